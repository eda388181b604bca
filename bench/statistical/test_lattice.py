"""Statistical claims that go with `tests/ordering/test_lattice.py`."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

import lhsx


def lattice(n, d, seed):
    return lhsx.lhs(n, d, pairing="lattice", rng=seed)


@pytest.mark.parametrize(("n", "d"), [(5, 3), (14, 5), (402, 5), (75, 24)])
def test_each_row_is_uniform_and_rows_come_in_random_order(n, d):
    designs = np.array([lattice(n, d, seed)[:3] for seed in range(4000)])
    for cells in (designs[:, 0, :3], designs[:, -1, -3:]):
        counts = np.histogramdd(cells, 4, [(0, 1)] * 3)[0]
        assert stats.chisquare(counts.ravel()).pvalue > 1e-3
    assert stats.kstest(designs[:, 1, 1] * n % 1, "uniform").pvalue > 1e-3
    steps = np.diff(designs[:, :, 0])
    assert np.mean(np.abs(np.abs(steps[:, 0]) - np.abs(steps[:, 1])) < 1e-9) < 3 / n


@pytest.mark.parametrize("n", [3, 20, 400])
def test_means_are_unbiased_on_skewed_marginals(n):
    marginals = [stats.lognorm(0.6), stats.expon(), stats.poisson(0.7), (0, 2), (0, 2)]
    means = [
        lhsx.sample(n, marginals, pairing="lattice", rng=seed).values.prod(axis=1).mean()
        for seed in range(400)
    ]
    assert stats.ttest_1samp(means, 0.7 * math.exp(0.18)).pvalue > 1e-3


@pytest.mark.parametrize("n", [100, 128, 200, 255])
def test_an_interaction_of_any_two_of_many_variables_does_about_as_well_as_by_sobol(n):
    def errors(draw):
        u = np.array([draw(seed) for seed in range(150)])
        means = 10 * (u.swapaxes(1, 2) @ u) / n + u.sum(axis=2).mean(axis=1)[:, None, None]
        return np.sqrt(np.mean((means - 22.5) ** 2, axis=0))[np.triu_indices(40, 1)]

    ours = errors(lambda seed: lattice(n, 40, seed))
    sobol = errors(lambda seed: qmc.Sobol(40, seed=seed).random(256)[:n])
    assert np.median(ours / sobol) < 1
    assert np.quantile(ours / sobol, 0.95) < 2
    assert ours.max() < 1.2 * sobol.max()
