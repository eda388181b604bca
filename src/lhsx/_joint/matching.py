"""Matching a table to variables: its columns to their names, and its labels to their codes."""

import re
from dataclasses import replace
from typing import Any

from lhsx._joint.marginals.variables import Variables, unit_cube
from lhsx._table.columns import UNKNOWN_CODE, Column
from lhsx._table.names import default_names, require_distinct
from lhsx._table.reading import read_table
from lhsx._table.table import Table
from lhsx._utils.checks import is_number, short_repr, suggestion
from lhsx._utils.types import Floats

_NUMERAL = re.compile(r"\s*[-+]?\d+(\.\d*)?\s*", re.ASCII)


def match_variables(
    table: Table, variables: Variables | None, min_rows: int = 0
) -> tuple[Floats, Variables]:
    """Return a table's (m, d) values in the order of the variables' columns, and those variables.

    By default they are those of the unit cube. Variables without names take the table's.
    """
    if variables is None:
        _refuse_text(table)
        variables = unit_cube(table.names)
    if variables.transform:
        return match_variables(table, variables.columns, min_rows)[0], variables
    table = _select_variables(table, variables)
    if table.named and not variables.named:
        variables = replace(variables, names=table.names)
    if any(marginal.labels for marginal in variables):
        table = table.with_columns(
            _coded(table, column, marginal.labels) if marginal.labels else column
            for column, marginal in zip(table.columns, variables, strict=True)
        )
    return table.finite_numbers(min_rows), variables


def is_matched_by_name(table: Table, variables: Variables) -> bool:
    """Return whether variables find their columns by name, as they do if both have names."""
    if not (variables.named and table.named):
        return False
    # "x0", "x1", ... are what a sample without names is given when it is saved.
    return table.names != default_names(len(table.columns)) or set(variables.names) <= set(
        table.names
    )


def require_width(table: Table, variables: Variables) -> None:
    """Raise unless the table has a column for each variable, and no other."""
    if len(table.columns) != len(variables):
        raise ValueError(
            f"{table.argument} must have {len(variables)} columns, one a variable, "
            f"got {len(table.columns)}"
        )


def _select_variables(table: Table, variables: Variables) -> Table:
    """Return the column of each variable."""
    require_distinct(table.argument, table.names if table.named else ())
    if not is_matched_by_name(table, variables):
        require_width(table, variables)
        return table
    positions = []
    for name in variables.names:
        if (position := table.find(name)) is None:
            hint = suggestion(name, table.names) or f"; it has {short_repr(list(table.names))}"
            raise ValueError(f"{table.argument} has no column {name!r}{hint}")
        positions.append(position)
    return table.select(positions)


def read_reference(like: Any, variables: Variables) -> Floats:
    """Return the argument `like` as an (m, d) array in the variables' order.

    Only its ranks matter, so declared labels that a variable lacks count in their own order.
    """
    table = _select_variables(read_table("like", like), variables)
    columns = []
    for column, marginal in zip(table.columns, variables, strict=True):
        if column.categories and UNKNOWN_CODE in column.coded_by(marginal.labels or (None,)).cells:
            column = column.coded()
        elif marginal.labels:
            column = _coded(table, column, marginal.labels)
        columns.append(column)
    values = table.with_columns(columns).finite_numbers(min_rows=0)
    if len(values) < 2:
        raise ValueError(f"like must have at least 2 rows, got {len(values)}")
    return values


def _refuse_text(table: Table) -> None:
    """Refuse a column of text, which means nothing without its marginal."""
    for column in table.columns:
        if table.named and column.starts_with_text:
            raise TypeError(
                f"{table.argument}[{column.name!r}] must hold real numbers, got "
                f"{column.cells[0]!r}; labels need marginals"
            )


def _coded(table: Table, column: Column, labels: tuple[Any, ...]) -> Column:
    """Return a column's codes, unless a number spells one label but could be the code of another.

    pandas reads the label "1" back from a file as a number, which would pass for a code.
    """
    if table.array is None and all(isinstance(label, str) for label in labels):
        ambiguous = {
            float(label)
            for code, label in enumerate(labels)
            if _NUMERAL.fullmatch(label) and float(label) != code
        }
        for cell in column.cells.tolist() if ambiguous else ():
            if is_number(cell) and cell in ambiguous:
                raise ValueError(
                    f"{table.argument} has the number {short_repr(cell)} for {column.name!r}, "
                    "which could be a label or the code of one; give that column as text, with "
                    f"the labels {short_repr(list(labels))}"
                )
    return column.coded_by(labels)
