"""Statistical claims that go with `tests/ordering/test_tails.py`."""

import re
import warnings

import numpy as np
import pytest
from helpers import banded
from scipy import stats

import lhsx

LOGNORMAL = stats.lognorm(1)


@pytest.mark.parametrize("target", [np.eye(20), banded(20)], ids=["zero", "banded"])
def test_the_tail_of_a_sum_is_true(target):
    factor = np.linalg.cholesky(np.log1p(target * np.expm1(1)))
    draws = np.exp(factor @ np.random.default_rng(0).standard_normal((20, 500_000))).sum(axis=0)
    edge = np.quantile(draws, 0.99)
    samples = [lhsx.sample(1000, [LOGNORMAL] * 20, corr=target, rng=seed) for seed in range(150)]
    assert np.mean([s.converged for s in samples]) > 0.97
    assert np.mean([s.values.sum(axis=1) > edge for s in samples]) == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize(("n", "d", "rho"), [(300, 2, 0.7), (1000, 4, 0.3), (1000, 4, 0.7)])
def test_the_warning_says_roughly_how_far_a_ratio_is_biased(n, d, rho):
    edge = stats.norm.isf(0.01) * np.sqrt(2 - 2 * np.log1p(rho * np.expm1(1)))
    with warnings.catch_warnings(record=True, action="always") as caught:
        logs = [np.log(lhsx.sample(n, [LOGNORMAL] * d, corr=rho, rng=s).values) for s in range(200)]
    bias = np.mean([np.abs(x[:, 0] - x[:, 1]) > edge for x in logs]) / 0.02 - 1
    messages = [str(one.message) for one in caught if one.category is lhsx.BiasWarning]
    if bias < 0.2:
        assert len(messages) < 10
    else:
        assert len(messages) > 180
        said = np.median([int(re.search(r"about (\d+)%", text)[1]) for text in messages]) / 100
        assert bias / 2 < said < 2 * bias
