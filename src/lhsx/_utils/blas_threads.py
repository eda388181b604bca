"""Control of OpenBLAS's threads, so that the package's own linear algebra does not stall.

The wheels of NumPy and SciPy each bring an OpenBLAS, whose threads spin for a while after a call.
When calls alternate between the two, one pool waits for cores that the other holds, and a product
of 0.1 ms can take 10 ms. So algorithms run under `one_blas_thread`, and only their largest products
and factorisations get threads, by `blas_threads_for`.

The limit is for the whole process, and must never reach a user's function. Each call of one is
therefore made under `user_blas_threads`. Blocks nest, and only each thread's innermost one counts.
If threads disagree, the user's setting wins.
"""

import contextlib
import ctypes
import functools
import importlib
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import NamedTuple

# From this many multiplications on, a few milliseconds' work, threads are used. With 2**25, a
# sample of 1200 x 250 gained up to a quarter on an idle machine, but took twice as long on a busy
# one, or just after a call of SciPy. `bench/threads.py` judges it.
_MIN_THREADED_WORK = 2**27
# The forms of a function's name: in SciPy's wheels, in NumPy's, in their older ones, and elsewhere.
_SYMBOLS = ("scipy_openblas_{}", "scipy_openblas_{}64_", "openblas_{}64_", "openblas_{}")


class _Pool(NamedTuple):
    """The functions that read and set the number of threads of one copy of OpenBLAS."""

    get_size: Callable[[], int]
    set_size: Callable[[int], object]


_lock = threading.RLock()
# For each thread that is inside a block, whether its innermost one asks for the limit.
_wants_limit: dict[int, bool] = {}
# While the limit holds, each pool with the size that the user had given it.
_user_sizes: list[tuple[_Pool, int]] = []


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, in a `with` block or in a decorated function."""
    _pools()  # The first call imports modules, which must not happen under the lock.
    yield from _block(wants_limit=True)


@contextlib.contextmanager
def user_blas_threads() -> Iterator[None]:
    """Give BLAS the threads that the user has set, in a `with` block or in a decorated function."""
    yield from _block(wants_limit=False)


def blas_threads_for(multiplications: float) -> AbstractContextManager[None]:
    """Return `user_blas_threads()` for work that is large enough to gain, and else change nothing.

    Within one algorithm, all such work must go to the same library, either NumPy or SciPy.
    """
    is_large = multiplications >= _MIN_THREADED_WORK
    return user_blas_threads() if is_large else contextlib.nullcontext()


def _block(wants_limit: bool) -> Iterator[None]:
    outer = _wants_limit.get(threading.get_ident())
    if outer == wants_limit:
        yield
        return
    try:
        _request(wants_limit)
        yield
    finally:
        _request(outer)


def _request(wants_limit: bool | None) -> None:
    """Record what this thread asks for, or None for nothing, and impose or lift the limit."""
    with _lock:
        if wants_limit is None:
            _wants_limit.pop(threading.get_ident(), None)
        else:
            _wants_limit[threading.get_ident()] = wants_limit
        if not (_wants_limit and all(_wants_limit.values())):
            _lift_limit()
        elif not _user_sizes:
            for pool in _pools():
                _user_sizes.append((pool, pool.get_size()))
                pool.set_size(1)


def _lift_limit() -> None:
    for pool, size in _user_sizes:
        # Any other size is a newer setting of the user's.
        if pool.get_size() == 1:
            pool.set_size(size)
    _user_sizes.clear()


@functools.cache
def _pools() -> list[_Pool]:
    """Return the copies of OpenBLAS that have threads of their own, with SciPy's loaded.

    Other builds of BLAS are shared by NumPy and SciPy, or have no such control, and are left alone.
    """
    import threadpoolctl  # type: ignore[import-untyped]

    importlib.import_module("scipy.linalg")
    pools = []
    for library in threadpoolctl.threadpool_info():
        if (library["internal_api"], library.get("threading_layer")) != ("openblas", "pthreads"):
            continue
        # threadpoolctl's own setter ignores all threads but the one that last used it, and here the
        # thread that lifts the limit need not be the one that imposed it.
        functions = ctypes.CDLL(library["filepath"])
        for symbol in _SYMBOLS:
            names = symbol.format("get_num_threads"), symbol.format("set_num_threads")
            if all(hasattr(functions, name) for name in names):
                pools.append(_Pool(*(getattr(functions, name) for name in names)))
                break
    return pools


def _reset_after_fork() -> None:
    """Forget the parent's other threads, which do not exist in the child to end their blocks."""
    global _lock
    _lock = threading.RLock()
    own = _wants_limit.get(threading.get_ident())
    _wants_limit.clear()
    _request(own)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_after_fork)
