"""Tests of `estimate`: the coverage of its intervals, executors, failures and warnings."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx

CUBE = [(0.0, 1.0)] * 3


def near_additive(x):
    return np.exp(x).sum(axis=1) + 0.2 * x.prod(axis=1)


def test_the_interval_of_a_quantile_covers():
    def interval(seed):
        result = lhsx.estimate(
            lambda x: x.sum(axis=1), 200, [stats.expon()] * 4, quantiles=[0.9], rng=seed
        )
        return result.quantile_interval

    true_quantile = stats.gamma(4).ppf(0.9)
    intervals = [interval(seed) for seed in range(200)]
    assert np.mean([low[0] <= true_quantile <= high[0] for low, high in intervals]) >= 0.91


def test_a_quantile_beyond_the_reach_of_one_replicate_is_refused():
    with pytest.raises(ValueError, match="n must be at least 1000"):
        lhsx.estimate(np.ravel, 200, [(0, 1)], quantiles=[0.999])


def test_the_standard_error_is_far_below_monte_carlos():
    result = lhsx.estimate(near_additive, 100, CUBE, rng=0)
    monte_carlo_error = stats.sem(near_additive(np.random.default_rng(0).random((1000, 3))))
    assert result.standard_error < monte_carlo_error / 10


def test_several_outputs_against_scipys_interval():
    result = lhsx.estimate(np.square, 50, CUBE, replicates=7, confidence=0.9, rng=0)
    assert result.replicates.shape == (7, 3)
    assert_allclose(result.mean, result.replicates.mean(axis=0))
    assert_allclose(result.standard_error, stats.sem(result.replicates))
    assert_allclose(
        result.interval, stats.ttest_1samp(result.replicates, 0).confidence_interval(0.9)
    )
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_an_executor_does_not_change_the_answer(dask_client):
    serial = lhsx.estimate(np.square, 50, CUBE, rng=1)
    reported = []
    for executor in (ThreadPoolExecutor(3), dask_client.get_executor()):
        with executor:
            parallel = lhsx.estimate(
                np.square, 50, CUBE, rng=1, executor=executor, progress=reported.append
            )
            assert executor.submit(abs, -1).result() == 1
        assert_array_equal(parallel.replicates, serial.replicates)
    assert len(reported) > 10


@pytest.mark.parametrize("threads", [0, 1])
@pytest.mark.parametrize(
    ("faulty_model", "message"),
    [
        (lambda x: 1 / 0, "the model raised ZeroDivisionError"),
        (lambda x: np.where(np.arange(10) == 4, np.nan, 1), "the model returned NaN for row 4"),
        (lambda x: x, r"the model's output must have shape \(10,\), got \(10, 3\)"),
        (lambda x: 1.0, r"the model's output must have shape \(10,\), got \(\)"),
        (lambda x: ["a"] * 10, "the model's output must hold real numbers"),
    ],
)
def test_a_failed_replicate_is_named_and_the_others_kept(faulty_model, message, threads):
    models = iter([near_additive, near_additive, faulty_model, *[near_additive] * 7])
    executor = ThreadPoolExecutor(1) if threads else None
    with pytest.raises(lhsx.ModelError, match=f"in replicate 2, {message}") as failure:
        lhsx.estimate(lambda x: next(models)(x), 10, CUBE, rng=0, executor=executor)
    error = pickle.loads(pickle.dumps(failure.value))
    complete = lhsx.estimate(near_additive, 10, CUBE, rng=0)
    assert (error.replicate, list(error.finished)[:2]) == (2, [0, 1])
    assert_array_equal(list(error.finished.values()), complete.replicates[list(error.finished)])


@pytest.mark.parametrize(
    "options", [{"points": "mean"}, {"corr": 0}, {"optimize": "maximin"}, {"moments": 3}]
)
def test_biased_options_are_warned_of(options):
    with pytest.warns(lhsx.BiasWarning, match=next(iter(options))) as caught:
        lhsx.estimate(near_additive, 60, CUBE, replicates=2, rng=0, **options)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    "bad", [{"replicates": 1}, {"confidence": 95}, {"executor": 4}, {"model": None}, {"n": 0}]
)
def test_bad_arguments(bad):
    with pytest.raises((ValueError, TypeError), match=f"^{next(iter(bad))} must"):
        lhsx.estimate(**{"model": near_additive, "n": 5, "marginals": CUBE} | bad)


def test_printing_shows_the_quantiles():
    result = lhsx.estimate(lambda x: x[:, 0], 100, [(0, 1)], quantiles=[0.9], rng=1)
    assert f"{result.quantiles[0]:.6g}" in str(result)


def test_an_event_that_never_happened_gets_the_exact_upper_limit():
    with pytest.warns(UserWarning, match="constant in all 1,000 runs"):
        result = lhsx.estimate(lambda x: x[:, 0] > 2, 100, CUBE)
    exact = stats.binomtest(0, 1000).proportion_ci()
    assert result.interval == pytest.approx((0, exact.high), rel=0.01)
    assert result.standard_error > 0
    assert "may not cover" in str(result)


def test_printing_gives_a_table_with_the_intervals():
    result = lhsx.estimate(np.square, 20, CUBE, quantiles=[0.9], rng=1)
    rows = {tuple(line.split()[:2]): line.split()[2:5] for line in str(result).splitlines()}
    expected = [result.quantiles[0, 2], *np.array(result.quantile_interval)[:, 0, 2]]
    assert_allclose(np.array(rows["y2", "P90"], float), expected, rtol=1e-3)
    assert_allclose(float(rows["y1", "mean"][1]), result.interval[0][1], rtol=1e-3)
