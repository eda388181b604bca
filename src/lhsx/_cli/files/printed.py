"""What statistics programs and journals print around a matrix, taken away."""

import dataclasses
import re

from lhsx._cli.files.cells import is_gap, is_numeric, name_key
from lhsx._cli.files.delimited import Row
from lhsx._cli.files.grid import Grid

_STARS = re.compile(r"(?<=\d)\s*[*\u2020\u2021]+$")
_FOOTNOTE = re.compile(r"(?i)(notes?|source|signif\w*)\b|[*\u2020]+\W*\w")
_CORRELATIONS = re.compile(r"(?i)r|rho|.*\bcorrelation( coefficient)?|pearson's r|spearman's rho")
_OTHER_FIGURES = re.compile(r"(?i)sig\b.*|p([- ]?values?)?|n")
_NUMBERED = re.compile(r"\(?(\d+)[.)]\s*(?=\D)")
_BRACKETED = re.compile(r"\[,?(\d+),?\]|\((\d+)\)|(\d+)\.")


def is_entry(cell: str) -> bool:
    return is_numeric(cell.removesuffix("%").rstrip())


def bare(grid: Grid) -> Grid:
    rows = [
        Row(row.number, [_STARS.sub("", x) if x[-1:] in "*\u2020\u2021" else x for x in row.cells])
        for row in grid.rows
    ]
    if rows != grid.rows:
        grid.source.note("left out the marks of significance")
    for step, what in (
        (_without_footnotes, "the notes under the table"),
        (_only_correlations, "the rows of significance and counts"),
        (_first_block, "what follows the first block"),
        (_without_numbering, "the numbering, and any columns before the matrix"),
    ):
        if (fewer := step(rows)) != rows:
            grid.source.note(f"left out {what}")
            rows = fewer
    return dataclasses.replace(grid, rows=rows)


def _has_numbers(row: Row) -> bool:
    return any(map(is_entry, row.cells))


def _without_footnotes(rows: list[Row]) -> list[Row]:
    headings = {
        cell for row in rows[:10] if not _has_numbers(row) and row.extent > 1 for cell in row.cells
    }
    for at in range(2, len(rows)):
        text = rows[at].cells[rows[at].indent]
        is_label = text in headings or (
            all(is_entry(x) or is_gap(x) for x in rows[at].cells[rows[at].indent + 1 :])
            and _has_numbers(rows[at])
        )
        if (
            (_FOOTNOTE.match(text) or set(text) == {"*"})
            and not is_label
            and any(map(_has_numbers, rows[:at]))
        ):
            return rows[:at]
    return rows


def _only_correlations(rows: list[Row]) -> list[Row]:
    """A column may name the figure in each row, or in the first row of each block."""
    for column in range(min(3, len(rows[0].cells))):
        named = [row.cells[column] for row in rows if _has_numbers(row) and row.cells[column]]
        kinds = [
            bool(_CORRELATIONS.fullmatch(x)) or (None if _OTHER_FIGURES.fullmatch(x) else x)
            for x in named
        ]
        if set(kinds) != {True, None} or (
            max(map(len, named)) < 2 and len(set(named)) == len(named)
        ):
            continue
        kept, wanted = [], True
        for number, cells in rows:
            wanted = not _OTHER_FIGURES.fullmatch(cells[column]) if cells[column] else wanted
            if wanted and any(left := [*cells[:column][-1:], *cells[column + 1 :]]):
                kept.append(Row(number, left))
        return kept
    return rows


def _first_block(rows: list[Row]) -> list[Row]:
    """Where the header comes again, a block of p values or counts follows."""
    seen = set()
    for at, row in enumerate(rows):
        if not _has_numbers(row) and sum(not is_gap(cell) for cell in row.cells) > 1:
            if (key := tuple(filter(None, row.cells))) in seen and any(
                map(_has_numbers, rows[:at])
            ):
                labels = set(map(name_key, key))
                while at > 1 and name_key(rows[at - 1].cells[0]) not in labels:
                    at -= 1
                return rows[:at] if at > 1 else rows
            seen.add(key)
    return rows


def _without_numbering(rows: list[Row]) -> list[Row]:
    """Rows numbered 1, 2, ..., in a cell of their own or before their labels."""
    if not (count := _numbered_rows(rows)):
        return rows
    above, body = rows[:-count], rows[-count:]
    headings = [_numeral(cell) for cell in above[-1].cells] if above else []
    if _NUMBERED.match(body[0].cells[0]):
        body = [Row(at, [_NUMBERED.sub("", cells[0], 1), *cells[1:]]) for at, cells in body]
    elif all(not (is_gap(cells[1]) or is_entry(cells[1])) for _, cells in body):
        body, headings = (
            [Row(at, [*cells[1:], ""]) for at, cells in body],
            headings[1:] if above and above[-1].extent > count + 1 else headings,
        )
    elif sum(not (is_gap(cell) or is_entry(cell)) for cell in headings) >= count:
        return [
            *above[:-1],
            Row(above[-1].number, [*above[-1].cells[above[-1].extent - count :], ""]),
            *(Row(at, [*cells[1:], ""]) for at, cells in body),
        ]
    else:
        return [Row(at, [_numeral(x) if "[" in x else x for x in cells]) for at, cells in rows]
    if "1" not in headings:
        return [*above, *body]
    # Numbers head the matrix's columns. Other headings before them are of means and the like.
    extra = sum(map(bool, headings[1 : headings.index("1")])) + bool(
        re.fullmatch("M|Mean", headings[0])
    )
    return [
        *above[:-1],
        *(Row(at, [cells[0], *cells[1 + extra :], *[""] * extra]) for at, cells in body),
    ]


def _numbered_rows(rows: list[Row]) -> int:
    """How many rows at the end are numbered from 1."""
    numbers = [
        ((match := _NUMBERED.match(row.cells[0])) and match[1]) or _numeral(row.cells[0])
        for row in rows
    ]
    count = int(numbers[-1]) if numbers[-1].isdecimal() else 0
    in_order = 1 < count <= len(rows) and numbers[-count:] == [str(at + 1) for at in range(count)]
    return count if in_order and len(rows[0].cells) > 1 else 0


def _numeral(cell: str) -> str:
    return next(filter(None, match.groups())) if (match := _BRACKETED.fullmatch(cell)) else cell
