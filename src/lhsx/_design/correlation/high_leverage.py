"""The high-leverage rows, which the refinement freezes for as long as it can.

The rows that hold extremes move a Pearson correlation most, so a search would use them first, and
would thin the tail of every sum. They stay as the copula drew them while the others can do the
work. A row's leverage is taken to be its squared length in the standardised columns.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from lhsx._joint.repair.linalg import is_semidefinite
from lhsx._linalg.products import FIXED_POINT_SCALE, fixed_point_gram
from lhsx._utils.job import Job, column_blocks
from lhsx._utils.ranks import order_of
from lhsx._utils.types import Floats, Mask, Order

# The fraction of the rows that has high leverage. Among many variables, a row's length tells less
# about which rows are extreme. In `bench/tails.py`, the smaller fraction biased sums of 25
# lognormals, and the larger one ratios of a few.
_HIGH_LEVERAGE_FRACTION = 0.03
_HIGH_LEVERAGE_FRACTION_IF_WIDE = 0.05
_MIN_VARIABLES_IF_WIDE = 20
# The fraction that is frozen for holding some column's outermost ranks. In a short tail, such as a
# lognormal's lower one, those values are not far out, yet they decide a ratio's tail
# (`bench/tails.py`).
_OUTER_RANK_FRACTION = 0.1
# `bench/tails.py` judges the next three, by its heavy-tailed requests.
# If the other rows could not make up for the frozen ones, those of the very highest leverage are
# never frozen. These fractions of all rows are tried in turn.
_UNFROZEN_FRACTIONS = (0.0, 0.001, 0.003, 0.01, 0.03)
# The most that the other rows' own correlations may have to move, as a root mean square.
_MAX_CHANGE_IN_OTHER_ROWS = 0.25
# The most of the target's variance that the frozen rows may hold, in any direction.
_MAX_FROZEN_VARIANCE = 0.95
# This only prevents a division by zero.
_MIN_VARIANCE = 1e-9


class FreezeSchedule(NamedTuple):
    """Masks of the rows to freeze in the first stage of a search, and then once that stalls."""

    # The high-leverage rows, and those that hold a column's outermost ranks.
    first: Mask
    # The high-leverage rows alone.
    second: Mask

    @classmethod
    def of_no_rows(cls, n: int) -> Self:
        """Return the schedule that freezes none of n rows."""
        return cls(np.zeros(n, dtype=bool), np.zeros(n, dtype=bool))

    @property
    def has_rows(self) -> bool:
        """Whether it freezes any."""
        return bool(np.count_nonzero(self.second))


def freeze_schedule(
    z: Floats, length: float, order: Order, residual: Floats, target: Floats, job: Job
) -> FreezeSchedule:
    """Choose the rows to freeze. There are none if the others could not meet the target.

    `z` holds the (d, n) columns in this `order`, centred and each of this `length`.
    """
    d, n = z.shape
    is_wide = d >= _MIN_VARIABLES_IF_WIDE
    count = round(n * (_HIGH_LEVERAGE_FRACTION_IF_WIDE if is_wide else _HIGH_LEVERAGE_FRACTION))
    highest = order_of(-_leverages(z, job)[None], job)[0, :count]

    for unfrozen in sorted({round(fraction * n) for fraction in _UNFROZEN_FRACTIONS}):
        if unfrozen < count and _can_compensate(z, length, highest[unfrozen:], residual, target):
            first, second = np.zeros((2, n), dtype=bool)
            outer_ranks = round(_OUTER_RANK_FRACTION * n / (2 * d))
            first[order[:, :outer_ranks]] = first[order[:, n - outer_ranks :]] = True
            first[highest] = second[highest] = np.arange(count) >= unfrozen
            return FreezeSchedule(first, second)
    return FreezeSchedule.of_no_rows(n)


def _leverages(z: Floats, job: Job) -> Floats:
    """Return the squared length of each row, with no copy of the (d, n) columns `z`."""
    d, n = z.shape
    # `einsum` would be shorter, but it rounds differently on different processors.
    return np.concatenate(
        job.map(lambda rows: np.square(z[:, rows]).sum(axis=0), column_blocks(n, d))
    )


def _can_compensate(
    z: Floats, length: float, rows: Order, residual: Floats, target: Floats
) -> bool:
    """Return whether the other rows can remove `residual` while these are frozen."""
    frozen_gram = fixed_point_gram(np.rint(z[:, rows] * (FIXED_POINT_SCALE / length), order="C"))
    # How far the other rows' own correlations must move.
    other_variances = np.maximum(1 - frozen_gram.diagonal(), _MIN_VARIANCE)
    squared_changes = np.square(np.tril(residual, -1)) / np.outer(other_variances, other_variances)
    if math.sqrt(2 * squared_changes.sum()) / len(z) > _MAX_CHANGE_IN_OTHER_ROWS:
        return False
    return is_semidefinite(_MAX_FROZEN_VARIANCE * target - frozen_gram)
