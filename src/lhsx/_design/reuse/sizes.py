"""The sizes at which a Latin hypercube can keep every old row."""

import numpy as np

from lhsx._joint.marginals.probability_transform import ProbabilityIntervals
from lhsx._utils.job import Job, split_range
from lhsx._utils.types import Integers

# The most sizes, or pairs of a size and a gap, in one array. This only bounds the memory.
_BATCH_SIZE = 2**20
# Values this many strata apart cannot share one. It would be 1, but for rounding.
_SAFE_GAP = 2


def conflict_free_sizes(intervals: list[ProbabilityIntervals], up_to: int, job: Job) -> Integers:
    """Return the ascending sizes, at most `up_to`, at which all old values fit distinct strata.

    A Latin hypercube of such a size can keep them all, provided that none is unusable.
    """

    def sieve_batch(start: int) -> Integers:
        sizes = np.arange(start, min(start + _BATCH_SIZE, up_to + 1))
        for column in intervals:
            sizes = _sizes_that_separate_non_atoms(column[~column.atomic], sizes)
        for column in intervals:
            if column.atomic.any():
                sizes = _sizes_that_fit_atoms(column, sizes)
        return sizes

    m = len(intervals[0].lower)
    batches = job.map(sieve_batch, range(max(m, 1), up_to + 1, _BATCH_SIZE))
    return np.concatenate([np.zeros(0, dtype=np.int64), *batches])


def _sizes_that_separate_non_atoms(non_atoms: ProbabilityIntervals, sizes: Integers) -> Integers:
    """Return those of the ascending `sizes` at which no two of these values share a stratum."""
    order = np.argsort(non_atoms.lower)
    gaps = np.diff(non_atoms.lower[order])
    # The closest neighbours go first, since they rule out the most sizes.
    narrowest_first = np.argsort(gaps)
    n_checked = 0
    while n_checked < len(gaps) and len(sizes):
        if gaps[narrowest_first[n_checked]] * sizes[0] >= _SAFE_GAP:
            break
        ranks = narrowest_first[n_checked : n_checked + 1 + _BATCH_SIZE // len(sizes)]
        lower_strata = non_atoms[order[ranks]].point_strata(sizes[:, None])
        upper_strata = non_atoms[order[ranks + 1]].point_strata(sizes[:, None])
        sizes = sizes[(lower_strata != upper_strata).all(axis=1)]
        n_checked += len(ranks)
    return sizes


def _sizes_that_fit_atoms(column: ProbabilityIntervals, sizes: Integers) -> Integers:
    """Return those of the ascending `sizes` at which these values can have distinct strata."""
    ascending = column[np.argsort(column.upper)]
    # At a size that separates one choice of their probabilities, there is nothing to check.
    gap = np.diff(ascending.spread_over_atoms(0.5)).min(initial=1.0)
    fits = sizes * gap >= _SAFE_GAP
    _, starts, counts = np.unique(ascending.upper, return_index=True, return_counts=True)
    distinct = ascending[starts]
    for batch in split_range(int(np.count_nonzero(~fits)), _BATCH_SIZE // len(starts)):
        first, last = distinct.possible_strata(sizes[batch, None])
        # Each value takes the lowest stratum that the smaller ones leave it.
        highest_taken = np.maximum.accumulate(first - starts, axis=1) + starts + counts - 1
        fits[batch] = (highest_taken <= last).all(axis=1)
    return np.asarray(sizes[fits])
