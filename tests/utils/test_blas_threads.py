"""The package limits BLAS's threads for its own work, and never for a user's function."""

import os
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
import threadpoolctl
from helpers import banded, run_python
from scipy import stats

import lhsx
from lhsx._utils.blas_threads import blas_threads_for, one_blas_thread

POOLS = threadpoolctl.ThreadpoolController().select(threading_layer="pthreads")
pytestmark = pytest.mark.skipif(not len(POOLS), reason="this BLAS has no threads to control")
USERS = 3
UNIT = [(0, 1)] * 3


def sizes():
    return {pool["num_threads"] for pool in POOLS.info()}


@pytest.fixture(autouse=True)
def users_setting():
    with POOLS.limit(limits=USERS):
        yield
        assert sizes() == {USERS}


class Witness:
    """A user's functions, which record the threads that they are given."""

    def __init__(self):
        self.seen = set()

    def look(self, *_):
        self.seen |= sizes()

    def ppf(self, p):
        self.look()
        return stats.norm.ppf(p)

    def cdf(self, x):
        self.look()
        return stats.norm.cdf(x)

    def passes(self, x):
        self.look()
        return x[0] < x[1] + 0.9

    def model(self, x):
        self.look()
        return np.asarray(x).sum(axis=-1)


def on_threads(call, *arguments, **options):
    with ThreadPoolExecutor(2) as pool:
        return call(*arguments, executor=pool, **options)


def analysed(function, user, **options):
    x = lhsx.sample(30, [user, (0, 1)], corr=0.3, rng=1)
    return function(x, x.values.sum(axis=1), **options)


CALLS = {
    "ppf": lambda user: lhsx.sample(50, [user] * 3, corr=0.5),
    "ppf on workers": lambda user: lhsx.sample(40_000, [user] * 3, corr=0.5, workers=2),
    "cdf": lambda user: lhsx.extend(lhsx.sample(50, [user] * 3, corr=0.5), 100),
    "where": lambda user: lhsx.sample(50, UNIT, corr=0.1, where=user.passes),
    "given": lambda user: lhsx.sample(50, UNIT, corr=0.1, given=user.passes),
    "progress": lambda user: lhsx.sample(50, UNIT, corr=0.5, progress=user.look),
    "repair": lambda user: lhsx.nearest_correlation(2 * np.eye(30) - 1, progress=user.look),
    "summarize": lambda user: analysed(lhsx.summarize, user, progress=user.look),
    "sensitivity": lambda user: analysed(lhsx.sensitivity, user, method="total"),
    "estimate": lambda user: lhsx.estimate(user.model, 20, UNIT, corr=0.5),
    "estimate on threads": lambda user: on_threads(lhsx.estimate, user.model, 20, UNIT, corr=0.5),
    "run": lambda user: lhsx.run(user.model, lhsx.lhs(5, 2)),
    "run on threads": lambda user: on_threads(lhsx.run, user.model, lhsx.lhs(5, 2)),
    "run_until": lambda user: lhsx.run_until(user.model, UNIT, corr=0.5, rtol=1e-9, max_runs=100),
    "tail_probability": lambda user: lhsx.tail_probability(
        user.model, UNIT, above=0.9, max_runs=60
    ),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("another_thread_limits", [False, True])
def test_a_users_function_has_the_users_threads(name, another_thread_limits):
    user, has_begun, may_end = Witness(), threading.Event(), threading.Event()

    def hold_limit():
        with one_blas_thread():
            has_begun.set()
            may_end.wait(300)

    with ThreadPoolExecutor(1) as pool, warnings.catch_warnings(action="ignore"):
        try:
            if another_thread_limits:
                pool.submit(hold_limit)
                assert has_begun.wait(60)
                assert sizes() == {1}
            CALLS[name](user)
        finally:
            may_end.set()
    assert user.seen == {USERS}


@pytest.mark.parametrize(
    "call",
    [
        lambda: lhsx.sample(200, UNIT * 15, corr=banded(45), rng=1),
        lambda: lhsx.nearest_correlation(2 * np.eye(30) - 1),
        lambda: analysed(lhsx.summarize, stats.norm()),
        lambda: analysed(lhsx.sensitivity, stats.norm(), method="total"),
        # The model is the user's, but its own call of the package is not.
        lambda: lhsx.run(lambda x: lhsx.sample(20, UNIT, corr=0.5).error, lhsx.lhs(2, 2)),
    ],
)
def test_small_factorisations_have_one_thread(call, monkeypatch):
    user, dpotrf = Witness(), scipy.linalg.lapack.dpotrf
    monkeypatch.setattr(
        scipy.linalg.lapack, "dpotrf", lambda *a, **k: user.look() or dpotrf(*a, **k)
    )
    with warnings.catch_warnings(action="ignore"):
        call()
    assert user.seen == {1}


def test_a_large_repair_keeps_the_threads(monkeypatch):
    user, eigh = Witness(), np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: user.look() or eigh(matrix))
    lhsx.nearest_correlation(2 * np.eye(300) - 1)
    assert user.seen == {USERS}


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_the_setting_survives_an_error(error):
    def fail(x):
        raise error

    with pytest.raises(error):
        lhsx.sample(50, UNIT, corr=0.5, where=fail)
    assert sizes() == {USERS}
    with pytest.raises(ValueError, match="fixed entries"):
        lhsx.nearest_correlation(2 * np.eye(3) - 1, fixed=1)


def test_the_setting_survives_calls_from_many_threads():
    def draw(seed):
        user = Witness()
        lhsx.sample(60, [user] * 4, corr=0.5, rng=seed)
        return user.seen

    with ThreadPoolExecutor(4) as pool:
        assert all(seen == {USERS} for seen in pool.map(draw, range(200)))


def test_a_setting_made_meanwhile_is_kept():
    with one_blas_thread():
        with blas_threads_for(1e12):
            assert sizes() == {USERS}
        newer = POOLS.limit(limits=2)
    assert sizes() == {2}
    newer.restore_original_limits()
    POOLS.limit(limits=USERS)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this platform cannot fork")
def test_a_fork_does_not_inherit_another_threads_limit():
    code = """
import multiprocessing, threading, scipy.linalg, threadpoolctl
from lhsx._utils.blas_threads import one_blas_thread

def sizes():
    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

@one_blas_thread()
def hold():
    has_begun.set()
    threading.Event().wait()

threadpoolctl.threadpool_limits(3)
has_begun = threading.Event()
threading.Thread(target=hold, daemon=True).start()
has_begun.wait()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(sizes(), pool.apply(sizes))
"""
    assert run_python(code) == "{1} {3}"


def test_a_warning_points_at_the_users_line():
    with pytest.warns(lhsx.ConvergenceWarning) as caught:
        lhsx.nearest_correlation(np.triu(lhsx.lhs(30, 30, rng=1)), max_iter=1)
    assert caught[0].filename == __file__
