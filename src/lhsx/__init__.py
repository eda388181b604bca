"""Latin hypercube samples with the distributions and correlations that you ask for."""

from lhsx import distributions
from lhsx._correlate import correlate
from lhsx._estimate import Estimate, ModelError, estimate
from lhsx._extend import Extension, extend, extension_sizes
from lhsx._ground.alerts import BiasWarning, ConvergenceWarning, RepairWarning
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
    "LazySample",
    "ModelError",
    "NearestCorrelation",
    "RepairWarning",
    "Sample",
    "correlate",
    "distributions",
    "estimate",
    "extend",
    "extension_sizes",
    "lhs",
    "multivariate_normal",
    "nearest_correlation",
    "sample",
]
