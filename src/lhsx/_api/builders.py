"""The functions of `lhsx.distributions`."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from lhsx._ground import checks
from lhsx._ground.frames import plain
from lhsx._ground.tables import as_vector, require_distinct
from lhsx._ground.types import Distribution, MarginalLike
from lhsx._marginals.finite import Finite
from lhsx._marginals.fitting import fit_quantiles
from lhsx._marginals.law import Marginal, MarginalError
from lhsx._marginals.public import Distribution as OwnDistribution
from lhsx._marginals.truncation import truncate
from lhsx._marginals.variables import parse_marginal
from lhsx._marginals.wrapped import scipy_family

if TYPE_CHECKING:
    from scipy.stats._distn_infrastructure import rv_continuous_frozen


def triangular(low: float, mode: float, high: float) -> Distribution:
    """The triangular distribution with these corners.

    >>> print(triangular(10, 15, 20).ppf(0.5))
    15.0
    """
    low, share, width = _three_points(low, mode, high)
    return scipy.stats.triang(share, low, width) if width else _constant(low)


def pert(low: float, mode: float, high: float) -> Distribution:
    """The beta distribution on [low, high] with this mode and mean (low + 4 mode + high) / 6.

    >>> print(pert(0, 3, 12).mean())
    4.0
    """
    low, share, width = _three_points(low, mode, high)
    return scipy.stats.beta(1 + 4 * share, 5 - 4 * share, low, width) if width else _constant(low)


def lognormal(mean: float, sd: float) -> Distribution:
    """The lognormal distribution with this mean and sd of the variable itself, not of its log.

    >>> print(lognormal(100, 20).std().round(9))
    20.0
    """
    mean = checks.positive("mean", mean)
    ratio = checks.non_negative("sd", sd) / mean
    if not (variance := math.log1p(ratio * ratio)):
        return _constant(mean)
    return scipy.stats.lognorm(math.sqrt(variance), scale=mean / math.hypot(1, ratio))


def truncated(
    dist: MarginalLike, low: float | None = None, high: float | None = None
) -> Distribution:
    """Any marginal, given that it lies between `low` and `high`, both included.

    None or an infinity leaves that side open. It stays accurate far out in either tail.

    >>> from scipy import stats
    >>> print(truncated(stats.norm(), 40, None).ppf(0.5).round(6))
    40.017314
    """
    marginal = parse_marginal("dist", dist)
    low = -math.inf if low in (None, -math.inf) else checks.finite("low", low)
    high = math.inf if high in (None, math.inf) else checks.finite("high", high)
    if low > high:
        raise ValueError(f"low must not exceed high, got low={low} and high={high}")
    if marginal.scale == 0:
        marginal = _constant(marginal.loc)._marginal
    try:
        law = truncate(marginal.law, *marginal.standardised(np.array([low, high])).tolist())
    except MarginalError as error:
        raise ValueError(f"dist {error}, got low={low} and high={high}") from None
    bounded = dataclasses.replace(marginal, law=law, bounds=(low, high))
    return OwnDistribution(bounded, f"truncated(low={low}, high={high})")


def empirical(data: ArrayLike) -> Distribution:
    """The observed values, each with the same probability. Samples hold only those values.

    >>> print(empirical([3, 1, 4, 1]).cdf(1))
    0.5
    """
    values = as_vector("data", data)
    law = Finite(values, np.ones(len(values)))
    return OwnDistribution(Marginal(law), f"empirical({len(values)} values)")


def categorical(values: Iterable[Any], weights: ArrayLike | None = None) -> Distribution:
    """Numbers or labels, with weights of any total; equal ones by default.

    Labels are the codes 0, 1, ... in `Sample.values`, and themselves in ``sample[name]``. False is
    always 0 and True 1.

    >>> import lhsx
    >>> soil = categorical(["clay", "sand"], [3, 1])
    >>> sorted(lhsx.sample(4, {"soil": soil})["soil"])
    ['clay', 'clay', 'clay', 'sand']
    """
    if isinstance(values, str | set | Mapping) or not isinstance(values, Iterable):
        raise TypeError(f"values must be a sequence, got {checks.shown(values)}")
    given = tuple(value.item() if isinstance(value, np.generic) else value for value in values)
    numeric = all(map(checks.is_number, given))
    truth = all(isinstance(value, bool) for value in given)
    levels = as_vector("values", given if numeric or truth else range(len(given)))
    if hasattr(weights := plain(weights), "keys") and set(weights.keys()) == set(given):
        weights = [weights[value] for value in given]
    masses = np.ones(len(given)) if weights is None else as_vector("weights", weights)
    if len(masses) != len(given):
        raise ValueError(f"weights must be {len(given)} numbers, one a value, got {len(masses)}")
    if masses.min() < 0 or not 0 < masses.sum() < math.inf:
        raise ValueError(
            f"weights must be non-negative with a positive sum, got {checks.shown(masses.tolist())}"
        )
    if not numeric:
        require_distinct("values", given)
    labels = None if numeric else (False, True) if truth else given
    marginal = Marginal(Finite(levels, masses), labels=labels)
    return OwnDistribution(marginal, f"categorical({checks.shown(list(given))})")


def from_quantiles(family: Any, quantiles: Mapping[float, float]) -> "rv_continuous_frozen":
    """The member of a continuous SciPy family, or its name, that has these quantiles.

    The quantiles fix the shapes first, then the scale, then the location. So two of them give a
    normal's location and scale, a lognormal's shape and scale, or a beta's shapes on [0, 1]. A
    frozen distribution keeps its shapes, and is shifted and scaled.

    >>> print(from_quantiles("lognorm", {0.1: 2.0, 0.9: 50.0}).median().round(6))
    10.0
    """
    if not isinstance(quantiles, Mapping) or not quantiles:
        raise TypeError(
            f"quantiles must map probabilities to values, got {checks.shown(quantiles)}"
        )
    p, x = as_vector("quantiles", list(quantiles)), as_vector("quantiles", [*quantiles.values()])
    p, x = np.sort(p), x[p.argsort()]
    if not 0 < p[0] <= p[-1] < 1:
        raise ValueError(f"probabilities must lie strictly between 0 and 1, got {p.tolist()}")
    if (np.diff(x) <= 0).any():
        raise ValueError(f"quantiles must rise with their probabilities, got {dict(quantiles)}")
    if isinstance(family, str | type):
        family = scipy_family(getattr(family, "__name__", str(family)))
    if not isinstance(getattr(family, "dist", family), scipy.stats.rv_continuous):
        raise TypeError(f"family must be a continuous SciPy family, got {checks.shown(family)}")
    fitted: rv_continuous_frozen = fit_quantiles(family, p, x)
    return fitted


def _three_points(low: float, mode: float, high: float) -> tuple[float, float, float]:
    """The low end, the mode as a share of the width, and the width."""
    low, mode, high = map(checks.finite, ("low", "mode", "high"), (low, mode, high))
    if not low <= mode <= high:
        raise ValueError(f"low <= mode <= high must hold, got low={low}, mode={mode}, high={high}")
    return low, (mode - low) / ((high - low) or 1.0), high - low


def _constant(value: float) -> OwnDistribution:
    return OwnDistribution(Marginal(Finite(np.array([value]), np.ones(1))), f"constant({value})")
