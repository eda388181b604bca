import numpy as np
import pandas as pd
import pytest
import twins
from helpers import banded, correlation, is_latin, shortfall_allowed
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx
from lhsx._design.correlation.scores import van_der_waerden_scores
from lhsx._design.correlation.single_switch import switch_columns
from lhsx._utils.job import Job
from lhsx._utils.permutations import random_permutations
from lhsx._utils.streams import draw_seed


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("n", "d", "base"), [(12, 4, 0.0), (33, 7, 0.0), (40, 4, 0.6), (6, 9, 0.0)]
)
def test_single_switch_makes_the_literal_algorithms_swaps(n, d, base, seed):
    z = twins.standardised(np.random.default_rng(seed).exponential(size=(n, d)))
    expected = twins.single_switch(z, banded(d, base), 1e-3)
    order = np.ascontiguousarray(z.argsort(axis=0).T, dtype=np.int32)
    switch_columns(z, order, banded(d, base), 1e-3, Job())
    assert_array_equal(z, expected)


def test_single_switch_refuses_many_rows():
    with pytest.raises(ValueError, match=r"at most 5000.*'auto'"):
        lhsx.sample(10**8, [(0, 1)] * 2, corr=0, method="single-switch")


def test_iman_conover_gives_the_literal_algorithms_ranks():
    n, d = 200, 5
    data = np.random.default_rng(0).normal(size=(n, d)) * [1e-3, 1, 10, 1e5, 1]
    scores = random_permutations(van_der_waerden_scores(n), d, draw_seed(3), Job()).T
    s = lhsx.correlate(data, banded(d), method="iman-conover", rng=3)
    assert_array_equal(stats.rankdata(s.values, axis=0) - 1, twins.iman_conover(scores, banded(d)))


@pytest.mark.parametrize("method", ["iman-conover", "florian"])
def test_spearman_targets_carry_no_bias(method):
    s = lhsx.sample(
        50_000, [stats.expon()] * 2, corr=0.58, measure="spearman", method=method, rng=0
    )
    assert correlation(s.values, "spearman")[0, 1] == pytest.approx(0.58, abs=0.003)


def test_a_valid_spearman_target_that_maps_to_an_invalid_one_gives_no_warning():
    options = {"corr": -0.5, "measure": "spearman", "method": "iman-conover"}
    assert lhsx.sample(2000, [(0, 1)] * 3, rng=0, **options).error < 0.04


@pytest.mark.parametrize(("n", "d", "most"), [(20, 10, 0.1), (100, 10, 0.02), (1000, 10, 0.002)])
def test_florian_reaches_its_fixed_point(n, d, most):
    with shortfall_allowed():
        s = lhsx.sample(n, [(0, 1)] * d, corr=0, measure="spearman", method="florian", tol=0, rng=0)
    assert s.error < most


def test_multivariate_normal_with_very_unequal_variances():
    sd, mean = np.array([1e-8, 1.0, 1e9]), np.array([1e-7, -5, 0])
    s = lhsx.multivariate_normal(500, mean, banded(3) * np.outer(sd, sd), rng=0)
    assert is_latin(stats.norm.cdf(s.values, mean, sd))
    assert_allclose(correlation(s.values), banded(3), atol=1e-3)


def test_multivariate_normal_with_a_singular_covariance():
    mixing = np.array([[1, 0], [0, 2], [1, 2], [3, 0], [0, 0]])
    s = lhsx.multivariate_normal(1000, [0, 0, 0, 0, 7], mixing @ mixing.T, rng=0)
    assert s.converged
    assert set(s[4]) == {7}
    assert_allclose(s[3], 3 * s[0])
    assert_allclose(s[0] + s[1], s[2], atol=1e-13)


def test_multivariate_normal_aligns_labels():
    cov = pd.DataFrame([[4, 1], [1, 1]], index=["a", "b"], columns=["a", "b"])
    s = lhsx.multivariate_normal(200, {"b": 3, "a": 2}, cov, points="mean", rng=0)
    assert_allclose([s["a"].mean(), s["b"].mean()], [2, 3])
    ranked = lhsx.multivariate_normal(5000, [0, 0], cov, measure="spearman", rng=0)
    assert correlation(ranked.values)[0, 1] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("mean", "cov", "options", "message"),
    [
        ([0], np.eye(2), {}, "mean must have 2 entries"),
        ([0, np.nan], np.eye(2), {}, "mean must be finite"),
        ([0, 0], [[1, 0], [0, -1]], {}, r"cov\[1, 1\] is a variance"),
        ([0, 0], [[1, 3], [3, 4]], {}, r"cov\[0, 1\] must not exceed"),
        ([0, 0], [[1, 0.1], [0.2, 1]], {}, "symmetric"),
        ([0, 0], np.eye(2), {"corr": 0}, "corr cannot be combined with cov"),
    ],
)
def test_multivariate_normal_bad_input(mean, cov, options, message):
    with pytest.raises(ValueError, match=message):
        lhsx.multivariate_normal(10, mean, cov, **options)
