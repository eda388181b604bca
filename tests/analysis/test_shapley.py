"""Shapley effects and groups, against closed forms."""

import numpy as np
import pytest
from helpers import covers, exact_shapley, explained_by
from numpy.testing import assert_allclose
from scipy import stats

import lhsx
from lhsx.distributions import categorical, conditional, field

CORR = np.array([[1, 0.7, 0.2, 0], [0.7, 1, -0.3, 0], [0.2, -0.3, 1, 0], [0, 0, 0, 1]])
SLOPES = np.array([0.5, 0.0, 0.4, 0.3])
NAMES = ["a", "b", "c", "d"]
LINEAR = explained_by(SLOPES, CORR)


@pytest.fixture(scope="module")
def normals():
    return lhsx.sample(100, dict.fromkeys(NAMES, stats.norm()), corr=CORR, rng=1)


def check(result, expected, atol=0.01):
    assert_allclose(result.coefficients, expected, atol=atol)
    assert covers((result.interval[0] - 1e-3, result.interval[1] + 1e-3), np.array(expected))


def test_the_published_example():
    corr = {(1, 2): 0.9}
    s = lhsx.sample(60, [stats.norm(0, sd) for sd in (1, 1, 2)], corr=corr, rng=1)
    result = lhsx.sensitivity(s, s.values.sum(axis=1), method="shapley")
    check(result, [0.10417, 0.41823, 0.47760], atol=0.003)
    assert result.coefficients.sum() == pytest.approx(1, abs=1e-12)
    assert "Shapley" in str(result)


def test_a_linear_and_a_log_linear_output_and_a_constant(normals):
    y = normals.values @ SLOPES
    outputs = {"linear": y, "log-linear": np.exp(y), "constant": np.ones(100)}
    result = lhsx.sensitivity(normals, outputs, method="shapley")
    expected = [exact_shapley(c, 4) for c in (LINEAR, lambda known: np.expm1(LINEAR(known)))]
    check(result, np.c_[np.transpose(expected), np.zeros(4)])


def test_ishigami_divides_its_interaction_equally():
    s = lhsx.sample(200, [(-np.pi, np.pi)] * 4, rng=1)
    y = np.sin(s[0]) * (1 + 0.1 * s[2] ** 4) + 7 * np.sin(s[1]) ** 2
    result = lhsx.sensitivity(s, y, method="shapley")
    check(result, [0.3139 + 0.1218, 0.4424, 0.1218, 0])
    assert result.p_values[3] > 0.05 > result.p_values[:3].max()


def test_a_conditional_variable_that_is_uncorrelated_but_dependent():
    # b = a**2 + e, so knowing a explains 2 of b's variance of 3.
    inputs = {
        "a": stats.norm(),
        "b": conditional(lambda x: stats.norm(x["a"] ** 2)),
        "c": stats.norm(),
    }
    s = lhsx.sample(150, inputs, rng=1)
    for method, quarters in (("shapley", [1, 2, 1]), ("variance", [2, 3, 1])):
        result = lhsx.sensitivity(s, s["b"] + s["c"], method=method)
        assert_allclose(result.coefficients, np.divide(quarters, 4), atol=0.02)


def test_a_region_gives_the_effects_within_it():
    # On the triangle a + b < 1, a and b have the correlation -1/2, and E[a | b] is linear.
    s = lhsx.sample(100, [(0, 1)] * 3, given=lambda x: x[0] + x[1] < 1, rng=1)
    check(lhsx.sensitivity(s, s[0], method="shapley"), [7 / 8, 1 / 8, 0], atol=0.015)


def test_a_label_that_goes_with_a_number():
    inputs = {
        "kind": categorical(["p", "q", "r"]),
        "size": conditional(lambda x: stats.norm(2.0 * (x["kind"] == "q"))),
    }
    s = lhsx.sample(90, inputs, rng=1)
    share = (8 / 9) / (8 / 9 + 1) / 2
    check(lhsx.sensitivity(s, s["size"], method="shapley"), [share, 1 - share], atol=0.015)


def test_a_plain_table_has_its_own_dependence(normals):
    result = lhsx.sensitivity(normals.to_pandas(), normals.values @ SLOPES, method="shapley")
    check(result, exact_shapley(LINEAR, 4), atol=0.05)


@pytest.mark.parametrize("replicates", [1, 3])
def test_noise_is_in_no_share(normals, replicates):
    rows = np.tile(normals.values, (replicates, 1))
    y = rows @ SLOPES + np.random.default_rng(0).normal(0, 0.3, len(rows))
    result = lhsx.sensitivity(rows, y, marginals=normals.joint, method="shapley")
    check(result, exact_shapley(LINEAR, 4), atol=0.06)
    assert result.coefficients.sum() == pytest.approx(1)
    assert "unexplained" in str(result)


def test_one_input_has_it_all_and_pure_noise_has_wide_intervals():
    s = lhsx.sample(40, [(0, 1), 3], rng=1)
    assert lhsx.sensitivity(s, s[0] ** 2, method="shapley").coefficients.tolist() == [1, 0]
    s = lhsx.sample(40, [(0, 1)] * 3, rng=1)
    result = lhsx.sensitivity(s, np.random.default_rng(1).normal(size=40), method="shapley")
    assert result.coefficients.sum() == pytest.approx(1)
    assert np.ptp(result.interval, axis=0).min() > 0.8


@pytest.mark.parametrize("method", ["prcc", "variance", "total"])
def test_the_other_methods_point_here_for_dependent_inputs(normals, method):
    y = normals.values @ SLOPES
    assert any("shapley" in note for note in lhsx.sensitivity(normals, y, method=method).notes)
    grouped = lhsx.sensitivity(normals, y, method=method, groups={"abc": NAMES[:3]})
    assert not any("shapley" in note for note in grouped.notes)


@pytest.mark.parametrize("method", ["variance", "total", "shapley"])
def test_independent_groups_keep_the_dependence_within_them(normals, method):
    result = lhsx.sensitivity(
        normals, normals.values @ SLOPES, method=method, groups={"abc": NAMES[:3]}
    )
    assert result.names == ("abc", "d")
    check(result, np.array([LINEAR([0, 1, 2]), LINEAR([3])]) / LINEAR([0, 1, 2, 3]))


def test_groups_that_depend_on_each_other(normals):
    members = [[0, 3], [1], [2]]
    y, groups = normals.values @ SLOPES, {"ends": ["d", "a"]}
    expected = exact_shapley(lambda known: LINEAR([i for one in known for i in members[one]]), 3)
    check(lhsx.sensitivity(normals, y, method="shapley", groups=groups), expected)
    first_order = np.array(list(map(LINEAR, members))) / LINEAR([0, 1, 2, 3])
    check(lhsx.sensitivity(normals, y, method="variance", groups=groups), first_order)


def test_a_group_holds_the_interactions_within_it():
    s = lhsx.sample(100, dict.fromkeys(NAMES, (-1, 1)), rng=1)
    y = s["a"] * s["b"] + s["b"] * s["c"] + s["d"] / 3**0.5
    groups = {"ab": ["a", "b"]}
    check(lhsx.sensitivity(s, y, method="variance", groups=groups), [1 / 3, 0, 1 / 3], atol=0.015)
    check(lhsx.sensitivity(s, y, method="total", groups=groups), [2 / 3, 1 / 3, 1 / 3], atol=0.015)


def test_a_group_in_a_regression_has_the_f_test():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 4))
    y = x @ [0.3, -0.4, -0.5, 0] + rng.normal(size=400)
    partial, standardised = (
        lhsx.sensitivity(x, y, method=one, groups={"g": [0, 1]}) for one in ("pcc", "src")
    )
    whole, without = (np.linalg.lstsq(np.c_[np.ones(400), one], y)[1][0] for one in (x, x[:, 2:]))
    assert partial.p_values[0] == pytest.approx(stats.f.sf((without / whole - 1) * 395 / 2, 2, 395))
    assert partial.coefficients[0] == pytest.approx((1 - whole / without) ** 0.5, abs=0.005)
    assert covers(partial.interval, np.array([0.5, -0.5, 0]) / np.hypot(1, [0.5, 0.5, 0]))
    assert covers(standardised.interval, np.array([0.5, -0.5, 0]) / 1.5**0.5)
    assert_allclose(partial.coefficients[1:], lhsx.sensitivity(x, y, method="pcc").coefficients[2:])


@pytest.mark.parametrize("method", ["prcc", "src", "variance", "total", "shapley"])
def test_a_field_is_one_row(method):
    t = np.arange(100)
    inputs = {
        "idle": stats.dirichlet([1, 2, 3]),
        "f": field(stats.norm(), lambda h: 0.9**h, at=t),
        "a": stats.norm(),
    }
    s = lhsx.sample(150, inputs, rng=1)
    # One point also depends on the finer modes, which the fit does not see.
    result = lhsx.sensitivity(s, s["f"][:, 40] + s["a"], method=method)
    assert result.names == ("idle", "f", "a")
    if method in ("prcc", "src"):
        assert result.p_values[0] > 0.01 > result.p_values[1:].max()
    else:
        check(result, [0, 0.5, 0.5], atol=0.06)
        assert any("leading modes" in note for note in result.notes)


def test_a_vectors_name_stands_for_its_columns_in_a_plain_table():
    x = np.random.default_rng(0).random((60, 4))
    table = {"v": x[:, :3], "a": x[:, 3]}
    assert lhsx.sensitivity(table, x.sum(axis=1), groups={"v": ["v"]}).names == ("v", "a")


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (["a", "b"], "must map names"),
        ({"g": []}, "must have an input"),
        ({"g": ["a", "e"]}, "unknown variable, 'e'"),
        ({"g": ["a", "b"], "h": ["b"]}, "must not overlap"),
        ({"c": ["a", "b"]}, "name of an input"),
    ],
)
def test_bad_groups_are_refused(normals, groups, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lhsx.sensitivity(normals, normals["a"], groups=groups)


def test_the_limit_on_inputs_is_stated():
    s = lhsx.sample(120, [(0, 1)] * 101, rng=1)
    with pytest.raises(ValueError, match="at most 100 inputs"):
        lhsx.sensitivity(s, s[0], method="shapley")
