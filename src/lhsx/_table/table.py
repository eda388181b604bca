"""Conversion of users' arrays, nested lists and tables to float64, and the look-up of names.

Throughout, `argument` is the name of the user's argument, for error messages.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lhsx._table.frames import (
    Categories,
    Frame,
    as_columns,
    as_object_array,
    materialize,
    materialize_with_index,
    split_categories,
)
from lhsx._table.row_index import index_of
from lhsx._utils.checks import is_number, short_repr, suggestion
from lhsx._utils.types import Floats, Names

# Values of `dtype.kind`: float, signed, unsigned and boolean; timedelta and datetime.
_REAL_KINDS = "fiub"
_TIME_KINDS = "mM"
# This keeps a message short.
_MAX_LABELS_LISTED = 8


def default_names(d: int) -> Names:
    """Return the names of d variables that the user has not named: "x0", "x1", ..."""
    return tuple(f"x{column}" for column in range(d))


def default_output_names(outputs: Floats) -> Names:
    """Return the names of (n,) or (n, k) outputs that the user has not named: "y", or "y0", ..."""
    return ("y",) if outputs.ndim == 1 else tuple(f"y{k}" for k in range(outputs.shape[1]))


def explicit_labels(axis: Iterable[Hashable]) -> Names | None:
    """Return the labels of a table's rows or columns, or None if they are only 0, 1, 2, ..."""
    labels = tuple(axis)
    return None if labels == tuple(range(len(labels))) else labels


def strip_label(label: Hashable) -> Hashable:
    """Return `label` without surrounding whitespace, the form in which labels are compared."""
    return label.strip() if isinstance(label, str) else label


def require_distinct(argument: str, labels: Iterable[Hashable]) -> None:
    """Check that no two of `labels` are equal, apart from surrounding whitespace."""
    for label, count in Counter(map(strip_label, labels)).items():
        if count > 1:
            raise ValueError(f"{argument} has the name {label!r} more than once")


# Pickles of 0.1 hold this class and its attributes: see _legacy.py before renaming them.
class NameIndex:
    """A look-up of variables' columns by name or by position."""

    def __init__(self, names: Names) -> None:
        self.names = names
        self._positions = {strip_label(name): position for position, name in enumerate(names)}

    def find(self, argument: str, label: Any) -> int:
        """Return the column of the variable that `label` refers to, or raise `ValueError`.

        An integer that is no variable's name is a position, and may count from the end.
        """
        position = self._positions.get(strip_label(label))
        if position is not None:
            return position
        d = len(self.names)
        if is_number(label) and hasattr(label, "__index__") and -d <= label < d:
            return int(label) % d
        hint = (
            suggestion(label, self.names) or f"; the variables are {short_repr(list(self.names))}"
        )
        raise ValueError(f"{argument} names an unknown variable, {short_repr(label)}{hint}")

    def find_distinct(self, argument: str, labels: Iterable[Any]) -> list[int]:
        """Return the columns that `labels` refer to, after checking that none is repeated."""
        positions = [self.find(argument, label) for label in labels]
        require_distinct(argument, [self.names[position] for position in positions])
        return positions


def is_missing(cell: object) -> bool:
    """Return whether `cell` is None, NaN or `pandas.NA`."""
    return (
        cell is None
        or type(cell).__name__ == "NAType"
        or (isinstance(cell, float | np.floating) and cell != cell)
    )


def as_floats(argument: str, value: Any) -> Floats:
    """Return `value` as a float64 array of any shape, with NaN for missing cells.

    The result may share memory with `value`.
    """
    value, _ = split_categories(value)
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in _REAL_KINDS:
        value = np.ma.filled(value.astype(np.float64), np.nan)
    elif isinstance(value, np.ma.MaskedArray) or _has_masked_items(value):
        value = as_object_array(value)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(
            f"{argument} must have rows of equal length, got {short_repr(value)}"
        ) from error
    if array.dtype.kind in _REAL_KINDS:
        return array.astype(np.float64, copy=False)

    # NumPy would convert text such as "1.5", so the cells are checked one by one. Times are told
    # by the dtype, because as objects they can be integers.
    holds_times = array.dtype.kind in _TIME_KINDS
    cells = np.asarray(value, dtype=object)
    floats = np.full(cells.shape, np.nan)
    for index, cell in np.ndenumerate(cells):
        missing = is_missing(cell)
        if holds_times or not (missing or _is_real(cell)):
            location = f" at {list(index)}" if index else ""
            raise TypeError(f"{argument} must hold real numbers, got {short_repr(cell)}{location}")
        if not missing:
            floats[index] = cell
    return floats


def as_vector(argument: str, value: Any) -> Floats:
    """Return `value` as a one-dimensional array of at least one finite number."""
    vector = as_floats(argument, value)
    if vector.ndim != 1 or not len(vector):
        raise ValueError(f"{argument} must be a sequence of numbers, got shape {vector.shape}")
    finite = np.isfinite(vector)
    if not finite.all():
        i = finite.argmin()
        raise ValueError(f"{argument} must be finite, got {vector[i]} at position {i}")
    return vector


def aligned_vector(argument: str, value: Any, names: Names) -> Floats:
    """Return a finite number for each variable, in the order of `names`.

    A Series or a mapping is aligned by its labels, and anything else by position.
    """
    value = materialize(value)
    labels = None
    if hasattr(value, "keys"):
        labels = tuple(value.keys())
        value = [number for _, number in value.items()]
    vector = as_vector(argument, value)
    if len(vector) != len(names):
        raise ValueError(
            f"{argument} must have {len(names)} entries, one a variable, got {len(vector)}"
        )
    if labels is None:
        return vector
    return vector[np.argsort(NameIndex(names).find_distinct(argument, labels))]


def frame_to_array(argument: str, frame: Frame) -> Floats:
    """Return the columns of `frame` as one (n, d) array, with NaN for missing cells."""
    arrays = [
        as_floats(f"{argument}[{label!r}]", column)
        for label, column in zip(frame.labels, frame.columns, strict=True)
    ]
    shapes = {array.shape for array in arrays}
    if len(shapes) > 1:
        raise ValueError(f"{argument} must have columns of equal length, got {sorted(shapes)}")
    return np.array(arrays).T


def as_table(argument: str, data: Any, *, min_rows: int = 1) -> tuple[Floats, Names | None]:
    """Return `data` as a finite (n, d) array, and its columns' names if it has any."""
    data = materialize(data)
    frame = as_columns(argument, data)
    if frame is not None:
        names = explicit_labels(frame.labels)
        data = frame_to_array(argument, frame)
    else:
        names = getattr(data, "names", None)  # as a `Sample` has
    values = as_floats(argument, data)
    if values.ndim != 2 or values.shape[0] < min_rows or values.shape[1] < 1:
        raise ValueError(
            f"{argument} must be a table with a row for each point and a column for each variable, "
            f"got shape {values.shape}"
        )
    if names:
        require_distinct(argument, names)
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        label = f" ({names[column]!r})" if names else ""
        value = short_repr(values[row, column])
        raise ValueError(
            f"{argument} must be finite, got {value} in row {row}, column {column}{label}"
        )
    return values, names


class CodedTable(NamedTuple):
    """A table in which each column of labels has been replaced by the codes 0, 1, ..."""

    values: Floats
    names: Names | None
    # By position, what the codes of each such column stand for.
    categories: dict[int, Categories]
    # The labels of the rows, or None.
    index: Any


def as_coded_table(argument: str, data: Any) -> CodedTable:
    """Do as `as_table`, but accept columns of labels.

    Their codes follow the categories of the column's type, or else the alphabet.
    """
    data, index = materialize_with_index(data)
    frame = as_columns(argument, data)
    categories: dict[int, Categories] = {}
    if frame is not None:
        columns = list(frame.columns)
        for i, column in enumerate(frame.columns):
            declared = frame.categories.get(i)
            if declared is not None and not _are_plain_numbers(declared):
                categories[i] = declared
                columns[i] = _encode(as_object_array(column), declared.labels)
            elif starts_with_text(column):
                cells = [
                    None if is_missing(cell) else str(cell) for cell in as_object_array(column)
                ]
                labels = tuple(sorted({cell for cell in cells if cell is not None}))
                categories[i] = Categories(labels, ordered=False)
                columns[i] = _encode(cells, labels)
        if index_of(data) is None:
            index = frame.index
        data = frame._replace(columns=columns)
    values, names = as_table(argument, data)
    return CodedTable(values, names, categories, index)


def starts_with_text(column: Any) -> bool:
    """Return whether the first cell of a column that is not missing is text."""
    if np.ndim(column) != 1:
        return False
    return isinstance(next((cell for cell in column if not is_missing(cell)), None), str)


def describe_order(name: Hashable, labels: Sequence[Any]) -> str:
    """Return a remark on which of a variable's labels counts as higher."""
    listed = list(map(short_repr, labels))
    if len(listed) > _MAX_LABELS_LISTED:
        listed[_MAX_LABELS_LISTED - 2 : -1] = ["..."]
    return f"in {name}, {listed[-1]} counts as higher: the order is {' < '.join(listed)}"


def _are_plain_numbers(categories: Categories) -> bool:
    """Return whether the categories are numbers, with no declared order other than their own."""
    labels = list(categories.labels)
    return all(map(_is_real, labels)) and (not categories.ordered or labels == sorted(labels))


def _encode(cells: Iterable[Any], labels: tuple[Any, ...]) -> list[float]:
    """Return each cell's position among the labels, or NaN if it is missing."""
    codes = {label: code for code, label in enumerate(labels)}
    return [np.nan if is_missing(cell) else codes.get(cell, np.nan) for cell in cells]


def _has_masked_items(value: object) -> bool:
    return isinstance(value, list | tuple) and any(
        isinstance(item, np.ma.MaskedArray) for item in value
    )


def _is_real(cell: object) -> bool:
    return is_number(cell) or isinstance(cell, bool | np.bool_) or type(cell).__name__ == "Decimal"
