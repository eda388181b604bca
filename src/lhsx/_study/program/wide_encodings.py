"""The encoding of a program's text files, as far as their first bytes tell it."""

import codecs
import re

# Each name gives the byte order, so that a byte-order mark is read and written as any character is.
# UTF-32 comes first, because one of its marks begins with one of UTF-16's. Some programs on Windows
# write UTF-16 without a mark.
_WIDE_ENCODINGS = {
    re.compile(codecs.BOM_UTF32_LE): "utf-32-le",
    re.compile(codecs.BOM_UTF32_BE): "utf-32-be",
    re.compile(codecs.BOM_UTF16_LE + rb"|([\t-~]\0){8}"): "utf-16-le",
    re.compile(codecs.BOM_UTF16_BE + rb"|(\0[\t-~]){8}"): "utf-16-be",
}
HEAD_BYTES = 16


def wide_encoding(head: bytes) -> str | None:
    """Return the kind of UTF-16 or UTF-32 that a file with this start is in, or None."""
    return next((name for start, name in _WIDE_ENCODINGS.items() if start.match(head)), None)
