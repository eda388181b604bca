"""Upper bounds on a set packing, from its linear programming (LP) relaxation.

Let the programme be to maximise g . x subject to x A <= c and 0 <= x <= 1. For any multipliers
y >= 0 on the constraints, Lagrangian duality gives

    size of any packing <= c . y + sum over the unknowns of max(g - A y, 0).

The least such bound is the value of the LP relaxation. Chambolle and Pock's primal-dual iteration
converges to its multipliers with two sparse products a step. As every y gives a valid bound, the
iteration can stop at any time.
"""

import numpy as np

from lhsx._design.reuse.reduction import IntegerProgramme
from lhsx._utils.job import Job
from lhsx._utils.types import Floats, Integers

# The steps between two evaluations of the bounds.
_STEPS_PER_ROUND = 25
# On the two unproved cases of `bench/reuse.py`, 10 rounds give bounds of 401 and 446, 40 give 401
# and 445, and 80 give no better.
_MAX_ROUNDS = 40
# Large problems get fewer rounds: this many, and as many more as `_MAX_WORK` allows.
_MIN_ROUNDS = 2
# This only bounds the work, counted as steps times nonzeros of the matrix.
_MAX_WORK = 5e7
# Added before a bound is rounded down, so that rounding errors cannot make it too small.
_ROUNDING_ALLOWANCE = 1e-6


def lp_upper_bounds(programme: IntegerProgramme, incumbent_sizes: Integers, job: Job) -> Integers:
    """Return an upper bound on the rows that each connected component can keep.

    `incumbent_sizes` are those of the best packings known. The work ends early once every bound
    has come down to them, or at the time limit of `job`.
    """
    matrix, gains, limits = programme.matrix, programme.gains, programme.limits
    transposed = matrix.T.tocsr()

    def lagrangian_bounds(multipliers: Floats) -> Integers:
        surplus = np.maximum(gains - matrix @ multipliers, 0)
        total = np.bincount(programme.unknown_component, weights=surplus)
        total += np.bincount(programme.constraint_component, weights=multipliers * limits)
        return np.asarray(np.floor(total + _ROUNDING_ALLOWANCE), np.int64)

    # Start from the number of rows, and from what the cells of each single variable allow.
    multipliers = np.zeros(len(limits))
    bounds = lagrangian_bounds(multipliers)
    for variable in np.unique(programme.constraint_variable):
        indicator = (programme.constraint_variable == variable).astype(np.float64)
        bounds = np.minimum(bounds, lagrangian_bounds(indicator))

    # Diagonal preconditioning: each step size is 1 over the nonzeros of its unknown or constraint.
    primal_step = 1 / np.diff(matrix.indptr)
    dual_step = 1 / np.diff(transposed.indptr)
    x = np.zeros(len(gains))
    rounds = min(_MAX_ROUNDS, _MIN_ROUNDS + int(_MAX_WORK / _STEPS_PER_ROUND / matrix.nnz))
    for _round in range(rounds):
        if (bounds == incumbent_sizes).all():
            break
        for _step in range(_STEPS_PER_ROUND):
            if job.seconds_left < 0:
                return bounds
            previous_x = x
            x = np.clip(x + primal_step * (gains - matrix @ multipliers), 0, 1)
            violation = transposed @ (2 * x - previous_x) - limits
            multipliers = np.maximum(multipliers + dual_step * violation, 0)
        bounds = np.minimum(bounds, lagrangian_bounds(multipliers))
    return bounds
