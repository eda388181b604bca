"""`Joint` stands for its arguments in every function, and results keep it."""

import copy
import pickle
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx
from lhsx.distributions import categorical

MARGINALS = {"a": stats.norm(1, 2), "b": stats.gamma(5), "c": (0, 1)}
REFERENCE = np.random.default_rng(0).exponential(size=(80, 3)).cumsum(axis=1)


def is_low(x):
    return x[0] + x["b"] < 8


DEPENDENCES = {
    "independent": {},
    "corr": {"corr": {("a", "b"): 0.6}},
    "strong": {"corr": {("a", "c"): 0.95}},
    "spearman": {"corr": 0.4, "measure": "spearman"},
    "t": {"corr": 0.3, "copula_df": 4},
    "like": {"like": REFERENCE},
    "where": {"where": lambda x: x["a"] + x["c"] < 8},
    "given": {"given": is_low, "corr": 0.2},
}
for_each_dependence = pytest.mark.parametrize("options", DEPENDENCES.values(), ids=DEPENDENCES)


def model(x):
    return x["a"] * x["b"] + x["c"]


@for_each_dependence
@pytest.mark.filterwarnings("ignore::lhsx.BiasWarning", "ignore::lhsx.ConvergenceWarning")
def test_it_gives_the_seeded_results_of_its_arguments(options):
    joint = lhsx.Joint(MARGINALS, **options)
    earlier = lhsx.sample(30, MARGINALS, rng=0).values
    calls = [
        lambda marginals, **more: lhsx.sample(60, marginals, rng=1, **more).values,
        lambda marginals, **more: lhsx.extend(earlier, 70, marginals, rng=1, **more).values,
        lambda marginals, **more: (
            lhsx.estimate(np.square, 40, marginals, replicates=2, rng=1, **more).replicates
        ),
        lambda marginals, **more: (
            lhsx.run_until(model, marginals, max_runs=19, rtol=0.01, rng=1, **more).outputs
        ),
    ]
    for call in calls:
        assert_array_equal(call(joint), call(MARGINALS, **options))
    assert_array_equal(calls[0](pickle.loads(pickle.dumps(joint))), calls[0](joint))


@pytest.mark.parametrize(
    "option",
    [
        {"corr": 0},
        {"measure": "pearson"},
        {"measure": "spearman"},
        {"weights": 1},
        {"repair": True},
        {"copula_df": 3},
        {"like": REFERENCE},
        {"where": is_low},
        {"given": is_low},
    ],
)
def test_an_option_beside_it_is_an_error_that_names_the_option(option):
    joint, (name,) = lhsx.Joint(MARGINALS, corr=0.3, measure="spearman"), option
    calls = [
        lambda: lhsx.sample(20, joint, **option),
        lambda: lhsx.estimate(np.square, 20, joint, **option),
        lambda: lhsx.run_until(model, joint, max_runs=20, rtol=1, **option),
    ]
    if name not in ("weights", "repair"):
        calls.append(lambda: lhsx.extend(REFERENCE, 20, joint, **option))
    if name in ("corr", "measure"):
        calls.append(lambda: lhsx.inspect(REFERENCE, marginals=joint, **option))
    for call in calls:
        with pytest.raises(ValueError, match=f"^{name} cannot be combined with a Joint"):
            call()


def test_its_members():
    joint = lhsx.Joint(MARGINALS, corr={("a", "c"): 0.5}, measure="spearman")
    assert (joint.names, joint.measure) == (("a", "b", "c"), "spearman")
    assert_array_equal(joint.target, [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]])
    assert joint.marginals["b"].ppf(0.3) == pytest.approx(stats.gamma(5).ppf(0.3))
    again = lhsx.Joint(joint.marginals, corr=joint.target, measure=joint.measure)
    assert_array_equal(lhsx.sample(50, again, rng=1), lhsx.sample(50, joint, rng=1))
    uniform, constant = lhsx.Joint([(2, 4), 7]).marginals
    assert uniform.mean() == 3
    assert_array_equal(constant.cdf([6, 7, 8]), [0, 1, 1])


def test_nothing_changes_it():
    corr, like = np.array([[1, 0.5], [0.5, 1]]), REFERENCE.copy()
    joints = lhsx.Joint([(0, 1)] * 2, corr=corr), lhsx.Joint(MARGINALS, like=like)
    before = [joint.rvs(9, rng=1) for joint in joints]
    corr[:] = like[:] = 0
    for joint, rows in zip(joints, before, strict=True):
        sample = lhsx.sample(50, joint, rng=1)
        joint.target[:] = sample.target[:] = sample.report().target[:] = 0
        with pytest.raises(AttributeError, match="cannot be changed"):
            joint.names = ()
        assert_array_equal(joint.rvs(9, rng=1), rows)
        assert_array_equal(copy.deepcopy(joint).rvs(9, rng=1), rows)


def test_it_is_validated_once():
    with pytest.raises(ValueError, match="like cannot be combined with corr"):
        lhsx.Joint(MARGINALS, like=REFERENCE, corr=0)
    with pytest.warns(lhsx.RepairWarning):
        joint = lhsx.Joint([(0, 1)] * 3, corr=-0.9)
    assert_allclose(lhsx.sample(200, joint, rng=1).target[0, 1], -0.5)
    with pytest.raises(ValueError, match="moments=3 cannot be combined with a non-zero corr"):
        lhsx.sample(200, joint, moments=3)


def test_a_function_that_cannot_be_stored_is_never_dropped(monkeypatch):
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    with pytest.raises(pickle.PicklingError, match="function of given does not survive"):
        pickle.dumps(lhsx.Joint(MARGINALS, given=lambda x: x["a"] > 0))


def test_a_lazy_sample_takes_independent_variables_only():
    joint = lhsx.Joint(MARGINALS)
    lazy = lhsx.LazySample(50, joint, rng=1)
    assert lazy.joint is joint
    assert_array_equal(lazy[:], lhsx.LazySample(50, MARGINALS, rng=1)[:])
    with pytest.raises(ValueError, match="a Joint with corr cannot be combined with LazySample"):
        lhsx.LazySample(50, lhsx.Joint(MARGINALS, corr=0.5))


def test_in_extend_it_replaces_the_whole_earlier_dependence():
    earlier = lhsx.sample(20, MARGINALS, corr=0.3, copula_df=3, rng=1)
    independent = lhsx.Joint(MARGINALS)
    assert lhsx.extend(earlier, 400, independent, rng=1).joint is independent
    assert_array_equal(lhsx.extension_sizes(earlier, independent, up_to=40), [20, 40])


def test_every_result_has_it():
    labels = {"u": categorical(["p", "q", "r"]), "v": categorical(["x", "y", "z"])}
    joint = lhsx.Joint(MARGINALS | labels, corr={("a", "b"): 0.5})
    with warnings.catch_warnings(action="ignore"):
        runs = lhsx.run_until(model, joint, max_runs=100, rtol=1e-9, rng=1)
        estimate = lhsx.estimate(np.square, 30, joint, replicates=2, rng=1)
    sample, table = lhsx.sample(90, joint, rng=1), runs.inputs.to_pandas()
    results = [
        *[sample, sample.report(), lhsx.inspect(sample), lhsx.inspect(table, joint)],
        *[lhsx.extend(table, 300, joint, rng=1), runs, runs.summary, estimate],
        lhsx.sensitivity(table, runs.outputs, marginals=joint),
    ]
    for result in results:
        assert result.joint is joint, result
        assert_array_equal(pickle.loads(pickle.dumps(result)).joint.target, joint.target)


def test_a_result_that_does_not_know_its_distribution_has_none():
    conditional = lhsx.sample(40, MARGINALS, given=is_low, rng=1)
    ranking = lhsx.sensitivity(conditional, model(conditional))
    assert conditional.joint.marginals["a"].mean() == 1
    assert ranking.joint is conditional.joint
    results = [
        *map(pickle.loads, map(pickle.dumps, [conditional, ranking])),
        lhsx.correlate(conditional, 0, rng=1),
        lhsx.correlate(REFERENCE, 0, rng=1),
        lhsx.dirichlet(10, [1, 2], rng=1),
        lhsx.run(lambda x: x[0], REFERENCE),
        lhsx.summarize(REFERENCE, REFERENCE[:, 0]),
        lhsx.inspect(lhsx.lhs(9, 2)),
    ]
    assert [result.joint for result in results] == [None] * len(results)


def test_a_plain_table_is_analysed_with_its_correlations():
    joint = lhsx.Joint({"a": stats.norm(), "b": stats.norm()}, corr=0.8)
    table = pd.DataFrame(joint.rvs(100, rng=1), columns=["a", "b"])[["b", "a"]]
    summary = lhsx.summarize(table, table["a"] * table["b"], joint)
    assert (summary.method, summary.mean) == ("surrogate", pytest.approx(0.8, abs=0.01))
    indices = lhsx.sensitivity(table, table["a"], marginals=joint, method="variance")
    assert_allclose(indices.coefficients, [1, 0.64], atol=0.02)
    assert lhsx.inspect(table, joint).target[0, 1] == 0.8


@pytest.mark.parametrize("source", ["table", "reordered marginals"])
def test_the_conditioning_of_a_sample_is_kept(source):
    cube = {"a": (0, 1), "b": (0, 1), "c": (0, 1)}
    sample = lhsx.sample(60, cube, given=lambda x: x[0] < x["b"], rng=1)
    if source == "table":
        summary = lhsx.summarize(sample.to_pandas(), sample["a"], sample.joint)
    else:
        summary = lhsx.summarize(sample, sample["a"], dict(reversed(cube.items())))
    assert (summary.method, summary.mean) == ("surrogate", pytest.approx(1 / 3, abs=0.002))


def test_an_inherited_constraint_counts_positions_as_they_were_declared():
    cube = {"a": (0, 1), "b": (0, 1), "c": (0, 1)}
    sample = lhsx.sample(30, cube, given=lambda x: x[0] < x[1], rng=1)
    grown = lhsx.extend(sample, 60, dict(reversed(cube.items())), rng=1)
    assert (grown["a"] < grown["b"]).all()
    assert not grown.outside


@pytest.mark.parametrize("measure", ["pearson", "spearman"])
def test_rows_that_lack_the_target_are_pointed_out(measure):
    joint = lhsx.Joint(MARGINALS, corr={("a", "b"): 0.8}, measure=measure)
    x = lhsx.sample(100, MARGINALS, corr=0, rng=1)
    y, message = (
        x["a"] + x["b"],
        r"rank correlation of 'a' and 'b' is -?0\.\d+, and should be 0.[78]",
    )
    with pytest.warns(lhsx.BiasWarning, match=message) as caught:
        assert lhsx.summarize(x.values, y, joint).notes == (str(caught[0].message),)
    with pytest.warns(lhsx.BiasWarning, match=message) as caught:
        ranking = lhsx.sensitivity(x, y, marginals=joint, method="variance")
    assert str(caught[0].message) in ranking.notes


def test_an_excluded_variable_still_counts_in_given():
    joint = lhsx.Joint({"a": (0, 1), "b": (0, 1)}, given=lambda x: x["a"] < x["b"])
    x = lhsx.sample(100, joint, rng=1)
    for inputs, marginals in (x, None), ({"a": x["a"]}, joint):
        summary = lhsx.summarize(inputs, x["a"] ** 2, marginals, exclude="b")
        assert summary.method == "surrogate"
        assert summary.interval[0] < 1 / 6 < summary.interval[1]


def test_extension_sizes_are_those_of_the_conditional_marginals():
    joint = lhsx.Joint({"a": (0, 1), "b": (0, 1)}, given=lambda x: x["a"] + x["b"] < 1)
    x = lhsx.sample(60, joint, rng=1)
    assert_array_equal(lhsx.extension_sizes(x, joint, up_to=130), [60, 120])
    sizes = lhsx.extension_sizes(x.values, joint, up_to=250)
    assert len(lhsx.extend(x.values, sizes[0], joint, rng=1).kept) == 60


def test_no_size_keeps_rows_that_fail_where():
    rows = lhsx.lhs(10, 2, rng=1)
    joint = lhsx.Joint([(0, 1)] * 2, where=lambda x: x[0] < x[1] + 0.01)
    assert not lhsx.extension_sizes(rows, joint, up_to=40).size


def test_rvs_warns_of_a_pearson_target_without_a_variance():
    with pytest.warns(lhsx.ConvergenceWarning, match="'x1' has no finite variance"):
        lhsx.Joint([stats.norm(), stats.t(2)], corr=0.3).rvs(10, rng=1)


def test_an_unknown_label_is_named():
    joint = lhsx.Joint({"a": (0, 1), "soil": categorical(["sand", "rock"])})
    table = {"soil": ["sand", "rock", "rok"], "a": [0.1, 0.5, 0.9]}
    with pytest.raises(ValueError, match=r"'rok' in row 2, .* 'soil'; did you mean 'rock'"):
        lhsx.summarize(table, [1, 2, 3], joint)


def test_a_copy_of_a_joint_does_not_take_its_place_in_results():
    joint = lhsx.Joint([(0, 1)] * 2)
    drawn, copy = lhsx.sample(5, joint), lhsx.Joint(joint)
    assert drawn.joint is joint is not copy
