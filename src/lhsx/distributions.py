"""Distributions that SciPy lacks, or parametrises awkwardly.

- From an expert's estimates: `triangular`, `pert`, `cumulative` and `from_quantiles`.
- From data, or a mean and a standard deviation: `empirical`, `categorical` and `lognormal`.
- From two bounds: `loguniform` and `integer`.
- From other distributions: `truncated` and `mixture`.

Each function returns a frozen SciPy distribution or a `Distribution`. Either has `ppf`, `cdf`,
`support`, `mean`, `std` and `var`, and can be given wherever a marginal can.

Two further functions give a variable that is more than a marginal: `field`, for a series or a
spatial field, and `conditional`, for one that depends on earlier variables.
"""

from lhsx._joint.marginals.builders import (
    categorical,
    cumulative,
    empirical,
    from_quantiles,
    integer,
    lognormal,
    loguniform,
    mixture,
    pert,
    triangular,
    truncated,
)
from lhsx._joint.marginals.distribution import Distribution as Distribution
from lhsx._joint.transforms.transformed import Transformed as Transformed
from lhsx._joint.transforms.transformed import conditional, field

__all__ = [
    "categorical",
    "conditional",
    "cumulative",
    "empirical",
    "field",
    "from_quantiles",
    "integer",
    "lognormal",
    "loguniform",
    "mixture",
    "pert",
    "triangular",
    "truncated",
]
