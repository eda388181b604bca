"""Benchmarks of `run` and `run_until`: overhead, the runs that a tolerance takes, and coverage.

`python bench/running.py coverage 40` runs one part, with that many seeds.
"""

import functools
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from operator import itemgetter
from pathlib import Path

import numpy as np
from applied_models import APPLIED
from harness import goal, heading, once, peer, verdict
from model_runs import geometric_mean
from studies import ROUGH, on_each_model, truth, until
from summaries import qmcpy_integrand
from untuned_models import UNTUNED

import lhsx
from lhsx._results.tolerance import Tolerance
from lhsx._study.stopping import lacks_evidence

# The runs with which Monte Carlo's 95% interval has a half-width of 1% of the standard deviation.
MONTE_CARLO_RUNS = (1.96 / 0.01) ** 2
# As fractions of the output's standard deviation.
TOLERANCES = np.array([0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01])


def overhead(n=100_000):
    heading(f"The overhead of run, at {n:,} x 10")
    sample = lhsx.sample(n, [(0, 1)] * 10, rng=0)

    def report(label, bar=None, **options):
        each = once(lambda: lhsx.run(itemgetter(0), sample, **options)).seconds / n * 1e6
        outcome = f" (bar {bar}: {verdict(each < bar)})" if bar else ""
        print(f"  {label}: {each:.3g} us a row{outcome}")

    report("serially", 50)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.db")
        report("with a checkpoint", 1000, checkpoint=path)
        report(f"resuming it, from {path.stat().st_size / 1e6:.0f} MB", checkpoint=path)
    for pool in (ThreadPoolExecutor, ProcessPoolExecutor):
        with pool(2) as executor:
            report(f"on a {pool.__name__} of 2", executor=executor)


def by_qmcpy(name, seed, atol):
    """Return the runs and the mean of each of two rules of QMCPy, from its default start."""
    if not (qmcpy := peer("qmcpy")):
        return [(np.nan, np.nan)] * 2
    rules = [
        qmcpy.CubQMCNetG(qmcpy_integrand(qmcpy, name, seed), atol),
        qmcpy.CubQMCBayesNetG(qmcpy_integrand(qmcpy, name, seed), atol, alpha=0.05),
    ]
    with warnings.catch_warnings(action="ignore"):
        results = [rule.integrate() for rule in rules]
    return [(data.n_total, float(mean)) for mean, data in results]


def runs_of(name, seeds):
    """Return the runs that lhsx and each peer take, and then how often each is within tolerance."""
    mean, *_, sd = truth(name)
    found = []
    for seed in range(seeds):
        # The sizes follow from `max_runs`, so it is spread over one doubling.
        result = until(
            name, seed, atol=0.01 * sd, max_runs=int(50_000 * 2 ** ((seed + 0.5) / seeds))
        )
        found.append([(len(result), result.summary.mean), *by_qmcpy(name, seed, 0.01 * sd)])
    runs, means = np.transpose(found)
    return [*map(geometric_mean, runs), *np.mean(np.abs(means - mean) <= 0.01 * sd, axis=1)]


def runs(seeds=4):
    names = "lhsx", "CubQMCNetG", "CubQMCBayesNetG"
    heading(f"Runs for a mean to within 1% of the sd, and how often it is: {', '.join(names)}")
    figures = on_each_model(functools.partial(runs_of, seeds=seeds), UNTUNED, "{:.5g}")
    for name, spent, within in zip(names, figures.T, figures.T[3:], strict=False):
        print(f"  {name}: {geometric_mean(spent):.0f} runs, within it {within.mean():.1%}")
    ratio = MONTE_CARLO_RUNS / geometric_mean(figures[:, 0])
    print(f"  Monte Carlo takes {ratio:.0f} times ours (bar 50: {verdict(ratio >= 50)})")
    for worst in figures[:, 0].argsort()[-3:]:
        ours, theirs, _, _, within, _ = figures[worst]
        print(
            f"  {list(UNTUNED)[worst]}: {ours:.0f} runs, and {names[1]} {theirs:.0f}, within it "
            f"{within:.0%} ({goal('twice as many', ours <= 2 * theirs)})"
        )


def coverage_of(name, seeds, max_runs):
    """Return how often the mean, and the P90, end within each tolerance, or do not claim to.

    A looser tolerance would stop at an earlier batch of the same study, so one study serves all.
    The last two figures are the studies that stopped, and those of them that were wrong.
    """
    *true, _, sd = truth(name)
    stopped, wrong = np.zeros((2, 2, len(TOLERANCES)))
    for seed in range(seeds):
        result = until(name, seed, atol=TOLERANCES[-1] * sd, quantiles=[0.9], max_runs=max_runs)
        tables = [
            table
            for size, table in result._history
            if not lacks_evidence(result.outputs[:size, None]).any()
        ]
        for statistic, i in np.ndindex(stopped.shape):
            tolerance = Tolerance(0.0, TOLERANCES[i] * sd)
            # The mean must always meet the tolerance, and the P90 only if it was requested.
            met = [one for one in tables if tolerance.width_ratios(one[: statistic + 1]).max() <= 1]
            if met:
                stopped[statistic, i] += 1
                wrong[statistic, i] += abs(met[0][statistic, 0] - true[statistic]) > tolerance.atol
    return [*(1 - wrong.max(axis=1) / seeds), stopped.sum(), wrong.sum()]


def coverage(seeds=30, max_runs=400):
    heading(f"Final errors within the worst of the tolerances {TOLERANCES} sd, {seeds} seeds:")
    print("  the mean, the P90; and how many studies converged, and were wrong")
    task = functools.partial(coverage_of, seeds=seeds, max_runs=max_runs)
    figures = on_each_model(task, [*ROUGH, *APPLIED, *UNTUNED], "{:.3g}")
    stopped, wrong = figures[:, 2:].sum(axis=0)
    rate, least = 1 - wrong / stopped, figures[:, :2].min()
    print(f"  {rate:.4f} of {stopped:,.0f} converged studies (bar 0.93: {verdict(rate >= 0.93)})")
    print(f"  at least {least:.2f} for any model and tolerance (bar 0.9: {verdict(least >= 0.9)})")


def main():
    overhead()
    runs()
    coverage()


if __name__ == "__main__":
    globals()[sys.argv[1]](*map(int, sys.argv[2:]))
