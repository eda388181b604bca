"""Limits on the size of a call, which are checked before any memory is allocated."""

import contextlib
import ctypes
import os
import sys
from pathlib import Path

# Row numbers are 32-bit integers in the kernels.
MAX_ROWS = 2**31 - 1
# Doubles hold every integer up to this size.
MAX_EXACT_INTEGER = 2**53

# Up to 64 MiB is assumed to fit, which spares small calls the reading of the system's limits.
_UNCHECKED_BYTES = 2**26
_CGROUP_LIMIT_FILES = (
    "/sys/fs/cgroup/memory.max",  # cgroup v2
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",  # cgroup v1
)
# The fields of /proc/self/statm that count the pages of the address space and of the data.
_STATM_SIZE = 0
_STATM_DATA = 5


# Pickles name this class: see _legacy.py before moving or renaming it.
class TooLargeError(MemoryError, ValueError):
    """A call needs more memory than this machine has. It can be caught as either base class."""


def require_memory(doubles: float, task: str) -> None:
    """Raise `TooLargeError` if this many float64 values cannot fit in memory.

    `task` says what needs them, and is the subject of the message.
    """
    needed = 8 * doubles
    if needed <= _UNCHECKED_BYTES:
        return
    available = _memory_limit()
    if needed > available:
        raise TooLargeError(
            f"{task} needs about {needed / 2**30:,.1f} GiB of memory, "
            f"and this process can have {available / 2**30:,.1f} GiB"
        )


if sys.platform == "win32":

    class _MemoryStatus(ctypes.Structure):
        """The Windows API's MEMORYSTATUSEX."""

        _fields_ = (
            ("dwLength", ctypes.c_uint32),
            ("dwMemoryLoad", ctypes.c_uint32),
            ("ullTotalPhys", ctypes.c_uint64),
            ("ullAvailPhys", ctypes.c_uint64),
            ("ullTotalPageFile", ctypes.c_uint64),
            ("ullAvailPageFile", ctypes.c_uint64),
            ("ullTotalVirtual", ctypes.c_uint64),
            ("ullAvailVirtual", ctypes.c_uint64),
            ("ullAvailExtendedVirtual", ctypes.c_uint64),
        )

    def _memory_limit() -> int:
        """Return the lesser of the machine's memory and the process's address space, in bytes."""
        status = _MemoryStatus(dwLength=ctypes.sizeof(_MemoryStatus))
        if not ctypes.WinDLL("kernel32").GlobalMemoryStatusEx(ctypes.byref(status)):
            return sys.maxsize
        return int(min(status.ullTotalPhys, status.ullAvailVirtual))

else:
    import resource

    def _memory_limit() -> int:
        """Return the least of the machine's memory, its container's and the process's, in bytes."""
        limits = [sys.maxsize, *_bytes_left_by_ulimit()]
        with contextlib.suppress(ValueError, OSError):
            limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        for path in _CGROUP_LIMIT_FILES:
            with contextlib.suppress(ValueError, OSError):
                limits.append(int(Path(path).read_text(encoding="ascii")))
        return min(limits)

    def _bytes_left_by_ulimit() -> list[int]:
        """Return what `ulimit -v` and `ulimit -d` leave, if set, after what is already mapped."""
        remainders = []
        fields = {resource.RLIMIT_AS: _STATM_SIZE, resource.RLIMIT_DATA: _STATM_DATA}
        for rlimit, field in fields.items():
            limit = resource.getrlimit(rlimit)[0]
            if limit == resource.RLIM_INFINITY:
                continue
            with contextlib.suppress(OSError):
                pages = Path("/proc/self/statm").read_text(encoding="ascii").split()[field]
                limit -= int(pages) * resource.getpagesize()
            remainders.append(max(limit, 0))
        return remainders
