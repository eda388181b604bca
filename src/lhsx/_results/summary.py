"""`Summary`, the result of `summarize`."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lhsx._results.base import AnalysisResult, statistics_frame, statistics_table
from lhsx._results.rendering import (
    Section,
    exceedance_name,
    format_interval,
    format_probability,
    output_heading,
    quantile_name,
    shortfall_name,
)
from lhsx._results.summary_plots import MAX_PANELS, plot_distributions, plot_fan
from lhsx._utils.serialization import State
from lhsx._utils.types import Floats, Integers, Names

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_MAX_OUTPUTS_PRINTED = 10


class Row(NamedTuple):
    """One row of a summary's table."""

    # The output or the event that it is for.
    subject: Hashable
    statistic: str
    is_probability: bool
    is_event: bool = False

    @property
    def output(self) -> Hashable:
        """The output's name, or "" for an event."""
        return "" if self.is_event else self.subject

    @property
    def title(self) -> str:
        """The words for the statistic, such as "P90 of cost"."""
        return self.statistic if self.is_event else f"{self.statistic} of {self.subject}"


@dataclass(frozen=True, eq=False, repr=False)
class Summary(AnalysisResult):
    """The statistics of a model's outputs with their intervals, as `summarize` returns them.

    If the outputs were one vector, `mean` and the like are numbers. If they were a table or a
    mapping of k outputs, each array has a last axis of length k, even for k = 1. `str` gives a
    table, and a notebook shows it as HTML.

    Attributes
    ----------
    mean, standard_error, sd : float or ndarray
        The output's mean, the standard error of that, and the output's standard deviation.
    interval, sd_interval : tuple
        The low and high ends of the intervals of the mean and of the standard deviation. The
        second is None in a result that was stored before version 0.4.
    quantiles, shortfalls, probabilities : ndarray, shape (q,) or (q, k)
        The quantiles, the means beyond quantiles, and the probabilities of exceeding the
        thresholds, in the order requested. If the outputs have their own thresholds, one that has
        fewer than another has NaN after its last probability.
    quantile_interval, shortfall_interval, probability_interval : tuple of ndarray
        The low and high ends of their intervals.
    events : dict
        For each event's name, its probability and the low and high ends of its interval.
    confidence : float
        The confidence level of the intervals.
    method : str or tuple of str
        "surrogate" or "plain", for each output: the method that was used. It is "surrogate" even
        if the fit has only narrowed the mean's interval.
    q_squared : float or ndarray
        The fraction of the variance that the surrogate predicts in runs that it has not seen. It
        is 0 if none was fitted.
    output_names, outputs : tuple
        The names of the outputs. Prefer the first, since `outputs` is their values in `Runs`.
    n_finished : int or ndarray
        For each output, the number of runs that have it, and that it was analysed on.
    n_failed, failed : int
        How many runs were left out, because all their outputs were NaN. Prefer the first, since
        `failed` has their messages in `Runs`.
    notes : tuple of str
        What to know before trusting the figures, such as that a fit was poor.
    joint : Joint or None
        The distribution of the inputs, if it is known.

    Examples
    --------
    >>> import lhsx
    >>> s = lhsx.sample(50, {"a": (0, 1), "b": (0, 1)}, rng=1)
    >>> result = lhsx.summarize(s, {"sum": s["a"] + s["b"], "product": s["a"] * s["b"]})
    >>> print(result.outputs, result.mean.round(2))
    ('sum', 'product') [1.   0.25]
    """

    __module__ = "lhsx"

    mean: float | Floats
    standard_error: float | Floats
    interval: tuple[float | Floats, float | Floats]
    sd: float | Floats
    quantiles: Floats
    quantile_interval: tuple[Floats, ...]
    probabilities: Floats
    probability_interval: tuple[Floats, ...]
    confidence: float
    method: str | tuple[str, ...]
    q_squared: float | Floats
    outputs: tuple[Hashable, ...]
    failed: int
    notes: tuple[str, ...]
    _runs: int
    _quantile_probabilities: Floats
    # (q,), or (q, k) with NaN where an output has fewer.
    _thresholds: Floats
    _plotted_probabilities: Floats
    # (3, k, probabilities): those quantiles, and the two ends of their intervals.
    _plotted_quantiles: Floats
    # Results from before 0.4 take the following defaults.
    sd_interval: tuple[float | Floats, float | Floats] | None = None
    shortfalls: Floats = field(default_factory=lambda: np.empty(0))
    shortfall_interval: tuple[Floats, ...] = ()
    events: dict[Hashable, tuple[float, float, float]] = field(default_factory=dict)
    _shortfall_levels: tuple[float, ...] = ()
    _runs_by_output: tuple[int, ...] = ()
    _is_corrected: tuple[bool, ...] = ()

    @property
    def n_finished(self) -> int | Integers:
        """For each output, the number of runs that it was analysed on."""
        counts = self._runs_by_output or (self._runs,) * len(self.outputs)
        return np.array(counts) if np.ndim(self.mean) else counts[0]

    @property
    def output_names(self) -> Names:
        """The names of the outputs."""
        return self.outputs

    @property
    def n_failed(self) -> int:
        """How many runs failed."""
        return self.failed

    def to_pandas(self) -> pandas.DataFrame:
        """Return the statistics and their intervals as a DataFrame.

        Returns
        -------
        pandas.DataFrame
            Its columns are "estimate", "low" and "high". It has a row for each statistic or, with a
            table of outputs, for each output and statistic. Events come last, with "" as their
            output. The sd is only in `sd` and `sd_interval`.
        """
        labels = [(row.output, row.statistic) for row in self._rows]
        frame: pandas.DataFrame = statistics_frame(self._table, labels, not np.ndim(self.mean))
        return frame

    def plot(self) -> Figure:
        """Plot each output's distribution.

        Returns
        -------
        matplotlib.figure.Figure
            For up to 6 outputs, each one's CDF with the band of its quantiles' intervals, and the
            quantiles and thresholds that were requested. A tail that holds one of those is drawn
            again on a logarithmic axis. For more outputs, a fan chart along each series.
        """
        curves = self._plotted_probabilities, self._plotted_quantiles
        table = self._output_tables
        if len(self.output_names) > MAX_PANELS:
            figure: Figure = plot_fan(
                self.output_names, *curves, self._quantile_probabilities, table
            )
        else:
            marks = self._quantile_probabilities, self._thresholds_by_output, table
            figure = plot_distributions(self.output_names, *curves, *marks, self.confidence)
        return figure

    def __repr__(self) -> str:
        if np.ndim(self.mean):
            return f"Summary(outputs={len(self.output_names)}, runs={self._runs})"
        error = f"standard_error={self.standard_error:.2g}"
        return f"Summary(mean={self.mean:.6g}, {error}, method={self.method!r}, runs={self._runs})"

    @property
    def _thresholds_by_output(self) -> Floats:
        """The (k, q) thresholds, with NaN where an output has fewer."""
        return np.broadcast_to(self._thresholds.T, (len(self.outputs), len(self._thresholds)))

    @property
    def _output_tables(self) -> Floats:
        """The estimates and the ends of their intervals, as (k, statistics, 3)."""
        return statistics_table(
            len(self.output_names),
            (self.mean, self.interval),
            (self.quantiles, self.quantile_interval),
            (self.shortfalls, self.shortfall_interval),
            (self.probabilities, self.probability_interval),
        )

    @property
    def _rows(self) -> list[Row]:
        """The statistics that were asked for: those of each output in turn, and then the events."""
        common = ["mean", *map(quantile_name, self._quantile_probabilities)]
        common += map(shortfall_name, self._shortfall_levels)
        rows = []
        for name, thresholds in zip(self.outputs, self._thresholds_by_output, strict=True):
            rows += [Row(name, statistic, False) for statistic in common]
            rows += [Row(name, exceedance_name(t), True) for t in thresholds[~np.isnan(thresholds)]]
        return rows + [Row(name, f"P({name})", True, is_event=True) for name in self.events]

    @property
    def _table(self) -> Floats:
        """The estimate and the ends of its interval, for each of `_rows`."""
        tables, thresholds = self._output_tables, self._thresholds_by_output
        is_asked = np.ones(tables.shape[:2], dtype=bool)
        is_asked[:, tables.shape[1] - thresholds.shape[1] :] = ~np.isnan(thresholds)
        return np.vstack([tables[is_asked], *self.events.values()])

    def _state(self) -> State:
        state, thresholds = super()._state(), self._thresholds_by_output
        if (thresholds == thresholds[0]).all():
            return state | {"_thresholds": thresholds[0].copy()}
        # An earlier release would take the thresholds to be common to the outputs.
        return state | {"format": 3}

    def _attributes(self, state: State) -> State:
        none = np.empty((0, *np.shape(state["mean"])))
        defaults = {"shortfalls": none, "shortfall_interval": (none, none), "events": {}}
        return defaults | super()._attributes(state)

    def _sections(self) -> Iterator[Section]:
        """Yield the printed form: a heading, a table for each output, and any notes."""
        heading = f"Estimates from {self._runs:,} runs, with {100 * self.confidence:g}% intervals."
        if self.n_failed:
            heading += f" Failed runs left out: {self.n_failed:,}."
        yield Section(heading)
        is_corrected = self._is_corrected or np.equal(self.method, "surrogate")
        sds = np.reshape([self.sd, *(self.sd_interval or [self.sd] * 2)], (3, -1)).T
        details = self.method, is_corrected, self.q_squared, self.n_finished
        cells: dict[tuple[bool, Hashable], list[list[str]]] = {}
        for row, numbers in zip(self._rows, self._table, strict=True):
            formatted = (format_probability if row.is_probability else format_interval)(*numbers)
            cells.setdefault((row.is_event, row.output), []).append([row.statistic, *formatted])
        header = ["statistic", "estimate", "low", "high"]
        shown = self.output_names[:_MAX_OUTPUTS_PRINTED]
        for name, sd, method, corrected, q_squared, count in zip(
            shown, sds, *map(np.atleast_1d, details), strict=False
        ):
            mean, *others = cells[False, name]
            of_sd = format_interval(*sd) if self.sd_interval else [f"{sd[0]:.4g}", "", ""]
            rows = [header, mean, ["sd", *of_sd], *others]
            how = "corrected by a surrogate" if corrected else "plain statistics"
            if method == "surrogate" and not corrected:
                how = "plain estimates, with the mean's interval from a surrogate"
            quality = f", Q^2 = {q_squared:.4f}" if q_squared else ""
            yield Section(f"{output_heading(name, count, self._runs)}: {how}{quality}.", rows)
        if len(self.output_names) > len(shown):
            yield Section(f"... and {len(self.output_names) - len(shown):,} more outputs.")
        if self.events:
            yield Section("Events:", [header, *cells[True, ""]])
        for note in self.notes:
            yield Section(f"Note: {note}.")
