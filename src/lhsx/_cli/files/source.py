"""An input file: its bytes, its text, and errors that say where in it they are."""

import codecs
import contextlib
import math
import os
import sys
from dataclasses import dataclass, field
from typing import TextIO

from lhsx._cli.files.bounds_of_files import MAX_LINE

# UTF-32 first, because one of its marks begins with one of UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}

ZIP = b"PK\x03\x04"


class FileError(ValueError):
    """A fault whose message already names its file."""


def say(message: object) -> None:
    """If nobody reads the reports any more, the table is still wanted."""
    try:
        print(message, file=sys.stderr, flush=True)
    except BrokenPipeError:
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Send the rest of a stream nowhere, since Python flushes it once more as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@dataclass(frozen=True)
class Source:
    """A path, or "-" for standard input, and what the user has said about its form."""

    path: str
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    _said: set[str] = field(default_factory=set, init=False, compare=False)

    @property
    def name(self) -> str:
        return "standard input" if self.path == "-" else self.path

    def fault(self, message: object, place: str = "") -> FileError:
        return FileError(f"{self.name}{place and ', ' + place}: {message}")

    def note(self, message: str) -> None:
        """Tell the user of a choice that was made for them."""
        if message not in self._said:
            self._said.add(message)
            say(f"note: {self.name}: {message}")

    def read(self, most: float = math.inf) -> bytearray:
        """In blocks, so that a file beyond a limit is refused before it is all in memory."""
        data, line = bytearray(), 0
        try:
            with (
                contextlib.nullcontext(sys.stdin.buffer)
                if self.path == "-"
                else open(self.path, "rb") as stream
            ):
                while block := stream.read(MAX_LINE // 4):
                    data += block
                    ends = [at for at in map(block.find, b"\n\r") if at >= 0]
                    if line + min(ends, default=len(block)) > MAX_LINE and not data.startswith(ZIP):
                        raise self.fault(f"has a line longer than the limit of {MAX_LINE:,} bytes")
                    line = len(block) - 1 - max(map(block.rfind, b"\n\r")) + (0 if ends else line)
                    if len(data) > most:
                        raise self.fault(f"is larger than the limit of {most:,} bytes")
        except OSError as error:
            raise self.fault(f"cannot be read ({error.strerror})") from None
        return data

    def decode(self, data: bytearray) -> str:
        """Text with "\\n" for every line end."""
        encoding = self.encoding or _evident_encoding(data)
        try:
            text = data.decode(encoding or "cp1252")
        except LookupError:
            raise self.fault(f"there is no encoding {encoding!r}") from None
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            expected = encoding or "UTF-8 or Windows-1252"
            raise self.fault(f"is not {expected} text; see --encoding", f"row {line}") from None
        if "\0" in text:
            raise self.fault("is not a text file or an xlsx workbook")
        if not encoding:
            self.note("it is not UTF-8, so it was read as Windows-1252; see --encoding")
        return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _evident_encoding(data: bytearray) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16, every other byte of digits and separators is zero.
    if max(zeros := (data[0::2].count(0), data[1::2].count(0))) > len(data) / 8:
        return "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
    try:
        data.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"
