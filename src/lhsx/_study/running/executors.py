"""Running tasks on a user's executor, with a bounded number of them pending."""

import contextlib
import math
import queue
import time
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from typing import Any, Protocol, TypeVar, runtime_checkable

from lhsx._study.running.model_call import Failure
from lhsx._utils.blas_threads import user_blas_threads
from lhsx._utils.checks import short_repr
from lhsx._utils.job import POLL_SECONDS

Argument = TypeVar("Argument")
Result = TypeVar("Result")

# `Executor` has no method for its size. The standard library and loky keep it in the first of these
# attributes, and mpi4py in the second.
_SIZE_ATTRIBUTES = ("_max_workers", "num_workers")
# An executor that has neither gets this many tasks, which is more than most machines have cores.
_PENDING_FOR_UNKNOWN_SIZE = 256
# A second task for each thread hides Dask's latency, and tells an adaptive cluster to grow.
_PENDING_PER_DASK_THREAD = 2
# A Dask cluster can grow, so its threads are counted again this often, in seconds.
_RECOUNT_SECONDS = 2.0


@runtime_checkable
class DaskClient(Protocol):
    """The method by which a `distributed.Client` is recognised, without importing Dask."""

    def get_executor(self, **options: Any) -> Executor: ...


def read_executor(executor: Executor | DaskClient | None) -> Executor | None:
    """Check the argument `executor`, and return it with the standard library's interface."""
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(f"executor must be an Executor or None, got {short_repr(executor)}")
    return executor.get_executor(pure=False) if isinstance(executor, DaskClient) else executor


@user_blas_threads()
def run_tasks(
    function: Callable[[Argument], Result],
    tasks: Iterable[tuple[int, Argument]],
    executor: Executor | None,
    record: Callable[[int, Result | Failure], None],
) -> None:
    """Call `function` on each numbered argument, and `record` each result or failure as it arrives.

    `record` is called in this thread, and a task is taken only when a worker is free for it. If
    `record` raises, or on Ctrl-C or a broken executor, the tasks that have not started are
    cancelled, and those that are running are not waited for.
    """
    if executor is None:
        for number, argument in tasks:
            try:
                outcome: Result | Failure = function(argument)
            except Exception as error:
                outcome = Failure.of(error)
            record(number, outcome)
        return

    pending: dict[Future[Result], int] = {}
    finished: queue.SimpleQueue[Future[Result]] = queue.SimpleQueue()
    limit = _PendingLimit(executor)

    def record_next() -> None:
        future = next(iter(pending))
        # Some executors' futures have no callbacks. They are waited for in order.
        if hasattr(future, "add_done_callback"):
            try:
                future = finished.get(timeout=POLL_SECONDS)
            except queue.Empty:
                return
        record(pending[future], _outcome_of(future))
        del pending[future]

    try:
        for number, argument in tasks:
            future = executor.submit(function, argument)
            pending[future] = number
            if hasattr(future, "add_done_callback"):
                future.add_done_callback(finished.put)
            while not finished.empty() or len(pending) >= limit.current():
                record_next()
        while pending:
            record_next()
    except BaseException as error:
        if isinstance(error, BrokenExecutor):
            error.add_note(f"The rows in flight were {short_repr(list(pending.values()))}.")
        for future in reversed(pending):
            future.cancel()
        # Only successes are kept, because a failure may be that of a program killed by Ctrl-C.
        for future, number in pending.items():
            with contextlib.suppress(Exception):
                if future.done() and not isinstance(future.result(), Failure):
                    record(number, future.result())
        raise


def _outcome_of(future: Future[Result]) -> Result | Failure:
    """Return a finished task's outcome, or raise if the executor cannot go on."""
    try:
        return future.result()
    except (BrokenExecutor, CancelledError):
        raise
    except Exception as error:
        return Failure.of(error, is_from_executor=True)


class _PendingLimit:
    """The number of tasks that may have been submitted to an executor, and not yet recorded."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._limit, self._counted_at = 0, -math.inf

    def current(self) -> int:
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            self._limit = self._measure()
            self._counted_at = time.monotonic()
        return self._limit

    def _measure(self) -> int:
        client: Any = getattr(self._executor, "_client", None)
        if hasattr(client, "nthreads"):
            # An adaptive cluster starts with no workers, and asks for them only once it has tasks.
            return _PENDING_PER_DASK_THREAD * max(sum(client.nthreads().values()), 1)
        # No task waits in the queue. Ctrl-C also kills the programs that a model has started, and
        # their workers would begin the waiting tasks before those could be cancelled.
        sizes = (getattr(self._executor, name, None) for name in _SIZE_ATTRIBUTES)
        return next(
            (size for size in sizes if isinstance(size, int) and size > 0),
            _PENDING_FOR_UNKNOWN_SIZE,
        )
