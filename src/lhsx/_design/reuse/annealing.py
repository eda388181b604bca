"""Simulated annealing for a reduced set packing problem: the budget and the cooling schedule.

The moves are in `_kernels/_set_packing.pyx`. A move loses at most one row, so the temperature is
given as the probability of accepting that loss, and each cooling lowers it geometrically.

The annealing is reheated several times, and each cooling is longer than the one before. So an easy
problem ends early, and a search that meets its time limit has a cooled packing to return.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lhsx._design.reuse.reduction import ReducedProblem
from lhsx._kernels._set_packing import Annealer
from lhsx._utils.job import Job
from lhsx._utils.types import Mask

# At effort 1, the last cooling has this many sweeps for each row. `bench/reuse.py` judges the
# budget, by whether it keeps as many rows as HiGHS does in 20 s.
_SWEEPS_PER_ROW = 80
# It has fewer if its work, counted as sweeps times entries, would exceed this,
_MAX_WORK = 8e7
# but never fewer than this.
_MIN_SWEEPS = 100
# Each cooling is this many times as long as the one before, so the earlier ones add only 1/7.
_LENGTH_RATIO = 8
# All the sweeps over those of the last cooling, for progress: 8/7, and some for rounding up.
_TOTAL_OVER_LAST = 1.2
# A cooling with fewer sweeps only prepares the next: its packing is not worth bounding.
_MIN_SWEEPS_TO_YIELD = 20

# The probability of accepting a loss at the start of a cooling. On the two unproved cases of
# `bench/reuse.py`, at effort 0.1 over 20 seeds, 0.01 and 0.1 keep as many rows, to within 0.2.
_INITIAL_LOSS_PROBABILITY = 3e-2
# The same at its end. In the same trial, 0.01 loses 1.25 and 1.4 rows of about 400, and 1e-4 gains
# 0.75 and 0.1, each with a standard error of about 0.2.
_FINAL_LOSS_PROBABILITY = 1e-3
# A cooling has this many temperatures, if it has as many sweeps.
_TEMPERATURES = 50
# It has more if need be, so that the kernel returns after this much work, for Ctrl-C and progress.
_WORK_PER_CALL = 2**22


def anneal(problem: ReducedProblem, effort: float, seed: int, job: Job) -> Iterator[Mask]:
    """Yield a mask of the largest packing so far, after each of several ever longer coolings.

    At least one is yielded, even if the time limit of `job` has passed.
    """
    n_rows, entries = len(problem.rows), len(problem.entry_row)
    best = np.zeros(n_rows, dtype=np.int8)
    annealer = _make_annealer(problem, best, seed)
    budget = effort * max(min(_SWEEPS_PER_ROW * n_rows, _MAX_WORK / entries), _MIN_SWEEPS)
    n_earlier_coolings = int(math.log(budget + _LENGTH_RATIO, _LENGTH_RATIO))
    sweeps_done = 0
    for coolings_left in range(n_earlier_coolings, -1, -1):
        length = budget / _LENGTH_RATIO**coolings_left
        for sweeps, loss_probability in _cooling_schedule(length, entries):
            annealer.advance(sweeps, loss_probability)
            sweeps_done += sweeps
            job.report(sweeps_done / (_TOTAL_OVER_LAST * budget))
            if job.seconds_left < 0:
                # Fill the gaps that the unfinished cooling has left.
                annealer.advance(sweeps=0, loss_probability=0.0)
                yield best.astype(bool)
                return
        if length >= min(budget, _MIN_SWEEPS_TO_YIELD):
            yield best.astype(bool)


def _cooling_schedule(length: float, entries: int) -> Iterator[tuple[int, float]]:
    """Yield the sweeps and the loss probability of each stage, for about `length` sweeps in all."""
    n_stages = math.ceil(max(min(length, _TEMPERATURES), length * entries / _WORK_PER_CALL))
    sweeps = math.ceil(length / n_stages)
    decay = _FINAL_LOSS_PROBABILITY / _INITIAL_LOSS_PROBABILITY
    for stage in range(n_stages - 1):
        yield sweeps, _INITIAL_LOSS_PROBABILITY * decay ** (stage / n_stages)
    # The last stage accepts no loss, so that gaps are filled.
    yield sweeps, 0.0


def _make_annealer(problem: ReducedProblem, best: NDArray[np.int8], seed: int) -> Annealer:
    """Return an annealer at the empty packing, which writes its largest packing into `best`."""
    capacity = problem.capacity
    n_slots = int(capacity.sum())
    return Annealer(
        row_start=problem.row_start.astype(np.int32),
        first_cell=problem.first_cell.astype(np.int32),
        n_options=problem.n_options.astype(np.int32),
        row_cells=problem.first_cell.astype(np.int32),
        slot_start=np.concatenate([[0], np.cumsum(capacity)]).astype(np.int32),
        occupant=np.full(n_slots, -1, dtype=np.int32),
        n_free_slots=capacity.astype(np.int32),
        slot_of_entry=np.empty(len(problem.entry_row), dtype=np.int32),
        entry_of_slot=np.empty(n_slots, dtype=np.int32),
        kept=np.zeros_like(best),
        best=best,
        seed=seed,
    )
