"""The target correlation: the `corr` and `weights` arguments, checked, completed and repaired."""

import functools
import itertools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from lhsx._joint.marginals.variables import Variables
from lhsx._joint.repair.completion import complete_max_determinant
from lhsx._joint.repair.linalg import decompose, is_semidefinite
from lhsx._joint.repair.solve import Repair, ensure_semidefinite, normalise_entry_weights
from lhsx._table.matrices import (
    cell_position_and_names,
    is_scalar,
    pair_matrix,
    read_weights,
    rounding_tolerance,
)
from lhsx._utils.caching import cached
from lhsx._utils.exceptions import RepairWarning, warn
from lhsx._utils.job import Job
from lhsx._utils.serialization import State
from lhsx._utils.types import Floats, Integers, Mask, Names, Order, RepairMethod

Array = TypeVar("Array", bound=NDArray[Any])

# A correlation that is this near to 1 or -1 differs from it only by rounding.
_PERFECT_CORRELATION = 1 - 1e-14
# The error in the entries that completion fills in, when the answer is nearly singular.
_COMPLETION_ERROR = 1e-9


@dataclass(frozen=True)
class ComonotoneGroups:
    """The groups of variables whose targets with each other are 1 or -1, or that SALib groups.

    The members of a group have the same ranks, or exactly opposite ones. So the ordering methods
    work on one representative of each. Most variables are a group of their own.
    """

    # (d,): each variable's representative, which is its group's first held member, or else first.
    representative: Integers
    # (d,): whether its ranks are the opposite of its representative's.
    is_reversed: Mask

    @classmethod
    def of(cls, target: Floats, held: Mask | None = None) -> Self:
        """Find the groups of a target matrix."""
        is_perfect = np.abs(target) == 1
        if np.count_nonzero(is_perfect) == len(target):
            return cls.singletons(len(target))
        priority = is_perfect.astype(np.int64)
        if held is not None:
            priority[:, held] *= 2
        representative = priority.argmax(axis=1)
        # Rounding can link a to b and b to c, but not a to c.
        while (representative[representative] != representative).any():
            representative = representative[representative]
        return cls(representative, target[np.arange(len(target)), representative] < 0)

    @classmethod
    def declared_by(cls, variables: Variables) -> Self:
        """Return the groups that came with the marginals."""
        if not variables.groups:
            return cls.singletons(len(variables))
        return cls(variables.first_of_group(), np.zeros(len(variables), dtype=bool))

    @classmethod
    @functools.lru_cache(maxsize=8)
    def singletons(cls, d: int) -> Self:
        """Return d groups of one variable each."""
        return cls(np.arange(d), np.zeros(d, dtype=bool))

    @cached
    def representatives(self) -> Integers:
        """The representative of each group, ascending."""
        return np.flatnonzero(self.representative == np.arange(len(self.representative)))

    @cached
    def are_singletons(self) -> bool:
        """Whether no two variables share a group."""
        return len(self.representatives) == len(self.representative)

    def select(self, by_variable: Array) -> Array:
        """Return the representatives' entries of an array, which may be the array itself."""
        return by_variable if self.are_singletons else by_variable[self.representatives]  # type: ignore[return-value]

    def submatrix(self, matrix: Array) -> Array:
        """Return the representatives' rows and columns of a (d, d) matrix, or the matrix itself."""
        if self.are_singletons:
            return matrix
        return matrix[self.representatives[:, None], self.representatives]  # type: ignore[return-value]

    def expand(self, order_of_representatives: Order) -> Order:
        """Return the order of every variable, given that of the representatives."""
        if self.are_singletons:
            return order_of_representatives
        order = order_of_representatives[np.searchsorted(self.representatives, self.representative)]
        order[self.is_reversed] = order[self.is_reversed, ::-1]
        return order


@dataclass(frozen=True)
class Target:
    """A valid correlation matrix to aim for, and how much each pair counts."""

    matrix: Floats
    # The matrix before any repair.
    requested: Floats
    # The weights of the squared residuals, with largest 1. A free pair and the diagonal have 0.
    weights: Floats
    groups: ComonotoneGroups
    # Whether the user gave the weights. If not, the ordering may choose its own.
    has_own_weights: bool = False

    def to_state(self) -> State:
        """Return the target as plain data. The keys are a stored format."""
        matrices = {"matrix": self.matrix, "requested": self.requested, "weights": self.weights}
        return {**matrices, "own weights": self.has_own_weights}

    @classmethod
    def from_state(cls, state: State) -> Self:
        """Return the target that `to_state` stored."""
        matrix, weights = state["matrix"], state["weights"]
        # Before 0.4, only the weights themselves tell whether the user gave them.
        is_own = state.get("own weights", bool((weights % 1).any()))
        return cls(matrix, state["requested"], weights, ComonotoneGroups.of(matrix), is_own)

    def absolute_residuals(self, achieved: Floats) -> Floats:
        """Return how far each pair is from its target, and 0 for a free pair."""
        return np.where(self.weights > 0, np.abs(achieved - self.matrix), 0.0)

    def select(self, columns: list[int]) -> Self:
        """Return the target of these variables."""
        block = np.ix_(columns, columns)
        matrix, groups = self.matrix[block], ComonotoneGroups.of(self.matrix[block])
        weights = self.weights[block]
        return type(self)(matrix, self.requested[block], weights, groups, self.has_own_weights)

    def padded(self, d: int) -> Self:
        """Return the target of d variables: these, and then others whose pairs are all free."""
        own = (slice(len(self.matrix)),) * 2
        matrix, requested, weights = np.eye(d), np.eye(d), np.zeros((d, d))
        matrix[own], requested[own], weights[own] = self.matrix, self.requested, self.weights
        groups = ComonotoneGroups.of(matrix)
        return type(self)(matrix, requested, weights, groups, self.has_own_weights)

    def with_free_pairs(self, columns: list[int]) -> Self:
        """Return a copy in which the pairs among these columns are free."""
        weights = self.weights.copy()
        weights[np.ix_(columns, columns)] = 0.0
        return replace(self, weights=weights)


class HeldColumns(NamedTuple):
    """The columns that `correlate` leaves as they are, and the correlations among them."""

    mask: Mask
    correlations: Floats


def read_corr(corr: Any, names: Names, constant: Mask | None = None) -> Floats:
    """Return any form of `corr` as a matrix with entries from -1 to 1, or NaN for a free pair.

    One number for all pairs does not apply to the variables that `constant` marks.
    """
    matrix = pair_matrix("corr", corr, names, default=0.0, diagonal=1.0, unknowns=True)
    if constant is not None and is_scalar(corr) and np.count_nonzero(constant):
        matrix = read_corr(matrix, names)
        matrix[constant] = matrix[:, constant] = 0.0
        np.fill_diagonal(matrix, 1.0)
    d = len(names)
    # A quick test for the usual case.
    is_imperfect = np.abs(matrix) < _PERFECT_CORRELATION
    if matrix.diagonal().tolist() == [1.0] * d and np.count_nonzero(is_imperfect) == d * (d - 1):
        return matrix

    eps = rounding_tolerance(matrix)
    is_not_one = np.abs(matrix.diagonal() - 1) > eps
    if is_not_one.any():
        i = int(is_not_one.argmax())
        cell = cell_position_and_names("corr", names, i, i)
        raise ValueError(f"{cell} is on the diagonal and must be 1, got {matrix[i, i]}")
    is_too_large = np.abs(matrix) > 1 + eps
    if is_too_large.any():
        row, column = np.argwhere(is_too_large)[0]
        raise ValueError(
            f"{cell_position_and_names('corr', names, row, column)} must lie between -1 and 1, "
            f"got {matrix[row, column]}"
        )
    np.fill_diagonal(matrix, 1.0)
    return _round_to_perfect(matrix)


def read_target(
    corr: Any,
    names: Names,
    constant: Mask,
    weights: Any = None,
    repair: bool | RepairMethod = True,
    held: HeldColumns | None = None,
    groups: ComonotoneGroups | None = None,
) -> Target:
    """Return the target that the arguments of `sample` with these names ask for.

    Free pairs get the values that make the determinant largest. An indefinite matrix is repaired
    with a warning, or refused. The members of any `groups` get the target 1 with each other.
    """
    requested = read_corr(corr, names, constant)
    pair_weights = read_weights(weights, names)
    if groups is not None and not groups.are_singletons:
        target = _read_target_of_groups(requested, pair_weights, names, constant, repair, groups)
        return replace(target, has_own_weights=weights is not None)
    pair_weights[np.isnan(requested)] = 0.0
    is_free = pair_weights == 0
    is_free.flat[:: len(names) + 1] = False

    both_held = None
    if held is not None:
        both_held = np.outer(held.mask, held.mask)
        requested[both_held] = _round_to_perfect(held.correlations).ravel()
        pair_weights[both_held] = 0.0
        is_free[both_held] = False
    for column in constant.nonzero()[0].tolist():
        requested[column, is_free[column]] = requested[is_free[column], column] = 0.0
        is_free[column] = is_free[:, column] = False
        _require_uncorrelated(requested, column, names)
    if np.count_nonzero(is_free):
        requested = complete_max_determinant(requested, is_free)

    matrix = requested
    if not is_semidefinite(requested):
        # An error in every entry moves an eigenvalue by at most d times as much. The
        # tolerance is about eight times the error of one rounding.
        entry_error = _COMPLETION_ERROR if is_free.any() else rounding_tolerance(requested) / 8
        if is_semidefinite(requested, -len(names) * entry_error):
            matrix = requested = ensure_semidefinite(requested)
        else:
            matrix = _repair_and_warn(requested, names, constant, pair_weights, repair, both_held)
            requested = np.where(is_free, matrix, requested)
    groups = ComonotoneGroups.of(matrix, held.mask if held else None)
    if weights is not None:
        pair_weights /= pair_weights.max() or 1.0  # The largest may have been a free pair's.
    return Target(matrix, requested, pair_weights, groups, weights is not None)


def _read_target_of_groups(
    requested: Floats,
    weights: Floats,
    names: Names,
    constant: Mask,
    repair: bool | RepairMethod,
    groups: ComonotoneGroups,
) -> Target:
    """Return a target of 1 within each group, in which all members have the same targets outside.

    Two groups take the strongest target that any pair of their members was given. Members with
    different marginals cannot all have one Pearson correlation. So the only pairs with weight are
    those of representatives, and those that were given a target other than 0.
    """
    firsts, group = np.unique(groups.representative, return_inverse=True)
    is_stated = (np.nan_to_num(requested) != 0) & (weights > 0) & (group[:, None] != group)
    between = requested[np.ix_(firsts, firsts)]
    between_weights = weights[np.ix_(firsts, firsts)]
    rows, columns = np.nonzero(np.triu(is_stated))
    for k in np.abs(requested[rows, columns]).argsort(kind="stable"):
        row, column = rows[k], columns[k]
        pair = [group[row], group[column]], [group[column], group[row]]
        between[pair], between_weights[pair] = requested[row, column], weights[row, column]

    group_names = tuple(names[first] for first in firsts)
    target = read_target(between, group_names, constant[firsts], between_weights, repair)
    members = np.ix_(group, group)
    is_first = groups.representative == np.arange(len(names))
    member_weights = target.weights[members] * (is_stated | np.outer(is_first, is_first))
    matrix = target.matrix[members]
    return Target(matrix, target.requested[members], member_weights, ComonotoneGroups.of(matrix))


def _round_to_perfect(matrix: Floats) -> Floats:
    return np.where(np.abs(matrix) >= _PERFECT_CORRELATION, np.sign(matrix), matrix)


def _require_uncorrelated(matrix: Floats, constant_column: int, names: Names) -> None:
    for other in np.flatnonzero(matrix[constant_column]):
        if other != constant_column:
            raise ValueError(
                f"variable {names[constant_column]!r} is constant, so its correlation with "
                f"{names[other]!r} must be 0, got {matrix[constant_column, other]}"
            )


def _repair_and_warn(
    requested: Floats,
    names: Names,
    constant: Mask,
    weights: Floats,
    repair: bool | RepairMethod,
    both_held: Mask | None,
) -> Floats:
    """Return the nearest valid matrix that keeps the entries of constants and of held pairs."""
    fault = (
        "corr is not positive semidefinite (its smallest eigenvalue is "
        f"{decompose(requested)[0][0]:.3g}), so no sample can have it"
    )
    if repair is False:
        raise ValueError(f"{fault}; repair=True would use the nearest valid matrix")
    varying = np.ix_(~constant, ~constant)
    fixed = None
    if both_held is not None and both_held[varying].sum() > 1:
        fixed = (both_held | np.eye(len(names), dtype=bool))[varying]
    method = "auto" if repair is True else repair
    varying_names = tuple(itertools.compress(names, ~constant))
    settings = Repair(method, normalise_entry_weights(weights[varying]), fixed, names=varying_names)
    matrix = requested.copy()
    matrix[varying] = settings.run(requested[varying], Job())[0].matrix

    change = np.abs(matrix - requested) * (weights > 0)
    row, column = np.unravel_index(change.argmax(), change.shape)
    warn(
        f"{fault}. The repaired target is at Frobenius distance {np.linalg.norm(change):.4g}; "
        f"the pair ({names[row]!r}, {names[column]!r}) moved most, from "
        f"{requested[row, column]:.4g} to {matrix[row, column]:.4g}",
        RepairWarning,
    )
    return matrix
