"""Quantiles by numerical inversion, for a distribution that has only a CDF or only a density.

SciPy does the same point by point. Here a whole array is solved at once: roots are bracketed by
doubling, and refined by Newton's method safeguarded with bisection. A density is first integrated
into a table. tests/marginals/test_means.py judges the tolerances, on user-defined distributions.
"""

import math
from typing import Self

import numpy as np

from lhsx._joint.marginals.base import StandardForm
from lhsx._joint.marginals.quadrature import interval_averages
from lhsx._utils.types import Floats

# Enough bisections to cross the range of doubles, from 2**1024 to 2**-1074.
_MAX_ITERATIONS = 2200
# From a residual this small, relative to the tail's probability, one more Newton step leaves about
# its square, which is below rounding.
_NEWTON_TOLERANCE = 1e-9

# The distances of a table's knots from zero and from each end of the support: eight to an octave
# at ordinary magnitudes, and one to an octave beyond.
_KNOT_DISTANCES = 2.0 ** np.r_[-400:-16, -16:16:0.125, 16:400]
# The most by which a table's total probability may differ from 1.
_TOTAL_MASS_TOLERANCE = 1e-7
# A panel with less probability than this is integrated to an absolute error, not a relative one.
_NEGLIGIBLE_MASS = 1e-12


def invert_cdf(dist: StandardForm, p: Floats, q: Floats) -> Floats:
    """Return the least x with ``cdf(x) >= p``. `q` is ``1 - p``, with the upper tail's digits."""
    x = np.where(p <= 0, dist.low, dist.high)
    interior = (p > 0) & (q > 0)
    if interior.any():
        p, q = p[interior], q[interior]
        with np.errstate(all="ignore"):
            left, right = _bracket(dist, p, q)
            x[interior] = np.clip(_refine(dist, p, q, left, right), dist.low, dist.high)
    return x


def _residual(dist: StandardForm, x: Floats, p: Floats, q: Floats) -> Floats:
    """Return ``cdf(x) - p``, computed from the nearer tail."""
    residual = np.empty(len(x))
    lower = p < 0.5
    if lower.any():
        residual[lower] = dist.cdf(x[lower]) - p[lower]
    if not lower.all():
        residual[~lower] = q[~lower] - dist.sf(x[~lower])
    return residual


def _bracket(dist: StandardForm, p: Floats, q: Floats) -> tuple[Floats, Floats]:
    """Return bounds on each quantile, by doubling the distance from a finite end or from zero."""
    origin = next((end for end in (dist.low, dist.high) if math.isfinite(end)), 0.0)
    step = max(abs(origin), 1.0)
    # The origin itself may be an atom, and the left bound must lie below it.
    left = np.full(len(p), origin - 1 if dist.discrete else origin)
    right = np.full(len(p), origin)
    # The indices of the brackets that may still have to move up, or down.
    up = down = np.arange(len(p))
    while math.isfinite(step) and (len(up) or len(down)):
        up = up[(right[up] < dist.high) & (_residual(dist, right[up], p[up], q[up]) < 0)]
        down = down[(left[down] > dist.low) & (_residual(dist, left[down], p[down], q[down]) >= 0)]
        left[up], right[down] = right[up], left[down]
        right[up] = min(origin + step, dist.high)
        left[down] = origin - step
        step *= 2
    return left, right


def _refine(dist: StandardForm, p: Floats, q: Floats, left: Floats, right: Floats) -> Floats:
    """Return the quantile in each bracket.

    Newton's step is taken if it stays in the bracket and is under half of the previous step.
    Otherwise the bracket is bisected, until its ends are neighbouring doubles.
    """
    quantiles = right.copy()
    active = np.arange(len(p))
    x = 0.5 * left + 0.5 * right
    previous_step = right - left
    for _iteration in range(_MAX_ITERATIONS):
        residual = _residual(dist, x, p[active], q[active])
        left = np.where(residual < 0, x, left)
        right = np.where(residual < 0, right, x)
        density = None if dist.discrete else dist.density(x)
        step = residual / (np.nan if density is None else density)
        newton = x - step
        midpoint = 0.5 * left + 0.5 * right
        use_newton = (left <= newton) & (newton <= right) & (np.abs(step) < 0.5 * previous_step)
        converged = use_newton & (np.abs(residual) <= _NEWTON_TOLERANCE * np.minimum(p, q)[active])
        quantiles[active] = np.where(converged, newton, right)
        unfinished = ~converged & (left < midpoint) & (midpoint < right)
        if not unfinished.any():
            break
        previous_step = np.where(use_newton, np.abs(step), right - left)[unfinished]
        x = np.where(use_newton, newton, midpoint)[unfinished]
        active, left, right = active[unfinished], left[unfinished], right[unfinished]
    return quantiles


class IntegratedDensity(StandardForm):
    """A distribution whose CDF comes from a table of the integrals of its parent's density.

    SciPy integrates such a density afresh for every point, slowly and to about 1e-8.
    """

    def __init__(self, parent: StandardForm) -> None:
        self._parent = parent
        self.low, self.high = parent.low, parent.high
        origins = [point for point in (parent.low, 0.0, parent.high) if math.isfinite(point)]
        knots = np.add.outer(origins, np.r_[-_KNOT_DISTANCES, 0.0, _KNOT_DISTANCES])
        self._knots = np.unique(knots.clip(parent.low, parent.high))
        masses = self._mass_between(self._knots[:-1], self._knots[1:])
        # Each tail is summed from its own end, so that both keep their digits.
        self._mass_below = np.r_[0.0, np.cumsum(masses)]
        self._mass_above = np.r_[np.cumsum(masses[::-1])[::-1], 0.0]

    @classmethod
    def if_complete(cls, parent: StandardForm) -> Self | StandardForm:
        """Return the table of `parent` if it holds all of the probability, and else `parent`."""
        with np.errstate(all="ignore"):
            table = cls(parent)
        return table if abs(table._mass_below[-1] - 1) < _TOTAL_MASS_TOLERANCE else parent

    def ppf(self, p: Floats) -> Floats:
        return invert_cdf(self, p, 1.0 - p)

    def isf(self, q: Floats) -> Floats:
        return invert_cdf(self, 1.0 - q, q)

    def cdf(self, x: Floats) -> Floats:
        points = np.clip(x, self._knots[0], self._knots[-1]).ravel()
        knot = np.searchsorted(self._knots, points, side="right") - 1
        mass = self._mass_below[knot] + self._mass_between(self._knots[knot], points)
        return np.reshape(mass, x.shape)

    def sf(self, x: Floats) -> Floats:
        points = np.clip(x, self._knots[0], self._knots[-1]).ravel()
        knot = np.searchsorted(self._knots, points)
        mass = self._mass_above[knot] + self._mass_between(points, self._knots[knot])
        return np.reshape(mass, x.shape)

    def density(self, x: Floats) -> Floats:
        density = np.asarray(self._parent.density(x))
        return np.where(np.isfinite(density), density, 0.0)

    def _mass_between(self, left: Floats, right: Floats) -> Floats:
        width = right - left
        min_scale = _NEGLIGIBLE_MASS / np.maximum(width, 1e-300)  # A width can be zero.
        return width * interval_averages(self.density, left, right, min_scale)
