"""`run`: a model's outputs for each row of a design, in parallel and with a checkpoint."""

from __future__ import annotations

import os
from concurrent.futures import Executor

from lhsx._results.earlier import as_sample
from lhsx._results.runs import Runs
from lhsx._results.sample import Sample
from lhsx._study.running.checkpoint import open_checkpoint
from lhsx._study.running.executors import DaskClient, read_executor
from lhsx._study.running.progress import RunProgress
from lhsx._study.running.runner import Runner
from lhsx._table.reading import read_table
from lhsx._utils import checks
from lhsx._utils.types import Progress, RowModel, TableLike


def run(
    model: RowModel,
    inputs: TableLike | Runs,
    *,
    executor: Executor | DaskClient | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    retry_failed: bool = False,
    progress: Progress = False,
) -> Runs:
    """Run a model once for each row of `inputs`, and go on past the runs that fail.

    Parameters
    ----------
    model : callable
        It is given one row as a read-only mapping: ``x[name]``, ``x[position]`` or ``**x``. Labels
        arrive as themselves, integers as `int` and other numbers as `float`. It returns a number, a
        sequence of numbers, or a mapping from the outputs' names to numbers.
    inputs : Sample, Extension, Runs or any table, shape (n, d)
        The rows to run. Even the kept rows of an `Extension` are run, unless `checkpoint` has
        their results.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the model, with one task for each row, which is submitted when a worker is free. The
        result does not depend on it. By default the rows are run in order, in this thread.
    checkpoint : path, optional
        An SQLite file, to which each result is committed as it arrives. A row whose values are in
        it is not run again. **A changed model needs a new file**, or its old results are used.
    retry_failed : bool, default False
        Whether to run again the rows that the checkpoint records as failed.
    progress : bool or callable
        True shows a tqdm bar with the runs that are done and have failed, and the time left. A
        callable is called with the fraction done.

    Returns
    -------
    Runs
        The `inputs` and `outputs`, and the message of each run that `failed`.

    Raises
    ------
    Exception
        If the first 8 runs all fail, or every run does: whatever the first of them raised, or a
        `ModelError` if it returned something unusable. The checkpoint does not keep those failures.
    ValueError
        If the checkpoint is some other file, is damaged, is from a later version of lhsx or has
        other variables. It is left as it was.
    OSError
        If the checkpoint is in use, or cannot be written.

    Warns
    -----
    UserWarning
        Once, if any runs failed.

    See Also
    --------
    run_until : Draw and run rows until the statistics are accurate enough.
    summarize : The statistics of the outputs, with confidence intervals.

    Notes
    -----
    A run fails if it raises an `Exception`, calls `sys.exit`, returns NaN, infinity or something
    other than numbers, or returns another shape than most runs do. Its outputs are then NaN.

    Examples
    --------
    >>> import lhsx
    >>> s = lhsx.sample(100, {"width": (1, 2), "height": (0, 4)}, rng=1)
    >>> runs = lhsx.run(lambda x: x["width"] * x["height"], s)
    >>> runs
    Runs(n=100, output_names=('y',), failed=0)
    >>> round(lhsx.summarize(runs).mean, 2)
    3.0
    """
    checks.function("model", model)
    pool = read_executor(executor)
    checks.boolean("retry_failed", retry_failed)
    if retry_failed and checkpoint is None and isinstance(inputs, Runs):
        raise ValueError(
            "retry_failed needs the checkpoint of these runs, or all would be repeated"
        )
    sample = as_sample(inputs)
    if sample is None:
        table = read_table("inputs", inputs)
        sample = Sample._from_table(table)._with_types_of(table)
    with (
        RunProgress(progress, len(sample), may_stop_early=False) as bar,
        open_checkpoint(checkpoint, sample.names) as opened,
    ):
        runner = Runner(model, pool, opened, bar, retry_failed)
        results = runner.run(sample._to_table())
    runner.warn_of_failures(results.failed)
    return Runs(sample, *results)
