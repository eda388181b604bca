"""A Latin hypercube in the unit cube."""

import math

import numpy as np

from lhsx import _strata
from lhsx._filling.orthogonal import check_strength_two, orthogonal_order
from lhsx._filling.search import check_optimize, spread_order
from lhsx._ground import checks
from lhsx._ground.job import TASK_SIZE, Job, column_blocks
from lhsx._ground.limits import MAX_ROWS, require_memory
from lhsx._ground.ranks import arranged
from lhsx._ground.streams import Use, root_seed
from lhsx._ground.types import Criterion, Floats, Points, Progress, Seed


def lhs(
    n: int,
    d: int,
    *,
    points: Points = "random",
    optimize: Criterion | None = None,
    strength: int = 1,
    effort: float = 1.0,
    rng: Seed = None,
    workers: int = 1,
    progress: Progress = False,
) -> Floats:
    """A Latin hypercube design in the unit cube.

    Each column has one value in each of the `n` intervals ``[k / n, (k + 1) / n)``.

    Parameters
    ----------
    n, d : int
        The numbers of rows and of variables.
    points : {"random", "median", "mean", "tail-mean"}
        "random" is uniform in the interval. The others all give its centre.
    optimize : {"maximin", "discrepancy", "maxpro"}, optional
        Order the columns so that the rows fill the cube: for the largest least distance, the least
        centred L2 discrepancy, or the best spread in all projections. n can be up to 15,000.
    strength : {1, 2}
        With 2, each pair of columns also has one row in each cell of a p x p grid. That needs
        ``n = p**2`` for a prime p, and ``d <= p + 1``. It holds under `optimize` too.
    effort, rng, workers, progress
        As in `sample`.

    Returns
    -------
    ndarray, shape (n, d)
        Strictly between 0 and 1, with each column contiguous.

    Examples
    --------
    >>> import lhsx
    >>> design = lhsx.lhs(4, 2, points="median", rng=1)
    >>> sorted(design[:, 0].tolist())
    [0.125, 0.375, 0.625, 0.875]
    """
    n = checks.integer("n", n, high=MAX_ROWS)
    d = checks.integer("d", d)
    checks.choice("points", points, Points)
    effort = checks.positive("effort", effort)
    if checks.integer("strength", strength, high=2) == 2:
        check_strength_two(n, d)
    check_optimize(optimize, n, d)
    require_memory(n * d * (1 if strength == 1 else 4), f"a design of n={n} by d={d}")
    with Job(workers, progress) as job:
        root, plain = root_seed(rng), strength == 1 and optimize is None
        job.stage(1.0 if plain else 0.01)
        columns = _shuffled_strata(n, d, points == "random", root, job)
        if plain:
            return columns.T
        order = (
            columns.argsort().astype(np.int32)
            if strength == 1
            else orthogonal_order(n, d, root, job)
        )
        columns.sort()
        if optimize:
            block = n if strength == 1 else math.isqrt(n)
            order = spread_order(columns[:, :0], columns, order, optimize, block, effort, root, job)
        return arranged(columns, order, job).T


def _shuffled_strata(n: int, d: int, jitter: bool, root: int, job: Job) -> Floats:
    columns = np.empty((d, n))
    jitter_seed = _strata.substream(root, Use.JITTER)
    order_seed = _strata.substream(root, Use.ORDER)
    if n * d <= TASK_SIZE:
        _strata.latin_columns(columns, 0, d, jitter_seed, order_seed, jitter)
        return columns

    def fill(block: slice) -> None:
        if n <= TASK_SIZE:
            _strata.latin_columns(columns, block.start, block.stop, jitter_seed, order_seed, jitter)
            return
        column = columns[block.start]
        seeds = [_strata.substream(seed, block.start) for seed in (jitter_seed, order_seed)]
        for rows in job.chunks(n, 2**14):
            _strata.place_range(column[rows], rows.start, n, seeds[0], jitter)
            _strata.shuffle(column, rows.start, rows.stop, seeds[1])

    job.map(fill, column_blocks(d, n))
    return columns
