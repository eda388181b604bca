"""The variables of a design, parsed from a sequence, a mapping or a SALib problem."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from lhsx._joint.marginals.base import Marginal, MarginalError
from lhsx._joint.marginals.closed_forms import UNIFORM
from lhsx._joint.marginals.conversion import parse_marginal
from lhsx._joint.marginals.probability_transform import ProbabilityIntervals
from lhsx._joint.marginals.strata import quantiles_in_place
from lhsx._joint.transforms.transform import Transform
from lhsx._joint.transforms.transformed import read_map
from lhsx._table.names import default_names, require_distinct
from lhsx._utils.caching import cached
from lhsx._utils.checks import is_number, short_repr
from lhsx._utils.streams import label_from_name
from lhsx._utils.types import Floats, Integers, Mask, Names


@dataclass(frozen=True)
class Variables:
    """The name and the marginal of each base variable. Version 0.1 pickled the first three fields.

    Without a `transform`, those are the variables that the user declared, and a table's columns.
    """

    names: Names
    marginals: tuple[Marginal, ...]
    # Whether the user gave the marginals by name.
    named: bool
    # From a SALib problem, each variable's group. The members of a group share their ranks.
    groups: tuple[Hashable, ...] | None = None
    # The map to the columns, if there are vector or conditional variables.
    transform: Transform | None = None

    # These two make it a collection of marginals, which is what the entry points take.
    def __iter__(self) -> Iterator[Marginal]:
        return iter(self.marginals)

    def __contains__(self, marginal: object) -> bool:
        return marginal in self.marginals

    def __len__(self) -> int:
        return len(self.names)

    @property
    def constant(self) -> Mask:
        """A (d,) mask of the variables that take only one value."""
        return np.array([marginal.constant for marginal in self.marginals], dtype=bool)

    @property
    def columns(self) -> "Variables":
        """The name and the marginal of each column of a table."""
        transform = self.transform
        return Variables(transform.names, transform.marginals, True) if transform else self

    @property
    def ordinary(self) -> "Variables":
        """The variables that are neither vectors nor conditional, of which there may be none."""
        transform = self.transform
        return self.subset(list(range(len(transform.ordinary_columns)))) if transform else self

    @property
    def labels_by_name(self) -> dict[Any, tuple[Any, ...] | None]:
        """The labels of each column, or None for one whose values are numbers."""
        columns = self.columns
        return {name: one.labels for name, one in zip(columns.names, columns, strict=True)}

    def subset(self, columns: list[int]) -> "Variables":
        """Return the base variables at these positions, without any transform."""
        names = tuple(self.names[column] for column in columns)
        marginals = tuple(self.marginals[column] for column in columns)
        groups = tuple(self.groups[column] for column in columns) if self.groups else None
        return Variables(names, marginals, self.named, groups=groups)

    def first_of_group(self) -> Integers:
        """Return for each variable the column of its group's first member, which may be its own."""
        firsts = np.arange(len(self))
        first_by_group: dict[Hashable, int] = {}
        for column, group in enumerate(self.groups or ()):
            if not self.marginals[column].constant:  # which has no ranks to share
                firsts[column] = first_by_group.setdefault(group, column)
        return firsts

    def stream_label(self, column: int) -> int:
        """Return the number that identifies a variable's random streams.

        For a named variable it follows the name, so that its values stay as others come and go.
        """
        if not self.named:
            return column
        name = self.names[column]
        # Names such as 1 and "1" have the same text, but must not have the same values.
        if not isinstance(name, str) and self._text_counts[str(name)] > 1:
            return label_from_name((type(name).__name__, name))
        return label_from_name(name)

    @cached
    def _text_counts(self) -> Counter[str]:
        return Counter(map(str, self.names))

    def quantiles(self, column: int, p: Floats) -> Floats:
        """Return one marginal's values at these probabilities, which lie inside (0, 1)."""
        values = np.array(p)
        with self.error_context(column) as marginal:
            quantiles_in_place(values, marginal)
        return values

    def probabilities(self, column: int, values: Floats) -> ProbabilityIntervals:
        """Return the intervals of probability in which one marginal has these values."""
        with self.error_context(column) as marginal:
            return ProbabilityIntervals.from_values(np.ascontiguousarray(values), marginal)

    def intervals(self, rows: Floats) -> list[ProbabilityIntervals]:
        """Return the `probabilities` of each base variable, in (m, d) rows of their values."""
        return [self.probabilities(*one) for one in enumerate(rows.T)]

    def error_context(self, column: int) -> "_ErrorContext":
        """Return a context that gives a column's marginal, and names the variable in its errors."""
        return _ErrorContext(self.names[column], self.marginals[column])


@dataclass(slots=True)
class _ErrorContext:
    """A context manager that turns a `MarginalError` into a ValueError about a named variable."""

    name: Hashable
    marginal: Marginal

    def __enter__(self) -> Marginal:
        return self.marginal

    def __exit__(self, error_type: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, MarginalError):
            raise ValueError(f"variable {self.name!r} {error}") from None


def unit_cube(names: Names) -> Variables:
    """Return variables that are each uniform on [0, 1]."""
    return Variables(names, (Marginal(UNIFORM),) * len(names), named=False)


def parse_variables(marginals: Any) -> Variables:
    """Return the variables that any form of the `marginals` argument describes."""
    if isinstance(marginals, Variables):
        return marginals
    if isinstance(marginals, tuple) and len(marginals) == 2 and all(map(is_number, marginals)):
        raise TypeError(
            f"marginals must be a sequence of variables, got the range {short_repr(marginals)}; "
            f"for one uniform variable write [{short_repr(marginals)}]"
        )
    groups = None
    if _is_salib_problem(marginals):
        groups = _salib_groups(marginals)
        marginals = _salib_marginals(marginals)
    named = hasattr(marginals, "keys")
    if named:
        names = tuple(marginals.keys())
        require_distinct("marginals", names)
        sources = [marginals[name] for name in names]
    elif isinstance(marginals, Iterable) and not isinstance(marginals, str | bytes | Set):
        sources = list(marginals)
        names = default_names(len(sources))
    else:
        raise TypeError(
            "marginals must be a sequence of distributions, or a mapping from names to them, "
            f"got {short_repr(marginals)}"
        )
    if not sources:
        raise ValueError("marginals must have at least one variable, got none")
    # An object that is given for several variables is converted once, and its marginal is shared.
    parsed: dict[int, Any] = {}
    for name, source in zip(names, sources, strict=True):
        if id(source) not in parsed:
            subject = f"variable {name!r}"
            parsed[id(source)] = read_map(subject, source) or parse_marginal(subject, source)
    found = tuple(parsed[id(source)] for source in sources)
    if all(isinstance(one, Marginal) for one in parsed.values()):
        return Variables(names, found, named, groups)
    transform = Transform.of(names, found)
    return Variables(*transform.base_variables(), named, None, transform)


def _salib_triangular(*bounds: float) -> Any:
    """Return SALib's triangle, whose peak is a fraction of the range. `low` may be left out."""
    low, high, peak = (0.0, *bounds) if len(bounds) == 2 else bounds
    return scipy.stats.triang(peak, low, high - low)


# For each name in a SALib problem's "dists", a function of that variable's "bounds".
_SALIB_DISTRIBUTIONS: dict[str, Callable[..., Any]] = {
    "unif": lambda low, high: (low, high),
    "logunif": lambda low, high: scipy.stats.loguniform(low, high),
    "triang": _salib_triangular,
    "norm": lambda mean, sd: scipy.stats.norm(mean, sd),
    "lognorm": lambda mean, sd: scipy.stats.lognorm(sd, scale=math.exp(mean)),
    "truncnorm": lambda low, high, mean, sd: scipy.stats.truncnorm(
        (low - mean) / sd, (high - mean) / sd, mean, sd
    ),
    "weibull": lambda shape, scale, loc=0.0: scipy.stats.weibull_min(shape, loc, scale),
}


def _is_salib_problem(marginals: Any) -> bool:
    """Return whether there is a "bounds" that is a table, and so not one variable of that name."""
    rows = marginals.get("bounds") if isinstance(marginals, dict) else None
    return isinstance(rows, list | tuple | np.ndarray) and len(rows) > 0 and np.ndim(rows[0]) == 1


def _salib_groups(problem: dict[str, Any]) -> tuple[Hashable, ...] | None:
    """Return the group of each of a SALib problem's variables, or None if no two share one."""
    if problem.get("groups") is None or not len(problem["groups"]):
        return None
    groups = tuple(problem["groups"])
    if len(groups) != len(problem["bounds"]):
        raise ValueError(
            f"a SALib problem's groups must have {len(problem['bounds'])} entries, one a variable, "
            f"got {short_repr(list(groups))}"
        )
    return groups if len(set(groups)) < len(groups) else None


def _salib_marginals(problem: dict[str, Any]) -> dict[Any, Any]:
    """Return a SALib problem as a mapping from names to distributions."""
    bounds = problem["bounds"]
    d = len(bounds)
    names = default_names(d) if problem.get("names") is None else list(problem["names"])
    kinds = ["unif"] * d if problem.get("dists") is None else list(problem["dists"])
    if not problem.get("num_vars", d) == len(names) == len(kinds) == d:
        raise ValueError("a SALib problem's num_vars, names, bounds and dists must agree in number")
    require_distinct("the problem", names)
    marginals = {}
    for name, kind, numbers in zip(names, kinds, bounds, strict=True):
        try:
            marginals[name] = _SALIB_DISTRIBUTIONS[kind](*map(float, numbers))
        except (KeyError, TypeError, ValueError, ArithmeticError):
            raise ValueError(
                f"variable {name!r} must be one of {', '.join(_SALIB_DISTRIBUTIONS)} with its "
                f"bounds, got {kind!r} with {short_repr(numbers)}"
            ) from None
    return marginals
