"""`Summary`, the result of `summarize`."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lhsx._results.base import AnalysisResult, statistics_frame, statistics_table
from lhsx._results.rendering import (
    Section,
    exceedance_name,
    format_interval,
    output_heading,
    quantile_name,
)
from lhsx._results.summary_plots import MAX_PANELS, plot_distributions, plot_fan
from lhsx._utils.types import Floats, Integers, Names

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_MAX_OUTPUTS_PRINTED = 10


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
    interval : tuple
        The low and high ends of the mean's interval.
    quantiles, probabilities : ndarray, shape (q,) or (q, k)
        The quantiles, and the probabilities of exceeding the thresholds, in the order requested.
    quantile_interval, probability_interval : tuple of ndarray
        The low and high ends of their intervals.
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
    _thresholds: Floats
    _plotted_probabilities: Floats
    # (3, k, probabilities): those quantiles, and the two ends of their intervals.
    _plotted_quantiles: Floats
    # Results from before 0.4 take these defaults from the class.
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
            table of outputs, for each output and statistic. The sd is only in `sd`.
        """
        names = self.output_names if np.ndim(self.mean) else None
        frame: pandas.DataFrame = statistics_frame(self._table, self._statistic_names, names)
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
        if len(self.output_names) > MAX_PANELS:
            figure: Figure = plot_fan(
                self.output_names, *curves, self._quantile_probabilities, self._table
            )
        else:
            marks = self._quantile_probabilities, self._thresholds, self._table
            figure = plot_distributions(self.output_names, *curves, *marks, self.confidence)
        return figure

    def __repr__(self) -> str:
        if np.ndim(self.mean):
            return f"Summary(outputs={len(self.output_names)}, runs={self._runs})"
        error = f"standard_error={self.standard_error:.2g}"
        return f"Summary(mean={self.mean:.6g}, {error}, method={self.method!r}, runs={self._runs})"

    @property
    def _statistic_names(self) -> list[str]:
        quantiles = map(quantile_name, self._quantile_probabilities)
        return ["mean", *quantiles, *map(exceedance_name, self._thresholds)]

    @property
    def _table(self) -> Floats:
        """The estimates and the ends of their intervals, as (k, statistics, 3)."""
        return statistics_table(
            len(self.output_names),
            (self.mean, self.interval),
            (self.quantiles, self.quantile_interval),
            (self.probabilities, self.probability_interval),
        )

    def _sections(self) -> Iterator[Section]:
        """Yield the printed form: a heading, a table for each output, and any notes."""
        heading = f"Estimates from {self._runs:,} runs, with {100 * self.confidence:g}% intervals."
        if self.n_failed:
            heading += f" Failed runs left out: {self.n_failed:,}."
        yield Section(heading)
        is_corrected = self._is_corrected or np.equal(self.method, "surrogate")
        details = self.method, is_corrected, self.q_squared, self.sd, self.n_finished
        shown = self.output_names[:_MAX_OUTPUTS_PRINTED]
        for name, table, method, corrected, q_squared, sd, count in zip(
            shown, self._table, *map(np.atleast_1d, details), strict=False
        ):
            rows = [["statistic", "estimate", "low", "high"]]
            for statistic, numbers in zip(self._statistic_names, table, strict=True):
                rows.append([statistic, *format_interval(*numbers)])
            rows.insert(2, ["sd", f"{sd:.4g}", "", ""])
            how = "corrected by a surrogate" if corrected else "plain statistics"
            if method == "surrogate" and not corrected:
                how = "plain estimates, with the mean's interval from a surrogate"
            quality = f", Q^2 = {q_squared:.4f}" if q_squared else ""
            yield Section(f"{output_heading(name, count, self._runs)}: {how}{quality}.", rows)
        if len(self.output_names) > len(shown):
            yield Section(f"... and {len(self.output_names) - len(shown):,} more outputs.")
        for note in self.notes:
            yield Section(f"Note: {note}.")
