"""`run`: a model's outputs for each row of a design, in parallel and with a checkpoint."""

from __future__ import annotations

import os
from concurrent.futures import Executor

from lhsx._results.runs import Runs
from lhsx._study.running.checkpoint import open_checkpoint
from lhsx._study.running.executors import DaskClient, read_executor
from lhsx._study.running.progress import RunProgress
from lhsx._study.running.rescue import keeping_runs
from lhsx._study.running.resuming import choose_seed, earlier_outcomes, read_design
from lhsx._study.running.runner import Runner
from lhsx._utils import checks
from lhsx._utils.streams import draw_seed
from lhsx._utils.types import Progress, RowModel, Seed, TableLike


def run(
    model: RowModel,
    inputs: TableLike | Runs,
    *,
    executor: Executor | DaskClient | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    retry_failed: bool = False,
    rng: Seed = None,
    progress: Progress = False,
) -> Runs:
    """Run a model once for each row of `inputs`, and go on past the runs that fail.

    Parameters
    ----------
    model : callable
        It is given one row as a read-only mapping: ``x[name]``, ``x[position]`` or ``**x``. Labels
        arrive as themselves, integers as `int` and other numbers as `float`. A stochastic model
        draws from ``x.rng``, a NumPy generator of that run's own. It returns a number, a sequence
        of numbers, or a record such as a mapping or a dataclass, which may hold numbers, arrays,
        text and other records. A `Program` makes another program a model.
    inputs : Sample, Extension, Runs or any table, shape (n, d)
        The rows to run. Even the kept rows of an `Extension` are run, unless `checkpoint` has
        their results. The `runs` of an exception from this function are continued.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the model, with one task for each row. The result does not depend on it. By default
        the rows are run in this thread, and in order unless the first 8 fail.
    checkpoint : path, optional
        An SQLite file, to which each result is committed as it arrives. A row whose values are in
        it is not run again. **A changed model needs a new file**, or its old results are used.
        Only a change to a `Program` is noticed.
    retry_failed : bool, default False
        Whether to run again the rows that the checkpoint records as failed. Without a checkpoint,
        it runs again the failed rows of `inputs`, if that is a `Runs`.
    rng : int, Generator or SeedSequence, optional
        The seed of each run's ``x.rng``, which then depends only on the row's values and on how
        many equal rows come before it. By default it is the checkpoint's, or else a new one.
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
        If the first 8 runs and 4 more from all over the table fail, or every run does: whatever the
        first of them raised, or a `ModelError` if it returned something unusable. The checkpoint
        does not keep those failures.
    ValueError
        If the checkpoint is some other file, is damaged, is from a later version of lhsx, has other
        variables, or has these rows with other rounding. It is left as it was.
    OSError
        If the checkpoint is in use, or cannot be written.

    Warns
    -----
    UserWarning
        If any runs failed, or some lacked an output or had it in another unit.
    BiasWarning
        If the executor has copied a generator of the model's, so that runs draw the same numbers.

    See Also
    --------
    run_until : Draw and run rows until the statistics are accurate enough.
    summarize : The statistics of the outputs, with confidence intervals.

    Notes
    -----
    A run fails if it raises an `Exception`, calls `sys.exit`, returns no finite number, or returns
    another shape than most runs do. Its outputs are then NaN. A NaN in one output leaves the others
    alone.

    Any exception that ends the call after a run, even `KeyboardInterrupt`, has the runs so far as
    its attribute `runs`.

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
    own_seed = None if rng is None else draw_seed(rng)
    design, earlier = read_design(inputs), earlier_outcomes(inputs, checkpoint, retry_failed)
    bar = RunProgress(progress, len(design), may_stop_early=False)
    with bar, open_checkpoint(checkpoint, design.names) as opened:
        seed = choose_seed(own_seed, inputs if earlier else None, opened, design)
        runner = Runner(model, pool, opened, seed, retry_failed, earlier)
        with keeping_runs(runner):
            runs = runner.run(design, bar)
            bar.finish()
            runner.warn_of_results(runs)
    return runs
