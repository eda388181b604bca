"""The numbers that patterns find in a program's output, however large that is."""

import os
import re
from collections.abc import Hashable, Iterator, Mapping
from typing import BinaryIO

from lhsx._study.program.wide_encodings import HEAD_BYTES, wide_encoding
from lhsx._utils.exceptions import ModelError

# A file is searched from its end, in blocks of this many bytes. They only bound memory.
_BLOCK_BYTES = 2**21
# A block is read with this many more on either side, so a match can be this long.
_MARGIN_BYTES = 2**19
# A message quotes at most this many characters of a match, and this many bytes of a stream's end.
_MAX_QUOTED = 40
_END_BYTES = 600

# Fortran also has the letters D and Q, and leaves the letter out of an exponent of three digits.
_NUMBER = re.compile(
    r"(?P<mantissa>[-+]?(\d+\.?\d*|\.\d+))([edq](?P<exponent>[-+]?\d+))?"
    r"|(?P<short>[-+]?(\d+\.\d*|\.\d+))(?P<bare>[-+]\d{3})"
    r"|(?P<word>[-+]?(nan|inf(inity)?))",
    re.ASCII | re.IGNORECASE,
)
# What can belong to a number that a pattern takes only in part: before its group, and after it.
_HEAD = re.compile(r"(?<![^\s=:(])(?:[-+]?[\d.]+|-)\Z")
_TAIL = re.compile(r"\.\d+|[edq][-+]?\d+|[-+]\d{3}(?![\d.])", re.IGNORECASE)
# What a byte that is not UTF-8 means in Latin-1.
_AS_LATIN_1 = {0xDC00 + code: code for code in range(128, 256)}


def compile_pattern(name: Hashable, pattern: object) -> re.Pattern[str]:
    """Check the pattern of the output `name`, and return it with ^ and $ for the ends of lines."""
    text, flags = getattr(pattern, "pattern", pattern), getattr(pattern, "flags", 0)
    if not isinstance(text, str):
        raise TypeError(f"{name!r} needs a pattern, or a file and a pattern, got {pattern!r}")
    try:
        compiled = re.compile(text, flags | re.MULTILINE)
    except re.error as error:
        raise ValueError(f"the pattern for {name!r} is no regular expression: {error}") from None
    if compiled.groups != 1:
        raise ValueError(
            f"the pattern for {name!r} must have one group around the number, as in "
            f"'stress = (\\S+)', got {compiled.groups} in '{text}'. Write any others as (?:...), "
            "and a plain parenthesis as \\("
        )
    return compiled


def find_numbers(
    stream: BinaryIO, patterns: Mapping[Hashable, re.Pattern[str]], place: str
) -> dict[Hashable, float]:
    """Return the number in each pattern's last match, or raise. `place` names the stream."""
    numbers: dict[Hashable, float] = {}
    has_other_letters = not all(pattern.pattern.isascii() for pattern in patterns.values())
    for text, start, end in _blocks_from_the_end(stream):
        text = text.translate(_AS_LATIN_1) if has_other_letters else text
        for name in patterns.keys() - numbers.keys():
            last = None
            for match in patterns[name].finditer(text):
                last = match if start <= match.start() < end else last
            if last:
                numbers[name] = _read_number(last, f"{name} in {place}")
        if len(numbers) == len(patterns):
            return numbers
    name = next(name for name in patterns if name not in numbers)
    raise ModelError(f"{name} was not found in {place}, by the pattern '{patterns[name].pattern}'")


def last_words(stream: BinaryIO) -> str:
    """Return the end of a stream, as one line of printable text."""
    size, encoding = _size_and_encoding(stream)
    start = max(size - _END_BYTES, 0) // 4 * 4
    stream.seek(start)
    text = _decode(stream.read(size - start), encoding).translate(_AS_LATIN_1)
    # Colours, and whatever else a terminal would act on, are left out.
    words = re.sub(r"\x1b\[[\d;]*[A-Za-z]", "", text).split()
    return "..." * bool(start and words) + "".join(filter(str.isprintable, " ".join(words)))


def _blocks_from_the_end(stream: BinaryIO) -> Iterator[tuple[str, int, int]]:
    """Yield the text of each block with its margins, and the block's own ends in that."""
    size, encoding = _size_and_encoding(stream)
    for start in reversed(range(0, size, _BLOCK_BYTES)):
        first = max(start - _MARGIN_BYTES, 0)
        stream.seek(first)
        data = stream.read(min(start + _BLOCK_BYTES + _MARGIN_BYTES, size) - first)
        ends = start - first, start - first + _BLOCK_BYTES
        low, high = (len(_decode(data[:end], encoding)) for end in ends)
        yield _decode(data, encoding), low, high


def _size_and_encoding(stream: BinaryIO) -> tuple[int, str | None]:
    stream.seek(0)
    encoding = wide_encoding(stream.read(HEAD_BYTES))
    return stream.seek(0, os.SEEK_END), encoding


def _decode(data: bytes, encoding: str | None) -> str:
    """Return any bytes as text, with "\\n" for every line end and a space for every zero."""
    text = data.decode(encoding, "replace") if encoding else data.decode(errors="surrogateescape")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").replace("\0", " ")


def _read_number(match: re.Match[str], subject: str) -> float:
    text = (match[1] or "").strip()
    if text and (whole := _whole_number(match, text)) != text:
        raise ModelError(
            f"{subject} is {whole}, but its pattern takes only {text}; let the group be (\\S+), "
            "with a space before it"
        )
    if number := _NUMBER.fullmatch(text):
        power = number["exponent"] or number["bare"] or 0
        return float(number["word"] or f"{number['mantissa'] or number['short']}e{power}")
    reason = "too wide for its Fortran field" if set(text) == {"*"} else "no number"
    raise ModelError(f"{subject} is {text[:_MAX_QUOTED]!r}, which is {reason}")


def _whole_number(match: re.Match[str], text: str) -> str:
    """Return the number in the output of which the group's `text` is a part, or else that text."""
    start, end = match.span(1)
    tail = _TAIL.match(match.string, end)
    if tail and _NUMBER.fullmatch(text + tail[0]):
        text += tail[0]
    head = _HEAD.search(match.string, max(start - _MAX_QUOTED, 0), start)
    # A pattern that counts characters reads fixed columns, in which two numbers may touch.
    if head and "{" not in match.re.pattern and _NUMBER.fullmatch(head[0] + match[1].rstrip()):
        text = head[0] + text
    return text
