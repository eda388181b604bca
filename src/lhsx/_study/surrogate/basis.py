"""The functions of one variable from which the kernel is built. Each has mean 0.

No single family suits every model. A model may be smooth in a variable's value, in its probability
or in its normal score, or it may have kinks. So a variable gets polynomials in each of the three,
and cosines of its probability, and the likelihood decides how much each family counts.
"""

import dataclasses
import enum
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from lhsx._joint.marginals.base import Marginal
from lhsx._joint.marginals.empirical import FiniteDiscrete
from lhsx._joint.marginals.probability_transform import ProbabilityIntervals
from lhsx._utils.types import Floats, Integers, Mask

# Expectations are sums over these normal scores. The rule is the trapezoid's, which is exact to
# rounding for a smooth function, and the probability beyond them is 1e-10.
_SCORES = np.linspace(-6.5, 6.5, 2049)
# The highest degree and frequency. With degree 6, the errors are the same to within 5%.
_MAX_DEGREE = 10
_COSINES = 24
# The other families get this degree. With 6, the flood model's mean has twice the error.
_MAX_OTHER_DEGREE = 4
# A polynomial is left out if more than this much of its variance lies beyond the runs.
_MAX_UNSEEN_VARIANCE = 0.6
# Even the linear one is, if this much lies in the outer tenth of the scores: it may be infinite.
_MAX_OUTER_VARIANCE = 0.2
# Two scales are the same if their correlation is this near to 1.
_SAME_SCALE = 1e-9
# A polynomial whose norm is smaller is a combination of those before it.
_MIN_NORM = 1e-6


class Family(enum.IntEnum):
    """The groups of functions that share their prior's parameters."""

    # Polynomials in the value of a bounded variable, or else in the normal score.
    PRIMARY = 0
    # Polynomials in the other of those two.
    SECONDARY = 1
    PROBABILITY = 2
    COSINE = 3
    KNOT = 4


class InputValues(NamedTuple):
    """Some values of a variable, on each of three scales."""

    value: Floats
    probability: Floats
    score: Floats

    @classmethod
    def of(cls, values: Floats, marginal: Marginal) -> Self:
        """Return these values on each scale. An atom has the middle of its probabilities."""
        probability = ProbabilityIntervals.from_values(values, marginal).middle
        return cls(values, probability, scipy.special.ndtri(probability).clip(*_SCORES[[0, -1]]))

    def take(self, rows: Integers | slice) -> "InputValues":
        """Return the points in these rows."""
        return InputValues(self.value[rows], self.probability[rows], self.score[rows])


class Knot(NamedTuple):
    """A jump or a kink in the model, at this probability of one variable."""

    probability: float
    is_jump: bool

    def evaluate(self, probability: Floats) -> Floats:
        """Return a function with that jump or kink, before it is standardised."""
        if self.is_jump:
            return (probability > self.probability).astype(np.float64)
        return np.abs(probability - self.probability)


class _Polynomials(NamedTuple):
    """Orthonormal polynomials of degree 1 and up, by their three-term recurrence."""

    family: Family
    # The field of `InputValues` that they are polynomials in.
    scale: str
    # The mean and the standard deviation of that.
    mean: float
    sd: float
    # With t the standardised value on that scale,
    # norms[k] p[k+1] = (t - shifts[k]) p[k] - norms[k-1] p[k-1].
    shifts: list[float]
    norms: list[float]

    def evaluate(self, points: InputValues) -> list[Floats]:
        t = (getattr(points, self.scale) - self.mean) / self.sd
        rows: list[Any] = [0.0, 1.0]
        for shift, norm, earlier_norm in zip(
            self.shifts, self.norms, [0.0, *self.norms], strict=False
        ):
            row = t - shift
            row *= rows[-1]
            row -= earlier_norm * rows[-2]
            row *= 1 / norm
            rows.append(row)
        return rows[2:]


@dataclass(frozen=True)
class Basis:
    """One variable's functions."""

    # A quadrature rule for the marginal.
    nodes: InputValues
    weights: Floats
    has_atoms: bool
    polynomials: tuple[_Polynomials, ...] = ()
    n_cosines: int = 0
    knots: tuple[Knot, ...] = ()
    # Whether the variable is a label, which has an indicator for each node and nothing else.
    is_label: bool = False

    @classmethod
    def of(cls, marginal: Marginal, n: int) -> Self:
        """Return the functions for a variable that varies, of which n values have been run."""
        nodes, weights, has_atoms = _quadrature(marginal)
        if marginal.labels:
            return cls(nodes, weights, has_atoms, is_label=True)
        if len(weights) <= _MAX_DEGREE + 1:
            # These span every function of so few values.
            found = _orthonormalise(Family.PRIMARY, "value", nodes, weights, _MAX_DEGREE, n=None)
            return cls(nodes, weights, has_atoms, (found,))

        is_bounded = np.isfinite(marginal.support()).all()
        primary, secondary = ("value", "score") if is_bounded else ("score", "value")
        polynomials: list[_Polynomials] = []
        for family, scale, degree in (
            (Family.PRIMARY, primary, _MAX_DEGREE),
            (Family.SECONDARY, secondary, _MAX_OTHER_DEGREE),
            (Family.PROBABILITY, "probability", _MAX_DEGREE),
        ):
            found = _orthonormalise(family, scale, nodes, weights, degree, n)
            if found.norms and not any(_is_same(found, old, nodes, weights) for old in polynomials):
                polynomials.append(found)
        return cls(nodes, weights, has_atoms, tuple(polynomials), _COSINES)

    @property
    def families(self) -> Integers:
        """The family of each function."""
        if self.is_label:
            return np.full(len(self.weights), Family.PRIMARY)
        families = [one.family for one in self.polynomials for _ in one.norms]
        return np.array(
            families + [Family.COSINE] * self.n_cosines + [Family.KNOT] * len(self.knots)
        )

    @property
    def orders(self) -> Floats:
        """For each function, the number by which its prior variance decays, from 0.

        That is the degree less 1, for geometric decay, or a cosine's log frequency, for a power.
        """
        if self.is_label:
            return np.zeros(len(self.weights))
        degrees = [np.arange(len(one.norms)) for one in self.polynomials]
        frequencies = np.arange(1, self.n_cosines + 1)
        return np.concatenate([*degrees, np.log(frequencies), np.zeros(len(self.knots))])

    def with_knot(self, knot: Knot) -> Self:
        """Return a copy with one more function."""
        return dataclasses.replace(self, knots=(*self.knots, knot))

    def truncated(self, is_needed: Mask) -> tuple[Self, Mask]:
        """Return a copy whose families end at their last needed functions, and those it keeps."""
        is_kept, families = np.ones(len(is_needed), dtype=bool), self.families
        if self.is_label:
            return self, is_kept
        counts = {}
        for family in set(Family) - {Family.KNOT}:
            members = np.flatnonzero(families == family)
            counts[family] = int(np.flatnonzero(is_needed[members]).max(initial=-1)) + 1
            is_kept[members[counts[family] :]] = False
        polynomials = tuple(
            one._replace(norms=one.norms[: counts[one.family]]) for one in self.polynomials
        )
        changes: dict[str, Any] = {"polynomials": polynomials, "n_cosines": counts[Family.COSINE]}
        return dataclasses.replace(self, **changes), is_kept

    def evaluate(self, points: InputValues) -> Floats:
        """Return the (functions, points) values."""
        if self.is_label:
            return np.equal.outer(self.nodes.value, points.value) - self.weights[:, None]
        rows = [row for one in self.polynomials for row in one.evaluate(points)]
        cosines = _cosines(points.probability, self.n_cosines)
        if self.has_atoms:
            cosines -= (_cosines(self.nodes.probability, self.n_cosines) @ self.weights)[:, None]
        knots = [self._standardise(knot, points.probability) for knot in self.knots]
        return np.vstack([*rows, cosines, *knots])

    def _standardise(self, knot: Knot, probability: Floats) -> Floats:
        at_nodes = knot.evaluate(self.nodes.probability)
        mean = float(self.weights @ at_nodes)
        if knot.is_jump and not self.has_atoms:
            mean = 1 - knot.probability  # which quadrature would only come near
        sd = float(np.sqrt(self.weights @ (at_nodes - mean) ** 2))
        return np.asarray((knot.evaluate(probability) - mean) / max(sd, _MIN_NORM))


def _quadrature(marginal: Marginal) -> tuple[InputValues, Floats, bool]:
    """Return the nodes and weights of a rule for the marginal, and whether that has atoms."""
    form = marginal.standard_form
    if isinstance(form, FiniteDiscrete):
        atoms = marginal.from_standard_form_in_place(form.atoms.copy())
        return InputValues.of(atoms, marginal), form.masses, True
    p = scipy.special.ndtr(_SCORES)
    with np.errstate(all="ignore"):
        values = marginal.ppf(p)
    # Some quantile functions fail far out, where the last good value then stands.
    finite = np.flatnonzero(np.isfinite(values))
    values = values[np.arange(len(p)).clip(finite[0], finite[-1])]
    distinct, first, counts = np.unique(values, return_index=True, return_counts=True)
    intervals = ProbabilityIntervals.from_values(distinct, marginal)
    if not intervals.atomic.any():
        density = np.exp(-0.5 * _SCORES**2)
        return InputValues(values, p, _SCORES), density / density.sum(), False

    # Each value has the probability up to halfway to the next, and an atom that holds several
    # scores has exactly its own.
    edges = scipy.special.ndtr((_SCORES[first[1:]] + _SCORES[first[1:] - 1]) / 2)
    is_exact = intervals.atomic & (counts > 1)
    edges = np.where(is_exact[1:], intervals.lower[1:], edges)
    edges = np.where(is_exact[:-1], intervals.upper[:-1], edges)
    weights = np.diff(np.maximum.accumulate(np.r_[0.0, edges.clip(0, 1), 1.0]))
    return InputValues.of(distinct, marginal), weights, True


def _orthonormalise(
    family: Family, scale: str, nodes: InputValues, weights: Floats, degree: int, n: int | None
) -> _Polynomials:
    """Return polynomials up to `degree`, by Stieltjes's procedure.

    If n is given, they stop at the last whose variance n runs can have seen.
    """
    t = getattr(nodes, scale)
    mean = float(weights @ t)
    # Scaled first, so that the squares cannot overflow.
    reach = float(np.abs(t - mean).max())
    sd = reach * float(np.sqrt(weights @ ((t - mean) / reach) ** 2))
    t = (t - mean) / sd
    is_unseen = np.abs(nodes.probability - 0.5) > 0.5 - (0.5 / n if n else -1)
    is_outer = np.abs(nodes.score) > 0.9 * _SCORES[-1]
    found = _Polynomials(family, scale, mean, sd, [], [])
    earlier, current, norm = np.zeros(len(t)), np.ones(len(t)), 0.0
    for k in range(min(degree, len(t) - 1)):
        shift = float(weights @ (t * current**2))
        following = (t - shift) * current - norm * earlier
        norm = float(np.sqrt(weights @ following**2))
        if norm < _MIN_NORM:
            break
        earlier, current = current, following / norm
        variance = weights * current**2
        if n and variance[is_outer].sum() > _MAX_OUTER_VARIANCE:
            break
        if k and variance[is_unseen].sum() > _MAX_UNSEEN_VARIANCE:
            break
        found.shifts.append(shift)
        found.norms.append(norm)
    return found


def _is_same(
    first: _Polynomials, second: _Polynomials, nodes: InputValues, weights: Floats
) -> bool:
    correlation = weights @ (first.evaluate(nodes)[0] * second.evaluate(nodes)[0])
    return bool(correlation > 1 - _SAME_SCALE)


def _cosines(probability: Floats, count: int) -> Floats:
    """Return sqrt(2) cos(k pi probability) for k = 1, ..., count, by Chebyshev's recurrence."""
    if not count:
        return np.empty((0, len(probability)))
    twice = 2 * np.cos(np.pi * probability)
    rows = np.empty((count + 2, len(probability)))
    rows[0], rows[1] = twice / np.sqrt(2), np.sqrt(2)
    for k in range(2, count + 2):
        np.subtract(twice * rows[k - 1], rows[k - 2], out=rows[k])
    return rows[2:]
