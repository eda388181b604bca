"""`Extension`, the result of `extend`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lhsx._joint.joint import Joint
from lhsx._results.report import Report
from lhsx._results.sample import Sample
from lhsx._table.table import Table
from lhsx._utils.serialization import VersionedPickle
from lhsx._utils.types import Floats, Names

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Extension(VersionedPickle):
    """A design made of earlier runs and new ones, as `extend` returns it.

    It serves as a table, as its `sample` does: `len` counts all its rows, and ``extension[name]``
    gives a column. The correlations, and whether they converged, are those of `sample`.

    Attributes
    ----------
    sample : Sample
        The complete design, with its names, correlations and report.
    values : ndarray, shape (n, d)
        Its rows: first the kept ones, and then the new ones. `numpy.asarray` gives the same array.
    names, joint
        Those of `sample`.
    new : ndarray
        The rows that are still to be run.
    kept, dropped : ndarray of int
        The numbers of the rows of `existing` that were kept and that were not, in ascending order.
    upper_bound : int
        No Latin hypercube of this size can keep more rows. With ``keep="all"``, the rows kept.
    optimal : bool
        Whether as many rows were kept as `upper_bound`.
    repeats : int
        How many rows were dropped because they repeat an earlier row.
    outside : int
        How many rows were dropped because they lie outside the marginals, or fail a constraint.
    is_latin : bool
        Whether the design is a Latin hypercube. It can be false only with ``keep="all"``, or with
        `given` of a thin region.

    Examples
    --------
    >>> import lhsx
    >>> extension = lhsx.extend(lhsx.lhs(10, 2, rng=1), 30, rng=2)
    >>> len(extension.kept), extension.new.shape, extension.optimal
    (10, (20, 2), True)
    """

    __module__ = "lhsx"

    sample: Sample
    kept: NDArray[np.int64]
    dropped: NDArray[np.int64]
    upper_bound: int
    repeats: int
    outside: int
    is_latin: bool = True

    @property
    def values(self) -> Floats:
        """All n rows: first the kept ones, unchanged and in their old order."""
        return self.sample.values

    @property
    def new(self) -> Floats:
        """The rows that are still to be run."""
        return self.values[len(self.kept) :]

    @property
    def optimal(self) -> bool:
        """Whether it is proved that no more rows can be kept."""
        return len(self.kept) == self.upper_bound

    @property
    def names(self) -> Names:
        """The variables' names."""
        return self.sample.names

    @property
    def joint(self) -> Joint | None:
        """The distribution that the rows were drawn from, or None if it is not known."""
        return self.sample.joint

    def to_pandas(self) -> pandas.DataFrame:
        """Return a copy of all the rows as a pandas table.

        Returns
        -------
        DataFrame
            As from `Sample.to_pandas`. The rows from ``len(kept)`` on are the new ones.
        """
        return self.sample.to_pandas()

    def report(self) -> Report:
        """Compare what the whole design achieved with what was requested, as `inspect` does.

        Returns
        -------
        Report
        """
        return self.sample.report()

    def plot(self, variables: Iterable[Hashable] | None = None) -> Figure:
        """Plot the whole design, as `Sample.plot` does.

        Parameters
        ----------
        variables : iterable of names or positions, optional
            The variables to draw.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return self.sample.plot(variables)

    def __getitem__(self, name: Hashable) -> NDArray[Any]:
        return self.sample[name]

    # As for a `Sample`, Python's fallback iteration would mislead.
    __iter__ = None

    def __contains__(self, name: object) -> bool:
        return name in self.sample

    def __len__(self) -> int:
        return len(self.sample)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return self.sample.__array__(dtype, copy)

    def _to_table(self) -> Table:
        return self.sample._to_table()

    def __repr__(self) -> str:
        parts = [
            f"n={len(self.values)}",
            f"kept={len(self.kept)}",
            f"new={len(self.new)}",
            f"dropped={len(self.dropped)}",
        ]
        if self.repeats:
            parts.append(f"repeats={self.repeats}")
        if self.outside:
            parts.append(f"outside={self.outside}")
        if not self.is_latin:
            parts.append("is_latin=False")
        elif self.optimal:
            parts.append("optimal=True")
        else:
            parts.append(f"upper_bound={self.upper_bound}")
        return f"Extension({', '.join(parts)})"
