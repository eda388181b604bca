"""`run_until`: run a model on a growing design, until its statistics are accurate enough."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple, Unpack

import numpy as np

from lhsx._api.run import open_checkpoint
from lhsx._api.sample import SampleOptions, prefer_lattice
from lhsx._api.summarize import read_thresholds, summarize
from lhsx._joint.marginals.variables import parse_variables
from lhsx._results.runs import Runs
from lhsx._results.tolerance import Tolerance
from lhsx._study.diagnostics import is_constant
from lhsx._study.growing_design import GrowingDesign
from lhsx._study.intervals.replicates import read_quantiles, runs_to_reach
from lhsx._study.running.executors import DaskClient, read_executor
from lhsx._study.running.progress import RunProgress
from lhsx._study.running.runner import Runner
from lhsx._study.stopping import MIN_FIRST_SIZE, lacks_evidence, runs_needed
from lhsx._utils import checks
from lhsx._utils.exceptions import (
    BiasWarning,
    ConvergenceWarning,
    HeldWarning,
    RepairWarning,
    held_warnings,
    warn,
)
from lhsx._utils.limits import MAX_ROWS
from lhsx._utils.types import Count, Floats, Marginals, RowModel

# The options of `sample` that a design loses when it grows, each with its default.
_UNSUITED_OPTIONS = {"slices": 1, "per_stratum": 1, "moments": 2}


def run_until(
    model: RowModel,
    marginals: Marginals,
    *,
    max_runs: Count,
    rtol: float | None = None,
    atol: float | None = None,
    quantiles: Sequence[float] | Floats = (),
    thresholds: Sequence[float] | Floats = (),
    confidence: float = 0.95,
    executor: Executor | DaskClient | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Unpack[SampleOptions],
) -> Runs:
    """Run a model on a growing Latin hypercube, until its statistics meet a tolerance.

    The design doubles, and keeps every run. After each batch, `summarize` gives an interval for
    each output's mean, quantiles and probabilities. The study has converged once each interval ends
    within ``atol + rtol * abs(estimate)`` of its estimate, on both sides.

    Parameters
    ----------
    model : callable
        A function of one row, as in `run`.
    marginals : sequence or mapping
        The distribution of each input, as in `sample`.
    max_runs : int
        The most rows that the design may have. Failed runs count, as do those of earlier calls that
        this one continues.
    rtol, atol : float, optional
        The relative and the absolute tolerance. At least one must be positive. A statistic that may
        be 0 needs `atol`, which applies to probabilities too.
    quantiles, thresholds, confidence
        As in `summarize`. Each quantile and each threshold applies to every output.
    executor
        As in `run`.
    checkpoint : path, optional
        As in `run`. It also holds the design, so the study resumes with the same rows, with or
        without `rng`. A call with a tighter tolerance or a larger `max_runs` continues it. A
        design that was given to `run` is not continued: this function draws its own.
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
        If the checkpoint's study has other marginals, or another dependence. Other errors are as in
        `run`.

    Warns
    -----
    ConvergenceWarning
        If `max_runs` is spent first. It says about how many more runs the tolerance would take.
        Also if a whole batch fails, which stops the study.

    See Also
    --------
    run : Run the rows of one design.
    estimate : Unbiased estimates for a cheap, vectorised model.

    Notes
    -----
    The first batch has 50 to 99 rows, or more if a quantile or the number of inputs needs them. Its
    size is chosen so that doubling ends within 2% of `max_runs`. If a study is continued with
    another `max_runs`, its last batch may be a smaller one, and the design only nearly Latin.

    An output that has been constant has not converged, however narrow its interval: a rare event
    may still change it. Nor has one that differs from its commonest value in fewer than 10 runs,
    unless its values are 0 and 1.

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
    goal = _Goal(
        _read_tolerance(rtol, atol),
        read_quantiles(quantiles, max_runs, "max_runs"),
        read_thresholds(thresholds),
        checks.probability("confidence", confidence),
    )
    variables = parse_variables(marginals)
    progress = options.pop("progress", False)
    _check_options(options)
    prefer_lattice(options)
    # A target correlation can be met only with more rows than variables.
    min_size = max(MIN_FIRST_SIZE, goal.fewest_runs, 2 * len(variables))

    with open_checkpoint(checkpoint, variables.names) as opened:
        designs = GrowingDesign(variables, dict(options), min_size, max_runs, opened)
        with RunProgress(progress, designs.sizes[-1], may_stop_early=True) as bar:
            runner = Runner(model, pool, opened, bar)
            runs, warnings = _run_batches(designs, runner, goal)
    runner.warn_of_failures(runs.failed)
    for warning in warnings:
        warn(*warning)
    if not runs.converged:
        reason = _explain_shortfall(runs, goal)
        if runner.last_batch_failed:
            reason = "the study stopped because every run of its last batch failed"
        warn(
            f"the tolerance was not met in {len(runs):,} runs, with max_runs={max_runs}: {reason}",
            ConvergenceWarning,
        )
    return runs


class _Goal(NamedTuple):
    """The statistics that a study is for, and how accurate they must be."""

    tolerance: Tolerance
    quantiles: Floats
    thresholds: Floats
    confidence: float

    @property
    def fewest_runs(self) -> int:
        """The number of finished runs from which the statistics can be estimated at all."""
        return max(map(runs_to_reach, self.quantiles), default=2)


def _run_batches(
    designs: GrowingDesign, runner: Runner, goal: _Goal
) -> tuple[Runs, list[HeldWarning]]:
    """Run one design after another, and return the last one's runs and warnings.

    The warnings of a smaller design, such as of a missed target, no longer apply.
    """
    with held_warnings(apart_from=RepairWarning) as warnings:
        design = designs.first()
    history: tuple[tuple[int, Floats], ...] = ()
    while True:
        runs = Runs(design, *runner.run(design._to_table()))
        with held_warnings() as from_summary:
            runs = _with_summary(runs, goal, history)
        # `_explain_shortfall` tells of a constant output.
        warnings += [one for one in from_summary if one.category is BiasWarning]
        history = runs._history
        is_last = len(design) == designs.sizes[-1] or runner.last_batch_failed
        if is_last or (runs.converged and not designs.is_stored_beyond(design)):
            return runs, warnings
        with held_warnings() as next_warnings:
            next_design = designs.after(design)
        # A batch that an earlier call has finished costs nothing, and so is always used.
        if runs.converged and not runner.has_stored(next_design._to_table()):
            return runs, warnings
        design, warnings = next_design, next_warnings


def _with_summary(runs: Runs, goal: _Goal, history: tuple[tuple[int, Floats], ...]) -> Runs:
    """Return the runs with their summary, and with whether that meets the goal."""
    y = _finished_outputs(runs)
    if len(y) < goal.fewest_runs:
        return dataclasses.replace(runs, converged=False)
    summary = summarize(
        runs, quantiles=goal.quantiles, thresholds=goal.thresholds, confidence=goal.confidence
    )
    is_narrow = (goal.tolerance.width_ratios(summary._table) <= 1).all()
    return dataclasses.replace(
        runs,
        summary=summary,
        converged=bool(is_narrow and not lacks_evidence(y).any()),
        _history=(*history, (len(runs), summary._table)),
        _tolerance=(goal.tolerance.rtol, goal.tolerance.atol),
    )


def _read_tolerance(rtol: float | None, atol: float | None) -> Tolerance:
    tolerance = Tolerance(
        *(
            0.0 if value is None else checks.non_negative(name, checks.finite(name, value))
            for name, value in (("rtol", rtol), ("atol", atol))
        )
    )
    if not any(tolerance):
        raise ValueError(f"rtol or atol must be positive, got rtol={rtol} and atol={atol}")
    return tolerance


def _check_options(options: Mapping[str, Any]) -> None:
    """Refuse the options of `sample` that a growing design loses, and warn of a biased one."""
    for name, value in options.items():
        if name not in SampleOptions.__annotations__:
            hint = checks.suggestion(name, [*SampleOptions.__annotations__, "rtol", "atol"])
            raise TypeError(f"run_until() got an unexpected keyword argument {name!r}{hint}")
        if name in _UNSUITED_OPTIONS and value != _UNSUITED_OPTIONS[name]:
            raise checks.conflict(name, "run_until", "the design would lose it as it grows")
    if options.get("points") in ("median", "mean", "tail-mean"):
        warn(
            f"with points={options['points']!r} the statistics can be biased, and their intervals "
            "do not allow for that",
            BiasWarning,
        )


def _finished_outputs(runs: Runs) -> Floats:
    return np.delete(runs.outputs.reshape(len(runs), -1), list(runs.failed), axis=0)


def _explain_shortfall(runs: Runs, goal: _Goal) -> str:
    """Return why a study has not converged, and about how many more runs it would take."""
    y, tolerance = _finished_outputs(runs), goal.tolerance
    if runs.summary is None:
        return f"only {len(y):,} finished, and the statistics need {goal.fewest_runs:,}"
    if (lacking := np.flatnonzero(lacks_evidence(y))).size:
        subject = f"the output {runs.output_names[lacking[0]]!r}"
        if is_constant(y)[lacking[0]]:
            other_ratios = np.delete(tolerance.width_ratios(runs.summary._table), lacking, axis=0)
            others_meet = other_ratios.size and other_ratios.max() <= 1
            others = "The outputs that vary meet the tolerance. " if others_meet else ""
            return (
                f"{subject} was constant, so nothing shows how many more runs it would take. "
                f"{others}If it cannot vary, a new study can leave it out"
            )
        return (
            f"{subject} was the same in all but a few runs, which say little of how large it can "
            f"be. It would take at least {len(runs):,} more runs, and perhaps many times that"
        )

    sizes = [size for size, _ in runs._history]
    all_ratios = np.array([tolerance.width_ratios(table) for _, table in runs._history])
    output, statistic = np.unravel_index(all_ratios[-1].argmax(), all_ratios[-1].shape)
    subject = f"{runs.output_names[output]!r} ({runs.summary._statistic_names[statistic]})"
    _, low, high = runs.summary._table[output, statistic]
    advice = ""
    if not tolerance.atol and low <= 0 <= high:
        advice = ". That interval includes 0, and for a statistic of 0 only atol can be met"
    ratios = all_ratios[:, output, statistic].tolist()
    more = runs_needed(sizes, ratios) - len(runs) if ratios[-1] < math.inf else math.inf
    if more > MAX_ROWS:
        return f"{subject} would take billions more runs{advice}"
    return (
        f"the half-width for {subject} is {ratios[-1]:.3g} times the tolerance, which would "
        f"take roughly {max(float(f'{more:.2g}'), 1):,.0f} more runs{advice}"
    )
