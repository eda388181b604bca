"""The argument `outputs` of an analysis, as numbers whose rows are matched to the inputs'."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lhsx._study.diagnostics import list_names
from lhsx._study.running.outcomes import Failure
from lhsx._study.running.outputs import read_outputs
from lhsx._study.running.tabulation import tabulate
from lhsx._table.names import default_output_names
from lhsx._table.reading import read_table
from lhsx._table.records import fields_of, flat_columns, split_unit
from lhsx._table.row_index import RowIndex
from lhsx._table.table import Table
from lhsx._utils.types import Floats, Integers, Names


class OutputsTable(NamedTuple):
    """The outputs of n runs."""

    # (n, k), with NaN for gaps.
    values: Floats
    names: Names
    # Whether they came as one vector.
    is_vector: bool
    notes: list[str]


def read_outputs_table(
    outputs: Any,
    n: int | None,
    inputs_index: RowIndex | None,
    identifiers: Mapping[Hashable, list[Any]],
) -> OutputsTable:
    """Return the argument `outputs` in the order of the n rows of the inputs."""
    if outputs is None:
        raise TypeError("outputs must be the results of the runs, unless inputs is a Runs")
    outputs, notes = _as_columns(outputs)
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
    text = [one.name for one in table.columns if one.is_all_text]
    if table.array is None and 0 < len(text) < len(table.columns):
        notes.append(f"the text in {list_names(text)} was not analysed")
        table = table.without(text)
    y = table.numbers()
    n = len(y) if n is None else n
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
    names = table.names if has_names else default_output_names(y)
    return OutputsTable(y, names, table.is_vector, notes)


def _as_columns(outputs: Any) -> tuple[Any, list[str]]:
    """Return a record of columns, or a list of each run's result, as a table with any notes."""
    if isinstance(outputs, list | tuple) and not hasattr(outputs, "_asdict"):
        if not any(
            fields_of(one) or split_unit(one)[1] for one in outputs if type(one) is not float
        ):
            return outputs, []
        table = tabulate([Failure("") if one is None else read_outputs(one) for one in outputs])
        columns = dict(zip(table.output_names, table.outputs.T, strict=False)) | table.text
        return table.outputs if table.outputs.ndim == 1 else columns, table.remarks
    # A library's table has an index or types to keep.
    is_table = (
        isinstance(outputs, Table) or hasattr(outputs, "dtype") or hasattr(outputs, "columns")
    )
    fields = None if is_table else fields_of(outputs)
    if fields is None:
        return split_unit(outputs)[0], []
    return {name: column for name, column, _ in flat_columns(fields)}, []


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
