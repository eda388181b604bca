"""Reusing earlier runs: how many are kept, how fast, and whether choosing them biases a mean."""

import itertools

import numpy as np
from harness import heading, once, peak_bytes, race, verdict, versus
from scipy import optimize, sparse, special, stats

import lhsx

PROVED = [(40, 4, 90), (1000, 3, 1000), (10_000, 5, 30_000)]
# With the most rows that HiGHS found in 20 s.
UNPROVED = {(1000, 5, 1000): 396, (1000, 10, 2000): 424}
# With their means over the unit cube.
MODELS = {
    "sum of exp": (lambda x: np.exp(x).sum(axis=1), 4 * (np.e - 1)),
    "product": (lambda x: x.prod(axis=1), 1 / 16),
    "corner": (lambda x: (x[:, 0] + x[:, 1] > 1.5) * 1.0, 1 / 8),
}


def monte_carlo(m, d):
    return np.random.default_rng(1).random((m, d))


def most_by_highs(old, n):
    m, d = old.shape
    strata = (old * n).astype(int) + n * np.arange(d)
    claims = sparse.csr_array((np.ones(m * d), (strata.ravel(), np.repeat(np.arange(m), d))))
    shared = optimize.LinearConstraint(claims[claims.sum(axis=1) > 1], ub=1)
    return round(-optimize.milp(-np.ones(m), integrality=1, bounds=(0, 1), constraints=shared).fun)


def proved(m, d, n):
    old = monte_carlo(m, d)
    ours, theirs = race(lambda: lhsx.extend(old, n, rng=1), lambda: most_by_highs(old, n))
    proof = "proved" if ours.result.optimal else "NOT PROVED"
    note = f"kept {len(ours.result.kept)} ({proof}) and {theirs.result}"
    versus(f"{m} x {d} -> {n}", ours, "HiGHS", theirs, 1, note)


def unproved(m, d, n, bar):
    runs = [once(lambda s=seed: lhsx.extend(monte_carlo(m, d), n, rng=s)) for seed in range(5)]
    kept = sorted(len(run.result.kept) for run in runs)
    print(
        f"  {m} x {d} -> {n}: kept {kept} over 5 seeds (bar {bar}: {verdict(kept[0] >= bar)}), "
        f"at most {runs[0].result.upper_bound}, in {max(runs, key=lambda run: run.seconds)}"
    )


def large(m, d, n):
    old = monte_carlo(m, d)
    took = once(lambda: lhsx.extend(old, n, rng=1))
    memory = peak_bytes(lambda: lhsx.extend(old, n, rng=1)) / old.nbytes
    print(f"  {m:,} x {d} -> {n:,}: {took}, peak {memory:.1f}x the input, {took.result}")


def bias(runs=4000):
    heading(f"Error of a mean from 90 x 4 rows: average +- its standard error (rms), {runs} runs")
    rng = np.random.default_rng(0)

    def correlated():
        """Plain values, since a result would hand its target on to the new rows."""
        return lhsx.correlate(rng.random((40, 4)), {(0, 1): 0.8}, tol=0.1, rng=rng).values

    designs = {
        "fresh": lambda: lhsx.lhs(90, 4, rng=rng),
        "from 40 Monte Carlo runs": lambda: lhsx.extend(rng.random((40, 4)), 90, rng=rng).values,
        "from 40 runs with x0 near x1": lambda: lhsx.extend(correlated(), 90, rng=rng).values,
    }
    for name, draw in designs.items():
        samples = [draw() for _ in range(runs)]
        print(f"  {name}")
        for label, (model, mean) in MODELS.items():
            errors = np.array([100 * (model(x).mean() / mean - 1) for x in samples])
            rms = np.sqrt(np.mean(errors**2))
            print(f"    {label}: {errors.mean():+.3f}% +- {stats.sem(errors):.3f} ({rms:.2f}%)")


def all_rows_kept(runs=100, d=100):
    heading(f"keep='all': the mean number of rows in a stratum, over {runs * d} columns")
    draws = {"Latin": lhsx.lhs, "Monte Carlo": lambda m, d, rng: rng.random((m, d))}
    rng = np.random.default_rng(0)
    for (name, draw), n in itertools.product(draws.items(), (110, 150, 257)):
        grown = [lhsx.extend(draw(100, d, rng=rng), n, keep="all", rng=rng) for _ in range(runs)]
        x = np.hstack([one.values for one in grown])
        rows = np.bincount((x * n).astype(int).ravel()) / (runs * d)
        print(
            f"  100 {name} rows to {n}: outer strata {rows[[0, -1]].mean():.2f}, all from "
            f"{rows.min():.2f} to {rows.max():.2f}; "
            f"rms error of a normal's mean {special.ndtri(x).mean(axis=0).std():.4f}"
        )


def main():
    heading("Reusing runs")
    for size in PROVED:
        proved(*size)
    for size, bar in UNPROVED.items():
        unproved(*size, bar)
    large(10_000, 5, 30_000)
    large(100_000, 5, 300_000)
    bias()
    all_rows_kept()
