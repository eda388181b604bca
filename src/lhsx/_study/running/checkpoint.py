"""The runs that a call finds in a checkpoint, and those that it adds.

All that the file holds is in memory too. So if a sync tool replaces or deletes the file during the
call, it is written again.
"""

import contextlib
import os
import tempfile
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lhsx._study.running.checkpoint_file import DECODING_ERRORS, CheckpointFile
from lhsx._study.running.keys import Key, storable_labels
from lhsx._study.running.outcomes import Failure, Outcome
from lhsx._study.running.rounded_rows import match_rounded_rows
from lhsx._table.table import Table
from lhsx._utils.checks import short_repr
from lhsx._utils.exceptions import warn
from lhsx._utils.types import Floats, Names


class Checkpoint:
    """An open checkpoint for the variables `names`, which the file may hold in another order.

    Attributes
    ----------
    path : str
        The path as the user gave it, or that to which the runs had to be moved.
    columns : list of int
        The caller's column for each of the file's.
    """

    def __init__(self, path: Any, names: Names) -> None:
        if not isinstance(path, str | bytes | os.PathLike) or not os.fspath(path):
            raise TypeError(f"checkpoint must be a path or None, got {short_repr(path)}")
        own_names = storable_labels("the variables' names", names)
        # A model may change the working directory.
        self.path, self._absolute = os.fsdecode(path), os.path.abspath(os.fsdecode(path))
        self._file = CheckpointFile(self._absolute, self.path, own_names)
        try:
            # A study without a run, as a mistake in its set-up leaves it, may become any other.
            if not self._file.outcomes:
                self._file.clear(own_names)
            if Counter(self._file.variables) != Counter(own_names):
                raise ValueError(
                    f"the checkpoint {self.path!r} is for the variables "
                    f"{short_repr(list(self._file.variables))}, got {short_repr(list(names))}; "
                    "choose another path"
                )
        except BaseException:
            self.close()
            raise
        position = {name: i for i, name in enumerate(own_names)}
        self.columns = [position[name] for name in self._file.variables]
        self._new: list[Key] = []
        # The file's key for each of the caller's that rounding has changed.
        self._aliases: dict[Key, Key] = {}

    @property
    def outcomes(self) -> Mapping[Key, Outcome]:
        """All the stored outcomes."""
        return self._file.outcomes

    @property
    def batches(self) -> list[Floats]:
        """The batches of `run_until`. A study without a run, as a bug leaves it, has none."""
        return [one[:, np.argsort(self.columns)] for one in self._file.batches if self.outcomes]

    @property
    def run_seed(self) -> int | None:
        """The seed of the generators in the call that last stored runs."""
        return self.seed("run_seed")

    def close(self) -> None:
        """Release the file."""
        self._file.database.close()

    def setting(self, key: str, convert: Callable[[Any], Any]) -> Any:
        """Return a converted setting, or None if there is none."""
        try:
            return convert(self._file.settings[key]) if key in self._file.settings else None
        except DECODING_ERRORS as error:
            raise self.damaged(repr(error)) from error

    def seed(self, key: str) -> int | None:
        """Return the seed that is stored under this key, or None if there is none."""
        seed: int | None = self.setting(key, lambda text: int(text) % 2**64)
        return seed

    def damaged(self, cause: str) -> ValueError:
        """Return the error for a file whose contents make no sense."""
        return self._file.database.damaged(cause)

    def check_labels(self, design: Table) -> None:
        """Raise if another process would not recognise the design's labels."""
        for i, (labels, _) in design.categories.items():
            storable_labels(f"the labels of {design.names[i]!r}", labels)

    def recognise_rounded(self, keys: Sequence[Key]) -> None:
        """Match the rows that have lost only their last digits, or raise if they have lost more."""
        own = dict.fromkeys(map(self._file_key, keys))
        new = [key for key in own if key not in self.outcomes]
        unused = [
            key for key in self.outcomes if key not in own and len(key[0]) == len(self.columns)
        ]
        if new and unused:
            self._aliases, count = match_rounded_rows(new, unused)
            if count:
                raise ValueError(
                    f"{count:,} rows differ from those in the checkpoint {self.path!r} only by "
                    "rounding, as after saving them with fewer digits; pass the rows that were "
                    "run, or choose another path to run these"
                )

    def look_up(self, key: Key) -> Outcome | None:
        """Return the latest outcome of a row, if there is one."""
        return self.outcomes.get(self._file_key(key))

    def begin_runs(self, seed: int) -> None:
        """Store the runs' seed. That raises now, and not after a run, if nothing can be stored."""
        self._write(CheckpointFile.prepare)
        # As text, because many readers of JSON would round so large an integer.
        self.add_settings(run_seed=str(seed))

    def add_runs(self, runs: Mapping[Key, Outcome]) -> None:
        """Commit the outcomes of some runs."""
        stored = {self._file_key(key): outcome for key, outcome in runs.items()}
        self._write(lambda file: file.add({}, [], stored))
        self._new += stored

    def add_settings(self, **settings: Any) -> None:
        """Commit values that JSON can hold."""
        self._write(lambda file: file.add(settings, [], {}))

    def add_batch(self, rows: Floats, is_first: bool) -> None:
        """Commit the next rows of `run_until`'s design."""
        if is_first:
            self._write(CheckpointFile.remove_batches)
        self._write(lambda file: file.add({}, [rows[:, self.columns]], {}))

    def remove_new_runs(self, only_failures: bool) -> None:
        """Remove the runs that were added since the file was opened, or only the failed ones."""
        keys = {
            key
            for key in self._new
            if not only_failures or isinstance(self.outcomes.get(key), Failure)
        }
        if keys:
            self._write(lambda file: file.remove_runs(keys))

    def remove_all_runs(self) -> None:
        """Remove every run."""
        self._write(CheckpointFile.remove_all_runs)

    def restore(self) -> None:
        """Write the runs again if the file is no longer as this call left it.

        Another file at the path gets them too, if it is a checkpoint of this study. Anything else
        is left alone, and they go to a new file.
        """
        old = self._file
        if old.database.is_intact():
            return
        self.close()
        own = Path(self._absolute)
        spare = f"{own.stem}.recovered-{uuid.uuid4().hex[:6]}{own.suffix}"
        errors = []
        for path in (own, own.with_name(spare), Path(tempfile.gettempdir(), spare)):
            name = self.path if path == own else str(path)
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._file, count = _merged(old, str(path), name)
            except (OSError, ValueError) as error:
                errors.append(error)
                continue
            outcome = f"{count:,} runs that it had lost were written again"
            if errors:
                outcome = f"it cannot be used ({errors[0]}), so the runs are now in {name!r}"
            message = f"the checkpoint {self.path!r} was replaced or deleted during the call"
            self.path, self._absolute = name, str(path)
            if count or errors:
                warn(f"{message}; {outcome}", UserWarning)
            return
        raise errors[0]

    def _write(self, change: Callable[[CheckpointFile], None]) -> None:
        self.restore()
        try:
            change(self._file)
        except (OSError, ValueError):
            # The file may have gone during the commit.
            if self._file.database.is_intact():
                raise
            self.restore()
            change(self._file)

    def _file_key(self, key: Key) -> Key:
        cells, occurrence = key
        key = tuple([cells[i] for i in self.columns]), occurrence
        return self._aliases.get(key, key)


def _merged(old: CheckpointFile, path: str, name: str) -> tuple[CheckpointFile, int]:
    """Return the file at `path` with all that the `old` one held, and how many runs it lacked."""
    file = CheckpointFile(path, name, old.variables)
    try:
        batches = zip(old.batches, file.batches, strict=False)
        if file.variables != old.variables or not all(np.array_equal(*pair) for pair in batches):
            raise ValueError("it is now of another study")
        lacked = {
            key: outcome
            for key, outcome in old.outcomes.items()
            if key not in file.outcomes
            or (isinstance(file.outcomes[key], Failure) and not isinstance(outcome, Failure))
        }
        file.add(old.settings, old.batches[len(file.batches) :], lacked)
    except BaseException:
        file.database.close()
        raise
    return file, len(lacked)


@contextlib.contextmanager
def open_checkpoint(path: Any, names: Names) -> Iterator[Checkpoint | None]:
    """Yield the checkpoint at a path, or None if that is None."""
    if path is None:
        yield None
        return
    with contextlib.closing(Checkpoint(path, names)) as checkpoint:
        yield checkpoint
