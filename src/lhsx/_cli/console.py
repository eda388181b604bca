"""These functions set up the standard streams, and write messages and progress."""

import errno
import io
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TextIO, TypeVar

from lhsx._table.files.input_file import Listener

Item = TypeVar("Item")

# Seconds before progress is first shown, so that a short job shows none.
_PROGRESS_DELAY = 0.5
# Seconds between updates.
_PROGRESS_INTERVAL = 0.1
# An argument as the library's messages give it, of those that have a flag of the same name.
_ARGUMENT = re.compile(
    r"""\b(method|pairing|keep)=["']([a-z-]+)["']|\b(max_runs)=(\d+)|\b(retry_failed)=True"""
)


def prepare_standard_error() -> None:
    """Make standard error safe to write to, and UTF-8 if it is redirected, as the tables are.

    Windows would otherwise use its ANSI code page for a file or a pipe, and escape other letters.
    """
    if sys.stderr is None:
        # The process was started without it, and `print` would fall back on standard output.
        sys.stderr = open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115
    is_chosen_by_user = bool(os.environ.get("PYTHONIOENCODING"))
    if isinstance(sys.stderr, io.TextIOWrapper) and not (sys.stderr.isatty() or is_chosen_by_user):
        sys.stderr.reconfigure(encoding="utf-8", errors="backslashreplace")


def print_message(message: object, end: str = "\n") -> None:
    """Print to standard error, and carry on if that is closed or full, for the table's sake."""
    try:
        print(message, end=end, file=sys.stderr, flush=True)
    except OSError:
        redirect_to_devnull(sys.stderr)


def flag_for(name: str) -> str:
    """Return the flag for the argument of this name."""
    return f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"


def with_flags(message: object) -> str:
    """Return a message of the library with flags in place of the Python arguments that it names."""

    def replacement(argument: re.Match[str]) -> str:
        name, *value = filter(None, argument.groups())
        return " ".join([flag_for(name), *value])

    return _ARGUMENT.sub(replacement, str(message))


def is_closed_pipe(error: OSError) -> bool:
    """Return whether a write failed because its reader has gone. Windows reports that as EINVAL."""
    return isinstance(error, BrokenPipeError) or (
        sys.platform == "win32" and error.errno == errno.EINVAL
    )


def redirect_to_devnull(stream: TextIO) -> None:
    """Discard the rest of a broken stream, which Python would flush once more as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def with_progress(items: Iterable[Item], total: int, description: str) -> Iterator[Item]:
    """Yield the `total` items, and show the percentage done if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield from items
        return
    next_update = time.monotonic() + _PROGRESS_DELAY
    line = ""
    try:
        for done, item in enumerate(items):
            if time.monotonic() > next_update:
                next_update = time.monotonic() + _PROGRESS_INTERVAL
                line = f"{description}: {done / total:.0%}"
                print_message(f"\r{line}", end="")
            yield item
    finally:
        if line:
            print_message(f"\r{' ' * len(line)}\r", end="")


class ConsoleListener(Listener):
    """A listener that prints a reader's notes and progress to standard error."""

    def note(self, message: str) -> None:
        print_message(f"note: {message}")

    def track(self, items: Iterable[Item], total: int, description: str) -> Iterable[Item]:
        return with_progress(items, total, description)
