"""Scores in random order, and the linear mix that gives them a correlation matrix."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from lhsx._ground.job import Job
from lhsx._ground.ranks import arranged, order_of
from lhsx._ground.shuffles import shuffled
from lhsx._ground.streams import Use, column_seed
from lhsx._ground.types import Floats, Order
from lhsx._kernels import _strata
from lhsx._ordering.correlation.products import correlations, mix, standardisation
from lhsx._ordering.correlation.target import Held
from lhsx._ordering.draft import Draft
from lhsx._repair.solve import quietly_repaired
from lhsx._repair.spectrum import decompose

# A Cholesky pivot under this marks a matrix as singular.
_SMALLEST_PIVOT = 1e-6

Factor = Callable[[Floats], Floats]


def normal_scores(n: int) -> Floats:
    """Van der Waerden's scores, ascending."""
    scores = np.arange(1.0, n + 1) / (n + 1)
    _strata.normal_quantiles(scores)
    return scores


def starting_scores(ascending: Floats, draft: Draft) -> Floats:
    """These scores for each leading column, paired as the draft is or else at random."""
    leaders = draft.aim.target.locks.leaders
    if not draft.started:
        return shuffled(ascending, len(leaders), draft.root, draft.job)
    order = draft.order[leaders]
    return arranged(np.tile(ascending, (len(leaders), 1)), order, draft.job)


def copula_order(latent: Floats, root: Factor, draft: Draft, exact: bool = True) -> Order:
    """The order of normal scores with the leading columns' `latent` correlations."""
    scores = starting_scores(normal_scores(draft.supply.rows), draft)
    if not (exact or draft.started):
        # The first column decides the tail of a sum, and fixed scores would cut that short.
        seeds = (column_seed(draft.root, Use.RADIUS, label) for label in (1, 2))
        jitter_seed, order_seed = seeds
        _strata.latin_columns(scores, 0, 1, jitter_seed, order_seed, True)
        _strata.normal_quantiles(scores[0])
    order = mixed_order(scores, latent, root, draft, exact)
    if len(scores) == len(draft.names):
        draft.scratch = scores
    return order


def mixed_order(
    scores: Floats,
    latent: Floats,
    root: Factor,
    draft: Draft,
    exact: bool = True,
    radii: Floats | None = None,
) -> Order:
    """Overwrites the scores. `exact` removes their chance correlation, and `radii` divide them."""
    job, locks, held = draft.job, draft.aim.target.locks, draft.request.hold
    if held:
        return _order_around(held, scores, latent, draft, radii)
    present = score_correlations(scores, job) if exact else None
    return locks.spread(order_after_mixing(scores, present, root(latent), job, radii))


def _order_around(
    held: Held, scores: Floats, latent: Floats, draft: Draft, radii: Floats | None
) -> Order:
    """Held columns come first in a triangular factor, so the others are drawn given them."""
    job, locks, n = draft.job, draft.aim.target.locks, scores.shape[1]
    fixed = held.flags[locks.leaders]
    # Ties are broken at random, since the rows' own order may mean something.
    own = np.lexsort((scores[fixed], held.columns[locks.leaders[fixed]])).astype(np.int32)
    scores[fixed] = arranged(np.tile(normal_scores(n), (len(own), 1)), own, job)
    first = np.argsort(~fixed, kind="stable")
    scores, wanted = scores[first], factor(latent[np.ix_(first, first)])
    if radii is not None:
        radii = _radii_given(scores[: len(own)], radii, draft)
    order = order_after_mixing(scores, score_correlations(scores, job), wanted, job, radii)[
        first.argsort()
    ]
    order[fixed] = own
    return locks.spread(order)


def _radii_given(held: Floats, radii: Floats, draft: Draft) -> Floats:
    """Under a t copula, extremes in held columns tell of a small radius. Rescales `held`."""
    df = draft.request.copula_df
    assert df
    t = scipy.special.stdtrit(df, scipy.special.ndtr(held)).clip(-1e100, 1e100)
    distance = np.square(_inverse_factor(score_correlations(held, draft.job)) @ t).sum(axis=0)
    shares = (radii[0].argsort().argsort() + 0.5) / radii.shape[1]
    given = np.sqrt(2 * scipy.special.gammaincinv((df + len(held)) / 2, shares) / (df + distance))
    held[:] = t * given
    held -= held.mean(axis=1, keepdims=True)
    held *= np.sqrt(np.square(normal_scores(len(given))).sum() / np.square(held).sum(axis=1))[
        :, None
    ]
    return np.asarray(given[None])


def score_correlations(columns: Floats, job: Job) -> Floats:
    """For columns that all hold the same scores, centred on zero."""
    d, first = len(columns), columns[:1]
    _, scale = standardisation(first, first.min(axis=1), first.max(axis=1))
    return correlations(columns, np.zeros(d), np.full(d, scale[0]), job)


def order_after_mixing(
    columns: Floats,
    present: Floats | None,
    wanted_factor: Floats,
    job: Job,
    radii: Floats | None = None,
) -> Order:
    """The order of scores once mixed from correlations `present` to those of `wanted_factor`.

    The scores are overwritten.
    """
    matrix = wanted_factor if present is None else wanted_factor @ _inverse_factor(present)
    # LAPACK's last digits vary with the processor. Rounding keeps that from reaching the ranks.
    mix(columns, np.rint(matrix * 2.0**26), job)
    if radii is not None:
        columns /= radii
    return order_of(columns, job)


def factor(matrix: Floats) -> Floats:
    """F with F @ F.T = matrix: Cholesky's, or the symmetric root where that does not exist.

    A valid target, mapped pair by pair to the scores' scale, can come out indefinite. The user's
    matrix is not at fault, so that is repaired without a word.
    """
    lower = _cholesky(matrix)
    return _symmetric_power(quietly_repaired(matrix), 0.5) if lower is None else lower


def _main_axis(matrix: Floats) -> Floats:
    """About the eigenvector of the largest eigenvalue, rounded so that it repeats exactly."""
    # Uneven, so that no pattern of signs leaves it at right angles to the answer.
    axis = np.linspace(2, 1, len(matrix))
    for _ in range(8):
        axis = matrix @ axis + axis / 2**20
        axis /= np.abs(axis).max()
    axis = np.rint(axis * 4096)
    return np.asarray(axis / math.sqrt(np.square(axis).sum()))


def principal_factor(matrix: Floats) -> Floats:
    """A `factor` whose first column is about the first principal component.

    That direction is then stratified too, and it is the one in which a sum varies most.
    """
    plain = factor(matrix)
    if np.count_nonzero(matrix) == len(matrix):
        return plain
    direction = _main_axis(matrix) @ plain
    direction /= np.linalg.norm(direction)
    # Householder's reflection exchanges that direction with the first axis.
    direction[0] += math.copysign(1.0, direction[0])
    return np.asarray(np.outer(plain @ direction, direction / abs(direction[0])) - plain)


def _inverse_factor(matrix: Floats) -> Floats:
    lower = _cholesky(matrix)
    return _symmetric_power(matrix, -0.5) if lower is None else np.tril(np.linalg.inv(lower))


def _cholesky(matrix: Floats) -> Floats | None:
    try:
        lower = np.asarray(np.linalg.cholesky(matrix), np.float64)
    except np.linalg.LinAlgError:
        return None
    return lower if lower.diagonal().min() > _SMALLEST_PIVOT else None


def _symmetric_power(matrix: Floats, power: float) -> Floats:
    """With the null space left out."""
    values, vectors = decompose(matrix)
    kept = values > 1e-10
    return np.asarray((vectors[:, kept] * values[kept] ** power) @ vectors[:, kept].T)
