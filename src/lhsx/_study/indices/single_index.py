"""A single-index model of normal scores, whose conditional variances have a closed form.

It is a function of one standard normal index t, which is a linear combination of the scores: a
polynomial plus a multiple of exp(s t). So it is the whole of a linear or a log-linear model. If
some scores explain the share r of the variance of t, they explain r**j of that of its Hermite
polynomial of degree j (Mehler's formula).
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from lhsx._study.diagnostics import TINY
from lhsx._utils.job import split_range
from lhsx._utils.types import Floats, Integers, Mask

_DEGREE = 3
# Up to this s, the Hermite series of exp(s t) has converged to 1e-10 at this degree.
_MAX_GROWTH = 2.5
_SERIES_DEGREE = 30
# For a small s, exp(s t) is nearly a polynomial. This ridge keeps their coefficients moderate.
_RIDGE = 1e-8
# A combination of the scores with less than this sd is constant, as between comonotone inputs.
_MIN_SD = 1e-3
# This only bounds the memory: the orders at once, times the larger of the groups and the outputs.
_ORDERS_AT_ONCE = 2**13


@dataclass(frozen=True)
class SingleIndexModel:
    """One such model for each of k outputs."""

    # (d,): the u scores that it depends on, and then their (u, u) covariance.
    is_used: Mask
    covariance: Floats
    # (u, k): their weights in the index.
    slopes: Floats
    # (k,): s.
    growth: Floats
    # (degree + 1, k): those of the orthonormal polynomials, and last of exp(s t - s**2 / 2).
    coefficients: Floats

    @classmethod
    def fit(
        cls, scores: Floats, outputs: Floats, y: Floats, covariance: Floats, is_used: Mask
    ) -> Self:
        """Fit `y`, which is the (m, k) `outputs` after centring and scaling, by least squares.

        The index is the best linear predictor of an output or, if that keeps its sign, of its
        logarithm.
        """
        sizes = outputs * np.sign(outputs[0])
        has_logs = (sizes > 0).all(axis=0)
        logs = np.log(np.where(has_logs, sizes, 1.0))
        linear = np.where(has_logs, logs - logs.mean(axis=0), y)
        covariance = covariance[np.ix_(is_used, is_used)]
        slopes = np.linalg.lstsq(scores[:, is_used], linear, rcond=_MIN_SD)[0]
        sd = np.sqrt((slopes * (covariance @ slopes)).sum(axis=0))
        growth = np.minimum(sd, _MAX_GROWTH) * has_logs
        model = cls(is_used, covariance, slopes / np.maximum(sd, TINY), growth, np.empty(0))
        terms = np.array([np.ones_like(y), *model._terms(scores)]).transpose(2, 0, 1)
        gram = terms @ terms.transpose(0, 2, 1) + _RIDGE * len(y) * np.eye(terms.shape[1])
        coefficients = np.linalg.solve(gram, terms @ y.T[:, :, None])[:, 1:, 0].T
        # Without a slope, every term is a constant.
        return replace(model, coefficients=coefficients * (sd > 0))

    @property
    def variance(self) -> Floats:
        """The (k,) variances."""
        return np.asarray(self._variance_by_degree.sum(axis=0))

    def predict(self, scores: Floats) -> Floats:
        """Return the (m, k) values at (m, d) scores, up to a constant."""
        return np.asarray(sum(map(np.multiply, self._terms(scores), self.coefficients)))

    def increments(self, places: Integers, group: Integers) -> Floats:
        """Return the (orders, groups, k) variances that each group explains as it becomes known.

        `places` has each group's place in each order, and `group` has each score's group.
        """
        count, k = places.shape[1], len(self.growth)
        increments = np.zeros((len(places), count, k))
        if not self.is_used.any():
            return increments
        with_index, by_degree = self.covariance @ self.slopes, self._variance_by_degree
        for part in split_range(len(places), _ORDERS_AT_ONCE // max(k, count)):
            place_of_score = places[part][:, group[self.is_used]]
            order = place_of_score.argsort()
            factors = np.linalg.cholesky(self.covariance[order[:, :, None], order[:, None]])
            gains = np.square(np.linalg.solve(factors, with_index[order]))
            shares = (np.sort(place_of_score)[:, None] < np.arange(count + 1)[:, None]) @ gains
            explained = shares * np.polynomial.polynomial.polyval(shares, by_degree, tensor=False)
            by_place = np.diff(explained, axis=1)
            increments[part] = np.take_along_axis(by_place, places[part, :, None], axis=1)
        return increments

    @property
    def _variance_by_degree(self) -> Floats:
        """The squares of its Hermite coefficients from degree 1 on, as (degrees, k)."""
        degrees = np.arange(1, _SERIES_DEGREE + 1)[:, None]
        series = (
            self.coefficients[-1] * self.growth**degrees / scipy.special.factorial(degrees) ** 0.5
        )
        series[:_DEGREE] += self.coefficients[:-1]
        return np.asarray(np.square(series))

    def _terms(self, scores: Floats) -> list[Floats]:
        t = scores[:, self.is_used] @ self.slopes
        terms = [np.ones_like(t), t]
        for degree in range(1, _DEGREE):
            terms.append((t * terms[-1] - degree**0.5 * terms[-2]) / (degree + 1) ** 0.5)
        return [*terms[1:], np.exp(self.growth * (t - self.growth / 2))]
