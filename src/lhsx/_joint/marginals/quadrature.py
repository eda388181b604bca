"""Adaptive quadrature over many intervals at once, and the summation of improper integrals.

A panel is integrated by the 4-point Gauss-Lobatto rule and its 7-point Kronrod extension, and is
halved while the two disagree. The ends are nodes, so a kink or a jump close to an end is seen.
tests/marginals/test_means.py judges the tolerances: it holds the sample means of SciPy's continuous
families, and of heavy tails and kinks, to 1e-9 relative.
"""

import math
from collections.abc import Callable

import numpy as np

from lhsx._utils.types import Floats, Integers, Mask

# The nodes and weights of the two rules, on [0, 1].
_NODES = (1 + np.array([-1, -((2 / 3) ** 0.5), -(5**-0.5), 0, 5**-0.5, (2 / 3) ** 0.5, 1])) / 2
_KRONROD_WEIGHTS = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_LOBATTO_WEIGHTS = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
_CENTRAL_NODE = 3

# The relative error allowed to Lobatto's rule. On a smooth function Kronrod's is far better.
_TOLERANCE = 1e-11
# A relative error below this is the function's own noise, if halving does not reduce it.
_NOISE_LEVEL = 1e-7
# The factor by which halving must reduce it. On a smooth function that factor is 2**6.
_MIN_ERROR_REDUCTION = 8
# An error up to this level counts as noise too, once an interval has so many open panels, and
# halving has raised the sum of the errors by this factor. Pure noise doubles that sum.
_COARSE_NOISE_LEVEL = 1e-3
_COARSE_NOISE_PANELS = 32
_COARSE_NOISE_GROWTH = 1.5
# Round limits on the work and the memory.
_MAX_HALVINGS = 48
_MAX_PANELS = 2**20

# A series ends at a term this small relative to its sum: a few ulps.
_NEGLIGIBLE_TERM = 1e-15
# A series is taken to diverge if the ratio of its terms is above this.
_MAX_TERM_RATIO = 1 - 1e-6
# Successive ratios that differ by less than this, relatively, are taken to be one ratio.
_RATIO_TOLERANCE = 1e-4


def interval_averages(
    function: Callable[[Floats], Floats],
    left: Floats,
    right: Floats,
    min_scale: Floats | float = 0.0,
) -> Floats:
    """Return the mean of `function` on each interval; NaN where it is not finite.

    Errors are relative to the mean absolute value on the interval, or to `min_scale` if that is
    larger. Each result depends on its own interval alone.
    """
    return _adaptive_averages(lambda x, _interval: function(x), left, right, min_scale)


def mass_and_centroid(
    density: Callable[[Floats], Floats], left: Floats, right: Floats
) -> tuple[Floats, Floats]:
    """Return the integral of `density` over each interval, and the conditional mean there."""
    mean_density = interval_averages(density, left, right)
    # The moment is about a point outside the interval, so that a zero hides none of the density.
    origin = 2 * left - right
    moment = _adaptive_averages(
        lambda x, interval: (x - origin[interval]) * density(x), left, right, 0.0
    )
    return mean_density * (right - left), origin + moment / mean_density


def _adaptive_averages(
    function: Callable[[Floats, Integers], Floats],
    left: Floats,
    right: Floats,
    min_scale: Floats | float,
) -> Floats:
    """Return `interval_averages` of a function of (7, m) nodes and their m intervals' indices."""
    count = len(left)
    total = np.zeros(count)
    # For each open panel, the interval that it is part of.
    interval = np.arange(count)
    scale = parent_error = np.zeros(0)
    for depth in range(_MAX_HALVINGS + 1):
        relative_width = 0.5**depth
        nodes = left + (right - left) * _NODES[:, None]
        nodes[-1] = right
        values = function(nodes, interval)
        mean = _weighted_sum(_KRONROD_WEIGHTS, values)
        error = np.abs(_weighted_sum(_KRONROD_WEIGHTS - _LOBATTO_WEIGHTS, values))
        if depth == 0:
            scale = np.maximum(_weighted_sum(_KRONROD_WEIGHTS, np.abs(values)), min_scale)
        split = error * relative_width > _TOLERANCE * scale[interval]
        if depth > 0:
            split &= ~_is_noise(error, parent_error, scale[interval], interval)
            if depth == _MAX_HALVINGS or len(interval) >= _MAX_PANELS:
                split[:] = False
        total += np.bincount(interval[~split], mean[~split] * relative_width, count)
        if not split.any():
            break
        parent_error = error[split]
        middle = nodes[_CENTRAL_NODE, split]
        left = np.r_[left[split], middle]
        right = np.r_[middle, right[split]]
        interval = np.tile(interval[split], 2)
    return np.where(np.isfinite(total), total, np.nan)


def _is_noise(error: Floats, parent_error: Floats, scale: Floats, interval: Integers) -> Mask:
    """Return which panels' errors come from noise in the function, which halving cannot reduce.

    The panels are the left halves of their parents, followed by the right halves.
    """
    # A kink spoils one half and leaves the other smooth. Noise spoils both.
    better_half = np.minimum(*error.reshape(2, -1))
    stalled = np.tile(better_half > parent_error / _MIN_ERROR_REDUCTION, 2)
    noise: Mask = stalled & (error < _NOISE_LEVEL * scale)
    # Coarser noise shows as panels that keep doubling while their errors do not fall.
    if error.sum() > _COARSE_NOISE_GROWTH * parent_error.sum():
        crowded = np.bincount(interval)[interval] >= _COARSE_NOISE_PANELS
        noise |= crowded & (error < _COARSE_NOISE_LEVEL * scale)
    return noise


def _weighted_sum(weights: Floats, rows: Floats) -> Floats:
    """Return ``weights @ rows``, rounded in a way that does not depend on the other columns."""
    return sum((weight * row for weight, row in zip(weights, rows, strict=True)), np.zeros(1))


def sum_series(terms_at: Callable[[Floats], Floats], max_terms: int, scale: float) -> float:
    """Return the sum of non-negative terms that end up falling geometrically.

    `terms_at` gives the terms with some indices 0, 1, ..., typically the integrals over panels of a
    tail. Terms are added until they are negligible beside the sum plus `scale`. If they stop being
    finite first, or `max_terms` is reached, the remainder is extrapolated. The result is infinite
    if the series diverges, and NaN if there are too few terms to tell.
    """
    terms = np.zeros(0)
    while len(terms) < max_terms:
        # Batches grow by half, which keeps down both the calls and the needless terms.
        stop = min(len(terms) * 3 // 2 + 6, max_terms)
        batch = terms_at(np.arange(len(terms), stop, dtype=np.float64))
        usable = np.logical_and.accumulate(np.isfinite(batch))
        terms = np.r_[terms, batch[usable]]
        if len(terms) and terms[-1] <= _NEGLIGIBLE_TERM * (terms.sum() + scale):
            return float(terms.sum())
        if not usable.all():
            break
    if len(terms) < 4:
        return math.nan
    return float(terms.sum()) + _extrapolate_remainder(terms)


def _extrapolate_remainder(terms: Floats) -> float:
    """Return the rest of a series whose last four terms follow one or two geometric series."""
    a, b, c, d = terms[-4:] / terms[-1]
    if min(a, b, c) <= 0:
        return 0.0
    if d / c > _MAX_TERM_RATIO:
        return math.inf
    # Fit t[k + 2] = u t[k + 1] + v t[k], unless one ratio explains the terms to their accuracy.
    determinant = b * b - a * c
    if abs(determinant) > _RATIO_TOLERANCE * b * b:
        u = (b * c - a * d) / determinant
        v = (b * d - c * c) / determinant
        if u + v < _MAX_TERM_RATIO:
            remainder = (u * d + v * (c + d)) / (1 - u - v)
            if remainder > 0:
                return float(terms[-1] * remainder)
    return float(terms[-1] * d / (c - d))
