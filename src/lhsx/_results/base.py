"""What the results of analyses share: their printed form, and their inputs' distribution."""

import contextlib
import pickle
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lhsx._joint.distribution import JointDistribution
from lhsx._joint.joint import Joint, public_joint
from lhsx._joint.serialization import joint_from_state, joint_to_state
from lhsx._results.rendering import Section, as_html, as_text
from lhsx._utils.checks import optional_module
from lhsx._utils.serialization import State, VersionedPickle
from lhsx._utils.types import Floats


@dataclass(frozen=True, eq=False, repr=False)
class AnalysisResult(VersionedPickle):
    """A base class for results that print as sections, and have `joint` but no design."""

    # The distribution as it was declared. Results from before 0.4 take this default.
    _distribution: JointDistribution | None = field(default=None, kw_only=True)

    @property
    def joint(self) -> Joint | None:
        """The distribution of the inputs, or None if it is not known."""
        return public_joint(self._distribution)

    def __str__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())

    def _sections(self) -> Iterator[Section]:
        """Yield the printed form."""
        raise NotImplementedError

    def _state(self) -> State:
        # A constraint is code, which a result should not hold. And a marginal that does not
        # survive pickling must not cost the user the statistics.
        stored, joint = None, self.joint
        if joint is not None and not joint._distribution.has_constraint:
            with contextlib.suppress(pickle.PicklingError):
                stored = joint_to_state(joint._distribution)
        return super()._state() | {"_distribution": stored}

    def _attributes(self, state: State) -> State:
        distribution = None
        if state.get("_distribution"):
            with contextlib.suppress(pickle.UnpicklingError):
                distribution = joint_from_state(state["_distribution"])
        return state | {"_distribution": distribution}


def statistics_table(k: int, *parts: tuple[Any, Any]) -> Floats:
    """Return k outputs' estimates and the ends of their intervals, as (k, statistics, 3).

    Each of the `parts` has some estimates and their interval, as a result's attributes do.
    """
    tables = [np.reshape([one, *ends], (3, np.size(one) // max(k, 1), k)) for one, ends in parts]
    return np.hstack(tables).T


def statistics_frame(table: Floats, labels: list[tuple[Hashable, str]], is_vector: bool) -> Any:
    """Return estimates and their intervals as a DataFrame, given each row's output and statistic.

    The index has no level for the output if that `is_vector`.
    """
    pd = optional_module("pandas", "pandas", "to_pandas()")
    index = pd.MultiIndex.from_tuples(labels, names=["output", "statistic"])
    index = index.droplevel("output") if is_vector else index
    return pd.DataFrame(table.reshape(-1, 3), index, ["estimate", "low", "high"])
