"""Rare events that are to be independent: columns that nearly always have one value, at target 0.

Two events of probability 0.02 should meet in 0.04 of 100 rows. The nearest count is 0, but if every
pair of every sample had that, two events would never happen together. So the count is rounded up or
down at random, in such a way that its mean is right. The residual that this leaves is no fault.
"""

import numpy as np
import scipy

from lhsx._linalg.correlations import SortedColumns
from lhsx._linalg.products import exact_product
from lhsx._ordering.problem import CorrelationProblem
from lhsx._utils.ranks import rearrange
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Mask, Order

# Up to this probability, the values other than a column's median count as an event. At 3000 x 40
# with 0.02, swaps alone take ten times as long as with the search of `rare_events.py`.
MAX_EVENT_PROBABILITY = 0.15


def event_columns(columns: SortedColumns) -> Mask:
    """Return which columns vary, but have their median in all but a few rows."""
    is_event = columns.has_ties & (columns.scale > 0)
    if np.count_nonzero(is_event):
        ascending = columns.ascending[is_event]
        n = ascending.shape[1]
        counts = (ascending != ascending[:, [n // 2]]).sum(axis=1)
        is_event[is_event] = counts <= MAX_EVENT_PROBABILITY * n
    return is_event


def has_two_values(columns: SortedColumns) -> Mask:
    """Return which columns have exactly two distinct values."""
    return np.asarray(
        np.count_nonzero(columns.ascending[:, 1:] != columns.ascending[:, :-1], axis=1) == 1
    )


def independent_event_pairs(problem: CorrelationProblem, columns: SortedColumns) -> Mask | None:
    """Return a mask of the pairs of events whose target is 0, or None if there are none."""
    spec = problem.spec
    assert spec.target
    is_event = event_columns(columns)
    if np.count_nonzero(is_event) < 2 or spec.method != "auto" or spec.copula_df:
        return None
    pairs = np.outer(is_event, is_event) & (spec.target.matrix == 0) & (spec.target.weights > 0)
    return pairs if pairs.any() else None


def largest_step(columns: SortedColumns) -> Floats:
    """Return the most that one joint event can change each pair's correlation."""
    ranges = columns.ascending[:, -1] * columns.scale - columns.ascending[:, 0] * columns.scale
    return np.outer(ranges, ranges)


def with_rounded_joint_events(problem: CorrelationProblem, order: Order) -> CorrelationProblem:
    """Return the problem, aimed at a whole number of joint events for each independent pair.

    The rounding follows the counts that `order` has, so that few events need to move.
    """
    columns, n, job = problem.columns, problem.n, problem.job
    pairs = independent_event_pairs(problem, columns)
    if pairs is None:
        return problem
    is_event = columns.ascending != columns.ascending[:, [n // 2]]
    indicators = rearrange(is_event.astype(np.float64), order, job)
    joint = exact_product(indicators, indicators.T)
    counts = is_event.sum(axis=1)
    expected = np.outer(counts, counts) / n

    # A count is nearly Poisson, so its randomised probability transform is nearly uniform.
    rng = np.random.default_rng(derive_seed(problem.seed, Stream.SEARCH, 3))
    jitter = np.triu(rng.random(joint.shape), 1)
    jitter += jitter.T
    below = np.where(joint > 0, scipy.special.pdtr(joint - 1, expected), 0.0)
    uniform = below + jitter * (scipy.special.pdtr(joint, expected) - below)
    rounded = np.floor(expected + np.minimum(uniform, 1 - 1e-9))

    # An event that is the smaller of its column's two values reverses the correlation.
    sign = np.where(is_event[:, -1], 1.0, -1.0)
    aim = (rounded - expected) * np.outer(sign, sign) * largest_step(columns)
    # Where events have several sizes, no count fixes the correlation. If they seldom meet, the pair
    # keeps what chance gave it.
    by_chance = np.where(expected < 1, columns.correlations(order, job), 0.0)
    is_binary = has_two_values(columns)
    aim = np.where(np.outer(is_binary, is_binary), aim, by_chance)
    return problem.aimed_at(np.where(pairs, aim, problem.attainable))
