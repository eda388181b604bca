"""An `InputFile` gives a file's bytes and text, and makes the errors and notes that name it."""

import codecs
import contextlib
import dataclasses
import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, TypeVar

from lhsx._table.files.containers import ZIP_SIGNATURE, join_parquet_parts, open_compressed
from lhsx._utils.exceptions import warn
from lhsx._utils.limits import require_memory

Item = TypeVar("Item")

# This only bounds memory, and is far above what users bring.
_MAX_LINE_BYTES = 2**22
# A block is shorter than that limit, so only a line that spans blocks can exceed it.
_BLOCK_BYTES = _MAX_LINE_BYTES // 4

# UTF-32 comes first, because one of its marks begins with one of UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DOS_END_OF_FILE = "\x1a"


class FileError(ValueError):
    """An error whose message already names its file."""


class Listener:
    """The receiver of what a reader has to say. This one warns, and the command line's prints."""

    def note(self, message: str) -> None:
        """Tell the user of a guess that was made for them."""
        warn(message, UserWarning)

    def track(self, items: Iterable[Item], total: int, description: str) -> Iterable[Item]:
        """Return the `total` items, which may then show progress as they are taken."""
        return items


@dataclass(frozen=True)
class InputFile:
    """A path, or "-" for standard input, with the user's flags about its format.

    A flag that is None is detected from the contents.
    """

    path: str
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    # From --decimal either: each column of runs has its own decimal mark, and none groups digits.
    any_decimal_mark: bool = False
    listener: Listener = field(default_factory=Listener, compare=False)
    # The head of a long file may be parsed twice, which must not repeat its notes.
    _given_notes: set[str] = field(default_factory=set, init=False, compare=False)

    @property
    def name(self) -> str:
        """Return what messages call the file."""
        return "standard input" if self.path == "-" else self.path

    def error(self, message: object, location: str = "") -> FileError:
        """Return an error that names the file, and a `location` in it such as "row 3"."""
        prefix = f"{self.name}, {location}" if location else self.name
        return FileError(f"{prefix}: {message}")

    def note(self, message: str) -> None:
        """Tell the user, once, of a guess that was made for them."""
        if message not in self._given_notes:
            self._given_notes.add(message)
            self.listener.note(f"{self.name}: {message}")

    def read_bytes(self, max_bytes: float = math.inf) -> bytearray:
        """Return the contents, unpacked, unless they or one of their lines are too long."""
        try:
            with self._open() as stream:
                data = self._read_blocks(stream, max_bytes)
            if unpacked := open_compressed(data):
                with unpacked:
                    return self._read_blocks(unpacked, max_bytes)
        except (FileError, ImportError, MemoryError):
            raise
        except Exception as error:  # A damaged archive can raise nearly anything.
            cause = getattr(error, "strerror", None) or " ".join(str(error).split())
            raise self.error(f"cannot be read ({cause})") from None
        return data

    def decode(self, data: bytearray) -> str:
        """Return `data` as text, with "\\n" for every line end."""
        encoding = self.encoding or _detect_unicode_encoding(data)
        try:
            text = data.decode(encoding or "cp1252")
        except LookupError:
            raise self.error(f"there is no encoding {encoding!r}") from None
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            expected = encoding or "UTF-8 or Windows-1252"
            raise self.error(f"is not {expected} text; see --encoding", f"row {line}") from None
        if "\0" in text:
            raise self.error("is not a text file, an xlsx workbook or a Parquet file")
        if not encoding:
            self.note("it is not UTF-8, so it was read as Windows-1252; see --encoding")
        text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def with_encoding_of(self, data: bytearray) -> "InputFile":
        """Return a copy that decodes any part of `data` as it would the whole."""
        if data.isascii():
            return self
        self.decode(data)  # which notes any guess, or raises
        encoding = self.encoding or _detect_unicode_encoding(data)
        copy = dataclasses.replace(self, encoding=encoding or "cp1252")
        copy._given_notes.update(self._given_notes)
        return copy

    def _open(self) -> contextlib.AbstractContextManager[BinaryIO]:
        if self.path == "-":
            if sys.stdin is None:
                raise self.error("is closed")
            return contextlib.nullcontext(sys.stdin.buffer)
        path = Path(self.path)
        return join_parquet_parts(path) if self.path and path.is_dir() else open(self.path, "rb")

    def _read_blocks(self, stream: BinaryIO, max_bytes: float) -> bytearray:
        """Read in blocks, so that a file beyond a limit is refused before it is all in memory."""
        data = bytearray()
        line_bytes = 0  # since the last line end
        while block := stream.read(_BLOCK_BYTES):
            data += block
            first_ends = [offset for offset in map(block.find, b"\n\r") if offset >= 0]
            line_bytes += min(first_ends, default=len(block))
            if line_bytes > _MAX_LINE_BYTES and not _is_binary_table(data):
                raise self.error(f"has a line longer than the limit of {_MAX_LINE_BYTES:,} bytes")
            if first_ends:
                line_bytes = len(block) - 1 - max(map(block.rfind, b"\n\r"))
            # A small archive can hold more than the memory.
            require_memory(len(data) / 4, f"reading {self.name}")
            if len(data) > max_bytes:
                raise self.error(f"is larger than the limit of {max_bytes:,} bytes")
        return data


def is_parquet(data: bytes | bytearray) -> bool:
    """Return whether this is the start of a Parquet file, and not a header such as PAR1,PAR2."""
    return data.startswith(b"PAR1") and 0 in data


def _is_binary_table(data: bytearray) -> bool:
    return data.startswith(ZIP_SIGNATURE) or is_parquet(data)


def _detect_unicode_encoding(data: bytearray) -> str | None:
    """Return the Unicode encoding that `data` is evidently in, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16, every other byte of digits and separators is zero. It is enough that a quarter of
    # the characters, at two bytes each, are like that.
    zeros_at_even = data[0::2].count(0)
    zeros_at_odd = data[1::2].count(0)
    if max(zeros_at_even, zeros_at_odd) > len(data) / 8:
        return "utf-16-be" if zeros_at_even > zeros_at_odd else "utf-16-le"
    try:
        data.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"
