"""The option `where`: swaps within columns until every row is feasible (Petelet and others 2010).

The constraint is a user's Python function, so it is asked about many rows at a time. Once all rows
are feasible, swaps towards any target follow, and those that break a row are undone. `given`
uses a local form of the same search.

`tests/ordering/test_dependence.py` judges the constants, on constraints that are barely feasible.
"""

import itertools
import math

import numpy as np

from lhsx._design.correlation.swaps import refine_by_swaps
from lhsx._design.problem import CorrelationProblem, OrderingProblem
from lhsx._design.spec import DesignSpec
from lhsx._joint.target import ComonotoneGroups
from lhsx._linalg.correlations import correlation_matrix
from lhsx._utils.exceptions import BiasWarning, warn
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Integers, Mask, Order

# The fewest swaps in one call of the constraint, so that the call's own cost is shared.
_MIN_CANDIDATES = 1000
# The calls in a row that may bring no gain, at effort 1, for every four columns in the constraint.
# With 30, a third of the searches for three uniforms with a sum under 1.6 failed.
_PATIENCE = 300
# With more groups of columns than this, there are too many ways to sort them alike or opposite.
_MAX_GROUPS_TO_SORT = 8
# The rounds of swaps that then weaken the dependence again.
_LOOSENING_ROUNDS = 100
# A local repair tries ever larger distances, up to this many times sqrt(n) ranks. Chance moves a
# rank by about sqrt(n) / 2. `bench/conditioning.py` judges both.
_LOCAL_DISTANCE = 3
_LOCAL_ROUNDS = 40
# Its first distance is this many ranks for each infeasible row. With 1, the 2% of the probability
# that is nearest to the edge gets up to 1.35 times its rows, and with 2 from 0.75 to 1.2 times.
_FIRST_DISTANCE_PER_ROW = 2

# There is a warning if the least variance of any standardised combination of the constraint's
# variables falls to this fraction. For two independent ones, that is a correlation of 0.9.
_CROWDED_VARIANCE = 0.1
# With fewer rows, chance alone could do that.
_MIN_ROWS_PER_COLUMN_TO_WARN = 5
# A smaller change in that variance is rounding.
_EPS = 1e-9

# The notes name changes in correlation above this, for at most so many pairs.
_MIN_CHANGE_TO_NOTE = 0.02
_MAX_PAIRS_TO_NOTE = 5
# They also name a pair with target 0 to which the constraint gave a correlation above this.
_MIN_INDUCED_TO_NOTE = 0.1


def satisfy_constraint(problem: OrderingProblem, order: Order) -> tuple[Order, list[str]]:
    """Return an order in which every free row is feasible, and notes on the correlations."""
    spec = problem.spec

    def correlations(values: Floats) -> Floats:
        design = problem.source.with_fixed_rows(values)
        return correlation_matrix(design.T, spec.joint.measure, problem.job)

    search = FeasibilitySearch(problem, problem.values(order))
    before = correlations(search.values)
    search.make_feasible()
    order = order_of_values(search.values, spec.joint.groups)

    used_columns = sorted(search.constraint.used_columns)
    induced = correlations(search.values)
    crowding = _warn_of_crowding(spec, before, induced, used_columns)
    notes = []
    if isinstance(problem, CorrelationProblem) and spec.options.method == "auto":
        notes += _note_zero_targets(spec, induced, used_columns)
        order = refine_by_swaps(problem, order, veto=search.veto)

    values = problem.values(order)
    search.constraint.require_feasible(values)
    notes.append(_note_changes(spec, before, correlations(values)))
    return order, notes + crowding


def order_of_values(values: Floats, groups: ComonotoneGroups) -> Order:
    """Return an order that gives these values. A group's other members break a column's ties."""
    keys = np.where(groups.is_reversed[:, None], -values, values)
    orders = [np.lexsort(keys[groups.representative == i]) for i in groups.representatives]
    return groups.expand(np.array(orders, dtype=np.int32))


class FeasibilitySearch:
    """The state of the search. It overwrites the (d, n) `values` that it is given.

    The columns of a comonotone group are always swapped together.
    """

    def __init__(self, problem: OrderingProblem, values: Floats) -> None:
        self.values = values
        self.constraint = problem.spec.joint.constraint()
        self._problem = problem
        self._representative = problem.spec.joint.groups.representative
        self._rng = np.random.default_rng(derive_seed(problem.seed, Stream.CONSTRAINT, 0))

    def make_feasible(self) -> None:
        """Swap values until every row is feasible, or raise."""
        n, used_columns = self._problem.n, self.constraint.used_columns
        feasible = self.constraint.is_feasible(self.values)
        at_start = fewest = n - int(feasible.sum())
        patience = _PATIENCE * self._problem.spec.options.effort * max(1.0, len(used_columns) / 4)
        idle = 0
        while fewest and used_columns and n > 1 and idle < patience:
            self._try_swaps(self._group_of(self._rng.choice(sorted(used_columns))), feasible)
            infeasible = n - int(feasible.sum())
            idle = 0 if infeasible < fewest else idle + 1
            fewest = min(fewest, infeasible)
            self._problem.job.report(1 - math.log1p(fewest) / math.log1p(at_start))
        if fewest and not self._try_sorted_columns():
            raise ValueError(
                f"no order of these values was found that satisfies where: {fewest} of the {n} "
                "rows still fail. With where, each variable keeps its marginal, which may not "
                "allow it. To condition the distribution on the constraint, pass it as given"
            )

    def repair_locally(self) -> Mask:
        """Swap the infeasible rows' values with those of nearby ranks; return which rows pass.

        The first swaps should take rows about as far inside as they were outside, or else the rows
        would pile up at the edge. The number of infeasible rows is a measure of that distance, in
        ranks. For any rows that are left, the distance then grows from 1.
        """
        n = self._problem.n
        feasible = self.constraint.is_feasible(self.values)
        farthest = _LOCAL_DISTANCE * math.sqrt(n)
        first = min(_FIRST_DISTANCE_PER_ROW * int((~feasible).sum()), farthest)
        for distance in [first, *np.geomspace(1, farthest, _LOCAL_ROUNDS)]:
            for column in self._rng.permutation(sorted(self.constraint.used_columns)):
                if feasible.all():
                    return feasible
                self._try_swaps(self._group_of(column), feasible, math.ceil(distance))
        return feasible

    def veto(self, representative: int, before: Order, after: Order) -> Integers:
        """Return the ranks in every cycle of a group's swaps that makes a row infeasible.

        The other swaps are applied to `values`. This is a `Veto` for the swap search.
        """
        group = self._group_of(representative)
        ranks = np.flatnonzero(before != after)
        old_rows, new_rows = before[ranks], after[ranks]
        trial = self.values[:, new_rows]
        trial[group] = self.values[np.ix_(group, old_rows)]
        is_refused = np.zeros(len(before), dtype=bool)
        if len(ranks) and self.constraint.used_columns.intersection(group.tolist()):
            is_refused[new_rows] = ~self.constraint.is_feasible(trial)
        # A row that gets its value back takes it from another, which must then get its own back.
        while (is_split := is_refused[new_rows] != is_refused[old_rows]).any():
            is_refused[new_rows[is_split]] = is_refused[old_rows[is_split]] = True
        is_accepted = ~is_refused[new_rows]
        self.values[:, new_rows[is_accepted]] = trial[:, is_accepted]
        return ranks[~is_accepted]

    def _group_of(self, column: int) -> Integers:
        return np.flatnonzero(self._representative == self._representative[column])

    def _nearby_rows(self, x: Floats, rows: Integers, distance: int) -> Integers:
        """Return for each of `rows` a random one within `distance` ranks of its ties in `x`."""
        shuffled = self._rng.permutation(len(x))
        order = shuffled[x[shuffled].argsort()]
        ascending = x[order]
        steps = self._rng.integers(distance, size=len(rows))
        below = ascending.searchsorted(x[rows], "left") - 1 - steps
        above = ascending.searchsorted(x[rows], "right") + steps
        ranks = np.where(self._rng.random(len(rows)) < 0.5, below, above)
        return np.asarray(order[ranks.clip(0, len(x) - 1)])

    def _try_swaps(self, group: Integers, feasible: Mask, distance: int | None = None) -> None:
        """Offer infeasible rows other rows' values in these columns, and update `feasible`.

        The other rows are within `distance` ranks, or else anywhere.
        """
        values, rng = self.values, self._rng
        infeasible = rng.permutation(np.flatnonzero(~feasible))
        count = max(_MIN_CANDIDATES, len(infeasible))
        rows = np.resize(infeasible, count)
        x = values[group[0]]
        if distance is None:
            partners = rng.integers(len(feasible), size=count)
        else:
            partners = self._nearby_rows(x, rows, distance)
        trial = values[:, np.r_[rows, partners]]
        trial[group] = np.roll(trial[group], count, axis=1)
        feasible_after = self.constraint.is_feasible(trial).reshape(2, count)
        # Before the swap, only the partner could be feasible.
        gain = feasible_after.sum(axis=0) - feasible[partners]

        # A row that is far out needs several swaps, so a swap without a gain is also made if it
        # takes the row towards the feasible ones.
        inwards = 0.0
        if distance is None and feasible.any():
            inwards = np.sign(x[feasible].mean() - x[infeasible].mean())
        is_inward = (x[partners] - x[rows]) * inwards > 0
        candidates = np.r_[np.flatnonzero(gain > 0), np.flatnonzero((gain == 0) & is_inward)]

        # Each row takes part in only the first of its swaps.
        involved = np.c_[rows[candidates], partners[candidates]].ravel()
        is_first = np.zeros(len(involved), dtype=bool)
        is_first[np.unique(involved, return_index=True)[1]] = True
        chosen = candidates[is_first.reshape(-1, 2).all(axis=1)]
        values[:, rows[chosen]] = trial[:, chosen]
        values[:, partners[chosen]] = trial[:, count + chosen]
        feasible[rows[chosen]], feasible[partners[chosen]] = feasible_after[:, chosen]

    def _try_sorted_columns(self) -> bool:
        """Sort the constraint's columns alike or opposite, and return whether that is feasible.

        A tight constraint may allow only orders near to one of those.
        """
        values = self.values
        representatives = np.unique(self._representative[sorted(self.constraint.used_columns)])
        groups = [self._group_of(column) for column in representatives]
        if not 1 < len(groups) <= _MAX_GROUPS_TO_SORT:
            return False
        first, *others = groups
        rows = values[first[0]].argsort(kind="stable")
        ascending = [values[group][:, values[group[0]].argsort(kind="stable")] for group in others]
        for directions in itertools.product((1, -1), repeat=len(others)):
            for group, columns, direction in zip(others, ascending, directions, strict=True):
                values[np.ix_(group, rows)] = columns[:, ::direction]
            if self.constraint.is_feasible(values).all():
                self._loosen(groups, rows)
                return True
        return False

    def _loosen(self, groups: list[Integers], sorted_rows: Integers) -> None:
        """Undo as much of the sorting as the constraint allows, from near swaps to far ones."""
        values, rng, n = self.values, self._rng, self._problem.n
        for window in np.geomspace(2, n, _LOOSENING_ROUNDS):
            shuffled_rows = sorted_rows[np.argsort(np.arange(n) + window * rng.random(n))]
            pairs = shuffled_rows[: n - n % 2].reshape(-1, 2)
            group = groups[rng.integers(1, len(groups))]
            trial = values[:, pairs.ravel()]
            trial[group] = values[np.ix_(group, pairs[:, ::-1].ravel())]
            is_accepted = self.constraint.is_feasible(trial).reshape(-1, 2).all(axis=1).repeat(2)
            values[:, pairs.ravel()[is_accepted]] = trial[:, is_accepted]


def _warn_of_crowding(
    spec: DesignSpec, before: Floats, after: Floats, columns: list[int]
) -> list[str]:
    """Warn if the constraint has pressed the rows towards a hyperplane, and return that text.

    `before` and `after` are the correlations, and `columns` those that the constraint reads.
    """
    representative = spec.joint.groups.representative
    columns = sorted({int(representative[i]) for i in columns if not spec.joint.constant[i]})
    if not 1 < len(columns) <= spec.n / _MIN_ROWS_PER_COLUMN_TO_WARN:
        return []
    block = np.ix_(columns, columns)
    narrowest_before, narrowest = (np.linalg.eigvalsh(corr[block])[0] for corr in (before, after))
    if narrowest >= _CROWDED_VARIANCE * narrowest_before - _EPS:
        return []
    strengths = np.triu(np.abs(after[block]), 1)
    i, j = (columns[k] for k in np.unravel_index(strengths.argmax(), strengths.shape))
    message = (
        "where keeps every marginal, and could do so only by crowding the rows along the "
        f"constraint's edge: {spec.joint.names[i]!r} and {spec.joint.names[j]!r} now have a "
        f"correlation of {after[i, j]:.2f}. To fill the region as rejection would, pass the "
        "constraint as given"
    )
    warn(message, BiasWarning)
    return [message]


def _note_zero_targets(spec: DesignSpec, induced: Floats, columns: list[int]) -> list[str]:
    """Point out a pair that was perhaps merely left out of `corr`, and so has target 0."""
    assert spec.joint.target
    residuals = spec.joint.target.absolute_residuals(induced) * (spec.joint.target.matrix == 0)
    residuals = residuals[np.ix_(columns, columns)]
    if residuals.max(initial=0) <= _MIN_INDUCED_TO_NOTE:
        return []
    i, j = (columns[k] for k in np.unravel_index(residuals.argmax(), residuals.shape))
    return [
        f"the constraint gave {spec.joint.names[i]} and {spec.joint.names[j]} a correlation of "
        f"{induced[i, j]:.2f}, and forcing it back to their target of 0 crowds rows at the "
        "constraint's edge; a target of NaN leaves the pair free"
    ]


def _note_changes(spec: DesignSpec, before: Floats, after: Floats) -> str:
    """Say which correlations the constraint changed most."""
    change = np.triu(np.abs(after - before), 1)
    rows, columns = np.nonzero(change > _MIN_CHANGE_TO_NOTE)
    if not len(rows):
        return f"the constraint changed no correlation by more than {_MIN_CHANGE_TO_NOTE}"
    largest = np.argsort(-change[rows, columns])[:_MAX_PAIRS_TO_NOTE]
    parts = [
        f"{spec.joint.names[i]} and {spec.joint.names[j]} from {before[i, j]:z.2f} to "
        f"{after[i, j]:z.2f}"
        for i, j in zip(rows[largest], columns[largest], strict=True)
    ]
    if len(rows) > len(parts):
        parts.append(f"and {len(rows) - len(parts)} more")
    return f"the constraint induced correlations: {'; '.join(parts)}"
