"""`summarize`: the mean, quantiles and probabilities of outputs, from one finished design."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lhsx._results.runs import Runs
from lhsx._results.summary import Summary
from lhsx._results.summary_plots import MAX_PANELS
from lhsx._study.diagnostics import (
    failed_run_notes,
    failure_code_notes,
    failure_dependence,
    is_constant,
    list_outputs,
)
from lhsx._study.finished_runs import read_inputs, read_outputs
from lhsx._study.input_distribution import MAX_FITTED_INPUTS, InputDistribution
from lhsx._study.intervals.replicates import describe_constant, read_quantiles
from lhsx._study.intervals.single_design import Fit, Interval, OutputStatistics, draw_resamples
from lhsx._utils import checks
from lhsx._utils.blas_threads import one_blas_thread
from lhsx._utils.exceptions import BiasWarning, warn
from lhsx._utils.job import Job
from lhsx._utils.streams import Stream, derive_seed, draw_seed
from lhsx._utils.types import (
    Floats,
    Marginals,
    Mask,
    Names,
    Progress,
    Seed,
    SummaryMethod,
    TableLike,
)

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


def summarize(
    inputs: TableLike | Runs,
    outputs: TableLike | None = None,
    marginals: Marginals | None = None,
    *,
    quantiles: Sequence[float] | Floats = (),
    thresholds: Sequence[float] | Floats = (),
    confidence: float = 0.95,
    method: SummaryMethod = "auto",
    rng: Seed = None,
    progress: Progress = False,
) -> Summary:
    """Estimate the mean, quantiles and probabilities of a model's outputs from one finished design.

    A surrogate model that is fitted to the same runs corrects the design's own statistics, and
    gives them confidence intervals. For a smooth model, that is as accurate as many times the runs.

    Parameters
    ----------
    inputs : Runs, Sample, Extension or any table, shape (n, d)
        The inputs of each run. A result of this package brings its marginals and its dependence.
    outputs : array_like, Series, DataFrame or mapping, shape (n,) or (n, k), optional
        The outputs of each run, with rows matched as in `sensitivity`. A `Runs` brings its own. A
        row with any NaN is a failed run, and is left out.
    marginals : sequence or mapping, optional
        As in `sample`, for a table from elsewhere, whose inputs are then taken to be independent.
        A table without them gets the plain method.
    quantiles : sequence of float, optional
        The probabilities p of the quantiles to estimate. Each needs ``1 / min(p, 1 - p)`` runs.
    thresholds : sequence of float, optional
        For each value t, the probability that an output exceeds t is estimated.
    confidence : float, default 0.95
        The confidence level of the intervals.
    method : {"auto", "surrogate", "plain"}
        "surrogate" corrects the statistics by the fit, and "plain" does not. "auto" decides for
        each output by cross-validation, and makes less of the correction as the fit gets poorer.
    rng : int, Generator or SeedSequence, optional
        For the large sample over which the surrogate is averaged. By default that is always the
        same, so that the result repeats.
    progress : bool or callable
        As in `sample`.

    Returns
    -------
    Summary
        The statistics with their intervals, and the method that was used. Print it for a table.

    Warns
    -----
    BiasWarning
        If the rows do not follow the marginals, or if which runs failed depends on an input.

    See Also
    --------
    estimate : Intervals from replicated designs, with no surrogate and so no bias.
    sensitivity : Total and first-order Sobol' indices from the same surrogate.

    Notes
    -----
    The surrogate is a Gaussian process with an ANOVA kernel, fitted to each output or to its
    logarithm. The corrected mean is the surrogate's mean under the inputs' distribution, plus the
    mean of the residuals. **It is not unbiased**, but the interval allows for its bias. The
    interval's width comes from leave-one-out residuals, and not from the process's own variance.

    The plain method uses Student's interval, order statistics and Clopper and Pearson's interval.
    Those assume independent runs, and so are wider than a Latin hypercube needs.

    Examples
    --------
    >>> import lhsx
    >>> s = lhsx.sample(100, {"a": (0, 1), "b": (0, 4)}, rng=1)
    >>> result = lhsx.summarize(s, s["a"] * s["b"], quantiles=[0.9], thresholds=[2])
    >>> result.method, round(result.mean, 3)
    ('surrogate', 1.0)
    >>> print(result.quantiles.round(1), result.probabilities.round(2))
    [2.4] [0.15]
    """
    checks.choice("method", method, SummaryMethod)
    confidence = checks.probability("confidence", confidence)
    limits = read_thresholds(thresholds)
    seed = draw_seed(0 if rng is None else rng)
    design = read_inputs(inputs, marginals=marginals)
    all_y, output_names, is_vector = read_outputs(outputs, design)
    missing = np.isnan(all_y)
    finished = np.asarray(~missing.any(axis=1))
    y = all_y[finished]
    if len(y) < 2:
        raise ValueError(f"summarize needs at least 2 finished runs, got {len(y)}")
    probabilities = read_quantiles(quantiles, len(y), "the number of finished runs")
    if dependence := failure_dependence(design.values, design.names, ~finished):
        warn(dependence, BiasWarning)
    notes = [*design.notes, *failed_run_notes(missing, output_names, dependence)]
    notes.extend(failure_code_notes(all_y))

    constant = is_constant(y)
    y = np.where(constant, y[0], y)
    plotted = _FAN_PROBABILITIES if y.shape[1] > MAX_PANELS else _PLOTTED_PROBABILITIES
    plotted = np.unique(plotted.clip(1 / len(y), 1 - 1 / len(y)))
    resamples = draw_resamples(len(y), derive_seed(seed, Stream.SURROGATE, 1))

    def analyse(output: int, fit: Fit | None) -> _Output:
        statistics = OutputStatistics(
            y[:, output], fit, confidence, method == "surrogate", resamples
        )
        return _Output.of(statistics, probabilities, limits, plotted)

    corrected: dict[int, _Output] = {}
    with Job(progress=progress) as job, one_blas_thread():
        x = design.values[finished]
        distribution = InputDistribution.of(design, ~is_constant(x))
        obstacle = _obstacle_to_fitting(distribution, len(y))
        if obstacle and method == "surrogate":
            raise ValueError(f"method='surrogate' cannot be used, because {obstacle}")
        if obstacle and method == "auto":
            notes.append(f"the plain method was used, because {obstacle}")
        elif method != "plain" and not constant.all():
            varying = np.flatnonzero(~constant).tolist()
            exceeding = (y[:, varying, None] > limits).mean(axis=0)
            is_rare = bool((np.minimum(exceeding, 1 - exceeding) <= _RARE_EVENT).any())
            for i, fit in _fit_outputs(distribution, x, y[:, varying], is_rare, seed, job):
                corrected[varying[i]] = analyse(varying[i], fit)
    results = [corrected.get(output) or analyse(output, None) for output in range(y.shape[1])]
    if dependence and any(one.is_corrected for one in results):
        notes.append(
            "the surrogate's statistics also cover the inputs at which runs failed, as if the "
            "model went on smoothly there; method='plain' describes only the runs that finished"
        )
    notes.extend(_notes_on_outputs(results, constant, output_names, len(y)))
    if constant.all():
        warn(notes[-1], UserWarning)

    def shaped(table: Any) -> Any:
        """Move the axis of the outputs, the first, to the end, or drop it for a vector."""
        array = np.moveaxis(np.asarray(table), 0, -1)
        return (array[..., 0].item() if array.ndim == 1 else array[..., 0]) if is_vector else array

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
        method=methods[0] if is_vector else methods,
        q_squared=shaped([one.q_squared for one in results]),
        outputs=output_names,
        failed=int((~finished).sum()),
        notes=tuple(notes),
        _runs=len(y),
        _quantile_probabilities=probabilities,
        _thresholds=limits,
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


def _obstacle_to_fitting(distribution: InputDistribution, n: int) -> str | None:
    """Return why no surrogate can correct the statistics, or None if one can."""
    if not distribution.is_known:
        return distribution.notes[0]
    if not len(distribution.varying):
        return "no input varies"
    if len(distribution.varying) > MAX_FITTED_INPUTS:
        return f"more than {MAX_FITTED_INPUTS} inputs vary"
    if n < _MIN_RUNS_TO_FIT:
        return f"a surrogate needs at least {_MIN_RUNS_TO_FIT} finished runs"
    return None


def _fit_outputs(
    distribution: InputDistribution, x: Floats, y: Floats, is_rare: bool, seed: int, job: Job
) -> Iterator[tuple[int, Fit]]:
    """Yield the number of each of the (n, k) outputs, with what its surrogate gives.

    `is_rare` says whether the probability of a rare event is wanted.
    """
    job.stage(0.7, steps=0)
    surrogates = distribution.fit(x, y, seed, job)
    n_rows = _sample_rows(len(x), surrogates[0].cost, y.shape[1], is_rare)
    samples = distribution.draw(_SAMPLES, n_rows, derive_seed(seed, Stream.SURROGATE, 2))
    job.stage(1.0, steps=0)
    for done, surrogate in enumerate(surrogates, 1):
        average = surrogate.average(samples, distribution.is_independent)
        for i, output in enumerate(surrogate.outputs.tolist()):
            fit = Fit(
                surrogate.residuals[:, i],
                surrogate.left_out_residuals[:, i],
                np.sort(average.predictions[:, :, i]),
                average.means[:, i],
                float(average.errors[i]),
                surrogate.jump_height,
            )
            yield output, fit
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
