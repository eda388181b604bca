"""The choice of the old rows that a new design keeps."""

import numpy as np

from lhsx._design.reuse.packing import largest_packing
from lhsx._joint.marginals.probability_transform import ProbabilityIntervals
from lhsx._utils.job import Job
from lhsx._utils.permutations import random_order
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Integers, Mask


def find_unusable_rows(values: Floats, intervals: list[ProbabilityIntervals]) -> tuple[Mask, Mask]:
    """Find the rows of the (m, d) old `values` that no design can keep, whatever its size.

    Returns
    -------
    outside : (m,)
        True for a row with a value that its marginal cannot take.
    repeated : (m,)
        True for any other row that equals an earlier one. A row that is made of atoms alone is
        never marked, since fresh designs repeat such rows too.
    """
    outside = ~np.logical_and.reduce([column.in_support for column in intervals])
    repeated = np.zeros(len(values), dtype=bool)
    # Comparing whole rows is slow, so look first for ties in the column with the most points.
    screen = values[:, np.argmin([np.count_nonzero(column.atomic) for column in intervals])]
    ascending = np.sort(screen)
    tied_values = ascending[1:][ascending[1:] == ascending[:-1]]
    if len(tied_values):
        only_levels = np.logical_and.reduce([column.atomic for column in intervals])
        candidates = np.flatnonzero(np.isin(screen, tied_values) & ~outside & ~only_levels)
        _, first_occurrences = np.unique(values[candidates], axis=0, return_index=True)
        repeated[candidates] = True
        repeated[candidates[first_occurrences]] = False
    return outside, repeated


def select_kept_rows(
    intervals: list[ProbabilityIntervals],
    usable: Integers,
    n: int,
    effort: float,
    seed: int,
    job: Job,
) -> tuple[Integers, int]:
    """Select as many old rows as possible that fit together in a Latin hypercube of n rows.

    `usable` holds the indices of the rows to choose from. `effort` scales the work of the search,
    which also ends at the time limit of `job`.

    Returns
    -------
    kept : ndarray
        The ascending indices of the selected rows.
    upper_bound : int
        No selection has more rows than this. If `kept` has as many, it is proved optimal.
    """
    if not len(usable):
        return usable, 0
    packing_seed = derive_seed(seed, Stream.PACKING, 0)
    # Shuffled, so that equally good choices do not favour the earlier rows.
    shuffled = usable[random_order(1, len(usable), packing_seed, job)[0]]
    first, last = np.stack([column[shuffled].possible_strata(n) for column in intervals], axis=2)
    is_kept, upper_bound = largest_packing(first, last, effort, packing_seed, job)
    return np.sort(shuffled[is_kept]), upper_bound
