"""The joint distribution of some variables, as every layer above works with it.

The *Latin coordinates* are uniform on (0, 1), and are what a design stratifies. A copula and any
constraint say how they depend on each other. Each is the cumulative probability of one *base
variable*. Usually those are the user's variables, and a table's columns. With a vector or a
conditional variable, a `Transform` maps them to the columns.
"""

import enum
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
import scipy

from lhsx._joint.constraints import RowConstraint, on_other_variables
from lhsx._joint.dependence import Dependence
from lhsx._joint.marginals.atoms import to_scores
from lhsx._joint.marginals.probability_transform import ProbabilityIntervals
from lhsx._joint.marginals.variables import Variables
from lhsx._joint.target import ComonotoneGroups, HeldColumns, Target, read_target
from lhsx._joint.transforms.base import Scores
from lhsx._joint.transforms.pairs import for_ordinary_variables
from lhsx._joint.transforms.transform import Padding, Transform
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
    # From `tail_probability`.
    AIMED = "runs that were aimed at an event"
    # From `multivariate_normal`.
    LINEAR_RELATIONS = "a singular covariance"
    # From `extend`, which met an inherited target but was asked to report the other measure.
    PEARSON_TARGET = "an earlier design's Pearson target"
    SPEARMAN_TARGET = "an earlier design's Spearman target"


@dataclass(frozen=True, eq=False)
class JointDistribution:
    """Marginals and their dependence, as `read_joint` validates them. Users see it as a `Joint`.

    The fields describe the d base variables. Those that have no comment are the arguments of
    `Joint` with those names.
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

    def require_fair_sample(self, argument: str) -> None:
        """Raise if the rows that have this distribution, the `argument`, were aimed at an event."""
        if Unrecorded.AIMED in self.unrecorded:
            raise ValueError(
                f"{argument} holds the runs of tail_probability, which were aimed at one event and "
                "are no fair sample of the inputs; run a design from sample, or use run_until"
            )

    def with_dependence(
        self, arguments: Dependence, held: HeldColumns | None = None, n: int = 0
    ) -> Self:
        """Return these marginals with another dependence, which `check_dependence` has passed.

        Pairs of `held` columns get the correlations that they have already. If n rows are to be
        drawn, a request that is too large for them is refused before any work.
        """
        refuse_conflicts({name: name for name in arguments})
        fields: dict[str, Any] = dict(arguments)
        if self.variables and (transform := self.transform):
            for name in fields.keys() & {"corr", "weights"}:
                fields[name] = for_ordinary_variables(name, fields[name], transform)
            # Without an ordinary variable, the first score stands in for one.
            own = self.of(self.variables.subset(list(range(max(self.n_ordinary, 1)))))
            return own.with_dependence(cast(Dependence, fields), n=n)._padded(self.variables)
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

    @property
    def transform(self) -> Transform | None:
        """The map from the base variables to the columns, unless they are the same."""
        return self.variables.transform if self.variables else None

    @property
    def column_names(self) -> Names:
        """The names of a table's columns."""
        return self.transform.names if self.transform else self.names

    @property
    def n_ordinary(self) -> int:
        """The number of ordinary variables, which come first, and alone can have a copula."""
        return len(self.transform.ordinary_columns if self.transform else self.names)

    @property
    def ordinary(self) -> Self:
        """The distribution of the ordinary variables. Beside others, it leaves out a constraint."""
        if self.transform is None:
            return self
        return replace(self, where=None, given=None).select(list(range(self.n_ordinary)))

    def column_target(self) -> Floats:
        """Return the columns' target, with 0 for any pair that has none."""
        matrix = np.eye(len(self.column_names))
        if self.target and self.transform:
            columns, own = self.transform.ordinary_columns, slice(self.n_ordinary)
            matrix[np.ix_(columns, columns)] = self.target.matrix[own, own]
        elif self.target:
            matrix[:] = self.target.matrix
        return matrix

    def to_values(self, coordinates: Floats, padding: Padding) -> Floats:
        """Return the (n, columns) values at (n, d) Latin coordinates, which lie inside (0, 1).

        A conditional variable has NaN where its parameters are invalid.
        """
        assert self.variables
        base = np.array([self.variables.quantiles(*one) for one in enumerate(coordinates.T)])
        return (self.transform.to_columns(base, padding) if self.transform else base).T

    def to_coordinates(self, values: Floats) -> list[ProbabilityIntervals]:
        """Return for each Latin coordinate the intervals that give these (n, columns) values.

        An interval is a single point, unless several give the same values, as at an atom.
        """
        assert self.variables
        if self.transform is None:
            return self.variables.intervals(values)
        m, found = len(values), {}
        for position, column in enumerate(self.transform.ordinary_columns):
            found[position] = ProbabilityIntervals.unknown(np.ones(m, dtype=bool))
            if not np.isnan(values[:, column]).any():
                found[position] = self.variables.probabilities(position, values[:, column])
        for variable, scores in self.transform.to_scores(values.T):
            for score, position in enumerate(variable.base):
                found[position] = self._intervals_of_score(position, scores, score)
        return [found[position] for position in range(len(self.names))]

    def to_base(self, values: Floats) -> Floats:
        """Return (n, d) base variables that give these (n, columns) values, or typical ones."""
        if self.transform is None:
            return values
        base = np.empty((len(self.names), len(values)))
        base[: self.n_ordinary] = values.T[self.transform.ordinary_columns]
        for variable, scores in self.transform.to_scores(values.T):
            base[variable.base] = scores.typical
        return base.T

    def constraint(self, on_columns: bool = False) -> RowConstraint:
        """Return `where` or `given`, one of which there must be, ready to be called.

        It takes the base variables, or else the columns.
        """
        argument = "where" if self.given is None else "given"
        assert self.variables
        variables = self.variables.columns if on_columns else self.variables
        return RowConstraint(argument, getattr(self, argument), variables)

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
            numbers = np.arange(len(self.names))
            return np.asarray(numbers * (numbers >= self.n_ordinary))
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
        """Return the distribution of these base variables. If fewer, they have no transform."""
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
        if own is not None and (own.names, own.marginals, own.transform) == (
            variables.names,
            variables.marginals,
            variables.transform,
        ):
            return self
        if self.transform or variables.transform:
            ordinary = replace(self.ordinary, where=None, given=None)
            if ordinary.target is None or not (ordinary.names and variables.ordinary):
                ordinary = replace(self.of(variables.subset([0])), measure=self.measure)
            else:
                ordinary = ordinary.with_marginals(variables.ordinary)
            where, given = self.by_name("where"), self.by_name("given")
            return replace(ordinary._padded(variables), where=where, given=given)
        joint = self.select(self.columns_of(variables))
        return replace(
            joint, names=variables.names, constant=variables.constant, variables=variables
        )

    def by_name(self, argument: str) -> Constraint | None:
        """Return `where` or `given`, for rows that have these variables in any order."""
        function, names = getattr(self, argument), self.column_names
        if function is None:
            return None
        return on_other_variables(argument, function, names, lambda rows, i: rows[names[i]])

    def _padded(self, variables: Variables) -> Self:
        """Return the distribution of `variables`: these first, and then independent ones."""
        d, like = len(variables), self.like
        return replace(
            self,
            names=variables.names,
            constant=variables.constant,
            variables=variables,
            target=self.target and self.target.padded(d),
            like=None if like is None else np.pad(like, ((0, 0), (0, d - len(self.names)))),
        )

    def _intervals_of_score(
        self, position: int, scores: Scores, score: int
    ) -> ProbabilityIntervals:
        """Return the intervals of a score under its marginal, which `given` may have changed."""
        assert self.variables
        (typical, lower, upper), in_support = (one[score] for one in scores[:3]), scores.in_support
        if self.constant[position]:
            return ProbabilityIntervals.unknown(in_support)
        point = self.variables.probabilities(position, typical)
        is_range, cdf = lower < upper, self.variables.marginals[position].standard_form.cdf
        low, high = (cdf(to_scores(end)) for end in (lower, upper))
        # A score is found only approximately, and can be just beyond a conditional marginal.
        low = np.where(is_range | ~point.in_support, low, point.lower)
        high = np.where(is_range | ~point.in_support, high, point.upper)
        return ProbabilityIntervals(low, high, in_support, low < high)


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
