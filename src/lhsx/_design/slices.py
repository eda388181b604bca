"""Sliced designs (Qian 2012): the whole is Latin, and so is each consecutive block of rows.

With s slices, each run of s consecutive ranks is one stratum of a slice: a coarse stratum. An order
is sliced if every coarse stratum has one row from each slice.
"""

import numpy as np

from lhsx._utils.types import Order


def nearest_sliced_order(order: Order, slices: int) -> Order:
    """Return the order in which the slices' k-th smallest rows share the k-th coarse stratum."""
    d, n = order.shape
    slice_of_rank = order // (n // slices)
    # The ranks that each slice holds, ascending, by (column, slice, k).
    ranks = slice_of_rank.argsort(kind="stable").reshape(d, slices, -1)
    return np.take_along_axis(order, np.sort(ranks.swapaxes(1, 2)).reshape(d, n), axis=1)


def restore_slices(
    order: Order, previous: Order, coarse_strata: Order, slice_of_row: Order
) -> Order:
    """Return the order nearest to `order` in which each slice has its `previous` coarse strata.

    This serves for any subset of the rows. `coarse_strata[j, k]` is the coarse stratum of the
    subset's k-th smallest value in column j.
    """
    old_places = slice_of_row[previous].argsort(kind="stable")
    new_places = slice_of_row[order].argsort(kind="stable")
    strata_by_slice = np.take_along_axis(coarse_strata, old_places, axis=1)
    new_strata = np.empty_like(coarse_strata)
    np.put_along_axis(new_strata, new_places, strata_by_slice, axis=1)
    return np.take_along_axis(order, new_strata.argsort(kind="stable"), axis=1)
