"""Huntington and Lyrintzis (1998): each column in turn, by the best single swap."""

import numpy as np

from lhsx._correlation.columns import Columns
from lhsx._correlation.request import Request
from lhsx._correlation.target import Target
from lhsx._ground.job import Job
from lhsx._ground.shuffles import random_order
from lhsx._ground.types import Floats, Order
from lhsx._switch import BestSwapSearch

# The memo has n * n entries, 200 MB here, and a step takes time in proportion.
MAX_SINGLE_SWITCH_ROWS = 5000


def single_switch_order(
    columns: Columns, target: Target, request: Request, root: int, job: Job
) -> Order:
    d, n = columns.levels.shape
    leaders = target.locks.leaders
    order = random_order(d, n, root, job)
    z = np.empty((n, d))
    columns.write_standardised(order, z.T, job)
    order, z = order[leaders], np.ascontiguousarray(z[:, leaders])
    job.stage(0.95, steps=0)
    switch_columns(z, order, target.locks.among_leaders(target.matrix), request.goal, job)
    return target.locks.spread(order)


def switch_columns(z: Floats, order: Order, target: Floats, tol: float, job: Job) -> None:
    """Reorder the standardised (n, d) sample `z`, and its `order`, in place."""
    n, d = z.shape
    search = BestSwapSearch(
        z, order, np.zeros((n, n)), np.empty(d), np.empty((5, n)), np.empty(n, dtype=np.int32)
    )
    for column in range(1, d):
        search.begin(column, target[column])
        while not search.advance(tol, 1 + 2**27 // n**2):
            pass
        job.report((column / d) ** 2)
