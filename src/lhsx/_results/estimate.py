"""`Estimate`, the result of `estimate`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from lhsx._results.base import AnalysisResult, statistics_frame, statistics_table
from lhsx._results.rendering import Section, format_interval, quantile_name
from lhsx._results.summary_plots import plot_estimates
from lhsx._table.names import default_output_names
from lhsx._utils.serialization import State
from lhsx._utils.types import Floats, Names

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_MAX_OUTPUTS_PRINTED = 20


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(AnalysisResult):
    """A model's estimated mean and quantiles with their intervals, as `estimate` returns them.

    The mean and its error are numbers for a model with one output, and arrays of shape (k,) for a
    model with k. `str` gives a table with the intervals, and a notebook shows it as HTML.

    Attributes
    ----------
    mean : float or ndarray
        The mean of the output over all rows.
    standard_error : float or ndarray
        The standard error of `mean`, from the variance between the replicates. If they all agree,
        it is what one rare event would change.
    interval : tuple
        The low and high ends of Student's t interval for the mean. With a lattice and marginals
        other than uniform, it is longer on the side to which the replicates are skewed. It is
        also longer for an output with jumps or a heavy tail.
    replicates : ndarray, shape (replicates,) or (replicates, k)
        The mean of each replicate.
    confidence : float
        The confidence level of the intervals.
    quantiles : ndarray, shape (q,) or (q, k)
        The q quantiles that were requested, in that order.
    quantile_interval : tuple of ndarray
        The low and high ends of their intervals, each with the shape of `quantiles`.
    output_names : tuple
        The names in the record that the model returned. Otherwise "y", or "y0", "y1", ...
    notes : tuple of str
        The reasons, if there are any, why an interval may not cover.
    joint : Joint or None
        The distribution of the inputs, if it is known.

    Examples
    --------
    >>> import lhsx
    >>> result = lhsx.estimate(lambda x: x**2, 100, [(0, 1), (0, 3)], replicates=5, rng=1)
    >>> print(result.mean.round(2), result.replicates.shape)
    [0.33 3.  ] (5, 2)
    """

    __module__ = "lhsx"

    mean: float | Floats
    standard_error: float | Floats
    interval: tuple[float | Floats, float | Floats]
    replicates: Floats
    confidence: float
    quantiles: Floats = field(default_factory=lambda: np.empty(0))
    quantile_interval: tuple[Floats, Floats] = field(
        default_factory=lambda: (np.empty(0), np.empty(0))
    )
    # Results from before 0.3 have neither, and take these defaults from the class.
    notes: tuple[str, ...] = ()
    _quantile_probabilities: tuple[float, ...] = ()
    _output_names: Names | None = None

    @property
    def output_names(self) -> Names:
        """The names of the outputs."""
        return self._output_names or default_output_names(self.replicates)

    def to_pandas(self) -> pandas.DataFrame:
        """Return the statistics and their intervals as a DataFrame.

        Returns
        -------
        pandas.DataFrame
            Its columns are "estimate", "low" and "high", as for a `Summary`. It has a row for each
            statistic or, with k outputs, for each output and statistic.
        """
        labels = [(name, one) for name in self.output_names for one in self._statistic_names]
        frame: pandas.DataFrame = statistics_frame(self._table, labels, not np.ndim(self.mean))
        return frame

    def plot(self) -> Figure:
        """Plot the estimates with their intervals.

        Returns
        -------
        matplotlib.figure.Figure
            For each of a few outputs, the replicates' means against the interval of their mean,
            and any quantiles. For more, a curve of each statistic along the outputs.
        """
        figure: Figure = plot_estimates(
            self.output_names, self._statistic_names, self._table, self.replicates, self.confidence
        )
        return figure

    @property
    def _statistic_names(self) -> list[str]:
        names = ["mean", *map(quantile_name, self._quantile_probabilities)]
        return names + [f"quantile {i}" for i in range(len(names), len(self.quantiles) + 1)]

    @property
    def _table(self) -> Floats:
        """The estimates and the ends of their intervals, as (k, statistics, 3)."""
        parts = (self.mean, self.interval), (self.quantiles, self.quantile_interval)
        return statistics_table(len(self.output_names), *parts)

    def _attributes_of_0_1(self, state: State) -> State:
        # Release 0.1 had no quantiles. The constructor supplies their defaults.
        return vars(Estimate(**state))

    def __repr__(self) -> str:
        parts = [
            f"mean={_format_numbers(self.mean)}",
            f"standard_error={_format_numbers(self.standard_error, digits=2)}",
        ]
        if len(self.quantiles):
            parts.append(f"quantiles={_format_numbers(self.quantiles)}")
        parts.append(f"replicates={len(self.replicates)}")
        return f"Estimate({', '.join(parts)})"

    def _sections(self) -> Iterator[Section]:
        """Yield the printed form: a table with a row for each output and statistic, and notes."""
        statistics, errors = self._statistic_names, np.atleast_1d(self.standard_error)
        table = [["output", "statistic", "estimate", "low", "high", "standard error"]]
        shown = self.output_names[:_MAX_OUTPUTS_PRINTED]
        for name, numbers, error in zip(shown, self._table, errors, strict=False):
            for i, statistic in enumerate(statistics):
                error_cell = f"{error:.2g}" if i == 0 else ""
                table.append([str(name), statistic, *format_interval(*numbers[i]), error_cell])
        yield Section(
            f"Estimates from {len(self.replicates)} replicates, "
            f"with {100 * self.confidence:g}% intervals.",
            table,
            name_columns=2,
            rows_left_out=len(errors) * len(statistics) + 1 - len(table),
        )
        for note in self.notes:
            yield Section(f"Note: {note}.")


def _format_numbers(value: float | Floats, digits: int = 6) -> str:
    """Format a number or an array to so many significant digits, eliding a long array's middle."""
    return np.array2string(
        np.asarray(value), formatter={"float": lambda x: f"{x:.{digits}g}"}, threshold=6
    )
