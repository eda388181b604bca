"""The steps of `summarize`: each output's statistics, corrected by any good surrogate."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lhsx._results.summary import Summary
from lhsx._results.summary_plots import MAX_PANELS
from lhsx._study.diagnostics import list_outputs
from lhsx._study.finished_runs import FinishedRuns
from lhsx._study.fit import MAX_FITTED_INPUTS, Fit
from lhsx._study.intervals.classical import Interval, describe_constant
from lhsx._study.intervals.single_design import OutputFit, OutputStatistics, draw_resamples
from lhsx._utils import checks
from lhsx._utils.blas_threads import one_blas_thread
from lhsx._utils.exceptions import BiasWarning, warn
from lhsx._utils.job import Job
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Mask, Names, SummaryMethod

# It allows for rounding: 1 / (1 - 0.9) is slightly more than 10.
_ROUNDING_ALLOWANCE = 1e-6
# With fewer runs, cross-validation cannot tell a good fit from a lucky one.
_MIN_RUNS_TO_FIT = 20
# The surrogate is averaged over this many large samples, whose spread shows their own error.
_SAMPLES = 8
# Together they take about this many kernel factors to predict. Each has rows within these bounds.
_PREDICTION_WORK = 4e7
_SAMPLE_ROWS = (2**11, 2**12)
# A threshold that at most this fraction of the runs passes needs larger samples, or their own error
# would be most of its probability's. They then get this much work, and up to this many rows.
_RARE_EVENT = 0.03
_RARE_EVENT_WORK = 4e8
_RARE_EVENT_ROWS = 2**15
# In any case, a sample has this many rows for each run, or its error would be most of the result's.
_ROWS_PER_RUN = 2
# Once that is more than this, their rows together only keep up with twice the runs.
_MAX_SAMPLE_ROWS = 2**13
# The curve that `plot` draws has at most this many quantiles.
_PLOTTED_PROBABILITIES = np.linspace(0.01, 0.99, 33)
# Many outputs are drawn as a fan chart, which needs only these.
_FAN_PROBABILITIES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


@one_blas_thread()
def summarize_runs(
    runs: FinishedRuns,
    probabilities: Floats,
    thresholds: Floats,
    confidence: float,
    method: SummaryMethod,
    seed: int,
    job: Job,
) -> Summary:
    """Return the statistics of two or more finished runs, with the quantiles at `probabilities`."""
    y, notes = runs.y, runs.notes()
    if runs.failure_remark:
        warn(runs.failure_remark, BiasWarning)
    plotted = _FAN_PROBABILITIES if y.shape[1] > MAX_PANELS else _PLOTTED_PROBABILITIES
    plotted = np.unique(plotted.clip(1 / len(y), 1 - 1 / len(y)))
    resamples = draw_resamples(len(y), derive_seed(seed, Stream.SURROGATE, 1))

    def analyse(output: int, fitted: OutputFit | None) -> _Output:
        is_forced = method == "surrogate"
        statistics = OutputStatistics(y[:, output], fitted, confidence, is_forced, resamples)
        return _Output.of(statistics, probabilities, thresholds, plotted)

    fit, corrected = Fit(runs, seed), {}
    notes += fit.target_notes
    obstacle = _obstacle_to_fitting(runs, fit)
    if obstacle and method == "surrogate":
        raise ValueError(f"method='surrogate' cannot be used, because {obstacle}")
    if obstacle and method == "auto":
        notes.append(f"the plain method was used, because {obstacle}")
    elif method != "plain" and runs.output_varies.any():
        for output, fitted in _average_surrogates(runs, fit, thresholds, seed, job):
            corrected[output] = analyse(output, fitted)
    results = [corrected.get(output) or analyse(output, None) for output in range(y.shape[1])]
    if runs.failure_remark and any(one.is_corrected for one in results):
        notes.append(
            "the surrogate's statistics also cover the inputs at which runs failed, as if the "
            "model went on smoothly there; method='plain' describes only the runs that finished"
        )
    notes.extend(_notes_on_outputs(results, ~runs.output_varies, runs.output_names, len(y)))
    if not runs.output_varies.any():
        warn(notes[-1], UserWarning)

    def shaped(table: Any) -> Any:
        """Move the axis of the outputs, the first, to the end, or drop it for a vector."""
        array = np.moveaxis(np.asarray(table), 0, -1)
        return (
            (array[..., 0].item() if array.ndim == 1 else array[..., 0])
            if runs.is_vector
            else array
        )

    def with_intervals(tables: list[Any]) -> list[Any]:
        return list(map(shaped, np.moveaxis(np.array(tables), -1, 0)))

    mean, low, high = with_intervals([one.mean for one in results])
    quantile, *quantile_interval = with_intervals([one.quantiles for one in results])
    probability, *probability_interval = with_intervals([one.probabilities for one in results])
    methods = tuple("surrogate" if one.is_corrected else "plain" for one in results)
    return Summary(
        mean=mean,
        standard_error=shaped([one.standard_error for one in results]),
        interval=(low, high),
        sd=shaped([one.sd for one in results]),
        quantiles=quantile,
        quantile_interval=tuple(quantile_interval),
        probabilities=probability,
        probability_interval=tuple(probability_interval),
        confidence=confidence,
        method=methods[0] if runs.is_vector else methods,
        q_squared=shaped([one.q_squared for one in results]),
        outputs=runs.output_names,
        failed=int((~runs.finished).sum()),
        notes=tuple(notes),
        _distribution=runs.spec.declared,
        _runs=len(y),
        _quantile_probabilities=probabilities,
        _thresholds=thresholds,
        _plotted_probabilities=plotted,
        _plotted_quantiles=np.moveaxis(np.array([one.plotted for one in results]), -1, 0),
    )


def read_thresholds(thresholds: Any) -> Floats:
    """Check the argument `thresholds`, and return it as an array."""
    return np.array([checks.finite("each threshold", t) for t in np.atleast_1d(thresholds)])


class _Output(NamedTuple):
    """What a summary keeps of one output. An `OutputStatistics` is too large to keep for each."""

    mean: Interval
    standard_error: float
    sd: float
    # Each of these has a row for each statistic, with its estimate and the ends of its interval.
    quantiles: Floats
    probabilities: Floats
    plotted: Floats
    q_squared: float
    is_corrected: bool
    has_poor_fit: bool
    has_dominant_run: bool

    @classmethod
    def of(
        cls, statistics: OutputStatistics, quantiles: Floats, thresholds: Floats, plotted: Floats
    ) -> _Output:
        return cls(
            *statistics.mean(),
            sd=statistics.sd(),
            quantiles=np.reshape(list(map(statistics.quantile, quantiles)), (-1, 3)),
            probabilities=np.reshape(list(map(statistics.probability, thresholds)), (-1, 3)),
            plotted=np.array(list(map(statistics.quantile, plotted))),
            q_squared=statistics.q_squared,
            is_corrected=statistics.weight > 0,
            has_poor_fit=statistics.has_poor_fit,
            has_dominant_run=statistics.has_dominant_run,
        )


def _obstacle_to_fitting(runs: FinishedRuns, fit: Fit) -> str | None:
    """Return why no surrogate can correct the statistics, or None if one can."""
    if fit.distribution_notes:
        return fit.distribution_notes[0]
    if not runs.input_varies.any():
        return "no input varies"
    if runs.input_varies.sum() > MAX_FITTED_INPUTS:
        return f"more than {MAX_FITTED_INPUTS} inputs vary"
    if len(runs.y) < _MIN_RUNS_TO_FIT:
        return f"a surrogate needs at least {_MIN_RUNS_TO_FIT} finished runs"
    return None


def _average_surrogates(
    runs: FinishedRuns, fit: Fit, thresholds: Floats, seed: int, job: Job
) -> Iterator[tuple[int, OutputFit]]:
    """Yield the number of each output that varies, with what its surrogate gives."""
    job.stage(0.7, steps=0)
    surrogates = fit.surrogates(job)
    exceeding = (runs.y[:, runs.output_varies, None] > thresholds).mean(axis=0)
    is_rare = bool((np.minimum(exceeding, 1 - exceeding) <= _RARE_EVENT).any())
    n_rows = _sample_rows(len(runs.y), surrogates[0].cost, len(exceeding), is_rare)
    samples = fit.draw(_SAMPLES, n_rows, derive_seed(seed, Stream.SURROGATE, 2), "lattice")
    job.stage(1.0, steps=0)
    for done, surrogate in enumerate(surrogates, 1):
        average = surrogate.average(samples, fit.is_independent)
        for i, output in enumerate(surrogate.outputs.tolist()):
            fitted = OutputFit(
                surrogate.residuals[:, i],
                surrogate.left_out_residuals[:, i],
                np.sort(average.predictions[:, :, i]),
                average.means[:, i],
                float(average.errors[i]),
                surrogate.jump_height,
            )
            yield output, fitted
        job.report(done / len(surrogates))


def _sample_rows(n: int, cost: int, outputs: int, is_rare: bool) -> int:
    """Return the size of each large sample, for n runs and a prediction of this cost."""
    affordable = np.clip(_PREDICTION_WORK / _SAMPLES / cost, *_SAMPLE_ROWS)
    if is_rare:
        larger = min(_RARE_EVENT_WORK / _SAMPLES / cost, _RARE_EVENT_ROWS / math.sqrt(outputs))
        affordable = max(affordable, larger)
    rows = max(affordable, min(_ROWS_PER_RUN * n, _MAX_SAMPLE_ROWS), _ROWS_PER_RUN * n / _SAMPLES)
    # A lattice is best at an odd size, and each size needs a search, so there are few sizes.
    return int(2 ** round(np.log2(rows))) + 1


def _notes_on_outputs(
    results: list[_Output], constant: Mask, names: Names, n: int
) -> Iterator[str]:
    """Yield what a reader should know of poor fits, and then of constant outputs."""
    listed = functools.partial(list_outputs, names)
    is_poor = [one.has_poor_fit for one in results]
    if any(is_poor):
        is_used = results[is_poor.index(True)].is_corrected
        used = "was used all the same" if is_used else "was not used"
        yield f"the surrogate fits {listed(is_poor)} poorly, and {used}"
    has_dominant_run = [one.has_dominant_run and not one.is_corrected for one in results]
    if any(has_dominant_run):
        yield (
            f"one run holds much of the variance of {listed(has_dominant_run)}, so the interval "
            "may not cover the mean; more runs would reach further into the tail"
        )
    if constant.any():
        yield f"{listed(constant)} {describe_constant(n)}"


def runs_to_reach(p: float) -> int:
    """Return the least number of runs from which the p-quantile can be estimated."""
    return math.ceil(1 / min(p, 1 - p) - _ROUNDING_ALLOWANCE)


def read_quantiles(quantiles: Any, n: int, subject: str) -> Floats:
    """Return the probabilities `quantiles` as an array, after checking that n runs reach them."""
    probabilities = [checks.probability("each quantile", p) for p in np.atleast_1d(quantiles)]
    for p in probabilities:
        if n < (needed := runs_to_reach(p)):
            raise ValueError(
                f"for the quantile {p:g}, {subject} must be at least {needed}, "
                f"so that the runs reach it, got {n}"
            )
    return np.array(probabilities)
