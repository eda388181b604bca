"""A search for columns that each have two values, one of them rare: an event.

The correlation of two such columns depends only on their number of joint events. Random swaps
seldom change it, so the kernel finds the best row for each event exactly. It aims to bring every
pair within one joint event of its target.
"""

import math

import numpy as np

from lhsx._design.problem import CorrelationProblem
from lhsx._kernels._rare_events import EventSearch
from lhsx._linalg.correlations import event_mask
from lhsx._linalg.products import gram
from lhsx._utils.ranks import order_of
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Mask, Order

# At 3000 x 40 with a probability of 0.02, the general search alone takes ten times as long. The
# Bernoulli row of `bench/shapes.py` judges these constants.
# The most sweeps at effort 1, and how many in a row may fail to settle a further pair.
_MAX_SWEEPS = 150
_PATIENCE = 20
# From the third sweep on, a pair that is still off gains this much of its weight each time, until
# it is worth putting other pairs off for. Without that, the benchmark takes a third longer.
_WEIGHT_GROWTH = 0.5


def rare_event_columns(problem: CorrelationProblem) -> Mask | None:
    """Return the columns that this search suits, or None if there are not two.

    It can respect no held columns or slices, and no target with a column of another kind.
    """
    spec, columns = problem.spec, problem.columns
    if (
        spec.options.held is not None
        or spec.options.slices > 1
        or not problem.groups.are_singletons
    ):
        return None
    chosen = columns.is_rare_event
    if np.count_nonzero(chosen) < 2:
        return None
    assert spec.joint.target
    chosen = chosen & columns.has_two_values
    if spec.joint.target.matrix[np.ix_(chosen, ~chosen)].any() or np.count_nonzero(chosen) < 2:
        return None
    return chosen


def move_rare_events(problem: CorrelationProblem, order: Order, chosen: Mask) -> Order:
    """Bring the `chosen` columns' numbers of joint events nearer to their targets, in `order`."""
    d, n, job = np.count_nonzero(chosen), problem.n, problem.job
    ascending, pairs = problem.columns.ascending[chosen], np.ix_(chosen, chosen)
    is_event = event_mask(ascending)
    counts = is_event.sum(axis=1)
    # 1 if the event is the larger of the two values, and -1 if it is the smaller.
    sign = np.where(is_event[:, -1], 1.0, -1.0)
    event_rows = order[chosen][is_event]
    indicators = np.zeros((n, d), dtype=np.uint8)
    indicators[event_rows, np.repeat(np.arange(d), counts)] = 1

    lengths = sign * np.sqrt(counts * (1 - counts / n))
    target_counts = (
        problem.attainable[pairs] * np.outer(lengths, lengths) + np.outer(counts, counts) / n
    )
    # The kernel keeps this current: each pair's joint events, less its target number.
    residual = gram(indicators.T.astype(np.float64), np.zeros(d), np.ones(d), job) - target_counts
    pair_weights = problem.target.weights[pairs]
    weights = pair_weights.copy()
    search = EventSearch(
        indicators,
        event_rows,
        np.r_[0, counts.cumsum()],
        residual,
        weights,
        np.zeros((2, n)),
        np.zeros((2, d)),
        derive_seed(problem.seed, Stream.SEARCH, 2),
    )

    sweeps = math.ceil(_MAX_SWEEPS * problem.spec.options.effort)
    fewest_off, idle_sweeps = math.inf, 0
    for sweep in range(sweeps):
        is_off = (np.abs(residual) >= 1 - 1e-6) & (pair_weights > 0)
        idle_sweeps = 0 if is_off.sum() < fewest_off else idle_sweeps + 1
        fewest_off = min(fewest_off, is_off.sum())
        if not is_off.any() or idle_sweeps > _PATIENCE or job.seconds_left < 0:
            break
        if sweep >= 2:
            weights += _WEIGHT_GROWTH * pair_weights * is_off
        for column in np.flatnonzero(is_off.any(axis=1)).tolist():
            search.improve_column(column)
            job.report(sweep / sweeps)
    order[chosen] = order_of(np.multiply(indicators.T, sign[:, None], order="C"), job)
    return order
