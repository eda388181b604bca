"""A Latin hypercube too large to hold, any rows of which can be computed alone."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lhsx._design.lazy_rows import LazyRows
from lhsx._design.options import DesignOptions
from lhsx._design.spec import DesignSpec
from lhsx._joint.distribution import JointDistribution
from lhsx._joint.joint import Joint, read_joint
from lhsx._joint.marginals.variables import Variables
from lhsx._joint.serialization import restored_variables
from lhsx._results.sample import Sample
from lhsx._table.table import Table
from lhsx._utils import checks
from lhsx._utils.serialization import State, VersionedPickle
from lhsx._utils.streams import draw_seed
from lhsx._utils.types import Count, Floats, Marginals, Names, Pairing, Points, Seed

if TYPE_CHECKING:
    import dask.array

# A probability has 53 bits, and some must be left to place it within its stratum.
MAX_LAZY_ROWS = 2**40


class LazySample(VersionedPickle):
    """A strict Latin hypercube of up to 2**40 rows, computed a range of rows at a time.

    It holds only its marginals, a seed and any generating vector, so it is cheap to send to other
    processes. It takes no `corr`, because ordering to a target needs all rows at once.
    ``design[a:b]`` computes rows a to b - 1, as an array.

    Parameters
    ----------
    n, marginals, points, pairing, rng
        As in `sample`, though the same seed gives other values here. A `Joint` must have no
        dependence.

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

    def __init__(
        self,
        n: Count,
        marginals: Marginals,
        *,
        points: Points = "random",
        pairing: Pairing = "random",
        rng: Seed = None,
    ) -> None:
        n = checks.integer("n", n, high=MAX_LAZY_ROWS)
        checks.choice("points", points, Points)
        checks.choice("pairing", pairing, Pairing)
        self._joint = read_joint(marginals, {})
        if options := self._joint.options_in_use:
            reason = "ordering to a dependence needs all rows at once"
            raise checks.conflict(f"a Joint with {options[0]}", "LazySample", reason)
        if transform := self._joint.transform:
            reason = (
                "its rows come from ordinary marginals alone; use sample, or Joint.rvs in parts"
            )
            raise checks.conflict(
                f"the variable {transform.transformed[0].name!r}", "LazySample", reason
            )
        assert self._joint.variables
        self._rows = LazyRows.draw(n, self._joint.variables, points, pairing, draw_seed(rng))

    @property
    def names(self) -> Names:
        """The variables' names, or "x0", "x1", ..."""
        return self._joint.names

    @property
    def joint(self) -> Joint:
        """The distribution that the rows are drawn from."""
        return Joint._of(self._joint)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of variables."""
        return self._rows.n, len(self.names)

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
        return (self[start : start + size] for start in range(0, self._rows.n, size))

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
        chunks = checks.integer("rows", rows), len(self.names)
        array: dask.array.Array = arrays.from_array(
            self, chunks, name=False, fancy=False, meta=np.empty((0, 0))
        )
        return array

    def __getitem__(self, key: Count | slice | tuple[Count | slice, Any]) -> Floats:
        """Return a slice of rows as an (m, d) array, or one row. A second index picks columns."""
        if isinstance(key, tuple) and len(key) == 2:
            rows, columns = key
            if any(isinstance(one, str) for one in np.ravel(np.array(columns, dtype=object))):
                raise TypeError(
                    f"columns must be picked by position, got {checks.short_repr(columns)}"
                )
            return np.asarray(self[rows][..., columns])
        if isinstance(key, slice):
            return self._rows.rows(range(self._rows.n)[key])
        if not hasattr(key, "__index__") or np.ndim(key):
            raise TypeError(
                f"rows must be picked by a slice or an integer, got {checks.short_repr(key)}"
            )
        row = operator.index(key)
        if not -self._rows.n <= row < self._rows.n:
            raise IndexError(f"row {row} is out of range for n={self._rows.n}")
        return self._rows.rows(range(row % self._rows.n, row % self._rows.n + 1)).ravel()

    def __len__(self) -> int:
        return self._rows.n

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype=dtype)

    def __repr__(self) -> str:
        options = f"points={self._rows.points!r}, pairing={self._rows.pairing!r}"
        return f"LazySample(n={self._rows.n}, names={checks.short_repr(self.names)}, {options})"

    def _to_spec(self) -> DesignSpec:
        """Return the specification that `extend` continues from."""
        options = DesignOptions(self._rows.points, pairing=self._rows.pairing)
        return DesignSpec(self._rows.n, self._joint, options)

    def _to_sample(self) -> Sample:
        """Compute all rows, and return them as a `Sample`."""
        return Sample(self[:], self.names, "pearson", self._to_spec())

    def _to_table(self) -> Table:
        return self._to_sample()._to_table()

    def _state(self) -> State:
        return self._rows.to_state()

    def _attributes(self, state: State) -> State:
        return _restored_attributes(state, restored_variables(state["variables"]))

    def _attributes_of_0_1(self, state: State) -> State:
        stored = {name: state[f"_{name}"] for name in ("n", "root", "points")}
        return _restored_attributes(stored, state["_variables"])


def _restored_attributes(state: State, variables: Variables) -> State:
    return {
        "_rows": LazyRows.from_state(state, variables),
        "_joint": JointDistribution.of(variables),
    }
