"""A sheet of an xlsx workbook as rows of cells."""

import datetime
import io
import warnings

from lhsx._cli.files.cells import Stored, cleaned
from lhsx._cli.files.delimited import Row
from lhsx._cli.files.source import Source
from lhsx._ground.checks import optional_module, suggestion


def read_sheet(data: bytes, source: Source) -> list[Row]:
    """The sheet that was named, or else the only one with anything in it."""
    sheets = _sheets(data, source)
    if source.sheet is not None:
        if source.sheet not in sheets:
            hint = suggestion(source.sheet, sheets) or f"; it has {list(sheets)}"
            raise source.fault(f"has no sheet {source.sheet!r}{hint}")
        return sheets[source.sheet]
    filled = [name for name, rows in sheets.items() if rows]
    if len(filled) > 1:
        raise source.fault(f"has several sheets, {filled}; choose one with --sheet")
    return sheets[filled[0]] if filled else []


def _sheets(data: bytes, source: Source) -> dict[str, list[Row]]:
    openpyxl = optional_module("openpyxl", "excel", f"reading {source.name}")
    sheets = {}
    try:
        # Its warnings are about styles and extensions, which do not matter here.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                # Some programs record a wrong size, which would cut the table short.
                sheet.reset_dimensions()
                rows = (Row(at, list(map(_cell, row))) for at, row in enumerate(sheet.values, 1))
                sheets[sheet.title] = [row for row in rows if any(row.cells)]
    except Exception as error:  # A damaged archive can raise nearly anything.
        raise source.fault(f"cannot be read as an xlsx workbook ({error})") from None
    return sheets


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return Stored(value)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else cleaned(str(value))
