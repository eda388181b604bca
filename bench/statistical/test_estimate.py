"""Statistical claims that go with `tests/api/test_estimate.py`."""

import math

import numpy as np
import pytest
from scipy import stats

import lhsx

CUBE = [(0.0, 1.0)] * 3


def near_additive(x):
    return np.exp(x).sum(axis=1) + 0.2 * x.prod(axis=1)


TRUE_MEAN = 3 * (math.e - 1) + 0.2 / 8


@pytest.mark.parametrize("confidence", [0.95, 0.6])
def test_the_interval_has_its_nominal_coverage(confidence):
    runs = 500
    rng = np.random.default_rng(0)
    intervals = [
        lhsx.estimate(
            near_additive, 20, CUBE, replicates=4, confidence=confidence, rng=rng
        ).interval
        for _ in range(runs)
    ]
    covered = sum(low <= TRUE_MEAN <= high for low, high in intervals)
    assert stats.binomtest(covered, runs, confidence).pvalue > 0.005


@pytest.mark.filterwarnings("ignore:the output was constant")
@pytest.mark.parametrize(
    ("model", "marginals", "mean"),
    [
        (lambda x: x.sum(axis=1) < 0.006 ** (1 / 3), CUBE, 1e-3),
        (lambda x: x[:, 0] < 0.9985, CUBE, 0.9985),
        (lambda x: x[:, 0] + 5 * (x[:, 1] > 0.502), CUBE, 2.99),
        (lambda x: x[:, 0], [stats.poisson(0.012)], 0.012),
        (lambda x: 1 / x[:, 0], [(0.001, 1)], math.log(1000) / 0.999),
    ],
)
def test_the_interval_covers_where_the_error_comes_from_rare_events(model, marginals, mean):
    low, high = np.transpose(
        [lhsx.estimate(model, 100, marginals, rng=k).interval for k in range(150)]
    )
    assert np.mean((low <= mean) & (mean <= high)) >= 0.92
    assert ((low >= 0) & (low < high) & (high <= (1 if mean < 1 else np.inf))).all()


def test_the_interval_of_a_quantile_of_counts_covers():
    def covers(seed):
        marginals = [stats.poisson(3)] * 2
        result = lhsx.estimate(lambda x: x.sum(axis=1), 100, marginals, quantiles=[0.99], rng=seed)
        return result.quantile_interval[0][0] <= 12 <= result.quantile_interval[1][0]

    assert stats.poisson(6).ppf(0.99) == 12
    assert np.mean(list(map(covers, range(100)))) >= 0.92
