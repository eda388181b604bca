"""The replicates in a table: equal rows, which were run again to average a model's noise.

Equal rows can also be independent draws of discrete inputs, which coincide by chance. Or they can
be weights, as after resampling or in a Markov chain. Each of those counts as a row of its own,
whereas all the replicates of a row count as one.
"""

from typing import NamedTuple

import numpy as np

from lhsx._joint.distribution import JointDistribution
from lhsx._study.assumptions.marginals import find_departure
from lhsx._study.assumptions.scores import normal_limit, rank_polynomials
from lhsx._utils.types import Floats, Integers, Names

# Equal rows are beyond chance if there are this many times as many pairs of them as independent
# inputs would give, plus this many standard deviations of that count.
_EXCESS = 4.0
_EXCESS_SDS = 3.0
# Fewer distinct rows than this may be the levels of one factor that has several columns.
_MIN_DISTINCT_ROWS = 10
# Values with more significant digits than this do not coincide by chance.
_DIGITS_OF_A_LEVEL = 8
_VALUES_INSPECTED = 20
# The significance level of the test that the rows' counts depend on their values.
_LEVEL = 0.01


class Repeats(NamedTuple):
    """What a table's equal rows are taken to be."""

    # For each row, the number of its distinct row, if there are replicates.
    distinct_row: Integers | None
    note: str | None = None


def find_repeats(x: Floats, names: Names, joint: JointDistribution) -> Repeats:
    """Return the replicates in the (n, d) inputs `x`, which `joint` may describe."""
    n = len(x)
    expected = n * (n - 1) / 2
    for column in x.T:
        counts = np.unique(column, return_counts=True)[1]
        if len(counts) == n:
            return Repeats(None)
        expected *= np.square(counts / n).sum()
    _, first, labels, counts = np.unique(
        x, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    is_discrete = joint.variables is not None and all(
        one.standard_form.discrete or one.constant or one.decimals is not None
        for one in joint.variables
    )
    if not 1 < len(counts) < n or (is_discrete and not joint.is_independent):
        return Repeats(None)

    is_excess = counts @ (counts - 1) / 2 > _EXCESS * expected + _EXCESS_SDS * expected**0.5
    is_balanced = np.ptp(counts) == 0
    is_continuous = not is_discrete and any(map(_has_many_digits, x[first].T))
    if len(counts) >= _MIN_DISTINCT_ROWS:
        are_replicates = is_excess or is_continuous or (is_balanced and not is_discrete)
    else:
        is_declared = joint.variables is not None and not is_discrete
        are_replicates = (is_excess or is_continuous) and (is_balanced or is_declared)
    if not are_replicates:
        return Repeats(None)
    if not is_balanced and _are_weights(x[first], counts, names, joint):
        return Repeats(
            None,
            "some inputs are repeated more often than others, and so their rows were taken as "
            "weights, and as independent runs. If they are replicates, pass the marginals",
        )
    return Repeats(np.argsort(np.argsort(first))[labels.ravel()])


def _are_weights(
    distinct: Floats, counts: Integers, names: Names, joint: JointDistribution
) -> bool:
    """Return whether the counts shape the inputs' distribution, which is not the distinct rows'."""
    if joint.variables is not None and joint.given is None:
        own = joint.select([joint.names.index(name) for name in names])
        if find_departure(distinct, own) is None:
            return False
    scores = rank_polynomials(distinct, 2).reshape(len(distinct), -1)
    z = (
        np.abs(rank_polynomials(counts[:, None].astype(float), 1).ravel() @ scores)
        / len(counts) ** 0.5
    )
    return bool(z.max() > normal_limit(_LEVEL, z.size))


def _has_many_digits(column: Floats) -> bool:
    """Return whether the distinct rows have values of their own, mostly with many digits."""
    values = column[:_VALUES_INSPECTED].tolist()
    long = sum(float(f"{value:.{_DIGITS_OF_A_LEVEL}g}") != value for value in values)
    return len(set(values)) == len(values) and 2 * long > len(values)
