"""Maximum set packing with capacities, which is NP-hard from three variables on.

1. Reduction rules decide the easy rows, and often all of them.
2. If the remaining cells belong to one or two variables, a maximum flow solves the rest.
3. Otherwise simulated annealing finds a packing, and the LP relaxation bounds it, in each connected
   component. The annealing ends early if the two meet.
4. Branch and bound closes the gap in those components that are small.
"""

import math

import numpy as np

from lhsx._design.reuse.annealing import anneal
from lhsx._design.reuse.exact import improve_by_branch_and_bound, solve_by_max_flow
from lhsx._design.reuse.lp_bound import lp_upper_bounds
from lhsx._design.reuse.reduction import ReducedProblem, reduce_problem
from lhsx._utils.job import Job
from lhsx._utils.types import Integers, Mask

# These four only bound the work of HiGHS. It cannot be interrupted, so it gets only what it ends
# quickly: at effort 1, components with at most this many entries.
_MAX_EXACT_ENTRIES = 500
# That limit grows as this power of the effort, because the time grows steeply with the size.
_EFFORT_EXPONENT = 0.25
# The branch-and-bound nodes for each component, for each unit of effort.
_NODES_PER_EFFORT = 100
# A larger effort adds no nodes, so that their number fits a 32-bit integer.
_MAX_NODE_EFFORT = 1e6


def largest_packing(
    first: Integers, last: Integers, effort: float, seed: int, job: Job
) -> tuple[Mask, int]:
    """Return a mask of the largest packing found, and an upper bound on the size of any packing.

    `first` and `last` have shape (m, d), and give the strata that each row may take in each
    variable. The rows of a packing can all have distinct strata.
    """
    is_kept, reduced = reduce_problem(first, last)
    n_kept_by_rules = int(is_kept.sum())
    if reduced is None:
        return is_kept, n_kept_by_rules

    if len(np.unique(reduced.cell_variable)) <= 2:
        packing = solve_by_max_flow(reduced)
        reduced_bound = int(packing.sum())
    else:
        packing, reduced_bound = _search(reduced, effort, seed, job)
    is_kept[reduced.rows[packing]] = True
    return is_kept, n_kept_by_rules + reduced_bound


def _search(problem: ReducedProblem, effort: float, seed: int, job: Job) -> tuple[Mask, int]:
    """Return a packing of a reduced problem and an upper bound, by steps 3 and 4 above."""
    programme = problem.integer_programme()
    row_component = programme.unknown_component[: len(problem.rows)]

    def component_sizes(packing: Mask) -> Integers:
        return np.bincount(row_component, weights=packing).astype(np.int64)

    # The incumbent combines the best packing that each component has had.
    coolings = anneal(problem, effort, seed, job)
    incumbent = next(coolings)
    sizes = component_sizes(incumbent)
    bounds = lp_upper_bounds(programme, sizes, job)
    while (sizes < bounds).any():
        packing = next(coolings, None)
        if packing is None:
            break
        is_better = component_sizes(packing) > sizes
        incumbent = np.where(is_better[row_component], packing, incumbent)
        sizes = component_sizes(incumbent)

    entries = np.bincount(row_component, weights=np.diff(problem.row_start))
    is_small = entries <= _MAX_EXACT_ENTRIES * effort**_EFFORT_EXPONENT
    node_limit = math.ceil(_NODES_PER_EFFORT * min(effort, _MAX_NODE_EFFORT))
    for component in np.flatnonzero(is_small & (sizes < bounds)).tolist():
        seconds = job.seconds_left
        if seconds <= 0:
            break
        rows = row_component == component
        improved, is_optimal = improve_by_branch_and_bound(
            programme, component, sizes[component], node_limit, seconds
        )
        if improved is not None:
            incumbent[rows] = improved
        if is_optimal:
            bounds[component] = incumbent[rows].sum()
    return incumbent, int(bounds.sum())
