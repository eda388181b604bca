"""Running tasks on a user's executor, with a bounded number of them pending."""

import contextlib
import inspect
import math
import os
import queue
import time
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from typing import Any, Protocol, runtime_checkable

from lhsx._study.running.copied_generators import Draws
from lhsx._study.running.outcomes import Failure
from lhsx._study.running.spawning import explain_broken_pool
from lhsx._study.running.tasks import Tasks, perform, stop_call
from lhsx._utils.blas_threads import user_blas_threads
from lhsx._utils.checks import short_repr
from lhsx._utils.job import POLL_SECONDS

# `Executor` has no method for its size. The standard library and loky keep it in the first of these
# attributes, and mpi4py in the second.
_SIZE_ATTRIBUTES = ("_max_workers", "num_workers")
# An executor that has neither gets this many tasks, which is more than most machines have cores.
# Dask gets them beyond its threads' own, since an adaptive cluster grows with the work that waits.
_PENDING_FOR_UNKNOWN_SIZE = 256
# A second task for each thread hides Dask's latency.
_PENDING_PER_DASK_THREAD = 2
# A Dask cluster can grow, so its threads are counted again this often, in seconds.
_RECOUNT_SECONDS = 2.0
# This bounds the wait for a cluster that has gone, in seconds.
_MAX_SECONDS_TO_STOP = 5.0


@runtime_checkable
class DaskClient(Protocol):
    """The method by which a `distributed.Client` is recognised, without importing Dask."""

    def get_executor(self, **options: Any) -> Executor: ...


def read_executor(executor: Executor | DaskClient | None) -> Executor | None:
    """Check the argument `executor`, and return it with the standard library's interface."""
    if executor is None:
        return None
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise TypeError(f"executor must be an Executor or None, got {short_repr(executor)}")
    if isinstance(executor, DaskClient):
        return executor.get_executor(pure=False)
    # Parsl's own executors and its kernel have a `submit` that takes other arguments.
    with contextlib.suppress(ValueError):
        if {"resource_specification", "app_args"} & {
            *inspect.signature(executor.submit).parameters
        }:
            raise TypeError(
                f"executor must be an Executor, got Parsl's {type(executor).__name__}; use "
                "parsl.concurrent.ParslPoolExecutor"
            )
    return executor


def count_workers(executor: Executor | None) -> int:
    """Return how many tasks an executor can do at once, or 0 if that cannot be told."""
    if client := _dask_client(executor):
        return int(sum(client.nthreads().values()))
    # submitit has no queue on a local machine, and starts a process for every task at once.
    if getattr(executor, "cluster", None) == "local" or type(executor).__name__ == "LocalExecutor":
        return os.cpu_count() or 1
    sizes = (getattr(executor, name, None) for name in _SIZE_ATTRIBUTES)
    return next((size for size in sizes if isinstance(size, int) and size > 0), 0)


@user_blas_threads()
def run_tasks(
    tasks: Tasks,
    arguments: Iterable[tuple[int, Any]],
    executor: Executor | None,
    record: Callable[[int, Any], None],
) -> None:
    """Do the task of each numbered argument, and `record` each result or `Failure` as it arrives.

    `record` is called in this thread, and an argument is taken only when the executor has room for
    it. If `record` raises, or on Ctrl-C or a broken executor, the tasks that have not started are
    cancelled. Running tasks are not waited for. In a thread or on Dask they are told to stop, which
    ends a `Program`; in a process pool only Ctrl-C ends them.
    """
    if executor is None:
        for number, argument in arguments:
            try:
                outcome = tasks.function(argument)
            except Exception as error:
                outcome = Failure.of(error)
            record(number, outcome)
        return

    pending: dict[Future[Any], int] = {}
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    limit, n_recorded = _PendingLimit(executor), 0

    def record_next() -> None:
        nonlocal n_recorded
        try:
            future = finished.get(timeout=POLL_SECONDS)
        except queue.Empty:
            for future in filter(_is_done_without_callback, pending):
                finished.put(future)
            return
        outcome, draws = _outcome_of(future)
        record(pending[future], outcome)
        del pending[future]
        n_recorded += 1
        tasks.note_draws(draws)

    try:
        for number, argument in arguments:
            future = executor.submit(perform, tasks.make(argument))
            pending[future] = number
            if hasattr(future, "add_done_callback"):
                future.add_done_callback(finished.put)
            while not finished.empty() or len(pending) >= limit.current():
                record_next()
        while pending:
            record_next()
    except BaseException as error:
        try:
            _abandon(pending, record)
        finally:
            _stop_running(tasks, executor)
        if isinstance(error, BrokenExecutor):
            cause = None
            with contextlib.suppress(Exception):
                cause = None if n_recorded else explain_broken_pool(executor, tasks.function)
            if cause:
                raise type(error)(cause) from error
            error.add_note(f"The rows in flight were {short_repr(list(pending.values()))}.")
        raise


def _abandon(pending: dict[Future[Any], int], record: Callable[[int, Any], None]) -> None:
    """Cancel the pending tasks, and record the results of those that have finished."""
    for future in reversed(pending):
        # Parsl cannot cancel, and raises. submitit's jobs would forget that they have finished.
        with contextlib.suppress(Exception):
            if not future.done():
                future.cancel()
    for future, number in pending.items():
        with contextlib.suppress(Exception):
            # A failure may be that of a program which Ctrl-C has killed, so it is not kept.
            if future.done() and not isinstance(outcome := _outcome_of(future)[0], Failure):
                record(number, outcome)


def _stop_running(tasks: Tasks, executor: Executor) -> None:
    """Tell this process's threads and Dask's workers to stop. Ctrl-C itself reaches a pool's."""
    stop_call(tasks.call)
    if client := _dask_client(executor):
        with contextlib.suppress(Exception):
            client.run(stop_call, tasks.call, callback_timeout=_MAX_SECONDS_TO_STOP)


def _dask_client(executor: Executor | None) -> Any:
    client = getattr(executor, "_client", None)
    return client if hasattr(client, "nthreads") else None


def _is_done_without_callback(future: Any) -> bool:
    """Return whether a job that must be polled, such as submitit's, is ready to be waited for."""
    return not hasattr(future, "add_done_callback") and getattr(future, "done", lambda: True)()


def _outcome_of(future: Future[tuple[Any, Draws]]) -> tuple[Any, Draws]:
    """Return what a finished task gave, or its failure, or raise if the executor cannot go on."""
    try:
        return future.result()
    except (BrokenExecutor, CancelledError):
        raise
    except Exception as error:
        return Failure.of(error, is_from_executor=True), {}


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
        workers = count_workers(self._executor)
        if _dask_client(self._executor):
            return _PENDING_PER_DASK_THREAD * workers + _PENDING_FOR_UNKNOWN_SIZE
        # No task waits in the queue. Ctrl-C also kills the programs that a model has started, and
        # their workers would begin the waiting tasks before those could be cancelled.
        return workers or _PENDING_FOR_UNKNOWN_SIZE
