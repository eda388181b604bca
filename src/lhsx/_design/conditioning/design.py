"""A design of the conditional distribution: its marginals' values, in the ranks of accepted rows.

The accepted rows that lend their ranks are a stratified sample of all of them, so the design fills
the region evenly. Stratified values move each row a little, which takes a few over the region's
boundary. Swaps with rows of nearby rank bring them back. A row that stays outside, as in a very
thin region, is replaced by the accepted row itself. So the result always passes `given`, but is
then not quite Latin.
"""

import numpy as np

from lhsx._design.conditioning.distribution import Conditional
from lhsx._design.conditioning.rejection import AcceptedRows
from lhsx._design.constraints import FeasibilitySearch, order_of_values
from lhsx._design.correlation.independent_events import with_rounded_joint_events
from lhsx._design.correlation.swaps import SwapRefiner
from lhsx._design.lattice import lattice_order
from lhsx._design.pipeline import Design, make_design, verify
from lhsx._design.problem import CorrelationProblem, OrderingProblem, pose_problem
from lhsx._design.sources import ColumnSource, ExistingValues
from lhsx._design.spec import DesignSpec
from lhsx._joint.target import Target
from lhsx._linalg.correlations import correlation_matrix
from lhsx._utils.blas_threads import one_blas_thread
from lhsx._utils.job import Job
from lhsx._utils.permutations import random_order
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Integers, Order

# Each row of the design is chosen from at most this many accepted ones,
_CANDIDATES_PER_ROW = 32
# and in a large design from fewer, which bounds the sorting to about this many rows.
_MAX_CANDIDATES = 2**19


@one_blas_thread()
def make_conditional_design(
    conditional: Conditional, source: ColumnSource, seed: int, job: Job
) -> Design:
    """Order the source's values, which are those of the conditional marginals."""
    spec, accepted = conditional
    if not source.n:
        return make_design(spec, source, seed, job)
    working_spec = spec if spec.joint.target else _with_rank_target(spec, accepted)
    problem = pose_problem(working_spec, source, seed, job)
    chosen = _choose_rows(accepted, source.n, seed)
    search = FeasibilitySearch(problem, problem.values(_start(problem, accepted.columns, chosen)))

    probability = f"{accepted.probability:.3g}"
    notes = [
        f"the marginals and correlations are those given a region of probability {probability}"
    ]
    outside = np.flatnonzero(~search.repair_locally())
    if len(outside):
        search.values[np.ix_(accepted.columns, outside)] = chosen[:, outside]
        source = ExistingValues(spec, seed, np.sort(search.values), fixed_rows=source.fixed_rows)
        problem = pose_problem(working_spec, source, seed, job)
        notes.append(
            f"{len(outside):,} of the rows fit that region only with values outside their strata"
        )

    order = order_of_values(search.values, spec.joint.groups)
    if isinstance(problem, CorrelationProblem):
        problem = with_rounded_joint_events(problem, order)
        held = ~np.isin(np.arange(problem.d), accepted.columns)
        job.stage(0.9, steps=0)
        refiner = SwapRefiner(problem, order, held, search.veto)
        refiner.descend_in_stages(refiner.freeze_schedule())
        order = refiner.escape() if spec.joint.target else refiner.current_order()
    values = problem.values(order)
    search.constraint.require_feasible(values)
    if spec.joint.target is None:
        return Design(source.with_fixed_rows(values), spec, None, notes)
    return verify(problem, order, False, notes)


def _with_rank_target(spec: DesignSpec, accepted: AcceptedRows) -> DesignSpec:
    """Return a specification with the accepted rows' Spearman correlations as its target.

    The user asked for no target, so the result will not report this one.
    """
    if len(accepted.columns) < 2:
        return spec
    d = len(spec.joint.names)
    drawn = np.ix_(accepted.columns, accepted.columns)
    matrix, weights = np.eye(d), np.zeros((d, d))
    matrix[drawn] = correlation_matrix(accepted.values.T, "spearman", Job())
    weights[drawn] = 1.0 - np.eye(len(accepted.columns))
    target = Target(matrix, matrix, weights, spec.joint.groups)
    return spec.with_joint(target=target, measure="spearman")


def _choose_rows(accepted: AcceptedRows, n: int, seed: int) -> Floats:
    """Return n of the accepted rows in random order, one from each cell of a k-d tree.

    The cells hold equally many rows, so each row has the same chance.
    """
    rng = np.random.default_rng(derive_seed(seed, Stream.CONDITIONING, 1))
    m = accepted.values.shape[1]
    per_cell = min(m // n, _CANDIDATES_PER_ROW, max(_MAX_CANDIDATES // n, 1))
    candidates = accepted.values[:, rng.permutation(m)[: n * per_cell]]
    is_used = np.isin(accepted.columns, accepted.used_columns)
    cells = _k_d_cells(candidates[is_used] if is_used.any() else candidates, n)
    return candidates[:, rng.permutation(cells[np.arange(n), rng.integers(per_cell, size=n)])]


def _k_d_cells(columns: Floats, n: int) -> Integers:
    """Return the numbers of the rows in each of n cells, by halving along each column in turn.

    The number of rows must be a multiple of n, and the result has shape (n, rows in a cell).
    """
    m = columns.shape[1]
    ranks = columns.argsort(kind="stable").argsort()
    rows, cells = np.arange(m), np.arange(n)
    # For each final cell, the first cell of its present node of the tree, and that node's cells.
    first, size = np.zeros(n, dtype=np.int64), np.full(n, n)
    for level in range((n - 1).bit_length()):
        rows = rows[np.argsort(first.repeat(m // n) * m + ranks[level % len(ranks), rows])]
        half = size // 2
        is_upper = cells >= first + half
        first, size = first + half * is_upper, np.where(is_upper, size - half, half)
    return rows.reshape(n, -1)


def _start(problem: OrderingProblem, columns: Integers, chosen: Floats) -> Order:
    """Return the order of the `chosen` rows in these columns, and the pairing's in the others."""
    if problem.spec.options.pairing == "lattice":
        order = lattice_order(problem)
    else:
        order = random_order(problem.d, problem.n, problem.seed, problem.job)
    groups = problem.spec.joint.groups
    # Ties are broken by the pairing, so that columns with ties do not depend on each other.
    values = order.argsort().astype(np.float64)
    order[columns] = np.lexsort((values[columns], chosen))
    return groups.expand(order[groups.representatives])
