"""`run_until`: run a model on a growing design, until its statistics are accurate enough."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Unpack

from lhsx._api.sample import SampleOptions, read_sample_options
from lhsx._results.runs import Runs
from lhsx._study.batches import run_study
from lhsx._study.goal import Goal
from lhsx._study.growing_design import GrowingDesign, check_growing_options
from lhsx._study.requested import Statistics
from lhsx._study.running.checkpoint import open_checkpoint
from lhsx._study.running.executors import DaskClient, read_executor
from lhsx._study.running.progress import RunProgress
from lhsx._study.running.rescue import keeping_runs
from lhsx._study.running.runner import Runner
from lhsx._utils import checks
from lhsx._utils.limits import MAX_ROWS
from lhsx._utils.types import Count, Event, Floats, Marginals, RowModel, Thresholds


def run_until(
    model: RowModel,
    marginals: Marginals,
    *,
    max_runs: Count,
    rtol: float | Mapping[Any, float] | None = None,
    atol: float | Mapping[Any, float] | None = None,
    quantiles: Sequence[float] | Floats = (),
    shortfalls: Sequence[float] | Floats = (),
    thresholds: Thresholds = (),
    events: Mapping[Any, Event] | None = None,
    confidence: float = 0.95,
    executor: Executor | DaskClient | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    retry_failed: bool = False,
    **options: Unpack[SampleOptions],
) -> Runs:
    """Run a model on a growing Latin hypercube, until its statistics meet a tolerance.

    The design doubles, and keeps every run. After each batch, `summarize` gives an interval for
    each output's mean, and for any other statistics that are requested. The study has converged
    once each of those intervals ends within ``atol + rtol * abs(estimate)`` of its estimate, on
    both sides.

    Parameters
    ----------
    model : callable
        A function of one row, as in `run`. Its ``x.rng`` follows from `rng`.
    marginals : Joint, sequence or mapping
        The distribution of each input, as in `sample`.
    max_runs : int
        The most rows that the design may have. Failed runs count, as do those of earlier calls that
        this one continues.
    rtol, atol : float or mapping, optional
        The relative and the absolute tolerance. At least one must be positive. A statistic that may
        be 0 needs `atol`, which applies to probabilities too. A mapping gives them by the name of
        an output, a series or an event. One that has no tolerance does not hold the study back.
    quantiles, shortfalls, thresholds, events, confidence
        As in `summarize`.
    executor
        As in `run`.
    checkpoint : path, optional
        As in `run`. It also holds the design, so the study resumes with the same rows, with or
        without `rng`. A call with a tighter tolerance or a larger `max_runs` continues it. A
        design that was given to `run` is not continued: this function draws its own.
    retry_failed : bool, default False
        Whether to run again the rows that the checkpoint records as failed.
    **options
        Keyword arguments of `sample`, such as `corr` and `rng`, but not `slices`, `per_stratum` or
        `moments`. Here `pairing` is "lattice" by default, unless `like` is given; `method` applies
        to the first batch; and `progress` is as in `run`.

    Returns
    -------
    Runs
        All the runs, with their `summary`, and whether the study `converged`.

    Raises
    ------
    ValueError
        If the checkpoint's study has other marginals, or another dependence. Also, after the first
        batch, if a tolerance, a threshold or an event names no output of the model. Other errors
        are as in `run`. Each has any finished runs as its attribute `runs`.

    Warns
    -----
    ConvergenceWarning
        If `max_runs` is spent first. It says about how many more runs the tolerance would take.
        Also if a whole batch fails or its analysis does, which stops the study.

    See Also
    --------
    run : Run the rows of one design.
    estimate : Unbiased estimates for a cheap, vectorised model.

    Notes
    -----
    The first batch has 50 to 99 rows, or more if a quantile or the number of inputs needs them. Its
    size is chosen so that doubling ends within 2% of `max_runs`. If a study is continued with
    another `max_runs`, its last batch may be a smaller one, and the design only nearly Latin.

    With independent inputs, the designs are nested lattices, each about as good as a new one of its
    size. That takes a first batch of about four rows for each input, so with more than ten inputs
    it may have up to 199 rows. With too many for that, each batch is a lattice of its own.

    An output that has been constant has not converged, however narrow its interval: a rare event
    may still change it. Nor has one that differs from its commonest value in fewer than 10 runs,
    unless its values are 0 and 1. Nor has a study in which some label of a categorical input has
    not yet been run.

    Examples
    --------
    >>> import lhsx
    >>> marginals = {"width": (1, 2), "height": (0, 4)}
    >>> runs = lhsx.run_until(
    ...     lambda x: x["width"] * x["height"], marginals, rtol=0.01, max_runs=1600, rng=1
    ... )
    >>> runs.converged, len(runs), round(runs.summary.mean, 2)
    (True, 100, 3.0)
    """
    checks.function("model", model)
    pool = read_executor(executor)
    max_runs = checks.integer("max_runs", max_runs, low=2, high=MAX_ROWS)
    checks.boolean("retry_failed", retry_failed)
    statistics = Statistics.from_arguments(quantiles, shortfalls, thresholds, events, confidence)
    goal = Goal.from_arguments(statistics, rtol, atol, max_runs)
    joint, design_options = read_sample_options(run_until, marginals, options)
    check_growing_options(design_options)
    rng, workers = options.get("rng"), options.get("workers", 1)
    with open_checkpoint(checkpoint, joint.column_names) as opened:
        designs = GrowingDesign(
            joint, design_options, rng, workers, statistics.fewest_runs, max_runs, opened
        )
        runner = Runner(model, pool, opened, designs.run_seed, retry_failed)
        bar = RunProgress(options.get("progress", False), designs.sizes[-1], may_stop_early=True)
        with bar, keeping_runs(runner):
            return run_study(designs, runner, goal, bar)
