"""An exclusive lock on a file, which holds whatever else the process does with that file.

SQLite's own locks on Unix are those of POSIX, which a process loses when it closes any handle to
the file, as a model does that copies the folder. So there SQLite takes none, and the lock belongs
to one open file description. Other programs' POSIX locks conflict with it, so SQLite's shell stays
out too. On Windows, SQLite's locks belong to its handle, and need no help.
"""

import errno
import os
import struct
import sys
import weakref

from lhsx._utils.exceptions import warn

_BUSY = (errno.EAGAIN, errno.EACCES)


class LockedFile:
    """An open regular file, which is created if it is missing.

    `BlockingIOError` is raised if another holder has the lock.
    """

    def __init__(self, path: str, name: str) -> None:
        is_writable = os.access(path, os.W_OK) or not os.path.exists(path)
        flags = os.O_RDWR | os.O_CREAT if is_writable else os.O_RDONLY
        # It stays open until `close`.
        self.file = open(os.open(path, flags | getattr(os, "O_BINARY", 0), 0o666), "rb", 0)  # noqa: SIM115
        _open_files.add(self)
        try:
            _lock(self.file.fileno(), is_writable)
        except OSError as error:
            if error.errno in _BUSY:
                self.close()
                raise BlockingIOError from error
            warn(
                f"the file system of the checkpoint {name!r} does not support locks "
                f"({error.strerror}); make sure yourself that only one call uses it at a time",
                UserWarning,
            )

    def close(self) -> None:
        """Close the file, and so release the lock."""
        self.file.close()


def _lock(descriptor: int, is_writable: bool) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    if hasattr(fcntl, "F_OFD_SETLK") and sys.platform == "linux":
        # In any layout of `struct flock`, the type comes first, and zeros mean the whole file.
        kind = struct.pack("h", fcntl.F_WRLCK if is_writable else fcntl.F_RDLCK)
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, kind.ljust(64, b"\0"))
    else:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _close_in_child() -> None:
    for one in list(_open_files):
        one.close()


# A forked worker would share the lock, and keep it for as long as it outlived the call.
_open_files: weakref.WeakSet[LockedFile] = weakref.WeakSet()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_in_child)
