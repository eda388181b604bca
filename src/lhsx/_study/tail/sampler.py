"""The sequence of batches: after each, the estimate so far and the points to run next."""

import math
from typing import NamedTuple

import numpy as np

from lhsx._study.tail.estimate import Drawn, Estimates, Estimator
from lhsx._study.tail.exploration import Exploration, distance_that_matters, first_points
from lhsx._study.tail.limit_state import LimitState
from lhsx._study.tail.margins import Event
from lhsx._study.tail.mixture import Mixture, Population
from lhsx._study.tail.proposal import Proposal
from lhsx._study.tail.space import StandardSpace
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats

# A batch is drawn from a population of 2 to the first power of points. The fit's probability is
# summed over the second, wherever that could end the study.
_LOG2_POPULATION = 13
_LOG2_PRECISE = 16
# The runs have explored enough once they leave this share of the directions.
MAX_UNEXPLORED = 0.05
# Of a batch, these shares explore: after that, before it, and while no run is in the event.
_EXPLORING_SHARES = (1 / 8, 3 / 8, 5 / 8)


class Batch(NamedTuple):
    """Some points to run. The first `n_exploring` come from no proposal."""

    points: Floats
    n_exploring: int


class AdaptiveSampler:
    """The state of the search. `update` sets the attributes that follow from the runs."""

    state: LimitState
    population: Population
    estimates: Estimates
    exploration: Exploration

    def __init__(self, space: StandardSpace, event: Event, seed: int) -> None:
        self.space, self._event, self._seed = space, event, seed
        self._batches: list[Batch] = []
        self._drawn: list[Drawn] = []
        self._mixture: Mixture | None = None
        self._proposal: Proposal | None = None

    def next_batch(self, size: int) -> Batch:
        """Return up to so many points."""
        rng = self.generator(0)
        if self._proposal is None:
            points = first_points(self.space, size, rng)
            return Batch(points, len(points))
        is_explored = self.exploration.unexplored <= MAX_UNEXPLORED
        has_event = self.state.happened.any() or self.estimates.most.value > 0
        share = _EXPLORING_SHARES[(not is_explored) if has_event else 2]
        exploring = self.exploration.draw(
            size if self._proposal.is_empty else math.ceil(share * size)
        )
        drawn = np.empty((0, self.space.dimension))
        if not self._proposal.is_empty and len(exploring) < size:
            drawn = self._proposal.draw(self.population, size - len(exploring), rng)
        return Batch(np.vstack([exploring, drawn]), len(exploring))

    def update(self, batch: Batch, y: Floats) -> None:
        """Take in a batch that has been run. `y` has the outputs of all the runs so far."""
        self._batches.append(batch)
        rng, earlier = self.generator(1), self._proposal
        if earlier and (count := len(batch.points) - batch.n_exploring):
            self._drawn.append(Drawn(earlier, range(len(y) - count, len(y))))
        points, n_first = (
            np.vstack([one.points for one in self._batches]),
            len(self._batches[0].points),
        )
        self.state = LimitState.of(
            self.space, points, y, self._event, n_first, earlier and earlier.state
        )
        self._mixture = Mixture.covering(self.state, self._mixture, rng)
        self.population = self._mixture.draw(self.state, _LOG2_POPULATION, rng)
        self._proposal = Proposal.of(self.state, self.population)
        self._estimator = Estimator(self.state, self._drawn, self.population, rng)
        self.estimates = self._estimator.estimates(self.population)
        distance = distance_that_matters(self.estimates.fitted.value, len(self._batches))
        self.exploration = Exploration(self.state, distance, rng)

    def precise_estimates(self) -> Estimates:
        """Return the estimates with a larger population, which takes longer."""
        assert self._mixture
        larger = self._mixture.draw(self.state, _LOG2_PRECISE, self.generator(2), with_sd=False)
        return self._estimator.estimates(larger)

    def generator(self, purpose: int) -> np.random.Generator:
        """Return a generator that depends only on the seed, the batch and the purpose."""
        return np.random.default_rng(
            [derive_seed(self._seed, Stream.TAIL, len(self._batches)), purpose]
        )
