"""Unordered categories, balanced against each other and against the other variables.

The codes of labels have no meaningful correlation or distance. What a user expects instead is that
each label meets each level of another variable, and each part of its range, about equally often.
So each other variable is turned into features: indicators of its levels, or cosines of its ranks.
Swaps of labels then minimise the squares of each label's sums of the centred features.

`tests/ordering/test_structures.py` judges the constants, by the cross-tabulations that result.
"""

import math

import numpy as np

from lhsx._design.problem import OrderingProblem
from lhsx._design.spec import DesignSpec
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Integers, Order

# A numeric variable with at most this many levels gets indicators, as labels do.
_MAX_LEVELS_FOR_INDICATORS = 8
# So do the combinations of all those variables' levels, if there are at most this many.
_MAX_COMBINATIONS = 256
# Any other variable gets this many cosines. Their squared sums are nearly its L2 discrepancy.
# With one, a label's Kolmogorov distance from the variable's distribution is 1.7 times as large.
_COSINES = 4
# A label's count beside another label matters far more than how it covers a number's range. With
# a weight of 1, four variables of five labels in 50 rows were less well balanced.
_COSINE_WEIGHT = 0.1
# Each iteration makes the best of this many random swaps. With 50, that distance is 16% larger.
_CANDIDATES = 500
# A search ends after this many iterations in a row without a gain.
_PATIENCE = 10
# This only bounds the work. It is multiplied by sqrt(n), and by the number of labels.
_MAX_ITERATIONS = 50
# A smaller change in the sum of squares is rounding.
_EPS = 1e-9


def unordered_columns(spec: DesignSpec) -> list[int]:
    """Return the columns to balance: the labelled ones that have no target but 0.

    There are none unless the specification asks for an even design, by the default method or by
    `optimize`, and one of them has more than two labels. With two, a correlation of 0 is balance.
    """
    has_other_dependence = (
        spec.joint.like is not None or spec.joint.copula_df is not None or spec.options.moments > 2
    )
    if spec.joint.variables is None or has_other_dependence:
        return []
    if not (spec.uses_default_method or spec.options.optimize):
        return []
    label_counts = {}
    for column, marginal in enumerate(spec.joint.variables):
        if not marginal.labels or marginal.constant:
            continue
        is_correlated = (
            spec.joint.target is not None and np.count_nonzero(spec.joint.target.matrix[column]) > 1
        )
        is_held = spec.options.held is not None and spec.options.held[column]
        if not (is_correlated or is_held):
            label_counts[column] = len(marginal.labels)
    return list(label_counts) if max(label_counts.values(), default=0) > 2 else []


def balance_categories(problem: OrderingProblem, order: Order, columns: list[int]) -> Order:
    """Return `order`, with these `columns` reordered so that the whole design is balanced."""
    design = problem.source.with_fixed_rows(problem.values(order))
    codes = [_codes(values) for values in design]
    others = [i for i in range(problem.d) if i not in columns and codes[i].any()]
    discrete = [i for i in others if codes[i].max() < _MAX_LEVELS_FOR_INDICATORS]
    cosines = [_cosine_features(codes[i]) for i in others if i not in discrete]
    rng = np.random.default_rng(derive_seed(problem.seed, Stream.SYMBOLS, 9))

    # Counts against the earlier columns alone can be made exact, and the second pass keeps them so.
    for position, column in enumerate(columns):
        earlier = [codes[i] for i in discrete + columns[:position]]
        if earlier:
            features = np.hstack(_indicator_features(earlier))
            _balance(problem, codes[column], features, rng, cross_plateaus=True)
    for column in columns:
        rest = [codes[i] for i in discrete + columns if i != column]
        if rest or cosines:
            features = np.hstack([*_indicator_features(rest), *cosines])
            _balance(problem, codes[column], features, rng, cross_plateaus=False)

    for column in columns:
        free_codes = codes[column][-problem.n :]
        order[column] = _order_of_codes(free_codes, order[column], problem.spec.options.slices)
    return order


def _codes(values: Floats | Integers) -> Integers:
    """Number the distinct values 0, 1, ..., from the smallest."""
    return np.unique(values, return_inverse=True)[1]


def _cosine_features(codes: Integers) -> Floats:
    counts = np.bincount(codes)
    probabilities = (counts.cumsum() - counts / 2)[codes] / len(codes)
    frequencies = np.arange(1, _COSINES + 1)
    cosines = np.cos(np.pi * np.outer(probabilities, frequencies))
    return np.asarray(cosines * _COSINE_WEIGHT / frequencies)


def _indicator_features(columns: list[Integers]) -> list[Floats]:
    """Return indicators of each column's codes, and of their combinations, to avoid equal rows."""
    if len(columns) > 1:
        combinations = columns[0]
        for codes in columns[1:]:
            combinations = _codes(combinations * (codes.max() + 1) + codes)
        if combinations.max() < _MAX_COMBINATIONS:
            columns = [*columns, combinations]
    return [np.equal.outer(codes, np.arange(codes.max() + 1)).astype(float) for codes in columns]


def _balance(
    problem: OrderingProblem,
    codes: Integers,
    features: Floats,
    rng: np.random.Generator,
    cross_plateaus: bool,
) -> None:
    """Swap the free rows' `codes` in place, within slices, to balance the (rows, k) `features`.

    Counts have many local minima. To `cross_plateaus` is to accept swaps that gain nothing.
    """
    n = problem.n
    fixed, slice_size = len(codes) - n, n // problem.spec.options.slices
    features = features - features.mean(axis=0)
    sums = np.zeros((codes.max() + 1, features.shape[1]))
    np.add.at(sums, codes, features)
    threshold = _EPS if cross_plateaus else -_EPS
    idle = 0
    for _ in range(_MAX_ITERATIONS * math.isqrt(n) * len(sums)):
        first = rng.integers(n, size=_CANDIDATES)
        second = first - first % slice_size + rng.integers(slice_size, size=_CANDIDATES)
        first, second = first + fixed, second + fixed
        difference = features[second] - features[first]
        change = (difference * (sums[codes[first]] - sums[codes[second]] + difference)).sum(axis=1)
        change[(codes[first] == codes[second]) | ~difference.any(axis=1)] = np.inf
        best = change.argmin()
        idle = 0 if change[best] < -_EPS else idle + 1
        if idle > _PATIENCE:
            return
        if change[best] < threshold:
            i, j = first[best], second[best]
            sums[codes[i]] += difference[best]
            sums[codes[j]] -= difference[best]
            codes[i], codes[j] = codes[j], codes[i]


def _order_of_codes(codes: Integers, previous: Order, slices: int) -> Order:
    """Return an order of one column's codes in which each rank stays with the slice that had it."""
    slice_size = len(codes) // slices
    ranks_by_slice = (previous // slice_size).argsort(kind="stable")
    order = np.empty_like(previous)
    order[ranks_by_slice] = np.lexsort((codes, np.arange(len(codes)) // slice_size))
    return order
