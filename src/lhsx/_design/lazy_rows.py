"""The rows of a `LazySample`, any of which can be computed alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from lhsx._design.lattice import FoldedLattice, choose_points, points_of_0_2, points_of_0_3
from lhsx._design.sobol_net import SobolNet
from lhsx._joint.marginals.strata import Layout, fill_probabilities_at, values_at
from lhsx._joint.marginals.variables import Variables
from lhsx._joint.serialization import variables_state
from lhsx._kernels import _strata
from lhsx._utils.job import split_range
from lhsx._utils.limits import require_memory
from lhsx._utils.serialization import State
from lhsx._utils.streams import Stream, derive_seed, label_from_name
from lhsx._utils.types import Floats, Integers, Pairing, Points

# Rows are permuted by a Feistel network, which needs no table. On this many or fewer it is
# measurably uneven, and a table costs little. Stored samples depend on this number.
_MAX_ROWS_TO_SHUFFLE = 4096
# This only bounds the temporary arrays.
_ROWS_AT_ONCE = 2**14


@dataclass(frozen=True)
class LazyRows:
    """All that decides the n rows. A pickle stores it, so that no search has to be repeated."""

    n: int
    variables: Variables
    points: Points
    seed: int
    # For each variable, the label of its random streams.
    stream_labels: list[int]
    # The points that pair the columns, or None for random pairing.
    lattice: FoldedLattice | SobolNet | None

    @classmethod
    def draw(
        cls, n: int, variables: Variables, points: Points, pairing: Pairing, seed: int
    ) -> Self:
        """Return the rows of a new design."""
        firsts = variables.first_of_group().tolist()
        lattice = choose_points(n, len(set(firsts)), seed) if pairing == "lattice" else None
        rows = cls(n, variables, points, seed, list(map(variables.stream_label, firsts)), lattice)
        # A marginal that fails in its tails should do so now, not hours into a run.
        for column in range(len(variables)):
            rows._values(column, np.array([0, n - 1]))
        return rows

    @property
    def pairing(self) -> Pairing:
        """The argument of that name."""
        return "random" if self.lattice is None else "lattice"

    def rows(self, rows: range) -> Floats:
        """Return these rows, as an (m, d) array."""
        d = len(self.variables)
        require_memory(len(rows) * d, f"a range of {len(rows)} rows by d={d}")
        columns = np.empty((d, len(rows)))
        for span in split_range(len(rows), _ROWS_AT_ONCE):
            part = rows[span]
            numbers = np.arange(part.start, part.stop, part.step)
            for column, strata in enumerate(self._strata(numbers)):
                columns[column, span] = self._values(column, strata)
        return columns.T

    def _column_seed(self, stream: int, column: int) -> int:
        return derive_seed(self.seed, stream, self.stream_labels[column])

    def _strata(self, rows: Integers) -> Iterator[Integers]:
        """Yield the strata of these rows in each column in turn."""
        if (lattice := self.lattice) is None:
            for column in range(len(self.variables)):
                yield self._permuted(rows, self._column_seed(Stream.ORDER, column))
            return
        # The lattice has a dimension for each group of variables.
        firsts, dimensions = np.unique(self.variables.first_of_group(), return_inverse=True)
        current_block = None
        for dimension in dimensions.tolist():
            block = dimension - dimension % lattice.block_size
            if block != current_block:
                current_block = block
                points = self._permuted(rows, self._column_seed(Stream.ORDER, firsts[block]))
            yield lattice.strata(dimension, points)

    def _permuted(self, rows: Integers, seed: int) -> Integers:
        """Return the images of these row numbers under the permutation that `seed` picks."""
        if self.n <= _MAX_ROWS_TO_SHUFFLE:
            table = np.arange(float(self.n))
            _strata.shuffle(table, 0, self.n, seed)
            return table[rows].astype(np.int64)
        images = rows.copy()
        _strata.permute(images, self.n, seed)
        return images

    def _values(self, column: int, strata: Integers) -> Floats:
        """Return a column's values in these strata."""
        layout = Layout(self.n, self.points, 1, self.pairing)
        p = np.empty(len(strata))
        fill_probabilities_at(p, strata, layout, self._column_seed(Stream.JITTER, column))
        with self.variables.error_context(column) as marginal:
            return values_at(p, strata, self.n, marginal, self.points)

    def to_state(self) -> State:
        """Return the rows as plain data. The keys are a stored format."""
        state = {
            "n": self.n,
            "points": self.points,
            "pairing": self.pairing,
            "root": self.seed,
            "variables": variables_state(self.variables),
            "streams": self.stream_labels,
        }
        if self.lattice is None:
            return state
        # An earlier version would search for a lattice of its own, so it must refuse the state.
        return state | {"format": 3, "lattice": self.lattice.to_state()}

    @classmethod
    def from_state(cls, state: State, variables: Variables) -> Self:
        """Return the rows that any version stored, given their restored variables."""
        n, seed, stored = state["n"], state["root"], state.get("lattice")
        d = len(set(variables.first_of_group().tolist()))
        lattice: FoldedLattice | SobolNet | None
        if state.get("pairing", "random") == "random":
            lattice = None
        elif stored is None:
            lattice = points_of_0_2(n, d, seed)
        elif stored == "0.3":
            lattice = points_of_0_3(n, d, seed)
        elif "masks" in stored:
            lattice = SobolNet(n, stored["masks"], seed)
        else:
            lattice = FoldedLattice(n, d, seed, stored["first size"], *stored["vectors"])
        labels = state.get("streams") or _labels_before_0_3(variables)
        return cls(n, variables, state["points"], seed, labels, lattice)


def _labels_before_0_3(variables: Variables) -> list[int]:
    """Return the labels of the random streams of a sample that was stored without them."""
    if variables.named:
        return list(map(label_from_name, variables.names))
    return list(range(len(variables)))
