"""Runs with each level of an input that has labels, or only a few values.

Such an input can change the model in any way, so its other levels say nothing of one that has not
been run.
"""

import numpy as np

from lhsx._study.tail.exploration import LEAST_SHARE
from lhsx._study.tail.limit_state import LimitState
from lhsx._study.tail.mixture import Population
from lhsx._utils.types import Floats

# Each level needs so many runs. A single one could happen to hide its effect.
_RUNS_PER_LEVEL = 3
# This only bounds the time, since a batch takes fewer.
_MAX_POINTS = 64


def points_for_levels(
    state: LimitState, population: Population, probability: float, rng: np.random.Generator
) -> Floats:
    """Return a point for each run that is still needed by a level that could change `probability`.

    They are points from about the event, each moved to its level. Those that `given` rules out are
    left out.
    """
    space, wanted = state.space, []
    scores = space.scores(state.points)
    for i, levels in space.levels.items():
        for score, chance, place in zip(*levels[:3], strict=True):
            if chance > LEAST_SHARE * probability:
                count = int(np.sum(scores[:, i] == score))
                wanted += [(turn, -chance, i, place) for turn in range(count, _RUNS_PER_LEVEL)]
    if not wanted:
        return np.empty((0, space.dimension))
    points = np.array(
        [
            space.move(rng.choice(population.points), i, place)
            for *_, i, place in sorted(wanted)[:_MAX_POINTS]
        ]
    )
    return np.asarray(points[space.is_allowed(points)])
