"""The keys by which runs are recognised, in a checkpoint and for their random streams."""

import hashlib
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from lhsx._table.table import Table
from lhsx._utils.checks import short_repr
from lhsx._utils.types import Names

# The default text of an object, such as a function, differs from one process to the next.
_MEMORY_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+>")

# A row's values, and how many equal rows come before it. Each of several equal rows has a run of
# its own, because the model may be stochastic.
Key = tuple[tuple[Any, ...], int]


def row_keys(design: Table) -> list[Key]:
    """Return the key of each row."""
    columns = [column.to_list() for column in design.columns]
    for i, (labels, _) in design.categories.items():
        plain = dict(zip(labels, map(_without_address, labels), strict=True))
        columns[i] = list(map(plain.get, columns[i]))
    seen: dict[tuple[Any, ...], int] = {}
    keys = []
    for cells in zip(*columns, strict=True):
        seen[cells] = occurrence = seen.get(cells, -1) + 1
        keys.append((cells, occurrence))
    return keys


def stream_label(names: Names, key: Key) -> int:
    """Return 128 bits that tell a run from all others, whatever the order of the variables."""
    cells, occurrence = key
    # A table that was saved and read again can have 1.0 for 1.
    exact = (int(one) if isinstance(one, int | float) and one % 1 == 0 else one for one in cells)
    pairs = sorted(map(ascii, zip(map(_without_address, names), exact, strict=True)))
    return int.from_bytes(hashlib.blake2b(f"{pairs}{occurrence}".encode(), digest_size=16).digest())


def as_plain_label(label: Any) -> Any:
    """Return a name or a label as what JSON can store: text, a number or a tuple of those."""
    if isinstance(label, np.number | np.bool_):
        label = label.item()
    if isinstance(label, tuple):
        return tuple(map(as_plain_label, label))
    is_plain = type(label) in (str, int, bool) or (type(label) is float and math.isfinite(label))
    return label if is_plain or label is None else str(label)


def storable_labels(subject: str, labels: Sequence[Any]) -> tuple[Any, ...]:
    """Return names or labels as a checkpoint stores them, or raise if it could confuse them."""
    plain = tuple(map(as_plain_label, labels))
    if len(set(plain)) < len(plain) or _MEMORY_ADDRESS.search(str(plain)):
        raise ValueError(
            f"with a checkpoint, {subject} must be text or numbers, or else print the same in "
            f"every process and unlike each other, got {short_repr(list(labels))}"
        )
    return plain


def _without_address(label: Any) -> Any:
    plain = as_plain_label(label)
    return _MEMORY_ADDRESS.sub(">", plain) if isinstance(plain, str) else plain
