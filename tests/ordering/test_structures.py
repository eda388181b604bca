"""Spread with a target, slices, unordered categories and prime powers."""

import itertools
from collections import Counter

import numpy as np
import pytest
from helpers import correlation, is_latin
from scipy import stats
from scipy.spatial.distance import pdist

import lhsx
from lhsx.distributions import categorical

UNIT = [(0, 1)]


def test_spread_and_uncorrelated_beats_the_published_design():
    s = lhsx.sample(33, UNIT * 11, corr=0, points="median", tol=0.0274, optimize="maximin", rng=0)
    assert np.abs(correlation(s.values) - np.eye(11)).max() <= 0.0274
    assert pdist(s.values).min() * 2 * 33 / 32 > 1.2 * 1.935


def test_a_correlated_sample_can_be_extended_with_optimize():
    s = lhsx.sample(60, [stats.norm(), *UNIT * 2], corr=0.5, rng=0)
    plain, spread = (
        lhsx.extend(s, 180, optimize=how, rng=0).sample for how in (None, "discrepancy")
    )
    assert np.abs(correlation(spread.values)[0, 1:] - 0.5).max() <= 1e-3
    assert spread.report().discrepancy < plain.report().discrepancy


@pytest.mark.parametrize(
    "options", [{}, {"corr": 0.4}, {"optimize": "maximin"}, {"optimize": "discrepancy", "corr": 0}]
)
def test_the_whole_and_each_slice_are_latin(options):
    s = lhsx.sample(120, UNIT * 4, slices=4, rng=0, **options)
    assert s.converged
    assert all(map(is_latin, [s.values, *np.split(s.values, 4)]))


def test_optimize_spreads_the_slices_too():
    sliced, whole = (lhsx.lhs(120, 4, slices=k, optimize="maximin", rng=0) for k in (4, 1))
    within = [min(pdist(part).min() for part in np.split(x, 4)) for x in (sliced, whole)]
    assert within[0] > 1.15 * within[1]


@pytest.mark.parametrize(
    "options", [{"corr": 0}, {"optimize": "maximin"}, {"corr": 0, "slices": 3}]
)
@pytest.mark.parametrize("seed", range(4))
def test_categories_are_balanced(options, seed):
    marginals = [categorical([*"abcd"]), categorical([*"xyz"]), *UNIT * 2]
    s = lhsx.sample(36, marginals, rng=seed, tol=0.01, **options)
    assert s.converged
    assert set(Counter(zip(s[0], s[1], strict=True)).values()) == {3}
    assert max(abs(s[2][s[0] == label].mean() - 0.5) for label in "abcd") < 0.05


@pytest.mark.parametrize("p", [2, 4, 8, 9, 16, 25, 27])
def test_strength_two_for_prime_powers(p):
    design = lhsx.lhs(p * p, p + 1, strength=2, rng=0)
    assert is_latin(design)
    for a, b in itertools.combinations((design.T * p).astype(int), 2):
        assert len(set(a * p + b)) == p * p


def test_a_large_design_ends_below_sobols_discrepancy():
    ours = stats.qmc.discrepancy(lhsx.lhs(2048, 5, optimize="discrepancy", effort=0.1, rng=0))
    assert ours < stats.qmc.discrepancy(stats.qmc.Sobol(5, seed=0).random(2048))
