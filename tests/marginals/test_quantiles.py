"""The shortcuts taken at large n give what `ppf` gives."""

import pytest
from helpers import is_latin
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx

N = 60_000


def sample_and_probabilities(law):
    return lhsx.sample(N, [law], rng=4).values, lhsx.lhs(N, 1, rng=4)


@pytest.mark.parametrize(
    "law",
    [
        stats.gamma(2.5),
        stats.gamma(0.05),
        stats.beta(2, 5),
        stats.beta(0.4, 0.9),
        stats.t(5),
        stats.t(0.7),
        stats.f(3, 7),
        stats.triang(0.31),
        stats.dweibull(3),
        stats.rv_histogram(([3, 0, 1], [0, 1, 2, 4]), density=False).freeze(),
    ],
    ids=lambda law: law.dist.name,
)
def test_continuous(law):
    x, p = sample_and_probabilities(law)
    spread = law.ppf(0.75) - law.ppf(0.25) if law.support()[0] < 0 else 0
    assert_allclose(x, law.ppf(p), rtol=1e-12, atol=1e-12 * spread)
    assert is_latin(law.cdf(x))


@pytest.mark.parametrize(
    "law",
    [stats.poisson(7), stats.poisson(1e4), stats.binom(30, 0.2, loc=3), stats.geom(0.001)],
    ids=lambda law: law.dist.name,
)
def test_discrete(law):
    x, p = sample_and_probabilities(law)
    assert_array_equal(x[:3000], law.ppf(p[:3000]))


def test_a_family_without_its_own_quantile_function():
    law = stats.exponnorm(1.5)
    x, p = sample_and_probabilities(law)
    assert_allclose(law.cdf(x), p, rtol=1e-11)
