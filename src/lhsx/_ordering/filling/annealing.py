"""The schedule of the space-filling search."""

import math
from typing import NamedTuple

import numpy as np

from lhsx._ground.job import Job, column_blocks
from lhsx._ground.types import Criterion, Floats, Order
from lhsx._kernels._spread import SpreadSearch


class _Schedule(NamedTuple):
    """Each pair is a setting at the start and at the end; between them it falls geometrically."""

    # As a share of the distance between neighbouring points.
    window: float
    acceptance: tuple[float, float]
    margin: tuple[float, float] = (1.0, 1.0)
    focus: float = 0.0


_SCHEDULES = {
    "maximin": _Schedule(0.4, (0.2, 0.01), (0.8, 0.07), 0.2),
    "discrepancy": _Schedule(0.7, (0.3, 0.02)),
    "maxpro": _Schedule(1.0, (0.25, 0.01)),
}
# A try costs as much as n + this many pairs of rows.
_TRY_COST = 60
# The budget at effort 1: so many tries for each value, within a cap on work. A large design may
# go up to a higher cap to get its fewest.
_TRIES_PER_VALUE, _WORK = 500, 1e8
_FEWEST_TRIES_PER_VALUE, _MOST_WORK = 10, 1e9
_NARROWEST = 1.3
# Past the cache, working two rows out again is quicker than updating two columns of the matrix.
_CACHED_ROWS, _FEW_VARIABLES = 600, 16
_WORK_PER_CALL, _FEWEST_STAGES = 2**22, 100


# From a start that is already good, heat would only undo it.
_COLD = _Schedule(0.1, (0.02, 0.001))
# Few swaps are then made, so up to this many rows it pays to store the pairs, and to try more.
_COLD_STORED_ROWS, _COLD_TRIES = 6000, 6
# Under this many rows the discrepancy has deep local minima, and tries are cheap.
_RUGGED_ROWS, _MOST_RUGGED = 42, 100
# Most tries fail the test of the target, which costs little.
_TRIES_WITH_TARGET = 6


class Bounds(NamedTuple):
    """What the search must keep."""

    # Values are swapped only within runs of this many ranks.
    block: int
    slices: int = 1
    # The free rows standardised, the correlations' misses, and how large each may be.
    target: tuple[Floats, Floats, Floats] | None = None


def stores_pairs(n: int, d: int) -> bool:
    return n <= _CACHED_ROWS or d > _FEW_VARIABLES


def anneal(
    frozen: Floats,
    ascending: Floats,
    order: Order,
    criterion: Criterion,
    bounds: Bounds,
    effort: float,
    seed: int,
    job: Job,
    cold: bool = False,
) -> Order:
    """The best order found for the free rows. Both tables are (d, rows), in the unit cube."""
    (d, free), n = order.shape, frozen.shape[1] + order.shape[1]
    store = cold and n <= _COLD_STORED_ROWS
    search, best = start_search(frozen, ascending, order, criterion, bounds, seed, job, store)
    first_score = search.best_score
    schedule, cost = _COLD if cold else _SCHEDULES[criterion], n + _TRY_COST
    fewest = min(_FEWEST_TRIES_PER_VALUE * free * d, _MOST_WORK / cost)
    tries = effort * max(min(_TRIES_PER_VALUE * free * d, _WORK / cost), fewest)
    if bounds.target:
        tries *= _TRIES_WITH_TARGET
    elif store:
        tries *= _COLD_TRIES
    elif criterion == "discrepancy" and n < _RUGGED_ROWS:
        tries *= min((_RUGGED_ROWS / n) ** 7, _MOST_RUGGED, free * free / 4)
    stages = math.ceil(max(_FEWEST_STAGES, tries * cost / _WORK_PER_CALL))
    widest = max(min(schedule.window * free * n ** (-1 / d), bounds.block), _NARROWEST)
    # With few tries, there is no time to come down to neighbouring ranks.
    windows = widest, max(widest / (1 + tries / (free * d)) ** 0.75, _NARROWEST)
    softness = (1.0, 1.0)
    if bounds.target:
        last = max(min(bounds.target[2].min(), 1 / n) / 20, 1e-3 / n**2)
        softness = max(1 / n, last), last
        # Only swaps between neighbours are fine enough for the end.
        windows = widest, _NARROWEST
    falling = windows, schedule.acceptance, schedule.margin, softness
    for stage in range(stages):
        if job.seconds_left < 0:
            break
        window, acceptance, margin, search.softness = (
            first * (last / first) ** (stage / stages) for first, last in falling
        )
        search.advance(math.ceil(tries / stages), window, acceptance, margin, schedule.focus)
        job.report(stage / stages)
    search.survey()
    # If the target was never met again, the last order is the one to polish.
    return order if bounds.target and search.best_score >= first_score else best


def start_search(
    frozen: Floats,
    ascending: Floats,
    order: Order,
    criterion: Criterion,
    bounds: Bounds,
    seed: int,
    job: Job,
    store: bool = False,
) -> tuple[SpreadSearch, Order]:
    """The kernel, and the array in which it keeps the best order. It changes `order` as it goes."""
    (d, free), n = order.shape, frozen.shape[1] + order.shape[1]
    rank = order.argsort(axis=1).astype(np.int32)
    x = np.zeros((d, -(-n // 4) * 4))
    x[:, :n] = np.hstack([frozen, np.take_along_axis(ascending, rank, axis=1)]) - 0.5
    # MaxPro is infinite for tied values, so those count as one stratum apart.
    blur = np.where((np.diff(np.sort(x[:, :n])) == 0).any(axis=1), n**-2.0, 1e-40)
    stored = store or stores_pairs(n, d)
    pairs = np.empty((n if stored else 2, x.shape[1]))
    best, crowded = order.copy(), np.empty(free + 1, dtype=np.int32)
    search = SpreadSearch(
        criterion, x, blur, pairs, np.empty((2, n)), order, best, rank, crowded, bounds.block, seed
    )
    # A slice's rows could lie this much further apart than the whole's, in squared distance.
    search.keep_slices(bounds.slices, d / 6 * n ** (-2 / d) * (bounds.slices ** (2 / d) - 1))
    if bounds.target:
        search.keep_target(*bounds.target)
    if stored:
        job.map(
            lambda rows: search.fill(rows.start, rows.stop), column_blocks(n, max(n * d // 64, 1))
        )
    search.survey()
    return search, best
