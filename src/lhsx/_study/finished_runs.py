"""The inputs and outputs of finished runs, with their rows matched, for an analysis."""

import itertools
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lhsx._design.spec import UNSPECIFIED, DesignSpec
from lhsx._joint.distribution import JointDistribution
from lhsx._joint.joint import Joint, read_joint
from lhsx._joint.marginals.variables import Variables
from lhsx._joint.matching import is_matched_by_name, match_variables, require_width
from lhsx._results.earlier import as_sample, spec_of
from lhsx._results.runs import Runs
from lhsx._study.assumptions.failures import FailureTest
from lhsx._study.diagnostics import failure_code_notes, is_constant, list_names, list_outputs
from lhsx._study.features import Features
from lhsx._study.observations import Observations
from lhsx._study.outputs_table import OutputsTable, read_outputs_table
from lhsx._study.repeated_rows import Repeats, find_repeats
from lhsx._table.columns import Categories
from lhsx._table.identifiers import counts_rows, is_identifier, numbers_or_nothing
from lhsx._table.names import NameIndex, require_distinct
from lhsx._table.reading import read_table
from lhsx._table.table import Table
from lhsx._utils.caching import cached
from lhsx._utils.checks import short_repr, suggestion
from lhsx._utils.exceptions import warn
from lhsx._utils.types import Floats, Integers, Mask, Names


@dataclass(frozen=True)
class FinishedRuns:
    """The n runs of a design, some of which may have failed."""

    # (n, d), with labels as their codes. With `features`, it holds their values.
    inputs: Floats
    names: Names
    # By position, the labels of each input that has any.
    categories: Mapping[int, Categories]
    # (n, k), with NaN where a run lacks an output. A run that lacks all has failed.
    outputs: Floats
    output_names: Names
    # Whether the outputs came as one vector, so that results have no axis for them.
    is_vector: bool
    # What is known of how the inputs were drawn, with any excluded ones. It may have no marginals.
    spec: DesignSpec
    # Remarks on the runs, and on the columns that were left out or perhaps should be.
    table_notes: list[str]
    # The specification that the inputs are known to have been drawn from, if `spec` follows it.
    origin: DesignSpec | None
    # If there are vector or conditional variables: the inputs that stand for them, and the table's
    # own (n, columns) values, with NaN in those that are excluded.
    features: Features | None = None
    columns: Floats | None = None

    @property
    def is_drawn(self) -> bool:
        """Whether the rows are known to be a design that was drawn with `spec`'s dependence."""
        return self.origin is not None

    @cached
    def finished(self) -> Mask:
        """An (n,) mask of the runs that have any output."""
        return np.asarray(~np.isnan(self.outputs).all(axis=1))

    @cached
    def n_finished(self) -> Integers:
        """How many runs have each output, as a (k,) array."""
        return np.asarray(np.count_nonzero(~np.isnan(self.outputs), axis=0))

    @cached
    def input_varies(self) -> Mask:
        """A (d,) mask of the inputs that vary in the runs that finished."""
        return ~is_constant(self.inputs[self.finished])

    @cached
    def design(self) -> Floats:
        """The rows without their replicates, whether they finished or not."""
        return self.inputs if self._distinct_row is None else self.inputs[self._first_runs]

    @property
    def design_columns(self) -> Floats:
        """The same rows as the table has them, and not as any `features`."""
        return self.design if self.columns is None else self.columns[self._first_runs]

    @property
    def inputs_by_variable(self) -> dict[Hashable, list[int]]:
        """The inputs of each variable, of which a vector has several."""
        if self.features:
            return self.features.by_variable
        return {name: [i] for i, name in enumerate(self.names)}

    @cached
    def observations(self) -> list[Observations]:
        """The finished runs, for each set of outputs that have the same gaps."""
        present = ~np.isnan(self.outputs.T)
        sets: dict[bytes, list[int]] = {}
        for output, rows in enumerate(present):
            sets.setdefault(rows.tobytes(), []).append(output)
        return list(map(self.observations_of, sets.values()))

    def observations_of(self, outputs: list[int]) -> Observations:
        """Return the runs that have all of these outputs."""
        y = self.outputs[:, outputs]
        rows = ~np.isnan(y).any(axis=1)
        groups = None if self._distinct_row is None else self._distinct_row[rows]
        return Observations.of(np.array(outputs), self.inputs[rows], y[rows], groups)

    @cached
    def failure_remark(self) -> str | None:
        """A remark if which runs failed depends on the inputs."""
        cause = FailureTest(self.design, 1).find_cause(~self.finished[self._first_runs])
        if not cause:
            return None
        return (
            f"which runs failed depends on {self._list_inputs(cause)}, so those that finished are "
            "no random sample, and their statistics and ranking can be biased; fix the model "
            "there, or narrow the inputs"
        )

    @cached
    def gap_causes(self) -> dict[int, str]:
        """For each output whose gaps in the finished runs depend on some inputs, their names."""
        causes: dict[int, str] = {}
        rows = self._first_runs[self.finished[self._first_runs]]
        test = FailureTest(self.inputs[rows], len(self.observations))
        for one in self.observations:
            if cause := test.find_cause(np.isnan(self.outputs[rows, one.outputs[0]])):
                causes |= dict.fromkeys(one.outputs.tolist(), self._list_inputs(cause))
        return causes

    def bias_remarks(self) -> list[str]:
        """Return remarks if failed runs, or the gaps of single outputs, depend on the inputs."""
        remarks = [self.failure_remark] if self.failure_remark else []
        if self.gap_causes:
            names = list_outputs(
                self.output_names, [k in self.gap_causes for k in range(len(self.output_names))]
            )
            remarks.append(
                f"which runs have a value of {names} depends on "
                f"{next(iter(self.gap_causes.values()))}, "
                "so its statistics describe only those runs, and not all inputs"
            )
        return remarks

    def notes(self) -> list[str]:
        """Return what a reader of any analysis should know of the table and the failed runs."""
        notes = [*self.table_notes, *self.bias_remarks(), *failure_code_notes(self.outputs)]
        notes += [self._repeats.note] if self._repeats.note else []
        if self._distinct_row is not None:
            noise = max(one.noise.max() for one in self.observations)
            most = "up to " * (len(self.output_names) > 1)
            finding = f"{most}{100 * noise:.3g}% of the variance is noise" if noise else "no noise"
            notes.append(
                f"the {len(self.inputs):,} runs are replicates of {len(self.design):,} distinct "
                f"rows, each of which counts once; they show {'that ' * bool(noise)}{finding}"
            )
        return notes

    def outputs_to_keep(self, is_enough: Callable[[Observations], bool]) -> Mask:
        """Return which outputs have enough runs, or all outputs if none has."""
        is_kept = np.zeros(len(self.output_names), dtype=bool)
        for one in self.observations:
            is_kept[one.outputs] = is_enough(one)
        return is_kept if is_kept.any() else ~is_kept

    def with_outputs(self, is_kept: Mask) -> "FinishedRuns":
        """Return the runs with those of `outputs_to_keep`, and warn of the others."""
        if is_kept.all():
            return self
        note = (
            f"{list_outputs(self.output_names, ~is_kept)} was left out, because too few runs have "
            f"a value of it: {self.n_finished[~is_kept].max():,}"
        )
        warn(note, UserWarning)
        return replace(
            self,
            outputs=self.outputs[:, is_kept],
            output_names=tuple(itertools.compress(self.output_names, is_kept)),
            table_notes=[*self.table_notes, note],
        )

    @cached
    def _repeats(self) -> Repeats:
        if self.is_drawn:
            return Repeats(None)
        joint = JointDistribution.of(self.features.variables) if self.features else self.spec.joint
        return find_repeats(self.inputs, self.names, joint)

    @property
    def _distinct_row(self) -> Integers | None:
        return self._repeats.distinct_row

    @cached
    def _first_runs(self) -> Integers:
        """Each distinct row's first run, which stands for replicates that may fail together."""
        if self._distinct_row is None:
            return np.arange(len(self.inputs))
        return np.unique(self._distinct_row, return_index=True)[1]

    def _list_inputs(self, columns: list[int]) -> str:
        return list_names([self.names[i] for i in columns])


def read_finished_runs(inputs: Any, outputs: Any, marginals: Any, exclude: Any) -> FinishedRuns:
    """Read the arguments with these names of `summarize` and `sensitivity`.

    The inputs are all columns but identifiers and `exclude`, or else those that have marginals.
    """
    if inputs is None and marginals is None:
        y, output_names, is_vector, notes = read_outputs_table(outputs, None, None, {})
        return FinishedRuns(
            np.empty((len(y), 0)), (), {}, y, output_names, is_vector, UNSPECIFIED, notes, None
        )
    table, spec = read_table("inputs", inputs), spec_of(inputs)
    spec.joint.require_fair_sample("inputs")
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
        _, identifiers, _ = _split_identifiers(table.without({*excluded, *spec.joint.column_names}))

    kept = [i for i, name in enumerate(spec.joint.column_names) if name not in excluded]
    if not (kept if variables else table.columns):
        raise ValueError("inputs must have a column that is not excluded and no identifier")
    if variables is None:
        table = table.coded()
        values, names, categories = table.finite_numbers(), table.names, table.categories
    else:
        variables = replace(variables.columns.subset(kept), named=True)
        values, _ = match_variables(replace(table, named=True), variables, min_rows=1)
        names, categories = variables.names, _categories_of(table, values, variables)

    if outputs is None and isinstance(inputs, Runs):
        y = inputs.outputs
        results = OutputsTable(y.reshape(len(y), -1), inputs.output_names, y.ndim == 1, [])
    else:
        results = read_outputs_table(outputs, len(values), table.index, identifiers)
    notes += [*results.notes, *(inputs._notes if isinstance(inputs, Runs) else ())]
    # Other marginals than its own leave a sample's dependence as it is, but a `Joint` may not.
    own = spec_of(inputs)
    has_own_joint = spec is own or not isinstance(marginals, Joint)
    origin = own if has_own_joint and own.joint.variables is not None else None
    values = np.asfortranarray(values)
    runs = FinishedRuns(values, names, categories, *results[:3], spec, notes, origin)
    return _with_features(runs, kept, excluded) if spec.joint.transform else runs


def _with_features(runs: FinishedRuns, kept: list[int], excluded: set[Hashable]) -> FinishedRuns:
    """Return runs whose inputs are the `kept` columns, with the `Features` in their place."""
    transform = runs.spec.joint.transform
    assert transform
    features = Features.choose(transform, excluded, int(runs.finished.sum()))
    columns = np.full((len(runs.inputs), len(transform.names)), np.nan)
    columns[:, kept] = runs.inputs
    return replace(
        runs,
        inputs=np.asfortranarray(features.of_values(columns)),
        names=features.variables.names,
        categories={
            features.by_variable[name][0]: one
            for i, one in runs.categories.items()
            if (name := runs.names[i]) in features.by_variable
        },
        features=features,
        columns=columns,
    )


def _find_excluded(exclude: Any, names: Names) -> set[Hashable]:
    return {names[i] for i in NameIndex(names).find_each("exclude", exclude)}


def _with_marginals(
    table: Table, earlier: DesignSpec, marginals: Any, exclude: Any
) -> tuple[Table, DesignSpec, set[Hashable]]:
    """Return the table with the variables' names, its specification, and the excluded names.

    An earlier result keeps its dependence under other marginals, but a `Joint` has its own.
    """
    joint = read_joint(marginals, {})
    assert joint.variables
    given, variables = joint.variables, joint.variables.columns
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
    joint = joint.with_marginals(given if given.transform else variables)
    return table, DesignSpec(len(table.columns[0].cells), joint, earlier.options), excluded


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
