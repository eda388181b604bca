"""These functions read a Parquet file as columns and as rows of cells, and write a table as one."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, BinaryIO

import numpy as np

from lhsx._table.files.cells import NumberCell, NumericText, Row, is_missing_text, is_numeric
from lhsx._table.files.input_file import InputFile
from lhsx._utils.checks import optional_module
from lhsx._utils.exceptions import warn
from lhsx._utils.limits import require_memory
from lhsx._utils.types import Floats

# A value is held by Arrow, then as a double, and then as the analysis needs it.
_COPIES_OF_A_VALUE = 3
# pandas stores an index that has no name in a column whose name begins so.
_UNNAMED_INDEX = "__index_level_"
# A double holds any decimal number with up to this many digits.
_DIGITS_IN_A_DOUBLE = 15


class ParquetTable:
    """The columns of a Parquet file. A column of numbers need never become text.

    Rows are numbered from 1. The header, which is no row of the file, has the number 0.
    """

    def __init__(self, data: bytearray, file: InputFile) -> None:
        self._arrow = import_arrow(f"reading {file.name}")
        try:
            stream = self._arrow.BufferReader(data)
            source = _import_parquet().ParquetFile(stream, page_checksum_verification=True)
            values = source.metadata.num_rows * source.metadata.num_columns
            require_memory(_COPIES_OF_A_VALUE * values, f"reading {file.name}")
            table = self._with_index_first(source.read())
            table.validate(full=True)
            self._columns = list(map(self._plain, table.columns))
        except MemoryError:
            raise
        except Exception as error:  # A damaged file can raise nearly anything.
            cause = " ".join(str(error).split())
            raise file.error(f"cannot be read as a Parquet file ({cause})") from None
        if not self._columns:
            raise file.error("is empty")
        headings = [name.strip() for name in table.column_names]
        self.header = Row(0, ["" if name.startswith(_UNNAMED_INDEX) else name for name in headings])
        self.n_rows = int(table.num_rows)
        self._file = file

    def numbers(self, position: int) -> Floats | None:
        """Return a column whose type is numeric, with NaN where it has no value; else None."""
        column, types = self._columns[position], self._arrow.types
        if types.is_decimal(column.type):
            # Arrow's direct conversion does not always give the nearest double.
            column = column.cast(self._arrow.string())
        elif not (types.is_integer(column.type) or types.is_floating(column.type)):
            return None
        return np.asarray(column.cast(self._arrow.float64(), safe=False)).copy()

    def cells(self, position: int, rows: range | None = None) -> list[str]:
        """Return a column's cells, in all rows or in some consecutive ones."""
        column = self._columns[position]
        try:
            values = (column if rows is None else column[rows.start : rows.stop]).to_pylist()
        except (ValueError, OverflowError) as error:  # such as a time beyond Python's range
            location = f"column {position + 1} ({self.header.cells[position]})"
            raise self._file.error(f"cannot be read ({error})", location) from None
        return list(map(_cell_text, values))

    def rows(self, rows: range) -> list[Row]:
        """Return some consecutive rows, which `rows` counts from 0."""
        columns = [self.cells(position, rows) for position in range(len(self._columns))]
        return [Row(row + 1, cells) for row, *cells in zip(rows, *columns, strict=True)]

    def filled_rows(self) -> list[Row]:
        """Return the rows that are not blank, below the header unless it only numbers them."""
        has_names = self.header.cells != _default_names(len(self._columns))
        rows = [self.header] * has_names + self.rows(range(self.n_rows))
        filled = [row for row in rows if any(row.cells)]
        # pandas stores NaN as null, and in a matrix it stands for an unknown entry.
        for position in range(len(self._columns)):
            if self.numbers(position) is not None:
                for row in filled[has_names:]:
                    row.cells[position] = row.cells[position] or "NaN"
        return filled

    def _with_index_first(self, table: Any) -> Any:
        """Return the table with any index of pandas before the other columns, as in CSV."""
        index = _pandas_index(table.schema)
        names = table.column_names
        table = table.select(sorted(range(len(names)), key=lambda i: names[i] not in index))
        for level in _named_ranges(index):
            numbers = range(level["start"], level["stop"], level["step"])
            # Arrow keeps the description when it filters or joins tables.
            if len(numbers) == table.num_rows:
                column = self._arrow.array(np.arange(numbers.start, numbers.stop, numbers.step))
                table = table.add_column(0, str(level["name"]), column)
        return table

    def _plain(self, column: Any) -> Any:
        """Return a column without any dictionary encoding, and any floats as doubles."""
        arrow = self._arrow
        if arrow.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        if arrow.types.is_float16(column.type):
            column = column.cast(arrow.float32())
        if arrow.types.is_float32(column.type):
            # By way of its shortest digits, which show `extend` how far a value was rounded.
            column = column.cast(arrow.string()).cast(arrow.float64())
        return column


def _pandas_index(schema: Any) -> list[Any]:
    """Return the levels of the index: each a column's name, or a range that is only described."""
    return list((schema.pandas_metadata or {}).get("index_columns", []))


def _named_ranges(index: list[Any]) -> list[dict[str, Any]]:
    return [level for level in index if isinstance(level, dict) and level["name"] is not None]


def _default_names(count: int) -> list[str]:
    return list(map(str, range(count)))


def _cell_text(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        return NumberCell(value)
    if isinstance(value, Decimal):
        is_exact = len(value.normalize().as_tuple().digits) <= _DIGITS_IN_A_DOUBLE
        return NumberCell(f"{value:f}") if is_exact else NumericText(f"{value:f}")
    if isinstance(value, bytes):
        # Some programs store text without saying that it is.
        text = value.decode(errors="replace")
        value = text if text.isprintable() and text.encode() == value else f"0x{value.hex()}"
    text = str(value).strip()
    return NumericText(text) if is_numeric(text) else text


def import_arrow(purpose: str) -> Any:
    """Return pyarrow, or raise an error that says how to install it for this `purpose`."""
    return optional_module("pyarrow", "parquet", purpose)


def _import_parquet() -> Any:
    return optional_module("pyarrow.parquet", "parquet", "a Parquet file")


def read_column_names(path: str) -> list[str]:
    """Return the names of a Parquet file's columns, without reading their values."""
    with open(path, "rb") as stream:
        schema = _import_parquet().read_schema(stream)
    return [str(level["name"]) for level in _named_ranges(_pandas_index(schema))] + list(
        schema.names
    )


def write_parquet(
    header: Sequence[object] | None, columns: Sequence[Any], stream: BinaryIO
) -> None:
    """Write a table in which each column has one type. The default names are 0, 1, ..."""
    arrow = import_arrow("writing a Parquet file")
    names = _default_names(len(columns)) if header is None else list(map(str, header))
    names = _made_distinct(names)
    arrays = [_typed_column(arrow, column) for column in columns]
    # A dictionary of values gains nothing where nearly all are distinct, and doubles the time.
    repetitive = [name for name, x in zip(names, arrays, strict=True) if x.type != arrow.float64()]
    table = arrow.Table.from_arrays(arrays, names)
    _import_parquet().write_table(
        table, stream, use_dictionary=repetitive, write_page_checksum=True
    )


def _made_distinct(names: list[str]) -> list[str]:
    """Return the names with .1, .2, ... after any repeats, which most readers would refuse."""
    taken, seen = set(names), Counter[str]()
    distinct = []
    for name in names:
        new_name = name
        while name in seen and new_name in taken:
            new_name = f"{name}.{seen[name]}"
            seen[name] += 1
        if new_name != name:
            warn(f"a further column named {name!r} was written as {new_name!r}", UserWarning)
        seen.setdefault(name, 1)
        taken.add(new_name)
        distinct.append(new_name)
    return distinct


def _typed_column(arrow: Any, column: Iterable[Any]) -> Any:
    """Return a column as integers or doubles if all its values are such, and else as text."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "fib":
        return arrow.array(column)
    cells = list(column)
    if not (all(map(_is_number_or_missing, cells)) and _has_number_or_nothing(cells)):
        return arrow.array([str(cell) or None for cell in cells], arrow.string())
    texts = [None if is_missing_text(str(cell)) else str(cell) for cell in cells]
    present = list(filter(None, texts))
    strings = arrow.array(texts, arrow.string())
    if not (present and all(text.removeprefix("-").isdecimal() for text in present)):
        return strings.cast(arrow.float64())
    return strings.cast(arrow.int64()) if all(abs(int(x)) < 2**63 for x in present) else strings


def _is_number(cell: Any) -> bool:
    return isinstance(cell, NumberCell | float | int) and not isinstance(cell, bool)


def _is_number_or_missing(cell: Any) -> bool:
    return _is_number(cell) or cell in ("inf", "-inf") or is_missing_text(str(cell))


def _has_number_or_nothing(cells: list[Any]) -> bool:
    """Return False for labels that only look like missing values, such as "none"."""
    return any(map(_is_number, cells)) or not any(cells)
