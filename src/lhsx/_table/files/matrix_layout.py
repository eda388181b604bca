"""These functions find where a symmetric matrix and its labels lie in a table of cells.

The matrix may be full or one triangle, and a lower triangle may lack its diagonal. Labels may be
on both sides, on the rows only, on the columns only, or absent. Titles may stand above it all.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

from lhsx._table.files.cell_grid import CellGrid
from lhsx._table.files.cells import Position, Row, cell_at, is_missing_text
from lhsx._table.files.input_file import FileError
from lhsx._table.files.matrix_annotations import is_entry, is_text
from lhsx._table.names import normalise_name
from lhsx._utils.checks import suggestion

_UNIT_DIAGONAL = re.compile(r"(1|100)([.,]0*)?\s*%?")


@dataclass(frozen=True)
class MatrixLayout:
    """A map from the entries (i, j) of a square matrix to the cells of a table.

    Attributes
    ----------
    grid
        The table that holds the matrix.
    labels
        The label of each row of the matrix, or None.
    rows
        The table's row for each row of the matrix.
    first_column
        The table's first column of entries: 1 after row labels, and else 0.
    left_aligned
        Whether the matrix is an upper triangle whose rows all start in `first_column`, as they do
        when spaces delimit.
    """

    grid: CellGrid
    labels: list[str] | None
    rows: list[Row]
    first_column: int
    left_aligned: bool

    def column_offset(self, i: int) -> int:
        """Return the table's column for entry (i, 0), which a triangle may not have."""
        return self.first_column - i if self.left_aligned else self.first_column

    def position(self, i: int, j: int) -> Position:
        """Return the position of entry (i, j) in the table."""
        return self.rows[i], self.column_offset(i) + j

    def cell(self, i: int, j: int) -> str:
        """Return the cell of entry (i, j), which is empty if the file leaves the entry out."""
        row, column = self.position(i, j)
        return row.cells[column] if self.first_column <= column < row.length else ""

    def error(self, i: int, j: int, message: str) -> FileError:
        """Return an error about entry (i, j), located at (j, i) if the file leaves it out."""
        if is_missing_text(self.cell(i, j)):
            i, j = j, i
        return self.grid.error(self.position(i, j), message)


class _LabelledRows(NamedTuple):
    """The fields of a `MatrixLayout` that are known once the labels have been found."""

    labels: list[str] | None
    rows: list[Row]
    first_column: int


def find_layout(grid: CellGrid, may_lack_diagonal: bool, order: int | None) -> MatrixLayout:
    """Return the layout of the matrix in `grid`, or raise if it is not square.

    If `may_lack_diagonal`, an unlabelled lower triangle may be taken as the part below the
    diagonal. `order` is the number of rows that it should have, if that is known.
    """
    labels, rows, first_column = _find_labels(grid)
    if may_lack_diagonal and not labels and _is_one_row_short(rows, order):
        grid.file.note(f"the triangle has no diagonal, so it was read as of order {len(rows) + 1}")
        rows = [Row(rows[0].number, [""] * grid.width), *rows]
    layout = MatrixLayout(grid, labels, rows, first_column, _is_left_aligned(rows, first_column))
    _check_square(layout)
    return layout


def _find_labels(grid: CellGrid) -> _LabelledRows:
    """Separate the titles, the labels and the rows of entries."""
    if labelled_rows := _labels_on_both_sides(grid):
        return labelled_rows
    start = _first_row_of_entries(grid)
    above, rows = grid.rows[:start], grid.rows[start:]
    if 2 * sum(is_text(row.cells[0]) for row in rows) > len(rows):
        return _labels_from_rows(grid, above, rows)
    return _labels_from_header(grid, above, rows)


# Labels on both sides


def _labels_on_both_sides(grid: CellGrid) -> _LabelledRows | None:
    """Look for a header whose labels are those of all the rows below it, in any order."""
    for i, header in enumerate(grid.rows[:-1]):
        rows = grid.rows[i + 1 :]
        if labels := _matching_labels(header, rows):
            grid.note_titles(grid.rows[:i])
            by_label = {normalise_name(row.cells[0]): row for row in rows}
            ordered_rows = [by_label[normalise_name(label)] for label in labels]
            return _LabelledRows(labels, ordered_rows, first_column=1)
    return None


def _matching_labels(header: Row, rows: list[Row]) -> list[str] | None:
    """Return the header's labels if they are distinct and are also the first cells of `rows`."""
    # There may be a corner cell above the row labels.
    n_corner = header.length - len(rows)
    if n_corner not in (0, 1):
        return None
    labels = header.cells[n_corner : header.length]
    names = set(map(normalise_name, labels))
    if "" in names or len(names) < len(rows):
        return None
    if names != {normalise_name(row.cells[0]) for row in rows}:
        return None
    # The first row and column of an unlabelled symmetric matrix agree too.
    if n_corner and is_entry(header.cells[0]) and not all(map(_is_word, labels)):
        return None
    # Numbers are labels only if they are indices, and have entries beside them.
    if all(map(is_entry, labels)) and (not all(map(str.isdigit, labels)) or rows[-1].length < 2):
        return None
    return labels


def _is_word(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and is_text(cell)


# Labels on one side, or none


def _first_row_of_entries(grid: CellGrid) -> int:
    """Return the index of the first row below the titles and the header."""
    rows = grid.rows
    start = next((i for i, row in enumerate(rows) if _is_mostly_entries(row)), None)
    if start is None:
        raise grid.file.error("holds no numbers")
    # A journal's first row may be a label and a dash.
    if start > 0 and rows[start - 1].length == 2 and is_missing_text(rows[start - 1].cells[1]):
        start -= 1
    # A row that numbers the rows below it is a header.
    cells = rows[start].filled_cells
    if len(cells) == len(rows) - start - 1 and _is_numbering(cells):
        start += 1
    return start


def _is_mostly_entries(row: Row) -> bool:
    n_entries = sum(map(is_entry, row.cells))
    return n_entries > 0 and n_entries >= sum(map(is_text, row.cells[1:]))


def _is_numbering(cells: list[str]) -> bool:
    """Return whether the cells count up from 0 or from 1."""
    numbers = [str(i) for i in range(len(cells) + 1)]
    return len(cells) > 1 and cells in (numbers[:-1], numbers[1:])


def _headings(above: list[Row]) -> list[Position]:
    """Return the filled cells of the last row above the entries, which may be a title instead."""
    if not above:
        return []
    return [(above[-1], column) for column, cell in enumerate(above[-1].cells) if cell]


def _labels_from_header(grid: CellGrid, above: list[Row], rows: list[Row]) -> _LabelledRows:
    """Take the labels of unlabelled `rows` from the last row `above`, if it has one for each."""
    headings = _headings(above)
    # A title has one or two cells, except that it has one for each word where spaces delimit.
    if len(headings) > max(len(rows), 2) and grid.delimiter != " ":
        message = f"the matrix must be square, got {len(rows)} rows and {len(headings)} columns"
        raise grid.error((rows[-1], 0), message)
    if len(headings) != len(rows):
        grid.note_titles(above)
        return _LabelledRows(None, rows, first_column=0)
    grid.note_titles(above[:-1])
    return _LabelledRows(_distinct_labels(grid, headings), rows, first_column=0)


def _labels_from_rows(grid: CellGrid, above: list[Row], rows: list[Row]) -> _LabelledRows:
    """Take the labels from the first cells of `rows`, where no header `above` matches them."""
    above, headings, rows = _restore_first_row(grid, above, rows)
    # Two cells above at most two rows are a title, unless the corner is empty.
    is_header = len(headings) >= max(len(rows), 2) and (len(rows) > 2 or not above[-1].cells[0])
    if is_header:
        _check_header(grid, above[-1], rows)
        grid.file.note(
            "the columns' labels are not the rows', so they were taken in the rows' order"
        )
        above = above[:-1]
    grid.note_titles(above)
    return _LabelledRows(_row_labels(grid, rows), rows, first_column=1)


def _restore_first_row(
    grid: CellGrid, above: list[Row], rows: list[Row]
) -> tuple[list[Row], list[Position], list[Row]]:
    """Give a labelled triangle without a diagonal its first row, which has no entries.

    Returns the rows that remain above the matrix, the headings that are still to be checked
    against its labels, and its rows.
    """
    headings = _headings(above)
    if not _lacks_diagonal(rows, first_column=1):
        return above, headings, rows
    if len(headings) <= 1 and above and above[-1].cells[0]:
        # The first row is a label alone, and so looked like a title.
        return above[:-1], _headings(above[:-1]), [above[-1], *rows]
    labels_but_last = [row.cells[0] for row in rows[:-1]]
    heading_cells = list(map(cell_at, headings))
    if labels_but_last and heading_cells[-len(labels_but_last) :] == labels_but_last:
        # The first row is left out, as is the last column, so its label is only in the header.
        if len(heading_cells) < len(rows):
            message = "the triangle has no diagonal of ones, and no label for its first column"
            raise grid.error(headings[0], message)
        first_row = Row(above[-1].number, [heading_cells[-len(rows)], *[""] * grid.width])
        return above[:-1], [], [first_row, *rows]
    return above, headings, rows


def _check_header(grid: CellGrid, header: Row, rows: list[Row]) -> None:
    """Raise unless the header abbreviates the row labels, or has none of them.

    A header that has only some of them is more likely a mistake than a second set of names.
    """
    headings = header.filled_cells
    row_names = {normalise_name(row.cells[0]) for row in rows}
    is_unrelated = row_names.isdisjoint(map(normalise_name, headings))
    if len(headings) <= len(rows) + 1 and (is_unrelated or _are_abbreviations(headings, rows)):
        return
    column_names = set(map(normalise_name, header.cells))
    for label, row in zip(_row_labels(grid, rows), rows, strict=True):
        if normalise_name(label) not in column_names:
            hint = suggestion(label, header.cells)
            raise grid.error((row, 0), f"no column has the label {label!r}{hint}")
    message = f"the header has more labels than the {len(rows)} rows"
    raise grid.error((header, header.length - 1), message)


def _are_abbreviations(headings: list[str], rows: list[Row]) -> bool:
    return all(
        row.cells[0].casefold().startswith(heading.casefold().rstrip("."))
        for heading, row in zip(headings[-len(rows) :], rows, strict=True)
    )


def _row_labels(grid: CellGrid, rows: list[Row]) -> list[str]:
    return _distinct_labels(grid, [(row, 0) for row in rows])


def _distinct_labels(grid: CellGrid, positions: list[Position]) -> list[str]:
    """Return the labels at `positions`, or raise if one is empty or repeated."""
    labels: dict[str, str] = {}
    for position in positions:
        label = cell_at(position)
        if not label:
            raise grid.error(position, "a label is missing")
        if normalise_name(label) in labels:
            raise grid.error(position, f"the label {label!r} is repeated")
        labels[normalise_name(label)] = label
    return list(labels.values())


# Shape


def _row_lengths(rows: list[Row], first_column: int) -> list[int]:
    """Return the length of each row without its label."""
    return [row.length - first_column for row in rows]


def _lacks_diagonal(rows: list[Row], first_column: int) -> bool:
    """Return whether the rows are a lower triangle, and none ends in 1, 100% or a missing value."""
    if _row_lengths(rows, first_column) != list(range(1, len(rows) + 1)):
        return False
    last_cells = [row.cells[row.length - 1] for row in rows]
    return not any(is_missing_text(cell) or _UNIT_DIAGONAL.fullmatch(cell) for cell in last_cells)


def _is_one_row_short(rows: list[Row], order: int | None) -> bool:
    """Return whether unlabelled rows are the part below the diagonal of a larger matrix."""
    if not _lacks_diagonal(rows, first_column=0):
        return False
    # Without a known order, one or two rows are too little evidence.
    return order == len(rows) + 1 if order else len(rows) > 2


def _is_left_aligned(rows: list[Row], first_column: int) -> bool:
    is_shrinking = _row_lengths(rows, first_column) == list(range(len(rows), 0, -1))
    return is_shrinking and all(row.cells[first_column] for row in rows)


def _check_square(layout: MatrixLayout) -> None:
    rows = layout.rows
    lengths = _row_lengths(rows, layout.first_column)
    width = max(lengths)
    if width == len(rows):
        return
    # A lower triangle may lack its last column, if labels or a restored first row fix its order.
    is_lower_triangle = all(length <= i + 1 for i, length in enumerate(lengths))
    if is_lower_triangle and (layout.labels or rows[0].length == 0):
        return
    position = rows[lengths.index(width)], layout.first_column + max(width - 1, 0)
    message = f"the matrix must be square, got {len(rows)} rows and {width} columns"
    raise layout.grid.error(position, message)
