"""A program and its children on POSIX: a session of their own, which can be ended as a whole.

The terminal's signals do not reach such a session, and nor does one that kills Python. So this file
also runs as a script: a watchdog that is told of each session through a pipe, and that ends those
that are left when the pipe closes. For that reason it imports only the standard library.
"""

import contextlib
import errno
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

# A type checker for Windows would miss the names that only POSIX has.
_os: Any = os
_signal: Any = signal

# A program and its children have this many seconds between SIGTERM and SIGKILL, in which they may
# return a licence, for example.
_GRACE_SECONDS = 2.0
# A file cannot be run while it is open for writing, as it is for a moment in any process that
# another thread is starting.
_TRIES_IF_BUSY = 100
_SECONDS_BETWEEN_TRIES = 0.01


class Session:
    """A started `process`, with all that it starts. The `options` are those of `Popen`."""

    def __init__(self, words: Sequence[str], **options: Any) -> None:
        _watchdog.start()
        for tries_left in reversed(range(_TRIES_IF_BUSY)):
            try:
                self.process = subprocess.Popen(words, start_new_session=True, **options)
                break
            except OSError as error:
                if error.errno != errno.ETXTBSY or not tries_left:
                    raise
                time.sleep(_SECONDS_BETWEEN_TRIES)
        _watchdog.toggle(self.process.pid)

    def end(self, wait: Callable[[float], object]) -> None:
        """End all the processes. `wait` waits for the first one, for at most so many seconds."""
        _end({self.process.pid}, wait)

    def release(self) -> None:
        """Leave alone whatever still runs."""
        _watchdog.toggle(self.process.pid)


def _end(sessions: set[int], wait: Callable[[float], object]) -> None:
    groups = _process_groups(sessions)
    _send(groups, signal.SIGTERM)
    deadline = time.monotonic() + _GRACE_SECONDS
    try:
        wait(_GRACE_SECONDS)
        # A script dies at once, and the solver that it started needs the time.
        while _send(groups, 0) and time.monotonic() < deadline:
            time.sleep(_SECONDS_BETWEEN_TRIES)
    finally:
        _send(groups | _process_groups(sessions), _signal.SIGKILL)


def _send(groups: set[int], number: int) -> bool:
    """Send a signal to the groups, and return whether any of them still exists."""
    exists = False
    for group in groups:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            _os.killpg(group, number)
            exists = True
    return exists


def _process_groups(sessions: set[int]) -> set[int]:
    """Return the sessions' own groups and, on Linux, those of all their descendants.

    MPI launchers, shells and `timeout` all put their children in new groups.
    """
    members, groups, children = [], {}, dict[int, list[int]]()
    for name in os.listdir("/proc") if os.path.exists("/proc/self/stat") else ():
        with (
            contextlib.suppress(OSError, ValueError),
            open(f"/proc/{int(name)}/stat", "rb") as file,
        ):
            # The fields follow the program's name, which may hold anything, and its state.
            parent, group, session = map(int, file.read().rpartition(b")")[2].split()[1:4])
            groups[int(name)] = group
            if session in sessions:
                members.append(int(name))
            else:
                children.setdefault(parent, []).append(int(name))
    # The list grows as it is read.
    for member in members:
        members += children.pop(member, [])
    return sessions | {groups[member] for member in members}


class _Watchdog:
    """This process's end of the pipe to its watchdog."""

    def __init__(self) -> None:
        self._pipe: int | None = None
        self._lock = threading.Lock()

    def start(self) -> None:
        """Start the watchdog, unless that has been done. The programs can run without one."""
        with self._lock:
            # In a frozen application, `sys.executable` is not Python.
            if self._pipe is not None or not sys.executable or hasattr(sys, "frozen"):
                return
            other_end, self._pipe = os.pipe()
            with contextlib.suppress(OSError), open(other_end, "rb") as stdin:
                subprocess.call(
                    [sys.executable, "-I", "-S", os.path.abspath(__file__)],
                    stdin=stdin,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    cwd="/",
                    start_new_session=True,
                )

    def toggle(self, session: int) -> None:
        """Have a session watched, or, the second time, no longer."""
        if self._pipe is not None:
            with contextlib.suppress(OSError):
                os.write(self._pipe, b"%d\n" % session)

    def forget(self) -> None:
        """Close the pipe in a forked process, which would otherwise keep it open."""
        if self._pipe is not None:
            os.close(self._pipe)
        self._pipe, self._lock = None, threading.Lock()


def _watch() -> None:
    # After the fork it is no child of Python's, which need never wait for it.
    if _os.fork():
        return
    sessions: set[int] = set()
    for line in sys.stdin:
        sessions ^= {int(line)}
    if sessions:
        _end(sessions, time.sleep)


_watchdog = _Watchdog()
if __name__ == "__main__":
    _watch()
elif sys.platform != "win32":
    os.register_at_fork(after_in_child=_watchdog.forget)
