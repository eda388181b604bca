"""The immutable input of the ordering: sorted columns, and the correlations to give them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lhsx._design.correlation import fisher_scale
from lhsx._design.sources import ColumnSource
from lhsx._design.spec import DesignSpec
from lhsx._joint.nataf import NatafSolution, StepFunctions, solve_nataf
from lhsx._joint.target import ComonotoneGroups, Target
from lhsx._linalg.correlations import SortedColumns
from lhsx._linalg.products import gram
from lhsx._utils.caching import cached
from lhsx._utils.job import Job
from lhsx._utils.ranks import rearrange
from lhsx._utils.types import Floats, Mask, Order

# The free rows' targets stay short of 1, which would leave the other pairs no freedom. The gap is
# this fraction of the gap that the design's own target has, or this much if that is less.
_FREE_ROW_GAP_FRACTION = 0.1
_MAX_FREE_ROW_GAP = 0.001
# Their tolerance is cut by this factor, so that rounding cannot take the whole design past `tol`.
_TOL_SAFETY_FACTOR = 0.999
# Rounding hides any gain below this, so it stands in for `tol=0`.
_MIN_TOL = 1e-15


@dataclass(frozen=True)
class OrderingProblem:
    """The values whose order is to be chosen.

    These are the free rows. In `extend` the design also has fixed rows, which `source` holds.
    """

    spec: DesignSpec
    source: ColumnSource
    # (d, n): each column's values, sorted.
    ascending: Floats
    # Random streams are derived from this by `derive_seed`. `random_order` and `shuffle_columns` do
    # that themselves, and so give the same permutations whenever they get the same seed.
    seed: int
    job: Job

    @property
    def d(self) -> int:
        """The number of variables."""
        return len(self.ascending)

    @property
    def n(self) -> int:
        """The number of free rows."""
        return int(self.ascending.shape[1])

    def values(self, order: Order) -> Floats:
        """Return the free rows in this order, as (d, n) columns."""
        return rearrange(self.ascending, order, self.job) if self.n else self.ascending


@dataclass(frozen=True)
class CorrelationProblem(OrderingProblem):
    """An ordering problem with a target correlation.

    Without fixed rows, `target` and `tol` are the specification's. With them, they are what the
    free rows must achieve for the whole design to meet the specification.
    """

    # What is correlated in the free rows: their values for Pearson, and midranks for Spearman.
    columns: SortedColumns
    target: Target
    # A search may stop once no pair's absolute residual is larger.
    tol: float
    # The same as `columns` for the whole design, which differs only if there are fixed rows.
    design_columns: SortedColumns
    # What takes the place of `attainable`, after `aimed_at`.
    aim: Floats | None = None

    @property
    def groups(self) -> ComonotoneGroups:
        """The target's comonotone groups."""
        return self.target.groups

    @property
    def latent(self) -> Floats:
        """The correlations of the Gaussian copula under which the columns have the target."""
        return self._nataf_solution.latent

    @property
    def attainable(self) -> Floats:
        """The target, with each pair clipped to the bounds that its two columns allow."""
        return self._nataf_solution.attainable if self.aim is None else self.aim

    @property
    def attainable_is_spec_target(self) -> bool:
        """Whether to meet `attainable` is certainly to meet the specification's target."""
        return (
            self.source.fixed_rows is None
            and self.groups.are_singletons
            and self.columns.all_vary
            and self.attainable is self.target.matrix
        )

    @cached
    def has_strong_pairs(self) -> bool:
        """Whether any of the specification's targets is beyond 0.9, but not perfect."""
        assert self.spec.joint.target
        return bool(np.count_nonzero(fisher_scale.strong_pairs(self.spec.joint.target.matrix)))

    @cached
    def favours_strong_pairs(self) -> bool:
        """Whether strong pairs' residuals count more than others. A user's weights forbid it."""
        assert self.spec.joint.target
        if self.target.has_own_weights:
            return False
        matrix = self.spec.joint.target.matrix
        return self.has_strong_pairs or fisher_scale.has_few_rows(matrix, self.spec.n)

    @cached
    def adjustable_weights(self) -> Floats:
        """The weights of the squared residuals, with 0 for the pairs that no order can change.

        Those are a constant's, and those within a comonotone group.
        """
        assert self.spec.joint.target
        weights = self.target.weights
        if self.favours_strong_pairs:
            weights = weights * fisher_scale.pair_weights(
                self.spec.joint.target.matrix, self.spec.n
            )
        if self.columns.all_vary and self.groups.are_singletons:
            return weights
        varies, representative = self.columns.scale > 0, self.groups.representative
        can_change = varies & varies[:, None] & (representative != representative[:, None])
        return np.asarray(weights * can_change)

    @cached
    def strictness(self) -> Floats:
        """By how many times each pair's tolerance is tighter than `tol`; 0 if it has no weight."""
        assert self.spec.joint.target
        has_weight = np.sign(self.adjustable_weights)
        if self.has_strong_pairs and self.favours_strong_pairs:
            return np.asarray(has_weight * fisher_scale.strictness(self.spec.joint.target.matrix))
        return np.asarray(has_weight)

    def aimed_at(self, correlations: Floats) -> Self:
        """Return a copy whose searches aim at these correlations."""
        return replace(self, aim=correlations)

    def with_free_pairs(self, columns: list[int]) -> Self:
        """Return a copy in which the pairs among these columns have no target."""
        assert self.spec.joint.target
        spec = self.spec.with_joint(target=self.spec.joint.target.with_free_pairs(columns))
        return replace(self, spec=spec, target=self.target.with_free_pairs(columns))

    @cached
    def _nataf_solution(self) -> NatafSolution:
        return solve_nataf(StepFunctions.of_columns(self.columns), self.target.matrix)


def pose_problem(spec: DesignSpec, source: ColumnSource, seed: int, job: Job) -> OrderingProblem:
    """Draw the source's sorted values. Return a `CorrelationProblem` if there is a target."""
    ascending = source.ascending(job)
    if spec.joint.target is None:
        return OrderingProblem(spec, source, ascending, seed, job)

    target, tol, fixed_rows = spec.joint.target, spec.options.tol, source.fixed_rows
    if fixed_rows is None:
        columns = design_columns = SortedColumns.of(ascending, spec.joint.measure, job)
    else:
        design = np.hstack([fixed_rows, ascending])
        order = design.argsort(axis=1).astype(np.int32)
        sorted_design = np.take_along_axis(design, order, axis=1)
        columns = design_columns = SortedColumns.of(sorted_design, spec.joint.measure, job)
        if ascending.size:
            # Once the whole design is standardised, either measure is a dot product.
            z = np.empty(design.shape)
            design_columns.write_standardised(order, z, job)
            z_fixed, z_free = np.hsplit(z, [fixed_rows.shape[1]])
            columns = SortedColumns.of(np.ascontiguousarray(z_free), "pearson", job)
            target, max_slope = _target_of_free_rows(z_fixed, columns, target, job)
            if (events := independent_event_pairs(spec, design_columns)) is not None:
                # The fixed rows' joint events are right on average, and need no making up for.
                target = replace(target, matrix=np.where(events, 0.0, target.matrix))
            tol = _TOL_SAFETY_FACTOR * tol / max_slope
    return CorrelationProblem(
        spec, source, ascending, seed, job, columns, target, max(tol, _MIN_TOL), design_columns
    )


def independent_event_pairs(spec: DesignSpec, columns: SortedColumns) -> Mask | None:
    """Return the pairs that `independent_events.py` treats, or None: rare events at target 0."""
    assert spec.joint.target
    if (
        spec.options.method != "auto"
        or spec.joint.copula_df
        or spec.options.optimize
        or spec.options.moments > 2
    ):
        return None
    is_rare = columns.is_rare_event
    if np.count_nonzero(is_rare) < 2:
        return None
    pairs = (
        np.outer(is_rare, is_rare)
        & (spec.joint.target.matrix == 0)
        & (spec.joint.target.weights > 0)
    )
    return pairs if pairs.any() else None


def _target_of_free_rows(
    z_fixed: Floats, free: SortedColumns, target: Target, job: Job
) -> tuple[Target, float]:
    """Return the free rows' target, and the largest slope of the design's correlation in theirs.

    A correlation of the whole design is the fixed rows' dot product, plus a term from the free
    rows' means, plus the free rows' own correlation times a slope: the product of their lengths.
    """
    d, n = free.ascending.shape
    lengths = np.divide(1.0, free.scale, out=np.zeros(d), where=free.scale > 0)
    slopes = np.outer(lengths, lengths) * ~np.eye(d, dtype=bool)
    remainder = target.matrix - gram(z_fixed, np.zeros(d), np.ones(d), job)
    remainder -= n * np.outer(free.centre, free.centre)
    matrix = np.divide(remainder, slopes, out=np.eye(d), where=slopes > 0)
    # A free pair need not make up for the fixed rows.
    matrix = np.where(target.weights > 0, matrix, target.matrix)
    gap = _FREE_ROW_GAP_FRACTION * (1 - np.abs(target.matrix))
    limit = 1 - np.where(gap > 0, np.minimum(gap, _MAX_FREE_ROW_GAP), _MAX_FREE_ROW_GAP)
    matrix = matrix.clip(-limit, limit)
    np.fill_diagonal(matrix, 1.0)
    max_slope = float(slopes.max()) or 1.0
    weights = target.weights * (slopes / max_slope) ** 2
    return replace(target, matrix=matrix, weights=weights), max_slope
