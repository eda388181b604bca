"""The intervals of sensitivity indices, of which a surrogate's follow `error_model.py`.

Let u be the fraction of the variance that the fit does not predict.

1. *What the fit gets wrong.* The square root of an index is the size of a part of the model, which
   differs from the fit's by some of the residual. So it is uncertain by a multiple of sqrt(u / n),
   or by its spread over refits. All of u could belong to any one input, and part of what the fit
   gives an input could be an alias of what it cannot follow.
2. *What no run has seen* adds variance, which could belong to this input or to the others: the
   unseen fraction, a jump that is misplaced, and more runs with the largest residual. The fit's
   variance beyond the range of the runs is extrapolated, and may be spurious.
3. *The error of the large samples* is their spread, and the share of their most extreme rows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from lhsx._study.intervals import error_model
from lhsx._study.intervals.classical import critical_value
from lhsx._study.intervals.error_model import (
    fit_error,
    jump_error,
    missed_margin,
    root_mean_square,
    sampling_margin,
    tail_growth,
    unseen_variance,
)
from lhsx._utils.types import Floats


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
    # (m, k): its predictions there.
    predictions: Floats
    # (k,): the fraction of the variance that the sample's most extreme row holds.
    largest_share: Floats
    # The sample's standard error for an index whose true value is 0.
    null_error: float = 0.0


class FittedRuns(NamedTuple):
    """The (n, k) outputs, and what their surrogate shows of its own error."""

    y: Floats
    left_out_residuals: Floats
    # As `Surrogate.jump_height`.
    jump: float

    @property
    def squared_residuals(self) -> Floats:
        """The squares of the leave-one-out residuals, over the outputs' variances."""
        return np.square(self.left_out_residuals / root_mean_square(self.y - self.y.mean(axis=0)))


def index_intervals(
    samples: Sequence[FitIndices],
    runs: FittedRuns,
    misfit: Floats,
    residual_shares: Floats,
    variance_error: Floats,
    confidence: float,
) -> tuple[Effects, Floats]:
    """Return the model's indices with their intervals, and their `_extrapolated_share`.

    What the fit leaves unexplained may be noise, so it is in no estimate, but only in the
    intervals.

    Parameters
    ----------
    samples
        Each has the k outputs of the fit, and then those of its refits.
    misfit : (k,)
        The fraction of the unexplained variance that is not known to be noise.
    residual_shares : (d, k) or (k,)
        The most of the unexplained variance that can belong to each index.
    variance_error : (k,)
        The relative standard error of the output's variance, where the marginals are only those of
        the runs; else 0.
    """
    (n, k), squares = runs.y.shape, runs.squared_residuals
    t, u = critical_value(n - 1, confidence), squares.mean(axis=0).clip(0, 1)
    by_fit = np.array([one.indices.reshape(len(one.indices), -1, k) for one in samples])
    fitted = by_fit[:, :, 0].mean(axis=0)
    explained = (1 - u) * fitted

    roots, root = np.sqrt(by_fit), np.sqrt(explained)
    of_refits = np.sqrt(np.square(roots[:, :, 1:] - roots[:, :, :1]).mean(axis=(0, 2)))
    root_error = fit_error(n, error_model.INDEX_ROOT_ERROR * np.sqrt(u / n), of_refits)
    root_error = np.hypot(root_error, jump_error(n, runs.jump))
    most_unexplained = fit_error(n, np.sqrt(u)) ** 2 + t * squares.std(axis=0) / n**0.5

    growth = np.array([tail_growth(column).max() for column in runs.y.T])
    unseen = unseen_variance(n) * growth + t * jump_error(n, runs.jump**2)
    unseen += missed_margin(squares, confidence) * growth**2
    extrapolated = _extrapolated_share(
        np.vstack([one.predictions[:, :k] for one in samples]), runs.y, u
    )
    extreme = growth * np.mean([one.largest_share[:k] for one in samples], axis=0)
    # These shift variance between an input and the others, so they vanish at 0 and at 1. Four
    # times the balance is at most 1.
    balance = fitted * (1 - fitted)
    both = np.hypot(
        sampling_margin(by_fit[:, :, 0], confidence) + t * samples[0].null_error,
        np.hypot(4 * balance * np.hypot(extrapolated, extreme), t * balance**0.5 * variance_error),
    )
    lower, upper = np.maximum(root - t * root_error, 0) ** 2, (root + t * root_error) ** 2
    aliased = error_model.ALIASED_SHARE * u * misfit * (1 - fitted)
    below = np.hypot.reduce([explained - lower, both, unseen * explained, aliased])
    above = np.hypot.reduce([upper - explained, both, unseen * (1 - explained)])
    high = explained + above + most_unexplained * residual_shares
    # An exact fit gives an idle input an index of rounding errors, which is no effect.
    null_error = np.hypot(root_error, fit_error(n, np.sqrt(unseen_variance(n) / n)))
    p_values = 2 * scipy.special.ndtr(-root / null_error)
    effects = Effects(explained, (explained - below).clip(0), high.clip(0, 1), p_values, 1 - u)
    return effects, extrapolated


def sampling_p_values(samples: Sequence[FitIndices], k: int) -> Floats:
    """Return the p-values of k outputs' indices, against the large samples' error alone."""
    indices = np.array([one.indices[:, :k] for one in samples])
    # Clipping at 0 biases an index that is 0, so one sample's error counts, and not their mean's.
    z = indices.mean(axis=0) / np.maximum(indices.std(axis=0, ddof=1), np.finfo(np.float64).eps)
    return np.asarray(2 * scipy.special.ndtr(-z))


def _extrapolated_share(predictions: Floats, y: Floats, unexplained: Floats) -> Floats:
    """Return the share of the fit's variance that lies beyond the runs and may be spurious.

    Even for an exact fit a little may be, since the large samples have few rows there.
    """
    whole, within = (
        root_mean_square(one - one.mean(axis=0))
        for one in (predictions, predictions.clip(y.min(axis=0), y.max(axis=0)))
    )
    beyond = 1 - np.square(np.divide(within, whole, out=np.ones_like(whole), where=whole > 0))
    weight = (
        np.sqrt(unexplained / error_model.UNEXPLAINED_TO_DOUBT_TAILS) + len(predictions) ** -0.5
    )
    return np.asarray(beyond * np.minimum(weight, 1))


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
    half_width = critical_value(df, confidence) * scaled_errors / df**0.5
    return slopes - half_width, slopes + half_width


def group_interval(f: Floats, size: int, df: int, confidence: float) -> Floats:
    """Return the estimate and the interval of sqrt(noncentrality / df), from an F statistic.

    The root of `size` times F is nearly normal about sqrt(noncentrality + size - 1). Its variance
    is at most 1, and more from the residual's and the inputs' own.
    """
    root = np.sqrt(size * f)
    half_width = critical_value(df, confidence) * np.sqrt(1 + root**2 / df)
    roots = np.array([root, np.maximum(root - half_width, 0), root + half_width])
    # Even if F is small by chance, the group may have an effect as large as one standard error.
    roots[2] = np.maximum(roots[2], np.sqrt(size - 1) + half_width / 2)
    return np.asarray(np.sqrt(np.maximum(roots**2 - (size - 1), 0) / df))
