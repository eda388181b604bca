"""Series, fields and strong correlations, and rare events that are to be independent."""

import pickle
import warnings

import numpy as np
import pytest
from helpers import banded, correlation, is_latin, same_columns, shortfall_allowed
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx

NORMAL = stats.norm()


def brownian(d):
    times = np.arange(1.0, d + 1)
    return np.sqrt(np.minimum.outer(times, times) / np.maximum.outer(times, times))


def field(side, length):
    points = np.indices((side, side)).reshape(2, -1).T
    return np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / length)


def step_ratios(values, target, measure="pearson"):
    """Each variable's 1 - |r| with the next, over its target's. A grid's row ends are left out."""
    distance = 1 - np.abs(np.diagonal(target, 1))
    ratios = (1 - np.abs(np.diagonal(correlation(values, measure), 1))) / distance
    return ratios[distance <= np.median(distance) * 1.5]


def series(n, target, marginal=NORMAL, **options):
    with shortfall_allowed():
        return lhsx.sample(n, [marginal] * len(target), **({"corr": target, "rng": 1} | options))


def bias_messages(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call()
    messages = [str(one.message) for one in caught if one.category is lhsx.BiasWarning]
    assert all(message in result._notes for message in messages)
    return " ".join(messages)


@pytest.mark.parametrize(
    ("n", "target"),
    [
        (25, banded(100, 0.9)),
        (41, banded(80, 0.97)),
        (30, banded(120, 0.999)),
        (100, banded(30, 0.999)),
        (500, banded(50, 0.999)),
        (30, banded(60, -0.99)),
        (25, brownian(100)),
        (200, brownian(20)),
        (25, field(10, 2)),
        (25, field(10, 30)),
    ],
)
def test_steps_have_their_variance(n, target):
    s = series(n, target)
    assert is_latin(NORMAL.cdf(s.values))
    assert step_ratios(s.values, target).mean() == pytest.approx(1, abs=0.05)
    assert s.error == pytest.approx(np.abs(correlation(s.values) - target).max())
    if n >= 2 * len(target):
        assert_allclose(step_ratios(s.values, target), 1, atol=0.05)
        assert s.error < 2e-3


@pytest.mark.parametrize(
    "options",
    [
        {"pairing": "lattice"},
        {"points": "median"},
        {"measure": "spearman"},
        {"copula_df": 5},
        {"per_stratum": 2},
        {"marginal": stats.lognorm(0.5)},
        {"marginal": stats.poisson(400)},
    ],
    ids=lambda options: next(iter(options)),
)
def test_steps_with_other_options(options):
    target = banded(80, 0.98)
    s = series(60, target, **options)
    assert step_ratios(s.values, target, s.measure).mean() == pytest.approx(1, abs=0.07)


def test_the_order_of_the_variables_does_not_matter():
    target, shuffle = banded(60, 0.995), np.random.default_rng(0).permutation(60)
    values = series(40, target[np.ix_(shuffle, shuffle)]).values[:, shuffle.argsort()]
    assert step_ratios(values, target).mean() == pytest.approx(1, abs=0.07)


def test_a_series_among_other_variables():
    target = np.eye(44)
    target[2:42, 2:42], target[[0, 1], [1, 0]] = banded(40, 0.995), 0.5
    target[43], target[:, 43] = target[41], target[41]
    target[43, 43] = target[43, 41] = target[41, 43] = 1
    with shortfall_allowed():
        s = lhsx.sample(
            120, [(0, 1), stats.expon(), *[NORMAL] * 40, 3.0, NORMAL], corr=target, rng=0
        )
    assert_allclose(step_ratios(s.values[:, 2:42], target[2:42, 2:42]), 1, atol=0.1)
    assert_array_equal(s[41], s[43])
    assert s.error < 0.01


def test_brownian_motion_from_its_covariance():
    times = np.arange(1.0, 121)
    with shortfall_allowed():
        s = lhsx.multivariate_normal(60, np.zeros(120), np.minimum.outer(times, times), rng=0)
    assert np.mean(np.diff(s.values) ** 2) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("hold", [(), (7,), (0, 30)])
def test_correlate(hold):
    target = banded(60, 0.95)
    data = series(80, target).values
    with shortfall_allowed():
        s = lhsx.correlate(data, target, hold=hold, rng=0)
    assert same_columns(s.values, data)
    assert_array_equal(s.values[:, hold], data[:, hold])
    assert step_ratios(s.values, target).mean() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("n", [100, 150, 111])
def test_extend(n):
    target = banded(40, 0.999)
    with shortfall_allowed():
        grown = lhsx.extend(series(50, target), n, rng=0)
    assert is_latin(NORMAL.cdf(grown.values))
    assert n % 50 or len(grown.kept) == 50
    assert step_ratios(grown.values, target).mean() == pytest.approx(1, abs=0.07)


def test_a_strong_pair_is_met_on_its_own_scale():
    for seed in range(20):
        s = lhsx.sample(400, [NORMAL, NORMAL, (0, 1)], corr={(0, 1): 0.9995}, rng=seed)
        assert 1 - s.corr[0, 1] == pytest.approx(0.0005, rel=0.011)


def test_a_users_weights_rule_and_are_carried_on():
    target = banded(80, 0.9)
    default, equal = series(20, target), series(20, target, weights=1)
    assert equal.error < 0.7 * default.error
    assert step_ratios(equal.values, target).mean() < 0.8
    for old, low, high in ((default, 0.93, 1.07), (equal, 0.6, 0.93)):
        with shortfall_allowed():
            grown = lhsx.extend(pickle.loads(pickle.dumps(old)), 40, rng=0)
        assert low < step_ratios(grown.values, target).mean() < high


@pytest.mark.parametrize(
    ("n", "target", "named"),
    [
        (60, banded(60, 0.9), {"spread"}),
        (50, banded(40, 0.999), {"spread", "crossings"}),
        (25, banded(100, 0.9), {"spread", "maximum"}),
        (600, banded(60, 0.9), set()),
        (600, banded(60, 0.99), set()),
        (500, brownian(50), set()),
        (640, field(8, 10), set()),
        (30, 0.95 + 0.05 * np.eye(12), set()),
    ],
)
def test_the_warning_names_the_statistics_that_are_off(n, target, named):
    message = bias_messages(lambda: lhsx.sample(n, [NORMAL] * len(target), corr=target, rng=1))
    words = {"variance", "spread", "crossings", "maximum"}
    assert {word for word in words if word in message} == named


def test_the_spread_in_the_warning_is_the_measured_one():
    target = banded(60, 0.9)
    plain = np.random.default_rng(0).multivariate_normal(np.zeros(60), target, 20_000)
    s = series(60, target)
    ours, truth = (np.mean(np.diff(x) ** 2, axis=1).std() for x in (s.values, plain))
    stated = float(s._notes[-1].partition("mean squared step is ")[2].split()[0])
    assert stated == pytest.approx(ours / truth, abs=0.08)


def test_values_that_cannot_have_the_steps_warn():
    data, target = np.random.default_rng(0).normal(size=(50, 20)), banded(20, 0.999)
    assert "times their variance" in bias_messages(lambda: lhsx.correlate(data, target, rng=0))
    pair = np.random.default_rng(0).normal(size=(1000, 2))
    assert "'x0' and 'x1'" in bias_messages(lambda: lhsx.correlate(pair, 0.9999, rng=0))


def test_extended_rare_events_do_not_warn():
    old = lhsx.sample(200, [stats.bernoulli(0.03)] * 8, corr=0, rng=0)
    assert len(lhsx.extend(old, 400, rng=0).kept) == 200


@pytest.mark.parametrize("length", [3, 5, 15, 100])
def test_a_smooth_series_whose_covariance_is_singular_to_within_rounding(length):
    times = np.arange(40)
    cov = np.exp(-(((times - times[:, None]) / length) ** 2))
    with warnings.catch_warnings(record=True, action="always") as caught:
        s = lhsx.multivariate_normal(300, np.zeros(40), cov, rng=1)
    assert is_latin(NORMAL.cdf(s.values))
    assert s.error < (0.005 if length <= 5 else 0.05)
    # So smooth a series has steps that are smaller than the strata allow.
    has_warned = any("times their variance" in str(one.message) for one in caught)
    assert has_warned == (abs(step_ratios(s.values, cov).mean() - 1) > 0.1) == (length == 100)


@pytest.mark.parametrize("steps_per_unit", [500, 512, 2048])
def test_a_covariance_of_exact_fractions_keeps_its_rank(steps_per_unit):
    times = np.arange(1, 21) / steps_per_unit
    paths = lhsx.multivariate_normal(1000, np.zeros(20), np.minimum.outer(times, times), rng=1)
    assert_allclose(np.diff(paths.values).var(axis=0) * steps_per_unit, 1, atol=0.05)


def test_a_covariance_in_half_precision_keeps_its_rank():
    cov = np.array([[1, 0, 0.7], [0, 1, 0.6], [0.7, 0.6, 1]], dtype=np.float16)
    drawn = lhsx.multivariate_normal(1000, np.zeros(3), cov, rng=1)
    assert np.linalg.det(correlation(drawn.values)) == pytest.approx(0.15, abs=0.01)


def test_a_sample_with_exact_relations_has_no_joint_that_would_lose_them():
    drawn = lhsx.multivariate_normal(20, np.zeros(3), [[1, 0, 1], [0, 1, 1], [1, 1, 2]], rng=1)
    assert drawn.joint is None
