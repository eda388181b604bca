"""The argument `groups` of `sensitivity`: which inputs get one index together."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lhsx._study.finished_runs import FinishedRuns
from lhsx._table.names import NameIndex, without_place
from lhsx._utils.checks import short_repr
from lhsx._utils.types import Integers, Mask, Names


class Groups(NamedTuple):
    """The rows of a result. Most are one input, and a vector's inputs are always in one."""

    names: Names
    # (d,): the number of each input's row.
    of_input: Integers

    def among(self, is_kept: Mask) -> tuple[Integers, Integers]:
        """Return the rows that have any of these inputs, and each one's number among those rows."""
        rows, numbers = np.unique(self.of_input[is_kept], return_inverse=True)
        return rows, numbers

    @property
    def are_single(self) -> bool:
        """Whether each row has one input."""
        return len(self.names) == len(self.of_input)


def read_groups(groups: Any, runs: FinishedRuns) -> Groups:
    """Return the rows in the order of their first inputs."""
    by_variable = runs.inputs_by_variable
    variables = tuple(by_variable)
    if groups is None:
        groups = {}
    if not isinstance(groups, Mapping):
        raise TypeError(
            f"groups must map names to lists of inputs, such as {{'loads': ['wind', 'snow']}}, got "
            f"{short_repr(groups)}"
        )
    index, group_of = NameIndex(variables), dict[Hashable, Hashable]()
    for name, members in groups.items():
        members = (
            [members] if isinstance(members, str) or not np.iterable(members) else list(members)
        )
        for member in members:
            if member not in variables and without_place(member) in variables:
                raise ValueError(
                    f"groups must name the whole of {without_place(member)!r}, got {member!r}"
                )
        if not (found := index.find_each(f"the group {name!r}", members)):
            raise ValueError(f"the group {name!r} must have an input, got none")
        for variable in map(variables.__getitem__, found):
            if group_of.setdefault(variable, name) != name:
                raise ValueError(
                    f"groups must not overlap, but {variable!r} is in {group_of[variable]!r} and "
                    f"in {name!r}"
                )
    for name in groups:
        if name in variables and name not in group_of:
            raise ValueError(f"the group {name!r} has the name of an input that is in no group")
    numbers: dict[Hashable, int] = {}
    of_input = np.empty(len(runs.names), dtype=np.int64)
    for variable, inputs in by_variable.items():
        of_input[inputs] = numbers.setdefault(group_of.get(variable, variable), len(numbers))
    return Groups(tuple(numbers), of_input)
