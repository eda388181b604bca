"""Reading a user's table of design points: columns are matched to variables, labels to codes."""

import dataclasses
import re
from typing import Any

import numpy as np

from lhsx._joint.marginals.variables import Variables, parse_variables, unit_cube
from lhsx._table.frames import as_columns, as_object_array, materialize
from lhsx._table.table import (
    as_table,
    default_names,
    explicit_labels,
    is_missing,
    require_distinct,
    strip_label,
)
from lhsx._utils.checks import is_number, short_repr, suggestion
from lhsx._utils.types import Floats, Names

# The code of a label that its variable does not have. It lies outside the support.
_UNKNOWN_CODE = -1
_NUMERAL = re.compile(r"\s*[-+]?\d+(\.\d*)?\s*", re.ASCII)


def read_design(argument: str, data: Any, marginals: Any) -> tuple[Floats, Variables]:
    """Return a table's (m, d) values in the variables' order, and those variables.

    Without `marginals` they are those of the unit cube. Named variables are found by name, if the
    table has names, and its other columns are left out. Errors call the table `argument`.
    """
    variables = None if marginals is None else parse_variables(marginals)
    data = materialize(data)
    frame = as_columns(argument, data)
    names = explicit_labels(frame.labels) if frame else None
    columns = frame.columns if frame else []
    require_distinct(argument, names or ())

    if variables is None:
        _refuse_text(argument, names or (), columns)
    else:
        if variables.named and names:
            columns = [columns[_find_column(argument, name, names)] for name in variables.names]
            names = variables.names
        if any(marginal.labels for marginal in variables):
            _refuse_ambiguous_numbers(argument, columns, variables)
            columns = columns or list(np.atleast_2d(as_object_array(data)).T)
            _require_width(argument, len(columns), variables)
            columns = [
                _encode_labels(column, marginal.labels) if marginal.labels else column
                for column, marginal in zip(columns, variables, strict=True)
            ]

    if columns:
        data = dict(zip(names or range(len(columns)), columns, strict=True))
    values, _ = as_table(argument, data, min_rows=0)
    variables = variables or unit_cube(default_names(values.shape[1]))
    _require_width(argument, values.shape[1], variables)
    if names and not variables.named:
        variables = dataclasses.replace(variables, names=names)
    return values, variables


def _find_column(argument: str, name: Any, names: Names) -> int:
    trimmed_names = list(map(strip_label, names))
    if strip_label(name) not in trimmed_names:
        hint = suggestion(name, names) or f"; it has {short_repr(list(names))}"
        raise ValueError(f"{argument} has no column {name!r}{hint}")
    return trimmed_names.index(strip_label(name))


def _encode_labels(column: Any, labels: tuple[Any, ...]) -> list[Any]:
    """Return a column with its labels replaced by their codes.

    Missing cells stay. If the labels are all text, anything else is taken to be a code already.
    """
    codes = {strip_label(label): code for code, label in enumerate(labels)}
    only_text = _all_text(labels)

    def encode(cell: Any) -> Any:
        is_label = not is_missing(cell) and (isinstance(cell, str) or not only_text)
        return codes.get(strip_label(cell), _UNKNOWN_CODE if is_label else cell)

    return [encode(cell) for cell in as_object_array(column)]


def _all_text(labels: tuple[Any, ...]) -> bool:
    return all(isinstance(label, str) for label in labels)


def _require_width(argument: str, width: int, variables: Variables) -> None:
    if width != len(variables):
        raise ValueError(
            f"{argument} must have {len(variables)} columns, one a variable, got {width}"
        )


def _refuse_text(argument: str, names: Names, columns: list[Any]) -> None:
    """Refuse a column that begins with text, which means nothing without its marginal."""
    for name, column in zip(names, columns, strict=False):
        cell = next(iter(column), None) if np.ndim(column) == 1 else None
        if isinstance(cell, str):
            raise TypeError(
                f"{argument}[{name!r}] must hold real numbers, got {cell!r}; labels need marginals"
            )


def _refuse_ambiguous_numbers(argument: str, columns: list[Any], variables: Variables) -> None:
    """Refuse a number that spells one label but could be the code of another.

    pandas reads the label "1" back from a file as a number, which would pass for a code.
    """
    for name, marginal, column in zip(variables.names, variables, columns, strict=False):
        labels = marginal.labels or ()
        if not _all_text(labels):
            continue
        ambiguous = {
            float(label)
            for code, label in enumerate(labels)
            if _NUMERAL.fullmatch(label) and float(label) != code
        }
        if not ambiguous:
            continue
        for cell in column:
            if is_number(cell) and cell in ambiguous:
                raise ValueError(
                    f"{argument} has the number {short_repr(cell)} for {name!r}, which could be a "
                    "label or the code of one; give that column as text, with the labels "
                    f"{short_repr(list(labels))}"
                )
