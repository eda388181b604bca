"""The SQLite file behind a checkpoint: recognising it, locking it, and committing to it.

Such files often lie on network drives. Following https://sqlite.org/useovernet.html, the journal is
a rollback journal and not a write-ahead log, and one connection holds an exclusive lock throughout.
Every committed result is then in the one file, which can be copied alone once it is closed.
"""

import contextlib
import os
import sqlite3
import stat
import struct
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

# "lhsx" in ASCII. With the version, it stands in the file's header.
_APPLICATION_ID = 0x6C687378
# The text "SQLite format 3", and the user version and the application ID at bytes 60 and 68.
_HEADER = struct.Struct(">16s44xi4xi")
_SQLITE_MAGIC = b"SQLite format 3\0"
# The result codes that mean a fault of the system, and not of the file's contents.
_SYSTEM_ERRORS = tuple(
    f"SQLITE_{code}" for code in ("FULL", "IOERR", "READONLY", "CANTOPEN", "PERM", "NOLFS")
)

# Any commit survives the death of the process. To survive a loss of power it must also wait for the
# disk, which takes milliseconds. Commits do so while that takes at most this fraction of the time.
_MAX_TIME_WAITING_FOR_DISK = 0.1

# The files that this process has open, by device and inode. On POSIX, closing any other handle to
# one of them would release its lock, so not even their headers may be read.
_open_files: set[tuple[int, int]] = set()
_open_files_lock = threading.Lock()


class Database:
    """An open and locked file of ours, which is created if it is missing or empty.

    Nothing is written to an existing file until `commit` is called.
    """

    def __init__(self, path: str, version: int) -> None:
        self.path = path
        self._version = version
        self._opened_at, self._seconds_waited, self._is_on_disk = time.monotonic(), 0.0, True
        with _open_files_lock, contextlib.ExitStack() as stack, self._translated_errors():
            self._identity = self._inspect_file()
            self._connection = sqlite3.connect(
                os.path.abspath(path), timeout=0, isolation_level=None
            )
            stack.callback(self._connection.close)
            self._connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            # This takes the lock, and rolls back a commit that a crash has left half done.
            self._connection.execute("BEGIN EXCLUSIVE")
            self.is_new = not self._connection.execute("PRAGMA user_version").fetchone()[0]
            self._connection.execute("ROLLBACK")
            _open_files.add(self._identity)
            stack.pop_all()

    def read(self, query: str) -> list[Any]:
        """Return the rows of a query."""
        with self._translated_errors():
            return self._connection.execute(query).fetchall()

    def commit(self, *statements: tuple[str, Sequence[Any]]) -> None:
        """Run the statements, each with its parameters, as one transaction."""
        start = time.monotonic()
        wait = self._seconds_waited <= _MAX_TIME_WAITING_FOR_DISK * (start - self._opened_at)
        self._commit(statements, wait)
        if wait:
            self._seconds_waited += time.monotonic() - start

    def flush(self, *statements: tuple[str, Sequence[Any]]) -> None:
        """Commit any statements, and wait until the whole file is on the disk.

        The header is written too, which marks a new file as ours, and makes SQLite sync an old one.
        """
        marks = f"application_id = {_APPLICATION_ID}", f"user_version = {self._version}"
        self._commit([*((f"PRAGMA {mark}", ()) for mark in marks), *statements], wait=True)

    def close(self) -> None:
        """Make sure that every commit is on the disk, and release the file."""
        try:
            if not self._is_on_disk:
                # Every result is committed already, so a full disk is no reason to fail here.
                with contextlib.suppress(OSError):
                    self.flush()
        finally:
            with _open_files_lock:
                self._connection.close()
                _open_files.discard(self._identity)

    def damaged(self, cause: object) -> ValueError:
        """Return the error for a file of ours that cannot be read."""
        return ValueError(f"the checkpoint {self.path!r} is damaged: {cause}")

    def _commit(self, statements: Sequence[tuple[str, Sequence[Any]]], wait: bool) -> None:
        connection = self._connection
        with self._translated_errors():
            # Ctrl-C can have left a transaction open.
            connection.rollback()
            connection.execute(f"PRAGMA synchronous = {'FULL' if wait else 'OFF'}")
            connection.execute("BEGIN")
            for statement in statements:
                connection.execute(*statement)
            connection.execute("COMMIT")
        self._is_on_disk = wait

    def _inspect_file(self) -> tuple[int, int]:
        """Create the file or check its header, and return its device and inode.

        SQLite is not asked, because it may write to a database that it only opens.
        """
        if not os.path.exists(self.path):
            open(self.path, "ab").close()
        status = os.stat(self.path)
        if not stat.S_ISREG(status.st_mode):
            raise ValueError(f"checkpoint must be the path of a file, but {self.path!r} is not one")
        if (status.st_dev, status.st_ino) in _open_files:
            raise self._in_use()
        with open(self.path, "rb") as file:
            header = file.read(_HEADER.size)
        magic, version, application = _HEADER.unpack(header.ljust(_HEADER.size, b"\0"))
        if header and (magic != _SQLITE_MAGIC or application != _APPLICATION_ID or version < 1):
            raise ValueError(f"{self.path!r} is not a checkpoint of lhsx; choose another path")
        if version > self._version:
            raise ValueError(
                f"the checkpoint {self.path!r} is in format {version}, which needs a newer version "
                "of lhsx"
            )
        return status.st_dev, status.st_ino

    def _in_use(self) -> OSError:
        return OSError(
            f"the checkpoint {self.path!r} is in use by another run or program; wait for that to "
            "end, or choose another path"
        )

    @contextlib.contextmanager
    def _translated_errors(self) -> Iterator[None]:
        """Raise SQLite's errors as built-in ones that name the file."""
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError) as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith("SQLITE_BUSY"):
                raise self._in_use() from None
            if not name.startswith(_SYSTEM_ERRORS):
                raise self.damaged(error) from error
            raise OSError(
                f"the checkpoint {self.path!r} cannot be written: {error}. The results that it "
                "holds are intact; check the free space and the permissions, and run again"
            ) from error
