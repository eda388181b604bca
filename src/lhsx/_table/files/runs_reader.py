"""`read_runs` reads a table of runs, however long it is.

A short file goes to `runs_file.parse_runs`. A long file is cut into a head and a tail. The general
reader, `runs_file`, finds the layout from the head, and `plain_lines` converts the tail. The head
and any lines that it rejects are converted by the general reader, which also reports their errors.

The result must not depend on the file's size. The tail needs to know which columns are numeric,
and the decimal mark, and the head can only suggest those. So both are checked on the whole file,
and in any doubt the general reader starts again. `tests/cli/test_long_tables.py` compares the two.

`bench/tables.py` measures the time and the memory.
"""

import copy
import dataclasses
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lhsx._table.files.cell_grid import CellGrid, find_mark_evidence
from lhsx._table.files.cells import Row, with_leading_minus
from lhsx._table.files.delimited import is_horizontal_rule, split_lines
from lhsx._table.files.input_file import InputFile, is_parquet
from lhsx._table.files.plain_lines import LineFormat, convert_lines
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
    read_negatives,
)
from lhsx._table.files.runs_parquet import read_parquet_runs
from lhsx._table.files.summary_rows import without_summary_rows
from lhsx._utils.job import Job
from lhsx._utils.limits import require_memory
from lhsx._utils.types import Integers, Mask

# These round numbers only bound work. The head has at least this many bytes,
_HEAD_BYTES = 2**16
# and at least this many lines, so that a wide table's head still holds some runs.
_HEAD_LINES = 20
# The tail is converted in blocks of about this many bytes, which bounds their memory as text.
_BLOCK_BYTES = 2**22


def read_runs(
    file: InputFile,
    variables: VariableLabels,
    excluded: Collection[str] = (),
    needs_cells: bool = False,
) -> RunsFile:
    """Read a table of runs, without any rows of totals. See `parse_runs`.

    A caller that `needs_cells`, to copy every row as it is, would gain nothing from the fast path.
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
    # The lines of the tail are found by their line feeds.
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
    is_numeric = [position in numeric for position in range(width)]
    encoding = head.grid.file.encoding or "ascii"
    tail = _convert_tail(
        head, data, tail_start, LineFormat(head.grid.delimiter, mark, encoding, is_numeric)
    )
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
    read_negatives(list(general.values()), numeric, head.grid.file)
    if _only_decimal_mark(head.grid, list(general.values()), numeric) != mark:
        return None

    columns = []
    for position, name in enumerate(head.header.cells[:width]):
        cells = [row.cells[position] for row in general.values()]
        values, n_texts = tail.columns[position], 0
        if position in numeric:
            values[list(general)], n_texts = convert_numbers(cells, mark, is_strict=True)
            if n_texts != convert_numbers(cells, mark, is_strict=False)[1]:
                return None
        else:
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
    return not holds_numbers(list(map(with_leading_minus, column.values.tolist())))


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


class _Tail(NamedTuple):
    """The lines of the tail. Only `columns` leave room for the head's runs, before their own."""

    columns: list[NDArray[Any]]
    # The offset of each line, and whether it is left to the general reader.
    starts: Integers
    is_rejected: Mask


def _convert_tail(head: Layout, data: bytearray, tail_start: int, form: LineFormat) -> _Tail:
    description, n_head = f"reading {head.grid.file.name}", len(head.rows)
    edges = [tail_start]
    while edges[-1] < len(data):
        edges.append(data.find(b"\n", edges[-1] + _BLOCK_BYTES) + 1 or len(data))
    blocks, codes = range(len(edges) - 1), np.frombuffer(data, np.uint8)

    def find_starts(block: int) -> Integers:
        # A block follows a line feed too.
        first = edges[block]
        return first + np.flatnonzero(codes[first - 1 : edges[block + 1] - 1] == ord("\n"))

    def convert(block: int) -> None:
        text = bytes(memoryview(data)[edges[block] : edges[block + 1]])
        lines = slice(*starts.searchsorted(edges[block : block + 2]))
        parts, is_rejected[lines] = convert_lines(text, lines.stop - lines.start, form)
        for column, part in zip(columns, parts, strict=True):
            column[n_head:][lines] = part

    with Job(workers=-1) as job:
        starts = np.concatenate(job.map(find_starts, blocks))
        require_memory((len(form.is_numeric) + 2) * (n_head + len(starts)), description)
        columns = [
            np.empty(n_head + len(starts), float if one else object) for one in form.is_numeric
        ]
        is_rejected = np.empty(len(starts), dtype=bool)
        list(head.grid.file.listener.track(job.stream(convert, blocks), len(blocks), description))
    # The general reader decides what a comment means.
    return _Tail(columns, starts, is_rejected | np.isin(codes[starts], list(b"#%")))


def _without(values: NDArray[Any], indices: list[int]) -> NDArray[Any]:
    """Return `values` without those at `indices`, which are in ascending order."""
    # Blank lines are usually all at the end, where they can be cut off without a copy.
    if not indices or indices[0] + len(indices) == len(values):
        return values[: len(values) - len(indices)]
    return np.delete(values, indices)
