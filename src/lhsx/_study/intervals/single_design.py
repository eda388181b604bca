"""The mean, quantiles and exceedance probabilities of one output, from one design, with intervals.

The plain method treats the runs as independent draws. A Latin hypercube is never much less precise
than that, so its intervals cover, but are wide.

A surrogate corrects each statistic by what the design got wrong about the surrogate itself, which
is known. The error that remains is the design's error in the residuals, and the runs that a fit has
not seen show how large those are. The correction has noise of its own. So it is shrunk when it is
no larger than that noise, and is faded out as the fit gets poor.

With replicates, the mean is that of each row's average. Quantiles and probabilities are those of
single runs, and their intervals treat a row's replicates as one cluster.

`bench/summaries.py` judges the constants: on smooth models for the errors, and on models that
defeat a smooth fit for the coverage.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from lhsx._study.intervals.classical import (
    Interval,
    OutputSummary,
    clopper_pearson,
    is_dominant,
    missed_events,
    quantile_upper_limit,
    sign_limits,
)
from lhsx._utils.types import Floats

# A surrogate has its full weight if it leaves at most the first of these fractions of the variance
# unexplained, and none from the second on.
_UNEXPLAINED = (0.05, 0.25)
# Up to this fraction, its residuals still bound the plain mean's error better than Student's does.
_MAX_UNEXPLAINED_FOR_INTERVAL = 0.7
# A correction is shrunk to 0 if its square is at most this many times its noise's. With 4, the
# smooth models' errors are 17% smaller, but bad fits double the g-function's error on a lattice.
_SHRINKAGE = 9.0
# The mean's standard error is at least this many standard deviations over n. That stands for what
# n runs cannot have seen, such as a kink far out in a tail.
_UNSEEN_SDS = 0.3
# With fewer runs than this, that floor rises in proportion. Without the rise, 50 runs cover a model
# with such a kink only half the time.
_FEW_RUNS = 200
# The kernel's parameters have seen every run, so left-out residuals are too small. They are raised
# by this many over n: at 50 runs, errors were 1.5 times what the residuals said.
_OPTIMISM_RUNS = 25
# A jump lies anywhere between the runs of two neighbouring strata, and the fit puts it halfway.
# This is about the standard error of that, in strata.
_JUMP_POSITION_ERROR = 0.3
# A run that was missed is taken to have this fraction of the largest residual.
_MISSED_RESIDUAL = 0.5
# With this skewness, it could lie twice as far out as any that was run. Without that, 50 runs
# near a pole cover three times in four.
_SKEWNESS_TO_DOUBLE = 2.0
# Out there, the fit's relative error is taken to be this many times that among the runs. Without
# it, 50 runs near a pole cover 80% of the time; with 1, 90%.
_TAIL_ERROR = 3.0
# A quantile's half-width is at least this fraction of the plain one, for what the runs cannot have
# seen. With 0.08, the P90 of a model with a kink in its tail is covered 91% of the time.
_UNSEEN_FRACTION = 0.12
# Beyond the outermost run, the surrogate's error is taken to be this fraction of the distance.
_EXTRAPOLATION_ERROR = 0.25
_BOOTSTRAP_RESAMPLES = 100
# An output is discrete near a quantile if this many of the runs there are tied.
_TIED_FRACTION = 0.5


class OutputFit(NamedTuple):
    """What a surrogate gives for one output."""

    # (n,): the output less the fit, and less a fit that has not seen that run.
    residuals: Floats
    left_out_residuals: Floats
    # (r, m): the fit on each of r large samples of the inputs, in ascending order.
    predictions: Floats
    # (r,): its mean from each of them, or r times the exact one.
    means: Floats
    # The standard error that the residuals give that mean.
    mean_error: float
    # About the height, in standard deviations, of the jumps that it has placed between runs.
    jump: float

    def of_replicates(self, y: Floats, replicates: Floats) -> "OutputFit":
        """Return the fit to the means `y`, with the left-out residuals of their replicates."""
        return self._replace(left_out_residuals=replicates - (y - self.left_out_residuals)[:, None])


class OutputStatistics:
    """The statistics of the finite outputs `y`, which are corrected by `fit` if there is one.

    `y` is (n,), or (n, r) with each row's replicates, which serves for all but the `mean`. Their
    effective sample size is then at most `independent_runs`. `extremes` has the least and the
    greatest of all single runs, each with the shape (1,).

    If the fit is `forced`, its corrections are made in full, however poor it is. Only a statistic
    at an atom of the output, and a probability under a poor fit, then stay plain.

    Attributes
    ----------
    q_squared : float
        The fraction of the variance that the fit predicts in runs that it has not seen; 0 without.
    weight : float
        How far the fit is trusted, from 0 to 1.
    """

    def __init__(
        self,
        y: Floats,
        extremes: tuple[Floats, Floats],
        fit: OutputFit | None,
        confidence: float,
        forced: bool,
        resamples: NDArray[np.int32],
        independent_runs: int = 0,
    ) -> None:
        self._y, self._fit, self._confidence, self._forced = y, fit, confidence, forced
        self._n, self._resamples = len(y), resamples
        self._sign_limits = sign_limits(*extremes)
        self._independent_runs = max(independent_runs, len(y))
        self._ascending = np.sort(y, axis=None)
        self._summary = OutputSummary.of(y.reshape(-1, 1))
        self._sd = float(self._summary.sd[0]) * math.sqrt(self._n / (self._n - 1))
        # How far the outermost runs lie below and above the mean.
        self._reach = np.abs(self._ascending[[0, -1]] - self._summary.mean)
        self._t = float(scipy.special.stdtrit(self._n - 1, (1 + confidence) / 2))
        self._optimism = 1 + _OPTIMISM_RUNS / self._n
        self.q_squared = self.weight = 0.0
        if fit is not None:
            unexplained = (_rms(fit.left_out_residuals) / self._sd) ** 2
            self.q_squared = 1 - unexplained
            self.weight = 1.0 if forced else float(np.interp(unexplained, _UNEXPLAINED, (1, 0)))

    @property
    def has_poor_fit(self) -> bool:
        """Whether there is a fit, but one too poor for "auto" to use."""
        return self._fit is not None and 1 - self.q_squared >= _UNEXPLAINED[1]

    @property
    def has_dominant_run(self) -> bool:
        """Whether one run holds much of the variance of an output that is no indicator."""
        if self._summary.is_indicator[0] or self._ascending[0] == self._ascending[-1]:
            return False
        return bool(is_dominant(self._reach, self._summary.sd, self._y.size).any())

    def mean(self) -> tuple[Interval, float, bool]:
        """Return the mean with its interval, its standard error, and whether they use the fit."""
        plain, plain_error = self._plain_mean()
        if self._fit is None or not (
            self._forced or 1 - self.q_squared < _MAX_UNEXPLAINED_FOR_INTERVAL
        ):
            return plain, plain_error, False
        n = self._n
        residuals, left_out, _, means, fit_error, jump = self._fit
        correction = float(means.mean() + residuals.mean()) - plain.estimate
        noise = self._optimism * max(_rms(left_out) / math.sqrt(n), fit_error)
        misplacement = _JUMP_POSITION_ERROR * jump * self._sd / n
        noise = math.hypot(noise, self._sampling_margin(means) / self._t, misplacement)
        applied = self._shrunk(correction, noise)
        scarcity = max(1.0, _FEW_RUNS / n)
        unseen = _UNSEEN_SDS * scarcity * self._sd / n
        error = math.hypot(noise, unseen)

        # One more run could have a large residual, or lie on the other side of a jump.
        step = _MISSED_RESIDUAL * float(np.abs(left_out).max())
        step = max(step, min(jump * self._sd, float(np.ptp(self._y))))
        step = max(step, (1 - self.weight) * float(self._missed_steps().max()))
        # Or it could lie further out in a long tail, where the fit's error is greatest.
        tail_error = min(_TAIL_ERROR * scarcity * math.sqrt(1 - self.q_squared), 1.0)
        steps = np.maximum(step, tail_error * (self._missed_steps() - self._reach))
        below, above = np.hypot(self._t * error, missed_events(self._confidence) * steps / n)
        estimate = plain.estimate + applied
        # The part of the correction that was not made may have been right.
        corrected = plain.estimate + correction
        low = min(estimate - below, corrected - self._t * noise)
        high = max(estimate + above, corrected + self._t * noise)
        if not applied and high - low > plain.high - plain.low:
            return plain, plain_error, False
        error = math.hypot(error, (correction - applied) / self._t)
        return self._with_sign(Interval(estimate, low, high)), error, True

    def sd(self) -> float:
        """Return the standard deviation."""
        if self._fit is None or not self.weight:
            return self._sd
        fit_ratio, left_out_ratio = (
            np.var(values / self._sd, ddof=1)
            for values in (self._fit.predictions, self._y - self._fit.left_out_residuals)
        )
        return self._sd * math.sqrt(max(1 + self.weight * (fit_ratio - left_out_ratio), 0.0))

    def quantile(self, p: float) -> Interval:
        """Return a quantile with its interval."""
        plain = self._plain_quantile(p)
        if self._fit is None or not self.weight or self._has_ties(plain):
            return plain
        shift, half_width = self._shift_at(p, plain)
        by_sample = _hazen_quantile(self._fit.predictions, p)
        half_width = math.hypot(half_width, self._sampling_margin(by_sample))
        if not self._forced and 2 * half_width >= plain.high - plain.low:
            return plain
        correction = float(_hazen_quantile(self._pooled_predictions, p)) + shift - plain.estimate
        estimate = plain.estimate + self.weight * correction
        return self._with_sign(self._blend(plain, estimate, half_width))

    def probability(self, threshold: float) -> Interval:
        """Return the probability that the output exceeds `threshold`, with its interval."""
        count, size = int(np.count_nonzero(self._y > threshold)), self._effective_runs(threshold)
        plain = clopper_pearson(count * size / self._y.size, size, self._confidence)
        # A poor fit has too little spread, which no shift of the threshold makes up for.
        if self._fit is None or self.has_poor_fit:
            return plain
        p = float(np.clip(1 - count / self._y.size, 1 / self._n, 1 - 1 / self._n))
        near = self._plain_quantile(p)
        if self._has_ties(near):
            return plain
        # The error of the quantile there is an error in the threshold.
        shift, half_width = self._shift_at(p, near)
        if not self._forced and 2 * half_width >= near.high - near.low:
            return plain
        beyond = max(threshold - self._ascending[-1], self._ascending[0] - threshold, 0.0)
        half_width += _EXTRAPOLATION_ERROR * beyond
        # Each has the fraction of each large sample that exceeds the threshold.
        fewest, central, most = (
            np.mean(self._fit.predictions > threshold - shift + change, axis=1)
            for change in (half_width, 0.0, -half_width)
        )
        unseen = missed_events(self._confidence) / self._fit.predictions.size
        below, above = (math.hypot(self._sampling_margin(one), unseen) for one in (fewest, most))
        fitted = np.clip([central.mean(), fewest.mean() - below, most.mean() + above], 0.0, 1.0)
        return Interval(*(self.weight * fitted + (1 - self.weight) * np.array(plain)).tolist())

    def _plain_mean(self) -> tuple[Interval, float]:
        """Return Student's interval, widened for events that every run may have missed."""
        mean = float(self._y.mean())
        least, greatest = self._ascending[[0, -1]].tolist()
        steps = self._missed_steps()
        if self._summary.is_indicator[0]:
            interval = clopper_pearson(int(self._y.sum()), self._n, self._confidence)
            return interval, max(self._sd / math.sqrt(self._n), 1 / self._n)
        error = self._sd / math.sqrt(self._n)
        if least == greatest:
            steps, error = np.full(2, abs(mean)), abs(mean) / self._n
        below, above = np.hypot(self._t * error, missed_events(self._confidence) * steps / self._n)
        return self._with_sign(Interval(mean, mean - below, mean + above)), error

    def _missed_steps(self) -> Floats:
        """Return how far below and above the mean a run that was missed could lie.

        That is as far as the outermost run, and on the side of a long tail further still.
        """
        deviations = self._y - self._y.mean()
        skewness = np.mean((deviations / self._sd) ** 3) if self._sd else 0.0
        growth = 1 + np.maximum([-skewness, skewness], 0.0) / _SKEWNESS_TO_DOUBLE
        return np.asarray(self._reach * growth)

    def _plain_quantile(self, p: float) -> Interval:
        """Return Hazen's quantile, between the order statistics that the binomial law gives."""
        alpha = (1 - self._confidence) / 2
        estimate = float(_hazen_quantile(self._ascending, p))
        size = self._effective_runs(estimate)
        runs = self._ascending[((np.arange(size) + 0.5) * self._y.size / size).astype(int)]
        runs[[0, -1]] = self._ascending[[0, -1]]
        low = -quantile_upper_limit(-runs[::-1], 1 - p, alpha)
        high = quantile_upper_limit(runs, p, alpha)
        return self._with_sign(Interval(estimate, min(low, estimate), max(high, estimate)))

    def _effective_runs(self, threshold: float) -> int:
        """Return how many independent runs would show as well how often this is exceeded.

        That is the effective sample size. The variance between the rows gets one
        more row whose replicates all exceed it, or all do not, as the runs may have missed one.
        """
        if self._y.ndim == 1:
            return self._n
        fractions = (self._y > threshold).mean(axis=1)
        fractions = np.append(fractions, float(fractions.mean() < 0.5))
        p, variance = fractions.mean(), fractions.var()
        return int(np.clip(self._n * p * (1 - p) / variance, self._n, self._independent_runs))

    def _has_ties(self, interval: Interval) -> bool:
        """Return whether the output has an atom in this interval, which a fit would smooth over."""
        inside = self._ascending[
            (self._ascending >= interval.low) & (self._ascending <= interval.high)
        ]
        return bool(
            np.count_nonzero(np.diff(inside) == 0) >= _TIED_FRACTION * (len(inside) - 1) > 0
        )

    def _shift_at(self, p: float, plain: Interval) -> tuple[float, float]:
        """Return how far the output's quantile lies above the fit's, and a half-width for that.

        Both quantiles are Harrell and Davis's, of the same runs, so most of their errors cancel.
        """
        assert self._fit
        n = self._n
        edges = np.arange(self._y.size + 1) / self._y.size
        weights = np.diff(scipy.special.betainc(p * (n + 1), (1 - p) * (n + 1), edges))
        differences, resampled = self._sorted_differences
        shift = float(differences @ weights)
        error = self._optimism * _rms(resampled @ weights - shift)
        floor = _UNSEEN_FRACTION * (plain.high - plain.low) / 2
        # A jump that is misplaced by the gap between two runs moves about this much probability.
        moved = min(self._fit.jump, 1.0) * 2 * math.sqrt(p * (1 - p)) / n
        low, high = (_hazen_quantile(self._pooled_predictions, p + k * moved) for k in (-1, 1))
        return shift, math.hypot(self._t * error, floor, float(high - low) / 2)

    @functools.cached_property
    def _sorted_differences(self) -> tuple[Floats, Floats]:
        """The sorted outputs less their sorted predictions, and the same for each resample."""
        assert self._fit
        predicted = self._y - self._fit.left_out_residuals
        resampled = np.sort(self._y[self._resamples].reshape(len(self._resamples), -1))
        resampled -= np.sort(predicted[self._resamples].reshape(resampled.shape))
        return self._ascending - np.sort(predicted, axis=None), resampled

    @functools.cached_property
    def _pooled_predictions(self) -> Floats:
        assert self._fit
        return np.sort(self._fit.predictions, axis=None)

    def _sampling_margin(self, by_sample: Floats) -> float:
        """Return the half-width of Student's interval for a statistic of the large samples."""
        degrees = len(by_sample) - 1
        t = float(scipy.special.stdtrit(degrees, (1 + self._confidence) / 2))
        return t * _rms(by_sample - by_sample.mean()) / math.sqrt(degrees)

    def _shrunk(self, correction: float, noise: float) -> float:
        """Return the part of a correction to make, as James and Stein's estimator would."""
        if self._forced or not correction:
            return correction
        return self.weight * correction * (1 - min(_SHRINKAGE * (noise / correction) ** 2, 1.0))

    def _blend(self, plain: Interval, estimate: float, half_width: float) -> Interval:
        """Return an interval about `estimate` whose sides are between the fit's and the plain."""
        below, above = (
            self.weight * half_width + (1 - self.weight) * side
            for side in (plain.estimate - plain.low, plain.high - plain.estimate)
        )
        return Interval(estimate, estimate - below, estimate + above)

    def _with_sign(self, interval: Interval) -> Interval:
        """Keep an interval to the sign that the output has had in every run."""
        (lowest,), (highest,) = self._sign_limits
        if not lowest <= interval.estimate <= highest:
            return interval
        return Interval(*np.clip(interval, lowest, highest).tolist())


def draw_resamples(n: int, seed: int) -> NDArray[np.int32]:
    """Return the rows of each bootstrap resample, which all outputs share."""
    return np.random.default_rng(seed).integers(n, size=(_BOOTSTRAP_RESAMPLES, n), dtype=np.int32)


def _hazen_quantile(ascending: Floats, p: float) -> Floats:
    """Return Hazen's quantile along the last axis, which is already sorted."""
    m = ascending.shape[-1]
    position = min(max(p * m - 0.5, 0), m - 1)
    below, above = ascending[..., math.floor(position)], ascending[..., math.ceil(position)]
    return np.asarray(below + position % 1 * (above - below))


def _rms(values: Floats) -> float:
    # Scaled first, so that the squares cannot overflow.
    size = float(np.abs(values).max())
    return size * math.sqrt(np.mean((values / size) ** 2)) if size else 0.0
