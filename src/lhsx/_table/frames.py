"""Conversion of any library's labelled table to one form, `Frame`.

A library is recognised by the attributes of its classes, so that none has to be imported.
"""

from collections.abc import Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from lhsx._table.row_index import align_rows, index_of
from lhsx._utils.checks import optional_module


class Categories(NamedTuple):
    """The labels that a column may hold, in the order of their codes 0, 1, ..."""

    labels: tuple[Any, ...]
    # Whether the user declared that order, from the lowest to the highest.
    ordered: bool


class CategoricalColumn(NamedTuple):
    """Cells with their categories, for callers that have no table library to declare them in."""

    cells: Any
    categories: Categories


class Frame(NamedTuple):
    """A table as a list of labelled columns, whose cells have not been checked or converted."""

    labels: tuple[Hashable, ...]
    # Each is one-dimensional, with NaN, None or a mask where a cell is missing.
    columns: list[Any]
    # The labels of the rows, such as a pandas index; None if there are none.
    index: Any = None
    # By position, those of each column whose type declares any.
    categories: Mapping[int, Categories] = MappingProxyType({})

    def select(self, positions: Sequence[int]) -> "Frame":
        """Return the columns at these positions."""
        categories = {
            new: self.categories[old] for new, old in enumerate(positions) if old in self.categories
        }
        labels = tuple(self.labels[i] for i in positions)
        return Frame(labels, [self.columns[i] for i in positions], self.index, categories)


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


def materialize_with_index(value: Any) -> tuple[Any, Any]:
    """Return what `materialize` does, and the labels of its rows or None."""
    computed = materialize(value)
    # pandas numbers the rows of an xarray that has no coordinate for them.
    is_xarray = hasattr(type(value), "coords") and hasattr(type(value), "ndim")
    if is_xarray and (not value.ndim or value.dims[0] not in value.coords):
        return computed, None
    return computed, index_of(computed)


def as_frame(value: Any) -> Frame | None:
    """Return `value` as a `Frame`, or None if it is not a table with labelled columns.

    `value` must have been through `materialize`.
    """
    if isinstance(value, Frame):
        return value
    if isinstance(value, np.ndarray):
        names = value.dtype.names  # only a structured array has them
        return Frame(names, [value[name] for name in names]) if names else None
    cls = type(value)
    if hasattr(cls, "iloc") and hasattr(cls, "columns"):  # pandas
        return _make_frame(value.columns, [column for _, column in value.items()], value.index)
    if hasattr(cls, "column_names") and hasattr(cls, "column"):  # pyarrow
        return _make_frame(value.column_names, list(value.columns))
    if hasattr(cls, "columns") and hasattr(cls, "to_numpy"):  # polars
        return _make_frame(value.columns, [value[name] for name in value.columns])
    if hasattr(cls, "__arrow_c_stream__") and not hasattr(cls, "__array__"):
        return as_frame(optional_module("pyarrow", None, "reading this table").table(value))
    if hasattr(cls, "__dataframe__"):
        interchange = optional_module("pyarrow.interchange", None, "reading this table")
        return as_frame(interchange.from_dataframe(value))
    return None


def as_columns(argument: str, value: Any, index: Any = None) -> Frame | None:
    """Return what `as_frame` does, but also accept a mapping from names to columns.

    Those of a mapping's columns that have an index are put in the order of `index`, or else in that
    of the first of them. Errors call the table `argument`.
    """
    frame = as_frame(value)
    if frame is not None or not hasattr(value, "keys"):
        return frame
    names = tuple(value.keys())
    columns = []
    for name in names:
        column, column_index = materialize_with_index(value[name])
        if index is None:
            index = column_index
        columns.append(align_rows(f"{argument}[{name!r}]", column, column_index, index))
    return _make_frame(names, columns, index)


def split_categories(column: Any) -> tuple[Any, Categories | None]:
    """Return a column's cells in a form that NumPy reads correctly, and its type's categories."""
    if isinstance(column, CategoricalColumn):
        return column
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


def as_object_array(value: Any) -> Any:
    """Return `value` as an array of Python objects, with None in place of masked cells."""
    if isinstance(value, list | tuple) and any(map(np.ma.isMaskedArray, value)):
        return np.array([as_object_array(row).tolist() for row in value], dtype=object)
    if np.ma.isMaskedArray(value):
        return np.where(np.ma.getmaskarray(value), None, value.data.astype(object))  # type: ignore[call-overload]
    return np.array(value, dtype=object)


def _make_frame(labels: Any, columns: list[Any], index: Any = None) -> Frame:
    split = list(map(split_categories, columns))
    categories = {i: declared for i, (_, declared) in enumerate(split) if declared is not None}
    return Frame(tuple(labels), [cells for cells, _ in split], index, categories)


def _split_arrow_column(column: Any) -> tuple[Any, Categories | None]:
    if not hasattr(getattr(column, "type", None), "index_type"):
        return np.asarray(column), None
    # Converted by NumPy, a dictionary column would have some label in place of each null.
    cells = np.array(column.to_pylist(), dtype=object)
    chunks = getattr(column, "chunks", [column])
    labels = dict.fromkeys(label for chunk in chunks for label in chunk.dictionary.to_pylist())
    labels.pop(None, None)
    return cells, Categories(tuple(labels), column.type.ordered)
