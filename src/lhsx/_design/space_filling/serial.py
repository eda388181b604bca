"""Serial simulated annealing: one chain of swaps, each evaluated exactly against all the rows.

This module sets the budget; _kernels/_serial_annealing.pyx makes the swaps.
"""

import math

import numpy as np

from lhsx._design.space_filling.cooling import SCHEDULES, Schedule, geometric, stages
from lhsx._design.space_filling.problem import MIN_WINDOW, CorrelationConstraint, FillingProblem
from lhsx._kernels._serial_annealing import SerialAnnealer
from lhsx._utils.job import Job, column_blocks
from lhsx._utils.limits import require_memory
from lhsx._utils.types import Order

# Under maximin, this fraction of the proposals moves a row of the closest pairs. At 200 x 5 and
# effort 0.1, ignoring those rows loses 0.4 +- 0.1%.
_CRITICAL_FRACTION = 0.2
# These replace the schedule's for a start that is already good, which wide swaps would only undo.
# With those of block_parallel.py, 60 x 3 beside a categorical variable loses 0.3 +- 0.1%.
_REFINING_RELATIVE_WINDOW = 0.1
_REFINING_ACCEPTANCE_RATE = (0.25, 0.07)
# A short run has no time to come down to neighbouring ranks, so the window shrinks only by the
# factor (1 + proposals per value) to this power. At 200 x 5 and effort 0.1, a power of 1 or 0.5
# loses up to 0.8 +- 0.3%, depending on the criterion.
_WINDOW_SHRINKAGE_POWER = 0.75

# Work is counted in pairs of rows. A proposal costs n of them, and this overhead.
_PROPOSAL_OVERHEAD = 60
# The budget at effort 1 is this many proposals for each free value (`beside_peers` in
# bench/filling.py shows what a tenth of it and ten times it give),
_PROPOSALS_PER_VALUE = 500
# within this much work.
_WORK = 1e8
# A large design may exceed that, to get this many proposals for each value,
_MIN_PROPOSALS_PER_VALUE = 10
# within this much work.
_MAX_WORK = 1e9
# Under a constraint the budget is this many times larger, because most proposals fail the cheap
# test on the penalty. At 50 x 5 with corr=0.5, a factor of 1 loses 4 to 5 +- 0.6%.
_CONSTRAINED_BUDGET_FACTOR = 6
# Below this many rows the discrepancy has deep local minima, and proposals are cheap. So the budget
# is multiplied by (this / n) to the power below, up to the cap below. `small` in bench/filling.py
# judges the three. Without them, 20 x 5 and 30 x 5 lose 2.2 +- 0.4%, and fall behind its tables.
_SMALL_DISCREPANCY_ROWS = 42
_SMALL_DISCREPANCY_POWER = 7
_SMALL_DISCREPANCY_MAX_FACTOR = 100

# A stage does at most this much work, which bounds the wait for Ctrl-C and the time limit.
_WORK_PER_STAGE = 2**22
# There are at least this many stages, so that the settings fall smoothly.
_MIN_STAGES = 100

# Once the pair matrix outgrows the cache, computing two rows afresh is quicker than updating two of
# its columns. So it is stored only up to this many rows,
_MAX_STORED_ROWS = 600
# or when more than this many columns make a row dear to compute.
_MAX_RECOMPUTED_COLUMNS = 16
# In sizing the tasks that compute the pair matrix, this many factors count as one value.
_FACTORS_PER_TASK_VALUE = 64


def anneal_serially(
    problem: FillingProblem,
    start: Order,
    constraint: CorrelationConstraint | None,
    *,
    effort: float,
    seed: int,
    job: Job,
    refine: bool,
) -> Order:
    """Return the best order of the free rows that annealing finds from `start`.

    With `refine`, the swaps are short from the outset. Under a constraint, the best is among the
    orders within tolerance. If none of those improves on the start, the last order is returned,
    for the caller to bring back to the target.
    """
    order = start.copy()
    annealer, best_order = create_annealer(problem, order, constraint, seed, job)
    # This is infinite if the start is outside the tolerance.
    initial_score = annealer.best_score
    schedule = SCHEDULES[problem.criterion]
    if refine:
        schedule = Schedule(
            _REFINING_RELATIVE_WINDOW, _REFINING_ACCEPTANCE_RATE, schedule.cutoff_margin
        )

    proposals = effort * _proposal_budget(problem, constrained=constraint is not None)
    work = proposals * (problem.n + _PROPOSAL_OVERHEAD)
    n_stages = math.ceil(max(_MIN_STAGES, work / _WORK_PER_STAGE))
    first_window = problem.window(schedule.relative_window)
    if constraint is None:
        shrinkage = (1 + proposals / order.size) ** _WINDOW_SHRINKAGE_POWER
        last_window = max(first_window / shrinkage, MIN_WINDOW)
    else:
        # Only swaps between neighbouring ranks are fine enough to end on a target.
        last_window = MIN_WINDOW

    for stage in stages(n_stages, problem.n, constraint, job):
        fraction = stage.number / n_stages
        annealer.run(
            math.ceil(proposals / n_stages),
            window=geometric(first_window, last_window, fraction),
            acceptance_rate=geometric(*schedule.acceptance_rate, fraction),
            cutoff_margin=geometric(*schedule.cutoff_margin, fraction),
            critical_fraction=_CRITICAL_FRACTION if problem.criterion == "maximin" else 0.0,
            penalty_scale=stage.penalty_scale,
        )
    annealer.evaluate()
    if constraint is not None and annealer.best_score >= initial_score:
        return order
    return best_order


def create_annealer(
    problem: FillingProblem,
    order: Order,
    constraint: CorrelationConstraint | None,
    seed: int,
    job: Job,
) -> tuple[SerialAnnealer, Order]:
    """Return a kernel that is ready to run, and the array in which it keeps the best order.

    The kernel changes `order` in place as it runs.
    """
    n, d = problem.n, problem.d
    store_pairs = n <= _MAX_STORED_ROWS or d > _MAX_RECOMPUTED_COLUMNS
    pair_matrix_size = n * n if store_pairs else 0
    require_memory(pair_matrix_size + 8 * n * d, f"optimize={problem.criterion!r} with n={n}")
    design = np.zeros((d, problem.padded_n))
    design[:, :n] = problem.centred_design(order)
    best_order = order.copy()
    annealer = SerialAnnealer(
        criterion=problem.criterion,
        design=design,
        eps=problem.eps,
        order=order,
        rank=order.argsort(axis=1).astype(np.int32),
        best_order=best_order,
        pairs=np.empty((n if store_pairs else 2, problem.padded_n)),
        row_workspace=np.empty((3, n)),
        critical_rows=np.empty(problem.n_free, dtype=np.int32),
        ranks_per_level=problem.ranks_per_level,
        slices=problem.slices,
        slice_emphasis=problem.slice_emphasis,
        seed=seed,
    )
    if constraint is not None:
        annealer.constrain(constraint.standardised, constraint.residual, constraint.tolerance)
    if store_pairs:
        row_ranges = column_blocks(n, max(n * d // _FACTORS_PER_TASK_VALUE, 1))
        job.map(lambda rows: annealer.compute_pairs(rows.start, rows.stop), row_ranges)
    annealer.evaluate()
    return annealer, best_order


def _proposal_budget(problem: FillingProblem, constrained: bool) -> float:
    """Return the number of proposals at effort 1."""
    n_values = problem.n_free * problem.d
    cost = problem.n + _PROPOSAL_OVERHEAD
    usual = min(_PROPOSALS_PER_VALUE * n_values, _WORK / cost)
    least = min(_MIN_PROPOSALS_PER_VALUE * n_values, _MAX_WORK / cost)
    proposals = max(usual, least)
    if constrained:
        return proposals * _CONSTRAINED_BUDGET_FACTOR
    if problem.criterion == "discrepancy" and problem.n < _SMALL_DISCREPANCY_ROWS:
        factor = (_SMALL_DISCREPANCY_ROWS / problem.n) ** _SMALL_DISCREPANCY_POWER
        # A handful of free rows have too few orders to need the full factor.
        return proposals * min(factor, _SMALL_DISCREPANCY_MAX_FACTOR, problem.n_free**2 / 4)
    return proposals
