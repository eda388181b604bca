"""A cell is a string that holds a number, a missing value or text; a `Row` is a list of cells."""

import math
import re
from typing import NamedTuple

DECIMAL_MARK_NAMES = {".": "point", ",": "comma"}

# A spreadsheet evaluates text that starts with one of these signs, unless an apostrophe comes
# first. Text that already has apostrophes there matches too, so that escaping can be undone.
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_MISSING = {
    "",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "-nan",
    "+nan",
    "null",
    "none",
    ".",
    "*",
    "-",
    "--",
    "\u2013",
    "\u2014",
}
# White space, with the zero-width characters that `str.strip` leaves.
_PADDING = re.compile(r"^[\s\u200b\ufeff]+|[\s\u200b\ufeff]+$")
# A typeset minus sign, an en dash, and Fortran's exponent letter.
_TO_PYTHON_SYNTAX = str.maketrans("\u2212\u2013Dd", "--ee")


def _number_pattern(decimal_mark: str, other_mark: str) -> re.Pattern[str]:
    """Return a pattern for numbers. The other mark, a space or an apostrophe may group digits."""
    separator = rf"(?P<group>[{other_mark} '\xa0\u202f\u2019])"
    grouped = rf"[1-9]\d{{0,2}}{separator}\d{{3}}(?:(?P=group)\d{{3}})*"
    mantissa = rf"(?:{grouped}|\d+)(?:[{decimal_mark}]\d*)?|[{decimal_mark}]\d+"
    return re.compile(rf"[-+\u2212\u2013]?(?:{mantissa})(?:[eEdD][-+\u2212]?\d+)?", re.ASCII)


# An accountant's negative number: (12.5), or 12.5- as SAP writes it.
_ACCOUNTING_NEGATIVE = re.compile(r"\(\s*([\d.,][^()]*?)\s*\)|([\d.,].*?)\s?[-\u2212\u2013]")
_NUMBER_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


class Row(NamedTuple):
    """A row of cells, with its number in the file as an editor or a spreadsheet counts it."""

    number: int
    cells: list[str]

    @property
    def name(self) -> str:
        """Return what messages call the row. A Parquet file's header has no number."""
        return f"row {self.number}" if self.number else "schema"

    @property
    def indent(self) -> int:
        """Return the number of empty cells before the first that is filled."""
        return next(column for column, cell in enumerate(self.cells) if cell)

    @property
    def length(self) -> int:
        """Return the number of cells up to and including the last that is filled."""
        return next((n for n in range(len(self.cells), 0, -1) if self.cells[n - 1]), 0)

    @property
    def filled_cells(self) -> list[str]:
        """Return the cells that are not empty."""
        return list(filter(None, self.cells))


# A cell's row, and its index in that row.
Position = tuple[Row, int]


class NumberCell(str):
    """A cell that is known to be a number in Python's syntax, whatever the file's decimal mark.

    A workbook's numeric cells are read as this class, and it is written as a numeric cell.
    """


class NumericText(str):
    """Text that looks like a number, such as -007: it is written as text, but is no formula."""


def cell_at(position: Position) -> str:
    """Return the cell at a position."""
    row, column = position
    return row.cells[column]


def clean_cell(text: str) -> str:
    """Return the text without padding, and without the apostrophe that `escape_formula` adds."""
    text = text.strip() if text.isascii() else _PADDING.sub("", text)
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def escape_formula(text: str) -> str:
    """Return the text with an apostrophe before it, if a spreadsheet would evaluate it."""
    return f"'{text}" if _FORMULA.match(text) else text


def is_missing_text(cell: str) -> bool:
    """Return whether the cell is empty, or a usual sign for no value, such as NA or a dash."""
    return cell.lower() in _MISSING


def is_numeric(cell: str) -> bool:
    """Return whether the cell is a number under either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBER_PATTERNS.values())


def with_leading_minus(cell: str) -> str:
    """Return a negative number that is in brackets or has a trailing minus with the usual sign.

    Any other cell is returned as it is. Only runs are read so: in a matrix, brackets hold p-values.
    """
    if cell[-1:].isdigit() or not (match := _ACCOUNTING_NEGATIVE.fullmatch(cell)):
        return cell
    signed = f"-{match[1] or match[2]}"
    return signed if is_numeric(signed) else cell


def normalise_number(cell: str, decimal_mark: str) -> str | None:
    """Return the same digits in Python's syntax, or None if the cell is no finite number."""
    if isinstance(cell, NumberCell):
        return cell
    match = _NUMBER_PATTERNS[decimal_mark].fullmatch(cell)
    if not match:
        return None
    text = cell.replace(match["group"], "") if match["group"] else cell
    text = text.replace(",", ".").translate(_TO_PYTHON_SYNTAX)
    return text if math.isfinite(float(text)) else None


def possible_decimal_marks(cell: str) -> str:
    """Return those of "." and "," under which the cell is a number, as one string."""
    return "".join(mark for mark in _NUMBER_PATTERNS if normalise_number(cell, mark))


def is_ambiguous(cell: str) -> bool:
    """Return whether the cell is like 1,234, whose mark may be decimal or group thousands."""
    if isinstance(cell, NumberCell) or not (cell[-4:-3] in (".", ",") and cell[-3:].isdigit()):
        return False
    return possible_decimal_marks(cell) == ".,"
