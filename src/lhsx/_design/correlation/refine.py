"""The second half of the default method: remove the residuals that the copula sample left.

Newton's steps (`newton.py`) remove most of them, and swaps (`swaps.py`) the rest. Both leave the
high-leverage rows alone for as long as they can (`high_leverage.py`). Swaps alone could meet almost
any target from any start, but would distort the joint distribution to do it. Residuals that cannot
be removed are at least made to average 0 (`variogram.py`).
"""

import math

from lhsx._design.correlation.newton import newton_refine, uses_newton
from lhsx._design.correlation.rare_events import move_rare_events, rare_event_columns
from lhsx._design.correlation.swaps import SwapRefiner, refine_by_swaps
from lhsx._design.correlation.variogram import match_variogram
from lhsx._design.problem import CorrelationProblem
from lhsx._utils.types import Order

# With heavy tails, a single row can give a pair more correlation than all others can make up for.
# That shows as one residual far above the median one. If it is this many times the median after
# Newton's steps, swaps are not tried, since they would distort the other rows in vain.
_OUTLIER_RATIO_TO_SKIP_SWAPS = 50
# If it is this many times the median after the swaps, the attempt is discarded. Without this test,
# the residuals of 20 rows of 10 variables in `bench/sampling.py` are twice as large.
_OUTLIER_RATIO_TO_FAIL = 10
# After this many discarded attempts, swaps work alone. With one, 300 rows of 10 lognormal(1.5)
# variables end 13% further from their target.
_NEWTON_ATTEMPTS = 2
# When swaps work alone, high-leverage rows may move until the largest residual is under this over
# sqrt(n). With half of it, sums of lognormal(0.5) variables lost 15% of their far tail in
# `bench/tails.py`. With no limit, the rank correlation of lognormal(0.9) variables varied three
# times as much as in Monte Carlo.
_RESIDUAL_TO_FREEZE_AT = 1.0


def refine_correlation(problem: CorrelationProblem, order: Order) -> tuple[Order, bool]:
    """Return a better order, and whether it is known to meet the specification's target."""
    events = rare_event_columns(problem)
    if events is not None and events.all():
        order, is_met = _refine_by_swaps_alone(problem, move_rare_events(problem, order, events))
    elif uses_newton(problem):
        order, is_met = _refine_by_newton_and_swaps(problem, order)
    else:
        order, is_met = _refine_by_swaps_alone(problem, order)
    if events is not None and not (events.all() or is_met):
        # Among other columns they come last, since Newton's steps would move them again.
        order = refine_by_swaps(problem, move_rare_events(problem, order, events), held=events)
    if problem.favours_strong_pairs and not is_met:
        order = match_variogram(problem, order)
    return order, is_met and problem.attainable_is_spec_target


def _refine_by_newton_and_swaps(problem: CorrelationProblem, start: Order) -> tuple[Order, bool]:
    for _ in range(_NEWTON_ATTEMPTS):
        order, schedule, residual, is_met = newton_refine(problem, start)
        if is_met:
            return order, True

        search = SwapRefiner(problem, order, residual=residual)
        if not search.has_outlying_pair(_OUTLIER_RATIO_TO_SKIP_SWAPS):
            search.descend_in_stages(schedule)
        if not search.has_outlying_pair(_OUTLIER_RATIO_TO_FAIL):
            order = search.escape()
            return order, search.meets_target

        # Go back, and first halve the largest residual with no rows frozen. That takes the worst
        # rows apart in a few swaps.
        search = SwapRefiner(problem, start)
        search.descend(tol=search.max_residual / 2)
        start = search.current_order()
    return _refine_by_swaps_alone(problem, start)


def _refine_by_swaps_alone(problem: CorrelationProblem, start: Order) -> tuple[Order, bool]:
    search = SwapRefiner(problem, start)
    schedule = search.freeze_schedule()
    if schedule.has_rows:
        # A residual far beyond chance comes from a few heavy-tailed rows. Removing all of it in the
        # other rows would distort the copula, so those few may move until the excess is gone.
        frozen = schedule.first & ~schedule.second
        search.descend(frozen, tol=_RESIDUAL_TO_FREEZE_AT / math.sqrt(problem.n))
    search.descend_in_stages(schedule)
    order = search.escape()
    return order, search.meets_target
