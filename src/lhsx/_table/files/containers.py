"""These functions give the bytes of a table that is compressed, or is a folder of Parquet parts."""

import contextlib
import importlib
import io
import re
import zipfile
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import unquote

from lhsx._utils.checks import optional_module

# By the start of a file, the module that reads it. The one for bzip2 includes its first block's.
_COMPRESSIONS = {
    re.compile(rb"\x1f\x8b\x08"): "gzip",
    re.compile(rb"BZh\d1AY&SY"): "bz2",
    re.compile(rb"\xfd7zXZ\x00"): "lzma",
}
_MODULE_OF_SUFFIX = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
# An xlsx workbook is a zip archive too.
ZIP_SIGNATURE = b"PK\x03\x04"
_ZSTANDARD_SIGNATURE = b"\x28\xb5\x2f\xfd"


def open_compressed(data: bytearray) -> BinaryIO | None:
    """Return a stream of what `data` holds if it is compressed, and else None."""
    for signature, module in _COMPRESSIONS.items():
        if signature.match(data):
            stream: BinaryIO = importlib.import_module(module).open(io.BytesIO(data))
            return stream
    if data.startswith(_ZSTANDARD_SIGNATURE):
        raise ValueError("it is compressed by Zstandard; unpack it, or use gzip")
    if data.startswith(ZIP_SIGNATURE):
        # A workbook is an archive of several files. Its reader tells of any damage.
        with contextlib.suppress(zipfile.BadZipFile):
            archive = zipfile.ZipFile(io.BytesIO(data))
            names = [one for one in archive.namelist() if not re.search(r"/$|^__MACOSX/", one)]
            if len(names) == 1:
                return io.BufferedReader(archive.open(names[0]))  # type: ignore[type-var]
    return None


def compressing(stream: BinaryIO, path: str) -> contextlib.AbstractContextManager[BinaryIO]:
    """Return a stream that writes to this one, with the compression that a path's suffix names."""
    module = _MODULE_OF_SUFFIX.get(Path(path).suffix.lower())
    if module is None:
        return contextlib.nullcontext(stream)
    compressor: Any = importlib.import_module(module)
    # Without a name and a time, equal tables give equal files.
    opened: BinaryIO = (
        compressor.GzipFile("", "wb", fileobj=stream, mtime=0)
        if module == "gzip"
        else compressor.open(stream, "wb")
    )
    return opened


def join_parquet_parts(folder: Path) -> BinaryIO:
    """Return the parts that Dask, Spark or Arrow has written to a folder as one Parquet file."""
    # part.10 comes after part.9.
    parts = sorted(
        (path for path in folder.rglob("*") if _is_part(path, folder)),
        key=lambda path: [
            int(one) if one.isdecimal() else one for one in re.split(r"(\d+)", str(path))
        ],
    )
    if not parts:
        raise ValueError("it is a folder without Parquet files")
    purpose = f"reading {folder}"
    arrow = optional_module("pyarrow", "parquet", purpose)
    parquet = optional_module("pyarrow.parquet", "parquet", purpose)
    tables: list[Any] = []
    for path in parts:
        with path.open("rb") as stream:
            table = parquet.ParquetFile(stream, page_checksum_verification=True).read()
        # A folder such as soil=clay stands for a column, which comes first as it is no result.
        for name, equals, value in (
            one.partition("=") for one in path.relative_to(folder).parent.parts
        ):
            if equals and name not in table.column_names:
                cell = None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
                table = table.add_column(0, name, arrow.array([cell] * len(table), arrow.string()))
        if tables and set(table.column_names) != set(tables[0].column_names):
            raise ValueError(f"its parts {parts[0].name} and {path.name} have different columns")
        tables.append(table)
    joined = io.BytesIO()
    table = arrow.concat_tables(tables, promote_options="permissive")
    parquet.write_table(table, joined, compression="none", use_dictionary=False)
    joined.seek(0)
    return joined


def _is_part(path: Path, folder: Path) -> bool:
    # The writers keep their own records under such names.
    if not path.is_file() or any(one[0] in "._" for one in path.relative_to(folder).parts):
        return False
    with path.open("rb") as stream:
        return path.suffix.lower() in (".parquet", ".pq") or stream.read(4) == b"PAR1"
