"""Partial correlations and standardised regression coefficients, by least squares.

Each output is regressed on all d inputs, and all outputs share one QR factorisation. The partial
correlations need no further regressions: an input whose slope has the statistic t, with
df = n - d - 1 degrees of freedom, has the partial correlation t / sqrt(t**2 + df).

A group of inputs counts as the one combination of them that the regression has found. So its
coefficient has no sign, and its F statistic takes the place of t**2.
"""

import numpy as np
import scipy

from lhsx._study.diagnostics import normalise_columns
from lhsx._study.intervals.indices import Effects, fisher_interval, group_interval, slope_interval
from lhsx._utils.types import Floats, Integers, Names

# These tolerances tell rounding error from data, for columns of unit length.
# An input is collinear if less than this of its length is orthogonal to the earlier inputs.
_COLLINEAR_LENGTH = 1e-7
# The error about a collinear input names the inputs that have a larger coefficient in it.
_COLLINEAR_COEFFICIENT = 1e-5
# A smaller slope is 0. In an exact fit, its ratio to the residual would be mere noise.
_ZERO_SLOPE = 1e-13
# The residual sum of squares of an exact fit is raised to the square of that.
_MIN_RESIDUAL_SQUARES = 1e-26


def linear_effects(
    x: Floats, y: Floats, names: Names, group: Integers, partial: bool, confidence: float
) -> Effects:
    """Return the partial correlations of `x` with `y` if `partial`, or else standardised slopes.

    `x` is (n, d), with no constant column, and `y` is (n, k). `names` are those of the inputs, for
    the error that is raised if they are collinear. The result has a row for each number in `group`.
    """
    n, d = x.shape
    y = normalise_columns(y)
    q, r = np.linalg.qr(normalise_columns(x))
    _require_full_rank(r, names)

    projection = q.T @ y
    r_inverse = np.linalg.inv(r)
    slopes = r_inverse @ projection
    slopes[np.abs(slopes) < _ZERO_SLOPE] = 0.0
    r_squared = np.minimum(np.square(projection).sum(axis=0), 1.0)

    df = n - d - 1
    residual_squares = np.maximum(np.square(y - q @ projection).sum(axis=0), _MIN_RESIDUAL_SQUARES)
    variance_inflation = np.square(r_inverse).sum(axis=1)  # the diagonal of inv(X'X)
    # The standard errors of the slopes, times sqrt(df).
    scaled_errors = np.sqrt(np.outer(variance_inflation, residual_squares))
    p_values = 2 * scipy.special.stdtr(df, -np.abs(slopes) / scaled_errors * df**0.5)

    if partial:
        z = np.arcsinh(slopes / scaled_errors)
        tables = np.array([np.tanh(z), *fisher_interval(z, df, confidence), p_values])
    else:
        tables = np.array(
            [slopes, *slope_interval(slopes, scaled_errors, df, confidence), p_values]
        )
    _, firsts, sizes = np.unique(group, return_index=True, return_counts=True)
    tables = tables[:, firsts]
    for number in np.flatnonzero(sizes > 1):
        own = slopes[group == number]
        inverse = r_inverse[group == number]
        # What the group adds to the sum of squares that the other inputs explain.
        added = (own * np.linalg.solve(inverse @ inverse.T, own)).sum(axis=0)
        f = added / len(own) / residual_squares * df
        # The square root of that over the residual's, less what chance gives it, with its interval.
        ratios = group_interval(f, len(own), df, confidence)
        fitted = np.square(r[:, group == number] @ own).sum(axis=0)
        scale = np.sqrt(residual_squares * fitted / np.maximum(added, _MIN_RESIDUAL_SQUARES))
        tables[:3, number] = ratios / np.hypot(1, ratios) if partial else ratios * scale
        tables[3, number] = scipy.special.fdtrc(len(own), df, f)
    return Effects._make([*tables, r_squared])


def _require_full_rank(r: Floats, names: Names) -> None:
    """Check, by the factor `r` of their QR, that no input is a combination of earlier ones."""
    collinear = np.flatnonzero(np.abs(r.diagonal()) < _COLLINEAR_LENGTH)
    if not len(collinear):
        return
    i = collinear[0]
    coefficients = np.linalg.solve(r[:i, :i], r[:i, i])
    involved = np.flatnonzero(np.abs(coefficients) > _COLLINEAR_COEFFICIENT)
    listed = ", ".join(repr(names[j]) for j in involved)
    raise ValueError(
        f"input {names[i]!r} follows exactly from {listed}, "
        "so their effects cannot be told apart; leave one out, or use method='variance'"
    )
