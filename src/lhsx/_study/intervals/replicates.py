"""Confidence intervals from a few independent replicates of an estimate.

Student's interval trusts the replicates' variance. That fails where the error comes from rare
events that few replicates, or none, have met: an output with jumps or a heavy tail. For those the
interval also allows for the events that could have been missed. If none of N runs has met an event,
up to c = -log((1 - confidence) / 2) were to be expected, which is 3.7 at 95%. An event that moves
one run's output by a step w moves the mean by w / N. So the half-width h becomes

    sqrt(h**2 + (c w / N)**2).

For a count of k independent events, the upper end is then 3.7, 5.3 and 18.0 at k = 0, 1 and 10,
where the exact Poisson limits are 3.7, 5.6 and 18.4.

`bench/intervals.py` judges the constants, by the coverage for such outputs.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from lhsx._study.diagnostics import is_constant
from lhsx._utils import checks
from lhsx._utils.types import Floats, Mask

# These two only prevent 0 / 0, for replicates that are all equal or exactly symmetric.
_MIN_SD = 1e-30
_MIN_SKEW_TERM = 1e-9

# A gap between neighbouring outputs is a jump if it is this many times the mean of the gaps around
# it, of which there are this many on each side. By chance, a smooth output has one about once in
# 200 replicates.
_JUMP_RATIO = 30
_NEIGHBOURING_GAPS = 10
# A tail is heavy if a run lies this many standard deviations out.
_HEAVY_TAIL = 5
# The interval is not to be trusted if one run holds this fraction of the output's variance.
_DOMINANT_RUN = 0.2
# A mean's rounding error, relative to the largest output.
_ROUNDING_ERROR = 8 * np.finfo(np.float64).eps
# It allows for rounding: 1 / (1 - 0.9) is slightly more than 10.
_ROUNDING_ALLOWANCE = 1e-6


class OutputSummary(NamedTuple):
    """What the intervals need to know of one replicate's outputs. Each field has shape (k,)."""

    mean: Floats
    sd: Floats
    least: Floats
    greatest: Floats
    # The largest jump between neighbouring values, or 0.
    jump: Floats
    # Whether every value is 0 or 1.
    is_indicator: Mask

    @classmethod
    def of(cls, output: Floats) -> "OutputSummary":
        """Summarise an (n, k) array."""
        ascending = np.sort(output, axis=0)
        least, greatest = ascending[[0, -1]]
        mean = output.mean(axis=0)
        # Scaled to at most 1, so that the squares cannot overflow.
        scale = np.where(greatest > least, greatest - least, 1.0)
        sd = scale * ((output - mean) / scale).std(axis=0)
        is_indicator = ((output == 0) | (output == 1)).all(axis=0)
        return cls(mean, sd, least, greatest, _largest_jump(ascending), is_indicator)


class MeanInterval(NamedTuple):
    """The means of k outputs, with their intervals. Each field has shape (k,)."""

    mean: Floats
    standard_error: Floats
    low: Floats
    high: Floats
    has_jumps: Mask
    # The next three mark the outputs whose interval may not cover, by the reason.
    is_constant: Mask
    replicates_agree: Mask
    has_dominant_run: Mask


def runs_to_reach(p: float) -> int:
    """Return the least number of runs from which the p-quantile can be estimated."""
    return math.ceil(1 / min(p, 1 - p) - _ROUNDING_ALLOWANCE)


def read_quantiles(quantiles: Any, n: int, subject: str) -> Floats:
    """Return the probabilities `quantiles` as an array, after checking that n runs reach them."""
    probabilities = [checks.probability("each quantile", p) for p in np.atleast_1d(quantiles)]
    for p in probabilities:
        if n < (needed := runs_to_reach(p)):
            raise ValueError(
                f"for the quantile {p:g}, {subject} must be at least {needed}, "
                f"so that the runs reach it, got {n}"
            )
    return np.array(probabilities)


def mean_interval(
    summaries: Sequence[OutputSummary], n: int, confidence: float, skewed: bool
) -> MeanInterval:
    """Return the interval of the mean, from replicates of n runs. See `student_interval`."""
    means, sds, leasts, greatests, jumps, indicators = map(np.array, zip(*summaries, strict=True))
    runs = n * len(summaries)
    mean, least, greatest = means.mean(axis=0), leasts.min(axis=0), greatests.max(axis=0)
    standard_error, low, high = student_interval(mean, means, confidence, skewed)
    is_indicator = indicators.all(axis=0)
    size = np.maximum(-least, greatest)
    constant = is_constant(np.vstack([leasts, greatests]))
    agree = ~constant & (np.ptp(means, axis=0) <= _ROUNDING_ERROR * size)
    jump = np.where(is_indicator, 1.0, jumps.max(axis=0))

    # The steps by which a missed event could move one run, downwards and upwards.
    reach = np.array([mean - least, greatest - mean])
    sd = np.hypot.reduce(np.vstack([sds, means - mean]), axis=0) / math.sqrt(len(summaries))
    steps = np.maximum(jump, np.where(reach > _HEAVY_TAIL * sd, reach, 0.0))
    # With no error in sight, the output's own size is the only measure of what was missed.
    steps = np.where(agree & (jump == 0), greatest - least, steps)
    steps = np.where(constant & ~is_indicator, size, steps)

    allowance = missed_events(confidence) * steps / runs
    low = np.where(allowance[0] > 0, mean - np.hypot(mean - low, allowance[0]), low)
    high = np.where(allowance[1] > 0, mean + np.hypot(high - mean, allowance[1]), high)
    lowest, highest = sign_limits(least, greatest)
    low, high = np.maximum(low, lowest), np.minimum(high, highest)
    high = np.where(is_indicator, np.minimum(high, 1.0), high)
    is_dominated = is_dominant(reach.max(axis=0), sd, runs)
    return MeanInterval(
        mean,
        np.where(constant | agree, steps.max(axis=0) / runs, standard_error),
        low,
        high,
        has_jumps=(jump > 0) | constant,
        is_constant=constant,
        replicates_agree=agree & (jump == 0),
        has_dominant_run=is_dominated & ~constant & ~is_indicator,
    )


def sign_limits(least: Floats, greatest: Floats) -> tuple[Floats, Floats]:
    """Return the limits of an output's statistics, which keep any sign that all runs had."""
    is_negative = (greatest <= 0) & (least < 0)
    return np.where(least >= 0, 0.0, -np.inf), np.where(is_negative, 0.0, np.inf)


def is_dominant(deviation: Floats, sd: Floats, runs: int) -> Mask:
    """Return whether a run this far from the mean holds much of the variance of all `runs`."""
    return deviation > math.sqrt(_DOMINANT_RUN * runs) * sd


def describe_constant(runs: int) -> str:
    """Return what a note says of a constant output, after its name."""
    return (
        f"was constant in all {runs:,} runs. The interval allows for a rare event that changes it "
        "by its own size, or from 0 to 1, and may not cover a larger one"
    )


def quantile_intervals(
    outputs: Floats, probabilities: Floats, confidence: float, has_jumps: Mask
) -> tuple[Floats, Floats, Floats]:
    """Return the (q, k) quantiles of the (replicates, n, k) outputs, and their intervals' ends.

    The interval is by sectioning: Student's, of the replicates' own quantiles. But where an output
    has jumps, those can all be equal and wrong. It then gets Woodruff's interval, which is
    the quantiles at the ends of an interval for the probability.
    """
    pooled = outputs.reshape(-1, outputs.shape[2])
    # Hazen's rule reads a stratified sample's k-th value as the median of its stratum.
    quantiles = np.quantile(pooled, probabilities, axis=0, method="hazen")
    by_replicate = np.quantile(outputs, probabilities, axis=1, method="hazen").swapaxes(0, 1)
    _, low, high = student_interval(quantiles, by_replicate, confidence)
    agree = np.ptp(by_replicate, axis=0) <= _ROUNDING_ERROR * np.abs(quantiles)
    for i, output in np.argwhere(has_jumps | agree):
        low[i, output], high[i, output] = _woodruff_interval(
            outputs[:, :, output], quantiles[i, output], probabilities[i], confidence
        )
    return quantiles, low, high


def student_interval(
    centre: Floats, replicates: Floats, confidence: float, skewed: bool = False
) -> tuple[Floats, Floats, Floats]:
    """Return the standard error of `centre`, and the two ends of its Student's t interval.

    `replicates` has one replicate along each index of its first axis, each with the shape of
    `centre`. Their deviations are taken from `centre`, which need not be their mean. If they may be
    `skewed`, the end on the side of the longer tail moves out to that of Willink (2005).
    """
    count = len(replicates)
    deviations = replicates - centre
    # Scaled to at most 1, so that their powers cannot overflow.
    scale = np.abs(deviations).max(axis=0)
    deviations = deviations / np.where(scale > 0, scale, 1.0)
    sd = np.sqrt((deviations**2).sum(axis=0) / (count - 1))
    standard_error = scale * sd / math.sqrt(count)

    t: Floats = np.asarray(scipy.special.stdtrit(count - 1, (1 + confidence) / 2))
    t_below = t_above = t
    if skewed and count > 2:
        third_moment = (deviations**3).sum(axis=0) * count / ((count - 1) * (count - 2))
        skewness = np.abs(third_moment) / np.maximum(sd, _MIN_SD) ** 3
        t_long_side = _willink_critical_value(t, skewness, count)
        t_below = np.where(third_moment < 0, t_long_side, t)
        t_above = np.where(third_moment > 0, t_long_side, t)
    return standard_error, centre - t_below * standard_error, centre + t_above * standard_error


def _willink_critical_value(t: Floats, skewness: Floats, count: int) -> Floats:
    """Return what replaces Student's `t` on the side of the longer tail. It is never less."""
    a = skewness / (6 * math.sqrt(count)) + _MIN_SKEW_TERM
    return np.asarray(np.maximum((1 - np.cbrt(1 - 6 * a * (t + a))) / (2 * a), t))


def missed_events(confidence: float) -> float:
    """Return the upper confidence limit of the mean of a Poisson count that was 0."""
    return -math.log((1 - confidence) / 2)


def _largest_jump(ascending: Floats) -> Floats:
    """Return each sorted column's largest gap that stands out from those around it, or 0."""
    n = len(ascending)
    gaps = np.diff(ascending, axis=0)
    lower = np.maximum(np.arange(n - 1) - _NEIGHBOURING_GAPS, 0)
    upper = np.minimum(np.arange(1, n) + _NEIGHBOURING_GAPS, n - 1)
    neighbours = np.maximum(upper - lower - 1, 1)[:, None]
    mean_around = (ascending[upper] - ascending[lower] - gaps) / neighbours
    # The values of a discrete output can be too sparse for that test, but some are then tied.
    is_discrete = 2 * (gaps == 0).sum(axis=0) > n
    is_jump = is_discrete | (gaps / _JUMP_RATIO > mean_around)
    return np.asarray(np.where(is_jump, gaps, 0.0).max(axis=0, initial=0.0))


def _woodruff_interval(
    output: Floats, quantile: float, p: float, confidence: float
) -> tuple[float, float]:
    """Return the interval of one quantile of one (replicates, n) output."""
    # At an atom, the CDF on either side can decide the quantile.
    fractions = np.stack([output < quantile, output <= quantile], axis=-1).mean(axis=1)
    centre = fractions.mean(axis=0)
    half_widths = student_interval(centre, fractions, confidence)[2] - centre
    half_width = math.hypot(half_widths.max(), missed_events(confidence) / output.size)
    ends = np.clip([p - half_width, p + half_width], 0.0, 1.0)
    low, high = np.quantile(output, ends, method="inverted_cdf")
    return min(low, quantile), max(high, quantile)
