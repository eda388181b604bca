"""The flags `--thresholds` and `--event`, as the arguments of `summarize`. No text is evaluated."""

import operator
import re
from collections.abc import Hashable, Sequence

import numpy as np

from lhsx._study.requested import assign_to_outputs
from lhsx._utils.types import Event, Mask, Names, Rows

_COMPARISONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_CONDITION = re.compile(r"\s*(.+?)\s*(<=|>=|<|>)\s*([^<>=]+?)\s*")


def read_thresholds(
    words: Sequence[str], names: Names
) -> list[float] | dict[Hashable, list[float]]:
    """Return the thresholds in words such as "3", for every result, or "cost=3", for one."""
    common, own = [], {name: list[float]() for name in names}
    for word in words:
        name, equals, text = word.rpartition("=")
        value = _number(text)
        if value is None:
            raise ValueError(f"--thresholds takes numbers, or NAME=NUMBER, got {word.strip()!r}")
        outputs = list(range(len(names)))
        if equals:
            ((_, outputs),) = assign_to_outputs("--thresholds", {name.strip(): value}, names)
        else:
            common.append(value)
        for output in outputs:
            own[names[output]].append(value)
    return common if len(common) == len(words) else own


def read_events(uses: Sequence[Sequence[str]]) -> dict[str, Event]:
    """Return an event for each use of the flag: a name, and conditions that must all hold."""
    events = {}
    for name, *conditions in uses:
        if not conditions:
            raise ValueError(
                f"--event takes a name and then conditions, such as --event good 'gain > 20', "
                f"got only {name!r}"
            )
        if name in events:
            raise ValueError(f"--event has the name {name!r} more than once")
        events[name] = _all_of(conditions)
    return events


def _all_of(conditions: Sequence[str]) -> Event:
    parts = []
    for condition in conditions:
        match = _CONDITION.fullmatch(condition)
        if not match or re.search("[<>]", match[1]):
            raise ValueError(
                "each condition of --event must be one comparison by <, <=, > or >=, such as "
                f"'gain > 20', got {condition!r}"
            )
        parts.append(match.groups())

    def happens(rows: Rows) -> Mask:
        holds = []
        for left, comparison, right in parts:
            sides = (rows[one].T if _number(one) is None else float(one) for one in (left, right))
            # A series meets a condition if all its values do.
            holds += list(np.atleast_2d(_COMPARISONS[comparison](*sides)))
        return np.asarray(np.all(np.broadcast_arrays(*holds), axis=0))

    return happens


def _number(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return value if np.isfinite(value) else None
