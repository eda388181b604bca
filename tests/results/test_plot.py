"""Tests of a sample's figure, and of the error when an optional dependency is missing."""

import io
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx
from lhsx.distributions import categorical, empirical

pyplot = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_the_three_parts_show_the_sample():
    s = lhsx.sample(400, {"a": stats.norm(5, 2), "b": (0, 1)}, corr=0.5, rng=0)
    first_marginal, _, scatter, heat_map, _ = s.plot().axes
    x, density = first_marginal.lines[0].get_data()
    assert_allclose(density, stats.norm(5, 2).pdf(x), rtol=1e-2)
    assert_array_equal(scatter.collections[0].get_offsets(), s.values)
    assert_array_equal(heat_map.images[0].get_array(), s.corr - s.target)


@pytest.mark.parametrize("n", [1, 2, 150])
def test_awkward_variables_are_drawn(n):
    marginals = {
        r"$\oops$": stats.cauchy(),
        "soil": categorical(["$a$", "b"]),
        "count": stats.poisson(1000),
        "seen": empirical([1.5, 2, 7]),
        "g": 9.81,
        7: stats.norm(1e9, 1e-7),
    }
    figure = lhsx.sample(n, marginals, rng=0).plot()
    figure.savefig(io.BytesIO())
    assert len(figure.axes) == 6 + 6 + 2  # marginals, pairs, the heat map and its colour bar


def test_variables_can_be_picked():
    s = lhsx.correlate(np.random.default_rng(0).random((100, 45)), 0, rng=0)
    assert [axes.get_title() for axes in s.plot(["x44", 3]).axes[:2]] == ["x44", "x3"]
    assert len(s.plot("x1").axes) == 1
    with pytest.raises(ValueError, match="unknown variable, 'y'"):
        s.plot(["y"])


@pytest.mark.parametrize(
    ("module", "call"),
    [
        ("matplotlib.pyplot", lambda: lhsx.sample(2, [1]).plot()),
        ("pandas", lambda: lhsx.sample(2, [1]).to_pandas()),
        ("tqdm.auto", lambda: lhsx.lhs(2, 1, progress=True)),
        ("dask.array", lambda: lhsx.LazySample(2, [1]).to_dask(1)),
    ],
)
def test_a_missing_extra_says_what_to_install(module, call, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install {module.partition('.')[0]}"):
        call()


@pytest.mark.parametrize(
    ("k", "quantiles", "panels"), [(1, [], 1), (3, [0.1, 0.9], 6), (9, [0.5], 1)]
)
def test_an_estimate_draws_its_statistics(k, quantiles, panels):
    result = lhsx.estimate(np.exp, 50, [(0, 1)] * k, quantiles=quantiles, rng=1)
    figure = result.plot()
    assert len(figure.axes) == panels
    means = figure.axes[0].lines[0].get_ydata()
    assert_array_equal(means, result.mean if k == 9 else [result.mean[0]] * 2)


def test_an_extension_draws_all_its_rows():
    grown = lhsx.extend(lhsx.lhs(10, 2, rng=1), 30, rng=1)
    points = [one for axes in grown.plot([0, 1]).axes for one in axes.collections]
    assert any(np.array_equal(one.get_offsets(), grown.values) for one in points)


def test_close_statistics_and_a_small_probability_can_be_read():
    s = lhsx.sample(200, [stats.norm()], rng=1)
    summary = lhsx.summarize(s, s[0], quantiles=[0.9, 0.905, 0.91], thresholds=[3.2, 50])
    figure = summary.plot()
    figure.canvas.draw()
    whole, tail = figure.axes
    boxes = [text.get_window_extent() for text in whole.get_legend().get_texts()]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 6
    assert all(figure.bbox.containsx(box.x1) and figure.bbox.containsy(box.y1) for box in boxes)
    assert tail.get_yscale() == "log"
    assert tail.get_ylim()[0] < summary.probability_interval[0][0]


def test_a_heat_map_shows_its_values():
    s = lhsx.sample(50, [(0, 1)] * 2, rng=1)
    result = lhsx.sensitivity(s, {"sum": s[0] + s[1], "difference": s[0] - s[1]})
    values = [float(text.get_text()) for text in result.plot().axes[0].texts]
    assert values == pytest.approx(result.coefficients.ravel(), abs=0.005)


def test_series_and_numbers_get_panels_of_their_own():
    s = lhsx.sample(50, [(0, 1)] * 2, rng=1)
    outputs = {"stress": 1e8 * s[0], "T2": np.outer(s[1], np.arange(1, 13)), "cost": s[0] + s[1]}
    figure = lhsx.summarize(s, outputs, method="plain").plot()
    assert [axes.get_title() for axes in figure.axes] == ["T2", "stress", "cost"]
    assert figure.axes[0].lines[0].get_xdata().tolist() == list(range(12))
    curves, heat_map, _ = lhsx.sensitivity(s, outputs).plot().axes
    assert (curves.get_title(), len(heat_map.texts)) == ("T2", 4)
