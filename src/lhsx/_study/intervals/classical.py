"""The classical intervals, and the signs in an output that they may not cover."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from lhsx._utils.types import Floats, Mask

# These two only prevent 0 / 0, for replicates that are all equal or exactly symmetric.
_MIN_SD = 1e-30
_MIN_SKEW_TERM = 1e-9
# A gap between neighbouring outputs is a jump if it is this many times the mean of the gaps around
# it, of which there are this many on each side. By chance, a smooth output has one about once in
# 200 replicates.
_JUMP_RATIO = 30
_NEIGHBOURING_GAPS = 10
# The interval is not to be trusted if one run holds this fraction of the output's variance.
_DOMINANT_RUN = 0.2
# A quantile's interval can end beyond the outermost run. It then follows an exponential tail whose
# scale is this many times what so many outermost runs show.
_TAIL_SAFETY = 2.0
_TAIL_RUNS = 5


class Interval(NamedTuple):
    """An estimate, and the two ends of its confidence interval."""

    estimate: float
    low: float
    high: float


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

    t: Floats = np.asarray(critical_value(count - 1, confidence))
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


def clopper_pearson(count: float, n: int, confidence: float) -> Interval:
    """Return the exact interval of a probability, from its count among n independent runs."""
    alpha = (1 - confidence) / 2
    low = scipy.special.betaincinv(count, n - count + 1, alpha) if count else 0.0
    high = scipy.special.betaincinv(count + 1, n - count, 1 - alpha) if count < n else 1.0
    return Interval(count / n, float(low), float(high))


def quantile_upper_limit(ascending: Floats, p: float, alpha: float) -> float:
    """Return a value that lies below the p-quantile with a chance of at most `alpha`."""
    n = len(ascending)
    rank = int(np.searchsorted(scipy.special.bdtr(np.arange(n + 1), n, p), 1 - alpha))
    if rank < n:
        return float(ascending[rank])
    count = min(_TAIL_RUNS, n - 1)
    scale = float(np.mean(ascending[n - count :] - ascending[n - count - 1]))
    # The largest run has at most this many runs' worth of probability above it.
    above = -math.log(alpha)
    return float(ascending[-1]) + _TAIL_SAFETY * scale * max(math.log(above / (n * (1 - p))), 0.0)


def critical_value(degrees: int, confidence: float) -> float:
    """Return Student's t for an interval with two sides."""
    return float(scipy.special.stdtrit(degrees, (1 + confidence) / 2))


def missed_events(confidence: float) -> float:
    """Return the upper confidence limit of the mean of a Poisson count that was 0."""
    return -math.log((1 - confidence) / 2)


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
