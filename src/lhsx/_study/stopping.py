"""The sizes at which `run_until` looks at its runs, and the rule by which it stops.

`bench/running.py` judges the constants, by the runs that are spent and by how often the final
error is within the tolerance.
"""

import math

import numpy as np

from lhsx._study.diagnostics import is_constant
from lhsx._utils.types import Floats, Mask

# The intervals of `summarize` have been shown to cover from this many runs on.
MIN_FIRST_SIZE = 50
# What doubling leaves of `max_runs` is spent only if it is at least this fraction. Less would
# hardly narrow an interval, and the design would no longer be Latin.
_MIN_REMAINDER = 0.1
# An interval is not trusted until this many runs differ from the output's commonest value. Fewer
# say little of how large a rare event can be: without this, 3 of 10 studies that converged on a
# lognormal loss with a chance of 2% were outside their tolerance.
_MIN_EVENTS = 10
# A half-width is taken to fall with a power of the runs that lies between these: that of Monte
# Carlo, and that of the floor under the half-width of a well fitted mean.
_RATES = (0.5, 1.0)


def design_sizes(earlier: list[int], min_size: int, max_runs: int) -> list[int]:
    """Return the sizes of the design after each batch, beginning with those of an `earlier` call.

    A Latin hypercube stays Latin with every row kept only at multiples of its size, so it doubles.
    A new one starts from at least `min_size` rows, at a size from which that leads nearest to
    `max_runs`.
    """
    sizes = list(earlier)
    if not sizes:
        doublings = max((max_runs // min_size).bit_length() - 1, 0)
        sizes.append(max_runs >> doublings)
    while 2 * sizes[-1] <= max_runs:
        sizes.append(2 * sizes[-1])
    if max_runs - sizes[-1] >= _MIN_REMAINDER * max_runs:
        sizes.append(max_runs)
    return sizes


def lacks_evidence(y: Floats) -> Mask:
    """Return which of the (n, k) finished outputs vary too seldom for an interval to be trusted."""
    lacking = is_constant(y)
    for output in np.flatnonzero(~lacking):
        values, counts = np.unique(y[:, output], return_counts=True)
        # An indicator's events have a known size, and its interval is exact.
        is_indicator = values.tolist() == [0, 1]
        lacking[output] = not is_indicator and len(y) - counts.max() < min(_MIN_EVENTS, len(y) / 2)
    return lacking


def runs_needed(sizes: list[int], ratios: list[float]) -> float:
    """Return about the size at which a width ratio would be 1, from its values at these sizes."""
    rate = _RATES[0]
    if len(sizes) > 1 and 0 < ratios[-2] < math.inf:
        observed = math.log(ratios[-2] / ratios[-1]) / math.log(sizes[-1] / sizes[-2])
        rate = float(np.clip(observed, *_RATES))
    with np.errstate(over="ignore"):
        return float(sizes[-1] * np.power(ratios[-1], 1 / rate))
