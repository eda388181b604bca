"""Independent random permutations, one a column."""

import numpy as np

from lhsx._ground.job import TASK_SIZE, Job, column_blocks
from lhsx._ground.streams import Use
from lhsx._ground.types import Floats, Order
from lhsx._kernels import _strata


def shuffled(scores: Floats, d: int, root: int, job: Job) -> Floats:
    """d columns, each a random permutation of `scores`."""
    n = len(scores)
    columns = np.empty((d, n))
    seed = _strata.substream(root, Use.ORDER)

    def fill(block: slice) -> None:
        columns[block] = scores
        if n <= TASK_SIZE:
            _strata.shuffle_columns(columns, block.start, block.stop, seed)
            return
        column_seed = _strata.substream(seed, block.start)
        for rows in job.chunks(n):
            _strata.shuffle(columns[block.start], rows.start, rows.stop, column_seed)

    job.map(fill, column_blocks(d, n))
    return columns


def random_order(d: int, n: int, root: int, job: Job) -> Order:
    return shuffled(np.arange(float(n)), d, root, job).astype(np.int32)
