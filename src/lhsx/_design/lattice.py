"""Pairing by a randomly shifted, tent-transformed rank-1 lattice (Hickernell 2002).

Point k of a lattice of n points is `k z / n mod 1`, for a generating vector z. Each column is
shifted at random and folded by the tent transformation `1 - |2 x - 1|`, which leaves one point in
each stratum. The vector is built component by component (Sloan and Reztsov 2002). Where one
lattice cannot serve all the columns, `sobol_net.py` takes its place.

`bench/model_runs.py` judges the constants. A `LazySample` stores its generating vectors, so the
search may change. But the pickles of 0.2 and 0.3 hold none, and repeat this search as they are
opened. So before changing it, keep a copy for them, which `tests/releases/` checks.
"""

import functools
import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from lhsx._design.problem import OrderingProblem
from lhsx._design.sobol_net import SobolNet, digit_masks
from lhsx._design.sources import CACHED_ROWS, ColumnSource, RankWriter
from lhsx._design.spec import DesignSpec
from lhsx._kernels import _lattice
from lhsx._utils.job import Job
from lhsx._utils.permutations import random_order
from lhsx._utils.primes import is_prime
from lhsx._utils.ranks import order_of
from lhsx._utils.serialization import State
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Integers, Order

# The product weight at d = 10: how much an interaction counts for each further variable in it.
_WEIGHT = 0.03
# Once folded, a monotone function has mostly odd frequencies, so the even ones count this much.
_EVEN_FREQUENCY_WEIGHT = 0.6
# Up to this many points, a candidate is scored by a sum over the points. Beyond, that would be too
# slow, and it is scored by its short dual vectors.
_MAX_POINTS_TO_SUM = 2**15
# The terms of those sums for all candidates and columns, and the fewest candidates for a column.
_SEARCH_BUDGET = 2e7
_MIN_CANDIDATES = 64
# This only bounds the work. Further columns form another block.
_MAX_COMPONENTS = 256
# Up to this many columns, mirrored points gain more than they lose, even on a symmetric model.
_MAX_COLUMNS_WITH_MIRROR_IMAGES = 4
# With more columns, they need this many points for each. From there on, an odd lattice's single
# further point has more error than the lattice itself.
_POINTS_PER_COLUMN_FOR_MIRROR_IMAGES = 50
# Below this many points, an even size is one lattice too. At 50, the errors of 16 models were 0.84
# times those of a lattice of 49 and one further point. Such a design is also the likeliest to be
# extended, and only a single lattice grows into a nested one.
_MIN_POINTS_BESIDE_A_SINGLE_ONE = 64


def lattice_values(spec: DesignSpec, source: ColumnSource, seed: int, job: Job) -> Floats:
    """Return the source's values as (d, n) columns, paired by a lattice."""
    return _write_by_rank(spec, source, source.rank_writer(job), seed, job, is_start=False)


def lattice_order(problem: OrderingProblem) -> Order:
    """Return a lattice's order, for a search to start from."""

    def write_ranks(column: int, ranks: Integers, out: Floats) -> None:
        out[:] = ranks

    job = problem.job
    ranks = _write_by_rank(
        problem.spec, problem.source, write_ranks, problem.seed, job, is_start=True
    )
    return order_of(ranks, job)


def _write_by_rank(
    spec: DesignSpec, source: ColumnSource, write: RankWriter, seed: int, job: Job, is_start: bool
) -> Floats:
    """Return (d, n) columns that `write` has filled, given each row's stratum in the lattice."""
    n, d = source.n, len(spec.joint.names)
    # A constant needs no component of its own.
    components = np.maximum((~spec.joint.constant).cumsum() - 1, 0).tolist()
    varying = components[-1] + 1
    lattice: FoldedLattice | SobolNet | _GivenRanks
    if source.lattice_ranks is not None:
        lattice = _GivenRanks(source.lattice_ranks)
    elif spec.options.will_grow and not is_start and (vector := growing_vector(n, varying)):
        lattice = FoldedLattice(n, varying, seed, n, vector, (0,) * varying)
    else:
        lattice = choose_points(n, varying, seed, is_start)
    blocks = components[-1] // lattice.block_size + 1
    points = random_order(blocks, n, derive_seed(seed, Stream.ORDER, 0), job).astype(np.int64)
    columns = np.empty((d, n))

    def fill(column: int) -> None:
        component = components[column]
        point_of_row = points[component // lattice.block_size]
        for rows in job.chunks(n, CACHED_ROWS):
            write(column, lattice.strata(component, point_of_row[rows]), columns[column, rows])

    job.each_column(fill, d, n)
    return columns


class _GivenRanks:
    """The (d, n) ranks of a nested lattice's new points, with the interface of `FoldedLattice`."""

    def __init__(self, ranks: Integers) -> None:
        self._ranks, self.block_size = ranks, len(ranks)

    def strata(self, column: int, points: Integers) -> Integers:
        return np.asarray(self._ranks[column, points])


def growing_vector(n: int, d: int) -> tuple[int, ...] | None:
    """Return the vector of a single lattice that pairs d columns and can grow, if there is one."""
    vectors = (generating_vector(n, d, will_grow) for will_grow in (False, True))
    return next((one for one in vectors if len(one) == d), None)


def choose_points(n: int, d: int, seed: int, is_start: bool = False) -> "FoldedLattice | SobolNet":
    """Return the n points that pair d columns. `is_start` says that a search will move them."""
    return _lattice_or_net(n, d, seed, _size_of_first_lattice(n, d, is_start))


def _lattice_or_net(n: int, d: int, seed: int, first_size: int) -> "FoldedLattice | SobolNet":
    lattice = FoldedLattice.search(n, d, seed, first_size)
    # Columns of different blocks meet at random, so an interaction between them keeps its error.
    if lattice.block_size < d and (masks := digit_masks(n, d)) is not None:
        return SobolNet(n, masks, seed)
    return lattice


def points_of_0_3(n: int, d: int, seed: int) -> "FoldedLattice | SobolNet":
    """Return the points that version 0.3 chose, which a `LazySample` that it stored keeps."""
    is_single = n % 2 or d <= 4 or (n >= 50 * d and len(generating_vector(n, d)) == d)
    return _lattice_or_net(n, d, seed, n if is_single else n - 1)


def points_of_0_2(n: int, d: int, seed: int) -> "FoldedLattice":
    """Return the points that version 0.2 chose, which a `LazySample` that it stored keeps."""
    if n % 2 or d <= 4:
        return FoldedLattice.search(n, d, seed, n)
    if n < 80 * d:
        return FoldedLattice.search(n, d, seed, n - 1)
    # The two primes nearest to a half that add up to n.
    sizes = (size for size in range(n // 2 | 1, n, 2) if is_prime(size) and is_prime(n - size))
    return FoldedLattice.search(n, d, seed, next(sizes))


class FoldedLattice:
    """The strata of n points in d columns. Any point can be worked out alone.

    One generating vector may not serve all columns. They then form blocks of `block_size`, and each
    block must be given the points in a random order of its own (Latin supercube sampling; Owen
    1998). The points from `first_size` on form a second lattice, which is merged with the first.
    """

    def __init__(
        self,
        n: int,
        d: int,
        seed: int,
        first_size: int,
        first_vector: Sequence[int],
        second_vector: Sequence[int],
    ) -> None:
        self._n, self._seed, self._first_size = n, seed, first_size
        self._first_vector, self._second_vector = first_vector, second_vector
        blocks = math.ceil(d / min(len(first_vector), len(second_vector)))
        self.block_size = math.ceil(d / blocks)

    @classmethod
    def search(cls, n: int, d: int, seed: int, first_size: int) -> Self:
        """Return the lattice with the best generating vectors that can be found."""
        second = generating_vector(n - first_size, d) if n - first_size > 1 else (0,) * d
        return cls(n, d, seed, first_size, generating_vector(first_size, d), second)

    def to_state(self) -> State:
        """Return what the search has found, as plain data."""
        return {
            "first size": self._first_size,
            "vectors": (self._first_vector, self._second_vector),
        }

    def strata(self, column: int, points: Integers) -> Integers:
        """Return the stratum that each of these points has in a column."""
        n, size, i = self._n, self._first_size, column % self.block_size
        # The second lattice is rotated against the first, and then both are shifted together.
        rotation = derive_seed(self._seed, Stream.SECOND_LATTICE_SHIFT, column) % max(n - size, 1)
        shift = derive_seed(self._seed, Stream.LATTICE_SHIFT, column) % (2 * n)
        strata = np.empty(len(points), dtype=np.int64)
        first_z, second_z = self._first_vector[i], self._second_vector[i]
        _lattice.tent_strata(points, n, size, first_z, second_z, rotation, shift, strata)
        return strata


def _size_of_first_lattice(n: int, d: int, is_start: bool) -> int:
    """Return n, or else n - 1 for an odd lattice and a single further point.

    A lattice of even size holds each point's mirror image. That cancels the part of a model that
    is odd about the centre, but wastes half of the runs on a model that is symmetric about it.
    """
    if n % 2 or d <= _MAX_COLUMNS_WITH_MIRROR_IMAGES:
        return n
    suits_mirror_images = (
        n >= _POINTS_PER_COLUMN_FOR_MIRROR_IMAGES * d or n < _MIN_POINTS_BESIDE_A_SINGLE_ONE
    )
    return (
        n if suits_mirror_images and not is_start and len(generating_vector(n, d)) == d else n - 1
    )


@functools.lru_cache(maxsize=256)
def generating_vector(n: int, d: int, will_grow: bool = False) -> tuple[int, ...]:
    """Return d components, or as many as leave no two columns more dependent than chance does.

    In a lattice that `will_grow`, a pair may be as dependent as in the smallest lattices.
    """
    d = min(d, _MAX_COMPONENTS)
    # Two columns must have no dual vector (h1, h2) with |h1 h2| under this. Their dependence is
    # about 1 / (h1 h2), and that of chance about 1 / sqrt(n). The floor excludes products of 1 and
    # 2.
    min_zaremba_index = max(0 if will_grow else math.sqrt(n / 15), 2.5)
    weight = _weight(d)
    candidates, error_terms, products = _MIN_CANDIDATES, np.empty(0), np.empty(0)
    if n <= _MAX_POINTS_TO_SUM:
        # Point n - k mirrors point k, so half of them are enough. Two are their own mirror images.
        points = np.arange(n // 2 + 1)
        error_terms = _error_terms(n)
        products = np.where(2 * points % n, 1.0, 0.5)
        candidates = max(int(_SEARCH_BUDGET / (d * len(points))), _MIN_CANDIDATES)

    vector = [1]
    while len(vector) < d:
        if len(products):
            products *= 1 + weight * error_terms[points * vector[-1] % n]
        component = _lattice.next_component(
            np.array(vector), n, candidates, min_zaremba_index, error_terms, products
        )
        if not component:
            break
        vector.append(component)
    return tuple(vector)


def criterion_factors(n: int, d: int) -> Floats:
    """Return a column's factor at each of 0, 1 / n, ... The criterion is their product's mean."""
    return 1 + _weight(d) * _error_terms(n)


def _weight(d: int) -> float:
    return _WEIGHT * math.sqrt(10 / d)


def _error_terms(n: int) -> Floats:
    """Return the weighted sum over frequencies h != 0 of `cos(2 pi h x) / h**2`, at x = k / n.

    The unweighted sum is 2 pi**2 times the Bernoulli polynomial B2(x).
    """
    x = np.arange(n) / n
    all_frequencies = 2 * math.pi * math.pi * (x * x - x + 1 / 6)
    at_twice_x = all_frequencies[2 * np.arange(n) % n]
    return np.asarray(all_frequencies - (1 - _EVEN_FREQUENCY_WEIGHT) / 4 * at_twice_x)
