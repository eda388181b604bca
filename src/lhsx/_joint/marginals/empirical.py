"""Distributions that are given by a table, of values and weights or of quantiles."""

import numpy as np

from lhsx._joint.marginals.base import StandardForm
from lhsx._utils.caching import cached
from lhsx._utils.types import Floats


class FiniteDiscrete(StandardForm):
    """A distribution on finitely many values, which may repeat, with weights of any total.

    `atoms` holds the distinct values of positive weight in ascending order, and `masses` their
    probabilities.
    """

    discrete = True
    has_fast_ppf = True

    def __init__(self, values: Floats, weights: Floats) -> None:
        positive = weights > 0
        self.atoms, atom_of_value = np.unique(values[positive], return_inverse=True)
        totals = np.bincount(atom_of_value, weights[positive])
        # Dividing last keeps integer weights exact: 30, 40, 30 gives the 0.7 of 70 / 100.
        running_totals = np.concatenate([[0.0], np.cumsum(totals)])
        self.masses = totals / running_totals[-1]
        # The probability below each atom, and then 1.
        self._mass_below = running_totals / running_totals[-1]
        self.low, self.high = float(self.atoms[0]), float(self.atoms[-1])

    @cached
    def integer_valued(self) -> bool:
        return not (self.atoms % 1).any()

    def ppf(self, p: Floats) -> Floats:
        return self.atoms[np.searchsorted(self._mass_below[1:-1], p)]

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(self._mass_below[np.searchsorted(self.atoms, x, side="right")])

    def density(self, x: Floats) -> Floats:
        index = np.searchsorted(self.atoms[:-1], x)
        return np.where(self.atoms[index] == x, self.masses[index], 0.0)

    def moments(self) -> tuple[float, float]:
        mean = float(self.masses @ self.atoms)
        return mean, float(self.masses @ (self.atoms - mean) ** 2)


class PiecewiseLinear(StandardForm):
    """A distribution whose quantile function joins the points ``(p, x)`` by straight lines.

    `p` rises from 0 to 1. Where `x` does not rise with it, that value is an atom. Where `p` does
    not rise with `x`, the support has a gap.
    """

    may_have_atoms = True

    def __init__(self, p: Floats, x: Floats) -> None:
        self._p, self._x = p, x
        self.low, self.high = float(x[0]), float(x[-1])

    def ppf(self, p: Floats) -> Floats:
        return np.interp(p, self._p, self._x)

    def cdf(self, x: Floats) -> Floats:
        return np.interp(x, self._x, self._p, left=0.0)

    def tail_integral(self, mass: Floats, upper: bool) -> Floats:
        p, x = (1.0 - self._p[::-1], self._x[::-1]) if upper else (self._p, self._x)
        up_to_knot = np.r_[0.0, np.cumsum(np.diff(p) * (x[1:] + x[:-1]) / 2)]
        knot = p.searchsorted(mass, side="right") - 1
        last_piece = (mass - p[knot]) * (x[knot] + np.interp(mass, p, x)) / 2
        return np.asarray(up_to_knot[knot] + last_piece)

    def moments(self) -> tuple[float, float]:
        # It is a mixture of uniform distributions, each with the variance width**2 / 12.
        masses = np.diff(self._p)
        midpoints = (self._x[1:] + self._x[:-1]) / 2
        mean = float(masses @ midpoints)
        return mean, float(masses @ ((midpoints - mean) ** 2 + np.diff(self._x) ** 2 / 12))
