"""These functions convert many plain lines of a table at once, by pyarrow or else by NumPy.

A plain line has a cell for each column, and each cell is a number, a missing value or simple text.
Any other line is rejected, and left to the general reader. Numbers are correctly rounded.
"""

import contextlib
import functools
import itertools
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lhsx._table.files.arrow import try_import_arrow
from lhsx._table.files.cells import clean_cell, is_missing_text
from lhsx._utils.types import Floats, Mask

_SWAP_MARKS = bytes.maketrans(b".,", b",.")
# Within quotation marks or not, a cell has no further one, and no tab.
_PLAIN_CELL = re.compile(r' *("?)([^"\t]*)\1 *')
_PLAIN_NUMBER = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
# It stands for a cell that is not plain. The general reader takes no infinity for a number either.
_REJECTED = np.inf


class LineFormat(NamedTuple):
    """What is known of the lines from the head of their file."""

    delimiter: str
    decimal_mark: str
    encoding: str
    # For each column, whether it holds numbers.
    is_numeric: list[bool]


def convert_lines(text: bytes, n_lines: int, form: LineFormat) -> tuple[list[NDArray[Any]], Mask]:
    """Return the columns of the `n_lines` lines in `text`.

    The second result marks the lines that are rejected, whose cells are then undefined.
    """
    text = text if text.endswith(b"\n") else text + b"\n"
    delimiter = form.delimiter[0].encode()
    if form.decimal_mark == ",":
        text, delimiter = text.translate(_SWAP_MARKS), delimiter.translate(_SWAP_MARKS)
    if delimiter == b" ":
        text = _with_single_spaces(text)
    arrow = try_import_arrow()
    split = functools.partial(_split_by_arrow, arrow) if arrow else _split_by_python
    parts, is_whole = split(text, n_lines, delimiter.decode(), form)

    @functools.cache
    def clean(cell: str) -> str | None:
        """Labels repeat, so each is cleaned once, and then shared."""
        match = _PLAIN_CELL.fullmatch(cell)
        if match and form.decimal_mark == ",":
            return clean_cell(match[2].translate(str.maketrans(".,", ",.")))
        return match and clean_cell(match[2])

    columns: list[NDArray[Any]] = []
    is_plain, has_number = is_whole.copy(), np.zeros(n_lines, dtype=bool)
    for part, is_numeric in zip(parts, form.is_numeric, strict=True):
        column = np.full(n_lines, np.nan if is_numeric else None)
        column[is_whole] = part if is_numeric else list(map(clean, part))
        if is_numeric:
            is_plain &= ~np.isinf(column)
            has_number |= ~np.isnan(column)
        else:
            is_plain &= column != None  # noqa: E711 (it compares each cell)
        columns.append(column)
    # A line without a number may be blank, or a rule.
    return columns, ~(is_plain & has_number)


def _with_single_spaces(text: bytes) -> bytes:
    """Return the text with one space between cells, and none at either end of a line."""
    codes = np.frombuffer(text.replace(b"\r", b""), np.uint8)
    follows_cell = np.r_[False, (codes[:-1] != ord(" ")) & (codes[:-1] != ord("\n"))]
    text = bytes(codes[(codes != ord(" ")) | follows_cell]).replace(b" \n", b"\n")
    # The general reader does not count an empty cell at the end of a line.
    return text.replace(b' ""\n', b"\n")


def _split_by_python(
    text: bytes, n_lines: int, delimiter: str, form: LineFormat
) -> tuple[list[Any], Mask]:
    """Return the columns of the lines that have a cell for each, and a mask of those lines."""
    lines = text.decode(form.encoding).replace("\r", "").split("\n")[:n_lines]
    width = len(form.is_numeric)
    is_whole = np.array([line.count(delimiter) + 1 == width for line in lines])
    lines = list(itertools.compress(lines, is_whole))
    # NumPy is twice as quick, but takes only numbers, and would skip a blank line.
    if all(form.is_numeric) and width > 1 and lines:
        with contextlib.suppress(ValueError):
            return list(np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2).T), is_whole
    cells = delimiter.join(lines).split(delimiter) if lines else []
    return [
        _numbers_by_python(cells[i::width]) if is_numeric else cells[i::width]
        for i, is_numeric in enumerate(form.is_numeric)
    ], is_whole


def _numbers_by_python(cells: list[str]) -> Floats:
    joined = "".join(cells)
    # Python would also read underscores between digits, and the digits of other scripts.
    if joined.isascii() and "_" not in joined:
        with contextlib.suppress(ValueError):
            return np.array([cell or "nan" for cell in cells], dtype=np.float64)
    return np.array(list(map(_plain_number, cells)), dtype=np.float64)


def _plain_number(cell: str) -> float:
    match = _PLAIN_CELL.fullmatch(cell)
    if match and re.fullmatch(_PLAIN_NUMBER, match[2].strip()):
        return float(match[2])
    # A lone "." is a missing value, but here it may stand for a comma.
    is_missing = match and is_missing_text(match[2].strip()) and "." not in cell
    return np.nan if is_missing else _REJECTED


def _split_by_arrow(
    arrow: Any, text: bytes, n_lines: int, delimiter: str, form: LineFormat
) -> tuple[list[Any], Mask]:
    """Do as `_split_by_python`, in a fraction of the time."""
    is_whole = np.ones(n_lines, dtype=bool)

    def skip(row: Any) -> str:
        is_whole[row.number - 1] = False
        return "skip"

    names = list(map(str, range(len(form.is_numeric))))
    encoding = "utf8" if form.encoding in ("ascii", "utf-8") else form.encoding
    table = arrow.csv.read_csv(
        arrow.py_buffer(text),
        arrow.csv.ReadOptions(
            use_threads=False, block_size=3 * len(text), column_names=names, encoding=encoding
        ),
        arrow.csv.ParseOptions(
            delimiter=delimiter,
            quote_char=False,
            ignore_empty_lines=False,
            invalid_row_handler=skip,
        ),
        arrow.csv.ConvertOptions(
            check_utf8=False, column_types=dict.fromkeys(names, arrow.string())
        ),
    )
    columns = (column.combine_chunks() for column in table.columns)
    return [
        _numbers_by_arrow(arrow, cells) if is_numeric else cells.to_pylist()
        for cells, is_numeric in zip(columns, form.is_numeric, strict=True)
    ], is_whole


def _view(array: Any, dtype: type[np.number[Any]]) -> NDArray[Any]:
    """Return an Arrow array that has no nulls as a NumPy array, without a copy."""
    # pyarrow's own conversions import pandas, which takes half as long as a million rows.
    data = np.frombuffer(array.buffers()[1] or b"", dtype, array.offset + len(array))
    return data[array.offset :]


def _numbers_by_arrow(arrow: Any, cells: Any) -> Floats:
    with contextlib.suppress(arrow.ArrowInvalid):
        numbers = _view(cells.cast(arrow.float64()), np.float64)
        # pyarrow knows more spellings of NaN than the general reader does.
        if not np.isnan(numbers).any():
            return numbers
    trimmed = arrow.compute.ascii_trim(cells, " ")
    is_number = arrow.compute.match_substring_regex(trimmed, f"^{_PLAIN_NUMBER}$")
    others = cells.filter(arrow.compute.invert(is_number)).to_pylist()
    mask, numbers = _view(is_number.cast(arrow.uint8()), np.uint8) > 0, np.empty(len(cells))
    numbers[mask] = _view(trimmed.filter(is_number).cast(arrow.float64()), np.float64)
    numbers[~mask] = list(map(functools.cache(_plain_number), others))
    return numbers
