"""What an analysis takes as its inputs, if there are vector or conditional variables.

A scalar variable is one input, with its own values. A vector's inputs are its leading scores, such
as a field's modes. To a surrogate, the finer modes are then noise. Every input is a function of a
table's values, so a table from a file is analysed as a `Sample` is.
"""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lhsx._design.padding import latin_padding
from lhsx._joint.marginals.base import Marginal
from lhsx._joint.marginals.closed_forms import NORMAL
from lhsx._joint.marginals.variables import Variables
from lhsx._joint.transforms.conditional import ConditionalMap
from lhsx._joint.transforms.transform import LazyValues, Transform, Variable, errors_of, score_name
from lhsx._utils.caching import cached
from lhsx._utils.job import Job
from lhsx._utils.types import Floats, Integers, Mask

# The vectors share one input for every so many runs, which `bench/fields.py` judges. The limit
# bounds the time of the fit.
_RUNS_PER_SCORE = 6
_MAX_SCORES = 32
# Each has at least this many, and no more beyond this share of its variance. Finer modes would
# magnify the rounding in a file.
_MIN_SCORES = 3
_ENOUGH_VARIANCE = 1 - 1e-4


@dataclass(frozen=True)
class Features:
    """The inputs of the variables that are not excluded, in the order of their declaration."""

    transform: Transform
    # How many inputs each of those variables has, by its number.
    counts: dict[int, int]

    @classmethod
    def choose(cls, transform: Transform, excluded: Collection[Hashable], n: int) -> Self:
        """Return the inputs for n runs. `excluded` has names of columns."""
        kept = {}
        for number, one in enumerate(transform.variables):
            is_excluded = [transform.names[column] in excluded for column in one.columns]
            if any(is_excluded) and not all(is_excluded):
                raise ValueError(f"exclude must name the whole of {one.name!r}, and no part of it")
            if not any(is_excluded):
                kept[number] = one
        # Each further input goes to the vector that has the most variance left.
        left = {
            number: 1 - one.map.cumulative_variance[:_MAX_SCORES]
            for number, one in kept.items()
            if one.map and one.is_vector
        }
        limits = {i: int(np.sum(own[:-1] > 1 - _ENOUGH_VARIANCE)) + 1 for i, own in left.items()}
        counts = {i: min(len(left[i]), _MIN_SCORES) if i in left else 1 for i in kept}
        for _ in range(min(n // _RUNS_PER_SCORE, _MAX_SCORES) - sum(counts[i] for i in left)):
            if unfinished := [i for i in left if counts[i] < limits[i]]:
                counts[max(unfinished, key=lambda i: left[i][counts[i] - 1])] += 1
        return cls(transform, counts)

    @cached
    def variables(self) -> Variables:
        """The inputs' names and marginals. Those that are not `is_exact` only scale things."""
        names = tuple(score_name(one, score) for one, score in self._inputs)
        marginals = tuple(
            Marginal(NORMAL) if one.is_vector else self.transform.marginals[one.columns[0]]
            for one, _ in self._inputs
        )
        # A stand-in's rounding only says that the variable is an integer.
        pairs = zip(marginals, self.is_exact, strict=True)
        marginals = tuple(one if exact else replace(one, decimals=None) for one, exact in pairs)
        return Variables(names, marginals, named=True)

    @cached
    def is_exact(self) -> Mask:
        """Which inputs are base variables or padding, and so have known marginals."""
        return np.array(
            [
                one.map is None or (one.is_vector and one.map.is_invertible)
                for one, _ in self._inputs
            ]
        )

    @cached
    def ordinary(self) -> dict[int, int]:
        """For the input of each ordinary variable, its position among the base variables."""
        return {i: one.base[0] for i, (one, _) in enumerate(self._inputs) if one.map is None}

    @cached
    def by_variable(self) -> dict[Hashable, list[int]]:
        """The inputs of each variable, by its name."""
        found: dict[Hashable, list[int]] = {}
        for i, (one, _) in enumerate(self._inputs):
            found.setdefault(one.name, []).append(i)
        return found

    @property
    def derived(self) -> list[Hashable]:
        """The names of the variables that are functions of others."""
        kept = map(self.transform.variables.__getitem__, self.counts)
        return [
            one.name for one in kept if isinstance(one.map, ConditionalMap) and one.map.is_derived
        ]

    @cached
    def left_out(self) -> dict[Hashable, float]:
        """For each vector with further scores than its inputs, their share of its variance."""
        found = {}
        for number, count in self.counts.items():
            name, own = self.transform.variables[number].name, self.transform.variables[number].map
            if own and own.is_vector and own.cumulative_variance[count - 1] < _ENOUGH_VARIANCE:
                found[name] = float(1 - own.cumulative_variance[count - 1])
        return found

    def of_values(self, rows: Floats) -> Floats:
        """Return the (n, inputs) values for a table's (n, columns) rows."""
        parts = []
        for number, count in self.counts.items():
            variable = self.transform.variables[number]
            own = rows[:, variable.columns]
            if variable.map and variable.is_vector:
                # Equal rows must get equal scores, which BLAS does not promise.
                _, first, labels = np.unique(own, return_index=True, return_inverse=True, axis=0)
                with errors_of(variable):
                    own = variable.map.to_scores(own[first].T, {}, count).typical.T[labels.ravel()]
            parts.append(own)
        return np.hstack(parts)

    def of_base(self, base: Floats, seed: int) -> Floats:
        """Return the (inputs, m) values for a sample of (d, m) base variables."""
        values = LazyValues(self.transform, base, latin_padding(base.shape[1], seed, Job()))
        inputs = np.vstack(
            [
                values.scores(i, count) if self.transform.variables[i].is_vector else values.of(i)
                for i, count in self.counts.items()
            ]
        )
        # So large a sample can reach invalid parameters that no run has. No model is run there.
        is_undefined = np.isnan(inputs).any(axis=0)
        defined = np.resize(np.flatnonzero(~is_undefined), is_undefined.sum())
        inputs[:, is_undefined] = inputs[:, defined]
        return inputs

    def components(self, of_base: Integers) -> tuple[Integers, Integers]:
        """Return a number for each input, which it shares with all that may depend on it.

        `of_base` has such numbers for the base variables. The second result has their new ones.
        """
        labels = of_base.copy()

        def join(positions: list[int]) -> None:
            labels[np.isin(labels, labels[positions])] = labels[positions[0]]

        is_joined = set()
        for one in self.transform.transformed:
            assert one.map
            is_linked = (np.bincount(labels)[labels[one.base]] > 1).any()
            if is_linked or not (one.is_vector and one.map.is_invertible):
                join(self.transform.base_behind(one.columns[0]))
                is_joined.update(self.transform.base_behind(one.columns[0]))
        of_inputs = [
            labels[one.base[0]] if not score or one.base[0] in is_joined else len(labels) + i
            for i, (one, score) in enumerate(self._inputs)
        ]
        return np.array(of_inputs), labels

    @cached
    def _inputs(self) -> list[tuple[Variable, int]]:
        """Each input's variable, and its number within that."""
        variables = self.transform.variables
        return [(variables[i], score) for i, count in self.counts.items() for score in range(count)]
