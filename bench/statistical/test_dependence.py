"""Statistical claims that go with `tests/ordering/test_dependence.py`."""

import pytest
from helpers import MEASURES, correlation
from scipy import stats

import lhsx

UNIT = [(0, 1)] * 2


def both_low(values):
    return (stats.rankdata(values, axis=0) <= 0.03 * len(values)).all(axis=1).mean()


@pytest.mark.parametrize("measure", MEASURES)
def test_a_t_copula_has_its_joint_tails(measure):
    exact = stats.multivariate_t(shape=[[1, 0.5], [0.5, 1]], df=3).rvs(10**6, random_state=0)
    target = correlation(exact, "spearman")
    s = lhsx.sample(100_000, UNIT, corr=target, measure=measure, copula_df=3, rng=0)
    assert s.converged
    assert both_low(s.values) == pytest.approx(both_low(exact), rel=0.07)
