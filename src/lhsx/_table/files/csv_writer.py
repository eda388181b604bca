"""These functions write blocks of rows as UTF-8 CSV.

A float gets its `repr`: the shortest digits that read back exactly. pyarrow finds the same digits
several times as fast, so it writes a large table if it is installed. The bytes are the same.
"""

import functools
import re
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from lhsx._table.files.arrow import try_import_arrow
from lhsx._table.files.cells import NumberCell, NumericText, escape_formula

OutputColumn = Sequence[Any] | NDArray[Any]

# From this many values in a block on, pyarrow saves more time than it takes to import
# (`bench/tables.py`).
_MIN_VALUES_FOR_ARROW = 2**19
# Between these sizes, neither Python nor pyarrow gives a number an exponent.
_MIN_PLAIN_SIZE = 1e-4
_MAX_PLAIN_SIZE = 1e10


def write_csv(blocks: Iterable[list[OutputColumn]], stream: BinaryIO) -> None:
    """Write each block, which is a list of equally long columns, as lines."""
    for block in blocks:
        if len(block) * len(block[0]) >= _MIN_VALUES_FOR_ARROW and (arrow := try_import_arrow()):
            stream.write(_lines_by_arrow(arrow, block))
        else:
            lines = map(",".join, zip(*map(_fields, block), strict=True))
            stream.write(("\n".join(lines) + "\n").encode())
    stream.flush()


def _fields(column: OutputColumn) -> Iterable[str]:
    if isinstance(column, np.ndarray) and column.dtype.kind in "fi":
        return map(repr, column.tolist())
    return (_escape_and_quote(cell) if isinstance(cell, str) else str(cell) for cell in column)


# Labels repeat, hence the cache. It is typed, because the class of a string changes the result.
@functools.lru_cache(maxsize=4096, typed=True)
def _escape_and_quote(text: str) -> str:
    if not isinstance(text, NumberCell | NumericText):
        text = escape_formula(text)
    return '"' + text.replace('"', '""') + '"' if re.search('[",\r\n]', text) else text


def _lines_by_arrow(arrow: Any, block: list[OutputColumn]) -> memoryview:
    text = functools.partial(arrow.scalar, type=arrow.large_string())
    fields = [_fields_by_arrow(arrow, column) for column in block]
    lines = arrow.compute.binary_join_element_wise(*fields, text(","))
    lines = arrow.compute.binary_join_element_wise(lines, text(""), text("\n"))
    # An array of strings holds them end to end, beside the offsets at which they start.
    _, offsets, characters = lines.buffers()
    return memoryview(characters)[: np.frombuffer(offsets, np.int64)[len(lines)]]


def _fields_by_arrow(arrow: Any, column: OutputColumn) -> Any:
    text_type = arrow.large_string()
    if not (isinstance(column, np.ndarray) and column.dtype in (np.float64, np.int64)):
        return arrow.array(_fields(column), text_type)
    fields = arrow.array(column).cast(text_type)
    if column.dtype == np.int64:
        return fields
    # pyarrow spells exponents, whole numbers and NaN in other ways, so Python writes those.
    size = np.abs(np.where(np.isfinite(column), column, 0.0))
    differs = (size < _MIN_PLAIN_SIZE) | (size >= _MAX_PLAIN_SIZE) | (size == np.floor(size))
    if not differs.any():
        return fields
    by_python = arrow.array(_fields(column[differs]), text_type)
    return arrow.compute.replace_with_mask(fields, arrow.array(differs), by_python)
