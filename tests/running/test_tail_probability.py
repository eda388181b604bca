"""Tests of `tail_probability`: closed forms, cases that could mislead it, resuming and results."""

import contextlib
import pickle
import sqlite3
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import covers
from numpy.testing import assert_allclose, assert_array_equal
from row_models import Counted
from scipy import integrate, stats

import lhsx
from lhsx._study.surrogate import matern
from lhsx._study.tail.margins import Event, Margins
from lhsx.distributions import categorical, conditional, field

tail = stats.norm.sf
NORMALS = {"a": stats.norm(), "b": stats.norm()}


def total(x):
    return np.sum(np.asarray(x)) / len(x) ** 0.5


def study(model=total, marginals=NORMALS, **options):
    """Return a result, whose warning is checked against its `converged`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = lhsx.tail_probability(model, marginals, **{"max_runs": 300, "rng": 1} | options)
    kinds = {one.category for one in caught}
    assert (lhsx.ConvergenceWarning in kinds) != result.converged
    assert RuntimeWarning not in kinds
    return result


def over_a_normal(function, high=12):
    return integrate.quad(lambda z: stats.norm.pdf(z) * function(z), -12, high, epsabs=0)[0]


DAYS = np.arange(50)
MEAN_SD = np.sqrt(np.mean(0.9 ** np.abs(DAYS - DAYS[:, None])))
# The model, its inputs, the threshold, and the probability of exceeding that.
CLOSED_FORMS = {
    "one input": (lambda x: x[0], [stats.expon()], 16, np.exp(-16)),
    "ten inputs": (total, [stats.norm()] * 10, 5, tail(5)),
    "a constant among them": (lambda x: x[0] * x[1], [stats.norm(), 2.0], 8, tail(4)),
    "a corner": (lambda x: x[0] + x[1], [(0, 1)] * 2, 1.99, 0.01**2 / 2),
    "a ring": (lambda x: x[0] ** 2 + x[1] ** 2, NORMALS, 20, np.exp(-10)),
    "not rare": (total, NORMALS, 0.5, tail(0.5)),
    "nearly certain": (total, NORMALS, -3, tail(-3)),
    "a huge scale": (lambda x: 1e200 * total(x), NORMALS, 4e200, tail(4)),
    "a tiny scale": (lambda x: 1e-200 * total(x), NORMALS, 4e-200, tail(4)),
    "an exponential": (lambda x: np.exp(3 * total(x)), NORMALS, np.exp(12), tail(4)),
    "a negative correlation": (
        lambda x: x[0] - x[1],
        lhsx.Joint(NORMALS, corr=-0.5),
        4 * 3**0.5,
        tail(4),
    ),
    "a perfect correlation": (lambda x: x[0] + x[1], lhsx.Joint(NORMALS, corr=1), 8, tail(4)),
    "a t copula": (
        total,
        lhsx.Joint([stats.t(5)] * 2, corr=0, copula_df=5),
        12,
        stats.t.sf(12, 5),
    ),
    "a count": (
        lambda x: x[0] + x[1],
        [stats.poisson(3), stats.norm()],
        13,
        stats.poisson.pmf(range(40), 3) @ tail(13 - np.arange(40)),
    ),
    "a rare label": (
        lambda x: x[1] + 3 * (x[0] == "storm"),
        [categorical({"calm": 0.999, "storm": 0.001}), stats.norm()],
        4.5,
        0.999 * tail(4.5) + 0.001 * tail(1.5),
    ),
    "a conditional variable": (
        lambda x: x["b"],
        {"a": stats.norm(), "b": conditional(lambda x: stats.norm(0, np.exp(0.3 * x["a"])))},
        8,
        over_a_normal(lambda a: tail(8 * np.exp(-0.3 * a))),
    ),
    "given": (
        total,
        lhsx.Joint(NORMALS, given=lambda x: x["b"] < 1),
        4,
        over_a_normal(lambda b: tail(4 * 2**0.5 - b), high=1) / tail(-1),
    ),
    "a series": (
        lambda x: x["s"].mean(),
        {"s": field(stats.norm(), lambda h: 0.9**h, at=DAYS)},
        4 * MEAN_SD,
        tail(4),
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_it_converges_to_a_closed_form(name):
    model, marginals, threshold, true = CLOSED_FORMS[name]
    result = study(model, marginals, above=threshold, max_runs=400)
    assert result.converged
    assert covers(result.interval, true)
    assert_allclose(result.interval, result.probability, rtol=0.1)


def test_below_picks_the_other_tail_of_the_named_output():
    result = study(lambda x: {"u": x["a"], "v": x["b"] + 1}, below=-3, output="v")
    assert covers(result.interval, tail(4))
    assert result.reliability_index == pytest.approx(4, abs=0.02)
    assert str(result).startswith("P(v < -3)")


def test_a_lower_confidence_or_a_wider_tolerance_takes_fewer_runs():
    counts = [len(study(above=4, rtol=0.03, confidence=one).runs) for one in (0.5, 0.95)]
    assert max(counts[0], len(study(above=4).runs)) < counts[1]
    assert len(study(above=4, rtol=0, max_runs=101).runs) == 101


class TestCasesThatCouldMislead:
    @pytest.mark.parametrize("seed", range(3))
    def test_a_steep_second_region(self, seed):
        result = study(lambda x: min(4.5 - x["a"], 30 * (4.3 + x["b"])), below=0, rng=seed)
        assert covers(result.interval, tail(4.5) + tail(4.3))
        shares = result._regions[0][0], result._regions[1][0]
        assert_allclose(shares, np.array([tail(4.3), tail(4.5)]) / result.probability, atol=0.05)

    @pytest.mark.parametrize("seed", [1, 8, 11, 15])
    def test_a_small_far_region_of_which_only_a_local_minimum_shows(self, seed):
        def model(x):
            return min(4 - x["a"], 3 * (np.hypot(x["a"] + 3, x["b"] - 3.2) - 0.8))

        true = tail(4) + stats.ncx2.cdf(0.8**2, 2, 3**2 + 3.2**2)
        assert covers(study(model, below=0, rng=seed).interval, true)

    @pytest.mark.parametrize("chance", [0.002, 0.02])
    @pytest.mark.parametrize("values", [("sound", "cracked", "new"), (1, 2, 3)])
    def test_a_rare_level_between_two_others(self, values, chance):
        state = categorical(dict(zip(values, [0.6, chance, 0.4 - chance], strict=True)))
        for seed in range(3):
            result = study(
                lambda x: x[0] + 2.5 * (x[1] == values[1]),
                [stats.norm(), state],
                above=4.5,
                rng=seed,
            )
            assert covers(result.interval, chance * tail(2) + (1 - chance) * tail(4.5))
            assert_allclose(result.interval, result.probability, rtol=0.3)

    @pytest.mark.parametrize(
        "model",
        [
            lambda x: -1e30 if total(x) < 1 else total(x),
            lambda x: 1e9 if total(x) > 4.2 else total(x),
        ],
        ids=["outside the event", "inside it"],
    )
    def test_a_huge_value_that_stands_for_a_case(self, model):
        result = study(model, above=4)
        assert covers(result.interval, tail(4))
        assert_allclose(result.interval, result.probability, rtol=0.3)

    def test_outputs_that_equal_the_threshold_get_a_note(self):
        result = study(lambda x: min(total(x), 4), above=4, max_runs=100)
        assert "equal the threshold" in str(result)

    def test_one_accidental_failure_does_not_spend_every_run(self):
        model = Counted(lambda x: np.nan if len(model.rows) == 1 else total(x))
        result = study(model, above=4)
        assert len(result.runs) < 200
        assert "retry_failed" in str(result)
        assert result.to_pandas()["low"].iloc[2:].min() >= result.interval[0]

    def test_opposite_regions_are_told_apart(self):
        text = str(study(lambda x: abs(x["a"] * x["b"]), above=12.5))
        assert "It happens in 4 regions" in text

    @pytest.mark.parametrize(
        ("model", "threshold", "true"),
        [
            (lambda x: float(total(x) > 4), 0.5, tail(4)),
            (lambda x: max(total(x) - 4, 0), 0, tail(4)),
            (lambda x: x["a"] + (x["b"] > 0), 4.5, (tail(4.5) + tail(3.5)) / 2),
            (lambda x: total(x) + x.rng.normal(0, 0.2), 4, tail(4 / np.hypot(1, 0.2))),
            (lambda x: round(total(x)), 3, tail(3.5)),
            (lambda x: -(x["a"] ** 2) - x["b"] ** 2, -1e-4, stats.chi2.cdf(1e-4, 2)),
        ],
        ids=["0 and 1", "flat", "a jump", "noise", "rounded", "a peak at the medians"],
    )
    def test_a_rough_output(self, model, threshold, true):
        low, high = study(model, above=threshold).interval
        assert true / 10 < low < true < high

    @pytest.mark.slow
    def test_a_hundred_inputs_that_no_fit_can_follow(self):
        result = study(lambda x: np.max(np.asarray(x)), [stats.norm()] * 100, above=4.5)
        assert not result.converged
        assert covers(result.interval, 100 * tail(4.5))

    @pytest.mark.parametrize(
        ("model", "basis"), [(total, "extrapolation"), (lambda x: 1.0, "was constant")]
    )
    def test_an_impossible_event_gets_a_bound_and_its_basis(self, model, basis):
        result = study(model, [(0, 1)] * 2, above=2)
        assert (result.probability, result.interval[0], result.converged) == (0, 0, False)
        assert 0 < result.interval[1] < 1e-3
        assert basis in result.notes[1]
        assert "nan" not in str(result)

    def test_runs_that_crash_in_the_event_are_counted_both_ways(self):
        result = study(lambda x: 1 / 0 if total(x) > 3.5 else total(x), above=3.5)
        table = result.to_pandas()
        assert not result.converged
        assert "runs that failed" in result.notes[0]
        assert table.loc["if failed runs are outside", "estimate"] == result.interval[0] == 0
        assert covers(table.loc["if failed runs are inside", ["low", "high"]].array, tail(3.5))
        assert result.probability == table.loc["if failed runs are inside", "estimate"]

    def test_runs_that_crash_too_far_out_to_matter_do_not_hold_it_back(self):
        result = study(lambda x: np.nan if x["a"] < -5 else total(x), above=3)
        assert result.runs.n_failed
        assert result.converged
        assert covers(result.interval, tail(3))

    @pytest.mark.slow
    def test_the_interval_covers_over_many_seeds(self):
        def parallel(x):
            return min(x["a"], x["b"])

        hits = [
            covers(study(parallel, above=2.5, rng=i).interval, tail(2.5) ** 2) for i in range(30)
        ]
        assert sum(hits) >= 27


class TestResuming:
    @pytest.mark.parametrize("last", [10, 32, 70])
    def test_an_interrupted_study_repeats_no_run(self, tmp_path, last):
        def interrupted(x):
            if len(first.rows) > last:
                raise KeyboardInterrupt
            return total(x)

        first, second = Counted(interrupted), Counted(total)
        with pytest.raises(KeyboardInterrupt) as caught:
            study(first, above=4, checkpoint=tmp_path / "c.db")
        assert len(caught.value.runs) - caught.value.runs.n_failed == last
        resumed = study(second, above=4, checkpoint=tmp_path / "c.db", rng=None)
        assert str(resumed) == str(study(above=4))
        assert last + len(second.rows) == len(resumed.runs)

    def test_a_tighter_tolerance_continues_and_a_looser_one_keeps_the_runs(self, tmp_path):
        model, options = Counted(total), {"above": 4, "checkpoint": tmp_path / "c.db"}
        counts = [len(study(model, rtol=one, **options).runs) for one in (0.1, 0.05, 0.1)]
        assert counts[0] < counts[1] == counts[2] == len(model.rows)

    def test_another_study_is_refused_before_any_run(self, tmp_path):
        model, path = Counted(total), tmp_path / "c.db"
        study(above=4, checkpoint=path)
        with pytest.raises(ValueError, match="aimed at another event, y above 4") as caught:
            study(model, above=3, checkpoint=path)
        assert not hasattr(caught.value, "__notes__")
        with pytest.raises(ValueError, match="checkpoint"):
            study(model, NORMALS | {"b": stats.norm(1)}, above=4, checkpoint=path)
        with pytest.raises(ValueError, match="checkpoint"):
            lhsx.run_until(model, NORMALS, rtol=0.1, max_runs=400, checkpoint=path)
        lhsx.run_until(total, NORMALS, atol=0.5, max_runs=400, checkpoint=tmp_path / "d.db")
        with pytest.raises(ValueError, match="checkpoint"):
            study(model, above=4, checkpoint=tmp_path / "d.db")
        assert not model.rows

    @pytest.mark.parametrize("value", ["[]", '"text"', "[[[1, 2]], 0, 0]", "null"])
    def test_damaged_points_are_refused(self, tmp_path, value):
        study(above=4, checkpoint=tmp_path / "c.db")
        with contextlib.closing(sqlite3.connect(tmp_path / "c.db")) as db, db:
            db.execute("UPDATE study SET value = ? WHERE key = 'points 1'", [value])
        with pytest.raises(ValueError, match="damaged"):
            study(above=4, checkpoint=tmp_path / "c.db")

    def test_a_pool_gives_the_same_result_and_a_large_one_is_kept_busy(self):
        def noisy(x):
            return total(x) + x.rng.normal(0, 0.01)

        with ThreadPoolExecutor(4) as pool:
            assert str(study(noisy, above=4, executor=pool)) == str(study(noisy, above=4))
        with ThreadPoolExecutor(32) as pool:
            assert np.median(np.diff(study(above=4, executor=pool)._history[:, 0])) == 32


@pytest.fixture(scope="module")
def result():
    marginals = {"idle": (0, 1), "load": stats.norm(100, 30), "strength": stats.norm(350, 40)}
    return study(lambda x: x["strength"] - x["load"], marginals, below=0)


class TestTheResult:
    def test_the_typical_inputs_are_near_the_design_point(self, result):
        [(share, inputs)] = result._regions
        assert share == pytest.approx(1)
        assert_allclose([inputs["load"][1], inputs["strength"][1]], [3, -4], atol=0.35)
        assert inputs["load"][0] == pytest.approx(100 + 30 * inputs["load"][1])

    def test_it_pickles(self, result):
        opened = pickle.loads(pickle.dumps(result))
        assert str(opened) == str(result)
        assert opened.to_pandas().equals(result.to_pandas())
        assert_array_equal(opened.runs.outputs, result.runs.outputs)
        assert opened.joint.names == ("idle", "load", "strength")

    def test_the_plot_has_the_two_inputs_that_matter(self, result):
        pytest.importorskip("matplotlib")
        runs, _ = result.plot().axes
        assert (runs.get_xlabel(), runs.get_ylabel()) == ("strength", "load")
        assert sum(len(one.get_offsets()) for one in runs.collections) == len(result.runs)

    @pytest.mark.parametrize(
        "function", [lhsx.summarize, lhsx.sensitivity, lambda runs: lhsx.extend(runs, 999)]
    )
    def test_its_runs_are_refused_as_a_sample(self, result, function):
        for runs in (result.runs, pickle.loads(pickle.dumps(result.runs))):
            with pytest.raises(ValueError, match="tail_probability"):
                function(runs)

    def test_summarize_points_to_it(self):
        runs = lhsx.run(total, lhsx.sample(50, NORMALS, rng=1))
        assert "tail_probability" in str(lhsx.summarize(runs, thresholds=[5]))


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"above": None}, TypeError, "either above or below, got neither"),
        ({"below": 0}, TypeError, "either above or below, got both"),
        ({"above": np.nan}, ValueError, "above"),
        ({"max_runs": 29}, ValueError, "max_runs"),
        ({"rtol": 10}, ValueError, "0.1 for 10%"),
        ({"rtol": -1}, ValueError, "rtol"),
        ({"confidence": 95}, ValueError, "confidence"),
        ({"marginals": [stats.norm()] * 101}, ValueError, "1 to 100 inputs"),
        ({"marginals": [1.0, 2.0]}, ValueError, "1 to 100 inputs"),
        ({"marginals": lhsx.Joint(NORMALS, where=lambda x: x[0] < 1)}, ValueError, "as given"),
        ({"marginals": lhsx.Joint(NORMALS, like=np.c_[DAYS, DAYS % 7])}, ValueError, "with like"),
        ({"marginals": lhsx.Joint(NORMALS, given=lambda x: x[0] > 9)}, ValueError, "too small"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(options, error, text):
    model = Counted(total)
    with pytest.raises(error, match=text):
        study(model, **{"above": 4} | options)
    assert not model.rows


@pytest.mark.parametrize(("output", "text"), [(None, "must name one"), ("stres", "'stress'")])
def test_a_wrong_output_loses_no_run(tmp_path, output, text):
    model = Counted(lambda x: {"stress": total(x), "mass": 1.0})
    with pytest.raises(ValueError, match=text) as caught:
        study(model, above=4, output=output, checkpoint=tmp_path / "c.db")
    assert len(caught.value.runs) == len(model.rows)
    result = study(model, above=4, output="stress", checkpoint=tmp_path / "c.db")
    assert len(result.runs) == len(model.rows)


class TestTheGaussianProcess:
    @pytest.fixture
    def runs(self):
        z = np.random.default_rng(0).normal(size=(30, 3))
        y = np.exp(z[:, 0] + np.abs(z[:, 1]))
        return matern.Points(z, [z, z**3, z**2 - 1]), Margins.of(y, Event(5.0, True), 30).scaled

    def test_the_gradient_is_that_of_finite_differences(self, runs):
        at = np.array([0.2, -1, -2, -5, -1, -2, -3, 0.3, 0.5, 0.1, -0.2, 0.3])
        differences = [
            (matern._loss(at + step, *runs)[0] - matern._loss(at - step, *runs)[0]) / 2e-5
            for step in 1e-5 * np.eye(len(at))
        ]
        assert_allclose(matern._loss(at, *runs)[1], differences, rtol=1e-3, atol=1e-3)

    def test_left_out_predictions_are_those_of_kriging_without_the_run(self, runs):
        fit = matern.MaternFit.of(*runs, None)
        kernel = fit._kernel.between(runs[0])
        kernel += np.exp(fit.parameters[3]) * kernel.diagonal().mean() * np.eye(30)
        system = np.block([[kernel[1:, 1:], np.ones((29, 1))], [np.ones(29), 0]])
        weights = np.linalg.solve(system, np.r_[kernel[0, 1:], 1])[:-1]
        assert fit.left_out()[0][0] == pytest.approx(weights @ fit.y[1:], abs=1e-5)


@pytest.mark.parametrize("seed", [1, 3])
def test_runs_that_are_retried_keep_the_weights_with_which_they_were_drawn(seed, tmp_path):
    options = {"above": 3.5, "max_runs": 96, "checkpoint": tmp_path / "tail.db", "rng": seed}
    study(lambda x: np.nan if x["b"] > 3.3 else x["a"], **options)
    result = study(lambda x: 3.6 if x["b"] > 3.3 else x["a"], retry_failed=True, **options)
    # With the weights of a refitted proposal, it was often a hundred times as large.
    assert 0.2 < result.probability / (1 - (1 - tail(3.5)) * (1 - tail(3.3))) < 5
