"""These functions decide what each column of a table of runs is for, alike for all commands.

The flags decide first, then the study, then the order of the columns that `lhsx run` writes, and
last the data. The decision is always printed.
"""

import enum
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lhsx._cli.result_columns import DECORATED_NUMBER, YES_OR_NO, find_results, is_yes_or_no
from lhsx._cli.results_table import OwnColumns, find_own_columns
from lhsx._table.columns import Column
from lhsx._table.files.cells import is_missing_text, normalise_number
from lhsx._table.files.runs_file import MAX_VARIABLES, FileColumn, RunsFile, is_named
from lhsx._table.identifiers import counts_rows, has_identifier_name, is_identifier
from lhsx._table.names import normalise_name, without_place
from lhsx._table.table import Table
from lhsx._utils.checks import suggestion
from lhsx._utils.types import Mask

_STATUS_NAME = re.compile(
    r"(lhsx.)*(run.|job.|exit.)?status|(exit|return|error).?code", re.IGNORECASE
)
_FAILED_STATUS = re.compile(r"fail|error|crash|abort|time.?out|timed.out|kill", re.IGNORECASE)
# This keeps the printed decision short.
_MAX_NAMES_LISTED = 12
# This only bounds work.
_MAX_GAPS_READ = 1000


class Role(enum.Enum):
    """What a column is for. The values head the printed decision."""

    INPUT = "inputs"
    RESULT = "results"
    IDENTIFIER = "identifiers"
    STATUS = "status"
    IGNORED = "ignored"


class RoleFlags(NamedTuple):
    """The values of the flags with these names. `inputs` is None if the command has no such."""

    inputs: Sequence[str] | None
    outputs: Sequence[str]
    exclude: Sequence[str]
    missing: Sequence[str]


@dataclass(frozen=True)
class Roles:
    """A table of runs, with its columns sorted by role. A result is NaN where its run has none."""

    runs: RunsFile
    inputs: list[FileColumn]
    results: list[FileColumn]
    identifiers: list[FileColumn]

    @property
    def unfinished(self) -> Mask:
        """A mask of the runs that lack any of their results."""
        unfinished = np.zeros(len(self.runs.rows), dtype=bool)
        for column in self.results:
            unfinished |= np.isnan(column.values)
        return unfinished

    def input_table(self) -> Table:
        """Return the inputs."""
        self._require_distinct(self.inputs)
        return self.runs.to_table(self.inputs)

    def result_table(self) -> Table:
        """Return the results."""
        self._require_distinct(self.results)
        return Table("the results", tuple(Column(one.name, one.values) for one in self.results))

    def _require_distinct(self, columns: list[FileColumn]) -> None:
        seen = set()
        for column in columns:
            name = normalise_name(column.name)
            # A study can tell apart two names that differ only in their spaces.
            if name in seen and column.position not in self.runs.variable_columns.values():
                message = f"the header has {column.name!r} more than once"
                raise self.runs.grid.error((self.runs.header, column.position), message)
            seen.add(name)


def other_columns(runs: RunsFile) -> list[FileColumn]:
    """Return the columns that are no variable of the study, and have a name or any value."""
    variables = set(runs.variable_columns.values())
    return [
        column
        for column in runs.columns
        if column.position not in variables and (column.name or not _is_empty(column))
    ]


def assign_roles(
    runs: RunsFile, flags: RoleFlags, needs_results: bool = False, needs_inputs: bool = True
) -> Roles:
    """Decide and print each column's role. A command that `needs_results` gets at least one."""
    file = runs.grid.file
    codes = _read_failure_codes(flags.missing)
    roles, own = _roles_from_flags(runs, flags), find_own_columns(runs)
    for position in runs.variable_columns.values():
        roles.setdefault(position, Role.IGNORED if flags.inputs else Role.INPUT)
    if own:
        roles |= {
            i: role for i, role in _roles_from_order(runs, own, flags).items() if i not in roles
        }
    undecided = [column for column in other_columns(runs) if column.position not in roles]
    roles |= _roles_from_contents(undecided, roles)

    numeric = [column for column in undecided if column.position not in roles]
    if runs.variable_columns or flags.inputs:
        results = [] if flags.outputs or own else numeric
        others = Role.IGNORED
    elif own:
        results, others = [], Role.INPUT
    else:
        if len(numeric) > MAX_VARIABLES:
            raise file.error(
                f"has {len(numeric):,} columns of numbers, "
                f"and the limit is {MAX_VARIABLES:,} variables"
            )
        named = [runs.columns[position] for position in roles if roles[position] is Role.RESULT]
        results = find_results(runs, numeric, named, codes, needs_results, needs_inputs)
        # A field's columns predict each other, as results would.
        guessed = {column.position for column in results}
        vectors = {without_place(one.name) for one in numeric if one.position not in guessed}
        results = [one for one in results if without_place(one.name) not in vectors - {one.name}]
        others = Role.INPUT
    roles |= {column.position: others for column in numeric}
    # The user has said which results to analyse.
    roles |= {col.position: Role.IGNORED if flags.outputs else Role.RESULT for col in results}

    by_role: dict[Role, list[FileColumn]] = {role: [] for role in Role}
    for position, role in roles.items():
        by_role[role].append(runs.columns[position])
    if needs_inputs and not by_role[Role.INPUT]:
        raise file.error(
            "there is no column of numbers to take as an input"
            + "; lhsx summarize needs none" * bool(needs_results and by_role[Role.RESULT]),
            f"row {runs.header.number}",
        )
    file.note(_describe(runs, by_role, has_inputs_flag=flags.inputs is not None))
    if needs_results and not by_role[Role.RESULT]:
        raise file.error("has no column of results beside the inputs; see --outputs")

    results = [as_result(column, flags) for column in by_role[Role.RESULT]]
    assigned = Roles(runs, by_role[Role.INPUT], results, by_role[Role.IDENTIFIER])
    _note_failed_statuses(assigned, by_role[Role.STATUS])
    _note_unread_numbers(runs, by_role[Role.RESULT])
    return assigned


def find_non_inputs(runs: RunsFile, flags: RoleFlags) -> list[int]:
    """Return the positions of the columns that are excluded, or identify or describe the runs."""
    named = [
        column.position
        for column in runs.columns
        if _STATUS_NAME.fullmatch(column.name)
        or (has_identifier_name(column.name) and _is_plainly_identifier(column, has_inputs=False))
    ]
    return [*_roles_from_flags(runs, flags), *named]


def as_result(column: FileColumn, flags: RoleFlags) -> FileColumn:
    """Return a column of numbers, or of yes and no, as numbers with NaN for its failed runs."""
    values, failure_codes = column.values, _read_failure_codes(flags.missing)
    if not column.is_numeric:
        values = np.array([YES_OR_NO.get(cell.lower(), np.nan) for cell in values])
    return column._replace(values=np.where(np.isin(values, failure_codes), np.nan, values))


def _read_failure_codes(texts: Iterable[str]) -> list[float]:
    """Return the numbers among the values of --missing. Any text marks a failed run as it is."""
    numbers = (normalise_number(text, ".") or normalise_number(text, ",") for text in texts)
    return [float(number) for number in numbers if number]


def _roles_from_flags(runs: RunsFile, flags: RoleFlags) -> dict[int, Role]:
    """Return by position the roles of the columns that the flags name, in the flags' order."""
    file = runs.grid.file
    roles: dict[int, Role] = {}
    for flag, role, names in (
        ("--inputs", Role.INPUT, flags.inputs or ()),
        ("--outputs", Role.RESULT, flags.outputs),
        ("--exclude", Role.IGNORED, flags.exclude),
    ):
        for name in names:
            columns = [column for column in runs.columns if column.name == name] or [
                column for column in runs.columns if is_named(_heading(runs, column), name)
            ]
            if not columns:
                hint = suggestion(name, [column.name for column in runs.columns])
                raise file.error(f"has no column {name!r} for {flag}{hint}")
            for column in columns:
                if roles.setdefault(column.position, role) is not role:
                    raise file.error(f"{name!r} is named by {flag} and by another flag")
                if role is Role.RESULT and not (column.is_numeric or is_yes_or_no(column)):
                    raise file.error(f"the column {name!r} holds text, and cannot be a result")
                if role is Role.RESULT and column.position in runs.variable_columns.values():
                    raise file.error(f"{name!r} is a variable of the study, and not a result")
    return roles


def _roles_from_order(runs: RunsFile, own: OwnColumns, flags: RoleFlags) -> dict[int, Role]:
    """Return by position the roles in a table of `lhsx run`, but for its numeric inputs."""
    roles = {
        column.position: Role.IGNORED
        for column in other_columns(runs)
        if column.position > own.number.position or column.n_texts
    }
    for column in own.results:
        if column.is_numeric and not (flags.outputs or _is_empty(column)):
            roles[column.position] = Role.RESULT
    return roles | {own.number.position: Role.IDENTIFIER, own.status.position: Role.STATUS}


def _roles_from_contents(columns: list[FileColumn], decided: dict[int, Role]) -> dict[int, Role]:
    """Return by position the roles of those `columns` that are neither inputs nor results."""
    has_inputs = Role.INPUT in decided.values()
    roles = {}
    for column in columns:
        if _is_empty(column):
            roles[column.position] = Role.IGNORED
        elif _STATUS_NAME.fullmatch(column.name):
            roles[column.position] = Role.STATUS
        elif _is_plainly_identifier(column, has_inputs):
            roles[column.position] = Role.IDENTIFIER
        elif not (column.is_numeric and column.name):
            roles[column.position] = Role.IGNORED

    # Under any other name, a column that counts the rows could be the only input, as in a sweep.
    # Where the inputs are known, the last column could be the only result.
    remaining = [column for column in columns if column.position not in roles]
    # A Latin column of integers is a permutation too, so one is an identifier only beside inputs.
    counters = [col for col in remaining if counts_rows(col.values, in_any_order=has_inputs)]
    n_needed = (not has_inputs) + (Role.RESULT not in decided.values())
    while counters and len(remaining) - len(counters) < n_needed:
        if has_inputs and counters[-1].position < max(decided):
            break
        counters.pop()
    return roles | {column.position: Role.IDENTIFIER for column in counters}


def _is_empty(column: FileColumn) -> bool:
    return column.is_numeric and not column.n_texts and bool(np.isnan(column.values).all())


def _is_plainly_identifier(column: FileColumn, has_inputs: bool) -> bool:
    cells = column.values
    if not column.is_numeric:
        is_filled = ~np.isin(cells, list(filter(is_missing_text, set(cells))))
        # A few remarks are distinct too.
        if not (is_filled.all() or has_identifier_name(column.name)):
            return False
        cells = cells[is_filled]
    return is_identifier(Column(column.name, cells), may_be_few=has_inputs)


def _heading(runs: RunsFile, column: FileColumn) -> str:
    return column.name or f"column {column.position + runs.grid.margin + 1}"


def _describe(runs: RunsFile, by_role: dict[Role, list[FileColumn]], has_inputs_flag: bool) -> str:
    parts = []
    for role, columns in by_role.items():
        names = [_heading(runs, column) for column in columns]
        if len(names) > _MAX_NAMES_LISTED:
            names[_MAX_NAMES_LISTED - 2 : -1] = [f"... ({len(names):,} in all)"]
        if names:
            parts.append(f"{role.value}: {', '.join(names)}")
    flags = "--inputs, --outputs" if has_inputs_flag else "--outputs"
    return f"{'; '.join(parts)}. Change that with {flags} or --exclude"


def _note_unread_numbers(runs: RunsFile, results: list[FileColumn]) -> None:
    """Note the first result that is taken for a failed run, although it looks like a number."""
    for column in results:
        for i in np.flatnonzero(np.isnan(column.values))[:_MAX_GAPS_READ] if column.n_texts else ():
            row = runs.rows[i]
            if DECORATED_NUMBER.fullmatch(cell := row.cells[column.position]):
                runs.grid.file.note(
                    f"{runs.grid.location((row, column.position))}: {cell!r} is no plain number, "
                    f"so it and any such cells count as runs without {column.name}"
                )
                return


def _note_failed_statuses(roles: Roles, statuses: list[FileColumn]) -> None:
    """Note runs that have results, although a status says that they failed.

    They are used, since "failed" could also describe a structure that the run simulated.
    """
    for column in statuses:
        if column.is_numeric or not roles.results:
            continue
        words = sorted(filter(_FAILED_STATUS.search, set(column.values)))
        count = np.count_nonzero(np.isin(column.values, words) & ~roles.unfinished)
        if count:
            roles.runs.grid.file.note(
                f"{column.name} is {words[0]!r} or the like in {count:,} of the runs that have "
                "results; those count as finished unless their results are blank or --missing"
            )
