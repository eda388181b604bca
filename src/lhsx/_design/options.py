"""The options of the entry points as the caller gave them, and the check of each one alone."""

from collections.abc import Callable
from typing import Any, TypedDict, cast

from lhsx._joint.target import HeldColumns
from lhsx._utils import checks
from lhsx._utils.types import (
    Constraint,
    Count,
    Criterion,
    Floats,
    Measure,
    Method,
    Pairing,
    Pairwise,
    Points,
    RepairMethod,
)


class Arguments(TypedDict, total=False):
    """The options that `sample`, `lhs` and `correlate` document. An entry point passes its own."""

    points: Points
    per_stratum: Count
    pairing: Pairing
    strength: Count
    slices: Count
    corr: Pairwise | None
    measure: Measure
    method: Method
    tol: float
    effort: float
    weights: Pairwise | None
    repair: bool | RepairMethod
    optimize: Criterion | None
    moments: Count
    copula_df: float | None
    where: Constraint | None
    given: Constraint | None
    # These two have been read already, the first by `read_reference`.
    like: Floats | None
    hold: HeldColumns | None


def check_arguments(arguments: Arguments) -> Arguments:
    """Raise if an option has a wrong type or value, and return the options with Python's numbers.

    Arithmetic on a narrow NumPy number would overflow. `read_target` checks `corr` and `weights`.
    """
    checked: dict[str, Any] = dict(arguments)
    for name, value in arguments.items():
        if name in _CHECKS and (number := _CHECKS[name](value)) is not None:
            checked[name] = number
    return cast(Arguments, checked)


def _check_repair(value: object) -> None:
    if not isinstance(value, bool):
        checks.choice("repair, if not True or False,", value, RepairMethod)


def _check_optimize(value: object) -> None:
    if value is not None:
        checks.choice("optimize, if not None,", value, Criterion)


def _check_copula_df(value: object) -> float | None:
    return None if value is None else checks.positive("copula_df", value)


def _check_constraint(name: str, value: object) -> None:
    if value is not None and not callable(value):
        raise TypeError(f"{name} must be a function of the columns, got {checks.short_repr(value)}")


# The check of a number returns it, and the others return None.
_CHECKS: dict[str, Callable[[Any], object]] = {
    "points": lambda value: checks.choice("points", value, Points),
    "per_stratum": lambda value: checks.integer("per_stratum", value),
    "pairing": lambda value: checks.choice("pairing", value, Pairing),
    "strength": lambda value: checks.integer("strength", value, high=2),
    "slices": lambda value: checks.integer("slices", value),
    "measure": lambda value: checks.choice("measure", value, Measure),
    "method": lambda value: checks.choice("method", value, Method),
    "tol": lambda value: checks.non_negative("tol", value),
    "effort": lambda value: checks.positive("effort", value),
    "repair": _check_repair,
    "optimize": _check_optimize,
    "moments": lambda value: checks.integer("moments", value, low=2, high=4),
    "copula_df": _check_copula_df,
    "where": lambda value: _check_constraint("where", value),
    "given": lambda value: _check_constraint("given", value),
}
