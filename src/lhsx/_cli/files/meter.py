"""Progress of a long read or write, shown only on a terminal."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

_QUIET_SECONDS, _SECONDS_BETWEEN = 0.5, 0.1


def metered(items: Iterable[Item], count: int, doing: str) -> Iterator[Item]:
    if not sys.stderr.isatty():
        yield from items
        return
    due, line = time.monotonic() + _QUIET_SECONDS, ""
    try:
        for done, item in enumerate(items):
            if time.monotonic() > due:
                due, line = time.monotonic() + _SECONDS_BETWEEN, f"{doing}: {done / count:.0%}"
                print(f"\r{line}", end="", file=sys.stderr, flush=True)
            yield item
    finally:
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)
