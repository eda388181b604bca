"""Estimates of the normal scores of a column's outermost values, when its marginal is unknown.

Each tail is fitted by `x = a + b exp(c h(z))` through three of its quantiles, where z is the normal
score. With `h(z) = z` that is a shifted lognormal, and with `h(z) = -log(1 - Phi(z))` a generalised
Pareto tail. Blends of the two are tried, and the one that best predicts the next values is used.
"""

import functools

import numpy as np

from lhsx._joint.marginals.closed_forms import NORMAL
from lhsx._utils.types import Floats

# The next four were chosen on normal, lognormal, gamma, beta, Gumbel and uniform tails, at 100 and
# 1000 rows, both stratified and independent. `bench/tails.py` judges them in its `correlate` rows.
# The weights of the generalised Pareto form in h.
_BLENDS = (0.0, 0.2, 0.4, 0.7, 1.0)
# The outer of the three quantiles has this many rows beyond it, but at most a tenth of them.
_ROWS_BEYOND = 8
# The inner one is this much nearer in normal score.
_SCORE_SPAN = 2.0
# No value is taken to have a tail probability of less than this over n.
_MIN_EXPECTED_ROWS = 0.05
# If the outer gap between the quantiles is under this fraction of the inner gap, the tail is
# bounded, and its values say too little about their scores.
_MIN_GAP_RATIO = 0.5
# The grid on which h is inverted.
_SCORES = np.linspace(-2.0, 7.0, 451)


def upper_normal_quantiles(tail_probabilities: Floats) -> Floats:
    """Return the normal scores that have these probabilities above them, kept finite."""
    clipped = tail_probabilities.clip(1e-16, 1 - 1e-16)
    return -NORMAL.ppf(clipped.ravel()).reshape(clipped.shape)


def fit_absolute_scores(ascending: Floats, count: int) -> Floats:
    """Return the estimated absolute scores of each column's `count` outermost values on each side.

    The shape is (d, 2, count), with the lower tail first. A tail that cannot be fitted is NaN.
    """
    d, n = ascending.shape
    if n < 2 * _ROWS_BEYOND or count < 4:
        return np.full((d, 2, count), np.nan)
    # A fit is judged on the second to the fourth value. The first is the one that it is for.
    expected = upper_normal_quantiles((np.arange(1, 4) + 0.5) / n)
    max_score = upper_normal_quantiles(np.array([_MIN_EXPECTED_ROWS / n]))
    scores = np.empty((d, 2, count))
    for side, (sign, inwards) in enumerate([(-1.0, ascending), (1.0, ascending[:, ::-1])]):
        with np.errstate(all="ignore"):
            fits = [_fit_tail(inwards, sign, count, blend) for blend in _BLENDS]
        # A value beyond a fitted bound has no score, and `fmin` gives it the largest.
        candidates = np.fmin([fitted for fitted, _ in fits], max_score)
        errors = np.abs((candidates[:, :, 1:4] - expected).sum(axis=2))
        scores[:, side] = candidates[errors.argmin(axis=0), np.arange(d)]
        lognormal_gap_ratio = fits[0][1][:, 0]
        scores[~(lognormal_gap_ratio > _MIN_GAP_RATIO), side] = np.nan
    return scores


def _fit_tail(inwards: Floats, sign: float, count: int, blend: float) -> tuple[Floats, Floats]:
    """Return one side's absolute scores by one blend, and the ratio of its quantiles' two gaps.

    `inwards` has the columns from that end on, and `sign` is -1 for the lower tail.
    """
    h_on_grid, h_knots, ranks = _knots(inwards.shape[1], blend)
    below = ranks.astype(np.int64)
    quantiles = inwards[:, below] + (ranks - below) * (inwards[:, below + 1] - inwards[:, below])
    outer, middle, inner = sign * quantiles.T[:, :, None]
    # The knots are equally spaced in h, so each gap in x is this ratio times the one before.
    ratio = (outer - middle) / (middle - inner)
    ratio[ratio == 1] += 1e-9
    excess = (sign * inwards[:, :count] - outer) / (outer - middle)
    gaps_beyond = np.log1p(excess * (1 - 1 / ratio)) / np.log(ratio)
    h = h_knots[0] + gaps_beyond * (h_knots[0] - h_knots[1])
    return np.interp(h, h_on_grid, _SCORES), ratio


@functools.lru_cache(maxsize=4 * len(_BLENDS))
def _knots(n: int, blend: float) -> tuple[Floats, Floats, Floats]:
    """Return h at `_SCORES`, three equally spaced values of h, and their ranks from the end."""
    h_on_grid = (1 - blend) * _SCORES - blend * np.log(NORMAL.sf(_SCORES))
    outer_score = upper_normal_quantiles(np.array([min(_ROWS_BEYOND / n, 0.1)]))[0]
    high, low = np.interp([outer_score, outer_score - _SCORE_SPAN], _SCORES, h_on_grid)
    h_knots = np.linspace(high, low, 3)
    return h_on_grid, h_knots, n * NORMAL.sf(np.interp(h_knots, h_on_grid, _SCORES)) - 0.5
