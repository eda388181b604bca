"""Nested lattices: recognising a lattice in earlier rows, and the larger one that holds it.

The lattice `k z / n + shift` holds the lattice `k z / m + shift` if m divides n, and both are Latin
once folded (Cools, Kuo and Nuyens 2006). So a design that is one lattice grows into another, with
any generating vector that equals its own modulo m. The vector and the shift are read from the rows,
so a table from a file grows as a `Sample` does. `bench/model_runs.py` judges the constants.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lhsx._design.lattice import criterion_factors
from lhsx._joint.marginals.probability_transform import ProbabilityIntervals
from lhsx._utils.types import Floats, Integers

# A vector is chosen for its own size and for so many doublings of that. With none, a later size can
# be left with only poor choices: one model's error was ten times as large.
_DOUBLINGS_AHEAD = 3
_SWEEPS = 3
# These bound the time of the search: the most points that it looks ahead to, the most candidates
# for a component, and the largest design that is nested.
_MAX_POINTS_AHEAD = 2**14
_MAX_CANDIDATES = 32
_MAX_POINTS = 2**18
# Criteria are compared to this many digits, so that rounding cannot decide a tie.
_DIGITS = 6


class RowLattice(NamedTuple):
    """The lattice of m rows, in which row i is the point `numbers[i] * vector / m + shift`."""

    numbers: Integers
    vector: Integers
    shift: Floats


def find_lattice(columns: Sequence[ProbabilityIntervals], seed: int = 0) -> RowLattice | None:
    """Return the folded lattice that the rows form, or None if they form none.

    A column with distinct values numbers the points. In that order every column is a triangle wave,
    whose frequency is its component and whose phase is its shift. That holds for a discrete column
    too. One that is constant in these rows shows neither, and gets them from the `seed`.
    """
    m = len(columns[0].lower)
    middles = np.array([one.middle for one in columns])
    reference = next((one for one in middles if len(np.unique(one)) == m), None)
    if m < 3 or reference is None:
        return None
    # The fold puts one half of the circle in the even strata, and the other in the odd ones.
    strata = reference.argsort().argsort()
    numbers = np.where(strata % 2, m - (strata + 1) // 2, strata // 2)

    rng = np.random.default_rng(seed)
    units = np.flatnonzero(np.gcd(np.arange(m // 2 + 1), m) == 1)
    vector, shift = rng.choice(units, len(columns)), rng.random(len(columns))
    for j, column in enumerate(columns):
        if np.ptp(middles[j]):
            spectrum = np.fft.rfft(-middles[j, numbers.argsort()])[units]
            peak = (np.abs(spectrum) / m).round(_DIGITS).argmax()
            vector[j], shift[j] = units[peak], np.angle(spectrum[peak]) / (2 * math.pi)
        expected = _folded(numbers * vector[j] % m / m + shift[j])
        strays = (expected < column.lower - 1 / m) | (expected > column.upper + 1 / m)
        if np.ptp(middles[j]) and strays.any():
            return None
    return RowLattice(numbers, vector, shift)


def can_nest(m: int, n: int) -> bool:
    """Return whether a lattice of m rows can grow into one of n."""
    return 0 < m < n <= _MAX_POINTS and n % m == 0


def ranks_of_new_points(lattice: RowLattice, n: int) -> Integers:
    """Return the (d, n - m) ranks, among themselves, of the points that make it a lattice of n."""
    m = len(lattice.numbers)
    points = np.flatnonzero(np.arange(n) % (n // m))
    vector = _lifted(lattice.vector, m, n)
    probabilities = _folded(np.outer(vector, points) % n / n + lattice.shift[:, None])
    return probabilities.argsort(kind="stable").argsort()


def _lifted(vector: Integers, m: int, n: int) -> Integers:
    """Return a good vector for n points that equals this one modulo m.

    Each component in turn minimises the sum, over n and its doublings, of the lattice's criterion
    divided by the best that any candidate has at that size.
    """
    doublings = int(np.clip(math.log2(_MAX_POINTS_AHEAD / n), 0, _DOUBLINGS_AHEAD))
    size = n << doublings
    points, factors = np.arange(size), criterion_factors(size, len(vector))
    lifted, products = vector.copy(), np.ones(size)
    for sweep in range(_SWEEPS):
        for j, component in enumerate(vector.tolist()):
            if sweep:
                products /= factors[points * lifted[j] % size]
            candidates = np.arange(component, size, m)
            candidates = candidates[np.gcd(candidates, size) == 1]
            if len(candidates) > _MAX_CANDIDATES:
                candidates = np.random.default_rng(j).permutation(candidates)[:_MAX_CANDIDATES]
            terms = (products * factors[points * one % size] for one in candidates)
            criteria = np.array(
                [[one[:: 1 << i].mean() - 1 for i in range(doublings + 1)] for one in terms]
            )
            scores = (criteria / criteria.min(axis=0)).sum(axis=1)
            lifted[j] = candidates[scores.round(_DIGITS).argmin()]
            products *= factors[points * lifted[j] % size]
    return lifted % n


def _folded(x: Floats) -> Floats:
    """Return the tent transformation of points on the unit circle."""
    return 1 - np.abs(2 * (x % 1) - 1)
