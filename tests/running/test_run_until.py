"""Tests of `run_until`: its design, its rule for stopping, and resuming."""

import contextlib
import json
import pickle
import re
import sqlite3
import warnings

import numpy as np
import pytest
from helpers import is_latin
from numpy.testing import assert_array_equal
from row_models import Counted, has_a_bug
from scipy import stats

import lhsx
from lhsx._study.stopping import design_sizes

SQUARE = {"a": (0, 1), "b": (0, 1)}


def product(x):
    return x["a"] * x["b"]


def noise(x):
    return np.sin(1234.5 * x["a"] + 987.6 * x["b"]) * 1e6 % 1


@pytest.fixture
def path(tmp_path):
    return tmp_path / "c.db"


def test_it_stops_at_the_first_size_that_meets_every_tolerance():
    model = Counted(product)
    statistics = {"quantiles": [0.9], "thresholds": [0.5]}
    runs = lhsx.run_until(model, SQUARE, rtol=0.005, atol=0.008, max_runs=1600, rng=1, **statistics)

    def is_met(summary):
        estimate, low, high = summary.to_pandas().to_numpy().T
        return (np.maximum(estimate - low, high - estimate) <= 0.008 + 0.005 * estimate).all()

    half = len(runs) // 2
    earlier = lhsx.summarize(runs.inputs.values[:half], runs.outputs[:half], SQUARE, **statistics)
    assert (runs.converged, is_met(runs.summary), is_met(earlier)) == (True, True, False)
    assert str(runs.summary) == str(lhsx.summarize(runs, **statistics))
    assert runs.summary.mean == pytest.approx(1 / 4, abs=0.008)
    assert model.rows == runs.inputs.to_pandas().to_dict("records")
    assert is_latin(runs.inputs.values)
    assert is_latin(runs.inputs.values[:50])

    pytest.importorskip("matplotlib")
    figure = pickle.loads(pickle.dumps(runs)).plot()
    assert [axes.get_title() for axes in figure.axes] == [
        "mean of y",
        "P90 of y",
        "P(> 0.5) of y",
        "Distance to the tolerance",
    ]
    assert figure.axes[0].lines[0].get_xydata()[-1].tolist() == [len(runs), runs.summary.mean]
    distances = np.array([line.get_ydata() for line in figure.axes[-1].lines[:3]])
    assert distances[:, -1].max() <= 1 < distances[:, -2].max()


def test_the_sizes():
    for max_runs in [*range(2, 1000), 10**6 + 1]:
        sizes = design_sizes([], 50, max_runs)
        assert min(50, max_runs) <= sizes[0] < 100
        assert 0.98 * max_runs <= sizes[-1] <= max_runs
        assert sizes[1:] == [2 * size for size in sizes[:-1]]
    assert design_sizes([50, 100], 50, 300) == [50, 100, 200, 300]


def test_the_warning_says_about_how_many_more_runs_it_would_take():
    with pytest.warns(lhsx.ConvergenceWarning, match="not met in 200 runs") as caught:
        runs = lhsx.run_until(noise, SQUARE, atol=0.005, max_runs=200, rng=1)
    more = re.search(r"roughly ([\d,]+) more", str(caught[0].message))[1].replace(",", "")
    assert runs.converged is False
    assert 1 / 2 < int(more) / (1.96**2 / 12 / 0.005**2) < 2
    with pytest.warns(lhsx.ConvergenceWarning, match="only atol can be met"):
        lhsx.run_until(lambda x: x["a"] - 0.5, SQUARE, rtol=0.1, max_runs=50, rng=1)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (lambda x: 0, "'y' was constant"),
        (lambda x: {"fine": x["a"], "rare": 5}, "'rare' was constant"),
        (lambda x: max(x["a"] - 0.97, 0), "the same in all but a few runs"),
    ],
)
def test_an_output_that_has_hardly_varied_has_not_converged(model, reason):
    with pytest.warns(lhsx.ConvergenceWarning, match=reason):
        runs = lhsx.run_until(model, SQUARE, atol=100, max_runs=100, rng=1)
    assert (runs.converged, len(runs)) == (False, 100)


def test_failed_runs():
    with pytest.warns(UserWarning, match="runs failed") as caught:
        runs = lhsx.run_until(
            lambda x: x["b"] if noise(x) > 0.1 else None, SQUARE, atol=0.003, max_runs=400, rng=1
        )
    assert (len(caught), runs.converged, runs.summary.failed) == (1, True, len(runs.failed))
    with pytest.warns(
        UserWarning, match="runs failed|only 50 finished, and the statistics need 100"
    ):
        runs = lhsx.run_until(
            lambda x: 1 / (x["a"] < 0.5), SQUARE, atol=1, quantiles=[0.99], max_runs=100, rng=1
        )
    assert (runs.summary, runs.converged, len(runs)) == (None, False, 100)


@pytest.mark.parametrize(
    ("options", "mean"),
    [
        ({"corr": 0.6}, 1 / 4 + 0.6 / 12),
        ({"given": lambda x: x[0] + x[1] < 1}, 1 / 12),
        ({"like": lhsx.sample(2000, SQUARE, corr=-0.6, rng=0)}, 1 / 4 - 0.6 / 12),
        ({"optimize": "maximin", "effort": 0.1}, 1 / 4),
    ],
)
def test_the_options_of_sample_hold_in_every_batch(options, mean, path):
    options = {"rtol": 0.01, "max_runs": 400, "checkpoint": path} | options
    runs = lhsx.run_until(product, SQUARE, rng=1, **options)
    assert (runs.converged, len(runs) > 50) == (True, True)
    assert runs.summary.mean == pytest.approx(mean, rel=0.01)
    assert runs.outputs.mean() == pytest.approx(mean, rel=0.03)
    assert str(lhsx.run_until(has_a_bug, SQUARE, **options).summary) == str(runs.summary)


def test_discrete_inputs_keep_their_equal_rows():
    marginals = {"n": stats.poisson(2), "soil": lhsx.distributions.categorical(["clay", "sand"])}
    model = Counted(lambda x: x["n"] * (x["soil"] == "clay"))
    runs = lhsx.run_until(model, marginals, atol=0.02, max_runs=400, rng=1)
    assert model.rows == runs.inputs.to_pandas().to_dict("records")
    assert runs.summary.mean == pytest.approx(1, abs=0.02)


def test_a_study_resumes_without_rng_and_continues_to_a_tighter_tolerance(path):
    def interrupted(x):
        if len(model.rows) == 70:
            raise KeyboardInterrupt
        return product(x)

    model, options = Counted(interrupted), {"max_runs": 400, "checkpoint": path}
    with pytest.raises(KeyboardInterrupt):
        lhsx.run_until(model, SQUARE, atol=0.003, **options)
    assert len(lhsx.run_until(has_a_bug, SQUARE, atol=0.1, **options)) == 50
    runs = lhsx.run_until(model, SQUARE, atol=0.003, **options)
    assert (len(runs), len(model.rows), model.rows[69]) == (100, 101, model.rows[70])
    # The order of the marginals does not matter.
    tighter = lhsx.run_until(model, dict(reversed(SQUARE.items())), atol=0.001, **options)
    assert len(model.rows) == len(tighter) + 1 > 101
    assert_array_equal(tighter.inputs.values[:100, ::-1], runs.inputs.values)
    assert is_latin(tighter.inputs.values)
    with pytest.warns(UserWarning, match="rng was ignored"):
        assert len(lhsx.run_until(has_a_bug, SQUARE, atol=0.1, rng=5, **options)) == len(tighter)


def test_stored_rows_hold_even_if_the_seed_no_longer_gives_them(path):
    options = {"atol": 0.003, "max_runs": 400, "checkpoint": path}
    runs = lhsx.run_until(product, SQUARE, rng=1, **options)
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE study SET value = ? WHERE key = 'seed'", [json.dumps("7")])
    assert_array_equal(lhsx.run_until(has_a_bug, SQUARE, **options).inputs, runs.inputs)


CONDITIONAL_STUDY = {"marginals": SQUARE, "corr": 0.3, "given": lambda x: x["a"] < x["b"] + 0.6}
CONDITIONAL_STUDY |= {"atol": 1, "max_runs": 50}


@pytest.fixture(scope="module")
def conditional_runs(tmp_path_factory):
    """The bytes of that study's checkpoint."""
    path = tmp_path_factory.mktemp("study") / "c.db"
    lhsx.run_until(product, **CONDITIONAL_STUDY, checkpoint=path)
    return path.read_bytes()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"marginals": SQUARE | {"b": (0, 1.001)}}, "in the marginal of 'b'"),
        ({"corr": 0.4}, "in the Pearson target"),
        ({"measure": "spearman"}, "in the Spearman target"),
        ({"copula_df": 5}, "in copula_df"),
        ({"given": None}, "in the constraint `given`"),
        ({"given": lambda x: x["a"] < x["b"] + 0.8}, "in the constraint `given`"),
        ({"max_runs": 40}, "at least the 50 rows"),
    ],
)
def test_the_rows_of_another_distribution_are_not_reused(change, message, path, conditional_runs):
    study = CONDITIONAL_STUDY | {"checkpoint": path}
    with pytest.raises(KeyError):  # A study without runs binds nothing.
        lhsx.run_until(has_a_bug, **study | change)
    with pytest.raises(KeyError):
        lhsx.run_until(has_a_bug, **study)
    path.write_bytes(conditional_runs)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        lhsx.run_until(product, **study | change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rtol": None}, "rtol or atol must be positive"),
        ({"atol": -1}, "atol must"),
        ({"rtol": np.inf}, "rtol must"),
        ({"max_runs": 1}, "max_runs must"),
        ({"quantiles": [0.999]}, "max_runs must be at least 1000"),
        ({"thresholds": [np.nan]}, "each threshold"),
        ({"slices": 2}, "would lose it as it grows"),
        ({"rtoll": 2}, "did you mean 'rtol'"),
        ({"corr": 2}, "corr"),
    ],
)
def test_bad_arguments_cost_no_run(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lhsx.run_until(pytest.fail, SQUARE, **{"rtol": 0.1, "max_runs": 100} | options)


def test_a_change_in_a_rare_event_is_noticed(path):
    options = {"atol": 1, "max_runs": 50, "checkpoint": path}
    with pytest.warns(lhsx.ConvergenceWarning, match="no finished run has x1 other than 0"):
        lhsx.run_until(lambda x: x[0], [(0, 1), stats.bernoulli(1e-7)], **options)
    with pytest.raises(ValueError, match="in the CDF of 'x1'"):
        lhsx.run_until(lambda x: x[0], [(0, 1), stats.bernoulli(2e-7)], **options)


def test_an_outage_stops_the_study_and_is_forgotten(path):
    model = Counted(lambda x: product(x) if len(model.rows) <= 20 else None)
    options = {"atol": 0.003, "max_runs": 1600, "checkpoint": path}
    with pytest.warns(UserWarning, match="80 of 100 runs failed|its last batch failed") as caught:
        assert not lhsx.run_until(model, SQUARE, rng=1, **options).converged
    assert (len(model.rows), len(caught)) == (100, 2)
    runs = lhsx.run_until(product, SQUARE, **options)
    assert (runs.converged, runs.failed) == (True, {})


@pytest.mark.parametrize("limit", [2.99, 3.01, 2.5])
def test_a_change_in_a_rare_region_is_noticed(limit, path):
    study = {"marginals": [stats.norm(), (0, 1)], "atol": 1, "max_runs": 50, "checkpoint": path}
    lhsx.run_until(lambda x: x[0], given=lambda x: x[0] > 3, effort=0.02, rng=1, **study)
    for format_1 in (False, True)[: 1 + (limit == 2.5)]:
        if format_1:
            with contextlib.closing(sqlite3.connect(path)) as connection, connection:
                connection.execute("DELETE FROM study WHERE key = 'boundary'")
        with pytest.raises(ValueError, match="in the constraint `given`"):
            lhsx.run_until(pytest.fail, given=lambda x: x[0] > limit, effort=0.02, **study)
        assert lhsx.run_until(pytest.fail, given=lambda x: x[0] > 3, effort=0.02, **study).converged


@pytest.mark.parametrize("values", [["calm", "storm"], [0, 1]])
def test_every_label_must_have_been_run(values):
    def model(x):
        return 10 + x["a"] + 1000 * (x["sea"] == values[1])

    marginals = {"a": (0, 1), "sea": lhsx.distributions.categorical(values, [998, 2])}
    with pytest.warns(lhsx.ConvergenceWarning, match="no finished run has sea = .*0.002"):
        runs = lhsx.run_until(model, marginals, rtol=0.01, max_runs=100, rng=1)
    assert "cannot allow for its effect" in runs.summary.notes[0]


def test_outputs_with_gaps_converge_on_their_own_runs():
    def model(x):
        return {"cost": 1 + x["a"], "time": x["b"] if x["a"] > 0.5 else np.nan}

    with pytest.warns(lhsx.BiasWarning, match="a value of time depends on a"):
        runs = lhsx.run_until(model, SQUARE, atol=0.07, max_runs=800, rng=1)
    assert (runs.converged, runs.summary.n_finished.tolist()) == (True, [len(runs), len(runs) / 2])
    assert runs.summary.mean == pytest.approx([1.5, 0.5], abs=0.03)
    with pytest.warns(lhsx.ConvergenceWarning, match="only 0 finished with a value of 'y1'"):
        lhsx.run_until(lambda x: [x["a"], np.nan], SQUARE, atol=1, max_runs=50, rng=1)


@pytest.mark.parametrize(
    "model",
    [
        lambda x: 1e308 * x["a"],
        lambda x: 1e308 if x["a"] > 0.9 else x["b"],
        lambda x: 1.7e308 * (2 * x["a"] - 1),
    ],
)
def test_the_largest_numbers_are_analysed(model):
    with warnings.catch_warnings(action="ignore", category=lhsx.ConvergenceWarning):
        runs = lhsx.run_until(model, SQUARE, rtol=0.01, quantiles=[0.5], max_runs=100, rng=1)
    assert np.isfinite(runs.summary.to_pandas().to_numpy()).all()
    assert runs.summary.mean == pytest.approx((runs.outputs / len(runs)).sum(), abs=2e306)
    for method in ("src", "total"):
        assert lhsx.sensitivity(runs, method=method).coefficients.argmax() == 0
    assert "inf" not in str(runs.summary)


def record(x):
    return {"area": product(x), "noise": noise(x), "start": 1.0}


def test_an_output_without_a_tolerance_does_not_hold_the_study_back():
    runs = lhsx.run_until(record, SQUARE, rtol={"area": 0.02}, max_runs=1600, rng=1)
    assert runs.converged
    assert len(runs) <= 200
    assert abs(runs.summary.mean[0] - 0.25) <= 0.005
    pytest.importorskip("matplotlib")
    assert pickle.loads(pickle.dumps(runs)).plot().axes


def test_each_output_and_event_meets_its_own_tolerance():
    atol = {"area": 0.01, "noise": 0.1, "small": 0.008}
    statistics = {
        "shortfalls": [0.9],
        "thresholds": {"noise": 0.5},
        "events": {"small": lambda y: y["area"] < 0.1},
    }
    runs = lhsx.run_until(record, SQUARE, atol=atol, max_runs=1600, rng=1, **statistics)
    assert runs.converged
    for (output, _), (estimate, low, high) in runs.summary.to_pandas().iterrows():
        assert max(estimate - low, high - estimate) <= atol.get(output or "small", np.inf)
    assert abs(runs.summary.events["small"][0] - 0.1 * (1 - np.log(0.1))) <= 0.008
    pytest.importorskip("matplotlib")
    assert runs.plot().axes


@pytest.mark.parametrize(
    "options",
    [
        {"rtol": {"aera": 0.1}},
        {"rtol": 0.1, "thresholds": {"aera": 0.1}},
        {"rtol": 0.1, "events": {"small": lambda y: y["aera"] < 0.1}},
    ],
)
def test_an_unknown_output_is_an_error_that_keeps_the_first_batch(options):
    with pytest.raises(ValueError, match=r"unknown output, 'aera'.*'area'") as caught:
        lhsx.run_until(record, SQUARE, max_runs=200, rng=1, **options)
    assert (len(caught.value.runs), caught.value.runs.n_failed) == (50, 0)


@pytest.mark.parametrize("rtol", [{}, {"area": 0}, {"area": -1}])
def test_tolerances_by_name_must_be_positive(rtol):
    with pytest.raises(ValueError, match="rtol"):
        lhsx.run_until(record, SQUARE, rtol=rtol, max_runs=200)
