"""The false alarms and the power of an analysis's checks, and its coverage with replicates.

Run with -s, it prints the figures of docs/accuracy.md.
"""

import warnings

import numpy as np
import pytest
from scipy import stats

import lhsx

FAMILIES = [stats.norm(), stats.uniform(), stats.lognorm(1), stats.poisson(2), stats.bernoulli(0.1)]
SIZES = [(30, 3), (50, 8), (64, 15), (100, 2), (128, 10), (200, 5), (200, 20), (500, 8)]
DESIGNS = ["monte carlo", "random", "lattice", "sobol", "maximin", "correlated"]


def clean_table(kind, n, d, seed):
    """Rows without their origin, as from a file, and the distribution that they follow."""
    marginals = [FAMILIES[(i + seed) % (3 + seed % 3)] for i in range(d)]
    joint = lhsx.Joint(
        marginals, corr={(0, 1): 0.5} if kind == "correlated" else None, measure="spearman"
    )
    if kind in ("monte carlo", "correlated"):
        return joint.rvs(n, rng=seed), joint
    if kind == "sobol":
        unit = stats.qmc.Sobol(d, seed=seed).random(n)
        return np.transpose([one.ppf(u) for one, u in zip(marginals, unit.T, strict=True)]), joint
    options = {"optimize": kind, "effort": 0.02} if kind == "maximin" else {"pairing": kind}
    return lhsx.sample(n, joint, rng=seed, **options).values, joint


def alarms(*arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        lhsx.summarize(*arguments, method="plain")
    return [str(one.message) for one in caught if one.category is lhsx.BiasWarning]


@pytest.mark.filterwarnings("ignore")
def test_clean_designs_raise_under_one_false_alarm_in_100():
    counts, per_kind = dict.fromkeys(DESIGNS, 0), 50 * len(SIZES)
    for kind in DESIGNS:
        for seed in range(per_kind):
            n, d = SIZES[seed % len(SIZES)]
            x, joint = clean_table(kind, n, d, seed)
            rng = np.random.default_rng(seed)
            y = np.where(rng.random(n) < rng.choice([0.03, 0.1, 0.3]), np.nan, x.sum(axis=1))
            counts[kind] += bool(alarms(x, y, joint))
    print(counts, "of", per_kind)
    assert sum(counts.values()) < 0.01 * per_kind * len(DESIGNS)
    assert max(counts.values()) < 0.02 * per_kind


DEPENDENCE = {
    "ring": lambda u: (np.cos(2 * np.pi * u[0]), np.sin(2 * np.pi * u[0]), *u[2:]),
    "funnel": lambda u: (u[0], u[0] * (u[1] - 0.5), *u[2:]),
    "parabola": lambda u: (u[0], (u[0] - 0.5) ** 2 + 0.2 * u[1], *u[2:]),
    "product": lambda u: (u[0], u[1], (u[0] - 0.5) * (u[1] - 0.5), *u[3:]),
    "shares": lambda u: np.log(u) / np.log(u).sum(axis=0),
}
FAILURES = {
    "one tail": lambda u: u[0] > 0.97,
    "both tails": lambda u: np.abs(u[0] - 0.5) > 0.48,
    "band": lambda u: np.abs(u[0] - 0.4) < 0.03,
    "corner": lambda u: u[0] + u[1] > 1.6,
    "opposite corners": lambda u: (u[0] - 0.5) * (u[1] - 0.5) > 0.12,
    "diagonal": lambda u: np.abs(u[0] - u[1]) < 0.05,
}


@pytest.mark.parametrize("pattern", [*DEPENDENCE, *FAILURES])
def test_patterns_are_found_in_200_runs(pattern):
    found = 0
    for seed in range(50):
        u = lhsx.lhs(200, 6, rng=seed).T
        if pattern in DEPENDENCE:
            x, y, words = np.transpose(DEPENDENCE[pattern](u)), u[0], "dependent"
        else:
            x, y, words = u.T, np.where(FAILURES[pattern](u), np.nan, u[2]), "failed depends"
        found += words in " ".join(lhsx.sensitivity(x, y).notes)
    print(pattern, found, "of 50")
    assert found >= 45


@pytest.mark.parametrize(("noise", "unequal"), [(0, False), (0.3, False), (0.3, True), (2, False)])
def test_intervals_cover_with_replicates(noise, unequal):
    marginals = [stats.norm(), stats.uniform(-2, 4), stats.norm()]

    def model(x, rng):
        return x[:, 0] + np.abs(x[:, 1]) * (1 + x[:, 2] / 2) + noise * rng.standard_normal(len(x))

    large = model(lhsx.sample(10**6, marginals, rng=0).values, np.random.default_rng(0))
    truth = np.array([1.0, np.quantile(large, 0.9), np.mean(large > 2)])
    covered, widths, seeds = np.zeros(4), np.zeros(3), 40
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        x = lhsx.sample(50, marginals, rng=seed).values
        x = x.repeat(rng.integers(1, 9, 50) if unequal else 4, axis=0)
        y, joint = model(x, rng), lhsx.Joint(marginals)
        table = lhsx.summarize(x, y, joint, quantiles=[0.9], thresholds=[2]).to_pandas()
        low, high = lhsx.sensitivity(x, y, marginals=joint, method="total").interval
        covered += [
            *((table.low <= truth) & (truth <= table.high)),
            low[0] <= 1 / large.var() <= high[0],
        ]
        widths += table.high - table.low
    print(noise, unequal, covered / seeds, np.round(widths / seeds, 3).tolist())
    assert covered.min() >= 0.85 * seeds
    assert covered.mean() >= 0.93 * seeds
