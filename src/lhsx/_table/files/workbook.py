"""These functions read a sheet of an xlsx workbook as rows of cells, and write a table as one."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

from lhsx._table.files.cells import NumberCell, Row, clean_cell
from lhsx._table.files.input_file import FileError, InputFile
from lhsx._utils.checks import optional_module, short_repr, suggestion
from lhsx._utils.limits import require_memory

# Excel's limits. That on the rows includes the header, and that on a cell is in UTF-16 code units.
_MAX_ROWS = 2**20
_MAX_COLUMNS = 2**14
_MAX_CELL_LENGTH = 2**15 - 1
# A rough allowance: the bytes of memory that reading takes for each byte of unzipped XML.
_MEMORY_PER_XML_BYTE = 4
# Excel would keep only 15 of its digits.
_LONG_INTEGER = re.compile(r"-?\d{16,}")
# XML cannot hold these.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


class _UncomputedFormula(str):
    """The coordinate, such as A3, of a formula that was saved without its value."""


def read_sheet(data: bytearray, file: InputFile) -> list[Row]:
    """Return the filled rows of the sheet that the user named, or of the only filled sheet."""
    sheets = _read_all_sheets(data, file)
    if file.sheet is not None and file.sheet not in sheets:
        hint = suggestion(file.sheet, sheets) or f"; it has {list(sheets)}"
        raise file.error(f"has no sheet {file.sheet!r}{hint}")
    candidates = [name for name, rows in sheets.items() if rows and file.sheet in (None, name)]
    if len(candidates) > 1:
        raise file.error(f"has several sheets, {candidates}; choose one with --sheet")
    rows = sheets[candidates[0]] if candidates else []
    uncomputed = [
        cell for row in rows for cell in row.cells if isinstance(cell, _UncomputedFormula)
    ]
    if uncomputed:
        message = "its formula has no stored value; open the workbook in a spreadsheet, and save it"
        raise file.error(message, f"cell {uncomputed[0]}")
    return rows


def count_sheets(path: str) -> int:
    """Return the number of sheets, of cells or charts, in a workbook; 0 for any other file."""
    try:
        with zipfile.ZipFile(path) as archive:
            parts = archive.namelist()
    except zipfile.BadZipFile:
        return 0
    return len([part for part in parts if re.fullmatch(r"xl/\w+sheets/[^/]+", part)])


def _read_all_sheets(data: bytearray, file: InputFile) -> dict[str, list[Row]]:
    openpyxl = optional_module("openpyxl", "excel", f"reading {file.name}")
    try:
        xml_bytes = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        require_memory(_MEMORY_PER_XML_BYTE * xml_bytes / 8, f"reading {file.name}")
        # openpyxl's warnings are about styles and extensions, which do not matter here.
        with warnings.catch_warnings(action="ignore"):
            # It gives a cell's value or its formula. Only both tell an empty cell from a formula
            # that has no value.
            values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=False)
            sheets = zip(values.worksheets, formulas.worksheets, strict=True)
            return {
                value_sheet.title: _filled_rows(value_sheet, formula_sheet)
                for value_sheet, formula_sheet in sheets
            }
    except MemoryError:
        raise
    except Exception as error:  # A damaged archive can raise nearly anything.
        raise file.error(f"cannot be read as an xlsx workbook ({error})") from None


def _filled_rows(value_sheet: Any, formula_sheet: Any) -> list[Row]:
    # Some programs record a wrong size, which would cut the table short.
    value_sheet.reset_dimensions()
    formula_sheet.reset_dimensions()
    rows = []
    pairs = zip(value_sheet.rows, formula_sheet.rows, strict=True)
    for number, (values, formulas) in enumerate(pairs, 1):
        cells = list(map(_cell_text, values, formulas))
        if any(cells):
            rows.append(Row(number, cells))
    return rows


def _cell_text(value_cell: Any, formula_cell: Any) -> str:
    value = value_cell.value
    if value is None:
        # A formula whose value is empty text has a type other than "n".
        if formula_cell.data_type == "f" and value_cell.data_type == "n":
            return _UncomputedFormula(formula_cell.coordinate)
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return NumberCell(value)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return clean_cell(str(value))


def check_sheet_size(path: str, n_rows: int, n_columns: int) -> None:
    """Raise if a sheet cannot hold so many rows, the header included, or columns."""
    for count, limit, noun in ((n_rows, _MAX_ROWS, "rows"), (n_columns, _MAX_COLUMNS, "columns")):
        if count > limit:
            raise FileError(
                f"{path}: Excel's limit is {limit:,} {noun} in a sheet, and this table has "
                f"{count:,}; write CSV instead"
            )


def write_sheet(stream: BinaryIO, rows: Iterable[Sequence[Any]]) -> None:
    """Write a workbook in which text stays text, whatever it looks like, and numbers are exact."""
    book = optional_module("openpyxl", "excel", "writing a workbook").Workbook(write_only=True)
    sheet = book.create_sheet("lhsx")
    cell_class = optional_module("openpyxl.cell", "excel", "").WriteOnlyCell

    def make_cell(value: Any) -> Any:
        if value == "":
            return None
        text = str(value)
        if _CONTROL_CHARACTERS.search(text):
            raise FileError(
                f"a workbook cannot hold the text {short_repr(text)}; write CSV instead"
            )
        if len(text.encode("utf-16-le")) > 2 * _MAX_CELL_LENGTH:
            raise FileError(
                f"Excel's limit is {_MAX_CELL_LENGTH:,} characters in a cell, and the text that "
                f"begins {text[:20]!r} is longer; write CSV instead"
            )
        cell = cell_class(sheet, text)
        is_text = isinstance(value, str) and not isinstance(value, NumberCell)
        is_long_code = isinstance(value, NumberCell) and _LONG_INTEGER.fullmatch(text)
        # Excel has no infinity or NaN.
        is_special = text.lstrip("+-").lower() in ("inf", "infinity", "nan")
        cell.data_type = "s" if is_text or is_long_code or is_special else "n"
        return cell

    try:
        for row in rows:
            sheet.append(list(map(make_cell, row)))
    finally:
        book.save(stream)
