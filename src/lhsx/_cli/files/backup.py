"""A copy of a file that holds more than the table which is about to replace it."""

import os
import re
import shutil
import zipfile
from collections.abc import Sequence

from lhsx._cli.files.cells import name_key
from lhsx._cli.files.grid import Grid
from lhsx._cli.files.output import free_name
from lhsx._cli.files.runs_header import ROWS_TO_JUDGE_BY
from lhsx._cli.files.source import FileError, Source, say

_HEAD = 2**18


def back_up(path: str | None, variables: Sequence[object] = ()) -> None:
    """If it is a workbook of several sheets, or a table of these variables with further columns."""
    if path is None or not os.path.isfile(path):
        return
    if (sheets := _sheet_count(path)) > 1:
        lost = "other sheets"
    elif variables and _has_further_columns(path, variables, whole=bool(sheets)):
        lost = "further columns"
    else:
        return
    shutil.copy2(path, copy := free_name(path, "previous"))
    say(f"note: {path} had {lost}, so a copy of it is in {copy}")


def _sheet_count(path: str) -> int:
    try:
        with zipfile.ZipFile(path) as book:
            return sum(bool(re.fullmatch(r"xl/\w+sheets/[^/]+", one)) for one in book.namelist())
    except zipfile.BadZipFile:
        return 0


def _has_further_columns(path: str, variables: Sequence[object], whole: bool) -> bool:
    names = {name_key(str(name)) for name in variables}
    with open(path, "rb") as stream:
        data = bytearray(stream.read(-1 if whole else _HEAD))
    if len(data) == _HEAD and not whole:
        del data[data.rfind(b"\n") + 1 :]
    try:
        rows = Grid.read(Source(path), data, names).rows[:ROWS_TO_JUDGE_BY]
    except FileError:
        # What cannot be read may hold anything.
        return bool(data.strip())
    return any(set(map(name_key, filter(None, row.cells))) > names for row in rows)
