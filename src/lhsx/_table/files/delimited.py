"""These functions split delimited text into rows of cells, and detect its delimiter.

The delimiter is found by trial: the first lines are split with each candidate, and the one that
gives the most plausible table wins.
"""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Set

from lhsx._table.files.cells import Row, clean_cell, is_numeric
from lhsx._table.files.input_file import InputFile
from lhsx._table.names import normalise_name

# As a delimiter, this stands for a tab or any run of two or more spaces.
MULTIPLE_SPACES = "  "
# Among equals the first wins. Runs of spaces come before single ones, which names may contain.
_DELIMITERS = ["\t", ";", "|", ",", MULTIPLE_SPACES, " "]
_DELIMITERS_RARE_IN_TEXT = ["\t", ";", "|"]

# These only bound work. The delimiter is detected from this many lines,
_SNIFF_LINES = 60
# or from fewer if they would hold more than this many characters,
_SNIFF_CHARACTERS = 100_000
# but never from fewer than this.
_MIN_SNIFF_LINES = 3
# This too only bounds work, and is far above what users bring.
_MAX_COLUMNS = 20_000

# Excel's way to declare the delimiter, in the first line.
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?')
# A Markdown code fence counts as one.
_HORIZONTAL_RULE = re.compile(r"[\s|+:]*[-=_]{3}[-=_\s|+:]*|```\w*\s*")
# What NumPy and Dakota put before a header.
_COMMENT_PREFIX = re.compile(r"[#%]+\s+(?=[^\s,;|])")
# This is appended as a last line. An open quotation mark swallows it, and so is detected.
_SENTINEL = "\uffff"


def read_delimited(text: str, file: InputFile, expected_names: Set[str]) -> tuple[list[Row], str]:
    """Return the rows of `text` that are not blank, and its delimiter.

    `expected_names` are normalised names that the header may hold. They help to find the delimiter.
    """
    lines = text.split("\n")
    delimiter = file.delimiter
    if declaration := _DECLARED_DELIMITER.fullmatch(lines[0].strip(" ")):
        lines[0] = ""
        delimiter = delimiter or declaration[1]
    _check_column_limit(lines, file)
    lines = _erase_rules(lines)
    delimiter = delimiter or _detect_delimiter(lines, expected_names)
    all_lines = file.listener.track([*lines, _SENTINEL], len(lines) + 1, f"reading {file.name}")
    try:
        *rows, last = split_lines(all_lines, delimiter)
    except csv.Error as error:
        raise file.error(f"{error}; is a quotation mark left open?") from None
    if last.cells != [_SENTINEL]:
        location = f"row {last.number}, column {len(last.cells)}"
        raise file.error("a quotation mark is opened and never closed", location)
    return rows, delimiter


def split_lines(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Yield the rows that are not blank, each numbered by the line on which it starts."""
    csv_delimiter = "\t" if delimiter == MULTIPLE_SPACES else delimiter
    lines = (_uncomment(line, delimiter) if line[:1] in "#%" else line for line in lines)
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    elif delimiter == MULTIPLE_SPACES:
        lines = (re.sub(r"\s{2,}|\t", "\t", line.strip()) for line in lines)
    reader = csv.reader(
        (f"{line}\n" for line in lines), delimiter=csv_delimiter, skipinitialspace=True
    )
    number = 1
    for record in reader:
        cells = list(map(clean_cell, record))
        if any(cells):
            yield Row(number, cells)
        number = reader.line_num + 1


def is_horizontal_rule(line: str) -> bool:
    """Return whether the line is only a rule, such as ---+---."""
    return bool(_HORIZONTAL_RULE.fullmatch(line))


def _uncomment(line: str, delimiter: str) -> str:
    """Return a header that is written as a comment as an ordinary line of the table."""
    prefix = _COMMENT_PREFIX.match(line)
    # Before a tab that delimits, the sign is a column's name.
    if not prefix or (delimiter in ("\t", MULTIPLE_SPACES) and "\t" in prefix[0]):
        return line
    names = line[prefix.end() :]
    has_delimiter = delimiter in names or (delimiter == MULTIPLE_SPACES and "\t" in names)
    if has_delimiter or re.search("[,;]", names):
        return names
    # Such a header may have spaces where the table has its delimiter.
    return delimiter.join(names.split())


def _check_column_limit(lines: list[str], file: InputFile) -> None:
    """Raise if a line would have too many columns under any delimiter."""
    for number, line in enumerate(lines, 1):
        if (
            len(line) > _MAX_COLUMNS
            and max(*map(line.count, "\t;|,"), len(line.split())) > _MAX_COLUMNS
        ):
            message = f"has more than the limit of {_MAX_COLUMNS:,} columns"
            raise file.error(message, f"row {number}")


def _erase_rules(lines: list[str]) -> list[str]:
    """Return the lines with horizontal rules blanked, and a single vertical one, as Stata has."""
    first_lines = lines[:_SNIFF_LINES]
    if not any(map(is_horizontal_rule, first_lines)):
        return lines
    lines = ["" if is_horizontal_rule(line) else line for line in lines]
    # Several bars in a line are delimiters, as in Markdown.
    if all(line.count("|") <= 1 for line in first_lines):
        lines = [line.replace("|", MULTIPLE_SPACES) for line in lines]
    return lines


def _detect_delimiter(lines: list[str], expected_names: Set[str]) -> str:
    lines_with_words = filter(re.compile(r"\w").search, lines)
    first_lines = list(itertools.islice(lines_with_words, _SNIFF_LINES))
    longest = max(map(len, first_lines), default=1)
    first_lines = first_lines[: max(_MIN_SNIFF_LINES, _SNIFF_CHARACTERS // longest)]
    return max(_DELIMITERS, key=lambda delimiter: _score(first_lines, delimiter, expected_names))


def _score(lines: list[str], delimiter: str, expected_names: Set[str]) -> tuple[int, ...]:
    """Return a sort key that is greater for a more plausible delimiter.

    It compares, in turn: the expected names found in one row; the digits that lie in numeric cells;
    whether there is a header, or the delimiter is unlikely to be text; and whether it splits at
    least half of the rows.
    """
    try:
        rows = list(split_lines(lines, delimiter))
    except csv.Error:
        rows = []
    if not rows:
        return (-1,)
    n_names = max(len(expected_names & set(map(normalise_name, row.cells))) for row in rows)
    numbers = [cell for row in rows for cell in row.cells if is_numeric(cell.rstrip("%*"))]
    n_digits = sum(map(str.isdigit, "".join(numbers)))
    width = most_common_length(rows)
    has_header = any(row.length == width and not is_numeric(row.cells[width - 1]) for row in rows)
    splits_rows = 2 * sum(row.length > 1 for row in rows) >= len(rows)
    is_deliberate = splits_rows and delimiter in _DELIMITERS_RARE_IN_TEXT
    return n_names, n_digits, has_header or is_deliberate, splits_rows


def most_common_length(rows: list[Row]) -> int:
    """Return the most common length of a row. A tie goes to later rows, as titles come first."""
    return Counter(row.length for row in reversed(rows)).most_common(1)[0][0]
