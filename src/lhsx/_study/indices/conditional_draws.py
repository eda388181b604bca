"""Rows of the inputs in which some keep their values, and the others are drawn again given those.

All work is in the normal scores of a large sample, whose sorted values serve as the marginals.
Given some scores, the others are their linear regression on those plus the residual of another row,
the donor. Under a Gaussian copula any donor gives the exact conditional distribution. Otherwise it
is a near neighbour in the known scores (Broto, Bachoc and Depecker 2020). The regression then
removes most of the bias that its distance would cause.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from lhsx._joint.marginals.atoms import to_scores
from lhsx._study.surrogate.basis import InputValues
from lhsx._utils.types import Floats, Integers, Mask

# This is added to the scores' variances, so that inputs may be functions of each other.
_RIDGE = 1e-9
# Random shifts of up to this size break the ties in a search for neighbours. They are far smaller
# than the gap between two atoms, and far larger than that between two samples' scores of one.
_TIE = 0.02
# Rows that resample a reference come in clusters, and a donor must be from another. So the search
# is among this many rows for each of the reference's, and skips the rows of so many clusters.
_ROWS_PER_CLUSTER = 6
_CLUSTERS_SKIPPED = 1.5
# This only bounds the time of a search in many dimensions: the candidates times those dimensions.
_MAX_SEARCH_VALUES = 2**14


class DependenceStructure(NamedTuple):
    """How d inputs depend on each other."""

    # (d,): inputs with different numbers are independent.
    component: Integers
    # (d,): whether an input's component is known to have a Gaussian copula.
    is_gaussian: Mask
    # The size of the reference whose copula they have, if there is one.
    reference_rows: int | None


class _Scores(NamedTuple):
    """The normal scores of the ranks in a sample of d inputs."""

    # (d, size): each input's rows, from its smallest value to its largest.
    orders: Integers
    # (size, d). `own` breaks ties at random, so that each column is normal. `common` keeps them.
    own: Floats
    common: Floats

    @classmethod
    def of(cls, sample: Sequence[InputValues], rng: np.random.Generator) -> Self:
        values = np.array([one.value for one in sample])
        orders = np.lexsort((rng.random(values.shape), values))
        ranks = orders.argsort() + 1, scipy.stats.rankdata(values, axis=1)
        return cls(orders, *(to_scores((one.T - 0.5) / values.shape[1]) for one in ranks))


class ConditionalDraws:
    """Two sets of m independent rows of a `sample`'s distribution, from scrambled Sobol' points.

    Neighbours are taken from an independent sample, the `donors`. In a stratified one, rows that
    are near in some inputs are unduly far apart in the others.

    Attributes
    ----------
    first, second : (m, d)
        Their scores.
    gaussian : (d,)
        A mask of the inputs whose scores are jointly normal, and independent of the others.
    covariance : (d, d)
        That of the scores.
    """

    def __init__(
        self,
        sample: Sequence[InputValues],
        donors: Sequence[InputValues],
        dependence: DependenceStructure,
        log2_m: int,
        seed: int,
    ) -> None:
        rng, component, d = np.random.default_rng(seed), dependence.component, len(sample)
        orders, own, common = _Scores.of(sample, rng)
        self._ascending = [one.take(order) for one, order in zip(sample, orders, strict=True)]
        is_alone = np.bincount(component)[component] == 1
        is_exact = is_alone | (dependence.is_gaussian & (own == common).all(axis=0))
        self.gaussian = ~np.isin(component, component[~is_exact])
        # The inputs of each other component.
        self._others = [np.flatnonzero(component == one) for one in np.unique(component[~is_exact])]

        scores = np.where(self.gaussian, own, common)
        scores = (scores - scores.mean(axis=0)) / own.std(axis=0)
        self.covariance = scores.T @ scores / len(scores) * (component[:, None] == component)
        self.covariance += _RIDGE * np.eye(d)
        unit = np.array(np.hsplit(scipy.stats.qmc.Sobol(2 * d, seed=rng).random_base2(log2_m), 2))
        self.first, self.second = to_scores(unit) @ np.linalg.cholesky(self.covariance).T
        self._common = np.zeros_like(self.first)
        for inputs in self._others:
            rows = orders[inputs[0], (unit[:, :, inputs[0]] * len(own)).astype(np.int64)]
            self.first[:, inputs], self.second[:, inputs] = own[:, inputs][rows]
            self._common[:, inputs] = common[np.ix_(rows[0], inputs)]

        self._slopes: dict[bytes, Floats] = {}
        if self._others:
            self._search = _NeighbourSearch(_Scores.of(donors, rng), dependence.reference_rows, rng)

    def redrawn(self, rows: slice, known: Mask) -> Floats:
        """Return these of the `first` rows, with all but the `known` inputs drawn again."""
        first, donors = self.first[rows], self.second[rows].copy()
        distance = (first - donors) * self.gaussian
        for inputs in self._others:
            if known[inputs].any() and not known[inputs].all():
                own, common = self._search.near(self._common[rows], inputs[known[inputs]])
                donors[:, inputs] = own[:, inputs]
                distance[:, inputs] = (self._common[rows] - common)[:, inputs]
        donors[:, ~known] += distance[:, known] @ self._regression(known)
        return np.asarray(np.where(known, first, donors))

    def points(self, scores: Floats) -> list[InputValues]:
        """Return the inputs that have these (m, d) scores."""
        size = len(self._ascending[0].value)
        ranks = np.minimum(scipy.special.ndtr(scores.T) * size, size - 1).astype(np.int64)
        return [one.take(own) for one, own in zip(self._ascending, ranks, strict=True)]

    def _regression(self, known: Mask) -> Floats:
        """Return the slopes of the other scores on the known ones."""
        if (key := known.tobytes()) not in self._slopes:
            rows = self.covariance[known]
            self._slopes[key] = np.linalg.solve(rows[:, known], rows[:, ~known])
        return self._slopes[key]


class _NeighbourSearch:
    """The rows that can be donors, with a k-d tree for each set of inputs that has been known."""

    def __init__(
        self, scores: _Scores, reference_rows: int | None, rng: np.random.Generator
    ) -> None:
        self._scores, self._rng = scores, rng
        self._reference_rows = reference_rows or math.inf
        self._rows = rng.permutation(len(scores.own))
        if reference_rows:
            self._rows = self._rows[: _ROWS_PER_CLUSTER * reference_rows]
        self._trees: dict[bytes, Any] = {}

    def near(self, common: Floats, inputs: Integers) -> tuple[Floats, Floats]:
        """Return the own and the common scores of rows that are near these in some inputs."""
        rows = self._rows[: _MAX_SEARCH_VALUES // len(inputs)]
        if (key := inputs.tobytes()) not in self._trees:
            points = self._scores.common[np.ix_(rows, inputs)]
            self._trees[key] = scipy.spatial.KDTree(self._untied(points))
        rank = min(1 + math.ceil(_CLUSTERS_SKIPPED * len(rows) / self._reference_rows), len(rows))
        found = rows[self._trees[key].query(self._untied(common[:, inputs]), [rank])[1][:, 0]]
        return self._scores.own[found], self._scores.common[found]

    def _untied(self, scores: Floats) -> Floats:
        return np.asarray(scores + self._rng.uniform(0, _TIE, scores.shape))
