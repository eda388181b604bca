"""Runs that look for regions of the event of which the fit knows nothing.

Far in the tails, most regions are about a half-space, and one at the distance r from the origin has
the probability Phi(-r). A run outside the event rules out every half-space that holds it. So these
runs lie far enough out for each to rule out a fair share of all directions, at the distance beyond
which a region would not matter. Each is chosen for the directions that the others have left.
"""

import math

import numpy as np
import scipy

from lhsx._joint.marginals.atoms import to_scores
from lhsx._study.tail.limit_state import LimitState
from lhsx._study.tail.space import StandardSpace, unit_vectors
from lhsx._utils.types import Floats

# A region with less than this share of the event's probability does not matter.
LEAST_SHARE = 0.05
# The distance stays within these. While nothing is known of the event, it takes these in turn.
_MAX_DISTANCE = 6.5
_MIN_DISTANCE = 2.0
_SEARCH_DISTANCES = (4.5, _MAX_DISTANCE, 3.5, 5.5)
# A run lies so far out that it rules out up to this share of the directions.
_SHARE_OF_A_RUN = 0.13
# So many directions are tested, and so many points are tried for a batch.
_DIRECTIONS = 1000
_CANDIDATES = 400
# The first runs' scores have at most this sd, and their variances exceed 1 by this distance
# squared, in all.
_FIRST_SD = 2.2
_FIRST_DISTANCE = 6.0


def first_points(space: StandardSpace, count: int, rng: np.random.Generator) -> Floats:
    """Return up to `count` points: the origin, and Sobol' points of a widened normal."""
    d = space.dimension
    sobol = scipy.stats.qmc.Sobol(d, seed=rng)
    sd = min(_FIRST_SD, math.sqrt(1 + _FIRST_DISTANCE**2 / d))
    size = math.ceil(math.log2(count / space.given_probability)) + 2 * (space.given_probability < 1)
    scores = to_scores(sobol.random_base2(size))
    # The region of a constraint may be one that only points which are not widened reach.
    points = np.vstack([np.zeros(d), sd * scores, scores])
    return np.asarray(points[space.is_allowed(points)][:count])


def distance_that_matters(probability: float, batch: int) -> float:
    """Return the distance out to which a further region would change this probability."""
    distance = -float(scipy.special.ndtri(LEAST_SHARE * probability))
    if math.isinf(distance):
        return _SEARCH_DISTANCES[batch % len(_SEARCH_DISTANCES)]
    return min(max(distance, _MIN_DISTANCE), _MAX_DISTANCE)


class Exploration:
    """The half-spaces at some `distance` that the runs have not ruled out."""

    def __init__(self, state: LimitState, distance: float, rng: np.random.Generator) -> None:
        self._state, self._distance, self._rng = state, distance, rng
        d = state.space.dimension
        # A region often depends on only a few of the inputs.
        sizes = np.ceil(d ** rng.random((_DIRECTIONS, 1)) - 0.5)
        is_used = rng.random((_DIRECTIONS, d)).argsort() < sizes
        directions = unit_vectors(rng.standard_normal((_DIRECTIONS, d)) * is_used)
        nearest = distance * directions
        is_open = ~state.predict(nearest, with_sd=False).happens & state.space.is_allowed(nearest)
        self._directions = directions[is_open]
        self._projections = self._directions @ state.points[~state.happened].T
        self._is_unexplored = ~(self._projections > distance).any(axis=1)

    @property
    def unexplored(self) -> float:
        """The share of all directions whose half-space is neither predicted nor ruled out."""
        return float(np.sum(self._is_unexplored) / _DIRECTIONS)

    def distance_ruled_out(self, share: float) -> float:
        """Return the distance out to which half-spaces are ruled out in so many directions."""
        if not self._projections.size:
            return 0.0
        return float(np.quantile(self._projections.max(axis=1), 1 - share))

    def draw(self, count: int) -> Floats:
        """Return up to `count` points outside the predicted event."""
        state, rng, d = self._state, self._rng, self._state.space.dimension
        # The cosine of the angle within which that share of the directions lies.
        shape = (max(d, 2) - 1) / 2
        cosine = 2 * scipy.special.betaincinv(shape, shape, 1 - _SHARE_OF_A_RUN) - 1
        radii = self._distance / cosine * rng.uniform(0.3, 1.0, (_CANDIDATES, 1))
        points = radii * unit_vectors(rng.standard_normal((_CANDIDATES, d)))
        predicted = state.predict(points, with_sd=False)
        points = points[~predicted.happens & state.space.is_allowed(points)]
        covers = (points @ self._directions.T > self._distance) * 1.0
        is_open = self._is_unexplored.copy()
        gaps = scipy.spatial.distance.cdist(points, state.points).min(axis=1)
        chosen = []
        for _ in range(min(count, len(points))):
            gains = covers @ is_open
            # Once the half-spaces are ruled out, smaller regions are looked for in the widest gaps.
            is_left = gains.max() > 0.002 * _DIRECTIONS
            relative_gaps = gaps / np.linalg.norm(points, axis=1)
            chosen.append(best := int((gains if is_left else relative_gaps).argmax()))
            is_open &= covers[best] == 0
            gaps = np.minimum(gaps, np.linalg.norm(points - points[best], axis=1))
        return np.asarray(points[chosen])
