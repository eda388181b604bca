"""A Latin hypercube that keeps as many earlier runs as it can."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from lhsx._design.conditioning.design import make_conditional_design
from lhsx._design.conditioning.distribution import condition
from lhsx._design.constraints import RowConstraint
from lhsx._design.correlation.fisher_scale import strong_pairs
from lhsx._design.options import Arguments
from lhsx._design.pipeline import Design, check_size, make_design
from lhsx._design.reuse.kept_rows import find_unusable_rows, select_kept_rows
from lhsx._design.reuse.new_rows import reflected_values, values_for_new_rows
from lhsx._design.reuse.sizes import conflict_free_sizes
from lhsx._design.sources import GivenValues, StratifiedValues
from lhsx._design.space_filling.optimize import MAX_OPTIMIZED_ROWS
from lhsx._design.spec import CONSTRAINTS, Feature, SamplingSpec
from lhsx._joint.marginals.probability_transform import ProbabilityIntervals, probability_intervals
from lhsx._joint.marginals.variables import Variables, parse_variables
from lhsx._joint.matching import match_variables, read_reference
from lhsx._results.earlier import as_sample, defaults_from_earlier_result, spec_of
from lhsx._results.extension import Extension
from lhsx._results.runs import Runs
from lhsx._results.sample import Sample
from lhsx._table.reading import read_table
from lhsx._utils import checks
from lhsx._utils.exceptions import warn
from lhsx._utils.job import Job
from lhsx._utils.limits import MAX_ROWS, require_memory
from lhsx._utils.streams import Stream, derive_seed, draw_seed
from lhsx._utils.types import (
    Constraint,
    Count,
    Criterion,
    Floats,
    Integers,
    Keep,
    Marginals,
    Mask,
    Measure,
    Pairing,
    Pairwise,
    Points,
    Progress,
    Seed,
    TableLike,
)


class _EarlierRuns(NamedTuple):
    """The earlier runs."""

    # (m, d), in the variables' order.
    values: Floats
    variables: Variables
    # For each variable, the probability interval of each value.
    intervals: list[ProbabilityIntervals]

    @classmethod
    def of(cls, values: Floats, variables: Variables) -> _EarlierRuns:
        return cls(values, variables, probability_intervals(values, variables))


class _Selection(NamedTuple):
    """The earlier runs that the new design keeps, and why the others were left out."""

    kept: Integers
    # For each variable, the probability interval of each kept value.
    intervals: list[ProbabilityIntervals]
    upper_bound: int
    is_repeat: Mask
    is_outside: Mask


# Only a decorator can tell these defaults from the same values given by the caller. The options
# whose default is None are inherited in `_derive_spec`.
@defaults_from_earlier_result("measure", "points", "tol")
def extend(
    existing: TableLike | Runs,
    n: Count,
    marginals: Marginals | None = None,
    *,
    keep: Keep = "latin",
    corr: Pairwise | None = None,
    measure: Measure = "pearson",
    points: Points = "random",
    pairing: Pairing | None = None,
    optimize: Criterion | None = None,
    copula_df: float | None = None,
    like: TableLike | None = None,
    where: Constraint | None = None,
    given: Constraint | None = None,
    tol: float = 1e-3,
    effort: float = 1.0,
    time_limit: float | None = None,
    rng: Seed = None,
    workers: Count = 1,
    progress: Progress = False,
) -> Extension:
    """Build a Latin hypercube of `n` rows that keeps the most rows of `existing`.

    Parameters
    ----------
    existing : array_like, DataFrame, Runs, Sample or Extension, shape (m, d)
        Earlier runs of any design; m may be above or below `n`. If both the columns and the
        marginals have names they are matched by name, and other columns are left out.
    n : int
        The rows of the whole new design.
    marginals : sequence or mapping, optional
        As in `sample`. By default those of an earlier result, or else the unit cube.
    keep : {"latin", "all"}
        "latin" keeps as many rows as a Latin hypercube of this size can hold, and drops the others.
        "all" keeps every row that is not a duplicate and lies inside the marginals, and puts the
        new rows in the emptiest strata. The result's `is_latin` says whether it is still Latin.
    corr, optimize : optional
        As in `sample`, for the whole design. Only the new rows are ordered.
    measure, points, pairing, copula_df, like, where, given, tol
        As in `sample`. If `existing` is an earlier result, each of these that is left out is
        inherited from it, as are `corr`, with its weights, and `optimize`. A new `corr` or `like`
        replaces its target. To inherit nothing, pass its `values` together with `marginals`. Old
        rows that fail `where` or `given` are dropped, and counted in the result's `outside`.
    time_limit : float, optional
        Seconds after which the searches stop with the best that they have. A result that was cut
        short in this way does not repeat exactly.
    effort, rng, workers, progress
        As in `sample`.

    Returns
    -------
    Extension
        The whole design, with the kept rows first. Its `new` rows are those still to be run.

    See Also
    --------
    extension_sizes : The sizes at which every earlier run can be kept.

    Notes
    -----
    Each kept row needs one of the `n` strata to itself, in every variable. A discrete or rounded
    value stands for an interval of probability, and may take any stratum which that overlaps.
    To keep as many rows as possible is a set-packing problem. Exact rules decide most rows. Maximum
    flow solves the rest if two variables remain in conflict. Otherwise annealing finds a packing, a
    linear programme bounds it, and integer programming closes small gaps.

    The new rows take the strata that are left, one row each, and are ordered as by
    ``method="auto"``. An earlier result's `method`, `effort` and `per_stratum` are not inherited.

    If you inherit a Spearman target but pass ``measure="pearson"``, or the reverse, the old target
    is still met. The result does not record it, though, so its `error` and `converged` do not
    describe that target, and a later `extend` loses it.

    Examples
    --------
    >>> import lhsx
    >>> import numpy as np
    >>> monte_carlo = np.random.default_rng(1).random((40, 4))
    >>> lhsx.extend(monte_carlo, 90, rng=1)
    Extension(n=90, kept=29, new=61, dropped=11, optimal=True)
    """
    n = checks.integer("n", n, high=MAX_ROWS)
    checks.choice("keep", keep, Keep)
    seconds = math.inf if time_limit is None else checks.non_negative("time_limit", time_limit)
    with Job(workers, progress, seconds) as job:
        earlier = _spec_to_continue(existing, given)
        if marginals is None:
            marginals = earlier.variables
        runs = _read_runs(existing, marginals)
        arguments = Arguments(
            corr=corr,
            measure=measure,
            points=points,
            optimize=optimize,
            copula_df=copula_df,
            like=None if like is None else read_reference(like, runs.variables),
            where=where,
            given=given,
            tol=tol,
            effort=effort,
        )
        if pairing is not None:  # None is no valid pairing, and means that it was left out
            arguments["pairing"] = pairing
        spec = _derive_spec(earlier, n, runs, arguments)
        # With the seed that made `existing`, the new rows would otherwise be paired like the old.
        seed = derive_seed(draw_seed(rng), Stream.PACKING, n)
        conditional = None
        if spec.given is not None:
            conditional = condition(spec, seed, job, runs.values)
            spec = conditional.spec
            assert spec.variables
            runs = _EarlierRuns.of(runs.values, spec.variables)
        selection = _select_rows(spec, runs, keep, seed, job)
        is_same_request = corr is None and earlier.points == spec.points == "random"
        source = _new_values(spec, runs, selection, is_same_request, seed, job)
        if conditional is None:
            design = make_design(spec, source, seed, job)
        else:
            design = make_conditional_design(conditional, source, seed, job)

    if like is None:
        design = _reported_in(measure, design)
    is_latin = keep == "latin" or all(_is_latin(column, n) for column in selection.intervals)
    if conditional is not None:
        # A thin region may have taken some new values out of their strata.
        intervals = probability_intervals(design.columns.T, runs.variables)
        is_latin = all(_is_latin(column, n) for column in intervals)
    return Extension(
        Sample._from_design(design),
        selection.kept,
        dropped=np.delete(np.arange(len(runs.values)), selection.kept),
        upper_bound=selection.upper_bound,
        repeats=int(selection.is_repeat.sum()),
        outside=int(selection.is_outside.sum()),
        is_latin=is_latin,
    )


def extension_sizes(
    existing: TableLike | Runs,
    marginals: Marginals | None = None,
    *,
    up_to: Count,
    progress: Progress = False,
) -> Integers:
    """Return each size up to `up_to` at which `extend` keeps every row of `existing`.

    Parameters
    ----------
    existing, marginals
        As in `extend`.
    up_to : int
        The largest size to try.
    progress : bool or callable
        As in `sample`.

    Returns
    -------
    ndarray of int
        The sizes, ascending. There are none if a row repeats another or lies outside the marginals.

    Examples
    --------
    >>> import lhsx
    >>> lhsx.extension_sizes([[0.1], [0.3], [0.9]], up_to=8).tolist()
    [4, 5, 6, 7, 8]
    """
    up_to = checks.integer("up_to", up_to, high=MAX_ROWS)
    require_memory(2 * up_to, f"listing the sizes up to {up_to}")
    runs = _read_runs(existing, marginals)
    is_outside, is_repeat = find_unusable_rows(runs.values, runs.intervals)
    if (is_outside | is_repeat).any():
        up_to = 0
    with Job(progress=progress) as job:
        job.stage(1.0)
        return conflict_free_sizes(runs.intervals, up_to, job)


def _spec_to_continue(existing: Any, given: Constraint | None) -> SamplingSpec:
    """Return an earlier result's specification, from before `given` if that applies again."""
    spec = spec_of(existing)
    if spec.unconditioned is None or (given is None and spec.given is None):
        return spec
    return spec.unconditioned


def _read_runs(existing: Any, marginals: Any) -> _EarlierRuns:
    earlier = as_sample(existing)
    if earlier is not None and earlier._lost_marginals and marginals is None:
        raise ValueError(
            "marginals must be given, because this sample's own were lost when it was pickled"
        )
    variables = spec_of(existing).variables if marginals is None else parse_variables(marginals)
    values, variables = match_variables(read_table("existing", earlier or existing), variables)
    is_unit_cube = marginals is None and spec_of(existing).variables is None
    if is_unit_cube and len(values) and ((values < 0) | (values > 1)).any(axis=1).all():
        raise ValueError(
            "marginals must be given, because no row of existing lies in the unit cube, "
            "which is what None means"
        )
    return _EarlierRuns.of(values, variables)


def _derive_spec(
    earlier: SamplingSpec, n: int, runs: _EarlierRuns, arguments: Arguments
) -> SamplingSpec:
    """Return the new design's specification, and warn of what it cannot inherit."""
    if Feature.SUM_OF_ONE in earlier.unrepeatable:
        raise ValueError(
            "existing holds shares from dirichlet, and new rows would not sum to 1; draw a second "
            "sample, and use both"
        )
    inherit = ["pairing", "corr", "copula_df", "like", "where", "given"]
    if n <= MAX_OPTIMIZED_ROWS:
        inherit.append("optimize")
    variables, d = runs.variables, len(runs.variables)
    spec, lost = earlier.derive(
        n, variables.names, variables.constant, variables, arguments, inherit
    )
    check_size(spec)
    # The peak, in doubles, is 6 for each value of the design and 16 for each old one
    # (`bench/reuse.py`).
    require_memory(d * (6 * n + 16 * len(runs.values)), f"extending to n={n} by d={d}")
    if lost:
        features = " and ".join(map(earlier.describe, lost))
        advice = ""
        for feature in set(lost) & CONSTRAINTS.keys():
            advice = f"; pass {CONSTRAINTS[feature]} again"
            if feature is Feature.REORDERED_GIVEN:
                advice = "; pass it as where, since the marginals are already the conditional ones"
        warn(
            f"the earlier result's {features} cannot be carried over to the new rows{advice}",
            UserWarning,
        )
    return spec


def _select_rows(
    spec: SamplingSpec, runs: _EarlierRuns, keep: Keep, seed: int, job: Job
) -> _Selection:
    """Choose the earlier runs to keep, among those that are valid and no repeats."""
    n = spec.n
    job.stage(0.4 if spec.target or spec.optimize else 0.8, steps=0)
    is_outside, is_repeat = find_unusable_rows(runs.values, runs.intervals)
    if (spec.where or spec.given) is not None and not is_outside.all():
        is_outside[~is_outside] = ~RowConstraint(spec).is_feasible(runs.values[~is_outside].T)
        is_repeat &= ~is_outside
    usable = np.flatnonzero(~is_outside & ~is_repeat)

    if keep == "latin":
        kept, upper_bound = select_kept_rows(runs.intervals, usable, n, spec.effort, seed, job)
    elif len(usable) <= n:
        kept, upper_bound = usable, len(usable)
    else:
        raise ValueError(
            f"with keep='all', n must be at least the {len(usable)} usable rows, got {n}"
        )
    kept_intervals = [column[kept] for column in runs.intervals]
    return _Selection(kept, kept_intervals, upper_bound, is_repeat, is_outside)


def _new_values(
    spec: SamplingSpec,
    runs: _EarlierRuns,
    selection: _Selection,
    is_same_request: bool,
    seed: int,
    job: Job,
) -> GivenValues:
    """Draw values in the strata that the kept rows leave empty.

    `is_same_request` says that those rows have random positions, drawn for this very target.
    """
    job.stage(0.2)
    all_strata = StratifiedValues(spec, seed).ascending(job)
    groups = spec.groups
    new_values = values_for_new_rows(
        selection.intervals,
        all_strata,
        spec.points,
        groups.representative,
        groups.is_reversed,
        seed,
    )
    if is_same_request and spec.target and spec.like is None:
        for column in np.flatnonzero(strong_pairs(spec.target.matrix).any(axis=0)).tolist():
            with runs.variables.error_context(column) as marginal:
                reflected = reflected_values(selection.intervals[column], marginal, spec.n)
            if reflected is not None:
                new_values[column] = reflected
    return GivenValues(spec, seed, new_values, fixed_rows=runs.values[selection.kept].T)


def _reported_in(measure: Measure, design: Design) -> Design:
    """Return the design as reported in `measure`.

    A target in the other measure cannot be compared with that, so it is removed and its loss noted.
    """
    spec = design.spec
    if spec.measure == measure:
        return design
    target = Feature.PEARSON_TARGET if spec.measure == "pearson" else Feature.SPEARMAN_TARGET
    spec = dataclasses.replace(spec, measure=measure, target=None, unrepeatable=(target,))
    return design._replace(spec=spec, correlations=None)


def _is_latin(column: ProbabilityIntervals, n: int) -> bool:
    """Return whether these values can each have a stratum of their own, out of n."""
    return column.distinct_strata(n) is not None
