"""The fields of a record of any kind, under flat names, and the units of quantities.

A library is recognised by the attributes of its classes, so that none has to be imported.
"""

import dataclasses
import math
import types
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

# This only ends a record that contains itself.
_MAX_DEPTH = 20


class Unit(NamedTuple):
    """The unit of a quantity, in which x stands for ``scale * x + offset`` of the `base` unit."""

    name: str
    base: str
    scale: float = 1.0
    offset: float = 0.0

    def convert(self, values: Any, other: "Unit") -> Any:
        """Return values that are in this unit in another with the same base."""
        return (self.scale * values + (self.offset - other.offset)) / other.scale


def fields_of(value: Any) -> list[tuple[Hashable, Any]] | None:
    """Return the names and values of a record's fields, or None if the value is no record.

    A record is a mapping, a named tuple, a dataclass, a model of attrs or pydantic, a namespace, or
    a table, whose fields are its columns.
    """
    cls = type(value)
    if hasattr(cls, "_asdict"):
        return list(value._asdict().items())
    if hasattr(cls, "keys"):
        if hasattr(cls, "items"):
            return list(value.items())
        return [(key, value[key]) for key in list(value.keys())]
    if names := getattr(getattr(value, "dtype", None), "names", None):  # a structured array
        return [(name, value[name]) for name in names]
    if hasattr(cls, "columns"):  # pyarrow or polars
        return [(name, value[name]) for name in getattr(value, "column_names", value.columns)]
    if dataclasses.is_dataclass(cls):
        names = [field.name for field in dataclasses.fields(cls)]
    elif hasattr(cls, "__attrs_attrs__"):
        names = [field.name for field in cls.__attrs_attrs__]
    elif hasattr(cls, "model_fields"):
        names = list(cls.model_fields)
    elif isinstance(value, types.SimpleNamespace):
        names = list(vars(value))
    else:
        return None
    return [(name, getattr(value, name)) for name in names]


def flatten(fields: list[tuple[Hashable, Any]], depth: int = 0) -> Iterator[tuple[Hashable, Any]]:
    """Yield the fields, with the field b of a nested record a under the name "a.b".

    A nested sequence that is no array of numbers counts as a record with the fields "a[0]", ...
    """
    if depth > _MAX_DEPTH:
        raise ValueError(f"the model's output is nested more than {_MAX_DEPTH} deep")
    for name, value in fields:
        if is_series(value):
            yield name, value
        elif (inner := fields_of(value)) is not None:
            yield from flatten([(f"{name}.{key}", one) for key, one in inner], depth + 1)
        elif is_mixed_sequence(value):
            yield from flatten([(f"{name}[{i}]", one) for i, one in enumerate(value)], depth + 1)
        else:
            yield name, value


def flat_columns(
    fields: list[tuple[Hashable, Any]], depth: int = 0
) -> Iterator[tuple[Hashable, Any, Unit | None]]:
    """Yield the name, cells and unit of each column in a record that has a row for each run.

    The names are those of `flatten`, and a field of shape (n, p) has p columns.
    """
    if depth > _MAX_DEPTH:
        raise ValueError(f"the outputs are nested more than {_MAX_DEPTH} deep")
    for name, field in fields:
        value, unit = split_unit(field)
        if not is_series(value) and (inner := fields_of(value)) is not None:
            yield from flat_columns([(f"{name}.{key}", one) for key, one in inner], depth + 1)
        elif isinstance(value, np.ndarray) and value.ndim > 1:
            for index in np.ndindex(value.shape[1:]):
                yield f"{name}[{','.join(map(str, index))}]", value[:, *index], unit
        else:
            yield name, value, unit


def is_series(value: Any) -> bool:
    """Return whether the value is a pandas Series, which has keys but is one column."""
    return hasattr(type(value), "iloc") and value.ndim == 1


def with_axis_labels(value: Any) -> tuple[Any, list[list[Any] | None]]:
    """Return the cells of a Series or an xarray, and any distinct labels along each of its axes.

    An xarray's axes are put in the order of their names. Anything else is returned as it is.
    """
    if is_series(value):
        indexes = [value.index]
    elif hasattr(type(value), "coords") and hasattr(type(value), "ndim"):
        value = value.transpose(*sorted(value.dims, key=str))
        value, indexes = value.data, list(map(value.indexes.get, value.dims))
    else:
        return value, []
    return value, [list(one) if one is not None and one.is_unique else None for one in indexes]


def is_mixed_sequence(value: Any) -> bool:
    """Return whether the value is a list or a tuple whose items do not form one plain array."""
    return isinstance(value, list | tuple) and _plain_shape(value, 0) is None


def split_unit(value: Any) -> tuple[Any, Unit | None]:
    """Return the magnitude and the unit of a quantity, and anything else as it is with None."""
    cls = type(value)
    if hasattr(cls, "to_base_units") and hasattr(cls, "magnitude"):  # pint
        return value.magnitude, _pint_unit(value)
    if hasattr(cls, "to_value"):  # astropy or unyt
        name = str(value.unit if hasattr(cls, "unit") else value.units)
        return value.to_value(), Unit(name, name)
    return value, None


def _pint_unit(quantity: Any) -> Unit:
    zero, one, two = (type(quantity)(x, quantity.units).to_base_units() for x in (0.0, 1.0, 2.0))
    name, scale = str(quantity.units), float(one.magnitude - zero.magnitude)
    # A logarithmic unit, such as the decibel, is not converted.
    if not math.isclose(two.magnitude - one.magnitude, scale, rel_tol=1e-6):
        return Unit(name, name)
    return Unit(name, str(one.units), scale, float(zero.magnitude))


def _plain_shape(value: Any, depth: int) -> tuple[int, ...] | None:
    """Return the shape of numbers in nested sequences, or None if they are ragged or mixed."""
    if value is None or isinstance(value, float | int):
        return ()
    if depth > _MAX_DEPTH or fields_of(value) is not None or split_unit(value)[1]:
        return None
    if not isinstance(value, list | tuple):
        is_number = hasattr(value, "__float__") and not isinstance(value, str | bytes)
        return tuple(getattr(value, "shape", ())) if is_number else None
    shapes = {_plain_shape(one, depth + 1) for one in value} or {()}
    shape = shapes.pop()
    return None if shapes or shape is None else (len(value), *shape)
