"""The probability of the event: the fit's own, corrected by the runs that it gets wrong.

Each run that was drawn from a proposal stands for the probability 1 / Q, where Q is the sum of all
the batches' sizes times their density ratios at that run (the balance heuristic). A run is judged
by a fit that has not seen it. So a wrong fit costs variance and not bias, where runs can be drawn.

The interval has five parts, which are added in squares.

1. *The correction's variance*, from the runs that were misjudged or as the fit expects it,
   whichever is more.
2. *One more misjudged run*, at a typical place in the event, in case the fit is too sure of itself.
   Each run that surprised the fit, as one beside a jump does, counts as another.
3. *What no run is likely to reach.* Where Q is small, the fit's own chance of being wrong counts in
   full. The limit on Q is the one that gives the shortest interval.
4. *The correction's bias.* Later runs were placed where earlier ones showed errors, so that a run
   which is left out is judged a little too well.
5. *The error of the population* over which the fit's probability is summed.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from lhsx._study.tail.limit_state import LimitState, Prediction
from lhsx._study.tail.mixture import Population, systematic_sample
from lhsx._study.tail.proposal import Proposal
from lhsx._utils.types import Floats, Mask

# Q is averaged over this many points of each kind.
_PROBES = 96
# The error where no run reaches may be this many times what the fit expects, per standard error.
_UNREACHED_FACTOR = 1.5
# The bias may be this share of the probability that the fit doubts, with up to so many runs. The
# problems with a jump in `bench/tail_problems.py` chose the share.
_BIAS_SHARE = 0.2
_RUNS_OF_FULL_BIAS = 300
# A run is a surprise if it is so many sds from its prediction. `otbenchmark`'s RP77 chose that.
_SURPRISE = 3.5
# The correction can make the estimate negative. It is kept above this share of the plain importance
# sampling estimate.
_FLOOR_SHARE = 0.25


class Drawn(NamedTuple):
    """The runs of one batch that came from a proposal."""

    proposal: Proposal
    rows: range


class Probability(NamedTuple):
    """An estimate, with its standard errors towards lower and towards higher values."""

    value: float
    below: float
    above: float

    def interval(self, confidence: float) -> tuple[float, float]:
        """Return the interval, whose lower end is on a logarithmic scale."""
        z = float(scipy.special.ndtri((1 + confidence) / 2))
        low = self.value * math.exp(-z * self.below / self.value) if self.value else 0.0
        return low, min(self.value + z * self.above, 1.0)


class Estimates(NamedTuple):
    """The event's probability, with three views of the runs that failed."""

    # As the fit continues the model there, as outside the event, and as inside it.
    fitted: Probability
    least: Probability
    most: Probability


class Estimator:
    """The parts of the estimate that come from the runs."""

    def __init__(
        self,
        state: LimitState,
        batches: Sequence[Drawn],
        population: Population,
        rng: np.random.Generator,
    ) -> None:
        self._state, self._batches = state, batches
        is_drawn = np.zeros(len(state.points), dtype=bool)
        for _, rows in batches:
            is_drawn[rows] = True
        self._weights = is_drawn * self._weights_at(state.points, LimitState.at_runs)

        prediction, weights = population.prediction, population.weights
        doubt, happens = prediction.doubt, prediction.happens
        kinds = [doubt * happens, doubt * ~happens, happens * 1.0, prediction.fails * 1.0]
        masses = np.array(kinds) @ weights
        probes = [systematic_sample(weights * one, _PROBES, rng) for one in kinds]
        points = population.points[np.concatenate(probes)]
        probe_weights = self._weights_at(points, LimitState.predict).reshape(len(kinds), -1)
        self._doubts = list(zip(masses[:2], probe_weights[:2], strict=True))
        # What one misjudged run would change, in the event and where runs fail.
        self._event_weight, failure_weight = np.minimum(
            np.median(probe_weights[2:], axis=1), masses[2:]
        )
        self._event_weight *= math.sqrt(1 + self._count_surprises())
        # The further errors of the least and the most, since failures are placed only roughly.
        unclear = _BIAS_SHARE * weights * np.abs(prediction.fails - prediction.may_fail)
        self._failure_errors = (
            float(unclear @ happens),
            math.hypot(unclear @ ~happens, failure_weight),
        )

    def estimates(self, population: Population) -> Estimates:
        """Return the probabilities, with the fit's own summed over this population."""
        state, at_runs, predicted = self._state, self._state.left_out, population.prediction
        fitted = self._corrected(
            population,
            predicted.happens,
            np.where(state.failed, at_runs.happens, state.happened),
            at_runs.happens,
        )
        if not state.failed.any():
            return Estimates(fitted, fitted, fitted)
        least = self._corrected(
            population,
            predicted.happens & ~predicted.fails,
            state.happened,
            at_runs.happens & ~at_runs.fails,
            self._failure_errors[0],
        )
        most = self._corrected(
            population,
            predicted.happens | predicted.fails,
            state.happened | state.failed,
            at_runs.happens | at_runs.fails,
            self._failure_errors[1],
        )
        return Estimates(fitted, least, most)

    def _corrected(
        self,
        population: Population,
        predicted: Mask,
        actual: Mask,
        left_out: Mask,
        further_error: float = 0.0,
    ) -> Probability:
        own, own_error = population.total(predicted)
        changes = self._weights * (actual * 1.0 - left_out)
        # The runs that are in the event show that it has some probability.
        value = min(max(own + changes.sum(), _FLOOR_SHARE * float(self._weights @ actual)), 1.0)
        common = own_error**2 + self._event_weight**2 + further_error**2
        doubt = sum(mass for mass, _ in self._doubts)
        common += (_BIAS_SHARE * min(doubt, value)) ** 2 * min(_RUNS_OF_FULL_BIAS / len(actual), 1)
        common += (value * self._state.space.given_error) ** 2
        errors = [
            math.sqrt(common + self._variance(side, float(changes @ changes))) for side in (0, 1)
        ]
        return Probability(float(value), *errors)

    def _variance(self, side: int, observed: float) -> float:
        """Return the correction's variance plus the squared error where no run reaches.

        `side` is 0 for the lower end of the interval, and 1 for the upper.
        """
        limits = np.r_[
            0.0, np.sort(np.concatenate([probe_weights for _, probe_weights in self._doubts]))
        ][:, None]
        expected = sum(
            mass * np.mean(probe_weights * (probe_weights <= limits), axis=1)
            for mass, probe_weights in self._doubts
        )
        mass, probe_weights = self._doubts[side]
        unreached = _UNREACHED_FACTOR * mass * np.mean(probe_weights > limits, axis=1)
        return float(np.min(np.maximum(expected, observed) + unreached**2))

    def _count_surprises(self) -> float:
        """Return how many drawn runs surprised the fit, by enough to misjudge a typical one."""
        state = self._state
        rows = state.fitted[is_drawn := self._weights[state.fitted] > 0]
        if not (state.fit and len(rows)):
            return 0.0
        y = state.fit.y[is_drawn]
        least = np.maximum(_SURPRISE * state.left_out.sd[rows], np.median(np.abs(y)))
        return float(np.sum(np.abs(y - state.left_out.mean[rows]) > least))

    def _weights_at(
        self, points: Floats, predict: Callable[[LimitState, Floats], Prediction]
    ) -> Floats:
        """Return 1 / Q at some points, as each batch's own fit would `predict` them."""
        totals = np.zeros(len(points))
        for proposal, rows in self._batches:
            totals += len(rows) * proposal.ratio(predict(proposal.state, points))
        return 1 / np.maximum(totals, 1.0)
