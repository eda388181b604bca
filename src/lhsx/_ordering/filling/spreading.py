"""Space filling as a step of the plan."""

import math

import numpy as np

from lhsx._ground.limits import require_memory
from lhsx._ground.streams import Use, column_seed
from lhsx._ground.types import Flags, Floats
from lhsx._ordering.categories import unordered_columns
from lhsx._ordering.correlation.swaps import Swaps
from lhsx._ordering.draft import Draft
from lhsx._ordering.filling.annealing import Bounds, anneal, stores_pairs
from lhsx._ordering.filling.starts import best_start
from lhsx._ordering.request import Request

# With many variables the search keeps a number for each pair of rows: 1.8 GB here.
MAX_OPTIMIZED_ROWS = 15_000
# Beyond this a product over the variables could overflow.
MAX_OPTIMIZED_VARIABLES = 1000


def check_spreading(request: Request, n: int, d: int) -> None:
    criterion = request.optimize
    for name, size, most in (("n", n, MAX_OPTIMIZED_ROWS), ("d", d, MAX_OPTIMIZED_VARIABLES)):
        if size > most:
            raise ValueError(
                f"with optimize={criterion!r}, {name} must be at most {most:,}, got {size:,}"
            )
    require_memory(n * n * stores_pairs(n, d) + 8 * n * d, f"optimize={criterion!r} with n={n}")


def spread(draft: Draft) -> None:
    """An order no worse than the draft's, judged by the values' probabilities."""
    request, order, job, free = draft.request, draft.order, draft.job, draft.supply.rows
    moving = np.ones(len(order), dtype=bool) if draft.varying is None else draft.varying.copy()
    moving[unordered_columns(draft)] = False
    if request.target:
        moving &= request.target.locks.leader == np.arange(len(order))
    # Values that stay in their runs of this many ranks keep an orthogonal array's strength.
    bounds = Bounds(free if request.strength == 1 else math.isqrt(free), request.slices)
    if moving.sum() < 2 or bounds.block < 2:
        return
    assert request.optimize
    unit = draft.supply.probabilities(draft.with_frozen(draft.ascending))[moving]
    start, seed, cold = order[moving], column_seed(draft.root, Use.SEARCH, 0), False
    if request.target:
        bounds = bounds._replace(target=_target_bounds(draft, moving))
    elif request.optimize == "discrepancy" and bounds == Bounds(unit.shape[1]):
        start, cold = best_start(unit, start, seed, job)
    job.stage(0.99, steps=0)
    order[moving] = anneal(
        unit[:, :-free],
        unit[:, -free:],
        start,
        request.optimize,
        bounds,
        request.effort,
        seed,
        job,
        cold,
    )
    draft.order = (
        request.target.locks.spread(order[request.target.locks.leaders])
        if request.target
        else order
    )
    if request.target:
        swaps, draft.needs_no_check = Swaps(draft), False
        swaps.descend()
        swaps.finish()


def _target_bounds(draft: Draft, moving: Flags) -> tuple[Floats, Floats, Floats]:
    """A target that could not be met is kept as nearly as it was."""
    aim, block = draft.aim, np.ix_(moving, moving)
    z = np.empty(draft.order.shape)
    aim.columns.write_standardised(draft.order, z, draft.job)
    miss = aim.columns.correlations(draft.order, draft.job) - aim.reachable
    counts = aim.target.weights > 0
    allowed = max(aim.request.goal * (1 - 1e-5), np.abs(miss * counts).max() * (1 + 1e-9))
    return z[moving].T.copy(), miss[block], np.where(counts, allowed, 4.0)[block]
