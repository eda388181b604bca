"""Tables as UTF-8 CSV, to standard output or, all or nothing, to a file."""

import csv
import io
import itertools
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from lhsx._cli.files.cells import guarded
from lhsx._cli.files.source import FileError
from lhsx._ground.job import TASK_SIZE, spans
from lhsx._results.sample_result import Sample

Rows = Iterable[Sequence[Any]]


def check_destination(path: str | None, inputs: Iterable[str]) -> None:
    """Refuse, before any work is done, what cannot or should not be written."""
    if path is None:
        return
    target = Path(path)
    if target.suffix.lower() in (".xlsx", ".xls"):
        raise FileError(f"{path}: tables are written as CSV, so give a name that ends in .csv")
    if target.is_dir() or not target.parent.is_dir():
        raise FileError(
            f"{path}: {'is a folder' if target.is_dir() else 'its folder does not exist'}"
        )
    if any(is_same_file(path, other) for other in inputs):
        raise FileError(f"{path}: is also an input, which would be lost; give another name")


def is_same_file(first: str, second: str) -> bool:
    return os.path.isfile(first) and os.path.isfile(second) and os.path.samefile(first, second)


def sample_rows(sample: Sample) -> Iterator[tuple[Any, ...]]:
    """Labels as text, and discrete whole numbers without ".0", as simulators want them."""
    assert sample._variables
    columns = []
    for at, marginal in enumerate(sample._variables.marginals):
        column = sample[at]
        if not marginal.labels and (marginal.law.discrete or marginal.constant):
            whole = (column % 1 == 0).all() and abs(column).max() <= 2**53
            column = column.astype(int) if whole else column
        columns.append(column)
    for rows in spans(len(sample), TASK_SIZE // len(columns)):
        parts = [(x[rows].tolist(), x.dtype == object) for x in columns]
        yield from zip(
            *(map(guarded, cells) if text else cells for cells, text in parts), strict=True
        )


def write_table(path: str | None, header: Iterable[object] | None, rows: Rows) -> None:
    if header is not None:
        rows = itertools.chain([[guarded(str(name)) for name in header]], rows)
    if path is None:
        _write(sys.stdout.buffer, rows)
        return
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A pipe or a device must not be replaced.
            with open(path, "wb") as stream:
                _write(stream, rows)
        else:
            _replace(Path(path).resolve(), rows)
    except OSError as error:
        raise FileError(f"{path}: cannot be written ({error.strerror})") from None


def _replace(target: Path, rows: Rows) -> None:
    draft = target.with_name(f".lhsx-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as stream:
            _write(stream, rows)
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _write(stream: BinaryIO, rows: Rows) -> None:
    """A float is written as its `repr`, the shortest text that reads back exactly."""
    remaining = iter(rows)
    while batch := list(itertools.islice(remaining, 1024)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(batch)
        stream.write(text.getvalue().encode())
    stream.flush()
