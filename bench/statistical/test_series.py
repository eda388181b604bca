"""Statistical claims that go with `tests/ordering/test_series.py`."""

import numpy as np
import pytest
from helpers import banded, shortfall_allowed
from scipy import stats

import lhsx

NORMAL = stats.norm()


def series(n, target, marginal=NORMAL, **options):
    with shortfall_allowed():
        return lhsx.sample(n, [marginal] * len(target), **({"corr": target, "rng": 1} | options))


def test_positions_in_the_strata_stay_uniform():
    target, positions = banded(9, 0.999), []
    for seed in range(200):
        with shortfall_allowed():
            old = series(5, target, rng=seed, effort=0.01)
            grown = lhsx.extend(old, 15, rng=seed, effort=0.01)
        positions.append(np.sort(NORMAL.cdf(grown.values[:, 4])) * 15 % 1)
    assert (
        min(stats.kstest(stratum, "uniform").pvalue for stratum in np.transpose(positions)) > 1e-3
    )


@pytest.mark.parametrize("others", [0, 2])
@pytest.mark.parametrize(
    ("n", "d", "marginal"),
    [
        (100, 10, stats.bernoulli(0.05)),
        (100, 10, stats.bernoulli(0.95)),
        (500, 30, stats.bernoulli(0.01)),
        (200, 8, stats.poisson(0.04)),
    ],
)
def test_independent_rare_events_meet_by_chance_and_do_not_warn(n, d, marginal, others):
    usual, marginals = marginal.median(), [marginal] * d + [NORMAL] * others
    samples = [lhsx.sample(n, marginals, corr=0, rng=seed).values[:, :d] for seed in range(60)]
    events = np.sum(np.array(samples) != usual, axis=2)
    pairs = (events * (events - 1) / 2).mean(axis=1)
    truth = d * (d - 1) / 2 * (1 - marginal.pmf(usual)) ** 2
    assert abs(pairs.mean() - truth) < 4 * stats.sem(pairs) < 0.3 * truth


@pytest.mark.parametrize("path", ["where", "given", "extend"])
def test_independent_rare_events_meet_by_chance_after_later_swaps(path):
    marginals = [NORMAL] * 2 + [stats.bernoulli(0.04)] * 10

    def draw(seed):
        if path == "extend":
            return lhsx.extend(lhsx.sample(50, marginals, corr=0, rng=seed), 100, rng=seed)
        return lhsx.sample(100, marginals, corr=0, rng=seed, **{path: lambda x: x[0] < x[1] + 4})

    with shortfall_allowed():
        events = np.array([draw(seed).values[:, 2:].sum(axis=1) for seed in range(60)])
    assert np.mean(events * (events - 1) / 2) == pytest.approx(45 * 0.04**2, rel=0.15)
