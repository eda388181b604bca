"""Independent measures of a sample, from NumPy and SciPy alone."""

import contextlib
import itertools
import math
import multiprocessing
import os
import platform
import subprocess
import sys
import typing
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import stats

import lhsx

METHODS = list(typing.get_args(lhsx.typing.Method))
POINTS = ["random", "median", "mean", "tail-mean"]
MEASURES = ["pearson", "spearman"]
# Stored results of searches come from here. Another C library's rounding may lead elsewhere.
IS_REFERENCE_PLATFORM = (platform.libc_ver()[0], platform.machine()) == ("glibc", "x86_64")


def is_latin(unit):
    n = len(unit)
    return bool((np.sort(np.floor(unit * n), axis=0) == np.arange(n)[:, None]).all())


def probabilities(values, marginals):
    return np.column_stack(
        [marginal.cdf(x) for marginal, x in zip(marginals, values.T, strict=True)]
    )


def correlation(values, measure="pearson"):
    scores = stats.rankdata(values, axis=0) if measure == "spearman" else values
    return np.atleast_2d(np.corrcoef(scores, rowvar=False))


def same_columns(first, second):
    return np.array_equal(np.sort(first, axis=0), np.sort(second, axis=0))


def banded(d, base=0.5):
    return base ** np.abs(np.subtract.outer(np.arange(d), np.arange(d)))


@contextlib.contextmanager
def shortfall_allowed():
    with warnings.catch_warnings(action="ignore", category=lhsx.ConvergenceWarning):
        warnings.simplefilter("ignore", lhsx.BiasWarning)
        yield


def run_python(code, **environment):
    """What a new interpreter prints."""
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


# For a Dask cluster. Its HTTP server starts even without a dashboard, and needs a free port.
LOCAL_ONLY = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}


def process_pool(method="spawn"):
    return ProcessPoolExecutor(2, multiprocessing.get_context(method))


def covers(interval, value):
    return bool(np.all((interval[0] <= value) & (value <= interval[1])))


def explained_by(slopes, cov):
    """Return Var(E[y | x_S]) as a function of the list S, for y = slopes @ x and a normal x."""
    with_y = cov @ slopes
    return lambda known: with_y[known] @ np.linalg.solve(cov[np.ix_(known, known)], with_y[known])


def exact_shapley(explained, d):
    """Return the Shapley effects by their definition, as a sum over all subsets."""
    subsets = (one for size in range(1, d + 1) for one in itertools.combinations(range(d), size))
    values = {(): 0.0} | {one: explained(list(one)) for one in subsets}
    effects = np.zeros(d)
    for known, value in values.items():
        for i in set(range(d)) - set(known):
            effects[i] += (values[tuple(sorted((*known, i)))] - value) / math.comb(
                d - 1, len(known)
            )
    return effects / effects.sum()
