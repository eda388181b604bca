"""The search for a jump or a kink along one variable, which smooth functions fit poorly.

If a function with the values f at the runs joins a Gaussian process's mean, its t statistic is
given by t**2 = (n - 1) (f' P y)**2 / ((f' P f) (y' P y)), where P is the posterior's precision.
With the runs sorted, the jumps between neighbours are cumulative sums, and the kinks are cumulative
sums of the jumps. So all positions are tested in O(n**2).
"""

import math

import numpy as np

from lhsx._study.surrogate.basis import Knot
from lhsx._utils.types import Floats

# Among m candidates, chance gives a largest t**2 of about 2 log(m). A knot must pass that by this.
_MARGIN = 6.0
# A knot needs this many runs on either side, or it would only fit one outlier.
_MIN_RUNS_BESIDE = 2
# A quadratic form that is smaller than this, relative to its terms, is rounding error.
_ROUNDING = 1e-13


def find_knot(probabilities: Floats, y: Floats, precision: Floats, n_variables: int) -> Knot | None:
    """Return a variable's best knot, if that is significant."""
    n = len(y)
    order = probabilities.argsort()
    ascending = probabilities[order]
    solved = precision @ y
    # Jump i lies between the sorted runs i and i + 1, and kink i at the second of them.
    gaps = np.diff(ascending)
    jump_sums = solved[order].cumsum()[:-1]
    jump_gram = precision[np.ix_(order, order)].cumsum(axis=0).cumsum(axis=1)[:-1, :-1]
    kink_sums = (gaps * jump_sums).cumsum()
    kink_squares = (jump_gram * gaps * gaps[:, None]).cumsum(axis=0).cumsum(axis=1).diagonal()

    floor = _ROUNDING * n * precision.diagonal().max()
    squares = np.maximum([jump_gram.diagonal(), kink_squares], 0.0) + floor
    statistics = (n - 1) * np.square([jump_sums, kink_sums]) / (squares * (y @ solved))
    n_below = np.arange(1, n)
    statistics[:, (gaps == 0) | (np.minimum(n_below, n - n_below) < _MIN_RUNS_BESIDE)] = 0.0
    is_kink, i = np.unravel_index(statistics.argmax(), statistics.shape)
    if statistics[is_kink, i] < 2 * math.log(n * n_variables) + _MARGIN:
        return None
    position = ascending[i + 1] if is_kink else ascending[i] + gaps[i] / 2
    return Knot(float(position), is_jump=not is_kink)
