"""The steps of `summarize`: each output's statistics, corrected by any good surrogate."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from lhsx._results.summary import Summary
from lhsx._results.summary_plots import MAX_PANELS
from lhsx._study.diagnostics import list_outputs
from lhsx._study.finished_runs import FinishedRuns
from lhsx._study.fit import MAX_FITTED_INPUTS, Fit
from lhsx._study.intervals.classical import describe_constant
from lhsx._study.intervals.single_design import OutputFit, OutputStatistics, draw_resamples
from lhsx._study.observations import Observations
from lhsx._study.surrogate.basis import InputValues
from lhsx._utils import checks
from lhsx._utils.blas_threads import one_blas_thread
from lhsx._utils.exceptions import BiasWarning, warn
from lhsx._utils.job import Job
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, SummaryMethod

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
# Beside a quantile or a threshold, it goes on this far into each tail that the runs reach.
_PLOTTED_TAIL = 10 ** -np.arange(2.5, 5.5, 0.5)
# Many outputs are drawn as a fan chart, which needs only these.
_FAN_PROBABILITIES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
# For progress, the fraction of the time that fitting takes.
_FITTING_TIME = 0.7
_LARGEST = np.finfo(np.float64).max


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
    """Return the statistics of the outputs that have enough runs, which some must have."""
    runs = runs.with_enough_runs(lambda data: has_enough_runs(data, probabilities))
    notes = runs.notes()
    for remark in runs.bias_remarks():
        warn(remark, BiasWarning)
    n, k = int(runs.finished.sum()), len(runs.output_names)
    plotted = _plotted_probabilities(n, k, probabilities, len(thresholds) > 0)
    request = _Request(probabilities, thresholds, plotted, confidence, method, seed)

    fit = Fit(runs, seed) if runs.names else None
    notes += fit.distribution.notes if fit else []
    job.stage(1.0, steps=0)
    by_output: dict[int, _Output] = {}
    large_samples: dict[int, list[list[InputValues]]] = {}
    for number, data in enumerate(runs.observations):
        obstacle = _obstacle_to_fitting(runs, data, fit, method)
        if obstacle and method == "surrogate":
            raise ValueError(f"method='surrogate' cannot be used, because {obstacle}")
        if obstacle and fit and (method == "auto" or fit.distribution.is_contradicted):
            notes.append(f"the plain method was used, because {obstacle}")
        fits: Iterable[tuple[int, OutputFit | None]] = ()
        if fit and not obstacle and method != "plain" and data.output_varies.any():
            report = job.part(number, len(runs.observations))
            fits = _average_surrogates(data, fit, request, large_samples, report)
        by_output |= _analyse(data, fits, request)
    results = [by_output[output] for output in range(k)]
    if runs.failure_remark and any(one.is_corrected for one in results):
        notes.append(
            "the surrogate's statistics also cover the inputs at which runs failed, as if the "
            "model went on smoothly there; method='plain' describes only the runs that finished"
        )
    notes.extend(_notes_on_outputs(results, runs))
    if all(one.is_constant for one in results):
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
    methods = tuple("surrogate" if one.uses_fit else "plain" for one in results)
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
        failed=len(runs.finished) - n,
        notes=tuple(dict.fromkeys(notes)),
        _distribution=runs.spec.declared,
        _runs=n,
        _runs_by_output=tuple(runs.n_finished.tolist()),
        _is_corrected=tuple(one.is_corrected for one in results),
        _quantile_probabilities=probabilities,
        _thresholds=thresholds,
        _plotted_probabilities=plotted,
        _plotted_quantiles=np.moveaxis(np.array([one.plotted for one in results]), -1, 0),
    )


def read_thresholds(thresholds: Any) -> Floats:
    """Check the argument `thresholds`, and return it as an array."""
    return np.array([checks.finite("each threshold", t) for t in np.atleast_1d(thresholds)])


def has_enough_runs(data: Observations, probabilities: Floats) -> bool:
    """Return whether a mean, and the quantiles at these probabilities, can be estimated."""
    return len(data.y) >= 2 and data.n_runs >= max(map(runs_to_reach, probabilities), default=2)


class _Request(NamedTuple):
    """The arguments of `summarize_runs`, with the probabilities of the curve that `plot` draws."""

    probabilities: Floats
    thresholds: Floats
    plotted: Floats
    confidence: float
    method: SummaryMethod
    seed: int


class _Output(NamedTuple):
    """What a summary keeps of one output. An `OutputStatistics` is too large to keep for each."""

    mean: Floats
    standard_error: float
    sd: float
    # Each of these has a row for each statistic, with its estimate and the ends of its interval.
    quantiles: Floats
    probabilities: Floats
    plotted: Floats
    q_squared: float
    # Whether the fit has changed an estimate, and whether it has changed that or an interval.
    is_corrected: bool
    uses_fit: bool
    has_poor_fit: bool
    has_dominant_run: bool
    is_constant: bool
    # Whether replicates show that most of what the fit leaves unexplained is noise.
    is_noisy: bool


def _analyse(
    data: Observations, fits: Iterable[tuple[int, OutputFit | None]], request: _Request
) -> dict[int, _Output]:
    """Return the statistics of a set of outputs by their positions, given the fits to some."""
    resamples = draw_resamples(len(data.y), derive_seed(request.seed, Stream.SURROGATE, 1))
    settings = request.confidence, request.method == "surrogate", resamples

    def analyse(i: int, fit: OutputFit | None) -> _Output:
        y, replicates, scale = data.y[:, i], data.replicates[:, :, i], data.scale[i]
        extremes = replicates.min(keepdims=True)[0], replicates.max(keepdims=True)[0]
        of_means = of_runs = OutputStatistics(y, extremes, fit, *settings)
        if data.noise[i]:
            independent_runs = int(len(y) / np.mean(1 / data.counts))
            fit = fit and fit.of_replicates(y, replicates)
            of_runs = OutputStatistics(replicates, extremes, fit, *settings, independent_runs)

        def unscaled(values: Any) -> Any:
            return np.clip(values, -_LARGEST / scale, _LARGEST / scale) * scale

        mean, standard_error, uses_fit = of_means.mean()
        exceedances = list(map(of_runs.probability, request.thresholds / scale))
        return _Output(
            unscaled(mean),
            unscaled(standard_error),
            sd=unscaled(of_runs.sd()),
            quantiles=unscaled(list(map(of_runs.quantile, request.probabilities))).reshape(-1, 3),
            probabilities=np.reshape(exceedances, (-1, 3)),
            plotted=unscaled(list(map(of_runs.quantile, request.plotted))),
            q_squared=of_runs.q_squared,
            is_corrected=of_means.weight > 0,
            uses_fit=uses_fit or of_means.weight > 0,
            has_poor_fit=of_means.has_poor_fit,
            has_dominant_run=of_runs.has_dominant_run,
            is_constant=not np.ptp(replicates),
            is_noisy=2 * data.noise_in_means[i]
            > (1 - of_means.q_squared) * data.variance_of_means[i],
        )

    fitted = {i: analyse(i, fit) for i, fit in fits}
    return {k: fitted.get(i) or analyse(i, None) for i, k in enumerate(data.outputs.tolist())}


def _plotted_probabilities(n: int, k: int, probabilities: Floats, has_thresholds: bool) -> Floats:
    """Return the probabilities of the quantiles that `plot` draws, for k outputs of n runs."""
    plotted = _FAN_PROBABILITIES if k > MAX_PANELS else _PLOTTED_PROBABILITIES
    if k <= MAX_PANELS and (has_thresholds or len(probabilities)):
        plotted = np.r_[plotted, _PLOTTED_TAIL, 1 - _PLOTTED_TAIL]
    return np.unique(plotted.clip(1 / n, 1 - 1 / n))


def _obstacle_to_fitting(
    runs: FinishedRuns, data: Observations, fit: Fit | None, method: SummaryMethod
) -> str | None:
    """Return why no surrogate can correct the statistics of these outputs, or None if one can."""
    if fit and fit.distribution.obstacle:
        return fit.distribution.obstacle
    if not data.input_varies.any():
        return "no input varies"
    if runs.input_varies.sum() > MAX_FITTED_INPUTS:
        return f"more than {MAX_FITTED_INPUTS} inputs vary"
    if len(data.y) < _MIN_RUNS_TO_FIT:
        kind = "finished runs" if data.n_runs == len(data.y) else "distinct rows"
        return f"a surrogate needs at least {_MIN_RUNS_TO_FIT} {kind}"
    # Such an output, like the time of an event that never came, may have no meaning in its gaps.
    if method == "auto" and data.outputs[0] in runs.gap_causes:
        return "a surrogate would extend an output to the inputs at which it has no value"
    return None


def _average_surrogates(
    data: Observations,
    fit: Fit,
    request: _Request,
    large_samples: dict[int, list[list[InputValues]]],
    report: Callable[[float], None],
) -> Iterator[tuple[int, OutputFit]]:
    """Yield the position in `data` of each output that varies, with what its surrogate gives.

    `large_samples` collects by their size the samples that all sets of outputs share.
    """
    surrogates = fit.surrogates(data, lambda fraction: report(_FITTING_TIME * fraction))
    y = data.y[:, data.output_varies, None] * data.scale[data.output_varies, None]
    exceeding = (y > request.thresholds).mean(axis=0)
    is_rare = bool((np.minimum(exceeding, 1 - exceeding) <= _RARE_EVENT).any())
    n_rows = _sample_rows(len(y), surrogates[0].cost, len(exceeding), is_rare)
    if n_rows not in large_samples:
        seed = derive_seed(request.seed, Stream.SURROGATE, 2)
        large_samples[n_rows] = fit.draw(_SAMPLES, n_rows, seed, "lattice")
    samples = [fit.select(one, data) for one in large_samples[n_rows]]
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
        report(_FITTING_TIME + (1 - _FITTING_TIME) * done / len(surrogates))


def _sample_rows(n: int, cost: int, outputs: int, is_rare: bool) -> int:
    """Return the size of each large sample, for n runs and a prediction of this cost."""
    affordable = np.clip(_PREDICTION_WORK / _SAMPLES / cost, *_SAMPLE_ROWS)
    if is_rare:
        larger = min(_RARE_EVENT_WORK / _SAMPLES / cost, _RARE_EVENT_ROWS / math.sqrt(outputs))
        affordable = max(affordable, larger)
    rows = max(affordable, min(_ROWS_PER_RUN * n, _MAX_SAMPLE_ROWS), _ROWS_PER_RUN * n / _SAMPLES)
    # A lattice is best at an odd size, and each size needs a search, so there are few sizes.
    return int(2 ** round(np.log2(rows))) + 1


def _notes_on_outputs(results: list[_Output], runs: FinishedRuns) -> Iterator[str]:
    """Yield what a reader should know of poor fits, and then of constant outputs."""
    listed = functools.partial(list_outputs, runs.output_names)
    verdicts = {}
    for k, one in enumerate(results):
        if one.has_poor_fit:
            fault = "cannot predict the noise in {}" if one.is_noisy else "fits {} poorly"
            use = "was used only to narrow the mean's interval" if one.uses_fit else "was not used"
            verdicts[k] = fault, "was used all the same" if one.is_corrected else use
    for fault, use in dict.fromkeys(verdicts.values()):
        names = listed(verdicts.get(k) == (fault, use) for k in range(len(results)))
        yield f"the surrogate {fault.format(names)}, and {use}"
    has_dominant_run = [one.has_dominant_run and not one.is_corrected for one in results]
    if any(has_dominant_run):
        yield (
            f"one run holds much of the variance of {listed(has_dominant_run)}, so the interval "
            "may not cover the mean; more runs would reach further into the tail"
        )
    if any(constant := [one.is_constant for one in results]):
        yield f"{listed(constant)} {describe_constant(runs.n_finished[constant].min())}"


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
