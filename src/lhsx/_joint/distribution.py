"""The joint distribution of some variables, as every layer above works with it.

It has two parts. The *Latin coordinates* are uniform on (0, 1), and are what a design stratifies.
A copula and any constraint say how they depend on each other. The variables' values are a function
of the coordinates: `to_values` is that map, and `to_coordinates` is its inverse. Both take whole
rows. Each variable has one coordinate, which is its cumulative probability.
"""

import enum
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy

from lhsx._joint.constraints import RowConstraint, on_other_variables
from lhsx._joint.dependence import Dependence
from lhsx._joint.marginals.probability_transform import ProbabilityIntervals
from lhsx._joint.marginals.variables import Variables
from lhsx._joint.target import ComonotoneGroups, HeldColumns, Target, read_target
from lhsx._linalg.correlations import correlation_matrix
from lhsx._table.names import NameIndex, default_names
from lhsx._utils.conflicts import refuse_conflicts
from lhsx._utils.job import Job
from lhsx._utils.limits import require_memory
from lhsx._utils.types import Constraint, Floats, Integers, Mask, Measure, Names


class Unrecorded(enum.Enum):
    """A dependence that some rows have, but that their `JointDistribution` cannot give new ones.

    Each value names its cause in a message.
    """

    # A constraint that `correlate`, or the exclusion of a variable, has left behind.
    WHERE = "where"
    # The same for `given`. The marginals are still the conditional ones.
    REORDERED_GIVEN = "given, before the columns were reordered"
    # A function is code, which a pickled result should not hold.
    PICKLED_WHERE = "where, which was lost in pickling"
    PICKLED_GIVEN = "given, which was lost in pickling"
    SUM_OF_ONE = "shares that sum to 1"
    # From `multivariate_normal`.
    LINEAR_RELATIONS = "a singular covariance"
    # From `extend`, which met an inherited target but was asked to report the other measure.
    PEARSON_TARGET = "an earlier design's Pearson target"
    SPEARMAN_TARGET = "an earlier design's Spearman target"


@dataclass(frozen=True, eq=False)
class JointDistribution:
    """Marginals and their dependence, as `read_joint` validates them. Users see it as a `Joint`.

    The fields that have no comment are the arguments of `Joint` with those names.
    """

    names: Names
    # (d,): which variables take only one value.
    constant: Mask
    # The marginals. There are none in `lhs`, or for a table from elsewhere.
    variables: Variables | None = None
    # From `corr`, `weights` and `repair`. It is the Spearman matrix of `like`, if that is given.
    target: Target | None = None
    measure: Measure = "pearson"
    copula_df: float | None = None
    # (m, d): the reference rows, in the variables' order.
    like: Floats | None = None
    where: Constraint | None = None
    given: Constraint | None = None
    unrecorded: tuple[Unrecorded, ...] = ()

    @classmethod
    def of(cls, variables: Variables) -> Self:
        """Return the distribution in which these variables are independent, apart from groups."""
        return cls(variables.names, variables.constant, variables)

    def with_dependence(
        self, arguments: Dependence, held: HeldColumns | None = None, n: int = 0
    ) -> Self:
        """Return these marginals with another dependence, which `check_dependence` has passed.

        Pairs of `held` columns get the correlations that they have already. If n rows are to be
        drawn, a request that is too large for them is refused before any work.
        """
        refuse_conflicts({name: name for name in arguments})
        fields: dict[str, Any] = dict(arguments)
        corr, weights = fields.pop("corr", None), fields.pop("weights", None)
        repair = fields.pop("repair", True)
        if "like" in fields:
            corr, fields["measure"] = _spearman_matrix(fields["like"], self.constant), "spearman"
        if corr is not None:
            require_memory_for_target(n, len(self.names))
            groups = ComonotoneGroups.declared_by(self.variables) if self.variables else None
            fields["target"] = read_target(
                corr, self.names, self.constant, weights, repair, held, groups
            )
        return replace(self.independent(), **fields)

    def independent(self) -> Self:
        """Return these marginals without any dependence."""
        return type(self)(self.names, self.constant, self.variables)

    def to_values(self, coordinates: Floats) -> Floats:
        """Return the (n, d) values at these (n, d) Latin coordinates, which lie inside (0, 1)."""
        assert self.variables
        return np.array([self.variables.quantiles(*one) for one in enumerate(coordinates.T)]).T

    def to_coordinates(self, values: Floats) -> list[ProbabilityIntervals]:
        """Return for each Latin coordinate the intervals that give these (n, d) values.

        An interval is a single point, unless its value is an atom.
        """
        assert self.variables
        return [self.variables.probabilities(*one) for one in enumerate(values.T)]

    def constraint(self) -> RowConstraint:
        """Return `where` or `given`, one of which there must be, ready to be called."""
        argument = "where" if self.given is None else "given"
        assert self.variables
        return RowConstraint(argument, getattr(self, argument), self.variables)

    @property
    def groups(self) -> ComonotoneGroups:
        """The comonotone groups: the target's, or else any that came with the marginals."""
        if self.target:
            return self.target.groups
        if self.variables:
            return ComonotoneGroups.declared_by(self.variables)
        return ComonotoneGroups.singletons(len(self.names))

    @property
    def has_constraint(self) -> bool:
        """Whether there is a `where` or a `given`."""
        return self.where is not None or self.given is not None

    @property
    def is_independent(self) -> bool:
        """Whether the variables are independent of each other, any `where` aside."""
        d = len(self.names)
        is_correlated = self.target is not None and np.count_nonzero(self.target.matrix) > d
        has_copula = self.like is not None or self.copula_df is not None
        return not (is_correlated or has_copula or self.given) and self.groups.are_singletons

    @property
    def options_in_use(self) -> list[str]:
        """The names of the arguments that gave it a dependence."""
        optional = ("like", "copula_df", "where", "given")
        names = [name for name in optional if getattr(self, name) is not None]
        if self.target is not None:
            names += ["corr"] * (self.like is None) + ["weights"] * self.target.has_own_weights
        return names

    def components(self) -> Integers:
        """Return a number for each variable, which it shares with all that may depend on it."""
        if self.copula_df or self.like is not None:
            return np.zeros(len(self.names), dtype=np.int64)
        if self.target is None:
            return self.groups.representative
        return scipy.sparse.csgraph.connected_components(self.target.matrix != 0)[1].astype(
            np.int64
        )

    def columns_of(self, variables: Variables) -> list[int]:
        """Return the column of each of `variables`: by name if both have names."""
        if variables.named and self.names != default_names(len(self.names)):
            return NameIndex(self.names).find_each("marginals", variables.names)
        return list(range(len(variables)))

    def select(self, columns: list[int]) -> Self:
        """Return the distribution of these variables, which may be fewer or reordered."""
        if columns == list(range(len(self.names))):
            return self
        # A constraint may read the variables that are gone.
        is_lost = self.has_constraint and len(columns) < len(self.names)
        return replace(
            self,
            names=tuple(self.names[i] for i in columns),
            constant=self.constant[columns],
            variables=self.variables and self.variables.subset(columns),
            target=self.target and self.target.select(columns),
            like=None if self.like is None else self.like[:, columns],
            where=None if is_lost else self.by_name("where"),
            given=None if is_lost else self.by_name("given"),
            unrecorded=self.unrecorded + (Unrecorded.WHERE,) * is_lost,
        )

    def with_marginals(self, variables: Variables) -> Self:
        """Return this dependence with other marginals, for the same variables or for fewer."""
        own = self.variables
        if own is not None and (own.names, own.marginals) == (variables.names, variables.marginals):
            return self
        joint = self.select(self.columns_of(variables))
        return replace(
            joint, names=variables.names, constant=variables.constant, variables=variables
        )

    def by_name(self, argument: str) -> Constraint | None:
        """Return `where` or `given`, for rows that have these variables in any order."""
        function, names = getattr(self, argument), self.names
        if function is None:
            return None
        return on_other_variables(argument, function, names, lambda rows, i: rows[names[i]])


def require_memory_for_target(n: int, d: int) -> None:
    """Raise unless there is memory for a target of d variables, and for n rows ordered to it."""
    subject = f"a correlated sample of n={n} by d={d}" if n else f"a target for d={d}"
    # The multiples are the peaks in `bench/sampling.py` and `bench/shapes.py`.
    require_memory(3.5 * n * d + 12 * d * d, subject)


def _spearman_matrix(reference: Floats, constant: Mask) -> Floats:
    """Return the reference's rank correlations, with 0 for variables that are constant here."""
    matrix = correlation_matrix(reference, "spearman", Job())
    matrix[constant] = matrix[:, constant] = 0.0
    np.fill_diagonal(matrix, 1.0)
    return matrix
