"""The distribution from which one batch of runs is drawn.

It is the inputs' own, times a sum of three functions of the fit's predictions:

1. the chance that the fit is wrong, where runs teach it most;
2. the indicator of a region that holds the predicted event and as much again beside it, where runs
   check the fit whatever it thinks of itself;
3. the chance that a run fails, if runs have failed.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lhsx._study.diagnostics import TINY
from lhsx._study.tail.limit_state import LimitState, Prediction
from lhsx._study.tail.mixture import Population, systematic_sample
from lhsx._utils.types import Floats

# The second region has this many times the event's predicted probability.
_WIDENING = 2.0
# The first part gets up to this share of the runs, and the third that one. Each gets half of its
# share once its probability is this fraction of the event's.
_SHARES = np.array([0.7, 0.3])
_HALF_AT = 0.02
# The second part, which is defensive, has at least this share before the three are normalised.
_MIN_SECOND_SHARE = 0.15


@dataclass(frozen=True)
class Proposal:
    """A density, as a multiple of the inputs' own."""

    state: LimitState
    # The predicted margin at the edge of the second region.
    _edge: float
    # The factor of each of the three functions.
    _factors: Floats

    @classmethod
    def of(cls, state: LimitState, population: Population) -> Self:
        """Return the proposal of a fit, given a population that covers it."""
        prediction, weights = population.prediction, population.weights
        probability = float(weights @ prediction.happens)
        order = prediction.mean.argsort()
        place = int(weights[order].cumsum()[:-1].searchsorted(_WIDENING * probability))
        edge = max(float(prediction.mean[order[place]]), 0.0) if probability else 0.0
        masses = _functions(prediction, edge) @ weights
        others = masses[[0, 2]]
        shares = _SHARES * others / np.maximum(others + _HALF_AT * probability, TINY)
        # A fit that doubts far more than the event is rough, and its doubt is no guide.
        shares[0] /= 1 + (masses[0] > probability > 0)
        shares = np.insert(
            shares, 1, (1 - shares.sum()).clip(_MIN_SECOND_SHARE) * (probability > 0)
        )
        shares /= shares.sum() or 1.0
        return cls(state, edge, shares / np.where(masses > 0, masses, 1.0))

    @property
    def is_empty(self) -> bool:
        """Whether the fit sees no place at all where the event could happen."""
        return not self._factors.any()

    def ratio(self, prediction: Prediction) -> Floats:
        """Return its density over the inputs' own, where its fit has these predictions."""
        return self._factors @ _functions(prediction, self._edge)

    def draw(self, population: Population, count: int, rng: np.random.Generator) -> Floats:
        """Return up to `count` of the population's points, as a systematic sample.

        They are sorted by their centres, and then along the direction in which they spread most.
        """
        chances = population.weights * self.ratio(population.prediction)
        chances /= chances.sum()
        points = population.points
        along = np.zeros(len(points))
        for centre in np.unique(population.centre):
            own = population.centre == centre
            if (total := chances[own].sum()) > 0:
                deviations = points[own] - chances[own] @ points[own] / total
                spread = deviations.T * (chances[own] / total) @ deviations
                along[own] = deviations @ np.linalg.eigh(spread)[1][:, -1]
        order = np.lexsort((along, population.centre))
        return np.asarray(points[order[np.unique(systematic_sample(chances[order], count, rng))]])


def _functions(prediction: Prediction, edge: float) -> Floats:
    return np.array([prediction.doubt, prediction.mean <= edge, prediction.may_fail])
