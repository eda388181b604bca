"""Pairing by Sobol' points, for more columns than one lattice of n points can serve.

In column j of the Sobol' sequence, binary digit t of point k is the parity of `k & masks[j, t]`.
Those masks are SciPy's (Joe and Kuo 2008). Adding some of a column's earlier masks to a later one
is a linear scramble (Matousek 1998), which leaves the points as evenly spread as they were. The
kernel does so at random, from the third digit on. The second digit's scramble is chosen here, since
the wrong one can give two columns a correlation of 0.375. Choosing the later ones too gained a
tenth on monotone models, but left more pairs far worse than by SciPy's scrambling on others.

`bench/model_runs.py` judges the constants. A `LazySample` stores its masks, except for those of
0.3, as `lattice.py` explains.
"""

import functools
import math

import numpy as np
import scipy

from lhsx._kernels import _lattice
from lhsx._utils.serialization import State
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Integers

# With fewer points, or fewer for each column, some models had over twice random pairing's error.
_MIN_POINTS = 64
_MIN_POINTS_PER_COLUMN = 2
# Two columns that share their second digit have a correlation of 0.19, whatever n is. Up to this
# many points, that is less than the largest correlation that chance gives.
_MAX_POINTS = 300
# Up to here, the largest correlation was at most 1.12 times that of chance. With 70 it was 1.33.
_MAX_COLUMNS = 50
# The first d columns of the sequence that are admissible are sought among this many times d.
_CANDIDATES_PER_COLUMN = 4
# The first digit holds this fraction of a column's variance, and the second a quarter as much.
_VARIANCE_OF_FIRST_DIGIT = 0.75


class SobolNet:
    """The strata of n points in d columns, with the interface of `FoldedLattice`."""

    def __init__(self, n: int, masks: Integers, seed: int) -> None:
        self._n, self._masks, self._seed = n, masks, seed
        self.block_size = len(masks)

    def to_state(self) -> State:
        """Return what the search has found, as plain data."""
        return {"masks": self._masks}

    def strata(self, column: int, points: Integers) -> Integers:
        """Return the stratum that each of these points has in a column."""
        strata = np.empty(len(points), dtype=np.int64)
        seed = derive_seed(self._seed, Stream.LATTICE_SHIFT, column)
        _lattice.net_strata(points, self._n, self._masks[column], seed, strata)
        return strata


@functools.lru_cache(maxsize=64)
def digit_masks(n: int, d: int) -> Integers | None:
    """Return the (d, digits) masks for n points, or None if so many columns do not suit them."""
    if d > min(_MAX_COLUMNS, n / _MIN_POINTS_PER_COLUMN) or not _MIN_POINTS <= n <= _MAX_POINTS:
        return None
    digits = (n - 1).bit_length()
    masks = _sobol_masks(_CANDIDATES_PER_COLUMN * d, digits)
    sums = _walsh_sums(n, digits)
    # About the largest correlation that chance gives any of the pairs.
    max_correlation = math.sqrt(4 * math.log(d) / n)
    clashes = np.flatnonzero(_VARIANCE_OF_FIRST_DIGIT * np.abs(sums) > max_correlation * n)

    is_taken = np.zeros(2**digits, dtype=bool)
    admissible = []
    for column, first_digit in enumerate(masks[:, 0].tolist()):
        if not is_taken[first_digit]:
            is_taken[clashes ^ first_digit] = True
            admissible.append(column)
    if len(admissible) < d:
        return None
    return _choose_second_digits(masks[admissible[:d]], sums * sums)


def _sobol_masks(d: int, digits: int) -> Integers:
    """Return the masks of the sequence's first d columns, for points of this many binary digits."""
    sequence = scipy.stats.qmc.Sobol(d, scramble=False)
    masks = np.zeros((d, digits), dtype=np.int64)
    for bit in range(digits):
        # SciPy lists the points in Gray code order, in which this one is the point 2**bit.
        sequence.fast_forward(2 ** (bit + 1) - 1 - sequence.num_generated)
        leading_digits = sequence.random(1).T * 2.0 ** np.arange(1, digits + 1)
        masks |= (leading_digits.astype(np.int64) & 1) << bit
    return masks


def _walsh_sums(n: int, digits: int) -> Integers:
    """Return for each mask the sum over the n points of 1 or -1, by the parity of `point & mask`.

    At the exclusive or of two digits' masks, that is n times their correlation.
    """
    sums = (np.arange(2**digits) < n).astype(np.int64)
    for bit in range(digits):
        low, high = sums.reshape(-1, 2, 2**bit).swapaxes(0, 1)
        sums = np.stack([low + high, low - high], axis=1).ravel()
    return sums


def _choose_second_digits(masks: Integers, squared_sums: Integers) -> Integers:
    """Add a column's first mask to its second, in place, where that lowers its correlations."""
    every_mask = np.arange(len(squared_sums))
    # What a second digit with each mask would add to the squared correlations.
    costs = 4 * squared_sums[every_mask ^ masks[:, :1]].sum(axis=0)
    for column, (first, second) in enumerate(masks[:, :2].tolist()):
        masks[column, 1] = chosen = min(second, second ^ first, key=costs.__getitem__)
        costs += squared_sums[every_mask ^ chosen]
    return masks
