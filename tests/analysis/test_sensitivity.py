"""Tests of `sensitivity`, against the definitions of its methods and against OpenTURNS."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lhsx

X = lhsx.sample(150, [stats.norm(), (0, 1), stats.expon(), (0, 1)], corr=0.3, rng=0).values
Y = X[:, 0] - 3 * X[:, 1] ** 2 + X[:, 0] * X[:, 2]
OPENTURNS_METHODS = {
    "prcc": "computePRCC",
    "pcc": "computePCC",
    "src": "computeSRC",
    "srrc": "computeSRRC",
}


@pytest.mark.parametrize("method", OPENTURNS_METHODS)
def test_against_openturns(method):
    ot = pytest.importorskip("openturns")
    expected = getattr(ot.CorrelationAnalysis(X, Y[:, None]), OPENTURNS_METHODS[method])()
    assert_allclose(lhsx.sensitivity(X, Y, method=method).coefficients, expected, atol=1e-9)


def test_against_the_definition_with_ties_failures_and_a_constant():
    x, y = X.round(1), np.r_[np.nan, Y[1:].round()]
    result = lhsx.sensitivity(np.c_[x, np.ones(150)], np.c_[y, -y])
    ranks = stats.rankdata(np.c_[x, y][1:], axis=0)
    other_inputs = np.c_[np.ones(149), ranks[:, 1:4]]
    residuals = ranks[:, [0, 4]] - other_inputs @ np.linalg.lstsq(other_inputs, ranks[:, [0, 4]])[0]
    assert_allclose(result.coefficients[0], np.corrcoef(residuals.T)[0, 1] * np.array([1, -1]))
    assert (result.failed, len(result.rows), result.p_values[4, 0]) == (1, 149, 1)
    assert result.to_pandas().loc[("y1", "x0"), "coefficient"] == result.coefficients[0, 1]


@pytest.mark.parametrize("method", ["prcc", "src"])
def test_the_interval_of_an_input_without_effect_covers_zero(method):
    covered = 0
    for seed in range(400):
        x = lhsx.lhs(200, 4, rng=seed)
        low, high = lhsx.sensitivity(x, np.exp(2 * x[:, 0]) * x[:, 1], method=method).interval
        covered += low[3] <= 0 <= high[3]
    assert 0.91 <= covered / 400 <= 0.99


def test_designs_without_random_pairing_are_noted():
    assert "can be too narrow" in str(lhsx.sensitivity(lhsx.correlate(X, 0.7), Y))
    assert "wider than they need to be" in str(
        lhsx.sensitivity(lhsx.sample(150, [(0, 1)] * 3, pairing="lattice"), Y)
    )


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.c_[X, 2 * X[:, 1]], "'x4' follows exactly from 'x1'"),
        (np.random.default_rng(0).random((150, 148)), "at least 151"),
        ({"a": X[:, 0], "soil": ["p", "q", "r"] * 50}, "'soil' has labels without an order"),
    ],
)
def test_unusable_inputs_are_refused(x, message):
    with pytest.raises(ValueError, match=message):
        lhsx.sensitivity(x, Y)


def test_the_command_and_the_figures(shell):
    pytest.importorskip("matplotlib")
    np.savetxt("t.csv", np.c_[X, Y], delimiter=",", header="a,b,c,d,y", comments="")
    rows = shell.run("sensitivity t.csv --plot p.png")[1:]
    assert_allclose([float(row[2]) for row in rows], lhsx.sensitivity(X, Y).coefficients)
    # A heat map has no lines. Curves have one for each of the four inputs, and one at zero.
    for n_outputs, n_lines in ((3, 0), (40, 5)):
        figure = lhsx.sensitivity(X, np.outer(Y, range(1, n_outputs + 1))).plot()
        assert len(figure.axes[0].lines) == n_lines


def test_pandas_rows_are_aligned_by_their_index():
    shuffled = lhsx.sensitivity(pd.DataFrame(X), pd.Series(Y)[::-1])
    assert_allclose(shuffled.coefficients, lhsx.sensitivity(X, Y).coefficients)


def test_outputs_are_aligned_with_a_drawn_sample_by_their_index():
    x = lhsx.sample(100, [(0, 1)] * 2, rng=1)
    shuffled = pd.Series(x[0] + x[1]).sample(frac=1, random_state=1)
    assert lhsx.sensitivity(x, shuffled).coefficients.min() > 0.9


def test_failures_that_depend_on_an_input_are_noted():
    x = lhsx.sample(200, {"a": (0, 1), "b": (0, 1)}, rng=1)
    y = x["a"] + x["b"]
    (note,) = lhsx.sensitivity(x, np.where(x["b"] > 0.8, np.nan, y)).notes
    assert "failed depends on b" in note
    at_random = np.where(np.arange(200) % 5, y, np.nan)
    assert not lhsx.sensitivity(x, at_random).notes
    result = lhsx.sensitivity(x, {"complete": y, "sparse": at_random})
    assert (result.notes, result.n_failed) == ((), 0)
    assert result.n_finished.tolist() == [len(y), np.isfinite(at_random).sum()]
