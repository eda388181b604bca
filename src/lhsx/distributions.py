"""Distributions that SciPy lacks, or spells awkwardly.

Each has `ppf`, `cdf`, `support`, `mean`, `std` and `var`, and can be given wherever a marginal can.
"""

from lhsx._api.builders import (
    categorical,
    cumulative,
    empirical,
    from_quantiles,
    lognormal,
    mixture,
    pert,
    triangular,
    truncated,
)
from lhsx._marginals.public import Distribution as Distribution

__all__ = [
    "categorical",
    "cumulative",
    "empirical",
    "from_quantiles",
    "lognormal",
    "mixture",
    "pert",
    "triangular",
    "truncated",
]
