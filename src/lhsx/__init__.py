"""Latin hypercube samples with the distributions and correlations that you ask for."""

from typing import TYPE_CHECKING

from lhsx import distributions
from lhsx._correlate import correlate
from lhsx._estimate import Estimate, ModelError, estimate
from lhsx._extend import Extension, extend, extension_sizes
from lhsx._ground.alerts import BiasWarning, ConvergenceWarning, RepairWarning
from lhsx._inspect import Report, inspect
from lhsx._lazy import LazySample
from lhsx._lhs import lhs
from lhsx._multivariate import multivariate_normal
from lhsx._nearest import NearestCorrelation, nearest_correlation
from lhsx._result import Sample
from lhsx._sample import sample

__version__ = "0.1.0"

__all__ = [
    "BiasWarning",
    "ConvergenceWarning",
    "Estimate",
    "Extension",
    "LatinHypercube",
    "LazySample",
    "ModelError",
    "NearestCorrelation",
    "RepairWarning",
    "Report",
    "Sample",
    "correlate",
    "distributions",
    "estimate",
    "extend",
    "extension_sizes",
    "inspect",
    "lhs",
    "multivariate_normal",
    "nearest_correlation",
    "sample",
]

if TYPE_CHECKING:
    from lhsx._engine import LatinHypercube
else:
    # The engine inherits from scipy.stats, which takes far longer to import than all the rest.
    def __getattr__(name: str) -> type:
        if name != "LatinHypercube":
            raise AttributeError(f"module 'lhsx' has no attribute {name!r}")
        from lhsx._engine import LatinHypercube

        return LatinHypercube

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
