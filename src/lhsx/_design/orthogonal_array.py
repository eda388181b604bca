"""Orthogonal-array Latin hypercubes of strength 2 (Tang 1993).

The n = p * p rows are the points (x, y) of the plane over the finite field of order p. A column
gives each point the symbol `y + slope * x`, or x itself. Two lines of different slopes meet once,
so any two columns show each pair of symbols once. A symbol then picks a run of p strata.
"""

import itertools
import math

import numpy as np

from lhsx._design.problem import OrderingProblem
from lhsx._design.spec import DesignSpec
from lhsx._utils.permutations import random_order
from lhsx._utils.primes import FiniteField, is_prime_power
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Integers, Order


def check_orthogonal_array_size(spec: DesignSpec) -> None:
    """Raise unless n is the square of a prime power p, and d is at most p + 1."""
    n, d = spec.n, len(spec.joint.names)
    p, min_p = math.isqrt(n), max(d - 1, 2)
    if p * p == n and p >= min_p and is_prime_power(p):
        return
    below = next(filter(is_prime_power, range(p, min_p - 1, -1)), None)
    above = next(filter(is_prime_power, itertools.count(max(p + 1, min_p))))
    sizes = f"{below**2} or {above**2}" if below else f"{above**2}"
    least = f"d - 1 = {min_p}" if d > 2 else str(min_p)
    raise ValueError(
        f"with strength=2, n must be the square of a prime power that is at least "
        f"{least}, got {n}; try {sizes}"
    )


def orthogonal_array_order(problem: OrderingProblem) -> Order:
    """Return a random order in which any two columns have one row in each cell of a p x p grid."""
    d, n, job = problem.d, problem.n, problem.job
    p = math.isqrt(n)
    field = FiniteField(p)

    def permutations(count: int, length: int, label: int) -> Integers:
        seed = derive_seed(problem.seed, Stream.SYMBOLS, label)
        return random_order(count, length, seed, job).astype(np.int64)

    x, y = np.divmod(permutations(1, n, label=0)[0], p)
    # The slope p stands for the vertical lines.
    slopes = permutations(1, p + 1, label=1)[0]
    relabellings = permutations(d, p, label=2)
    order = random_order(d, n, problem.seed, job)

    def sort_by_symbol(column: int) -> None:
        slope = slopes[column]
        lines = x if slope == p else field.add(y, field.multiply(slope, x))
        # Symbols fit 16 bits, for which NumPy's stable sort takes linear time.
        symbols = relabellings[column, lines][order[column]].astype(np.uint16)
        order[column] = order[column, np.argsort(symbols, kind="stable")]

    job.each_column(sort_by_symbol, d, n)
    return order
