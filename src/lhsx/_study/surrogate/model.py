"""Fitting surrogates to any number of runs and outputs, and evaluating them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lhsx._study.diagnostics import normalise_columns
from lhsx._study.surrogate.basis import Basis, InputValues
from lhsx._study.surrogate.gaussian_process import Kernel, Posterior
from lhsx._study.surrogate.knots import find_knot
from lhsx._utils.job import split_range
from lhsx._utils.types import Floats, Integers

# Time is cubic in the runs that a surrogate is conditioned on. Any beyond these only check it.
_MAX_RUNS = 2000
# The search for the parameters uses this many runs for each variable, within these bounds.
_SEARCH_RUNS_PER_VARIABLE = 15
_SEARCH_RUNS = (300, 600)
# Outputs and their logarithms each get this many steps of the search. The better gets these more,
_TRIAL_STEPS = 12
_STEPS = 40
# and as many again after each of at most so many rounds of new knots.
_KNOT_ROUNDS = 3
# More runs than the search saw can support another nugget. These multiply it.
_LOG_NUGGET_CHANGES = (-3.0, 0.0, 2.0)
# Logarithms are not tried within this ratio of the largest output to the least: they are nearly
# linear there.
_MIN_RATIO_FOR_LOGS = 1.5
# A prediction's logarithm may pass the runs' by this fraction of their range, and no further.
_MAX_LOG_EXTRAPOLATION = 1.0

# Outputs share at most this many kernels, which bounds the time for any number of them.
_MAX_KERNELS = 8
# An output needs no kernel of its own if it has this correlation with one that has.
_SAME_OUTPUT = 0.9999

# Predictions are made for so many pairs of a point and a run at once, which stay in the cache.
_PAIRS_AT_ONCE = 2**16
# The bases are evaluated at this many points at once, which only bounds the memory.
_POINTS_AT_ONCE = 2**12


@dataclass(frozen=True)
class _Scale:
    """A map from k outputs to the standardised values, or logarithms, that are fitted."""

    # 0 for the values, and else the outputs' common sign.
    log_sign: int
    centre: Floats
    spread: Floats
    # (2, k): the limits of a fitted value.
    limits: Floats

    @classmethod
    def of(cls, y: Floats, log_sign: int) -> "_Scale":
        t = np.log(log_sign * y) if log_sign else y
        centre, reach = t.mean(axis=0), np.ptp(t, axis=0)
        spread = reach * ((t - centre) / reach).std(axis=0)
        margin = _MAX_LOG_EXTRAPOLATION * reach if log_sign else np.inf
        limits = np.array([t.min(axis=0) - margin, t.max(axis=0) + margin])
        return cls(log_sign, centre, spread, limits)

    def forward(self, y: Floats) -> Floats:
        return ((np.log(self.log_sign * y) if self.log_sign else y) - self.centre) / self.spread

    def slope(self, y: Floats) -> Floats:
        """Return the derivative of the outputs `y` in their fitted values."""
        return self.spread * (y if self.log_sign else np.ones(y.shape))

    def backward(self, fitted: Floats) -> Floats:
        t = self.centre + self.spread * fitted
        return self.log_sign * np.exp(t.clip(*self.limits)) if self.log_sign else t


class Average(NamedTuple):
    """A surrogate's k outputs, averaged over the inputs."""

    # (r, m, k) and (r, k): the predictions on each of r samples, and their means.
    predictions: Floats
    means: Floats
    # (k,): the standard error that the fitted runs give the mean, after the others correct it.
    errors: Floats


@dataclass(frozen=True)
class Surrogate:
    """A fit to k outputs that share a kernel.

    Attributes
    ----------
    outputs
        Their numbers among all the outputs.
    residuals, left_out_residuals : (n, k)
        Each run's outputs less the fit, and less a fit that has not seen that run.
    bases
        Each variable's functions, with any knots that were found.
    """

    outputs: Integers
    residuals: Floats
    left_out_residuals: Floats
    bases: Sequence[Basis]
    # For each variable, a row of ones and then its functions at the runs, times their variances.
    _weighted_features: Sequence[Floats]
    _posterior: Posterior
    _scale: _Scale

    @property
    def jump_height(self) -> float:
        """About the root sum of squares of the fit's jumps, in standard deviations of the output.

        A jump's position is known only to lie between two runs. Its share of the prior variance
        stands in for its share of the output's.
        """
        variances = self._posterior.variances
        total = sum(map(np.sum, variances))
        heights = [
            math.sqrt(variance / total / (knot.probability * (1 - knot.probability)))
            for basis, own in zip(self.bases, variances, strict=True)
            for knot, variance in zip(basis.knots[::-1], own[::-1], strict=False)
            if knot.is_jump
        ]
        return math.hypot(*heights)

    @property
    def cost(self) -> int:
        """The number of kernel factors that one prediction takes."""
        return len(self.bases) * len(self._posterior.coefficients)

    @property
    def is_logarithmic(self) -> bool:
        """Whether the outputs' logarithms were fitted."""
        return bool(self._scale.log_sign)

    def main_effect(self, variable: int, points: InputValues) -> Floats:
        """Return a variable's (m, k) main effects on the outputs, or on their logarithms."""
        coefficients = self._weighted_features[variable][1:] @ self._posterior.coefficients
        return np.asarray(
            self.bases[variable].evaluate(points).T @ coefficients * self._scale.spread
        )

    def predict(self, points: Sequence[InputValues]) -> Floats:
        """Return the (m, k) outputs at m points, given for each variable."""
        return np.vstack([self._outputs(product) for product in self._products(points)])

    def average(self, samples: Sequence[Sequence[InputValues]], are_independent: bool) -> Average:
        """Return the fit's mean over large samples of the inputs, with its errors."""
        posterior = self._posterior
        predictions = []
        # The sums over all points of each output's slope, and of that times the kernel.
        slopes, kernels = np.zeros(len(self.outputs)), np.zeros(posterior.coefficients.shape)
        for points in samples:
            for product in self._products(points):
                predictions.append(self._outputs(product))
                slope = self._scale.slope(predictions[-1])
                slopes += slope.sum(axis=0)
                kernels += (product - 1).T @ slope
        predicted = np.vstack(predictions).reshape(len(samples), -1, len(self.outputs))
        means = predicted.mean(axis=1)
        if are_independent and not self._scale.log_sign:
            means[:], kernels[:] = self._scale.backward(posterior.constant), 0.0
        # The mean's derivative in each run's fitted value.
        weights = np.outer(posterior.constant_weights, slopes)
        weights += posterior.precision @ kernels / posterior.kernel_scale
        weights /= predicted[..., 0].size
        residuals = posterior.left_out_residuals
        # The jackknife misses a run that has a large weight, and by chance a small residual. That
        # is how a fit that extrapolates shows itself, so the residuals are also pooled.
        jackknife = np.hypot.reduce(weights * residuals, axis=0)
        pooled = np.hypot.reduce(weights, axis=0) * np.sqrt(np.mean(residuals**2, axis=0))
        # The mean residual of the runs that were not fitted cancels their share of that error.
        fitted_share = len(residuals) / len(self.residuals)
        return Average(predicted, means, fitted_share * np.maximum(jackknife, pooled))

    def predict_exchanged(
        self, first: Sequence[InputValues], second: Sequence[InputValues]
    ) -> Iterator[Floats]:
        """Yield (d + 1, rows, k) outputs for one block of rows after another.

        Item j is at the `first` points with variable j from the `second`, and the last is at the
        first points as they are. That takes about as long as four predictions, for any d.
        """
        d = len(self.bases)
        for own, other in zip(
            self._feature_blocks(first), self._feature_blocks(second), strict=True
        ):
            factors = list(map(self._factor, range(d), own))
            # The products of the factors after each variable, and then of those before it.
            after = [np.ones_like(factors[0])]
            for factor in factors[:0:-1]:
                after.append(after[-1] * factor)
            before, outputs = np.ones_like(factors[0]), []
            for j, (factor, rest) in enumerate(zip(factors, reversed(after), strict=True)):
                rest *= before
                rest *= self._factor(j, other[j])
                outputs.append(self._outputs(rest))
                before *= factor
            yield np.array([*outputs, self._outputs(before)])

    def _products(self, points: Sequence[InputValues]) -> Iterator[Floats]:
        """Yield the kernel plus 1, between one block of points after another and the runs."""
        for features in self._feature_blocks(points):
            factors = map(self._factor, range(len(features)), features)
            product = next(factors)
            for factor in factors:
                product *= factor
            yield product

    def _feature_blocks(self, points: Sequence[InputValues]) -> Iterator[list[Floats]]:
        for chunk in split_range(len(points[0].value), _POINTS_AT_ONCE):
            features = [
                _with_ones(basis.evaluate(one.take(chunk)))
                for basis, one in zip(self.bases, points, strict=True)
            ]
            for rows in split_range(
                features[0].shape[1], _PAIRS_AT_ONCE // len(self._posterior.coefficients)
            ):
                yield [one[:, rows] for one in features]

    def _factor(self, variable: int, features: Floats) -> Floats:
        return np.asarray(features.T @ self._weighted_features[variable])

    def _outputs(self, product: Floats) -> Floats:
        product = product - 1
        return self._scale.backward(
            self._posterior.constant + product @ self._posterior.coefficients
        )


def fit_surrogates(
    bases: Sequence[Basis],
    points: Sequence[InputValues],
    y: Floats,
    rng: np.random.Generator,
    report: Callable[[float], None],
) -> list[Surrogate]:
    """Fit the (n, k) outputs, none of them constant, and `report` the fraction that is done."""
    groups = _group_outputs(y)
    rows = rng.permutation(len(y))
    surrogates = []
    for outputs in groups:
        with np.errstate(all="ignore"):
            surrogates.append(_fit(list(bases), points, y[:, outputs], outputs, rows))
        report(len(surrogates) / len(groups))
    return surrogates


def _group_outputs(y: Floats) -> list[Integers]:
    """Return groups of outputs that are alike, by farthest-point clustering of their correlations.

    Each group begins with its centre.
    """
    z = normalise_columns(y)
    centres = [0]
    likeness = [np.abs(z[:, 0] @ z)]
    while (
        len(centres) < _MAX_KERNELS and (nearest := np.max(likeness, axis=0)).min() < _SAME_OUTPUT
    ):
        centres.append(int(nearest.argmin()))
        likeness.append(np.abs(z[:, centres[-1]] @ z))
    group_of = np.argmax(likeness, axis=0)
    group_of[centres] = -1
    return [np.r_[centre, np.flatnonzero(group_of == i)] for i, centre in enumerate(centres)]


def _fit(
    bases: list[Basis], points: Sequence[InputValues], y: Floats, outputs: Integers, rows: Integers
) -> Surrogate:
    """Fit outputs that share a kernel. `rows` is a random order, whose first runs are used."""
    n_search = int(np.clip(_SEARCH_RUNS_PER_VARIABLE * len(bases), *_SEARCH_RUNS))
    used, unused = rows[:_MAX_RUNS], rows[_MAX_RUNS:]
    used = _with_extremes(used, unused, y)
    unused = np.setdiff1d(rows, used)
    search_rows = _with_extremes(used[:n_search], used[n_search:], y)

    def kernel_on(some: Integers, some_bases: Sequence[Basis]) -> Kernel:
        return Kernel(some_bases, _features(some_bases, points, some))

    scale, parameters = _choose_scale(kernel_on(search_rows, bases), y, search_rows)
    fitted = scale.forward(y)
    nugget_changes = _LOG_NUGGET_CHANGES if len(used) > len(search_rows) else (0.0,)

    def refine(some_bases: list[Basis], start: Floats) -> tuple[Floats, Posterior]:
        found = kernel_on(search_rows, some_bases).optimise(fitted[search_rows], start, _STEPS)
        return found, kernel_on(used, some_bases).condition(fitted[used], found, nugget_changes)

    parameters, posterior = refine(bases, parameters)
    for _ in range(_KNOT_ROUNDS if len(used) == len(search_rows) else 1):
        new_bases = _with_new_knots(bases, points, used, fitted[used, 0], posterior)
        if new_bases is None:
            break
        # The old parameters overweight the functions that approximated the knots, so halve them.
        new_parameters, new_posterior = refine(new_bases, parameters / 2)
        if _squares(new_posterior) >= _squares(posterior):
            break
        bases, parameters, posterior = new_bases, new_parameters, new_posterior

    residuals, left_out = np.empty((2, *y.shape))
    residuals[used] = y[used] - scale.backward(fitted[used] - posterior.residuals)
    left_out[used] = y[used] - scale.backward(fitted[used] - posterior.left_out_residuals)
    weighted = [
        _with_ones(features * variances[:, None])
        for features, variances in zip(
            _features(bases, points, used), posterior.variances, strict=True
        )
    ]
    surrogate = Surrogate(outputs, residuals, left_out, bases, weighted, posterior, scale)
    if len(unused):
        predicted = surrogate.predict([one.take(unused) for one in points])
        residuals[unused] = left_out[unused] = y[unused] - predicted
    return surrogate


def _with_extremes(chosen: Integers, others: Integers, y: Floats) -> Integers:
    """Return the `chosen` rows, and as many others as it takes for every output to vary in them."""
    flat = y[:, np.ptp(y[chosen], axis=0) == 0]
    if not flat.size:
        return chosen
    return np.union1d(chosen, others[np.abs(flat[others] - flat[chosen[0]]).argmax(axis=0)])


def _choose_scale(kernel: Kernel, y: Floats, rows: Integers) -> tuple[_Scale, Floats]:
    """Return the outputs' own scale or their logarithms', whichever predicts them better.

    The second result is the parameters that a short search has found for it.
    """
    sign = int(np.sign(y[0, 0]))
    size = sign * y
    use_logs = size.min() > 0 and (size.max(axis=0) > _MIN_RATIO_FOR_LOGS * size.min(axis=0)).any()
    if not use_logs:
        return _Scale.of(y, 0), kernel.prior_parameters()
    trials = []
    for scale in (_Scale.of(y, 0), _Scale.of(y, sign)):
        fitted = scale.forward(y[rows])
        parameters = kernel.optimise(fitted, kernel.prior_parameters(), _TRIAL_STEPS)
        predicted = scale.backward(fitted - kernel.condition(fitted, parameters).left_out_residuals)
        error = np.log(np.square((predicted - y[rows]) / np.ptp(y, axis=0)).sum(axis=0)).mean()
        trials.append((error if error < math.inf else math.inf, scale, parameters))
    return min(trials, key=lambda trial: trial[0])[1:]


def _with_new_knots(
    bases: list[Basis],
    points: Sequence[InputValues],
    rows: Integers,
    y: Floats,
    posterior: Posterior,
) -> list[Basis] | None:
    """Return the bases with each variable's best knot, or None if no knot is significant."""
    new_bases = list(bases)
    for j, (basis, one) in enumerate(zip(bases, points, strict=True)):
        if basis.n_cosines and (
            found := find_knot(one.probability[rows], y, posterior.precision, len(bases))
        ):
            new_bases[j] = basis.with_knot(found)
    return (
        new_bases
        if any(new is not old for new, old in zip(new_bases, bases, strict=True))
        else None
    )


def _squares(posterior: Posterior) -> float:
    return float(np.square(posterior.left_out_residuals).sum())


def _features(
    bases: Sequence[Basis], points: Sequence[InputValues], rows: Integers
) -> list[Floats]:
    return [basis.evaluate(one.take(rows)) for basis, one in zip(bases, points, strict=True)]


def _with_ones(features: Floats) -> Floats:
    return np.vstack([np.ones(features.shape[1]), features])
