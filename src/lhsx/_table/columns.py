"""A column of a `Table`: cells of any kind in a NumPy array, and their conversion to numbers.

Throughout, `argument` is what error messages call the cells.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lhsx._table.names import label_finder
from lhsx._utils.checks import is_number, short_repr
from lhsx._utils.types import Floats

# Values of `dtype.kind`: float, signed, unsigned and boolean; timedelta and datetime.
REAL_KINDS = "fiub"
TIME_KINDS = "mM"
# The code of a label that its variable does not have. It lies outside the variable's support.
UNKNOWN_CODE = -1


class Categories(NamedTuple):
    """The labels that a column may hold, in the order of their codes 0, 1, ..."""

    labels: tuple[Any, ...]
    # Whether the user declared that order, from the lowest to the highest.
    ordered: bool

    @property
    def are_plain_numbers(self) -> bool:
        """Whether the labels are numbers, with no declared order other than their own."""
        labels = list(self.labels)
        return all(map(_is_real, labels)) and (not self.ordered or labels == sorted(labels))


class Column(NamedTuple):
    """A named column. Its cells are checked only when they are used, so it may hold anything."""

    name: Hashable
    # Numbers, booleans, times or Python objects. `is_missing` tells a missing cell.
    cells: NDArray[Any]
    # Those that the column's type or its variable declares, if any.
    categories: Categories | None = None
    # Whether its floats stand for integers.
    is_integer_valued: bool = False

    @property
    def starts_with_text(self) -> bool:
        """Whether the first cell that is not missing is text."""
        if self.cells.dtype != object or self.cells.ndim != 1:
            return False
        return isinstance(next((cell for cell in self.cells if not is_missing(cell)), None), str)

    @property
    def is_all_text(self) -> bool:
        """Whether it has text that spells no number, and nothing else but missing cells."""
        return self.starts_with_text and all(
            is_missing(cell) or (isinstance(cell, str) and not _looks_numeric(cell))
            for cell in self.cells
        )

    def coded(self) -> "Column":
        """Return the column with any labels as codes, and with `categories` only if it had labels.

        The codes follow the declared categories, or else the alphabet.
        """
        categories, cells = self.categories, self.cells
        if categories is None or categories.are_plain_numbers:
            if not self.starts_with_text:
                return self._replace(categories=None)
            cells = np.array([None if is_missing(cell) else str(cell) for cell in cells], object)
            categories = Categories(tuple(sorted(set(cells) - {None})), ordered=False)
        code_of = {label: code for code, label in enumerate(categories.labels)}
        codes = [
            np.nan if is_missing(cell) else code_of.get(cell, np.nan) for cell in cells.tolist()
        ]
        return Column(self.name, np.array(codes, dtype=np.float64), categories)

    def coded_by(self, labels: tuple[Any, ...]) -> "Column":
        """Return the column with each of a variable's labels as its code, or `UNKNOWN_CODE`.

        Missing cells stay. If the labels are all text, anything else is taken to be a code already.
        """
        find = label_finder(labels)
        are_text = all(isinstance(label, str) for label in labels)

        def encode(cell: Any) -> Any:
            if (code := find(cell)) is not None:
                return code
            is_label = not is_missing(cell) and (isinstance(cell, str) or not are_text)
            return UNKNOWN_CODE if is_label else cell

        codes = np.array(list(map(encode, self.cells.tolist())))
        return Column(self.name, codes, Categories(labels, ordered=True))

    def to_list(self) -> list[Any]:
        """Return the cells as Python's own objects."""
        cells = self.cells.tolist()
        return list(map(int, cells)) if self.is_integer_valued else list(cells)


def is_missing(cell: object) -> bool:
    """Return whether `cell` is None, NaN or `pandas.NA`."""
    return (
        cell is None
        or type(cell).__name__ == "NAType"
        or (isinstance(cell, float | np.floating) and cell != cell)
    )


def cells_as_floats(argument: str, cells: NDArray[Any]) -> Floats:
    """Return cells of any shape as float64, with NaN for missing ones. Memory may be shared."""
    if cells.dtype.kind in REAL_KINDS:
        return cells.astype(np.float64, copy=False)
    # NumPy would convert text such as "1.5", so the cells are checked one by one.
    floats = np.full(cells.shape, np.nan)
    for index, cell in np.ndenumerate(cells):
        if is_missing(cell):
            continue
        if cells.dtype.kind in TIME_KINDS or not _is_real(cell):
            location = f" at {list(index)}" if index else ""
            raise TypeError(f"{argument} must hold real numbers, got {short_repr(cell)}{location}")
        floats[index] = cell
    return floats


def _is_real(cell: object) -> bool:
    return is_number(cell) or isinstance(cell, bool | np.bool_) or type(cell).__name__ == "Decimal"


def _looks_numeric(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
