"""The sequence of batches: after each, the estimate so far and the points to run next."""

import enum
import math
from typing import NamedTuple

import numpy as np
import scipy

from lhsx._study.tail.estimate import Drawn, Estimates, Estimator
from lhsx._study.tail.exploration import Exploration, distance_that_matters, first_points
from lhsx._study.tail.level_runs import points_for_levels
from lhsx._study.tail.limit_state import LimitState
from lhsx._study.tail.local_minima import LocalMinima
from lhsx._study.tail.margins import Event
from lhsx._study.tail.mixture import Mixture, Population
from lhsx._study.tail.proposal import Proposal
from lhsx._study.tail.pursuit import Pursuit
from lhsx._study.tail.space import StandardSpace
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats

# The base-2 logarithms of the sizes of two populations. Batches are drawn from the smaller. The
# larger is used when its precision could end the study.
_LOG2_POPULATION = 13
_LOG2_PRECISE = 16
# The runs have explored enough once they leave this share of the directions. Where the event
# surrounds the origin no run can lie far enough out for that, and this many runs must do.
_MAX_UNEXPLORED = 0.05
_ENOUGH_EXPLORING = 64
# The share of a batch that explores: once `is_explored`, until then, and while no run is in the
# event.
_EXPLORING_SHARES = (1 / 8, 3 / 8, 5 / 8)
# Of those that no level needs, this share goes to any local minima.
_MINIMA_SHARE = 1 / 2
# While a run is unexplained, this share pursues it.
_PURSUING_SHARE = 1 / 2
# With fewer effective points in the event, a population's error cannot be told from its own spread.
_MIN_EFFECTIVE_POINTS = 30


class Purpose(enum.IntEnum):
    """What a batch's random numbers are for. Each has a generator of its own."""

    POINTS = 0
    UPDATE = 1
    LARGER_POPULATION = 2
    FINER_MODES = 3
    REGIONS = 4


class Batch(NamedTuple):
    """Some points to run: first those that pursue and explore, and then those of the proposal."""

    points: Floats
    n_pursuing: int
    n_exploring: int


class AdaptiveSampler:
    """The state of the search. `update` sets the attributes that follow from the runs."""

    state: LimitState
    population: Population
    estimates: Estimates
    exploration: Exploration
    pursuit: Pursuit

    def __init__(self, space: StandardSpace, event: Event, seed: int) -> None:
        self.space, self._event, self._seed = space, event, seed
        self._batches: list[Batch] = []
        self._drawn: list[Drawn] = []
        self._mixture: Mixture | None = None
        self._proposal: Proposal | None = None

    def next_batch(self, size: int) -> Batch:
        """Return up to so many points."""
        rng = self.generator(Purpose.POINTS)
        if self._proposal is None:
            points = first_points(self.space, size, rng)
            return Batch(points, 0, len(points))
        pursuing = self.pursuit.draw(math.ceil(_PURSUING_SHARE * size))
        room = size - len(pursuing)
        has_event = self.state.happened.any() or self.estimates.most.value > 0
        share = _EXPLORING_SHARES[(not self.is_explored) if has_event else 2]
        count = room if self._proposal.is_empty else math.ceil(share * room)
        levels = self._for_levels[:count]
        near = self._minima.draw(math.ceil(_MINIMA_SHARE * (count - len(levels))), rng)
        far = self.exploration.draw(count - len(levels) - len(near))
        exploring = np.vstack([levels, near, far])
        parts = [pursuing, exploring]
        if not self._proposal.is_empty and len(exploring) < room:
            parts.append(self._proposal.draw(self.population, room - len(exploring), rng))
        return Batch(np.vstack(parts), len(pursuing), len(exploring))

    def update(self, batch: Batch, y: Floats) -> None:
        """Take in a batch that has been run. `y` has the outputs of all the runs so far."""
        self._batches.append(batch)
        rng, earlier = self.generator(Purpose.UPDATE), self._proposal
        if earlier and (count := len(batch.points) - batch.n_pursuing - batch.n_exploring):
            self._drawn.append(Drawn(earlier, range(len(y) - count, len(y))))
        points = np.vstack([one.points for one in self._batches])
        n_first = len(self._batches[0].points)
        last = earlier.state if earlier else None
        self.state = LimitState.of(self.space, points, y, self._event, n_first, last)
        self._mixture = Mixture.covering(self.state, self._mixture, rng)
        self.population = self._mixture.draw(self.state, _LOG2_POPULATION, rng)
        self._proposal = Proposal.of(self.state, self.population)
        self._estimator = Estimator(self.state, self._drawn, self.population, rng)
        self.estimates = self._estimator.estimates(self.population)
        probability = self.estimates.fitted.value
        self._for_levels = points_for_levels(self.state, self.population, probability, rng)
        distance = distance_that_matters(probability, len(self._batches))
        self.exploration = Exploration(self.state, distance, rng)
        self._minima = LocalMinima(self.state, distance)
        is_pursuing = np.concatenate(
            [np.arange(len(one.points)) < one.n_pursuing for one in self._batches]
        )
        self.pursuit = Pursuit(self.state, self.population, is_pursuing, distance, rng)

    @property
    def is_explored(self) -> bool:
        """Whether the runs have looked widely enough for further regions."""
        count = sum(one.n_exploring for one in self._batches[1:])
        is_done = self.exploration.unexplored <= _MAX_UNEXPLORED and not self._minima
        return (is_done or count >= _ENOUGH_EXPLORING) and not len(self._for_levels)

    @property
    def is_integrable(self) -> bool:
        """Whether the mixture covers the fit's event well enough to sum its probability."""
        masses = self.population.weights * self.population.prediction.happens
        masses /= masses.max() or 1.0
        return bool(masses.sum() ** 2 > _MIN_EFFECTIVE_POINTS * (masses @ masses))

    @property
    def unseen_probability(self) -> float:
        """What regions that the fit does not know could add to the probability."""
        if self.is_explored and self.is_integrable:
            return self.pursuit.probability
        distance = self.exploration.distance_ruled_out(1 - _MAX_UNEXPLORED)
        return self.pursuit.probability + float(scipy.special.ndtr(-distance))

    def precise_estimates(self) -> Estimates:
        """Return the estimates with a larger population, which takes longer."""
        assert self._mixture
        larger = self._mixture.draw(
            self.state, _LOG2_PRECISE, self.generator(Purpose.LARGER_POPULATION), with_sd=False
        )
        return self._estimator.estimates(larger)

    def generator(self, purpose: Purpose) -> np.random.Generator:
        """Return a generator that depends only on the seed, the batch and the purpose."""
        return np.random.default_rng(
            [derive_seed(self._seed, Stream.TAIL, len(self._batches)), int(purpose)]
        )
