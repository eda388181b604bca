"""The rendering of a result's printed form, a list of sections, as plain text or as HTML."""

import html
import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

# In plain text, longer cells are shortened, so that a row with two names fits in 100 characters.
_MAX_CELL_LENGTH = 32


@dataclass(frozen=True)
class Section:
    """One or two sentences, and optionally a table under them."""

    summary: str
    # Rows of formatted cells. The first row is the header.
    table: Sequence[Sequence[str]] = ()
    # This many leading columns hold names, and are aligned left. The others are aligned right.
    name_columns: int = 1
    rows_left_out: int = 0

    @property
    def footer(self) -> str:
        """The line that counts the rows left out of the table, or "" if there are none."""
        return f"... and {self.rows_left_out:,} more" if self.rows_left_out else ""


def as_text(sections: Iterable[Section]) -> str:
    """Return the sections as paragraphs of plain text, with aligned tables."""
    paragraphs = []
    for section in sections:
        lines = [_printable(section.summary), *_table_lines(section), section.footer]
        paragraphs.append("\n".join(line for line in lines if line))
    return "\n\n".join(paragraphs)


def as_html(sections: Iterable[Section]) -> str:
    """Return the sections as one HTML element, for a notebook."""
    elements = []
    for section in sections:
        elements.append(f"<p>{html.escape(section.summary)}</p>")
        if section.table:
            header, *body = section.table
            rows = [_html_row("th", header), *(_html_row("td", row) for row in body)]
            elements.append(f"<table>{''.join(rows)}</table>")
        if section.footer:
            elements.append(f"<p>{section.footer}</p>")
    return "\n".join(["<div>", *elements, "</div>"])


def output_heading(name: object, count: int, runs: int) -> str:
    """Return an output's name, with the `count` of its own runs if it lacks some of all `runs`."""
    return f"{name}, from the {count:,} runs that have it" if count < runs else str(name)


def quantile_name(p: float) -> str:
    """Return the name of the p-quantile, such as "P90"."""
    return f"P{100 * p:g}"


def shortfall_name(p: float) -> str:
    """Return the name of the expected shortfall at the level p, such as "ES95"."""
    return f"ES{100 * p:g}"


def exceedance_name(threshold: float) -> str:
    """Return the name of the probability of exceeding a threshold, such as "P(> 1.5)"."""
    return f"P(> {threshold:.10g})"


def format_interval(estimate: float, low: float, high: float) -> list[str]:
    """Format three numbers to 4 significant digits, or to as many as show the interval's width."""
    digits = 4
    if 0 < float(high) - float(low) < abs(estimate):
        digits = min(max(digits, 2 + math.ceil(math.log10(abs(estimate) / (high - low)))), 16)
    return [f"{number:z.{digits}g}" for number in (estimate, low, high)]


def format_probability(estimate: float, low: float, high: float) -> list[str]:
    """Format a probability and its interval. An estimate of 0 or 1 is shown as a bound."""
    cells = format_interval(estimate, low, high)
    if estimate in (0, 1):
        cells[0] = f"> {cells[1]}" if estimate else f"< {cells[2]}"
    return cells


def shorten(text: str, max_length: int) -> str:
    """Cut the middle out of `text` if it is too long. Long names often differ only at the end."""
    if len(text) <= max_length:
        return text
    end_length = (max_length - 2) // 2
    return f"{text[:end_length]}..{text[-end_length:]}"


def _html_row(tag: str, cells: Sequence[str]) -> str:
    elements = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells)
    return f"<tr>{elements}</tr>"


def _table_lines(section: Section) -> list[str]:
    """Return the rows of a section's table as indented lines, with the columns aligned."""
    columns = []
    for i, column in enumerate(zip(*section.table, strict=True)):
        cells = [shorten(_printable(cell), _MAX_CELL_LENGTH) for cell in column]
        width = max(map(_display_width, cells))
        columns.append([_pad(cell, width, align_left=i < section.name_columns) for cell in cells])
    return [("  " + "  ".join(row)).rstrip() for row in zip(*columns, strict=True)]


def _pad(cell: str, width: int, align_left: bool) -> str:
    padding = " " * (width - _display_width(cell))
    return cell + padding if align_left else padding + cell


def _printable(text: str) -> str:
    """Replace line breaks and other control characters, which a name may hold, with spaces."""
    return "".join(character if character.isprintable() else " " for character in text)


def _display_width(text: str) -> int:
    """Return the width of `text` in a terminal, where East Asian wide characters count twice."""
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)
