"""Where the values that are to be ordered come from. Every table here is a (d, n) array."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from lhsx._design.correlation.positions import correlate_positions
from lhsx._design.placements import (
    Placement,
    ascending_columns,
    independent_placements,
    shuffled_columns,
)
from lhsx._design.spec import DesignSpec
from lhsx._joint.marginals.strata import (
    Layout,
    fill_probabilities,
    fill_probabilities_at,
    outer_rows,
)
from lhsx._joint.marginals.variables import Variables
from lhsx._kernels import _lattice, _strata
from lhsx._utils.caching import cached
from lhsx._utils.job import TASK_SIZE, Job, column_blocks
from lhsx._utils.permutations import random_order
from lhsx._utils.ranks import rearrange
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Integers

# Called as `write(column, ranks, out)`, it fills `out` with that column's values of those ranks.
RankWriter = Callable[[int, Integers, Floats], None]

# Rows of a long column that are made and then put in place while they are still in the cache.
CACHED_ROWS = 2**14


class ColumnSource(ABC):
    """A set of n values for each of d columns.

    A subclass must give them sorted. It may override `shuffled` and `rank_writer`, to skip the
    sorted copy when no search needs one.
    """

    # The rows that come first in the design and cannot move, if there are any.
    fixed_rows: Floats | None = None
    # The columns as the user gave them, if some of them are held.
    original_columns: Floats | None = None
    # If the fixed rows are a lattice, the ranks that make the whole design one, without constants.
    lattice_ranks: Integers | None = None

    def __init__(self, spec: DesignSpec, seed: int) -> None:
        self._spec = spec
        self._seed = seed

    @property
    def n(self) -> int:
        """The number of values in each column, which leaves out the fixed rows."""
        return self._spec.n

    @abstractmethod
    def ascending(self, job: Job) -> Floats:
        """Return the columns, each sorted."""

    def shuffled(self, job: Job) -> Floats:
        """Return the columns, each in an independent random order (McKay and others 1979)."""
        ascending = self.ascending(job)
        return rearrange(ascending, random_order(len(ascending), self.n, self._seed, job), job)

    def rank_writer(self, job: Job) -> RankWriter:
        """Return a function that looks values up by their ranks."""
        ascending = self.ascending(job)
        return lambda column, ranks, out: _lattice.gather(ascending[column], ranks, out)

    def outer_probabilities(self, count: int) -> Floats | None:
        """Return the probabilities of each column's `count` lowest and then `count` highest values.

        The result is None if the marginals are unknown.
        """
        return None

    def with_fixed_rows(self, free_rows: Floats) -> Floats:
        """Return the whole design: any fixed rows, and then these."""
        return free_rows if self.fixed_rows is None else np.hstack([self.fixed_rows, free_rows])

    @property
    def _layout(self) -> Layout:
        spec = self._spec
        return Layout(spec.n, spec.options.points, spec.options.per_stratum, spec.options.pairing)


class UnitCube(ColumnSource):
    """New stratified probabilities, for `lhs`."""

    def ascending(self, job: Job) -> Floats:
        d, layout = len(self._spec.joint.names), self._layout
        columns = np.empty((d, self.n))

        def fill(column: int) -> None:
            seed = derive_seed(self._seed, Stream.JITTER, column)
            for rows in job.chunks(self.n):
                fill_probabilities(columns[column, rows], rows.start, layout, seed)

        job.each_column(fill, d, self.n)
        return columns

    def shuffled(self, job: Job) -> Floats:
        d, n = len(self._spec.joint.names), self.n
        jitter = self._spec.options.points == "random"
        jitter_seed = _strata.substream(self._seed, Stream.JITTER)
        order_seed = _strata.substream(self._seed, Stream.ORDER)
        columns = np.empty((d, n))

        def fill_short_columns(block: slice) -> None:
            _strata.latin_columns(columns, block.start, block.stop, jitter_seed, order_seed, jitter)

        def fill_long_column(column: int) -> None:
            """Do the same in chunks, so that Ctrl-C is noticed."""
            column_jitter_seed = _strata.substream(jitter_seed, column)
            column_order_seed = _strata.substream(order_seed, column)
            out = columns[column]
            for rows in job.chunks(n, CACHED_ROWS):
                _strata.fill_strata(out[rows], rows.start, n, column_jitter_seed, jitter)
                _strata.shuffle(out, rows.start, rows.stop, column_order_seed)

        if n * d <= TASK_SIZE:
            fill_short_columns(slice(0, d))
        elif n <= TASK_SIZE:
            job.map(fill_short_columns, column_blocks(d, n))
        else:
            job.map(fill_long_column, range(d))
        return columns

    def rank_writer(self, job: Job) -> RankWriter:
        layout = self._layout

        def write(column: int, ranks: Integers, out: Floats) -> None:
            fill_probabilities_at(
                out, ranks, layout, derive_seed(self._seed, Stream.JITTER, column)
            )

        return write


class StratifiedValues(ColumnSource):
    """New stratified values of the specification's marginals, for `sample`."""

    def ascending(self, job: Job) -> Floats:
        return ascending_columns(self._variables, self._placements, job)

    def shuffled(self, job: Job) -> Floats:
        return shuffled_columns(self._variables, self._layout, self._seed, job)

    def outer_probabilities(self, count: int) -> Floats:
        return np.array([placement.outer_probabilities(count) for placement in self._placements])

    @property
    def _variables(self) -> Variables:
        assert self._spec.joint.variables
        return self._spec.joint.variables

    @cached
    def _placements(self) -> list[Placement]:
        """Where each variable's values lie within its strata."""
        spec = self._spec
        independent = independent_placements(
            self._variables, self._layout, self._seed, spec.options.offsets
        )
        groups = spec.joint.groups
        by_group = [independent[column] for column in groups.representatives.tolist()]
        if (
            spec.uses_default_method
            and spec.options.points == "random"
            and spec.options.per_stratum == 1
        ):
            assert spec.joint.target
            by_group = correlate_positions(by_group, groups.submatrix(spec.joint.target.matrix))
        if groups.are_singletons:
            return by_group
        # Comonotone variables must have the same probabilities, and not only the same ranks.
        group_numbers = np.searchsorted(groups.representatives, groups.representative)
        return [
            by_group[number]._replace(mirrored=is_reversed)
            for number, is_reversed in zip(group_numbers, groups.is_reversed.tolist(), strict=True)
        ]


class ExistingValues(ColumnSource):
    """Values that exist already: the data of `correlate`, or the new rows' values in `extend`."""

    def __init__(
        self,
        spec: DesignSpec,
        seed: int,
        ascending: Floats,
        *,
        fixed_rows: Floats | None = None,
        original_columns: Floats | None = None,
        lattice_ranks: Integers | None = None,
    ) -> None:
        super().__init__(spec, seed)
        self._ascending = ascending
        self.fixed_rows = fixed_rows
        self.original_columns = original_columns
        self.lattice_ranks = lattice_ranks

    @property
    def n(self) -> int:
        return int(self._ascending.shape[1])

    def ascending(self, job: Job) -> Floats:
        return self._ascending

    def outer_probabilities(self, count: int) -> Floats | None:
        if (variables := self._spec.joint.variables) is None:
            return None
        return probabilities_of(self._ascending[:, outer_rows(self.n, count)], variables)


def probabilities_of(columns: Floats, variables: Variables) -> Floats:
    """Return each value's CDF or, for a discrete value, the middle of the CDF's jump."""
    return np.array([variables.probabilities(*one).middle for one in enumerate(columns)])
