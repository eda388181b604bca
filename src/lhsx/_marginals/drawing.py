"""Every variable's values, in ascending or in random order."""

import dataclasses

import numpy as np

from lhsx._ground.job import Job
from lhsx._ground.streams import Use, column_seed
from lhsx._ground.types import Flags, Floats, Integers
from lhsx._kernels import _strata
from lhsx._marginals.law import Marginal
from lhsx._marginals.values import Layout, fill_ascending
from lhsx._marginals.variables import Variables


def ascending_columns(
    variables: Variables, layout: Layout, root: int, job: Job, leader: Integers, mirrored: Flags
) -> Floats:
    """A (d, n) array. Each variable takes its `leader`'s probabilities, `mirrored` or not."""
    columns = np.empty((len(variables), layout.rows))
    twin = _first_twins(variables, layout)

    def fill(column: int) -> None:
        if twin[column] == column:
            seed = column_seed(root, Use.JITTER, variables.stream_label(int(leader[column])))
            own = layout
            if variables.offsets is not None:
                own = dataclasses.replace(layout, offset=variables.offsets[leader[column]])
            with variables.blame(column) as marginal:
                for _ in fill_ascending(
                    columns[column], marginal, own, seed, mirrored[column], job
                ):
                    pass

    job.each_column(fill, *columns.shape)
    for column, first in enumerate(twin):
        if first != column:
            columns[column] = columns[first]
    return columns


def shuffled_columns(variables: Variables, layout: Layout, root: int, job: Job) -> Floats:
    """A (d, n) array, each column in a random order of its own."""
    d, n = len(variables), layout.rows
    # Random values are shuffled as they are made. The others are made first, to be shared.
    fused = layout.points == "random"
    columns = (
        np.empty((d, n))
        if fused
        else ascending_columns(variables, layout, root, job, np.arange(d), np.zeros(d, dtype=bool))
    )

    jitter_root, order_root = (_strata.substream(root, use) for use in (Use.JITTER, Use.ORDER))

    def shuffle(column: int) -> None:
        label, out = variables.stream_label(column), columns[column]
        jitter_seed, seed = (
            _strata.substream(jitter_root, label),
            _strata.substream(order_root, label),
        )
        with variables.blame(column) as marginal:
            made = fill_ascending(out, marginal, layout, jitter_seed, False, job)
            for rows in made if fused else job.chunks(n):
                _strata.shuffle(out, rows.start, rows.stop, seed)

    job.each_column(shuffle, d, n)
    return columns


def _first_twins(variables: Variables, layout: Layout) -> list[int]:
    """For each variable, the first one with the very same values."""
    if layout.points == "random":
        return list(range(len(variables)))
    first: dict[Marginal, int] = {}
    return [first.setdefault(marginal, at) for at, marginal in enumerate(variables.marginals)]
