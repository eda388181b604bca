"""Sequential Gaussian simulation: the start for variables that closely follow earlier ones.

Giving a column the ranks of a copula sample moves each score to its value's. For neighbours in a
series, those moves are as large as the true steps: with 100 rows and a correlation of 0.999, the
steps get several times their variance. Swaps can mend that variance, but not the steps' shape.

So such a column is drawn conditional on the values that the earlier columns have really got. Its
scores are their simple kriging prediction plus an innovation. Ranking still adds some noise, and
the innovation is scaled until the two together have the variance that the target implies.
"""

import numpy as np

from lhsx._design.correlation.fisher_scale import close_pairs, distance_from_perfect
from lhsx._design.correlation.scores import median_scores
from lhsx._design.correlation.tail_matching import outer_scores
from lhsx._design.problem import CorrelationProblem
from lhsx._joint.factors import whitening_matrix
from lhsx._linalg.products import rounded
from lhsx._utils.job import Job
from lhsx._utils.ranks import order_of
from lhsx._utils.types import Floats, Mask, Order

# The nugget of the kriging, as a fraction of 1 - |r| for a column's strongest pair. Without it, the
# weights for a smooth field would magnify the noise of ranking.
_NUGGET = 0.1
# Kriging weights are rounded to this many binary places. Most then become 0, and cost no time.
_WEIGHT_BITS = 10
# The search for the innovation's scale stops within this fraction of the variance, which is the
# default tolerance of a strong pair, or else after this many trials.
_VARIANCE_TOL = 0.01
_MAX_TRIALS = 8
# The largest scale that it tries, over that of the Gaussian innovation.
_MAX_SCALE = 2.0


def sequential_columns(problem: CorrelationProblem) -> Mask:
    """Return which representative columns form a close pair with an earlier or a held one."""
    spec, groups = problem.spec, problem.groups
    assert spec.joint.target
    if not problem.has_strong_pairs or spec.joint.copula_df or problem.n < 2:
        return np.zeros(len(groups.representatives), dtype=bool)
    is_close = close_pairs(groups.submatrix(spec.joint.target.matrix), spec.n)
    held = (
        np.zeros(len(is_close), dtype=bool)
        if spec.options.held is None
        else groups.select(spec.options.held)
    )
    is_earlier = np.tri(len(held), k=-1, dtype=bool) | held
    return np.asarray((is_close & is_earlier).any(axis=1) & ~held)


def draw_sequentially(
    problem: CorrelationProblem, is_sequential: Mask, other_order: Order, innovations: Floats
) -> Order:
    """Return the order of all representative columns, given that of those that are not sequential.

    `innovations` has independent normal scores for each sequential column.
    """
    groups, columns, known = problem.groups, problem.columns, len(other_order)
    assert problem.spec.joint.target
    sequence = np.argsort(is_sequential, kind="stable")
    target = groups.submatrix(problem.spec.joint.target.matrix)[np.ix_(sequence, sequence)]
    weights, variances = _kriging(target)

    # The scores and the values are sorted at first. Each column is put in order once it has one.
    scores = sorted_scores(problem)[sequence]
    values = (columns.ascending - columns.centre[:, None]) * columns.scale[:, None]
    values = groups.select(values)[sequence]

    order = np.empty(scores.shape, dtype=np.int32)
    order[:known] = other_order
    # What earlier columns have lacked of their variance, relatively. Few rows allow only coarse
    # changes, and carrying this on keeps the mean over the columns right. Each column makes up
    # half of it, so the limits of 2 let a column aim at anything from none to twice its variance.
    deficit = 0.0
    for column in range(len(sequence)):
        if column >= known:
            used = np.flatnonzero(weights[column])
            # BLAS would not round alike on every processor.
            score_mean, value_mean = (
                (weights[column, used, None] * table[used]).sum(axis=0)
                for table in (scores, values)
            )
            variance = variances[column]
            order[column], achieved = _order_with_variance(
                values[column],
                value_mean,
                score_mean,
                innovations[column - known] * np.sqrt(variance),
                variance * (1 + deficit / 2),
            )
            deficit = float(np.clip(deficit + 1 - achieved / variance, -2.0, 2.0))
        for table in (scores, values):
            table[column, order[column]] = table[column].copy()
        problem.job.report(column / len(sequence))
    return order[sequence.argsort()]


def _kriging(target: Floats) -> tuple[Floats, Floats]:
    """Return each variable's kriging weights on the earlier ones, and the variance that is left."""
    identity = np.eye(len(target))
    nearest = distance_from_perfect(target * (1 - identity)).min(axis=1)
    whitening = whitening_matrix(target + np.diag(_NUGGET * nearest))
    residual_weights = rounded(whitening / whitening.diagonal()[:, None], _WEIGHT_BITS)
    # Rounding drops the last bits, which differ between processors' BLAS.
    variances = rounded((residual_weights @ target * residual_weights).sum(axis=1), bits=36)
    return identity - residual_weights, np.maximum(variances, _NUGGET * nearest**2)


def sorted_scores(problem: CorrelationProblem) -> Floats:
    """Return the normal scores of the representative columns' sorted values."""
    outer = outer_scores(problem, every_value=True)
    d, _, count = outer.shape
    scores = median_scores(d, problem.n, problem.job)
    scores[:, :count], scores[:, problem.n - count :] = outer[:, 0], outer[:, 1, ::-1]
    return np.sort(scores)


def _order_with_variance(
    ascending: Floats, value_mean: Floats, score_mean: Floats, innovation: Floats, variance: float
) -> tuple[Order, float]:
    """Return the order of `score_mean + scale * innovation` at the best scale, and its variance.

    That is the sum of squares of the standardised values about `value_mean`, which should be
    `variance`. It rises about linearly with the square of the scale.
    """
    trials = []
    low, high, square = 0.0, _MAX_SCALE**2, 1.0
    for _ in range(_MAX_TRIALS):
        order = order_of((score_mean + np.sqrt(square) * innovation)[None], Job())[0]
        achieved = float(np.square(ascending - value_mean[order]).sum())
        trials.append((order, achieved))
        if abs(achieved - variance) <= _VARIANCE_TOL * variance:
            break
        low, high = (low, square) if achieved > variance else (square, high)
        square = square * variance / achieved if achieved else high
        if not low < square < high:
            square = (low + high) / 2
    return min(trials, key=lambda trial: abs(trial[1] - variance))
