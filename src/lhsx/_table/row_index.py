"""The labels of a table's rows, by which the rows of two tables are matched."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from lhsx._utils.checks import optional_module, short_repr
from lhsx._utils.types import Integers


@dataclass(frozen=True, eq=False)
class RowIndex:
    """The labels of the rows, and the name of each of their levels.

    `labels` is a pandas index or a list, or a `range` for the rows of a drawn sample.
    """

    labels: Any
    names: Sequence[Hashable] = (None,)

    def for_result(self) -> "RowIndex | None":
        """Return the index as lists, or None if it says nothing about the rows.

        A pickle of those does not depend on the version of pandas.
        """
        if isinstance(self.labels, range):
            return None
        index = self.to_pandas()
        if _is_default(index) and index.name is None:
            return None
        return RowIndex(index.tolist(), list(self.names))

    def to_pandas(self) -> Any:
        """Return the index as pandas has it."""
        pd = optional_module("pandas", "pandas", "a table's index")
        if isinstance(self.labels, pd.Index):
            return self.labels
        if len(self.names) > 1:
            return pd.MultiIndex.from_tuples(self.labels, names=self.names)
        return pd.Index(self.labels, name=self.names[0], tupleize_cols=False)

    def rows_in_order_of(self, other: "RowIndex", argument: str) -> Integers | slice:
        """Return the rows that have the labels of `other`. Errors call the table `argument`."""
        if self is other or (isinstance(self.labels, range) and isinstance(other.labels, range)):
            return slice(None)
        labels, index = self.to_pandas(), other.to_pandas()
        if labels.equals(index):
            return slice(None)
        if len(labels) == len(index):
            if labels.is_unique and index.is_unique:
                positions: Integers = labels.get_indexer(index)
                if positions.min() >= 0:
                    return positions
            # Row numbers that share no label with the other side are only pandas's default. And a
            # drawn sample has lost no rows, so its runs may be numbered in any way that ascends.
            if (_is_default(labels) or _is_default(index)) and set(labels).isdisjoint(index):
                return slice(None)
            is_drawn = isinstance(other.labels, range)
            if is_drawn and labels.is_unique and labels.is_monotonic_increasing:
                return slice(None)
        raise ValueError(
            f"the rows of {argument} cannot be matched by their index, which "
            f"{_describe_difference(labels, index)}; to pair them by position, pass .to_numpy()"
        )


def _is_default(index: Any) -> bool:
    """Return whether the labels are 0, 1, 2, ..., as pandas gives rows that have none."""
    return bool(index.equals(RowIndex(range(len(index))).to_pandas()))


def _describe_difference(labels: Any, index: Any) -> str:
    own, other = set(labels), set(index)
    missing = [label for label in index.tolist() if label not in own]
    extra = [label for label in labels.tolist() if label not in other]
    parts = []
    if missing:
        parts.append(f"lacks {short_repr(missing)}")
    if extra:
        parts.append(f"has {short_repr(extra)} beyond the other rows' labels")
    return " and ".join(parts) or "has repeated labels in another order"
