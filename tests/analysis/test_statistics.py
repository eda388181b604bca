"""Tests of shortfalls, the sd's interval, events, thresholds by output and far tails."""

import pickle

import numpy as np
import pytest
from helpers import covers
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx

NORMALS = {"a": stats.norm(), "b": stats.norm()}
S = lhsx.sample(101, NORMALS, pairing="lattice", rng=1)
# They are independent normal variables, with the means 20 and 3 and the sd 2**0.5.
OUTPUTS = {"gain": 20 + S["a"] + S["b"], "noise": 3 + S["a"] - S["b"]}
GAIN, NOISE = stats.norm(20, 2**0.5), stats.norm(3, 2**0.5)
METHODS = ["auto", "surrogate", "plain"]


def is_good(y):
    return (y["gain"] > 20) & (y["noise"] < 4)


@pytest.mark.parametrize("method", METHODS)
def test_shortfalls_and_the_sd_of_a_normal_output(method):
    result = lhsx.summarize(S, OUTPUTS["gain"], shortfalls=[0.1, 0.5, 0.95], method=method)
    true = [
        GAIN.expect(ub=GAIN.ppf(0.1), conditional=True),
        GAIN.expect(lb=20, conditional=True),
        GAIN.expect(lb=GAIN.ppf(0.95), conditional=True),
    ]
    assert_allclose(result.shortfalls, true, atol=0.3 if method == "plain" else 0.02)
    assert covers(result.shortfall_interval, true)
    assert covers(result.sd_interval, GAIN.std())
    assert np.ptp(result.sd_interval) < (0.6 if method == "plain" else 0.1)
    assert list(result.to_pandas().index) == ["mean", "ES10", "ES50", "ES95"]


def test_a_plain_shortfall_is_the_mean_of_the_outermost_runs():
    y = np.random.default_rng(0).lognormal(size=200)
    result = lhsx.summarize(None, y, shortfalls=[0.05, 0.9])
    assert_allclose(result.shortfalls, [np.sort(y)[:10].mean(), np.sort(y)[-20:].mean()])


def test_a_shortfall_at_an_atom_takes_its_share_of_the_atom():
    y = np.r_[np.zeros(95), np.full(5, 10.0)]
    assert_allclose(lhsx.summarize(None, y, shortfalls=[0.9]).shortfalls, [5])


def test_shortfalls_are_shaped_as_quantiles_are():
    result = lhsx.summarize(S, OUTPUTS, quantiles=[0.9], shortfalls=[0.9])
    assert result.shortfalls.shape == result.shortfall_interval[0].shape == result.quantiles.shape
    assert np.shape(result.sd_interval) == (2, 2)
    assert lhsx.summarize(S, OUTPUTS).shortfalls.shape == (0, 2)


@pytest.mark.parametrize("method", METHODS)
def test_an_event_in_two_outputs(method):
    result = lhsx.summarize(S, OUTPUTS, events={"yield": is_good}, method=method)
    probability, *interval = result.events["yield"]
    true = 0.5 * NOISE.cdf(4)
    assert covers(interval, true)
    if method == "plain":
        assert probability == is_good(OUTPUTS).mean()
    else:
        assert np.ptp(interval) < 0.02
    assert_array_equal(result.to_pandas().loc[("", "P(yield)")], result.events["yield"])
    assert "P(yield)" in str(result)


def test_an_event_reads_a_series_or_a_position():
    outputs = {"level": np.c_[OUTPUTS["gain"] - 20, OUTPUTS["noise"] - 3]}
    events = {"ever": lambda y: (y["level"] > 0).any(axis=1), "last": lambda y: y[-1] > 0}
    found = lhsx.summarize(S, outputs, events=events).events
    assert_allclose([found["ever"][0], found["last"][0]], [0.75, 0.5], atol=0.01)


def test_an_event_is_counted_in_the_runs_that_have_its_outputs():
    outputs = OUTPUTS | {"noise": np.where(np.arange(101) % 10, OUTPUTS["noise"], np.nan)}
    result = lhsx.summarize(None, outputs, events={"yield": is_good})
    assert result.events["yield"][0] == is_good(OUTPUTS)[np.arange(101) % 10 > 0].mean()


def test_an_event_that_singles_out_an_atom():
    loss = np.maximum(S["a"] + S["b"] - 1, 0)
    _, *interval = lhsx.summarize(S, loss, events={"nil": lambda y: y[0] == 0}).events["nil"]
    assert covers(interval, GAIN.cdf(21))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"events": [is_good]}, TypeError, "events must map names to functions"),
        ({"events": {"e": 3}}, TypeError, "the event 'e'"),
        ({"events": {"e": lambda y: y["gian"] > 0}}, ValueError, "unknown output.*'gain'"),
        ({"events": {"e": lambda y: y["gain"]}}, TypeError, "one boolean for each"),
        ({"events": {"e": lambda y: y["gain"].max() > 0}}, TypeError, "one boolean for each"),
        ({"events": {"e": lambda y: y > 0}}, TypeError, r"whole columns, as y\['gain'\]"),
        ({"thresholds": {"gian": 1}}, ValueError, "thresholds names an unknown output"),
        ({"thresholds": {"gain": np.nan}}, ValueError, "each threshold"),
        ({"shortfalls": [1]}, ValueError, "each level of shortfalls"),
        ({"shortfalls": [0.999]}, ValueError, "shortfall 0.999.*at least 1000"),
    ],
)
def test_bad_requests(options, error, message):
    with pytest.raises(error, match=message):
        lhsx.summarize(S, OUTPUTS, **options)


def test_thresholds_by_output():
    result = lhsx.summarize(S, OUTPUTS, thresholds={"gain": [19, 22], "noise": 4})
    true = [[GAIN.sf(19), NOISE.sf(4)], [GAIN.sf(22), np.nan]]
    assert_allclose(result.probabilities, true, atol=0.003)
    frame = result.to_pandas()
    assert (len(frame), frame.isna().any(axis=None)) == (5, False)
    assert "nan" not in str(result)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    pytest.importorskip("matplotlib")
    assert result.plot().axes


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_a_probability_that_the_runs_cannot_resolve_is_not_a_bare_zero(method):
    result = lhsx.summarize(S, OUTPUTS["gain"], thresholds=[30], method=method)
    assert covers(result.probability_interval, GAIN.sf(30))
    assert "cannot resolve" in result.notes[0]
    (line,) = [one for one in str(result).splitlines() if one.lstrip().startswith("P(")]
    assert "<" in line


@pytest.mark.parametrize("seed", range(4))
def test_an_output_that_was_always_positive_may_be_negative(seed):
    s = lhsx.sample(100, [stats.lognorm(0.3), stats.norm()], pairing="lattice", rng=seed)
    y = s[0] * (stats.norm.isf(1e-3) + s[1])
    result = lhsx.summarize(s, y, thresholds=[0], events={"fails": lambda y: y[0] < 0})
    assert covers(result.probability_interval, 1 - 1e-3)
    assert covers(result.events["fails"][1:], 1e-3)


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_the_p99_of_a_symmetric_model_on_an_even_lattice(method):
    samples = [lhsx.sample(100, [stats.norm()] * 3, pairing="lattice", rng=k) for k in range(12)]
    results = [
        lhsx.summarize(s, np.square(s.values).sum(axis=1), quantiles=[0.99], method=method)
        for s in samples
    ]
    assert sum(covers(one.quantile_interval, stats.chi2(3).ppf(0.99)) for one in results) >= 11


def test_the_large_samples_err_differently_in_each_study():
    errors = []
    for seed in range(8):
        s = lhsx.sample(60, NORMALS, rng=seed)
        result = lhsx.summarize(s, s["a"] + s["b"], thresholds=[GAIN.isf(0.01) - 20])
        errors.append(result.probabilities[0] - 0.01)
    assert min(errors) < 0 < max(errors)


def test_the_cosets_of_a_lattice_narrow_a_plain_interval():
    def interval(pairing):
        s = lhsx.sample(1024, [(0, 1)] * 3, pairing=pairing, rng=1)
        return lhsx.summarize(s, np.exp(s.values.sum(axis=1)), method="plain").interval

    assert covers(interval("lattice"), (np.e - 1) ** 3)
    assert np.ptp(interval("lattice")) < np.ptp(interval("random")) / 1.5


def test_a_mirror_image_does_not_give_a_symmetric_model_away():
    def q_squared(seed):
        s = lhsx.sample(50, [(-1, 1)] * 3, pairing="lattice", rng=seed)
        return lhsx.summarize(s, np.cos(1e4 * np.square(s.values).sum(axis=1))).q_squared

    assert np.median(list(map(q_squared, range(5)))) < 0.3


def test_a_constant_output_may_still_have_a_spread():
    for value in (0.0, 1.0, -3.0):
        with pytest.warns(UserWarning, match="constant"):
            assert lhsx.summarize(None, np.full(50, value)).sd_interval[1] > 0
