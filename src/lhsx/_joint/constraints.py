"""The options `where` and `given`: a user's function of the columns, and how it is called."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lhsx._joint.functions import NamedColumns
from lhsx._joint.marginals.variables import Variables
from lhsx._joint.transforms.field import MAX_MODES_WITHOUT_PADDING
from lhsx._joint.transforms.transform import LazyValues, Variable
from lhsx._table.names import NameIndex
from lhsx._utils.blas_threads import user_blas_threads
from lhsx._utils.checks import short_repr
from lhsx._utils.types import Constraint, Floats, Mask, Names, Rows

# A (d, m) array, or a list of its d columns.
_Columns = Floats | list[Floats]


class ConstraintOnFieldError(ValueError):
    """A constraint reads a field whose finer modes are not among the base variables."""


class RowConstraint:
    """The option `argument`, on these base variables. `used_columns` collects those it has read."""

    def __init__(self, argument: str, function: Constraint, variables: Variables) -> None:
        self.argument, self._function = argument, function
        self._transform, self._marginals = variables.transform, variables.columns.marginals
        self._index = NameIndex(variables.columns.names)
        self.used_columns: set[int] = set()

    @user_blas_threads()
    def is_feasible(self, columns: _Columns) -> Mask:
        """Return which rows of these (d, m) base variables satisfy the constraint."""
        transform = self._transform
        values = transform and LazyValues(transform, columns, self._refuse_padding)

        def read_column(column: int) -> NDArray[Any]:
            self.used_columns.update(transform.base_behind(column) if transform else [column])
            own = values.column(column) if values else columns[column]
            return self._marginals[column].labelled(own.copy())

        m = len(columns[0])
        answer = np.asarray(self._function(NamedColumns(self.argument, self._index, read_column)))
        if answer.dtype != bool or answer.shape != (m,):
            raise TypeError(
                f"{self.argument} must return one boolean for each of the {m} rows that it is "
                f"passed, got {short_repr(answer.dtype.name)} of shape {answer.shape}"
            )
        return answer

    def require_feasible(self, columns: Floats) -> None:
        """Raise if any of these rows, which have each passed before, now fails."""
        infeasible = np.count_nonzero(~self.is_feasible(columns))
        if infeasible:
            raise ValueError(
                f"{self.argument} must judge each row alone, but {infeasible} rows that had "
                "passed now fail"
            )

    def _refuse_padding(self, variable: Variable, count: int) -> Floats:
        raise ConstraintOnFieldError(
            f"in a design, {self.argument} cannot depend on {variable.name!r}, which is a field of "
            f"more than {MAX_MODES_WITHOUT_PADDING} points; pass the constraint to Joint as "
            "given=, and draw the rows by Joint.rvs"
        )


def on_other_variables(
    argument: str,
    function: Constraint,
    names: Names,
    read_column: Callable[[Rows, int], NDArray[Any]],
) -> Constraint:
    """Return a constraint on the variables `names` as one on others, from which they follow.

    ``read_column(rows, i)`` gives variable i of `names`, from rows of the other variables.
    """
    index = NameIndex(names)
    return lambda rows: function(
        NamedColumns(argument, index, functools.partial(read_column, rows))
    )


class LinearConstraints:
    """The conditions that weighted sums of variables lie within bounds, as a study file has them.

    Each of the `terms` has the coefficients by name, and the low and the high bound.
    """

    def __init__(self, terms: list[tuple[dict[str, float], float, float]]) -> None:
        self.terms = terms

    def __call__(self, rows: Rows) -> Mask:
        holds = []
        for coefficients, low, high in self.terms:
            total = sum(coefficient * rows[name] for name, coefficient in coefficients.items())
            holds.append((low <= total) & (total <= high))
        return np.asarray(np.all(holds, axis=0))
