"""The default ordering: a Gaussian copula does the work, and nudges and swaps remove what is left.

Swaps alone could meet any target, but would bend the joint distribution to do it.
"""

from lhsx._ordering.correlation.factors import factor, principal_factor
from lhsx._ordering.correlation.nudging import nudge
from lhsx._ordering.correlation.rare_events import are_rare_events, move_events
from lhsx._ordering.correlation.scores import copula_order
from lhsx._ordering.correlation.swaps import Swaps
from lhsx._ordering.draft import Draft

# With more rows than this for each further column, a few swaps do, and leave the tails as they are.
_AMPLE_ROWS = 500
_GENTLE_TRIES = 2
# How far one pair stands out when swaps are not worth trying, and when they have failed.
_HOPELESS, _STUCK = 60, 8


def start_from_copula(draft: Draft) -> None:
    latent = draft.aim.target.locks.among_leaders(draft.aim.latent)
    draft.job.stage(0.3 if draft.request.moments == 2 else 0.01, steps=4)
    # A lattice is at its best in its first columns, which Cholesky's factor keeps apart.
    root = factor if draft.started else principal_factor
    draft.order = copula_order(latent, root, draft, exact=not _is_nudged(draft))


def close_the_gap(draft: Draft) -> None:
    draft.needs_no_check = _close(draft) and draft.aim.is_whole_target


def _close(draft: Draft) -> bool:
    if rare := draft.moves_freely and are_rare_events(draft):
        move_events(draft)
    for _ in range(_GENTLE_TRIES if _is_nudged(draft) and not rare else 0):
        start = draft.order.copy()
        draft.job.stage(0.6, steps=0)
        ladder, met = nudge(draft)
        if met:
            return True
        draft.job.stage(0.6, steps=0)
        swaps = Swaps(draft)
        for spared in [] if swaps.has_outlier(_HOPELESS) else ladder:
            swaps.descend(spared)
        if not swaps.has_outlier(_STUCK):
            swaps.finish()
            return swaps.surely_met
        # Some row holds more than the others can make up for. Break up the worst ones first.
        draft.order = start
        swaps = Swaps(draft)
        swaps.goal = max(swaps.goal, swaps.largest / 2)
        swaps.descend()
        swaps.finish(escape=False)
    draft.job.stage(0.85, steps=0)
    swaps = Swaps(draft)
    swaps.descend()
    swaps.finish()
    return swaps.surely_met


def _is_nudged(draft: Draft) -> bool:
    d, n = len(draft.aim.target.locks.leaders), draft.supply.rows
    return draft.request.moments == 2 and draft.moves_freely and 8 <= n <= _AMPLE_ROWS * (d - 1)
