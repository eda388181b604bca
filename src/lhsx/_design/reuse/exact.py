"""Exact methods for a reduced set packing problem: maximum flow, and branch and bound."""

import functools

import numpy as np
import scipy

from lhsx._design.reuse.reduction import IntegerProgramme, ReducedProblem
from lhsx._utils.job import interruptible
from lhsx._utils.types import Mask

# Statuses of `scipy.optimize.milp`.
_OPTIMAL = 0
_INFEASIBLE = 2


def solve_by_max_flow(problem: ReducedProblem) -> Mask:
    """Return a largest packing of a problem whose cells belong to at most two variables.

    The flow runs from a source through the first variable's cells, the rows and the second one's
    cells to a sink. Each cell's capacity is on its edge from the source or to the sink. A row is an
    edge of capacity 1 between two nodes, and skips a variable in which it has no entry.
    """
    n_cells, n_rows = len(problem.capacity), len(problem.rows)
    cells, inlets = np.arange(n_cells), n_cells + np.arange(n_rows)
    outlets = inlets + n_rows
    source, sink = outlets[-1] + 1, outlets[-1] + 2
    is_left = problem.cell_variable == problem.cell_variable[0]
    entry, cell = problem.options()
    row, left, right = problem.entry_row[entry], is_left[cell], ~is_left[cell]
    # The tails, the heads and the capacities of each kind of edge.
    edges = [
        (source, cells[is_left], problem.capacity[is_left]),
        (source, np.delete(inlets, row[left]), 1),
        (cell[left], inlets[row[left]], 1),
        (inlets, outlets, 1),
        (outlets[row[right]], cell[right], 1),
        (np.delete(outlets, row[right]), sink, 1),
        (cells[~is_left], sink, problem.capacity[~is_left]),
    ]
    tails, heads, capacity = np.hstack(
        [np.broadcast_arrays(*kind) for kind in edges], dtype=np.int32
    )
    graph = scipy.sparse.csr_array((capacity, (tails, heads)), shape=(sink + 1, sink + 1))
    flow = scipy.sparse.csgraph.maximum_flow(graph, source, sink).flow
    # Older SciPy gives a matrix of one row, hence the ravel.
    return np.ravel(flow[inlets, outlets]) > 0


def improve_by_branch_and_bound(
    programme: IntegerProgramme,
    component: int,
    incumbent_size: int,
    node_limit: int,
    seconds: float,
) -> tuple[Mask | None, bool]:
    """Search with HiGHS for a packing of more than `incumbent_size` of a component's rows.

    Returns
    -------
    improved : ndarray or None
        A mask of such a packing among those rows, if one was found within the limits.
    is_optimal : bool
        Whether that packing, or else the incumbent, is proved to be a largest one.
    """
    unknowns = np.flatnonzero(programme.unknown_component == component)
    constraints = np.flatnonzero(programme.constraint_component == component)
    # The dense copy is small, and gives the 32-bit indices that older SciPy's HiGHS needs.
    matrix = scipy.sparse.csc_matrix(programme.matrix[unknowns][:, constraints].T.toarray())
    gains = programme.gains[unknowns]
    solve = functools.partial(
        scipy.optimize.milp,
        -gains,
        # Once the rows are chosen, their options are a flow, which needs no branching.
        integrality=gains.astype(np.int64),
        bounds=scipy.optimize.Bounds(0, 1),
        constraints=[
            scipy.optimize.LinearConstraint(matrix, ub=programme.limits[constraints]),
            scipy.optimize.LinearConstraint(gains, lb=incumbent_size + 1),
        ],
        options={"node_limit": node_limit, "mip_rel_gap": 0.0, "time_limit": seconds},
    )
    # Always in a thread of its own: HiGHS keeps its workers for the life of the calling thread, and
    # a fork would not copy them.
    result = interruptible(True, solve)
    improved = None if result.x is None else result.x[gains > 0] > 0.5
    return improved, result.status in (_OPTIMAL, _INFEASIBLE)
