"""A test of whether the runs that failed are a random choice of all the rows.

It compares the mean of many functions of the inputs in the failed runs with that in all:
polynomials of the ranks, indicators of tails, bands and labels, and products for two inputs. Few
runs may fail, and an indicator is far from normal. So the statistic is the signed root of the
likelihood ratio under exponential tilting, which is nearly normal even then.
"""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy

from lhsx._study.assumptions.scores import normal_limit, rank_polynomials, some_rows
from lhsx._study.diagnostics import TINY
from lhsx._utils.types import Floats, Mask

# The significance level, over all functions and all outputs together.
_LEVEL = 5e-3
_DEGREE = 4
# Each tail is cut at these fractions of the rows, and the rest into each of these numbers of bands.
_TAILS = 0.5 ** np.arange(1, 9)
_BANDS = (4, 16)
# Each value of an input with at most this many gets an indicator.
_MAX_LEVELS = 64
# These only bound the work: the rows of each kind, the inputs whose pairs are tested, and the
# functions of one group that get the exact statistic.
_MAX_ROWS = 2000
_MAX_INPUTS_FOR_PAIRS = 20
_MAX_CANDIDATES = 4
# The tilts that are tried, in standard deviations.
_TILTS = np.geomspace(0.01, 30, 60)[:, None]


class FailureTest:
    """The test for the (n, d) inputs `x`, which is to be made for `count` patterns of failure."""

    def __init__(self, x: Floats, count: int) -> None:
        self._x, self._level = x, _LEVEL / max(count, 1)
        self._all_functions: list[tuple[list[int], Floats]] = []

    def find_cause(self, failed: Mask) -> list[int]:
        """Return one or two inputs that `failed` depends on, or else an empty list."""
        if failed.all() or not (failed.any() and self._x.size):
            return []
        if len(failed) <= _MAX_ROWS:
            self._all_functions = groups = self._all_functions or list(_functions(self._x))
        else:
            kinds = map(np.flatnonzero, (failed, ~failed))
            rows = np.concatenate([one[some_rows(len(one), _MAX_ROWS // 2)] for one in kinds])
            groups, failed = list(_functions(self._x[rows])), failed[rows]
        rarer = failed if 2 * failed.sum() <= len(failed) else ~failed
        # Single inputs come first, so that a pair is named only if neither would do.
        for size in (1, 2):
            own = [(inputs, values) for inputs, values in groups if len(inputs) == size]
            limit = normal_limit(self._level / 2, sum(values.shape[1] for _, values in own))
            z = [_largest_z(values, rarer, limit) for _, values in own]
            if max(z, default=0.0) > limit:
                return own[int(np.argmax(z))][0]
        return []


def _functions(x: Floats) -> Iterator[tuple[list[int], Floats]]:
    """Yield one or two inputs, and their standardised functions as columns."""
    n, d = x.shape
    scores = rank_polynomials(x, _DEGREE)
    fractions = (scipy.stats.rankdata(x, axis=0) - 0.5) / n
    tails = _TAILS[_TAILS * n >= 1]
    for i, u in enumerate(fractions.T[:, :, None]):
        levels = np.unique(u)
        if len(levels) <= min(_MAX_LEVELS, n // 2):
            indicators = [u == levels]
        else:
            indicators = [u < tails, u > 1 - tails, np.abs(u - 0.5) > 0.5 - tails[1:]]
            for count in _BANDS:
                centres = np.arange(2, 2 * count - 1) / (2 * count)
                indicators.append(np.abs(u - centres) < 0.5 / count)
        yield [i], _z_scores(np.hstack([scores[:, i], *indicators]))
    for i, j in itertools.combinations(range(d if d <= _MAX_INPUTS_FOR_PAIRS else 0), 2):
        products = (scores[:, i, :2, None] * scores[:, j, None, :2]).reshape(n, -1)
        # These are small along the two diagonals, and large in the corners.
        diagonals = [np.abs(scores[:, i, 0] + sign * scores[:, j, 0]) ** 0.5 for sign in (-1, 1)]
        yield [i, j], _z_scores(np.column_stack([products, *diagonals]))


def _z_scores(values: Floats) -> Floats:
    values = values[:, np.ptp(values, axis=0) > 0]
    return np.asarray((values - values.mean(axis=0)) / np.maximum(values.std(axis=0), TINY))


def _largest_z(values: Floats, chosen: Mask, limit: float) -> float:
    """Return the largest statistic of the (n, m) functions, or 0 if none is near the `limit`."""
    count = int(chosen.sum())
    # The rows are chosen without replacement.
    size = count / (1 - count / len(chosen))
    means = values[chosen].mean(axis=0)
    largest = 0.0
    for i in np.argsort(-np.abs(means))[:_MAX_CANDIDATES]:
        if abs(means[i]) * size**0.5 > limit / 2:
            exponents = _TILTS * (np.sign(means[i]) * values[:, i] - abs(means[i]))
            rate = np.log(len(chosen)) - scipy.special.logsumexp(exponents, axis=1).min()
            largest = max(largest, float(np.sqrt(2 * size * max(rate, 0.0))))
    return largest
