"""Statistical claims that go with `tests/joint/test_rvs.py`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lhsx

N = 200_000
MIXED = [stats.norm(1e9, 1), stats.gamma(2, scale=1e-12), stats.poisson(2), stats.bernoulli(0.3)]


@pytest.mark.parametrize("copula_df", [None, 3])
@pytest.mark.parametrize("measure", ["pearson", "spearman"])
def test_the_population_has_the_marginals_and_the_target(measure, copula_df):
    corr = {(0, 1): 0.8, (1, 2): -0.3, (0, 2): -0.4, (2, 3): 0.4}
    joint = lhsx.Joint(MIXED, corr=corr, measure=measure, copula_df=copula_df)
    rows = joint.rvs(N, rng=1)
    scores = stats.rankdata(rows, axis=0) if measure == "spearman" else rows
    # Four standard errors.
    assert_allclose(np.corrcoef(scores.T), joint.target, atol=4 * 1.2 / N**0.5)
    for column, marginal in zip(rows.T, MIXED, strict=True):
        points = marginal.ppf([0.01, 0.3, 0.7, 0.99])
        assert_allclose((column[:, None] <= points).mean(axis=0), marginal.cdf(points), atol=0.004)
