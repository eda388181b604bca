"""These functions read a table of runs quickly, however long it is.

A long file is cut into a head and a tail. The general reader, `runs_file`, finds the layout from
the head, and the kernel `_float_parser` parses the tail. The head and any lines that the kernel
rejects are converted by the general reader, which also reports their errors.

The result must not depend on the file's size. The kernel has to be told which columns are numeric,
and the decimal mark, and the head can only suggest those. So both are checked on the whole file,
and in any doubt the general reader starts again. `tests/cli/test_long_tables.py` compares the two.

`bench/tables.py` measures the time and the memory.
"""

import copy
import dataclasses
import functools
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lhsx._kernels import _float_parser
from lhsx._table.files.cell_grid import CellGrid, find_mark_evidence
from lhsx._table.files.cells import Row, clean_cell
from lhsx._table.files.delimited import is_horizontal_rule, split_lines
from lhsx._table.files.input_file import InputFile, is_parquet
from lhsx._table.files.runs_file import (
    FileColumn,
    Layout,
    RunsFile,
    VariableLabels,
    check_row_lengths,
    convert_numbers,
    find_layout,
    find_numeric_columns,
    holds_numbers,
    parse_runs,
    positions_in,
)
from lhsx._table.files.runs_parquet import read_parquet_runs
from lhsx._table.files.summary_rows import without_summary_rows
from lhsx._utils.job import split_range
from lhsx._utils.limits import require_memory
from lhsx._utils.types import Floats, Integers, Mask

# These round numbers only bound work. The head has at least this many bytes,
_HEAD_BYTES = 2**16
# and at least this many lines, so that a wide table's head still holds some runs.
_HEAD_LINES = 20
# The kernel returns after this many lines, for Ctrl-C and progress.
_LINES_PER_CALL = 2**14


def read_runs(
    file: InputFile,
    variables: VariableLabels,
    excluded: Collection[str] = (),
    needs_cells: bool = False,
) -> RunsFile:
    """Read a table of runs, without any rows of totals. See `parse_runs`.

    A caller that `needs_cells`, to copy every row as it is, would gain nothing from the kernel.
    """
    data = file.read_bytes()
    runs = None
    if is_parquet(data):
        runs = read_parquet_runs(file, data, variables)
    elif not needs_cells and (tail_start := _find_tail(data)) is not None:
        file = file.with_encoding_of(data)
        runs = _read_head_and_tail(
            find_layout(file, data[:tail_start], variables), data, tail_start
        )
    return without_summary_rows(runs or parse_runs(file, data, variables, excluded))


def _find_tail(data: bytearray) -> int | None:
    """Return the offset of the first line after the head, or None if the file cannot be cut."""
    start = data.find(b"\n", _HEAD_BYTES) + 1
    if not start:
        return None
    n_lines = data.count(b"\n", 0, start)
    while n_lines < _HEAD_LINES:
        start = data.find(b"\n", start) + 1 or len(data)
        n_lines += 1
    # Workbooks, UTF-16 and UTF-32 all have zero bytes.
    has_zero_byte = data.find(0, 0, start) >= 0
    ends_inside_quotes = data.count(b'"', 0, start) % 2 == 1
    # The kernel does not take a lone carriage return for the end of a line.
    has_lone_return = b"\r" in data and data.count(b"\r") > data.count(b"\r\n")
    if start == len(data) or has_zero_byte or ends_inside_quotes or has_lone_return:
        return None
    return start


def _read_head_and_tail(head: Layout, data: bytearray, tail_start: int) -> RunsFile | None:
    """Return the whole table, or None if the tail departs from what the head suggests."""
    width = head.header.length
    numeric = [column for column in find_numeric_columns(head) if column < width]
    mark = _only_decimal_mark(head.grid, head.rows, numeric)
    if not head.rows or head.grid.margin or mark is None or not head.grid.delimiter.isascii():
        return None
    tail = _parse_tail(head, data, tail_start, numeric, mark)
    rows = _LazyRows(head, data, tail.starts, data.count(b"\n", 0, tail_start))

    # By their index among the head's runs and the tail's lines, the rows for the general reader.
    general = dict(enumerate(head.rows))
    blank = []
    for index in (len(head.rows) + np.flatnonzero(tail.is_rejected)).tolist():
        line = rows.line(index)
        if line.count('"') % 2 or is_horizontal_rule(line):
            return None
        if row := rows.split(index):
            general[index] = row
        else:
            blank.append(index)
    check_row_lengths(head.grid, head.header, general.values())
    if _only_decimal_mark(head.grid, list(general.values()), numeric) != mark:
        return None

    columns = []
    numbers, spans = iter(tail.values), iter(tail.spans)
    for position, name in enumerate(head.header.cells[:width]):
        cells = [row.cells[position] for row in general.values()]
        n_texts = 0
        if position in numeric:
            values = next(numbers)
            values[list(general)], n_texts = convert_numbers(cells, mark, is_strict=True)
            if n_texts != convert_numbers(cells, mark, is_strict=False)[1]:
                return None
        else:
            values = _read_texts(head, data, next(spans), tail.is_rejected)
            values[list(general)] = cells
        columns.append(FileColumn(name, position, _without(values, blank), n_texts, mark))
    if not all(_has_its_kind(head, column) for column in columns):
        return None
    rows.indices = _without(rows.indices, blank)
    return RunsFile(**vars(dataclasses.replace(head, rows=rows)), columns=columns)


def _only_decimal_mark(grid: CellGrid, rows: Sequence[Row], numeric: list[int]) -> str | None:
    """Return the decimal mark, if these rows leave no doubt and nothing to remark on; else None."""
    certain, ambiguous, _ = find_mark_evidence(positions_in(rows, numeric))
    default = None if grid.delimiter == ";" else "."
    mark = grid.file.decimal or next(iter(certain), default)
    return mark if certain.keys() | ambiguous.keys() <= {mark} else None


def _has_its_kind(head: Layout, column: FileColumn) -> bool:
    """Return whether the whole column is surely of the kind, numbers or text, that its head is."""
    if column.position in head.variable_columns.values():
        return True
    if column.is_numeric:
        return bool(np.count_nonzero(~np.isnan(column.values)) >= column.n_texts)
    return not holds_numbers(column.values.tolist())


class _LazyRows(Sequence[Row]):
    """The rows of a long table. One in the tail is split into cells only when it is asked for."""

    def __init__(self, head: Layout, data: bytearray, starts: Integers, n_head_lines: int) -> None:
        self._head, self._data, self._starts, self._n_head_lines = head, data, starts, n_head_lines
        # The index of each row among the head's runs and the tail's lines, which may be blank.
        self.indices = np.arange(len(head.rows) + len(starts))

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, i: Any) -> Any:
        if isinstance(i, slice):
            part = copy.copy(self)
            part.indices = self.indices[i]
            return part
        index = int(self.indices[i])
        return self._head.rows[index] if index < len(self._head.rows) else self.split(index)

    def line(self, index: int) -> str:
        """Return the text of a line of the tail."""
        start = self._starts[index - len(self._head.rows)]
        end = self._data.find(b"\n", start)
        return self._head.grid.file.decode(self._data[start : None if end < 0 else end]).strip("\n")

    def split(self, index: int) -> Row | None:
        """Return a line of the tail as a row, or None if it is blank."""
        grid = self._head.grid
        for row in split_lines([self.line(index)], grid.delimiter):
            if grid.delimiter == " " and row.cells == ["#"]:
                break
            padding = [""] * (grid.width - len(row.cells))
            return Row(self._n_head_lines + 1 + index - len(self._head.rows), row.cells + padding)
        return None


# The kernel's part


class _Tail(NamedTuple):
    """The outputs of the kernel. Only `values` leaves room for the head's runs, before its own."""

    values: Floats
    spans: Integers
    starts: Integers
    is_rejected: Mask


def _parse_tail(
    head: Layout, data: bytearray, tail_start: int, numeric: list[int], decimal_mark: str
) -> _Tail:
    description = f"reading {head.grid.file.name}"
    n_head, width = len(head.rows), head.header.length
    n_text = width - len(numeric)
    n_tail = data.count(b"\n", tail_start)
    if not data.endswith(b"\n"):
        n_tail += 1
    require_memory((len(numeric) + 3 * n_text + 2) * (n_head + n_tail), description)
    tail = _Tail(
        values=np.empty((len(numeric), n_head + n_tail)),
        spans=np.empty((n_text, n_tail, 2), dtype=np.int64),
        starts=np.empty(n_tail, dtype=np.int64),
        is_rejected=np.empty(n_tail, dtype=bool),
    )
    is_numeric = np.isin(np.arange(width), numeric)
    targets = np.where(is_numeric, is_numeric.cumsum() - 1, -(~is_numeric).cumsum())
    blocks = split_range(n_tail, _LINES_PER_CALL)
    offset = tail_start
    for block in head.grid.file.listener.track(blocks, len(blocks), description):
        offset = _float_parser.parse_lines(
            data,
            offset,
            ord(head.grid.delimiter[0]),
            ord(decimal_mark),
            targets.astype(np.int32),
            *_powers_of_ten(),
            tail.values[:, n_head:][:, block],
            tail.spans[:, block],
            tail.starts[block],
            tail.is_rejected[block].view(np.uint8),
        )
    return tail


def _read_texts(head: Layout, data: bytearray, spans: Integers, is_rejected: Mask) -> NDArray[Any]:
    """Return a column's cells. Those of the head's runs and of rejected lines are left unset."""
    encoding = head.grid.file.encoding or "ascii"
    view = memoryview(data).toreadonly()
    # Labels repeat, so each is cleaned once, and then shared.
    cleaned = functools.cache(clean_cell)
    cells = np.empty(len(head.rows) + len(spans), dtype=object)
    cells[len(head.rows) + np.flatnonzero(~is_rejected)] = [
        cleaned(str(view[start:stop], encoding))
        for start, stop in zip(*spans[~is_rejected].T.tolist(), strict=True)
    ]
    return cells


@functools.cache
def _powers_of_ten() -> tuple[NDArray[np.uint64], NDArray[np.int32]]:
    """Return the kernel's `power_significands` and `power_exponents`, by exact arithmetic."""
    max_exponent = _float_parser.MAX_DECIMAL_EXPONENT
    # A factor of ten takes under 4 bits, so even the least power keeps over 128 in fixed point.
    fraction_bits = 5 * max_exponent
    significands: list[int] = []
    exponents = []
    for q in range(-max_exponent, max_exponent + 1):
        fixed_point = (10 ** max(q, 0) << fraction_bits) // 10 ** max(-q, 0)
        n_bits = fixed_point.bit_length()
        significands.extend(divmod(fixed_point >> (n_bits - 128), 2**64))
        exponents.append(n_bits - 64 - fraction_bits)
    return np.array(significands, dtype=np.uint64), np.array(exponents, dtype=np.int32)


def _without(values: NDArray[Any], indices: list[int]) -> NDArray[Any]:
    """Return `values` without those at `indices`, which are in ascending order."""
    # Blank lines are usually all at the end, where they can be cut off without a copy.
    if not indices or indices[0] + len(indices) == len(values):
        return values[: len(values) - len(indices)]
    return np.delete(values, indices)
