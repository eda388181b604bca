"""The conversion of whatever a model returns for one row to numbers, with any text beside them."""

import enum
import itertools
import math
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from lhsx._study.running.keys import as_plain_label
from lhsx._study.running.outcomes import Failure, Outcome, Success, shortened
from lhsx._table.names import explicit_labels, require_distinct
from lhsx._table.reading import as_floats
from lhsx._table.records import (
    Unit,
    fields_of,
    flatten,
    is_mixed_sequence,
    split_unit,
    with_axis_labels,
)
from lhsx._utils.checks import short_repr

_SUBJECT = "the model's output"


def read_outputs(returned: Any) -> Outcome:
    """Return the outcome of a run, or raise an error that says what is wrong with its result."""
    if returned is None:
        raise TypeError("the model returned None")
    fields = fields_of(returned)
    if fields is None and is_mixed_sequence(returned):
        fields = [(f"y{i}", one) for i, one in enumerate(returned)]
    result = _read_array(returned) if fields is None else _read_record(fields)

    values = result.as_list
    if any(map(math.isfinite, values)):
        return result
    what = "no number"
    if values:
        which = f" for output {result.columns[0]!r}" if isinstance(result.values, list) else ""
        others = ", and no finite number for any other" if len(values) > 1 else ""
        what = f"{'NaN' if math.isnan(values[0]) else values[0]}{which}{others}"
    remarks = "".join(f"; {name} is {text!r}" for name, text in result.text)
    return Failure(shortened(f"the model returned {what}{remarks}"), text=result.text)


def _read_array(returned: Any) -> Success:
    magnitude, unit = split_unit(with_axis_labels(returned)[0])
    values = as_floats(_SUBJECT, magnitude)
    # A fitted predictor gives an axis for the rows, although there is only one.
    if values.ndim > 1 and values.squeeze().ndim <= 1:
        values = values.squeeze()
    if values.ndim > 1 or not values.size:
        advice = "; give such an array a name, as in {'grid': ...}" if values.size else ""
        raise ValueError(
            f"the model must return a number, a sequence or a record, got shape {values.shape}"
            + advice
        )
    return Success(values.tolist(), units=(unit,) * values.size if unit else ())


def _read_record(fields: list[tuple[Hashable, Any]]) -> Success:
    numbers, text = [], []
    for name, value in flatten([(as_plain_label(name), value) for name, value in fields]):
        try:
            numbers += list(_numbers_in(name, value))
        except (TypeError, ValueError):
            text.append((name, shortened(_as_text(value))))
    names, values, units = zip(*numbers, strict=True) if numbers else ((), (), ())
    require_distinct(_SUBJECT, [*names, *(name for name, _ in text)])
    return Success(list(values), explicit_labels(names), tuple(text), units if any(units) else ())


def _numbers_in(name: Hashable, value: Any) -> Iterator[tuple[Hashable, float, Unit | None]]:
    """Yield the name, value and unit of each number in a field, or raise if it holds others."""
    if isinstance(value, float):
        yield name, float(value), None
        return
    cells, labels = with_axis_labels(value)
    magnitude, unit = split_unit(cells)
    array = as_floats(_SUBJECT, magnitude)
    axes = [
        list(map(_as_place, own or range(size)))
        for size, own in itertools.zip_longest(array.shape, labels)
        if size != 1
    ]
    for place, number in zip(itertools.product(*axes), array.ravel().tolist(), strict=True):
        yield f"{name}[{','.join(place)}]" if place else name, number, unit


def _as_place(label: Any) -> str:
    # Three steps of 0.1 are not quite 0.3.
    return str(float(f"{label:.12g}") if isinstance(label, float) else label)


def _as_text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, enum.Enum):
        return value.name
    if len(getattr(value, "shape", ())) == 1:
        cells = np.asarray(value).tolist()
        return str(cells[0]) if len(cells) == 1 else short_repr(cells)
    return str(value)
