"""Pearson and Spearman correlations: of a table, and of sorted columns in any order.

To standardise a column here is to give it mean 0 and length 1, so that correlations are dot
products. A constant column becomes zeros, and is uncorrelated with the others.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lhsx._kernels import _nataf, _products, _ranks
from lhsx._linalg.products import FIXED_POINT_SCALE, gram
from lhsx._utils.caching import cached
from lhsx._utils.job import Job, split_range
from lhsx._utils.ranks import midranks, rearrange
from lhsx._utils.types import Floats, Mask, Measure, Order

# In a table that is stored by rows, each value of a column has a cache line of its own. Beyond this
# many values (4 MiB), a few columns are scattered into a copy first, and written in sequence. At
# 100,000 x 20, that takes a third of the time.
_CACHED_VALUES = 2**19
_COLUMNS_PER_COPY = 4
# Up to this probability, the values other than a column's median count as a rare event. The manual
# states it. The search for such events was tuned to it, on the Bernoulli row of `bench/shapes.py`.
_MAX_EVENT_PROBABILITY = 0.15


def event_mask(ascending: Floats) -> Mask:
    """Return which values of these sorted (d, n) columns are events: all but a column's median."""
    return np.asarray(ascending != ascending[:, [ascending.shape[1] // 2]])


def correlation_matrix(table: Floats, measure: Measure, job: Job) -> Floats:
    """Return the correlations of an (n, d) table."""
    columns = np.ascontiguousarray(table.T)
    if measure == "pearson":
        return pearson_matrix(columns, job)
    order = columns.argsort(axis=1).astype(np.int32)
    ascending = np.take_along_axis(columns, order, axis=1)
    return SortedColumns.of(ascending, measure, job).correlations(order, job)


def pearson_matrix(columns: Floats, job: Job) -> Floats:
    """Return the Pearson correlations of (d, n) columns."""
    centre, scale = centre_and_scale(columns, columns.min(axis=1), columns.max(axis=1))
    return standardised_gram(columns, centre, scale, job)


def centre_and_scale(columns: Floats, minima: Floats, maxima: Floats) -> tuple[Floats, Floats]:
    """Return the numbers for which `(columns - centre) * scale` is standardised."""
    centre, scale = np.empty(len(columns)), np.empty(len(columns))
    _products.standardise(columns, minima, maxima, centre, scale)
    return centre, scale


def standardised_gram(columns: Floats, centre: Floats, scale: Floats, job: Job) -> Floats:
    """Return the Pearson correlations of (d, n) columns whose `centre_and_scale` are known."""
    matrix = gram(columns, centre, scale, job)
    np.fill_diagonal(matrix, 1.0)
    return matrix.clip(-1.0, 1.0, out=matrix)


@dataclass(frozen=True)
class SortedColumns:
    """Sorted columns, prepared so that either measure is the Pearson correlation of `ascending`."""

    # (d, n): the values for Pearson's measure, and their midranks for Spearman's.
    ascending: Floats
    # (d,) each. `(ascending - centre) * scale` is standardised, and a constant has scale 0.
    centre: Floats
    scale: Floats
    has_ties: Mask

    @classmethod
    def of(cls, sorted_values: Floats, measure: Measure, job: Job) -> Self:
        """Prepare (d, n) sorted values for a measure."""
        ascending = midranks(sorted_values) if measure == "spearman" else sorted_values
        d, n = ascending.shape
        centre, scale, has_ties = np.empty(d), np.empty(d), np.empty(d, dtype=bool)

        def describe(block: slice) -> None:
            part = ascending[block]
            _products.standardise(part, part[:, 0], part[:, -1], centre[block], scale[block])
            _ranks.find_ties(part, has_ties[block])

        job.each_block(describe, d, n)
        return cls(ascending, centre, scale, has_ties)

    def correlations(self, order: Order, job: Job) -> Floats:
        """Return the correlations that the columns have in this order."""
        columns = rearrange(self.ascending, order, job)
        return standardised_gram(columns, self.centre, self.scale, job)

    def correlation_bounds(self, first: int, second: int) -> tuple[float, float]:
        """Return the least and the greatest correlation that any order can give two columns."""
        return _nataf.correlation_bounds(self.ascending, self.centre, self.scale, first, second)

    @cached
    def all_vary(self) -> bool:
        """Whether no column is constant."""
        return all(self.scale.tolist())

    @cached
    def all_have_ties(self) -> bool:
        """Whether every column has a repeated value."""
        return all(self.has_ties.tolist())

    @cached
    def has_two_values(self) -> Mask:
        """Whether each column has exactly two distinct values."""
        changes = np.count_nonzero(self.ascending[:, 1:] != self.ascending[:, :-1], axis=1)
        return np.asarray(changes == 1)

    @cached
    def is_rare_event(self) -> Mask:
        """Whether each column varies, but has its median in all but a few rows."""
        is_rare = self.has_ties & (self.scale > 0)
        if np.count_nonzero(is_rare):
            ascending = self.ascending[is_rare]
            events = np.count_nonzero(event_mask(ascending), axis=1)
            is_rare[is_rare] = events <= _MAX_EVENT_PROBABILITY * ascending.shape[1]
        return is_rare

    @cached
    def smallest_gaps(self) -> Floats:
        """The least gap between standardised values of each column with ties, and else 0.

        A swap moves the correlation of two such columns by at least the product of their gaps.
        """
        smallest = np.zeros(len(self.ascending))
        for column in np.flatnonzero(self.has_ties & (self.scale > 0)):
            gaps = np.diff(self.ascending[column])
            smallest[column] = gaps[gaps > 0].min() * self.scale[column]
        return smallest

    def write_standardised(
        self, order: Order, out: Floats, job: Job, *, fixed_point: bool = False
    ) -> None:
        """Fill a (d, n) array of any strides with the standardised columns in this order.

        In `fixed_point`, they are multiplied by `FIXED_POINT_SCALE` and rounded.
        """
        integer_scale = FIXED_POINT_SCALE if fixed_point else 0.0

        def write(block: slice, to: Floats) -> None:
            ascending, centre = self.ascending[block], self.centre[block]
            _ranks.scatter_standardised(
                ascending, order[block], centre, self.scale[block], to, integer_scale
            )

        def write_by_way_of_a_copy(block: slice) -> None:
            contiguous = np.empty(out[block].shape)
            write(block, contiguous)
            _ranks.copy_by_rows(contiguous, out[block])

        d, n = order.shape
        if out.flags.c_contiguous or d < 2 * _COLUMNS_PER_COPY or d * n <= _CACHED_VALUES:
            job.each_block(lambda block: write(block, out[block]), d, n)
        else:
            job.map(write_by_way_of_a_copy, split_range(d, _COLUMNS_PER_COPY))
