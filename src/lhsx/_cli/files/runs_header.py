"""Where a table of runs starts: its header, and any title above it or units below."""

import re
from collections import Counter
from collections.abc import Sequence

from lhsx._cli.files.cells import is_gap, is_numeric, name_key
from lhsx._cli.files.delimited import Row
from lhsx._cli.files.grid import Grid

ROWS_TO_JUDGE_BY = 200
_UNIT = re.compile(
    r"[\[(].*[\])]|.*[/^%\xb0\xb2\xb3$\u20ac].*|[kMGcmn\xb5\u03bcu]?(m|g|s|N|Pa|W|Wh|J|V|A|Hz|Nm|L|l|mol)[23]?"
    r"|K|t|h|d|min|yr|deg[CF]?|rad|bar|psi|ft|in|lb|days?|years?|USD|EUR"
)


def header_and_body(grid: Grid, names: Sequence[str]) -> tuple[Row, list[Row]]:
    rows, keys = grid.rows, set(map(name_key, names))
    matches = [len(keys & set(map(name_key, row.cells))) for row in rows[:ROWS_TO_JUDGE_BY]]
    # A title may be a variable's name too, so among equals the last is taken.
    best = max(range(len(matches)), key=lambda at: (matches[at], at if len(keys) == 1 else -at))
    at, headed = (best, True) if matches[best] else _top_by_content(rows)
    grid.note_titles(rows[:at])
    if not headed:
        width = rows[at].extent
        if names and width != len(names):
            raise grid.fault(
                (rows[at], 0), f"there is no header, and {width} columns for {len(names)} variables"
            )
        grid.source.note("there is no header, so the columns were taken in their order")
        made_up = list(names) or [f"x{column}" for column in range(width)]
        return Row(rows[at].number, made_up + [""] * (grid.width - width)), rows[at:]
    header, body = rows[at], rows[at + 1 :]
    # Labels are text too, so a row of units must be text where the next row has its numbers.
    if len(body) > 1 and _is_wordy(body[0]) and _are_units(body[0], body[1]):
        grid.source.note(f"left out row {body[0].number}, as the units")
        body = body[1:]
    if grid.delimiter != "," and _has_unheaded_row_names(header, body):
        header = Row(header.number, ["", *header.cells[:-1]])
    return header, body


def _top_by_content(rows: list[Row]) -> tuple[int, bool]:
    """The row at which the table starts, and whether that is a header."""
    width = Counter(row.extent for row in rows[::-1][:ROWS_TO_JUDGE_BY]).most_common(1)[0][0]
    numeric = [at for at, cell in enumerate(rows[-1].cells) if is_numeric(cell)]
    data = (
        at
        for at, row in enumerate(rows)
        if 2 * sum(is_numeric(row.cells[column]) for column in numeric) > len(numeric)
    )
    first = next(data, len(rows))
    full = [at for at in range(first) if sum(map(bool, rows[at].cells)) >= max(width - 1, 1)]
    # Of rows with no number in them the last, since a title can be as wide as a narrow table.
    wordy = [at for at in full if not any(map(is_numeric, rows[at].cells))]
    if (
        wordy
        and numeric
        and wordy[-1] - 1 in wordy
        and _look_like_units(rows[wordy[-1]], rows[wordy[-1] - 1])
    ):
        return wordy[-1] - 1, True
    if full:
        return (wordy[-1] if wordy and numeric else full[0]), True
    # pandas numbers columns that have no names.
    top = list(filter(None, rows[first % len(rows)].cells))
    return first % len(rows), len(top) > 1 and top == list(map(str, range(len(top))))


def _is_wordy(row: Row) -> bool:
    return not any(map(is_numeric, row.cells))


def _are_units(row: Row, following: Row) -> bool:
    above_numbers = [
        cell for cell, below in zip(row.cells, following.cells, strict=True) if is_numeric(below)
    ]
    return not all(map(is_gap, above_numbers)) or (len(above_numbers) > 1 and "-" in above_numbers)


def _look_like_units(row: Row, above: Row) -> bool:
    """Where no names are known, units must be told from a header under a title."""
    cells = row.cells[: above.extent]
    if row.extent > above.extent or len(set(above.cells[: above.extent])) < above.extent:
        return False
    units = sum(is_gap(cell) or bool(_UNIT.fullmatch(cell)) for cell in cells)
    return units == len(cells) or (len(cells) > 2 and 2 * units > len(cells))


def _has_unheaded_row_names(header: Row, body: list[Row]) -> bool:
    """As R writes them: one cell more in each row than in the header."""
    if not body or not header.cells[0] or any(row.extent != header.extent + 1 for row in body):
        return False
    return [row.cells[0] for row in body] == list(map(str, range(1, len(body) + 1)))
