"""The option `moments`: swaps that give the columns the mixed moments of independent variables.

The mixed moments that involve one column x are `mean(x**k * f)`, where the feature f is a monomial
in the other columns. The search visits the columns in turn, and the kernel makes the swaps that
lower the weighted squares of those moments' residuals. `bench/moments.py` judges the constants.
"""

import itertools
import math

import numpy as np

from lhsx._design.problem import CorrelationProblem
from lhsx._design.spec import DesignSpec
from lhsx._kernels._moment_search import MomentSearch
from lhsx._utils.job import split_range
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Order

# The weight of a moment of each degree. Higher ones are larger, and there are more of them.
_DEGREE_WEIGHTS = {2: 1000.0, 3: 5.0, 4: 0.2}
# With four values for each mixed moment or fewer, matching gains little or does harm, so this
# leaves a margin.
_MIN_VALUES_PER_MOMENT = 6
# This only bounds the memory.
_MAX_MIXED_MOMENTS = 10**6
# The budget at effort 1 is this many tries for each value,
_TRIES_PER_VALUE = 300
# unless that takes more multiplications than this,
_MAX_WORK = 8e8
# but never fewer tries than this.
_MIN_TRIES_PER_VALUE = 12
# A try costs a multiplication for each moment, and as much as this many more.
_TRY_COST = 60
# The tries for each row, before the search goes on to the next column.
_TRIES_PER_VISIT = 6
# Rows are taken in batches with at most this many features in all, which fit in the cache.
_CACHED_FEATURES = 2**16
# A batch may always have this many rows.
_MIN_BATCH_ROWS = 64
# This only bounds the work between chances for Ctrl-C.
_WORK_PER_CALL = 2**24


def mixed_moment_count(d: int, degree: int) -> int:
    """Return the number of monomials in two or more of d variables, up to this degree."""
    return math.comb(d + degree, degree) - 1 - degree * d


def check_moments_size(spec: DesignSpec) -> None:
    """Raise if there are too many mixed moments, or too few rows for them."""
    d = int(np.count_nonzero(~spec.joint.constant))
    if d < 2:
        return
    count = mixed_moment_count(d, spec.options.moments)
    if count > _MAX_MIXED_MOMENTS:
        raise ValueError(
            f"moments={spec.options.moments} can match at most {_MAX_MIXED_MOMENTS:,} mixed "
            f"moments, and {d} variables have {count:,}"
        )
    min_rows = math.ceil(_MIN_VALUES_PER_MOMENT * count / d)
    if spec.n < min_rows:
        raise ValueError(
            f"with moments={spec.options.moments}, n must be at least {min_rows} for the {count} "
            f"mixed moments of {d} variables, got {spec.n}; with fewer rows, matching them does "
            "harm"
        )


def match_moments(problem: CorrelationProblem, order: Order) -> Order:
    """Return an order whose mixed moments are nearer to those of independent columns."""
    n, job = problem.n, problem.job
    varying = np.flatnonzero(problem.columns.scale)
    d = len(varying)
    if d < 2:
        return order
    z = np.empty((n, problem.d))
    problem.columns.write_standardised(order, z.T, job)
    z = z.take(varying, axis=1) * math.sqrt(n)
    marginal_moments = np.array([_raw_moments(column) for column in z.T])

    monomials = _Monomials(d, problem.spec.options.moments)
    batches = math.ceil(n / max(_CACHED_FEATURES // monomials.counts[0], _MIN_BATCH_ROWS))
    residual = np.empty(monomials.weights.shape)
    search = MomentSearch(
        z,
        monomials.parents,
        monomials.last_factors,
        monomials.counts,
        monomials.weights,
        residual,
        np.zeros((n // batches + 2, monomials.counts[0])),  # the largest batch, and a row of zeros
        derive_seed(problem.seed, Stream.SEARCH, 1),
    )
    # A batch is every so many ranks in one round of the columns, and a run of ranks in the next.
    strided = [slice(first, n, batches) for first in range(batches)]
    consecutive = split_range(n, math.ceil(n / batches))

    cost = int(monomials.counts.sum()) + _TRY_COST
    tries = max(min(_TRIES_PER_VALUE, _MAX_WORK / (cost * n * d)), _MIN_TRIES_PER_VALUE)
    visits = d * math.ceil(problem.spec.options.effort * tries / _TRIES_PER_VISIT)
    for visit in range(visits):
        round_number, column = divmod(visit, d)
        residual[:] = -monomials.independent_moments(marginal_moments, column)
        for rows in split_range(n, _WORK_PER_CALL // cost):
            search.add_moments(column, rows.start, rows.stop)
        for ranks in consecutive if round_number % 2 else strided:
            # This is a view, so the kernel's swaps reach `order`.
            batch = order[varying[column], ranks]
            slots = np.arange(len(batch), dtype=np.int32)
            search.improve(column, batch, slots, _TRIES_PER_VISIT * len(batch))
        job.report(visit / visits)
    return order


def _raw_moments(x: Floats) -> list[float]:
    """Return the means of x**0 to x**3, by products, which round alike on every processor."""
    return [1.0, float(x.mean()), float((x * x).mean()), float((x * x * x).mean())]


class _Monomials:
    """The features: the monomials in d - 1 variables, by rising degree, for moments up to `degree`.

    Attributes
    ----------
    parents, last_factors : ndarray, shape (features,)
        Feature i is feature `parents[i]`, or 1 for -1, times variable `last_factors[i]`.
    weights : ndarray, shape (degree - 1, features)
        The weight of the moment `mean(x**(k + 1) * feature)`, or 0 if its degree is too high.
    counts : ndarray, shape (degree - 1,)
        The features that go with each power of x. The kernel needs these, and the width of
        `weights`, rounded up to multiples of four.
    """

    def __init__(self, d: int, degree: int) -> None:
        # A monomial is the sorted tuple of its variables, with repeats.
        monomials = [
            monomial
            for length in range(1, degree)
            for monomial in itertools.combinations_with_replacement(range(d - 1), length)
        ]
        position = {monomial: i for i, monomial in enumerate(monomials)}
        self.parents = np.array([position.get(m[:-1], -1) for m in monomials], dtype=np.int32)
        self.last_factors = np.array([m[-1] for m in monomials], dtype=np.int32)

        # Up to three factors of each. A repeated one has its exponent at its first place.
        self._variables = np.zeros((len(monomials), 3), dtype=np.int64)
        self._exponents = np.zeros((len(monomials), 3), dtype=np.int64)
        for i, monomial in enumerate(monomials):
            self._variables[i, : len(monomial)] = monomial
            for variable in monomial:
                self._exponents[i, monomial.index(variable)] += 1

        factorial = np.array([math.factorial(k) for k in range(5)])
        feature_degrees = self._exponents.sum(axis=1)
        self.weights = np.zeros((degree - 1, 4 * math.ceil(len(monomials) / 4)))
        for power in range(1, degree):
            used = np.flatnonzero(feature_degrees + power <= degree)
            degrees = feature_degrees[used] + power
            # The multinomial coefficient, with which the moment appears in a power of a sum.
            repeats = factorial[self._exponents[used]].prod(axis=1)
            multinomial = factorial[degrees] / factorial[power] / repeats
            self.weights[power - 1, used] = multinomial * [_DEGREE_WEIGHTS[k] for k in degrees]
        self.counts = (np.count_nonzero(self.weights, axis=1) + 3) // 4 * 4

    def independent_moments(self, marginal_moments: Floats, column: int) -> Floats:
        """Return a column's mixed moments under independence, in the layout of `weights`.

        `marginal_moments[j, k]` is the mean of column j to the power k.
        """
        factors = np.delete(marginal_moments, column, axis=0)[self._variables, self._exponents]
        moments = np.zeros(self.weights.shape)
        powers = marginal_moments[column, 1 : len(moments) + 1]
        moments[:, : len(factors)] = np.outer(powers, factors.prod(axis=1))
        return moments
