"""These functions write a table as CSV, a workbook or Parquet, without losing the user's data.

A command calls `check_destination` before it does any work, and then `write_table`. For both,
a path of None means standard output.
"""

import contextlib
import csv
import filecmp
import functools
import itertools
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lhsx._cli.console import (
    ConsoleListener,
    is_closed_pipe,
    print_message,
    redirect_to_devnull,
    with_progress,
)
from lhsx._results.sample import Sample
from lhsx._table.files.cells import clean_cell
from lhsx._table.files.containers import compressing
from lhsx._table.files.csv_writer import OutputColumn, write_csv
from lhsx._table.files.input_file import FileError, InputFile, is_parquet
from lhsx._table.files.parquet import import_arrow, read_column_names, write_parquet
from lhsx._table.files.workbook import check_sheet_size, count_sheets, read_sheet, write_sheet
from lhsx._table.names import normalise_name
from lhsx._utils.checks import optional_module
from lhsx._utils.job import split_range

# The values that are made text at a time. It only bounds memory, and the wait for Ctrl-C.
_VALUES_PER_BLOCK = 2**20
# The start of a file that is enough to tell its format.
_BYTES_TO_SNIFF = 2**12


# Protecting existing files


def check_destination(path: str | None, input_paths: Iterable[str], n_rows: int = 0) -> None:
    """Raise if `n_rows` rows cannot be written to `path`, or if that would replace an input."""
    if path is None:
        if sys.stdout is None:
            raise FileError("standard output is closed; name a file with -o")
        return
    destination = Path(path)
    if destination.suffix.lower() == ".xls":
        raise FileError(f"{path}: give a name that ends in .xlsx or .csv")
    if _is_workbook_name(path):
        optional_module("openpyxl", "excel", f"writing {path}")
        check_sheet_size(path, n_rows + 1, 1)
    if _is_parquet_name(path):
        import_arrow(f"writing {path}")
    if destination.is_dir():
        raise FileError(f"{path}: is a folder")
    if not destination.parent.is_dir():
        raise FileError(f"{path}: its folder does not exist")
    if any(is_same_file(path, input_path) for input_path in input_paths):
        raise FileError(f"{path}: is also an input, which would be lost; give another name")
    # Other systems can replace a read-only file.
    if sys.platform == "win32" and destination.is_file() and not os.access(path, os.W_OK):
        raise FileError(f"{path}: is read-only")


def check_figure_destination(path: str, input_paths: Iterable[str]) -> None:
    """Raise if a figure cannot be saved to `path`."""
    backends = optional_module("matplotlib.backend_bases", "plot", "--plot")
    # PGF needs a TeX installation.
    formats = set(backends.FigureCanvasBase.get_supported_filetypes())
    if not any(map(shutil.which, ("xelatex", "lualatex", "pdflatex"))):
        formats.discard("pgf")
    if (suffix := Path(path).suffix) and suffix[1:].lower() not in formats:
        raise FileError(f"{path}: a figure cannot be saved as {suffix}; use .png, .svg or .pdf")
    check_destination(path, input_paths)


def is_same_file(first: str, second: str) -> bool:
    """Return whether both paths lead to one regular file."""
    return os.path.isfile(first) and os.path.isfile(second) and os.path.samefile(first, second)


def is_special_file(path: str) -> bool:
    """Return whether the path leads to something other than a regular file, such as a pipe."""
    return os.path.exists(path) and not os.path.isfile(path)


def _reason_to_copy(path: Path, replaceable_names: Collection[object]) -> str | None:
    """Return what would be lost with the file at `path`, or None if it can be made again.

    That is so only for an empty file, and for a plain table whose columns are all replaceable.
    """
    if not path.is_file() or not path.stat().st_size:
        return None
    n_sheets = count_sheets(str(path))
    if n_sheets > 1:
        return "other sheets"
    names = {normalise_name(str(name)) for name in replaceable_names}
    try:
        with path.open("rb") as head:
            holds_parquet = is_parquet(head.read(_BYTES_TO_SNIFF))
        if holds_parquet:
            is_replaceable = _has_only_columns(iter([read_column_names(str(path))]), names)
        elif n_sheets:
            rows = read_sheet(
                bytearray(path.read_bytes()), InputFile(str(path), listener=ConsoleListener())
            )
            is_replaceable = _has_only_columns((row.cells for row in rows), names)
        else:
            with path.open(encoding="utf-8-sig", newline="") as stream:
                is_replaceable = _has_only_columns(csv.reader(stream), names)
    except (ValueError, ImportError, OSError, csv.Error):
        # What cannot be read may hold anything.
        is_replaceable = False
    return None if is_replaceable else "contents that the new table lacks"


def _has_only_columns(rows: Iterator[list[str]], names: set[str]) -> bool:
    """Return whether the first row has some of these names, and no row has a further cell."""
    header = [normalise_name(clean_cell(cell)) for cell in next(rows, [])]
    if len(set(header)) < len(header) or not set(header) <= names:
        return False
    return not any(any(row[len(header) :]) for row in rows)


def unused_path(path: str, tag: str) -> str:
    """Return the first of runs.TAG.csv, runs.TAG-2.csv, ... that does not exist, for runs.csv."""
    original = Path(path)
    suffix = original.suffix or ".csv"
    candidate = original.with_suffix(f".{tag}{suffix}")
    count = 1
    while candidate.exists():
        count += 1
        candidate = original.with_suffix(f".{tag}-{count}{suffix}")
    return str(candidate)


# Writing


def sample_columns(sample: Sample) -> list[OutputColumn]:
    """Return a sample's columns, with labels as text and integers without ".0", for simulators."""
    assert sample._spec.joint.variables
    columns: list[OutputColumn] = []
    for i, marginal in enumerate(sample._spec.joint.variables.columns):
        column = sample[i]
        may_be_integers = not marginal.labels and (
            marginal.standard_form.discrete or marginal.constant or marginal.integer_valued
        )
        if may_be_integers and (column % 1 == 0).all() and abs(column).max() <= 2**53:
            column = column.astype(int)
        columns.append(column)
    return columns


def write_table(
    path: str | None,
    header: Sequence[object] | None,
    columns: list[OutputColumn],
    replaceable_names: Collection[object] = (),
    holds_old_file: bool = False,
) -> None:
    """Write a workbook if `path` ends in .xlsx, Parquet if in .parquet or .pq, and else CSV.

    A file is replaced atomically. It is copied first, unless it has only the columns in
    `replaceable_names`, which a command can make again, or the new table `holds_old_file` whole.
    """
    if path is not None and _is_workbook_name(path):
        check_sheet_size(path, len(columns[0]) + (header is not None), len(columns))
    blocks = _blocks_of_rows(columns, f"writing {path or 'the table'}")
    if header is not None:
        header_block: list[OutputColumn] = [[str(name)] for name in header]
        blocks = itertools.chain([header_block], blocks)
    if path is None:
        _write_to_standard_output(blocks)
        return
    if _is_parquet_name(path):
        write = functools.partial(write_parquet, header, columns)
    elif _is_workbook_name(path):
        write = functools.partial(_write_workbook, blocks)
    else:
        write = functools.partial(_write_text, blocks, path)
    try:
        if is_special_file(path):
            # A pipe or a device must not be replaced.
            with open(path, "wb") as stream:
                write(stream)
        else:
            reason = None if holds_old_file else _reason_to_copy(Path(path), replaceable_names)
            _replace_atomically(path, write, reason)
    except OSError as error:
        raise FileError(f"{path}: cannot be written ({error.strerror})") from None


def _is_workbook_name(path: str) -> bool:
    return path.lower().endswith(".xlsx")


def _is_parquet_name(path: str) -> bool:
    return path.lower().endswith((".parquet", ".pq"))


def _blocks_of_rows(columns: list[OutputColumn], description: str) -> Iterator[list[OutputColumn]]:
    """Yield the columns a few rows at a time, so that their text is never all in memory."""
    blocks = split_range(len(columns[0]), _VALUES_PER_BLOCK // len(columns))
    for rows in with_progress(blocks, len(blocks), description):
        yield [column[rows] for column in columns]


def _write_to_standard_output(blocks: Iterable[list[OutputColumn]]) -> None:
    """Write CSV, and raise `BrokenPipeError` on every system if the reader has gone."""
    try:
        write_csv(blocks, sys.stdout.buffer)
    except OSError as error:
        redirect_to_devnull(sys.stdout)
        if is_closed_pipe(error):
            raise BrokenPipeError from None
        raise FileError(f"standard output: cannot be written ({error.strerror})") from None


def _replace_atomically(
    path: str, write: Callable[[BinaryIO], None], reason_to_copy: str | None
) -> None:
    destination = Path(path).resolve()
    temporary = destination.with_name(f".lhsx-{secrets.token_hex(6)}.tmp")
    try:
        with temporary.open("xb") as stream:
            write(stream)
            stream.flush()
            os.fsync(stream.fileno())
        if reason_to_copy and not filecmp.cmp(destination, temporary, shallow=False):
            copy = unused_path(path, "previous")
            shutil.copy2(destination, copy)
            print_message(f"note: {path} had {reason_to_copy}, so a copy of it is in {copy}")
        if destination.exists():
            shutil.copymode(destination, temporary)
        temporary.replace(destination)
    finally:
        if temporary.exists():
            # It may have been given a read-only mode, with which Windows would not delete it.
            with contextlib.suppress(OSError):
                temporary.chmod(stat.S_IREAD | stat.S_IWRITE)
            temporary.unlink()


def _write_text(blocks: Iterable[list[OutputColumn]], path: str, stream: BinaryIO) -> None:
    with compressing(stream, path) as text:
        write_csv(blocks, text)


def _write_workbook(blocks: Iterable[list[OutputColumn]], stream: BinaryIO) -> None:
    def rows() -> Iterator[Sequence[Any]]:
        for block in blocks:
            lists = [x.tolist() if isinstance(x, np.ndarray) else x for x in block]
            yield from zip(*lists, strict=True)

    write_sheet(stream, rows())
