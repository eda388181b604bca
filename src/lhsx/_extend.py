"""A strict Latin hypercube that keeps as many earlier runs as it can."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lhsx._correlation.frozen import reorder_free_rows
from lhsx._correlation.locks import Locks
from lhsx._correlation.request import Request
from lhsx._correlation.target import read_target
from lhsx._filling.search import check_optimize, spread_values
from lhsx._ground import checks
from lhsx._ground.job import Job
from lhsx._ground.limits import MAX_ROWS, require_memory
from lhsx._ground.ranks import arranged
from lhsx._ground.shuffles import random_order
from lhsx._ground.streams import Use, column_seed, root_seed
from lhsx._ground.types import Criterion, Floats, Integers, Measure, Points, Progress, Seed
from lhsx._marginals.columns import ascending_columns
from lhsx._marginals.placing import Placed
from lhsx._marginals.runs import place_runs, read_runs
from lhsx._marginals.values import Layout, fill_probabilities
from lhsx._marginals.variables import Variables
from lhsx._result import OWN_MEASURE, Sample, measure_for, table_and_marginals
from lhsx._reuse.cells import cells_and_room, outsiders_and_repeats, sizes_without_conflict
from lhsx._reuse.packing import pack


@dataclass(frozen=True, eq=False, repr=False)
class Extension:
    """A design made of earlier runs and new ones.

    Attributes
    ----------
    sample : Sample
        The whole design.
    kept, dropped : ndarray of int
        Row numbers of `existing`, ascending.
    upper_bound : int
        No strict design of this size keeps more rows.
    repeats, outside : int
        How many of the dropped rows repeat an earlier one, or lie outside the marginals.
    """

    __module__ = "lhsx"

    sample: Sample
    kept: Integers
    dropped: Integers
    upper_bound: int
    repeats: int
    outside: int

    @property
    def values(self) -> Floats:
        """All n rows: first the kept ones, unchanged and in their old order."""
        return self.sample.values

    @property
    def new(self) -> Floats:
        """The rows that are still to be run."""
        return self.values[len(self.kept) :]

    @property
    def optimal(self) -> bool:
        """Whether it is proved that no more rows can be kept."""
        return len(self.kept) == self.upper_bound

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return self.sample.__array__(dtype, copy)

    def __repr__(self) -> str:
        counts = {"repeats": self.repeats, "outside": self.outside}
        unusable = "".join(f", {name}={count}" for name, count in counts.items() if count)
        proof = "optimal=True" if self.optimal else f"upper_bound={self.upper_bound}"
        return (
            f"Extension(n={len(self.values)}, kept={len(self.kept)}, new={len(self.new)}, "
            f"dropped={len(self.dropped)}{unusable}, {proof})"
        )


def extend(
    existing: Any,
    n: int,
    marginals: Any = None,
    *,
    corr: Any = None,
    measure: Measure = OWN_MEASURE,
    points: Points = "random",
    optimize: Criterion | None = None,
    tol: float = 1e-3,
    effort: float = 1.0,
    time_limit: float | None = None,
    rng: Seed = None,
    workers: int = 1,
    progress: Progress = False,
) -> Extension:
    """Build a strict Latin hypercube of `n` rows that keeps the most rows of `existing`.

    Parameters
    ----------
    existing : array_like, DataFrame, Sample or Extension, shape (m, d)
        Earlier runs of any design; m may be above or below `n`. If both the columns and the
        marginals have names they are matched by name, and other columns are left out.
    n : int
        The rows of the whole new design.
    marginals : sequence or mapping, optional
        As in `sample`. By default those of an earlier result, or else the unit cube.
    corr, optimize : optional
        As in `sample`, for the whole design. Only the new rows are ordered. An earlier result's
        target is not inherited: pass ``corr=earlier.target``.
    measure : {"pearson", "spearman"}
        By default that of an earlier result, or else "pearson".
    time_limit : float, optional
        Seconds after which the searches stop with the best that they have. A result that was cut
        short in this way does not repeat exactly.
    points, tol, effort, rng, workers, progress
        As in `sample`.

    Returns
    -------
    Extension

    Examples
    --------
    >>> import lhsx
    >>> import numpy as np
    >>> monte_carlo = np.random.default_rng(1).random((40, 4))
    >>> lhsx.extend(monte_carlo, 90, rng=1)
    Extension(n=90, kept=29, new=61, dropped=11, optimal=True)
    """
    n = checks.integer("n", n, high=MAX_ROWS)
    checks.choice("points", points, Points)
    measure = measure_for(existing, measure)
    request = Request(measure, "auto", tol, effort)
    seconds = math.inf if time_limit is None else checks.non_negative("time_limit", time_limit)
    with Job(workers, progress, seconds) as job:
        old, variables, placed = _read(existing, marginals)
        d, names = len(variables), variables.names
        check_optimize(optimize, n, d, corr)
        require_memory(d * (6 * n + 16 * len(old)), f"extending to n={n} by d={d}")
        target = None if corr is None else read_target(corr, names, variables.constant, None, True)
        # With the seed that made `existing`, the new rows would else be paired like the old.
        root = column_seed(root_seed(rng), Use.PACKING, n)

        job.stage(0.8 if corr is None and optimize is None else 0.4, steps=0)
        outside, repeated = outsiders_and_repeats(old, placed)
        kept, bound = _choose_rows(
            placed, np.flatnonzero(~outside & ~repeated), n, effort, root, job
        )

        job.stage(0.2)
        locks = target.locks if target else Locks.none(d)
        fresh = ascending_columns(
            variables, Layout(n, points), root, job, locks.leader, locks.reversed
        )
        design = _with_unused_strata(
            old[kept], [column[kept] for column in placed], fresh, points, locks, root
        )
        achieved, new = None, design[:, len(kept) :]
        if target:
            achieved = reorder_free_rows(design, len(kept), names, target, request, root, job)
        elif new.size:
            new[:] = arranged(new.copy(), random_order(d, n - len(kept), root, job), job)
            if optimize:
                spread_values(design, len(kept), variables, optimize, effort, root, job)
    whole = Sample(design.T, names, measure, variables, target, achieved, tol)
    dropped = np.delete(np.arange(len(old)), kept)
    return Extension(whole, kept, dropped, bound, int(repeated.sum()), int(outside.sum()))


def extension_sizes(
    existing: Any, marginals: Any = None, *, up_to: int, progress: Progress = False
) -> Integers:
    """Each size up to `up_to` at which `extend` keeps every row of `existing`.

    There is none if a row repeats another or lies outside the marginals.

    Examples
    --------
    >>> import lhsx
    >>> lhsx.extension_sizes([[0.1], [0.3], [0.9]], up_to=8).tolist()
    [4, 5, 6, 7, 8]
    """
    up_to = checks.integer("up_to", up_to, high=MAX_ROWS)
    require_memory(2 * up_to, f"listing the sizes up to {up_to}")
    old, _, placed = _read(existing, marginals)
    outside, repeated = outsiders_and_repeats(old, placed)
    with Job(progress=progress) as job:
        job.stage(1.0)
        return sizes_without_conflict(placed, 0 if (outside | repeated).any() else up_to, job)


def _read(existing: Any, marginals: Any) -> tuple[Floats, Variables, list[Placed]]:
    table, marginals = table_and_marginals(existing, marginals)
    old, variables = read_runs("existing", table, marginals)
    placed = place_runs(old, variables)
    if marginals is None and len(old) and ((old < 0) | (old > 1)).any(axis=1).all():
        raise ValueError(
            "marginals must be given, because no row of existing lies in the unit cube, "
            "which is what None means"
        )
    return old, variables, placed


def _choose_rows(
    placed: list[Placed], usable: Integers, n: int, effort: float, root: int, job: Job
) -> tuple[Integers, int]:
    if not len(usable):
        return usable, 0
    seed = column_seed(root, Use.PACKING, 0)
    # Shuffled, so that equally good choices do not favour the earlier rows.
    usable = usable[random_order(1, len(usable), seed, job)[0]]
    cells, room = cells_and_room([column[usable] for column in placed], n)
    kept, bound = pack(cells, room, effort, seed, job)
    return np.sort(usable[kept]), bound


def _with_unused_strata(
    kept: Floats, placed: list[Placed], fresh: Floats, points: Points, locks: Locks, root: int
) -> Floats:
    """The kept rows, then each fresh column's values in the strata that they leave, ascending."""
    m, n = len(kept), fresh.shape[1]
    for at, (values, column) in enumerate(zip(fresh, placed, strict=True)):
        taken = None
        if points == "random" and column.atomic.any():
            shares, seed = np.empty(m), column_seed(root, Use.LEVELS, int(locks.leader[at]))
            fill_probabilities(shares, 0, Layout(m, "random"), seed)
            shares = shares * m - np.arange(m)
            taken = column.drawn_strata(n, 1 - shares[::-1] if locks.reversed[at] else shares)
        taken = column.distinct_strata(n) if taken is None else taken
        assert taken is not None
        values[:] = np.concatenate([kept[:, at], np.delete(values, taken)])
    return fresh
