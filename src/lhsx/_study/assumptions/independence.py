"""A test of whether a table's inputs are independent, which uncorrelated ones need not be.

Products of the scores of independent inputs have mean 0. Those of two inputs show a curve, a ring
or a funnel, and those of three an input that follows from two others. A regression on all other
inputs shows a bound on their sum, or on their distance from a point.

Lattices, Sobol' points and space-filling designs stand for independent inputs, but have such
patterns too. They are recognised by correlations that are smaller than chance gives, and are spared
the tests that they would fail.
"""

import itertools

import numpy as np
import scipy

from lhsx._study.assumptions.scores import normal_limit, rank_polynomials, some_rows
from lhsx._study.diagnostics import TINY
from lhsx._utils.types import Floats, Mask

# The significance level of each of the four tests, over all inputs together.
_LEVEL = 5e-4
_DEGREE = 4
# These only bound the work: the products of a pair's scores in all rows, the inputs beyond which
# only correlations are tested, and those beyond which no triples are.
_MAX_PRODUCTS = 2 * 10**8
_MAX_ROWS = 50_000
_MAX_INPUTS = 100
_MAX_INPUTS_FOR_TRIPLES = 20
# An input counts as continuous if no value has more than this fraction of the rows. A rare event is
# too far from normal for the F test, and for the median below.
_MAX_TIED = 0.2
# The median of m values of |z| has this mean, and this sd over sqrt(m). One in 44 random tables is
# this many sds under it, and passes for a design.
_MEDIAN_Z, _MEDIAN_Z_SD = 0.674, 0.787
_SPREAD_SDS = 2.0
# From this many times d**2 rows on, no pair of a lattice or of Sobol' points has a z of this many
# times sqrt(n). A ring has about twice that.
_ROWS_FOR_EVEN_PAIRS = 5
_STRONG_PATTERN = 0.35


def find_dependence(x: Floats, may_depend: Mask | None, only_correlations: bool) -> list[int]:
    """Return some of the (n, d) columns that depend on each other, or else an empty list.

    A single column depends on the others together. The (d, d) mask has the pairs not to test.
    """
    n, d = x.shape
    is_tested = ~np.eye(d, dtype=bool) if may_depend is None else ~may_depend
    if not is_tested.any():
        return []
    degree = 1 if only_correlations or d > _MAX_INPUTS else _DEGREE
    x = x[some_rows(n, min(_MAX_PRODUCTS // (d * degree) ** 2 + 1000, _MAX_ROWS))]
    scores = rank_polynomials(x, degree)
    found = _dependent_pair(scores[:, :, :1], is_tested)
    if found or degree == 1:
        return found
    is_continuous = np.array(
        [np.unique(one, return_counts=True)[1].max() for one in x.T]
    ) <= _MAX_TIED * len(x)
    if _is_spread_by_design(
        scores[:, is_continuous, :2], is_tested[np.ix_(is_continuous, is_continuous)]
    ):
        is_large = len(x) >= _ROWS_FOR_EVEN_PAIRS * d**2
        return _dependent_pair(scores, is_tested, _STRONG_PATTERN) if is_large else []
    return (
        _dependent_pair(scores, is_tested)
        or _dependent_triple(scores[:, :, 0], is_tested)
        or _predictable_input(scores[:, :, :2], is_tested & is_continuous[:, None])
    )


def _is_spread_by_design(scores: Floats, is_tested: Mask) -> bool:
    """Return whether the correlations of ranks, or of all scores, are too small for chance."""
    n, d, degree = scores.shape
    if not is_tested.any():
        return False
    flat = scores.reshape(n, -1)
    z = (
        _product_z(flat, flat)
        .reshape(d, degree, d, degree)
        .transpose(0, 2, 1, 3)[np.triu(is_tested)]
    )
    return any(
        np.median(some) < _MEDIAN_Z - _SPREAD_SDS * _MEDIAN_Z_SD / some.size**0.5
        for some in (z[:, 0, 0], z)
    )


def _product_z(first: Floats, second: Floats) -> Floats:
    """Return |z| for the mean of the product of each column of `first` with each of `second`.

    One coincidence of two rare events gives a huge product. So a sum is divided by the root of its
    own squares, if that exceeds the root of their expectation.
    """
    squares = np.maximum(np.square(first).T @ np.square(second), len(first))
    return np.asarray(np.abs(first.T @ second) / np.sqrt(squares))


def _dependent_pair(scores: Floats, is_tested: Mask, least_size: float = 0.0) -> list[int]:
    n, d, degree = scores.shape
    flat = scores.reshape(n, -1)
    z = _product_z(flat, flat).reshape(d, degree, d, degree).max(axis=(1, 3)) * is_tested
    if z.max() <= max(normal_limit(_LEVEL, is_tested.sum() / 2 * degree**2), least_size * n**0.5):
        return []
    return sorted(map(int, np.unravel_index(z.argmax(), z.shape)))


def _dependent_triple(scores: Floats, is_tested: Mask) -> list[int]:
    d = scores.shape[1]
    if not 3 <= d <= _MAX_INPUTS_FOR_TRIPLES:
        return []
    i, j = np.array(list(itertools.combinations(range(d), 2))).T
    z = _product_z(scores[:, i] * scores[:, j], scores) * (is_tested[i] & is_tested[j])
    if z.max() <= normal_limit(_LEVEL, d * (d - 1) * (d - 2) / 6):
        return []
    pair, third = np.unravel_index(z.argmax(), z.shape)
    return sorted(map(int, (i[pair], j[pair], third)))


def _predictable_input(scores: Floats, is_tested: Mask) -> list[int]:
    n, d, degree = scores.shape
    flat, owner = scores.reshape(n, -1), np.arange(d).repeat(degree)
    products = flat.T @ flat / n
    for column in range(d):
        others = np.flatnonzero(is_tested[column, owner] & (products.diagonal() > TINY))
        df = n - 1 - len(others)
        if not 0 < len(others) < df:
            continue
        covariances = products[others][:, owner == column]
        slopes = np.linalg.lstsq(products[np.ix_(others, others)], covariances)[0]
        unexplained = np.clip(1 - (slopes * covariances).sum(axis=0).max(), 0, 1)
        if scipy.special.betainc(df / 2, len(others) / 2, unexplained) < _LEVEL / d / degree:
            return [column]
    return []
