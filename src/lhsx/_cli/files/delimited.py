"""Text cut into rows of cells, at whichever delimiter makes the most sense of it."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Set
from typing import NamedTuple

from lhsx._cli.files.bounds_of_files import MAX_COLUMNS
from lhsx._cli.files.cells import cleaned, is_numeric, name_key
from lhsx._cli.files.meter import metered
from lhsx._cli.files.source import Source

# Among equals the first wins. Runs of spaces come before single ones, which names may contain.
_DELIMITERS = ["\t", ";", "|", ",", "  ", " "]
_RARE_IN_CELLS = _DELIMITERS[:3]
_LINES_TO_JUDGE_BY = 60
_TEXT_TO_JUDGE_BY = 100_000
_RULE = re.compile(r"[\s|+:]*[-=_]{3}[-=_\s|+:]*")
# What NumPy and Dakota put before a header.
_COMMENT = re.compile(r"[#%]+\s+(?=[^\s,;|])")
_END = "\uffff"


class Row(NamedTuple):
    # As an editor or a spreadsheet counts it.
    number: int
    cells: list[str]

    @property
    def indent(self) -> int:
        """The cells before the first that is filled."""
        return next(at for at, cell in enumerate(self.cells) if cell)

    @property
    def extent(self) -> int:
        """The cells up to the last that is filled."""
        return next((at for at in range(len(self.cells), 0, -1) if self.cells[at - 1]), 0)


def split_text(text: str, source: Source, expected: Set[str]) -> tuple[list[Row], str]:
    """The rows that are not blank, and the delimiter. `expected` names help to find it."""
    lines, delimiter = text.split("\n"), source.delimiter
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" ")):
        lines[0], delimiter = "", delimiter or declared[1]
    for number, line in enumerate(lines, 1):
        if (
            len(line) > MAX_COLUMNS
            and max(*map(line.count, "\t;|,"), len(line.split())) > MAX_COLUMNS
        ):
            raise source.fault(
                f"has more than the limit of {MAX_COLUMNS:,} columns", f"row {number}"
            )
    _erase_rules(lines)
    top = list(itertools.islice(filter(re.compile(r"\w").search, lines), _LINES_TO_JUDGE_BY))
    # A wide table is judged by fewer lines.
    top = top[: max(3, _TEXT_TO_JUDGE_BY // max(map(len, top), default=1))]
    delimiter = delimiter or max(_DELIMITERS, key=lambda one: _sense(top, one, expected))
    try:
        *rows, last = rows_of(
            metered([*lines, _END], len(lines) + 1, f"reading {source.name}"), delimiter
        )
    except csv.Error as error:
        raise source.fault(f"{error}; is a quotation mark left open?") from None
    if last.cells != [_END]:
        place = f"row {last.number}, column {len(last.cells)}"
        raise source.fault("a quotation mark is opened and never closed", place)
    return rows, delimiter


def _erase_rules(lines: list[str]) -> None:
    """Lines drawn across a printed table, and a single one down it, as Stata has."""
    top = lines[:_LINES_TO_JUDGE_BY]
    if any(map(_RULE.fullmatch, top)):
        bar = "|" if all(line.count("|") <= 1 for line in top) else "  "
        lines[:] = ["" if _RULE.fullmatch(line) else line.replace(bar, "  ") for line in lines]


def _uncommented(line: str, delimiter: str) -> str:
    """A header that is written as a comment may have spaces where the table has its delimiter."""
    if not (mark := _COMMENT.match(line)) or (delimiter == "\t" and "\t" in mark[0]):
        return line
    words = line[mark.end() :]
    return (
        words if delimiter in words or re.search("[,;]", words) else delimiter.join(words.split())
    )


def rows_of(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    prepared = lines = (
        _uncommented(line, delimiter) if line[:1] in "#%" else line for line in lines
    )
    if delimiter == " ":
        prepared = (line.strip().replace("\t", " ") for line in lines)
    elif delimiter == "  ":
        prepared, delimiter = (re.sub(r"\s{2,}|\t", "\t", line.strip()) for line in lines), "\t"
    reader = csv.reader(
        (f"{line}\n" for line in prepared), delimiter=delimiter, skipinitialspace=True
    )
    start = 1
    for record in reader:
        if any(cells := list(map(cleaned, record))):
            yield Row(start, cells)
        start = reader.line_num + 1


def _sense(lines: list[str], delimiter: str, expected: Set[str]) -> tuple[float, ...]:
    """Greater for the delimiter that finds more names, then more numbers, then a header."""
    try:
        rows = list(rows_of(lines, delimiter))
    except csv.Error:
        rows = []
    if not rows:
        return (-1,)
    names = max(len(expected & set(map(name_key, row.cells))) for row in rows)
    numbers = [cell for row in rows for cell in row.cells if is_numeric(cell.rstrip("%*"))]
    digits = sum(map(str.isdigit, "".join(numbers)))
    width = Counter(row.extent for row in reversed(rows)).most_common(1)[0][0]
    headed = any(row.extent == width and not is_numeric(row.cells[width - 1]) for row in rows)
    splits = 2 * sum(row.extent > 1 for row in rows) >= len(rows)
    return names, digits, headed or (splits and delimiter in _RARE_IN_CELLS), splits
