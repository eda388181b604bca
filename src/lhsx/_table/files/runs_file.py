"""These functions read a table of runs: a row for each run, and named columns of numbers or text.

They find what each cell says. What each column is for is decided afterwards, in `_cli/roles.py`.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lhsx._table.columns import Categories, Column
from lhsx._table.files.cell_grid import CellGrid, find_mark_evidence, parse_cell_grid
from lhsx._table.files.cells import (
    DECIMAL_MARK_NAMES,
    NumberCell,
    NumericText,
    Position,
    Row,
    cell_at,
    is_ambiguous,
    is_missing_text,
    is_numeric,
    normalise_number,
    with_leading_minus,
)
from lhsx._table.files.delimited import MULTIPLE_SPACES
from lhsx._table.files.input_file import InputFile
from lhsx._table.files.runs_header import split_header
from lhsx._table.names import label_finder, normalise_name, without_place
from lhsx._table.table import Table
from lhsx._utils.checks import suggestion
from lhsx._utils.types import Floats

# By name, the labels of each variable that a table must hold, or None if it is a number.
VariableLabels = Mapping[str, tuple[str, ...] | None]

# This only bounds work, and is far above what users bring.
MAX_VARIABLES = 5000
# These keep messages short.
_MAX_NAMES_LISTED = 20
_MAX_UNKNOWN_LABELS_NOTED = 3

# What a workbook can hold as a number and give back unchanged: no leading zeros or long codes.
_WORKBOOK_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d{1,3})?")


class FileColumn(NamedTuple):
    """One column of a table of runs."""

    # Its heading, which may be empty, and its index in a row.
    name: str
    position: int
    # For a column of numbers, those, with NaN for any other cell. For one of text, its cells.
    values: NDArray[Any]
    # How many of a numeric column's cells hold text, such as "failed", and are not merely missing.
    n_texts: int = 0
    decimal_mark: str = "."

    @property
    def is_numeric(self) -> bool:
        """Whether `values` are numbers."""
        return bool(self.values.dtype == np.float64)

    @property
    def has_gaps(self) -> bool:
        """Whether a numeric column has cells that are empty, or a usual sign for no value."""
        return bool(np.isnan(self.values).sum() > self.n_texts)


@dataclass(frozen=True)
class Layout:
    """Where the runs are in a file, and which columns a study names.

    Attributes
    ----------
    grid
        The cells of the file, or of the first part of a long one.
    header
        The row of column names.
    rows
        A row for each run.
    variable_columns
        The index of the column of each of the study's variables. It is empty without a study.
    labels
        By the index of its column, the labels of each variable that has any.
    """

    grid: CellGrid
    header: Row
    rows: Sequence[Row]
    variable_columns: dict[str, int]
    labels: dict[int, tuple[str, ...]]


@dataclass(frozen=True)
class RunsFile(Layout):
    """A table of runs, with all its `columns` converted."""

    columns: list[FileColumn]

    @property
    def is_only_runs(self) -> bool:
        """Whether the file is CSV as lhsx writes it, with nothing beside the header and runs."""
        is_plain = self.grid.delimiter == "," and all(c.decimal_mark == "." for c in self.columns)
        return is_plain and len(self.grid.rows) == len(self.rows) + 1

    def variable_table(self) -> Table:
        """Return the columns of the study's variables."""
        return self.to_table(self.columns[position] for position in self.variable_columns.values())

    def to_table(self, columns: Iterable[FileColumn]) -> Table:
        """Return these columns, which must have no gaps, with the study's names and labels."""
        names = {position: name for name, position in self.variable_columns.items()}
        converted = []
        for column in columns:
            cells, categories = self._complete_values(column), None
            if labels := self.labels.get(column.position):
                # A label that the study does not know has no place in its order.
                unknown = sorted(set(cells) - set(labels))
                categories = Categories((*labels, *unknown), ordered=not unknown)
            converted.append(Column(names.get(column.position, column.name), cells, categories))
        return Table(self.grid.file.name, tuple(converted), may_have_identifiers=False)

    def _complete_values(self, column: FileColumn) -> NDArray[Any]:
        """Return a column's numbers or labels, or raise at the first cell that has none."""
        if column.is_numeric:
            for i in np.flatnonzero(np.isnan(column.values))[:1]:
                position = (self.rows[i], column.position)
                self.grid.parse_number(position, column.decimal_mark, column.name)
            return column.values
        for i in np.flatnonzero(column.values == "")[:1]:
            message = "expected a label, got an empty cell"
            raise self.grid.error((self.rows[i], column.position), message, column.name)
        if column.position not in self.labels:
            return column.values
        return self._match_labels(column, self.labels[column.position])

    def cells_for_output(self, column: FileColumn) -> list[str]:
        """Return a column's cells as they were read, ready to be written with a decimal point."""
        cells = (row.cells[column.position] for row in self.rows)
        return [_cell_for_output(cell, column.decimal_mark) for cell in cells]

    def _match_labels(self, column: FileColumn, labels: tuple[str, ...]) -> NDArray[Any]:
        """Return a variable's labels as the study spells them. Unknown ones stay, with a note."""
        find, cells = label_finder(labels), column.values.tolist()
        spelt = {
            cell: cell if (code := find(cell)) is None else labels[code] for cell in set(cells)
        }
        for unknown in sorted(set(spelt.values()) - set(labels))[:_MAX_UNKNOWN_LABELS_NOTED]:
            location = self.grid.location((self.rows[cells.index(unknown)], column.position))
            hint = suggestion(unknown, labels)
            self.grid.file.note(f"{location}: {column.name} has no label {unknown!r}{hint}")
        return np.array([spelt[cell] for cell in cells], dtype=object)


def parse_runs(
    file: InputFile, data: bytearray, variables: VariableLabels, excluded: Collection[str] = ()
) -> RunsFile:
    """Read the runs in `data`, the contents of `file`.

    The columns that are named in `excluded` have no say in the decimal mark.
    """
    layout = find_layout(file, data, variables)
    return convert_columns(layout, find_numeric_columns(layout), excluded)


# Finding the layout


def find_layout(file: InputFile, data: bytearray, variables: VariableLabels) -> Layout:
    """Find the header and the runs in `data`, the contents of `file` or their first lines."""
    names = list(variables)
    grid = parse_cell_grid(file, data, set(map(normalise_name, names)))
    header, rows = split_header(grid, names)
    check_row_lengths(grid, header, rows)
    layout = find_variables(grid, header, rows, variables)
    for column in set(range(grid.width)) - layout.labels.keys():
        signed = [with_leading_minus(row.cells[column]) for row in rows]
        if signed != [row.cells[column] for row in rows] and holds_numbers(signed):
            read_negatives(rows, [column], file)
    return layout


def read_negatives(rows: Iterable[Row], columns: Sequence[int], file: InputFile) -> None:
    """Give each negative number in these columns a leading minus, in place."""
    for row, column in positions_in(rows, columns):
        if (signed := with_leading_minus(row.cells[column])) != row.cells[column]:
            file.note("numbers in brackets, or with a minus after them, were read as negative")
            row.cells[column] = signed


def find_variables(
    grid: CellGrid, header: Row, rows: Sequence[Row], variables: VariableLabels
) -> Layout:
    """Return the layout of these runs, with the column of each of the study's variables."""
    positions = {name: _find_column(grid, header, name) for name in variables}
    labels = {positions[name]: own for name, own in variables.items() if own}
    return Layout(grid, header, rows, positions, labels)


def check_row_lengths(grid: CellGrid, header: Row, rows: Iterable[Row]) -> None:
    """Raise if a row's length shows that its values have moved into other columns.

    A stray delimiter makes a row too long. Where spaces delimit, an empty cell makes it too short.
    Neither can happen in a workbook.
    """
    if not grid.delimiter:
        return
    spaces_delimit = grid.delimiter in (" ", MULTIPLE_SPACES)
    width = header.length
    for row in rows:
        if row.length > width or (spaces_delimit and row.length < width):
            cause = "a space" if spaces_delimit else f"an unquoted {grid.delimiter!r}"
            raise grid.error(
                (row, min(row.length, width)),
                f"the row has {row.length} cells and the header in row {header.number} has "
                f"{width}; is one missing, or is there {cause} in a name or value?",
            )


def _find_column(grid: CellGrid, header: Row, name: str) -> int:
    """Return the one column called `name`. An exact match comes before a normalised one."""
    columns = [column for column, cell in enumerate(header.cells) if cell == name]
    if not columns:
        normalised = normalise_name(name)
        columns = [
            column for column, cell in enumerate(header.cells) if normalise_name(cell) == normalised
        ]
    if not columns:
        listed = header.cells[: min(header.length, _MAX_NAMES_LISTED)]
        hint = suggestion(name, header.cells) or f"; it has {listed}"
        raise grid.file.error(f"the header has no column {name!r}{hint}", header.name)
    if len(columns) > 1:
        raise grid.error((header, columns[1]), f"the header has {name!r} more than once")
    return columns[0]


def find_numeric_columns(layout: Layout) -> list[int]:
    """Return the columns of numbers: by the study where it names them, and else by their cells."""
    named = set(layout.variable_columns.values())
    return [
        column
        for column in range(layout.grid.width)
        if column not in layout.labels
        and (column in named or holds_numbers([row.cells[column] for row in layout.rows]))
    ]


def holds_numbers(cells: Sequence[str]) -> bool:
    """Return whether a column is one of numbers, among which any text marks a run that has none.

    That is so unless text is in the majority, and has more distinct values too.
    """
    # Under True, the cells and the distinct values that are numbers; under False, those of text.
    n_cells, n_distinct = Counter[bool](), Counter[bool]()
    for cell, count in Counter(cells).items():
        if not is_missing_text(cell):
            is_number = is_numeric(cell)
            n_cells[is_number] += count
            n_distinct[is_number] += 1
            if 2 * n_cells[True] >= len(cells):
                break
    return n_cells[True] >= n_cells[False] or n_distinct[True] > n_distinct[False]


# Converting cells


def convert_columns(layout: Layout, numeric: Sequence[int], excluded: Collection[str]) -> RunsFile:
    """Return the table with the `numeric` columns as numbers, and the others as text."""
    names = layout.header.cells
    voters = [column for column in numeric if not any(is_named(names[column], n) for n in excluded)]
    strict = _columns_with_one_mark(layout, voters)
    file_mark, marks = _detect_decimal_marks(layout, strict, sorted(set(voters) - set(strict)))

    columns = []
    for position, name in enumerate(names):
        cells = [row.cells[position] for row in layout.rows]
        mark = marks.get(position, file_mark)
        if position in numeric:
            values, n_texts = convert_numbers(cells, mark, position in strict)
            columns.append(FileColumn(name, position, values, n_texts, mark))
        else:
            columns.append(FileColumn(name, position, np.array(cells, dtype=object), 0, mark))
    return RunsFile(**vars(layout), columns=columns)


def convert_numbers(cells: Sequence[str], mark: str, is_strict: bool) -> tuple[Floats, int]:
    """Return the cells as numbers or NaN, and how many of those NaN stand for text.

    Unless it `is_strict`, a number may have the other mark if it cannot be read with this one.
    """
    other = mark if is_strict else ".,".replace(mark, "")
    texts = (normalise_number(cell, mark) or normalise_number(cell, other) for cell in cells)
    values = np.array([float(text or "nan") for text in texts], dtype=np.float64)
    return values, sum(
        not is_missing_text(cells[i]) for i in np.flatnonzero(np.isnan(values)).tolist()
    )


def is_named(heading: str, name: str) -> bool:
    """Return whether a user's `name` is that heading, or that of the vector that it is part of.

    Dakota's heading has a percent sign before it.
    """
    own = normalise_name(heading.removeprefix("%"))
    return normalise_name(name.removeprefix("%")) in (own, without_place(own))


def positions_in(rows: Iterable[Row], columns: Sequence[int]) -> Iterator[Position]:
    """Yield the position of each of these columns' cells, row by row."""
    return ((row, column) for row in rows for column in columns)


def _columns_with_one_mark(layout: Layout, numeric: list[int]) -> list[int]:
    """Return the numeric columns that one program is taken to have written.

    They are the study's variables. Without a study, they are the complete columns, up to the first
    that shows another mark than those before it, as results that were added later may.
    """
    if layout.grid.file.any_decimal_mark:
        return []
    if layout.variable_columns:
        return [
            column for column in layout.variable_columns.values() if column not in layout.labels
        ]
    columns: list[int] = []
    certain: set[str] = set()
    for column in numeric:
        if not any(is_missing_text(row.cells[column]) for row in layout.rows):
            evidence = find_mark_evidence(positions_in(layout.rows, [column]))
            marks = evidence.certain.keys() | evidence.ambiguous.keys()
            if len(columns) > 1 and certain and len(marks) == 1 and not marks & certain:
                break
            columns.append(column)
            certain |= evidence.certain.keys()
    return columns


def _detect_decimal_marks(
    layout: Layout, strict: list[int], others: list[int]
) -> tuple[str, Mapping[int, str]]:
    """Return the file's decimal mark, and that of each of the `others` columns.

    The `strict` columns must all have the file's mark. Where they do not show it, the others do.
    Those may also have their own, since another program may have added them.
    """
    grid, rows = layout.grid, layout.rows
    evidence = {column: find_mark_evidence(positions_in(rows, [column])) for column in others}
    if grid.file.any_decimal_mark:
        return ".", {
            i: next(iter(one.certain or one.ambiguous), ".") for i, one in evidence.items()
        }
    certain_in_others = {mark for found in evidence.values() for mark in found.certain}
    voters = strict
    if len(certain_in_others) < 2 and not find_mark_evidence(positions_in(rows, strict)).certain:
        voters = sorted(strict + others)
    file_mark = grid.detect_decimal_mark(positions_in(rows, voters))

    marks = {}
    for column, (certain, ambiguous, _) in evidence.items():
        marks[column] = next(iter(certain)) if len(certain) == 1 else file_mark
        if grid.file.decimal:
            continue
        if len(certain) == 2:
            for position in positions_in(rows, [column]):
                if is_ambiguous(cell_at(position)):
                    message = "could have either mark, as this column has both; see --decimal"
                    raise grid.error(position, f"{cell_at(position)!r} {message}")
            continue
        for mark in ambiguous.keys() - {marks[column]}:
            doubt = f"the {DECIMAL_MARK_NAMES[mark]} in {cell_at(ambiguous[mark])!r}"
            # A column in which thousands are grouped is apt to have hundreds too.
            has_hundreds = any(re.fullmatch(r"-?\d{3}", row.cells[column]) for row in rows)
            if not (certain or has_hundreds or mark == grid.delimiter):
                raise grid.error(
                    ambiguous[mark],
                    f"{doubt} could be decimal or group thousands; give --decimal either if it is "
                    f"decimal, or else --decimal {DECIMAL_MARK_NAMES[file_mark]}",
                )
            grid.file.note(
                f"{grid.location(ambiguous[mark])}: {doubt} was taken to group thousands"
            )
    return file_mark, marks


def _cell_for_output(cell: str, decimal_mark: str) -> str:
    """Give a number a decimal point, and leave whatever might be something else as it is."""
    # In a file with decimal points, 1,234 could be a list, but 1,234.5 is a number.
    has_comma_of_number = "," in cell and (decimal_mark == "," or "." in cell)
    has_grouping_point = decimal_mark == "," and is_ambiguous(cell)
    if has_comma_of_number or has_grouping_point or not cell.isascii():
        cell = normalise_number(cell, decimal_mark) or cell
    if _WORKBOOK_NUMBER.fullmatch(cell):
        return NumberCell(cell)
    return NumericText(cell) if is_numeric(cell) else cell
