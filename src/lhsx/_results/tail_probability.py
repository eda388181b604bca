"""`TailProbability`, the result of `tail_probability`."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy

from lhsx._results.base import AnalysisResult
from lhsx._results.rendering import Section, format_probability
from lhsx._results.runs import Runs
from lhsx._results.tail_plots import plot_tail
from lhsx._utils.checks import optional_module
from lhsx._utils.types import Floats, Names

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_MAX_REGIONS_PRINTED = 4
_MAX_INPUTS_PRINTED = 10


class Region(NamedTuple):
    """A separate part of an event. A result stores it as a plain tuple."""

    share: float
    # By name, each input's median there, and the normal score of that value.
    inputs: dict[Hashable, tuple[Any, float]]


@dataclass(frozen=True, eq=False, repr=False)
class TailProbability(AnalysisResult):
    """A small probability with its confidence interval, as `tail_probability` returns it.

    `str` gives it as text, with the regions in which the event happens, and a notebook shows it as
    HTML.

    Attributes
    ----------
    probability : float
        The estimate. It is 0 if no run was in the event and none failed. If runs have failed in a
        region of their own, it counts them as in the event.
    standard_error : float
        Its standard error. Prefer the interval, which is not symmetric.
    interval : tuple of float
        The low and high ends of the confidence interval. If runs have failed, it holds the
        probability whether or not they are in the event.
    reliability_index : float
        The normal score that is exceeded with that probability. It is infinite if that is 0.
    confidence : float
        The confidence level of the interval.
    converged : bool
        Whether the interval is within `rtol` of the estimate, and the runs give no reason to doubt
        it. If not, the first note says why.
    runs : Runs
        All the runs. They were aimed at the event, so `summarize` and `sensitivity` refuse them.
    notes : tuple of str
        What to know before trusting the figures.
    joint : Joint or None
        The distribution of the inputs, if it is known.

    Examples
    --------
    >>> import lhsx
    >>> from scipy import stats
    >>> result = lhsx.tail_probability(lambda x: x[0], [stats.norm()], above=4, max_runs=200, rng=1)
    >>> round(result.reliability_index, 1), result.converged
    (4.0, True)
    """

    __module__ = "lhsx"

    # Pickles store all these fields by name, so not even the private ones can be renamed.
    probability: float
    standard_error: float
    interval: tuple[float, float]
    confidence: float
    converged: bool
    runs: Runs
    notes: tuple[str, ...]
    # The output's name, the threshold, and whether the event is above that.
    _event: tuple[Hashable, float, bool]
    # If runs have failed: the estimate and its interval with those outside the event, and inside.
    _either_way: tuple[tuple[float, float, float], ...]
    # The fields of each `Region`, the likeliest first.
    _regions: tuple[tuple[Any, ...], ...]
    # For each batch: the runs so far, the estimate, and the ends of its interval.
    _history: Floats
    # The names of the two inputs that matter most, and their (n, 2) values in the runs.
    _leading: tuple[Names, Floats]

    @property
    def reliability_index(self) -> float:
        """The normal score that is exceeded with the estimated probability."""
        return -float(scipy.special.ndtri(self.probability)) + 0.0

    def to_pandas(self) -> pandas.DataFrame:
        """Return the probability and the reliability index, with their intervals, as a DataFrame.

        Returns
        -------
        pandas.DataFrame
            Its columns are "estimate", "low" and "high". If runs have failed, two more rows have
            the probability with those outside the event, and inside it.
        """
        pd = optional_module("pandas", "pandas", "to_pandas()")
        index = pd.Index(list(self._rows), name="statistic")
        frame: pandas.DataFrame = pd.DataFrame(
            list(self._rows.values()), index, ["estimate", "low", "high"]
        )
        return frame

    def plot(self) -> Figure:
        """Plot the runs in the two inputs that matter most, and the estimate after each batch.

        Returns
        -------
        matplotlib.figure.Figure
        """
        name, threshold, is_above = self._event
        y = self.runs.outputs.reshape(len(self.runs), -1)[:, self.runs.output_names.index(name)]
        is_event = y > threshold if is_above else y < threshold
        figure: Figure = plot_tail(
            *self._leading, y, is_event, self._history, self._event_text, self.confidence
        )
        return figure

    def __repr__(self) -> str:
        return (
            f"TailProbability(probability={self.probability:.3g}, runs={len(self.runs)}, "
            f"converged={self.converged})"
        )

    @property
    def _event_text(self) -> str:
        name, threshold, is_above = self._event
        return f"{name} {'>' if is_above else '<'} {threshold:.10g}"

    @property
    def _rows(self) -> dict[str, tuple[float, ...]]:
        """Each statistic with its interval, by its name in a DataFrame or a file."""
        own = (self.probability, *self.interval)
        index, high, low = (-scipy.special.ndtri(np.array(own)) + 0.0).tolist()
        titles = ["if failed runs are outside", "if failed runs are inside"]
        either_way = dict(zip(titles, self._either_way, strict=False))
        return {"probability": own, "reliability index": (index, low, high), **either_way}

    def _sections(self) -> Iterator[Section]:
        table = [["", "estimate", "low", "high"]]
        for title, numbers in self._rows.items():
            cells = [f"{one:z.2f}" for one in numbers]
            if title != "reliability index":
                is_small = numbers[0] < 0.5
                cells = (
                    [f"{one:.3g}" for one in numbers] if is_small else format_probability(*numbers)
                )
            elif not self.probability:
                cells[0] = f"> {cells[1]}"
            table.append([title, *cells])
        yield Section(
            f"P({self._event_text}), from {len(self.runs):,} runs, with a "
            f"{100 * self.confidence:g}% interval. It has {'' if self.converged else 'NOT '}"
            "converged.",
            table,
        )
        if self._regions:
            yield self._regions_section()
        for note in self.notes:
            yield Section(f"Note: {note}.")

    def _regions_section(self) -> Section:
        """Tabulate each region's share, and the medians of the inputs that are unusual in any."""
        regions = [Region(*one) for one in self._regions[:_MAX_REGIONS_PRINTED]]
        extremes: dict[Hashable, float] = {}
        for region in regions:
            for name, (_, score) in region.inputs.items():
                extremes[name] = max(extremes.get(name, 0.0), abs(score) * region.share**0.5)
        names = sorted(extremes, key=lambda name: -extremes[name])

        def cell(region: Region, name: Hashable) -> str:
            if name not in region.inputs:
                return ""
            value, score = region.inputs[name]
            # Four digits, without an exponent up to a million.
            text = f"{float(f'{value:.4g}'):g}" if isinstance(value, float) else value
            return f"{text} ({score:+z.1f})"

        table = [["region", *map(str, range(1, len(regions) + 1))]]
        table.append(["share", *(f"{region.share:.0%}" for region in regions)])
        table += [
            [str(name), *(cell(one, name) for one in regions)]
            for name in names[:_MAX_INPUTS_PRINTED]
        ]
        count = len(self._regions)
        summary = f"It happens in {'one region' if count == 1 else f'{count} regions'}"
        return Section(
            f"{summary}. The inputs' medians there, with their normal scores:",
            table,
            rows_left_out=max(len(names) - _MAX_INPUTS_PRINTED, 0),
        )
