"""The runs of one call: which rows need the model, and when a call should not go on."""

import functools
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from concurrent.futures import Executor

from lhsx._joint.distribution import Unrecorded
from lhsx._results.runs import Runs
from lhsx._results.sample import Sample
from lhsx._study.program.prepared import PreparedProgram
from lhsx._study.program.program import Program
from lhsx._study.program.stored_program import require_same_program
from lhsx._study.running.checkpoint import Checkpoint
from lhsx._study.running.executors import run_tasks
from lhsx._study.running.keys import Key, row_keys
from lhsx._study.running.model_call import Row, call_model
from lhsx._study.running.outcomes import Failure, Outcome, Success
from lhsx._study.running.progress import RunProgress
from lhsx._study.running.tabulation import NOT_RUN, find_fitting, tabulate
from lhsx._study.running.tasks import Tasks
from lhsx._table.names import NameIndex
from lhsx._utils.exceptions import ModelError, warn
from lhsx._utils.types import Names, RowModel

# If this many runs fail first, the model may have a bug. Or the table may be sorted, so this many
# more are tried, evenly spread up to its last row. If all fail, the call stops. That happens to one
# in 4,096 studies of a model that fails on half of all rows.
_FIRST_RUNS = 8
_SPREAD_RUNS = 4
_PLACE_IN_SERIES = re.compile(r"\[.*\]$")


class Runner:
    """Runs a model on a design that may grow, and keeps each row's outcome.

    `seed` is that of the runs' own generators. `earlier` has outcomes by their rows, which count as
    those of the checkpoint do.

    Attributes
    ----------
    last_batch_failed : bool
        Whether all the rows that the last design added have failed. Something has then broken, such
        as a licence server, and so the checkpoint does not keep this call's failures.
    """

    def __init__(
        self,
        model: RowModel | PreparedProgram,
        executor: Executor | None,
        checkpoint: Checkpoint | None,
        seed: int,
        retry_failed: bool,
        earlier: Mapping[int, Outcome] | None = None,
    ) -> None:
        self._executor, self.checkpoint, self._seed = executor, checkpoint, seed
        self._retry_failed, self._earlier = retry_failed, earlier or {}
        self._model = model
        self.last_batch_failed = False
        self._design: Sample | None = None
        self._keys: list[Key] = []
        self._outcomes: dict[int, Outcome] = {}
        self._n_failed = 0
        self._remarks: list[str] = []
        # Each run of a long series would otherwise keep its own copy of the names.
        self._names: dict[Names, Names] = {}
        # The rows that have failed in an earlier call, and were not run again.
        self._stored_failures: set[int] = set()
        # One success of each shape from the checkpoint.
        stored = checkpoint.outcomes.values() if checkpoint else ()
        self._stored_shapes = {one.shape: one for one in stored if isinstance(one, Success)}
        self._has_worked = bool(self._stored_shapes or self._earlier)
        # Results that are not known to be this model's, and so are kept out of the checkpoint.
        self._table_results: Mapping[int, Success] = {}
        # The first rows that no earlier call has run.
        self._first_new_rows: list[int] = []
        # If all these rows fail, the model is taken to have a bug. There are none if it has worked.
        self._trial_rows: list[int] = []
        # The row whose error is raised then.
        self._first_row = 0

    def accept(self, results: Mapping[int, Success], are_failures_expected: bool) -> None:
        """Take the results that the user's table has for some rows, in place of any stored ones."""
        self._table_results = results
        self._has_worked |= are_failures_expected

    def run(self, design: Sample, progress: RunProgress, numbers: Sequence[int] = ()) -> Runs:
        """Run the rows of `design` that have no outcome yet, and return the results of all.

        Its first rows must be those of any earlier design that this runner was given. `numbers` are
        what the user calls the runs, if that is not 1, 2, 3, ...
        """
        table, rows = design._to_table(), range(len(self._outcomes), len(design))
        numbers = numbers or range(1, len(design) + 1)
        if self._design is None:
            self._prepare_model(table.names)
        self._design, self._keys = design, row_keys(table)
        if self.checkpoint:
            self.checkpoint.check_labels(table)
            # `run_until` stores its design exactly.
            if not self.checkpoint.batches:
                self.checkpoint.recognise_rounded(self._keys)
        self._take_stored(rows)
        to_run = [row for row in rows if row not in self._outcomes]
        progress.advance(len(rows) - len(to_run), self._n_failed, were_stored=True)
        if to_run and self.checkpoint:
            self.checkpoint.begin_runs(self._seed)
        if not (rows.start or self._has_worked):
            lacking = [row for row in rows if not isinstance(self._outcomes.get(row), Success)]
            self._trial_rows = [lacking[i] for i in _trial_rows(len(lacking))]
            self._first_row = min(lacking, default=0)

        def record(row: int, outcome: Outcome) -> None:
            self._record(row, outcome)
            if progress.bar and isinstance(outcome, Failure):
                progress.bar.show_failure(numbers[row], outcome.message)
            progress.advance(1, self._n_failed)
            self._check_first_runs(row)

        index, columns = NameIndex(table.names), [one.to_list() for one in table.columns]

        def argument(row: int) -> Row:
            cells = tuple([one[row] for one in columns])
            return Row(index, cells, self._keys[row], self._seed, numbers[row])

        arguments = ((row, argument(row)) for row in self._in_order(to_run))
        run_tasks(self._tasks, arguments, self._executor, record)
        if self._n_failed == len(design):
            raise self._model_error("every run failed")
        self.last_batch_failed = all(isinstance(self._outcomes[row], Failure) for row in rows)
        if self.last_batch_failed and to_run and self.checkpoint:
            self.checkpoint.remove_new_runs(only_failures=True)
        return self.results()

    def results(self, was_stopped: bool = False) -> Runs:
        """Return the latest design with its outputs. A row that was not run counts as failed."""
        assert self._design
        table = tabulate([self._outcomes.get(row, NOT_RUN) for row in range(len(self._design))])
        self._remarks = table.remarks
        return Runs(
            self._design,
            table.outputs,
            table.output_names,
            table.failed,
            _text=table.text,
            _units=tuple(one and tuple(one) for one in table.units),
            _notes=(self._tasks.warning,) if self._tasks.warning else (),
            _seed=self._seed,
            _was_stopped=was_stopped,
        )

    @property
    def has_outcomes(self) -> bool:
        """Whether any row has been run, in this call or an earlier one."""
        return bool(self._outcomes)

    @property
    def is_aimed(self) -> bool:
        """Whether the rows are those of `tail_probability`, whose study `run` cannot continue."""
        return self._design is not None and Unrecorded.AIMED in self._design._spec.joint.unrecorded

    def has_stored(self, design: Sample) -> bool:
        """Return whether the checkpoint holds an outcome for every row of a design."""
        checkpoint = self.checkpoint
        return checkpoint is not None and all(map(checkpoint.look_up, row_keys(design._to_table())))

    def warn_of_results(self, runs: Runs) -> None:
        """Issue one warning that counts any failed runs, and one of any that had to be adapted."""
        if runs.failed:
            row, message = next(iter(runs.failed.items()))
            advice = ""
            if stored := len(self._stored_failures & runs.failed.keys()):
                holder = "The checkpoint" if self.checkpoint else "The earlier runs"
                advice = (
                    f" {holder} held {stored:,} of them, which retry_failed=True would run again."
                )
            warn(
                f"{runs.n_failed:,} of {len(runs):,} runs failed, and have NaN outputs; the "
                f"result's `failed` has each message.{advice} The first was row {row}: {message}",
                UserWarning,
            )
        if remarks := self._remarks:
            more = f"; and {len(remarks) - 2:,} more such remarks" if len(remarks) > 2 else ""
            warn("; ".join(remarks[:2]) + more, UserWarning)

    def save(self) -> None:
        """Make sure that the checkpoint is at its path, with every run that has succeeded."""
        assert self.checkpoint
        self.checkpoint.restore()
        self._save(self._outcomes)

    def _prepare_model(self, names: Names) -> None:
        """Check a `Program` against these variables and the checkpoint, and set up the tasks."""
        model = self._model._prepare(names) if isinstance(self._model, Program) else self._model
        if isinstance(model, PreparedProgram) and self.checkpoint:
            require_same_program(model, self.checkpoint)
        advice = "draw from `x.rng`, which is each run's own, and use a new checkpoint if any"
        self._tasks = Tasks(functools.partial(call_model, model), model, advice)

    def _save(self, outcomes: Mapping[int, Outcome]) -> None:
        assert self.checkpoint
        runs = {
            self._keys[row]: one
            for row, one in outcomes.items()
            if isinstance(one, Success) and row not in self._table_results
        }
        look_up = self.checkpoint.look_up
        if lacked := {key: runs[key] for key in runs if not isinstance(look_up(key), Success)}:
            self.checkpoint.add_runs(lacked)

    def _take_stored(self, rows: range) -> None:
        """Keep the outcomes that earlier calls have for these rows, except any to retry."""
        stored = dict(self._earlier)
        if self.checkpoint:
            self._save(stored)
            stored |= {
                row: one for row in rows if (one := self.checkpoint.look_up(self._keys[row]))
            }
        stored |= self._table_results
        for (row, outcome), fits in zip(
            stored.items(), find_fitting([*stored.values()]), strict=True
        ):
            if fits:
                self._keep(row, outcome)
            elif not self._retry_failed:
                self._keep(row, outcome)
                self._stored_failures.add(row)
        self._first_new_rows += (row for row in rows if row not in stored)
        del self._first_new_rows[_FIRST_RUNS:]

    def _in_order(self, rows: list[int]) -> Iterator[int]:
        """Yield the rows in order, but the spread trial rows next if the first runs have failed.

        An executor gets them at once, or they could wait behind hundreds of tasks.
        """
        waiting = dict.fromkeys(rows)
        for row in rows:
            if self._executor is not None or self._have_failed(self._trial_rows[:_FIRST_RUNS]):
                for trial in self._trial_rows:
                    if trial in waiting:
                        del waiting[trial]
                        yield trial
            if row in waiting:
                del waiting[row]
                yield row

    def _have_failed(self, rows: list[int]) -> bool:
        """Return whether there are such rows, they have been run, and no run has succeeded."""
        return not self._has_worked and bool(rows) and all(row in self._outcomes for row in rows)

    def _keep(self, row: int, outcome: Outcome) -> None:
        # After Ctrl-C, an outcome can arrive twice.
        self._n_failed += isinstance(outcome, Failure) and row not in self._outcomes
        self._outcomes[row] = outcome

    def _record(self, row: int, outcome: Outcome) -> None:
        """Keep the outcome of a run, and then commit it, which can fail."""
        if isinstance(outcome, Failure):
            if outcome.error and outcome.stops_call:
                raise outcome.error
            # An exception holds the model's frames, and so its arrays. Only one is ever raised.
            outcome = outcome if row == self._first_row else outcome._replace(error=None)
        elif outcome.names:
            outcome = outcome._replace(names=self._names.setdefault(outcome.names, outcome.names))
        self._keep(row, outcome)
        self._has_worked |= isinstance(outcome, Success)
        if self.checkpoint and not (isinstance(outcome, Failure) and outcome.is_from_executor):
            self.checkpoint.add_runs({self._keys[row]: outcome})

    def _check_first_runs(self, row: int) -> None:
        """Raise if the first runs show a bug, or another model than that of the checkpoint."""
        if self._have_failed(self._trial_rows) and len(self._outcomes) < len(self._keys):
            raise self._model_error(
                f"the first {_FIRST_RUNS} runs all failed, as did others from all over the table"
            )
        if not (self.checkpoint and self._stored_shapes and row in self._first_new_rows):
            return
        earlier = next(iter(self._stored_shapes.values()))
        known = set(map(_fields, self._stored_shapes.values()))
        new = map(self._outcomes.get, self._first_new_rows)
        changed = [one for one in new if isinstance(one, Success) and _fields(one) not in known]
        if len(changed) < _FIRST_RUNS:
            return
        difference = (
            f"the model returns {changed[0].describe_shape()}, but the runs in the checkpoint "
            f"{self.checkpoint.path!r} have {earlier.describe_shape()}"
        )
        # An output may also exist in only a part of a sorted table.
        if all(find_fitting([earlier, changed[0]])):
            warn(f"{difference}; if the model has changed, it needs a new file", UserWarning)
            return
        self.checkpoint.remove_new_runs(only_failures=False)
        # Only the changed model's runs are of use to the caller.
        self._outcomes = {row: self._outcomes[row] for row in self._first_new_rows}
        self.checkpoint = None
        raise ValueError(f"{difference}; a changed model needs a new file")

    def _model_error(self, reason: str) -> Exception:
        """Return the first row's error, and forget this call's failures, which a bug has caused."""
        if self.checkpoint:
            self.checkpoint.remove_new_runs(only_failures=True)
        failure = self._outcomes[row := self._first_row]
        assert isinstance(failure, Failure)
        error = failure.error or ModelError(failure.message)
        note = f"lhsx stopped because {reason}. This is the error of row {row}."
        if row in self._stored_failures:
            note += " It is from an earlier call; retry_failed=True runs that row again."
        if len(self._outcomes) < len(self._keys) and not self.is_aimed:
            note += (
                " If those rows rightly fail, catch this error and go on with "
                "lhsx.run(model, error.runs), or put a row that succeeds first."
            )
        error.add_note(note)
        return error


def _trial_rows(n: int) -> list[int]:
    later = n - _FIRST_RUNS
    spread = (_FIRST_RUNS - 1 + -(-later * i // _SPREAD_RUNS) for i in range(1, _SPREAD_RUNS + 1))
    return list(dict.fromkeys([*range(_FIRST_RUNS), *spread])) if later > 0 else []


def _fields(result: Success) -> frozenset[Hashable]:
    """Return the names in a record, if it is one. A series has one, since its length may vary."""
    if isinstance(result.shape, int):
        return frozenset()
    return frozenset(_PLACE_IN_SERIES.sub("", str(name)) for name in result.columns)
