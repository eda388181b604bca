"""The names of variables and the labels of categories: their defaults, and how they are matched.

Throughout, `argument` is the name of the user's argument, for error messages.
"""

import functools
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from lhsx._utils.caching import cached
from lhsx._utils.checks import is_number, short_repr, suggestion
from lhsx._utils.types import Floats, Names

# The name of a vector or a series, and that of one of its values.
PLACE_IN_SERIES = re.compile(r"(.+)\[(.+)\]")
# This keeps a message short.
_MAX_LABELS_LISTED = 8


def default_names(d: int) -> Names:
    """Return the names of d variables that the user has not named: "x0", "x1", ..."""
    return tuple(f"x{column}" for column in range(d))


def default_output_names(outputs: Floats) -> Names:
    """Return the names of (n,) or (n, k) outputs that the user has not named: "y", or "y0", ..."""
    return ("y",) if outputs.ndim == 1 else tuple(f"y{k}" for k in range(outputs.shape[1]))


def vector_names(name: Hashable, size: int) -> Names:
    """Return the names of a vector's columns: "soil[0]", "soil[1]", ..."""
    return tuple(f"{name}[{i}]" for i in range(size))


def without_place(name: Hashable) -> Hashable:
    """Return "soil" for a column such as "soil[3]", and any other name as it is."""
    return (
        match[1] if isinstance(name, str) and (match := PLACE_IN_SERIES.fullmatch(name)) else name
    )


def explicit_labels(axis: Iterable[Hashable]) -> Names | None:
    """Return the labels of a table's rows or columns, or None if they are only 0, 1, 2, ..."""
    labels = tuple(axis)
    return None if labels == tuple(range(len(labels))) else labels


def strip_label(label: Hashable) -> Hashable:
    """Return `label` without surrounding whitespace, the form in which labels are compared."""
    return label.strip() if isinstance(label, str) else label


def normalise_name(name: str) -> str:
    """Return a name without what saving it can change: Unicode form, spacing and a leading #."""
    return " ".join(unicodedata.normalize("NFC", name).removeprefix("#").split())


def require_distinct(argument: str, labels: Iterable[Hashable]) -> None:
    """Check that no two of `labels` are equal, apart from surrounding whitespace."""
    for label, count in Counter(map(strip_label, labels)).items():
        if count > 1:
            raise ValueError(f"{argument} has the name {label!r} more than once")


# Pickles of 0.1 hold this class and its attributes: see _legacy.py before renaming them.
class NameIndex:
    """A look-up of variables' columns by name or by position."""

    def __init__(self, names: Names) -> None:
        self.names = names
        self._positions = {strip_label(name): position for position, name in enumerate(names)}

    def find(self, argument: str, label: Any) -> int:
        """Return the column of the variable that `label` refers to, or raise `ValueError`.

        An integer that is no variable's name is a position, and may count from the end.
        """
        position = self._positions.get(strip_label(label))
        if position is not None:
            return position
        d = len(self.names)
        if is_number(label) and hasattr(label, "__index__") and -d <= label < d:
            return int(label) % d
        # A vector is listed once.
        known = list(dict.fromkeys(map(without_place, self.names)))
        if without_place(label) in known:
            known = list(self.names)
        hint = suggestion(label, known) or f"; the variables are {short_repr(known)}"
        raise ValueError(f"{argument} names an unknown variable, {short_repr(label)}{hint}")

    def find_vector(self, label: Any) -> list[int]:
        """Return the columns "soil[0]", "soil[1]", ... for "soil", unless that is a column."""
        label = strip_label(label)
        if label in self._positions:
            return []
        if label not in self._vectors:
            columns = (self._positions.get(f"{label}[{i}]", -1) for i in itertools.count())
            self._vectors[label] = list(itertools.takewhile(lambda one: one >= 0, columns))
        return self._vectors[label]

    def find_each(self, argument: str, labels: Any) -> list[int]:
        """Return the columns that `labels` refer to, which may also be one name or position.

        A vector's name stands for all its columns.
        """
        is_one = isinstance(labels, str) or not isinstance(labels, Iterable)
        return [
            column
            for label in ([labels] if is_one else labels)
            for column in self.find_vector(label) or [self.find(argument, label)]
        ]

    def find_distinct(self, argument: str, labels: Iterable[Any]) -> list[int]:
        """Return the columns that `labels` refer to, after checking that none is repeated."""
        positions = [self.find(argument, label) for label in labels]
        require_distinct(argument, [self.names[position] for position in positions])
        return positions

    @cached
    def _vectors(self) -> dict[Hashable, list[int]]:
        return {}


def label_finder(labels: Sequence[Any]) -> Callable[[Any], int | None]:
    """Return a function that gives a cell's position among these labels, or None.

    An equal label comes first. Otherwise text is compared without what saving it can change. A
    spreadsheet saves true as TRUE, so case counts only where it tells two labels apart.
    """
    exact = {strip_label(label): code for code, label in enumerate(labels)}
    texts = {normalise_name(label): code for label, code in exact.items() if isinstance(label, str)}
    fold_case = str.casefold if len(set(map(str.casefold, texts))) == len(texts) else str
    similar = {fold_case(text): code for text, code in texts.items()}

    @functools.lru_cache(maxsize=None, typed=True)
    def find(cell: Any) -> int | None:
        code = exact.get(strip_label(cell))
        # pandas reads the labels "true" and "false" from a file as booleans.
        if code is None and isinstance(cell, str | bool):
            return similar.get(fold_case(normalise_name(str(cell))))
        return code

    return find


def describe_order(name: Hashable, labels: Sequence[Any]) -> str:
    """Return a remark on which of a variable's labels counts as higher."""
    listed = list(map(short_repr, labels))
    if len(listed) > _MAX_LABELS_LISTED:
        listed[_MAX_LABELS_LISTED - 2 : -1] = ["..."]
    return f"in {name}, {listed[-1]} counts as higher: the order is {' < '.join(listed)}"
