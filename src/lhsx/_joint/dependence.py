"""The arguments that say how the variables depend on each other, and the check of each alone."""

from typing import Any, TypedDict, cast

from lhsx._joint.marginals.variables import Variables
from lhsx._joint.matching import read_reference
from lhsx._utils import checks
from lhsx._utils.types import Constraint, Measure, Pairwise, RepairMethod, TableLike


class Dependence(TypedDict, total=False):
    """The options of `Joint`. One that is left out, or is None, has its default."""

    corr: Pairwise | None
    measure: Measure
    weights: Pairwise | None
    repair: bool | RepairMethod
    copula_df: float | None
    like: TableLike | None
    where: Constraint | None
    given: Constraint | None


def check_dependence(arguments: Dependence, variables: Variables | None) -> Dependence:
    """Return the arguments that are not None, with `like` as an array, or raise for a bad one.

    `read_target` checks `corr` and `weights`.
    """
    checks.choice("measure", arguments.get("measure", "pearson"), Measure)
    if not isinstance(repair := arguments.get("repair", True), bool):
        checks.choice("repair, if not True or False,", repair, RepairMethod)
    checked: dict[str, Any] = {name: one for name, one in arguments.items() if one is not None}
    if "copula_df" in checked:
        checked["copula_df"] = checks.positive("copula_df", checked["copula_df"])
    for name in ("where", "given"):
        if name in checked and not callable(checked[name]):
            got = checks.short_repr(checked[name])
            raise TypeError(f"{name} must be a function of the columns, got {got}")
    if "like" in checked:
        assert variables
        if not variables.ordinary:
            raise ValueError("like needs a variable that is neither a vector nor conditional")
        checked["like"] = read_reference(checked["like"], variables.ordinary)
    return cast(Dependence, checked)
