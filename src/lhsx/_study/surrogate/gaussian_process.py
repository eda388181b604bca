"""Gaussian process regression with an ANOVA kernel (Durrande and others 2013).

With f_jm the functions of variable j, and v_jm their prior variances, the kernel is

    K(x, x') = prod_j (1 + sum_m v_jm f_jm(x_j) f_jm(x'_j)) - 1,

plus a nugget and a free constant. That is a chaos expansion with every product of the functions in
it, and a prior that shrinks the coefficients. Since each function has mean 0, the fitted constant
is the fit's mean over independent inputs.

The logarithm of v_jm is linear in the parameters: an amplitude for the variable, and an offset and
a rate of decay for each family. Each is a common value plus the variable's own deviation, and all
have normal priors. They maximise the restricted likelihood times that prior, by Newton's method
with the average information matrix in place of the Hessian, as is usual for variance components.
"""

from collections.abc import Sequence

import numpy as np

from lhsx._study.surrogate.basis import Basis, Family
from lhsx._study.surrogate.posterior import Posterior, solve_posterior
from lhsx._utils.caching import cached
from lhsx._utils.types import Floats

# The priors' means, by family, for the logarithm of a variance and for its decay. The fits are
# insensitive to the priors: halving or doubling the deviations' sds changes the errors by under 3%.
_OFFSETS = np.array([0.0, -2.0, -2.0, -3.0, 0.0])
_DECAYS = np.array([-1.5, -1.5, -1.5, -4.0, 0.0])
# The sds of the amplitude, an offset and a decay: for the common value, and for a deviation.
_COMMON_SDS = (3.0, 3.0, 1.0)
_DEVIATION_SDS = (2.0, 1.2, 0.4)
# A priori, the variables' amplitudes have this sum.
_TOTAL_AMPLITUDE = 0.5
# The logarithm of the nugget, relative to the kernel's mean diagonal: its start, the unit in which
# it is searched, and its bounds. Below the lower one, rounding would decide the fit.
_NUGGET_START = -5.0
_NUGGET_UNIT = 4.0
_NUGGET_BOUNDS = (-20.0, 5.0)
# These only keep the product from overflowing, and the arithmetic out of subnormal numbers.
_LOG_VARIANCE_BOUNDS = (-60.0, 6.0)
# The search ends once a full step would gain less than this in the logarithm of the likelihood. A
# step changes no parameter by more than this many prior sds; from 0.5 to 2, the time is the same.
_MIN_GAIN = 0.5
_MAX_STEP = 0.8
# A step that gains nothing is divided by this, at most so many times.
_BACKTRACKING_FACTOR = 3.0
_BACKTRACKS = 4


class Kernel:
    """The kernel on some runs, as a function of its parameters.

    `features` has for each variable the (functions, n) values of its basis at the runs. The
    parameters are one vector: the nugget, the common values, and each variable's deviations, all in
    units of their prior sds. They keep their meaning when the runs or the knots change.
    """

    def __init__(self, bases: Sequence[Basis], features: Sequence[Floats]) -> None:
        self._features = features
        # For each variable, the logarithms of its variances are the first of these, plus the second
        # times the common values, plus the third times its own deviations.
        self._means: list[Floats] = []
        self._common: list[Floats] = []
        self._own: list[Floats] = []
        for basis in bases:
            families, orders = basis.families, basis.orders
            is_member = np.eye(len(Family))[families]
            parts = np.ones((len(orders), 1)), is_member, is_member * orders[:, None]
            for matrices, sds in ((self._common, _COMMON_SDS), (self._own, _DEVIATION_SDS)):
                matrices.append(np.hstack([sd * part for sd, part in zip(sds, parts, strict=True)]))
            amplitude = np.log(_TOTAL_AMPLITUDE / len(bases))
            self._means.append(amplitude + _OFFSETS[families] + _DECAYS[families] * orders)

    def prior_parameters(self) -> Floats:
        """Return the parameters at the mean of their prior."""
        return np.zeros(1 + (1 + len(self._features)) * (1 + 2 * len(Family)))

    def optimise(self, y: Floats, start: Floats, steps: int) -> Floats:
        """Return better parameters for the (n, k) outputs, after at most so many Newton steps."""
        nugget_bounds = (np.array(_NUGGET_BOUNDS) - _NUGGET_START) / _NUGGET_UNIT
        parameters, max_step = start, _MAX_STEP
        loss, posterior = self._loss(start, y)
        for _ in range(steps):
            if posterior is None:
                break
            gradient, information = self._derivatives(parameters, y, posterior)
            if parameters[0] <= nugget_bounds[0] and gradient[0] > 0:
                gradient[0] = information[0, 1:] = information[1:, 0] = 0.0
            step = -np.linalg.solve(information, gradient)
            if not -gradient @ step / 2 > _MIN_GAIN:
                break
            size = np.abs(step).max()
            for _ in range(_BACKTRACKS):
                trial = parameters + step * min(max_step / size, 1.0)
                trial[0] = trial[0].clip(*nugget_bounds)
                trial_loss, posterior = self._loss(trial, y)
                if trial_loss < loss:
                    break
                max_step = min(max_step, size) / _BACKTRACKING_FACTOR
            else:
                break
            parameters, loss, max_step = trial, trial_loss, min(2 * max_step, _MAX_STEP)
        return parameters

    def condition(
        self, y: Floats, parameters: Floats, log_nugget_changes: Sequence[float] = (0.0,)
    ) -> Posterior:
        """Return the posterior for the (n, k) outputs, with the likeliest of these nuggets."""
        variances = self._variances(parameters)
        product = np.ones((len(y), len(y)))
        for features, variance in zip(self._features, variances, strict=True):
            product *= _factor(features, variance)
        log_nuggets = _log_nugget(parameters) + np.array(log_nugget_changes)
        found = (
            solve_posterior(product - 1, np.exp(log_nugget), y, variances)
            for log_nugget in np.unique(log_nuggets.clip(*_NUGGET_BOUNDS))
        )
        best = min(filter(None, found), key=lambda posterior: posterior.loss, default=None)
        # The largest nugget cannot fail.
        best = best or solve_posterior(product - 1, np.exp(_NUGGET_BOUNDS[1]), y, variances)
        assert best
        return best

    def _variances(self, parameters: Floats) -> list[Floats]:
        common, *deviations = parameters[1:].reshape(len(self._features) + 1, -1)
        terms = zip(self._means, self._common, self._own, deviations, strict=True)
        return [
            np.exp((mean + shared @ common + own @ deviation).clip(*_LOG_VARIANCE_BOUNDS))
            for mean, shared, own, deviation in terms
        ]

    @cached
    def _factors(self) -> Floats:
        """Room for each variable's (n, n) factor of the kernel, and last for their product."""
        n = self._features[0].shape[1]
        return np.empty((len(self._features) + 1, n, n))

    def _loss(self, parameters: Floats, y: Floats) -> tuple[float, Posterior | None]:
        """Return the loss with the prior's, and leave the kernel's factors in `_factors`."""
        variances, (*factors, product) = self._variances(parameters), self._factors
        product[:] = 1.0
        for features, variance, factor in zip(self._features, variances, factors, strict=True):
            product *= _factor(features, variance, factor)
        posterior = solve_posterior(product - 1, np.exp(_log_nugget(parameters)), y, variances)
        prior = float(parameters[1:] @ parameters[1:]) / 2
        return (posterior.loss + prior if posterior else np.inf), posterior

    def _derivatives(
        self, parameters: Floats, y: Floats, posterior: Posterior
    ) -> tuple[Floats, Floats]:
        """Return the gradient of the latest `_loss` and its average information matrix.

        With C the covariance, P the precision and a = P y at the output's best scale, the latter
        has the entries (dC_i a)' P (dC_j a) / 2. The first output serves for all in it.
        """
        n, k = y.shape
        (*factors, product), nugget = self._factors, np.exp(_log_nugget(parameters))
        # The loss's derivative in the covariance, which is the kernel over its mean diagonal, plus
        # the nugget. The likelihood does not depend on the covariance's scale, so that division
        # acts as if the nugget grew with the diagonal.
        solved = posterior.coefficients * posterior.kernel_scale
        solved *= np.sqrt((n - 1) / (y * solved).sum(axis=0))
        derivative = (posterior.precision - (solved / k) @ solved.T) / 2
        by_log_nugget = nugget * np.trace(derivative)
        derivative[np.diag_indices(n)] += by_log_nugget / n
        product /= posterior.kernel_scale

        gradient = parameters.copy()  # which is the prior's
        gradient[0] = _NUGGET_UNIT * by_log_nugget
        common, *deviations = gradient[1:].reshape(len(factors) + 1, -1)
        # Row i is dC_i a.
        a, changes = solved[:, 0], np.zeros((len(parameters), n))
        changes[0] = _NUGGET_UNIT * nugget * a
        common_changes, *own_changes = changes[1:].reshape(len(factors) + 1, -1, n)
        for j, (features, factor) in enumerate(zip(self._features, factors, strict=True)):
            others = np.divide(product, factor, out=factor)
            weighted = features * posterior.variances[j][:, None]
            change = ((features * a) @ others) * weighted
            change += np.outer((weighted * features) @ others.diagonal(), nugget / n * a)
            common_changes += self._common[j].T @ change
            own_changes[j] += self._own[j].T @ change
            others *= derivative
            by_log_variance = np.einsum("mi,mi->m", features @ others, weighted)
            common += by_log_variance @ self._common[j]
            deviations[j] += by_log_variance @ self._own[j]

        # The outer product allows for the output's scale, which changes with the parameters.
        along = changes @ a
        information = changes @ posterior.precision @ changes.T - np.outer(along, along) / (n - 1)
        return gradient, information / 2 + np.eye(len(parameters))


def _log_nugget(parameters: Floats) -> float:
    return float(_NUGGET_START + _NUGGET_UNIT * parameters[0])


def _factor(features: Floats, variances: Floats, out: Floats | None = None) -> Floats:
    """Return one variable's (n, n) factor of the kernel."""
    factor: Floats = np.matmul(features.T * variances, features, out=out)
    factor += 1
    return factor
