"""Space filling as a step of the plan."""

import math
from dataclasses import replace

import numpy as np

from lhsx._ground.streams import Use, column_seed
from lhsx._ground.types import Flags, Floats, Order
from lhsx._ordering.categories import unordered_columns
from lhsx._ordering.correlation.swaps import Swaps
from lhsx._ordering.draft import Draft
from lhsx._ordering.filling.chain import anneal_in_chain
from lhsx._ordering.filling.space import Space
from lhsx._ordering.filling.starts import best_start
from lhsx._ordering.filling.teamwork import anneal_in_teams
from lhsx._ordering.request import Request

# Time grows with the square of the rows, and with hundreds of variables so does memory.
MAX_OPTIMIZED_ROWS = 15_000
# Beyond this a product over the variables could overflow.
MAX_OPTIMIZED_VARIABLES = 1000
# Teams work a row's pairs out from all its variables, each time that they take it up.
_FEWEST_ROWS_IN_TEAMS, _ROWS_PER_VARIABLE_IN_TEAMS = 300, 25
# One chain holds to a target better, until it becomes too slow.
_SIZE_WITH_TARGET = 3


def check_spreading(request: Request, n: int, d: int) -> None:
    criterion = request.optimize
    for name, size, most in (("n", n, MAX_OPTIMIZED_ROWS), ("d", d, MAX_OPTIMIZED_VARIABLES)):
        if size > most:
            raise ValueError(
                f"with optimize={criterion!r}, {name} must be at most {most:,}, got {size:,}"
            )


def spread(draft: Draft) -> None:
    """An order no worse than the draft's, judged by the values' probabilities."""
    request, job, free = draft.request, draft.job, draft.supply.rows
    moving = _moving(draft)
    # Values that stay in their runs of this many ranks keep an orthogonal array's strength.
    block = free if request.strength == 1 else math.isqrt(free)
    if moving.sum() < 2 or block < 2:
        return
    assert request.optimize
    unit = draft.supply.probabilities(draft.with_frozen(draft.ascending))[moving]
    space = Space(request.optimize, unit[:, :-free], unit[:, -free:], block, request.slices)
    seed, given = column_seed(draft.root, Use.SEARCH, 0), draft.order[moving]
    size, start = _size_for_teams(draft, space), given
    if size and space.criterion == "discrepancy" and block == free:
        start = best_start(space, given, seed, job)
    if request.target:
        space = replace(space, target=_target_bounds(draft, moving, start))
    job.stage(0.99, steps=0)
    if start is not given or size >= (_SIZE_WITH_TARGET if request.target else 1):
        found = anneal_in_teams(space, start, request.effort, seed, job, refine=start is not given)
    else:
        found = anneal_in_chain(space, start, request.effort, seed, job)
    draft.order = _with_moved(draft, moving, found)
    if request.target:
        swaps, draft.needs_no_check = Swaps(draft), False
        swaps.descend()
        swaps.finish()


def _moving(draft: Draft) -> Flags:
    d = len(draft.order)
    moving = np.ones(d, dtype=bool) if draft.varying is None else draft.varying.copy()
    moving[unordered_columns(draft)] = False
    if draft.request.target:
        moving &= draft.request.target.locks.leader == np.arange(d)
    return moving


def _size_for_teams(draft: Draft, space: Space) -> int:
    """How many times the design has the rows that teams need. They cannot part correlated rows."""
    if draft.request.target and np.triu(draft.aim.target.matrix, 1).any():
        return 0
    return space.free // max(_FEWEST_ROWS_IN_TEAMS, _ROWS_PER_VARIABLE_IN_TEAMS * space.d)


def _with_moved(draft: Draft, moving: Flags, moved: Order) -> Order:
    order, target = draft.order.copy(), draft.request.target
    order[moving] = moved
    return target.locks.spread(order[target.locks.leaders]) if target else order


def _target_bounds(draft: Draft, moving: Flags, start: Order) -> tuple[Floats, Floats, Floats]:
    """A target that could not be met is kept as nearly as it was."""
    aim, among, order = draft.aim, np.ix_(moving, moving), _with_moved(draft, moving, start)
    before, misses = (
        aim.columns.correlations(one, draft.job) - aim.reachable for one in (draft.order, order)
    )
    counts = aim.target.weights > 0
    allowed = max(aim.request.goal * (1 - 1e-5), np.abs(before * counts).max() * (1 + 1e-9))
    z = np.empty(order.shape)
    aim.columns.write_standardised(order, z, draft.job)
    return z[moving].T.copy(), misses[among], np.where(counts, allowed, 4.0)[among]
