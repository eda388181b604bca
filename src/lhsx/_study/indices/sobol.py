"""Sobol' indices of a surrogate.

The surrogate's own indices come from two large samples A and B, and from A with one column of B at
a time. The total index is Jansen's estimator. The first-order one is Saltelli's, or Jansen's where
the index is large, since each is exact at its own end of the range. An output of one sign with a
long tail also gets a control variate.
"""

from collections.abc import Sequence

import numpy as np

from lhsx._study.diagnostics import TINY
from lhsx._study.intervals.indices import FitIndices
from lhsx._study.surrogate.basis import InputValues
from lhsx._study.surrogate.prediction import Surrogate
from lhsx._utils.types import Floats

# The control variate is worth its time once a prediction is this many times the mean.
_LONG_TAIL = 2.0
_ROUNDING = np.finfo(np.float64).eps


def centre_and_scale(predictions: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the range of each output, the latter never under its rounding error."""
    centre = predictions.mean(axis=0)
    # A fit that has found nothing varies only by rounding.
    return centre, np.maximum(np.ptp(predictions, axis=0), _ROUNDING * np.abs(centre) + TINY)


def independent_indices(
    surrogate: Surrogate, first: Sequence[InputValues], second: Sequence[InputValues], total: bool
) -> FitIndices:
    """Return the total or the first-order indices, from two samples of independent inputs."""
    predictions = at_second = surrogate.predict(second)
    centre, scale = centre_and_scale(at_second)
    at_second = (at_second - centre) / scale
    blocks = [(block - centre) / scale for block in surrogate.predict_exchanged(first, second)]
    at_first = np.vstack([block[-1] for block in blocks])
    control = _ProductModel(surrogate, first, second) if _may_be_a_product(predictions) else None

    squares = np.square(np.vstack([at_first, at_second]))
    if control:
        squares = _controlled(squares, *control.squares())
    variance = np.maximum(squares.mean(axis=0), _ROUNDING)
    indices = []
    for j in range(len(first)):
        terms = _terms(at_first, at_second, np.vstack([block[j] for block in blocks]))
        if control:
            terms = _controlled(terms, *control.terms(j))
        total_index, small, rest = terms.mean(axis=1) / variance
        indices.append(total_index if total else np.where(small < rest, small, 1 - rest))
    largest_share = np.abs(squares).max(axis=0) / variance / len(squares)
    return FitIndices(np.clip(indices, 0, 1), predictions, largest_share)


def _may_be_a_product(predictions: Floats) -> bool:
    """Return whether some outputs each keep one sign, and one has a long tail."""
    sizes = predictions * np.sign(predictions[0])
    return bool((sizes > 0).all() and (sizes.max(axis=0) / _LONG_TAIL > sizes.mean(axis=0)).any())


def _terms(at_first: Floats, at_second: Floats, exchanged: Floats) -> Floats:
    """Return (3, m, k) terms of centred outputs, whose means over the rows are parts of a variance.

    They are the exchanged variable's total part, its first-order part, and all but the latter.
    """
    change = exchanged - at_first
    return np.array([change**2 / 2, at_second * change, (exchanged - at_second) ** 2 / 2])


class _ProductModel:
    """The product of a surrogate's main effects, as a control variate.

    Thousands of rows sample a heavy tail poorly. The product has much the same tail as the
    surrogate, and the parts of its variance are known. Each factor is scaled to a mean of 1.
    """

    def __init__(
        self, surrogate: Surrogate, first: Sequence[InputValues], second: Sequence[InputValues]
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
        points = (one[variable] for one in self._samples)
        factors = np.array([self._surrogate.main_factor(variable, one) for one in points])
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


def dependent_first_order(surrogate: Surrogate, points: Sequence[InputValues]) -> FitIndices:
    """Return Var(E[y | x]) / Var(y) for each input, by regression on a sample of dependent ones."""
    predictions = y = surrogate.predict(points)
    y = (y - y.mean(axis=0)) / np.maximum(np.ptp(y, axis=0), TINY)
    m, squares = len(y), np.square(y)
    sum_of_squares = np.maximum(squares.sum(axis=0), TINY)
    indices, largest_rank = [], 1
    for basis, one in zip(surrogate.bases, points, strict=True):
        features = np.c_[np.ones(m), basis.evaluate(one).T]
        coefficients, _, rank, _ = np.linalg.lstsq(features, y, rcond=1e-8)
        unexplained = np.square(y - features @ coefficients).sum(axis=0) / sum_of_squares
        indices.append(1 - unexplained * (m - 1) / (m - rank))
        largest_rank = max(largest_rank, int(rank))
    null_error = (2 * largest_rank) ** 0.5 / m  # that of an adjusted R^2
    largest_share = squares.max(axis=0) / sum_of_squares
    return FitIndices(np.clip(indices, 0, 1), predictions, largest_share, null_error)
