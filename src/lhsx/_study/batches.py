"""The loop of `run_until`: run a batch, summarise all runs, and stop or grow the design."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from lhsx._results.runs import Runs
from lhsx._results.tolerance import Tolerance
from lhsx._study.assumptions.marginals import describe_unseen_values
from lhsx._study.diagnostics import is_constant
from lhsx._study.finished_runs import read_finished_runs
from lhsx._study.growing_design import GrowingDesign
from lhsx._study.running.progress import RunProgress
from lhsx._study.running.runner import Runner
from lhsx._study.stopping import lacks_evidence, runs_needed
from lhsx._study.summary import runs_to_reach, summarize_runs
from lhsx._utils import checks
from lhsx._utils.exceptions import BiasWarning, ConvergenceWarning, held_warnings, warn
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


def run_study(designs: GrowingDesign, runner: Runner, goal: Goal, progress: RunProgress) -> Runs:
    """Run one design after another, and return the last one's runs.

    Only the last design's warnings are issued. A smaller one's, as of a missed target, are void.
    """
    with held_warnings() as warnings:
        design = designs.first()
    history: tuple[tuple[int, Floats], ...] = ()
    while True:
        runs = runner.run(design, progress)
        with held_warnings() as from_summary:
            try:
                runs, shortfall = _with_summary(runs, goal, history)
            except Exception as error:
                runs = dataclasses.replace(runs, converged=False)
                shortfall = f"its analysis raised {error!r}, but the result has all the runs"
                break
        # The shortfall tells of a constant output, and of one with too few runs.
        warnings += [one for one in from_summary if one.category is BiasWarning]
        history = runs._history
        if runner.last_batch_failed:
            shortfall = "the study stopped because every run of its last batch failed"
        if len(design) == designs.sizes[-1] or runner.last_batch_failed:
            break
        if runs.converged and not designs.is_stored_beyond(design):
            break
        with held_warnings() as next_warnings:
            next_design = designs.after(design)
        # A batch that an earlier call has finished costs nothing, and so is always used.
        if runs.converged and not runner.has_stored(next_design):
            break
        design, warnings = next_design, next_warnings

    progress.finish()
    runner.warn_of_results(runs)
    for warning in warnings:
        warn(*warning)
    if not runs.converged:
        warn(
            f"the tolerance was not met in {len(runs):,} runs, with max_runs={goal.max_runs}: "
            f"{shortfall}",
            ConvergenceWarning,
        )
    return runs


def _with_summary(
    runs: Runs, goal: Goal, history: tuple[tuple[int, Floats], ...]
) -> tuple[Runs, str | None]:
    """Return the runs with their summary, and why that does not meet the goal, if it does not."""
    finished = read_finished_runs(runs, None, None, ())
    counts, shortfall = finished.n_finished, None
    if counts.min() < goal.fewest_runs:
        which = f" with a value of {runs.output_names[counts.argmin()]!r}" * bool(np.ptp(counts))
        shortfall = (
            f"only {counts.min():,} finished{which}, and the statistics need {goal.fewest_runs:,}"
        )
    if counts.max() < goal.fewest_runs:
        return dataclasses.replace(runs, converged=False), shortfall
    summary = summarize_runs(
        finished, goal.quantiles, goal.thresholds, goal.confidence, "auto", draw_seed(0), Job()
    )
    # A later batch can bring another output.
    history = tuple(one for one in history if one[1].shape == summary._table.shape)
    runs = dataclasses.replace(
        runs,
        summary=summary,
        _history=(*history, (len(runs), summary._table)),
        _tolerance=(goal.tolerance.rtol, goal.tolerance.atol),
    )
    shortfall = shortfall or _explain_lack_of_evidence(runs, goal) or _explain_width(runs, goal)
    return dataclasses.replace(runs, converged=shortfall is None), shortfall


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


def _explain_lack_of_evidence(runs: Runs, goal: Goal) -> str | None:
    """Return why the intervals cannot be trusted yet, however narrow they are; else None."""
    assert runs.summary
    columns = [y[~np.isnan(y), None] for y in runs.outputs.reshape(len(runs), -1).T]
    if lacking := [k for k, y in enumerate(columns) if lacks_evidence(y)[0]]:
        subject = f"the output {runs.output_names[lacking[0]]!r}"
        if is_constant(columns[lacking[0]])[0]:
            other_ratios = np.delete(
                goal.tolerance.width_ratios(runs.summary._table), lacking, axis=0
            )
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
    for remark in describe_unseen_values(runs.inputs.values, runs.inputs._spec.joint):
        return f"{remark}, and the model may differ there; run more rows, or study that case alone"
    return None


def _explain_width(runs: Runs, goal: Goal) -> str | None:
    """Return which interval is too wide, and about how many more runs it would take; else None."""
    assert runs.summary
    tolerance = goal.tolerance
    if (tolerance.width_ratios(runs.summary._table) <= 1).all():
        return None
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
