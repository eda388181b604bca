"""The steps of `extend`: read the earlier runs, choose those to keep, and draw the rest."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lhsx._design.conditioning.design import make_conditional_design
from lhsx._design.conditioning.distribution import condition, condition_for_analysis
from lhsx._design.correlation.fisher_scale import strong_pairs
from lhsx._design.inheritance import inherit_spec
from lhsx._design.nested_lattice import can_nest, find_lattice, ranks_of_new_points
from lhsx._design.padding import with_columns
from lhsx._design.pipeline import Design, make_design
from lhsx._design.reuse.kept_rows import find_unusable_rows, select_kept_rows
from lhsx._design.reuse.new_rows import reflected_values, values_for_new_rows
from lhsx._design.reuse.sizes import conflict_free_sizes
from lhsx._design.sources import ExistingValues, StratifiedValues
from lhsx._design.spec import DesignSpec
from lhsx._joint.dependence import Dependence, check_dependence
from lhsx._joint.distribution import JointDistribution, Unrecorded
from lhsx._joint.joint import match_joint, whole_joint
from lhsx._joint.marginals.probability_transform import ProbabilityIntervals
from lhsx._table.table import Table
from lhsx._utils.exceptions import BiasWarning, warn
from lhsx._utils.job import Job
from lhsx._utils.limits import require_memory
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Integers, Keep, Mask, Measure

# In strata. It allows for values that a file has rounded.
_MIDPOINT_TOLERANCE = 1e-3
# In strata. A rounded score is put back this far inside its own.
_EDGE_MARGIN = 1e-6


class ExtendedDesign(NamedTuple):
    """A design that begins with earlier runs. The other fields are those of `Extension`."""

    design: Design
    kept: Integers
    dropped: Integers
    upper_bound: int
    repeats: int
    outside: int
    is_latin: bool


class _Selection(NamedTuple):
    """The earlier runs that the new design keeps, and why the others were left out."""

    kept: Integers
    # For each variable, the probability interval of each kept value.
    intervals: list[ProbabilityIntervals]
    upper_bound: int
    is_repeat: Mask
    is_outside: Mask
    # (d,): the scores whose strata the earlier rows do not show.
    is_unknown: Mask


def extend_design(
    table: Table,
    earlier: DesignSpec,
    n: int,
    marginals: Any,
    dependence: Dependence,
    options: Mapping[str, Any],
    keep: Keep,
    seed: int,
    job: Job,
) -> ExtendedDesign:
    """Return a design of n rows that keeps rows of `table`, which were drawn as `earlier` says.

    `marginals`, `dependence` and `options` have only those arguments that the user gave.
    """
    is_whole = whole_joint(marginals, dependence) is not None
    inherits_constraint = not is_whole and {"where", "given"}.isdisjoint(dependence)
    if inherits_constraint and (change := earlier.describe_changed_constraint()):
        warn(f"{change}. The new rows follow it as it is now", BiasWarning)
    if earlier.is_conditioned and (dependence.get("given") or earlier.joint.given):
        # The constraint is to be applied again.
        earlier = replace(earlier, joint=earlier.declared, original=None)
    values, joint = _read_earlier_runs(table, earlier, marginals)
    dependence = check_dependence(dependence, joint.variables)
    spec = inherit_spec(earlier, n, joint, None if is_whole else dependence, options)
    d = len(joint.column_names)
    # The peak, in doubles, is 6 for each value of the design and 16 for each old one
    # (`bench/reuse.py`).
    require_memory(d * (6 * n + 16 * len(values)), f"extending to n={n} by d={d}")
    # With the seed that made the earlier rows, the new ones would otherwise be paired like them.
    seed = derive_seed(seed, Stream.PACKING, n)

    conditional = None if spec.joint.given is None else condition(spec, seed, job, values)
    spec = conditional.spec if conditional else spec
    selection = _select_rows(spec, values, keep, seed, job)
    has_new_target = "corr" in dependence or "corr" in joint.options_in_use
    is_same_request = (
        not has_new_target and earlier.options.points == spec.options.points == "random"
    )
    source = _new_values(spec, values, selection, is_same_request, seed, job)
    if conditional is None:
        design = make_design(spec, source, seed, job)
        is_latin = keep == "latin" or _is_latin(selection.intervals, n)
    else:
        design = make_conditional_design(conditional, source, seed, job)
        # A thin region may have taken some new values out of their strata.
        assert spec.joint.variables
        all_intervals = spec.joint.variables.intervals(design.columns.T)
        is_latin = _is_latin(list(itertools.compress(all_intervals, ~selection.is_unknown)), n)
    if not is_whole and "like" not in dependence:
        design = _reported_in(dependence.get("measure", earlier.joint.measure), design)
    # The new rows go first, because old ones need not pass a constraint.
    design = design._replace(spec=design.spec.with_boundary(design.columns.T[::-1]))
    return ExtendedDesign(
        with_columns(design, seed, job, values[selection.kept]),
        selection.kept,
        dropped=np.delete(np.arange(len(values)), selection.kept),
        upper_bound=selection.upper_bound,
        repeats=int(selection.is_repeat.sum()),
        outside=int(selection.is_outside.sum()),
        is_latin=is_latin,
    )


def sizes_that_keep_all(
    table: Table, earlier: DesignSpec, marginals: Any, up_to: int, job: Job
) -> Integers:
    """Return each size up to `up_to` at which `extend_design` keeps every row of `table`."""
    require_memory(2 * up_to, f"listing the sizes up to {up_to}")
    values, joint = _read_earlier_runs(table, earlier, marginals)
    if joint is earlier.declared:
        joint = earlier.joint
    elif joint.given is not None:
        joint = condition_for_analysis(DesignSpec(len(values), joint), values).joint
    intervals, _ = _find_strata(joint, values)
    is_outside, is_repeat = _find_unusable(joint, values, intervals)
    job.stage(1.0)
    return conflict_free_sizes(intervals, 0 if (is_outside | is_repeat).any() else up_to, job)


def _read_earlier_runs(
    table: Table, earlier: DesignSpec, marginals: Any
) -> tuple[Floats, JointDistribution]:
    """Return the (m, d) values of the earlier runs, and the `Joint` or marginals for them."""
    values, joint = match_joint(table, marginals, earlier.joint.variables)
    is_unit_cube = marginals is None and earlier.joint.variables is None
    if is_unit_cube and len(values) and ((values < 0) | (values > 1)).any(axis=1).all():
        raise ValueError(
            "marginals must be given, because no row of existing lies in the unit cube, "
            "which is what None means"
        )
    return values, joint


def _select_rows(spec: DesignSpec, values: Floats, keep: Keep, seed: int, job: Job) -> _Selection:
    """Choose which of the earlier (m, d) `values` to keep, among the valid and distinct rows."""
    n, (intervals, is_unknown) = spec.n, _find_strata(spec.joint, values)
    job.stage(0.4 if spec.joint.target or spec.options.optimize else 0.8, steps=0)
    is_outside, is_repeat = _find_unusable(spec.joint, values, intervals)
    usable = np.flatnonzero(~is_outside & ~is_repeat)

    if keep == "latin":
        kept, upper_bound = select_kept_rows(intervals, usable, n, spec.options.effort, seed, job)
    elif len(usable) <= n:
        kept, upper_bound = usable, len(usable)
    else:
        raise ValueError(
            f"with keep='all', n must be at least the {len(usable)} usable rows, got {n}"
        )
    kept_intervals = [column[kept] for column in intervals]
    return _Selection(kept, kept_intervals, upper_bound, is_repeat, is_outside, is_unknown)


def _find_strata(
    joint: JointDistribution, values: Floats
) -> tuple[list[ProbabilityIntervals], Mask]:
    """Return the rows' Latin coordinates, and a mask of the scores that are taken as unknown.

    The ranges that atoms or rounding leave a score can overlap in any way, unlike those of a
    marginal's atoms. So ranges that are narrow become points, in strata of their own if they allow
    it. Wider ones keep no row out, and the new rows are stratified among themselves.
    """
    m, intervals = len(values), joint.to_coordinates(values)
    is_unknown = np.zeros(len(intervals), dtype=bool)
    for i, one in list(enumerate(intervals))[joint.n_ordinary :]:
        if not one.atomic.any():
            continue
        strata = one.middle.argsort().argsort()
        own = one.middle.clip((strata + _EDGE_MARGIN) / m, (strata + 1 - _EDGE_MARGIN) / m)
        points = own if (np.abs(own - one.middle) <= one.upper - one.lower).all() else one.middle
        intervals[i] = ProbabilityIntervals(points, points, one.in_support, np.zeros(m, dtype=bool))
        if (one.upper - one.lower).max() * m > 1:
            intervals[i], is_unknown[i] = ProbabilityIntervals.unknown(one.in_support), True
    return intervals, is_unknown


def _find_unusable(
    joint: JointDistribution, values: Floats, intervals: list[ProbabilityIntervals]
) -> tuple[Mask, Mask]:
    """Return masks of the rows that lie outside the marginals or a constraint, and of repeats."""
    is_outside, is_repeat = find_unusable_rows(values, intervals)
    if joint.has_constraint and not is_outside.all():
        is_outside[~is_outside] = ~joint.constraint(on_columns=True).is_feasible(
            values[~is_outside].T
        )
    return is_outside, is_repeat & ~is_outside


def _new_values(
    spec: DesignSpec,
    values: Floats,
    selection: _Selection,
    is_same_request: bool,
    seed: int,
    job: Job,
) -> ExistingValues:
    """Draw values in the strata that the kept rows leave empty.

    `is_same_request` says that those rows have random positions, drawn for this very target.
    """
    job.stage(0.2)
    all_strata = StratifiedValues(spec, seed).ascending(job)
    groups = spec.joint.groups
    new_values = values_for_new_rows(
        selection.intervals,
        all_strata,
        spec.options.points,
        groups.representative,
        groups.is_reversed,
        seed,
    )
    if selection.is_unknown.any() and (n_new := new_values.shape[1]):
        own_strata = StratifiedValues(replace(spec, n=n_new), seed).ascending(Job())
        new_values[selection.is_unknown] = own_strata[selection.is_unknown]
    ranks = _nested_ranks(spec, selection, seed)
    reflected_columns: Iterable[int] = ()
    if ranks is not None and spec.options.points == "random" and not _are_midpoints(selection):
        # A nested lattice's new values are the old ones, reflected in the new strata's edges.
        reflected_columns = np.flatnonzero(~spec.joint.constant).tolist()
    elif is_same_request and spec.joint.target and spec.joint.like is None:
        is_strong = strong_pairs(spec.joint.target.matrix).any(axis=0)
        reflected_columns = np.flatnonzero(is_strong).tolist()
    for column in reflected_columns:
        assert spec.joint.variables
        with spec.joint.variables.error_context(column) as marginal:
            reflected = reflected_values(selection.intervals[column], marginal, spec.n)
        if reflected is not None:
            new_values[column] = reflected
    fixed_rows = spec.joint.to_base(values[selection.kept]).T
    return ExistingValues(spec, seed, new_values, fixed_rows=fixed_rows, lattice_ranks=ranks)


def _nested_ranks(spec: DesignSpec, selection: _Selection, seed: int) -> Integers | None:
    """Return the new rows' ranks in a lattice that holds the kept rows, if there is one."""
    varying = list(itertools.compress(selection.intervals, ~spec.joint.constant))
    if not (
        spec.options.pairing == "lattice"
        and spec.joint.is_independent
        and spec.joint.target is None
        and can_nest(len(selection.kept), spec.n)
        and varying
        and _is_latin(varying, len(selection.kept))
    ):
        return None
    lattice = find_lattice(varying, derive_seed(seed, Stream.LATTICE_SHIFT, 0))
    return None if lattice is None else ranks_of_new_points(lattice, spec.n)


def _are_midpoints(selection: _Selection) -> bool:
    """Return whether the kept values are their strata's medians, and so their own reflections."""
    m = len(selection.kept)
    positions = [one.middle[0] * m % 1 for one in selection.intervals if not one.atomic.any()]
    return bool(np.allclose(positions, 0.5, rtol=0, atol=_MIDPOINT_TOLERANCE))


def _reported_in(measure: Measure, design: Design) -> Design:
    """Return the design as reported in `measure`.

    A target in the other measure cannot be compared with that, so it is removed and its loss noted.
    """
    if design.spec.joint.measure == measure:
        return design
    lost = Unrecorded.SPEARMAN_TARGET if measure == "pearson" else Unrecorded.PEARSON_TARGET
    spec = design.spec.with_joint(measure=measure, target=None, unrecorded=(lost,))
    return design._replace(spec=spec, correlations=None)


def _is_latin(intervals: list[ProbabilityIntervals], n: int) -> bool:
    """Return whether each column's values can each have a stratum of their own, out of n."""
    return all(column.distinct_strata(n) is not None for column in intervals)
