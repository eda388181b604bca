"""`Sensitivity`, the result of `sensitivity`."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lhsx._results.base import AnalysisResult
from lhsx._results.plotting import plot_sensitivity
from lhsx._results.rendering import Section, output_heading
from lhsx._utils.checks import optional_module
from lhsx._utils.types import Floats, Integers, Mask, Names, SensitivityMethod

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_TITLES = {
    "prcc": "Partial rank correlation",
    "pcc": "Partial correlation",
    "src": "Standardised regression coefficient",
    "srrc": "Standardised rank regression coefficient",
    "variance": "First-order share of variance",
    "total": "Total share of variance",
    "shapley": "Shapley share of variance",
}
_MAX_OUTPUTS_PRINTED = 5
_MAX_INPUTS_PRINTED = 30
# The printed form has a caution if most of an output's variance is left unexplained.
_LOW_R_SQUARED = 0.5
# A smaller part of the variance than this is not mentioned.
_MIN_PART = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(AnalysisResult):
    """The effects of d inputs on one output or on k, as `sensitivity` returns them.

    `str` gives a ranked table, and a notebook shows it as HTML.

    Attributes
    ----------
    coefficients : ndarray, shape (d,) or (d, k)
        The effect of each input, as measured by `method`.
    interval : tuple of ndarray
        The low and high ends of their confidence intervals, each with the shape of `coefficients`.
    p_values : ndarray, shape (d,) or (d, k)
        The p-value of the hypothesis that an input has no effect.
    r_squared : float or ndarray of shape (k,)
        The fraction of each output's variance that the method explains. For "prcc" and "srrc" that
        is the variance of its ranks. For "variance" it is the sum of the indices, capped at 1. For
        "total" and "shapley", and for "variance" with dependent inputs, whose indices overlap, it
        is what the surrogate predicts in runs that were left out of its fit.
    names : tuple
        The names of the d inputs. A group or a vector variable is one.
    output_names, outputs : tuple
        The names of the outputs. Prefer the first, since `outputs` is their values in `Runs`.
    method : str
        The method that was used.
    confidence : float
        The confidence level of the intervals.
    rows : ndarray of int
        The numbers of the rows that were used, for any output.
    n_finished : int or ndarray
        For each output, the number of runs that have it, and that it was analysed on.
    n_failed, failed : int
        How many runs were left out, because all their outputs were NaN. Prefer the first, since
        `failed` has their messages in `Runs`.
    notes : tuple of str
        What to know before trusting the figures, such as that some inputs are correlated.
    joint : Joint or None
        The distribution of the inputs, if it is known.

    Examples
    --------
    >>> import lhsx
    >>> s = lhsx.sample(200, {"a": (0, 1), "b": (0, 1)}, rng=1)
    >>> result = lhsx.sensitivity(s, {"sum": s["a"] + s["b"], "product": s["a"] * s["b"]})
    >>> result.outputs, result.coefficients.shape
    (('sum', 'product'), (2, 2))
    """

    __module__ = "lhsx"

    coefficients: Floats
    interval: tuple[Floats, Floats]
    p_values: Floats
    r_squared: float | Floats
    names: tuple[Hashable, ...]
    outputs: tuple[Hashable, ...]
    method: SensitivityMethod
    confidence: float
    rows: NDArray[np.int64]
    failed: int
    notes: tuple[str, ...]
    # Results from before 0.4 take these defaults from the class.
    _runs_by_output: tuple[int, ...] = ()
    # If a surrogate was fitted, the fraction of each output's variance that it leaves unexplained.
    _unexplained: tuple[float, ...] = ()
    _indices_overlap: bool = False

    @property
    def n_finished(self) -> int | Integers:
        """For each output, the number of runs that it was analysed on."""
        counts = self._runs_by_output or (len(self.rows),) * len(self.outputs)
        return np.array(counts) if self.coefficients.ndim == 2 else counts[0]

    @property
    def output_names(self) -> Names:
        """The names of the outputs."""
        return self.outputs

    @property
    def n_failed(self) -> int:
        """How many runs failed."""
        return self.failed

    def to_pandas(self) -> pandas.DataFrame:
        """Return the coefficients, their intervals and their p-values as a DataFrame.

        Returns
        -------
        pandas.DataFrame
            Its columns are "coefficient", "low", "high" and "p_value". It has a row for each input
            or, with a table of outputs, for each output and input.
        """
        pd = optional_module("pandas", "pandas", "to_pandas()")
        index = pd.Index(self.names, name="input", tupleize_cols=False)
        if self.coefficients.ndim == 2:
            index = pd.MultiIndex.from_product(
                [self.output_names, index], names=["output", "input"]
            )
        columns = {heading: table.T.ravel() for heading, table in self._tables.items()}
        frame: pandas.DataFrame = pd.DataFrame(columns, index)
        return frame

    def plot(self) -> Figure:
        """Plot the coefficients of the inputs that matter most.

        Returns
        -------
        matplotlib.figure.Figure
            A tornado chart with intervals for one output, a heat map for up to 12 outputs, or
            curves along the outputs for more.
        """
        coefficients, low, high, _ = self._tables.values()
        figure: Figure = plot_sensitivity(
            coefficients, low, high, self.names, self.output_names, _TITLES[self.method]
        )
        return figure

    def __repr__(self) -> str:
        sizes = f"inputs={len(self.names)}, outputs={len(self.output_names)}, rows={len(self.rows)}"
        return f"Sensitivity(method={self.method!r}, {sizes})"

    @property
    def _tables(self) -> dict[str, Floats]:
        """The four results, each as a (d, k) array, by their headings in a DataFrame or a file."""
        low, high = self.interval
        tables = {
            "coefficient": self.coefficients,
            "low": low,
            "high": high,
            "p_value": self.p_values,
        }
        return {heading: table.reshape(len(self.names), -1) for heading, table in tables.items()}

    @property
    def _is_constant(self) -> Mask:
        """A (k,) mask of the constant outputs. No other has an interval of (0, 0) throughout."""
        _, low, high, _ = self._tables.values()
        return np.asarray(~(low.any(axis=0) | high.any(axis=0)))

    def _sections(self) -> Iterator[Section]:
        """Yield the printed form: a heading, a table for each output, and any cautions."""
        heading = (
            f"{_TITLES[self.method]}, from {len(self.rows):,} rows, "
            f"with {100 * self.confidence:g}% intervals."
        )
        if self.n_failed:
            heading += f" {self.n_failed:,} failed runs were left out."
        yield Section(heading)

        is_constant = self._is_constant
        for output, name in enumerate(self.output_names[:_MAX_OUTPUTS_PRINTED]):
            if is_constant[output]:
                yield Section(f"{name}: constant, so no input has an effect.")
            else:
                yield self._ranking_section(output)
        if len(self.output_names) > _MAX_OUTPUTS_PRINTED:
            yield Section(
                f"... and {len(self.output_names) - _MAX_OUTPUTS_PRINTED:,} more outputs."
            )

        r_squared = np.where(is_constant, 1.0, self.r_squared)
        if r_squared.min() < _LOW_R_SQUARED:
            least = int(r_squared.argmin())
            least_explained = self.output_names[least]
            if self.method == "variance" and not self._unexplained:
                advice = "the rest is interactions or noise"
            elif self._interactions(least) > 1 - r_squared[least] - self._interactions(least):
                advice = 'most of the rest is interactions, which method="total" includes'
            elif self.method in ("variance", "total", "shapley"):
                advice = "most of the rest is noise, or needs more runs"
            else:
                advice = 'if it is not monotone, try method="variance"'
            yield Section(f"This ranking explains little of {least_explained}; {advice}.")
        for note in self.notes:
            yield Section(f"Note: {note}.")

    def _ranking_section(self, output: int) -> Section:
        """Tabulate the inputs by the size of their effects on the output with this number."""
        coefficients, low, high, p_values = (table[:, output] for table in self._tables.values())
        shown = np.argsort(-np.abs(coefficients), kind="stable")[:_MAX_INPUTS_PRINTED]
        table = [["input", self.method, "low", "high", "p"]]
        for i in shown:
            numbers = [f"{column[i]:z.3f}" for column in (coefficients, low, high)]
            table.append([str(self.names[i]), *numbers, f"{p_values[i]:.2g}"])
        r_squared, count = (np.atleast_1d(one)[output] for one in (self.r_squared, self.n_finished))
        summary = f"R^2 = {r_squared:.3f}."
        if self._indices_overlap:
            summary = (
                f"the fit explains {r_squared:.1%} of the variance. The shares overlap, and add up "
                f"to {coefficients.sum():.2f}."
            )
        elif self._unexplained:
            parts = {
                "in interactions": self._interactions(output),
                "unexplained": self._unexplained[output],
            }
            if rest := [
                f"{part:.1%} is {kind}" for kind, part in parts.items() if part >= _MIN_PART
            ]:
                summary += f" Of the variance, {' and '.join(rest)}."
        heading = output_heading(self.output_names[output], count, len(self.rows))
        return Section(f"{heading}: {summary}", table, rows_left_out=len(self.names) - len(shown))

    def _interactions(self, output: int) -> float:
        """Return the fraction of the variance that a surrogate explains, but its indices do not."""
        if not self._unexplained:
            return 0.0
        return float(1 - self._unexplained[output] - np.atleast_1d(self.r_squared)[output])
