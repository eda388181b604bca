"""The statistics of one output from its runs alone, with intervals that need no surrogate.

The runs are treated as independent draws. A Latin hypercube is never much less precise than that,
so the intervals cover, but are wide. A single lattice differs in two ways. If its size is even,
each row has a mirror image, and the two count as one cluster. And its cosets are smaller lattices,
whose means show how much it has gained.

With replicates, quantiles and probabilities are those of single runs, and their intervals treat a
row's replicates as one cluster.
"""

import math

import numpy as np

from lhsx._study.intervals.classical import (
    Interval,
    clopper_pearson,
    critical_value,
    is_dominant,
    missed_events,
    quantile_upper_limit,
    sign_limits,
)
from lhsx._study.intervals.error_model import root_mean_square, tail_growth
from lhsx._utils.types import Floats, Integers, Mask

# A lattice is split into these numbers of cosets, and the wider interval counts. Either alone
# covered the mean of a robot arm's reach in only 85% of designs.
_COSETS = (8, 16)
# Smaller cosets have hardly gained on random rows.
_MIN_RUNS_FOR_COSETS = 400
# An output is discrete near a quantile if this many of the runs there are tied.
_TIED_FRACTION = 0.5
# A shortfall's interval reaches as far as that of the quantile so many runs further out. Without
# this, the ES95 of 50 runs was covered in only 80 to 88% of the designs of four models.
_RUNS_TO_SPARE = 2


class PlainStatistics:
    """The statistics of the finite outputs `y`.

    `y` is (n,), or (n, r) with each row's replicates, whose effective sample size is then at most
    `independent_runs`. `extremes` has the least and the greatest of all single runs. If the rows
    form one lattice of even size, `lattice_order` lists them by their numbers in it.

    Attributes
    ----------
    centre, spread : float
        The mean and the standard deviation of the runs.
    ascending : ndarray
        All of `y`, sorted.
    growth : ndarray
        Its `tail_growth`.
    clusters : ndarray
        The rows of each cluster, which are a row and any mirror image.
    """

    def __init__(
        self,
        y: Floats,
        extremes: tuple[float, float],
        confidence: float,
        independent_runs: int = 0,
        lattice_order: Integers | None = None,
    ) -> None:
        self.y, self.n, self.confidence = y, len(y), confidence
        self._lattice_order = lattice_order
        self.clusters = np.arange(self.n)[:, None]
        if lattice_order is not None:
            self.clusters = lattice_order.reshape(2, -1).T
        self._independent_runs = max(independent_runs, len(y))
        self._limits = sign_limits(*np.array(extremes))
        self.ascending = np.sort(y, axis=None)
        self.is_constant = bool(self.ascending[0] == self.ascending[-1])
        self.centre = float(self.ascending[0] if self.is_constant else y.mean())
        self.spread = float(root_mean_square(self.ascending - self.centre))
        self.spread *= math.sqrt(self.n / (self.n - 1))
        self.growth = tail_growth(self.ascending)

    @property
    def has_dominant_run(self) -> bool:
        """Whether one run holds much of the variance of an output that is no indicator."""
        if self.is_constant or _is_indicator(self.y):
            return False
        reach = np.abs(self.ascending[[0, -1]] - self.centre)
        sd = np.array(self.spread * math.sqrt(1 - 1 / self.n))
        return bool(is_dominant(reach, sd, self.y.size).any())

    def mean(self) -> tuple[Interval, float]:
        """Return the mean with its interval, and its standard error."""
        interval, error = self.expectation(self.y)
        return self.with_sign(interval), error

    def sd(self) -> Interval:
        """Return the standard deviation with its interval."""
        if self.is_constant:
            mean = self.mean()[0]
            size = abs(self.centre) or 1.0
            reach = max(mean.high - mean.estimate, mean.estimate - mean.low)
            return Interval(0.0, 0.0, size * math.sqrt(min(reach / size, 1)))
        squares = self.expectation(np.square((self.y - self.centre) / self.spread))[0]
        # The squares are about the runs' own mean, which is uncertain too.
        slack = critical_value(self.n - 1, self.confidence) ** 2 / self.n
        low = max(squares.low / squares.estimate - slack / 2, 0.0)
        high = squares.high / squares.estimate
        return Interval(self.spread, self.spread * math.sqrt(low), self.spread * math.sqrt(high))

    def quantile(self, p: float) -> Interval:
        """Return Hazen's quantile, between the order statistics that the binomial law gives."""
        alpha = (1 - self.confidence) / 2
        estimate = float(hazen_quantile(self.ascending, p))
        size = self._effective_runs(self.y > estimate)
        runs = self.ascending[((np.arange(size) + 0.5) * self.y.size / size).astype(int)]
        runs[[0, -1]] = self.ascending[[0, -1]]
        low = -quantile_upper_limit(-runs[::-1], 1 - p, alpha)
        high = quantile_upper_limit(runs, p, alpha)
        return self.with_sign(Interval(estimate, min(low, estimate), max(high, estimate)))

    def quantiles(self, p: Floats) -> list[Interval]:
        """Return the quantiles at these probabilities, with their intervals."""
        return list(map(self.quantile, p.tolist()))

    def shortfall(self, p: float) -> Interval:
        """Return the mean beyond the p-quantile with its interval.

        That is the quantile plus the mean excess over it, divided by the tail's probability. An
        error in the quantile has no effect on this to first order.
        """
        side, tail = tail_of(p)
        cut = float(self.ascending[::-side][int(tail * self.y.size)])
        excess = self.expectation(np.maximum(side * (self.y - cut), 0.0), is_probability=False)[0]
        estimate, inner, outer = (cut + side * one / tail for one in excess)
        # It lies beyond the quantile, whose interval also serves if no run passes the cut.
        inner_limit = self.quantile(p)[1:][::side][0]
        inner = side * max(side * inner, side * inner_limit) if excess.estimate else inner_limit
        # A few runs say little of how far a tail goes, and its mean is about its median or beyond.
        further = self.quantile(p + side * min(tail / 2, _RUNS_TO_SPARE / self.n))[1:][::side][1]
        outer = side * max(side * outer, side * further)
        return self.with_sign(Interval(estimate, *sorted([inner, outer])))

    def probability(self, threshold: float) -> Interval:
        """Return the probability that the output exceeds `threshold`, with its interval."""
        exceeds = self.y > threshold
        if self.y.ndim == 1:
            low, high = np.clip(self.expectation(exceeds.astype(np.float64))[0][1:], 0.0, 1.0)
            return Interval(float(exceeds.mean()), low, high)
        count, size = int(np.count_nonzero(exceeds)), self._effective_runs(exceeds)
        return clopper_pearson(count * size / self.y.size, size, self.confidence)

    def expectation(self, values: Floats, is_probability: bool = True) -> tuple[Interval, float]:
        """Return the mean of a function of the runs with its interval, and its standard error.

        The interval is Student's, widened for events that every run may have missed. For `values`
        that are all 0 or 1 it is Clopper and Pearson's, unless `is_probability` is false.
        """
        n, values = self.n, values.reshape(self.n, -1).mean(axis=1)
        mean = float(values.mean() if np.ptp(values) else values[0])
        error, margin = self._student(values[self.clusters].mean(axis=1) - mean)
        # A run that was missed could lie as far out as any, and in a long tail further still.
        steps = np.abs(np.array([values.min(), values.max()]) - mean)
        if not steps.any():
            steps, error = np.full(2, abs(mean)), abs(mean) / n
        missed = missed_events(self.confidence) * self.growth_of(values)
        below, above = np.hypot(margin, missed * steps / n)
        interval = Interval(mean, mean - below, mean + above)
        if is_probability and _is_indicator(values):
            size = self._effective_runs(values[:, None] > 0)
            interval = clopper_pearson(mean * size, size, self.confidence)._replace(estimate=mean)
            error = max(error, 1 / n)

        order = self._lattice_order
        if order is not None and margin and n % _COSETS[-1] == 0 and n >= _MIN_RUNS_FOR_COSETS:
            by_coset = (values[order].reshape(-1, count).mean(axis=0) for count in _COSETS)
            coset_error, coset_margin = np.max([self._student(one - mean) for one in by_coset], 0)
            # The lattice has gained as much on what it missed, but one run can always differ.
            missed = np.maximum(missed * coset_margin / margin, 1.0)
            below, above = np.hypot(coset_margin, missed * steps / n)
            if below + above < interval.high - interval.low:
                return Interval(mean, mean - below, mean + above), float(coset_error)
        return interval, error

    def growth_of(self, values: Floats) -> Floats:
        """Return the `tail_growth` of a function of the runs, compounded with the output's own."""
        return np.asarray(1 + (tail_growth(values) - 1) * self.growth.max())

    def standard_error(self, residuals: Floats) -> float:
        """Return the standard error of the mean of these residuals, one for each run, about 0."""
        by_cluster = residuals[self.clusters].reshape(len(self.clusters), -1).mean(axis=1)
        return float(root_mean_square(by_cluster)) / math.sqrt(len(by_cluster))

    def has_ties(self, interval: Interval) -> bool:
        """Return whether the output has an atom in this interval, which a fit would smooth over."""
        inside = self.ascending[
            (self.ascending >= interval.low) & (self.ascending <= interval.high)
        ]
        # A symmetric model has equal values in a cluster.
        inside = inside[:: self.clusters.shape[1]]
        return bool(
            np.count_nonzero(np.diff(inside) == 0) >= _TIED_FRACTION * (len(inside) - 1) > 0
        )

    def with_sign(self, interval: Interval) -> Interval:
        """Keep an interval to the sign that the output has had in every run."""
        lowest, highest = self._limits
        if not lowest <= interval.estimate <= highest:
            return interval
        return Interval(*np.clip(interval, lowest, highest).tolist())

    def _student(self, deviations: Floats) -> tuple[float, float]:
        """Return the standard error and Student's half-width of the mean of independent parts."""
        degrees = len(deviations) - 1
        error = float(root_mean_square(deviations)) / math.sqrt(degrees)
        return error, critical_value(degrees, self.confidence) * error

    def _effective_runs(self, happened: Mask) -> int:
        """Return how many independent runs would show as well how often an event happens.

        That is the effective sample size. The variance between the clusters gets one more cluster
        in which it always happens, or never does, as the runs may have missed one.
        """
        count = len(self.clusters)
        if happened.size == count:
            return count
        fractions = happened[self.clusters].reshape(count, -1).mean(axis=1)
        fractions = np.append(fractions, float(fractions.mean() < 0.5))
        p, variance = fractions.mean(), fractions.var()
        return int(np.clip(count * p * (1 - p) / variance, count, self._independent_runs))


def tail_of(p: float) -> tuple[int, float]:
    """Return the side of a shortfall's tail, as 1 or -1, and its probability."""
    return (1, 1 - p) if p >= 0.5 else (-1, p)


def hazen_quantile(ascending: Floats, p: float | Floats) -> Floats:
    """Return Hazen's quantiles along the last axis, which is already sorted."""
    m = ascending.shape[-1]
    position = np.clip(p * m - 0.5, 0, m - 1)
    below, above = (ascending[..., one(position).astype(int)] for one in (np.floor, np.ceil))
    return np.asarray(below + position % 1 * (above - below))


def _is_indicator(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1)).all())
