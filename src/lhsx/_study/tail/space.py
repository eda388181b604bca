"""The standard normal space of a joint distribution, in which every point gives a row of inputs.

Its coordinates are the independent normals behind the copula, any t copula's radius, and the
further modes that a surrogate takes of each field. A field's finer modes are drawn for each run as
they come, so to the search they are noise.
"""

import functools
from collections.abc import Hashable

import numpy as np
import scipy

from lhsx._joint.distribution import JointDistribution
from lhsx._joint.marginals.atoms import Atoms, to_probabilities, to_scores
from lhsx._joint.marginals.closed_forms import NORMAL
from lhsx._joint.monte_carlo import latent_factor
from lhsx._joint.t_copula import MAX_T_SCORE
from lhsx._joint.transforms.transform import Variable, score_name
from lhsx._study.diagnostics import TINY
from lhsx._study.features import Features
from lhsx._study.fit import MAX_FITTED_INPUTS
from lhsx._study.tail.levels import Levels, find_atoms
from lhsx._utils.types import Floats, Mask

# No input is taken further out than this normal score, which leaves a probability of 3e-14.
MAX_SCORE = 7.5
_SCORES = np.linspace(-MAX_SCORE, MAX_SCORE, 601)
# The fields have as many modes here as a surrogate of this many runs would take.
_RUNS_FOR_MODES = 150
# A value enters the trend as it is within this many of its spreads, and beyond as its logarithm.
_LINEAR_SPREADS = 10.0
# The probability of `given` comes from 2 to this power of Sobol' points, and needs so many of them.
_LOG2_GIVEN_ROWS = 17
_MIN_GIVEN_ROWS = 100


class StandardSpace:
    """The map from (m, `dimension`) independent standard normals to the inputs.

    Attributes
    ----------
    names : list
        The names of the `scores`.
    levels : dict
        The `Levels` of each input that has any, by its place among the `scores`.
    given_probability, given_error : float
        The probability of any `given`, and its relative standard error.
    """

    def __init__(self, joint: JointDistribution) -> None:
        assert joint.variables
        _refuse_dependence(joint)
        self.joint, self._variables = joint, joint.variables
        self._varying = np.flatnonzero(~joint.constant)
        groups, factor = joint.groups, np.eye(len(joint.groups.representatives))
        if joint.target is not None and not joint.is_independent:
            factor = latent_factor(joint)
        factor = factor[groups.representatives.searchsorted(groups.representative)]
        factor = (factor * np.where(groups.is_reversed, -1.0, 1.0)[:, None])[self._varying]
        self._factor = factor[:, np.abs(factor).max(axis=0, initial=0.0) > 0]
        self.names: list[Hashable] = [joint.names[i] for i in self._varying]
        # For each field with further modes, their places among the coordinates.
        self._modes: dict[Hashable, slice] = {}
        self.dimension = self._n_base = self._factor.shape[1] + (joint.copula_df is not None)
        if joint.transform:
            for number, count in Features.choose(
                joint.transform, (), _RUNS_FOR_MODES
            ).counts.items():
                variable = joint.transform.variables[number]
                further = range(len(variable.base), count)
                self._modes[variable.name] = slice(self.dimension, self.dimension + len(further))
                self.names += [score_name(variable, score) for score in further]
                self.dimension += len(further)
        if not 0 < len(self._varying) <= MAX_FITTED_INPUTS:
            raise ValueError(
                f"marginals must have from 1 to {MAX_FITTED_INPUTS} inputs that vary, got "
                f"{len(self._varying):,}; a series counts as a few if it is a distributions.field"
            )
        self._read_marginals()
        self.given_probability, self.given_error = self._measure_given()

    def scores(self, points: Floats) -> Floats:
        """Return each input's own normal score, which is the same throughout an atom."""
        scores = self._base_scores(points)
        for i, atoms in self._atoms.items():
            scores[:, i] = atoms.snap(scores[:, i])
        return np.hstack([scores, points[:, self._n_base :]])

    def standardised_values(self, scores: Floats) -> Floats:
        """Return about the values of the inputs that are not normal, and indicators of levels."""
        columns = [np.interp(scores[:, i], _SCORES, table) for i, table in self._tables.items()]
        columns += [scores[:, i] == one for i, own in self.levels.items() for one in own.scores]
        return np.reshape(columns, (len(columns), len(scores))).T

    def to_rows(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Return the (m, columns) rows, with NaN where a conditional variable is undefined."""

        def padding(variable: Variable, count: int) -> Floats:
            known = points[:, self._modes[variable.name]].T
            return np.vstack([known, rng.standard_normal((count - len(known), len(points)))])

        return self.joint.to_values(self._coordinates(points), padding)

    def move(self, point: Floats, i: int, place: float) -> Floats:
        """Return the nearest point at which input i has this place on its coordinate."""
        direction = np.zeros(self.dimension)
        direction[: self._factor.shape[1]] = self._factor[i]
        # Scores stop at `MAX_SCORE`, so the root must lie inside that.
        place = np.clip(place, *_SCORES[[1, -2]])

        def miss(step: float) -> float:
            return float(self._places((point + step * direction)[None])[0, i] - place)

        # Under a t copula, the place is no linear function of the step.
        return np.asarray(point + scipy.optimize.brentq(miss, -1e30, 1e30, maxiter=500) * direction)

    def is_allowed(self, points: Floats) -> Mask:
        """Return which points pass any `given`."""
        if self.joint.given is None:
            return np.ones(len(points), dtype=bool)
        coordinates = self._coordinates(points).T
        base = np.array([self._variables.quantiles(*one) for one in enumerate(coordinates)])
        with np.errstate(all="ignore"):
            return self.joint.constraint().is_feasible(base)

    def _base_scores(self, points: Floats) -> Floats:
        """Return the scores of the base variables that vary."""
        scores = self._places(points)
        for i, levels in self.levels.items():
            if levels.is_reordered:
                scores[:, i] = levels.scores_at(scores[:, i])
        return scores

    def _places(self, points: Floats) -> Floats:
        """Return what those scores would be if no input's levels were reordered."""
        scores, df = points[:, : self._factor.shape[1]] @ self._factor.T, self.joint.copula_df
        if df is not None:
            squares = scipy.special.chdtri(df, to_probabilities(points[:, self._n_base - 1, None]))
            own = self._varying < self.joint.n_ordinary
            t = scores[:, own] / np.sqrt(squares / df).clip(1 / MAX_T_SCORE)
            scores[:, own] = -np.sign(t) * to_scores(scipy.special.stdtr(df, -np.abs(t)))
        return np.asarray(scores.clip(-MAX_SCORE, MAX_SCORE))

    def _coordinates(self, points: Floats) -> Floats:
        coordinates = np.full((len(points), len(self.joint.names)), 0.5)
        coordinates[:, self._varying] = to_probabilities(self._base_scores(points))
        return coordinates

    def _read_marginals(self) -> None:
        """Find the atoms and levels, and tabulate the values of each input that is not normal."""
        self._atoms: dict[int, Atoms] = {}
        self._tables: dict[int, Floats] = {}
        self.levels: dict[int, Levels] = {}
        n_related = np.sum(np.abs(self._factor @ self._factor.T) > 0, axis=1)
        for i, position in enumerate(self._varying.tolist()):
            with self._variables.error_context(position) as marginal:
                if marginal.standard_form is NORMAL and marginal.decimals is None:
                    continue
                atoms = find_atoms(marginal, _SCORES)
            if len(atoms.high):
                self._atoms[i] = atoms
            is_independent = n_related[i] == 1 and self.joint.copula_df is None
            if levels := Levels.of(marginal, atoms, is_independent):
                self.levels[i] = levels
            values = self._variables.quantiles(position, to_probabilities(_SCORES))
            low, centre, high = np.interp([-1, 0, 1], _SCORES, values)
            spread = _LINEAR_SPREADS * ((high - low) / 2 or np.ptp(values) or 1.0)
            self._tables[i] = _LINEAR_SPREADS * np.arcsinh((values - centre) / spread)

    def _measure_given(self) -> tuple[float, float]:
        if self.joint.given is None:
            return 1.0, 0.0
        sobol = scipy.stats.qmc.Sobol(self.dimension, seed=0)
        draw = functools.partial(sobol.random, 2 ** (_LOG2_GIVEN_ROWS - 4))
        passed = sum(int(self.is_allowed(to_scores(draw())).sum()) for _ in range(2**4))
        if passed < _MIN_GIVEN_ROWS:
            raise ValueError(
                f"given passed {passed:,} of {2**_LOG2_GIVEN_ROWS:,} rows drawn, so its region is "
                "empty or too small; narrow the marginals towards it, as distributions.truncated "
                "does"
            )
        probability = passed / 2**_LOG2_GIVEN_ROWS
        return probability, ((1 - probability) / passed) ** 0.5


def unit_vectors(points: Floats) -> Floats:
    """Return each point's direction from the origin, or 0 for the origin itself."""
    return np.asarray(points / np.linalg.norm(points, axis=1, keepdims=True).clip(TINY))


def _refuse_dependence(joint: JointDistribution) -> None:
    if joint.where is not None:
        raise ValueError(
            "tail_probability cannot be used with where, which says how to order a sample and "
            "defines no distribution; to condition on the constraint, pass it as given"
        )
    if joint.like is not None:
        raise ValueError(
            "tail_probability cannot be used with like, since a reference does not show how the "
            "inputs go together beyond its own rows; give corr, and perhaps copula_df"
        )
