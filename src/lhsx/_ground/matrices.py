"""Symmetric matrices as people write them: full, one triangle, labelled, or pair by pair."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from lhsx._ground import checks
from lhsx._ground.tables import (
    NameIndex,
    as_floats,
    is_frame,
    labels_of,
    require_distinct,
    trimmed,
)
from lhsx._ground.types import Flags, Floats, Names

_DOUBLE_ROUNDING = 1e-12
_SINGLE_ROUNDING = 1e-6


def rounding_of(value: Any) -> float:
    """How far apart two entries can be and still mean the same number."""
    types = value.dtypes if is_frame(value) else [getattr(value, "dtype", None)]
    return _SINGLE_ROUNDING if any(kind == np.float32 for kind in types) else _DOUBLE_ROUNDING


def cell_name(argument: str, labels: Sequence[Hashable] | None, row: int, column: int) -> str:
    if labels:
        return f"{argument}[{labels[row]!r}, {labels[column]!r}]"
    return f"{argument}[{row}, {column}]"


def named_cell(argument: str, names: Names, row: int, column: int) -> str:
    return f"{cell_name(argument, None, row, column)} ({names[row]!r}, {names[column]!r})"


def read_symmetric(argument: str, value: Any, diagonal: float = 1.0) -> tuple[Floats, Names | None]:
    """A new, finite, exactly symmetric matrix, and its labels if it has any.

    A triangle that is missing or all zero mirrors the other. A missing diagonal is `diagonal`.
    """
    labels = None
    matrix = np.array(as_floats(argument, _padded(value)), order="C")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"{argument} must be a square matrix, got shape {matrix.shape}")
    if is_frame(value):
        matrix, labels = _rows_in_column_order(argument, matrix, value)
    if not math.isfinite(np.vdot(matrix, matrix)) or np.count_nonzero(matrix != matrix.T):
        matrix = _mirrored(argument, matrix, labels, diagonal, rounding_of(value))
    return matrix, labels


def pair_matrix(argument: str, value: Any, names: Names, default: float, diagonal: float) -> Floats:
    """A matrix over `names` from any form of `corr` or `weights`; `default` for pairs not given."""
    d = len(names)
    matrix = np.full((d, d), default)
    np.fill_diagonal(matrix, diagonal)
    if checks.is_number(value) or (isinstance(value, np.ndarray) and value.ndim == 0):
        matrix[~np.eye(d, dtype=bool)] = checks.finite(argument, np.asarray(value).item())
    elif isinstance(value, Mapping):
        _set_pairs(argument, matrix, value, NameIndex(names))
    else:
        given, labels = read_symmetric(argument, value, diagonal)
        if labels:
            index = NameIndex(names)
            positions = [index.find(argument, label) for label in labels]
            require_distinct(argument, [names[position] for position in positions])
            matrix[np.ix_(positions, positions)] = given
        elif len(given) == d:
            return given
        else:
            raise ValueError(
                f"{argument} must be {d} x {d}, for {d} variables, got shape {given.shape}"
            )
    return matrix


def read_weights(weights: Any, names: Names) -> Floats:
    """Weights of pairs, scaled so that the largest is 1, with a zero diagonal."""
    if weights is None:
        return 1.0 - np.eye(len(names))
    matrix = pair_matrix("weights", weights, names, default=1.0, diagonal=0.0)
    np.fill_diagonal(matrix, 0.0)
    if matrix.min() < 0:
        row, column = np.argwhere(matrix < 0)[0]
        cell = named_cell("weights", names, row, column)
        raise ValueError(f"{cell} must not be negative, got {matrix[row, column]}")
    if len(names) > 1 and matrix.max() == 0:
        raise ValueError("weights must be positive for at least one pair, got only zeros")
    return matrix / (matrix.max() or 1.0)


def _padded(value: Any) -> Any:
    """A triangle written as rows of growing or shrinking length, as a square."""
    if isinstance(value, list | tuple) and all(isinstance(row, list | tuple) for row in value):
        d, lengths = len(value), [len(row) for row in value]
        if lengths == list(range(1, d + 1)):
            return [[*row, *[np.nan] * (d - len(row))] for row in value]
        if lengths == list(range(d, 0, -1)):
            return [[*[np.nan] * (d - len(row)), *row] for row in value]
    return value


def _rows_in_column_order(argument: str, matrix: Floats, frame: Any) -> tuple[Floats, Names | None]:
    index = getattr(frame, "index", ())
    rows, columns = labels_of(index), labels_of(frame.columns)
    if rows is None or columns is None:
        if set(map(type, index)) == set(map(type, frame.columns)) == {int}:
            rows, columns = tuple(index), tuple(frame.columns)
        else:
            require_distinct(argument, columns or rows or ())
            return matrix, columns or rows
    require_distinct(argument, rows)
    require_distinct(argument, columns)
    position = {trimmed(label): row for row, label in enumerate(rows)}
    for label in columns:
        if trimmed(label) not in position:
            raise ValueError(f"{argument} has a column {label!r} but no row of that name")
    return matrix[[position[trimmed(label)] for label in columns]], labels_of(columns)


def filled_by_mirror(matrix: Floats, diagonal: float) -> Floats:
    """NaN, or a triangle of zeros, replaced from the other side. `matrix` is used as scratch."""
    np.fill_diagonal(matrix, np.where(np.isnan(matrix.diagonal()), diagonal, matrix.diagonal()))
    upper = ~np.tri(len(matrix), dtype=bool)
    for side in (upper, upper.T):
        if (matrix[side] == 0).all() and not np.isnan(matrix.T[side]).all():
            matrix[side] = np.nan
            break
    return np.where(np.isnan(matrix), matrix.T, matrix)


def asymmetric(matrix: Floats, rounding: float) -> Flags:
    # Sizes are judged against the diagonal, so that a covariance may be in any units.
    root = np.sqrt(np.abs(matrix.diagonal()))
    size = np.maximum(np.outer(root, root), np.abs(matrix))
    return np.asarray(np.abs(matrix - matrix.T) > rounding * size)


def _mirrored(
    argument: str, matrix: Floats, labels: Names | None, diagonal: float, rounding: float
) -> Floats:
    matrix = filled_by_mirror(matrix, diagonal)
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        value = checks.shown(matrix[row, column])
        raise ValueError(f"{cell_name(argument, labels, row, column)} must be finite, got {value}")
    if (apart := asymmetric(matrix, rounding)).any():
        row, column = np.argwhere(apart)[0]
        raise ValueError(
            f"{argument} must be symmetric, got {matrix[row, column]} at "
            f"{cell_name(argument, labels, row, column)} and {matrix[column, row]} at "
            f"{cell_name(argument, labels, column, row)}"
        )
    return np.where(np.tri(len(matrix), dtype=bool), matrix.T, matrix)


def _set_pairs(argument: str, matrix: Floats, pairs: Mapping[Any, Any], index: NameIndex) -> None:
    seen: dict[frozenset[int], float] = {}
    for pair, given in pairs.items():
        if not (isinstance(pair, tuple) and len(pair) == 2):
            raise TypeError(
                f"{argument} must map pairs of names or positions, such as ('a', 'b'), to numbers, "
                f"got the key {checks.shown(pair)}"
            )
        row, column = (index.find(argument, label) for label in pair)
        cell = cell_name(argument, index.names, row, column)
        value = checks.finite(cell, given)
        if abs(seen.setdefault(frozenset((row, column)), value) - value) > _DOUBLE_ROUNDING:
            raise ValueError(f"{cell} is given twice, as {matrix[row, column]} and as {value}")
        matrix[row, column] = matrix[column, row] = value
