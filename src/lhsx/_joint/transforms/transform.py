"""The map from the base variables, which a design stratifies and pairs, to a table's columns.

An ordinary variable is a base variable itself. Those come first, and then the paired scores of the
transformed variables: the first score of each, then the second of each, and so on. So the best
coordinates of a lattice go to the scalars and to the leading modes.
"""

import contextlib
import functools
import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lhsx._joint.functions import NamedColumns
from lhsx._joint.marginals.atoms import to_probabilities, to_scores
from lhsx._joint.marginals.base import Marginal, MarginalError
from lhsx._joint.marginals.closed_forms import NORMAL
from lhsx._joint.marginals.strata import quantiles_in_place
from lhsx._joint.transforms.base import Scores, VariableMap, fixed_uniforms
from lhsx._joint.transforms.conditional import ConditionalMap
from lhsx._table.names import NameIndex, require_distinct, vector_names
from lhsx._table.rounding import rounding_error
from lhsx._utils.caching import cached
from lhsx._utils.checks import short_repr
from lhsx._utils.job import split_range
from lhsx._utils.streams import label_from_name
from lhsx._utils.types import Floats, Names, Rows

_SCORE = Marginal(NORMAL)
_UNUSED_SCORE = Marginal(NORMAL, 0.0, 0.0)
# A conditional variable's function is tried on this many rows. Checkpoints store its values there,
# so the number cannot change.
_TRIAL_ROWS = 256
# On half of them it must give the same values, to within this fraction of their size or spread.
_SAME_VALUES = 1e-6
# A vector's values are computed about this many at a time, which only bounds the memory.
_VALUES_AT_ONCE = 2**21
# So many rows show whether a table was rounded. It was not if it is this precise.
_ROWS_INSPECTED = 20
_FULL_PRECISION = 1e-12
# This keeps a message short.
_MAX_VALUES_QUOTED = 4


class Variable(NamedTuple):
    """One variable as the user declared it."""

    name: Hashable
    # The marginal of an ordinary variable, or the map of a transformed one.
    source: Marginal | VariableMap
    columns: range
    # The positions of its base variables.
    base: list[int]
    # The numbers of the earlier variables that it depends on, also through others, ascending.
    ancestors: tuple[int, ...]

    @property
    def map(self) -> VariableMap | None:
        """The map of a transformed variable, and None for an ordinary one."""
        return self.source if isinstance(self.source, VariableMap) else None

    @property
    def is_vector(self) -> bool:
        """Whether it has its values in columns such as "soil[0]"."""
        return self.map is not None and self.map.is_vector


# Called with a variable and a count, it returns so many of its padding scores, as (count, m).
Padding = Callable[[Variable, int], Floats]


@dataclass(frozen=True, eq=False)
class Transform:
    """The declared variables, at least one of which is transformed."""

    variables: tuple[Variable, ...]

    @classmethod
    def of(
        cls,
        names: Names,
        sources: Sequence[Marginal | VariableMap],
        ancestors: Sequence[tuple[int, ...]] | None = None,
    ) -> Self:
        """Return the transform. Without `ancestors`, a trial of each function finds them."""
        maps = [one if isinstance(one, VariableMap) else None for one in sources]
        places = sorted(
            (score, number)
            for number, own in enumerate(maps)
            for score in (range(own.n_paired) if own else [-1])
        )
        bases: list[list[int]] = [[] for _ in names]
        for position, (_, number) in enumerate(places):
            bases[number].append(position)
        ends = itertools.accumulate((len(one.marginals) if one else 1 for one in maps), initial=0)
        columns = itertools.starmap(range, itertools.pairwise(ends))
        fields = zip(names, sources, columns, bases, ancestors or [()] * len(names), strict=True)
        transform = cls(tuple(itertools.starmap(Variable, fields)))
        require_distinct("marginals", transform.names)
        return transform if ancestors else transform._after_trial()

    @cached
    def names(self) -> Names:
        """The names of the columns."""
        return tuple(
            name
            for one in self.variables
            for name in (vector_names(one.name, len(one.columns)) if one.is_vector else [one.name])
        )

    @cached
    def marginals(self) -> tuple[Marginal, ...]:
        """The marginals of the columns. That of a conditional variable is only a stand-in."""
        return tuple(
            marginal
            for one in self.variables
            for marginal in (
                [one.source] if isinstance(one.source, Marginal) else one.source.marginals
            )
        )

    @cached
    def index(self) -> NameIndex:
        """The look-up of the columns."""
        return NameIndex(self.names)

    @cached
    def owners(self) -> list[int]:
        """For each column, the number of its variable."""
        return [number for number, one in enumerate(self.variables) for _ in one.columns]

    @cached
    def ordinary_columns(self) -> list[int]:
        """The columns of the ordinary variables, which are also the first base variables."""
        return [one.columns[0] for one in self.variables if one.map is None]

    @property
    def transformed(self) -> list[Variable]:
        """The vector and the conditional variables."""
        return [one for one in self.variables if one.map]

    def base_variables(self) -> tuple[Names, tuple[Marginal, ...]]:
        """Return the names and the marginals of the base variables."""
        found = {}
        for one in self.variables:
            marginal = one.source if isinstance(one.source, Marginal) else _SCORE
            if isinstance(one.source, ConditionalMap) and one.source.is_derived:
                marginal = _UNUSED_SCORE
            for score, position in enumerate(one.base):
                found[position] = score_name(one, score), marginal
        names, marginals = zip(*map(found.get, range(len(found))), strict=True)
        return names, marginals

    def has_marginal(self, column: int) -> bool:
        """Return whether a column's marginal is known, which a conditional variable's is not."""
        return not isinstance(self.variables[self.owners[column]].source, ConditionalMap)

    def owner_of_base(self, position: int) -> Variable:
        """Return the variable that a base variable belongs to."""
        return next(one for one in self.variables if position in one.base)

    def base_behind(self, column: int) -> list[int]:
        """Return the base variables that a column depends on."""
        number = self.owners[column]
        numbers = (*self.variables[number].ancestors, number)
        return [position for i in numbers for position in self.variables[i].base]

    def to_columns(self, base: Floats, padding: Padding) -> Floats:
        """Return the (d, m) columns of some base variables, with NaN where they are undefined."""
        columns = np.empty((len(self.names), base.shape[1]))
        values = LazyValues(self, base, padding, columns)
        for number in range(len(self.variables)):
            values.of(number)
        return columns

    def require_defined(self, columns: Floats) -> None:
        """Raise if a conditional variable's parameters were invalid in any of these rows."""
        for one in self.variables:
            if isinstance(one.source, ConditionalMap):
                self._require_defined(one, columns[one.columns[0]], columns.__getitem__)

    def to_scores(self, columns: Floats) -> list[tuple[Variable, Scores]]:
        """Return the paired scores of each transformed variable, given the (d, m) columns.

        A variable that is left out has NaN there. Its scores are unknown, as are its descendants'.
        If the values were rounded, the scores' ranges allow for that.
        """
        m, found = columns.shape[1], []
        is_left_out = [np.isnan(columns[one.columns[0]]).any() for one in self.variables]
        moved = self._moved_by_rounding(columns, is_left_out) if m else None
        for number, one in enumerate(self.variables):
            if one.map is None:
                continue
            scores = Scores.unknown(len(one.base), m)
            if m and not any(is_left_out[i] for i in (*one.ancestors, number)):
                scores = self._scores_of(number, columns)
                if moved is not None:
                    scores = scores.widened(self._scores_of(number, moved).typical)
            found.append((one, scores))
        return found

    def earlier(self, number: int, column_at: Callable[[int], Floats]) -> Rows:
        """Return what the function of a variable is given."""

        def read(column: int) -> NDArray[Any]:
            if (other := self.owners[column]) >= number:
                name = "itself" if other == number else repr(self.variables[other].name)
                raise MarginalError(
                    f"reads {name}, but a conditional variable can read only those that are "
                    "declared before it"
                )
            return self.marginals[column].labelled(column_at(column).copy())

        return NamedColumns("x[...]", self.index, read)

    def _scores_of(self, number: int, columns: Floats) -> Scores:
        variable, earlier = self.variables[number], self.earlier(number, columns.__getitem__)
        assert variable.map
        with errors_of(variable):
            return variable.map.to_scores(columns[variable.columns], earlier, len(variable.base))

    def _moved_by_rounding(self, columns: Floats, is_left_out: list[bool]) -> Floats | None:
        """Return the columns, each moved up or down by the most that rounding can have changed it.

        The result is None if no variable was rounded.
        """
        errors = np.zeros(len(columns))
        for one, is_absent in zip(self.variables, is_left_out, strict=True):
            marginal = self.marginals[one.columns[-1]]
            is_exact = marginal.standard_form.discrete or marginal.decimals is not None
            if not (is_absent or is_exact or marginal.constant):
                values = columns[one.columns, :_ROWS_INSPECTED].ravel()
                error = rounding_error(values)
                errors[one.columns] = error * (error > _FULL_PRECISION * np.abs(values).max())
        if not errors.any():
            return None
        return np.asarray(columns + errors[:, None] * np.sign(fixed_uniforms(*columns.shape) - 0.5))

    def _after_trial(self) -> Self:
        """Return a copy whose conditional variables know what they read and what they return."""
        variables = list(self.variables)
        trial = _Trial(self)
        for number, one in enumerate(variables):
            if isinstance(one.source, ConditionalMap):
                with errors_of(one):
                    known, parents = trial.run(number, one.source)
                ancestors = {
                    i for parent in parents for i in (*variables[parent].ancestors, parent)
                }
                variables[number] = one._replace(source=known, ancestors=tuple(sorted(ancestors)))
                # Other rows may be invalid only because the trial ignores all dependence.
                if np.isnan(values := trial.column(one.columns[0])).all():
                    self._require_defined(variables[number], values, trial.column)
        return replace(self, variables=tuple(variables))

    def _require_defined(
        self, variable: Variable, values: Floats, column_at: Callable[[int], Floats]
    ) -> None:
        if not (rows := np.flatnonzero(np.isnan(values))).size:
            return
        scalars = [
            one for one in map(self.variables.__getitem__, variable.ancestors) if not one.is_vector
        ]
        quoted = []
        for name, _, (column,), *_ in scalars[-_MAX_VALUES_QUOTED:]:
            value = self.marginals[column].labelled(column_at(column)[rows[:1]]).tolist()[0]
            quoted.append(
                f"{name} = {f'{value:.6g}' if isinstance(value, float) else short_repr(value)}"
            )
        raise ValueError(
            f"variable {variable.name!r} has invalid parameters, or no finite value, in "
            f"{len(rows):,} of {len(values):,} rows"
            f"{', such as where ' * bool(quoted)}{', '.join(quoted)}; correct its distribution, "
            "or truncate those of the variables that it reads"
        )


class LazyValues:
    """The variables' values in m rows, each computed from the `base` when it is first needed.

    They are written to the (d, m) array `out`, if there is one.
    """

    def __init__(
        self,
        transform: Transform,
        base: Floats | list[Floats],
        padding: Padding,
        out: Floats | None = None,
    ) -> None:
        self._transform, self._base, self._padding, self._out = transform, base, padding, out
        self._known: dict[int, Floats] = {}

    def of(self, number: int) -> Floats:
        """Return the (p, m) values of a variable."""
        if number not in self._known:
            # In order, since recursion could not follow a long chain.
            for needed in (*self._transform.variables[number].ancestors, number):
                if needed not in self._known:
                    self._known[needed] = self._compute(needed)
        return self._known[number]

    def column(self, column: int) -> Floats:
        """Return the (m,) values in one column."""
        number = self._transform.owners[column]
        return np.asarray(self.of(number)[column - self._transform.variables[number].columns[0]])

    def scores(self, number: int, count: int) -> Floats:
        """Return a transformed variable's first scores as they would be found from its values."""
        variable = self._transform.variables[number]
        own = variable.map
        assert own
        out = np.empty((count, len(self._base[0])))
        for rows, scores in self._score_blocks(
            variable, count if own.is_invertible else own.n_scores
        ):
            with errors_of(variable):
                out[:, rows] = (
                    scores if own.is_invertible else own.typical_scores(scores, {}, count)
                )
        return out

    def _compute(self, number: int) -> Floats:
        variable, m = self._transform.variables[number], len(self._base[0])
        own, columns = variable.map, variable.columns
        out = (
            np.empty((len(columns), m))
            if self._out is None
            else self._out[columns.start : columns.stop]
        )
        if own is None:
            out[0] = self._base[variable.base[0]]
            return out
        with errors_of(variable):
            for rows, scores in self._score_blocks(variable, own.n_scores):
                out[:, rows] = own.to_values(scores, self._transform.earlier(number, self.column))
        return out

    def _score_blocks(self, variable: Variable, count: int) -> Iterator[tuple[slice, Floats]]:
        """Yield some rows at a time, with a variable's first `count` scores in them."""
        m = len(self._base[0])
        parts = [np.array([self._base[i] for i in variable.base[:count]])]
        if count > len(variable.base):
            parts.append(self._padding(variable, count - len(variable.base)))
        for rows in split_range(m, _VALUES_AT_ONCE // count if variable.is_vector else m):
            yield rows, np.vstack([part[:, rows] for part in parts])


class _Trial:
    """Fixed rows of independent variables, on which each conditional one's function is tried."""

    def __init__(self, transform: Transform) -> None:
        self._transform = transform
        self._known: dict[int, Floats] = {}

    def run(self, number: int, untried: ConditionalMap) -> tuple[ConditionalMap, set[int]]:
        """Return the map with what the trial shows, and the numbers of the variables it read."""
        transform, parents = self._transform, set()

        def column_at(column: int, rows: slice = slice(None)) -> Floats:
            parents.add(transform.owners[column])
            return self.column(column)[rows]

        scores = self._scores(transform.variables[number], 1)
        known, values = untried.after_trial(scores, transform.earlier(number, column_at))
        self._known[number] = values
        again = [
            known.to_values(
                scores[:, half], transform.earlier(number, functools.partial(column_at, rows=half))
            )
            for half in split_range(_TRIAL_ROWS, _TRIAL_ROWS // 2)
        ]
        assert known.trial_values is not None
        tolerance = _SAME_VALUES * known.trial_values.std()
        if not np.allclose(np.hstack(again), values, _SAME_VALUES, tolerance, equal_nan=True):
            raise MarginalError(
                "has a function that must treat each row alone and draw no random numbers, but it "
                "gave other values for some rows without the rest; return a distribution, and "
                "reduce a vector along axis=1"
            )
        return known, parents

    def column(self, column: int) -> Floats:
        """Return one column's values."""
        number = self._transform.owners[column]
        variable = self._transform.variables[number]
        if number not in self._known:
            source = variable.source
            if isinstance(source, Marginal):
                values = to_probabilities(self._scores(variable, 1))
                quantiles_in_place(values[0], source)
            else:
                values = source.to_values(self._scores(variable, source.n_scores), {})
            self._known[number] = values
        return np.asarray(self._known[number][column - variable.columns[0]])

    def _scores(self, variable: Variable, count: int) -> Floats:
        return to_scores(fixed_uniforms(count, _TRIAL_ROWS, seed=label_from_name(variable.name)))


def score_name(variable: Variable, score: int) -> Hashable:
    """Return the name of a vector's score, or else that of the variable itself."""
    if variable.map is None or not variable.is_vector:
        return variable.name
    return f"{variable.name} ({variable.map.score_label(score)})"


@contextlib.contextmanager
def errors_of(variable: Variable) -> Iterator[None]:
    """Turn a `MarginalError` into a ValueError that names the variable."""
    try:
        yield
    except MarginalError as error:
        raise ValueError(f"variable {variable.name!r} {error}") from error.__cause__
