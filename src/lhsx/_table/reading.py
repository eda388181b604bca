"""The conversion of users' frames, arrays, mappings and results to a `Table`, or to numbers.

A library is recognised by the attributes of its classes, so that none has to be imported.
Throughout, `argument` is the name of the user's argument, for error messages.
"""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lhsx._table.columns import REAL_KINDS, TIME_KINDS, Categories, Column, cells_as_floats
from lhsx._table.names import NameIndex, default_names, explicit_labels, vector_names
from lhsx._table.row_index import RowIndex
from lhsx._table.table import Table, shape_error
from lhsx._utils.checks import optional_module, short_repr
from lhsx._utils.limits import MAX_EXACT_INTEGER
from lhsx._utils.types import Floats, Names


def read_table(
    argument: str, value: Any, may_be_vector: bool = False, index: RowIndex | None = None
) -> Table:
    """Return any table that is in memory as a `Table`.

    A mapping's columns that have an index are put in the order of `index`, or else in that of the
    first of them. If the value `may_be_vector`, one column may be given alone.
    """
    if isinstance(value, Table):
        return value
    if hasattr(type(value), "_to_table"):  # a result of this package
        own: Table = value._to_table()
        return replace(own, argument=argument)
    value, own_index = _materialize_with_index(value)
    # A Series has keys, but is one column. A structured array has one axis, but is a table.
    is_structured = bool(getattr(getattr(value, "dtype", None), "names", None))
    if not (may_be_vector and getattr(value, "ndim", None) == 1 and not is_structured):
        if (table := read_frame(argument, value)) is not None:
            return replace(table, index=own_index)
        if hasattr(value, "keys"):
            return _read_mapping(argument, value, index)

    cells, _ = _read_cells(argument, value)
    if cells.ndim == 1 and may_be_vector:
        name = getattr(value, "name", None)
        return Table(argument, (Column(name or "y", cells),), bool(name), own_index, cells)
    if cells.ndim != 2:
        cells_as_floats(argument, cells)  # Text, such as a path, gets the error that quotes it.
        raise shape_error(argument, cells.shape)
    return Table.of_array(argument, cells)


def read_frame(argument: str, value: Any) -> Table | None:
    """Return a library's table with labelled columns as a `Table`, and None for anything else.

    `value` must have been through `materialize`.
    """
    if isinstance(value, np.ndarray):
        names = value.dtype.names  # only a structured array has them
        return _of_columns(argument, names, [value[name] for name in names]) if names else None
    cls = type(value)
    if hasattr(cls, "iloc") and hasattr(cls, "columns"):  # pandas
        columns = [column for _, column in value.items()]
        return _of_columns(argument, value.columns, columns, _index_of(value))
    if hasattr(cls, "column_names") and hasattr(cls, "column"):  # pyarrow
        return _of_columns(argument, value.column_names, list(value.columns))
    if hasattr(cls, "columns") and hasattr(cls, "to_numpy"):  # polars
        return _of_columns(argument, value.columns, [value[name] for name in value.columns])
    if hasattr(cls, "__arrow_c_stream__") and not hasattr(cls, "__array__"):
        pyarrow = optional_module("pyarrow", None, "reading this table")
        return read_frame(argument, pyarrow.table(value))
    if hasattr(cls, "__dataframe__"):
        interchange = optional_module("pyarrow.interchange", None, "reading this table")
        return read_frame(argument, interchange.from_dataframe(value))
    return None


def materialize(value: Any) -> Any:
    """Return `value` computed if it is lazy, and as pandas if it is a 1-D or 2-D xarray.

    Anything else is returned as it is.
    """
    cls = type(value)
    if hasattr(cls, "__dask_graph__") and hasattr(cls, "compute"):  # Dask
        value = value.compute()
    elif hasattr(cls, "collect_schema") and hasattr(cls, "collect"):  # a polars LazyFrame
        value = value.collect()
    is_xarray = hasattr(cls, "coords") and hasattr(cls, "ndim") and hasattr(cls, "to_pandas")
    if is_xarray and value.ndim in (1, 2):
        return value.to_pandas()
    return value


def as_floats(argument: str, value: Any) -> Floats:
    """Return `value` as a float64 array of any shape, with NaN for missing cells.

    The result may share memory with `value`.
    """
    return cells_as_floats(argument, _read_cells(argument, value)[0])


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


def _materialize_with_index(value: Any) -> tuple[Any, RowIndex | None]:
    computed = materialize(value)
    # pandas numbers the rows of an xarray that has no coordinate for them.
    is_xarray = hasattr(type(value), "coords") and hasattr(type(value), "ndim")
    if is_xarray and (not value.ndim or value.dims[0] not in value.coords):
        return computed, None
    return computed, _index_of(computed)


def _index_of(value: Any) -> RowIndex | None:
    if not hasattr(type(value), "iloc"):
        return None
    return RowIndex(value.index, list(value.index.names))


def _read_mapping(argument: str, mapping: Any, index: RowIndex | None) -> Table:
    names: list[Hashable] = []
    columns, order = [], None
    for name in mapping.keys():  # noqa: SIM118 (it need not be iterable)
        column, own_index = _materialize_with_index(mapping[name])
        if own_index is not None:
            order = order or index or own_index
            column = column.iloc[own_index.rows_in_order_of(order, f"{argument}[{name!r}]")]
        is_vector = isinstance(column, np.ndarray) and column.ndim == 2 and column.shape[1] > 1
        names += vector_names(name, column.shape[1]) if is_vector else [name]
        columns += list(column.T) if is_vector else [column]
    return _of_columns(argument, names, columns, order)


def _of_columns(
    argument: str, labels: Iterable[Hashable], columns: list[Any], index: RowIndex | None = None
) -> Table:
    names = explicit_labels(labels)
    converted = []
    for name, column in zip(names or default_names(len(columns)), columns, strict=True):
        try:
            converted.append(Column(name, *_read_cells(argument, column)))
        except ValueError:
            # Cells of unequal lengths are an error only in a column that is used.
            converted.append(Column(name, np.fromiter(column, dtype=object)))
    return Table(argument, tuple(converted), names is not None, index)


def _read_cells(argument: str, value: Any) -> tuple[NDArray[Any], Categories | None]:
    """Return any library's column or array as a plain array, and its type's categories."""
    value, categories = _split_categories(value)
    is_sequence = isinstance(value, list | tuple)
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind == "f":
        value = np.ma.filled(value.astype(np.float64), np.nan)
    elif any(map(np.ma.isMaskedArray, value if is_sequence else [value])):
        value = _unmasked(value)
    try:
        cells = np.asarray(value)
    except ValueError as error:
        raise ValueError(
            f"{argument} must have rows of equal length, got {short_repr(value)}"
        ) from error
    kind = cells.dtype.kind
    # Beside a float, NumPy rounds a long integer, which may be a label.
    may_be_rounded = is_sequence and kind == "f" and (np.abs(cells) >= MAX_EXACT_INTEGER).any()
    # Times keep their type, because as objects they can be integers.
    is_kept = kind in REAL_KINDS or (kind in TIME_KINDS and categories is None)
    return cells if is_kept and not may_be_rounded else np.asarray(value, object), categories


def _unmasked(value: Any) -> Any:
    """Return an array of Python objects, with None in place of masked cells."""
    if isinstance(value, list | tuple):
        return np.array(
            [_unmasked(row).tolist() if np.ma.isMaskedArray(row) else row for row in value],
            dtype=object,
        )
    return np.where(np.ma.getmaskarray(value), None, value.data.astype(object))


def _split_categories(column: Any) -> tuple[Any, Categories | None]:
    """Return a column's cells in a form that NumPy reads correctly, and its type's categories."""
    if type(column) is np.ndarray:  # whose dtype is slow to tell its name
        return column, None
    dtype = getattr(column, "dtype", None)
    if hasattr(getattr(dtype, "pyarrow_dtype", None), "index_type"):  # pandas, backed by Arrow
        column = column.array.__arrow_array__()
    cls = type(column)
    if cls.__module__.startswith("pyarrow") and hasattr(cls, "to_pylist"):
        return _split_arrow_column(column)
    if cls.__module__.startswith("polars") and hasattr(cls, "to_list"):
        if type(dtype).__name__ == "Enum":
            return column.to_numpy(), Categories(tuple(column.dtype.categories), ordered=True)
        return column.to_numpy(), None
    if getattr(dtype, "name", None) == "category":  # pandas
        return column, Categories(tuple(column.dtype.categories), bool(column.dtype.ordered))
    return column, None


def _split_arrow_column(column: Any) -> tuple[Any, Categories | None]:
    if not hasattr(getattr(column, "type", None), "index_type"):
        return np.asarray(column), None
    # Converted by NumPy, a dictionary column would have some label in place of each null.
    cells = np.array(column.to_pylist(), dtype=object)
    chunks = getattr(column, "chunks", [column])
    labels = dict.fromkeys(label for chunk in chunks for label in chunk.dictionary.to_pylist())
    labels.pop(None, None)
    return cells, Categories(tuple(labels), column.type.ordered)
