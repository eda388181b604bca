"""The loop of `tail_probability`: run a batch, judge all runs, and stop or aim the next batch.

A checkpoint stores each batch's rows and their points, since a seed gives the same ones only on one
platform. A resumed call fits them again, one batch after another, and runs none twice. Each fit
must be the one that drew the next batch, since it gives those runs their importance weights. So a
batch also stores which earlier runs had failed, and the fit before it ignores their later results.
"""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from lhsx._design.spec import DesignSpec
from lhsx._joint.distribution import Unrecorded
from lhsx._results.runs import Runs
from lhsx._results.sample import Sample
from lhsx._results.tail_probability import TailProbability
from lhsx._study.running.checkpoint import Checkpoint
from lhsx._study.running.keys import as_plain_label
from lhsx._study.running.progress import RunProgress
from lhsx._study.running.runner import Runner
from lhsx._study.stored_study import require_same_study, store_study
from lhsx._study.tail.margins import Event
from lhsx._study.tail.regions import find_regions, rank_scores
from lhsx._study.tail.sampler import AdaptiveSampler, Batch, Purpose
from lhsx._study.tail.space import StandardSpace
from lhsx._study.tail.verdict import Verdict, notes_on
from lhsx._table.names import NameIndex
from lhsx._utils.blas_threads import one_blas_thread
from lhsx._utils.checks import short_repr, suggestion
from lhsx._utils.exceptions import ConvergenceWarning, warn
from lhsx._utils.types import Floats, Mask

MIN_RUNS = 30
# Unless max_runs or the pool decides, a batch is a multiple of this, which usual pool sizes divide.
_UNIT = 16
# The first has about two runs for each coordinate, up to this share of all. A later one has up to
# that share of the runs so far, which bounds the number of fits.
_FIRST_SHARE = 1 / 3
_GROWTH = 1 / 8
# A larger pool of workers gets larger batches, as long as the study can have this many.
_MIN_BATCHES = 8
# The larger population narrows the interval by at most this factor, so it is drawn only once the
# interval is within this factor of rtol.
_MAX_GAIN_OF_PRECISION = 1.3


class Question(NamedTuple):
    """The checked arguments of `tail_probability` with these names."""

    event: Event
    output: Hashable
    max_runs: int
    rtol: float
    confidence: float


class TailSearch:
    """One study. `workers` is the number of runs that can go on at once."""

    def __init__(
        self,
        space: StandardSpace,
        question: Question,
        seed: int,
        workers: int,
        checkpoint: Checkpoint | None,
    ) -> None:
        self._space, self._question, self._checkpoint = space, question, checkpoint
        self._sampler, self._workers = AdaptiveSampler(space, question.event, seed), workers
        self._stored = checkpoint.batches if checkpoint else []
        self._rows: list[Floats] = []
        if checkpoint and self._stored and len(self._stored[0]) > question.max_runs:
            raise ValueError(
                f"max_runs must be at least the {len(self._stored[0])} rows with which the "
                f"checkpoint's study began, got {question.max_runs}"
            )
        self._seed = seed

    def run(self, runner: Runner, progress: RunProgress) -> TailProbability:
        """Run one batch after another, and return the result of all the runs."""
        history, batch = [], self._next_batch(None)
        assert batch
        while batch:
            runs = runner.run(self._design(self._rows), progress)
            name, y = self._read_output(runs)
            retried = self._retried_since_next_batch(y)
            with one_blas_thread():
                self._sampler.update(batch, np.where(retried, np.nan, y))
                verdict = self._judge(is_last=False)
            history.append((len(y), verdict.probability, *verdict.interval))
            if runner.last_batch_failed:
                verdict = verdict._replace(obstacle="every run of its last batch failed")
                break
            # A batch that an earlier call has finished costs nothing, and so is always used.
            stored = self._stored[: len(self._rows) + 1]
            is_finished = len(stored) > len(self._rows) and runner.has_stored(self._design(stored))
            if verdict.is_final and not (is_finished or retried.any()):
                break
            if not (batch := self._next_batch(name)) and not verdict.is_final:
                verdict = self._judge(is_last=True)
        history[-1] = (len(y), verdict.probability, *verdict.interval)
        progress.finish()
        runner.warn_of_results(runs)
        if verdict.obstacle:
            warn(
                f"the probability has not converged in {len(runs):,} runs, with "
                f"max_runs={self._question.max_runs}: {verdict.obstacle}",
                ConvergenceWarning,
            )
        return self._result(runs, name, y, verdict, np.array(history))

    def _next_batch(self, output: Hashable) -> Batch | None:
        """Add the next batch's rows, stored or new, and return it; None if there is no room."""
        number, checkpoint = len(self._rows), self._checkpoint
        room = self._question.max_runs - sum(map(len, self._rows))
        if checkpoint and number < len(self._stored):
            rows, batch = self._stored[number], self._stored_batch(checkpoint, number, output)
        elif room:
            rows, batch = self._new_batch(min(self._batch_size(), room))
            if checkpoint and len(rows):
                self._store(checkpoint, rows, batch, output)
        if not room or not 0 < len(rows) <= room:
            return None
        self._rows.append(rows)
        return batch

    def _retried_since_next_batch(self, y: Floats) -> Mask:
        """Return which runs have got their output only since a stored next batch was drawn."""
        number, had_failed = len(self._rows), np.zeros(len(y), dtype=bool)
        room = self._question.max_runs - len(y)
        if self._checkpoint and number < len(self._stored) and len(self._stored[number]) <= room:
            rows = self._checkpoint.setting(f"points {number}", lambda one: list(map(int, one[3])))
            had_failed = np.isin(np.arange(len(y)), rows or [])
        return had_failed & ~np.isnan(y)

    def _batch_size(self) -> int:
        done, max_runs = sum(map(len, self._rows)), self._question.max_runs
        size = _UNIT * max(int(_GROWTH * done / _UNIT), 1)
        if not done:
            wanted = _UNIT * max(math.ceil((2 * self._space.dimension + 8) / _UNIT), 2)
            size = min(wanted, int(_FIRST_SHARE * max_runs))
        return max(size, min(self._workers, max_runs // _MIN_BATCHES))

    @one_blas_thread()
    def _new_batch(self, size: int) -> tuple[Floats, Batch]:
        points, n_pursuing, n_exploring = self._sampler.next_batch(size)
        rows = self._space.to_rows(points, self._sampler.generator(Purpose.FINER_MODES))
        # Far out, a conditional variable's parameters may be invalid. That is a fault only where
        # the probability lies.
        is_kept, n_far = np.asarray(~np.isnan(rows).any(axis=1)), n_pursuing + n_exploring
        if transform := self._space.joint.transform:
            transform.require_defined(rows[n_far if is_kept.any() else 0 :].T)
        counts = int(is_kept[:n_pursuing].sum()), int(is_kept[n_pursuing:n_far].sum())
        return rows[is_kept], Batch(points[is_kept], *counts)

    def _store(self, checkpoint: Checkpoint, rows: Floats, batch: Batch, output: Hashable) -> None:
        number = len(self._rows)
        if not number:
            store_study(
                self._spec_with_boundary(rows),
                self._seed,
                checkpoint,
                self._description(checkpoint),
            )
        # The first batch does not depend on the event, so it can serve for another.
        settings = {"event": self._event_setting(output)} if number else {}
        failed = np.flatnonzero(self._sampler.state.failed).tolist() if number else []
        settings[f"points {number}"] = [batch.points.tolist(), *batch[1:], failed]
        checkpoint.add_settings(**settings)
        checkpoint.add_batch(rows, is_first=not number)

    def _stored_batch(self, checkpoint: Checkpoint, number: int, output: Hashable) -> Batch:
        if not number:
            spec = DesignSpec(len(self._stored[0]), self._space.joint)
            require_same_study(spec, self._stored[0], checkpoint, self._description(checkpoint))
        self._require_same_event(checkpoint, output)
        shape = len(self._stored[number]), self._space.dimension
        batch: Batch | None = checkpoint.setting(
            f"points {number}",
            lambda one: Batch(
                np.array(one[0], np.float64).reshape(shape), int(one[1]), int(one[2])
            ),
        )
        if batch is None:
            raise checkpoint.damaged("a batch has no points")
        return batch

    def _require_same_event(self, checkpoint: Checkpoint, output: Hashable) -> None:
        """Raise if the stored runs were aimed elsewhere. `output` is None before the first runs."""
        first = int(output is None)
        stored = checkpoint.setting("event", list)
        if stored and stored[first:] != self._event_setting(output)[first:]:
            raise ValueError(
                f"the runs in the checkpoint {checkpoint.path!r} were aimed at another event, "
                f"{' '.join(map(str, stored))}; choose another path"
            )

    def _event_setting(self, output: Hashable) -> list[Any]:
        threshold, is_above = self._question.event
        return [str(as_plain_label(output)), "above" if is_above else "below", threshold]

    def _description(self, checkpoint: Checkpoint) -> dict[str, Floats]:
        """Return what tells this study from one of `run_until`, or of reordered variables."""
        subject = "the function that drew its rows, or in the order of its variables"
        return {subject: np.array(checkpoint.columns, dtype=np.float64)}

    def _spec_with_boundary(self, rows: Floats) -> DesignSpec:
        joint = self._space.joint
        return DesignSpec(len(rows), joint).with_boundary(joint.to_base(rows))

    def _design(self, batches: list[Floats]) -> Sample:
        joint, values = self._space.joint, np.asfortranarray(np.vstack(batches))
        spec = DesignSpec(len(values), joint).with_joint(unrecorded=(Unrecorded.AIMED,))
        return Sample(values, joint.column_names, joint.measure, spec)

    def _read_output(self, runs: Runs) -> tuple[Hashable, Floats]:
        names, wanted = runs.output_names, self._question.output
        if wanted is None and len(names) > 1:
            raise ValueError(
                f"output must name one of the model's outputs, {short_repr(list(names))}"
            )
        if wanted is not None and wanted not in names and not isinstance(wanted, int):
            hint = suggestion(wanted, names) or f"; it has {short_repr(list(names))}"
            raise ValueError(f"the model has no output {wanted!r}{hint}")
        column = 0 if wanted is None else NameIndex(names).find("output", wanted)
        return names[column], runs.outputs.reshape(len(runs), -1)[:, column]

    @one_blas_thread()
    def _judge(self, is_last: bool) -> Verdict:
        """Return the verdict, from a larger population if that could matter."""
        sampler, (*_, rtol, confidence) = self._sampler, self._question
        if (
            is_last
            or Verdict.of(
                sampler, sampler.estimates, _MAX_GAIN_OF_PRECISION * rtol, confidence
            ).is_final
        ):
            return Verdict.of(sampler, sampler.precise_estimates(), rtol, confidence)
        return Verdict.of(sampler, sampler.estimates, rtol, confidence)

    @one_blas_thread()
    def _result(
        self, runs: Runs, output: Hashable, y: Floats, verdict: Verdict, history: Floats
    ) -> TailProbability:
        sampler, state = self._sampler, self._sampler.state
        leading = rank_scores(state, sampler.population)[:2]
        names = [self._space.names[i] for i in leading]
        axes = self._space.scores(state.points)[:, leading]
        # An ordinary variable is drawn by its values, and any other by its normal score.
        for i, name in enumerate(names):
            if name in self._space.joint.ordinary.names:
                axes[:, i] = runs.inputs.values[:, runs.inputs.names.index(name)]
            else:
                names[i] = f"score of {name}"
        n_at_threshold = int(np.sum(y == self._question.event.threshold))
        return TailProbability(
            probability=verdict.probability,
            standard_error=verdict.standard_error,
            interval=verdict.interval,
            confidence=self._question.confidence,
            converged=verdict.obstacle is None,
            runs=runs,
            notes=(*notes_on(sampler, verdict, n_at_threshold), *runs._notes),
            _distribution=self._space.joint,
            _event=(output, *self._question.event),
            _either_way=verdict.either_way,
            _regions=tuple(
                map(
                    tuple,
                    find_regions(state, sampler.population, sampler.generator(Purpose.REGIONS)),
                )
            ),
            _history=history,
            _leading=(tuple(names), axes),
        )
