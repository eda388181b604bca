"""What one cell holds: a number under either decimal mark, a gap, or text."""

import math
import re
import unicodedata

# A spreadsheet runs text that starts like this, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_GAPS = {"", "na", "n/a", "#n/a", "nan", "null", "none", ".", "*", "-", "--", "\u2013", "\u2014"}
_PADDING = re.compile(r"^[\s\u200b\ufeff]+|[\s\u200b\ufeff]+$")
_PLAIN_SIGNS = str.maketrans("\u2212\u2013Dd", "--ee")


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{other} '\xa0\u202f\u2019])\d{{3}}(?:(?P=group)\d{{3}})*"
    body = rf"(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[-+\u2212\u2013]?(?:{body})(?:[eEdD][-+\u2212]?\d+)?", re.ASCII)


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


class Stored(str):
    """A number's plain digits, which no decimal mark can change."""


class Numeral(str):
    """Text that reads as a number, such as 007, and so is no formula."""


def cleaned(text: str) -> str:
    """Without padding, or the apostrophe that `guarded` adds."""
    text = text.strip() if text.isascii() else _PADDING.sub("", text)
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def guarded(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def name_key(name: str) -> str:
    """A name without the differences that saving it can make."""
    return " ".join(unicodedata.normalize("NFC", name).removeprefix("#").split())


def is_gap(cell: str) -> bool:
    return cell.lower() in _GAPS


def is_numeric(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def plain_number(cell: str, mark: str) -> str | None:
    """The same digits with a decimal point and no grouping, or None if it is no finite number."""
    if isinstance(cell, Stored):
        return cell
    if not (match := _NUMBERS[mark].fullmatch(cell)):
        return None
    text = cell.replace(match["group"], "") if match["group"] else cell
    text = text.replace(",", ".").translate(_PLAIN_SIGNS)
    return text if math.isfinite(float(text)) else None


def marks_that_fit(cell: str) -> str:
    """Those of "." and "," under which the cell is a number."""
    return "".join(mark for mark in _NUMBERS if plain_number(cell, mark))


def is_ambiguous(cell: str) -> bool:
    """Whether it is like 1,234: a thousand times larger under one mark than under the other."""
    if isinstance(cell, Stored) or not (cell[-4:-3] in (".", ",") and cell[-3:].isdigit()):
        return False
    return marks_that_fit(cell) == ".,"
