"""The SQLite file behind a checkpoint: recognising it, locking it, and committing to it.

Such files often lie on network drives. Following https://sqlite.org/useovernet.html, the journal is
a rollback journal and not a write-ahead log, and one connection holds an exclusive lock throughout.
Every committed result is then in the one file, which can be copied alone.
"""

import contextlib
import os
import sqlite3
import struct
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from lhsx._study.running.file_lock import LockedFile

Statement = tuple[str, Sequence[Any]]

# "lhsx" in ASCII. With the version, it stands in the file's header.
_APPLICATION_ID = 0x6C687378
# The text "SQLite format 3", and the user version and the application ID at bytes 60 and 68.
_HEADER = struct.Struct(">16s44xi4xi")
# The byte at this offset is 2 if the file has a write-ahead log.
_WRITE_VERSION = 18
_SQLITE_MAGIC = b"SQLite format 3\0"
# The result codes that mean a fault of the system, and not of the file's contents.
_SYSTEM_ERRORS = tuple(
    f"SQLITE_{code}" for code in ("FULL", "IOERR", "READONLY", "CANTOPEN", "PERM", "NOLFS")
)

# Any commit survives the death of the process. To survive a loss of power it must also wait for the
# disk, which takes milliseconds. Commits do so while that takes at most this fraction of the time.
_MAX_TIME_WAITING_FOR_DISK = 0.1
# This bounds the wait for a pause between another process's commits.
_MAX_SECONDS_TO_COPY = 10.0


class Database:
    """An open and locked file of ours at an absolute `path`, which messages call `name`.

    It is created if it is missing or empty. Nothing is written to an existing file until `commit`
    or `flush` is called.

    Attributes
    ----------
    version : int
        The format of the file, or 0 if it is new. It is refused if that is beyond `latest_version`.
    """

    def __init__(self, path: str, name: str, latest_version: int) -> None:
        self._path, self._name, self._latest_version = path, name, latest_version
        self._opened_at, self._seconds_waited, self._is_on_disk = time.monotonic(), 0.0, True
        if os.path.exists(path) and not os.path.isfile(path):
            raise ValueError(f"checkpoint must be the path of a file, but {name!r} is not one")
        with contextlib.ExitStack() as stack, self._translated_errors():
            self._locked = LockedFile(path, name)
            stack.callback(self._locked.close)
            self._check_header()
            self._connection = connection = _connect(path)
            stack.callback(connection.close)
            # Another program may have turned on the write-ahead log, which then needs this mode.
            if self._read_state()[0][_WRITE_VERSION:].startswith(b"\2"):
                connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            # Reading also rolls back a commit that a crash has left half done.
            self.version: int = connection.execute("PRAGMA user_version").fetchone()[0]
            self._has_journal = False
            self._state = self._read_state()
            stack.pop_all()

    def is_intact(self) -> bool:
        """Return whether the path still leads to this file, as the last commit left it."""
        try:
            status = os.fstat(self._locked.file.fileno())
            return (
                os.path.samestat(os.stat(self._path), status) and self._read_state() == self._state
            )
        except (OSError, ValueError):
            return False

    def read(self, query: str) -> list[Any]:
        """Return the rows of a query."""
        with self._translated_errors():
            return self._connection.execute(query).fetchall()

    def commit(self, *statements: Statement) -> None:
        """Run the statements, each with its parameters, as one transaction."""
        start = time.monotonic()
        wait = self._seconds_waited <= _MAX_TIME_WAITING_FOR_DISK * (start - self._opened_at)
        self._commit(statements, wait)
        if wait:
            self._seconds_waited += time.monotonic() - start

    def flush(self, *statements: Statement) -> None:
        """Commit any statements, and wait until the whole file is on the disk.

        The header is written too. That marks the file as ours and of the latest version, and makes
        SQLite sync it.
        """
        marks = f"application_id = {_APPLICATION_ID}", f"user_version = {self._latest_version}"
        self._commit([*((f"PRAGMA {mark}", ()) for mark in marks), *statements], wait=True)
        self.version = self._latest_version

    def close(self) -> None:
        """Make sure that every commit is on the disk, and release the file."""
        try:
            # Every result is committed already, so a full disk is no reason to fail here.
            with contextlib.suppress(OSError, ValueError, sqlite3.Error):
                self._connection.rollback()
                if not self._is_on_disk and self.is_intact():
                    self.flush()
                if self._has_journal:
                    self._connection.execute("PRAGMA journal_mode = DELETE")
        finally:
            self._is_on_disk, self._has_journal = True, False
            self._connection.close()
            self._locked.close()

    def damaged(self, cause: object) -> ValueError:
        """Return the error for a file of ours that cannot be read."""
        return ValueError(f"the checkpoint {self._name!r} is damaged: {cause}")

    def _commit(self, statements: Sequence[Statement], wait: bool) -> None:
        connection = self._connection
        with self._translated_errors():
            # Ctrl-C can have left a transaction open.
            connection.rollback()
            if not self._has_journal:
                # Making a journal for each commit would take most of its time.
                connection.execute("PRAGMA journal_mode = PERSIST")
                self._has_journal = True
            connection.execute(f"PRAGMA synchronous = {'FULL' if wait else 'OFF'}")
            connection.execute("BEGIN")
            for statement in statements:
                connection.execute(*statement)
            connection.execute("COMMIT")
        self._is_on_disk, self._state = wait, self._read_state()

    def _read_state(self) -> tuple[bytes, int]:
        """Return the file's header, which counts the commits, and its size."""
        file = self._locked.file
        file.seek(0)
        return file.read(_HEADER.size), file.seek(0, os.SEEK_END)

    def _check_header(self) -> None:
        """Raise unless the file is empty or ours. SQLite may write to one that it only opens."""
        header, _ = self._read_state()
        magic, version, application = _HEADER.unpack(header.ljust(_HEADER.size, b"\0"))
        if header and (magic != _SQLITE_MAGIC or application != _APPLICATION_ID or version < 1):
            raise ValueError(f"{self._name!r} is not a checkpoint of lhsx; choose another path")
        if version > self._latest_version:
            raise ValueError(
                f"the checkpoint {self._name!r} is in format {version}, which needs a newer "
                "version of lhsx"
            )

    def _in_use(self) -> OSError:
        return OSError(
            f"the checkpoint {self._name!r} is in use by another run or program; wait for that to "
            "end, or choose another path"
        )

    @contextlib.contextmanager
    def _translated_errors(self) -> Iterator[None]:
        """Raise SQLite's errors as built-in ones that name the file."""
        try:
            yield
        except BlockingIOError:
            raise self._in_use() from None
        except (sqlite3.Error, UnicodeDecodeError) as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith("SQLITE_BUSY"):
                raise self._in_use() from None
            if not name.startswith(_SYSTEM_ERRORS):
                raise self.damaged(error) from error
            raise OSError(
                f"the checkpoint {self._name!r} cannot be written: {error}. The results that it "
                "holds are intact; check the free space and the permissions, and run again"
            ) from error


def copy_database(path: str, destination: str) -> None:
    """Copy a database with its journal, as they were between the starts of two commits.

    A commit writes the header first, and its journal lets the copy undo it if it is half done.
    """
    deadline = time.monotonic() + _MAX_SECONDS_TO_COPY
    with open(path, "rb", 0) as file:
        while time.monotonic() < deadline:
            file.seek(0)
            header, journal = file.read(_HEADER.size), b""
            with contextlib.suppress(FileNotFoundError):
                journal = Path(f"{os.path.realpath(path)}-journal").read_bytes()
            contents = header + file.read()
            file.seek(0)
            if file.read(_HEADER.size) == header:
                Path(destination).write_bytes(contents)
                Path(f"{destination}-journal").write_bytes(journal)
                return
    raise OSError(f"the checkpoint {path!r} changes too fast to be read; wait for its study to end")


def _connect(path: str) -> sqlite3.Connection:
    """Open the database. `file_lock.py` says why the systems differ."""
    if sys.platform == "win32":
        connection = sqlite3.connect(path, timeout=0, isolation_level=None)
        statements = ["PRAGMA locking_mode = EXCLUSIVE", "BEGIN EXCLUSIVE", "ROLLBACK"]
    else:
        uri = f"{Path(path).as_uri()}?vfs=unix-none"
        connection = sqlite3.connect(uri, uri=True, isolation_level=None)
        # On macOS, only this makes the drive empty its own cache.
        statements = ["PRAGMA fullfsync = ON"]
    try:
        for statement in statements:
            connection.execute(statement)
    except BaseException:
        connection.close()
        raise
    return connection
