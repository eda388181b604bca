"""The main job: stratified values, and ordering them to a correlation."""

import warnings

import numpy as np
from harness import banded, heading, median_of, miss, peak_bytes, peer, race, verdict, versus
from published import SINGLE_SWITCH
from scipy import special, stats
from scipy.stats import qmc

import lhsx

EXPONENTIAL = stats.expon()


def scipy_lhs(n, d):
    return qmc.LatinHypercube(d, seed=1).random(n)


def uncorrelated():
    heading("Values")
    n = 10**6
    ours, theirs = race(lambda: lhsx.lhs(n, 10, rng=1), lambda: scipy_lhs(n, 10))
    versus("lhs(10**6, 10)", ours, "SciPy", theirs, 5)
    ours, theirs = race(
        lambda: lhsx.lhs(100, 5, rng=1), lambda: scipy_lhs(100, 5), rounds=25, loops=100
    )
    versus("lhs(100, 5)", ours, "SciPy", theirs, 5)

    normals = [stats.norm() for _ in range(10)]
    ours, theirs, plain = race(
        lambda: lhsx.sample(n, normals, rng=1).values,
        lambda: special.ndtri(scipy_lhs(n, 10)),
        lambda: np.random.default_rng(1).standard_normal((n, 10)),
    )
    error = np.abs(ours.result / special.ndtri(lhsx.lhs(n, 10, rng=1)) - 1).max()
    versus("10 normals, n = 10**6", ours, "SciPy + ndtri", theirs, 4.5, f"within {error:.1e}")
    versus("10 normals, n = 10**6", ours, "standard_normal", plain, 1)


def correlated():
    heading("Correlation")
    marginals, target = [stats.lognorm(0.75) for _ in range(20)], banded(20)
    if pydoe := peer("pydoe"):
        data = np.ascontiguousarray(lhsx.sample(10**5, marginals, rng=1))
        ours, theirs = race(
            lambda: lhsx.sample(10**5, marginals, corr=target, tol=1e-6, rng=1).values,
            lambda: pydoe.iman_conover(data, target, seed=1),
        )
        misses = f"misses {miss(ours.result, target):.1e} and {miss(theirs.result, target):.1e}"
        versus("100,000 x 20 lognormal, tol=1e-6", ours, "pyDOE", theirs, 3, misses)

    marginals, target = [EXPONENTIAL] * 50, np.eye(50)
    if probabilit := peer("probabilit.correlation"):
        data = np.ascontiguousarray(lhsx.sample(1000, marginals, points="mean", rng=1))
        composite = probabilit.Composite(iterations=1000, tol=1e-4, random_state=1)
        ours, theirs = race(
            lambda: lhsx.sample(1000, marginals, corr=0, points="mean", rng=1).values,
            lambda: composite.set_target(target)(data),
        )
        misses = f"misses {miss(ours.result, target):.1e} and {miss(theirs.result, target):.1e}"
        versus("1000 x 50 Exp(1) means", ours, "probabilit", theirs, 500, misses)


def decorrelate(n, d, seeds=5, **options):
    """The median, over seeds, of the largest |correlation| of Exp(1) means, and of the time."""
    with warnings.catch_warnings(action="ignore"):
        run = median_of(
            lambda seed: lhsx.sample(
                n, [EXPONENTIAL] * d, corr=0, points="mean", rng=seed, **options
            ),
            lambda sample: sample.error,
            seeds,
        )
    return run.result, run


def published_table():
    heading("The published single-switch table, by method='auto' (largest |correlation|, percent)")
    for (n, d), published in SINGLE_SWITCH.items():
        error, took = decorrelate(n, d, tol=8e-4)
        met = verdict(100 * error <= (published or 0.1))
        print(f"  {n} x {d}: {100 * error:.3f} in {took}, published {published or '-'} ({met})")


def closest():
    heading("As close as it gets: tol=0, effort=10, median of 3 seeds")
    for (n, d), bar in {(100, 20): 4.5e-4, (200, 100): 5.8e-4, (1000, 50): 5e-6}.items():
        error, took = decorrelate(n, d, seeds=3, tol=0, effort=10)
        print(f"  {n} x {d}: {error:.2g} in {took} (bar {bar:g}: {verdict(error <= bar)})")


def memory():
    heading("Peak memory, as a multiple of the output")
    for n, d in ((10**6, 10), (10**6, 2)):
        marginals = [stats.lognorm(0.75), stats.gamma(2.5)] * (d // 2)
        for bar, options in (
            (1.3, {}),
            (4, {"corr": 0.3}),
            (4, {"corr": 0.3, "measure": "spearman"}),
        ):
            peak = peak_bytes(lambda: lhsx.sample(n, marginals, rng=1, **options))  # noqa: B023
            ratio = peak / (8 * n * d)
            print(f"  {n:,} x {d} {options}: {ratio:.2f} (bar {bar}: {verdict(ratio < bar)})")


def main():
    uncorrelated()
    correlated()
    published_table()
    closest()
    memory()
