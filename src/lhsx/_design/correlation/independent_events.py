"""Rare events that are to be independent: columns that nearly always have one value, at target 0.

Two events of probability 0.02 should meet in 0.04 of 100 rows. The nearest count is 0, but if every
pair of every sample had that, two events would never happen together. So the count is rounded up or
down at random, in such a way that its mean is right. The residual that this leaves is no fault.
"""

import numpy as np
import scipy

from lhsx._design.problem import CorrelationProblem, independent_event_pairs
from lhsx._linalg.correlations import SortedColumns, event_mask
from lhsx._linalg.products import exact_product
from lhsx._utils.ranks import rearrange
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Order


def joint_event_size(columns: SortedColumns) -> Floats:
    """Return the most that one joint event can change each pair's correlation."""
    ranges = columns.ascending[:, -1] * columns.scale - columns.ascending[:, 0] * columns.scale
    return np.outer(ranges, ranges)


def with_rounded_joint_events(problem: CorrelationProblem, order: Order) -> CorrelationProblem:
    """Return the problem, aimed at a whole number of joint events for each independent pair.

    The rounding follows the counts that `order` has, so that few events need to move.
    """
    columns, n, job = problem.columns, problem.n, problem.job
    pairs = independent_event_pairs(problem.spec, problem.design_columns)
    if pairs is None or not n:
        return problem
    is_event = event_mask(columns.ascending)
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
    # A transform that rounds to 1 would add an event to a count that is already whole.
    rounded = np.floor(expected + np.minimum(uniform, 1 - 1e-9))

    # An event that is the smaller of its column's two values reverses the correlation.
    sign = np.where(is_event[:, -1], 1.0, -1.0)
    aim = (rounded - expected) * np.outer(sign, sign) * joint_event_size(columns)
    # Where events have several sizes, no count fixes the correlation. If they seldom meet, the pair
    # keeps what chance gave it.
    by_chance = np.where(expected < 1, columns.correlations(order, job), 0.0)
    is_binary = columns.has_two_values
    aim = np.where(np.outer(is_binary, is_binary), aim, by_chance)
    return problem.aimed_at(np.where(pairs, aim, problem.attainable))
