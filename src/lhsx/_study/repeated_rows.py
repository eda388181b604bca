"""The replicates in a table: equal rows, which were run again to average a model's noise.

Equal rows can also be independent draws of discrete inputs, which coincide by chance. Each of those
counts as a row of its own, whereas all the replicates of a row count as one.
"""

import numpy as np

from lhsx._joint.distribution import JointDistribution
from lhsx._utils.types import Floats, Integers

# Equal rows are beyond chance if there are this many times as many pairs of them as independent
# inputs would give, plus this many standard deviations of that count.
_EXCESS = 4.0
_EXCESS_SDS = 3.0
# Fewer distinct rows than this may be the levels of one factor that has several columns.
_MIN_DISTINCT_ROWS = 10
# Values with more significant digits than this do not coincide by chance.
_DIGITS_OF_A_LEVEL = 8
_VALUES_INSPECTED = 20


def find_replicates(x: Floats, joint: JointDistribution) -> Integers | None:
    """Return for each row the number of its distinct row, or None if there are no replicates.

    `x` is (n, d), and `joint` is what has been declared of the inputs.
    """
    n = len(x)
    expected = n * (n - 1) / 2
    for column in x.T:
        counts = np.unique(column, return_counts=True)[1]
        if len(counts) == n:
            return None
        expected *= np.square(counts / n).sum()
    _, first, labels, counts = np.unique(
        x, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    is_discrete = joint.variables is not None and all(
        one.standard_form.discrete or one.constant or one.decimals is not None
        for one in joint.variables
    )
    if not 1 < len(counts) < n or (is_discrete and not joint.is_independent):
        return None

    is_excess = counts @ (counts - 1) / 2 > _EXCESS * expected + _EXCESS_SDS * expected**0.5
    is_balanced = np.ptp(counts) == 0
    is_continuous = not is_discrete and any(map(_has_many_digits, x[first].T))
    if len(counts) >= _MIN_DISTINCT_ROWS:
        are_replicates = is_excess or is_continuous or (is_balanced and not is_discrete)
    else:
        is_declared = joint.variables is not None and not is_discrete
        are_replicates = (is_excess or is_continuous) and (is_balanced or is_declared)
    return np.argsort(np.argsort(first))[labels.ravel()] if are_replicates else None


def _has_many_digits(column: Floats) -> bool:
    """Return whether the distinct rows have values of their own, mostly with many digits."""
    values = column[:_VALUES_INSPECTED].tolist()
    long = sum(float(f"{value:.{_DIGITS_OF_A_LEVEL}g}") != value for value in values)
    return len(set(values)) == len(values) and 2 * long > len(values)
