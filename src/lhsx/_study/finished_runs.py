"""Reading the inputs and outputs of finished runs, with their rows matched, for an analysis."""

import dataclasses
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lhsx._api.earlier_results import as_sample, spec_of
from lhsx._design.spec import UNSPECIFIED, Feature, SamplingSpec
from lhsx._joint.marginals.design_table import read_design
from lhsx._joint.marginals.variables import Variables, parse_variables
from lhsx._joint.target import ComonotoneGroups, Target
from lhsx._results.runs import Runs
from lhsx._results.sample import Sample
from lhsx._table.frames import (
    Categories,
    Frame,
    as_columns,
    as_object_array,
    materialize_with_index,
)
from lhsx._table.identifiers import (
    are_run_numbers,
    counts_rows,
    has_identifier_name,
    is_unique_text,
)
from lhsx._table.row_index import align_rows, index_of
from lhsx._table.table import (
    NameIndex,
    as_coded_table,
    as_floats,
    as_table,
    default_names,
    default_output_names,
    explicit_labels,
    frame_to_array,
    is_missing,
    require_distinct,
)
from lhsx._utils.types import Floats, Names


@dataclass(frozen=True)
class Inputs:
    """The inputs of the runs, and what is known of how they were drawn."""

    # (n, d), with labels as their codes.
    values: Floats
    names: Names
    # By position, the labels of each column that has any.
    categories: Mapping[int, Categories]
    # The labels of the rows, as `align_rows` takes them.
    index: Any
    # By name, the cells of the columns that identify the runs.
    identifiers: Mapping[Hashable, list[Any]]
    # Remarks on the columns that were left out, or perhaps should be.
    notes: list[str]
    # What is known of how they were drawn, for these columns. It may have no marginals.
    spec: SamplingSpec
    # The `Runs` that they came in, if any, which also has outputs.
    runs: Runs | None


class ChosenInputs(dict[str, Any]):
    """Columns that are known to be inputs, so that none is taken for an identifier."""

    # How they, and perhaps further variables, were drawn.
    spec: SamplingSpec = UNSPECIFIED


def read_inputs(inputs: Any, exclude: Any = (), marginals: Any = None) -> Inputs:
    """Read a result of this package or any other table, without identifiers and `exclude`.

    If named `marginals` are given, only their columns are read.
    """
    sample = as_sample(inputs)
    frame = frame_of_table(inputs) if sample is None else _frame_of_sample(sample)
    spec = inputs.spec if isinstance(inputs, ChosenInputs) else spec_of(inputs)
    if isinstance(exclude, str) or not isinstance(exclude, Iterable):
        exclude = [exclude]
    name_index = NameIndex(frame.labels)
    excluded = {frame.labels[name_index.find("exclude", name)] for name in exclude}
    may_have_identifiers = spec.variables is None and not isinstance(inputs, ChosenInputs)

    notes: list[str] = []
    identifiers: dict[Hashable, list[Any]] = {}
    if marginals is None:
        frame = _without(frame, excluded)
        if may_have_identifiers:
            frame, identifiers, notes = _without_identifiers(frame)
        if sample is not None and sample._lost_marginals:
            notes.append("the marginals were lost when these inputs were pickled; pass marginals")
    else:
        variables = parse_variables(marginals)
        if may_have_identifiers and variables.named:
            _, identifiers, _ = _without_identifiers(_without(frame, {*excluded, *variables.names}))
        frame, spec = _with_marginals(frame, spec, variables, excluded)
        frame = _without(frame, excluded)
    if not frame.labels:
        raise ValueError("inputs must have a column that is not excluded and no identifier")
    values, _, categories, _ = as_coded_table("inputs", frame)
    # pyarrow keeps a pandas index in a column of this name.
    index = identifiers.get("__index_level_0__") if frame.index is None else frame.index
    spec = _for_columns(spec, frame.labels)
    runs = inputs if isinstance(inputs, Runs) else None
    return Inputs(values, frame.labels, categories, index, identifiers, notes, spec, runs)


def _without(frame: Frame, names: set[Hashable]) -> Frame:
    return frame.select([i for i, name in enumerate(frame.labels) if name not in names])


def _with_marginals(
    frame: Frame, earlier: SamplingSpec, variables: Variables, excluded: set[Hashable]
) -> tuple[Frame, SamplingSpec]:
    """Return the columns of these variables, and a specification with any earlier dependence."""
    if variables.named:
        variables = variables.subset(
            [i for i, one in enumerate(variables.names) if one not in excluded]
        )
    elif len(variables) < len(frame.labels):
        frame = _without(frame, excluded)
    is_named = frame.labels != default_names(len(frame.labels))
    keys = frame.labels if is_named else tuple(range(len(frame.labels)))
    values, variables = read_design("inputs", frame._replace(labels=keys), variables)
    columns, categories = list(values.T), {}
    for i, (marginal, column) in enumerate(zip(variables, values.T, strict=True)):
        if marginal.labels:
            if not np.isin(column, np.arange(len(marginal.labels))).all():
                raise ValueError(f"inputs has a label that {variables.names[i]!r} does not have")
            columns[i] = marginal.labelled(column)
            categories[i] = Categories(marginal.labels, ordered=True)
    spec = SamplingSpec(len(values), variables.names, variables.constant, variables)
    if earlier.names == variables.names and earlier.given is None:
        spec = dataclasses.replace(earlier, constant=variables.constant, variables=variables)
    return Frame(variables.names, columns, frame.index, categories), spec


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


def read_outputs(outputs: Any, inputs: Inputs) -> tuple[Floats, Names, bool]:
    """Return the outputs in the order of the inputs' rows, as an (n, k) array with NaN for gaps.

    The other results are their names, and whether they came as one vector.
    """
    if outputs is None:
        if inputs.runs is None:
            raise TypeError("outputs must be the results of the runs, unless inputs is a Runs")
        y = inputs.runs.outputs
        return y.reshape(len(y), -1), inputs.runs.output_names, y.ndim == 1
    n = len(inputs.values)
    outputs, index = materialize_with_index(outputs)
    # A Series has keys, but is one output. A structured array has one axis, but is a table.
    is_structured = bool(getattr(getattr(outputs, "dtype", None), "names", None))
    is_series = getattr(outputs, "ndim", None) == 1 and not is_structured
    frame = None if is_series else as_columns("outputs", outputs)
    if frame is not None and inputs.identifiers.keys() & set(frame.labels):
        frame, y = _match_by_identifier(frame, inputs.identifiers)
    else:
        outputs = align_rows("outputs", outputs, index, inputs.index)
        frame = None if is_series else as_columns("outputs", outputs, inputs.index)
        y = as_floats("outputs", outputs) if frame is None else frame_to_array("outputs", frame)
    if y.ndim not in (1, 2) or len(y) != n or not y.size:
        raise ValueError(f"outputs must have shape ({n},) or ({n}, k), a row a run, got {y.shape}")
    infinite = np.isinf(y)
    if infinite.any():
        row = np.argwhere(infinite)[0, 0]
        raise ValueError(
            f"outputs must be finite, or NaN for a failed run, got infinity in row {row}"
        )
    if y.ndim == 1:
        name = getattr(outputs, "name", None)
        return y[:, None], (name,) if name else default_output_names(y), True
    names = None if frame is None else explicit_labels(frame.labels)
    return y, names or default_output_names(y), False


def _match_by_identifier(
    frame: Frame, identifiers: Mapping[Hashable, list[Any]]
) -> tuple[Frame, Floats]:
    """Return the outputs without the shared identifiers, and their values in the inputs' order."""
    shared = [i for i, name in enumerate(frame.labels) if name in identifiers]
    own = list(zip(*(as_object_array(frame.columns[i]).tolist() for i in shared), strict=True))
    wanted = list(zip(*(identifiers[frame.labels[i]] for i in shared), strict=True))
    rest = frame.select([i for i in range(len(frame.labels)) if i not in shared])
    y = frame_to_array("outputs", rest)
    if list(map(str, own)) == list(map(str, wanted)):
        return rest, y
    row_of = {key: row for row, key in enumerate(own)}
    if not len(row_of) == len(own) == len(wanted) or row_of.keys() != set(wanted):
        raise ValueError(
            f"the rows of outputs cannot be matched by their column {frame.labels[shared[0]]!r}, "
            "which must name each run of inputs once"
        )
    return rest, y[[row_of[key] for key in wanted]]


def _frame_of_sample(sample: Sample) -> Frame:
    columns = [
        sample._column(column) if column in sample._categories else values
        for column, values in enumerate(sample.values.T)
    ]
    index = sample._row_index.to_pandas() if sample._row_index else range(len(sample))
    return Frame(sample.names, columns, index, sample._categories)


def frame_of_table(table: Any) -> Frame:
    """Return any table as a frame whose columns all have names."""
    table, index = materialize_with_index(table)
    frame = as_columns("inputs", table)
    if frame is None:
        values = as_floats("inputs", table)
        if values.ndim != 2 or not values.size:
            as_table("inputs", values)  # which raises
        if np.asarray(table).dtype.kind in "iu":
            values = np.asarray(table)
        frame = Frame(tuple(range(values.shape[1])), list(values.T))
    names = explicit_labels(frame.labels) or default_names(len(frame.labels))
    require_distinct("inputs", names)
    return frame._replace(labels=names, index=frame.index if index_of(table) is None else index)


def _without_identifiers(frame: Frame) -> tuple[Frame, dict[Hashable, list[Any]], list[str]]:
    """Return the frame without the columns that identify its rows, their cells, and notes.

    The user has passed these columns as inputs. So one that merely counts the rows, as the steps of
    a sweep do, stays unless its name also says that it is an identifier.
    """
    kept, identifiers, notes = [], {}, []
    for i, (name, column) in enumerate(zip(frame.labels, frame.columns, strict=True)):
        is_ordered = i in frame.categories and frame.categories[i].ordered
        if np.ndim(column) == 1 and not is_ordered and _is_identifier(name, column):
            notes.append(f"{name} identifies the runs, and was left out")
            identifiers[name] = as_object_array(column).tolist()
            continue
        kept.append(i)
        if np.ndim(column) == 1 and counts_rows(_numbers(column)):
            notes.append(f"{name} counts the rows; if it is no input, name it in exclude")
    return frame.select(kept), identifiers, notes


def _is_identifier(name: Any, column: Any) -> bool:
    if np.asarray(column).dtype.kind in "OUT":
        cells = [cell for cell in as_object_array(column) if not is_missing(cell)]
        if any(isinstance(cell, str) for cell in cells):
            return is_unique_text(name, list(map(str, cells)))
    return has_identifier_name(name) and are_run_numbers(_numbers(column))


def _numbers(column: Any) -> Floats:
    """Return a column's numbers, or none if it holds anything else."""
    try:
        return as_floats("inputs", column)
    except TypeError:
        return np.empty(0)
