"""The matplotlib figures of a `Summary`, an `Estimate` and `Runs`, with numbers chosen by eye.

Throughout, `curves` is (3, k, len(probabilities)): each output's quantiles, and the low and high
ends of their intervals.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lhsx._results.plot_style import DARK_BLUE, DARK_ORANGE, LIGHT_BLUE, STYLE, axis_label
from lhsx._results.plotting import (
    note_outputs_left_out,
    series_axis,
    split_series,
)
from lhsx._results.rendering import (
    exceedance_name,
    format_interval,
    format_probability,
    quantile_name,
)
from lhsx._results.tolerance import Tolerance
from lhsx._utils.checks import optional_module
from lhsx._utils.types import Floats, Names

# A figure has at most this many panels. A summary of more outputs is drawn as a fan chart.
MAX_PANELS = 6
_PANELS_PER_ROW = 3
# The marks of statistics differ in these. Their values are in a legend, as they can be close.
_MARKERS = "osD^vPX<>*h"
_MARK_COLOURS = (DARK_ORANGE, "#238b45", "#6a51a3", "#252525")
# A mark this near to a probability of 0 or 1 cannot be read from the CDF, and gets a log axis.
_TAIL = 0.02
# The height of a line of a legend, in inches.
_LEGEND_LINE = 0.19


def plot_distributions(
    output_names: Names,
    probabilities: Floats,
    curves: Floats,
    marked_probabilities: Floats,
    thresholds: Floats,
    table: Floats,
    confidence: float,
) -> Any:
    """Return a figure of each output's CDF, with its band and the statistics in `table` marked.

    `thresholds` has a row for each output, with NaN where it has fewer than another. A tail that
    holds a mark is drawn again below, on a logarithmic axis.
    """
    pyplot = optional_module("matplotlib.pyplot", "plot", "plot()")
    marks = [_marks(marked_probabilities, *one) for one in zip(thresholds, table, strict=True)]
    levels = np.array([mark.below[0] for own in marks for mark in own])
    tails = ["lower"] * bool((levels < _TAIL).any()) + ["upper"] * bool((levels > 1 - _TAIL).any())
    views, (n_rows, n_columns) = ["whole", *tails], _grid_shape(len(output_names))
    legend_height = _LEGEND_LINE * (max(map(len, marks)) + 2)
    with pyplot.rc_context(STYLE):
        size = 1.4 + 3.6 * n_columns, n_rows * (2.6 * len(views) + legend_height + 0.2)
        figure = pyplot.figure(figsize=size, layout="constrained")
        grid = figure.add_gridspec(n_rows * len(views), n_columns)
        for k, name in enumerate(output_names):
            for i, view in enumerate(views):
                axes = figure.add_subplot(grid[k // n_columns * len(views) + i, k % n_columns])
                _draw_distribution(axes, view, probabilities, curves[:, k], marks[k], confidence)
                axes.set_xlabel(axis_label(name))
                if view == "whole":
                    axes.legend(
                        loc="lower left", bbox_to_anchor=(0, 1), frameon=False, borderaxespad=0.2
                    )
    return figure


class _Mark(NamedTuple):
    """A statistic as a point of the CDF. Each coordinate is an estimate with its interval."""

    text: str
    value: Floats
    below: Floats


def _marks(probabilities: Floats, thresholds: Floats, table: Floats) -> list[_Mark]:
    quantiles, exceedances = (
        table[1 : 1 + len(probabilities)],
        table[len(table) - len(thresholds) :],
    )

    def described(name: str, cells: list[str]) -> str:
        estimate, low, high = cells
        return (
            f"{name} {estimate}"
            if estimate[0] in "<>"
            else f"{name} = {estimate} ({low} to {high})"
        )

    return [
        _Mark(described(quantile_name(p), format_interval(*row)), row, np.full(3, p))
        for p, row in zip(probabilities, quantiles, strict=True)
    ] + [
        _Mark(
            described(exceedance_name(t), format_probability(*row)),
            np.full(3, t),
            1 - row[[0, 2, 1]],
        )
        for t, row in zip(thresholds, exceedances, strict=True)
        if not np.isnan(t)
    ]


def _draw_distribution(
    axes: Any,
    view: str,
    probabilities: Floats,
    curves: Floats,
    marks: list[_Mark],
    confidence: float,
) -> None:
    """Draw the "whole" CDF, or the probability of the "lower" or the "upper" tail."""
    # Each quantile is estimated alone, so neighbours can cross.
    estimate, low, high = np.sort(curves)
    p = 1 - probabilities if view == "upper" else probabilities
    shown = p <= (1.0 if view == "whole" else 0.5)
    band = f"{100 * confidence:g}% intervals"
    axes.fill_betweenx(
        p[shown], low[shown], high[shown], color=LIGHT_BLUE, alpha=0.5, lw=0, label=band
    )
    axes.plot(estimate[shown], p[shown], color=DARK_BLUE, linewidth=1)
    heights = [1 - one.below[[0, 2, 1]] if view == "upper" else one.below for one in marks]
    floor = 0.0
    if view == "whole":
        axes.set(ylabel="Cumulative probability", ylim=(-0.02, 1.04))
    else:
        floor = min(value for value in np.r_[p, *heights] if value > 0) / 2
        side = "Exceedance" if view == "upper" else "Cumulative"
        axes.set(yscale="log", ylabel=f"{side} probability", ylim=(floor, 1.0))
    for i, (mark, y) in enumerate(zip(marks, heights, strict=True)):
        if view == "whole" or y[0] <= 0.5:
            # A probability of 0 has only its interval on a logarithmic axis.
            x, marker, y = mark.value, _MARKERS[i % len(_MARKERS)], y.clip(floor)
            axes.errorbar(
                x[0],
                y[0],
                xerr=np.abs(x[1:, None] - x[0]) if np.ptp(x) else None,
                yerr=np.abs(y[1:, None] - y[0]) if np.ptp(y) else None,
                marker=marker if view == "whole" or y[0] > floor else "",
                color=_MARK_COLOURS[i % len(_MARK_COLOURS)],
                linestyle="",
                markersize=4,
                elinewidth=1,
                capsize=2,
                label=mark.text,
            )


def _grid_shape(count: int) -> tuple[int, int]:
    n_rows = math.ceil(count / _PANELS_PER_ROW)
    return n_rows, math.ceil(count / n_rows)


def _figure_with_panels(pyplot: Any, count: int) -> Any:
    n_rows, n_columns = _grid_shape(count)
    figure = pyplot.figure(figsize=(2 + 3.2 * n_columns, 3.4 * n_rows), layout="constrained")
    for panel in range(count):
        figure.add_subplot(n_rows, n_columns, panel + 1)
    return figure


def plot_fan(
    output_names: Names,
    probabilities: Floats,
    curves: Floats,
    marked_probabilities: Floats,
    table: Floats,
) -> Any:
    """Return a fan chart along each series, with the mean and the quantiles in `table` as lines.

    An output that is in no series has a panel of its own, in which those are levels.
    """
    pyplot = optional_module("matplotlib.pyplot", "plot", "plot()")
    series, others = split_series(output_names)
    panels = [*series.items(), *((output_names[k], [k]) for k in others)][: 2 * MAX_PANELS]
    with pyplot.rc_context(STYLE):
        figure = _figure_with_panels(pyplot, len(panels))
        if len(panels) == 1:
            figure.set_size_inches(7, 4)
        for axes, (name, own) in zip(figure.axes, panels, strict=True):
            if len(own) > 1:
                x, order = series_axis(axes, tuple(output_names[k] for k in own))
                axes.set_xlabel("Output")
            else:
                x, order = np.arange(2), np.zeros(2, dtype=np.int64)
                axes.set(xticks=[], xlim=(-1, 2))
            rows = np.array(own)[order]
            _draw_fan(axes, x, probabilities, curves[0, rows], marked_probabilities, table[rows])
            axes.set(title=axis_label(name), ylabel="Value")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper", frameon=False)
        note_outputs_left_out(figure, len(output_names), [own for _, own in panels])
    return figure


def _draw_fan(
    axes: Any, x: Any, probabilities: Floats, quantiles: Floats, marked: Floats, table: Floats
) -> None:
    quantiles = np.sort(quantiles)
    for i in range(len(probabilities) // 2):
        label = f"P{100 * probabilities[i]:.3g} to P{100 * probabilities[-1 - i]:.3g}"
        band = quantiles[:, i], quantiles[:, -1 - i]
        axes.fill_between(x, *band, color=LIGHT_BLUE, alpha=0.3 + 0.4 * i, lw=0, label=label)
    if len(probabilities) % 2:
        axes.plot(x, quantiles[:, len(probabilities) // 2], color=DARK_BLUE, label="median")
    axes.plot(x, table[:, 0, 0], "--", color=DARK_ORANGE, label="mean")
    for i, p in enumerate(marked):
        colour = _MARK_COLOURS[-1 - i % (len(_MARK_COLOURS) - 1)]
        style = (":", "-.")[i // (len(_MARK_COLOURS) - 1) % 2]
        axes.plot(x, table[:, i + 1, 0], style, color=colour, lw=1.2, label=quantile_name(p))


def plot_convergence(
    titles: Sequence[str],
    history: Sequence[tuple[int, Floats]],
    tolerance: Tolerance,
    confidence: float,
) -> Any:
    """Return a figure of the intervals in `history`, which has their tables by runs spent.

    The last panel has their half-widths over the tolerance, which is what the study stops by.
    """
    pyplot = optional_module("matplotlib.pyplot", "plot", "plot()")
    sizes, tables = [size for size, _ in history], np.array([table for _, table in history])
    # Before 0.4 a table had an axis for the outputs.
    tables = tables.reshape(len(sizes), -1, 3)
    ratios = tolerance.width_ratios(tables)
    judged = np.flatnonzero(np.isfinite(tolerance.allowed(tables[-1, :, 0])))
    widest = np.sort(judged[np.argsort(-ratios[-1, judged])[: MAX_PANELS - 1]])
    with pyplot.rc_context(STYLE):
        figure = _figure_with_panels(pyplot, len(widest) + 1)
        *panels, last = figure.axes
        for i, (number, axes) in enumerate(zip(widest, panels, strict=True)):
            estimate, low, high = tables[:, number].T
            sides = np.abs([estimate - low, high - estimate])
            title = titles[number]
            style = {"color": f"C{i}", "marker": _MARKERS[i], "markersize": 4}
            axes.errorbar(sizes, estimate, sides, capsize=3, **style)
            axes.set(title=title, ylabel=f"Estimate, with its {100 * confidence:g}% interval")
            axes.ticklabel_format(axis="y", useOffset=False)
            last.plot(sizes, ratios[:, number], label=f"{title}: {ratios[-1, number]:.3g}", **style)
        last.axhline(1, color="black", linestyle="--", linewidth=1, label="tolerance")
        last.set(yscale="log", title="Distance to the tolerance", ylabel="Half-width / tolerance")
        last.yaxis.set_major_locator(pyplot.LogLocator(subs=(1, 2, 5)))
        last.yaxis.set_major_formatter("{x:g}")
        for axes in figure.axes:
            axes.set(xscale="log", xlabel="Model runs")
            axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
            axes.minorticks_off()
        figure.legend(loc="outside lower center", ncols=min(len(panels) + 1, 3), frameon=False)
    return figure


def plot_estimates(
    output_names: Names,
    statistics: Sequence[str],
    table: Floats,
    replicates: Floats,
    confidence: float,
) -> Any:
    """Return a figure of the (k, statistics, 3) `table`, whose means come from `replicates`."""
    pyplot = optional_module("matplotlib.pyplot", "plot", "plot()")
    band = f"{100 * confidence:g}% interval"
    panels_per_output = min(len(statistics), 2)
    with pyplot.rc_context(STYLE):
        if not 0 < len(output_names) * panels_per_output <= MAX_PANELS:
            figure = pyplot.figure(figsize=(7, 4), layout="constrained")
            axes = figure.add_subplot(xlabel="Output", ylabel=f"Estimate, with its {band}")
            x, order = series_axis(axes, output_names)
            for statistic, (estimate, low, high) in zip(
                statistics, table[order].transpose(1, 2, 0), strict=True
            ):
                (line,) = axes.plot(x, estimate, label=statistic, linewidth=1)
                axes.fill_between(x, low, high, color=line.get_color(), alpha=0.3, lw=0)
            figure.legend(loc="outside right upper", frameon=False)
            return figure

        figure = _figure_with_panels(pyplot, len(output_names) * panels_per_output)
        by_output = replicates.reshape(len(replicates), -1).T
        for name, axes, (mean, *_), means in zip(
            output_names, figure.axes, table, by_output, strict=False
        ):
            axes.axhspan(*mean[1:], color=LIGHT_BLUE, alpha=0.5, lw=0, label=band)
            axes.axhline(mean[0], color=DARK_BLUE, linewidth=1, label="mean")
            axes.plot(means, "o", color=DARK_ORANGE, markersize=3, label="a replicate's mean")
            axes.set(xlabel="Replicate", title=f"Mean of {axis_label(name)}")
            axes.locator_params(axis="x", integer=True)
        for name, axes, rows in zip(
            output_names, figure.axes[len(output_names) :], table, strict=False
        ):
            estimate, low, high = rows[1:].T
            sides = np.abs([estimate - low, high - estimate])
            axes.errorbar(
                range(len(estimate)),
                estimate,
                sides,
                fmt="o",
                color=DARK_BLUE,
                markersize=3,
                capsize=3,
            )
            axes.set_xticks(range(len(estimate)), statistics[1:])
            axes.set(xlim=(-0.5, len(estimate) - 0.5), title=f"Quantiles of {axis_label(name)}")
        entries = figure.axes[0].get_legend_handles_labels()
        figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False)
    return figure
