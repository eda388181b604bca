"""The scale on which residuals are judged near a correlation of 1 or -1.

The variance of the difference of two standardised variables is 2 (1 - r). At a target of 0.998, a
residual of 0.001 is therefore half of it. Fisher's z = atanh(r) has the slope 1 / (1 - r^2), and
so measures a residual against what is left of 1 - |r|.
"""

import numpy as np

from lhsx._utils.types import Floats, Mask

# A pair is strong if its target is beyond this. There, the default `tol` is 1% of 1 - |r|.
STRONG_TARGET = 0.9
# A target that is nearer to 1 or -1 counts as this near, which keeps its tolerance above rounding.
_MIN_DISTANCE = 1e-6
# Ranking n rows of a copula sample adds a fraction of about 5 / (n sqrt(1 - |r|)) to the variance
# of a difference, mostly in a few rows. A longer series shows a smaller such error, so a pair is
# close while n sqrt(1 - |r|) is under this times d - 1. At 1000 x 100 with 0.99 ** |i - j|, the
# spread in `bench/series.py` is 1.2 times the truth unless the pairs count as close.
_RESOLVED = 5
# With more rows than this for each variable, the residuals are too small to bias the steps.
_FEW_ROWS_PER_VARIABLE = 1.25
# Few rows get no special treatment unless a target is beyond this. At 100 x 400 with targets of
# 0.5 ** |i - j|, a true variogram made the largest residual three times as large.
_MODERATE_TARGET = 0.5


def strong_pairs(target: Floats) -> Mask:
    """Return a mask of the pairs whose targets are strong, but not perfect."""
    size = np.abs(target)
    return np.asarray((size > STRONG_TARGET) & (size < 1))


def close_pairs(target: Floats, n: int) -> Mask:
    """Return a mask of the strong pairs whose differences are small beside n strata's widths."""
    is_coarse = n * n * (1 - np.abs(target)) < (_RESOLVED * (len(target) - 1)) ** 2
    return np.asarray(strong_pairs(target) & is_coarse)


def has_few_rows(target: Floats, n: int, per_variable: float = _FEW_ROWS_PER_VARIABLE) -> bool:
    """Return whether there are at most so many rows `per_variable`, and a target beyond 0.5."""
    if n > per_variable * len(target):
        return False
    size = np.abs(target)
    return bool(np.count_nonzero((size > _MODERATE_TARGET) & (size < 1)))


def distance_from_perfect(target: Floats) -> Floats:
    """Return 1 - |r|, which is half the variance of the pair's difference, or of its sum."""
    return np.asarray(np.maximum(1 - np.abs(target), _MIN_DISTANCE))


def strictness(target: Floats) -> Floats:
    """Return by how many times each pair's tolerance is tighter than `tol`."""
    return np.where(strong_pairs(target), (1 - STRONG_TARGET) / distance_from_perfect(target), 1.0)


def pair_weights(target: Floats, n: int) -> Floats:
    """Return the weights of the pairs' squared residuals, in a design of n rows.

    With few rows, those are the residuals of Fisher's z. Otherwise every tolerance should be met,
    and each residual is measured in units of its own.
    """
    if has_few_rows(target, n):
        return np.asarray((distance_from_perfect(target) * (1 + np.abs(target))) ** -2)
    return strictness(target) ** 2
