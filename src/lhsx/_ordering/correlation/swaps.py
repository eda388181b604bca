"""The swap search that polishes an order: when to look harder, and when to stop."""

import math

import numpy as np

from lhsx._ground.job import Job, spans
from lhsx._ground.types import Floats, Order
from lhsx._ordering.correlation.columns import Columns
from lhsx._ordering.correlation.locks import Locks
from lhsx._ordering.correlation.products import correlations
from lhsx._ordering.request import Request
from lhsx._switch import SwapSearch

# Work is counted in multiplications, and drawing a pair of rows costs as much as this many.
_DRAW_COST = 100
# The budget at effort 1: this much, and this many tries for each value.
_BASE_BUDGET = 1e9
_TRIES_PER_VALUE = 24
_WORK_PER_CALL = 2**25
# Sweeps without a real gain before an escape is given up, at effort 1.
_PATIENCE = 150
# With more rows than this, swaps are fine enough that no uphill move is needed.
_COARSE_ROWS = 64


def polish(
    order: Order,
    columns: Columns,
    target: Floats,
    weights: Floats,
    locks: Locks,
    request: Request,
    seed: int,
    job: Job,
) -> Order:
    """Improve `order` by swaps until the pairs that have weight are within tolerance."""
    d, n = order.shape
    z = np.empty((n + 3, d))
    z[n:] = 0.0
    columns.write_standardised(order, z[:n].T, job)
    miss = correlations(z[:n].T, np.zeros(d), np.ones(d), job) - target
    if np.abs(miss).max() <= request.goal:
        return order
    search = _Search(order, columns, z, miss, weights, locks, request, seed, job)
    search.descend()
    best = search.escape()
    return best if len(locks.leaders) == len(best) else locks.spread(best[locks.leaders])


class _Search:
    def __init__(
        self,
        order: Order,
        columns: Columns,
        z: Floats,
        miss: Floats,
        weights: Floats,
        locks: Locks,
        request: Request,
        seed: int,
        job: Job,
    ) -> None:
        d, n = self._d, self._n = order.shape
        self._order, self._request, self._job = order, request, job
        residual, weight = np.zeros((2, d, -(-d // 4) * 4))
        residual[:, :d] = miss

        # No swap changes a constant's correlations, or those inside a locked group.
        varies = columns.scale > 0
        weight[:, :d] = weights * (
            varies & varies[:, None] & (locks.leader != locks.leader[:, None])
        )
        self._importance = weight[:, :d].copy()
        self._pairs = np.count_nonzero(self._importance) / 2
        movable = np.flatnonzero(varies[locks.leader])
        members = movable[np.argsort(locks.leader[movable], kind="stable")]
        starts = np.append(np.flatnonzero(locks.leader[members] == members), len(members))
        self._groups = len(starts) - 1
        self._kernel = SwapSearch(
            z,
            columns.levels,
            columns.scale,
            columns.tied.view(np.uint8),
            order,
            residual,
            weight,
            members,
            starts,
            np.full(self._groups, 1 / math.sqrt(n)),
            np.zeros(self._groups),
            seed,
        )
        self._largest, self._worst, self._total = self._kernel.misses(self._importance)
        self._first_miss = self._largest
        self._work = 0
        self._budget = request.effort * (_BASE_BUDGET + _TRIES_PER_VALUE * n * d * (d + _DRAW_COST))

    def descend(self) -> None:
        """Go downhill, by swaps that are as few and as near in rank as will do."""
        most_tries = max(2 * self._n, 64)
        tries, window = min(3 * self._d + 32, most_tries), 1.0
        while self._unfinished():
            before = self._total
            self._sweep(tries, window, thrift=1.0)
            remaining = self._total / before
            if remaining > 0.7 and tries < most_tries:
                tries = min(2 * tries, most_tries)
            elif remaining > 0.9 and window < self._n:
                window *= 8
            elif remaining > 0.97:
                return

    def escape(self) -> Order:
        """Leave local minima by shifting weight to the worst pairs. Returns the best order seen."""
        if not self._unfinished():
            return self._order
        best, least, idle = self._order.copy(), self._worst, 0
        while self._unfinished() and idle < _PATIENCE * self._request.effort:
            typical = self._total / self._pairs
            self._kernel.reweigh(self._importance, typical)
            shake = self._n <= _COARSE_ROWS and idle % 4 == 3
            self._sweep(max(2 * self._n, 64), self._n, noise=24 * typical if shake else 0.0)
            idle = 0 if self._worst < 0.98 * least else idle + 1
            if self._worst < least or self._largest <= self._request.goal:
                best[:], least = self._order, self._worst
        return best

    def _unfinished(self) -> bool:
        affordable = self._work < self._budget and self._job.seconds_left > 0
        return affordable and self._largest > self._request.goal and self._total > 0

    def _sweep(self, tries: int, window: float, thrift: float = 0.0, noise: float = 0.0) -> None:
        cost, goal = self._d + _DRAW_COST, self._request.goal
        enough = goal if thrift else 0.0
        for groups in spans(self._groups, _WORK_PER_CALL // (tries * cost)):
            for part in spans(tries, _WORK_PER_CALL // cost):
                count = part.stop - part.start
                self._kernel.sweep(groups.start, groups.stop, count, window, thrift, noise, enough)
                self._work += count * cost * (groups.stop - groups.start)
                self._job.report(self._work / self._budget)
        self._largest, self._worst, self._total = self._kernel.misses(self._importance)
        left = math.log(max(self._largest / goal, 1)) / math.log1p(self._first_miss / goal)
        self._job.report(1 - left)
