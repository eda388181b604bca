"""The option `optimize` as a step of the pipeline: which columns move, and what they must keep."""

import math

import numpy as np

from lhsx._design.problem import CorrelationProblem, OrderingProblem
from lhsx._design.sources import probabilities_of
from lhsx._design.space_filling.optimize import (
    MAX_OPTIMIZED_ROWS,
    MAX_OPTIMIZED_VARIABLES,
    optimize_order,
)
from lhsx._design.space_filling.problem import CorrelationConstraint, FillingProblem
from lhsx._design.spec import DesignSpec
from lhsx._linalg.correlations import pearson_matrix
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Mask, Order

# The report points out a pair whose rank correlation ends this far short of its Pearson target.
_MIN_LOSS_TO_NOTE = 0.2
# This bound leaves a pair free, even in the block kernel, which multiplies changes by 9.
_NO_BOUND = 100.0


def check_space_filling_size(spec: DesignSpec) -> None:
    """Raise if there are too many rows, or too many variables that vary."""
    d = np.count_nonzero(~spec.joint.constant)
    for name, size, limit in (("n", spec.n, MAX_OPTIMIZED_ROWS), ("d", d, MAX_OPTIMIZED_VARIABLES)):
        if size > limit:
            raise ValueError(
                f"with optimize={spec.options.optimize!r}, {name} must be at most {limit:,}, got "
                f"{size:,}"
            )


def fill_space(
    problem: OrderingProblem, order: Order, excluded: list[int], refine_only: bool = False
) -> tuple[Order, list[str]]:
    """Return an order that fills the space of the values' probabilities better, and any notes.

    The `excluded` columns neither move nor count as dimensions. With `refine_only`, the search
    makes only small moves, and restores the correlations with those columns too.
    """
    spec, n, groups = problem.spec, problem.n, problem.spec.joint.groups
    assert spec.options.optimize
    moves = ~spec.joint.constant & (groups.representative == np.arange(problem.d))
    moves[excluded] = False
    # Values that stay in their runs of this many ranks keep an orthogonal array's strength.
    run_length = n if spec.options.strength == 1 else math.isqrt(n)
    if moves.sum() < 2 or run_length < 2:
        return order, []

    design = problem.source.with_fixed_rows(problem.ascending)
    variables = spec.joint.variables
    unit = (probabilities_of(design, variables) if variables else design)[moves]
    filling = FillingProblem(
        spec.options.optimize, unit[:, :-n], unit[:, -n:], run_length, spec.options.slices
    )

    def full_order(order_of_moving: Order) -> Order:
        full = order.copy()
        full[moves] = order_of_moving
        return groups.expand(full[groups.representatives])

    def make_constraint(start: Order) -> CorrelationConstraint:
        assert isinstance(problem, CorrelationProblem)
        also_kept = excluded if refine_only else []
        return _correlation_constraint(problem, order, full_order(start), moves, also_kept)

    has_target = isinstance(problem, CorrelationProblem)
    best = optimize_order(
        filling,
        order[moves],
        effort=spec.options.effort,
        seed=derive_seed(problem.seed, Stream.SEARCH, 0),
        job=problem.job,
        refine_only=refine_only,
        correlated=isinstance(problem, CorrelationProblem) and _has_correlated_pair(problem),
        make_constraint=make_constraint if has_target else None,
    )
    notes = []
    if has_target and spec.joint.measure == "pearson":
        notes = _note_lost_rank_correlation(problem, moves, filling.centred_design(best))
    return full_order(best), notes


def _has_correlated_pair(problem: CorrelationProblem) -> bool:
    return bool(np.triu(problem.target.matrix, 1).any())


def _correlation_constraint(
    problem: CorrelationProblem, refined: Order, start: Order, moves: Mask, also_kept: list[int]
) -> CorrelationConstraint:
    """Bound each residual by `tol`, or by the largest in the `refined` order if that is more.

    `start` is the order that the annealing begins from.
    """
    columns, job = problem.columns, problem.job
    has_target = problem.target.weights > 0
    refined_residual = (columns.correlations(refined, job) - problem.attainable) * has_target
    # For rounding, 1 + 1e-9 keeps `refined` inside the bounds, and 1 - 1e-5 keeps the result under
    # `tol`.
    largest = np.abs(refined_residual)[np.ix_(moves, moves)].max() * (1 + 1e-9)
    bounds = np.where(has_target, max(problem.tol * (1 - 1e-5), largest), _NO_BOUND)

    residual = columns.correlations(start, job) - problem.attainable
    z = np.empty(start.shape)
    columns.write_standardised(start, z, job)
    kept = [*np.flatnonzero(moves), *also_kept]
    block = np.ix_(kept, kept)
    return CorrelationConstraint(z[kept].T.copy(), residual[block], bounds[block])


def _note_lost_rank_correlation(
    problem: OrderingProblem, moves: Mask, probabilities: Floats
) -> list[str]:
    """Point out a pair whose Pearson target rests on a few rows, while the rest drifted apart."""
    spec = problem.spec
    assert spec.joint.target
    target = spec.joint.target.matrix[np.ix_(moves, moves)]
    if np.triu(np.abs(target), 1).max() <= _MIN_LOSS_TO_NOTE:
        return []
    rank_correlations = pearson_matrix(np.ascontiguousarray(probabilities), problem.job)
    loss = np.triu(np.abs(target) - np.sign(target) * rank_correlations, 1)
    if loss.max() <= _MIN_LOSS_TO_NOTE:
        return []
    pair = np.unravel_index(loss.argmax(), loss.shape)
    first, second = (spec.joint.names[column] for column in np.flatnonzero(moves)[list(pair)])
    return [
        f"optimize left {first} and {second} a rank correlation of {rank_correlations[pair]:z.2f}, "
        "so a few extreme rows carry their Pearson target; measure='spearman' avoids that"
    ]
