"""Scores in random order, and the linear mix that gives them a correlation matrix."""

import math

import numpy as np

from lhsx._ground.job import Job
from lhsx._ground.ranks import arranged, order_of
from lhsx._ground.shuffles import shuffled
from lhsx._ground.types import Floats, Order
from lhsx._kernels import _strata
from lhsx._ordering.correlation.products import correlations, mix, standardisation
from lhsx._ordering.draft import Draft
from lhsx._repair.solve import quietly_repaired
from lhsx._repair.spectrum import decompose

# A Cholesky pivot under this marks a matrix as singular.
_SMALLEST_PIVOT = 1e-6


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


def copula_order(wanted_factor: Floats, draft: Draft, exact: bool = True) -> Order:
    """The order of normal scores mixed by this factor. `exact` removes their chance correlation."""
    job = draft.job
    scores = starting_scores(normal_scores(draft.supply.rows), draft)
    present = score_correlations(scores, job) if exact else None
    order = order_after_mixing(scores, present, wanted_factor, job)
    if len(scores) == len(draft.names):
        draft.scratch = scores
    return draft.aim.target.locks.spread(order)


def score_correlations(columns: Floats, job: Job) -> Floats:
    """For columns that all hold the same scores, centred on zero."""
    d, first = len(columns), columns[:1]
    _, scale = standardisation(first, first.min(axis=1), first.max(axis=1))
    return correlations(columns, np.zeros(d), np.full(d, scale[0]), job)


def order_after_mixing(
    columns: Floats, present: Floats | None, wanted_factor: Floats, job: Job
) -> Order:
    """The order of scores once mixed from correlations `present` to those of `wanted_factor`.

    The scores are overwritten.
    """
    matrix = wanted_factor if present is None else wanted_factor @ _inverse_factor(present)
    # LAPACK's last digits vary with the processor. Rounding keeps that from reaching the ranks.
    mix(columns, np.rint(matrix * 2.0**26), job)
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
