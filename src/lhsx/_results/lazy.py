"""A Latin hypercube too large to hold, any rows of which can be computed alone."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lhsx._design.lattice import choose_points, points_of_0_2
from lhsx._design.options import DesignOptions
from lhsx._design.spec import DesignSpec
from lhsx._joint.distribution import JointDistribution
from lhsx._joint.joint import Joint, read_joint
from lhsx._joint.marginals.serialization import restored_variables, variables_state
from lhsx._joint.marginals.strata import Layout, fill_probabilities_at, values_at
from lhsx._joint.marginals.variables import Variables
from lhsx._kernels import _strata
from lhsx._results.sample import Sample
from lhsx._table.table import Table
from lhsx._utils import checks
from lhsx._utils.caching import cached
from lhsx._utils.job import split_range
from lhsx._utils.limits import require_memory
from lhsx._utils.serialization import State, VersionedPickle
from lhsx._utils.streams import Stream, derive_seed, draw_seed, label_from_name
from lhsx._utils.types import Count, Floats, Integers, Marginals, Names, Pairing, Points, Seed

if TYPE_CHECKING:
    import dask.array

# A probability has 53 bits, and some must be left to place it within its stratum.
MAX_LAZY_ROWS = 2**40
# Rows are permuted by a Feistel network, which needs no table. On this many or fewer it is
# measurably uneven, and a table costs little. Stored samples depend on this number.
_MAX_ROWS_TO_SHUFFLE = 4096
# This only bounds the temporary arrays.
_ROWS_AT_ONCE = 2**14


class LazySample(VersionedPickle):
    """A strict Latin hypercube of up to 2**40 rows, computed a range of rows at a time.

    It holds only its marginals and a seed, so it is cheap to send to other processes. It takes no
    `corr`, because ordering to a target needs all rows at once. ``design[a:b]`` computes rows
    a to b - 1, as an array.

    Parameters
    ----------
    n, marginals, points, pairing, rng
        As in `sample`, though the same seed gives other values here.

    Attributes
    ----------
    names : tuple
        The variables' names, or "x0", "x1", ...
    joint : Joint
        The distribution that the rows are drawn from.
    shape : tuple of int
        The numbers of rows and of variables.

    Notes
    -----
    A row's stratum in each column is the image of its number under a keyed permutation, and its
    place in the stratum comes from a counter-based random stream. So no row depends on another.

    Examples
    --------
    >>> import lhsx
    >>> design = lhsx.LazySample(10**12, {"angle": (0, 90), "speed": (10, 20)}, rng=1)
    >>> design[5_000_000_000:5_000_000_003].shape
    (3, 2)
    """

    __module__ = "lhsx"

    ndim = 2
    dtype = np.dtype(np.float64)
    # True only for a sample that version 0.2 stored.
    _has_lattice_of_0_2 = False

    def __init__(
        self,
        n: Count,
        marginals: Marginals,
        *,
        points: Points = "random",
        pairing: Pairing = "random",
        rng: Seed = None,
    ) -> None:
        self._n = checks.integer("n", n, high=MAX_LAZY_ROWS)
        checks.choice("points", points, Points)
        checks.choice("pairing", pairing, Pairing)
        self._pairing = pairing
        joint = read_joint(marginals, {})
        for name in joint.options_in_use:
            raise checks.conflict(
                f"a Joint with {name}", "LazySample", "that needs all rows at once"
            )
        assert joint.variables
        self._points, self._variables = points, joint.variables
        vars(self)["_joint"] = joint
        self._seed = draw_seed(rng)
        first_of_group = self._variables.first_of_group().tolist()
        self._stream_labels = list(map(self._variables.stream_label, first_of_group))
        # A marginal that fails in its tails should do so now, not hours into a run.
        for column in range(len(self._variables)):
            self._values(column, np.array([0, self._n - 1]))

    @property
    def names(self) -> Names:
        """The variables' names, or "x0", "x1", ..."""
        return self._variables.names

    @property
    def joint(self) -> Joint:
        """The distribution that the rows are drawn from."""
        return Joint._of(self._joint)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of variables."""
        return self._n, len(self._variables)

    def chunks(self, rows: Count) -> Iterator[Floats]:
        """Iterate over the whole design, some rows at a time.

        Parameters
        ----------
        rows : int
            The rows in each chunk. The last one may have fewer.

        Returns
        -------
        iterator of ndarray, shape (rows, d)

        Examples
        --------
        >>> import lhsx
        >>> [len(chunk) for chunk in lhsx.LazySample(10, [(0, 1)]).chunks(4)]
        [4, 4, 2]
        """
        size = checks.integer("rows", rows)
        return (self[start : start + size] for start in range(0, self._n, size))

    def to_dask(self, rows: Count) -> dask.array.Array:
        """Return the design as a Dask array, of which each worker computes its own chunks.

        Parameters
        ----------
        rows : int
            The rows in each chunk. The values do not depend on it.

        Returns
        -------
        dask.array.Array, shape (n, d)

        Examples
        --------
        >>> import lhsx
        >>> lhsx.LazySample(10**9, [(0, 1)] * 3).to_dask(10**7).numblocks
        (100, 1)
        """
        arrays = checks.optional_module("dask.array", "dask", "to_dask()")
        chunks = checks.integer("rows", rows), len(self._variables)
        array: dask.array.Array = arrays.from_array(
            self, chunks, name=False, fancy=False, meta=np.empty((0, 0))
        )
        return array

    def __getitem__(self, key: Count | slice | tuple[Count | slice, Any]) -> Floats:
        """Return a slice of rows as an (m, d) array, or one row. A second index picks columns."""
        if isinstance(key, tuple) and len(key) == 2:
            return np.asarray(self[key[0]][..., key[1]])
        if isinstance(key, slice):
            return self._rows(range(self._n)[key])
        if not hasattr(key, "__index__") or np.ndim(key):
            raise TypeError(
                f"rows must be picked by a slice or an integer, got {checks.short_repr(key)}"
            )
        row = operator.index(key)
        if not -self._n <= row < self._n:
            raise IndexError(f"row {row} is out of range for n={self._n}")
        return self._rows(range(row % self._n, row % self._n + 1)).ravel()

    def __len__(self) -> int:
        return self._n

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype=dtype)

    def __repr__(self) -> str:
        options = f"points={self._points!r}, pairing={self._pairing!r}"
        return f"LazySample(n={self._n}, names={checks.short_repr(self.names)}, {options})"

    @cached
    def _joint(self) -> JointDistribution:
        return JointDistribution.of(self._variables)

    def _to_spec(self) -> DesignSpec:
        """Return the specification that `extend` continues from."""
        options = DesignOptions(self._points, pairing=self._pairing)
        return DesignSpec(self._n, self._joint, options)

    def _to_sample(self) -> Sample:
        """Compute all rows, and return them as a `Sample`."""
        return Sample(self[:], self.names, "pearson", self._to_spec())

    def _to_table(self) -> Table:
        return self._to_sample()._to_table()

    def _state(self) -> State:
        variables = variables_state(self._variables)
        # Version 0.2 would give such a sample other rows, so it must refuse it.
        has_new_lattice = self._pairing == "lattice" and not self._has_lattice_of_0_2
        return {
            **({"format": 2, "lattice": "0.3"} if has_new_lattice else {}),
            "n": self._n,
            "points": self._points,
            "pairing": self._pairing,
            "root": self._seed,
            "variables": variables,
            "streams": self._stream_labels,
        }

    def _attributes(self, state: State) -> State:
        variables = restored_variables(state["variables"])
        return {
            "_n": state["n"],
            "_points": state["points"],
            "_pairing": state["pairing"],
            "_seed": state["root"],
            "_variables": variables,
            "_stream_labels": state.get("streams") or _labels_before_0_3(variables),
            "_has_lattice_of_0_2": "lattice" not in state,
        }

    def _attributes_of_0_1(self, state: State) -> State:
        seed = state.pop("_root")
        labels = _labels_before_0_3(state["_variables"])
        return state | {"_seed": seed, "_pairing": "random", "_stream_labels": labels}

    def _rows(self, rows: range) -> Floats:
        d = len(self._variables)
        require_memory(len(rows) * d, f"a range of {len(rows)} rows by d={d}")
        columns = np.empty((d, len(rows)))
        for span in split_range(len(rows), _ROWS_AT_ONCE):
            part = rows[span]
            numbers = np.arange(part.start, part.stop, part.step)
            for column, strata in enumerate(self._strata(numbers)):
                columns[column, span] = self._values(column, strata)
        return columns.T

    def _column_seed(self, stream: int, column: int) -> int:
        return derive_seed(self._seed, stream, self._stream_labels[column])

    def _strata(self, rows: Integers) -> Iterator[Integers]:
        """Yield the strata of these rows in each column in turn."""
        if self._pairing == "random":
            for column in range(len(self._variables)):
                yield self._permuted(rows, self._column_seed(Stream.ORDER, column))
            return
        # The lattice has a dimension for each group of variables.
        firsts, dimensions = np.unique(self._variables.first_of_group(), return_inverse=True)
        choose = points_of_0_2 if self._has_lattice_of_0_2 else choose_points
        lattice = choose(self._n, len(firsts), self._seed)
        current_block = None
        for dimension in dimensions.tolist():
            block = dimension - dimension % lattice.block_size
            if block != current_block:
                current_block = block
                points = self._permuted(rows, self._column_seed(Stream.ORDER, firsts[block]))
            yield lattice.strata(dimension, points)

    def _permuted(self, rows: Integers, seed: int) -> Integers:
        """Return the images of these row numbers under the permutation that `seed` picks."""
        if self._n <= _MAX_ROWS_TO_SHUFFLE:
            table = np.arange(float(self._n))
            _strata.shuffle(table, 0, self._n, seed)
            return table[rows].astype(np.int64)
        images = rows.copy()
        _strata.permute(images, self._n, seed)
        return images

    def _values(self, column: int, strata: Integers) -> Floats:
        """Return a column's values in these strata."""
        layout = Layout(self._n, self._points, 1, self._pairing)
        p = np.empty(len(strata))
        fill_probabilities_at(p, strata, layout, self._column_seed(Stream.JITTER, column))
        with self._variables.error_context(column) as marginal:
            return values_at(p, strata, self._n, marginal, self._points)


def _labels_before_0_3(variables: Variables) -> list[int]:
    """Return the labels of the random streams of a sample that was stored without them."""
    if variables.named:
        return list(map(label_from_name, variables.names))
    return list(range(len(variables)))
