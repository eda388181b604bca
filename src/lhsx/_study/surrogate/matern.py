"""Gaussian process regression with a Matern kernel, which can follow a model far into its tails.

With r the distance after each input is divided by its own length, the kernel is

    exp(-r) ((1 + r + r**2 / 3) + a (1 + r) + b) + trends,

a sum of the Matern kernels of smoothness 5/2, 3/2 and 1/2. The trends are random linear
combinations of some sets of features. The lengths, the amplitudes, the nugget and two parameters of
the outputs' scale maximise the restricted likelihood times their normal priors.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from lhsx._study.surrogate.posterior import Posterior, solve_posterior
from lhsx._utils.job import split_range
from lhsx._utils.types import Floats

# For each parameter but the lengths' own deviations: its prior's mean and sd, and its bounds. All
# but the last are logarithms. `bench/tail_probability.py` judges them.
_PRIORS = np.array(
    [
        (0.0, 1.5, -4.0, 5.0),  # the common length, over twice the root of the number of inputs
        (-2.0, 3.0, -15.0, 8.0),  # a
        (-5.0, 3.0, -15.0, 8.0),  # b
        (-12.0, 6.0, -18.0, 2.0),  # the nugget
        (-2.0, 3.0, -15.0, 10.0),  # the amplitudes of the three trends
        (-3.0, 3.0, -15.0, 10.0),
        (-6.0, 3.0, -15.0, 10.0),
        (0.5, 2.0, -1.5, 8.0),  # the width of the outputs' scale
        (0.5, 1.0, 1e-6, 1.0),  # and its power
    ]
)
_LENGTH, _ROUGH, _NUGGET, _TRENDS, _WIDTH, _POWER = 0, slice(1, 3), 3, slice(4, 7), 7, 8
_DEVIATION = (0.0, 1.0, -5.0, 5.0)
# The search starts from the last batch's parameters, so that few steps are needed.
_STEPS = 12
# The step of the finite differences in the parameters of the scale.
_DIFFERENCE = 1e-6
# Predictions are made for so many pairs of a point and a run at once, which stay in the cache.
_PAIRS_AT_ONCE = 2**15

# Given the power and the logarithm of the width, it returns the outputs and their log Jacobian.
Scale = Callable[[float, float], tuple[Floats, float]]


class Points(NamedTuple):
    """Some points, as the kernel takes them."""

    # (m, d): the coordinates in which distances are measured.
    scores: Floats
    # The (m, any) features of each of the three trends.
    trends: Sequence[Floats]


@dataclass(frozen=True)
class MaternFit:
    """A process conditioned on n runs of one output.

    Attributes
    ----------
    y : (n,)
        The outputs on the scale that was chosen, which is that of all predictions.
    """

    parameters: Floats
    y: Floats
    _kernel: "_Kernel"
    _posterior: Posterior

    @classmethod
    def of(cls, points: Points, scale: Scale, start: Floats | None) -> Self:
        """Fit outputs that are not constant. `start` has the `parameters` of an earlier fit."""
        priors = np.vstack([_PRIORS, np.tile(_DEVIATION, (points.scores.shape[1], 1))])
        means, sds = priors[:, 0], priors[:, 1]

        def loss(standardised: Floats) -> tuple[float, Floats]:
            value, gradient = _loss(means + sds * standardised, points, scale)
            return value + float(standardised @ standardised) / 2, gradient * sds + standardised

        found = scipy.optimize.minimize(
            loss,
            np.zeros(len(priors)) if start is None else (start - means) / sds,
            jac=True,
            method="L-BFGS-B",
            bounds=(priors[:, 2:] - means[:, None]) / sds[:, None],
            options={"maxfun": _STEPS * (3 if start is None else 1), "ftol": 1e-4, "maxls": 6},
        )
        parameters = means + sds * found.x
        y, kernel = scale(parameters[_POWER], parameters[_WIDTH])[0], _Kernel(parameters, points)
        # Rounding can leave the covariance singular. The largest nugget cannot.
        while not (posterior := kernel.condition(kernel.between(points), y)):
            parameters[_NUGGET] += 2
        return cls(parameters, y, kernel, posterior)

    @property
    def noise(self) -> float:
        """The standard deviation that the nugget stands for."""
        return math.sqrt(self._variance * math.exp(self.parameters[_NUGGET]))

    def left_out(self) -> tuple[Floats, Floats]:
        """Return the mean and the sd at each run, from the others alone."""
        posterior = self._posterior
        sd = np.sqrt(self._variance / posterior.precision.diagonal())
        return self.y - posterior.left_out_residuals[:, 0], sd

    def predict(self, points: Points, with_sd: bool) -> tuple[Floats, Floats]:
        """Return the mean of a new run at each point, and its sd if that is wanted, or else 0."""
        posterior, kernel = self._posterior, self._kernel
        m, scale = len(points.scores), posterior.kernel_scale
        mean, variance = np.empty(m), np.zeros(m)
        for rows in split_range(m, _PAIRS_AT_ONCE // len(self.y)):
            some = Points(points.scores[rows], [one[rows] for one in points.trends])
            covariances = kernel.between(some)
            mean[rows] = posterior.constant[0] + covariances @ posterior.coefficients[:, 0]
            if with_sd:
                # That of ordinary kriging, in which the constant is estimated too.
                explained = np.einsum("ij,ij->i", covariances @ posterior.precision, covariances)
                with_constant = 2 * covariances @ posterior.constant_weights
                own = (kernel.diagonal(some) - with_constant - explained / scale) / scale
                variance[rows] = np.maximum(own + posterior.constant_variance, 0)
        return mean, np.sqrt(self._variance * variance + self.noise**2 * with_sd)

    @property
    def _variance(self) -> float:
        """The likeliest factor of the covariance."""
        solved = self._posterior.coefficients[:, 0] * self._posterior.kernel_scale
        return float(self.y @ solved / (len(self.y) - 1))


class _Kernel:
    """The kernel with some parameters, between any points and the runs."""

    def __init__(self, parameters: Floats, runs: Points) -> None:
        self._parameters = parameters
        deviations = parameters[len(_PRIORS) :]
        self._lengths = 2 * math.sqrt(len(deviations)) * np.exp(parameters[_LENGTH] + deviations)
        self.a, self.b = np.exp(parameters[_ROUGH])
        self.amplitudes = np.exp(parameters[_TRENDS]) / [
            max(one.shape[1], 1) for one in runs.trends
        ]
        self.scaled = runs.scores / self._lengths
        # A product with these gives the squared distances, and one with those the trends.
        self._for_distances = np.c_[
            -2 * self.scaled, np.ones(len(self.scaled)), _squares(self.scaled)
        ].T
        self._for_trends = np.hstack(list(map(np.multiply, runs.trends, self.amplitudes))).T

    def distances(self, points: Points) -> Floats:
        scaled = points.scores / self._lengths
        squares = np.c_[scaled, _squares(scaled), np.ones(len(scaled))] @ self._for_distances
        return np.asarray(np.sqrt(np.maximum(squares, 0, out=squares), out=squares))

    def between(self, points: Points) -> Floats:
        r = self.distances(points)
        return self.at(r, np.exp(-r), points)

    def at(self, r: Floats, decay: Floats, points: Points) -> Floats:
        """Return the kernel, given the `distances` and exp(-r)."""
        kernel = r / 3
        kernel += 1 + self.a
        kernel *= r
        kernel += 1 + self.a + self.b
        kernel *= decay
        kernel += np.hstack(points.trends) @ self._for_trends
        return kernel

    def diagonal(self, points: Points) -> Floats:
        trends = self.amplitudes @ list(map(_squares, points.trends))
        return np.asarray(1 + self.a + self.b + trends)

    def condition(self, kernel: Floats, y: Floats) -> Posterior | None:
        return solve_posterior(kernel, math.exp(self._parameters[_NUGGET]), y[:, None], [])


def _loss(parameters: Floats, points: Points, scale: Scale) -> tuple[float, Floats]:
    """Return the negative logarithm of the restricted likelihood, and its gradient."""
    kernel, gradient = _Kernel(parameters, points), np.zeros(len(parameters))
    power, log_width = parameters[_POWER], parameters[_WIDTH]
    y, log_jacobian = scale(power, log_width)
    r = kernel.distances(points)
    np.fill_diagonal(r, 0.0)
    decay, n = np.exp(-r), len(y)
    if not (posterior := kernel.condition(kernel.at(r, decay, points), y)):
        gradient[_NUGGET] = -1.0
        return 1e10, gradient
    solved = posterior.coefficients[:, 0] * posterior.kernel_scale
    by_output = (n - 1) * solved / (y @ solved)
    # The derivative in the kernel. Dividing by its diagonal acts as if the nugget grew with that.
    derivative = (posterior.precision - np.outer(by_output, solved)) / 2
    gradient[_NUGGET] = math.exp(parameters[_NUGGET]) * np.trace(derivative)
    derivative[np.diag_indices(n)] += gradient[_NUGGET] / n
    derivative /= posterior.kernel_scale
    gradient[_TRENDS] = kernel.amplitudes * [
        np.vdot(one, derivative @ one) for one in points.trends
    ]
    derivative *= decay
    total = derivative.sum()
    gradient[_ROUGH] = kernel.a * (total + np.vdot(derivative, r)), kernel.b * total
    # The kernel's derivative in r, over -r.
    derivative *= (1 + r) / 3 + kernel.a + kernel.b / np.where(r > 1e-7, r, np.inf)
    x = kernel.scaled
    by_length = 2 * (derivative.sum(axis=0) @ x**2 - np.einsum("ij,ij->j", x, derivative @ x))
    gradient[_LENGTH], gradient[len(_PRIORS) :] = by_length.sum(), by_length
    # The likelihood is of the n - 1 contrasts, so the scale's units must count n - 1 times.
    share = (n - 1) / n
    for i, step in ((_POWER, (_DIFFERENCE, 0.0)), (_WIDTH, (0.0, _DIFFERENCE))):
        moved, moved_jacobian = scale(power + step[0], log_width + step[1])
        change = by_output @ (moved - y) - share * (moved_jacobian - log_jacobian)
        gradient[i] = change / _DIFFERENCE
    return posterior.loss - share * log_jacobian, gradient


def _squares(x: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", x, x))
