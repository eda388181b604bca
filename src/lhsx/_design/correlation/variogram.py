"""Removal of the systematic part of residuals that cannot all be removed.

With no more rows than variables, a sample's correlation matrix is singular. Least squares then
gives up the target's smallest eigenvalues, which are the steps of a series or a field: all
neighbours come out too alike. Coarse strata can have the opposite effect.

The sample's variogram, the mean of 1 - |r| over pairs with about the same target, can be right all
the same. That is imposed by the method of multipliers: each lag class's aim is moved against its
mean residual, and the swaps descend again.
"""

import numpy as np

from lhsx._design.correlation.fisher_scale import distance_from_perfect
from lhsx._design.correlation.swaps import SwapRefiner
from lhsx._design.problem import CorrelationProblem
from lhsx._utils.types import Order

# `bench/series.py` judges these constants. The figures are for 50 x 200 at 0.7 ** |i - j|.
# Within a lag class, 1 - |r| varies by this factor at most. With 1.25, and classes only for targets
# beyond 0.3, the largest residual ends 1.3 times as large.
_CLASS_RATIO = 1.05
# Weaker targets are in no class.
_MIN_TARGET = 0.01
# The variogram may be off by this fraction, in every class.
_TOL = 0.02
# The most updates of the multipliers, and the sweeps after each.
_MAX_ROUNDS = 12
_SWEEPS = 2


def match_variogram(problem: CorrelationProblem, order: Order) -> Order:
    """Return the order, from among those tried, whose variogram is nearest to the target's."""
    assert problem.spec.joint.target
    target = problem.spec.joint.target.matrix
    in_class = (problem.adjustable_weights > 0) & (np.abs(target) > _MIN_TARGET)
    if not in_class.any():
        return order
    distance, sign = distance_from_perfect(target[in_class]), np.sign(target[in_class])
    lag_class = np.unique(np.floor(np.log(distance) / np.log(_CLASS_RATIO)), return_inverse=True)[1]
    class_sizes = np.bincount(lag_class)

    search = SwapRefiner(problem, order)
    shift = np.zeros(target.shape)
    best_order, least_square = order, np.inf
    for _ in range(_MAX_ROUNDS):
        relative = (search.residual + shift)[in_class] * sign / distance
        bias = np.bincount(lag_class, weights=relative) / class_sizes
        if (square := np.square(bias).mean()) < least_square:
            best_order, least_square = search.current_order().copy(), square
        if np.abs(bias).max() <= _TOL or problem.job.seconds_left < 0:
            break
        change = np.zeros(target.shape)
        change[in_class] = -bias[lag_class] * sign * distance
        shift += change
        search.move_aim(change, _SWEEPS)
    return best_order
