"""The statistics that `summarize` and `run_until` are asked for, and the outputs they refer to."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from lhsx._utils import checks
from lhsx._utils.blas_threads import user_blas_threads
from lhsx._utils.checks import is_number, short_repr, suggestion
from lhsx._utils.types import Event, Floats, Names

# It allows for rounding: 1 / (1 - 0.9) is slightly more than 10.
_ROUNDING_ALLOWANCE = 1e-6


class Statistics(NamedTuple):
    """The statistics that a user has asked for, as the checked arguments with these names."""

    quantiles: Floats
    shortfalls: Floats
    thresholds: Floats | dict[Hashable, Floats]
    events: dict[Hashable, Event]
    confidence: float

    @classmethod
    def from_arguments(
        cls, quantiles: Any, shortfalls: Any, thresholds: Any, events: Any, confidence: Any
    ) -> Self:
        """Return a user's arguments, or raise for a wrong type or value."""
        if not isinstance(events, Mapping | None):
            raise TypeError(f"events must map names to functions, got {short_repr(events)}")
        for name, function in (events or {}).items():
            checks.function(f"the event {name!r}", function)
        return cls(
            _read_levels("each quantile", quantiles),
            _read_levels("each level of shortfalls", shortfalls),
            {name: _read_thresholds(own) for name, own in thresholds.items()}
            if isinstance(thresholds, Mapping)
            else _read_thresholds(thresholds),
            dict(events or {}),
            checks.probability("confidence", confidence),
        )

    @property
    def fewest_runs(self) -> int:
        """The number of finished runs from which the statistics can be estimated at all."""
        return max(map(runs_to_reach, [*self.quantiles, *self.shortfalls]), default=2)

    def require_runs(self, n: int, subject: str) -> None:
        """Raise unless n runs reach every quantile and shortfall."""
        _require_runs("quantile", self.quantiles, n, subject)
        _require_runs("shortfall", self.shortfalls, n, subject)

    def thresholds_by_output(self, names: Names) -> Floats:
        """Return the (q, k) thresholds, with NaN after the last of an output that has fewer."""
        if not isinstance(self.thresholds, dict):
            return np.repeat(self.thresholds[:, None], len(names), axis=1)
        table = np.full((max(map(len, self.thresholds.values()), default=0), len(names)), np.nan)
        for own, outputs in assign_to_outputs("thresholds", self.thresholds, names):
            table[:, outputs] = np.nan
            table[: len(own), outputs] = own[:, None]
        return table

    def output_events(self, names: Names, y: Floats) -> "dict[Hashable, OutputEvent]":
        """Return the events by name, after checking them on the (n, k) outputs `y`."""
        return {name: OutputEvent(name, one, names, y) for name, one in self.events.items()}


class OutputEvent:
    """A user's event on the (n, k) outputs `y` with these names.

    Attributes
    ----------
    outputs : list of int
        The positions of the outputs that it reads.
    """

    def __init__(self, name: Hashable, function: Event, names: Names, y: Floats) -> None:
        self._argument, self._function, self._names = f"the event {name!r}", function, names
        columns = _OutputColumns(self._argument, names, dict(enumerate(y.T)))
        self._call(columns, len(y))
        self.outputs = sorted(columns.used)

    def __call__(self, values: Sequence[Floats]) -> Floats:
        """Return 1 where it happens and else 0, given arrays of one shape for its `outputs`."""
        by_position = {k: one.ravel() for k, one in zip(self.outputs, values, strict=True)}
        columns = _OutputColumns(self._argument, self._names, by_position)
        return self._call(columns, values[0].size).reshape(values[0].shape)

    def depends_on_sign(self, output: int, y: Floats) -> bool:
        """Return whether it can tell an output just under 0 from one just over, in these runs."""
        tiny = np.full(len(y), np.finfo(np.float64).tiny)
        below, above = (
            self([value if k == output else y[:, k] for k in self.outputs])
            for value in (-tiny, tiny)
        )
        return not np.array_equal(below, above)

    @user_blas_threads()
    def _call(self, columns: "_OutputColumns", m: int) -> Floats:
        # Gaps, and a surrogate's values, may be outside the domain of a logarithm or the like.
        try:
            with np.errstate(all="ignore"):
                answer = np.asarray(self._function(columns))
        except (AttributeError, TypeError, ValueError) as error:
            error.add_note(
                f"This came from {self._argument}. Its argument gives whole columns, as "
                f"y[{self._names[0]!r}] or y[0], and conditions on them are combined by & and |."
            )
            raise
        if not columns.used:
            raise ValueError(f"{self._argument} reads no output")
        if answer.dtype != bool or answer.shape != (m,):
            raise TypeError(
                f"{self._argument} must return one boolean for each of the {m} runs that it is "
                f"passed, got {short_repr(answer.dtype.name)} of shape {answer.shape}"
            )
        return answer.astype(np.float64)


class _OutputColumns:
    """What an event's function is given. A series' name gives an (m, p) array."""

    def __init__(self, argument: str, names: Names, columns: Mapping[int, Floats]) -> None:
        self._argument, self._names, self._columns = argument, names, columns
        self.used: set[int] = set()

    def __getitem__(self, key: Any) -> Floats:
        outputs, is_series = _find_outputs(self._argument, key, self._names)
        if not self._columns.keys() >= set(outputs):
            raise ValueError(f"{self._argument} must read the same outputs in every call")
        self.used.update(outputs)
        table = np.column_stack([self._columns[k] for k in outputs])
        return table if is_series else table[:, 0]


def assign_to_outputs(
    argument: str, values: Mapping[Hashable, Any], names: Names
) -> list[tuple[Any, list[int]]]:
    """Return each value with the outputs that its key names, series before single outputs."""
    found = [(value, *_find_outputs(argument, key, names)) for key, value in values.items()]
    return [(value, outputs) for value, outputs, _ in sorted(found, key=lambda one: not one[2])]


def runs_to_reach(p: float) -> int:
    """Return the least number of runs from which the p-quantile can be estimated."""
    return math.ceil(1 / min(p, 1 - p) - _ROUNDING_ALLOWANCE)


def read_quantiles(quantiles: Any, n: int, subject: str) -> Floats:
    """Return the probabilities `quantiles` as an array, after checking that n runs reach them."""
    probabilities = _read_levels("each quantile", quantiles)
    _require_runs("quantile", probabilities, n, subject)
    return probabilities


def _require_runs(kind: str, levels: Floats, n: int, subject: str) -> None:
    for p in levels:
        if n < (needed := runs_to_reach(p)):
            raise ValueError(
                f"for the {kind} {p:g}, {subject} must be at least {needed}, "
                f"so that the runs reach it, got {n}"
            )


def _find_outputs(argument: str, key: Any, names: Names) -> tuple[list[int], bool]:
    """Return the outputs that a name, a series' name or a position gives, and if it is a series."""
    if isinstance(key, Hashable) and key in names:
        return [names.index(key)], False
    if series := [k for k, name in enumerate(names) if str(name).startswith(f"{key}[")]:
        return series, True
    if is_number(key) and hasattr(key, "__index__") and -len(names) <= key < len(names):
        return [int(key) % len(names)], False
    hint = suggestion(key, names) or f"; the outputs are {short_repr(list(names))}"
    raise ValueError(f"{argument} names an unknown output, {short_repr(key)}{hint}")


def _read_levels(subject: str, levels: Any) -> Floats:
    return np.array([checks.probability(subject, p) for p in np.atleast_1d(levels)])


def _read_thresholds(thresholds: Any) -> Floats:
    return np.array([checks.finite("each threshold", t) for t in np.atleast_1d(thresholds)])
