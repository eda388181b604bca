"""The statistics of one output, as its surrogate corrects them.

The surrogate is a control variate. A statistic is the surrogate's own, from large samples of the
inputs, plus the amount by which the runs' statistic differs from that of their predictions.
`error_model.py` gives its interval. The plain statistic stands wherever its interval is narrower.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from lhsx._study.intervals import error_model
from lhsx._study.intervals.classical import Interval, critical_value, missed_events
from lhsx._study.intervals.error_model import (
    fit_error,
    jump_error,
    missed_margin,
    root_mean_square,
    sampling_margin,
    shrunk,
    stretched_tails,
    unseen_fraction,
    unseen_square,
)
from lhsx._study.intervals.plain import PlainStatistics, hazen_quantile, tail_of
from lhsx._utils.caching import cached
from lhsx._utils.types import Floats, Integers

# A surrogate that leaves this fraction of the variance unexplained is poor, and changes no
# estimate. Up to the second, it still bounds the plain mean's error better than Student does.
_POOR_FIT = 0.25
_USELESS_FIT = 0.5
# This gives a standard error to within 7%.
_BOOTSTRAP_RESAMPLES = 100


class OutputFit(NamedTuple):
    """What a surrogate gives for one output."""

    # (n,), or (n, 1) beside replicates: its predictions of the rows, and those of fits that have
    # each not seen the row.
    fitted: Floats
    left_out: Floats
    # (s, 1 + c, m): on each of s large samples of the inputs, the fit and then c refits.
    predictions: Floats
    # (s, 1 + c): their means, which are exact where they can be.
    means: Floats
    # About the height, in standard deviations, of the jumps that it has placed between runs.
    jump: float


class CorrectedStatistics:
    """The statistics that `plain` has, with the same methods.

    If the fit is `forced`, its corrections are made in full, however poor it is. Only a statistic
    at an atom of the output, and a probability under a poor fit, then stay plain.

    Attributes
    ----------
    q_squared : float
        The fraction of the variance that the fit predicts in runs that it has not seen.
    is_poor, is_trusted : bool
        Whether the fit is too poor for "auto", and whether it changes the estimates.
    misplaced : float
        The probability of the inputs that may lie on the wrong side of any threshold.
    """

    def __init__(self, plain: PlainStatistics, fit: OutputFit, forced: bool, seed: int) -> None:
        self.plain, self.fit, self._forced, self._seed = plain, fit, forced, seed
        self._n, self._confidence = n, confidence = plain.n, plain.confidence
        self._t = critical_value(n - 1, confidence)
        residuals = (plain.y - fit.left_out) / plain.spread
        self.q_squared = 1 - float(root_mean_square(residuals.ravel())) ** 2
        self.is_poor = not 1 - self.q_squared < _POOR_FIT
        self.is_trusted = forced or not self.is_poor
        # A jump or a missed residual counts as the unseen fraction that would move the mean as far.
        sds = error_model.UNSEEN_SDS
        self._unseen = unseen_fraction(n) + self._t * jump_error(n, fit.jump) / sds
        self._unseen_step = self._unseen * sds * plain.spread
        self.misplaced = self._unseen + float(missed_margin(residuals, confidence).max()) / sds

    def mean(self) -> tuple[Interval, float]:
        """Return the mean with its interval, and its standard error."""
        plain, plain_error = self.plain.mean()
        if not (self._forced or 1 - self.q_squared < _USELESS_FIT):
            return plain, plain_error
        unseen = self._unseen_step * self.plain.growth_of(self.plain.y)
        found, errors = self._expectation(None, unseen)
        estimate = self._shrunk_to(plain.estimate, found, self._shrinkage_error(*errors.tolist()))
        error = math.hypot(
            min(found.high - found.estimate, found.estimate - found.low), estimate - found.estimate
        )
        found = self._moved_to(estimate, found, errors.max())
        if not self._is_better(found, plain):
            return plain, plain_error
        return self.plain.with_sign(found), error / self._t

    def sd(self) -> Interval:
        """Return the standard deviation with its interval."""
        plain = self.plain.sd()
        if not self.is_trusted:
            return plain
        centre, spread = self.mean()[0].estimate, self.plain.spread
        unseen = self._unseen * unseen_square() * np.array([1.0, self.plain.growth.max() ** 2])
        squares, errors = self._expectation(lambda y: np.square((y - centre) / spread), unseen)
        squares = self._moved_to(self._shrunk_to(1.0, squares, errors.max()), squares, errors.max())
        found = Interval(*(spread * math.sqrt(max(one, 0.0)) for one in squares))
        return found if self._is_better(found, plain) else plain

    def shortfall(self, p: float) -> Interval:
        """Return the mean beyond the p-quantile with its interval."""
        plain = self.plain.shortfall(p)
        if not self.is_trusted or self.plain.has_ties(self.plain.quantile(p)):
            return plain
        (side, tail), cut = tail_of(p), self.quantiles(np.array([p]))[0].estimate
        unseen = self._unseen_step * np.array([1.0, self.plain.growth[::side][1]])
        excess, errors = self._expectation(lambda y: np.maximum(side * (y - cut), 0.0), unseen)
        estimate = self._shrunk_to(side * (plain.estimate - cut) * tail, excess, errors.max())
        excess = self._moved_to(estimate, excess, errors.max())
        estimate, *ends = (cut + side * max(one, 0.0) / tail for one in excess)
        found = self.plain.with_sign(Interval(estimate, *sorted(ends)))
        return found if self._is_better(found, plain) else plain

    def quantiles(self, p: Floats) -> list[Interval]:
        """Return the quantiles at these probabilities, with their intervals."""
        plain = self.plain.quantiles(p)
        if not (self.is_trusted and len(p)):
            return plain
        shift, margin = self._quantile_shift(p)
        by_sample = hazen_quantile(self._ascending[:, 0], p)
        margin = np.hypot(margin, sampling_margin(by_sample, self._confidence))
        own, below, above = (
            hazen_quantile(self._pooled, p + k * self.misplaced) for k in (0, -1, 1)
        )
        estimate = own + shift
        low = estimate - np.hypot(margin, own - below)
        high = estimate + np.hypot(margin, above - own)
        found = map(self.plain.with_sign, map(Interval, estimate, low, high))
        return [
            one if self._is_better(one, other) and not self.plain.has_ties(other) else other
            for one, other in zip(found, plain, strict=True)
        ]

    def probability(self, threshold: float) -> Interval:
        """Return the probability that the output exceeds `threshold`, with its interval."""
        plain, runs = self.plain.probability(threshold), self.plain.ascending
        p = float(np.clip(1 - plain.estimate, 1 / self._n, 1 - 1 / self._n))
        # A poor fit has too little spread, which no shift of the threshold makes up for.
        if self.is_poor or self.plain.has_ties(self.plain.quantile(p)):
            return plain
        # The error of the quantile there is an error in the threshold.
        level = np.searchsorted(self._pooled, [threshold], side="right") / len(self._pooled)
        (shift,), (margin,) = self._quantile_shift(level)
        with np.errstate(over="ignore"):
            margin += abs(stretched_tails(np.array(threshold), runs, self.plain.growth) - threshold)
            fewest, by_sample, most = (
                np.mean(self._ascending[:, 0] > threshold - shift + change, axis=1)
                for change in (margin, 0.0, -margin)
            )
        estimate = float(by_sample.mean())
        others = self.misplaced, counting_margin(by_sample, len(self._pooled), self._confidence)
        low = estimate - math.hypot(estimate - fewest.mean(), *others)
        high = estimate + math.hypot(most.mean() - estimate, *others)
        found = Interval(estimate, max(low, 0.0), min(high, 1.0))
        return found if self._is_better(found, plain) else plain

    def _expectation(
        self, function: Callable[[Floats], Floats] | None, unseen: Floats
    ) -> tuple[Interval, Floats]:
        """Return the mean of a function of the output, and the two standard errors of the fit.

        `unseen` has the margins below and above for the unseen fraction. With no function, it is
        the mean of the output itself.
        """
        n, fit, plain = self._n, self.fit, self.plain
        in_tails = function is not None
        means = function(fit.predictions).mean(axis=-1) if function else fit.means
        function = function or np.asarray
        values = function(plain.y)
        residuals, left_out = (
            (values - function(one)).reshape(n, -1).mean(axis=1)
            for one in (fit.fitted, fit.left_out)
        )
        of_residuals = plain.standard_error(left_out)
        of_refits = root_mean_square((means[:, 1:] - means[:, :1]).ravel())
        errors = fit_error(n, np.array([of_residuals, of_refits]))
        # The fit is smoother than the output. Residuals in the fit show that only in part, and
        # those left out show it with noise.
        bias = residuals.mean() + shrunk(left_out.mean() - residuals.mean(), of_residuals)
        estimate = float(means[:, 0].mean() + bias)

        changes = [(function(far) - function(near)).sum() for near, far in self._tails]
        extrapolated = np.maximum(np.outer([-1, 1], changes), 0).sum(axis=1) / len(self._pooled)
        missed = missed_margin(left_out, self._confidence, in_tails) * plain.growth_of(values)
        both = math.hypot(self._t * errors.max(), sampling_margin(means[:, 0], self._confidence))
        below, above = np.hypot.reduce([np.full(2, both), missed, extrapolated, unseen])
        return Interval(estimate, estimate - below, estimate + above), errors

    def _shrinkage_error(self, of_residuals: float, of_refits: float) -> float:
        """Return the error against which the mean's correction is shrunk, given the fit's two.

        A lattice integrates some rough models far better than any fit does. A fit that leans on a
        few runs is then the worse of the two, so its error is raised, up to that of a single run.
        """
        error = max(of_residuals, of_refits)
        raised = error * (error / of_residuals) ** 2 if of_residuals else error
        of_jump = jump_error(self._n, self.fit.jump) * self.plain.spread
        return max(error, min(raised, of_residuals * math.sqrt(self._n)), of_jump)

    def _shrunk_to(self, plain: float, corrected: Interval, error: float) -> float:
        """Return the plain estimate with the part of its correction that stands out from noise."""
        if self._forced:
            return corrected.estimate
        return plain if self.is_poor else plain + float(shrunk(corrected.estimate - plain, error))

    def _moved_to(self, estimate: float, corrected: Interval, error: float) -> Interval:
        """Return an interval that holds `corrected`, and t standard errors about `estimate`."""
        margin = self._t * error
        return Interval(
            estimate, min(corrected.low, estimate - margin), max(corrected.high, estimate + margin)
        )

    def _quantile_shift(self, p: Floats) -> tuple[Floats, Floats]:
        """Return how far the output's quantiles lie above the fit's, and the margins of that.

        The shift is a difference of Harrell and Davis's quantiles of the same runs, so most of
        their errors cancel. Beyond the runs it is that of the outermost.
        """
        n, size = self._n, self.plain.y.size
        near = p.clip(1 / n, 1 - 1 / n)[:, None]
        edges = np.arange(size + 1) / size
        weights = np.diff(scipy.special.betainc(near * (n + 1), (1 - near) * (n + 1), edges)).T
        in_sample, left_out, resampled = (one @ weights for one in self._sorted_differences)
        of_residuals = root_mean_square(resampled - left_out)
        by_fit = hazen_quantile(self._ascending, p)
        of_refits = root_mean_square((by_fit[:, 1:] - by_fit[:, :1]).reshape(-1, len(p)))
        shift = in_sample + shrunk(left_out - in_sample, of_residuals)
        # Far in a tail, the shift rests on only a few clusters.
        degrees = len(self.plain.clusters) / size / np.square(weights).sum(axis=0)
        t = scipy.special.stdtrit(np.maximum(degrees, 2), (1 + self._confidence) / 2)
        return shift, np.hypot(t * fit_error(n, of_residuals, of_refits), left_out - shift)

    @cached
    def _sorted_differences(self) -> tuple[Floats, Floats, Floats]:
        """The sorted runs less their sorted `fitted` and `left_out`, and the latter resampled."""
        y, runs, clusters = self.plain.y, self.plain.ascending, self.plain.clusters
        rows = clusters[_draw_resamples(len(clusters), self._seed)]
        fitted, left_out = (np.broadcast_to(one, y.shape) for one in self.fit[:2])
        resampled = np.sort(y[rows].reshape(len(rows), -1))
        resampled -= np.sort(left_out[rows].reshape(len(rows), -1))
        return runs - np.sort(fitted, axis=None), runs - np.sort(left_out, axis=None), resampled

    @cached
    def _ascending(self) -> Floats:
        return np.sort(self.fit.predictions)

    @cached
    def _pooled(self) -> Floats:
        return np.sort(self.fit.predictions[:, 0], axis=None)

    @cached
    def _tails(self) -> list[tuple[Floats, Floats]]:
        """The predictions below all runs and those above, each also with their possible error."""
        runs = self.plain.ascending
        lower, _, upper = np.split(self._pooled, np.searchsorted(self._pooled, runs[[0, -1]]))
        return [(one, stretched_tails(one, runs, self.plain.growth)) for one in (lower, upper)]

    def _is_better(self, found: Interval, plain: Interval) -> bool:
        return self._forced or found.high - found.low < plain.high - plain.low


def counting_margin(fractions: Floats, rows: int, confidence: float) -> float:
    """Return the margin of a probability that was counted in large samples of `rows` in all."""
    return math.hypot(sampling_margin(fractions, confidence), missed_events(confidence) / rows)


def _draw_resamples(n: int, seed: int) -> Integers:
    """Return the clusters of each bootstrap resample."""
    return np.random.default_rng(seed).integers(n, size=(_BOOTSTRAP_RESAMPLES, n))
