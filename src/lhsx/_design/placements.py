"""The stratified values of all variables, as the rows of a (d, n) array."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from lhsx._joint.marginals.base import Marginal
from lhsx._joint.marginals.strata import Layout, fill_ascending, outer_probabilities
from lhsx._joint.marginals.variables import Variables
from lhsx._kernels import _strata
from lhsx._utils.job import Job
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats


class Placement(NamedTuple):
    """Everything that decides where one variable's values lie within its strata."""

    layout: Layout
    seed: int
    # Whether the random probabilities are reflected about a half.
    mirrored: bool = False

    def outer_probabilities(self, count: int) -> Floats:
        """Return the lowest `count` probabilities and then the highest `count`, ascending."""
        probabilities = outer_probabilities(self.layout, self.seed, count)
        return 1 - probabilities[::-1] if self.mirrored else probabilities


def independent_placements(
    variables: Variables, layout: Layout, seed: int, offsets: Floats | None = None
) -> list[Placement]:
    """Return a placement for each variable that is independent of the others'."""
    placements = []
    for column in range(len(variables)):
        column_seed = derive_seed(seed, Stream.JITTER, variables.stream_label(column))
        column_layout = layout
        if offsets is not None and not math.isnan(offsets[column]):
            column_layout = dataclasses.replace(layout, offset=offsets[column])
        placements.append(Placement(column_layout, column_seed))
    return placements


def ascending_columns(variables: Variables, placements: list[Placement], job: Job) -> Floats:
    """Return a (d, n) array of each variable's values, ascending."""
    columns = np.empty((len(variables), placements[0].layout.rows))
    first_equal = _first_equal_columns(variables, placements[0].layout)

    def fill(column: int) -> None:
        if first_equal[column] == column:
            layout, seed, mirrored = placements[column]
            with variables.error_context(column) as marginal:
                fill_ascending(columns[column], marginal, layout, seed, job, mirrored=mirrored)

    job.each_column(fill, *columns.shape)
    for column, first in enumerate(first_equal):
        if first != column:
            columns[column] = columns[first]
    return columns


def shuffled_columns(variables: Variables, layout: Layout, seed: int, job: Job) -> Floats:
    """Return a (d, n) array of each variable's values, in independent random orders."""
    d, n = len(variables), layout.rows
    # Random values are shuffled as they are made. The others are made first, to be shared.
    random_points = layout.points == "random"
    if random_points:
        columns = np.empty((d, n))
    else:
        columns = ascending_columns(variables, independent_placements(variables, layout, seed), job)
    jitter_stream = _strata.substream(seed, Stream.JITTER)
    order_stream = _strata.substream(seed, Stream.ORDER)

    def shuffle_column(column: int) -> None:
        out = columns[column]
        label = variables.stream_label(column)
        order_seed = _strata.substream(order_stream, label)

        def shuffle_chunk(rows: slice) -> None:
            _strata.shuffle(out, rows.start, rows.stop, order_seed)

        if random_points:
            jitter_seed = _strata.substream(jitter_stream, label)
            with variables.error_context(column) as marginal:
                fill_ascending(out, marginal, layout, jitter_seed, job, after_chunk=shuffle_chunk)
        else:
            for rows in job.chunks(n):
                shuffle_chunk(rows)

    job.each_column(shuffle_column, d, n)
    return columns


def _first_equal_columns(variables: Variables, layout: Layout) -> list[int]:
    """Return for each column the first one that has the very same values, which may be itself."""
    if layout.points == "random":
        return list(range(len(variables)))
    first: dict[Marginal, int] = {}
    return [first.setdefault(marginal, column) for column, marginal in enumerate(variables)]
