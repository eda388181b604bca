"""Rejection sampling from a specification's joint distribution, with a bound on the work."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lhsx._design.pipeline import draw_without_checks
from lhsx._design.spec import DesignSpec
from lhsx._joint.constraints import RowConstraint
from lhsx._utils.job import Job
from lhsx._utils.limits import require_memory
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Integers, Pairing

# The accepted rows add a random error of their own. With this many for each row of the design, it
# is at most an eighth of the error of Monte Carlo.
_ACCEPTED_PER_ROW = 64
# A small design gets this many, which take a few milliseconds.
_MIN_WANTED = 2**16
# This only bounds the memory: beyond so many values, fewer rows are accepted for each.
_MAX_ACCEPTED_VALUES = 2**22
# With fewer for each row, little would be left to stratify, and the region is too small.
_MIN_ACCEPTED_PER_ROW = 2

# At effort 1 the draws stop at this many values, which take a few seconds,
_MAX_VALUES = 2**26
# unless that is fewer than this many draws for each row of a large design.
_MIN_DRAWS_PER_ROW = 100
# Rows are drawn as lattices, which are best at an odd size. A batch has at most this many rows,
_MAX_BATCH_ROWS = 2**16 + 1
# and at most about this many values, but never fewer rows than this.
_BATCH_VALUES = 2**21
_MIN_BATCH_ROWS = 2**11 + 1
# A count of k hits has an expectation under (sqrt(k) + this)**2, with a chance of about 99%.
_POISSON_MARGIN = 2.2


class AcceptedRows(NamedTuple):
    """The rows that `given` has passed."""

    # The columns that were drawn: those that `given` read, and all that may depend on them.
    columns: Integers
    # (len(columns), m): their values.
    values: Floats
    # The columns that `given` read.
    used_columns: Integers
    # The fraction of the draws that passed.
    probability: float


def accept_rows(spec: DesignSpec, seed: int, job: Job) -> AcceptedRows:
    """Return many rows that pass `given`, or raise if it passes too few in the work allowed."""
    constraint = spec.joint.constraint()
    # A few rows of all variables show which of them the function reads. They also stand in for
    # the variables that are not drawn after that.
    trial = _draw(spec, np.arange(len(spec.joint.names)), _MIN_BATCH_ROWS, seed, Job())
    constraint.is_feasible(trial)
    with Job(job.workers) as unreported:
        while True:
            columns = _columns_to_draw(spec, constraint.used_columns)
            accepted = _try_to_accept(
                spec, constraint, columns, trial[:, :1], seed, job, unreported
            )
            if accepted is not None:
                return accepted


def _columns_to_draw(spec: DesignSpec, used_columns: set[int]) -> Integers:
    """Return the used columns and their groups or, if there is a target, all columns."""
    if spec.joint.target is not None:
        return np.arange(len(spec.joint.names))
    representative = spec.joint.groups.representative
    return np.flatnonzero(np.isin(representative, representative[list(used_columns) or [0]]))


def _try_to_accept(
    spec: DesignSpec,
    constraint: RowConstraint,
    columns: Integers,
    stand_in: Floats,
    seed: int,
    job: Job,
    unreported: Job,
) -> AcceptedRows | None:
    """Draw batches of these columns, and return None if the function reads any other.

    `job` gets the progress of the whole, and `unreported` does the work of each batch.
    """
    d = len(columns)
    needed = _MIN_ACCEPTED_PER_ROW * spec.n
    wanted = max(_ACCEPTED_PER_ROW * spec.n, _MIN_WANTED)
    wanted = max(min(wanted, _MAX_ACCEPTED_VALUES // d), needed)
    require_memory(4 * wanted * d, f"conditioning a sample of n={spec.n} by d={d}")
    max_draws = spec.options.effort * max(_MAX_VALUES // d, _MIN_DRAWS_PER_ROW * spec.n)
    batch_rows = min(max(_BATCH_VALUES // d | 1, _MIN_BATCH_ROWS), _MAX_BATCH_ROWS)

    batches: list[Floats] = []
    n_accepted = n_drawn = 0
    while n_accepted < wanted and n_drawn < max_draws:
        batch_seed = derive_seed(seed, Stream.REJECTION, len(batches))
        batch = _draw(spec, columns, batch_rows, batch_seed, unreported)
        all_columns = list(np.broadcast_to(stand_in, (len(stand_in), batch_rows)))
        for column, values in zip(columns, batch, strict=True):
            all_columns[column] = values
        batches.append(batch[:, constraint.is_feasible(all_columns)])
        if not constraint.used_columns <= set(columns.tolist()):
            return None
        n_accepted += batches[-1].shape[1]
        n_drawn += batch_rows
        job.report(max(n_accepted / wanted, n_drawn / max_draws))
        if (math.sqrt(n_accepted) + _POISSON_MARGIN) ** 2 * max_draws / n_drawn < needed:
            break
    if n_accepted < needed:
        raise ValueError(
            f"given passed {n_accepted:,} of {n_drawn:,} rows drawn, so its region is empty or too "
            f"small for n={spec.n}; narrow the marginals towards it, as distributions.truncated "
            "does, or raise effort. An equality between continuous variables has no probability: "
            "compute one of them from the others, or use dirichlet for shares"
        )
    used_columns = np.array(sorted(constraint.used_columns), dtype=np.int64)
    return AcceptedRows(columns, np.hstack(batches), used_columns, n_accepted / n_drawn)


def _draw(spec: DesignSpec, columns: Integers, n: int, seed: int, job: Job) -> Floats:
    """Return n unconditioned rows of these columns, as a (len(columns), n) array."""
    joint = replace(spec.joint, given=None).select(columns.tolist())
    pairing: Pairing = "lattice" if joint.like is None else "random"
    options = replace(spec.options, points="random", per_stratum=1, pairing=pairing, offsets=None)
    return draw_without_checks(DesignSpec(n, joint, options), seed, job, refine=False)
