"""Tests of `given`, against plain rejection sampling and closed forms."""

import pickle

import numpy as np
import pytest
from helpers import correlation, shortfall_allowed
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx
from lhsx import distributions

SQUARE = {"a": (0, 1), "b": (0, 1)}


def triangle(x):
    return x["a"] + x["b"] < 1


def assert_same_distribution(values, reference, tolerance):
    """Compare the CDFs of each variable, and of their sum and of a difference."""
    d = values.shape[1]
    directions = np.c_[np.eye(d), np.ones(d), np.eye(d)[0] - np.eye(d)[1]]
    for ours, theirs in zip((values @ directions).T, (reference @ directions).T, strict=True):
        assert stats.ks_2samp(ours, theirs, method="asymp").statistic < tolerance


@pytest.mark.parametrize("points", ["random", "median", "mean", "tail-mean"])
@pytest.mark.parametrize("pairing", ["random", "lattice"])
def test_a_triangle_is_filled_evenly(points, pairing):
    s = lhsx.sample(
        800, SQUARE | {"c": (0, 1)}, given=triangle, points=points, pairing=pairing, rng=1
    )
    assert triangle(s).all()
    assert (s.report().is_latin, s.converged) == (True, True)
    assert stats.kstest(s["a"], stats.beta(1, 2).cdf).statistic < 0.006
    assert stats.kstest(s["c"], "uniform").statistic <= 1 / 800
    assert s.corr[0, 1] == pytest.approx(-0.5, abs=0.01)
    counts = np.histogram2d(s["a"], s["b"], 4, [(0, 1)] * 2)[0]
    assert_allclose(counts[np.add.outer(range(4), range(4)) < 3], 100, atol=10)


@pytest.mark.parametrize("df", [None, 4])
def test_the_target_holds_before_conditioning(df):
    def given(x):
        return x[0] + x[1] > 1

    cov = np.full((3, 3), 0.5) + 0.5 * np.eye(3)
    joint = stats.multivariate_t(shape=cov, df=df) if df else stats.multivariate_normal(cov=cov)
    reference = joint.rvs(400_000, random_state=0)
    reference = stats.norm.ppf(stats.t.cdf(reference, df)) if df else reference
    reference = reference[given(reference.T)]
    s = lhsx.sample(1000, [stats.norm()] * 3, corr=0.5, copula_df=df, given=given, rng=1)
    assert_same_distribution(s.values, reference, 0.03)
    assert_allclose(s.target, correlation(reference), atol=0.02)
    assert s.converged


def test_counts_labels_atoms_and_gaps():
    marginals = {
        "n": stats.poisson(3),
        "loss": distributions.mixture([0.0, (10, 20)]),
        "soil": distributions.categorical(["sand", "clay", "rock"]),
        "g": 9.81,
    }

    def given(x):
        return (x["soil"] != "rock") & ((x["n"] > 3) | (x["loss"] > 15)) & (x["g"] > 0)

    s = lhsx.sample(2000, marginals, given=given, rng=1)
    pool = lhsx.sample(400_000, marginals, rng=2)
    assert given(s).all()
    assert not ((s["loss"] > 0) & (s["loss"] < 10)).any()
    assert s.to_pandas().dtypes["n"].kind == "i"
    assert_same_distribution(s.values, pool.values[given(pool)], 0.025)


def test_a_thin_region_gives_up_strata_and_not_the_constraint():
    s = lhsx.sample(200, SQUARE, given=lambda x: abs(x["a"] - x["b"] ** 2) < 1e-3, rng=1)
    assert np.abs(s["a"] - s["b"] ** 2).max() < 1e-3
    assert stats.kstest(s["b"], "uniform").statistic < 0.05
    assert "outside their strata" in str(s.report())


@pytest.mark.parametrize("n", [1, 2, 5])
def test_few_rows(n):
    with shortfall_allowed():
        for corr in (None, 0.3):
            assert triangle(lhsx.sample(n, SQUARE, corr=corr, given=triangle, rng=0)).all()


@pytest.mark.parametrize("given", [lambda x: x[0] + x[1] == 1, lambda x: x[0] + x[1] < 1e-4])
def test_a_region_that_is_too_small_is_refused_after_bounded_work(given):
    with pytest.raises(ValueError, match=r"passed 0 of [\d,]+ rows drawn, so its region is empty"):
        lhsx.sample(100, SQUARE, given=given, rng=0)


def test_a_column_that_is_read_only_later_is_drawn_too():
    def given(x):
        rare = x[0] > 0.9999
        return (x[0] < 0.5) | (rare & (x[1] < 0.5) if rare.any() else rare)

    assert given(lhsx.sample(100, [(0, 1)] * 3, given=given, rng=3)).all()


def test_extend_keeps_every_row_and_the_condition():
    s = lhsx.sample(150, SQUARE, given=triangle, rng=1)
    stored = pickle.loads(pickle.dumps(s))
    assert stored.report().is_latin
    for grown in (
        lhsx.extend(s, 300, rng=2),
        lhsx.extend(stored, 300, given=triangle, rng=2),
        lhsx.extend(s.to_pandas(), 300, SQUARE, given=triangle, rng=2),
    ):
        assert (len(grown.kept), triangle(grown.sample).all()) == (150, True)
        assert stats.kstest(grown.values[:, 0], stats.beta(1, 2).cdf).statistic < 0.012
    with pytest.warns(UserWarning, match="pass given again"):
        lhsx.extend(stored, 300)
    with pytest.warns(UserWarning, match="pass it as where"):
        lhsx.extend(lhsx.correlate(s, 0), 300)


def test_the_result_does_not_depend_on_the_workers():
    first, second = (
        lhsx.sample(100, SQUARE, corr=0.3, given=triangle, workers=k, rng=1) for k in (1, 2)
    )
    assert_array_equal(first, second)


@pytest.mark.parametrize("given", [lambda x: x[0] > x[1], lambda x: x[2] < 0.2])
def test_conditional_shares(given):
    reference = np.random.default_rng(0).dirichlet([6, 3, 1], 400_000)
    s = lhsx.dirichlet(1000, [6, 3, 1], given=given, rng=1)
    assert given(s).all()
    assert_allclose(s.values.sum(axis=1), 1)
    assert_allclose(s.values.mean(axis=0), reference[given(reference.T)].mean(axis=0), atol=0.002)
    assert_same_distribution(s.values[:, :2], reference[given(reference.T), :2], 0.03)


def test_where_points_to_given():
    with pytest.raises(ValueError, match="pass it as given"):
        lhsx.sample(100, SQUARE, where=triangle, rng=0)
    with pytest.warns(lhsx.BiasWarning, match="correlation of -0.9[89].* as given"):
        lhsx.sample(200, SQUARE, where=lambda x: x[0] + x[1] < 1.05, rng=0)
    with pytest.warns(lhsx.BiasWarning, match="as given"):
        lhsx.dirichlet(100, [6, 3, 1], where=lambda x: x[0] > x[1], rng=0)
    with pytest.raises(ValueError, match="given cannot be combined with where"):
        lhsx.sample(9, SQUARE, where=triangle, given=triangle)


@pytest.mark.parametrize("first", [lambda s: s, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_lost_constraint_is_remembered_through_correlate(first):
    s = first(lhsx.sample(50, SQUARE, where=lambda x: x[0] < x[1] + 0.7, rng=0))
    with pytest.warns(UserWarning, match="pass where again"):
        lhsx.extend(lhsx.correlate(lhsx.correlate(s, 0.1), 0.2), 100)
