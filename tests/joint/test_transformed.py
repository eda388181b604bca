"""Vector and conditional variables in every entry point."""

import pickle
import sys

import numpy as np
import pytest
from helpers import covers, is_latin
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx
from lhsx import distributions
from lhsx.distributions import conditional, field

DEPTHS = np.linspace(0, 20, 30)
RAIN = distributions.mixture([0, stats.expon(scale=5)], [0.6, 0.4])


def inputs(length=8.0, offset=4.0):
    return {
        "height": stats.weibull_min(1.5, scale=2),
        "period": conditional(lambda x: stats.lognorm(0.2, scale=offset + x["height"])),
        "soil": field(stats.lognorm(0.5), lambda h: np.exp(-h / length), at=DEPTHS),
        "strength": stats.norm(350, 20),
        "mix": stats.dirichlet([2, 3, 5]),
    }


def model(x):
    return x["period"] + 3 * x["soil"].mean(axis=-1) + 5 * x["mix"][..., 0] + x["strength"] / 35


MEAN = (4 + stats.weibull_min(1.5, scale=2).mean()) * np.exp(0.02) + 3 * np.exp(0.125) + 1 + 10


@pytest.fixture(scope="module")
def joint():
    return lhsx.Joint(inputs(), corr={("height", "strength"): 0.5})


@pytest.fixture(scope="module")
def runs(joint):
    return lhsx.run(model, lhsx.sample(120, joint, pairing="lattice", rng=1))


def test_the_joint_has_columns_and_variables(joint):
    assert len(joint.names) == 36 == len(joint.target)
    assert list(joint.marginals) == list(inputs())
    assert joint.target[0, 32] == 0.5
    assert repr(joint.marginals["soil"]) == "<field of 30 points>"
    again = lhsx.Joint(joint.marginals, corr=joint.target)
    assert_array_equal(*(lhsx.sample(20, one, rng=1).values for one in (joint, again)))


def test_a_target_is_met_among_the_ordinary_variables(runs):
    s = runs.inputs
    assert s.converged
    assert s.error == pytest.approx(abs(np.corrcoef(s["height"], s["strength"])[0, 1] - 0.5))
    assert_array_equal(
        runs.outputs, [model({name: s[name][i] for name in inputs()}) for i in range(120)]
    )


@pytest.mark.parametrize(
    "options",
    [
        {"corr": 0.5},
        {"corr": [[1, 0.5], [0.5, 1]], "method": "iman-conover"},
        {"corr": {(0, 3): 0.5}, "measure": "spearman", "weights": {("height", "strength"): 2}},
        {"corr": 0.5, "copula_df": 3},
        {"like": np.c_[np.arange(9.0), [0, 3, 1, 2, 8, 4, 6, 5, 7]]},
        {"optimize": "maximin", "effort": 0.1},
        {"moments": 3, "effort": 0.1},
        {"slices": 2},
        {"per_stratum": 2},
        {"points": "mean"},
        {"where": lambda x: x["period"] + 2 * x["mix"][:, 0] < 13},
    ],
    ids=lambda options: "+".join(options),
)
def test_the_options_of_sample_keep_the_strata(options):
    s = lhsx.sample(240, inputs(), rng=1, **options)
    assert s.report().is_latin
    assert model(s).mean() == pytest.approx(MEAN, rel=0.01)


@pytest.mark.parametrize("draw", [lhsx.sample, lambda n, joint, rng: joint.rvs(n, rng)])
def test_a_t_copula_leaves_the_other_variables_independent(draw):
    marginals = {"a": stats.norm(), "b": stats.norm(), "v": stats.multivariate_normal([0])}
    rows = np.asarray(draw(4000, lhsx.Joint(marginals, corr=0.3, copula_df=2), rng=1))
    sizes = np.corrcoef(np.abs(rows).T)
    assert sizes[0, 1] > 0.3
    assert abs(sizes[0, 2]) < 0.05


def test_given_conditions_a_conditional_variable_and_shares_as_rejection_does():
    def given(x):
        return (x["period"] > 6) & (x["mix"][:, 0] < x["mix"][:, 1])

    joint = lhsx.Joint(inputs(), given=given)
    s, reference = lhsx.sample(400, joint, rng=1), joint.rvs(40_000, rng=1)
    grown = lhsx.extend(s, 800, rng=2)
    assert len(grown.kept) > 380
    for table in (s, grown):
        assert given(table).all()
        assert_allclose(table.values.mean(axis=0), reference.mean(axis=0), rtol=0.03)
    summary = lhsx.summarize(s, s["period"] + s["height"])
    assert summary.method == "surrogate"
    assert summary.mean == pytest.approx(reference[:, :2].sum(axis=1).mean(), abs=0.05)


def test_given_reads_a_long_field_only_in_plain_rows():
    joint = lhsx.Joint(inputs(), given=lambda x: x["soil"].max(axis=1) > 2)
    with pytest.raises(ValueError, match=r"given cannot depend on 'soil'.*Joint\.rvs"):
        lhsx.sample(20, joint)
    rows = joint.rvs(100, rng=1)
    assert (rows[:, 2:32].max(axis=1) > 2).all()
    summary = lhsx.summarize(rows, rows[:, 2], joint)
    assert summary.method == "plain"
    assert "given reads a field" in summary.notes[0]


@pytest.mark.parametrize(
    "corr",
    [
        {("height", "soil"): 0.5},
        {("soil[3]", "strength"): 0.5},
        {("period", "height"): 0},
        {(0, 4): 0.1},
        np.full((5, 5), 0.5) + np.eye(5) / 2,
    ],
)
def test_corr_cannot_name_them(corr):
    with pytest.raises(
        ValueError, match=r"corr cannot apply to '(soil|period|mix)'.*; (make|read) the"
    ):
        lhsx.Joint(inputs(), corr=corr)


def test_what_has_no_meaning_is_refused(runs):
    soil = inputs()["soil"]
    for call, message in [
        (lambda: lhsx.Joint({"a": (0, 1), "soil": soil}, corr=0.5), "cannot apply to 'soil'"),
        (lambda: lhsx.Joint({"soil[1]": (0, 1), "soil": soil}), "more than once"),
        (lambda: lhsx.correlate(runs.inputs, 0.2), "'period', whose dependence"),
        (lambda: lhsx.LazySample(10, {"soil": soil}), "'soil'.*LazySample"),
        (lambda: distributions.truncated(soil, 0, 1), "one number"),
        (lambda: distributions.mixture([soil, (0, 1)]), "one number"),
        (lambda: lhsx.summarize(runs, exclude="soil[0]"), "whole of 'soil'"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call()


@pytest.mark.parametrize("corr", [None, 0.5])
def test_extend_keeps_the_rows_of_a_sample_or_a_frame(corr):
    joint = lhsx.Joint(inputs(), corr=corr)
    s = lhsx.sample(51, joint, pairing="lattice", rng=1)
    frame = s.to_pandas().iloc[:, ::-1]
    for extension in (lhsx.extend(s, 102, rng=2), lhsx.extend(frame, 102, joint, rng=2)):
        assert_array_equal(extension.values[:51], s.values)
        assert extension.is_latin
        assert extension.sample.converged
        _, vectors = np.linalg.eigh(np.exp(-np.abs(DEPTHS - DEPTHS[:, None]) / 8))
        sd = np.sqrt(np.linalg.eigvalsh(np.exp(-np.abs(DEPTHS - DEPTHS[:, None]) / 8)))
        scores = 2 * np.log(extension["soil"]) @ vectors / sd
        assert is_latin(stats.norm.cdf(scores[:, -8:]))
    assert 102 in lhsx.extension_sizes(s, up_to=110)
    assert 10 < len(lhsx.extend(s, 140, rng=2).kept) < 51


def test_a_report_has_one_row_for_each_variable(runs, joint):
    report = runs.inputs.report()
    assert report.names == tuple(inputs())
    assert report.worst_pair == ("height", "strength")
    assert "soil (field of 30 points)" in str(report)
    assert "soil[" not in str(report)
    assert report.requested_mean[2] == pytest.approx(np.exp(0.125))
    assert lhsx.inspect(runs.inputs.to_pandas(), joint).is_latin
    assert not lhsx.inspect(joint.rvs(120, rng=1), joint).latin.any()
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


def test_a_report_has_the_correlations_of_a_conditional_variable_and_none_of_a_vector(runs):
    design, report = runs.inputs, runs.inputs.report()
    assert report.corr[0, 1] == pytest.approx(np.corrcoef(design["height"], design["period"])[0, 1])
    assert np.isnan(report.corr[0, [2, 4]]).all()
    assert report.error == pytest.approx(design.error)


def test_a_series_is_drawn_with_a_band_and_a_plane_as_maps(runs):
    plt = pytest.importorskip("matplotlib.pyplot")
    (panel,) = runs.inputs.plot("soil").axes
    assert_array_equal(panel.lines[0].get_xydata(), np.c_[DEPTHS, runs.inputs["soil"][0]])
    assert len(runs.inputs.plot().subfigs) == 4
    cells = np.indices((4, 5)).reshape(2, -1).T
    for at in (cells, cells[:-1]):
        s = lhsx.sample(10, {"k": field((0, 1), lambda h: 0.5**h, at=at)}, rng=1)
        assert_array_equal(
            np.sort(s.plot().axes[0].collections[0].get_array().ravel()), np.sort(s["k"][0])
        )
    plt.close("all")


def test_summarize_gains_from_a_surrogate_for_any_form_of_the_table(runs, joint):
    summary, s = lhsx.summarize(runs), runs.inputs
    assert summary.method == "surrogate"
    assert covers(summary.interval, MEAN)
    assert np.ptp(summary.interval) < 0.2 * np.ptp(lhsx.summarize(runs, method="plain").interval)
    for table in (s.to_pandas(), s.values, {name: s[name] for name in inputs()}):
        assert lhsx.summarize(table, runs.outputs, joint).mean == pytest.approx(summary.mean)
    assert lhsx.summarize(s, runs.outputs, inputs()).mean == pytest.approx(summary.mean)
    for excluded in ("soil", "height"):
        assert covers(lhsx.summarize(runs, exclude=excluded).interval, MEAN)


@pytest.mark.parametrize("other", [inputs(length=0.5), inputs(offset=5.0)])
def test_rows_of_another_distribution_are_noticed(runs, other):
    with pytest.warns(lhsx.BiasWarning, match="do not follow.*(soil|period)"):
        lhsx.summarize(runs.inputs.values, runs.outputs, lhsx.Joint(other, corr=0.5))


def test_a_field_with_atoms_is_extended_and_summarised_without_bias():
    s = lhsx.sample(
        100, {"rain": field(RAIN, lambda h: 0.9**h, at=range(40))}, pairing="lattice", rng=1
    )
    assert "cannot be checked" in str(s.report())
    extension = lhsx.extend(s, 230, rng=2)
    assert len(extension.kept) == 100
    assert extension.new.mean() == pytest.approx(2, rel=0.05)
    summary = lhsx.summarize(extension, extension["rain"].mean(axis=1))
    assert summary.method == "surrogate"
    assert covers(summary.interval, 2)


def test_estimate_gives_the_model_all_columns():
    result = lhsx.estimate(lambda x: x[:, 2:32].mean(axis=1), 50, inputs(), rng=1)
    assert covers(result.interval, np.exp(0.125))


def test_run_until_resumes_and_notices_a_change(tmp_path):
    calls = []

    def counted(x):
        calls.append(x)
        return model(x)

    options = {"rtol": 1e-9, "checkpoint": tmp_path / "study.db", "rng": 1}
    with pytest.warns(lhsx.ConvergenceWarning):
        first = lhsx.run_until(counted, inputs(), max_runs=50, **options)
    reordered = dict(sorted(inputs().items()))
    second = lhsx.run_until(counted, reordered, max_runs=200, **options | {"rtol": 0.002})
    assert len(calls) == len(second)
    assert_array_equal(second.inputs["soil"][:50], first.inputs["soil"])
    assert second.converged
    assert covers(second.summary.interval, MEAN)
    for other, subject in [
        (inputs(length=8.1), "correlations of 'soil'"),
        (inputs(offset=4.01), "function of 'period'"),
    ]:
        with pytest.raises(ValueError, match=f"differs from this one in the {subject}"):
            lhsx.run_until(counted, other, max_runs=200, **options)


def test_a_pickled_result_goes_on_as_the_original(runs):
    pytest.importorskip("cloudpickle")
    opened = pickle.loads(pickle.dumps(runs))
    assert_array_equal(*(lhsx.extend(one, 240, rng=1).values for one in (runs, opened)))
    assert lhsx.summarize(opened).mean == lhsx.summarize(runs).mean
    assert_array_equal(pickle.loads(pickle.dumps(runs.joint)).rvs(5, 1), runs.joint.rvs(5, 1))


def test_a_function_that_cannot_be_pickled_costs_no_values(runs, monkeypatch):
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    opened = pickle.loads(pickle.dumps(runs))
    assert opened.joint is None
    assert_array_equal(opened.inputs["soil"], runs.inputs["soil"])
    assert "lost" in str(opened.inputs.report())
    assert lhsx.summarize(opened).method == "plain"
    with pytest.raises(pickle.PicklingError, match="conditional variable"):
        pickle.dumps(runs.joint)


@pytest.mark.parametrize("form", ["%.3g", "%.6g", "%.9g", "%.3f"])
def test_a_rounded_table_loses_no_run_and_keeps_its_surrogate(form):
    smooth = field(stats.lognorm(0.3, scale=40), lambda h: np.exp(-((h / 10) ** 2)), at=DEPTHS)
    product = conditional(lambda x: x["height"] * x["period"])
    marginals = inputs() | {"soil": smooth, "product": product, "strength": 350}
    s = lhsx.sample(60, marginals, rng=1)
    rounded = np.char.mod(form, s.values).astype(float)
    assert len(lhsx.extend(rounded, 120, marginals, rng=2).kept) >= 60 - 4 * (form[2] == "3")
    assert lhsx.summarize(rounded, model(s), marginals).method == "surrogate"
    assert lhsx.inspect(rounded, marginals).latin[1:].all()
