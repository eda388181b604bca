"""The result of sampling."""

from __future__ import annotations

import pickle
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lhsx._design.pipeline import Design
from lhsx._design.serialization import spec_from_state, spec_to_state
from lhsx._design.spec import UNSPECIFIED, DesignSpec
from lhsx._joint.joint import Joint, public_joint
from lhsx._joint.marginals.base import with_labels
from lhsx._joint.marginals.variables import Variables
from lhsx._joint.serialization import restored_variables, variables_state
from lhsx._linalg.correlations import correlation_matrix
from lhsx._results.measurement import build_report
from lhsx._results.plotting import plot_sample
from lhsx._results.report import Report
from lhsx._table.columns import Categories, Column, is_missing
from lhsx._table.names import NameIndex, default_names
from lhsx._table.row_index import RowIndex
from lhsx._table.table import Table
from lhsx._utils.caching import cached
from lhsx._utils.checks import is_changed_by_float, optional_module, short_repr
from lhsx._utils.job import Job
from lhsx._utils.limits import MAX_EXACT_INTEGER
from lhsx._utils.serialization import State, VersionedPickle
from lhsx._utils.types import Floats, Measure, Names

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Sample(VersionedPickle):
    """A table of values, with the correlations that it was asked for and those that it has.

    Attributes
    ----------
    values : ndarray, shape (n, d)
        The values as float64, with each column contiguous, and with text categories as their codes
        0, 1, ... `numpy.asarray` gives the same array.
    names : tuple
        The variables' names, or "x0", "x1", ... ``sample[name]`` and ``sample[position]`` give a
        column, with text categories as their labels. A vector variable "soil" has the columns
        "soil[0]", "soil[1]", ..., and ``sample["soil"]`` has shape (n, p).
    measure : {"pearson", "spearman"}
        The kind of correlation in `target` and `corr`.
    target : ndarray, shape (d, d)
        The target correlations, after any repair. It is the identity if none were given.
    corr : ndarray, shape (d, d)
        The correlations of `values`.
    error : float
        The largest absolute difference between `corr` and `target`, free pairs aside. Those of a
        vector or a conditional variable are free.
    converged : bool
        Whether every pair that has a target is within `tol` of it.
    joint : Joint or None
        The distribution that the rows were drawn from, as it was declared. It is None if that is
        not known, as for `dirichlet`, or once pickling has left out a `where` or a `given`.

    Examples
    --------
    >>> import lhsx
    >>> s = lhsx.sample(100, {"a": (0, 1), "b": (2, 3)}, corr=0.5, rng=1)
    >>> s.names, s["b"].shape, s.converged
    (('a', 'b'), (100,), True)
    """

    __module__ = "lhsx"

    values: Floats
    names: Names
    measure: Measure = "pearson"
    _spec: DesignSpec = UNSPECIFIED
    # The correlations, if they have been measured already.
    _correlations: Floats | None = None
    # Remarks for the report.
    _notes: Sequence[str] = ()
    # These two serve only if the specification has no marginals to tell them.
    _own_categories: Mapping[int, Categories] = field(default_factory=dict)
    _own_integer_columns: frozenset[int] = frozenset()
    # Whether it had marginals, which did not survive pickling.
    _lost_marginals: bool = False
    # The pandas index of the table that `correlate` was given, unless that was 0, 1, 2, ...
    _row_index: RowIndex | None = None

    @classmethod
    def _from_design(cls, design: Design) -> Self:
        """Return the result for the outcome of the ordering pipeline."""
        spec = design.spec
        values = design.columns.T
        return cls(
            values,
            spec.joint.column_names,
            spec.joint.measure,
            spec,
            design.correlations,
            design.notes,
        )

    @classmethod
    def _from_table(cls, table: Table) -> Self:
        """Return a table from elsewhere as a sample, with its labels and its index."""
        table = table.coded()
        index = table.index and table.index.for_result()
        values = table.finite_numbers()
        return cls(values, table.names, _own_categories=table.categories, _row_index=index)

    def _with_types_of(self, table: Table) -> Self:
        """Return a copy that knows which columns of its `table` were booleans or integers."""
        values, categories, integer_columns = (
            np.array(self.values, order="F"),
            {**self._categories},
            [],
        )
        for i, column in enumerate(table.columns):
            cells = [] if i in categories else column.to_list()
            if cells and all(isinstance(cell, bool | np.bool_) for cell in cells):
                categories[i] = Categories((False, True), ordered=True)
            elif cells and all(isinstance(cell, int | np.integer) for cell in cells):
                if np.abs(values[:, i]).max() < MAX_EXACT_INTEGER:
                    integer_columns.append(i)
                else:
                    # Such as a seed for each run. As labels, they are not rounded.
                    distinct, values[:, i] = np.unique(column.cells, return_inverse=True)
                    categories[i] = Categories(tuple(map(int, distinct)), ordered=True)
        integers = frozenset(integer_columns)
        return replace(
            self, values=values, _own_categories=categories, _own_integer_columns=integers
        )

    def _reordered(self, design: Design) -> Self:
        """Return the result for a design of these same columns."""
        return replace(
            self._from_design(design),
            _own_categories=self._categories,
            _own_integer_columns=self._integer_columns,
            _lost_marginals=self._lost_marginals,
            _row_index=self._row_index,
        )

    @property
    def joint(self) -> Joint | None:
        """The distribution that the rows were drawn from, or None if it is not known."""
        return public_joint(self._spec.declared)

    @cached
    def target(self) -> Floats:
        """The (d, d) target after any repair; the identity if none was given."""
        joint = self._spec.joint
        return joint.column_target() if joint.target else np.eye(len(self.names))

    @cached
    def corr(self) -> Floats:
        """The (d, d) correlations of `values`. A constant is uncorrelated with the others."""
        if self._correlations is not None:
            return self._correlations
        return correlation_matrix(self.values, self.measure, Job())

    @property
    def error(self) -> float:
        """The largest absolute difference between `corr` and `target`, free pairs aside."""
        joint = self._spec.joint.ordinary
        if transform := self._spec.joint.transform:
            if len(joint.names) < 2:
                return 0.0
            corr = correlation_matrix(
                self.values[:, transform.ordinary_columns], self.measure, Job()
            )
        else:
            corr = self.corr
        if joint.target is None:
            return float(np.abs(corr - np.eye(len(corr))).max())
        return float(joint.target.absolute_residuals(corr).max())

    @property
    def converged(self) -> bool:
        """Whether every pair that has a target, and weight, is within `tol` of it."""
        return self._spec.joint.target is None or self.error <= float(self._spec.options.tol)

    def to_pandas(self) -> pandas.DataFrame:
        """Return a copy of the values as a pandas table.

        Returns
        -------
        DataFrame
            Labels are an ordered `Categorical`, and counts are integers. A result of `correlate`
            has the index of the table that it was given.

        Examples
        --------
        >>> import lhsx
        >>> lhsx.sample(5, {"a": (0, 1), "b": (2, 3)}).to_pandas().columns.tolist()
        ['a', 'b']
        """
        pd = optional_module("pandas", "pandas", "to_pandas()")
        integer_columns = self._integer_columns
        columns = {}
        for column, name in enumerate(self.names):
            values = self._column(column)
            categories = self._categories.get(column)
            # Booleans have their order already, and pandas takes no missing value as a category.
            if categories and values.dtype != bool and not any(map(is_missing, categories.labels)):
                # Beside a float, pandas would make floats of long integers.
                dtype = object if any(map(is_changed_by_float, categories.labels)) else None
                labels = pd.Index(list(categories.labels), dtype, tupleize_cols=False)
                codes = self.values[:, column].astype(np.int64)
                values = pd.Categorical.from_codes(codes, labels, ordered=categories.ordered)
            elif column in integer_columns and _are_exact_integers(values):
                values = values.astype(np.int64)
            columns[name] = values
        index = self._row_index.to_pandas() if self._row_index else None
        frame: pandas.DataFrame = pd.DataFrame(columns, index)
        return frame

    def report(self) -> Report:
        """Compare what the sample achieved with what was requested, as `inspect` does.

        Returns
        -------
        Report
            Each variable's moments and stratification, and each pair's correlation.

        Examples
        --------
        >>> import lhsx
        >>> lhsx.sample(50, [(0, 1), (2, 3)], corr=0.5).report().is_latin
        True
        """
        spec = self._spec
        spec = (
            spec
            if spec.joint.transform
            else spec.with_joint(names=self.names, measure=self.measure)
        )
        return build_report(self.values, spec, self._lost_marginals, self._report_notes, Job())

    def plot(self, variables: Iterable[Hashable] | None = None) -> Figure:
        """Plot the marginals, scatter plots of some pairs, and a heat map of ``corr - target``.

        A series gets some realisations and a band of all. A field in a plane gets maps.

        Parameters
        ----------
        variables : iterable of names or positions, optional
            The variables to draw. By default, the first 40 marginals are drawn.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import lhsx
        >>> figure = lhsx.sample(50, {"a": (0, 1), "b": (2, 3)}, corr=0.5).plot(["a", "b"])
        """
        columns = self._index.find_each("variables", self.names if variables is None else variables)
        if not columns:
            raise ValueError("variables must name at least one variable, got none")
        figure: Figure = plot_sample(self, columns)
        return figure

    def __getitem__(self, name: Hashable) -> NDArray[Any]:
        if isinstance(name, slice | list | np.ndarray):
            raise TypeError(
                f"the key must be one variable, got {short_repr(name)}; rows are in .values"
            )
        if vector := self._index.find_vector(name):
            return np.array([self._column(column) for column in vector]).T
        try:
            return self._column(self._index.find("the key", name))
        except ValueError as error:
            raise KeyError(str(error)) from None

    # Indexing gives columns and len() counts rows, so Python's fallback iteration would mislead.
    __iter__ = None

    def __contains__(self, name: object) -> bool:
        return name in self.names or (isinstance(name, str) and bool(self._index.find_vector(name)))

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        outcome = ""
        if self._spec.joint.target is not None:
            outcome = f", error={self.error:.2g}, converged={self.converged}"
        return f"Sample(n={len(self)}, names={short_repr(self.names)}{outcome})"

    @property
    def _report_notes(self) -> list[str]:
        if self._lost_marginals:
            return [*self._notes, "the marginals were lost when this sample was pickled"]
        return list(self._notes)

    @cached
    def _index(self) -> NameIndex:
        return NameIndex(self.names)

    @cached
    def _categories(self) -> Mapping[int, Categories]:
        """The categories of each column of labels, by its position."""
        if self._spec.joint.variables is None:
            return self._own_categories
        marginals = enumerate(self._spec.joint.variables.columns)
        return {i: Categories(one.labels, ordered=True) for i, one in marginals if one.labels}

    @property
    def _integer_columns(self) -> frozenset[int]:
        if self._spec.joint.variables is None:
            return self._own_integer_columns
        marginals = enumerate(self._spec.joint.variables.columns)
        return frozenset(column for column, marginal in marginals if marginal.integer_valued)

    def _column(self, column: int) -> NDArray[Any]:
        """Return a column by its position, with any labels in place of their codes."""
        categories = self._categories.get(column)
        return with_labels(self.values[:, column], categories.labels if categories else None)

    def _to_table(self) -> Table:
        """Return the values with their labels, for `read_table`."""
        variables = self._spec.joint.variables
        constants = {
            i
            for i, one in enumerate(variables.columns if variables else ())
            if one.is_integer_constant
        }
        integer_columns = self._integer_columns | constants
        columns = tuple(
            Column(name, self._column(i), self._categories.get(i), i in integer_columns)
            for i, name in enumerate(self.names)
        )
        return Table(
            "the sample",
            columns,
            named=self.names != default_names(len(self.names)),
            index=self._row_index or RowIndex(range(len(self))),
            array=None if self._categories else self.values,
            may_have_identifiers=variables is None,
        )

    def _state(self) -> State:
        variables, lost_marginals = None, self._lost_marginals
        if self._spec.joint.variables is not None:
            try:
                variables = variables_state(self._spec.joint.variables)
            except pickle.PicklingError:
                # A user's own distribution may not pickle, which should not cost them the values.
                lost_marginals = True
        return {
            # An earlier release would take the base variables for the columns.
            "format": 3 if self._spec.joint.transform else 1,
            "values": self.values,
            "names": self.names,
            "measure": self.measure,
            "variables": variables,
            "lost": lost_marginals,
            "labels": {i: one.labels for i, one in self._categories.items()},
            "whole": set(self._integer_columns),
            "unordered": {i for i, one in self._categories.items() if not one.ordered},
            "index": self._row_index and (self._row_index.labels, self._row_index.names),
            "achieved": self._correlations,
            "notes": self._notes,
            **spec_to_state(self._spec),
        }

    def _attributes(self, state: State) -> State:
        variables = None
        if state["variables"] is not None:
            try:
                variables = restored_variables(state["variables"])
            except pickle.UnpicklingError as error:
                state = state | {"lost": True, "notes": [*state["notes"], str(error)]}
        return _restored_attributes(state, variables)

    def _attributes_of_0_1(self, state: State) -> State:
        values, variables, target = state["values"], state["_variables"], state["_target"]
        # 0.1 left no mark of lost marginals, but stored "_labels" when it dropped them. A result of
        # `correlate` that is Latin in the unit cube had none to lose.
        strata = np.sort(np.floor(values * len(values)), axis=0)
        is_unit_design = (strata == np.arange(len(strata))[:, None]).all()
        converted = {
            "lost": variables is None and "_labels" in state and not is_unit_design,
            "labels": state.get("_labels", {}),
            "whole": state.get("_whole", ()),
            "achieved": state["_achieved"],
            "notes": (),
            "asked": {"tol": state["_tol"], "per_stratum": state["_per_stratum"]},
            "target": None if target is None else vars(target),
        }
        return _restored_attributes(state | converted, variables)


def _restored_attributes(state: State, variables: Variables | None) -> State:
    """Return a sample's attributes, from its stored state and its restored marginals."""
    values, names, measure = state["values"], state["names"], state["measure"]
    # Before 0.3, `correlate` coded all labels by the alphabet. Those of marginals were declared.
    is_from_table = variables is None and not state["lost"]
    unordered: Any = state.get("unordered", state["labels"] if is_from_table else ())
    return {
        "values": values,
        "names": names,
        "measure": measure,
        "_spec": spec_from_state(state, values, names, measure, variables),
        "_correlations": state["achieved"],
        "_notes": state["notes"],
        "_own_categories": {
            i: Categories(labels, i not in unordered) for i, labels in state["labels"].items()
        },
        "_own_integer_columns": frozenset(state["whole"]),
        "_row_index": RowIndex(*state["index"]) if state.get("index") else None,
        "_lost_marginals": state["lost"],
    }


def _are_exact_integers(values: Floats) -> bool:
    return bool(np.abs(values).max() <= MAX_EXACT_INTEGER and not (values % 1).any())
