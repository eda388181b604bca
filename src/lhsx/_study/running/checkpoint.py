"""The tables of a checkpoint, and their conversion to and from outcomes and designs.

docs/running.md documents them. Users store these files, so any change needs a new `_VERSION`, and a
migration from the old one.
"""

import contextlib
import json
import math
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from typing import Any, Self

import numpy as np

from lhsx._study.running.model_call import Failure, Outcome, Success, as_plain_label
from lhsx._table.table import Table
from lhsx._utils.checks import short_repr
from lhsx._utils.types import Floats, Names

_VERSION = 1
_TABLES = (
    "study (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "runs (id INTEGER PRIMARY KEY, inputs TEXT NOT NULL, occurrence INTEGER NOT NULL, "
    "outputs TEXT, output_names TEXT, error TEXT)",
    "batches (id INTEGER PRIMARY KEY, design TEXT NOT NULL)",
)
# The default text of an object, such as a function, differs from one process to the next.
_MEMORY_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+>")

# A row's values in the file's order of the variables, and how many equal rows come before it. Each
# of several equal rows has a run of its own, because the model may be random.
Key = tuple[tuple[Any, ...], int]


class Checkpoint:
    """An open checkpoint for the variables `names`, which the file may hold in another order."""

    def __init__(self, path: Any, names: Names) -> None:
        # Imported on use, because Python can be built without sqlite3.
        from lhsx._study.running.database import Database

        if not isinstance(path, str | bytes | os.PathLike) or not os.fspath(path):
            raise TypeError(f"checkpoint must be a path or None, got {short_repr(path)}")
        own_names = storable_labels("the variables' names", names)
        self._database = database = Database(os.fsdecode(path), _VERSION)
        self.path = database.path
        try:
            if database.is_new:
                tables = ((f"CREATE TABLE {table}", ()) for table in _TABLES)
                database.flush(*tables, _setting("variables", own_names))
            settings = database.read("SELECT * FROM study")
            with self._decoding():
                self._settings = {key: json.loads(value) for key, value in settings}
                stored_names = _as_tuples(list(self._settings["variables"]))
                is_same = Counter(stored_names) == Counter(own_names)
            if not is_same:
                raise ValueError(
                    f"the checkpoint {self.path!r} is for the variables "
                    f"{short_repr(list(stored_names))}, got {short_repr(list(names))}; choose "
                    "another path"
                )
            position = {name: i for i, name in enumerate(own_names)}
            # The caller's column for each of the file's.
            self.columns = [position[name] for name in stored_names]
            self.outcomes, self._last_id_when_opened = self._read_runs()
        except BaseException:
            database.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def keys(self, design: Table) -> list[Key]:
        """Return the key of each row."""
        columns = [column.to_list() for column in design.columns]
        for i, (labels, _) in design.categories.items():
            plain = storable_labels(f"the labels of {design.names[i]!r}", labels)
            columns[i] = list(map(dict(zip(labels, plain, strict=True)).get, columns[i]))
        seen: dict[tuple[Any, ...], int] = {}
        keys = []
        for cells in zip(*(columns[i] for i in self.columns), strict=True):
            seen[cells] = occurrence = seen.get(cells, -1) + 1
            keys.append((cells, occurrence))
        return keys

    def require_writable(self) -> None:
        """Raise now, and not after an expensive run, if nothing can be stored."""
        self._database.flush()

    def add(self, key: Key, outcome: Outcome) -> None:
        """Commit the outcome of a run."""
        if isinstance(outcome, Success):
            names = outcome.names and json.dumps(outcome.names)
            result: tuple[Any, ...] = json.dumps(outcome.values), names, None
        else:
            result = None, None, outcome.message
        row = json.dumps(key[0]), key[1], *result
        self._database.commit(("INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?)", row))

    def remove_new_runs(self, only_failures: bool) -> None:
        """Remove the runs that were added since the file was opened, or only the failed ones."""
        statement = "DELETE FROM runs WHERE id > ? AND (error IS NOT NULL OR NOT ?)"
        self._database.commit((statement, [self._last_id_when_opened, only_failures]))

    def read_study(self) -> tuple[int, dict[str, Floats], list[Floats]] | None:
        """Return the seed, the distribution's description and the batches of `run_until`'s study.

        A study without a single run, as a bug in the model leaves it, counts as none.
        """
        designs = self._database.read("SELECT design FROM batches ORDER BY id")
        if not (designs and self.outcomes):
            return None
        with self._decoding():
            batches = [np.array(json.loads(text), dtype=np.float64) for (text,) in designs]
            if any(one.shape[1:] != (len(self.columns),) for one in batches):
                raise ValueError("a batch has the wrong shape")
            description = self._settings["distribution"].items()
            return (
                int(self._settings["seed"]) % 2**64,
                {subject: np.array(numbers, np.float64) for subject, numbers in description},
                [batch[:, np.argsort(self.columns)] for batch in batches],
            )

    def start_study(self, seed: int, description: dict[str, Floats]) -> None:
        """Commit what the design of `run_until` is drawn from."""
        self._database.commit(
            ("DELETE FROM batches", ()),
            # As text, because many readers of JSON would round so large an integer.
            _setting("seed", str(seed)),
            _setting("distribution", {key: one.tolist() for key, one in description.items()}),
        )

    def add_batch(self, rows: Floats) -> None:
        """Commit the next rows of that design."""
        design = json.dumps(rows[:, self.columns].tolist())
        self._database.commit(("INSERT INTO batches VALUES (NULL, ?)", [design]))

    def _read_runs(self) -> tuple[dict[Key, Outcome], int]:
        """Return the latest outcome of each row, and the last ID."""
        outcomes: dict[Key, Outcome] = {}
        records = self._database.read("SELECT * FROM runs ORDER BY id")
        with self._decoding():
            for _, inputs, occurrence, values, names, error in records:
                key = _as_tuples(json.loads(inputs)), occurrence
                outcomes[key] = (
                    _read_success(values, names) if error is None else Failure(str(error))
                )
        return outcomes, records[-1][0] if records else 0

    @contextlib.contextmanager
    def _decoding(self) -> Iterator[None]:
        """Raise any error in decoding what was read as damage to the file."""
        try:
            yield
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
            raise self._database.damaged(repr(error)) from error


def storable_labels(subject: str, labels: Sequence[Any]) -> tuple[Any, ...]:
    """Return names or labels as a checkpoint stores them, or raise if it could confuse them."""
    plain = tuple(map(as_plain_label, labels))
    if len(set(plain)) < len(plain) or _MEMORY_ADDRESS.search(str(plain)):
        raise ValueError(
            f"with a checkpoint, {subject} must be text or numbers, or else print the same in "
            f"every process and unlike each other, got {short_repr(list(labels))}"
        )
    return plain


def _setting(key: str, value: Any) -> tuple[str, tuple[str, str]]:
    return "INSERT OR REPLACE INTO study VALUES (?, ?)", (key, json.dumps(value))


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _read_success(values_text: str, names_text: str | None) -> Success:
    stored = json.loads(values_text)
    values = list(map(float, stored if isinstance(stored, list) else [stored]))
    names = None if names_text is None else _as_tuples(list(json.loads(names_text)))
    has_right_names = names is None or len(set(names)) == len(names) == len(stored)
    if not (values and has_right_names and all(map(math.isfinite, values))):
        raise ValueError(f"a run has the outputs {short_repr(values_text)}")
    return Success(values if isinstance(stored, list) else values[0], names)


@contextlib.contextmanager
def open_checkpoint(path: Any, names: Names) -> Iterator[Checkpoint | None]:
    """Open the checkpoint if there is one. If the runs are cut short, say where they are."""
    try:
        with contextlib.nullcontext() if path is None else Checkpoint(path, names) as checkpoint:
            yield checkpoint
    except (KeyboardInterrupt, BrokenExecutor, CancelledError) as error:
        if path is None:
            error.add_note("With checkpoint=, lhsx would have kept the runs that had finished.")
        else:
            error.add_note(f"The finished runs are in {os.fspath(path)!r}. The same call resumes.")
        raise
