"""Plain Monte Carlo rows of a `Joint`, against SciPy and closed forms."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx
from lhsx.distributions import categorical

N = 200_000


@pytest.mark.parametrize(("sigma", "target"), [(1, -0.3), (2, 0.2), (2, 0.9)])
def test_heavy_tails_get_the_latent_correlation_of_the_closed_form(sigma, target):
    logs = np.log(lhsx.Joint([stats.lognorm(sigma)] * 2, corr=target).rvs(N, rng=1))
    latent = np.log1p(target * np.expm1(sigma**2)) / sigma**2
    assert np.corrcoef(logs.T)[0, 1] == pytest.approx(
        latent, abs=0.001 + 4 * (1 - latent**2) / N**0.5
    )


def test_the_rows_are_independent_and_not_stratified():
    means = [lhsx.Joint([(0, 1)]).rvs(12, rng=seed).mean() for seed in range(400)]
    assert np.std(means) == pytest.approx(1 / 12, rel=0.15)


def test_a_t_copula_has_its_joint_tail():
    rows = lhsx.Joint([(0, 1)] * 2, corr=0, copula_df=2).rvs(N, rng=1)
    limit = stats.t(2).ppf(0.02)
    expected = stats.multivariate_t(df=2, shape=np.eye(2)).cdf([limit, limit], random_state=0)
    assert (rows < 0.02).all(axis=1).mean() == pytest.approx(expected, rel=0.15)


def test_a_reference_lends_its_ranks_and_not_its_ties():
    reference = np.random.default_rng(0).poisson(3, size=(30, 2)).cumsum(axis=1)
    rows = lhsx.Joint([(0, 1)] * 2, like=reference).rvs(N, rng=1)
    assert stats.kstest(rows[:, 0], "uniform").pvalue > 1e-3
    assert np.corrcoef(rows.T)[0, 1] == pytest.approx(stats.spearmanr(reference)[0], abs=0.04)


def test_given_conditions_and_labels_are_codes():
    marginals = {"a": (0, 1), "b": (0, 1), "soil": categorical(["clay", "sand", "peat"]), "k": 3}
    joint = lhsx.Joint(marginals, given=lambda x: (x["a"] < x["b"]) & (x["soil"] != "sand"))
    rows = joint.rvs(N, rng=1)
    assert_allclose(rows.mean(axis=0), [1 / 3, 2 / 3, 1, 3], atol=0.01)
    assert set(rows[:, 2]) == {0, 2}
    assert_array_equal(joint.rvs(5, rng=2), joint.rvs(5, rng=2))


def test_comonotone_variables_share_their_probabilities():
    corr = {(0, 1): 1, (0, 2): -1, (1, 2): -1}
    a, b, c, _ = lhsx.Joint([(0, 1)] * 4, corr=corr).rvs(50, rng=1).T
    assert_allclose([b, 1 - c], [a, a], atol=1e-15)
    problem = {"bounds": [[0, 1], [0, 2], [0, 1]], "groups": ["g", "g", "h"]}
    a, b, c = lhsx.Joint(problem).rvs(50, rng=1).T
    assert_allclose(b, 2 * a)
    assert not np.allclose(a, c)


def test_a_target_beyond_the_marginals_gets_a_warning():
    joint = lhsx.Joint({"a": stats.lognorm(1), "b": stats.lognorm(2)}, corr=-0.5)
    with pytest.warns(lhsx.ConvergenceWarning, match="'a' and 'b' by about 0.41"):
        joint.rvs(10, rng=1)


@pytest.mark.parametrize(
    ("options", "n", "message"),
    [
        ({"where": lambda x: x[0] > 0}, 5, "where, which .* defines no distribution"),
        ({"given": lambda x: x[0] > 2}, 5, "given passed 0 of .* empty or too small"),
        ({}, 0, "n must be"),
    ],
)
def test_errors(options, n, message):
    with pytest.raises(ValueError, match=message):
        lhsx.Joint([(0, 1)] * 20, **options).rvs(n)


@pytest.mark.parametrize("df", [0.002, 0.02])
def test_a_t_copula_keeps_its_marginals_however_small_df_is(df):
    joint = lhsx.Joint([(0, 1)] * 2, corr=0.5, measure="spearman", copula_df=df)
    with warnings.catch_warnings(action="ignore"):
        rows = joint.rvs(20_000, rng=1)
    assert all(stats.kstest(column, "uniform").pvalue > 1e-3 for column in rows.T)
