"""Conditional and derived variables, against their definitions."""

import math

import numpy as np
import pytest
from helpers import is_latin
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx
from lhsx import distributions
from lhsx.distributions import conditional, field

# A function of the column a, with the same distribution for one number a.
CASES = {
    "frozen": lambda a: stats.lognorm(0.2, scale=4 + a),
    "lognormal": lambda a: distributions.lognormal(a, 0.3),
    "loguniform": lambda a: distributions.loguniform(a, 10),
    "triangular": lambda a: distributions.triangular(0, a, 3),
    "pert": lambda a: distributions.pert(-a, 0, 5, shape=3),
    "truncated": lambda a: distributions.truncated(stats.norm(a, 1), 0, 2 * a),
    "truncated at a column": lambda a: distributions.truncated(stats.expon(), high=a),
    "independent of it": lambda a: distributions.cumulative({0: 0, 0.3: 1, 1: 2}),
}


@pytest.mark.parametrize("pairing", ["random", "lattice"])
@pytest.mark.parametrize("case", CASES)
def test_the_conditional_probability_is_stratified(case, pairing):
    inputs = {"a": (1, 2), "b": conditional(lambda x: CASES[case](x["a"]))}
    s = lhsx.sample(30, inputs, pairing=pairing, rng=1)
    assert is_latin(np.array([[CASES[case](a).cdf(b)] for a, b in s.values.tolist()]))
    grown = lhsx.extend(s, 60, rng=2)
    assert len(grown.kept) == 30
    assert is_latin(np.array([[CASES[case](a).cdf(b)] for a, b in grown.values.tolist()]))


def test_a_pair_is_a_uniform_distribution_and_values_are_derived():
    inputs = {
        "a": (1, 2),
        "b": conditional(lambda x: (x["a"], 3)),
        "sum": conditional(lambda x: x["a"] + x["b"]),
        "large": conditional(lambda x: x["sum"] > 4),
    }
    s = lhsx.sample(40, inputs, rng=1)
    assert is_latin(((s["b"] - s["a"]) / (3 - s["a"]))[:, None])
    assert_array_equal(s["sum"], s["a"] + s["b"])
    assert s.to_pandas()["large"].tolist() == (s["sum"] > 4).astype(int).tolist()


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
def test_a_new_style_distribution_is_taken():
    s = lhsx.sample(30, [(1, 2), conditional(lambda x: stats.Normal(mu=x[0], sigma=2))], rng=1)
    assert is_latin(stats.norm(s[0], 2).cdf(s[1])[:, None])


def test_it_reads_labels_and_fields():
    inputs = {
        "soil": distributions.categorical(["sand", "clay"]),
        "rain": field(stats.expon(), lambda h: 0.8**h, at=range(30)),
        "runoff": conditional(
            lambda x: np.where(x["soil"] == "clay", 0.9, 0.2) * x["rain"].sum(axis=1)
        ),
    }
    for table in (lhsx.sample(20, inputs, rng=1).values, lhsx.Joint(inputs).rvs(20, rng=1)):
        assert_allclose(table[:, -1], (0.2 + 0.7 * table[:, 0]) * table[:, 1:-1].sum(axis=1))


def test_a_count_is_an_integer_and_its_extension_is_unbiased():
    inputs = {"rate": (1, 5), "count": conditional(lambda x: stats.poisson(x["rate"]))}
    s = lhsx.sample(1000, inputs, pairing="lattice", rng=1)
    assert s.to_pandas()["count"].dtype == np.int64
    assert s.report().is_latin
    new = lhsx.extend(s, 3000, rng=2).new
    assert len(new) == 2000
    assert new[:, 1].mean() == pytest.approx(3, abs=0.03)
    assert new[:, 1].var() == pytest.approx(3 + 16 / 12, rel=0.05)


def test_a_long_chain_needs_no_recursion():
    inputs = {"x0": stats.norm()}
    for i in range(1, 400):
        inputs[f"x{i}"] = conditional(lambda x, last=f"x{i - 1}": (x[last] - 1, x[last] + 1))
    rows = lhsx.sample(20, inputs, where=lambda x: x["x399"] < 1e3, rng=1).values
    assert np.abs(np.diff(rows)).max() < 1


def test_given_can_rule_out_the_rows_with_invalid_parameters():
    inputs = {"a": (0, 1), "b": (0, 1), "c": conditional(lambda x: (x["a"], x["b"]))}
    joint = lhsx.Joint(inputs, given=lambda x: x["a"] < x["b"])
    for a, b, c in (lhsx.sample(200, joint, rng=1).values.T, joint.rvs(4000, rng=1).T):
        assert ((a <= c) & (c <= b)).all()
        assert c.mean() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: stats.norm(x["later"]), "reads 'later'.*declared before it"),
        (lambda x: x["b"], "reads itself"),
        (lambda x: x["aa"], "unknown variable, 'aa'"),
        (
            lambda x: stats.norm(0, x["a"]),
            r"invalid parameters.* 25 of 50 rows, such as where a = -",
        ),
        (lambda x: (x["a"], 0), "invalid parameters"),
        (lambda x: np.log(x["a"]), "no finite value"),
        (lambda x: stats.norm(0, -1), "invalid parameters"),
        (lambda x: distributions.triangular(0, x["a"], 1), "invalid parameters"),
        (lambda x: math.exp(x["a"]), "raised TypeError.*whole columns"),
        (lambda x: x["a"][:3], "for each of the 256 rows"),
        (lambda x: stats.norm(np.zeros(3)), "for each of the 256 rows"),
        (lambda x: stats.norm(x["a"][:, None]), "for each of the 256 rows"),
        (lambda x: None, "must return a univariate distribution"),
        (lambda x: np.where(x["a"] > 0, "up", "down"), "must return a univariate distribution"),
        (lambda x: stats.dirichlet([1, 2]), "must return a univariate distribution"),
        (lambda x: stats.gamma, "family gamma itself"),
        (lambda x: distributions.categorical(["p", "q"]), "labels"),
        (lambda x: np.max([x["a"], -x["a"]]), "treat each row alone"),
        (lambda x: np.min([x["a"], -x["a"]]), "treat each row alone"),
        (lambda x: field((0, 1), np.eye(2)), "must be one number"),
        (lambda x: x["a"] - x["a"].mean(), "treat each row alone"),
        (lambda x: stats.norm(x["a"]).rvs(), "draw no random numbers"),
    ],
)
def test_a_bad_function_is_refused_by_its_name(function, message):
    with pytest.raises(ValueError, match=f"variable 'b' .*{message}"):
        lhsx.sample(50, {"a": (-1, 1), "b": conditional(function), "later": (0, 1)}, rng=1)


def test_the_argument_must_be_a_function():
    with pytest.raises(TypeError, match="function"):
        conditional(stats.norm(0, 1).mean())


RARE_SHOCK = {"a": (0, 1), "shock": conditional(lambda x: stats.bernoulli(x["a"] * 2e-3))}


def test_a_summary_notes_a_conditional_variable_that_has_not_varied():
    x = lhsx.sample(40, RARE_SHOCK, rng=1)
    notes = lhsx.summarize(x, x["a"] + 1000 * x["shock"]).notes
    assert any("shock other than 0, of probability about 0.001" in note for note in notes)


def test_a_study_waits_for_a_conditional_variable_to_vary():
    options = {"rtol": 0.2, "max_runs": 64, "rng": 1}
    with pytest.warns(lhsx.ConvergenceWarning, match="no finished run has shock other than 0"):
        runs = lhsx.run_until(lambda x: x["a"] + 1000 * x["shock"], RARE_SHOCK, **options)
    assert not runs.converged


def test_a_study_does_not_wait_for_a_conditional_variable_that_cannot_vary():
    variables = {"a": (0, 1), "one": conditional(lambda x: (x["a"] + 1) - x["a"])}
    runs = lhsx.run_until(lambda x: x["a"] + x["one"], variables, rtol=0.2, max_runs=64, rng=1)
    assert runs.converged
    assert not any("other than" in note for note in runs.summary.notes)
