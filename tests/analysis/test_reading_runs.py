"""Tests that labels keep their order, rows their index, and constants their meaning."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lhsx
from lhsx import distributions

pa, pl, xr, dd = map(pytest.importorskip, ["pyarrow", "polars", "xarray", "dask.dataframe"])
X = lhsx.sample(200, {"a": (0, 1), "b": (0, 1)}, rng=1).to_pandas()
Y = X.a - X.b**2
SHUFFLED = Y.sample(frac=1, random_state=0)
EXPECTED = lhsx.sensitivity(X.to_numpy(), Y.to_numpy()).coefficients


def with_levels(labels):
    s = lhsx.sample(120, {"level": distributions.categorical(labels), "x": (0, 1)}, rng=1)
    return s, s.values[:, 0] + 0.1 * s["x"]


def as_polars(s):
    labels = s.to_pandas().level.cat.categories.tolist()
    return pl.DataFrame({"level": pl.Series(list(s["level"]), dtype=pl.Enum(labels)), "x": s["x"]})


CARRIERS = {
    "sample": lambda s: s,
    "pandas": lambda s: s.to_pandas(),
    "mapping": lambda s: {"level": s.to_pandas().level.array, "x": s["x"]},
    "dask": lambda s: dd.from_pandas(s.to_pandas(), npartitions=2),
    "arrow": lambda s: pa.Table.from_pandas(s.to_pandas()),
    "pandas on arrow": lambda s: pa.table(s.to_pandas()).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": as_polars,
    "extension": lambda s: lhsx.extend(s.to_pandas(), len(s), s._spec.joint.variables),
}


@pytest.mark.parametrize("labels", [["low", "high"], ["low", "medium", "high"]])
@pytest.mark.parametrize("carry", CARRIERS.values(), ids=CARRIERS)
def test_a_declared_order_holds(carry, labels):
    s, y = with_levels(labels)
    assert lhsx.sensitivity(carry(s), y).coefficients[0] > 0.95
    for hold in (["level"], []):
        reordered = pickle.loads(pickle.dumps(lhsx.correlate(carry(s), 0.6, hold=hold, rng=1)))
        frame = reordered.to_pandas()
        assert (frame.level.cat.categories.tolist(), frame.level.cat.ordered) == (labels, True)
        assert frame.level.cat.codes.corr(frame.x) == pytest.approx(0.6, abs=1e-3)


def test_an_assumed_order_is_stated():
    s, y = with_levels(["low", "high"])
    text = s.to_pandas().astype({"level": str})
    remark = "in level, 'low' counts as higher"
    assert remark in str(lhsx.sensitivity(text, y))
    reordered = lhsx.correlate(text, 0.6, hold="level")
    assert remark in str(reordered.report())
    assert remark in str(lhsx.sensitivity(reordered, y))
    assert not reordered.to_pandas().level.cat.ordered


@pytest.mark.parametrize(
    "outputs",
    [
        {"y": SHUFFLED},
        {"y": Y.to_numpy(), "z": SHUFFLED},
        SHUFFLED.to_frame(),
        dd.from_pandas(SHUFFLED, npartitions=3, sort=False),
        xr.DataArray(SHUFFLED),
        xr.Dataset({"y": SHUFFLED}),
    ],
)
def test_outputs_are_matched_by_index(outputs):
    for inputs in (X, {"a": X.a, "b": X.b[::-1]}, dd.from_pandas(X, npartitions=2)):
        assert_allclose(
            lhsx.sensitivity(inputs, outputs).coefficients.reshape(2, -1)[:, -1], EXPECTED
        )


def test_outputs_without_an_index_go_by_position():
    for outputs in (xr.DataArray(SHUFFLED.to_numpy()), SHUFFLED.to_numpy()):
        assert_allclose(lhsx.sensitivity(X.loc[SHUFFLED.index], outputs).coefficients, EXPECTED)
    assert_allclose(lhsx.sensitivity(X.rename(index=str), Y).coefficients, EXPECTED)


@pytest.mark.parametrize(
    ("inputs", "outputs"),
    [(X.drop(3), Y.drop(150)), (X[:-1], Y[1:]), (X, {"y": Y.rename({0: 1})}), (X.drop(3), Y)],
)
def test_indexes_that_differ_are_refused(inputs, outputs):
    with pytest.raises(ValueError, match="cannot be matched by their index"):
        lhsx.sensitivity(inputs, outputs)


@pytest.mark.parametrize(
    "index",
    [
        SHUFFLED.index,
        pd.date_range("2026-01-01", periods=200, tz="UTC", name="day"),
        pd.MultiIndex.from_product([range(100), [*"pq"]], names=["i", "j"]),
    ],
)
def test_correlate_keeps_the_index(index):
    s = pickle.loads(pickle.dumps(lhsx.correlate(X.set_axis(index), 0.3, hold="a", rng=1)))
    frame = lhsx.correlate(s, 0.2, rng=1).to_pandas()
    assert (frame.index.equals(index), frame.index.names) == (True, index.names)
    y = s.to_pandas().a.sample(frac=1, random_state=1)
    assert lhsx.sensitivity(s, y).coefficients[0] == pytest.approx(1)


def test_nulls_in_an_arrow_dictionary_are_missing():
    y = pa.chunked_array([pa.array([None, *Y[1:].round(1)]).dictionary_encode()])
    for outputs in (y, y.chunk(0), {"y": y}, pa.table({"y": y})):
        assert lhsx.sensitivity(X, outputs).failed == 1
    labels = pa.array(["p", None] + ["p", "q"] * 99).dictionary_encode()
    with pytest.raises(ValueError, match=r"NaN in row 1, column 1 \('soil'\)"):
        lhsx.sensitivity(pa.table({"a": X.a, "soil": labels}), Y)


@pytest.mark.parametrize("method", ["prcc", "src", "variance"])
@pytest.mark.parametrize(
    "constant", [0 * Y + 3, X.a / (X.a + X.b) + X.b / (X.a + X.b), (X.a + X.b) - X.a - X.b]
)
def test_a_constant_output_is_reported_as_one(constant, method):
    result = lhsx.sensitivity(X, {"c": constant, "tiny": 1e-20 * Y, "far": 1e9 + Y}, method=method)
    assert_array_equal([result.coefficients[:, 0], result.p_values[:, 0]], [[0, 0], [1, 1]])
    assert np.abs(result.coefficients[:, 1:]).min() > 0.3
    assert "c: constant" in str(result)
    assert "explains little" not in str(result)


@pytest.mark.parametrize("method", ["prcc", "variance"])
def test_identifiers_and_excluded_columns_are_left_out(method):
    table = X.assign(
        run=range(200),
        name=[f"case {k}" for k in range(200)],
        member=[*range(199), "base"],
        day=pd.NaT,
    )
    result = lhsx.sensitivity(table, Y, method=method, exclude="day")
    assert (result.names, len(result.notes)) == (("a", "b"), 3)
    assert lhsx.sensitivity(X.to_numpy(), Y, exclude=[0]).names == ("x1",)
    with pytest.raises(ValueError, match="exclude names an unknown variable, 'dai'; did you mean"):
        lhsx.sensitivity(table, Y, exclude=["dai"])


def test_a_failure_code_is_noted():
    assert "-999 in 1 of" in str(lhsx.sensitivity(X, Y.mask(Y.index == 7, -999)))


@pytest.mark.parametrize("name", [int, str, "t={}".format])
def test_a_series_is_drawn_against_its_times(name):
    pytest.importorskip("matplotlib")
    times = range(0, 164, 4)
    figure = lhsx.sensitivity(X, {name(t): X.a + t * X.b for t in times}).plot()
    assert_array_equal(figure.axes[0].lines[0].get_xdata(), times)


def test_a_variable_that_spans_orders_of_magnitude_gets_a_log_axis():
    pytest.importorskip("matplotlib")
    marginals = [distributions.loguniform(1e-6, 1), (1e-6, 1), distributions.lognormal(9, 2)]
    figure = lhsx.sample(200, marginals, rng=1).plot()
    assert [axes.get_xscale() for axes in figure.axes[:3]] == ["log", "linear", "linear"]


def test_an_identifier_in_both_tables_matches_the_rows():
    inputs = X.assign(run=X.index)
    outputs = pd.DataFrame({"run": SHUFFLED.index, "y": SHUFFLED.to_numpy()})
    for convert in (pd.DataFrame, pl.from_pandas):
        result = lhsx.sensitivity(convert(inputs), convert(outputs))
        assert_allclose(result.coefficients, EXPECTED[:, None])
    assert_allclose(lhsx.sensitivity(pa.table(X.loc[SHUFFLED.index]), Y).coefficients, EXPECTED)
    with pytest.raises(ValueError, match="by their column 'run'"):
        lhsx.sensitivity(inputs, outputs.assign(run=outputs.run + 1))


def test_a_declared_order_of_numbers_holds():
    grade = pd.Categorical(1 + (X.a * 3).astype(int), [3, 2, 1], ordered=True)
    assert lhsx.sensitivity({"grade": grade}, X.a).coefficients[0] < -0.9
