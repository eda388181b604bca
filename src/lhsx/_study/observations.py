"""The finished runs of some outputs, in the form that fits and statistics take them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lhsx._study.diagnostics import TINY, is_constant
from lhsx._utils.caching import cached
from lhsx._utils.types import Floats, Integers, Mask

# Larger outputs than 2 to this power are scaled down, so that no sum or product overflows.
_MAX_EXPONENT = 400
# `replicates` is at most this many times as large as the runs, however unequal their counts are.
_MAX_REPLICATES_PER_RUN = 4


@dataclass(frozen=True)
class Observations:
    """The m distinct rows at which k outputs that have the same gaps have finished.

    Attributes
    ----------
    outputs : (k,)
        The outputs' positions among all.
    x : (m, d)
        The rows.
    y : (m, k)
        The mean of each row's runs. An output that is constant to within rounding is exactly so.
    replicates : (m, r, k)
        Each row's runs. Those of a row with fewer than r are repeated, so all rows weigh the same.
    counts : (m,)
        How many runs each row has.
    scale : (k,)
        The powers of 2, usually 1, by which the outputs have been divided.
    noise : (k,)
        The fraction of a run's variance by which replicates differ, or 0 if there are none.
    """

    outputs: Integers
    x: Floats
    y: Floats
    replicates: Floats
    counts: Integers
    scale: Floats
    noise: Floats

    @classmethod
    def of(cls, outputs: Integers, x: Floats, y: Floats, groups: Integers | None) -> Self:
        """Return the observations in finite runs. Replicates have equal `groups`."""
        exponents = np.frexp(np.abs(y).max(axis=0, initial=0.0))[1]
        scale = np.ldexp(1.0, np.maximum(exponents - _MAX_EXPONENT, 0))
        y = np.where(is_constant(y), y[:1], y) / scale
        if groups is None or len(np.unique(groups)) == len(y):
            ones = np.ones(len(y), dtype=np.int64)
            return cls(outputs, x, y, y[:, None], ones, scale, np.zeros(len(outputs)))

        order = np.argsort(groups, kind="stable")
        _, starts, counts = np.unique(groups[order], return_index=True, return_counts=True)
        x, y = x[order[starts]], y[order]
        # From the first replicate, so that equal ones give exactly their value.
        differences = y - y[starts].repeat(counts, axis=0)
        means = y[starts] + np.add.reduceat(differences, starts) / counts[:, None]
        size = min(counts.max(), int(_MAX_REPLICATES_PER_RUN * counts.mean()))
        replicates = y[starts[:, None] + np.arange(size) % counts[:, None]]
        reach = np.maximum(np.ptp(y, axis=0), TINY)
        within = (
            np.square((y - means.repeat(counts, axis=0)) / reach).sum(axis=0) / (counts - 1).sum()
        )
        total = ((replicates - y[0]) / reach).var(axis=(0, 1))
        noise = np.minimum(within / np.maximum(total, TINY), 1.0)
        return cls(
            outputs,
            x,
            np.where(is_constant(means), means[:1], means),
            replicates,
            counts,
            scale,
            noise,
        )

    @property
    def n_runs(self) -> int:
        """The number of finished runs, with all replicates."""
        return int(self.counts.sum())

    @property
    def independent_runs(self) -> int:
        """The number of independent runs that the rows are worth at most, if each counts once."""
        return int(len(self.y) / np.mean(1 / self.counts))

    @cached
    def input_varies(self) -> Mask:
        """A (d,) mask of the inputs that vary."""
        return ~is_constant(self.x)

    @cached
    def output_varies(self) -> Mask:
        """A (k,) mask of the outputs whose `y` varies."""
        return np.asarray((self.y != self.y[:1]).any(axis=0))

    @property
    def noise_in_means(self) -> Floats:
        """The (k,) fractions of a run's variance that noise adds to the variance of `y`."""
        return np.asarray(self.noise * np.mean(1 / self.counts))

    @property
    def variance_of_means(self) -> Floats:
        """The variance of `y`, as (k,) fractions of a run's."""
        return np.asarray(1 - self.noise + self.noise_in_means)
