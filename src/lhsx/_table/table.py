"""`Table`: named columns with a row for each point, whatever they came from."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lhsx._table.columns import Categories, Column, cells_as_floats
from lhsx._table.names import default_names, normalise_name, require_distinct, strip_label
from lhsx._table.row_index import RowIndex
from lhsx._utils.caching import cached
from lhsx._utils.checks import short_repr
from lhsx._utils.types import Floats, Names


@dataclass(frozen=True)
class Table:
    """A table that `read_table` or a file's reader has made.

    Attributes
    ----------
    argument
        What error messages call it.
    columns
        Its columns.
    named
        Whether their names are the user's. If not, they are defaults, and match by position.
    index
        The labels of the rows, if they have any.
    array
        All the cells, if they came as one array. Such a table can hold numbers only, except for
        the labels of variables that it is matched to.
    may_have_identifiers
        False if every column is known to be a variable, so that none merely identifies the rows.
    """

    argument: str
    columns: tuple[Column, ...]
    named: bool = True
    index: RowIndex | None = None
    array: NDArray[Any] | None = None
    may_have_identifiers: bool = True

    @classmethod
    def of_array(cls, argument: str, array: NDArray[Any]) -> Self:
        """Return an (n, d) array as a table without names."""
        columns = tuple(map(Column, default_names(array.shape[1]), array.T))
        return cls(argument, columns, named=False, array=array)

    @cached
    def names(self) -> Names:
        """The columns' names."""
        return tuple(column.name for column in self.columns)

    @property
    def is_vector(self) -> bool:
        """Whether it was given as one column alone."""
        return self.array is not None and self.array.ndim == 1

    @property
    def categories(self) -> dict[int, Categories]:
        """The categories of each column that has any, by its position."""
        return {i: one.categories for i, one in enumerate(self.columns) if one.categories}

    def with_columns(self, columns: Iterable[Column]) -> Self:
        """Return a table of the same rows with other columns."""
        return replace(self, columns=tuple(columns), array=None)

    def renamed(self, names: Names) -> Self:
        """Return the same columns under these names."""
        columns = zip(self.columns, names, strict=True)
        return replace(self, columns=tuple(one._replace(name=name) for one, name in columns))

    def select(self, positions: Sequence[int]) -> Self:
        """Return the columns at these positions."""
        if list(positions) == list(range(len(self.columns))):
            return self
        array = None if self.array is None else self.array[:, positions]
        return replace(self, columns=tuple(self.columns[i] for i in positions), array=array)

    def without(self, names: Collection[Hashable]) -> Self:
        """Return the columns that have none of these names."""
        return self.select([i for i, one in enumerate(self.columns) if one.name not in names])

    def find(self, name: Hashable) -> int | None:
        """Return the position of the column with this name, or else with one that looks alike."""
        exact, similar = self._positions
        position = exact.get(strip_label(name))
        if position is None and isinstance(name, str):
            return similar.get(normalise_name(name))
        return position

    def coded(self) -> Self:
        """Return the table with each column of labels as codes; see `Column.coded`."""
        return (
            self if self.array is not None else self.with_columns(map(Column.coded, self.columns))
        )

    def numbers(self) -> Floats:
        """Return the cells as an (n, d) array, with NaN for missing ones. Memory may be shared."""
        if self.array is not None:
            floats = cells_as_floats(self.argument, self.array)
            return floats[:, None] if self.is_vector else floats
        columns = [
            cells_as_floats(f"{self.argument}[{column.name!r}]", column.cells)
            for column in self.columns
        ]
        shapes = {column.shape for column in columns}
        if len(shapes) > 1:
            for column, cells in zip(self.columns, columns, strict=True):
                if cells.ndim > 1:
                    name = f"{self.argument}[{column.name!r}]"
                    raise ValueError(f"{name} must be one-dimensional, got shape {cells.shape}")
            raise ValueError(
                f"{self.argument} must have columns of equal length, got {sorted(shapes)}"
            )
        return np.array(columns).T

    def finite_numbers(self, min_rows: int = 1) -> Floats:
        """Do as `numbers`, but raise for too few rows, a missing cell or a repeated name."""
        values = self.numbers()
        if values.ndim != 2 or len(values) < min_rows or not values.shape[1]:
            raise shape_error(self.argument, values.shape)
        require_distinct(self.argument, self.names if self.named else ())
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            name = f" ({self.columns[column].name!r})" if self.named else ""
            raise ValueError(
                f"{self.argument} must be finite, got {short_repr(values[row, column])} in row "
                f"{row}, column {column}{name}"
            )
        return values

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.numbers(), dtype=dtype, copy=copy)

    @cached
    def _positions(self) -> tuple[dict[Hashable, int], dict[str, int]]:
        """The columns by their names, and by their normalised names where those are distinct."""
        texts = [normalise_name(name) if isinstance(name, str) else "" for name in self.names]
        counts = Counter(texts)
        similar = {text: i for i, text in enumerate(texts) if text and counts[text] == 1}
        return {strip_label(name): i for i, name in enumerate(self.names)}, similar


def shape_error(argument: str, shape: tuple[int, ...]) -> ValueError:
    """Return the error for cells that do not form a table."""
    return ValueError(
        f"{argument} must be a table with a row for each point and a column for each variable, "
        f"got shape {shape}"
    )
