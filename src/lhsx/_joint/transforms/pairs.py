"""The arguments `corr` and `weights` beside transformed variables, which can have no target."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from lhsx._joint.transforms.transform import Transform, Variable
from lhsx._table.matrices import is_scalar, pair_matrix, read_symmetric
from lhsx._table.names import NameIndex
from lhsx._table.reading import materialize, read_frame
from lhsx._utils.types import Names


def for_ordinary_variables(argument: str, value: Any, transform: Transform) -> Any:
    """Return `corr` or `weights` for the ordinary variables alone.

    One number applies to their pairs. A matrix may be for them, for all the variables, or for all
    the columns. A position is that of a variable.
    """
    value, is_corr = materialize(value), argument == "corr"
    declared: Names = tuple(one.name for one in transform.variables)
    ordinary: Names = tuple(one.name for one in transform.variables if one.map is None)
    if is_scalar(value):
        if is_corr and value != 0 and len(ordinary) < 2:
            raise _no_target(argument, transform.transformed[0])
        return value
    names = declared
    if hasattr(value, "items") and read_frame(argument, value) is None:
        pairs = [key for key, _ in value.items() if isinstance(key, tuple)]
        refuse_transformed(argument, (label for pair in pairs for label in pair), transform)
    else:
        entries, labels = read_symmetric(argument, value, unknowns=is_corr)
        if labels:
            names = declared if set(labels) <= set(declared) else transform.names
        else:
            names = next(
                (one for one in (ordinary, transform.names) if len(one) == len(entries)), names
            )
    matrix = pair_matrix(argument, value, names, float(not is_corr), float(is_corr), is_corr)
    if is_corr:
        has_target = np.count_nonzero(np.nan_to_num(matrix), axis=0) > 1
        refuse_transformed(argument, [names[i] for i in np.flatnonzero(has_target)], transform)
    kept = NameIndex(names).find_each(argument, ordinary)
    return matrix[np.ix_(kept, kept)] if kept else float(not is_corr)


def refuse_transformed(argument: str, labels: Iterable[Hashable], transform: Transform) -> None:
    """Raise if one of the labels stands for a transformed variable, or for a column of one."""
    index = NameIndex(tuple(one.name for one in transform.variables))
    owner_of = dict(zip(transform.names, transform.owners, strict=True))
    for label in labels:
        number = owner_of[label] if label in owner_of else index.find(argument, label)
        if transform.variables[number].map:
            raise _no_target(argument, transform.variables[number])


def _no_target(argument: str, variable: Variable) -> ValueError:
    assert variable.map
    advice = "read the other variable in its function, or correlate the variables that it reads"
    if variable.is_vector:
        advice = (
            "make the other variable conditional on it, or put the two in one field, with a "
            "marginal for each point and one matrix"
        )
    return ValueError(
        f"{argument} cannot apply to {variable.name!r}, which is a {variable.map.kind}; {advice}"
    )
