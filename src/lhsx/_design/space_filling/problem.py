"""The inputs of a space-filling search: the problem, and a constraint on the correlations."""

from dataclasses import dataclass

import numpy as np

from lhsx._utils.caching import cached
from lhsx._utils.types import Criterion, Floats, Order

# The least window. A swap spans 1 + floor(u^2 window) ranks for a uniform u, so at this window 71%
# of the swaps are between neighbouring ranks, and the rest skip one.
MIN_WINDOW = 2.0
# MaxPro's eps for a column without ties: negligible beside any gap, but it keeps a row's gap to
# itself from being zero.
_EPS_WITHOUT_TIES = 1e-40
# A slice's discrepancy is far larger than the whole design's and would drown it, so it is weighted
# by the number of slices to this power. At 60 x 4 with 4 slices, the whole design's discrepancy is
# 7.8 +- 0.5% worse with a power of -1, and 29 +- 0.5% worse with 0.
_SLICE_DISCREPANCY_POWER = -1.5


@dataclass(frozen=True)
class FillingProblem:
    """The values to be paired into rows in the unit cube, and the criterion that judges them.

    Attributes
    ----------
    criterion
        What to optimise; _kernels/_criteria.pxd defines each score.
    fixed : (d, n_fixed)
        The probabilities of the fixed rows, which count in the criterion but cannot move.
    ascending : (d, n_free)
        The probabilities that the free rows share out, ascending in each column.
    ranks_per_level
        The orthogonal-array constraint. Each level of the array is a run of this many consecutive
        ranks, and values are swapped only within a level, which keeps the array's strength. Without
        an array it is n_free.
    slices
        The number of slices: equal runs of consecutive rows, each of which must stay Latin. More
        than one excludes both fixed rows and an orthogonal array.
    """

    criterion: Criterion
    fixed: Floats
    ascending: Floats
    ranks_per_level: int
    slices: int = 1

    @property
    def d(self) -> int:
        """The number of columns."""
        return len(self.ascending)

    @property
    def n_fixed(self) -> int:
        """The number of fixed rows."""
        return int(self.fixed.shape[1])

    @property
    def n_free(self) -> int:
        """The number of free rows."""
        return int(self.ascending.shape[1])

    @property
    def n(self) -> int:
        """The number of rows, fixed and free."""
        return self.n_fixed + self.n_free

    @property
    def padded_n(self) -> int:
        """The number of rows rounded up to a multiple of four, as the vector loops need."""
        return (self.n + 3) // 4 * 4

    @property
    def typical_squared_distance(self) -> float:
        """A rough squared distance between neighbouring rows of an even design.

        It is that between two random points (d / 6 in the unit cube) in a cube of volume 1 / n.
        """
        return float(self.d / 6 * self.n ** (-2 / self.d))

    @property
    def slice_emphasis(self) -> float:
        """How much more the pairs within a slice count, so that each slice fills the space too.

        Under maximin it is subtracted from their squared distances, and is how much further apart
        the fewer rows of a slice could lie. Otherwise it is the weight of the slices' mean
        criterion beside that of the whole design.
        """
        if self.criterion == "maximin":
            return float(self.typical_squared_distance * (self.slices ** (2 / self.d) - 1))
        if self.criterion == "discrepancy":
            return float(self.slices**_SLICE_DISCREPANCY_POWER)
        return 1.0

    @cached
    def eps(self) -> Floats:
        """What MaxPro adds to each column's squared gaps, with shape (d,).

        The criterion is infinite for tied values, so those count as one stratum apart.
        """
        values = np.sort(np.hstack([self.fixed, self.ascending]) - 0.5)
        has_ties = (np.diff(values) == 0).any(axis=1)
        return np.where(has_ties, self.n**-2.0, _EPS_WITHOUT_TIES)

    def window(self, relative_window: float) -> float:
        """Return a window, the most ranks of the free rows that a swap may span.

        `relative_window` is in units of n^(-1/d), the distance between neighbouring rows.
        """
        ranks = relative_window * self.n_free * self.n ** (-1 / self.d)
        return float(max(min(ranks, self.ranks_per_level), MIN_WINDOW))

    def centred_design(self, order: Order) -> Floats:
        """Return the (d, n) design less 0.5: the fixed rows, then the free rows in this order."""
        free = np.empty(order.shape)
        np.put_along_axis(free, order, self.ascending, axis=1)
        design: Floats = np.hstack([self.fixed, free])
        return design - 0.5


@dataclass(frozen=True)
class CorrelationConstraint:
    """Bounds on the residuals of the free rows' correlations, as they stand for one order.

    It covers m >= d columns: those of the problem, and then any that cannot move. A search updates
    `standardised` and `residual` in place as it swaps, so a constraint serves only one search. All
    three arrays are C-contiguous.

    Attributes
    ----------
    standardised : (n_free, m)
        The free rows, with each column centred and of unit length, so that the dot product of two
        columns is their correlation.
    residual : (m, m)
        The correlations less their targets.
    tolerance : (m, m)
        The largest size that each residual may have. It is too large to be reached for a pair
        without a target, and on the diagonal, which the kernels' penalty includes.
    """

    standardised: Floats
    residual: Floats
    tolerance: Floats
