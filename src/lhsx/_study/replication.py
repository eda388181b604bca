"""The steps of `estimate`: draw independent designs, run a model on each, and combine them."""

from collections.abc import Hashable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from typing import Any

import numpy as np

from lhsx._design.draw import draw_design, draw_offsets
from lhsx._design.pipeline import check_size
from lhsx._design.spec import DesignSpec
from lhsx._joint.marginals.closed_forms import Uniform
from lhsx._results.estimate import Estimate
from lhsx._study.intervals.classical import OutputSummary, describe_constant
from lhsx._study.intervals.replicates import MeanInterval, mean_interval, quantile_intervals
from lhsx._study.running.executors import run_tasks
from lhsx._study.running.outcomes import Failure
from lhsx._study.running.tasks import Tasks
from lhsx._table.names import default_output_names, explicit_labels
from lhsx._table.reading import as_floats
from lhsx._table.records import Unit, fields_of, flat_columns, is_series, split_unit
from lhsx._utils import checks
from lhsx._utils.exceptions import BiasWarning, ModelError, warn
from lhsx._utils.job import Job
from lhsx._utils.streams import Stream, derive_seed, draw_seed
from lhsx._utils.types import Count, Floats, Model, Names

# This leaves room under the largest double for the sum of the replicates' means, and an interval.
_LARGEST_SUM = 1e306


class Replicates:
    """Independent designs of one specification, each of which is drawn when it is asked for."""

    def __init__(self, spec: DesignSpec, count: int, seed: int, workers: Count) -> None:
        check_size(spec)
        self.spec, self.count, self._seed, self._workers = spec, count, seed, workers
        assert spec.joint.variables
        # A uniform marginal has no tails, so each design draws its own offset.
        is_uniform = [isinstance(one.standard_form, Uniform) for one in spec.joint.variables]
        self._offsets = draw_offsets(count, len(is_uniform), seed)
        self._offsets[:, is_uniform] = np.nan
        # A lattice leaves little error but that from the marginals' tails, which is skewed.
        self.has_skewed_error = spec.options.pairing == "lattice" and not all(is_uniform)

    def draw(self, replicate: int) -> Floats:
        """Return the (n, d) values of one design."""
        spec = self.spec.with_options(offsets=self._offsets[replicate])
        seed = draw_seed(derive_seed(self._seed, Stream.REPLICATE, replicate))
        with Job(self._workers) as job:
            return draw_design(spec, seed, job).columns.T


def estimate_by_replicates(
    model: Model,
    designs: Replicates,
    probabilities: Floats,
    confidence: float,
    executor: Executor | None,
    job: Job,
) -> Estimate:
    """Return the model's mean, and its quantiles at `probabilities`, with their intervals."""
    _warn_of_bias(designs.spec)
    results = _ReplicateResults(designs.spec.n, keep_outputs=len(probabilities) > 0)
    inputs: Iterable[Floats] = map(designs.draw, range(designs.count))
    if executor is not None:
        # All are drawn first: drawing limits BLAS's threads, which a model on a thread shares.
        inputs = list(inputs)

    def arguments() -> Iterator[tuple[int, Floats]]:
        """Yield each replicate until one fails. Those that are running are still collected."""
        for task in enumerate(inputs):
            yield task
            if results.failures:
                return

    def record(replicate: int, outcome: object) -> None:
        results.record(replicate, outcome)
        job.report(len(results.summaries) / designs.count)

    job.stage(1.0, steps=0)
    tasks = Tasks(
        model, model, "make the generator inside the model, with numpy.random.default_rng()"
    )
    try:
        run_tasks(tasks, arguments(), executor, record)
    except (BrokenExecutor, CancelledError) as error:
        unfinished = set(range(designs.count)) - results.summaries.keys()
        results.record(min(unfinished), Failure.of(error))
    results.raise_if_failed()
    return _combine(
        results, designs, probabilities, confidence, [tasks.warning] if tasks.warning else []
    )


def _warn_of_bias(spec: DesignSpec) -> None:
    """Issue a `BiasWarning` that names the options that can bias the estimate, if any can."""
    options = spec.options
    biasing = [] if options.points == "random" else [f"points={options.points!r}"]
    biasing += [one for one in spec.declared.options_in_use if one not in ("weights", "copula_df")]
    biasing += [words for name, words in options.in_use.items() if name in ("optimize", "moments")]
    if biasing:
        warn(
            f"with {' and '.join(biasing)} the estimate can be biased, and the interval shows only "
            "its random error; the bias falls as n grows, not as replicates does",
            BiasWarning,
        )


class _ReplicateResults:
    """The checked outputs of the replicates that have finished, and the failures, by number.

    Each output must have `n` rows. Only a summary is stored, unless `keep_outputs`, which quantiles
    need.
    """

    def __init__(self, n: int, keep_outputs: bool) -> None:
        self._n, self._keep_outputs = n, keep_outputs
        self.means: dict[int, Any] = {}
        self.summaries: dict[int, OutputSummary] = {}
        self.outputs: dict[int, Floats] = {}
        self.failures: dict[int, Failure] = {}
        # The outputs' names, if the model returns a record, and their units.
        self.names: Names | None = None
        self._units: dict[Hashable, Unit | None] = {}

    def record(self, replicate: int, outcome: object) -> None:
        """Record what the model returned for a replicate, or else its failure."""
        if isinstance(outcome, Failure):
            self.failures[replicate] = outcome._replace(
                message=f"the model raised {outcome.error!r}"
            )
            return
        try:
            output = self._check_output(outcome)
        except (TypeError, ValueError) as error:
            self.failures[replicate] = Failure(str(error))
            return
        self.means[replicate] = output.mean(axis=0)
        self.summaries[replicate] = OutputSummary.of(output.reshape(self._n, -1))
        if self._keep_outputs:
            self.outputs[replicate] = output.copy()  # the model may reuse its array

    def raise_if_failed(self) -> None:
        """Raise a `ModelError` for the first replicate that failed, if one did."""
        if not self.failures:
            return
        first = min(self.failures)
        message = f"in replicate {first}, {self.failures[first].message}"
        if self.means:
            message += (
                f"; the means of the {len(self.means)} that finished are in this error's `finished`"
            )
        error = ModelError(message)
        error.replicate, error.finished = first, dict(sorted(self.means.items()))
        raise error from self.failures[first].error

    def _read(self, returned: object) -> Floats:
        """Return an array, or a record's columns of numbers, in the order of earlier replicates."""
        subject = "the model's output"
        fields = None if is_series(returned) else fields_of(returned)
        if fields and len(dict(fields)) < len(fields):
            fields = None  # A table whose columns share a name is read by position.
        found = [("y", *split_unit(returned))] if fields is None else list(flat_columns(fields))
        columns, units = {}, {}
        for name, cells, unit in found:
            if fields is None or not isinstance(next(np.asarray(cells).flat, None), str):
                columns[name], units[name] = as_floats(subject, cells), unit
        if self.means and units != self._units:
            described = (
                [f"{name} in {unit.name}" if unit else name for name, unit in one.items()]
                for one in (self._units, units)
            )
            raise ValueError(
                f"{subject} must be {' as before, got '.join(map(checks.short_repr, described))}"
            )
        self._units = self._units if self.means else units
        if fields is None:
            return columns["y"]
        for name, column in columns.items():
            if column.shape != (self._n,):
                raise ValueError(
                    f"{subject} {name!r} must have shape ({self._n},), got {column.shape}"
                )
        self.names = explicit_labels(self._units)
        return np.transpose([columns[name] for name in self._units])

    def _check_output(self, returned: object) -> Floats:
        """Return an output as a finite (n,) or (n, k) array, of the same shape as earlier ones."""
        output = self._read(returned)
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
            row, *column = np.argwhere(invalid)[0]
            which = f" of output {self.names[column[0]]!r}" if self.names else ""
            value = checks.short_repr(output[invalid][0])
            raise ValueError(f"the model returned {value} for row {row}{which}")
        if (size := np.abs(output).max(initial=0.0)) > _LARGEST_SUM / n:
            raise ValueError(
                f"the model returned {size:g}, which is too large to sum; scale it down"
            )
        return output


def _combine(
    results: _ReplicateResults,
    designs: Replicates,
    probabilities: Floats,
    confidence: float,
    notes: list[str],
) -> Estimate:
    """Combine the replicates into the mean and the quantiles at `probabilities`, with intervals."""
    n, in_order = designs.spec.n, range(designs.count)
    means = np.array([results.means[i] for i in in_order])
    # The analysis always has an axis for the outputs, which a model with one does not.
    shape = means.shape[1:]
    summaries = [results.summaries[i] for i in in_order]
    interval = mean_interval(summaries, n, confidence, designs.has_skewed_error)
    quantiles = np.empty((3, 0, *shape))
    if len(probabilities):
        outputs = np.reshape([results.outputs[i] for i in in_order], (len(means), n, -1))
        by_output = quantile_intervals(outputs, probabilities, confidence, interval.has_jumps)
        quantiles = np.reshape(by_output, (3, len(probabilities), *shape))

    names = results.names or default_output_names(means)
    notes = _notes_on_coverage(interval, n * len(means), names) + notes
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
        _distribution=designs.spec.declared,
        _quantile_probabilities=tuple(probabilities.tolist()),
        _output_names=results.names,
    )


def _notes_on_coverage(interval: MeanInterval, runs: int, output_names: Names) -> list[str]:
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
            names = [output_names[k] for k in np.flatnonzero(applies)]
            subject = "the output" if len(applies) == 1 else names[0]
            if len(names) > 1:
                subject = f"each of {checks.short_repr(names)}"
            notes.append(f"{subject} {reason}")
    return notes


def _float_if_scalar(value: Floats) -> float | Floats:
    return float(value) if value.ndim == 0 else value
