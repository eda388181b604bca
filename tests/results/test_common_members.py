"""The members that results have in common, and the options that analyses have in common."""

import gc
import weakref
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lhsx
from lhsx._study import fit

CUBE = {"a": (0, 1), "b": (0, 1), "c": (0, 1)}


def test_an_extension_can_be_used_as_its_sample():
    grown = lhsx.extend(lhsx.sample(10, CUBE, rng=1), 30, rng=1)
    assert (len(grown), grown.names, "b" in grown) == (30, ("a", "b", "c"), True)
    assert_array_equal([grown["b"], grown[1]], [grown.values[:, 1]] * 2)
    assert grown.to_pandas().equals(grown.sample.to_pandas())
    assert str(grown.report()) == str(grown.sample.report())
    with pytest.raises(TypeError, match="not iterable"):
        list(grown)


@pytest.mark.parametrize("model", [lambda x: x[:, 0], np.square], ids=["one output", "three"])
def test_an_estimate_has_the_table_of_a_summary(model):
    sample = lhsx.sample(19, CUBE, rng=1)
    estimate = lhsx.estimate(model, 100, CUBE, quantiles=[0.1, 0.9], rng=1)
    summary = lhsx.summarize(sample, model(sample.values), quantiles=[0.1, 0.9])
    frame, like = estimate.to_pandas(), summary.to_pandas()
    assert frame.index.equals(like.index)
    assert frame.columns.equals(like.columns)
    assert estimate.output_names == summary.output_names
    assert_array_equal(frame["high"].to_numpy()[2::3], np.ravel(estimate.quantile_interval[1][1]))


def test_a_report_is_a_table_of_its_variables():
    frame = lhsx.sample(50, CUBE, rng=1).report().to_pandas()
    assert frame.loc["b", ["requested_mean", "latin"]].tolist() == [0.5, True]
    assert list(lhsx.inspect([[2, 3], [4, 6]]).to_pandas()) == ["mean", "sd"]


def test_output_names_and_n_failed_mean_the_same_on_every_result():
    with pytest.warns(UserWarning, match="1 of 12 runs failed"):
        runs = lhsx.run(lambda x: {"z": 1 / x[0]}, np.arange(-5, 7).reshape(-1, 1))
    for result in (runs, lhsx.summarize(runs), lhsx.sensitivity(runs)):
        assert (result.output_names, result.n_failed) == (("z",), 1)


def test_summarize_takes_exclude():
    sample = lhsx.sample(40, CUBE, rng=1)
    table, y = sample.to_pandas().assign(remark=[[1], [2, 3]] * 20), sample["a"] * sample["b"]
    expected = lhsx.summarize(table, y, {"a": (0, 1), "b": (0, 1)}).mean
    assert expected == pytest.approx(0.25, abs=0.002)
    assert lhsx.summarize(sample, y, exclude="c").mean == expected
    assert lhsx.summarize(table, y, CUBE, exclude=["c", "remark"]).mean == expected
    assert lhsx.summarize(sample.values, y, CUBE, exclude=[2]).mean == expected


@pytest.mark.parametrize("method", ["prcc", "total"])
def test_sensitivity_takes_progress(method):
    sample, seen = lhsx.sample(40, CUBE, rng=1), []
    lhsx.sensitivity(sample, sample["a"] * sample["b"], method=method, progress=seen.append)
    assert seen == sorted(seen)
    assert (seen[-1], len(seen) > 1) == (1, method == "total")


def test_run_until_takes_retry_failed(tmp_path):
    calls = []

    def study(model, **options):
        path = tmp_path / "c.db"
        return lhsx.run_until(model, CUBE, max_runs=50, atol=9, checkpoint=path, rng=1, **options)

    def mended(x):
        calls.append(x["b"])
        return x["a"]

    with pytest.warns(UserWarning, match="failed"):
        first = study(lambda x: x["a"] if x["b"] > 0.06 else None)
    with pytest.warns(UserWarning, match="retry_failed=True would run again"):
        study(mended)
    assert (calls, study(mended, retry_failed=True).n_failed) == (
        list(first.inputs["b"][list(first.failed)]),
        0,
    )


def test_one_fit_serves_a_summary_and_its_indices(monkeypatch):
    fitted, fit_surrogates = [], fit.fit_surrogates

    def counted(*arguments):
        surrogates = fit_surrogates(*arguments)
        fitted.append(weakref.ref(surrogates[0]._posterior.precision))
        return surrogates

    monkeypatch.setattr(fit, "fit_surrogates", counted)
    sample = lhsx.sample(40, CUBE, rng=1)
    y = sample["a"] * sample["b"]
    lhsx.summarize(sample, y)
    shared = lhsx.sensitivity(sample, y, method="total").coefficients
    assert len(fitted) == 1
    assert_array_equal(
        shared, lhsx.sensitivity(lhsx.sample(40, CUBE, rng=1), y, method="total").coefficients
    )

    lhsx.summarize(sample, y)
    y += sample["c"]
    assert_allclose(lhsx.summarize(sample, y).mean, 0.75, atol=0.002)
    del sample
    gc.collect()
    assert [reference() for reference in fitted] == [None] * 4


class BareExecutor:
    """An executor whose futures have no callbacks."""

    class Job:
        def __init__(self, value):
            self.result, self.cancel = lambda: value, lambda: False

    def submit(self, function, *arguments):
        return self.Job(function(*arguments))


def test_estimate_and_run_take_the_same_executors():
    expected = lhsx.estimate(np.square, 20, CUBE, rng=1).replicates
    with ThreadPoolExecutor(3) as pool:
        for executor in (pool, BareExecutor()):
            estimate = lhsx.estimate(np.square, 20, CUBE, rng=1, executor=executor)
            assert_array_equal(estimate.replicates, expected)
            assert_array_equal(
                lhsx.run(lambda x: x[0], [[1], [2]], executor=executor).outputs, [1, 2]
            )


def test_a_broken_executor_leaves_an_estimate_its_finished_replicates():
    class Breaking:
        submitted = 0

        def submit(self, function, values):
            self.submitted += 1
            future = Future()
            if self.submitted > 2:
                future.set_exception(BrokenExecutor())
            else:
                future.set_result(function(values))
            return future

    with pytest.raises(lhsx.ModelError, match=r"replicate 2, .*BrokenExecutor") as caught:
        lhsx.estimate(np.square, 20, CUBE, executor=Breaking())
    assert list(caught.value.finished) == [0, 1]


def test_a_misspelt_option_names_the_function_that_was_called():
    with pytest.raises(TypeError, match=r"estimate\(\) got .* did you mean 'replicates'"):
        lhsx.estimate(np.square, 20, CUBE, replicate=3)
