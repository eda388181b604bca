"""The probability integral transform: from given values to their probabilities and strata.

An ordinary value x has the one probability F(x). An atom is a value with a positive probability,
such as a discrete value, a constant, a rounded value or a censored bound. It could have come from
anywhere in the jump from F(x-) to F(x), and so may lie in any of several strata.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lhsx._joint.marginals.base import Marginal, StandardForm
from lhsx._utils.job import Job
from lhsx._utils.types import Floats, Integers, Mask

# How far under a stratum's edge the CDF can put a value that is on it: about ten ulps of 1 for a
# closed form, and a hundred times that for a CDF that comes from special functions or quadrature.
_CLOSED_FORM_TOLERANCE = 2e-15
_TOLERANCE = 2e-13
# A probability within two ulps of 1 of an edge is on that edge.
_ON_EDGE = 4e-16
# The rounding error that is forgiven in a value, in its ulps.
_ROUNDING_ULPS = 4
# A smaller jump in the CDF of a continuous variable is not looked into.
_MIN_ATOM_MASS = 1e-9
# A jump is an atom if it holds this fraction of the probability in a window so many times wider.
# Where the CDF is merely steep, it holds about 1/64.
_MIN_JUMP_FRACTION = 0.25
_WINDOW_FACTOR = 64


@dataclass(frozen=True)
class ProbabilityIntervals:
    """For each of a variable's m values, the probabilities that have it as their quantile.

    All fields have shape (m,). Except for an atom, `lower` and `upper` are both the CDF plus a
    tolerance, so that a value on an edge falls in the stratum above. They can thus just exceed 1.
    """

    lower: Floats
    upper: Floats
    # Whether the value lies between the ends of the support and, if discrete, has any probability.
    # Gaps in a continuous support are not detected.
    in_support: Mask
    # Whether the value is an atom.
    atomic: Mask

    @classmethod
    def from_values(cls, values: Floats, marginal: Marginal) -> Self:
        """Return the intervals of values that are in the variable's units."""
        dist = marginal.standard_form
        ulp = _ulp(values, marginal)
        all_atomic = np.ones(len(values), dtype=bool)
        with np.errstate(all="ignore"):
            if marginal.constant:
                in_support = np.abs(values - marginal.ppf(np.array([0.5]))) <= _ROUNDING_ULPS * ulp
                return cls(np.zeros(len(values)), np.ones(len(values)), in_support, all_atomic)

            x = marginal.to_standard_form(values)
            eps = ulp / marginal.scale
            margin = _ROUNDING_ULPS * eps
            in_support = (x >= dist.low - margin) & (x <= dist.high + margin)
            if not in_support.all():
                # The median stands in, since a user's CDF need not be defined outside.
                x = np.where(in_support, x, dist.ppf(np.array([0.5])))
                eps = np.where(in_support, eps, 0.0)

            if marginal.decimals is not None and marginal.bounds:
                low, high = marginal.bounds
                half_unit = 0.5 * 10.0**-marginal.decimals / marginal.scale
                lower = np.where(values <= low, 0.0, _clipped_cdf(dist, x - half_unit))
                upper = np.where(values >= high, 1.0, _clipped_cdf(dist, x + half_unit))
                return cls(lower, upper, in_support, all_atomic)
            if dist.discrete:
                upper = dist.cdf(x)
                mass = dist.density(x)
                if mass is None:  # without a pmf, the mass is the jump in the CDF
                    mass = upper - dist.cdf(x - margin)
                return cls(upper - mass, upper, in_support & (mass > 0), all_atomic)

            upper = _clipped_cdf(dist, x + eps)
            # What is fast and not discrete is a closed form, which has no atoms.
            lower = upper if dist.has_fast_ppf else _left_limit(dist, x, eps, upper)
        atomic = lower < upper
        shift = np.where(atomic, 0.0, _CLOSED_FORM_TOLERANCE if dist.has_fast_ppf else _TOLERANCE)
        return cls(lower + shift, upper + shift, in_support & np.isfinite(upper), atomic)

    @classmethod
    def unknown(cls, in_support: Mask) -> Self:
        """Return the intervals of values that could have come from any probability."""
        m = len(in_support)
        return cls(np.zeros(m), np.ones(m), in_support, np.ones(m, dtype=bool))

    def __getitem__(self, rows: Integers | Mask) -> "ProbabilityIntervals":
        return ProbabilityIntervals(
            self.lower[rows], self.upper[rows], self.in_support[rows], self.atomic[rows]
        )

    @property
    def middle(self) -> Floats:
        """The midpoint of each interval."""
        return np.clip((self.lower + self.upper) / 2, 0.0, 1.0)

    def spread_over_atoms(self, offset: float | Floats) -> Floats:
        """Return a probability for each of these ascending values, within its interval.

        Equal values divide their interval evenly, and each lies at this `offset` into its part.
        """
        _, starts, counts = np.unique(self.upper, return_index=True, return_counts=True)
        place = np.arange(len(self.upper)) - starts.repeat(counts)
        fraction = (place + offset) / counts.repeat(counts)
        return np.asarray(self.lower + fraction * (self.upper - self.lower))

    def point_strata(self, n: int | Integers) -> Integers:
        """Return the stratum, out of `n`, of each value that is not an atom.

        A value on an edge is in the stratum above, or on the upper bound in the last one.
        """
        return np.asarray(np.minimum((self.lower * n).astype(np.int64), n - 1))

    def possible_strata(self, n: int | Integers) -> tuple[Integers, Integers]:
        """Return the first and the last of `n` strata in which each value can lie."""
        lower = np.where(self.atomic, self.lower + _TOLERANCE, self.lower)
        first = np.minimum(np.floor(lower * n), n - 1)
        last = np.maximum(np.ceil((self.upper - _TOLERANCE) * n) - 1, first)
        return first.astype(np.int64), last.astype(np.int64)

    def distinct_strata(self, n: int, uniforms: Floats | None = None) -> Integers | None:
        """Return distinct strata out of `n`, the k-th for the k-th smallest value; else None.

        An atom takes the strata whose median it is, and where need be others that it overlaps.
        Given a uniform number for each value, it takes those of `_drawn_probabilities` if it can.
        """
        if not self.atomic.any():
            strata = np.sort(self.point_strata(n))
            return strata if np.diff(strata).all() else None
        ascending = self[np.argsort(self.upper)]
        first, last = ascending.possible_strata(n)
        if uniforms is None:
            position = (ascending.lower + _TOLERANCE) * n + 0.5
        else:
            position = ascending._drawn_probabilities(uniforms) * n
        # Only the first and the last of equal values can take a stratum from a neighbour. Those
        # between keep low, so as not to push the last one up.
        is_tied = np.diff(ascending.upper, prepend=-1.0, append=-1.0) == 0
        position[is_tied[:-1] & is_tied[1:]] = 0.0
        preferred = position.astype(np.int64).clip(first, last)
        # Strata are distinct exactly when stratum minus rank never falls. So each value is pushed
        # up by those below it, as far as those above it leave space.
        rank = np.arange(len(self.upper))
        pushed_up = np.maximum.accumulate(preferred - rank)
        limit = np.minimum.accumulate((last - rank)[::-1])[::-1]
        strata = np.minimum(pushed_up, limit) + rank
        return strata if (strata >= first).all() else None

    def _drawn_probabilities(self, uniforms: Floats) -> Floats:
        """Return for each of these ascending values a random probability that could have given it.

        An atom does not tell which did. Drawing one leaves a larger design as unbiased as a fresh
        one. If the values are Latin, each is known to have come from its own stratum.
        """
        m = len(uniforms)
        if self.distinct_strata(m) is None:
            return self.spread_over_atoms(uniforms)
        low = np.maximum(self.lower, np.arange(m) / m)
        high = np.minimum(self.upper, np.arange(1, m + 1) / m)
        return np.asarray(low + uniforms * (high - low))


def is_stratified(ascending: Floats, marginal: Marginal, per_stratum: int, job: Job) -> bool:
    """Return whether sorted values lie `per_stratum` to a stratum, allowing for rounding."""
    n = len(ascending) // per_stratum
    for rows in job.chunks(len(ascending)):
        values = ascending[rows]
        intervals = ProbabilityIntervals.from_values(values, marginal)
        expected = np.arange(rows.start, rows.stop) // per_stratum
        first, last = intervals.possible_strata(n)
        wrong = (expected < first) | (expected > last)
        if not intervals.in_support.all() or intervals.atomic[wrong].any():
            return False
        if wrong.any() and not _within_rounding(values[wrong], marginal, expected[wrong], n):
            return False
    return True


def _within_rounding(values: Floats, marginal: Marginal, strata: Integers, n: int) -> bool:
    """Return whether a few ulps bring all values into their strata.

    A value that is exactly on the upper edge belongs to the next stratum, and is not forgiven.
    """
    eps = _ROUNDING_ULPS * _ulp(values, marginal)
    with np.errstate(all="ignore"):
        p_min, p, p_max = (
            _clipped_cdf(marginal.standard_form, marginal.to_standard_form(x))
            for x in (values - eps, values, values + eps)
        )
    low, high = strata / n, (strata + 1) / n
    overlaps = (p_min - _TOLERANCE < high) & (p_max + _TOLERANCE >= low)
    return bool((overlaps & (abs(p - high) > _ON_EDGE)).all())


def _left_limit(dist: StandardForm, x: Floats, eps: Floats, p: Floats) -> Floats:
    """Return F(x - eps) where the CDF jumps at x, and elsewhere `p`, which is F(x + eps)."""

    def cdf(x: Floats) -> Floats:
        return np.where(x < dist.low, 0.0, _clipped_cdf(dist, x))

    below = cdf(x - eps)
    jumps = p - below > _MIN_ATOM_MASS
    if jumps.any():
        centre, radius = x[jumps], _WINDOW_FACTOR * eps[jumps]
        window_mass = _clipped_cdf(dist, centre + radius) - cdf(centre - radius)
        jumps[jumps] = (p - below)[jumps] > _MIN_JUMP_FRACTION * window_mass
    return np.where(jumps, below, p)


def _clipped_cdf(dist: StandardForm, x: Floats) -> Floats:
    return dist.cdf(x.clip(dist.low, dist.high))


def _ulp(values: Floats, marginal: Marginal) -> Floats:
    """Return the rounding error of values from which the marginal's location is subtracted."""
    return np.asarray(np.spacing(np.abs(values) + abs(marginal.loc)))
