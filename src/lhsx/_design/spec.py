"""The specification of a design: what every step reads, and what a result keeps."""

import dataclasses
import enum
from collections.abc import Collection
from typing import Any, Self, cast

import numpy as np

from lhsx._design.conflicts import refuse_conflicts
from lhsx._design.options import Arguments, check_arguments
from lhsx._joint.marginals.variables import Variables
from lhsx._joint.target import ComonotoneGroups, Target, read_target
from lhsx._linalg.correlations import correlation_matrix
from lhsx._table.names import NameIndex, default_names
from lhsx._utils import checks
from lhsx._utils.job import Job
from lhsx._utils.limits import require_memory
from lhsx._utils.types import (
    Constraint,
    Criterion,
    Floats,
    Mask,
    Measure,
    Method,
    Names,
    Pairing,
    Points,
)

# The options, beside `corr`, that decide the joint distribution. Space filling would undo them.
_DEPENDENCE_OPTIONS = ("like", "copula_df", "where", "given")


class Feature(enum.Enum):
    """A property of a design that a design derived from it may lack.

    The values are the words for it in a warning. Pickles store them too, so they cannot change.
    """

    MOMENTS = "moments={spec.moments}"
    SLICES = "slices={spec.slices}"
    OPTIMIZE = "optimize={spec.optimize!r}"
    WHERE = "where"
    # A function is code, which a pickled result should not hold.
    PICKLED_WHERE = "where, lost in pickling,"
    GIVEN = "given"
    PICKLED_GIVEN = "given, lost in pickling,"
    # From `correlate`, which keeps the conditional marginals but not the constraint.
    REORDERED_GIVEN = "constraint from given"
    # From `dirichlet`.
    SUM_OF_ONE = "sum of 1"
    # From `multivariate_normal` with a singular covariance.
    LINEAR_RELATIONS = "linear relations"
    # From `extend`, which met an inherited target but was asked to report the other measure.
    PEARSON_TARGET = "Pearson target"
    SPEARMAN_TARGET = "Spearman target"


# The features that are a user's function, each with the argument that gives it again.
CONSTRAINTS = {
    Feature.WHERE: "where",
    Feature.PICKLED_WHERE: "where",
    Feature.GIVEN: "given",
    Feature.PICKLED_GIVEN: "given",
    Feature.REORDERED_GIVEN: "where",
}


@dataclasses.dataclass(frozen=True, eq=False)
class SamplingSpec:
    """A request for n rows, validated by `from_arguments`.

    The fields that have no comment are the arguments of `sample` and `lhs` with those names.
    """

    n: int
    names: Names
    # (d,): which variables take only one value.
    constant: Mask
    # The marginals. There are none in `lhs`, or in `correlate` of a table from elsewhere.
    variables: Variables | None = None

    points: Points = "random"
    per_stratum: int = 1
    pairing: Pairing = "random"
    strength: int = 1
    slices: int = 1

    # From `corr`, `weights` and `repair`. It is the Spearman matrix of `like`, if that is given.
    target: Target | None = None
    measure: Measure = "pearson"
    method: Method = "auto"
    tol: float = 1e-3
    effort: float = 1.0
    moments: int = 2
    copula_df: float | None = None
    # (m, d): the reference rows, in the variables' order.
    like: Floats | None = None
    where: Constraint | None = None
    given: Constraint | None = None
    optimize: Criterion | None = None
    # (d,): which columns `correlate` leaves as they are, if any.
    held: Mask | None = None

    # Once `given` has been applied, the marginals and the target above are the conditional ones,
    # and this is the specification as the user made it.
    unconditioned: "SamplingSpec | None" = None

    # Features of these rows that the fields above do not record, so an extension cannot have them.
    unrepeatable: tuple[Feature, ...] = ()

    @classmethod
    def from_arguments(
        cls, n: int, names: Names, constant: Mask, variables: Variables | None, arguments: Arguments
    ) -> Self:
        """Check an entry point's options, alone and together, and read its target."""
        arguments = check_arguments(arguments)
        like = arguments.get("like")
        if arguments.get("moments", 2) > 2 and arguments.get("corr") is None and like is None:
            arguments = arguments | {"corr": 0.0}
        refuse_conflicts(arguments, names)

        fields: dict[str, Any] = dict(arguments)
        for name in ("per_stratum", "slices"):
            if name in fields:
                checks.multiple(n, name, fields[name])
        corr = fields.pop("corr", None)
        weights = fields.pop("weights", None)
        repair = fields.pop("repair", True)
        hold = fields.pop("hold", None)
        if hold is not None:
            fields["held"] = hold.mask
        if like is not None:
            corr = _spearman_matrix(like, constant)
            fields["measure"] = "spearman"
        if corr is not None:
            d = len(names)
            # The multiples are the peaks in `bench/sampling.py` and `bench/shapes.py`.
            require_memory(3.5 * n * d + 12 * d * d, f"a correlated sample of n={n} by d={d}")
            groups = ComonotoneGroups.declared_by(variables) if variables else None
            fields["target"] = read_target(corr, names, constant, weights, repair, hold, groups)
        return cls(n, names, constant, variables, **fields)

    @property
    def groups(self) -> ComonotoneGroups:
        """The comonotone groups: the target's, or else any that came with the marginals."""
        if self.target:
            return self.target.groups
        if self.variables:
            return ComonotoneGroups.declared_by(self.variables)
        return ComonotoneGroups.singletons(len(self.names))

    @property
    def uses_default_method(self) -> bool:
        """Whether there is a target, and `method="auto"` is to meet it."""
        return self.target is not None and self.method == "auto"

    def derive(
        self,
        n: int,
        names: Names,
        constant: Mask,
        variables: Variables | None,
        arguments: Arguments,
        inherit: Collection[str],
    ) -> tuple[Self, list[Feature]]:
        """Return the specification of a design made from this one, and the features that it lacks.

        The options named in `inherit` keep this specification's values, unless `arguments` has one
        that is not None. Some options displace others:

        - A new `corr` or `like` replaces the earlier target, with its weights and its reference.
          Otherwise the earlier target holds in its own measure, whatever `arguments` says.
        - A new `like`, `copula_df`, `where` or `given` replaces an inherited `optimize`.
        - Any other conflict between a new option and an inherited one is an error.
        """
        arguments = check_arguments(arguments)
        new = {name: value for name, value in arguments.items() if value is not None}
        inherited = {
            name: getattr(self, name)
            for name in inherit
            if name not in ("corr", *new) and getattr(self, name) is not None
        }
        if "corr" in new or "like" in new:
            inherited.pop("like", None)
        elif "corr" in inherit and variables is not None:
            inherited |= self.target_arguments(variables)
            if "like" in inherited:
                # The reference gives the target again.
                inherited["like"] = inherited["like"][:, self._columns_of(variables)]
                inherited.pop("corr", None)
        if any(name in new for name in _DEPENDENCE_OPTIONS):
            inherited.pop("optimize", None)

        merged = cast(Arguments, new | inherited)
        refuse_conflicts(merged, names, inherited=inherited.keys())
        derived = self.from_arguments(n, names, constant, variables, merged)
        if "weights" in inherited and self.target and derived.target:
            # Inherited weights may do no more than mark the free pairs.
            target = dataclasses.replace(
                derived.target, has_own_weights=self.target.has_own_weights
            )
            derived = dataclasses.replace(derived, target=target)
        kept = derived.features()
        kept += [feature for feature, argument in CONSTRAINTS.items() if argument in merged]
        return derived, [feature for feature in self.features() if feature not in kept]

    def features(self) -> list[Feature]:
        """Return the features that rows made to this specification have."""
        from_options = {
            Feature.MOMENTS: self.moments > 2,
            Feature.SLICES: self.slices > 1,
            Feature.WHERE: self.where is not None,
            Feature.GIVEN: self.given is not None,
            Feature.OPTIMIZE: self.optimize is not None,
        }
        return [*self.unrepeatable, *(feature for feature, has in from_options.items() if has)]

    def describe(self, feature: Feature) -> str:
        """Return the words for one of this specification's features, such as "slices=3"."""
        return str(feature.value.format(spec=self))

    def target_arguments(self, variables: Variables) -> Arguments:
        """Return this target as arguments for `variables`, which may be fewer or reordered.

        The result is empty if no pair of those variables has a target.
        """
        if self.target is None:
            return {}
        weights = self.target.weights.copy()
        if self.held is not None:
            # Held columns had no target among themselves, but further rows must resemble them.
            weights[np.ix_(self.held, self.held)] = 1.0 - np.eye(self.held.sum())
        columns = self._columns_of(variables)
        block = np.ix_(columns, columns)
        if not weights[block].any():
            return {}
        corr = self.target.matrix[block]
        return {"corr": corr, "weights": weights[block], "measure": self.measure}

    def _columns_of(self, variables: Variables) -> list[int]:
        """Return the column of each of `variables`: by name if both have names."""
        if variables.named and self.names != default_names(len(self.names)):
            index = NameIndex(self.names)
            return [index.find("marginals", name) for name in variables.names]
        return list(range(len(variables)))


# The specification of a table from elsewhere, about which nothing is known.
UNSPECIFIED = SamplingSpec(0, (), np.zeros(0, dtype=bool))


def _spearman_matrix(reference: Floats, constant: Mask) -> Floats:
    """Return the reference's rank correlations, with 0 for variables that are constant here."""
    matrix = correlation_matrix(reference, "spearman", Job())
    matrix[constant] = matrix[:, constant] = 0.0
    np.fill_diagonal(matrix, 1.0)
    return matrix
