"""The intervals of sensitivity indices, of which a surrogate's allow for what it gets wrong.

Let u be the fraction of the variance that the fit does not predict. The part of the model that an
index measures differs from the fit's by some of that residual. So the index's square root is taken
to be uncertain by a multiple of sqrt(u / n), and all of u could belong to any one input. A fit can
also be good at the runs and extrapolate poorly, which `FitError` measures separately.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from lhsx._study.surrogate.basis import InputValues
from lhsx._study.surrogate.model import Surrogate
from lhsx._utils.types import Floats

# The standard error of an index's square root is this many times sqrt(u / n). With 1, it would be
# that of a single regression coefficient.
_ROOT_ERROR = 3.0
# The root of the unexplained share of variance is at least of order 1 / n, for what n runs cannot
# have seen. This is divided by n**2 for a floor on that share, and by n for its root's error.
_UNSEEN_VARIANCE = 0.3
# A fit that does not extrapolate gives the mean a squared error of up to this many times u / n.
_USUAL_MEAN_ERROR = 2.0


class Effects(NamedTuple):
    """The effects of d inputs on k outputs. Each array is (d, k), except `r_squared`: (k,)."""

    coefficients: Floats
    low: Floats
    high: Floats
    p_values: Floats
    r_squared: Floats


class FitIndices(NamedTuple):
    """The (d, k) indices of a surrogate, from one large sample."""

    indices: Floats
    # (k,): the fraction of the variance that the sample's most extreme row holds.
    largest_share: Floats
    # The sample's standard error for an index whose true value is 0.
    null_error: float = 0.0


class FitError(NamedTuple):
    """How far a surrogate may be from each of k outputs, as fractions of their variances."""

    # What it does not predict in runs that it has not seen.
    unexplained: Floats
    # What it may have wrong beyond the runs, such as in a tail.
    extrapolated: Floats
    # As `Surrogate.jump_height`.
    jump: float

    @classmethod
    def of(
        cls, surrogate: Surrogate, y: Floats, sample: Sequence[InputValues], is_independent: bool
    ) -> "FitError":
        """Return the errors of a fit to the outputs `y`, given a large sample of the inputs."""
        scale = np.ptp(y, axis=0)
        variance = (y / scale).var(axis=0)
        unexplained = np.square(surrogate.left_out_residuals / scale).mean(axis=0) / variance
        average = surrogate.average([sample], is_independent)
        # An error of e sds over 1 / n of the probability gives the mean the error e / n, and has
        # the variance e**2 / n. The residuals alone give the mean the squared error u / n.
        from_mean = len(y) * (average.errors / scale) ** 2 / variance
        # A fit that has about the variance of the runs cannot have invented much beyond them.
        change = (average.predictions[0] / scale).var(axis=0) / variance - 1
        extrapolated = np.minimum(from_mean - _USUAL_MEAN_ERROR * unexplained, change**2).clip(0, 1)
        return cls(unexplained, extrapolated, surrogate.jump_height)


def index_intervals(
    samples: Sequence[FitIndices],
    error: FitError,
    n: int,
    residual_shares: Floats,
    variance_error: Floats,
    confidence: float,
) -> Effects:
    """Return the model's indices with their intervals, given the surrogate's from two `samples`.

    What the fit leaves unexplained may be noise, so it is in no estimate, but only in the
    intervals.

    Parameters
    ----------
    residual_shares : (d, k) or (k,)
        The most of the unexplained variance that can belong to each index.
    variance_error : (k,)
        The relative standard error of the output's variance, where the marginals are only those of
        the runs; else 0.
    """
    fitted = np.mean([sample.indices for sample in samples], axis=0)
    u = np.clip(error.unexplained, _UNSEEN_VARIANCE / n**2, 1.0)
    explained = (1 - u) * fitted
    z = scipy.special.ndtri((1 + confidence) / 2)
    root_error = _ROOT_ERROR * np.sqrt(u / n) + _UNSEEN_VARIANCE * (1 + error.jump) / n
    root_margin = z * root_error + np.sqrt(error.extrapolated)
    # These shift variance between an input and the others, so they vanish at 0 and at 1.
    tail = np.max([sample.largest_share for sample in samples], axis=0)
    spread = np.sqrt(fitted * (1 - fitted))
    margin = np.ptp([sample.indices for sample in samples], axis=0)
    margin += z * (spread * np.hypot(tail, variance_error) + samples[0].null_error)

    low = np.maximum(np.sqrt(explained) - root_margin, 0.0) ** 2 - margin
    high = (np.sqrt(explained) + root_margin) ** 2 + u * residual_shares + margin
    p_values = 2 * scipy.special.ndtr(-np.sqrt(explained) / root_error)
    low, high = np.clip(low, 0.0, explained), np.clip(high, explained, 1.0)
    return Effects(explained, low, high, p_values, 1 - error.unexplained.clip(0, 1))


def score_interval(
    estimates: Floats, null_variances: Floats, n: int, confidence: float
) -> tuple[Floats, Floats]:
    """Return the ends of the range of true indices S that are consistent with the estimates.

    An estimate s is taken to be normal, with the variance (1 - s)**2 (4 S / n + v), where v is its
    variance for an input without effect. The ends are the two roots S of
    (s - S)**2 = z**2 * variance, where z is the normal critical value.
    """
    scale = np.square(scipy.special.ndtri((1 + confidence) / 2) * (1 - estimates))
    centre = estimates + 2 * scale / n
    half_width = np.sqrt(scale * (4 * estimates / n + 4 * scale / n**2 + null_variances))
    return (centre - half_width).clip(0, 1), (centre + half_width).clip(0, 1)


def fisher_interval(z: Floats, df: int, confidence: float) -> tuple[Floats, Floats]:
    """Return the interval of a partial correlation, whose artanh `z` is nearly normal."""
    half_width = scipy.special.ndtri((1 + confidence) / 2) / (df - 1) ** 0.5
    return np.tanh(z - half_width), np.tanh(z + half_width)


def slope_interval(
    slopes: Floats, scaled_errors: Floats, df: int, confidence: float
) -> tuple[Floats, Floats]:
    """Return Student's interval of slopes, given their standard errors times sqrt(df)."""
    half_width = scipy.special.stdtrit(df, (1 + confidence) / 2) * scaled_errors / df**0.5
    return slopes - half_width, slopes + half_width
