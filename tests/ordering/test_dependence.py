"""References, t copulas, held columns, constraints and shares."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import POINTS, correlation, is_latin, same_columns, shortfall_allowed
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx
from lhsx import distributions

UNIT = [(0, 1)] * 2


def clayton(m):
    rng = np.random.default_rng(0)
    return (1 + rng.exponential(size=(m, 2)) / rng.gamma(0.5, size=(m, 1))) ** -0.5


def both_low(values):
    return (stats.rankdata(values, axis=0) <= 0.03 * len(values)).all(axis=1).mean()


def test_like_keeps_the_tail_and_the_rank_correlation():
    reference = clayton(200_000)
    s = lhsx.sample(20_000, UNIT, like=reference, rng=0)
    assert is_latin(s.values)
    assert both_low(s.values) == pytest.approx(both_low(reference), rel=0.06)
    assert_allclose(
        correlation(s.values, "spearman"), correlation(reference, "spearman"), atol=1e-3
    )
    assert both_low(lhsx.extend(s, 40_000, rng=0).new) == pytest.approx(
        both_low(reference), rel=0.1
    )


def test_like_with_few_labelled_rows():
    reference = pd.DataFrame(np.c_[clayton(30), range(30)], columns=[*"cab"])
    s = lhsx.sample(500, dict.fromkeys("abc", (0, 1)), like=reference, rng=0)
    assert_allclose(s.corr, reference[[*"abc"]].corr("spearman"), atol=1e-3)


@pytest.mark.parametrize("options", [{}, {"measure": "spearman"}, {"copula_df": 4}])
def test_held_columns_come_back_bit_for_bit(options):
    data = lhsx.sample(
        400, [stats.norm(), stats.poisson(3), *UNIT], corr={(1, 3): 0.6}, rng=0
    ).values
    s = lhsx.correlate(data, {(0, 1): 0.5, (0, 3): 0.4}, hold=["x1", 3], rng=0, **options)
    assert s.values[:, [1, 3]].tobytes() == data[:, [1, 3]].tobytes()
    assert same_columns(s.values, data)
    assert s.converged
    assert_allclose(correlation(s.values, s.measure)[0, 1:], [0.5, 0, 0.4], atol=1e-3)


@pytest.mark.parametrize("corr", [None, {("a", "b"): 0.5, ("low", "high"): np.nan}])
def test_every_row_passes_and_every_column_is_latin(corr):
    def where(x):
        return (x["low"] < x["high"]) & (x["a"] + x[3] < 1.8)

    marginals = {"low": (0, 1), "high": (0.2, 1.2), "a": (0, 1), "b": (0, 1)}
    s = lhsx.sample(1000, marginals, where=where, corr=corr, rng=0)
    for result in (s, lhsx.extend(s, 2000, rng=0).sample):
        assert where(result).all()
        assert (result.converged, result.report().is_latin) == (True, True)
    assert "induced correlations: low and high" in str(s.report())
    with pytest.warns(UserWarning, match="where, lost in pickling"):
        lhsx.extend(pickle.loads(pickle.dumps(s)), 2000)


def test_a_cap_on_a_sum_and_one_that_is_impossible():
    s = lhsx.sample(5000, UNIT * 5, where=lambda x: sum(x[k] for k in range(10)) < 5.5, rng=0)
    assert s.values.sum(axis=1).max() < 5.5
    with pytest.raises(ValueError, match="25 of the 100 rows still fail"):
        lhsx.sample(100, UNIT, where=lambda x: x[0] < 0.75)
    with pytest.raises(TypeError, match="one boolean"):
        lhsx.sample(9, UNIT, where=lambda x: x[0])


@pytest.mark.parametrize("alpha", [[6, 3, 1], [0.5] * 6, [0.01, 0.02, 5]])
def test_dirichlet(alpha):
    s = lhsx.dirichlet(500, alpha, rng=0)
    assert_allclose(s.values.sum(axis=1), 1, atol=1e-15)
    assert_allclose(s.values.mean(axis=0), stats.dirichlet(alpha).mean(), atol=2e-3)


@pytest.mark.parametrize("build", [distributions.pert, distributions.triangular])
def test_a_mode_and_two_percentiles(build):
    marginal = build(2, 3, 8, percentiles=(0.1, 0.9))
    assert_allclose(marginal.ppf([0.1, 0.9]), [2, 8])
    assert marginal.pdf(3) > max(marginal.pdf([2.999, 3.001]))


EXPERTS = [
    (distributions.pert(0, 3, 12, shape=2), 4.5),
    (distributions.cumulative({0: 2, 0.5: 7, 0.6: 7, 1: 30}), 10.35),
    (distributions.mixture([stats.norm(), stats.norm(6, 2)], [3, 1]), 1.5),
    (distributions.mixture([0.0, stats.expon(1)], [0.7, 0.3]), 0.6),
    (distributions.mixture([(0, 1), (5, 6)]), 3),
    (distributions.mixture([stats.poisson(2), 10]), None),
]


@pytest.mark.parametrize(("marginal", "mean"), EXPERTS)
@pytest.mark.parametrize("points", POINTS)
def test_experts_distributions(marginal, mean, points):
    s = pickle.loads(pickle.dumps(lhsx.sample(20, [marginal, (0, 1)], points=points, rng=0)))
    grown = lhsx.extend(s, 60, rng=0)
    assert (len(grown.kept), grown.sample.report().is_latin) == (20, True)
    if mean and points == "mean":
        assert_allclose([s[0].mean(), marginal.mean()], mean, rtol=1e-8)


def test_the_study_file(shell):
    np.savetxt("history.csv", clayton(300), delimiter=",", header="b a")
    shell.write(
        "s.toml",
        """
[variables]
a = { distribution = "cumulative", quantiles = [[0, 2], [0.5, 7], [1, 30]] }
b = { distribution = "mixture", marginals = [
  1,
  { distribution = "pert", low = 1, mode = 2, high = 5, shape = 3, percentiles = [0.1, 0.9] },
], weights = [1, 9] }
[correlation]
like = "history.csv"
[[constraints]]
coefficients = { a = 1, b = -1 }
low = 0
""",
    )
    a, b = np.array(shell.run("sample s.toml -n 200 --seed 1")[1:], float).T
    assert_array_equal(a >= b, True)
    assert stats.spearmanr(a, b).statistic == pytest.approx(
        stats.spearmanr(clayton(300)).statistic, abs=1e-3
    )


def test_a_constraint_that_leaves_little_room():
    marginals = [(0, 1), (0.01, 1.01)]
    with pytest.warns(lhsx.BiasWarning, match="correlation of 1.00.* as given"):
        s = lhsx.sample(500, marginals, where=lambda x: x[0] < x[1], effort=0.2, rng=0)
    assert (s[0] < s[1]).all()
    assert s.report().is_latin


def test_extending_like_a_reference():
    reference = clayton(500)
    grown = lhsx.extend(lhsx.lhs(10, 2, rng=0), 300, like=reference, rng=0).sample
    assert_allclose(grown.target, correlation(reference, "spearman"))
    assert grown.converged


def test_truncation_keeps_an_atom_on_its_bound():
    marginal = distributions.truncated(distributions.mixture([0.0, (0, 4)]), 0, 2)
    assert_allclose(marginal.ppf([0.5, 0.9]), [0, 1.4])


def test_new_rows_resemble_the_columns_that_were_held():
    first = lhsx.sample(200, [(0, 1)] * 3, corr={(0, 1): 0.8}, rng=1)
    grown = lhsx.extend(lhsx.correlate(first, {(0, 2): 0.4}, hold=[0, 1], rng=1), 400, rng=1)
    assert_allclose(correlation(grown.new)[0, 1:], [0.8, 0.4], atol=0.01)


def test_new_rows_do_not_make_up_for_a_free_pair():
    old = lhsx.sample(200, [(0, 1)] * 3, corr={(0, 1): 0.8}, rng=1).values
    grown = lhsx.extend(old, 400, corr={(0, 1): np.nan}, rng=1)
    assert grown.sample.converged
    assert abs(correlation(grown.new)[0, 1]) < 0.2


def test_a_held_column_may_be_text():
    table = pd.DataFrame(lhsx.lhs(60, 2, rng=0), columns=[*"ab"]).assign(site=[*"nes"] * 20)
    wider = lhsx.correlate(table, {("a", "b"): 0.5}, hold=["a", "site"], rng=0)
    assert wider.to_pandas()["site"].tolist() == table["site"].tolist()
    assert wider.corr[0, 1] == pytest.approx(0.5, abs=0.01)
    with pytest.raises(TypeError, match="or be named in hold"):
        lhsx.correlate(table, 0.5)
    with pytest.raises(TypeError, match="labels need marginals"):
        lhsx.extend(table, 120)


def test_a_constraint_that_was_lost_can_be_given_again():
    def rule(x):
        return x[0] < x[1] + 0.5

    first = lhsx.sample(50, UNIT, where=rule, rng=0)
    for lost in (pickle.loads(pickle.dumps(first)), lhsx.correlate(first, 0.5, rng=0)):
        assert rule(lhsx.extend(lost, 100, where=rule, rng=0).values.T).all()
        with pytest.warns(UserWarning, match="pass where again"):
            lhsx.extend(lost, 100, rng=0)


@pytest.mark.parametrize(("free", "said"), [({}, True), ({(0, 1): np.nan}, False)])
def test_the_report_says_when_a_target_of_zero_fights_the_constraint(free, said):
    marginals = [(0, 10), (3, 13), *UNIT]
    s = lhsx.sample(500, marginals, where=lambda x: x[0] < x[1], corr={(2, 3): 0.5} | free, rng=1)
    assert ("crowds rows" in " ".join(s.report().to_text().split())) == said


def test_shares_cannot_be_extended():
    with pytest.raises(ValueError, match="would not sum to 1"):
        lhsx.extend(lhsx.dirichlet(21, [6, 3, 1], rng=1), 42)


def test_held_columns_condition_a_start_whose_latent_matrix_is_indefinite():
    data = np.exp(0.7 * np.random.default_rng(0).normal(size=(2000, 3)))
    # With so loose a tolerance nothing is refined, and the result is the start itself.
    start = lhsx.correlate(data, {(0, 2): 0.66, (1, 2): 0.66}, hold=[0, 1], tol=1, rng=1)
    assert start.error < 0.06


def test_where_is_not_blamed_for_the_residuals_of_a_published_method():
    options = {"corr": 0.5, "method": "florian", "where": lambda x: x[0] > 0, "rng": 1}
    with pytest.warns(lhsx.ConvergenceWarning, match="method='florian' gets no closer"):
        lhsx.sample(200, [stats.lognorm(1)] * 3, **options)


@pytest.mark.parametrize("sign", [1, -1])
def test_where_with_a_comonotone_pair_whose_first_member_has_ties(sign):
    target = {(0, 1): sign, (0, 2): 0.3 * sign, (1, 2): 0.3}
    marginals = [stats.poisson(2), (0, 1), (0, 1)]
    with shortfall_allowed():
        s = lhsx.sample(200, marginals, corr=target, where=lambda x: x[1] + x[2] < 1.6, rng=0)
    assert (s[1] + s[2] < 1.6).all()
    assert (sign * np.diff(s[0][s[1].argsort()]) >= 0).all()


def test_like_matches_every_kind_of_result_by_name():
    grade = lhsx.distributions.categorical(["low", "high"])
    marginals = {"a": (0, 1), "b": (0, 1), "c": (0, 1), "grade": grade}
    turned = dict(reversed(marginals.items()))
    grown = lhsx.extend(lhsx.sample(100, turned, corr={("a", "b"): 0.8}, rng=1), 200, rng=1)
    expected = lhsx.sample(200, marginals, like=grown.sample.to_pandas(), rng=2)
    assert expected.corr[0, 1] > 0.7
    for like in (grown, grown.sample, lhsx.run(lambda x: 1.0, grown)):
        assert np.array_equal(lhsx.sample(200, marginals, like=like, rng=2), expected)
    old = lhsx.sample(2, marginals, rng=1)
    assert lhsx.extend(old, 200, like=grown, rng=1).sample.corr[0, 1] > 0.7


@pytest.mark.parametrize(
    ("grade", "sign"),
    [
        ((0, 1), 1),
        (lhsx.distributions.categorical(["a", "b", "c"]), 1),
        (lhsx.distributions.categorical(["low", "mid", "high"]), 1),
        (lhsx.distributions.categorical(["high", "mid", "low"]), -1),
    ],
)
def test_like_reads_a_results_labels_if_the_variable_has_them_and_else_their_order(grade, sign):
    labelled = lhsx.distributions.categorical(["low", "mid", "high"])
    like = lhsx.sample(300, {"grade": labelled, "x": (0, 1)}, corr=0.8, rng=1)
    s = lhsx.sample(300, {"x": (0, 1), "grade": grade}, like=like, rng=2)
    assert sign * stats.spearmanr(s.values).statistic > 0.6
