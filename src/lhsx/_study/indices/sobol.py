"""Sobol' indices of a surrogate, with intervals that allow for what it leaves unexplained.

The surrogate's own indices come from two large samples A and B, and from A with one column of B at
a time. The total index is Jansen's estimator. The first-order one is Saltelli's, or Jansen's where
the index is large, since each is exact at its own end of the range. A fit to logarithms also gets a
control variate.

Let u be the fraction of the variance that the fit does not predict. The part of the model that an
index measures differs from the fit's by some of that residual. So the index's square root is taken
to be uncertain by a multiple of sqrt(u / n), and all of u could belong to any one input. A fit can
also be good at the runs and extrapolate poorly, which `FitError` measures separately.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from lhsx._study.indices.regression import TINY, Effects
from lhsx._study.surrogate.basis import Points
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
# This only keeps the control variate's fourth powers from overflowing.
_MAX_LOG_FACTOR = 20.0


class FitIndices(NamedTuple):
    """The (d, k) indices of a surrogate, from one large sample."""

    indices: Floats
    # (k,): the fraction of the variance that the sample's most extreme row holds.
    largest_share: Floats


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
        cls, surrogate: Surrogate, y: Floats, sample: Sequence[Points], is_independent: bool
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


def independent_indices(
    surrogate: Surrogate, first: Sequence[Points], second: Sequence[Points], total: bool
) -> FitIndices:
    """Return the total or the first-order indices, from two samples of independent inputs."""
    at_second = surrogate.predict(second)
    centre, scale = at_second.mean(axis=0), np.maximum(np.ptp(at_second, axis=0), TINY)
    at_second = (at_second - centre) / scale
    blocks = [(block - centre) / scale for block in surrogate.predict_exchanged(first, second)]
    at_first = np.vstack([block[-1] for block in blocks])
    control = _ProductModel(surrogate, first, second) if surrogate.is_logarithmic else None

    squares = np.square(np.vstack([at_first, at_second]))
    if control:
        squares = _controlled(squares, *control.squares())
    variance = np.maximum(squares.mean(axis=0), TINY)
    indices = []
    for j in range(len(first)):
        terms = _terms(at_first, at_second, np.vstack([block[j] for block in blocks]))
        if control:
            terms = _controlled(terms, *control.terms(j))
        total_index, small, rest = terms.mean(axis=1) / variance
        indices.append(total_index if total else np.where(small < rest, small, 1 - rest))
    return FitIndices(np.clip(indices, 0, 1), np.abs(squares).max(axis=0) / variance / len(squares))


def _terms(at_first: Floats, at_second: Floats, exchanged: Floats) -> Floats:
    """Return (3, m, k) terms of centred outputs, whose means over the rows are parts of a variance.

    They are the exchanged variable's total part, its first-order part, and all but the latter.
    """
    change = exchanged - at_first
    return np.array([change**2 / 2, at_second * change, (exchanged - at_second) ** 2 / 2])


class _ProductModel:
    """The product of a logarithmic surrogate's main effects, as a control variate.

    Such a surrogate has a heavy tail, which thousands of rows sample poorly. The product has much
    the same tail, and the parts of its variance are known. Each factor is scaled to a mean of 1.
    """

    def __init__(
        self, surrogate: Surrogate, first: Sequence[Points], second: Sequence[Points]
    ) -> None:
        self._surrogate, self._samples = surrogate, (first, second)
        self._products, self._mean_square = np.ones((2, 1, 1)), np.ones(1)
        for factors in map(self._factors, range(len(first))):
            self._products = self._products * factors
            self._mean_square = self._mean_square * np.square(factors).mean(axis=(0, 1))

    def squares(self) -> tuple[Floats, Floats]:
        """Return the squared deviations in both samples, and their expectation."""
        return np.square(np.vstack(list(self._products)) - 1), self._mean_square - 1

    def terms(self, variable: int) -> tuple[Floats, Floats]:
        """Return the product's `_terms` for a variable, and their expectations."""
        factors = self._factors(variable)
        at_first, at_second = self._products
        exchanged = at_first * factors[1] / factors[0]
        own = factors.var(axis=(0, 1))
        expected = [self._mean_square * own / (1 + own), own, self._mean_square - 1 - own]
        return _terms(at_first - 1, at_second - 1, exchanged - 1), np.array(expected)

    def _factors(self, variable: int) -> Floats:
        """Return a variable's (2, m, k) factors in the two samples."""
        effects = [self._surrogate.main_effect(variable, one[variable]) for one in self._samples]
        factors = np.exp(np.clip(effects, -_MAX_LOG_FACTOR, _MAX_LOG_FACTOR))
        return np.asarray(factors / factors.mean(axis=(0, 1)))


def _controlled(terms: Floats, control: Floats, expected: Floats) -> Floats:
    """Return terms with the same expectation and less variance, by regression on a control variate.

    The correction fades as the two differ, because it then rests on a few extreme rows.
    """
    deviations, controls = (one - one.mean(axis=-2, keepdims=True) for one in (terms, control))
    covariance = (deviations * controls).sum(axis=-2)
    slope, reverse_slope = (
        covariance / np.maximum(np.square(one).sum(axis=-2), TINY) for one in (controls, deviations)
    )
    r_squared = slope * reverse_slope
    return np.asarray(
        terms + (r_squared * slope)[..., None, :] * (expected[..., None, :] - control)
    )


def dependent_first_order(surrogate: Surrogate, points: Sequence[Points]) -> FitIndices:
    """Return Var(E[y | x]) / Var(y) for each input, by regression on a sample of dependent ones."""
    y = surrogate.predict(points)
    y = (y - y.mean(axis=0)) / np.maximum(np.ptp(y, axis=0), TINY)
    m, squares = len(y), np.square(y)
    sum_of_squares = np.maximum(squares.sum(axis=0), TINY)
    indices = []
    for basis, one in zip(surrogate.bases, points, strict=True):
        features = np.c_[np.ones(m), basis.evaluate(one).T]
        coefficients, _, rank, _ = np.linalg.lstsq(features, y, rcond=1e-8)
        unexplained = np.square(y - features @ coefficients).sum(axis=0) / sum_of_squares
        indices.append(1 - unexplained * (m - 1) / (m - rank))
    return FitIndices(np.clip(indices, 0, 1), squares.max(axis=0) / sum_of_squares)


def index_intervals(
    samples: Sequence[FitIndices],
    error: FitError,
    n: int,
    total: bool,
    residual_shares: Floats,
    variance_error: Floats,
    confidence: float,
) -> Effects:
    """Return the model's indices with their intervals, given the surrogate's from two `samples`.

    Parameters
    ----------
    residual_shares : (d, k)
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
    margin += z * spread * np.hypot(tail, variance_error)

    low = np.maximum(np.sqrt(explained) - root_margin, 0.0) ** 2 - margin
    high = (np.sqrt(explained) + root_margin) ** 2 + u * residual_shares + margin
    # What is unexplained is mostly interaction, which adds to total indices alone.
    estimates = fitted if total else explained
    p_values = 2 * scipy.special.ndtr(-np.sqrt(explained) / root_error)
    low, high = np.clip(low, 0.0, estimates), np.clip(high, estimates, 1.0)
    r_squared = 1 - error.unexplained.clip(0, 1) if total else estimates.sum(axis=0).clip(0, 1)
    return Effects(estimates, low, high, p_values, r_squared)
