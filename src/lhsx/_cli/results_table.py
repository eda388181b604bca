"""The table that `lhsx run` writes, and how the other commands recognise it.

Its columns are the inputs, "run", the results, "status" and "message", and then any others. So the
order alone tells the results from the inputs. Users store these tables.
"""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from lhsx._study.running.tabulation import NOT_RUN
from lhsx._table.files.csv_writer import OutputColumn
from lhsx._table.files.runs_file import FileColumn, RunsFile
from lhsx._table.identifiers import has_identifier_name
from lhsx._utils.types import Floats, Names

# The statuses that `run` writes, and those that `extend` does.
OK, FAILED, _NOT_RUN = "ok", "failed", "not run"
KEPT, NEW = "kept", "new"
# A table of runs that were aimed at an event has that in a column of this name.
_AIM = "aimed_at"
# One of our columns gets this before its name for as long as a user's column has that name.
_PREFIX = "lhsx_"

NamedColumn = tuple[Hashable, OutputColumn]


class DesignColumns(NamedTuple):
    """All that a table has beside the outcomes of its runs."""

    inputs: list[NamedColumn]
    numbers: Sequence[int]
    others: Sequence[NamedColumn] = ()
    # The event at which the runs were aimed, if any.
    aim: str = ""


class OwnColumns(NamedTuple):
    """Those columns of a table that `lhsx run` has added."""

    number: FileColumn
    results: list[FileColumn]
    status: FileColumn
    message: FileColumn


def results_table(
    design: DesignColumns, results: dict[Hashable, Floats], failed: dict[int, str]
) -> tuple[list[object], list[OutputColumn]]:
    """Return the header and the columns. `failed` has the message of each run that has failed."""
    taken = {str(name) for name in [*dict(design.inputs), *results, *dict(design.others)]}
    rows = range(len(design.numbers))
    messages = ["" if failed.get(row) == NOT_RUN.message else failed.get(row, "") for row in rows]
    statuses = [FAILED if messages[row] else _NOT_RUN if row in failed else OK for row in rows]
    named: list[NamedColumn] = [
        *design.inputs,
        (_free_name("run", taken), np.array(design.numbers)),
        *((name, _with_blanks(values)) for name, values in results.items()),
        (_free_name("status", taken), statuses),
        (_free_name("message", taken), list(map(one_line, messages))),
        *([(_free_name(_AIM, taken), [design.aim] * len(rows))] if design.aim else []),
        *design.others,
    ]
    return [name for name, _ in named], [column for _, column in named]


def results_by_name(outputs: Floats, names: Names) -> dict[Hashable, Floats]:
    """Return the column of each of the (n,) or (n, k) outputs."""
    return dict(zip(names, outputs.reshape(len(outputs), -1).T, strict=True))


def one_line(message: str) -> str:
    """Return a failure's message as a cell, without the class that every one of a program has."""
    line = " ".join(message.removeprefix("ModelError: ").split())
    return "".join(filter(str.isprintable, line))


def find_own_columns(runs: RunsFile) -> OwnColumns | None:
    """Return the columns of `lhsx run`, or None if the table is from elsewhere."""
    number, status, message = (_find(runs, name) for name in ("run", "status", "message"))
    if not (number and status and message and number.is_numeric and not status.is_numeric):
        return None
    has_inputs = not all(has_identifier_name(one.name) for one in runs.columns[: number.position])
    is_in_order = number.position + 1 < status.position == message.position - 1
    # The rows that `extend` adds have no status.
    if not (has_inputs and is_in_order and set(status.values) <= {OK, FAILED, _NOT_RUN, ""}):
        return None
    return OwnColumns(number, runs.columns[number.position + 1 : status.position], status, message)


def find_aim(runs: RunsFile) -> str | None:
    """Return the event at which the runs were aimed, if they were."""
    aim = _find(runs, _AIM)
    return str(aim.values[0]) if aim and not aim.is_numeric and find_own_columns(runs) else None


def require_fair_sample(runs: RunsFile) -> None:
    """Raise if the runs were aimed at an event."""
    if (aim := find_aim(runs)) is not None:
        raise runs.grid.file.error(
            f"its runs were aimed at {aim}, and are no fair sample of the inputs; use those of "
            "lhsx run with -n or --rtol"
        )


def note_rows_not_run(runs: RunsFile) -> None:
    """Note that an interrupted study's table has rows that an analysis will count as failed."""
    if (own := find_own_columns(runs)) and (count := np.sum(own.status.values == _NOT_RUN)):
        runs.grid.file.note(f"{count:,} rows have not been run yet, and count as failed here")


def _with_blanks(values: Floats) -> OutputColumn:
    return ["" if np.isnan(value) else value for value in values.tolist()]


def _free_name(name: str, taken: set[str]) -> str:
    # It must also be longer than any such name, to be found again.
    own = [one for one in taken if re.fullmatch(f"({_PREFIX})*{name}", one)]
    return _PREFIX + max(own, key=len) if own else name


def _find(runs: RunsFile, name: str) -> FileColumn | None:
    """Return the column that `_free_name` has named, among those that `extend` has not added."""
    named = [one for one in runs.columns if re.fullmatch(f"({_PREFIX})*{name}", one.name)]
    own = [one for one in named if not is_status_of_extend(one)]
    return max(own, key=lambda column: len(column.name), default=None)


def is_status_of_extend(column: FileColumn) -> bool:
    """Return whether this is the column in which `extend` has marked the runs as kept or new."""
    return bool(re.fullmatch(f"({_PREFIX})*status", column.name)) and (
        set(column.values) <= {KEPT, NEW}
    )
