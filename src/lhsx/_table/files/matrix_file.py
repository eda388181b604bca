"""These functions read a symmetric matrix, of correlations, weights or flags, from a file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lhsx._table.files.cell_grid import parse_cell_grid
from lhsx._table.files.cells import Position, Row, is_missing_text
from lhsx._table.files.input_file import InputFile
from lhsx._table.files.matrix_annotations import remove_annotations
from lhsx._table.files.matrix_layout import MatrixLayout, find_layout
from lhsx._table.matrices import asymmetric_entries, fill_from_transpose, rounding_tolerance
from lhsx._table.names import normalise_name
from lhsx._utils.checks import suggestion
from lhsx._utils.types import Floats, Mask

# Without a diagonal, an entry above this is taken as a sign of percentages. A smaller one above 1
# is left as it is, since it may be a correlation that needs repair.
_PERCENT_THRESHOLD = 2
# Only these mark a correlation as unknown. A blank pair may be a sign of a misread table.
_UNKNOWN_WORDS = ("nan", "na")


@dataclass(frozen=True)
class MatrixFile:
    """A full symmetric matrix, with NaN for unknown entries, and its layout in its file."""

    values: Floats
    layout: MatrixLayout

    @property
    def labels(self) -> list[str] | None:
        """Return the labels of the rows and columns, or None if the file has none."""
        return self.layout.labels

    def reject_entries(self, invalid: Mask, requirement: str) -> None:
        """Raise an error that locates the first invalid entry, if there is one."""
        if invalid.any():
            i, j = np.argwhere(invalid)[0]
            raise self.layout.error(i, j, f"{requirement}, got {self.values[i, j]}")

    def for_variables(self, names: Sequence[str]) -> Floats | dict[tuple[str, str], float]:
        """Return the matrix as the library takes it for the variables `names`.

        That is the array if there are no labels. Otherwise it is a dictionary of pairs of names,
        because the labels may be any of the names, in any order.
        """
        file = self.layout.grid.file
        order = len(self.values)
        if self.labels is None:
            if order != len(names):
                raise file.error(
                    f"a matrix without labels must have order {len(names)}, got {order}"
                )
            return self.values
        by_normalised_name = {normalise_name(name): name for name in names}
        matched = []
        for label, row in zip(self.labels, self.layout.rows, strict=True):
            if normalise_name(label) not in by_normalised_name:
                message = f"there is no variable {label!r}{suggestion(label, names)}"
                raise file.error(message, f"row {row.number}")
            matched.append(by_normalised_name[normalise_name(label)])
        return {(matched[i], matched[j]): self.values[i, j] for i in range(order) for j in range(i)}


def read_matrix(
    file: InputFile, *, is_correlation: bool = True, order: int | None = None
) -> MatrixFile:
    """Read a symmetric matrix.

    Only if `is_correlation` may it have unknown entries, be in percent without saying so, or be an
    unlabelled triangle without its diagonal. A known `order` helps to recognise the last of these.
    """
    grid = remove_annotations(parse_cell_grid(file, file.read_bytes()))
    layout = find_layout(grid, may_lack_diagonal=is_correlation, order=order)
    entries = _parse_entries(layout)
    if is_correlation and _is_in_percent(entries):
        file.note("the entries were read as percent")
        entries = np.vectorize(_from_percent)(entries)
    matrix = MatrixFile(fill_from_transpose(entries.copy(), diagonal=1.0), layout)
    _check_complete(matrix, allow_unknown=is_correlation)
    _check_symmetric(matrix)
    if np.isnan(entries).any() and not layout.labels:
        # Nothing else would show that the triangle lacks its diagonal, and so has been misread.
        requirement = "a triangle without labels must include its diagonal of ones"
        matrix.reject_entries(np.diag(matrix.values.diagonal() != 1), requirement)
    return matrix


def _parse_entries(layout: MatrixLayout) -> Floats:
    """Return the entries that the file holds, with NaN for the others and 0.5 for "50%"."""
    positions: dict[tuple[int, int], Position] = {}
    percentages = []
    for i, row in enumerate(layout.rows):
        offset = layout.column_offset(i)
        row_without_signs = Row(row.number, row.cells.copy())
        for column in range(layout.first_column, row.length):
            cell = row.cells[column]
            if is_missing_text(cell):
                continue
            positions[i, column - offset] = row_without_signs, column
            if cell.endswith("%"):
                row_without_signs.cells[column] = cell.removesuffix("%").rstrip()
                percentages.append((i, column - offset))

    decimal_mark = layout.grid.detect_decimal_mark(positions.values())
    entries = np.full((len(layout.rows), len(layout.rows)), np.nan)
    for index, position in positions.items():
        entries[index] = layout.grid.parse_number(position, decimal_mark)
    for index in percentages:
        entries[index] = _from_percent(entries[index])
    return entries


def _from_percent(entry: float) -> float:
    # Rounded to the 15 digits that a double holds, so that 0.7% is 0.007 and not its neighbour.
    return float(f"{entry / 100:.15g}")


def _is_in_percent(entries: Floats) -> bool:
    """Return whether correlations that have no percent signs are evidently percentages."""
    diagonal = entries.diagonal()
    if np.isnan(diagonal).all():
        return bool(_PERCENT_THRESHOLD < np.abs(np.nan_to_num(entries)).max() <= 100)
    return bool((diagonal == 100).all())


def _check_complete(matrix: MatrixFile, allow_unknown: bool) -> None:
    """Raise if a pair has no number on either side, unless it may be and is marked as unknown."""
    layout = matrix.layout
    message = "this pair has no number on either side"
    for i, j in np.argwhere(np.isnan(matrix.values)):
        if not allow_unknown:
            raise layout.error(i, j, message)
        if not any(
            cell.lower() in _UNKNOWN_WORDS for cell in (layout.cell(i, j), layout.cell(j, i))
        ):
            raise layout.error(i, j, f"{message}; write NaN if it is unknown")


def _check_symmetric(matrix: MatrixFile) -> None:
    values, layout = matrix.values, matrix.layout
    differs = asymmetric_entries(values, rounding_tolerance(values))
    if differs.any():
        i, j = np.argwhere(differs)[0]
        mirror = f"{values[j, i]} at {layout.grid.location(layout.position(j, i))}"
        message = f"the matrix must be symmetric, got {values[i, j]} here and {mirror}"
        raise layout.error(i, j, message)
