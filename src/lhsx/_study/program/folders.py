"""The folder of one run. It is always a new one, so nothing else is overwritten or removed."""

import contextlib
import os
import secrets
import shutil
import stat
import sys
import tempfile
from pathlib import Path


def make_folder(parent: Path | None, number: int | None) -> Path:
    """Make a folder for the run with this number, if it has one, in `parent` or a temporary one."""
    name = "run" if number is None else f"run-{number:04}"
    if parent is None:
        return Path(tempfile.mkdtemp(prefix=f"lhsx-{name}-"))
    parent.mkdir(parents=True, exist_ok=True)
    folder = parent / name
    while True:
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            return folder
        folder = parent / f"{name}-{secrets.token_hex(3)}"


def remove_folder(folder: Path) -> None:
    """Remove a run's folder as far as that is possible, but nothing that a link in it leads to."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.is_symlink() or not folder.exists():
        return
    # What is left may be read-only. Only Windows minds that in a file.
    for parent, folders, files in os.walk(folder):
        for name in files if sys.platform == "win32" else folders:
            if not (path := Path(parent, name)).is_symlink():
                with contextlib.suppress(OSError):
                    path.chmod(stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)
