"""`Runs`, the result of `run` and `run_until`."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lhsx._joint.joint import Joint
from lhsx._results.plot_style import axis_label
from lhsx._results.sample import Sample
from lhsx._results.summary import Summary
from lhsx._results.summary_plots import plot_convergence
from lhsx._results.tolerance import Tolerance
from lhsx._table.table import Table
from lhsx._utils.checks import optional_module, short_repr
from lhsx._utils.serialization import VersionedPickle
from lhsx._utils.types import Floats, Names

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Runs(VersionedPickle):
    """The inputs and outputs of a model's runs, as `run` and `run_until` return them.

    `summarize`, `sensitivity` and `extend` take it as it is.

    Attributes
    ----------
    inputs : Sample
        The rows that were run. A sample keeps its marginals and its dependence.
    outputs : ndarray, shape (n,) or (n, k)
        The outputs of each row. All are NaN if its run failed, and one alone is NaN if the run has
        no finite value for it.
    output_names : tuple
        The names in the record that the model returned, such as "peak", "stress.max" or "level[0]".
        Otherwise they are "y" for one number, or "y0", "y1", ... for a sequence.
    text : dict
        Each entry of that record that is no number, as a list with its text or None for each row.
    failed : dict
        The message of each failed run, by the number of its row.
    n_failed : int
        How many runs failed.
    joint : Joint or None
        That of `inputs`.
    summary : Summary or None
        After `run_until`, the statistics of all the runs. It is None after `run`, and if too few
        runs finished for the statistics.
    converged : bool or None
        After `run_until`, whether the tolerance was met. It is None after `run`.

    Examples
    --------
    >>> import lhsx
    >>> runs = lhsx.run(lambda x: {"area": x["a"] * x["b"]}, {"a": [1, 2], "b": [3, 4]})
    >>> runs.to_pandas()
       a  b  area
    0  1  3   3.0
    1  2  4   8.0
    """

    __module__ = "lhsx"

    inputs: Sample
    outputs: Floats
    output_names: Names
    failed: dict[int, str]
    summary: Summary | None = None
    converged: bool | None = None
    # For each batch, the runs spent so far, and the table of their summary.
    _history: tuple[tuple[int, Floats], ...] = ()
    # The fields of a `Tolerance`.
    _tolerance: tuple[float | Floats, float | Floats] = (0.0, 0.0)
    # Results from before 0.4 take the following defaults from the class.
    _text: dict[Hashable, list[str | None]] | None = None
    # The fields of each output's `Unit`, if any has one.
    _units: tuple[tuple[Any, ...] | None, ...] = ()
    # What a reader of any analysis of these runs should know.
    _notes: tuple[str, ...] = ()
    # The seed of the runs' own generators.
    _seed: int | None = None
    # Whether these are the runs that an exception has cut short.
    _was_stopped: bool = False

    @property
    def text(self) -> dict[Hashable, list[str | None]]:
        """What the model returned beside its numbers."""
        return self._text or {}

    @property
    def joint(self) -> Joint | None:
        """The distribution that the rows were drawn from, or None if it is not known."""
        return self.inputs.joint

    @property
    def n_failed(self) -> int:
        """How many runs failed."""
        return len(self.failed)

    def to_pandas(self) -> pandas.DataFrame:
        """Return the inputs, the outputs and any text side by side.

        Returns
        -------
        pandas.DataFrame
            It has a row for each run. A column whose name is taken, as by an input, gets "_output"
            after its name.
        """
        pd = optional_module("pandas", "pandas", "to_pandas()")
        inputs = self.inputs.to_pandas()
        taken, columns = {*self.inputs.names, *self.output_names, *self.text}, {}
        by_output = self.outputs.reshape(len(self), -1).T
        named = [*zip(self.output_names, by_output, strict=True), *self.text.items()]
        for name, values in named:
            if name in self.inputs.names or name in columns:
                while name in taken:
                    name = f"{name}_output"
                taken.add(name)
            columns[name] = values
        frame: pandas.DataFrame = pd.concat([inputs, pd.DataFrame(columns, inputs.index)], axis=1)
        return frame

    def plot(self) -> Figure:
        """Plot the intervals of `run_until` against the runs spent.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each statistic, or for the 5 that are furthest from their tolerance. A last
            one has each half-width over its tolerance, and so shows how far the study has to go.
        """
        if self.summary is None:
            raise ValueError(
                "plot() needs the summary of run_until, and these runs have none; "
                "summarize(runs).plot() draws the outputs' distributions"
            )
        summary = self.summary
        figure: Figure = plot_convergence(
            [row._replace(subject=axis_label(row.subject)).title for row in summary._rows],
            self._history,
            Tolerance(*self._tolerance),
            summary.confidence,
        )
        return figure

    def _to_table(self) -> Table:
        return self.inputs._to_table()

    def __len__(self) -> int:
        return len(self.outputs)

    def __repr__(self) -> str:
        outcome = "" if self.converged is None else f", converged={self.converged}"
        names = short_repr(self.output_names)
        return f"Runs(n={len(self)}, output_names={names}, failed={len(self.failed)}{outcome})"
