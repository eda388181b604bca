"""The default ordering: a Gaussian copula does the work, and nudges and swaps remove what is left.

Swaps alone could meet any target, but would bend the joint distribution to do it.
"""

import math

import numpy as np

from lhsx._ordering.correlation.nudging import is_nudged, nudge
from lhsx._ordering.correlation.rare_events import are_rare_events, move_events
from lhsx._ordering.correlation.swaps import Swaps
from lhsx._ordering.draft import Draft

_GENTLE_TRIES = 2
# How far one pair stands out when swaps are not worth trying, and when they have failed.
_HOPELESS, _STUCK = 60, 8
# The miss, times the root of n, that the bulk of the rows may make up for. With half of it,
# sums of lognormal(0.5) variables lost 15% of their far tail. With no limit, the rank correlation
# of lognormal(0.9) variables varied three times as much as in plain Monte Carlo.
_CHANCE = 1.0


def close_the_gap(draft: Draft) -> None:
    draft.needs_no_check = _close(draft) and draft.aim.is_whole_target


def _close(draft: Draft) -> bool:
    if rare := draft.moves_freely and are_rare_events(draft):
        move_events(draft)
    for _ in range(_GENTLE_TRIES if is_nudged(draft) and not rare else 0):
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
    ladder, goal = swaps.rows_to_spare(), swaps.goal
    if len(ladder) > 1:
        # A miss far beyond chance comes from a few heavy-tailed rows. Mending all of it in the
        # other rows would bend the copula, so those few take off the excess.
        swaps.goal = max(goal, _CHANCE / math.sqrt(draft.supply.rows))
        swaps.descend(np.setdiff1d(ladder[0], ladder[1], assume_unique=True))
        swaps.goal = goal
    for spared in ladder:
        swaps.descend(spared)
    swaps.finish()
    return swaps.surely_met
