"""What `run_until` is to reach: its statistics, and their tolerances by output."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from lhsx._results.summary import Row
from lhsx._results.tolerance import Tolerance
from lhsx._study.requested import Statistics, assign_to_outputs
from lhsx._utils import checks
from lhsx._utils.types import Floats, Mask, Names

# One tolerance for everything, or some by the names of outputs and events, or none.
_Given = float | dict[Hashable, float] | None


class Goal(NamedTuple):
    """The statistics that a study is for, how accurate they must be, and its budget."""

    statistics: Statistics
    rtol: _Given
    atol: _Given
    max_runs: int

    @classmethod
    def from_arguments(cls, statistics: Statistics, rtol: Any, atol: Any, max_runs: int) -> Self:
        """Return a user's arguments, or raise for a wrong type or value."""
        statistics.require_runs(max_runs, "max_runs")
        given = _read_tolerance("rtol", rtol), _read_tolerance("atol", atol)
        common = sum(one for one in given if isinstance(one, float))
        by_name = [one for one in given if isinstance(one, dict)]
        for name in {name: None for one in by_name for name in one}:
            if not common + sum(one.get(name, 0.0) for one in by_name):
                raise ValueError(f"rtol or atol must be positive for {name!r}")
        if not (common or any(by_name)):
            raise ValueError(f"rtol or atol must be positive, got rtol={rtol} and atol={atol}")
        return cls(statistics, *given, max_runs)

    def check_names(self, names: Names, y: Floats) -> None:
        """Raise if any argument refers to an output that the (n, k) runs `y` do not have."""
        self.judges(names)
        self.statistics.thresholds_by_output(names)
        self.statistics.output_events(names, y)

    def judges(self, names: Names) -> Mask:
        """Return which of the outputs have a tolerance."""
        return np.asarray(self._by_subject(names)[:, : len(names)].any(axis=0))

    def tolerance(self, names: Names, rows: Sequence[Row]) -> Tolerance:
        """Return the tolerance of each row of a summary of these outputs."""
        subjects = [(False, name) for name in names]
        subjects += [(True, name) for name in self.statistics.events]
        position = {subject: i for i, subject in enumerate(subjects)}
        rtol, atol = self._by_subject(names)[
            :, [position[row.is_event, row.subject] for row in rows]
        ]
        return Tolerance(rtol, np.where(rtol + atol > 0, atol, np.inf))

    def _by_subject(self, names: Names) -> Floats:
        """Return `rtol` and `atol` for each output and then each event, with 0 for none."""
        events = list(self.statistics.events)
        table = np.zeros((2, len(names) + len(events)))
        for row, argument, given in zip(
            table, ("rtol", "atol"), (self.rtol, self.atol), strict=True
        ):
            if not isinstance(given, dict):
                row[:] = given or 0.0
                continue
            row[len(names) :] = [given.get(name, 0.0) for name in events]
            of_outputs = {
                key: one for key, one in given.items() if key in names or key not in events
            }
            for value, outputs in assign_to_outputs(argument, of_outputs, names):
                row[outputs] = value
        return table


def _read_tolerance(argument: str, value: Any) -> _Given:
    def read(subject: str, number: Any) -> float:
        return float(checks.non_negative(subject, checks.finite(subject, number)))

    if isinstance(value, Mapping):
        return {name: read(f"{argument} for {name!r}", one) for name, one in value.items()}
    return None if value is None else read(argument, value)
