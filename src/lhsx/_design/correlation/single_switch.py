"""Huntington and Lyrintzis's single switch (1998): each column in turn, by the best single swap."""

import numpy as np

from lhsx._design.problem import CorrelationProblem
from lhsx._switch import SingleSwitchSearch
from lhsx._utils.job import Job
from lhsx._utils.permutations import random_order
from lhsx._utils.types import Floats, Order

# The kernel stores a distance for each pair of rows, which is 200 MB at this size.
_MAX_ROWS = 5000
# This only bounds the work between chances for Ctrl-C.
_ROW_PAIRS_PER_CALL = 2**27


def check_single_switch_size(n: int) -> None:
    """Raise if the method cannot take n rows."""
    if n > _MAX_ROWS:
        raise ValueError(
            f"method='single-switch' compares all pairs of rows, so n must be at most "
            f"{_MAX_ROWS}, got {n}; use method='auto'"
        )


def single_switch(problem: CorrelationProblem, pairing: Order | None) -> Order:
    """Return the order that the method reaches from `pairing`, or from a random one."""
    groups, job = problem.groups, problem.job
    order = random_order(problem.d, problem.n, problem.seed, job) if pairing is None else pairing
    z = np.empty((problem.n, problem.d))
    problem.columns.write_standardised(order, z.T, job)
    z = np.ascontiguousarray(z[:, groups.representatives])
    order = order[groups.representatives]
    switch_columns(z, order, groups.submatrix(problem.target.matrix), problem.tol, job)
    return groups.expand(order)


def switch_columns(z: Floats, order: Order, target: Floats, tol: float, job: Job) -> None:
    """Reorder the standardised (n, d) sample `z`, and its `order`, in place."""
    n, d = z.shape
    workspace = np.zeros((n, n)), np.empty(d), np.empty((5, n)), np.empty(n, dtype=np.int32)
    search = SingleSwitchSearch(z, order, *workspace)
    for column in range(1, d):
        search.begin(column, target[column])
        is_done = False
        while not is_done:
            is_done = search.advance(tol, 1 + _ROW_PAIRS_PER_CALL // n**2)
        job.report((column / d) ** 2)
