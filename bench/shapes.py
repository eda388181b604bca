"""Benchmarks of speed on common problems: mixed marginals, many variables and rare events."""

import warnings
from functools import partial

import numpy as np
from harness import Timed, banded, heading, max_residual, once, peak_bytes, race, verdict, versus
from scipy import special, stats
from scipy.stats import qmc

import lhsx


def distinct_marginals(d):
    """Return d marginals from eight families, no two of them with the same parameters."""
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


def scipy_sample(n, marginals):
    """Return a Latin hypercube sample from SciPy, with each marginal's `ppf` applied."""
    unit = qmc.LatinHypercube(len(marginals), seed=1).random(n)
    return np.column_stack([marginal.ppf(u) for marginal, u in zip(marginals, unit.T, strict=True)])


def scipy_iman_conover(n, marginals, target):
    """Return `scipy_sample`, ordered by one Iman-Conover pass that is written in NumPy."""
    values = scipy_sample(n, marginals)
    rng = np.random.default_rng(1)
    scores = special.ndtri(np.arange(1, n + 1) / (n + 1))  # van der Waerden's
    scores = rng.permuted(np.tile(scores, (len(target), 1)), axis=1)
    score_factor = np.linalg.cholesky(np.corrcoef(scores))
    correlated_scores = np.linalg.solve(score_factor.T, np.linalg.cholesky(target).T).T @ scores
    ordered = np.empty(scores.shape)
    np.put_along_axis(ordered, correlated_scores.argsort(), np.sort(values.T), axis=1)
    return ordered.T


def different_marginals():
    """Time samples in which no column can reuse another's quantiles."""
    heading("A different distribution in each column")
    for n, d, bar in ((200, 8, None), (1000, 32, 5), (10_000, 32, 10)):
        marginals = distinct_marginals(d)
        ours, theirs = race(
            partial(lhsx.sample, n, marginals, rng=1),
            partial(scipy_sample, n, marginals),
            rounds=25,
        )
        versus(f"{n:,} x {d}", ours, "SciPy", theirs, bar)


def against_one_pass(name, n, marginals, target, bar):
    """Compare the time and the residual with `scipy_iman_conover`. `bar` caps the time ratio."""
    # Our time varies with the seed, so a small job is timed on several.
    is_small = n * len(marginals) < 10**5
    seeds = range(12 if is_small else 1)
    with warnings.catch_warnings(action="ignore", category=lhsx.BiasWarning):
        ours, theirs = race(
            lambda: [lhsx.sample(n, marginals, corr=target, rng=seed).values for seed in seeds],
            lambda: [scipy_iman_conover(n, marginals, target) for _ in seeds],
            rounds=40 if is_small else 5,
        )
    ratio = ours.seconds / theirs.seconds
    ours, theirs = (
        Timed(one.seconds / len(seeds), np.median([max_residual(x, target) for x in one.result]))
        for one in (ours, theirs)
    )
    outcome = f" (bar {bar}: {verdict(ratio <= bar)})" if bar else ""
    print(
        f"  {n:,} x {len(marginals)} {name}: lhsx {ours}, misses by {ours.result:.1e}; "
        f"one pass {theirs}, misses by {theirs.result:.1e}; {ratio:.2f} times as long{outcome}"
    )


def pearson_targets():
    """Time Pearson targets for a few variables to a thousand, and for rare events."""
    heading("To a Pearson target, against SciPy and one Iman-Conover pass in NumPy")
    # Calls that take under a millisecond have no bar.
    bars = {(60, 3): None, (120, 9): None, (250, 7): None, (900, 12): 1, (1100, 45): 0.7}
    bars |= {(1200, 250): 1.2, (2000, 500): 1.5, (4000, 800): 1.5, (5000, 1000): 1.5}
    for (n, d), bar in bars.items():
        against_one_pass("lognormal(0.5)", n, [stats.lognorm(0.5)] * d, banded(d), bar)
    against_one_pass("of different families", 200, distinct_marginals(8), banded(8), None)
    for n, d in ((1200, 250), (4000, 800)):
        marginals = [stats.lognorm(sigma) for sigma in np.linspace(0.3, 0.7, d)]
        against_one_pass("lognormals, all pairs 0.3", n, marginals, 0.3 + 0.7 * np.eye(d), None)
    rare = [stats.bernoulli(0.02)] * 100
    against_one_pass("Bernoulli(0.02)", 10_000, rare, 0.1 + 0.9 * np.eye(100), 10)
    print(f"  (one joint event is {1 / (10_000 * 0.02 * 0.98):.1e})")


def growth():
    """Report the growth with n for many variables, and the residuals when d exceeds n."""
    heading("Ten times the rows, and more variables than rows")
    marginals = [stats.lognorm(0.5)] * 200
    target = banded(200)
    calls = [partial(lhsx.sample, n, marginals, corr=target, rng=1) for n in (2000, 20_000)]
    small, large = race(*calls, rounds=3)
    memory = peak_bytes(calls[1]) / peak_bytes(calls[0])
    print(
        f"  20,000 x 200: {large}, {large.seconds / small.seconds:.1f}x time, {memory:.1f}x memory"
    )

    n, d = 500, 1000
    with warnings.catch_warnings(action="ignore"):
        timed = once(lambda: lhsx.sample(n, marginals * 5, corr=0, rng=1))
    rms = np.sqrt(np.mean(timed.result.corr[np.triu_indices(d, 1)] ** 2))
    # No order can do better, since the correlation matrix has a rank under n.
    rms_floor = np.sqrt((d - n + 1) / ((n - 1) * (d - 1)))
    print(f"  {n} x {d}: {timed}, rms {rms / rms_floor:.3f} of the floor")


def main():
    different_marginals()
    pearson_targets()
    growth()
