"""Moments of the distributions themselves: means, variances and attainable correlations."""

import functools
import math
from collections.abc import Callable, Iterable

import numpy as np

from lhsx._joint.marginals.base import Marginal, StandardForm
from lhsx._joint.marginals.closed_forms import NORMAL
from lhsx._joint.marginals.quadrature import interval_averages, sum_series
from lhsx._utils.types import Floats

# Halvings of the probability towards each end. They reach q = 2**-37, beyond which ppf(1 - q) keeps
# only about five digits of q.
_MAX_PANELS = 36
# The positive nodes of a midpoint rule in normal scores, out to a tail probability of 4e-14. A tail
# beyond them only narrows the range of correlations further.
_NORMAL_SCORES = np.arange(0.025, 7.5, 0.05)


def mean_and_sd(marginal: Marginal) -> tuple[float, float]:
    """Return the mean and the standard deviation; infinity or NaN for one that does not exist."""
    dist = marginal.standard_form
    with np.errstate(all="ignore"):
        mean, variance = dist.moments() or _integrate_moments(dist)
        sd = np.sqrt(variance)
        return float(marginal.loc + marginal.scale * mean), float(marginal.scale * sd)


def _integrate_moments(dist: StandardForm) -> tuple[float, float]:
    """Return the mean and the variance, by integrating the quantile function from the median."""
    lower_quartile, median, upper_quartile = dist.ppf(np.array([0.25, 0.5, 0.75]))

    def half_moment(quantile: Callable[[Floats], Floats], power: int) -> float:
        """Return the integral of ``|quantile(q) - median|**power`` over (0, 1/2)."""
        scale = (upper_quartile - lower_quartile) ** power

        def integrand(q: Floats) -> Floats:
            return np.asarray(np.abs(quantile(q) - median) ** power)

        def panel_integrals(panels: Floats) -> Floats:
            mass = 0.5 ** (panels + 2)
            return mass * interval_averages(integrand, mass, 2 * mass, scale / mass)

        return sum_series(panel_integrals, _MAX_PANELS, scale)

    first = half_moment(dist.isf, 1) - half_moment(dist.ppf, 1)
    second = half_moment(dist.isf, 2) + half_moment(dist.ppf, 2)
    variance = second - first**2 if math.isfinite(second) else second
    return median + first, variance


def pearson_bounds(dists: list[StandardForm]) -> tuple[Floats, Floats]:
    """Return (d, d) matrices of the least and the greatest Pearson correlation of each pair.

    They are those of the countermonotone and the comonotone coupling.
    """
    position = {dist: i for i, dist in enumerate(dict.fromkeys(dists))}
    vectors = np.empty((len(position), 2 * len(_NORMAL_SCORES)))
    for dist, i in position.items():
        key = dist.canonical
        vectors[i] = _quantile_vector(dist) if key is None else _cached_quantile_vector(key)
    positions = [position[dist] for dist in dists]
    pairs = np.ix_(positions, positions)
    return (vectors @ vectors[:, ::-1].T)[pairs], (vectors @ vectors.T)[pairs]


def surely_attainable(dists: Iterable[StandardForm]) -> float:
    """Return a size of Pearson correlation that every pair can have, or 0 if that is slow to tell.

    Each quantile function lies at an angle from the normal's, whose cosine is their correlation.
    The angle between two of them is at most the sum of theirs.
    """
    largest = max(_angle_from_normal(dist.canonical) for dist in dists)
    return max(math.cos(2 * largest), 0.0)


@functools.lru_cache(maxsize=1024)
def _angle_from_normal(dist: StandardForm | None) -> float:
    if dist is None:
        return math.pi / 2
    cosine = float(_cached_quantile_vector(dist) @ _cached_quantile_vector(NORMAL))
    return math.acos(min(cosine, 1.0))


def _quantile_vector(dist: StandardForm) -> Floats:
    """Return the quantiles at the nodes, so weighted that dot products are correlations."""
    tail = NORMAL.sf(_NORMAL_SCORES)
    with np.errstate(all="ignore"):
        lower, upper = dist.ppf(tail), dist.isf(tail)
    # Where a quantile function fails, its last good value stands.
    lower = np.fmin.accumulate(np.where(np.isfinite(lower), lower, np.nan))
    upper = np.fmax.accumulate(np.where(np.isfinite(upper), upper, np.nan))
    x = np.nan_to_num(np.r_[lower[::-1], upper])
    weights = np.exp(-0.5 * _NORMAL_SCORES**2)
    weights = np.r_[weights[::-1], weights] / (2 * weights.sum())
    x /= np.abs(x).max() or 1.0  # so that the squares cannot overflow
    x = (x - weights @ x) * np.sqrt(weights)
    return np.asarray(x / (np.linalg.norm(x) or 1.0))


_cached_quantile_vector = functools.lru_cache(maxsize=256)(_quantile_vector)
