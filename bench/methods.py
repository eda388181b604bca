"""Benchmarks of single features: the published orderings, slow quantiles and normal vectors."""

import ctypes
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import banded, goal, heading, once, peer, race, versus
from sampling import decorrelate, scipy_lhs
from scipy import stats

import lhsx
from lhsx._design.correlation.single_switch import switch_columns
from lhsx._utils.job import Job


def iman_conover():
    """Time the Iman-Conover method against pyDOE's."""
    if pydoe := peer("pydoe"):
        data = np.random.default_rng(0).lognormal(sigma=0.75, size=(10**5, 20))
        target = banded(20)
        ours, theirs = race(
            lambda: lhsx.correlate(data, target, method="iman-conover", rng=1),
            lambda: pydoe.iman_conover(data, target, seed=1),
        )
        versus("Iman-Conover on given data, 100,000 x 20", ours, "pyDOE", theirs, 3)


def compile_baseline(folder):
    """Compile `naive_single_switch.c` into the folder, and return its function."""
    source = Path(__file__).with_name("naive_single_switch.c")
    library = Path(folder) / "naive_single_switch.so"
    subprocess.run(["cc", "-O3", "-shared", "-fPIC", "-o", library, source], check=True)
    function = np.ctypeslib.load_library(library, folder).naive_single_switch
    array = np.ctypeslib.ndpointer(np.float64, flags="C")
    function.argtypes = [array, ctypes.c_ssize_t, ctypes.c_ssize_t, ctypes.c_double, array]
    function.restype = None
    return function


def single_switch(n=500, d=50):
    """Time the single-switch method, alone and against a literal version in C."""
    error, took = decorrelate(1000, 200, seeds=1, method="single-switch")
    print(f"  single switch, 1000 x 200: {took}, largest |correlation| {100 * error:.3f}%")
    if sys.platform == "win32" or not shutil.which("cc"):
        print("  (there is no cc to compile the baseline, so its row is left out)")
        return
    start = np.ascontiguousarray(lhsx.sample(n, [stats.expon()] * d, points="mean", rng=1))
    start = (start - start.mean(axis=0)) / (start.std(axis=0) * n**0.5)

    def memoised():
        z = start.copy()
        order = np.ascontiguousarray(start.argsort(axis=0).T, dtype=np.int32)
        switch_columns(z, order, np.eye(d), 1e-3, Job())
        return z

    with tempfile.TemporaryDirectory() as folder:
        baseline = compile_baseline(folder)
        z = start.copy()
        theirs = once(lambda: baseline(z, n, d, 1e-3, np.empty(d)))
    (ours,) = race(memoised)
    note = "the same swaps" if np.array_equal(z, ours.result) else "different swaps"
    versus(f"single switch, {n} x {d}", ours, "C without the memo", theirs, 10, note)


def slow_quantiles(n=10**6):
    """Time marginals whose quantile functions are slow in SciPy."""
    for marginal in (stats.gamma(2.5), stats.beta(2, 5), stats.t(5), stats.poisson(7)):
        ours, theirs = race(
            lambda marginal=marginal: lhsx.sample(n, [marginal], rng=1),
            lambda marginal=marginal: marginal.ppf(scipy_lhs(n, 1)),
            patience=2,
        )
        versus(f"{marginal.dist.name}{marginal.args}, n = 10**6", ours, "SciPy + ppf", theirs, 10)


def multivariate_normal():
    """Time `multivariate_normal` against NumPy's, which is not stratified."""
    mean, cov = [2.0, 3.0], [[4.0, 1.2], [1.2, 1.0]]
    seeds = iter(range(10**6))
    ours, theirs = race(
        lambda: lhsx.multivariate_normal(10_000, mean, cov, rng=next(seeds)),
        lambda: np.random.default_rng(1).multivariate_normal(mean, cov, 10_000),
        rounds=20,
        loops=20,
    )
    ratio = ours.seconds / theirs.seconds
    print(
        f"  multivariate_normal, 10,000 x 2: lhsx {ours}, NumPy's Monte Carlo {theirs}, "
        f"{ratio:.2f} times as long ({goal(2.5, ratio <= 2.5)})"
    )


def main():
    heading("Published methods")
    iman_conover()
    single_switch()
    slow_quantiles()
    multivariate_normal()
