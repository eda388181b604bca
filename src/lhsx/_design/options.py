"""The options that say how a design is found, and not what distribution its rows have."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from lhsx._utils import checks
from lhsx._utils.types import Criterion, Floats, Mask, Method, Pairing, Points


@dataclass(frozen=True, eq=False)
class DesignOptions:
    """The fields that have no comment are the arguments of `sample` and `lhs` with those names."""

    points: Points = "random"
    per_stratum: int = 1
    pairing: Pairing = "random"
    strength: int = 1
    slices: int = 1
    method: Method = "auto"
    moments: int = 2
    optimize: Criterion | None = None
    tol: float = 1e-3
    effort: float = 1.0
    # (d,): which columns `correlate` leaves as they are, if any.
    held: Mask | None = None
    # (d,): for a lattice, each variable's `Layout.offset`, or NaN for one that is to be drawn.
    offsets: Floats | None = None
    # Whether the design is to be doubled, so that it should be a single lattice at any size.
    will_grow: bool = False

    @classmethod
    def from_arguments(cls, **arguments: Any) -> Self:
        """Return a user's options with Python's numbers, or raise for a wrong type or value.

        Arithmetic on a narrow NumPy number would overflow.
        """
        for name, value in arguments.items():
            if (number := OPTION_CHECKS[name](value)) is not None:
                arguments[name] = number
        return cls(**arguments)

    @property
    def in_use(self) -> dict[str, str]:
        """The words for each option that differs from its default and can conflict with another."""
        words = {
            name: f"{name}={getattr(self, name)!r}"
            for name in ("pairing", "strength", "slices", "method", "moments", "optimize")
            if getattr(self, name) != getattr(DesignOptions, name)
        }
        return words if self.held is None else words | {"hold": "hold"}


def _check_optimize(value: object) -> None:
    if value is not None:
        checks.choice("optimize, if not None,", value, Criterion)


# The check of a number returns it, and the others return None.
OPTION_CHECKS: dict[str, Callable[[Any], object]] = {
    "points": lambda value: checks.choice("points", value, Points),
    "per_stratum": lambda value: checks.integer("per_stratum", value),
    "pairing": lambda value: checks.choice("pairing", value, Pairing),
    "strength": lambda value: checks.integer("strength", value, high=2),
    "slices": lambda value: checks.integer("slices", value),
    "method": lambda value: checks.choice("method", value, Method),
    "moments": lambda value: checks.integer("moments", value, low=2, high=4),
    "optimize": _check_optimize,
    "tol": lambda value: checks.non_negative("tol", value),
    "effort": lambda value: checks.positive("effort", value),
}
