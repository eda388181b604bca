"""Reading the inputs and outputs of finished runs, with their rows matched, for an analysis."""

import dataclasses
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lhsx._design.spec import Feature, SamplingSpec
from lhsx._joint.marginals.variables import Variables, parse_variables
from lhsx._joint.matching import match_variables
from lhsx._joint.target import ComonotoneGroups, Target
from lhsx._results.earlier import as_sample, spec_of
from lhsx._results.runs import Runs
from lhsx._table.columns import Categories
from lhsx._table.identifiers import counts_rows, is_identifier, numbers_or_nothing
from lhsx._table.names import NameIndex, default_output_names, require_distinct
from lhsx._table.reading import read_table
from lhsx._table.row_index import RowIndex
from lhsx._table.table import Table
from lhsx._utils.types import Floats, Integers, Names


@dataclass(frozen=True)
class Inputs:
    """The inputs of the runs, and what is known of how they were drawn."""

    # (n, d), with labels as their codes.
    values: Floats
    names: Names
    # By position, the labels of each column that has any.
    categories: Mapping[int, Categories]
    index: RowIndex | None
    # By name, the cells of the columns that identify the runs.
    identifiers: Mapping[Hashable, list[Any]]
    # Remarks on the columns that were left out, or perhaps should be.
    notes: list[str]
    # What is known of how they were drawn, for these columns. It may have no marginals.
    spec: SamplingSpec
    # The `Runs` that they came in, if any, which also has outputs.
    runs: Runs | None


def _for_columns(spec: SamplingSpec, names: Names) -> SamplingSpec:
    """Return what a specification says of the variables with these names, which may be fewer."""
    if spec.names == names or not spec.names:
        return spec
    columns = [spec.names.index(name) for name in names]
    variables = spec.variables.subset(columns) if spec.variables else None
    target = None
    if spec.target is not None:
        matrix, weights = (
            one[np.ix_(columns, columns)] for one in (spec.target.matrix, spec.target.weights)
        )
        target = Target(matrix, matrix, weights, ComonotoneGroups.of(matrix))
    # A constraint may read the variables that are gone.
    has_constraint = spec.where is not None or spec.given is not None
    return dataclasses.replace(
        spec,
        names=names,
        constant=spec.constant[columns],
        variables=variables,
        target=target,
        like=None if spec.like is None else spec.like[:, columns],
        where=None,
        given=None,
        unrepeatable=spec.unrepeatable + (Feature.WHERE,) * has_constraint,
    )


def read_inputs(inputs: Any, exclude: Any = (), marginals: Any = None) -> Inputs:
    """Read a result of this package or any other table, without identifiers and `exclude`.

    If named `marginals` are given, only their columns are read.
    """
    table, spec = read_table("inputs", inputs), spec_of(inputs)
    if isinstance(marginals, SamplingSpec):
        spec, marginals = _for_columns(marginals, table.names), None
    require_distinct("inputs", table.names)
    excluded = {table.names[i] for i in NameIndex(table.names).find_each("exclude", exclude)}
    notes: list[str] = []
    if marginals is None:
        table, identifiers, notes = _split_identifiers(table.without(excluded))
        if (sample := as_sample(inputs)) and sample._lost_marginals:
            notes.append("the marginals were lost when these inputs were pickled; pass marginals")
        if not table.columns:
            raise ValueError("inputs must have a column that is not excluded and no identifier")
        table = table.coded()
        values, names, categories = table.finite_numbers(), table.names, table.categories
    else:
        variables = parse_variables(marginals)
        _, identifiers, _ = _split_identifiers(table.without({*excluded, *variables.names}))
        if variables.named:
            variables = variables.subset(
                [i for i, one in enumerate(variables.names) if one not in excluded]
            )
        elif len(variables) < len(table.columns):
            table = table.without(excluded)
        values, variables = match_variables(table, variables)
        earlier, spec = (
            spec,
            SamplingSpec(len(values), variables.names, variables.constant, variables),
        )
        if earlier.names == variables.names and earlier.given is None:
            spec = replace(earlier, constant=variables.constant, variables=variables)
        kept = [i for i, one in enumerate(variables.names) if one not in excluded]
        values, variables = values[:, kept], variables.subset(kept)
        names, categories = variables.names, _categories_of(values, variables)
    # pyarrow keeps a pandas index in a column of this name.
    stored_index = identifiers.get("__index_level_0__")
    index = table.index or (RowIndex(stored_index) if stored_index else None)
    runs = inputs if isinstance(inputs, Runs) else None
    spec = _for_columns(spec, names)
    return Inputs(
        np.asfortranarray(values), names, categories, index, identifiers, notes, spec, runs
    )


def _categories_of(values: Floats, variables: Variables) -> dict[int, Categories]:
    """Return the categories of the variables that have labels, which must be all that occur."""
    categories = {}
    for i, marginal in enumerate(variables):
        if marginal.labels:
            if not np.isin(values[:, i], np.arange(len(marginal.labels))).all():
                raise ValueError(f"inputs has a label that {variables.names[i]!r} does not have")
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


def read_outputs(outputs: Any, inputs: Inputs) -> tuple[Floats, Names, bool]:
    """Return the outputs in the order of the inputs' rows, as an (n, k) array with NaN for gaps.

    The other results are their names, and whether they came as one vector.
    """
    if outputs is None:
        if inputs.runs is None:
            raise TypeError("outputs must be the results of the runs, unless inputs is a Runs")
        y = inputs.runs.outputs
        return y.reshape(len(y), -1), inputs.runs.output_names, y.ndim == 1
    # Identifiers that both tables have take precedence over their indexes.
    shares_identifiers = isinstance(outputs, Mapping) and inputs.identifiers.keys() & outputs.keys()
    index = None if shares_identifiers else inputs.index
    table = read_table("outputs", outputs, may_be_vector=True, index=index)
    rows: Integers | slice = slice(None)
    if table.array is None and inputs.identifiers.keys() & set(table.names):
        rows = _rows_by_identifier(table, inputs.identifiers)
        table = table.without(inputs.identifiers)
    elif table.index and inputs.index:
        rows = table.index.rows_in_order_of(inputs.index, "outputs")
    y, n = table.numbers(), len(inputs.values)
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
