"""Reading of symmetric matrices as people write them: full, one triangle, labelled, or by pairs.

Throughout, `argument` is the name of the user's argument, for error messages.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lhsx._table.columns import is_missing
from lhsx._table.names import NameIndex, explicit_labels, require_distinct, strip_label
from lhsx._table.reading import as_floats, materialize, read_frame
from lhsx._table.row_index import RowIndex
from lhsx._table.table import Table
from lhsx._utils import checks
from lhsx._utils.types import Floats, Mask, Names

# Relative tolerances for entries that were computed in each precision.
_FLOAT64_TOLERANCE = 1e-12  # about 4500 times its machine epsilon
_FLOAT32_TOLERANCE = 1e-6  # about 8 times
_FLOAT16_TOLERANCE = 2e-3  # about twice
# Multiples of one over this, such as 0, 1 and 0.25, are taken to be exact and not rounded.
_EXACT_DENOMINATOR = 256


def pair_matrix(
    argument: str, value: Any, names: Names, default: float, diagonal: float, unknowns: bool = False
) -> Floats:
    """Return a symmetric (d, d) matrix over `names`, from any form of `corr` or `weights`.

    `value` is one number for all pairs, a mapping from pairs of names or positions, or a matrix as
    `read_symmetric` takes. A labelled matrix may cover only some of the variables. Pairs that are
    not mentioned get `default`. `diagonal` and `unknowns` are as in `read_symmetric`.
    """
    d = len(names)
    value = materialize(value)

    def filled(off_diagonal: float) -> Floats:
        matrix = np.empty((d, d))
        matrix.fill(off_diagonal)
        matrix.flat[:: d + 1] = diagonal
        return matrix

    if is_scalar(value):
        return filled(checks.finite(argument, np.asarray(value).item()))
    if hasattr(value, "items") and read_frame(argument, value) is None:
        matrix = filled(default)
        _set_pairs(argument, matrix, value, NameIndex(names), unknowns)
        return matrix
    entries, labels = read_symmetric(argument, value, diagonal, unknowns)
    if labels:
        matrix, positions = filled(default), NameIndex(names).find_distinct(argument, labels)
        matrix[np.ix_(positions, positions)] = entries
        return matrix
    if len(entries) != d:
        raise ValueError(
            f"{argument} must be {d} x {d}, for {d} variables, got shape {entries.shape}"
        )
    return entries


def is_scalar(value: Any) -> bool:
    """Return whether `value` is one number, which may be an array without axes."""
    return checks.is_number(value) or (isinstance(value, np.ndarray) and value.ndim == 0)


def read_weights(weights: Any, names: Names) -> Floats:
    """Return the (d, d) weights of the pairs, with a zero diagonal and a largest weight of 1."""
    if weights is None:
        return 1.0 - np.eye(len(names))
    matrix = pair_matrix("weights", weights, names, default=1.0, diagonal=0.0)
    np.fill_diagonal(matrix, 0.0)
    if matrix.min() < 0:
        row, column = np.argwhere(matrix < 0)[0]
        cell = cell_position_and_names("weights", names, row, column)
        raise ValueError(f"{cell} must not be negative, got {matrix[row, column]}")
    if len(names) > 1 and matrix.max() == 0:
        raise ValueError("weights must be positive for at least one pair, got only zeros")
    return matrix / (matrix.max() or 1.0)


def read_symmetric(
    argument: str, value: Any, diagonal: float = 1.0, unknowns: bool = False
) -> tuple[Floats, Names | None]:
    """Return `value` as a new, finite, exactly symmetric matrix, and its labels if it has any.

    A triangle that is missing or all zero is filled from the other. A missing diagonal entry
    becomes `diagonal`. With `unknowns`, an entry that is missing from both triangles is allowed,
    and stays NaN.
    """
    value = materialize(value)
    table = read_frame(argument, value)
    if table is not None:
        table = _extract_row_labels(table)
        entries = table.numbers()
    else:
        entries = as_floats(argument, _pad_triangle(value))
    matrix = np.array(entries, order="C")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"{argument} must be a square matrix, got shape {matrix.shape}")
    labels = None
    if table is not None:
        matrix, labels = _align_rows_with_columns(argument, matrix, table)
    # A quick test for the usual case. The sum of squares is finite only if every entry is.
    if math.isfinite(np.vdot(matrix, matrix)) and not np.count_nonzero(matrix != matrix.T):
        return matrix, labels
    return _symmetrise(argument, matrix, labels, diagonal, unknowns), labels


def fill_from_transpose(matrix: Floats, diagonal: float) -> Floats:
    """Return a square matrix with each NaN replaced from the opposite triangle.

    A triangle of zeros counts as missing too. NaN on the diagonal becomes `diagonal`. The argument
    `matrix` is overwritten with intermediate values.
    """
    np.fill_diagonal(matrix, np.where(np.isnan(matrix.diagonal()), diagonal, matrix.diagonal()))
    upper = ~np.tri(len(matrix), dtype=bool)
    for triangle in (upper, upper.T):
        entries = matrix[triangle]
        opposite = matrix.T[triangle]
        unknown = np.isnan(entries) & np.isnan(opposite)
        if ((entries == 0) | unknown).all() and not np.isnan(opposite).all():
            matrix[triangle] = np.nan
            break
    return np.where(np.isnan(matrix), matrix.T, matrix)


def asymmetric_entries(matrix: Floats, tolerance: float) -> Mask:
    """Return a mask of the entries that differ from their transposes by a relative `tolerance`."""
    # Differences are judged against the diagonal, so that a covariance may be in any units.
    sd = np.sqrt(np.abs(matrix.diagonal()))
    scale = np.maximum(np.outer(sd, sd), np.abs(matrix))
    return np.asarray(np.abs(matrix - matrix.T) > tolerance * scale)


def rounding_tolerance(matrix: Floats) -> float:
    """Return the relative difference between entries that rounding alone can explain.

    It depends on the precision in which the entries were computed. Their dtype is lost in a list
    or a file, so that is taken to be the lowest precision that holds them all exactly.
    """
    entries = matrix[np.isfinite(matrix)]
    with np.errstate(over="ignore"):
        if (entries.astype(np.float32) != entries).any():
            return _FLOAT64_TOLERANCE
        if (entries * _EXACT_DENOMINATOR % 1 == 0).all():
            return _FLOAT64_TOLERANCE
        if (entries.astype(np.float16) != entries).any():
            return _FLOAT32_TOLERANCE
    return _FLOAT16_TOLERANCE


def cell_name(argument: str, labels: Sequence[Hashable] | None, row: int, column: int) -> str:
    """Return an entry's name for a message: ``corr['a', 'b']``, or ``corr[0, 1]`` if unlabelled."""
    if labels:
        return f"{argument}[{labels[row]!r}, {labels[column]!r}]"
    return f"{argument}[{row}, {column}]"


def cell_position_and_names(argument: str, names: Names, row: int, column: int) -> str:
    """Return an entry's position and its variables for a message: ``corr[0, 1] ('a', 'b')``."""
    return f"{argument}[{row}, {column}] ({names[row]!r}, {names[column]!r})"


def _set_pairs(argument: str, matrix: Floats, pairs: Any, index: NameIndex, unknowns: bool) -> None:
    """Write a mapping from pairs of variables to numbers into both triangles of `matrix`.

    A pair may appear in both orders if its values agree. A number prevails over a missing value.
    """
    first_values: dict[frozenset[int], float] = {}
    for key, entry in pairs.items():
        if not (isinstance(key, tuple) and len(key) == 2):
            raise TypeError(
                f"{argument} must map pairs of names or positions, such as ('a', 'b'), to numbers, "
                f"got the key {checks.short_repr(key)}"
            )
        row, column = (index.find(argument, label) for label in key)
        pair = frozenset((row, column))
        if unknowns and is_missing(entry):
            if row != column and pair not in first_values:
                matrix[row, column] = matrix[column, row] = np.nan
            continue
        cell = cell_name(argument, index.names, row, column)
        value = checks.finite(cell, entry)
        first_value = first_values.setdefault(pair, value)
        if abs(first_value - value) > rounding_tolerance(np.array([[value]])):
            raise ValueError(f"{cell} is given twice, as {matrix[row, column]} and as {value}")
        matrix[row, column] = matrix[column, row] = value


def _pad_triangle(value: Any) -> Any:
    """Pad rows of length 1, ..., d or d, ..., 1 to a square with NaN. Leave anything else alone."""
    if isinstance(value, list | tuple) and all(isinstance(row, list | tuple) for row in value):
        d = len(value)
        lengths = [len(row) for row in value]
        if lengths == list(range(1, d + 1)):
            return [list(row) + [np.nan] * (d - len(row)) for row in value]
        if lengths == list(range(d, 0, -1)):
            return [[np.nan] * (d - len(row)) + list(row) for row in value]
    return value


def _extract_row_labels(table: Table) -> Table:
    """If `table` is a square matrix beside one column of text, make that column its row labels.

    That is where libraries without an index keep them.
    """
    texts = [i for i, column in enumerate(table.columns) if column.starts_with_text]
    d = len(table.columns) - 1
    if len(texts) != 1 or len(table.columns[0].cells) != d:
        return table
    rest = table.select([i for i in range(d + 1) if i != texts[0]])
    return replace(rest, index=RowIndex(table.columns[texts[0]].to_list()))


def _align_rows_with_columns(
    argument: str, matrix: Floats, table: Table
) -> tuple[Floats, Names | None]:
    """Return `matrix`, the entries of `table`, with its rows in its columns' order; and the labels.

    If only one axis is labelled, the other is taken to be in the same order.
    """
    index = tuple(table.index.labels) if table.index else ()
    names = table.names if table.named else tuple(range(len(table.columns)))
    row_labels = explicit_labels(index)
    column_labels = explicit_labels(names)
    if row_labels is None or column_labels is None:
        both_integers = set(map(type, index)) == set(map(type, names)) == {int}
        if not both_integers:
            labels = column_labels or row_labels
            require_distinct(argument, labels or ())
            return matrix, labels
        # Beside other integers, 0, 1, 2, ... are labels too.
        row_labels, column_labels = index, names
    require_distinct(argument, row_labels)
    require_distinct(argument, column_labels)
    row_by_label = {strip_label(label): row for row, label in enumerate(row_labels)}
    rows = []
    for label in column_labels:
        if strip_label(label) not in row_by_label:
            raise ValueError(f"{argument} has a column {label!r} but no row of that name")
        rows.append(row_by_label[strip_label(label)])
    return matrix[rows], explicit_labels(column_labels)


def _symmetrise(
    argument: str, matrix: Floats, labels: Names | None, diagonal: float, unknowns: bool
) -> Floats:
    """Fill in missing entries, check that the triangles agree, and mirror the upper one."""
    allow_nan = unknowns and not np.isnan(matrix).all()
    matrix = fill_from_transpose(matrix, diagonal)
    invalid = np.isinf(matrix) if allow_nan else ~np.isfinite(matrix)
    if invalid.any():
        row, column = np.argwhere(invalid)[0]
        value = checks.short_repr(matrix[row, column])
        raise ValueError(f"{cell_name(argument, labels, row, column)} must be finite, got {value}")
    unequal = asymmetric_entries(matrix, rounding_tolerance(matrix))
    if unequal.any():
        row, column = np.argwhere(unequal)[0]
        raise ValueError(
            f"{argument} must be symmetric, got {matrix[row, column]} at "
            f"{cell_name(argument, labels, row, column)} and {matrix[column, row]} at "
            f"{cell_name(argument, labels, column, row)}"
        )
    return np.where(np.tri(len(matrix), dtype=bool), matrix.T, matrix)


def is_pairwise(value: Any) -> bool:
    """Return whether `value` has an entry for each pair of variables, and not for each variable."""
    if checks.is_number(value) or read_frame("the table", value):
        return True
    items = value.keys() if hasattr(value, "keys") else np.array(value, object, ndmin=1)
    return any(np.ndim(item) > 0 for item in items)


def labelled_like(source: Any, matrix: Floats, labels: Names | None) -> Any:
    """Return `matrix` with the type and labels of `source`, if that is a pandas DataFrame."""
    source = materialize(source)
    if not (hasattr(source, "iloc") and hasattr(source, "index")):
        return matrix
    # Reading puts labelled rows in the order of the columns.
    index_matches = tuple(source.index) == (labels or tuple(source.columns))
    return type(source)(matrix, source.index if index_matches else source.columns, source.columns)
