"""Recognising a column that identifies the runs, and so is neither an input nor a result."""

import contextlib
import re
from collections.abc import Hashable

import numpy as np

from lhsx._table.columns import Column, cells_as_floats, is_missing
from lhsx._utils.types import Floats

# What drivers, ensemble tools and table libraries call such a column, in lower case.
_RUN = (
    "id|idx|index|no|nr|num|number|row|run|real|reali[sz]ation|member|sample|case|trial|"
    "sim|simulation|job|task|eval|evaluation|iter|iteration|design|scenario|seed|rep|replicate"
)
_IDENTIFIER_NAME = re.compile(
    rf"|(?:{_RUN})(?: ?(?:id|idx|index|no|nr|num|number))?|.* id|unnamed 0|index level 0"
)
# Under these names, even a few integers are no levels of an input.
_REPLICATE_NAME = re.compile(
    r"(?:rep|replicate|replication|repetition|(?:random )?seed)(?: ?(?:id|no|nr|num|number))?"
)

# With fewer values, any column could be distinct or ascending by chance.
_MIN_ROWS = 5
# Run numbers repeat after a rerun, or in each iteration of an ensemble. This many must be distinct.
_MIN_DISTINCT = 0.2
# They have gaps where runs were deleted or dropped. They must fill this much of their range,
_MIN_FILL_IF_SORTED = 0.1
# or this much if the rows are in another order, where only their being distinct tells.
_MIN_FILL_IF_SHUFFLED = 0.5
# Then there must be this many: 20 random draws from 40 integers are distinct once in 300 times.
_MIN_ROWS_IF_SHUFFLED = 20


def has_identifier_name(name: Hashable) -> bool:
    """Return whether a name is like "run", "REAL", "%eval_id" or "Case No.", or is empty."""
    return bool(_IDENTIFIER_NAME.fullmatch(_words(name)))


def _words(name: Hashable) -> str:
    return " ".join(re.findall(r"[^\W_]+", str(name).lower()))


def _are_distinct_integers(values: Floats) -> bool:
    """Return whether the values, which may hold NaN, are integers of which none repeats."""
    # Most columns show at once that they are not.
    if (values[:_MIN_ROWS] > np.floor(values[:_MIN_ROWS])).any():
        return False
    numbers = values[~np.isnan(values)]
    if not len(numbers) or np.abs(numbers).max() > 2**53 or (numbers % 1).any():
        return False
    return len(np.unique(numbers)) == len(numbers)


def _are_run_numbers(values: Floats, may_be_few: bool = False) -> bool:
    """Return whether the values, NaN aside, are integers: many distinct, unless `may_be_few`."""
    numbers = values[~np.isnan(values)]
    if not len(numbers) or (numbers != np.floor(numbers)).any():
        return False
    n_distinct = len(np.unique(numbers))
    return may_be_few or n_distinct >= min(
        max(_MIN_DISTINCT * len(numbers), _MIN_ROWS), len(numbers)
    )


def counts_rows(values: Floats, in_any_order: bool = False) -> bool:
    """Return whether the values, NaN aside, count up or down in equal steps, with some gaps."""
    if not _are_distinct_integers(values) or len(numbers := values[~np.isnan(values)]) < _MIN_ROWS:
        return False
    steps = np.diff(numbers).astype(np.int64)
    fill = len(numbers) / (np.ptp(numbers) / np.gcd.reduce(steps) + 1)
    if (steps > 0).all() or (steps < 0).all():
        return bool(fill >= _MIN_FILL_IF_SORTED)
    return in_any_order and len(numbers) >= _MIN_ROWS_IF_SHUFFLED and fill >= _MIN_FILL_IF_SHUFFLED


def is_identifier(column: Column, may_be_few: bool = False) -> bool:
    """Return whether a column has text that is each row's own, or run numbers under such a name.

    Under a name like "case", a few repeated numbers could be the levels of an input. They count
    only if they `may_be_few`.
    """
    if column.cells.ndim != 1 or (column.categories and column.categories.ordered):
        return False
    is_named_so = has_identifier_name(column.name)
    if column.cells.dtype == object and any(isinstance(cell, str) for cell in column.cells):
        texts = [str(cell) for cell in column.cells if not is_missing(cell)]
        return len(set(texts)) == len(texts) >= (1 if is_named_so else _MIN_ROWS)
    if _REPLICATE_NAME.fullmatch(_words(column.name)):
        is_named_so = may_be_few = True
    return is_named_so and _are_run_numbers(numbers_or_nothing(column), may_be_few)


def numbers_or_nothing(column: Column) -> Floats:
    """Return a column's numbers, or an empty array if it holds anything else."""
    with contextlib.suppress(TypeError):
        if column.cells.ndim == 1:
            return cells_as_floats("the column", column.cells)
    return np.empty(0)
