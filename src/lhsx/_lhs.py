"""A Latin hypercube in the unit cube."""

import numpy as np

from lhsx import _strata
from lhsx._ground import checks
from lhsx._ground.job import TASK_SIZE, Job, column_blocks
from lhsx._ground.limits import MAX_ROWS, require_memory
from lhsx._ground.streams import Use, root_seed
from lhsx._ground.types import Floats, Points, Progress, Seed


def lhs(
    n: int,
    d: int,
    *,
    points: Points = "random",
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
    require_memory(n * d, f"a design of n={n} by d={d}")
    with Job(workers, progress) as job:
        job.stage(1.0)
        return _shuffled_strata(n, d, points == "random", root_seed(rng), job).T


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
