"""Normal scores, and the operations on them that the correlation methods share.

Each method makes a (d, n) table of scores with the wanted correlations, and then gives the values
the ranks of those scores.
"""

import numpy as np

from lhsx._design.problem import CorrelationProblem
from lhsx._kernels import _strata
from lhsx._linalg.products import rounded, transform
from lhsx._utils.job import Job
from lhsx._utils.permutations import shuffle_columns
from lhsx._utils.ranks import rearrange
from lhsx._utils.types import Floats, Order

# This many scores at each end are not one to a stratum, but independent draws from those strata
# merged into one. Each column of scores becomes a linear combination of the variables. If the tails
# of those were stratified as well as the variables' own, `bench/tails.py` would show a bias.
# With 16, a lattice's sums were 11% too rare. More cost it accuracy in `bench/model_runs.py`.
MERGED_STRATA = 32


def van_der_waerden_scores(n: int) -> Floats:
    """Return the normal quantiles of 1 / (n + 1), ..., n / (n + 1)."""
    scores = np.arange(1.0, n + 1) / (n + 1)
    _strata.normal_quantiles(scores)
    return scores


def median_scores(d: int, n: int, job: Job) -> Floats:
    """Return d equal columns, of the ascending normal scores of n strata's medians."""
    column, scores = np.empty(n), np.empty((d, n))
    _strata.normal_scores(column)
    # The first write to new memory is slow, so the threads share it.
    job.each_block(lambda block: np.copyto(scores[block], column), d, n)
    return scores


def pair_scores(problem: CorrelationProblem, ascending: Floats, pairing: Order | None) -> Floats:
    """Return sorted columns of scores in the order `pairing`, or else at random.

    There is a column for each comonotone group. `ascending` may be overwritten.
    """
    if pairing is not None:
        return rearrange(ascending, problem.groups.select(pairing), problem.job)
    shuffle_columns(ascending, problem.seed, problem.job)
    return ascending


def transform_scores(scores: Floats, matrix: Floats, job: Job) -> None:
    """Overwrite `scores` with `matrix @ scores`, for a matrix that came from LAPACK or BLAS."""
    transform(scores, rounded(matrix, bits=26), job)
