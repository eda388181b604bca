"""Sections as plain text and as HTML."""

import html
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_WIDEST_CELL = 32


@dataclass(frozen=True)
class Section:
    """A sentence, and under it perhaps a table whose first row is its header."""

    summary: str
    table: Sequence[Sequence[str]] = ()
    name_columns: int = 1
    rows_left_out: int = 0

    @property
    def footer(self) -> str:
        return f"... and {self.rows_left_out:,} more" if self.rows_left_out else ""


def as_text(sections: Iterable[Section]) -> str:
    paragraphs = [
        [_printable(section.summary), *_aligned(section), section.footer] for section in sections
    ]
    return "\n\n".join("\n".join(filter(None, lines)) for lines in paragraphs)


def as_html(sections: Iterable[Section]) -> str:
    parts = []
    for section in sections:
        parts.append(f"<p>{html.escape(section.summary)}</p>")
        if section.table:
            header, *body = section.table
            rows = [_html_row("th", header), *(_html_row("td", row) for row in body)]
            parts.append(f"<table>{''.join(rows)}</table>")
        if section.footer:
            parts.append(f"<p>{section.footer}</p>")
    return "\n".join(["<div>", *parts, "</div>"])


def _html_row(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _aligned(section: Section) -> list[str]:
    columns = []
    for at, column in enumerate(zip(*section.table, strict=True)):
        cells = [shortened(_printable(cell), _WIDEST_CELL) for cell in column]
        widest = max(map(_width, cells))
        pads = [" " * (widest - _width(cell)) for cell in cells]
        sides = (cells, pads) if at < section.name_columns else (pads, cells)
        columns.append(map("".join, zip(*sides, strict=True)))
    return ["  ".join(["", *row]).rstrip() for row in zip(*columns, strict=True)]


def shortened(text: str, most: int) -> str:
    """Cut in the middle, because long names often differ only at the end."""
    each = (most - 2) // 2
    return text if len(text) <= most else f"{text[:each]}..{text[-each:]}"


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _width(text: str) -> int:
    return len(text) + sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
