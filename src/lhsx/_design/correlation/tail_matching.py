"""Make a copula sample's outermost scores those of the values that will take their places.

The row with a column's largest score receives that column's largest value. In the bulk, a value's
own normal score is nearly the score that it replaces. But the largest of n values can have any
probability above about 1 - 1 / n, so there the two differ widely, and the rest of the row suits
the wrong one. Each outer score is therefore moved to its value's, and the rest of its row moves
along the regression on that column.
"""

import math

import numpy as np

from lhsx._design.correlation.tail_fit import fit_absolute_scores, upper_normal_quantiles
from lhsx._design.problem import CorrelationProblem
from lhsx._joint.t_copula import t_scores
from lhsx._kernels._strata import normal_quantiles
from lhsx._kernels._tail_matching import TailMatcher
from lhsx._linalg.products import rounded
from lhsx._utils.job import split_range
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats

# The scores that are matched on each side. With 32, sums of 25 variables had more bias in
# `bench/tails.py`.
_MATCHED_SCORES = 8
# With slices, each slice has at least this many of them. `bench/tails.py` has a sliced request.
_MIN_MATCHED_PER_SLICE = 4
# A weaker regression is skipped for speed. It would move a score by about 0.01 at most.
_MIN_SLOPE = 0.01
# The score of rank k has a standard error of at most about 1 / sqrt(k). A tail that is this many of
# those from where its rank should be does not follow its marginal.
_MAX_STANDARD_ERRORS = 3
# A tail probability is kept this far from 0 and 1, so that its score is finite.
_MIN_PROBABILITY = 1e-16
# This only bounds the work between chances for Ctrl-C.
_WORK_PER_CALL = 2**24


def outer_scores(problem: CorrelationProblem, every_value: bool = False) -> Floats:
    """Return the normal scores that each representative column's outermost values really have.

    The shape is (groups, 2, count): the lower tail and then the upper, each from its end inwards.
    With `every_value`, the tails meet at the median, if the marginals are known and continuous.
    """
    n, slices, groups = problem.n, problem.spec.options.slices, problem.groups
    per_slice = max(_MATCHED_SCORES // slices, _MIN_MATCHED_PER_SLICE)
    count = slices * min(per_slice, n // slices // 2)
    if every_value and problem.spec.joint.variables and not problem.columns.all_have_ties:
        count = n // 2
    shape = (len(groups.representatives), 2, count)
    if not count:
        return np.empty(shape)

    # Until the last line, the upper tails are mirrored, and so have negative scores too.
    probabilities = problem.source.outer_probabilities(count)
    if probabilities is None:
        scores = -groups.select(fit_absolute_scores(problem.ascending, count))
    else:
        own, scores = groups.select(probabilities), np.empty(shape)
        scores[:, 0], scores[:, 1] = own[:, :count], 1.0 - own[:, : count - 1 : -1]
        scores.clip(_MIN_PROBABILITY, 1.0 - _MIN_PROBABILITY, out=scores)
        normal_quantiles(scores.ravel())

    # Tied values do not tell their scores, and nor do values that stray far from their marginal.
    # Those tails get the scores of a stratified sample.
    innermost = np.array([(count - 0.5) / n])
    normal_quantiles(innermost)
    is_near = np.abs(scores[..., -1] - innermost) < _MAX_STANDARD_ERRORS / math.sqrt(count)
    # A fit may clip the first two scores to the same value, so they are not compared.
    is_unknown = ~(is_near & (scores[..., 2:-1] < scores[..., 3:]).all(axis=2))
    if unknown := np.count_nonzero(is_unknown):
        rng = np.random.default_rng(derive_seed(problem.seed, Stream.TAILS, 1))
        stratified = (np.arange(count) + rng.random((unknown, count))) / n
        scores[is_unknown] = -upper_normal_quantiles(stratified)
    scores[:, 1] *= -1.0
    return scores


def match_tails(problem: CorrelationProblem, scores: Floats, factor: Floats, outer: Floats) -> None:
    """Move the outermost `scores` to the normal scores `outer`, and the rest of their rows along.

    `factor @ factor.T` is the scores' correlation matrix, and `outer` is as from `outer_scores`.
    """
    if not outer.size:
        return
    d, n = scores.shape
    df = problem.spec.joint.copula_df
    kernel = TailMatcher(
        scores,
        rounded(factor @ factor.T, bits=20),
        t_scores(outer, df) if df else outer,
        np.empty((*outer.shape, 2)),
        problem.spec.options.slices,
        df or math.inf,
        _MIN_SLOPE,
    )
    blocks = split_range(d, _WORK_PER_CALL // (n + outer.size))
    # Each column's moves disturb the earlier ones a little. A second pass removed no bias in
    # `bench/tails.py`, and with many columns it thinned the tails of sums.
    for block in blocks:
        kernel.match(block.start, block.stop)
    for block in blocks:
        kernel.apply_later_moves(block.start, block.stop)
