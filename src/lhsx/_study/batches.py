"""The loop of `run_until`: run a batch, summarise all runs, and stop or grow the design."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from lhsx._results.runs import Runs
from lhsx._results.tolerance import Tolerance
from lhsx._study.diagnostics import is_constant
from lhsx._study.finished_runs import read_finished_runs
from lhsx._study.growing_design import GrowingDesign
from lhsx._study.running.runner import Runner
from lhsx._study.stopping import lacks_evidence, runs_needed
from lhsx._study.summary import runs_to_reach, summarize_runs
from lhsx._utils import checks
from lhsx._utils.exceptions import BiasWarning, ConvergenceWarning, HeldWarning, held_warnings, warn
from lhsx._utils.job import Job
from lhsx._utils.limits import MAX_ROWS
from lhsx._utils.streams import draw_seed
from lhsx._utils.types import Floats


class Goal(NamedTuple):
    """The statistics that a study is for, how accurate they must be, and its budget."""

    tolerance: Tolerance
    quantiles: Floats
    thresholds: Floats
    confidence: float
    max_runs: int

    @property
    def fewest_runs(self) -> int:
        """The number of finished runs from which the statistics can be estimated at all."""
        return max(map(runs_to_reach, self.quantiles), default=2)


def run_batches(
    designs: GrowingDesign, runner: Runner, goal: Goal
) -> tuple[Runs, list[HeldWarning]]:
    """Run one design after another, and return the last one's runs and warnings.

    The warnings of a smaller design, such as of a missed target, no longer apply.
    """
    with held_warnings() as warnings:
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


def warn_of_outcome(runs: Runs, held: list[HeldWarning], runner: Runner, goal: Goal) -> None:
    """Issue the warnings of a study that has ended: of failed runs, those `held`, and of a miss."""
    runner.warn_of_failures(runs.failed)
    for warning in held:
        warn(*warning)
    if not runs.converged:
        reason = _explain_shortfall(runs, goal)
        if runner.last_batch_failed:
            reason = "the study stopped because every run of its last batch failed"
        warn(
            f"the tolerance was not met in {len(runs):,} runs, with max_runs={goal.max_runs}: "
            f"{reason}",
            ConvergenceWarning,
        )


def _with_summary(runs: Runs, goal: Goal, history: tuple[tuple[int, Floats], ...]) -> Runs:
    """Return the runs with their summary, and with whether that meets the goal."""
    y = _finished_outputs(runs)
    if len(y) < goal.fewest_runs:
        return dataclasses.replace(runs, converged=False)
    finished = read_finished_runs(runs, None, None, ())
    summary = summarize_runs(
        finished, goal.quantiles, goal.thresholds, goal.confidence, "auto", draw_seed(0), Job()
    )
    is_narrow = (goal.tolerance.width_ratios(summary._table) <= 1).all()
    return dataclasses.replace(
        runs,
        summary=summary,
        converged=bool(is_narrow and not lacks_evidence(y).any()),
        _history=(*history, (len(runs), summary._table)),
        _tolerance=(goal.tolerance.rtol, goal.tolerance.atol),
    )


def read_tolerance(rtol: float | None, atol: float | None) -> Tolerance:
    tolerance = Tolerance(
        *(
            0.0 if value is None else checks.non_negative(name, checks.finite(name, value))
            for name, value in (("rtol", rtol), ("atol", atol))
        )
    )
    if not any(tolerance):
        raise ValueError(f"rtol or atol must be positive, got rtol={rtol} and atol={atol}")
    return tolerance


def _finished_outputs(runs: Runs) -> Floats:
    return np.delete(runs.outputs.reshape(len(runs), -1), list(runs.failed), axis=0)


def _explain_shortfall(runs: Runs, goal: Goal) -> str:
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
