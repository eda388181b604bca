"""A fitted surrogate: its predictions, and its refits to perturbed runs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lhsx._study.surrogate.basis import Basis, InputValues
from lhsx._study.surrogate.posterior import Posterior
from lhsx._utils.job import split_range
from lhsx._utils.types import Floats, Integers

# A prediction's logarithm may pass the runs' by this fraction of their range, and no further.
_MAX_LOG_EXTRAPOLATION = 1.0
# A function is left out of predictions if its prior variance is under this multiple of the least
# that the runs could detect. That leaves out two thirds, and changes a prediction by about 1% of
# the leave-one-out error.
_NEGLIGIBLE_VARIANCE = 0.1
# Predictions are made for so many pairs of a point and a run at once, which stay in the cache.
_PAIRS_AT_ONCE = 2**15
# The bases are evaluated at this many points at once, which only bounds the memory.
_POINTS_AT_ONCE = 2**12
# Each large sample gets this many refits, or fewer where those would be more than so many outputs.
_REFITS = 3
_MAX_REFITTED_OUTPUTS = 64
# This only keeps the fourth powers of a main effect's factors from overflowing.
_MAX_FACTOR = 1e9


@dataclass(frozen=True)
class OutputScale:
    """A map from k outputs to the standardised values, or logarithms, that are fitted."""

    # 0 for the values, and else the outputs' common sign.
    log_sign: int
    centre: Floats
    spread: Floats
    # (2, k): the limits of a fitted value.
    limits: Floats

    @classmethod
    def of(cls, y: Floats, log_sign: int) -> "OutputScale":
        t = np.log(log_sign * y) if log_sign else y
        centre, reach = t.mean(axis=0), np.ptp(t, axis=0)
        spread = reach * ((t - centre) / reach).std(axis=0)
        margin = _MAX_LOG_EXTRAPOLATION * reach if log_sign else np.inf
        limits = np.array([t.min(axis=0) - margin, t.max(axis=0) + margin])
        return cls(log_sign, centre, spread, limits)

    def forward(self, y: Floats) -> Floats:
        return ((np.log(self.log_sign * y) if self.log_sign else y) - self.centre) / self.spread

    def backward(self, fitted: Floats) -> Floats:
        t = self.centre + self.spread * fitted
        return self.log_sign * np.exp(t.clip(*self.limits)) if self.log_sign else t

    def repeated(self, count: int) -> "OutputScale":
        """Return the map of `count` copies of the outputs, side by side."""
        arrays = (np.tile(one, count) for one in (self.centre, self.spread, self.limits))
        return OutputScale(self.log_sign, *arrays)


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
    # The functions that predictions use, and for each variable a row of ones and then those at the
    # runs, times their variances.
    _used_bases: Sequence[Basis]
    _weighted_features: Sequence[Floats]
    # For each run that the posterior is conditioned on, the first row of its cluster.
    _clusters: Integers
    _posterior: Posterior
    _scale: OutputScale

    @classmethod
    def of(
        cls,
        outputs: Integers,
        residuals: Floats,
        left_out_residuals: Floats,
        bases: Sequence[Basis],
        features: Sequence[Floats],
        clusters: Integers,
        posterior: Posterior,
        scale: OutputScale,
    ) -> Self:
        """Return the surrogate of a posterior, given the `features` of the bases at its runs."""
        sensitivity = np.trace(posterior.precision) * (1 + 1 / posterior.kernel_scale)
        used, weighted = [], []
        for basis, own, variances in zip(bases, features, posterior.variances, strict=True):
            is_needed = variances * sensitivity / (1 + variances.sum()) > _NEGLIGIBLE_VARIANCE
            truncated, is_kept = basis.truncated(is_needed)
            used.append(truncated)
            weighted.append(_with_ones(own[is_kept] * variances[is_kept, None]))
        return cls(
            outputs,
            residuals,
            left_out_residuals,
            bases,
            used,
            weighted,
            clusters,
            posterior,
            scale,
        )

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

    def main_factor(self, variable: int, points: InputValues) -> Floats:
        """Return the (m, k) factors by which a variable's main effect multiplies the outputs."""
        coefficients = self._weighted_features[variable][1:] @ self._posterior.coefficients
        effects = self._used_bases[variable].evaluate(points).T @ coefficients * self._scale.spread
        mean = self.independent_mean()
        with np.errstate(all="ignore"):
            factors = np.exp(effects) if mean is None else np.nan_to_num(1 + effects / mean)
        return np.asarray(factors.clip(1 / _MAX_FACTOR, _MAX_FACTOR))

    def predict(self, points: Sequence[InputValues]) -> Floats:
        """Return the (m, k) outputs at m points, given for each variable."""
        return np.vstack([self._outputs(product) for product in self._products(points)])

    def independent_mean(self) -> Floats | None:
        """Return the (k,) exact means over independent inputs, unless logarithms were fitted."""
        return None if self._scale.log_sign else self._scale.backward(self._posterior.constant)

    def with_refits(self, signs: Floats) -> Self:
        """Return a surrogate of (1 + c) k outputs: these, and then c refits to perturbed runs.

        This is the wild bootstrap. Each run is moved by about its leave-one-out residual, with the
        (n, c) random `signs`. A run that the fit leans on can have a small residual by chance, so
        half of the square is the one that the process expects there.
        """
        posterior, copies = self._posterior, 1 + signs.shape[1]
        squares = posterior.left_out_residuals**2
        precisions = posterior.precision.diagonal()[:, None]
        expected = np.mean(squares * precisions, axis=0) / precisions
        # The residuals of the runs that were not fitted correct their share of the fit's error.
        sizes = np.sqrt((squares + expected) / 2) * len(self._clusters) / len(signs)
        changes = np.hstack([0 * sizes, *(sizes * one[:, None] for one in signs[self._clusters].T)])
        refitted = posterior._replace(
            coefficients=np.tile(posterior.coefficients, copies)
            + posterior.precision @ changes / posterior.kernel_scale,
            constant=np.tile(posterior.constant, copies) + posterior.constant_weights @ changes,
        )
        return replace(self, _posterior=refitted, _scale=self._scale.repeated(copies))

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
                for basis, one in zip(self._used_bases, points, strict=True)
            ]
            for rows in split_range(
                features[0].shape[1], _PAIRS_AT_ONCE // len(self._posterior.coefficients)
            ):
                yield [one[:, rows] for one in features]

    def _factor(self, variable: int, features: Floats) -> Floats:
        return np.asarray(features.T @ self._weighted_features[variable])

    def _outputs(self, product: Floats) -> Floats:
        """Return the outputs from the kernel plus 1, which is overwritten."""
        product -= 1
        return self._scale.backward(
            self._posterior.constant + product @ self._posterior.coefficients
        )


def refit_signs(samples: int, n: int, outputs: int, seed: int) -> Floats:
    """Return the `signs` of `Surrogate.with_refits` for each of some large samples.

    All the outputs share them, so that their refits err together as their fits do.
    """
    count = int(np.clip(_MAX_REFITTED_OUTPUTS // outputs, 1, _REFITS))
    return np.random.default_rng(seed).choice([-1.0, 1.0], (samples, n, count))


def _with_ones(features: Floats) -> Floats:
    return np.vstack([np.ones(features.shape[1]), features])
