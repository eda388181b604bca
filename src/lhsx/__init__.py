"""Latin hypercube samples with the distributions and correlations that you ask for."""

from typing import TYPE_CHECKING

from lhsx import _legacy, distributions
from lhsx import typing as typing
from lhsx._api.correlate import correlate
from lhsx._api.dirichlet import dirichlet
from lhsx._api.estimate import estimate
from lhsx._api.extend import extend, extension_sizes
from lhsx._api.inspect import inspect
from lhsx._api.lhs import lhs
from lhsx._api.multivariate_normal import multivariate_normal
from lhsx._api.nearest_correlation import nearest_correlation
from lhsx._api.run import run
from lhsx._api.run_until import run_until
from lhsx._api.sample import sample
from lhsx._api.sensitivity import sensitivity
from lhsx._api.summarize import summarize
from lhsx._api.tail_probability import tail_probability
from lhsx._joint.joint import Joint
from lhsx._results.estimate import Estimate
from lhsx._results.extension import Extension
from lhsx._results.lazy import LazySample
from lhsx._results.nearest_correlation import NearestCorrelation
from lhsx._results.report import Report
from lhsx._results.runs import Runs
from lhsx._results.sample import Sample
from lhsx._results.sensitivity import Sensitivity
from lhsx._results.summary import Summary
from lhsx._results.tail_probability import TailProbability
from lhsx._study.program.program import Program
from lhsx._utils.exceptions import BiasWarning, ConvergenceWarning, ModelError, RepairWarning
from lhsx._utils.version import VERSION as _VERSION

__version__ = _VERSION
_legacy.register_old_paths()

__all__ = [
    "BiasWarning",
    "ConvergenceWarning",
    "Estimate",
    "Extension",
    "Joint",
    "LatinHypercube",
    "LazySample",
    "ModelError",
    "NearestCorrelation",
    "Program",
    "RepairWarning",
    "Report",
    "Runs",
    "Sample",
    "Sensitivity",
    "Summary",
    "TailProbability",
    "correlate",
    "dirichlet",
    "distributions",
    "estimate",
    "extend",
    "extension_sizes",
    "inspect",
    "lhs",
    "multivariate_normal",
    "nearest_correlation",
    "run",
    "run_until",
    "sample",
    "sensitivity",
    "summarize",
    "tail_probability",
]

if TYPE_CHECKING:
    from lhsx._api.engine import LatinHypercube
else:
    # The engine inherits from scipy.stats, which takes far longer to import than all the rest.
    def __getattr__(name: str) -> type:
        if name != "LatinHypercube":
            raise AttributeError(f"module 'lhsx' has no attribute {name!r}")
        from lhsx._api.engine import LatinHypercube

        return LatinHypercube

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
