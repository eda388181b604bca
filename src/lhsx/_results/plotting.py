"""The matplotlib figures of a `Sample` and of a `Sensitivity`.

matplotlib is optional, so it is imported on use and its objects are typed as `Any`. The numbers in
this file were chosen only for the figures' looks.
"""

import datetime
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from lhsx._design.spec import DesignSpec
from lhsx._joint.marginals.base import Marginal
from lhsx._linalg.correlations import correlation_matrix
from lhsx._results.field_plots import draw_vector
from lhsx._results.plot_style import (
    DARK_BLUE,
    DARK_ORANGE,
    LIGHT_BLUE,
    LIGHT_ORANGE,
    STYLE,
    axis_label,
)
from lhsx._results.report import select_pairs
from lhsx._table.columns import Categories
from lhsx._table.names import PLACE_IN_SERIES
from lhsx._utils.checks import is_number, optional_module
from lhsx._utils.job import Job
from lhsx._utils.types import Floats, Integers, Measure, Names

_DIVERGING_COLOURS = "RdBu_r"
_MAX_CATEGORY_LENGTH = 12

# The figure of a sample.
_MAX_MARGINALS = 40
_MAX_LARGE_PANELS = 12  # with more variables, the figure is wider and its panels are smaller
_MAX_BARS = 40  # a discrete variable with more values gets a histogram
_MAX_PAIRS = 6
_MAX_VECTORS = 6
_VECTOR_HEIGHT = 2.8
_MAX_SCATTER_POINTS = 2000
_MAX_HEAT_MAP_TICKS = 50
# A histogram ends this many interquartile ranges beyond the quartiles. The furthest values of a
# heavy tail would otherwise squeeze all the others into one bin.
_HISTOGRAM_IQRS = 6
# A positive variable gets a logarithmic axis if its middle 90% spans this factor, and its logarithm
# is at most this fraction as skewed. That takes in lognormal(1), but not the exponential.
_LOG_AXIS_RATIO = 20
_LOG_AXIS_SKEWNESS = 1 / 3

# The figure of a sensitivity analysis.
_MAX_INPUTS = 30
_MAX_CURVES = 8
_MAX_HEAT_MAP_OUTPUTS = 12  # more outputs are taken to be a series, and drawn as curves
_MAX_SERIES_TICKS = 10
_DARK_CELL = 0.6  # beyond this fraction of the colours' range, a cell's value is in white
_MAX_SERIES = 4
# One number, with any text around it. A hyphen that follows a letter is no minus sign.
_NUMBERED_NAME = re.compile(r"(\D*?)((?:(?<!\w)-)?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)(\D*)")


class PlottableSample(Protocol):
    """The members of `Sample` that its figure reads. `Sample` itself imports this module."""

    @property
    def values(self) -> Floats: ...
    @property
    def names(self) -> Names: ...
    @property
    def measure(self) -> Measure: ...
    @property
    def corr(self) -> Floats: ...
    @property
    def target(self) -> Floats: ...
    @property
    def _spec(self) -> DesignSpec: ...
    @property
    def _categories(self) -> Mapping[int, Categories]: ...


def plot_sample(sample: PlottableSample, columns: Sequence[int]) -> Any:
    """Return a figure of these `columns` of a sample.

    Its upper part shows the marginals, and then each vector. With two scalars or more, its lower
    part has scatter plots of some pairs, and a heat map of the achieved correlations minus the
    target.
    """
    pyplot = optional_module("matplotlib.pyplot", "plot", "plot()")
    transform, chosen = sample._spec.joint.transform, set(columns)
    vectors = [one for one in (transform.variables if transform else ()) if one.is_vector]
    # Single columns of a vector are drawn as scalars are.
    vectors = [one for one in vectors if chosen.issuperset(one.columns)]
    in_vectors = {column for one in vectors for column in one.columns}
    columns = [column for column in columns if column not in in_vectors]
    shown = columns[:_MAX_MARGINALS]
    if len(columns) <= _MAX_LARGE_PANELS:
        panels_per_row, width, panel_height, lower_height = 4, 11, 2.2, 4.5
    else:
        panels_per_row, width, panel_height, lower_height = 8, 14, 1.3, 6.5
    grid_columns = min(len(shown), panels_per_row)
    grid_rows = math.ceil(len(shown) / panels_per_row)
    heights = [0.4 + grid_rows * panel_height] * bool(shown)
    heights += [_VECTOR_HEIGHT] * len(vectors[:_MAX_VECTORS]) + [lower_height] * (len(columns) > 1)

    title = "Marginals"
    if len(shown) < len(columns):
        title += f" (the first {len(shown)} of {len(columns)})"
    if sample._spec.joint.variables:
        title += ", and in orange what was requested"

    with pyplot.rc_context(STYLE):
        figure = pyplot.figure(figsize=(width, sum(heights)), layout="constrained")
        parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False).ravel()
        if shown:
            parts[0].suptitle(title)
        for panel, column in enumerate(shown, 1):
            _draw_marginal(parts[0].add_subplot(grid_rows, grid_columns, panel), sample, column)
        for part, one in zip(parts[bool(shown) :], vectors[:_MAX_VECTORS], strict=False):
            draw_vector(part, one, sample.values[:, one.columns])
        if len(columns) > 1:
            left, right = parts[-1].subfigures(1, 2, width_ratios=[6, 5])
            values = sample.values[:, columns]
            corr = (
                correlation_matrix(values, sample.measure, Job())
                if transform
                else sample.corr[np.ix_(columns, columns)]
            )
            target = _target_of(sample, columns)
            _draw_scatter_plots(left, sample, columns, corr, target)
            _draw_residuals(right, sample, columns, corr - target)
    return figure


def _target_of(sample: PlottableSample, columns: Sequence[int]) -> Floats:
    """Return the target of these columns, with NaN for a transformed variable, which has none."""
    joint = sample._spec.joint
    if joint.transform is None:
        return sample.target[np.ix_(columns, columns)]
    base = {column: i for i, column in enumerate(joint.transform.ordinary_columns)}
    own, positions = np.isin(columns, list(base)), [base[one] for one in columns if one in base]
    matrix = joint.target.matrix if joint.target else np.eye(len(joint.names))
    target = np.full((len(columns),) * 2, np.nan)
    target[np.ix_(own, own)] = matrix[np.ix_(positions, positions)]
    return target


def _draw_marginal(axes: Any, sample: PlottableSample, column: int) -> None:
    """Draw one variable: as bars if it is discrete with few values, or else as a histogram."""
    values = sample.values[:, column]
    joint = sample._spec.joint
    marginal = joint.variables.columns.marginals[column] if joint.variables else None
    if joint.transform and not joint.transform.has_marginal(column):
        marginal = None
    levels, counts = np.unique(values, return_counts=True)
    axes.set(title=axis_label(sample.names[column]), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.locator_params(axis="x", nbins=4)
    discrete = marginal.standard_form.discrete if marginal else len(levels) < len(values) / 2
    if len(levels) == 1 or (discrete and len(levels) <= _MAX_BARS):
        _draw_bars(axes, levels, counts / len(values), marginal)
    else:
        _draw_histogram(axes, values, marginal, _needs_log_axis(sample, column))


def _needs_log_axis(sample: PlottableSample, column: int) -> bool:
    """Return whether a variable spans orders of magnitude, and is more symmetric in logarithms."""
    values = sample.values[:, column]
    if values.min() <= 0 or column in sample._categories:
        return False
    quantiles = np.quantile(values, [0.05, 0.5, 0.95])
    if quantiles[2] / _LOG_AXIS_RATIO < quantiles[0]:
        return False
    linear, logarithmic = (
        abs(high + low - 2 * median) / (high - low)
        for low, median, high in (quantiles, np.log(quantiles))
    )
    return bool(logarithmic < _LOG_AXIS_SKEWNESS * linear)


def _draw_bars(axes: Any, levels: Floats, frequencies: Floats, marginal: Marginal | None) -> None:
    """Draw a bar for each distinct value, and a dot at its probability under `marginal`."""
    if len(levels) > 1:
        spacing = np.diff(levels).min()
    elif levels[0] != 0:
        spacing = abs(levels[0]) / 10
    else:
        spacing = 1.0
    axes.bar(levels, frequencies, 0.7 * spacing, color=LIGHT_BLUE)
    axes.set_xlim(levels[0] - spacing, levels[-1] + spacing)
    if marginal and marginal.standard_form.discrete:
        probabilities = marginal.standard_form.density(marginal.to_standard_form(levels))
        axes.plot(levels, probabilities, "o", color=DARK_ORANGE, markersize=3)
    if marginal and marginal.labels:
        labels = [axis_label(marginal.labels[int(code)], _MAX_CATEGORY_LENGTH) for code in levels]
        axes.set_xticks(levels, labels, rotation=90 if len(levels) > 4 else 0)
    elif len(levels) <= 5:
        axes.set_xticks(levels)


def _draw_histogram(axes: Any, values: Floats, marginal: Marginal | None, log: bool) -> None:
    """Draw a histogram of `values` or of their `log`, and the density of `marginal` over it."""
    to_axis, from_axis = (np.log, np.exp) if log else (np.positive, np.positive)
    n = len(values)
    low, lower_quartile, upper_quartile, high = np.quantile(to_axis(values), [0, 0.25, 0.75, 1])
    margin = _HISTOGRAM_IQRS * (upper_quartile - lower_quartile)
    if margin > 0:
        low = max(low, lower_quartile - margin)
        high = min(high, upper_quartile + margin)
    bins = int(np.clip(n**0.5, 3, 30))
    edges = np.unique(from_axis(np.linspace(low, high, bins + 1)))
    if marginal and not marginal.standard_form.discrete:
        snapped = _snap_to_strata(edges, marginal, n)
        edges = snapped[snapped > 0] if log else snapped
    heights = np.histogram(values, edges)[0] / n / np.diff(to_axis(edges))
    axes.stairs(heights, edges, fill=True, color=LIGHT_BLUE)
    axes.set_ylim(0, 1.25 * heights.max())
    if log:
        axes.set_xscale("log")
    if marginal:
        # The density is taken from the CDF, which every marginal has and which stays finite.
        x = edges
        if not marginal.standard_form.discrete:
            x = np.unique(from_axis(np.linspace(low, high, 200)))
        positions = to_axis(x)
        with np.errstate(all="ignore"):
            cdf = marginal.standard_form.cdf(marginal.to_standard_form(x))
            density = np.diff(cdf) / np.diff(positions)
        midpoints = from_axis((positions[1:] + positions[:-1]) / 2)
        axes.plot(midpoints, density, color=DARK_ORANGE, linewidth=1.2)


def _snap_to_strata(edges: Floats, marginal: Marginal, n: int) -> Floats:
    """Move a histogram's `edges` to the nearest edges of the n strata, if that leaves two bins.

    A bin that cuts a stratum gains or loses that stratum's value by chance, which looks like error.
    """
    with np.errstate(all="ignore"):
        strata = np.rint(marginal.standard_form.cdf(marginal.to_standard_form(edges)) * n)
        snapped = marginal.ppf(np.unique(np.r_[0, strata, n]) / n)
    # An outer stratum can be unbounded, so the range may grow by at most one bin on each side.
    lowest = 2 * edges[0] - edges[1]
    highest = 2 * edges[-1] - edges[-2]
    snapped = snapped[(snapped >= lowest) & (snapped <= highest)]
    return np.unique(snapped) if len(snapped) > 2 else edges


def _draw_scatter_plots(
    subfigure: Any, sample: PlottableSample, columns: Sequence[int], corr: Floats, target: Floats
) -> None:
    """Draw a scatter plot for each of the pairs of `columns` that `select_pairs` picks."""
    aims = np.where(np.isnan(target), corr, target)
    pairs = select_pairs(corr - aims, aims, _MAX_PAIRS)
    if len(pairs) == math.comb(len(columns), 2):
        subfigure.suptitle("Pairs")
    else:
        subfigure.suptitle("Pairs: the largest misses, then the strongest targets")
    rows = sample.values[:: math.ceil(len(sample.values) / _MAX_SCATTER_POINTS)]
    marker_size = np.clip(1500 / len(rows), 1.5, 16)
    grid = {1: (1, 1), 3: (2, 2)}.get(len(pairs), (2, 3))
    for panel, (i, j) in enumerate(pairs, 1):
        axes = subfigure.add_subplot(*grid, panel)
        x, y = columns[i], columns[j]
        axes.scatter(rows[:, x], rows[:, y], marker_size, DARK_BLUE, alpha=0.6, linewidths=0)
        axes.set(xlabel=axis_label(sample.names[x]), ylabel=axis_label(sample.names[y]))
        title = f"{corr[i, j]:z.3f}"
        if sample._spec.joint.target and not np.isnan(target[i, j]):
            title += f", target {target[i, j]:z.3f}"
        axes.set_title(title)
        axes.locator_params(nbins=4)
        for set_scale, column in ((axes.set_xscale, x), (axes.set_yscale, y)):
            if _needs_log_axis(sample, column):
                set_scale("log")
        for axis, column in ((axes.xaxis, x), (axes.yaxis, y)):
            if categories := sample._categories.get(column):
                labels = [
                    axis_label(category, _MAX_CATEGORY_LENGTH) for category in categories.labels
                ]
                axis.set_ticks(range(len(labels)), labels)


def _draw_residuals(
    subfigure: Any, sample: PlottableSample, columns: Sequence[int], residuals: Floats
) -> None:
    """Draw a heat map of the achieved correlations minus the target, blank where there is none."""
    colour_limit = max(np.abs(np.nan_to_num(residuals)).max(), 1e-16)
    title = f"{sample.measure.title()} correlation"
    if sample._spec.joint.target:
        # Residuals within the tolerance should look pale.
        colour_limit = max(colour_limit, 2 * sample._spec.options.tol)
        subfigure.suptitle(f"{title}, achieved minus target")
    else:
        subfigure.suptitle(f"{title}, by chance")
    axes = subfigure.add_subplot()
    image = axes.imshow(residuals, _DIVERGING_COLOURS, vmin=-colour_limit, vmax=colour_limit)
    subfigure.colorbar(image, shrink=0.8)
    ticks = range(0, len(columns), math.ceil(len(columns) / _MAX_HEAT_MAP_TICKS))
    labels = [axis_label(sample.names[columns[i]]) for i in ticks]
    axes.set_xticks(ticks, labels, rotation=90)
    axes.set_yticks(ticks, labels)


def plot_sensitivity(
    coefficients: Floats, low: Floats, high: Floats, names: Names, output_names: Names, title: str
) -> Any:
    """Return a tornado chart for one output, a heat map for a few, or curves for each series.

    `coefficients` and the ends of their intervals are (d, k), for the d inputs in `names` and the
    k `outputs`. `title` names the coefficient. The inputs with the largest effects are shown.
    """
    pyplot = optional_module("matplotlib.pyplot", "plot", "plot()")
    ranked = np.argsort(-np.abs(coefficients).max(axis=1), kind="stable")[:_MAX_INPUTS]
    coefficients, low, high = coefficients[ranked], low[ranked], high[ranked]
    labels = [axis_label(names[i]) for i in ranked]
    series, others = dict[str, list[int]](), list(range(len(output_names)))
    if len(output_names) > _MAX_HEAT_MAP_OUTPUTS:
        series, others = split_series(output_names)
    panels = [
        *list(series.items())[:_MAX_SERIES],
        *[(None, others[:_MAX_HEAT_MAP_OUTPUTS])] * bool(others),
    ]
    rows_height = max(1.2 + 0.3 * len(ranked), 2.8 * (len(others) > 1))
    heights = [rows_height if name is None else 4 / len(series) ** 0.5 for name, _ in panels]
    with pyplot.rc_context(STYLE):
        figure = pyplot.figure(figsize=(7, sum(heights)), layout="constrained")
        grid = figure.add_gridspec(len(panels), height_ratios=heights)
        for cell, (name, own) in zip(grid, panels, strict=True):
            axes, own_names = figure.add_subplot(cell), tuple(output_names[k] for k in own)
            tables = coefficients[:, own], low[:, own], high[:, own]
            if name is not None:
                _draw_curves(axes, *tables, labels, own_names, title)
                axes.set_title(axis_label(name))
            elif len(own) > 1:
                _draw_heat_map(axes, tables[0], labels, own_names, title)
            else:
                _draw_tornado(
                    axes, tables[0][:, 0], tables[1][:, 0], tables[2][:, 0], labels, title
                )
                axes.set_title(axis_label(own_names[0]) if series else "")
        if series:
            entries = figure.axes[0].get_legend_handles_labels()
            figure.legend(*entries, loc="outside right upper", frameon=False)
        note_outputs_left_out(figure, len(output_names), [own for _, own in panels])
    return figure


def note_outputs_left_out(figure: Any, count: int, panels: list[list[int]]) -> None:
    """Say in a title if the `panels` have room for fewer than all `count` outputs."""
    if (shown := sum(map(len, panels))) < count:
        figure.suptitle(f"{shown:,} of the {count:,} outputs")


def _draw_tornado(
    axes: Any, coefficients: Floats, low: Floats, high: Floats, labels: list[str], title: str
) -> None:
    """Draw a horizontal bar with its interval for each input, with the first at the top."""
    positions = range(len(labels))
    error_bars = np.abs([low - coefficients, high - coefficients])
    colours = np.where(coefficients < 0, LIGHT_BLUE, LIGHT_ORANGE)
    axes.barh(positions, coefficients, xerr=error_bars, color=colours)
    axes.axvline(0, color="black", linewidth=0.6)
    axes.set(xlabel=title, ylim=(len(labels) - 0.4, -0.6))
    axes.set_yticks(positions, labels)


def _draw_heat_map(
    axes: Any, coefficients: Floats, labels: list[str], output_names: Names, title: str
) -> None:
    """Draw the coefficients with a row for each input and a column for each output."""
    colour_limit = np.abs(coefficients).max() or 1.0
    # Shares of the variance have no sign.
    colours, least = (_DIVERGING_COLOURS, -colour_limit) if coefficients.min() < 0 else ("Reds", 0)
    image = axes.imshow(coefficients, colours, vmin=least, vmax=colour_limit, aspect="auto")
    for (row, column), value in np.ndenumerate(coefficients):
        colour = "white" if abs(value) > _DARK_CELL * colour_limit else "black"
        axes.text(column, row, f"{value:z.2f}", color=colour, ha="center", va="center")
    axes.figure.colorbar(image, label=title)
    axes.set_xticks(
        range(len(output_names)), map(axis_label, output_names), rotation=30, ha="right"
    )
    axes.set_yticks(range(len(labels)), labels)


def _draw_curves(
    axes: Any,
    coefficients: Floats,
    low: Floats,
    high: Floats,
    labels: list[str],
    output_names: Names,
    title: str,
) -> None:
    """Draw each input's coefficient along the outputs, with its interval as a band."""
    x, order = series_axis(axes, output_names)
    for i, label in enumerate(labels[:_MAX_CURVES]):
        axes.plot(x, coefficients[i, order], label=label)
        axes.fill_between(x, low[i, order], high[i, order], alpha=0.2)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set(xlabel="Output", ylabel=title)


def split_series(output_names: Names) -> tuple[dict[str, list[int]], list[int]]:
    """Return the positions of each series such as "level[0]", ... by its name, and of the others.

    Without any such series, all the outputs are taken as one.
    """
    series: dict[str, list[int]] = {}
    for k, name in enumerate(output_names):
        if match := PLACE_IN_SERIES.fullmatch(str(name)):
            series.setdefault(match[1], []).append(k)
    series = {name: own for name, own in series.items() if len(own) > 1}
    if not series:
        return {"": list(range(len(output_names)))}, []
    return series, sorted(set(range(len(output_names))).difference(*series.values()))


def series_axis(axes: Any, output_names: Names) -> tuple[Any, Integers]:
    """Return the outputs' ascending places on the x axis and their order, and set any ticks."""
    x = _series_positions(output_names)
    if x is None:
        x = np.arange(len(output_names))
        ticks = x[:: math.ceil(len(x) / _MAX_SERIES_TICKS)]
        axes.set_xticks(
            ticks, [axis_label(output_names[i]) for i in ticks], rotation=30, ha="right"
        )
    order = x.argsort(kind="stable")
    return x[order], order


def _series_positions(output_names: Names) -> Any:
    """Return the times or places that name the outputs, as 4.0, "4" or "t=4" do; else None."""
    if all(isinstance(name, datetime.date | np.datetime64) for name in output_names):
        return np.array(output_names)
    if all(map(is_number, output_names)):
        return np.array(output_names, dtype=np.float64)
    # The name of a series may hold digits of its own.
    places = (PLACE_IN_SERIES.sub(r"[\2]", str(name)) for name in output_names)
    matches = list(filter(None, map(_NUMBERED_NAME.fullmatch, places)))
    if len(matches) == len(output_names) and len({(match[1], match[3]) for match in matches}) == 1:
        return np.array([float(match[2]) for match in matches])
    return None
