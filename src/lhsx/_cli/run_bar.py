"""The progress of `lhsx run`. It needs no tqdm, and suits the log of a batch job too."""

import datetime
import math
import shutil
import sys
import time

from lhsx._cli.console import print_message
from lhsx._cli.results_table import one_line
from lhsx._study.running.progress import RunBar

# Seconds between updates: in place, and where each is a line of its own.
_INTERVAL_IN_PLACE = 0.1
_INTERVAL_IN_LOG = 60.0
_BAR_WIDTH = 20


class ConsoleBar(RunBar):
    """A bar on standard error, which also prints the first failure.

    On a terminal, or if it `is_wanted`, it is drawn in place. Otherwise it is a line now and then.

    Attributes
    ----------
    failure : str
        The message of that failure, which is empty if there has been none.
    n_new : int
        The runs that have ended, without those of earlier calls.
    """

    def __init__(self, is_wanted: bool, is_quiet: bool) -> None:
        self._is_hidden = is_quiet and not is_wanted
        self._is_in_place = is_wanted or sys.stderr.isatty()
        self.failure, self.n_new = "", 0
        self._done = self._failed = 0
        # What the terminal's last line has.
        self._line = ""

    def start(self, total: int, may_stop_early: bool) -> None:
        self._total, self._bound = total, "at most " * may_stop_early
        self._started = time.monotonic()
        self._shown_at = -math.inf if self._is_in_place else self._started

    def advance(self, count: int, failed: int, were_stored: bool) -> None:
        self._done, self._failed = self._done + count, failed
        self.n_new += 0 if were_stored else count
        interval = _INTERVAL_IN_PLACE if self._is_in_place else _INTERVAL_IN_LOG
        if not self._is_hidden and time.monotonic() >= self._shown_at + interval:
            self._shown_at = time.monotonic()
            if self._is_in_place:
                self._overwrite(self._text())
            else:
                print_message(self._text())

    def show_failure(self, number: int, message: str) -> None:
        # In a long study, the user should not have to wait for the cause.
        if not self.failure:
            self.failure, line = one_line(message), self._line
            self._overwrite("")
            print_message(f"warning: run {number} failed: {self.failure}")
            self._overwrite(line)

    def close(self) -> None:
        self._overwrite("")

    def _text(self) -> str:
        filled = "#" * (_BAR_WIDTH * self._done // self._total)
        text = f"{self._done:,} of {self._bound}{self._total:,} runs done, {self._failed:,} failed"
        if self.n_new:
            seconds = (time.monotonic() - self._started) / self.n_new * (self._total - self._done)
            text += f", {self._bound}{datetime.timedelta(seconds=math.ceil(seconds))} left"
        return f"{text} [{filled:{_BAR_WIDTH}}]"

    def _overwrite(self, line: str) -> None:
        # A line that wraps could not be overwritten.
        line = line[: shutil.get_terminal_size().columns - 1]
        if line or self._line:
            print_message(f"\r{' ' * len(self._line)}\r{line}", end="")
        self._line = line
