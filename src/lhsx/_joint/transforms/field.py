"""A field: correlated normal scores at some points, each taken through its marginal."""

from collections.abc import Iterator, Sized
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lhsx._joint.marginals.atoms import Atoms, to_probabilities, to_scores
from lhsx._joint.marginals.base import Marginal, MarginalError
from lhsx._joint.marginals.closed_forms import NORMAL
from lhsx._joint.marginals.conversion import parse_marginal
from lhsx._joint.marginals.probability_transform import ProbabilityIntervals
from lhsx._joint.marginals.scipy_families import frozen_parameters, is_frozen
from lhsx._joint.marginals.serialization import from_states, to_states
from lhsx._joint.marginals.strata import quantiles_in_place
from lhsx._joint.transforms.base import Scores, VariableMap, fixed_uniforms
from lhsx._joint.transforms.modes import Modes
from lhsx._joint.transforms.point_correlations import read_places, read_point_correlations
from lhsx._utils.blas_threads import one_blas_thread
from lhsx._utils.caching import cached
from lhsx._utils.checks import is_number
from lhsx._utils.serialization import State
from lhsx._utils.types import Floats, Integers, Rows

# This many leading modes are paired with the other variables. `bench/fields.py` judges it.
PAIRED_MODES = 8
# With no more modes than this, all are, so that a constraint can read a short vector.
MAX_MODES_WITHOUT_PADDING = 16
# A marginal's atoms are looked for at these scores, which finds any of probability 0.01 or more.
_ATOM_SCORES = np.linspace(-4, 4, 321)
# Checkpoints store the marginals' quantiles at these probabilities, which so cannot change.
_DESCRIBED_PROBABILITIES = np.array([0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999])


@dataclass(frozen=True, eq=False)
class FieldMap(VariableMap):
    """A Gaussian copula in terms of its modes. It also serves for a multivariate normal."""

    kind = "field"

    marginals: tuple[Marginal, ...]
    # Those of the points whose marginals are not constant.
    modes: Modes
    # (p, k): where the points lie, for plots.
    places: Floats

    @classmethod
    def read(cls, marginal: Any, corr: Any, at: Any) -> Self:
        """Return the field that the arguments of `distributions.field` describe."""
        matrix = read_point_correlations(corr, at)
        return cls.of(_read_marginals(marginal, len(matrix)), matrix, read_places(at, len(matrix)))

    @classmethod
    def of_normal(cls, frozen: Any) -> Self:
        """Return the field of SciPy's frozen `multivariate_normal`."""
        mean, cov = np.atleast_1d(frozen.mean), np.atleast_2d(frozen.cov)
        if not (np.isfinite(mean).all() and np.isfinite(cov).all() and mean.ndim == 1):
            raise MarginalError("must have one finite mean vector, and a finite covariance")
        sd = np.sqrt(cov.diagonal().clip(0))
        scale = np.where(sd > 0, sd, 1.0)
        # SciPy reads only the lower triangle.
        corr = np.tril(cov / scale / scale[:, None], -1)
        marginals = [Marginal(NORMAL, *one) for one in zip(mean.tolist(), sd.tolist(), strict=True)]
        matrix = read_point_correlations((corr + corr.T + np.eye(len(sd))).clip(-1, 1), None)
        return cls.of(tuple(marginals), matrix, read_places(None, len(sd)))

    @classmethod
    def of(cls, marginals: tuple[Marginal, ...], matrix: Floats, places: Floats) -> Self:
        """Return the field with this correlation matrix, which is overwritten."""
        varying = _varying_points(marginals)
        if len(varying) < len(marginals):
            matrix = matrix[np.ix_(varying, varying)]
        return cls(marginals, Modes.of(matrix), places)

    def __post_init__(self) -> None:
        n_scores = self.modes.n_scores
        n_paired = n_scores if n_scores <= MAX_MODES_WITHOUT_PADDING else PAIRED_MODES
        vars(self).update(n_scores=n_scores, n_paired=min(n_paired, self.modes.weights.shape[1]))

    @property
    def is_invertible(self) -> bool:
        return not any(one.high.size for one in self._atoms)

    @property
    def cumulative_variance(self) -> Floats:
        loadings = self.modes.loadings
        return np.asarray(np.einsum("pk,pk->k", loadings, loadings).cumsum() / len(loadings))

    @property
    def description(self) -> str:
        return f"field of {len(self.marginals):,} points"

    def score_label(self, number: int) -> str:
        return f"mode {number + 1}"

    def to_values(self, scores: Floats, earlier: Rows) -> Floats:
        values = self.modes.combine(scores)
        for marginal, points in self._points_by_marginal:
            if marginal.standard_form is NORMAL:
                values[points] = marginal.from_standard_form_in_place(values[points])
            else:
                own = to_probabilities(values[points])
                quantiles_in_place(own.reshape(-1), marginal)
                values[points] = own
        if len(values) == len(self.marginals):
            return values
        medians = [one.ppf(np.array([0.5])) for one in self.marginals]
        whole = np.repeat(medians, scores.shape[1], axis=1)
        whole[self._varying] = values
        return whole

    def to_scores(self, values: Floats, earlier: Rows, count: int) -> Scores:
        varying = values[self._varying]
        in_support = np.ones(values.shape[1], dtype=bool)
        for marginal, points in self._points_by_marginal:
            own = ProbabilityIntervals.from_values(varying[points].ravel(), marginal)
            varying[points] = to_scores(own.middle).reshape(len(points), -1)
            in_support &= own.in_support.reshape(len(points), -1).all(axis=0)
        return Scores.near(self._project(varying, count), self.is_invertible, in_support)

    def typical_scores(self, scores: Floats, earlier: Rows, count: int) -> Floats:
        # The quantile function and the CDF cancel, and leave only the effect of the atoms.
        by_point = self.modes.combine(scores)
        for (_, points), atoms in zip(self._points_by_marginal, self._atoms, strict=True):
            by_point[points] = atoms.snap(by_point[points])
        return self._project(by_point, count)

    def describe(self) -> dict[str, Floats]:
        distinct = {id(one): one for one in self.marginals}
        found = {key: one.ppf(_DESCRIBED_PROBABILITIES) for key, one in distinct.items()}
        return {
            "marginals": np.concatenate([found[id(one)] for one in self.marginals]),
            "correlations": self.modes.times_matrix(fixed_uniforms(len(self._varying)) - 0.5),
        }

    def to_state(self) -> State:
        marginals = to_states(self.marginals)
        return {"marginals": marginals, "modes": self.modes.to_state(), "places": self.places}

    @classmethod
    def from_state(cls, state: State) -> Self:
        """Return the field that `to_state` stored."""
        marginals = tuple(from_states(state["marginals"]))
        return cls(marginals, Modes.from_state(state["modes"]), state["places"])

    @one_blas_thread()
    def _project(self, by_point: Floats, count: int) -> Floats:
        return self.modes.weights[:, :count].T @ by_point

    @cached
    def _varying(self) -> Integers:
        return _varying_points(self.marginals)

    @cached
    def _points_by_marginal(self) -> list[tuple[Marginal, list[int]]]:
        """Each distinct marginal, with its places among the points that vary."""
        found: dict[int, tuple[Marginal, list[int]]] = {}
        for place, point in enumerate(self._varying):
            marginal = self.marginals[point]
            found.setdefault(id(marginal), (marginal, []))[1].append(place)
        return list(found.values())

    @cached
    def _atoms(self) -> list[Atoms]:
        """Those of each distinct marginal."""
        return [Atoms.find(marginal, _ATOM_SCORES) for marginal, _ in self._points_by_marginal]


def _varying_points(marginals: tuple[Marginal, ...]) -> Integers:
    """Return the points whose marginals are not constant, or else the first."""
    return np.array([i for i, one in enumerate(marginals) if not one.constant] or [0])


def _read_marginals(marginal: Any, p: int) -> tuple[Marginal, ...]:
    """Return the marginals of p points, from one distribution or from p."""
    sources = list(_each_source(marginal, p))
    if len(sources) not in (1, p):
        raise MarginalError(
            f"must have one marginal, or one for each of its {p:,} points, got {len(sources):,}"
        )
    parsed: dict[int, Marginal] = {}
    for point, source in enumerate(sources):
        if id(source) not in parsed:
            subject = "its marginal" if len(sources) == 1 else f"the marginal of point {point}"
            parsed[id(source)] = parse_marginal(subject, source)
    return tuple(parsed[id(source)] for source in sources) * (p // len(sources))


def _each_source(marginal: Any, p: int) -> Iterator[Any]:
    """Yield the distributions in a sequence, or in a frozen one that has array parameters."""
    if is_frozen(marginal):
        parameters = frozen_parameters(marginal.dist, marginal.args, marginal.kwds)
        if any(map(np.ndim, parameters.values())):
            arrays = (one.ravel() for one in np.broadcast_arrays(*parameters.values()))
            for values in zip(*arrays, strict=True):
                yield marginal.dist(**dict(zip(parameters, values, strict=True)))
            return
    is_sequence = isinstance(marginal, list | tuple | np.ndarray | Iterator)
    is_range = is_sequence and isinstance(marginal, Sized) and len(marginal) == 2
    yield from (
        marginal if is_sequence and not (is_range and all(map(is_number, marginal))) else [marginal]
    )
