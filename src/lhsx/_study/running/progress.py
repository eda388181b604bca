"""The progress of a model's runs: how many are done and have failed, and the time left."""

from abc import ABC, abstractmethod
from typing import Self

from lhsx._utils.checks import optional_module
from lhsx._utils.job import Job
from lhsx._utils.types import Progress

_BAR_FORMAT = "lhsx: {n_fmt} of %s{total_fmt} runs done{postfix} |{bar}| %s{remaining} left"


class RunBar(ABC):
    """A display of the runs that are done and have failed, and of the time left."""

    @abstractmethod
    def start(self, total: int, may_stop_early: bool) -> None:
        """Show that there will be `total` runs, or fewer."""

    @abstractmethod
    def advance(self, count: int, failed: int, were_stored: bool) -> None:
        """Show `count` more runs, and the failures so far. Stored runs have taken no time."""

    @abstractmethod
    def close(self) -> None:
        """End the display, if that has not been done."""

    def show_failure(self, number: int, message: str) -> None:  # noqa: B027 (it is optional)
        """Take note that the run with this number has just failed."""


class _TqdmBar(RunBar):
    def start(self, total: int, may_stop_early: bool) -> None:
        tqdm = optional_module("tqdm.auto", "progress", "progress=True").tqdm
        bar_format = _BAR_FORMAT % (("at most " if may_stop_early else "",) * 2)
        # Parallel runs end in bursts, so the time left comes from the mean rate.
        self._bar = tqdm(
            total=total, bar_format=bar_format, postfix="0 failed", smoothing=0, miniters=1
        )

    def advance(self, count: int, failed: int, were_stored: bool) -> None:
        self._bar.initial += count * were_stored
        self._bar.set_postfix_str(f"{failed} failed", refresh=False)
        self._bar.update(count)
        if were_stored:
            self._bar.refresh()

    def close(self) -> None:
        self._bar.close()


class RunProgress:
    """A bar, or a user's function of the fraction done, for `total` runs or fewer."""

    def __init__(self, progress: Progress | RunBar, total: int, may_stop_early: bool) -> None:
        self._total, self._done = total, 0
        shown = _TqdmBar() if progress is True else progress
        self.bar = shown if isinstance(shown, RunBar) else None
        self._job = Job(progress=False if isinstance(shown, RunBar) else shown)
        self._job.stage(1.0, steps=0)
        if self.bar:
            self.bar.start(total, may_stop_early)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar:
            self.bar.close()

    def finish(self) -> None:
        """Report that the call is done, and end the bar's line before any warnings."""
        self._job.__exit__(None)
        self.__exit__(None)

    def advance(self, count: int, failed: int, were_stored: bool = False) -> None:
        """Report `count` more runs, and the failures so far."""
        self._done += count
        self._job.report(self._done / self._total)
        if self.bar:
            self.bar.advance(count, failed, were_stored)
