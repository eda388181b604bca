"""The runs of one call: which rows need the model, and the table that their outcomes make."""

import functools
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from lhsx._study.running.checkpoint import Checkpoint, Key
from lhsx._study.running.executors import run_tasks
from lhsx._study.running.model_call import Failure, Outcome, Row, Success, call_model
from lhsx._study.running.progress import RunProgress
from lhsx._table.names import NameIndex, default_output_names
from lhsx._table.table import Table
from lhsx._utils.exceptions import ModelError, warn
from lhsx._utils.types import Floats, Names, RowModel

# If this many runs fail first, the model is taken to have a bug. That would stop one in 256 studies
# of a model that fails on half of all rows, and one in 15,000 if it fails on 30%.
_FIRST_RUNS = 8


class Results(NamedTuple):
    """The outcomes of n runs as one table."""

    # (n,) or (n, k), with NaN for a failed run.
    outputs: Floats
    output_names: Names
    failed: dict[int, str]


class Runner:
    """Runs a model on a design that may grow, and keeps each row's outcome.

    Attributes
    ----------
    last_batch_failed : bool
        Whether all the rows that the last design added have failed. Something has then broken, such
        as a licence server, and so the checkpoint does not keep this call's failures.
    """

    def __init__(
        self,
        model: RowModel,
        executor: Executor | None,
        checkpoint: Checkpoint | None,
        progress: RunProgress,
        retry_failed: bool = False,
    ) -> None:
        self._model, self._executor, self._checkpoint = model, executor, checkpoint
        self._progress, self._retry_failed = progress, retry_failed
        self.last_batch_failed = False
        self._outcomes: dict[int, Outcome] = {}
        self._keys: list[Key] = []
        # How many runs have given each shape of output.
        self._shapes: Counter[Hashable] = Counter()
        # The rows that have failed in an earlier call, and were not run again.
        self._stored_failures: set[int] = set()
        # A success from an earlier call, which shows that the model has worked, and its shape.
        self._earlier = _first_of_commonest_shape(
            checkpoint.outcomes.values() if checkpoint else ()
        )
        # The first rows that no earlier call has run.
        self._first_new_rows: list[int] = []

    def run(self, design: Table) -> Results:
        """Run the rows of `design` that have no outcome yet, and return the results of all.

        Its first rows must be those of any earlier design that this runner was given.
        """
        rows = range(len(self._outcomes), len(design.columns[0].cells))
        stored = self._look_up(design, rows)
        typical = _first_of_commonest_shape(stored.values())
        for row, outcome in stored.items():
            if isinstance(outcome, Success) and typical and outcome.shape == typical.shape:
                self._keep(row, outcome)
            elif not self._retry_failed:
                self._keep(row, outcome)
                self._stored_failures.add(row)
        self._first_new_rows += (row for row in rows if row not in stored)
        del self._first_new_rows[_FIRST_RUNS:]
        to_run = [row for row in rows if row not in self._outcomes]
        self._progress.advance(len(rows) - len(to_run), self._failures, were_stored=True)

        if to_run and self._checkpoint:
            self._checkpoint.require_writable()
        index, columns = NameIndex(design.names), [one.to_list() for one in design.columns]
        tasks = ((row, Row(index, tuple([column[row] for column in columns]))) for row in to_run)
        run_tasks(functools.partial(call_model, self._model), tasks, self._executor, self._record)
        if not self._shapes:
            raise self._model_error("every run failed")
        self.last_batch_failed = all(isinstance(self._outcomes[row], Failure) for row in rows)
        if self.last_batch_failed and to_run and self._checkpoint:
            self._checkpoint.remove_new_runs(only_failures=True)
        return self._tabulate()

    def has_stored(self, design: Table) -> bool:
        """Return whether the checkpoint holds an outcome for every row of a design."""
        rows = range(len(design.columns[0].cells))
        return len(self._look_up(design, rows)) == len(rows)

    def warn_of_failures(self, failed: Mapping[int, str]) -> None:
        """Issue one warning that counts the failed runs, if there are any."""
        if not failed:
            return
        row, message = next(iter(failed.items()))
        advice = ""
        if stored := len(self._stored_failures & failed.keys()):
            advice = (
                f" The checkpoint held {stored:,} of them, which retry_failed=True would run again."
            )
        warn(
            f"{len(failed):,} of {len(self._outcomes):,} runs failed, and have NaN outputs; the "
            f"result's `failed` has each message.{advice} The first was row {row}: {message}",
            UserWarning,
        )

    @property
    def _failures(self) -> int:
        return len(self._outcomes) - max(self._shapes.values(), default=0)

    def _look_up(self, design: Table, rows: range) -> dict[int, Outcome]:
        """Return the outcomes that the checkpoint holds for any of these rows."""
        if self._checkpoint is None:
            return {}
        self._keys = keys = self._checkpoint.keys(design)
        outcomes = self._checkpoint.outcomes
        return {row: outcomes[keys[row]] for row in rows if keys[row] in outcomes}

    def _keep(self, row: int, outcome: Outcome) -> None:
        self._outcomes[row] = outcome
        if isinstance(outcome, Success):
            self._shapes[outcome.shape] += 1

    def _record(self, row: int, outcome: Outcome) -> None:
        """Store the outcome of a run, and raise if the first runs show a bug or another model."""
        if self._checkpoint and not (isinstance(outcome, Failure) and outcome.is_from_executor):
            self._checkpoint.add(self._keys[row], outcome)
        if isinstance(outcome, Failure) and row > 0:
            # An exception holds the model's frames, and so its arrays. Only row 0's is ever raised.
            outcome = outcome._replace(error=None)
        self._keep(row, outcome)
        self._progress.advance(1, self._failures)
        if row < _FIRST_RUNS and self._earlier is None:
            if all(isinstance(self._outcomes.get(i), Failure) for i in range(_FIRST_RUNS)):
                raise self._model_error(f"the first {_FIRST_RUNS} runs all failed")
        elif row in self._first_new_rows:
            self._require_same_outputs()

    def _require_same_outputs(self) -> None:
        """Raise if the first new runs all name other outputs than the checkpoint's runs do."""
        earlier, new = self._earlier, list(map(self._outcomes.get, self._first_new_rows))
        if not (self._checkpoint and earlier and len(new) == _FIRST_RUNS):
            return
        # A sequence can be short in a whole region of the inputs, so its length proves nothing.
        changed = [
            one
            for one in new
            if isinstance(one, Success)
            and one.shape != earlier.shape
            and (one.names or earlier.names)
        ]
        if len(changed) == len(new):
            self._checkpoint.remove_new_runs(only_failures=False)
            raise ValueError(
                f"the model returns {changed[0].describe_shape()}, but the runs in the checkpoint "
                f"{self._checkpoint.path!r} have {earlier.describe_shape()}; a changed model needs "
                "a new file"
            )

    def _model_error(self, reason: str) -> Exception:
        """Return row 0's exception, and forget this call's failures, which a bug has caused."""
        if self._checkpoint and len(self._stored_failures) < len(self._outcomes):
            self._checkpoint.remove_new_runs(only_failures=True)
        failure = self._outcomes[0]
        assert isinstance(failure, Failure)
        error = failure.error or ModelError(failure.message)
        error.add_note(f"lhsx stopped because {reason}. This is the error of row 0.")
        if 0 in self._stored_failures:
            error.add_note("It is from the checkpoint; retry_failed=True runs that row again.")
        return error

    def _tabulate(self) -> Results:
        """Return the table of the commonest shape, whatever the order of arrival was."""
        outcomes = [self._outcomes[row] for row in range(len(self._outcomes))]
        typical = _first_of_commonest_shape(outcomes)
        assert typical
        outputs = np.full((len(outcomes), *np.shape(typical.values)), np.nan)
        failed = {}
        for row, outcome in enumerate(outcomes):
            if isinstance(outcome, Failure):
                failed[row] = outcome.message
            elif outcome.shape != typical.shape:
                failed[row] = (
                    f"the model returned {outcome.describe_shape()}, where most runs return "
                    f"{typical.describe_shape()}"
                )
            else:
                outputs[row] = outcome.in_order_of(typical.names)
        return Results(outputs, typical.names or default_output_names(outputs), failed)


def _first_of_commonest_shape(outcomes: Iterable[Outcome]) -> Success | None:
    successes = [one for one in outcomes if isinstance(one, Success)]
    counts = Counter(one.shape for one in successes)
    return max(successes, key=lambda one: counts[one.shape], default=None)
