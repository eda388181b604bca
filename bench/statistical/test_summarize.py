"""Statistical claims that go with `tests/analysis/test_summarize.py`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lhsx

SQUARE = {"a": (0, 1), "b": (0, 1)}


def covers(interval, value):
    return bool(np.all((interval[0] <= value) & (value <= interval[1])))


@pytest.mark.parametrize(
    ("model", "mean"),
    [
        (lambda u, rng: u[:, 0] + rng.normal(size=len(u)), 1 / 2),
        (lambda u, rng: u.sum(axis=1) > 1.5, 1 / 8),
        (lambda u, rng: u[:, 0] + 3 * (u[:, 1] > 0.713), 1.361),
        (lambda u, rng: u[:, 0] + np.sin(60 * np.pi * u.sum(axis=1)), 1 / 2),
    ],
)
def test_models_that_defeat_a_smooth_fit(model, mean):
    samples = [lhsx.sample(60, SQUARE, rng=seed) for seed in range(30)]
    outputs = [model(s.values, np.random.default_rng(k)) for k, s in enumerate(samples)]
    results = list(map(lhsx.summarize, samples, outputs))
    assert np.mean([covers(result.interval, mean) for result in results]) >= 0.9
    errors = np.array([[result.mean for result in results], np.mean(outputs, axis=1)]) - mean
    assert np.linalg.norm(errors[0]) <= 1.5 * np.linalg.norm(errors[1])


def test_runs_beyond_those_of_the_fit_narrow_the_interval():
    s = lhsx.sample(20_000, SQUARE, rng=1)
    noise = 0.02 * np.random.default_rng(0).normal(size=len(s))
    result = lhsx.summarize(s, s["a"] * s["b"] + noise)
    assert covers(result.interval, 1 / 4)
    # The 2000 fitted runs alone would give 3.2 times the least that is possible.
    assert 0.9 < result.standard_error / stats.sem(noise) < 2


@pytest.mark.parametrize("seed", range(3))
def test_indices_that_bins_got_wrong(seed):
    s = lhsx.sample(400, [stats.lognorm(1), stats.norm(), (0, 1)], rng=seed)
    share = stats.lognorm(1).var() / (1 + stats.lognorm(1).var())
    result = lhsx.sensitivity(s, np.c_[s[0] + s[1], s[2] > 0.98], method="variance")
    true = [[share, 0], [1 - share, 0], [0, 1]]
    assert_allclose(result.coefficients, true, atol=0.015)
    assert covers(result.interval, true)
    lattice = lhsx.sample(101, [(-1, 1)] * 5, pairing="lattice", rng=seed)
    result = lhsx.sensitivity(lattice, lattice[0] * lattice[1], method="variance")
    assert result.coefficients.max() < 0.01


@pytest.mark.parametrize("seed", range(3, 8))
def test_the_intervals_of_indices_allow_for_a_fit_that_is_wild_in_a_tail(seed):
    s, k = lhsx.sample(200, [(0, 1)] * 3, pairing="lattice", rng=seed), 2.2
    z = stats.norm.ppf(s.values)
    result = lhsx.sensitivity(s, z[:, 1] + 5 * np.maximum(z[:, 0] - k, 0), method="total")
    density, tail = stats.norm.pdf(k), stats.norm.sf(k)
    variance = 25 * ((1 + k * k) * tail - k * density - (density - k * tail) ** 2)
    assert covers(result.interval, np.array([variance, 1, 0]) / (1 + variance))
