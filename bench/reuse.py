"""Reusing earlier runs: how many are kept, how fast, and whether choosing them biases a mean."""

import itertools

import numpy as np
from harness import Timed, heading, once, peak_bytes, race, verdict, versus
from scipy import optimize, sparse, special, stats

import lhsx

# Cases (m, d, n), of m old rows in d variables and a new size n, whose optimum can be proved.
PROVED = [(40, 4, 90), (1000, 3, 1000), (10_000, 5, 30_000)]
# Harder cases, each with the most rows that HiGHS found in 20 s.
UNPROVED = {(1000, 5, 1000): 396, (1000, 10, 2000): 424}
# Models of four variables, each with its mean over the unit cube.
MODELS = {
    "sum of exp": (lambda x: np.exp(x).sum(axis=1), 4 * (np.e - 1)),
    "product": (lambda x: x.prod(axis=1), 1 / 16),
    "corner": (lambda x: (x[:, 0] + x[:, 1] > 1.5).astype(float), 1 / 8),
}


def monte_carlo(m, d):
    return np.random.default_rng(1).random((m, d))


def optimum_by_highs(old, n):
    """Return the most rows of `old` that a design of n can keep, by integer programming alone."""
    m, d = old.shape
    strata = (old * n).astype(int) + n * np.arange(d)
    incidence = sparse.csr_array((np.ones(m * d), (strata.ravel(), np.repeat(np.arange(m), d))))
    contested = optimize.LinearConstraint(incidence[incidence.sum(axis=1) > 1], ub=1)
    result = optimize.milp(-np.ones(m), integrality=1, bounds=(0, 1), constraints=contested)
    return round(-result.fun)


def compare_with_highs(m, d, n):
    """Print the rows kept and the time, beside those of HiGHS."""
    old = monte_carlo(m, d)
    ours, theirs = race(lambda: lhsx.extend(old, n, rng=1), lambda: optimum_by_highs(old, n))
    proof = "proved" if ours.result.optimal else "NOT PROVED"
    note = f"kept {len(ours.result.kept)} ({proof}) and {theirs.result}"
    versus(f"{m} x {d} -> {n}", ours, "HiGHS", theirs, 1 if m >= 1000 else None, note)


def report_hard_case(m, d, n, bar):
    """Print the rows kept over five seeds, which should be at least `bar`, and the upper bound."""
    runs = [once(lambda s=seed: lhsx.extend(monte_carlo(m, d), n, rng=s)) for seed in range(5)]
    kept = sorted(len(run.result.kept) for run in runs)
    print(
        f"  {m} x {d} -> {n}: kept {kept} over 5 seeds (bar {bar}: {verdict(kept[0] >= bar)}), "
        f"at most {runs[0].result.upper_bound}, in {max(runs, key=lambda run: run.seconds)}"
    )


def report_large_case(m, d, n):
    """Print the time and the peak memory."""
    old = monte_carlo(m, d)
    timed = once(lambda: lhsx.extend(old, n, rng=1))
    memory = peak_bytes(lambda: lhsx.extend(old, n, rng=1)) / old.nbytes
    print(f"  {m:,} x {d} -> {n:,}: {timed}, peak {memory:.1f}x the input, {timed.result}")


def report_levels(m, d, n):
    """Print how many rows of a Latin hypercube are kept, by its variables' number of levels."""
    for levels in (5, n // 2, 2 * n, 10_000, None):
        marginals = [(0, 1) if levels is None else stats.randint(0, levels)] * d
        runs = [
            once(lambda s=s, given=marginals: lhsx.extend(lhsx.sample(m, given, rng=s), n, rng=s))
            for s in range(20)
        ]
        kept, proved, seconds = np.mean(
            [(len(run.result.kept), run.result.optimal, run.seconds) for run in runs], axis=0
        )
        print(
            f"  {m} x {d} -> {n}, {levels or 'infinitely many'} levels: kept {kept:.1f}, "
            f"{proved:.0%} proved optimal, in {Timed(seconds, None)}"
        )


def report_bias(runs=4000):
    """Print the error of each model's mean, from fresh designs and from extended ones."""
    heading(f"Error of a mean from 90 x 4 rows: average +- its standard error (rms), {runs} runs")
    rng = np.random.default_rng(0)

    def correlated():
        """Return an array, since a `Sample` would pass its target on to the new rows."""
        return lhsx.correlate(rng.random((40, 4)), {(0, 1): 0.8}, tol=0.1, rng=rng).values

    designs = {
        "fresh": lambda: lhsx.lhs(90, 4, rng=rng),
        "from 40 Monte Carlo runs": lambda: lhsx.extend(rng.random((40, 4)), 90, rng=rng).values,
        "from 40 runs with x0 near x1": lambda: lhsx.extend(correlated(), 90, rng=rng).values,
    }
    for name, draw in designs.items():
        samples = [draw() for _run in range(runs)]
        print(f"  {name}")
        for label, (model, mean) in MODELS.items():
            errors = np.array([100 * (model(x).mean() / mean - 1) for x in samples])
            rms = np.sqrt(np.mean(errors**2))
            print(f"    {label}: {errors.mean():+.3f}% +- {stats.sem(errors):.3f} ({rms:.2f}%)")


def report_keep_all(runs=100, d=100):
    """Print how evenly `keep="all"` fills the strata. One row in each on average is unbiased."""
    heading(f"keep='all': the mean number of rows in a stratum, over {runs * d} columns")
    draws = {"Latin": lhsx.lhs, "Monte Carlo": lambda m, d, rng: rng.random((m, d))}
    rng = np.random.default_rng(0)
    for (name, draw), n in itertools.product(draws.items(), (110, 150, 257)):
        designs = [
            lhsx.extend(draw(100, d, rng=rng), n, keep="all", rng=rng).values
            for _run in range(runs)
        ]
        x = np.hstack(designs)
        counts = np.bincount((x * n).astype(int).ravel()) / (runs * d)
        print(
            f"  100 {name} rows to {n}: outer strata {counts[[0, -1]].mean():.2f}, all from "
            f"{counts.min():.2f} to {counts.max():.2f}; "
            f"rms error of a normal's mean {special.ndtri(x).mean(axis=0).std():.4f}"
        )


def main():
    heading("Reusing runs")
    for size in PROVED:
        compare_with_highs(*size)
    for size, bar in UNPROVED.items():
        report_hard_case(*size, bar)
    report_large_case(10_000, 5, 30_000)
    report_large_case(100_000, 5, 300_000)
    report_levels(50, 2, 120)
    report_levels(500, 8, 700)
    report_bias()
    report_keep_all()
