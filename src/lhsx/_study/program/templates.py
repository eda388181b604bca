"""The files that each run's folder gets: copies, and templates with the run's values in them."""

import hashlib
import io
import os
import shutil
import stat
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from lhsx._study.program.placeholders import Usage
from lhsx._study.program.wide_encodings import HEAD_BYTES, wide_encoding
from lhsx._utils.exceptions import ModelError

# Up to this many bytes of files travel with each task, so that a worker needs no shared disk for
# them. The others are read from their paths.
_MAX_BYTES_HELD = 2**20
# This only bounds memory.
_BLOCK_SIZE = 2**20


class Template:
    """A file as it was when a call began, which is `name` in each run's folder.

    Attributes
    ----------
    encoding : str or None
        That in which its placeholders are filled, or None if it has none and is only copied.
    """

    def __init__(self, name: str, path: Path, is_held: bool, usage: Usage) -> None:
        self.name, self.path, status = name, path, path.stat()
        self.mode = stat.S_IMODE(status.st_mode)
        self._version = status.st_size, status.st_mtime
        self._contents = path.read_bytes() if is_held else None
        self.encoding = self._find_encoding()
        if not (self.encoding and usage.add(name, self.blocks())):
            self.encoding = None

    def digest(self) -> str:
        """Return a hash of the contents."""
        with self._open() as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()

    def blocks(self) -> Iterator[str]:
        """Yield the text in parts that split no placeholder, with its line ends as they are."""
        with io.TextIOWrapper(self._open(), self.encoding, self._errors, newline="") as text:
            while block := text.read(_BLOCK_SIZE):
                yield block + text.readline()

    def write(self, folder: Path, fill: Callable[[str], str]) -> None:
        """Write the file for one run, whose placeholders `fill` replaces."""
        path = folder / self.name
        with path.open("xb") as target:
            if self.encoding:
                target.writelines(self._encode(fill(block)) for block in self.blocks())
            else:
                with self._open() as source:
                    shutil.copyfileobj(source, target, _BLOCK_SIZE)
        path.chmod(self.mode)

    @property
    def _errors(self) -> str:
        """The error handler with which every byte of the file is written as it was read."""
        return "surrogateescape" if self.encoding == "cp1252" else "strict"

    def _encode(self, text: str) -> bytes:
        assert self.encoding
        try:
            return text.encode(self.encoding, self._errors)
        except UnicodeEncodeError as error:
            raise ModelError(
                f"a value has the character {text[error.start]!r}, which the encoding of "
                f"{self.name} lacks; save that file as UTF-8"
            ) from None

    def _open(self) -> io.BytesIO | io.BufferedReader:
        if self._contents is not None:
            return io.BytesIO(self._contents)
        status = self.path.stat()
        if (status.st_size, status.st_mtime) != self._version:
            raise OSError(f"{self.path} has changed while the program was being run on it")
        return self.path.open("rb")

    def _find_encoding(self) -> str | None:
        """Return the encoding, or None for a binary file, whose braces are there by chance.

        Windows-1252 stands for any encoding that has ASCII in it, since only values are encoded.
        """
        with self._open() as stream:
            wide = wide_encoding(stream.read(HEAD_BYTES))
        for encoding in [wide] if wide else ["utf-8", "cp1252"]:
            self.encoding = encoding
            try:
                with io.TextIOWrapper(self._open(), encoding, self._errors) as text:
                    blocks = iter(lambda: text.read(_BLOCK_SIZE), "")
                    return None if any("\0" in block for block in blocks) else encoding
            except UnicodeError:
                continue
        return None


def read_files(paths: Sequence[Path], usage: Usage) -> tuple[list[str], list[Template]]:
    """Return the subfolders and the files of a run's folder, for these files and whole folders."""
    entries = [entry for path in paths for entry in _entries(path, path.name, ())]
    files = {name: path for name, path in entries if not path.is_dir()}
    templates, total = [], 0
    for name in sorted(files, key=lambda name: files[name].stat().st_size):
        total += files[name].stat().st_size
        templates.append(Template(name, files[name], total <= _MAX_BYTES_HELD, usage))
    templates.sort(key=lambda template: template.name)
    return [name for name, _ in entries if name not in files], templates


def _entries(path: Path, name: str, above: tuple[str, ...]) -> Iterator[tuple[str, Path]]:
    """Yield a file, or a folder and all in it, each with its name in a run's folder."""
    if not path.exists():
        raise FileNotFoundError(f"the file {path} does not exist")
    if not (path.is_file() or path.is_dir()):
        raise ValueError(f"{path} is no ordinary file or folder, and cannot be copied")
    yield name, path
    if path.is_dir():
        if (real := os.path.realpath(path)) in above:
            raise ValueError(f"{path} links to a folder that holds it, and cannot be copied")
        for child in sorted(path.iterdir()):
            yield from _entries(child, f"{name}/{child.name}", (*above, real))
