"""The three space-filling criteria of a design in the unit cube, for reports.

With g = |x - y| the gap between two points x and y in one variable, and h(x) = |x - 1/2| / 2, and
with products over the d variables:

- the minimum distance is the least of sqrt(sum(g**2)) over pairs of points;
- the MaxPro criterion is the d-th root of the mean over pairs of 1 / prod(g**2);
- the squared centred L2 discrepancy is (13/12)**d, minus twice the mean over points of
  prod(1 + h(x) - 2 h(x)**2), plus the mean over all n**2 pairs of prod(1 + h(x) + h(y) - g / 2).
"""

import math
from typing import NamedTuple

import numpy as np

from lhsx._utils.job import TASK_SIZE, split_range
from lhsx._utils.types import Floats

# The pairs of points in one block. Four arrays of this size accumulate at once.
_PAIRS_PER_BLOCK = TASK_SIZE // 4
# The gaps that are multiplied before a logarithm is taken. Sixteen gaps as small as the spacing of
# doubles near 1 give about 1e-255, which does not underflow.
_GAPS_PER_PRODUCT = 16


class SpaceFillingCriteria(NamedTuple):
    """The values of the three criteria for one design."""

    min_distance: float
    discrepancy: float
    maxpro: float


def space_filling_criteria(points: Floats) -> SpaceFillingCriteria:
    """Return the criteria of n >= 2 `points`, a (d, n) array, in O(n**2 d) time."""
    d, n = points.shape
    half_offsets = np.abs(points - 0.5) / 2
    min_squared_distance = math.inf
    discrepancy_pair_sum = 0.0
    log_maxpro_sum = -math.inf
    for rows in split_range(n - 1, _PAIRS_PER_BLOCK // n):
        squared_distances, discrepancy_terms, log_maxpro_terms = _pair_terms(
            points, half_offsets, rows
        )
        min_squared_distance = min(min_squared_distance, squared_distances.min())
        discrepancy_pair_sum += 2 * discrepancy_terms.sum()
        log_maxpro_sum = np.logaddexp(log_maxpro_sum, _log_sum_exp(log_maxpro_terms))
    discrepancy_pair_sum += (1 + 2 * half_offsets).prod(axis=0).sum()  # each point with itself
    discrepancy_point_mean = (1 + half_offsets - 2 * half_offsets**2).prod(axis=0).mean()
    return SpaceFillingCriteria(
        min_distance=math.sqrt(min_squared_distance),
        discrepancy=float(
            (13 / 12) ** d - 2 * discrepancy_point_mean + discrepancy_pair_sum / n**2
        ),
        maxpro=math.exp((log_maxpro_sum - math.log(math.comb(n, 2))) / d),
    )


def _pair_terms(points: Floats, half_offsets: Floats, rows: slice) -> tuple[Floats, Floats, Floats]:
    """Return each criterion's term for every pair of a point in `rows` with a later point.

    They are the squared distance, the discrepancy's product, and the logarithm of MaxPro's term.
    """
    d, n = points.shape
    others = slice(rows.start + 1, n)
    is_later = np.arange(others.start, n) > np.arange(rows.start, rows.stop)[:, None]
    squared_distances = np.zeros(is_later.shape)
    discrepancy_terms = np.ones(is_later.shape)
    log_maxpro_terms = np.zeros(is_later.shape)
    for columns in split_range(d, _GAPS_PER_PRODUCT):
        gap_product = np.ones(is_later.shape)
        for x, h in zip(points[columns], half_offsets[columns], strict=True):
            gap = np.abs(x[rows, None] - x[others])
            squared_distances += gap * gap
            gap_product *= gap
            discrepancy_terms *= (1 + h[rows, None]) + h[others] - gap / 2
        with np.errstate(divide="ignore"):
            log_maxpro_terms -= 2 * np.log(gap_product)
    return squared_distances[is_later], discrepancy_terms[is_later], log_maxpro_terms[is_later]


def _log_sum_exp(logs: Floats) -> float:
    """Return log(sum(exp(logs))) without overflow. It is infinite if two points share a value."""
    largest = float(logs.max())
    if largest == math.inf:
        return largest
    return largest + math.log(np.exp(logs - largest).sum())
