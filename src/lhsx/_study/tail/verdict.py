"""The interval of a small probability, whether it can be trusted, and the notes that say why."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
import scipy

from lhsx._study.assumptions.failures import FailureTest
from lhsx._study.tail.estimate import Estimates, Probability
from lhsx._study.tail.sampler import AdaptiveSampler
from lhsx._study.tail.space import MAX_SCORE

# A probability rests on no fewer runs in the event than this.
_MIN_EVENTS = 10
# Under this, inputs that stop at `MAX_SCORE` would leave out a part of the event that matters.
_LEAST_PROBABILITY = 300 * math.erfc(MAX_SCORE / math.sqrt(2)) / 2
# A search that has found nothing ends after this many runs, if the fit gives the event no chance.
_RUNS_TO_GIVE_UP = 150
# Noise gets a note if the fit takes it to decide whether this share of the event happens.
_NOISY_SHARE = 0.1
# If failed runs could make the probability this many times as large, more runs seldom settle it.
# The value is by judgement. With it, linear models of 2 to 6 inputs that crash far from the event
# converged in 60 of 60 studies.
_FAILURES_FACTOR = 5.0


class Verdict(NamedTuple):
    """The result after some batch."""

    probability: float
    standard_error: float
    interval: tuple[float, float]
    # With the failed runs taken as outside the event and as inside it, each with its interval.
    either_way: tuple[tuple[float, float, float], ...]
    # Why it has not converged, or None if it has.
    obstacle: str | None
    # Whether more runs would not help.
    is_final: bool

    @classmethod
    def of(
        cls, sampler: AdaptiveSampler, estimates: Estimates, rtol: float, confidence: float
    ) -> Self:
        """Return what these estimates of the sampler's runs allow to be said."""
        state, unseen = sampler.state, sampler.unseen_probability
        fitted, least, most = (_with_interval(one, unseen, confidence) for one in estimates)
        has_event = bool(state.happened.any())
        if not has_event:
            least = 0.0, 0.0, least[2]
        most = max(most[0], least[0]), max(most[1], least[1]), most[2]
        either_way = (least, most) if state.failed.any() else ()
        # Runs that fail in a region of their own may be the event itself, as in a divergence.
        fails_in_places = bool(either_way and FailureTest(state.points, 1).find_cause(state.failed))
        counts_failures = fails_in_places or not has_event
        chosen = estimates.most if counts_failures else estimates.fitted
        probability = (most if counts_failures else fitted)[0] if has_event or either_way else 0.0
        low, high = min(fitted[1], least[1]), max(fitted[2], most[2], _LEAST_PROBABILITY)

        obstacle = _lack_of_evidence(sampler, probability)
        is_final = (
            len(state.points) >= _RUNS_TO_GIVE_UP
            and state.fit is not None
            and not (has_event or either_way)
            and estimates.fitted.value + estimates.fitted.above < _LEAST_PROBABILITY
        )
        if not obstacle and (half_width := _relative_half_width(probability, low, high)) > rtol:
            obstacle = (
                f"an end of the interval is {half_width:.1%} from the estimate, for rtol={rtol:g}"
            )
        # The upper end is judged, since the estimate of failures' probability can be mostly noise.
        may_be_far_more = most[2] > _FAILURES_FACTOR * least[2]
        if obstacle and either_way and (most[1] > least[2] or may_be_far_more):
            obstacle = "the answer depends on whether the runs that failed are in the event"
            is_final = (
                sampler.is_explored
                and _relative_half_width(*most if counts_failures else fitted) <= rtol
            )
        error = math.hypot(chosen.below, chosen.above) / math.sqrt(2)
        return cls(probability, error, (low, high), either_way, obstacle, is_final or not obstacle)


def _relative_half_width(value: float, low: float, high: float) -> float:
    """Return how far an interval reaches from its estimate, as a fraction of that."""
    return max(value - low, high - value) / value if value else math.inf


def _with_interval(
    found: Probability, unseen: float, confidence: float
) -> tuple[float, float, float]:
    low, high = found.interval(confidence)
    return found.value, low, min(high + unseen, 1.0)


def _lack_of_evidence(sampler: AdaptiveSampler, probability: float) -> str | None:
    """Return why the interval cannot be trusted yet, however narrow it is; else None."""
    count = int(sampler.state.happened.sum())
    if not count:
        return "no run that finished was in the event"
    if count < _MIN_EVENTS:
        return f"only {count} of the runs {'was' if count == 1 else 'were'} in the event"
    if probability < _LEAST_PROBABILITY:
        return (
            f"the event lies further out than the inputs are taken, under {_LEAST_PROBABILITY:.0e}"
        )
    if sampler.pursuit.probability:
        return "some runs were in the event where the surrogate has no region, so it may lack one"
    if not sampler.is_integrable:
        return "the event is spread over too many directions for its probability to be summed"
    if not sampler.is_explored:
        return "the runs have not yet looked widely enough for a further region"
    return None


def notes_on(sampler: AdaptiveSampler, verdict: Verdict, n_at_threshold: int) -> Iterator[str]:
    """Yield what a reader should know of the last verdict."""
    state = sampler.state
    if verdict.obstacle:
        yield f"it has not converged: {verdict.obstacle}"
    if not (state.happened.any() or verdict.either_way):
        basis = "The output was constant, so it rests only on"
        if state.fit:
            basis = "It rests on a surrogate's extrapolation, and on"
        yield (
            f"no run was in the event, so there is only the bound {verdict.interval[1]:.3g}. "
            f"{basis} the assumption that a likelier event would hold for all inputs beyond some "
            "limit, where runs have been. An event that needs a narrow range of the inputs can be "
            "missed"
        )
    if n_at_threshold > 1:
        yield (
            f"{n_at_threshold:,} runs equal the threshold, and so are outside the event; to count "
            "them, move the threshold a little"
        )
    if verdict.either_way:
        (least, *_), (most, *_) = verdict.either_way
        yield (
            f"{state.failed.sum():,} of the {len(state.failed):,} runs failed. The probability is "
            f"{least:.3g} if such runs are outside the event, and {most:.3g} if they are in it; "
            "the interval holds both. To settle it, return a value for them, or if they failed by "
            "accident, use a checkpoint and retry_failed=True"
        )
    if state.fit and verdict.probability:
        population, mean = sampler.population, sampler.population.prediction.mean
        undecided = population.weights @ scipy.special.ndtr(-np.abs(mean) / state.fit.noise)
        if undecided > _NOISY_SHARE * verdict.probability:
            yield (
                "the surrogate takes part of the output for noise, as it does a field's finer "
                "modes. The probability includes that noise, but the runs cannot be aimed at it, "
                "and the interval assumes that its tails are about normal"
            )
