"""Speed at the shapes that users bring: mixed marginals, many variables, rare events."""

import warnings

import numpy as np
from harness import banded, heading, miss, once, peak_bytes, race, verdict, versus
from scipy import special, stats
from scipy.stats import qmc

import lhsx


def mixed(d):
    """All different, in their parameters too."""
    families = [
        lambda k: stats.gamma(2 + k, scale=3),
        lambda k: stats.beta(2 + k, 5),
        lambda k: stats.t(4 + k),
        lambda k: stats.norm(k, 2),
        lambda k: stats.truncnorm(-1, 2 + k),
        lambda k: stats.gumbel_r(k, 2),
        lambda k: stats.triang(0.3 + k / 10, 1, 4),
        lambda k: stats.lognorm(0.3 + k / 10),
    ]
    return [families[column % 8](0.7 * (column // 8)) for column in range(d)]


def by_scipy(n, marginals):
    unit = qmc.LatinHypercube(len(marginals), seed=1).random(n)
    return np.column_stack([law.ppf(u) for law, u in zip(marginals, unit.T, strict=True)])


def with_iman_conover(n, marginals, target):
    values, rng = by_scipy(n, marginals), np.random.default_rng(1)
    scores = special.ndtri(np.arange(1, n + 1) / (n + 1))
    scores = rng.permuted(np.tile(scores, (len(target), 1)), axis=1)
    present = np.linalg.cholesky(np.corrcoef(scores))
    mixed_scores = np.linalg.solve(present.T, np.linalg.cholesky(target).T).T @ scores
    ordered = np.empty(scores.shape)
    np.put_along_axis(ordered, mixed_scores.argsort(), np.sort(values.T), axis=1)
    return ordered.T


def different_marginals():
    heading("A different distribution in each column")
    for n, d, bar in ((200, 8, 3), (1000, 32, 5), (10_000, 32, 10)):
        laws = mixed(d)
        ours, theirs = race(
            lambda: lhsx.sample(n, laws, rng=1),  # noqa: B023
            lambda: by_scipy(n, laws),  # noqa: B023
            rounds=25,
        )
        versus(f"{n:,} x {d}", ours, "SciPy", theirs, bar)


def against_one_pass(name, n, laws, target, most):
    with warnings.catch_warnings(action="ignore", category=lhsx.BiasWarning):
        ours, theirs = race(
            lambda: lhsx.sample(n, laws, corr=target, rng=1).values,
            lambda: with_iman_conover(n, laws, target),
            rounds=5,
        )
    ratio = ours.seconds / theirs.seconds
    print(
        f"  {n:,} x {len(laws)} {name}: lhsx {ours}, misses by {miss(ours.result, target):.1e}; "
        f"one pass {theirs}, misses by {miss(theirs.result, target):.1e}; "
        f"{ratio:.2f} times as long (bar {most}: {verdict(ratio <= most)})"
    )


def many_variables():
    heading("To a Pearson target, against SciPy and one Iman-Conover pass in NumPy")
    for n, d in ((1000, 200), (2000, 500), (5000, 1000)):
        against_one_pass("lognormal(0.5)", n, [stats.lognorm(0.5)] * d, banded(d), 1.5)
    rare = [stats.bernoulli(0.02)] * 100
    against_one_pass("Bernoulli(0.02)", 10_000, rare, 0.1 + 0.9 * np.eye(100), 10)
    print(f"  (one joint event is {1 / (10_000 * 0.02 * 0.98):.1e})")


def growth():
    heading("Ten times the rows, and more variables than rows")
    laws, target = [stats.lognorm(0.5)] * 200, banded(200)
    calls = [lambda n=n: lhsx.sample(n, laws, corr=target, rng=1) for n in (2000, 20_000)]
    small, large = race(*calls, rounds=3)
    memory = peak_bytes(calls[1]) / peak_bytes(calls[0])
    print(
        f"  20,000 x 200: {large}, {large.seconds / small.seconds:.1f}x time, {memory:.1f}x memory"
    )
    with warnings.catch_warnings(action="ignore"):
        run = once(lambda: lhsx.sample(500, laws * 5, corr=0, rng=1))
    rms = np.sqrt(np.mean(run.result.corr[np.triu_indices(1000, 1)] ** 2))
    print(f"  500 x 1000: {run}, rms {rms / np.sqrt(501 / (499 * 999)):.3f} of the floor")


def main():
    different_marginals()
    many_variables()
    growth()
