"""These functions remove what statistics programs and journals print around a matrix.

Each step takes rows and returns rows, which are unchanged if it finds nothing to remove.
`tests/cli/test_reading.py` has an example from each of R, SPSS, Stata and a journal.
"""

import dataclasses
import re

from lhsx._table.files.cell_grid import CellGrid
from lhsx._table.files.cells import Row, is_missing_text, is_numeric
from lhsx._table.names import normalise_name

# An asterisk, a dagger and a double dagger.
_SIGNIFICANCE_MARKS = ("*", "\u2020", "\u2021")
_MARKS_AFTER_NUMBER = re.compile(r"(?<=\d)\s*[*\u2020\u2021]+$")
_FOOTNOTE = re.compile(r"(?i)(notes?|source|signif\w*)\b|[*\u2020]+\W*\w")
_CORRELATION_NAME = re.compile(
    r"(?i)r|rho|.*\bcorrelation( coefficient)?|pearson's r|spearman's rho"
)
_OTHER_STATISTIC_NAME = re.compile(r"(?i)sig\b.*|p([- ]?values?)?|n")
# The start of a label such as "1. Age" or "(1) Age".
_NUMBER_PREFIX = re.compile(r"\(?(\d+)[.)]\s*(?=\D)")
# A cell such as R's "[1,]" or "[,1]", or "(1)" or "1.".
_PUNCTUATED_INDEX = re.compile(r"\[,?(\d+),?\]|\((\d+)\)|(\d+)\.")

# A header is looked for in this many rows, which leaves space for titles.
_MAX_HEADER_ROWS = 10
# The statistics are named in one of this many columns, since a method and a label may come first.
_MAX_STUB_COLUMNS = 3


def is_entry(cell: str) -> bool:
    """Return whether the cell could be an entry of a matrix: a number or a percentage."""
    return is_numeric(cell.removesuffix("%").rstrip())


def is_text(cell: str) -> bool:
    """Return whether the cell is neither an entry nor a missing value."""
    return not (is_missing_text(cell) or is_entry(cell))


def remove_annotations(grid: CellGrid) -> CellGrid:
    """Return the grid without its annotations, and note each kind that it had."""
    rows = grid.rows
    for remove, description in (
        (_remove_significance_marks, "the marks of significance"),
        (_remove_footnotes, "the notes under the table"),
        (_remove_other_statistics, "the rows of significance and counts"),
        (_remove_later_blocks, "what follows the first block"),
        (_remove_numbering, "the numbering, and any columns before the matrix"),
    ):
        remaining = remove(rows)
        if remaining != rows:
            grid.file.note(f"left out {description}")
            rows = remaining
    return dataclasses.replace(grid, rows=rows)


def _has_entry(row: Row) -> bool:
    return any(map(is_entry, row.cells))


def _headings(rows: list[Row]) -> set[str]:
    """Return the cells of the leading rows that could be the header."""
    headers = [row for row in rows[:_MAX_HEADER_ROWS] if not _has_entry(row) and row.length > 1]
    return {cell for row in headers for cell in row.cells}


def _remove_significance_marks(rows: list[Row]) -> list[Row]:
    def unmarked(cell: str) -> str:
        return _MARKS_AFTER_NUMBER.sub("", cell) if cell.endswith(_SIGNIFICANCE_MARKS) else cell

    return [Row(row.number, list(map(unmarked, row.cells))) for row in rows]


def _remove_footnotes(rows: list[Row]) -> list[Row]:
    """Cut the rows at the first one, below some entries, that starts like a footnote."""
    headings = _headings(rows)
    for i, row in enumerate(rows[2:], 2):
        first_cell, *other_cells = row.cells[row.indent :]
        if not (_FOOTNOTE.match(first_cell) or set(first_cell) == {"*"}):
            continue
        # A variable may be called "source" or "notes".
        is_label = first_cell in headings or (
            _has_entry(row) and not any(map(is_text, other_cells))
        )
        if not is_label and any(map(_has_entry, rows[:i])):
            return rows[:i]
    return rows


def _remove_other_statistics(rows: list[Row]) -> list[Row]:
    """Keep only the correlations, where rows of p-values or counts lie among them, as in SPSS.

    One column names the statistic, in every row or in the first row of each block. That column is
    removed, and so are those before it, except the nearest, which holds the labels.
    """
    columns = range(min(_MAX_STUB_COLUMNS, len(rows[0].cells)))
    column = next((column for column in columns if _names_statistics(rows, column)), None)
    if column is None:
        return rows
    kept = []
    in_other_statistic = False
    for number, cells in rows:
        if cells[column]:
            in_other_statistic = bool(_OTHER_STATISTIC_NAME.fullmatch(cells[column]))
        remaining = [*cells[:column][-1:], *cells[column + 1 :]]
        if not in_other_statistic and any(remaining):
            kept.append(Row(number, remaining))
    return kept


def _names_statistics(rows: list[Row], column: int) -> bool:
    """Return whether a column names a correlation and another statistic, and nothing else."""
    names = [row.cells[column] for row in rows if row.cells[column] and _has_entry(row)]
    others = [name for name in names if not _CORRELATION_NAME.fullmatch(name)]
    if not 0 < len(others) < len(names) or not all(map(_OTHER_STATISTIC_NAME.fullmatch, others)):
        return False
    # Names that come once each are those of variables if they are single letters, or head columns.
    may_be_labels = max(map(len, names)) == 1 or _headings(rows).issuperset(names)
    return not (may_be_labels and len(set(names)) == len(names))


def _remove_later_blocks(rows: list[Row]) -> list[Row]:
    """Cut the rows where the header comes again, above a block of p-values or counts."""
    headers = set()
    for i, row in enumerate(rows):
        if _has_entry(row) or sum(not is_missing_text(cell) for cell in row.cells) < 2:
            continue
        header = tuple(row.filled_cells)
        if header in headers and any(map(_has_entry, rows[:i])):
            # The first block ends with its last labelled row, above any caption of the second.
            labels = set(map(normalise_name, header))
            end = i
            while end > 1 and normalise_name(rows[end - 1].cells[0]) not in labels:
                end -= 1
            return rows[:end] if end > 1 else rows
        headers.add(header)
    return rows


def _remove_numbering(rows: list[Row]) -> list[Row]:
    """Remove the numbers 1, 2, ... from the rows, unless they are the only labels."""
    n_numbered = _count_numbered_rows(rows)
    if not n_numbered:
        return rows
    above, body = rows[:-n_numbered], rows[-n_numbered:]
    headings = [_unpunctuate_index(cell) for cell in above[-1].cells] if above else []

    if _NUMBER_PREFIX.match(body[0].cells[0]):
        # Each number is part of a label, as in "1. Age".
        body = [
            Row(number, [_NUMBER_PREFIX.sub("", cells[0], 1), *cells[1:]]) for number, cells in body
        ]
        return _remove_summary_columns(above, headings, body)

    if all(is_text(row.cells[1]) for row in body):
        # The numbers have a column, and the labels are in the next.
        if above and above[-1].length > n_numbered + 1:
            headings = headings[1:]
        return _remove_summary_columns(above, headings, _remove_first_column(body))

    if sum(map(is_text, headings)) >= n_numbered:
        # The numbers have a column, and only the header has labels.
        header = above[-1]
        header = Row(header.number, [*header.cells[header.length - n_numbered :], ""])
        return [*above[:-1], header, *_remove_first_column(body)]

    # The numbers are the only labels. They stay, without R's brackets.
    return [
        Row(number, [_unpunctuate_index(cell) if "[" in cell else cell for cell in cells])
        for number, cells in rows
    ]


def _count_numbered_rows(rows: list[Row]) -> int:
    """Return how many rows at the end are numbered 1, 2, ... in their first cell, or 0."""
    numbers = []
    for row in rows:
        prefix = _NUMBER_PREFIX.match(row.cells[0])
        numbers.append(prefix[1] if prefix else _unpunctuate_index(row.cells[0]))
    count = int(numbers[-1]) if numbers[-1].isdecimal() else 0
    if not 1 < count <= len(rows) or len(rows[0].cells) < 2:
        return 0
    return count if numbers[-count:] == [str(i + 1) for i in range(count)] else 0


def _unpunctuate_index(cell: str) -> str:
    """Return "1" for a cell such as "[1,]", "(1)" or "1.", and any other cell as it is."""
    match = _PUNCTUATED_INDEX.fullmatch(cell)
    return next(filter(None, match.groups())) if match else cell


def _remove_first_column(rows: list[Row]) -> list[Row]:
    return [Row(number, [*cells[1:], ""]) for number, cells in rows]


def _remove_summary_columns(above: list[Row], headings: list[str], body: list[Row]) -> list[Row]:
    """Join `above` and `body` without a header of numbers, or the columns before its "1".

    Journals put means and standard deviations in those columns. `headings` are the cells of the
    last row of `above`, and each row of `body` starts with its label.
    """
    if "1" not in headings:
        return [*above, *body]
    n_summaries = len([heading for heading in headings[1 : headings.index("1")] if heading])
    # The labels' column may have no heading, so that the first is already a summary's.
    if headings[0] in ("M", "Mean"):
        n_summaries += 1
    padding = [""] * n_summaries
    body = [Row(number, [cells[0], *cells[1 + n_summaries :], *padding]) for number, cells in body]
    return [*above[:-1], *body]
