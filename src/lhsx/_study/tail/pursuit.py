"""Runs that follow up an event which the fit cannot explain.

With many inputs, a far run in the event may be the only sign of a second region, and a Gaussian
process takes it for a local outlier. So the region is supposed to be a half-space, whose direction
and distance are sampled from their posterior, given only which runs are in the event. New runs go
where those samples disagree (query by committee). That leads to the region's likeliest part, which
the process can then learn, or else shows that it is too far away to matter.
"""

import math

import numpy as np
import scipy

from lhsx._study.tail.limit_state import LimitState
from lhsx._study.tail.mixture import Population
from lhsx._study.tail.space import unit_vectors
from lhsx._utils.types import Floats, Mask

# A known region has at least this share of the probability. It explains any run that is this
# fraction of the way to it, along its direction.
_KNOWN_SHARE = 0.02
_EXPLAINED_FROM = 0.7
# A run is also explained if this share of the probability lies within a distance of 1.
_NEAR_SHARE = 0.002
# So many half-spaces are each moved so many times, for each of at most so many runs.
_COMMITTEE = 48
_STEPS = 150
_MAX_RUNS_FOLLOWED = 3
# A priori, the distance is uniform from half of this on.
_MIN_DISTANCE = 1.0
# The edge of a half-space is blurred by this much, since no real region is quite one.
_BLUR = 0.25
# The chance that another unexplained run belongs to another region.
_OTHER_REGION = 0.2
# A run is followed up while this share of its half-spaces are near enough to matter.
_MIN_CHANCE = 0.1
# Across the supposed direction, a new run is spread with this sd.
_SPREAD = 1.5


class Pursuit:
    """The half-spaces that could hold the unexplained runs.

    `is_pursuing` marks the runs that earlier pursuits have drawn. A region beyond `distance` does
    not matter.

    Attributes
    ----------
    probability : float
        An upper limit of the probability of the regions that are followed, or 0 if there are none.
    """

    def __init__(
        self,
        state: LimitState,
        population: Population,
        is_pursuing: Mask,
        distance: float,
        rng: np.random.Generator,
    ) -> None:
        self._state, self._rng = state, rng
        candidates = state.points[state.happened & (is_pursuing | ~state.left_out.happens)]
        unexplained = candidates[~_is_explained(candidates, population)]
        waiting = unexplained[np.argsort(np.linalg.norm(unexplained, axis=1))]
        self._committees: list[tuple[Floats, Floats]] = []
        self.probability, tried = 0.0, 0
        while len(waiting) and tried < _MAX_RUNS_FOLLOWED:
            directions, distances = self._sample_half_spaces(waiting[0], unexplained)
            if np.mean(distances < distance) >= _MIN_CHANCE:
                self._committees.append((directions, distances))
                self.probability += float(scipy.special.ndtr(-distances.min()))
            is_inside = np.mean(waiting[1:] @ directions.T > distances, axis=1) > 0.5
            waiting, tried = waiting[1:][~is_inside], tried + 1
        self.probability *= 1 + len(waiting) / _MAX_RUNS_FOLLOWED

    def draw(self, count: int) -> Floats:
        """Return up to `count` points, each of which about half a committee puts in the event."""
        space, points = self._state.space, []
        for i in range(count * bool(self._committees)):
            directions, distances = self._committees[i % len(self._committees)]
            [mean] = unit_vectors(directions.mean(axis=0, keepdims=True))
            across = _SPREAD * self._rng.standard_normal(space.dimension)
            across -= across @ mean * mean
            needed = (distances - directions @ across) / np.maximum(directions @ mean, 0.1)
            points.append(across + np.quantile(needed, 0.6) * mean)
        drawn = np.reshape(points, (-1, space.dimension))
        return drawn[space.is_allowed(drawn)] if points else drawn

    def _sample_half_spaces(self, run: Floats, unexplained: Floats) -> tuple[Floats, Floats]:
        """Return the directions and distances of half-spaces that hold `run`, by Metropolis."""
        state, rng, radius = self._state, self._rng, max(math.hypot(*run), _MIN_DISTANCE)
        outside = state.points[~state.happened & ~state.failed]

        def log_posterior(directions: Floats, distances: Floats) -> Floats:
            def depths(points: Floats) -> Floats:
                return np.asarray((points @ directions.T - distances) / _BLUR)

            # The squared hinge is the tail of the probit's logarithm, at a tenth of its cost.
            wrong = np.maximum(np.vstack([depths(outside), -depths(run[None])]) + 1, 0)
            inside = np.exp(-0.5 * np.maximum(1 - depths(unexplained), 0) ** 2)
            others = np.log(_OTHER_REGION + (1 - _OTHER_REGION) * inside).sum(axis=0)
            found = others - 0.5 * np.einsum("ij,ij->j", wrong, wrong)
            return np.where(distances > _MIN_DISTANCE / 2, found, -np.inf)

        directions = np.tile(run / radius, (_COMMITTEE, 1))
        distances, steps = np.full(_COMMITTEE, 0.9 * radius), np.full(_COMMITTEE, 0.3)
        current = log_posterior(directions, distances)
        for _ in range(_STEPS):
            turns = steps[:, None] * rng.standard_normal(directions.shape) / len(run) ** 0.5
            trial = unit_vectors(directions + turns)
            # The edge keeps its place beside the run, on average, as the direction turns.
            moved = distances + (trial - directions) @ run * (rng.random(_COMMITTEE) < 0.5)
            moved += 2 * steps * rng.standard_normal(_COMMITTEE)
            proposed = log_posterior(trial, moved)
            is_accepted = proposed >= current - rng.exponential(size=_COMMITTEE)
            directions[is_accepted], distances[is_accepted] = trial[is_accepted], moved[is_accepted]
            current[is_accepted] = proposed[is_accepted]
            steps = np.minimum(steps * np.where(is_accepted, 1.2, 0.93), 1.0)
        return directions, distances


def _is_explained(points: Floats, population: Population) -> Mask:
    """Return which points lie in a region that the fit knows, or beyond it as seen from 0."""
    masses = population.weights * population.prediction.happens
    is_near = scipy.spatial.distance.cdist(points, population.points[masses > 0]) < 1
    is_explained: Mask = is_near @ masses[masses > 0] > _NEAR_SHARE * masses.sum()
    for centre in np.unique(population.centre):
        own = masses * (population.centre == centre)
        if own.sum() > _KNOWN_SHARE * masses.sum():
            mean = own @ population.points / own.sum()
            is_explained |= points @ mean >= _EXPLAINED_FROM * (mean @ mean)
    return is_explained
