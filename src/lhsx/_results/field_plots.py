"""The panels of a vector variable in the figure of a `Sample`. The numbers are only for looks."""

from typing import Any

import numpy as np

from lhsx._joint.transforms.field import FieldMap
from lhsx._joint.transforms.transform import Variable
from lhsx._results.plot_style import DARK_BLUE, DARK_ORANGE, LIGHT_BLUE, axis_label
from lhsx._utils.types import Floats

_BAND = np.array([0.05, 0.5, 0.95])
_REALISATIONS = 3
# With fewer points, lines between them would suggest values that are not there.
_MIN_POINTS_FOR_LINES = 9


def draw_vector(subfigure: Any, variable: Variable, values: Floats) -> None:
    """Draw some of a vector's (n, p) realisations: with a band of all, or as maps in a plane."""
    own = variable.map
    assert own
    places: Any = own.places if isinstance(own, FieldMap) else np.arange(values.shape[1])[:, None]
    places = places[:, np.ptp(places, axis=0) > 0]
    name = axis_label(variable.name)
    if places.shape[1] == 2:
        subfigure.suptitle(f"{name}: the first realisations, and the mean of all {len(values):,}")
        _draw_maps(subfigure, places, [*values[:_REALISATIONS], values.mean(axis=0)])
        return
    subfigure.suptitle(
        f"{name}: the first realisations, the 5% to 95% band of all, and in orange as requested"
    )
    distinct = {id(one): one for one in own.marginals}
    bands = {key: one.ppf(_BAND) for key, one in distinct.items()}
    requested = np.transpose([bands[id(one)] for one in own.marginals])
    x: Any = places[:, 0] if places.shape[1] == 1 else np.arange(values.shape[1])
    order = x.argsort(kind="stable")
    axes = subfigure.add_subplot()
    _draw_series(axes, x[order], values[:, order], requested[:, order])
    axes.set_xlabel("at" if places.shape[1] == 1 and x.tolist() != list(range(len(x))) else "point")


def _draw_series(axes: Any, x: Floats, values: Floats, requested: Floats) -> None:
    low, _, high = np.quantile(values, _BAND, axis=0, method="hazen")
    if len(x) >= _MIN_POINTS_FOR_LINES:
        axes.fill_between(x, low, high, color=LIGHT_BLUE, alpha=0.35, linewidth=0)
        for row, colour in zip(values, (DARK_BLUE, "black", "grey"), strict=False):
            axes.plot(x, row, color=colour, linewidth=0.7)
        axes.plot(x, requested.T, color=DARK_ORANGE, linewidth=1, linestyle="--")
        axes.margins(x=0)
    else:
        axes.vlines(x, low, high, color=LIGHT_BLUE, alpha=0.5, linewidth=14)
        axes.plot(x, values[:_REALISATIONS].T, "o", color=DARK_BLUE, markersize=3)
        axes.plot(x, requested.T, "_", color=DARK_ORANGE, markersize=18)
        axes.set_xticks(x)


def _draw_maps(subfigure: Any, places: Floats, maps: list[Floats]) -> None:
    """Draw each map as cells if the points are a whole grid, and else as dots."""
    (x, column), (y, row) = (np.unique(one, return_inverse=True) for one in places.T)
    is_grid = len(x) * len(y) == len(places) == len(np.unique(row * len(x) + column))
    low, high = np.quantile(maps, [0.01, 0.99])
    panels = subfigure.subplots(1, len(maps), sharex=True, sharey=True)
    for axes, values in zip(panels, maps, strict=True):
        if is_grid:
            cells = np.empty((len(y), len(x)))
            cells[row, column] = values
            drawn = axes.pcolormesh(x, y, cells, vmin=low, vmax=high, rasterized=True)
        else:
            drawn = axes.scatter(
                *places.T, np.clip(8000 / len(values), 1, 60), values, vmin=low, vmax=high
            )
    subfigure.colorbar(drawn, ax=panels, extend="both")
