"""These functions find the header of a table of runs, below any titles and above any units."""

import re
from collections.abc import Sequence

from lhsx._table.files.cell_grid import CellGrid
from lhsx._table.files.cells import Row, is_missing_text, is_numeric
from lhsx._table.files.delimited import most_common_length
from lhsx._table.names import normalise_name

# A table's layout is detected from this many rows. It only bounds work.
SNIFF_ROWS = 200

_UNIT = re.compile(
    # Anything in brackets.
    r"[\[(].*[\])]"
    # Anything with a sign for a quotient, a power, percent, degrees or a currency.
    r"|.*[/^%\xb0\xb2\xb3$\u20ac].*"
    # A metric unit, with an optional prefix and power.
    r"|[kMGcmn\xb5\u03bcu]?(m|g|s|N|Pa|W|Wh|J|V|A|Hz|Nm|L|l|mol)[23]?"
    r"|K|t|h|d|min|yr|deg[CF]?|rad|bar|psi|ft|in|lb|days?|years?|USD|EUR"
)


def split_header(grid: CellGrid, names: Sequence[str]) -> tuple[Row, list[Row]]:
    """Return the header and the rows of runs. A table without a header is given one.

    `names` are those of the study's variables, and are empty if there is no study.
    """
    start = _find_header_by_names(grid.rows, names)
    has_header = True
    if start is None:
        start, has_header = _find_start_by_content(grid.rows)
    grid.note_titles(grid.rows[:start])
    if not has_header:
        return _default_header(grid, grid.rows[start], names), grid.rows[start:]

    header, rows = grid.rows[start], grid.rows[start + 1 :]
    if not names and _is_mostly_numeric(header, list(range(header.length))):
        grid.file.note(f"row {header.number} was taken as the header, though it is mostly numbers")
    if len(rows) > 1 and _is_units_above_run(rows[0], rows[1]):
        grid.file.note(f"left out row {rows[0].number}, as the units")
        rows = rows[1:]
    # After commas, an extra cell is more likely to come from a decimal comma.
    if grid.delimiter != "," and _has_unheaded_row_numbers(header, rows):
        header = Row(header.number, ["", *header.cells[:-1]])
    return header, rows


def _find_header_by_names(rows: list[Row], names: Sequence[str]) -> int | None:
    """Return the index of the row that holds the most of `names`, or None if none holds any."""
    expected = set(map(normalise_name, names))
    counts = [len(expected & set(map(normalise_name, row.cells))) for row in rows[:SNIFF_ROWS]]
    most = max(counts)
    if most == 0:
        return None
    best = [i for i, count in enumerate(counts) if count == most]
    # The name of a single variable may be the title too.
    return best[-1] if len(expected) == 1 else best[0]


def _find_start_by_content(rows: list[Row]) -> tuple[int, bool]:
    """Return the index of the first row below the titles, and whether that row is a header."""
    if (below_preamble := _find_header_below_preamble(rows[:SNIFF_ROWS])) is not None:
        return below_preamble, True
    # The last row is surely a run. The first run has numbers in most of the same columns.
    numeric_columns = [column for column, cell in enumerate(rows[-1].cells) if is_numeric(cell)]
    runs = (i for i, row in enumerate(rows) if _is_mostly_numeric(row, numeric_columns))
    first_run = next(runs, None)

    # A header names every column, except perhaps that of an index.
    min_names = max(most_common_length(rows[-SNIFF_ROWS:]) - 1, 1)
    candidates = [i for i, row in enumerate(rows[:first_run]) if len(row.filled_cells) >= min_names]
    if not candidates:
        start = first_run or 0
        row, below = rows[start], rows[min(start + 1, len(rows) - 1)]
        return start, _is_pandas_default_header(row) or _starts_with_a_name(row, below)
    text_rows = [i for i in candidates if not _has_number(rows[i])]
    if not text_rows or not numeric_columns:
        return candidates[0], True
    # The last is taken, since a title can be as wide as a narrow table, unless it holds units.
    last = text_rows[-1]
    if last - 1 in text_rows and _is_units_below_header(rows[last], rows[last - 1]):
        return last - 1, True
    return last, True


def _find_header_below_preamble(rows: list[Row]) -> int | None:
    """Return the index of a header that follows a small table of settings, as NetLogo's does.

    Such a table has names, and one row of numbers. A run that failed is no header, since its
    cells repeat a word or hold a number.
    """
    numeric = [
        i for i, row in enumerate(rows) if row.length > 1 and all(map(is_numeric, row.filled_cells))
    ]
    if not numeric or not 0 < (settings := numeric[0]) < len(rows) - 3:
        return None
    names, header, run = rows[settings - 1], rows[settings + 1], rows[settings + 2]
    cells = header.filled_cells
    is_header = (
        len(set(cells)) == len(cells) == most_common_length(rows) > 1
        and not any(is_numeric(cell) or is_missing_text(cell) for cell in cells)
        and set(cells).isdisjoint(names.cells)
    )
    return settings + 1 if is_header and _has_number(run) else None


def _is_mostly_numeric(row: Row, columns: list[int]) -> bool:
    return 2 * sum(is_numeric(row.cells[column]) for column in columns) > len(columns)


def _has_number(row: Row) -> bool:
    return any(map(is_numeric, row.cells))


def _is_pandas_default_header(row: Row) -> bool:
    """Return whether the row is 0, 1, ..., as pandas writes for columns that have no names."""
    cells = row.filled_cells
    return len(cells) > 1 and cells == list(map(str, range(len(cells))))


def _starts_with_a_name(row: Row, run: Row) -> bool:
    """Return whether the first of the row's filled cells that lie above a run's numbers is text.

    A header can be mostly numbers, such as times. A run may have text in place of a number too, but
    in a later column, since its inputs come first.
    """
    pairs = zip(row.cells, run.cells, strict=True)
    first = next((cell for cell, below in pairs if cell and is_numeric(below)), "")
    return not (is_numeric(first) or is_missing_text(first))


def _default_header(grid: CellGrid, first_run: Row, names: Sequence[str]) -> Row:
    """Return a header of the variables' `names`, or of x0, x1, ... if there are none."""
    width = first_run.length
    if names and width != len(names):
        message = f"there is no header, and {width} columns for {len(names)} variables"
        raise grid.error((first_run, 0), message)
    grid.file.note("there is no header, so the columns were taken in their order")
    cells = list(names) or [f"x{column}" for column in range(width)]
    return Row(first_run.number, cells + [""] * (grid.width - width))


def _is_units_above_run(row: Row, run: Row) -> bool:
    """Return whether `row`, which follows the header, holds units rather than a run.

    A run's labels are text too, so units must have text where `run` has its numbers.
    """
    if _has_number(row):
        return False
    above_numbers = [
        cell for cell, below in zip(row.cells, run.cells, strict=True) if is_numeric(below)
    ]
    # A dash is the unit of a dimensionless quantity.
    has_dash = len(above_numbers) > 1 and "-" in above_numbers
    return has_dash or not all(map(is_missing_text, above_numbers))


def _is_units_below_header(row: Row, header: Row) -> bool:
    """Return whether two rows of text are a header and its units, and not a title and a header."""
    width = header.length
    if row.length > width or len(set(header.cells[:width])) < width:
        return False
    n_units = sum(
        is_missing_text(cell) or bool(_UNIT.fullmatch(cell)) for cell in row.cells[:width]
    )
    return n_units == width or (width > 2 and 2 * n_units > width)


def _has_unheaded_row_numbers(header: Row, rows: list[Row]) -> bool:
    """Return whether the rows start with 1, 2, ... and the header has no cell for that, as in R."""
    if not rows or not header.cells[0] or any(row.length != header.length + 1 for row in rows):
        return False
    return [row.cells[0] for row in rows] == list(map(str, range(1, len(rows) + 1)))
