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
from typing import NamedTuple

import numpy as np

from lhsx._study.diagnostics import is_constant
from lhsx._study.intervals.classical import (
    OutputSummary,
    is_dominant,
    missed_events,
    sign_limits,
    student_interval,
)
from lhsx._utils.types import Floats, Mask

# A tail is heavy if a run lies this many standard deviations out.
_HEAVY_TAIL = 5
# A mean's rounding error, relative to the largest output.
_ROUNDING_ERROR = 8 * np.finfo(np.float64).eps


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
