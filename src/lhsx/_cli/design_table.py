"""A table that `lhsx run` is given: the rows to run, and the results that they have already."""

import re
from collections.abc import Collection, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from lhsx._cli.results_table import (
    FAILED,
    DesignColumns,
    NamedColumn,
    find_own_columns,
    is_status_of_extend,
)
from lhsx._cli.roles import RoleFlags, as_result, find_non_inputs, other_columns
from lhsx._cli.run_numbers import fill_identifiers
from lhsx._results.sample import Sample
from lhsx._study.running.outcomes import Success
from lhsx._table.columns import Column
from lhsx._table.files.cells import normalise_number
from lhsx._table.files.runs_file import FileColumn, RunsFile
from lhsx._table.names import require_distinct
from lhsx._utils.types import Floats, Names

_INTEGER = re.compile(r"-?(0|[1-9]\d*)")
# Such as the code 007, which a program would not know as 7.
_LEADING_ZERO = re.compile(r"0\d+")
# A run's number has at most this many digits, so that it is an exact integer everywhere.
_RUN_NUMBER = re.compile(r"\d{1,15}")


class DesignTable(NamedTuple):
    """The contents of such a table."""

    design: Sample
    columns: DesignColumns
    # The results that it has, with NaN where it lacks one.
    results: dict[Hashable, Floats]
    # Those of the rows that have them all.
    finished: dict[int, Success]
    # Whether `lhsx run` has marked any row as failed.
    has_failures: bool
    # The names of the columns that are written anew, or that no longer hold.
    replaced: list[str]
    # Whether the file also has rows that are no runs, such as units or totals.
    has_other_rows: bool


def placeholder_names(runs: RunsFile, result_names: Sequence[str]) -> Names:
    """Return the columns that may have a placeholder, which are the same after a run as before."""
    own = find_own_columns(runs)
    # Only a table of `lhsx run` says which of its columns are results.
    added = [own.number.name, own.status.name, own.message.name, *result_names] if own else []
    added += [column.name for column in runs.columns if is_status_of_extend(column)]
    return tuple(name for name in _names(runs).values() if name not in added)


def read_design_table(
    runs: RunsFile, flags: RoleFlags, result_names: Sequence[str], used: Collection[Hashable]
) -> DesignTable:
    """Sort the columns of a table, for a program that has these results and uses those inputs."""
    names, own = _names(runs), find_own_columns(runs)
    require_distinct(runs.grid.file.name, names.values())
    by_name = {name: runs.columns[position] for position, name in names.items()}
    given = _find_results(runs, by_name, result_names, {*used, *flags.exclude})
    for name in filter(used.__contains__, given):
        raise runs.grid.file.error(f"{name!r} has a placeholder, so give the result another name")
    run = (
        own.number
        if own
        else None
        if "run" in {*used, *runs.variable_columns}
        else by_name.get("run")
    )
    number, numbers = _run_numbers(runs, run)
    replaced = [*given.values(), *filter(is_status_of_extend, runs.columns)]
    replaced += [one for one in (number, *((own.status, own.message) if own else ())) if one]
    no_inputs = {one.position for one in replaced} | set(find_non_inputs(runs, flags))

    def is_input(column: FileColumn) -> bool:
        if names.get(column.position) in used or column.position in runs.variable_columns.values():
            return True
        if runs.variable_columns or (own and column.position > own.number.position):
            return False
        return not (column.position in no_inputs or _has_gaps(column))

    inputs = [column for column in runs.columns if column.position in names and is_input(column)]
    if not inputs:
        raise runs.grid.file.error("has no column of inputs")
    table = runs.to_table([]).with_columns(
        _as_input(runs, one, names[one.position]) for one in inputs
    )
    written = {one.position for one in (*inputs, *replaced)}

    def cells(columns: list[FileColumn]) -> list[NamedColumn]:
        return [(names.get(one.position, ""), runs.cells_for_output(one)) for one in columns]

    results: dict[Hashable, Floats] = {
        name: as_result(given[name], flags).values
        if name in given
        else np.full(len(numbers), np.nan)
        for name in result_names
    }
    finished = {
        row: Success(values.tolist(), tuple(result_names))
        for row, values in enumerate(np.transpose(list(results.values())))
        if not np.isnan(values).any()
    }
    has_failures = own is not None and FAILED in own.status.values
    columns = DesignColumns(
        cells(inputs),
        numbers,
        cells([one for one in other_columns(runs) if one.position not in written]),
    )
    design = Sample._from_table(table)._with_types_of(table)
    has_other_rows = len(runs.grid.rows) > len(runs.rows) + 1
    return DesignTable(
        design,
        columns,
        results,
        finished,
        has_failures,
        [one.name for one in replaced],
        has_other_rows,
    )


def _names(runs: RunsFile) -> dict[int, str]:
    """Return by position the name of each column that has one, as any study spells it."""
    names = {column.position: column.name for column in runs.columns if column.name}
    return names | {position: name for name, position in runs.variable_columns.items()}


def _find_results(
    runs: RunsFile,
    by_name: dict[str, FileColumn],
    result_names: Sequence[str],
    no_results: Collection[Hashable],
) -> dict[str, FileColumn]:
    """Return the columns of those results that the table has, or raise at a doubtful one."""
    error = runs.grid.file.error
    given = {name: by_name[name] for name in result_names if name in by_name}
    lacked = {name.casefold(): name for name in result_names if name not in given}
    for name, column in by_name.items():
        if name in given and name in runs.variable_columns:
            raise error(f"{name!r} is a variable of the study, so give the result another name")
        if name in given and not column.is_numeric:
            raise error(f"the column {name!r} holds text, and cannot be a result")
        if name.casefold() in lacked and not (name in no_results or name in runs.variable_columns):
            raise error(
                f"has the column {name!r}, but the result is {lacked[name.casefold()]!r}; give "
                "both one name, or --exclude that column"
            )
    return given


def _has_gaps(column: FileColumn) -> bool:
    return column.has_gaps if column.is_numeric else "" in column.values


def _run_numbers(runs: RunsFile, column: FileColumn | None) -> tuple[FileColumn | None, list[int]]:
    """Return the column and its numbers, if it numbers the runs, and else None and 1, 2, 3, ..."""
    if column:
        cells = runs.cells_for_output(column)
        cells = fill_identifiers(cells, cells)
        if all(map(_RUN_NUMBER.fullmatch, cells)) and len(set(map(int, cells))) == len(cells):
            return column, list(map(int, cells))
    return None, list(range(1, len(runs.rows) + 1))


def _as_input(runs: RunsFile, column: FileColumn, name: str) -> Column:
    """Return a column with the values that a program should get: integers and codes stay such."""
    cells = runs.cells_for_output(column)
    is_free = column.is_numeric and name not in runs.variable_columns and not column.has_gaps
    if is_free and (column.n_texts or any(map(_LEADING_ZERO.fullmatch, cells))):
        runs.grid.file.note(f"{name} has text or leading zeros, so it is passed on as written")
        return Column(name, np.array(list(map(str, cells)), dtype=object))
    (converted,) = runs.to_table([column]).columns
    # Integers may have had their thousands grouped.
    digits = [normalise_number(cell, column.decimal_mark) or "" for cell in cells]
    if column.is_numeric and all(map(_INTEGER.fullmatch, digits)):
        return Column(name, np.array(list(map(int, digits)), dtype=object))
    return converted
