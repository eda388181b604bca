"""The options of an ordering, checked once."""

from dataclasses import dataclass

from lhsx._ground import checks
from lhsx._ground.types import Measure, Method, RepairMethod


@dataclass(frozen=True)
class Request:
    measure: Measure = "pearson"
    method: Method = "auto"
    tol: float = 1e-3
    effort: float = 1.0
    repair: bool | RepairMethod = True
    moments: int = 2

    def __post_init__(self) -> None:
        checks.choice("measure", self.measure, Measure)
        checks.choice("method", self.method, Method)
        checks.non_negative("tol", self.tol)
        checks.positive("effort", self.effort)
        if checks.integer("moments", self.moments, low=2, high=4) > 2 and self.method != "auto":
            reason = "only 'auto' matches higher moments"
            raise checks.conflict(f"moments={self.moments}", f"method={self.method!r}", reason)
        if not isinstance(self.repair, bool):
            checks.choice("repair, if not True or False,", self.repair, RepairMethod)

    @property
    def goal(self) -> float:
        """Where a search stops: at `tol`, or where rounding hides any gain."""
        return max(self.tol, 1e-15)
