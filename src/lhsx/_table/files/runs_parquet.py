"""These functions read a table of runs from a Parquet file.

It means the same as the table would in CSV. But its header is known, and so are the columns whose
type is numeric, which are taken as they are.
"""

import copy
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lhsx._table.files.cell_grid import CellGrid
from lhsx._table.files.cells import Row, with_leading_minus
from lhsx._table.files.input_file import FileError, InputFile
from lhsx._table.files.parquet import ParquetTable
from lhsx._table.files.runs_file import (
    FileColumn,
    Layout,
    RunsFile,
    VariableLabels,
    convert_numbers,
    find_variables,
    holds_numbers,
    positions_in,
    read_negatives,
)


def read_parquet_runs(file: InputFile, data: bytearray, variables: VariableLabels) -> RunsFile:
    """Read the runs in `data`, the contents of `file`."""
    source = ParquetTable(data, file)
    grid = CellGrid(file, [source.header], delimiter="", margin=0)
    layout = find_variables(grid, source.header, _LazyRows(source), variables)
    columns = [_read_column(source, layout, position) for position in range(grid.width)]
    return _ParquetRuns(**vars(layout), columns=columns)


class _ParquetRuns(RunsFile):
    def cells_for_output(self, column: FileColumn) -> list[str]:
        """Return a column's cells as they are, since each says already whether it is a number."""
        return [row.cells[column.position] for row in self.rows]


def _read_column(source: ParquetTable, layout: Layout, position: int) -> FileColumn:
    name, has_labels = layout.header.cells[position], position in layout.labels
    if not has_labels and (values := source.numbers(position)) is not None:
        is_infinite = np.isinf(values)
        values[is_infinite] = np.nan
        return FileColumn(name, position, values, int(is_infinite.sum()))

    is_variable = position in layout.variable_columns.values()
    cells = ["unread"] * source.n_rows
    try:
        cells = source.cells(position)
        signed = list(map(with_leading_minus, cells))
        if has_labels or not (is_variable or holds_numbers(signed)):
            return FileColumn(name, position, np.array(cells, dtype=object))
        # Numbers are stored as text in a column that also has a word, such as "failed".
        rows = [Row(row, [""] * position + [cell]) for row, cell in enumerate(cells, 1)]
        read_negatives(rows, [position], layout.grid.file)
        mark = layout.grid.detect_decimal_mark(positions_in(rows, [position]))
    except FileError as error:
        if is_variable:
            raise
        # It may not be needed. As text, it cannot pass for a result.
        layout.grid.file.note(f"the column {name} was taken as text, because of {error}")
        return FileColumn(name, position, np.array(cells, dtype=object))
    return FileColumn(name, position, *convert_numbers(signed, mark, is_strict=True), mark)


class _LazyRows(Sequence[Row]):
    """The rows of a Parquet file. One becomes text only when it is asked for."""

    def __init__(self, source: ParquetTable) -> None:
        self._source, self._range = source, range(source.n_rows)
        self._all_rows = functools.cache(lambda: source.rows(range(source.n_rows)))

    def __len__(self) -> int:
        return len(self._range)

    def __getitem__(self, i: Any) -> Any:
        if isinstance(i, slice):
            part = copy.copy(self)
            part._range = self._range[i]
            return part
        row = self._range[i]
        return self._source.rows(range(row, row + 1))[0]

    def __iter__(self) -> Iterator[Row]:
        return map(self._all_rows().__getitem__, self._range)
