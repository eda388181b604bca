"""Statistical claims that go with `tests/joint/test_rvs.py`."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lhsx
from lhsx._study.finished_runs import read_finished_runs
from lhsx._study.fit import Fit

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


@pytest.mark.parametrize("n", [10, 50, 400])
@pytest.mark.parametrize("copula_df", [None, 3])
@pytest.mark.parametrize(
    "marginal", [stats.norm(), stats.lognorm(1.5), stats.bernoulli(0.02), stats.poisson(0.3)]
)
def test_rows_of_a_joint_are_seldom_said_to_miss_its_target(marginal, copula_df, n):
    joint = lhsx.Joint([marginal] * 6, corr=0.4, copula_df=copula_df)
    alarms = 0
    for rows in joint.rvs(200 * n, rng=n).reshape(200, n, 6):
        runs = read_finished_runs(rows, np.arange(n), joint, ())
        with warnings.catch_warnings(action="ignore"):
            alarms += any("correlations given" in one for one in Fit(runs, 0).distribution.notes)
    assert alarms <= 1
