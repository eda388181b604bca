"""The inputs and outputs of finished runs, with their rows matched, for an analysis."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lhsx._design.spec import UNSPECIFIED, DesignSpec
from lhsx._joint.joint import Joint, read_joint
from lhsx._joint.marginals.variables import Variables
from lhsx._joint.matching import is_matched_by_name, match_variables, require_width
from lhsx._results.earlier import as_sample, spec_of
from lhsx._results.runs import Runs
from lhsx._study.diagnostics import (
    failed_run_notes,
    failure_code_notes,
    failure_dependence,
    is_constant,
)
from lhsx._table.columns import Categories
from lhsx._table.identifiers import counts_rows, is_identifier, numbers_or_nothing
from lhsx._table.names import NameIndex, default_output_names, require_distinct
from lhsx._table.reading import read_table
from lhsx._table.row_index import RowIndex
from lhsx._table.table import Table
from lhsx._utils.caching import cached
from lhsx._utils.checks import short_repr, suggestion
from lhsx._utils.types import Floats, Integers, Mask, Names


@dataclass(frozen=True)
class FinishedRuns:
    """The n runs of a design, some of which may have failed."""

    # (n, d), with labels as their codes.
    inputs: Floats
    names: Names
    # By position, the labels of each input that has any.
    categories: Mapping[int, Categories]
    # (n, k), with NaN where a run has failed.
    outputs: Floats
    output_names: Names
    # Whether the outputs came as one vector, so that results have no axis for them.
    is_vector: bool
    # What is known of how the inputs were drawn, with any excluded ones. It may have no marginals.
    spec: DesignSpec
    # Remarks on the columns that were left out, or perhaps should be.
    column_notes: list[str]
    # Whether `spec` is from a `Joint` that the inputs are not known to have been drawn from.
    has_separate_joint: bool

    @cached
    def finished(self) -> Mask:
        """An (n,) mask of the runs that have all their outputs."""
        return np.asarray(~np.isnan(self.outputs).any(axis=1))

    @cached
    def x(self) -> Floats:
        """The inputs of the runs that finished."""
        return self.inputs[self.finished]

    @cached
    def y(self) -> Floats:
        """Their outputs. One that is constant to within rounding is made exactly so."""
        y = self.outputs[self.finished]
        return np.where(self.output_varies, y, y[:1])

    @cached
    def input_varies(self) -> Mask:
        """A (d,) mask of the inputs that vary in the runs that finished."""
        return ~is_constant(self.x)

    @cached
    def output_varies(self) -> Mask:
        """A (k,) mask of the outputs that do."""
        return ~is_constant(self.outputs[self.finished])

    @cached
    def failure_remark(self) -> str | None:
        """A remark if which runs failed depends on an input."""
        return failure_dependence(self.inputs, self.names, ~self.finished)

    def notes(self) -> list[str]:
        """Return what a reader of any analysis should know of the columns and the failed runs."""
        return [
            *self.column_notes,
            *failed_run_notes(np.isnan(self.outputs), self.output_names, self.failure_remark),
            *failure_code_notes(self.outputs),
        ]


def read_finished_runs(inputs: Any, outputs: Any, marginals: Any, exclude: Any) -> FinishedRuns:
    """Read the arguments with these names of `summarize` and `sensitivity`.

    The inputs are all columns but identifiers and `exclude`, or else those that have marginals.
    """
    table, spec = read_table("inputs", inputs), spec_of(inputs)
    require_distinct("inputs", table.names)
    if marginals is None:
        excluded = _find_excluded(exclude, table.names)
        table, identifiers, notes = _split_identifiers(table.without(excluded))
        if (sample := as_sample(inputs)) and sample._lost_marginals:
            notes.append("the marginals were lost when these inputs were pickled; pass marginals")
        variables = spec.joint.variables
    else:
        table, spec, excluded = _with_marginals(table, spec, marginals, exclude)
        variables, notes = spec.joint.variables, []
        _, identifiers, _ = _split_identifiers(table.without({*excluded, *spec.joint.names}))

    kept = [i for i, name in enumerate(spec.joint.names) if name not in excluded]
    if not (kept if variables else table.columns):
        raise ValueError("inputs must have a column that is not excluded and no identifier")
    if variables is None:
        table = table.coded()
        values, names, categories = table.finite_numbers(), table.names, table.categories
    else:
        variables = replace(variables.subset(kept), named=True)
        values, _ = match_variables(replace(table, named=True), variables, min_rows=1)
        names, categories = variables.names, _categories_of(table, values, variables)

    if outputs is None and isinstance(inputs, Runs):
        y = inputs.outputs
        results = y.reshape(len(y), -1), inputs.output_names, y.ndim == 1
    else:
        results = _read_outputs(outputs, len(values), table.index, identifiers)
    is_separate = isinstance(marginals, Joint) and spec is not spec_of(inputs)
    values = np.asfortranarray(values)
    return FinishedRuns(values, names, categories, *results, spec, notes, is_separate)


def _find_excluded(exclude: Any, names: Names) -> set[Hashable]:
    return {names[i] for i in NameIndex(names).find_each("exclude", exclude)}


def _with_marginals(
    table: Table, earlier: DesignSpec, marginals: Any, exclude: Any
) -> tuple[Table, DesignSpec, set[Hashable]]:
    """Return the table with the variables' names, its specification, and the excluded names.

    An earlier result keeps its dependence under other marginals, but a `Joint` has its own.
    """
    joint = read_joint(marginals, {})
    variables = joint.variables
    assert variables
    if is_matched_by_name(table, variables):
        # A variable that is excluded need not be in the table.
        absent = [name for name in variables.names if table.find(name) is None]
        excluded = _find_excluded(exclude, (*table.names, *absent))
    else:
        if len(variables) < len(table.columns):
            table, exclude = table.without(_find_excluded(exclude, table.names)), ()
        require_width(table, variables)
        names = variables.names if variables.named else table.names
        excluded = _find_excluded(exclude, names)
        table, variables = table.renamed(names), replace(variables, names=names)

    if joint is earlier.declared:
        return table, earlier, excluded
    if not isinstance(marginals, Joint) and earlier is not UNSPECIFIED:
        joint = earlier.declared if earlier.is_conditioned else earlier.joint
    joint = joint.with_marginals(variables)
    return table, DesignSpec(len(table.columns[0].cells), joint, earlier.options), excluded


def _read_outputs(
    outputs: Any, n: int, inputs_index: RowIndex | None, identifiers: Mapping[Hashable, list[Any]]
) -> tuple[Floats, Names, bool]:
    """Return the outputs in the order of the inputs' rows, as an (n, k) array with NaN for gaps.

    The other results are their names, and whether they came as one vector.
    """
    if outputs is None:
        raise TypeError("outputs must be the results of the runs, unless inputs is a Runs")
    # pyarrow keeps a pandas index in a column of this name.
    if inputs_index is None and "__index_level_0__" in identifiers:
        inputs_index = RowIndex(identifiers["__index_level_0__"])
    # Identifiers that both tables have take precedence over their indexes.
    shares_identifiers = isinstance(outputs, Mapping) and identifiers.keys() & outputs.keys()
    index = None if shares_identifiers else inputs_index
    table = read_table("outputs", outputs, may_be_vector=True, index=index)
    rows: Integers | slice = slice(None)
    if table.array is None and identifiers.keys() & set(table.names):
        rows = _rows_by_identifier(table, identifiers)
        table = table.without(identifiers)
    elif table.index and inputs_index:
        rows = table.index.rows_in_order_of(inputs_index, "outputs")
    y = table.numbers()
    if y.ndim != 2 or len(y) != n or not y.size:
        shape = y.shape[:1] if table.is_vector else y.shape
        raise ValueError(f"outputs must have shape ({n},) or ({n}, k), a row a run, got {shape}")
    y = y[rows]
    if (is_infinite := np.isinf(y)).any():
        row = np.argwhere(is_infinite)[0, 0]
        raise ValueError(
            f"outputs must be finite, or NaN for a failed run, got infinity in row {row}"
        )
    has_names = table.named or table.is_vector
    return y, table.names if has_names else default_output_names(y), table.is_vector


def _categories_of(table: Table, values: Floats, variables: Variables) -> dict[int, Categories]:
    """Return the categories of the variables that have labels, which must be all that occur."""
    categories = {}
    for i, marginal in enumerate(variables):
        if marginal.labels:
            for row in np.flatnonzero(~np.isin(values[:, i], range(len(marginal.labels))))[:1]:
                name = variables.names[i]
                cell = table.columns[table.find(name) or 0].cells[row]
                hint = (
                    suggestion(cell, marginal.labels) or f"; it has {short_repr(marginal.labels)}"
                )
                raise ValueError(
                    f"inputs has {short_repr(cell)} in row {row}, which is no label of "
                    f"{name!r}{hint}"
                )
            categories[i] = Categories(marginal.labels, ordered=True)
    return {i: one for i, one in categories.items() if not one.are_plain_numbers}


def _split_identifiers(table: Table) -> tuple[Table, dict[Hashable, list[Any]], list[str]]:
    """Return the table without the columns that identify its rows, their cells, and notes.

    The user has passed these columns as inputs. So one that merely counts the rows, as the steps of
    a sweep do, stays unless its name also says that it is an identifier.
    """
    identifiers, notes = {}, []
    for column in table.columns if table.may_have_identifiers else ():
        if table.array is None and is_identifier(column):
            notes.append(f"{column.name} identifies the runs, and was left out")
            identifiers[column.name] = column.to_list()
        elif counts_rows(numbers_or_nothing(column)):
            notes.append(f"{column.name} counts the rows; if it is no input, name it in exclude")
    return table.without(identifiers), identifiers, notes


def _rows_by_identifier(
    outputs: Table, identifiers: Mapping[Hashable, list[Any]]
) -> Integers | slice:
    """Return the rows of `outputs` that have these identifiers of the inputs."""
    shared = [column for column in outputs.columns if column.name in identifiers]
    own = list(zip(*(column.to_list() for column in shared), strict=True))
    wanted = list(zip(*(identifiers[column.name] for column in shared), strict=True))
    if list(map(str, own)) == list(map(str, wanted)):
        return slice(None)
    row_of = {key: row for row, key in enumerate(own)}
    if not len(row_of) == len(own) == len(wanted) or row_of.keys() != set(wanted):
        raise ValueError(
            f"the rows of outputs cannot be matched by their column {shared[0].name!r}, "
            "which must name each run of inputs once"
        )
    return np.array([row_of[key] for key in wanted])
