"""The matplotlib figures of a `Summary`, an `Estimate` and `Runs`, with numbers chosen by eye.

Throughout, `curves` is (3, k, len(probabilities)): each output's quantiles, and the low and high
ends of their intervals.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lhsx._results.plotting import (
    DARK_BLUE,
    DARK_ORANGE,
    LIGHT_BLUE,
    STYLE,
    axis_label,
    series_axis,
)
from lhsx._results.rendering import exceedance_name, quantile_name
from lhsx._results.tolerance import Tolerance
from lhsx._utils.checks import optional_module
from lhsx._utils.types import Floats, Names

# A figure has at most this many panels. A summary of more outputs is drawn as a fan chart.
MAX_PANELS = 6
_PANELS_PER_ROW = 3
# Quantiles and thresholds are labelled on opposite sides of the curve, as they can be close.
_BELOW_RIGHT = {"xytext": (6, -9)}
_ABOVE_LEFT = {"xytext": (-6, 4), "ha": "right"}


def plot_distributions(
    output_names: Names,
    probabilities: Floats,
    curves: Floats,
    marked_probabilities: Floats,
    thresholds: Floats,
    table: Floats,
    confidence: float,
) -> Any:
    """Return a figure of each output's CDF, with its band and the statistics in `table` marked."""
    pyplot = optional_module("matplotlib.pyplot", "plot", "plot()")
    with pyplot.rc_context(STYLE):
        figure = _figure_with_panels(pyplot, len(output_names))
        for k, (name, axes) in enumerate(zip(output_names, figure.axes, strict=True)):
            # Each quantile is estimated alone, so neighbours can cross.
            estimate, low, high = np.sort(curves[:, k])
            band = f"{100 * confidence:g}% intervals"
            axes.fill_betweenx(probabilities, low, high, color=LIGHT_BLUE, alpha=0.5, label=band)
            axes.plot(estimate, probabilities, color=DARK_BLUE, linewidth=1)
            quantiles, exceedances = np.split(table[k, 1:], [len(marked_probabilities)])
            for p, (x, x_low, x_high) in zip(marked_probabilities, quantiles, strict=True):
                label = f"{quantile_name(p)} = {x:.4g}"
                _mark(axes, (x, p), label, _BELOW_RIGHT, xerr=[[x - x_low], [x_high - x]])
            for t, (p, p_low, p_high) in zip(thresholds, exceedances, strict=True):
                label = f"{exceedance_name(t)} = {p:.3g}"
                _mark(axes, (t, 1 - p), label, _ABOVE_LEFT, yerr=[[p_high - p], [p - p_low]])
            axes.set(xlabel=axis_label(name), ylabel="Cumulative probability", ylim=(-0.02, 1.04))
            axes.legend(loc="best", frameon=False)
    return figure


def _figure_with_panels(pyplot: Any, count: int) -> Any:
    n_columns = min(count, _PANELS_PER_ROW)
    n_rows = math.ceil(count / n_columns)
    figure = pyplot.figure(figsize=(2 + 3.2 * n_columns, 3.4 * n_rows), layout="constrained")
    for panel in range(count):
        figure.add_subplot(n_rows, n_columns, panel + 1)
    return figure


def _mark(
    axes: Any, point: tuple[float, float], text: str, place: dict[str, Any], **errors: Any
) -> None:
    sizes = {side: np.abs(lengths) for side, lengths in errors.items()}
    axes.errorbar(*point, fmt="o", color=DARK_ORANGE, markersize=3, capsize=2, **sizes)
    axes.annotate(text, point, textcoords="offset points", color=DARK_ORANGE, **place)


def plot_fan(
    output_names: Names,
    probabilities: Floats,
    curves: Floats,
    marked_probabilities: Floats,
    table: Floats,
) -> Any:
    """Return a fan chart along the outputs, with the mean and the quantiles in `table` as lines."""
    pyplot = optional_module("matplotlib.pyplot", "plot", "plot()")
    with pyplot.rc_context(STYLE):
        figure = pyplot.figure(figsize=(7, 4), layout="constrained")
        axes = figure.add_subplot()
        x, order = series_axis(axes, output_names)
        quantiles = np.sort(curves[0, order])
        for i in range(len(probabilities) // 2):
            label = f"P{100 * probabilities[i]:.3g} to P{100 * probabilities[-1 - i]:.3g}"
            band = quantiles[:, i], quantiles[:, -1 - i]
            axes.fill_between(x, *band, color=LIGHT_BLUE, alpha=0.3 + 0.4 * i, lw=0, label=label)
        if len(probabilities) % 2:
            axes.plot(x, quantiles[:, len(probabilities) // 2], color=DARK_BLUE, label="median")
        axes.plot(x, table[order, 0, 0], "--", color=DARK_ORANGE, label="mean")
        # The labels go where the fan is widest, since its curves may all meet at either end.
        widest = np.argmax(np.ptp(quantiles, axis=1))
        for i, p in enumerate(marked_probabilities, 1):
            axes.plot(x, table[order, i, 0], ":", color="black", linewidth=1)
            point = x[widest], table[order, i, 0][widest]
            axes.annotate(quantile_name(p), point, (3, 3), textcoords="offset points")
        axes.set(xlabel="Output", ylabel="Value")
        figure.legend(loc="outside right upper", frameon=False)
    return figure


def plot_convergence(
    output_names: Names,
    statistics: Sequence[str],
    history: Sequence[tuple[int, Floats]],
    tolerance: Tolerance,
    confidence: float,
) -> Any:
    """Return a figure of the intervals in `history`: (k, statistics, 3) tables, by runs spent."""
    pyplot = optional_module("matplotlib.pyplot", "plot", "plot()")
    sizes, tables = [size for size, _ in history], np.array([table for _, table in history])
    widest = np.sort(np.argsort(-tolerance.width_ratios(tables[-1]), axis=None)[:MAX_PANELS])
    with pyplot.rc_context(STYLE):
        figure = _figure_with_panels(pyplot, len(widest))
        for panel, axes in zip(widest, figure.axes, strict=True):
            output, statistic = divmod(panel, len(statistics))
            estimate, low, high = tables[:, output, statistic].T
            band = estimate[-1] + np.array([-1, 1]) * tolerance.allowed(estimate[-1])
            axes.axhspan(*band, color=LIGHT_BLUE, alpha=0.4, lw=0, label="tolerance")
            sides = np.abs([estimate - low, high - estimate])
            label = f"{100 * confidence:g}% interval"
            axes.errorbar(sizes, estimate, sides, fmt="o-", color=DARK_BLUE, capsize=3, label=label)
            title = f"{statistics[statistic]} of {axis_label(output_names[output])}"
            axes.set(xscale="log", xlabel="Model runs", title=title)
            axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
            axes.minorticks_off()
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", frameon=False)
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
