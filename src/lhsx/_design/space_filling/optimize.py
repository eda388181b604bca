"""The space-filling search as a whole: the choice of an initial design and of an annealer."""

from collections.abc import Callable

import numpy as np
import scipy

from lhsx._design.lattice import generating_vector
from lhsx._design.slices import nearest_sliced_order
from lhsx._design.space_filling.block_parallel import (
    BlockAnnealingState,
    anneal_in_blocks,
    budget_suits_blocks,
)
from lhsx._design.space_filling.problem import CorrelationConstraint, FillingProblem
from lhsx._design.space_filling.serial import anneal_serially
from lhsx._utils.job import Job
from lhsx._utils.types import Order

# Time grows with the square of the rows, and with hundreds of variables so does memory.
MAX_OPTIMIZED_ROWS = 15_000
# Beyond this a product over the variables could overflow.
MAX_OPTIMIZED_VARIABLES = 1000

# `beside_peers` and `large` in bench/filling.py judge the next three constants.
# Block-parallel annealing needs this many free rows,
_MIN_ROWS_FOR_BLOCKS = 300
# and this many for each column, because each visit computes a row's pairs from all the columns.
_MIN_ROWS_PER_COLUMN_FOR_BLOCKS = 25
# Serial annealing keeps to a constraint better, so then it is used up to this many times those
# sizes, where it becomes too slow.
_CONSTRAINED_SIZE_FACTOR = 3


def optimize_order(
    problem: FillingProblem,
    order: Order,
    *,
    effort: float,
    seed: int,
    job: Job,
    refine_only: bool = False,
    correlated: bool = False,
    make_constraint: Callable[[Order], CorrelationConstraint] | None = None,
) -> Order:
    """Return an order of the free rows that fills the space better, by simulated annealing.

    Without a constraint the result is no worse than `order`. With one, it may end just outside the
    tolerance, and the caller must then bring it back to the target.

    Parameters
    ----------
    problem
        The values and the criterion. It has at least two columns and two ranks for each level, and
        is within MAX_OPTIMIZED_ROWS and MAX_OPTIMIZED_VARIABLES.
    order : (d, n_free) int32
        The order to improve on, which has the problem's slices or orthogonal array. It is not
        changed.
    effort
        A factor on the number of swaps proposed.
    seed
        The 64-bit seed of the search.
    job
        The threads, progress report and time limit. The number of threads changes no result.
    refine_only
        Whether to start from `order` itself in any case, and make only short swaps.
    correlated
        Whether any pair of columns has a target correlation other than zero.
    make_constraint
        A function that returns the correlation constraint as it stands for the order that the
        search starts from, which need not be `order`. It is called once. None if there is no
        target.
    """
    # Correlated rows lie along a diagonal, where blocks spread them poorly.
    blocks_allowed = not correlated and budget_suits_blocks(problem, effort)
    min_rows = max(_MIN_ROWS_FOR_BLOCKS, _MIN_ROWS_PER_COLUMN_FOR_BLOCKS * problem.d)
    use_blocks = blocks_allowed and problem.n_free >= min_rows

    start = order
    has_orthogonal_array = problem.ranks_per_level < problem.n_free
    may_restart = not (refine_only or has_orthogonal_array)
    if use_blocks and may_restart and problem.criterion == "discrepancy":
        start = _best_initial_order(problem, order, seed, job)
    restarted = start is not order

    constraint = None
    if make_constraint is not None:
        constraint = make_constraint(start)
        if not restarted and problem.n_free < _CONSTRAINED_SIZE_FACTOR * min_rows:
            use_blocks = False

    anneal = anneal_in_blocks if use_blocks else anneal_serially
    refine = refine_only or restarted
    return anneal(problem, start, constraint, effort=effort, seed=seed, job=job, refine=refine)


def _best_initial_order(problem: FillingProblem, order: Order, seed: int, job: Job) -> Order:
    """Return the best of `order` itself and the orders of Sobol' points and of a rank-1 lattice.

    Those two are cheap and have a low discrepancy. With many rows, annealing from a random order
    does not catch up: at 1024 x 5 it ends 18.3 +- 0.2% worse.
    """
    d, n = order.shape
    rng = np.random.default_rng(seed)
    sobol = scipy.stats.qmc.Sobol(d, seed=rng).random_base2((n - 1).bit_length())
    point_sets = [sobol[:n].T]
    vector = generating_vector(n, d)
    if len(vector) == d:
        # Every k-th point of a lattice makes a shifted lattice too, so each slice is one of those.
        indices = np.arange(n).reshape(-1, problem.slices).T.ravel()
        shift = rng.integers(n, size=(d, 1))
        point_sets.append((np.outer(vector, indices) + shift) % n)
    # The points go to the rows of their slice at random, so that a row's number tells nothing.
    rows_by_slice = np.arange(n, dtype=np.int32).reshape(problem.slices, -1)
    row_of_point = rng.permuted(rows_by_slice, axis=1).ravel()
    candidates = [order]
    for points in point_sets:
        by_rank = points.argsort(kind="stable").astype(np.int32)
        candidates.append(row_of_point[nearest_sliced_order(by_rank, problem.slices)])

    def score(candidate: Order) -> float:
        return BlockAnnealingState(problem, candidate, None, seed, job).score()

    return min(candidates, key=score)
