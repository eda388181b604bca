"""Space filling for the entry points: what it accepts, and where it starts."""

from typing import Any

import numpy as np

from lhsx._filling.annealing import anneal, stores_pairs
from lhsx._ground import checks
from lhsx._ground.job import Job
from lhsx._ground.limits import require_memory
from lhsx._ground.ranks import arranged
from lhsx._ground.streams import Use, column_seed
from lhsx._ground.types import Criterion, Floats, Order
from lhsx._marginals.runs import place_runs
from lhsx._marginals.variables import Variables

# With many variables the search keeps a number for each pair of rows: 1.8 GB here.
MAX_OPTIMIZED_ROWS = 15_000
# Beyond this a product over the variables could overflow.
MAX_OPTIMIZED_VARIABLES = 1000


def check_optimize(criterion: Criterion | None, n: int, d: int, corr: Any = None) -> None:
    """Refuse, before any work is done, what the search cannot do."""
    if criterion is None:
        return
    checks.choice("optimize, if not None,", criterion, Criterion)
    if corr is not None:
        raise checks.conflict(
            f"optimize={criterion!r}", "corr", "each decides the order of the rows"
        )
    for name, size, most in (("n", n, MAX_OPTIMIZED_ROWS), ("d", d, MAX_OPTIMIZED_VARIABLES)):
        if size > most:
            raise ValueError(
                f"with optimize={criterion!r}, {name} must be at most {most:,}, got {size:,}"
            )
    require_memory(n * n * stores_pairs(n, d) + 8 * n * d, f"optimize={criterion!r} with n={n}")


def spread_order(
    frozen: Floats,
    ascending: Floats,
    start: Order,
    criterion: Criterion,
    block: int,
    effort: float,
    root: int,
    job: Job,
) -> Order:
    """An order no worse than `start`, in which each value stays among its `block` of ranks."""
    if len(start) < 2 or block < 2:
        return start
    job.stage(0.99, steps=0)
    seed = column_seed(root, Use.SEARCH, 0)
    return anneal(frozen, ascending, start, criterion, block, effort, seed, job)


def spread_values(
    design: Floats,
    frozen: int,
    variables: Variables,
    criterion: Criterion,
    effort: float,
    root: int,
    job: Job,
) -> None:
    """Reorder `design[:, frozen:]` in place, judged by the values' probabilities."""
    varying, free = ~variables.constant, design[:, frozen:]
    start = free.argsort(kind="stable").astype(np.int32)
    free.sort()
    unit = np.array([column.middle for column in place_runs(design.T, variables)])[varying]
    start[varying] = spread_order(
        unit[:, :frozen],
        unit[:, frozen:],
        start[varying],
        criterion,
        free.shape[1],
        effort,
        root,
        job,
    )
    free[:] = arranged(free.copy(), start, job)
