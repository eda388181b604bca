"""Block-parallel simulated annealing, for large designs: threads anneal blocks of rows at once.

This module sets the budget. _kernels/_block_annealing.pyx makes the swaps, and
explains rounds, blocks and their members. The budget is counted in visits: a visit is one value's
part in one round, as that of a member of a block.
"""

import math
from typing import NamedTuple

import numpy as np

from lhsx._design.space_filling.cooling import SCHEDULES, Schedule, geometric, stages
from lhsx._design.space_filling.problem import MIN_WINDOW, CorrelationConstraint, FillingProblem
from lhsx._kernels._block_annealing import BLOCKS_PER_ROUND, MAX_BLOCK_SIZE, BlockAnnealer
from lhsx._utils.job import Job, split_range
from lhsx._utils.types import Floats, Order


class RoundSettings(NamedTuple):
    """The settings of one round. The kernel's struct of this name has the same fields, in order."""

    # The most ranks that a swap spans. A block's members are drawn from about twice as many.
    window: float
    # The members of a full block; at most MAX_BLOCK_SIZE.
    block_size: float
    proposals_per_member: float
    # These two are as in `Schedule`.
    acceptance_rate: float
    cutoff_margin: float


_ROUND_DTYPE = np.dtype([(name, np.float64) for name in RoundSettings._fields])


# The members of a full block, and the proposals for each. `large` in bench/filling.py judges them.
_BLOCK_SIZE = {"maximin": 48, "discrepancy": 64, "maxpro": 48}
_PROPOSALS_PER_MEMBER = {"maximin": 10, "discrepancy": 12, "maxpro": 10}
# The window falls to this, as `FillingProblem.window` takes it.
_LAST_RELATIVE_WINDOW = 0.03
# These replace the schedule's for a start that is already good, which wide swaps would only undo.
# Without them, the discrepancy loses 5.6 +- 0.2% at 1024 x 5. With those of serial.py it gains
# 2.3 +- 0.1% there, but loses 0.9 +- 0.1% at 500 x 10.
_REFINING_RELATIVE_WINDOW = 0.12
_LAST_REFINING_WINDOW = 0.005
_REFINING_ACCEPTANCE_RATE = (0.33, 0.05)
# The members of a block in the round that calibrates the run: few, because it is dear for each.
_CALIBRATION_BLOCK_SIZE = 8
# MaxPro's proposals for each member in that round: enough to give the temperature a value.
_CALIBRATION_PROPOSALS = 4

# Work is counted in factors of a pair's term. A visit costs n d of them, and this overhead.
_VISIT_OVERHEAD = 8000
# The budget at effort 1 is this many visits for each free value (`beside_peers` in bench/filling.py
# shows what a tenth of it and ten times it give),
_VISITS_PER_VALUE = 100
# within this much work.
_WORK = 1e9
# A large design may exceed that, to get this many visits for each value,
_MIN_VISITS_PER_VALUE = 8
# within this much work.
_MAX_WORK = 1e10
# That minimum is this many times larger when refining, where visits are cheap and the gain comes
# slowly. `large` in bench/filling.py judges it.
_REFINING_BUDGET_FACTOR = 3
# With fewer visits for each value than these, the blocks miss the closest pairs, which decide the
# criterion. At 10,000 x 20, maximin's least distance was 0.56, against 0.86 by serial annealing.
_MIN_USEFUL_VISITS = {"maximin": 3, "discrepancy": 0, "maxpro": 1}

# A block is held to a constraint as if all the blocks moved alike. So the penalty scale starts this
# many times larger than in serial annealing. At 1000 x 8 with corr=0 and effort 0.5, a factor of 1
# loses 1.4 +- 0.1% for the discrepancy and 3.2 +- 0.3% for MaxPro.
_INITIAL_PENALTY_SCALE = 4.0
# For the same reason there are this many times more proposals. A factor of 1 loses 3 to 6% there.
_CONSTRAINED_PROPOSAL_FACTOR = 3

# A stage does at most this much work, which bounds the wait for Ctrl-C and the time limit.
_WORK_PER_STAGE = 2**27
# The penalty scale changes only between stages, so a constraint needs at least this many.
_MIN_CONSTRAINED_STAGES = 100
# The work in one task of computing the score, which also only bounds the wait.
_WORK_PER_SCORE_TASK = 2**24


class BlockAnnealingState:
    """The state of a block-parallel annealing run, shared with the compiled kernel."""

    def __init__(
        self,
        problem: FillingProblem,
        start: Order,
        constraint: CorrelationConstraint | None,
        seed: int,
        job: Job,
    ) -> None:
        self._problem = problem
        self._job = job
        # The kernel sorts the fixed and the free values of a column together.
        values = np.hstack([problem.fixed, problem.ascending]) - 0.5
        fixed_rows = np.tile(np.arange(problem.n_fixed, dtype=np.int32), (problem.d, 1))
        rows = np.hstack([fixed_rows, problem.n_fixed + start])
        by_value = values.argsort(kind="stable")
        positions = by_value.argsort(kind="stable")
        self._order_of_all_rows = np.take_along_axis(rows, by_value, axis=1)
        self._free_positions = positions[:, problem.n_fixed :].astype(np.int32)
        self._kernel = BlockAnnealer(
            criterion=problem.criterion,
            design=problem.centred_design(start).T.copy(),
            ascending=np.take_along_axis(values, by_value, axis=1),
            eps=problem.eps,
            order=self._order_of_all_rows,
            free_positions=self._free_positions,
            snapshot=np.zeros((problem.d, problem.padded_n)),
            snapshot_eps=np.empty(problem.d),
            snapshot_slices=np.empty(problem.n, dtype=np.int32),
            ranks_per_level=problem.ranks_per_level,
            slices=problem.slices,
            slice_emphasis=problem.slice_emphasis,
            min_mean_nearest=problem.typical_squared_distance / 2,
            seed=seed,
        )
        if constraint is not None:
            self._kernel.constrain(
                constraint.standardised,
                constraint.residual,
                constraint.tolerance,
                residual_changes=np.empty((BLOCKS_PER_ROUND, len(constraint.residual))),
            )

    def order(self) -> Order:
        """Return the current order of the free rows, as a new array."""
        free_rows = np.take_along_axis(self._order_of_all_rows, self._free_positions, axis=1)
        return free_rows - np.int32(self._problem.n_fixed)

    def score(self) -> float:
        """Return the current score, as _kernels/_criteria.pxd defines it. Lower is better."""
        problem = self._problem

        def partial_score(rows: slice) -> float:
            return self._kernel.partial_score(rows.start, rows.stop, np.empty(problem.padded_n))

        rows_per_task = _WORK_PER_SCORE_TASK // (problem.n * problem.d)
        parts = self._job.map(partial_score, split_range(problem.n, rows_per_task))
        return max(parts) if problem.criterion == "maximin" else sum(parts)

    def run(self, rounds: Floats | list[RoundSettings], penalty_scale: float = 1.0) -> None:
        """Run these rounds on the job's threads. An array has the fields of one in each row."""

        def run_rounds(_thread: int) -> None:
            self._kernel.run_rounds(
                position_workspace=np.empty((4, self._problem.padded_n)),
                block_workspace=np.empty((2, MAX_BLOCK_SIZE**2)),
            )

        records = np.ascontiguousarray(rounds, dtype=np.float64).view(_ROUND_DTYPE).ravel()
        self._kernel.schedule_rounds(records, penalty_scale)
        # `map` waits for every thread, as barrier.h requires before more rounds are scheduled.
        self._job.map(run_rounds, range(min(self._job.workers, BLOCKS_PER_ROUND)))


def budget_suits_blocks(problem: FillingProblem, effort: float) -> bool:
    """Return whether the budget lets block-parallel annealing do as well as serial annealing."""
    visits = effort * _visit_budget(problem, refine=False)
    return visits / (problem.n_free * problem.d) >= _MIN_USEFUL_VISITS[problem.criterion]


def anneal_in_blocks(
    problem: FillingProblem,
    start: Order,
    constraint: CorrelationConstraint | None,
    *,
    effort: float,
    seed: int,
    job: Job,
    refine: bool,
) -> Order:
    """Return the order of the free rows on which annealing from `start` ends.

    With `refine`, the swaps are short, except for a few that calibrate MaxPro. Without a
    constraint, `start` is returned unless the run improved on it. With one, the last order is
    returned whatever its score, because the start may not have met the constraint.
    """
    state = BlockAnnealingState(problem, start, constraint, seed, job)
    initial_score = state.score()
    first, last = _first_and_last_rounds(problem, refine, constrained=constraint is not None)

    # The two blocks at the ends of a column count as one.
    visits_per_round = min(_BLOCK_SIZE[problem.criterion] * (BLOCKS_PER_ROUND - 1), problem.n_free)
    n_rounds = math.ceil(effort * _visit_budget(problem, refine) / visits_per_round)
    rounds_per_stage = _WORK_PER_STAGE // (visits_per_round * _visit_cost(problem))
    if constraint is not None:
        rounds_per_stage = min(rounds_per_stage, n_rounds // _MIN_CONSTRAINED_STAGES)
    rounds_per_stage = max(rounds_per_stage, 1)
    n_stages = math.ceil(n_rounds / rounds_per_stage)

    state.run([_calibration_round(problem, first.acceptance_rate)])
    for stage in stages(n_stages, problem.n, constraint, job, _INITIAL_PENALTY_SCALE):
        first_round = stage.number * rounds_per_stage
        numbers = np.arange(first_round, min(first_round + rounds_per_stage, n_rounds))
        rounds = geometric(np.array(first), np.array(last), numbers[:, None] / n_rounds)
        state.run(rounds, stage.penalty_scale)
    if constraint is not None or state.score() < initial_score:
        return state.order()
    return start


def _visit_cost(problem: FillingProblem) -> int:
    return problem.n * problem.d + _VISIT_OVERHEAD


def _visit_budget(problem: FillingProblem, refine: bool) -> float:
    """Return the number of visits at effort 1."""
    n_values = problem.n_free * problem.d
    cost = _visit_cost(problem)
    usual = min(_VISITS_PER_VALUE * n_values, _WORK / cost)
    least = min(_MIN_VISITS_PER_VALUE * n_values, _MAX_WORK / cost)
    if refine:
        least *= _REFINING_BUDGET_FACTOR
    return max(usual, least)


def _calibration_round(problem: FillingProblem, acceptance_rate: float) -> RoundSettings:
    """Return a round of small blocks that measures what the kernel needs to skip distant pairs.

    That is the distance between nearest neighbours for maximin, and the temperature for MaxPro.
    Until they are known, every pair counts as near.
    """
    return RoundSettings(
        window=problem.n_free,
        block_size=_CALIBRATION_BLOCK_SIZE,
        proposals_per_member=_CALIBRATION_PROPOSALS if problem.criterion == "maxpro" else 0,
        acceptance_rate=acceptance_rate,
        cutoff_margin=0.0,
    )


def _first_and_last_rounds(
    problem: FillingProblem, refine: bool, constrained: bool
) -> tuple[RoundSettings, RoundSettings]:
    """Return the settings between which those of the run's rounds fall geometrically."""
    schedule = SCHEDULES[problem.criterion]
    if refine:
        schedule = Schedule(
            _REFINING_RELATIVE_WINDOW, _REFINING_ACCEPTANCE_RATE, schedule.cutoff_margin
        )
    first = RoundSettings(
        window=problem.window(schedule.relative_window),
        block_size=_BLOCK_SIZE[problem.criterion],
        proposals_per_member=_PROPOSALS_PER_MEMBER[problem.criterion],
        acceptance_rate=schedule.acceptance_rate[0],
        cutoff_margin=schedule.cutoff_margin[0],
    )
    last_window = problem.window(_LAST_REFINING_WINDOW if refine else _LAST_RELATIVE_WINDOW)
    if constrained:
        proposals = first.proposals_per_member * _CONSTRAINED_PROPOSAL_FACTOR
        first = first._replace(proposals_per_member=proposals)
        # Only swaps between neighbouring ranks are fine enough to end on a target.
        last_window = MIN_WINDOW
    last = first._replace(
        window=last_window,
        acceptance_rate=schedule.acceptance_rate[1],
        cutoff_margin=schedule.cutoff_margin[1],
    )
    return first, last
