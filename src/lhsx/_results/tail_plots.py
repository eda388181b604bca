"""The matplotlib figure of a `TailProbability`. The numbers in this file are only for its looks."""

from typing import Any

import numpy as np

from lhsx._results.plot_style import DARK_BLUE, DARK_ORANGE, LIGHT_BLUE, STYLE, axis_label
from lhsx._utils.checks import optional_module
from lhsx._utils.types import Floats, Mask, Names

# A positive input gets a logarithmic axis if its runs span this factor.
_LOG_AXIS_RATIO = 50
# The early intervals can span many decades, so the axis ends this far beyond the last one.
_MAX_FACTOR_SHOWN = 30


def plot_tail(
    names: Names,
    inputs: Floats,
    y: Floats,
    is_event: Mask,
    history: Floats,
    event: str,
    confidence: float,
) -> Any:
    """Return the runs in two `inputs`, or in one and the output, beside the estimate's history."""
    pyplot = optional_module("matplotlib.pyplot", "plot", "plot()")
    labels, failed = [*map(axis_label, names), "output"][:2], np.isnan(y)
    shown_y = np.where(failed, np.median(y[~failed]) if (~failed).any() else 0.0, y)
    points = np.c_[inputs, shown_y][:, :2]
    event = axis_label(event, 40)
    with pyplot.rc_context(STYLE):
        figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
        for rows, label, style in (
            (~is_event & ~failed, "outside the event", {"color": LIGHT_BLUE}),
            (is_event, event, {"color": DARK_ORANGE}),
            (failed, "failed", {"color": "black", "marker": "x"}),
        ):
            if rows.any():
                left.scatter(*points[rows].T, 14, label=f"{label} ({rows.sum():,})", **style)
        for set_scale, values in zip((left.set_xscale, left.set_yscale), points.T, strict=True):
            if 0 < values.min() < values.max() / _LOG_AXIS_RATIO:
                set_scale("log")
        left.set(
            title="The runs, in the inputs that matter most", xlabel=labels[0], ylabel=labels[1]
        )
        left.legend()
        _draw_history(right, history)
        right.set(title=f"P({event}), with its {100 * confidence:g}% interval", xlabel="Runs")
    return figure


def _draw_history(axes: Any, history: Floats) -> None:
    runs, estimate, low, high = history.T
    top = min(high.max(), high[-1] * _MAX_FACTOR_SHOWN, 1.0)
    last = low[-1] or estimate[-1] or high[-1]
    bottom = max(low.min(), last / _MAX_FACTOR_SHOWN)
    axes.fill_between(runs, low.clip(bottom / 2), high, color=LIGHT_BLUE, alpha=0.4, linewidth=0)
    axes.plot(runs, np.where(estimate > 0, estimate, np.nan), "o-", color=DARK_BLUE, markersize=3)
    axes.set(yscale="log", ylim=(bottom / 1.1, top * 1.1))
