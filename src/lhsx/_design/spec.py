"""The specification of a design: what every step reads, and what a result keeps."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lhsx._design.options import DesignOptions
from lhsx._joint.boundary import Boundary, find_boundary
from lhsx._joint.distribution import JointDistribution, Unrecorded, require_memory_for_target
from lhsx._joint.target import ComonotoneGroups
from lhsx._utils import checks
from lhsx._utils.conflicts import refuse_conflicts
from lhsx._utils.types import Floats


@dataclass(frozen=True, eq=False)
class DesignSpec:
    """A request for n rows of a joint distribution, validated by `checked`."""

    n: int
    # The distribution that the rows are stratified in and ordered to.
    joint: JointDistribution
    options: DesignOptions = DesignOptions()  # noqa: RUF009 (it is frozen)
    # The distribution as the user gave it, if `joint` is no longer that. After `given`, for
    # example, `joint` has the conditional marginals and correlations.
    original: JointDistribution | None = None
    # The boundary of any declared constraint, as it was when the rows were drawn.
    boundary: Boundary | None = None

    @classmethod
    def checked(cls, n: int, joint: JointDistribution, options: DesignOptions) -> Self:
        """Return the specification, or raise if its parts cannot be combined."""
        spec, in_use = cls(n, joint, options), options.in_use
        if options.moments > 2 and joint.target is None:
            zero = joint.with_dependence({"corr": 0.0}, n=n).target
            spec = spec.with_joint(target=zero)
        elif options.moments > 2 and not _is_zero_target(joint):
            in_use["a non-zero corr"] = "a non-zero corr"
        if in_use:
            refuse_conflicts(in_use | {name: name for name in spec.joint.options_in_use})
        checks.multiple(n, "per_stratum", options.per_stratum)
        checks.multiple(n, "slices", options.slices)
        if spec.joint.target is not None:
            require_memory_for_target(n, len(joint.names))
        return spec

    @property
    def declared(self) -> JointDistribution:
        """The distribution as the user gave it."""
        return self.original or self.joint

    @property
    def is_conditioned(self) -> bool:
        """Whether `given` has been applied to `joint`."""
        original = self.original
        return original is not None and (
            original.given is not None or Unrecorded.PICKLED_GIVEN in original.unrecorded
        )

    @property
    def uses_default_method(self) -> bool:
        """Whether there is a target, and `method="auto"` is to meet it."""
        return self.joint.target is not None and self.options.method == "auto"

    def with_boundary(self, rows: Floats) -> Self:
        """Return a copy that can tell if any constraint changes, given the design's (n, d) rows."""
        if not self.declared.has_constraint:
            return self
        return replace(self, boundary=find_boundary(self.declared, rows))

    def describe_changed_constraint(self) -> str | None:
        """Return a remark if the constraint is no longer the one that the rows were drawn with."""
        joint = self.declared
        if not (self.boundary and joint.has_constraint and self.boundary.has_moved(joint)):
            return None
        return (
            f"{joint.constraint().argument} has changed since the rows were drawn, as when it "
            "reads the variable of a loop; bind that value, as in lambda x, limit=limit: ..."
        )

    def with_joint(self, **changes: Any) -> Self:
        """Return a copy in which these fields of `joint` differ from those that were declared."""
        return replace(self, joint=replace(self.joint, **changes), original=self.declared)

    def with_options(self, **changes: Any) -> Self:
        """Return a copy with these options changed."""
        return replace(self, options=replace(self.options, **changes))


# The specification of a table from elsewhere, about which nothing is known.
UNSPECIFIED = DesignSpec(0, JointDistribution((), np.zeros(0, dtype=bool)))


def _is_zero_target(joint: JointDistribution) -> bool:
    """Return whether every pair has the target 0, apart from those in a group of the marginals."""
    assert joint.target
    assert joint.variables
    if joint.transform:
        return not joint.n_ordinary or _is_zero_target(joint.ordinary)
    groups = ComonotoneGroups.declared_by(joint.variables)
    matrix, weights = groups.submatrix(joint.target.matrix), groups.submatrix(joint.target.weights)
    d = len(matrix)
    return bool(np.count_nonzero(matrix) == d and np.count_nonzero(weights) == d * (d - 1))
