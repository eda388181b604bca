"""The loop of `run_until`: run a batch, summarise all runs, and stop or grow the design."""

import dataclasses
import itertools
import math

import numpy as np

from lhsx._results.runs import Runs
from lhsx._results.summary import Summary
from lhsx._results.tolerance import Tolerance
from lhsx._study.assumptions.marginals import describe_unseen_values
from lhsx._study.diagnostics import is_constant
from lhsx._study.finished_runs import FinishedRuns, read_finished_runs
from lhsx._study.goal import Goal
from lhsx._study.growing_design import GrowingDesign
from lhsx._study.input_distribution import describe_unvaried_conditionals
from lhsx._study.running.progress import RunProgress
from lhsx._study.running.runner import Runner
from lhsx._study.stopping import lacks_evidence, runs_needed
from lhsx._study.summary import summarize_runs
from lhsx._utils.exceptions import BiasWarning, ConvergenceWarning, held_warnings, warn
from lhsx._utils.job import Job
from lhsx._utils.limits import MAX_ROWS
from lhsx._utils.streams import draw_seed
from lhsx._utils.types import Floats, Mask

# Larger samples of the inputs narrow an interval by at most this factor, and only if the fit is
# this good. They take longer, so they are tried only where they could end the study.
_MAX_GAIN_OF_LARGER_SAMPLES = 3.0
_MIN_Q_SQUARED_FOR_LARGER_SAMPLES = 0.99


def run_study(designs: GrowingDesign, runner: Runner, goal: Goal, progress: RunProgress) -> Runs:
    """Run one design after another, and return the last one's runs.

    Only the last design's warnings are issued. A smaller one's, as of a missed target, are void.
    """
    with held_warnings() as warnings:
        design = designs.first()
    history: tuple[tuple[int, Floats], ...] = ()
    while True:
        runs = runner.run(design, progress)
        goal.check_names(runs.output_names, runs.outputs.reshape(len(runs), -1))
        with held_warnings() as from_summary:
            try:
                runs, obstacle = _with_summary(runs, goal, history)
            except Exception as error:
                runs = dataclasses.replace(runs, converged=False)
                obstacle = f"its analysis raised {error!r}, but the result has all the runs"
                break
        # The obstacle tells of a constant output, and of one with too few runs.
        warnings += [one for one in from_summary if one.category is BiasWarning]
        history = runs._history
        if runner.last_batch_failed:
            obstacle = "the study stopped because every run of its last batch failed"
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
            f"{obstacle}",
            ConvergenceWarning,
        )
    return runs


def _with_summary(
    runs: Runs, goal: Goal, history: tuple[tuple[int, Floats], ...]
) -> tuple[Runs, str | None]:
    """Return the runs with their summary, and why that does not meet the goal, if it does not."""
    finished, fewest = read_finished_runs(runs, None, None, ()), goal.statistics.fewest_runs
    counts, is_judged, obstacle = finished.n_finished, goal.judges(runs.output_names), None
    if (scarce := np.flatnonzero(is_judged & (counts < fewest))).size:
        output = scarce[counts[scarce].argmin()]
        which = f" with a value of {runs.output_names[output]!r}" * bool(np.ptp(counts))
        obstacle = f"only {counts[output]:,} finished{which}, and the statistics need {fewest:,}"
    if counts.max() < fewest:
        obstacle = obstacle or f"only {counts.max():,} finished, and the statistics need {fewest:,}"
        return dataclasses.replace(runs, converged=False), obstacle
    summary, tolerance = _summarize(finished, goal)
    # A later batch can bring another output.
    history = tuple(one for one in history if one[1].shape == summary._table.shape)
    runs = dataclasses.replace(
        runs,
        summary=summary,
        _history=(*history, (len(runs), summary._table)),
        _tolerance=(tolerance.rtol, tolerance.atol),
    )
    obstacle = obstacle or (
        _explain_lack_of_evidence(runs, is_judged)
        or _explain_unseen_values(runs, finished)
        or _explain_width(runs)
    )
    return dataclasses.replace(runs, converged=obstacle is None), obstacle


def _summarize(runs: FinishedRuns, goal: Goal) -> tuple[Summary, Tolerance]:
    """Return the summary of `summarize`, or one from larger samples if only that would do."""
    arguments = runs, goal.statistics, draw_seed(0), Job()
    summary = summarize_runs(*arguments)
    tolerance = goal.tolerance(runs.output_names, summary._rows)
    ratios = tolerance.width_ratios(summary._table)
    too_wide = [row for row, ratio in zip(summary._rows, ratios, strict=True) if ratio > 1]
    if (
        1 < ratios.max() <= _MAX_GAIN_OF_LARGER_SAMPLES
        and all(row.statistic != "mean" for row in too_wide)
        and np.max(summary.q_squared) >= _MIN_Q_SQUARED_FOR_LARGER_SAMPLES
    ):
        with held_warnings():
            precise = summarize_runs(*arguments, is_precise=True)
        if tolerance.width_ratios(precise._table).max() <= 1:
            return precise, tolerance
    return summary, tolerance


def _explain_lack_of_evidence(runs: Runs, is_judged: Mask) -> str | None:
    """Return why the intervals cannot be trusted yet, however narrow they are; else None."""
    assert runs.summary
    columns = [y[~np.isnan(y), None] for y in runs.outputs.reshape(len(runs), -1).T]
    if lacking := [k for k in np.flatnonzero(is_judged) if lacks_evidence(columns[k])[0]]:
        names = [runs.output_names[k] for k in lacking]
        subject = f"the output {names[0]!r}"
        if is_constant(columns[lacking[0]])[0]:
            ratios = Tolerance(*runs._tolerance).width_ratios(runs.summary._table)
            other_ratios = ratios[[row.subject not in names for row in runs.summary._rows]]
            others_meet = other_ratios.size and other_ratios.max() <= 1
            others = "The outputs that vary meet the tolerance. " if others_meet else ""
            return (
                f"{subject} was constant, so nothing shows how many more runs it would take. "
                f"{others}If it cannot vary, give tolerances by name, and none for it"
            )
        return (
            f"{subject} was the same in all but a few runs, which say little of how large it can "
            f"be. It would take at least {len(runs):,} more runs, and perhaps many times that"
        )
    return None


def _explain_unseen_values(runs: Runs, finished: FinishedRuns) -> str | None:
    """Return which value of an input must still be run; else None."""
    joint, values = runs.inputs._spec.joint, runs.inputs.values
    ordinary = values[:, joint.transform.ordinary_columns] if joint.transform else values
    for remark in itertools.chain(
        describe_unseen_values(ordinary, joint.ordinary),
        describe_unvaried_conditionals(finished, finished.spec),
    ):
        return f"{remark}, and the model may differ there; run more rows, or study that case alone"
    return None


def _explain_width(runs: Runs) -> str | None:
    """Return which interval is too wide, and about how many more runs it would take; else None."""
    assert runs.summary
    tolerance, table = Tolerance(*runs._tolerance), runs.summary._table
    if (tolerance.width_ratios(table) <= 1).all():
        return None
    sizes = [size for size, _ in runs._history]
    all_ratios = np.array([tolerance.width_ratios(one) for _, one in runs._history])
    widest = int(all_ratios[-1].argmax())
    row, (_, low, high) = runs.summary._rows[widest], table[widest]
    subject = f"{row.subject!r} ({'its probability' if row.is_event else row.statistic})"
    advice = ""
    if not np.broadcast_to(tolerance.atol, len(table))[widest] and low <= 0 <= high:
        advice = ". That interval includes 0, and for a statistic of 0 only atol can be met"
    ratios = all_ratios[:, widest].tolist()
    more = runs_needed(sizes, ratios) - len(runs) if ratios[-1] < math.inf else math.inf
    if more > MAX_ROWS:
        return f"{subject} would take billions more runs{advice}"
    return (
        f"the half-width for {subject} is {ratios[-1]:.3g} times the tolerance, which would "
        f"take roughly {max(float(f'{more:.2g}'), 1):,.0f} more runs{advice}"
    )
