"""Cheap designs of low discrepancy. With many rows, no search from chance catches up."""

import numpy as np
import scipy

from lhsx._ground.job import Job
from lhsx._ground.shuffles import random_order
from lhsx._ground.types import Floats, Order
from lhsx._ordering.filling.annealing import Bounds, start_search
from lhsx._ordering.lattice.components import generators

_FEWEST_ROWS = 600


def best_start(unit: Floats, given: Order, seed: int, job: Job) -> tuple[Order, bool]:
    """The best of the given order, Sobol's and a lattice's; and whether it is not the given."""
    d, n = given.shape
    if n < _FEWEST_ROWS:
        return given, False
    rng, rows = np.random.default_rng(seed), random_order(1, n, seed, job)[0]
    sobol = scipy.stats.qmc.Sobol(d, seed=rng).random_base2((n - 1).bit_length())[:n].T
    ranked = [sobol]
    if len(z := generators(n, d)) == d:
        ranked.append((np.outer(z, np.arange(n)) + rng.integers(n, size=(d, 1))) % n)
    orders = [given, *(rows[table.argsort(kind="stable")] for table in ranked)]
    scores = [
        start_search(unit[:, :0], unit, one, "discrepancy", Bounds(n), seed, job)[0].score
        for one in orders
    ]
    return orders[best := int(np.argmin(scores))], best > 0
