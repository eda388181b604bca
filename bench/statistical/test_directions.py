"""A correlated sample gives the true chances of rare events in every direction.

Each test allows the 10% that is promised, or less, and two standard errors of its own average.
"""

import numpy as np
import pytest
from helpers import banded, is_latin
from scipy import integrate, special, stats

import lhsx

NORMAL, LOGNORMAL = stats.norm(), stats.lognorm(0.5)


def equal(d, rho):
    return np.where(np.eye(d), 1.0, rho)


def assert_true_chance(events, chance, allowed=0.1):
    """`events` has a table of indicators for each seed."""
    ratios = np.array([np.mean(one) for one in events]) / chance
    assert stats.sem(ratios) < 0.05
    assert ratios.mean() == pytest.approx(1, abs=allowed + 2 * stats.sem(ratios))


def assert_true_combinations(scores, latent, chance, scale=NORMAL, allowed=0.1):
    """Both tails of a difference, the sum and a random combination of jointly normal scores."""
    d = len(latent)
    for weights in np.eye(d)[0] - np.eye(d)[1], np.ones(d), np.cos(np.arange(d) * 2.4):
        edge = scale.isf(chance) * np.sqrt(weights @ latent @ weights)
        assert_true_chance([np.abs(z @ weights) > edge for z in scores], 2 * chance, allowed)


def test_a_load_exceeds_a_strength_as_often_as_it_should():
    margin = NORMAL.isf(1e-3)
    draws = [
        lhsx.sample(300, [NORMAL, stats.norm(margin)], corr=0.5, rng=seed) for seed in range(2000)
    ]
    assert all(s.converged for s in draws)
    assert_true_chance([s.values[:, 0] > s.values[:, 1] for s in draws], 1e-3)


@pytest.mark.parametrize(
    ("n", "target", "options"),
    [
        (1000, equal(2, 0.5), {}),
        (300, equal(2, -0.6), {}),
        (300, equal(2, 0.9), {}),
        (300, banded(6), {}),
        (300, equal(25, 0.3), {}),
        (5000, equal(2, 0.5), {}),
        (300, equal(2, 0.5), {"pairing": "lattice"}),
        (301, equal(5, 0.5), {"pairing": "lattice"}),
        (300, equal(3, 0.5), {"slices": 3}),
    ],
)
def test_combinations_of_normals(n, target, options):
    marginals = [NORMAL] * len(target)
    draws = [lhsx.sample(n, marginals, corr=target, rng=seed, **options) for seed in range(1200)]
    assert all(s.converged for s in draws)
    assert_true_combinations([s.values for s in draws], target, 0.3 / n)


def independent(n, d, seed):
    return special.ndtri(lhsx.lhs(n, d, rng=seed + 10**6))


def held_pair(seed):
    pair = lhsx.sample(300, [NORMAL] * 2, corr=0.5, rng=seed + 10**7).values
    return lhsx.correlate(np.c_[independent(300, 1, seed), pair], 0.5, hold=[1, 2], rng=seed)


PATHS = {
    "correlate": lambda seed: lhsx.correlate(independent(300, 3, seed), 0.5, rng=seed),
    "Monte Carlo data": lambda seed: lhsx.correlate(
        np.random.default_rng(seed).standard_normal((300, 3)), 0.5, rng=seed
    ),
    "one held": lambda seed: lhsx.correlate(independent(300, 3, seed), 0.5, hold=[1], rng=seed),
    "two held": held_pair,
    "extend": lambda seed: lhsx.extend(
        lhsx.sample(150, [NORMAL] * 3, corr=0.5, rng=seed), 300, rng=seed
    ),
    "multivariate_normal": lambda seed: lhsx.multivariate_normal(
        300, np.zeros(3), equal(3, 0.5), rng=seed
    ),
}


@pytest.mark.parametrize("path", PATHS)
def test_every_entry_point(path):
    assert_true_combinations([PATHS[path](s).values for s in range(1200)], equal(3, 0.5), 1e-3)


def test_a_t_copula_with_t_marginals_is_a_multivariate_t():
    marginal = stats.t(8)
    draws = [lhsx.sample(300, [marginal] * 3, corr=0.5, copula_df=8, rng=s) for s in range(1200)]
    assert_true_combinations([s.values for s in draws], equal(3, 0.5), 1e-3, marginal)


@pytest.mark.parametrize(
    ("n", "options"), [(300, {}), (5000, {}), (300, {"slices": 3}), (300, {"measure": "spearman"})]
)
def test_ratios_and_products_of_lognormals(n, options):
    pearson = np.log1p(0.5 * np.expm1(0.25)) / 0.25
    latent = 2 * np.sin(np.pi * 0.5 / 6) if "measure" in options else pearson
    draws = [lhsx.sample(n, [LOGNORMAL] * 3, corr=0.5, rng=s, **options) for s in range(1200)]
    assert_true_combinations([2 * np.log(s.values) for s in draws], equal(3, latent), 0.3 / n)


@pytest.mark.parametrize("rho", [0.5, -0.5, 0.9])
def test_joint_exceedances_of_uniforms(rho):
    latent, sign = 2 * np.sin(np.pi * rho / 6), np.sign(rho)
    draws = [
        lhsx.sample(300, [(-1, 1)] * 2, corr=rho, measure="spearman", rng=s) for s in range(1200)
    ]
    for turn, share in (sign, 0.01 if abs(rho) < 0.8 else 0.002), (-sign, 0.4 * abs(rho) ** 1.5):
        edge, r = NORMAL.isf(share), turn * latent
        chance = integrate.quad(
            lambda z, edge=edge, r=r: (
                NORMAL.pdf(z) * NORMAL.sf((edge - r * z) / np.sqrt(1 - r * r))
            ),
            edge,
            np.inf,
        )[0]
        pairs = [s.values * [1, turn] for s in draws]
        both = [np.maximum(x.min(axis=1), -x.max(axis=1)) > 1 - 2 * share for x in pairs]
        assert_true_chance(both, 2 * chance)


@pytest.mark.parametrize("pairing", ["random", "lattice"])
def test_coupled_outer_points_stay_latin_and_uniform(pairing):
    target = np.array([[1, 0.95, -0.9], [0.95, 1, -0.9], [-0.9, -0.9, 1]])
    draws = [
        lhsx.sample(40, [(0, 1)] * 3, corr=target, pairing=pairing, tol=0.01, rng=seed).values
        for seed in range(400)
    ]
    assert all(map(is_latin, draws))
    top, bottom = 40 * np.max(draws, axis=1) - 39, 40 * np.min(draws, axis=1)
    assert all(stats.kstest(one, "uniform").pvalue > 1e-3 for one in np.c_[top, bottom].T)
    assert np.corrcoef(top[:, 0], top[:, 1])[0, 1] > 0.4
    assert np.corrcoef(top[:, 0], bottom[:, 2])[0, 1] < -0.2


def test_estimate_covers_with_a_target():
    def model(x):
        return np.exp(x.sum(axis=1) / 15**0.5)

    with pytest.warns(lhsx.BiasWarning):
        results = [lhsx.estimate(model, 101, [NORMAL] * 5, corr=0.5, rng=s) for s in range(300)]
    assert np.mean([r.interval[0] <= np.exp(0.5) <= r.interval[1] for r in results]) >= 0.92
    assert np.mean([r.mean for r in results]) == pytest.approx(np.exp(0.5), rel=0.004)
