"""From a specification and a source of values to a design, in four phases.

1. Start: make a first order.
2. Refine: improve it, for the target, for higher moments or to fill the space.
3. Constrain: make every row satisfy `where`.
4. Verify: measure the result, and warn if it falls short.

The functions of these phases read an immutable problem, and return an order: for each column, its
rows from the smallest value to the largest. They may overwrite the order that they are given, and
nothing else. Only this module divides the progress among them, by rough guesses of their times.
"""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lhsx._design.categories import balance_categories, unordered_columns
from lhsx._design.constraints import satisfy_constraint
from lhsx._design.correlation.copula_start import start_from_copula
from lhsx._design.correlation.florian import florian
from lhsx._design.correlation.iman_conover import iman_conover
from lhsx._design.correlation.independent_events import with_rounded_joint_events
from lhsx._design.correlation.refine import refine_correlation
from lhsx._design.correlation.series_bias import needs_series_check, warn_of_series_bias
from lhsx._design.correlation.single_switch import check_single_switch_size, single_switch
from lhsx._design.correlation.swaps import refine_by_swaps
from lhsx._design.correlation.tail_bias import warn_of_tail_bias
from lhsx._design.lattice import lattice_order, lattice_values
from lhsx._design.moments import check_moments_size, match_moments
from lhsx._design.orthogonal_array import check_orthogonal_array_size, orthogonal_array_order
from lhsx._design.problem import (
    CorrelationProblem,
    OrderingProblem,
    independent_event_pairs,
    pose_problem,
)
from lhsx._design.reference import order_like_reference
from lhsx._design.slices import nearest_sliced_order
from lhsx._design.sources import ColumnSource, StratifiedValues
from lhsx._design.space_filling.step import check_space_filling_size, fill_space
from lhsx._design.spec import DesignSpec
from lhsx._design.verification import warn_of_residuals, warn_of_unattainable_target
from lhsx._utils.blas_threads import one_blas_thread
from lhsx._utils.job import Job
from lhsx._utils.permutations import random_order
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Method, Order


class CorrelationMethod(NamedTuple):
    """What a value of the `method` argument does."""

    # Returns an order for the target, given a lattice's order to start from or else None. That is
    # the whole method, except for "auto", which `_refine` continues.
    start: Callable[[CorrelationProblem, Order | None], Order]
    # The arguments of `Job.stage` for it.
    stage: tuple[float, int]
    # Whether a large residual gives a warning. With `where`, it always does.
    warns_of_residuals: bool = True
    # Raises if the method cannot take this many rows, before any work is done.
    check_size: Callable[[int], None] | None = None


# To add a method, write its function, and name it here and in `Method` in `_utils/types.py`.
CORRELATION_METHODS: dict[Method, CorrelationMethod] = {
    "auto": CorrelationMethod(start_from_copula, (0.3, 4)),
    "single-switch": CorrelationMethod(
        single_switch, (0.95, 0), check_size=check_single_switch_size
    ),
    "iman-conover": CorrelationMethod(iman_conover, (0.8, 4), warns_of_residuals=False),
    "florian": CorrelationMethod(florian, (0.9, 0)),
}


class Design(NamedTuple):
    """The outcome of `make_design`."""

    # (d, n): the whole design, fixed rows first. They are the base variables, until `with_columns`.
    columns: Floats
    # The specification, less any pairs of the target that turned out to have no meaning.
    spec: DesignSpec
    # The design's correlations, if they had to be measured.
    correlations: Floats | None
    # Remarks for the report, which include the texts of any warnings.
    notes: list[str]


def check_size(spec: DesignSpec) -> None:
    """Raise if an option of `spec` cannot take its numbers of rows and variables."""
    check_method_size = CORRELATION_METHODS[spec.options.method].check_size
    if check_method_size is not None:
        check_method_size(spec.n)
    if spec.options.strength == 2:
        check_orthogonal_array_size(spec)
    if spec.options.moments > 2:
        check_moments_size(spec)
    if spec.options.optimize:
        check_space_filling_size(spec)


def make_design(spec: DesignSpec, source: ColumnSource, seed: int, job: Job) -> Design:
    """Order the source's values as `spec` asks. The caller must have called `check_size`."""
    # Without a target there is no linear algebra, and the limit would only import scipy.linalg.
    with contextlib.nullcontext() if spec.joint.target is None else one_blas_thread():
        return _run_phases(spec, source, seed, job)


def _run_phases(spec: DesignSpec, source: ColumnSource, seed: int, job: Job) -> Design:
    if not source.n:
        problem = pose_problem(spec, source, seed, job)
        return verify(problem, np.empty((problem.d, 0), dtype=np.int32), False, [])

    if _can_pair_directly(spec):
        values = _pair_directly(spec, source, seed, job)
        if spec.options.optimize is None and spec.joint.where is None:
            return Design(source.with_fixed_rows(values), spec, None, [])
        problem = OrderingProblem(spec, source, np.sort(values), seed, job)
        order = values.argsort(kind="stable").astype(np.int32)
    else:
        job.stage(0.15)
        problem = pose_problem(spec, source, seed, job)
        order = _start(problem)

    problem, order, meets_target, notes = _refine(problem, order)
    skip_check = meets_target or not CORRELATION_METHODS[spec.options.method].warns_of_residuals
    if spec.joint.where is not None:
        job.stage(0.5, steps=0)
        order, constraint_notes = satisfy_constraint(problem, order)
        notes += constraint_notes
        skip_check = False
    return verify(problem, order, skip_check, notes)


@one_blas_thread()
def draw_without_checks(spec: DesignSpec, seed: int, job: Job, refine: bool) -> Floats:
    """Return a large sample of the marginals and the copula, as (d, n) columns, with no warnings.

    Unless it is to `refine` the correlations, they keep the errors that chance gives them.
    """
    source = StratifiedValues(spec, seed)
    if spec.joint.target is None:
        return make_design(spec, source, seed, job).columns
    problem = pose_problem(spec, source, seed, job)
    assert isinstance(problem, CorrelationProblem)
    order = _start(problem)
    if refine:
        order = refine_correlation(with_rounded_joint_events(problem, order), order)[0]
    return problem.values(order)


def _can_pair_directly(spec: DesignSpec) -> bool:
    """Return whether the start can write values straight to their rows, without an order.

    That is the common case, and about halves its time and memory.
    """
    if spec.joint.target is not None or spec.options.slices > 1 or spec.options.strength > 1:
        return False
    if spec.joint.variables and spec.joint.variables.groups:
        return False
    return spec.options.pairing == "random" or spec.options.optimize is None


def _pair_directly(spec: DesignSpec, source: ColumnSource, seed: int, job: Job) -> Floats:
    if spec.options.pairing == "lattice":
        job.stage(1.0, steps=3)
        return lattice_values(spec, source, seed, job)
    # Points other than random ones take a pass to make and another to shuffle.
    passes = 2 if spec.joint.variables and spec.options.points != "random" else 1
    job.stage(0.01 if spec.options.optimize else 1.0, passes)
    return source.shuffled(job)


def _start(problem: OrderingProblem) -> Order:
    """Return the first order: by the pairing, then for any target, then made sliced."""
    spec = problem.spec
    order = None
    if spec.options.pairing == "lattice":
        problem.job.stage(0.1, steps=4)
        order = lattice_order(problem)
    elif spec.options.strength == 2:
        order = orthogonal_array_order(problem)

    # The scores of transformed variables are independent of all others, so they keep their pairing.
    scores, paired_scores = slice(spec.joint.n_ordinary, None), None
    if spec.joint.transform and spec.joint.target:
        seed = derive_seed(problem.seed, Stream.PADDING, 0)
        paired = random_order(problem.d, problem.n, seed, problem.job) if order is None else order
        paired_scores = paired[scores].copy()

    if spec.joint.like is not None:
        order = order_like_reference(problem, spec.joint.like)
    elif isinstance(problem, CorrelationProblem):
        method = CORRELATION_METHODS[spec.options.method]
        fraction, steps = method.stage
        # Beside a search for moments or for space, the start takes no time.
        is_brief = spec.options.moments > 2 or spec.options.optimize
        problem.job.stage(0.01 if is_brief else fraction, steps)
        order = method.start(problem, order)
    else:
        if order is None:
            order = random_order(problem.d, problem.n, problem.seed, problem.job)
        groups = spec.joint.groups
        order = groups.expand(order[: len(groups.representatives)])
    if paired_scores is not None:
        order[scores] = paired_scores
    return nearest_sliced_order(order, spec.options.slices) if spec.options.slices > 1 else order


def _refine(
    problem: OrderingProblem, order: Order
) -> tuple[OrderingProblem, Order, bool, list[str]]:
    """Return the problem, a better order, whether that is known to meet the target, and notes.

    The problem changes only if it has independent rare events, whose pairs get new aims, or
    unordered categories, whose pairs become free.
    """
    spec = problem.spec
    meets_target = False
    if isinstance(problem, CorrelationProblem) and spec.options.method == "auto":
        if spec.options.moments > 2:
            problem.job.stage(0.95, steps=0)
            order = match_moments(problem, order)
        problem = with_rounded_joint_events(problem, order)
        problem.job.stage(0.05 if spec.options.optimize else 0.9, steps=0)
        order, meets_target = refine_correlation(problem, order)

    categories = unordered_columns(spec)
    if not (spec.options.optimize or categories):
        return problem, order, meets_target, []

    notes: list[str] = []
    if spec.options.optimize:
        problem.job.stage(0.9 if categories else 0.99, steps=0)
        order, notes = fill_space(problem, order, excluded=categories)
    if categories:
        order = balance_categories(problem, order, categories)
    if isinstance(problem, CorrelationProblem):
        # The codes of two unordered categories have no meaningful correlation.
        problem = problem.with_free_pairs(categories)
        order = _restore_target(problem, order, categories)
    return problem, order, False, notes


def _restore_target(problem: CorrelationProblem, order: Order, categories: list[int]) -> Order:
    """Meet the target again after space filling or balancing, without moving the categories."""
    held = np.zeros(problem.d, dtype=bool)
    if problem.spec.options.held is not None:
        held |= problem.spec.options.held
    held[categories] = True
    if held.all():
        return order
    if categories and problem.spec.options.optimize:
        order, _ = fill_space(problem, order, excluded=categories, refine_only=True)
    return refine_by_swaps(problem, order, held=held)


def verify(problem: OrderingProblem, order: Order, skip_check: bool, notes: list[str]) -> Design:
    """Return the design, and warn of its faults.

    `skip_check` saves the time to measure the residuals. It is true if the target is known to be
    met, or if the method does not warn of them.
    """
    columns = problem.source.with_fixed_rows(problem.values(order))
    if not isinstance(problem, CorrelationProblem):
        return Design(columns, problem.spec, None, notes)
    notes = warn_of_tail_bias(problem) + notes
    if independent_event_pairs(problem.spec, problem.design_columns) is not None:
        notes.append(
            "rare events with the target 0 meet in a whole number of rows that is right on "
            "average, so their correlations in one sample can be far from 0"
        )
    may_be_series = needs_series_check(problem)
    if skip_check and not may_be_series:
        notes += warn_of_unattainable_target(problem.spec)
        return Design(columns, problem.spec, None, notes)
    problem.job.stage(1.0, steps=3)
    correlations, warnings = warn_of_residuals(problem, order, columns)
    if may_be_series:
        warnings += warn_of_series_bias(problem, order, correlations)
    return Design(columns, problem.spec, correlations, notes + warnings)
