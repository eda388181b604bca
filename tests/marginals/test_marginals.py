"""Samples are stratified in their marginals, and bad marginals are refused by name."""

import pickle

import numpy as np
import pytest
from helpers import POINTS, is_latin, probabilities, run_python
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx

CLOSED_FORMS = [
    stats.norm(3, 2),
    stats.lognorm(0.75, scale=5),
    stats.expon(1, 4),
    stats.weibull_min(0.7),
    stats.uniform(-1, 3),
]
needs_new_style = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")


@pytest.mark.parametrize("points", POINTS)
@pytest.mark.parametrize("n", [1, 2, 17, 9000])
def test_one_value_in_each_stratum(n, points):
    marginals = [*CLOSED_FORMS, stats.gamma(2.5), stats.triang(0.3)]
    assert is_latin(
        probabilities(lhsx.sample(n, marginals, points=points, rng=0).values, marginals)
    )


@pytest.mark.parametrize("dist", CLOSED_FORMS)
def test_closed_forms_equal_scipys_quantiles(dist):
    values = lhsx.sample(5000, [dist], rng=3).values
    assert_allclose(values, dist.ppf(lhsx.lhs(5000, 1, rng=3)), rtol=1e-13, atol=1e-14)


@needs_new_style
@pytest.mark.parametrize("points", POINTS)
def test_new_style_distributions(points):
    gamma = stats.make_distribution(stats.gamma)(a=2.0)
    mixture = stats.Mixture([stats.Normal(), stats.Normal(mu=4.0)], weights=[0.3, 0.7])
    marginals = [stats.Normal(mu=1, sigma=2), stats.Uniform(a=2, b=5), 2 * gamma + 1, mixture]
    values = lhsx.sample(40, marginals, points=points, rng=0).values
    assert is_latin(probabilities(values, marginals))
    if points == "mean":
        assert_allclose(values.mean(axis=0), [1, 3.5, 5, 2.8], rtol=1e-9)


def test_tuples_constants_and_names():
    s = lhsx.sample(10, {"span": (4, 6), "g": 9.81, "flat": (2, 2)}, points="median", rng=0)
    assert s.names == ("span", "g", "flat")
    assert_allclose(np.sort(s["span"]), np.arange(4.1, 6, 0.2))
    assert set(s["g"]) == {9.81}
    assert set(s[2]) == {2}
    with pytest.raises(KeyError, match="did you mean 'span'"):
        s["spam"]


@pytest.mark.parametrize("points", POINTS)
@pytest.mark.parametrize("n", [100, 10_000])
def test_discrete_counts_are_exact(n, points):
    weighted = stats.rv_discrete(values=([1, 2, 3], [0.3, 0.4, 0.3]))
    s = lhsx.sample(n, [stats.randint(0, 5), weighted], points=points, rng=0)
    assert np.bincount(s[0].astype(int)).tolist() == [n // 5] * 5
    assert np.bincount(s[1].astype(int)).tolist() == [0, 0.3 * n, 0.4 * n, 0.3 * n]


def test_a_variable_keeps_its_values_when_others_come_and_go():
    code = "import lhsx; print(lhsx.sample(5, dict.fromkeys('acb', (0, 1)), rng=7)['b'].tolist())"
    expected = lhsx.sample(5, dict.fromkeys("ab", (0, 1)), rng=7)["b"].tolist()
    assert run_python(code, PYTHONHASHSEED="123") == str(expected)


class OnlyQuantiles:
    def __init__(self, ppf):
        self.ppf = ppf


@pytest.mark.parametrize(
    ("marginal", "error", "message"),
    [
        (stats.norm(0, -1), ValueError, "invalid parameters"),
        (stats.gamma(-1), ValueError, "invalid parameters"),
        (stats.norm(np.nan), ValueError, "invalid parameters"),
        (stats.poisson(-2), ValueError, "invalid parameters"),
        (stats.norm([0, 1]), ValueError, "array parameters"),
        (stats.gamma([1, 2]), ValueError, "array parameters"),
        (stats.norm, TypeError, "frozen"),
        (stats.lognorm(600), ValueError, "not finite"),
        ((3, 1), ValueError, "low <= high"),
        ((0, np.inf), ValueError, "finite"),
        (np.nan, ValueError, "finite"),
        ("normal", TypeError, "must be a distribution"),
        (OnlyQuantiles(lambda p: p * np.nan), ValueError, "not finite"),
        (OnlyQuantiles(lambda p: -p), ValueError, "rise"),
        (OnlyQuantiles(lambda p: 1.0), ValueError, "one number for each"),
    ],
)
@pytest.mark.parametrize("corr", [None, 0])
def test_a_bad_marginal_is_named(marginal, error, message, corr):
    with pytest.raises(error, match=f"variable 'bad'.*{message}"):
        lhsx.sample(20, {"good": (0, 1), "bad": marginal}, corr=corr, rng=0)


def test_a_sample_pickles_even_if_its_marginal_does_not():
    s = lhsx.sample(20, [OnlyQuantiles(lambda p: p**2), (0, 1)], corr=0.2, tol=0.01, rng=0)
    copy = pickle.loads(pickle.dumps(s))
    assert_array_equal(copy, s.values)
    assert (copy.names, copy.error, repr(copy)) == (s.names, s.error, repr(s))
    with pytest.raises(AttributeError):
        s.values = None


def test_import_leaves_heavy_modules_alone():
    code = "import sys, lhsx; print([m for m in ('scipy.special', 'pandas') if m in sys.modules])"
    assert run_python(code) == "[]"


def test_a_bare_range_is_not_two_constants():
    with pytest.raises(TypeError, match=r"write \[\(0, 1\)\]"):
        lhsx.sample(5, (0, 1))
