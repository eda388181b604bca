"""Matching the rows of two tables by their index, wherever both have one."""

from typing import Any

from lhsx._utils.checks import optional_module, short_repr


def index_of(value: Any) -> Any:
    """Return the index of a pandas table or Series, and None for anything else."""
    return value.index if hasattr(type(value), "iloc") else None


def is_default_index(index: Any) -> bool:
    """Return whether the labels are 0, 1, 2, ..., as pandas gives rows that have none."""
    return isinstance(index, range) or bool(index.equals(_row_numbers(len(index))))


def align_rows(argument: str, table: Any, labels: Any, index: Any) -> Any:
    """Return the pandas `table`, whose rows have these `labels`, in the order of `index`.

    If either is None, the rows stay as they are. `index` is a pandas index, a list, or a `range`
    for the rows of a drawn sample. Errors call the table `argument`.
    """
    if labels is None or index is None:
        return table
    is_drawn = isinstance(index, range)
    if is_drawn:
        index = _row_numbers(len(index))
    elif isinstance(index, list):
        index = _pandas().Index(index)
    if labels.equals(index):
        return table
    if len(labels) == len(index):
        if labels.is_unique and index.is_unique:
            positions = labels.get_indexer(index)
            if positions.min() >= 0:
                return table.iloc[positions]
        # Row numbers that share no label with the other side are only pandas's default. And a
        # drawn sample has lost no rows, so its runs may be numbered in any way that ascends.
        has_default = is_default_index(labels) or is_default_index(index)
        if has_default and set(labels).isdisjoint(index):
            return table
        if is_drawn and labels.is_unique and labels.is_monotonic_increasing:
            return table
    raise ValueError(
        f"the rows of {argument} cannot be matched by their index, which "
        f"{_describe_difference(labels, index)}; to pair them by position, pass .to_numpy()"
    )


def _row_numbers(n: int) -> Any:
    return _pandas().RangeIndex(n)


def _pandas() -> Any:
    return optional_module("pandas", "pandas", "matching rows by their index")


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
