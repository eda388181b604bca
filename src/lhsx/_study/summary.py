"""The steps of `summarize`: each output's statistics, corrected by any good surrogate."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lhsx._results.summary import Summary
from lhsx._results.summary_plots import MAX_PANELS
from lhsx._study.averaging import Averager
from lhsx._study.diagnostics import has_controlled_correlations, list_outputs
from lhsx._study.finished_runs import FinishedRuns
from lhsx._study.fit import MAX_FITTED_INPUTS, Fit
from lhsx._study.intervals.classical import Interval, describe_constant
from lhsx._study.intervals.corrected import CorrectedStatistics, OutputFit
from lhsx._study.intervals.events import corrected_event
from lhsx._study.intervals.plain import PlainStatistics
from lhsx._study.observations import Observations
from lhsx._study.requested import OutputEvent, Statistics
from lhsx._utils.blas_threads import one_blas_thread
from lhsx._utils.exceptions import BiasWarning, warn
from lhsx._utils.job import Job
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Integers, Mask, SummaryMethod

# With fewer runs, cross-validation cannot tell a good fit from a lucky one.
_MIN_RUNS_TO_FIT = 20
# An event that happens in at most this fraction of the runs needs larger samples of the inputs, or
# their own error would be most of its probability's.
_RARE_EVENT = 0.03
# From this many runs on, the same holds for any quantile or probability of a smooth model. Without
# larger samples, a P95's interval was wider with 400 or 800 runs than with 200.
_MIN_RUNS_FOR_LARGER_SAMPLES = 300
# Under this Q^2, a lattice of 100 rows had 0.4 to 0.7 of the corrected mean's error, and less error
# on 35 of 39 test models. It gains above that too, but the error is then slight already.
_MAX_Q_SQUARED_TO_ADVISE_LATTICE = 0.999
# With fewer rows for each input, a lattice can have correlations as large as random pairing's.
_ROWS_PER_INPUT_TO_TELL_PAIRING = 12
# The curve that `plot` draws has the quantiles at these probabilities.
_PLOTTED_PROBABILITIES = np.linspace(0.01, 0.99, 33)
# Beside a quantile or a threshold, it goes on this far into each tail that the runs reach.
_PLOTTED_TAIL = 10 ** -np.arange(2.5, 5.5, 0.5)
# Many outputs are drawn as a fan chart, which needs only these.
_FAN_PROBABILITIES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_LARGEST = np.finfo(np.float64).max


@one_blas_thread()
def summarize_runs(
    runs: FinishedRuns,
    statistics: Statistics,
    seed: int,
    job: Job,
    method: SummaryMethod = "auto",
    is_precise: bool = False,
) -> Summary:
    """Return the statistics of the outputs that have enough runs, which some must have.

    If `is_precise`, surrogates are averaged over as many rows as for a rare event.
    """
    all_runs, thresholds = runs, statistics.thresholds_by_output(runs.output_names)
    events = statistics.output_events(runs.output_names, runs.outputs)
    is_kept = runs.outputs_to_keep(
        lambda one: len(one.y) >= 2 and one.n_runs >= statistics.fewest_runs
    )
    runs, kept = runs.with_outputs(is_kept), np.flatnonzero(is_kept).tolist()
    thresholds = thresholds[:, kept]
    notes = runs.notes()
    for remark in runs.bias_remarks():
        warn(remark, BiasWarning)
    n, k = int(runs.finished.sum()), len(kept)
    plotted = _plotted_probabilities(n, k, statistics.quantiles, len(thresholds) > 0)
    request = _Request(statistics, thresholds, plotted, method, seed)

    fit = Fit(runs, seed) if runs.names else None
    notes += fit.distribution.notes if fit else []
    averager = Averager(fit) if fit else None
    is_precise = is_precise or _needs_larger_samples(all_runs, runs, request, events)
    may_change_sign = _may_change_sign(all_runs, kept, thresholds, events)
    in_events = {output for event in events.values() for output in event.outputs}
    job.stage(1.0, steps=0)
    by_output: dict[int, _Output] = {}
    # By position among all outputs. They are too large to keep for those that no event reads.
    corrected: dict[int, CorrectedStatistics] = {}
    for number, data in enumerate(runs.observations):
        obstacle = _obstacle_to_fitting(runs, data, fit, method)
        if obstacle and method == "surrogate":
            raise ValueError(f"method='surrogate' cannot be used, because {obstacle}")
        if obstacle and fit and (method == "auto" or fit.distribution.is_contradicted):
            notes.append(f"the plain method was used, because {obstacle}")
        order = fit.lattice_order(data) if fit else None
        if averager and not obstacle and method != "plain" and data.output_varies.any():
            report = job.part(number, len(runs.observations))
            for i, one in averager.output_fits(
                data, may_change_sign[data.outputs], is_precise, report
            ):
                output = int(data.outputs[i])
                by_output[output], of_runs = _analyse(data, i, one, order, request)
                if kept[output] in in_events and of_runs and data.scale[i] == 1:
                    corrected[kept[output]] = of_runs
        for i, output in enumerate(data.outputs.tolist()):
            if output not in by_output:
                by_output[output] = _analyse(data, i, None, order, request)[0]
    results = [by_output[output] for output in range(k)]
    if runs.failure_remark and any(one.is_corrected for one in results):
        notes.append(
            "the surrogate's statistics also cover the inputs at which runs failed, as if the "
            "model went on smoothly there; method='plain' describes only the runs that finished"
        )
    notes.extend(_notes_on_outputs(results, runs))
    if all(one.is_constant for one in results):
        warn(notes[-1], UserWarning)
    if fit and _would_gain_from_lattice(runs, fit, results):
        notes.append(
            'for the next design, pairing="lattice" typically gives a mean with half to two thirds '
            "of the error that random pairing leaves"
        )

    def shaped(table: Any) -> Any:
        """Move the axis of the outputs, the first, to the end, or drop it for a vector."""
        array = np.moveaxis(np.asarray(table), 0, -1)
        return (
            (array[..., 0].item() if array.ndim == 1 else array[..., 0])
            if runs.is_vector
            else array
        )

    def with_intervals(tables: list[Any]) -> tuple[Any, tuple[Any, Any]]:
        estimate, low, high = map(shaped, np.moveaxis(np.array(tables), -1, 0))
        return estimate, (low, high)

    mean, interval = with_intervals([one.mean for one in results])
    sd, sd_interval = with_intervals([one.sd for one in results])
    quantile, quantile_interval = with_intervals([one.quantiles for one in results])
    shortfall, shortfall_interval = with_intervals([one.shortfalls for one in results])
    probability, probability_interval = with_intervals([one.probabilities for one in results])
    methods = tuple("surrogate" if one.uses_fit else "plain" for one in results)
    summary = Summary(
        mean=mean,
        standard_error=shaped([one.standard_error for one in results]),
        interval=interval,
        sd=sd,
        quantiles=quantile,
        quantile_interval=quantile_interval,
        probabilities=probability,
        probability_interval=probability_interval,
        confidence=statistics.confidence,
        method=methods[0] if runs.is_vector else methods,
        q_squared=shaped([one.q_squared for one in results]),
        outputs=runs.output_names,
        failed=len(runs.finished) - n,
        notes=(),
        sd_interval=sd_interval,
        shortfalls=shortfall,
        shortfall_interval=shortfall_interval,
        events={
            name: _event_probability(name, event, all_runs, fit, corrected, statistics.confidence)
            for name, event in events.items()
        },
        _distribution=runs.spec.declared,
        _runs=n,
        _runs_by_output=tuple(runs.n_finished.tolist()),
        _is_corrected=tuple(one.is_corrected for one in results),
        _quantile_probabilities=statistics.quantiles,
        _shortfall_levels=tuple(statistics.shortfalls.tolist()),
        _thresholds=thresholds,
        _plotted_probabilities=plotted,
        _plotted_quantiles=np.moveaxis(np.array([one.plotted for one in results]), -1, 0),
    )
    return replace(summary, notes=tuple(dict.fromkeys([*_unresolved_notes(summary), *notes])))


class _Request(NamedTuple):
    """The arguments of `summarize_runs`, with the probabilities of the curve that `plot` draws."""

    statistics: Statistics
    # (q, k), with NaN where an output has fewer.
    thresholds: Floats
    plotted: Floats
    method: SummaryMethod
    seed: int


class _Output(NamedTuple):
    """What a summary keeps of one output. A statistic is its estimate and its interval's ends."""

    mean: Floats
    standard_error: float
    sd: Floats
    # Each of these has a row for each statistic.
    quantiles: Floats
    shortfalls: Floats
    probabilities: Floats
    plotted: Floats
    q_squared: float
    # Whether the fit may change estimates; and whether it may, or has narrowed an interval.
    is_corrected: bool
    uses_fit: bool
    has_poor_fit: bool
    has_dominant_run: bool
    is_constant: bool
    # Whether replicates show that most of what the fit leaves unexplained is noise.
    is_noisy: bool


def _analyse(
    data: Observations, i: int, fit: OutputFit | None, order: Integers | None, request: _Request
) -> tuple[_Output, CorrectedStatistics | None]:
    """Return the statistics of output i of a set, and what its fit gives for single runs."""
    statistics, replicates, scale = request.statistics, data.replicates[:, :, i], data.scale[i]
    extremes = replicates.min(), replicates.max()
    settings = request.method == "surrogate", derive_seed(request.seed, Stream.SURROGATE, 1)
    means = single = PlainStatistics(data.y[:, i], extremes, statistics.confidence, 0, order)
    of_means = of_runs = CorrectedStatistics(means, fit, *settings) if fit else None
    if data.noise[i]:
        single = PlainStatistics(
            replicates, extremes, statistics.confidence, data.independent_runs, order
        )
        if fit:
            fit = fit._replace(fitted=fit.fitted[:, None], left_out=fit.left_out[:, None])
            of_runs = CorrectedStatistics(single, fit, *settings)

    def unscaled(values: Any) -> Any:
        return np.clip(values, -_LARGEST / scale, _LARGEST / scale) * scale

    best = of_runs or single
    mean, standard_error = (of_means or means).mean()
    is_corrected = bool(of_means and of_means.is_trusted)
    exceedances = [
        np.full(3, np.nan) if np.isnan(one) else best.probability(one / scale)
        for one in request.thresholds[:, data.outputs[i]].tolist()
    ]
    unexplained = 1 - of_means.q_squared if of_means else 1.0
    output = _Output(
        unscaled(mean),
        unscaled(standard_error),
        sd=unscaled(best.sd()),
        quantiles=unscaled(best.quantiles(statistics.quantiles)).reshape(-1, 3),
        shortfalls=unscaled(list(map(best.shortfall, statistics.shortfalls))).reshape(-1, 3),
        probabilities=np.array(exceedances).reshape(-1, 3),
        plotted=unscaled(best.quantiles(request.plotted)),
        q_squared=of_runs.q_squared if of_runs else 0.0,
        is_corrected=is_corrected,
        uses_fit=is_corrected or mean != means.mean()[0],
        has_poor_fit=bool(of_means and of_means.is_poor),
        has_dominant_run=single.has_dominant_run,
        is_constant=not np.ptp(replicates),
        is_noisy=2 * data.noise_in_means[i] > unexplained * data.variance_of_means[i],
    )
    return output, of_runs


def _event_probability(
    name: Hashable,
    event: OutputEvent,
    runs: FinishedRuns,
    fit: Fit | None,
    corrected: dict[int, CorrectedStatistics],
    confidence: float,
) -> tuple[float, float, float]:
    """Return an event's probability with its interval, in the runs that have all that it reads."""
    data = runs.observations_of(event.outputs)
    if len(data.y) < 2:
        raise ValueError(
            f"the event {name!r} needs 2 runs that have all the outputs that it reads, got "
            f"{len(data.y)}"
        )
    columns = list(np.moveaxis(data.replicates * data.scale, -1, 0))
    happened = event(columns if data.noise.any() else [one[:, 0] for one in columns])
    order = fit.lattice_order(data) if fit else None
    plain = PlainStatistics(happened, (0.0, 1.0), confidence, data.independent_runs, order)
    outputs = [corrected[output] for output in event.outputs if output in corrected]
    found: Interval = plain.probability(0.5)
    if [one.plain.y.shape for one in outputs] == [happened.shape] * len(event.outputs):
        found = corrected_event(event, plain, outputs)
    return float(found.estimate), float(found.low), float(found.high)


def _needs_larger_samples(
    all_runs: FinishedRuns,
    runs: FinishedRuns,
    request: _Request,
    events: dict[Hashable, OutputEvent],
) -> bool:
    """Return whether the usual large samples would cause most of some statistic's error."""
    asked = request.statistics.quantiles, request.statistics.shortfalls, request.thresholds, events
    if runs.finished.sum() >= _MIN_RUNS_FOR_LARGER_SAMPLES and any(len(one) for one in asked):
        return True
    return _has_rare_event(all_runs, runs, request.thresholds, events)


def _has_rare_event(
    all_runs: FinishedRuns,
    runs: FinishedRuns,
    thresholds: Floats,
    events: dict[Hashable, OutputEvent],
) -> bool:
    """Return whether a threshold is passed, or an event happens, in very few runs or nearly all."""
    exceeding = (runs.outputs[:, None] > thresholds).sum(axis=0) / runs.n_finished
    fractions = exceeding[~np.isnan(thresholds)].tolist()
    y = all_runs.outputs[all_runs.finished]
    fractions += [event(list(y.T[event.outputs])).mean() for event in events.values()]
    return any(min(one, 1 - one) <= _RARE_EVENT for one in fractions)


def _may_change_sign(
    runs: FinishedRuns, kept: list[int], thresholds: Floats, events: dict[Hashable, OutputEvent]
) -> Mask:
    """Return which of the `kept` outputs have one sign in all runs, but are asked about the other.

    A fit to their logarithms would rule that out.
    """
    y = runs.outputs[:, kept]
    signs = (~(y <= 0).any(axis=0)).astype(int) - ~(y >= 0).any(axis=0)
    is_asked = (signs * thresholds <= 0).any(axis=0)
    for event in events.values():
        for i in np.flatnonzero(np.isin(kept, event.outputs)):
            is_asked[i] |= event.depends_on_sign(kept[i], runs.outputs)
    return np.asarray(is_asked & (signs != 0))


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


def _would_gain_from_lattice(runs: FinishedRuns, fit: Fit, results: list[_Output]) -> bool:
    """Return whether independent inputs were paired at random, and some mean has error to lose."""
    options, x = runs.spec.options, runs.design[:, runs.input_varies]
    has_error = any(
        one.q_squared < _MAX_Q_SQUARED_TO_ADVISE_LATTICE and not (one.is_constant or one.is_noisy)
        for one in results
    )
    if fit.distribution.obstacle or not (fit.is_independent and has_error):
        return False
    if len(x) < _MIN_RUNS_TO_FIT or not 1 < x.shape[1] <= MAX_FITTED_INPUTS:
        return False
    if runs.is_drawn:
        has_purpose = options.optimize or options.slices > 1 or options.moments > 2
        return options.pairing == "random" and runs.spec.joint.target is None and not has_purpose
    # A table does not say how it was paired.
    if runs.spec.joint.variables is None or len(x) < _ROWS_PER_INPUT_TO_TELL_PAIRING * x.shape[1]:
        return False
    return has_controlled_correlations(x, of_ranks=True) is False


def _unresolved_notes(summary: Summary) -> Iterator[str]:
    """Yield a note on the probabilities whose intervals reach 0 or 1."""
    unresolved = [
        (row.title, numbers[1], numbers[2])
        for row, numbers in zip(summary._rows, summary._table, strict=True)
        if row.is_probability and (numbers[1] <= 0 or numbers[2] >= 1)
    ]
    if unresolved:
        title, low, high = unresolved[0]
        bound = f"under {high:.2g}" if low <= 0 else f"within {1 - low:.2g} of 1"
        others = f"Nor can they resolve {len(unresolved) - 1:,} more. " * (len(unresolved) > 1)
        yield (
            f"the runs cannot resolve {title}, and show only that it is {bound}. {others}"
            "tail_probability aims its runs at one such event, and needs only a few hundred"
        )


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
