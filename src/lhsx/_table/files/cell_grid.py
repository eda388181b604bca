"""A `CellGrid` holds a file, or a workbook's sheet, as rows of cells, and converts them."""

import itertools
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass
from typing import NamedTuple

from lhsx._table.files.cells import (
    DECIMAL_MARK_NAMES,
    Position,
    Row,
    cell_at,
    is_ambiguous,
    is_numeric,
    normalise_number,
    possible_decimal_marks,
)
from lhsx._table.files.containers import ZIP_SIGNATURE
from lhsx._table.files.delimited import read_delimited
from lhsx._table.files.input_file import FileError, InputFile, is_parquet
from lhsx._table.files.parquet import ParquetTable
from lhsx._table.files.workbook import read_sheet
from lhsx._utils.checks import short_repr
from lhsx._utils.limits import require_memory

# As Python strings, a table takes about this many times the size of its file.
_MEMORY_PER_FILE_BYTE = 14
# The container of xls files, and of encrypted xlsx files.
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"
# A message quotes at most this many characters of the file.
_MAX_QUOTED = 60


@dataclass(frozen=True)
class CellGrid:
    """The cells of a file, before any layout is assumed.

    Attributes
    ----------
    file
        The file that was read.
    rows
        Its rows, without blank ones, padded with empty cells to a common width.
    delimiter
        The delimiter, which is empty for a workbook or a Parquet file.
    margin
        The number of blank columns that were cut off on the left.
    """

    file: InputFile
    rows: list[Row]
    delimiter: str
    margin: int

    @property
    def width(self) -> int:
        """Return the number of cells in each row."""
        return len(self.rows[0].cells)

    def location(self, position: Position) -> str:
        """Return a cell's row and column in the file, for a message."""
        row, column = position
        return f"{row.name}, column {column + self.margin + 1}"

    def error(self, position: Position, message: str, column_name: str = "") -> FileError:
        """Return an error about the cell at `position`."""
        location = self.location(position)
        if column_name:
            location += f" ({column_name})"
        return self.file.error(message, location)

    def note_titles(self, titles: Sequence[Row]) -> None:
        """Tell the user that these rows above the table, if there are any, were left out."""
        if titles:
            last = titles[-1]
            text = short_repr(" ".join(last.filled_cells)[:_MAX_QUOTED])
            self.file.note(f"left out the title above the table, to row {last.number}: {text}")

    def parse_number(self, position: Position, decimal_mark: str, column_name: str = "") -> float:
        """Return the number in a cell, or raise an error that says what is there instead."""
        row, column = position
        cell = row.cells[column]
        if text := normalise_number(cell, decimal_mark):
            return float(text)
        expected = "a number"
        if possible_decimal_marks(cell):
            expected += f" with a decimal {DECIMAL_MARK_NAMES[decimal_mark]}"
        actual = short_repr(cell[:_MAX_QUOTED]) if cell else "an empty cell"
        raise self.error(position, f"expected {expected}, got {actual}", column_name)

    def detect_decimal_mark(self, positions: Iterable[Position]) -> str:
        """Return the decimal mark of the numbers at `positions`, or raise if they do not tell."""
        if self.file.decimal:
            return self.file.decimal
        certain, ambiguous, has_grouped_digits = find_mark_evidence(positions)
        # A cell such as 1.000,5 shows that the other mark groups thousands in this file.
        if len(certain) == 1 and has_grouped_digits:
            return next(iter(certain))
        examples = ambiguous | certain
        if len(examples) == 2:
            first, second = sorted(examples.values())
            raise self.error(
                second,
                f"{cell_at(second)!r} and {cell_at(first)!r} at {self.location(first)} "
                "have different marks; say which is decimal with --decimal",
            )
        if certain:
            return next(iter(certain))
        if ambiguous:
            ((mark, position),) = ambiguous.items()
            self._report_ambiguous_mark(mark, position)
            return mark
        return "."

    def _report_ambiguous_mark(self, mark: str, position: Position) -> None:
        """Note or refuse a mark that could group thousands wherever it occurs.

        Semicolons suggest a locale with decimal commas, so there either mark gets a note. In other
        files a point is taken as decimal, and a comma is refused.
        """
        mark_name = DECIMAL_MARK_NAMES[mark]
        doubt = f"the {mark_name} in {cell_at(position)!r} could also group thousands"
        if self.delimiter == ";":
            self.file.note(f"{doubt}, but was read as decimal; see --decimal")
        elif mark == ",":
            raise self.error(position, f"{doubt}; say which is decimal with --decimal")


class MarkEvidence(NamedTuple):
    """What some cells show of their decimal mark."""

    # For each mark, the first cell in which it must be decimal.
    certain: dict[str, Position]
    # For each mark that is not certain by then, the first cell like 1,234.
    ambiguous: dict[str, Position]
    has_grouped_digits: bool


def find_mark_evidence(positions: Iterable[Position]) -> MarkEvidence:
    """Return what the cells at `positions` show of their decimal mark."""
    certain: dict[str, Position] = {}
    ambiguous: dict[str, Position] = {}
    has_grouped_digits = False
    for row, column in positions:
        cell = row.cells[column]
        marks_in_cell = "".join(mark for mark in DECIMAL_MARK_NAMES if mark in cell)
        if not marks_in_cell or marks_in_cell in certain:
            continue
        if is_ambiguous(cell):
            ambiguous.setdefault(marks_in_cell, (row, column))
        elif len(mark := possible_decimal_marks(cell)) == 1:
            certain.setdefault(mark, (row, column))
            if marks_in_cell != mark:
                has_grouped_digits = True
    return MarkEvidence(certain, ambiguous, has_grouped_digits)


def parse_cell_grid(
    file: InputFile, data: bytearray, expected_names: Set[str] = frozenset()
) -> CellGrid:
    """Split `data`, the contents of `file` or their first part, into cells.

    `expected_names` are normalised names that the header may hold. They help to find the delimiter.
    """
    require_memory(_MEMORY_PER_FILE_BYTE * len(data) / 8, f"reading {file.name}")
    if data.startswith(_OLE_SIGNATURE):
        raise file.error("is an old or encrypted Excel file; save it as xlsx or CSV")
    if data.startswith(ZIP_SIGNATURE):
        rows = read_sheet(data, file)
        delimiter = ""
    elif is_parquet(data):
        rows = ParquetTable(data, file).filled_rows()
        delimiter = ""
    else:
        rows, delimiter = read_delimited(file.decode(data), file, expected_names)
    if not rows:
        raise file.error("is empty")
    if delimiter == " ":
        # An empty comment line is as good as blank.
        rows = [row for row in rows if row.cells != ["#"]] or rows
    rows, margin = _make_rectangular(rows, file)
    return CellGrid(file, rows, delimiter, margin)


def _make_rectangular(rows: list[Row], file: InputFile) -> tuple[list[Row], int]:
    """Return the rows at one width and without blank columns on the left, and how many were cut."""
    # A title of one cell may stand in the margin. It is moved to the first column.
    below_titles = list(itertools.dropwhile(_is_single_text_cell, rows)) or rows
    margin = min(row.indent for row in below_titles)
    width = max(row.length for row in rows)
    require_memory(len(rows) * width, f"reading {file.name}")
    padding = [""] * width
    rectangular = [
        Row(row.number, (row.cells[min(margin, row.indent) :] + padding)[: width - margin])
        for row in rows
    ]
    return rectangular, margin


def _is_single_text_cell(row: Row) -> bool:
    return row.indent + 1 == row.length and not is_numeric(row.cells[row.indent])
