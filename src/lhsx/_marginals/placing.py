"""Where given values lie among a variable's strata."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lhsx._ground.job import Job
from lhsx._ground.types import Flags, Floats, Integers
from lhsx._marginals.law import Marginal

# How far under a stratum's edge rounding can leave the probability of a value that is on it.
_CLOSED_FORM_SLACK, _SLACK = 2e-15, 2e-13


@dataclass(frozen=True)
class Placed:
    """Each value's probabilities: a range for a discrete level or a constant, otherwise a point."""

    lower: Floats
    upper: Floats
    # Whether the variable can take the value at all.
    inside: Flags
    atomic: bool

    @classmethod
    def of(cls, values: Floats, marginal: Marginal) -> Self:
        law, ulp = marginal.law, _ulp(values, marginal)
        with np.errstate(all="ignore"):
            if marginal.constant:
                inside = np.abs(values - marginal.ppf(np.array([0.5]))) <= 4 * ulp
                return cls(np.zeros(len(values)), np.ones(len(values)), inside, atomic=True)
            x, blur = marginal.standardised(values), ulp / marginal.scale
            inside = (x >= law.low - 4 * blur) & (x <= law.high + 4 * blur)
            x = np.where(inside, x, law.ppf(np.array([0.5])))
            if law.discrete:
                upper, mass = law.cdf(x), np.asarray(law.density(x))
                return cls(upper - mass, upper, inside & (mass > 0), atomic=True)
            slack = _CLOSED_FORM_SLACK if law.cheap else _SLACK
            p = law.cdf(np.clip(x + blur * inside, law.low, law.high)) + slack
        return cls(p, p, inside & np.isfinite(p), atomic=False)

    def __getitem__(self, rows: Integers | Flags) -> "Placed":
        return Placed(self.lower[rows], self.upper[rows], self.inside[rows], self.atomic)

    @property
    def middle(self) -> Floats:
        return np.clip((self.lower + self.upper) / 2, 0.0, 1.0)

    def median_strata(self, n: int | Integers) -> tuple[Integers, Integers]:
        """For levels: the first stratum whose median is that level, and the one past the last."""
        first, stop = (np.floor((p + _SLACK) * n + 0.5) for p in (self.lower, self.upper))
        return first.astype(np.int64), stop.astype(np.int64)

    def point_strata(self, n: int | Integers) -> Integers:
        """For points. One on an edge is in the stratum above, or on a bound in the outer one."""
        return np.asarray(np.minimum((self.lower * n).astype(np.int64), n - 1))

    def distinct_strata(self, n: int) -> Integers | None:
        """Ascending strata, one for each value, if that is possible.

        A level takes those whose medians it is, and where need be others that it reaches into.
        """
        if not self.atomic:
            strata = np.sort(self.point_strata(n))
            return strata if np.diff(strata).all() else None
        ascending, count = self[np.argsort(self.upper)], np.arange(len(self.upper))
        earliest = np.minimum(np.floor((ascending.lower + _SLACK) * n), n - 1)
        latest = np.maximum(np.ceil((ascending.upper - _SLACK) * n) - 1, earliest)
        pushed = np.maximum.accumulate(ascending.median_strata(n)[0] - count)
        held_back = np.minimum.accumulate((latest - count)[::-1])[::-1]
        strata = (np.minimum(pushed, held_back) + count).astype(np.int64)
        return strata if (strata >= earliest).all() else None


def is_stratified(ascending: Floats, marginal: Marginal, each: int, job: Job) -> bool:
    """Whether sorted values lie `each` to a stratum."""
    count = len(ascending) // each
    if marginal.constant or marginal.law.discrete:
        ends = [Placed.of(ascending[first::each], marginal) for first in {0, each - 1}]
        return all(end.inside.all() and end.distinct_strata(count) is not None for end in ends)
    for rows in job.chunks(len(ascending)):
        placed, due = Placed.of(ascending[rows], marginal), np.arange(rows.start, rows.stop) // each
        off = placed.point_strata(count) != due
        if not placed.inside.all() or not _off_by_rounding(
            ascending[rows][off], marginal, due[off], count
        ):
            return False
    return True


def _off_by_rounding(values: Floats, marginal: Marginal, due: Integers, count: int) -> bool:
    """Whether a few ulps bring values into their strata. One on the edge above stays out."""
    law, blur = marginal.law, 4 * _ulp(values, marginal)
    with np.errstate(all="ignore"):
        least, p, most = (
            law.cdf(marginal.standardised(x).clip(law.low, law.high))
            for x in (values - blur, values, values + blur)
        )
    low, high = due / count, (due + 1) / count
    return bool(((least - _SLACK < high) & (most + _SLACK >= low) & (abs(p - high) > 4e-16)).all())


def _ulp(values: Floats, marginal: Marginal) -> Floats:
    return np.asarray(np.spacing(np.abs(values) + abs(marginal.loc)))
