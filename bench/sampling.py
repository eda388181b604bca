"""Benchmarks of the main job: drawing stratified values, and ordering them to a correlation."""

import warnings
from functools import partial

import numpy as np
from harness import (
    Timed,
    banded,
    heading,
    max_residual,
    median_of,
    peak_bytes,
    peer,
    race,
    verdict,
    versus,
)
from published import SINGLE_SWITCH
from scipy import special, stats
from scipy.stats import qmc

import lhsx

EXPONENTIAL = stats.expon()


def scipy_lhs(n, d):
    """Return SciPy's Latin hypercube in the unit cube."""
    return qmc.LatinHypercube(d, seed=1).random(n)


def speed_without_target():
    """Time samples without a correlation target, against SciPy and NumPy."""
    heading("Values")
    n = 10**6
    ours, theirs = race(lambda: lhsx.lhs(n, 10, rng=1), lambda: scipy_lhs(n, 10))
    versus("lhs(10**6, 10)", ours, "SciPy", theirs, 5)
    ours, theirs = race(
        lambda: lhsx.lhs(100, 5, rng=1), lambda: scipy_lhs(100, 5), rounds=25, loops=100
    )
    versus("lhs(100, 5)", ours, "SciPy", theirs)

    normals = [stats.norm() for _ in range(10)]
    ours, theirs, monte_carlo = race(
        lambda: lhsx.sample(n, normals, rng=1).values,
        lambda: special.ndtri(scipy_lhs(n, 10)),
        lambda: np.random.default_rng(1).standard_normal((n, 10)),
    )
    error = np.abs(ours.result / special.ndtri(lhsx.lhs(n, 10, rng=1)) - 1).max()
    versus("10 normals, n = 10**6", ours, "SciPy + ndtri", theirs, 4.5, f"within {error:.1e}")
    versus("10 normals, n = 10**6", ours, "standard_normal", monte_carlo, 1)


def speed_with_target():
    """Time samples with a correlation target, against pyDOE and probabilit."""
    heading("Correlation")
    marginals, target = [stats.lognorm(0.75) for _ in range(20)], banded(20)
    if pydoe := peer("pydoe"):
        data = np.ascontiguousarray(lhsx.sample(10**5, marginals, rng=1))
        ours, theirs = race(
            lambda: lhsx.sample(10**5, marginals, corr=target, tol=1e-6, rng=1).values,
            lambda: pydoe.iman_conover(data, target, seed=1),
        )
        our_residual, their_residual = (max_residual(x.result, target) for x in (ours, theirs))
        note = f"misses {our_residual:.1e} and {their_residual:.1e}"
        versus("100,000 x 20 lognormal, tol=1e-6", ours, "pyDOE", theirs, 2, note, aim=3)

    marginals, target = [EXPONENTIAL] * 50, np.eye(50)
    if probabilit := peer("probabilit.correlation"):
        data = np.ascontiguousarray(lhsx.sample(1000, marginals, points="mean", rng=1))
        composite = probabilit.Composite(iterations=1000, tol=1e-4, random_state=1)
        # Our time varies with the seed, so each turn has several.
        seeds = range(12)
        ours, theirs = race(
            lambda: [lhsx.sample(1000, marginals, corr=0, points="mean", rng=s) for s in seeds],
            lambda: composite.set_target(target)(data),
        )
        ours = Timed(ours.seconds / len(seeds), ours.result[0].values)
        our_residual, their_residual = (max_residual(x.result, target) for x in (ours, theirs))
        note = f"misses {our_residual:.1e} and {their_residual:.1e}"
        versus("1000 x 50 Exp(1) means", ours, "probabilit", theirs, 500, note)


def decorrelate(n, d, seeds=5, **options):
    """Order Exp(1) interval means to target 0. Return the largest |correlation|, and a `Timed`.

    Both are medians over the seeds. `options` go to `lhsx.sample`.
    """

    def draw(seed):
        return lhsx.sample(n, [EXPONENTIAL] * d, corr=0, points="mean", rng=seed, **options)

    with warnings.catch_warnings(action="ignore"):
        timed = median_of(draw, lambda sample: sample.error, seeds)
    return timed.result, timed


def published_table():
    """Compare method="auto" with the residuals that were published for single switch."""
    heading("The published single-switch table, by method='auto' (largest |correlation|, percent)")
    for (n, d), published in SINGLE_SWITCH.items():
        error, took = decorrelate(n, d, tol=8e-4)
        # Where nothing was published, the bar is the authors' tolerance of 0.1%.
        met = verdict(100 * error <= (published or 0.1))
        print(f"  {n} x {d}: {100 * error:.3f} in {took}, published {published or '-'} ({met})")


def least_residuals():
    """Report the least residuals that a long search reaches."""
    heading("As close as it gets: tol=0, effort=10, median of 3 seeds")
    for (n, d), bar in {(100, 20): 4.5e-4, (200, 100): 5.8e-4, (1000, 50): 5e-6}.items():
        error, took = decorrelate(n, d, seeds=3, tol=0, effort=10)
        print(f"  {n} x {d}: {error:.2g} in {took} (bar {bar:g}: {verdict(error <= bar)})")


def peak_memory():
    """Report the peak memory of large samples, with and without a target."""
    heading("Peak memory, as a multiple of the output")
    for n, d in ((10**6, 10), (10**6, 2)):
        marginals = [stats.lognorm(0.75), stats.gamma(2.5)] * (d // 2)
        output_bytes = 8 * n * d
        for bar, options in (
            (1.3, {}),
            (4, {"corr": 0.3}),
            (4, {"corr": 0.3, "measure": "spearman"}),
        ):
            peak = peak_bytes(partial(lhsx.sample, n, marginals, rng=1, **options))
            ratio = peak / output_bytes
            print(f"  {n:,} x {d} {options}: {ratio:.2f} (bar {bar}: {verdict(ratio < bar)})")


def main():
    speed_without_target()
    speed_with_target()
    published_table()
    least_residuals()
    peak_memory()
