"""Independent measures of a sample, from NumPy and SciPy alone."""

import contextlib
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
