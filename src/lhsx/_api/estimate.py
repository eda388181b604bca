"""`estimate`: a model's mean and quantiles, with intervals from replicated samples."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple, Unpack

import numpy as np

from lhsx._api.lhs import lhs
from lhsx._api.sample import SampleOptions, prefer_lattice, sample
from lhsx._joint.marginals.closed_forms import Uniform
from lhsx._joint.marginals.variables import Variables, parse_variables
from lhsx._results.estimate import Estimate
from lhsx._study.intervals.replicates import (
    MeanInterval,
    OutputSummary,
    describe_constant,
    mean_interval,
    quantile_intervals,
    read_quantiles,
)
from lhsx._study.running.executors import DaskClient, read_executor
from lhsx._table.reading import as_floats
from lhsx._utils import checks
from lhsx._utils.blas_threads import user_blas_threads
from lhsx._utils.exceptions import BiasWarning, ModelError, warn
from lhsx._utils.job import Job, wait_for
from lhsx._utils.streams import Stream, derive_seed, draw_seed
from lhsx._utils.types import Count, Floats, Marginals, Model

# The options of `sample` that can bias an estimate, each with the one value that cannot.
_UNBIASED_OPTIONS = {
    "points": "random",
    "corr": None,
    "optimize": None,
    "moments": 2,
    "like": None,
    "where": None,
    "given": None,
}
# The warning does not quote the values of these, which are tables or functions.
_UNQUOTED_OPTIONS = ("corr", "like", "where", "given")


def estimate(
    model: Model,
    n: Count,
    marginals: Marginals,
    *,
    replicates: Count = 10,
    quantiles: Sequence[float] | Floats = (),
    confidence: float = 0.95,
    executor: Executor | DaskClient | None = None,
    **options: Unpack[SampleOptions],
) -> Estimate:
    """Estimate a model's mean and quantiles from several Latin hypercube samples of `n` rows.

    The rows of one sample are not independent, so their variance gives no valid confidence
    interval. The variance between independent samples, the replicates, does.

    Parameters
    ----------
    model : callable
        A function that maps an (n, d) array to (n,) or (n, k) finite numbers. The array's columns
        are in the order of `marginals`, with text categories as their codes 0, 1, ...
    n : int
        The number of rows in each replicate.
    marginals : sequence or mapping
        The distribution of each input, as in `sample`.
    replicates : int, default 10
        The number of independent samples, at least 2. The model is run on ``replicates * n`` rows.
    quantiles : sequence of float, optional
        The probabilities p of the output's quantiles to estimate. For each, `n` must be at least
        ``1 / min(p, 1 - p)``.
    confidence : float, default 0.95
        The confidence level of the intervals.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the model, with one task for each replicate. The result does not depend on it.
    **options
        Keyword arguments of `sample`, such as `rng` and `corr`. Here `pairing` is "lattice" by
        default, unless `like` or `slices` is given.

    Returns
    -------
    Estimate
        The mean and the quantiles, with their confidence intervals. Print it for a table.

    Raises
    ------
    ModelError
        If the model raises an exception, or returns something unusable. The error holds the means
        of the replicates that finished.

    Warns
    -----
    BiasWarning
        For options that can bias the estimate. The interval does not allow for bias.
    UserWarning
        If the output was the same in every run, so that nothing shows the size of its error.

    See Also
    --------
    sample : One Latin hypercube sample.
    sensitivity : A ranking of the inputs, from finished runs.

    Notes
    -----
    If the r replicates' means have the mean m and the standard deviation s, the interval is
    ``m +- t s / sqrt(r)``, where t is Student's critical value for r - 1 degrees of freedom.

    Random pairing removes the error of the model's additive part [1]_, and a lattice also removes
    most of what its interactions add. What remains comes mostly from the one value in each outer
    stratum, and is skewed. So with a lattice and any marginal that is not uniform, the replicates'
    positions within the strata form a Latin hypercube too, and the interval is lengthened on the
    skewed side [2]_. For that, pass the real marginals: a quantile function that is applied inside
    the model cannot be seen.

    Replicates can agree by chance, when the error comes from rare events. So for an output with
    jumps or a heavy tail, such as an indicator or a count, the interval also allows for the events
    that all the runs could have missed. An event that none of N runs has met gets the interval
    ``(0, 3.7 / N)`` at 95%. The result's `notes` say where an interval may still not cover.

    A quantile is estimated from all rows together. Its interval is by sectioning [3]_: the same t
    interval, with s from the deviations of the replicates' quantiles about the pooled one. For an
    output with jumps, it is the quantiles at the ends of an interval for the probability.

    References
    ----------
    .. [1] M. Stein, "Large sample properties of simulations using Latin hypercube sampling",
       Technometrics 29(2), 143-151, 1987.
    .. [2] R. Willink, "A confidence interval and test for the mean of an asymmetric distribution",
       Commun. Statist. Theory Methods 34(4), 753-766, 2005.
    .. [3] H. Dong and M. K. Nakayama, "Quantile estimation with Latin hypercube sampling",
       Operations Research 65(6), 1678-1695, 2017.

    Examples
    --------
    >>> import lhsx
    >>> result = lhsx.estimate(lambda x: x[:, 0] * x[:, 1], 1000, [(0, 1), (0, 4)], rng=1)
    >>> low, high = result.interval
    >>> 0.98 < low < high < 1.02
    True

    The median and the 90% quantile of the sum of two uniform variables:

    >>> result = lhsx.estimate(
    ...     lambda x: x.sum(axis=1), 1000, [(0, 1), (0, 1)], quantiles=[0.5, 0.9], rng=1
    ... )
    >>> print(result.quantiles.round(1))
    [1.  1.6]
    """
    checks.function("model", model)
    executor = read_executor(executor)
    replicates = checks.integer("replicates", replicates, low=2)
    confidence = checks.probability("confidence", confidence)
    n = checks.integer("n", n)
    probabilities = read_quantiles(quantiles, n, "n")
    variables = parse_variables(marginals)
    seed = draw_seed(options.pop("rng", None))
    prefer_lattice(options)
    progress = options.pop("progress", False)
    offsets = _stratified_offsets(variables, replicates, seed)

    def draw_inputs(replicate: int) -> Floats:
        replicate_seed = derive_seed(seed, Stream.REPLICATE, replicate)
        with_offsets = dataclasses.replace(variables, offsets=offsets[replicate])
        values = sample(n, with_offsets, **(options | {"rng": replicate_seed})).values
        if replicate == 0:  # `sample` has now checked the options, and the model is yet to run
            _warn_of_bias(options)
        return values

    with Job(progress=progress) as job:
        job.stage(1.0)
        results = _ReplicateResults(
            n,
            keep_outputs=len(probabilities) > 0,
            on_progress=lambda finished: job.report(finished / replicates),
        )
        inputs = map(draw_inputs, range(replicates))
        if executor is None:
            _run_serially(model, inputs, results)
        else:
            # All are drawn first: drawing limits BLAS's threads, which a model on a thread shares.
            _run_on_executor(model, list(inputs), results, executor)
    results.raise_if_failed()

    # A lattice leaves little error but that from the marginals' tails, which is skewed.
    skewed = options["pairing"] == "lattice" and bool((offsets > 0).any())
    return _summarise(results, n, probabilities, confidence, skewed)


def _stratified_offsets(variables: Variables, replicates: int, seed: int) -> Floats:
    """Return the position of each replicate's lattice within the strata, as (replicates, d).

    The error from a marginal's tail depends on the one value in its outer stratum. With independent
    offsets, often no replicate reaches far into the tail, and the interval is then both low and
    narrow. So the offsets are a Latin hypercube too, except for uniform marginals, without tails.
    """
    offsets = lhs(replicates, len(variables), rng=derive_seed(seed, Stream.JITTER, 0))
    is_uniform = [isinstance(marginal.standard_form, Uniform) for marginal in variables]
    offsets[:, is_uniform] = np.nan  # each sample draws its own
    return offsets


def _warn_of_bias(options: Mapping[str, Any]) -> None:
    """Issue a `BiasWarning` that names those of the `options` that can bias the estimate."""
    biasing = []
    for name, unbiased_value in _UNBIASED_OPTIONS.items():
        value = options.get(name)
        if value is None:
            continue
        if name in _UNQUOTED_OPTIONS:
            biasing.append(name)
        elif value != unbiased_value:
            biasing.append(f"{name}={value!r}")
    if biasing:
        warn(
            f"with {' and '.join(biasing)} the estimate can be biased, and the interval shows only "
            "its random error; the bias falls as n grows, not as replicates does",
            BiasWarning,
        )


class _Failure(NamedTuple):
    replicate: int
    reason: str
    # What the model raised, or None if its output was unusable.
    cause: Exception | None


class _ReplicateResults:
    """The checked outputs of the replicates that have finished, and the first failure.

    Each output must have `n` rows. Only a summary is stored, unless `keep_outputs`, which quantiles
    need. `on_progress` is called with the number of replicates that have finished.
    """

    def __init__(self, n: int, keep_outputs: bool, on_progress: Callable[[int], None]) -> None:
        self._n = n
        self._keep_outputs = keep_outputs
        self._on_progress = on_progress
        self.means: dict[int, Any] = {}
        self.summaries: list[OutputSummary] = []
        self.outputs: list[Floats] = []
        self.failure: _Failure | None = None

    def collect(self, replicate: int, get_output: Callable[[Any], object], argument: Any) -> None:
        """Record ``get_output(argument)`` as the output of `replicate`, or else its failure."""
        try:
            returned = get_output(argument)
        except Exception as error:
            self._record_failure(replicate, f"the model raised {error!r}", error)
            return
        try:
            output = self._check_output(returned)
        except (TypeError, ValueError) as error:
            self._record_failure(replicate, str(error), None)
        else:
            self.means[replicate] = output.mean(axis=0)
            self.summaries.append(OutputSummary.of(output.reshape(self._n, -1)))
            if self._keep_outputs:
                self.outputs.append(output.copy())  # the model may reuse its array
        self._on_progress(len(self.means))

    def raise_if_failed(self) -> None:
        """Raise a `ModelError` for the first replicate that failed, if one did."""
        if self.failure is None:
            return
        error = ModelError(
            f"in replicate {self.failure.replicate}, {self.failure.reason}; the means of the "
            f"{len(self.means)} that finished are in this error's `finished`"
        )
        error.replicate = self.failure.replicate
        error.finished = self.means
        raise error from self.failure.cause

    def _record_failure(self, replicate: int, reason: str, cause: Exception | None) -> None:
        if self.failure is None:
            self.failure = _Failure(replicate, reason, cause)

    def _check_output(self, returned: object) -> Floats:
        """Return an output as a finite (n,) or (n, k) array, of the same shape as earlier ones."""
        output = as_floats("the model's output", returned)
        n = self._n
        if self.means:
            expected = (n, *next(iter(self.means.values())).shape)
        elif output.shape[:1] == (n,):
            expected = output.shape[:2]
        else:
            raise ValueError(
                f"the model's output must have shape ({n},) or ({n}, k), got {output.shape}"
            )
        if output.shape != expected:
            raise ValueError(f"the model's output must have shape {expected}, got {output.shape}")
        invalid = ~np.isfinite(output)
        if invalid.any():
            row = np.argwhere(invalid)[0, 0]
            value = checks.short_repr(output[invalid][0])
            raise ValueError(f"the model returned {value} for row {row}")
        return output


@user_blas_threads()
def _run_serially(model: Model, inputs: Iterable[Floats], results: _ReplicateResults) -> None:
    """Run the model on each replicate's `inputs` in turn, until one fails."""
    for replicate, values in enumerate(inputs):
        results.collect(replicate, model, values)
        if results.failure is not None:
            break


@user_blas_threads()
def _run_on_executor(
    model: Model, inputs: Sequence[Floats], results: _ReplicateResults, executor: Executor
) -> None:
    """Submit every replicate, and collect the outputs in order.

    After a failure, the replicates that have not started are cancelled. Those that have are still
    collected, so that no finished work is lost.
    """
    futures: list[Future[object]] = []
    try:
        for values in inputs:
            futures.append(executor.submit(model, values))
        for replicate, future in enumerate(futures):
            if results.failure is None:
                results.collect(replicate, wait_for, future)
                if results.failure is not None:
                    _cancel(futures)
            elif not future.cancelled():
                results.collect(replicate, wait_for, future)
    finally:
        # After Ctrl-C or an error, leave no tasks queued on the user's executor.
        _cancel(futures)


def _cancel(futures: Sequence[Future[object]]) -> None:
    for future in reversed(futures):
        future.cancel()


def _summarise(
    results: _ReplicateResults, n: int, probabilities: Floats, confidence: float, skewed: bool
) -> Estimate:
    """Combine the replicates into the mean and the quantiles at `probabilities`, with intervals."""
    means = np.array(list(results.means.values()))
    # The analysis always has an axis for the outputs, which a model with one does not.
    shape = means.shape[1:]
    interval = mean_interval(results.summaries, n, confidence, skewed)
    quantiles = np.empty((3, 0, *shape))
    if len(probabilities):
        outputs = np.reshape(results.outputs, (len(means), n, -1))
        by_output = quantile_intervals(outputs, probabilities, confidence, interval.has_jumps)
        quantiles = np.reshape(by_output, (3, len(probabilities), *shape))

    notes = _notes_on_coverage(interval, n * len(means))
    if interval.is_constant.all() and interval.is_constant.size:
        warn(notes[0], UserWarning)
    mean, standard_error, low, high = (_float_if_scalar(x.reshape(shape)) for x in interval[:4])
    return Estimate(
        mean=mean,
        standard_error=standard_error,
        interval=(low, high),
        replicates=means,
        confidence=confidence,
        quantiles=quantiles[0],
        quantile_interval=(quantiles[1], quantiles[2]),
        notes=tuple(notes),
        _quantile_probabilities=tuple(probabilities.tolist()),
    )


def _notes_on_coverage(interval: MeanInterval, runs: int) -> list[str]:
    """Return a remark for each reason why an output's interval may not cover its mean."""
    reasons = {
        describe_constant(runs): interval.is_constant,
        "had the same mean in every replicate, which shows no error. The interval allows for a "
        "rare event that changes it by its range, and may not cover a larger one": (
            interval.replicates_agree
        ),
        "has much of its variance in one run, so the interval may not cover the mean; a larger n "
        "would reach further into its tail": interval.has_dominant_run,
    }
    notes = []
    for reason, applies in reasons.items():
        if applies.any():
            names = [f"y{k}" for k in np.flatnonzero(applies)]
            subject = "the output" if len(applies) == 1 else names[0]
            if len(names) > 1:
                subject = f"each of {checks.short_repr(names)}"
            notes.append(f"{subject} {reason}")
    return notes


def _float_if_scalar(value: Floats) -> float | Floats:
    return float(value) if value.ndim == 0 else value
