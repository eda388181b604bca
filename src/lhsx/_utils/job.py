"""The threads, progress reports and cancellation of one call into the package."""

import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from typing import Any, Self, TypeVar

from lhsx._utils import checks
from lhsx._utils.blas_threads import user_blas_threads
from lhsx._utils.types import Count, Progress

Item = TypeVar("Item")
Result = TypeVar("Result")

# The number of values in one task (512 KiB of doubles): enough to hide the cost of starting the
# task, and few enough to stay in the cache. bench/sampling.py times the calls that depend on it.
TASK_SIZE = 2**16

# The longest that a wait for another thread can delay Ctrl-C.
POLL_SECONDS = 0.1
# Progress stops here until the call returns, so that 1 always means finished.
_MAX_UNFINISHED_PROGRESS = 0.999


def split_range(count: int, size: int) -> list[slice]:
    """Cut ``range(count)`` into consecutive slices of `size` items; the last may be shorter.

    A `size` of 0, as a floor division can give, counts as 1.
    """
    if 0 < count <= size:
        return [slice(0, count)]
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def column_blocks(d: int, n: int) -> list[slice]:
    """Group d columns of n values into blocks of up to `TASK_SIZE` values, or of one column."""
    return split_range(d, TASK_SIZE // n)


def wait_for(future: Future[Result]) -> Result:
    """Return the result of `future`, waiting in a way that Ctrl-C can interrupt."""
    # On Windows, Ctrl-C cannot interrupt a wait that has no timeout. A user's executor may return
    # futures of another class, which `wait` does not take.
    while isinstance(future, Future) and not future.done():
        wait([future], timeout=POLL_SECONDS)
    return future.result()


def interruptible(slow: bool, function: Callable[..., Result], *arguments: object) -> Result:
    """Return ``function(*arguments)``, for compiled code that does not check for Ctrl-C.

    If the call is expected to be `slow`, it runs on another thread. Ctrl-C then interrupts the
    caller at once, and leaves that thread to finish in the background.
    """
    if not slow:
        return function(*arguments)
    pool = ThreadPoolExecutor(1, thread_name_prefix="lhsx")
    future = pool.submit(function, *arguments)
    pool.shutdown(wait=False)
    return wait_for(future)


class Job:
    """The context of one call: it runs tasks on threads, and reports the call's progress.

    An entry point opens one with ``with Job(...) as job`` and passes it down. The thread pool is
    started on first use and closed on leaving the block, so a fork never inherits one. A bare
    ``Job()`` runs everything in the calling thread, reports nothing and needs no ``with``.

    Parameters
    ----------
    workers : int
        The number of threads, or -1 for every core that the process may use.
    progress : bool or callable
        True for a tqdm bar, or a function of the fraction of the call that is done.
    seconds : float
        The time limit. It is not enforced: searches consult `seconds_left`.

    Notes
    -----
    Progress is one number that rises from 0 to 1 and never falls. No part of a call knows which
    parts will follow it, so each claims a *stage*: a fraction of the range that earlier stages have
    left. Within a stage, progress is reported by hand with `report`, or by the next `steps` calls
    of `map`, `stream` or `each_column`, which each cover an equal part of it as their tasks finish.
    Calls beyond those report nothing. The fractions are rough guesses, and affect no result.

    >>> seen = []
    >>> with Job(progress=seen.append) as job:
    ...     job.stage(0.5)  # from 0 to 0.5, covered by one call of map
    ...     results = job.map(abs, [-1, -2])
    ...     job.stage(0.5, steps=0)  # half of what is left: from 0.5 to 0.75
    ...     job.report(0.5)
    >>> seen
    [0.25, 0.5, 0.625, 1.0]
    """

    # The initial state is kept on the class, so that a small call does not pay for setting it.
    _bar: Any = None
    _pool: ThreadPoolExecutor | None = None
    _cancelled = False
    # The range of the call's progress that the current stage covers.
    _stage_start = 0.0
    _stage_stop = 0.0
    # How many calls of `stream` cover the current stage, and how many have begun in it.
    _steps = 0
    _steps_begun = 0
    _last_reported = 0.0

    def __init__(
        self, workers: Count = 1, progress: Progress = False, seconds: float = math.inf
    ) -> None:
        self._deadline = time.monotonic() + seconds
        self.workers = thread_count("workers", workers)
        if not (progress is False or progress is True or callable(progress)):
            raise TypeError(
                f"progress must be True, False or a callable, got {checks.short_repr(progress)}"
            )
        self._progress = progress

    def __enter__(self) -> Self:
        if self._progress is True:
            tqdm = checks.optional_module("tqdm.auto", "progress", "progress=True").tqdm
            self._bar = tqdm(total=1.0, desc="lhsx", bar_format="{l_bar}{bar}| {elapsed}")
        return self

    def __exit__(self, exception_type: type[BaseException] | None, *_: object) -> None:
        # After an exception, running tasks are not waited for. They stop at their next chunk.
        self._cancelled = exception_type is not None
        if self._pool:
            self._pool.shutdown(wait=not self._cancelled, cancel_futures=True)
        if self._progress is not False and not self._cancelled:
            self._show_progress(1.0)
        if self._bar is not None:
            self._bar.close()

    @property
    def seconds_left(self) -> float:
        """The time until the limit. Once it is negative, searches return their best so far."""
        return self._deadline - time.monotonic()

    def stage(self, fraction: float, steps: int = 1) -> None:
        """Begin a stage that is expected to take this `fraction` of the call's remaining time.

        Each of the next `steps` calls of `map`, `stream` or `each_column` reports an equal part of
        the stage. With ``steps=0``, only `report` does.
        """
        if self._progress is False:
            return
        self._stage_start = self._stage_stop
        self._stage_stop += fraction * (1.0 - self._stage_start)
        self._steps = steps
        self._steps_begun = 0

    def part(self, number: int, count: int) -> Callable[[float], None]:
        """Return a `report` for the part with this `number`, of `count` equal ones in the stage."""
        return lambda fraction: self.report((number + fraction) / count)

    def report(self, fraction: float) -> None:
        """Report that this `fraction` of the current stage is done."""
        if self._progress is not False:
            length = self._stage_stop - self._stage_start
            done = self._stage_start + min(fraction, 1.0) * length
            self._show_progress(min(done, _MAX_UNFINISHED_PROGRESS))

    def chunks(self, count: int, size: int = TASK_SIZE) -> Iterator[slice]:
        """Yield the slices of `split_range`, and raise `CancelledError` once the call has failed.

        A long task loops over these, so that its thread ends soon after Ctrl-C.
        """
        for chunk in split_range(count, size):
            if self._cancelled:
                raise CancelledError
            yield chunk

    def map(self, task: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Return ``[task(item) for item in items]``, computed on the job's threads."""
        if self._progress is False and (self.workers == 1 or len(items) == 1):
            return list(map(task, items))
        return list(self.stream(task, items))

    def each_block(self, task: Callable[[slice], object], d: int, n: int) -> None:
        """Call ``task(block)`` for each of the `column_blocks` of d columns of n values."""
        if self._progress is False and 0 < d * n <= TASK_SIZE:
            task(slice(0, d))
        else:
            self.map(task, column_blocks(d, n))

    def each_column(self, task: Callable[[int], None], d: int, n: int) -> None:
        """Call ``task(column)`` for each of d columns of n values, batching short columns."""
        self.each_block(lambda block: list(map(task, range(d)[block])), d, n)

    def stream(self, task: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """Yield ``task(item)`` in the order of `items`, whichever thread finishes first."""
        threaded = self.workers > 1 and len(items) > 1
        results = self._run_on_pool(task, items) if threaded else map(task, items)
        step = self._steps_begun
        self._steps_begun += 1
        for finished, result in enumerate(results, 1):
            if step < self._steps:
                self.report((step + finished / len(items)) / self._steps)
            yield result

    def _run_on_pool(
        self, task: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[Result]:
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self.workers, thread_name_prefix="lhsx")
        futures = [self._pool.submit(task, item) for item in items]
        # Each future is dropped as it is read, so that its result can be freed.
        futures.reverse()
        while futures:
            yield wait_for(futures.pop())

    def _show_progress(self, done: float) -> None:
        """Pass the call's progress to the bar or the user's function, if it has risen."""
        if done > self._last_reported:
            if self._bar is not None:
                self._bar.update(done - self._bar.n)
            elif callable(self._progress):
                with user_blas_threads():
                    self._progress(done)
            self._last_reported = done


def thread_count(name: str, value: Count) -> int:
    """Check an argument such as `workers`, and return the number of threads that it stands for."""
    count = checks.integer(name, value, low=-1)
    if count == 0:
        raise ValueError(f"{name} must be positive, or -1 for every core, got 0")
    if count > 0:
        return count
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
