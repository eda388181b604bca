"""The first half of the default method: the ranks of a sample from a Gaussian or a t copula.

1. `nataf.py` gives the latent correlations, under which these very columns have the target.
2. Independent normal scores are multiplied by a factor of the latent matrix. For a t copula, each
   row is then divided by a random radius (`t_copula.py`).
3. Each column's outermost scores are moved to those of its outermost values (`tail_matching.py`).
4. The values take the ranks of the scores.

A column that closely follows an earlier one is left out of those steps, and is then drawn
conditional on the others' values (`sequential.py`).

The residuals that are left are those of chance, about 1 / sqrt(n). `refine.py` removes them.
"""

import numpy as np
import scipy

from lhsx._design.correlation.newton import uses_newton
from lhsx._design.correlation.scores import (
    MERGED_STRATA,
    median_scores,
    pair_scores,
    transform_scores,
)
from lhsx._design.correlation.sequential import draw_sequentially, sequential_columns
from lhsx._design.correlation.tail_matching import match_tails, outer_scores
from lhsx._design.problem import CorrelationProblem
from lhsx._joint.factors import (
    block_triangular_factor,
    correlation_factor,
    principal_factor,
    whitening_matrix,
)
from lhsx._joint.nataf import StepFunctions
from lhsx._joint.t_copula import MAX_T_SCORE, t_latent, t_scores
from lhsx._kernels import _strata
from lhsx._linalg.correlations import pearson_matrix
from lhsx._linalg.products import gram, rounded, transform_roughly
from lhsx._utils.ranks import order_of, rearrange
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Mask, Order

# These give a t copula the target to about 0.01, and the refinement does the rest.
_T_ITERATIONS = 2
# Latent correlations that are only just indefinite are clipped in place of a full repair, if that
# adds at most this to any variance. It is under the chance correlation of 10,000 rows, which the
# refinement removes anyway, and saves a sixth of the time at 4000 x 800 in `bench/shapes.py`.
_MAX_VARIANCE_FROM_CLIPPING = 0.01

# An index of some of the representative columns.
Columns = Mask | slice


def start_from_copula(problem: CorrelationProblem, pairing: Order | None) -> Order:
    """Return the order of a sample from the copula that has the problem's target.

    The independent scores are paired by `pairing`, a lattice's order, or else at random. Held
    columns keep the order that they have.
    """
    spec, groups = problem.spec, problem.groups
    latent = problem.latent
    if df := spec.joint.copula_df:
        latent = t_latent(
            StepFunctions.of_columns(problem.columns), problem.target.matrix, df, _T_ITERATIONS
        )
    latent = groups.submatrix(latent)
    scores = _independent_scores(problem, len(latent), pairing)
    # A lattice is most uniform in its first dimensions, and a triangular factor makes the first
    # variables depend on those alone. A t copula's radii would undo the stratification of a
    # principal component.
    use_principal = pairing is None and not spec.joint.copula_df
    is_sequential = sequential_columns(problem)
    if not np.count_nonzero(is_sequential):
        return groups.expand(_draw_jointly(problem, slice(None), scores, latent, use_principal))
    joint = ~is_sequential
    latent = latent[np.ix_(joint, joint)]
    order = _draw_jointly(problem, joint, scores[joint], latent, use_principal)
    return groups.expand(draw_sequentially(problem, is_sequential, order, scores[is_sequential]))


def _draw_jointly(
    problem: CorrelationProblem,
    chosen: Columns,
    scores: Floats,
    latent: Floats,
    use_principal: bool,
) -> Order:
    """Return the order of the `chosen` representative columns, which include any held ones."""
    if problem.spec.options.held is None:
        return _draw_order(problem, chosen, scores, latent, use_principal)

    representatives = problem.groups.representatives[chosen]
    held = problem.spec.options.held[representatives]
    assert problem.source.original_columns is not None
    held_columns = problem.source.original_columns[representatives[held]]
    # Ties are broken at random, by the scores, since the rows' own sequence may mean something.
    held_order = np.lexsort((scores[held], held_columns)).astype(np.int32)
    if len(held_order) > 1:
        return _draw_conditional_order(problem, chosen, scores, latent, held, held_order)
    # Rows are exchangeable, so one column can be given any order by moving whole rows.
    order = _draw_order(problem, chosen, scores, latent, use_principal)
    new_row = np.empty(problem.n, dtype=np.int32)
    new_row[order[held]] = held_order
    return new_row[order]


def _independent_scores(problem: CorrelationProblem, d: int, pairing: Order | None) -> Floats:
    """Return d columns of independent normal scores.

    Each column becomes a direction of the sample, such as the sum or the difference of two
    variables. Fixed scores would end near the 1 / n quantile, and no row could lie further out in
    that direction. So only the inner scores are fixed, and the outer ones are random draws.
    """
    scores, merged = median_scores(d, problem.n, problem.job), min(MERGED_STRATA, problem.n // 2)
    _strata.draw_outer_scores(scores, merged, derive_seed(problem.seed, Stream.TAILS, 0))
    return pair_scores(problem, scores, pairing)


def _draw_order(
    problem: CorrelationProblem,
    chosen: Columns,
    scores: Floats,
    latent: Floats,
    use_principal: bool,
) -> Order:
    """Return the order of a copula sample made from these independent scores, overwriting them."""
    df = problem.spec.joint.copula_df
    is_dependent = df or np.count_nonzero(latent) > len(latent)
    if not is_dependent and uses_newton(problem):
        return order_of(scores, problem.job)
    factor = correlation_factor(latent, _MAX_VARIANCE_FROM_CLIPPING)
    if use_principal:
        factor = principal_factor(latent, factor)
    _correlate_scores(problem, scores, factor)
    if df:
        scores /= _draw_radii(problem, df, known_scores=np.empty((0, problem.n)))
    if is_dependent:
        match_tails(problem, scores, factor, outer_scores(problem)[chosen])
    return order_of(scores, problem.job)


def _draw_conditional_order(
    problem: CorrelationProblem,
    chosen: Columns,
    scores: Floats,
    latent: Floats,
    held: Mask,
    held_order: Order,
) -> Order:
    """Do as `_draw_order`, but draw the other columns from the copula given the held ones.

    The held columns are moved to the front, where a triangular factor gives them only their own
    scores.
    """
    df, job, k = problem.spec.joint.copula_df, problem.job, len(held_order)
    held_first = np.argsort(~held, kind="stable")
    outer = outer_scores(problem)[chosen][held_first]

    # The normal scores that the held values have, and the independent scores behind those.
    ascending = median_scores(k, problem.n, job)
    count = outer.shape[2]
    ascending[:, :count] = outer[:k, 0]
    ascending[:, problem.n - count :] = outer[:k, 1, ::-1]
    known = rearrange(ascending, held_order, job)
    whitening = whitening_matrix(pearson_matrix(known, job))
    if df:
        known = rearrange(t_scores(ascending, df), held_order, job)
    transform_scores(known, whitening, job)

    radii = _draw_radii(problem, df, known) if df else 1.0
    scores[:] = np.vstack([known * radii, scores[~held]])
    factor = block_triangular_factor(latent[np.ix_(held_first, held_first)], k)
    _correlate_scores(problem, scores, factor)
    scores /= radii
    match_tails(problem, scores[k:], factor[k:], outer[k:])
    order = order_of(scores, job)
    order[:k] = held_order
    return order[held_first.argsort()]


def _correlate_scores(problem: CorrelationProblem, scores: Floats, factor: Floats) -> None:
    """Give independent scores the correlations `factor @ factor.T`, in place."""
    # Iman and Conover's whitening removes the scores' chance correlation, but pulls the outermost
    # rows inwards. So it is used only if Newton's steps, which leave those rows alone, will not
    # run. That is mostly with so many rows that the pull is negligible.
    if not uses_newton(problem):
        d, n = scores.shape
        second_moments = gram(scores, np.zeros(d), np.full(d, n**-0.5), problem.job)
        factor = factor @ whitening_matrix(second_moments)
    # The refinement removes far larger errors than this leaves.
    transform_roughly(scores, rounded(factor, bits=26), problem.job)


def _draw_radii(problem: CorrelationProblem, df: float, known_scores: Floats) -> Floats:
    """Return a stratified radius for each row, given (k, n) uncorrelated t scores that it has.

    Large known scores tell of a small radius. There may be none, with k = 0.
    """
    n = problem.n
    rng = np.random.default_rng(derive_seed(problem.seed, Stream.T_COPULA_RADIUS, 0))
    probabilities = (np.arange(n) + 0.5) / n
    # The smallest radii give the extreme rows, so they are drawn like the outer scores.
    count = min(MERGED_STRATA, n // 2)
    probabilities[:count] = (1 - rng.random(count)) * (count / n)
    shape = (df + len(known_scores)) / 2
    chi_squared = 2 * scipy.special.gammaincinv(shape, rng.permutation(probabilities))
    radii = np.sqrt(chi_squared / (df + np.square(known_scores).sum(axis=0)))
    return np.asarray(radii.clip(1 / MAX_T_SCORE))
