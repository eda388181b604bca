"""The tables of a checkpoint, and their conversion to and from outcomes and designs.

docs/architecture.md documents them. Users store these files, so a change needs a new `_VERSION`
and a migration from the old one.
"""

import json
import math
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from lhsx._study.running.keys import Key
from lhsx._study.running.outcomes import Failure, Outcome, Success
from lhsx._table.records import Unit
from lhsx._utils.checks import short_repr
from lhsx._utils.types import Floats, Names

_VERSION = 2
_SQLITE_START = b"SQLite format"
# The statements that lead to each version from the one before. All that a file needs are one
# transaction, so a crash leaves it as it was.
_MIGRATIONS = (
    [
        "CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
        "CREATE TABLE runs (id INTEGER PRIMARY KEY, inputs TEXT NOT NULL, "
        "occurrence INTEGER NOT NULL, outputs TEXT, output_names TEXT, error TEXT)",
        "CREATE TABLE batches (id INTEGER PRIMARY KEY, design TEXT NOT NULL)",
    ],
    ["ALTER TABLE runs ADD COLUMN text TEXT", "ALTER TABLE runs ADD COLUMN units TEXT"],
)
# What decoding damaged contents can raise.
DECODING_ERRORS = (ValueError, TypeError, LookupError, AttributeError, OverflowError)


class CheckpointFile:
    """An open file, which is made for these `variables` if it is new.

    Keys and batches have their values in the file's order of the variables.

    Attributes
    ----------
    variables : tuple
        The names that the file is for.
    settings : dict
        The entries of the table "study".
    batches : list of ndarray
        The rows that `run_until` has drawn.
    outcomes : dict
        The latest outcome of each key.
    """

    def __init__(self, path: str, name: str, variables: Names) -> None:
        # Imported on use, because Python can be built without sqlite3.
        from lhsx._study.running.database import Database

        self.database = database = Database(path, name, _VERSION)
        try:
            if not database.version:
                self.prepare(_setting("variables", variables))
            tables = [
                database.read(f"SELECT * FROM {table}")
                for table in ("study", "batches ORDER BY id", "runs ORDER BY id")
            ]
            try:
                self._decode(*tables)
            except DECODING_ERRORS as error:
                raise database.damaged(repr(error)) from error
        except BaseException:
            database.close()
            raise

    def prepare(self, *statements: tuple[str, Sequence[Any]]) -> None:
        """Bring the file to the latest version, or raise if it cannot be written."""
        steps = _MIGRATIONS[self.database.version :]
        self.database.flush(*((one, ()) for step in steps for one in step), *statements)

    def add(
        self, settings: Mapping[str, Any], batches: Sequence[Floats], runs: Mapping[Key, Outcome]
    ) -> None:
        """Commit these settings and runs, and the batches that follow those in the file."""
        ids = {key: self._last_id + i for i, key in enumerate(runs, 1)}
        # Before the commit, which Ctrl-C can follow at once.
        self._last_id += len(ids)
        self._commit(
            *(_setting(*one) for one in settings.items()),
            *(
                ("INSERT INTO batches VALUES (NULL, ?)", [json.dumps(one.tolist())])
                for one in batches
            ),
            *(
                ("INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?)", (ids[key], *_encode(key, one)))
                for key, one in runs.items()
            ),
        )
        self._ids |= ids
        self.settings |= settings
        self.batches.extend(batches)
        # An exception holds the model's frames, and so its arrays.
        self.outcomes |= {
            key: one._replace(error=None) if isinstance(one, Failure) else one
            for key, one in runs.items()
        }

    def remove_runs(self, keys: Iterable[Key]) -> None:
        """Remove the latest run of each key."""
        keys = [key for key in keys if key in self._ids]
        self._commit(*(("DELETE FROM runs WHERE id = ?", [self._ids[key]]) for key in keys))
        for key in keys:
            del self._ids[key], self.outcomes[key]

    def remove_all_runs(self) -> None:
        """Remove every run of every key."""
        self._commit(("DELETE FROM runs", ()))
        self._ids.clear()
        self.outcomes.clear()

    def remove_batches(self) -> None:
        """Remove the design of `run_until`."""
        self._commit(("DELETE FROM batches", ()))
        self.batches.clear()

    def _commit(self, *statements: tuple[str, Sequence[Any]]) -> None:
        if self.database.version < _VERSION:
            self.prepare()
        self.database.commit(*statements)

    def _decode(self, settings: list[Any], batches: list[Any], runs: list[Any]) -> None:
        self.settings: dict[str, Any] = {key: json.loads(value) for key, value in settings}
        self.variables: Names = _as_tuples(list(self.settings["variables"]))
        hash(self.variables)  # raises for a damaged name, such as a mapping
        self.batches: list[Floats] = [np.array(json.loads(text), np.float64) for _, text in batches]
        if any(one.shape[1:] != (len(self.variables),) for one in self.batches):
            raise ValueError("a batch has the wrong shape")
        self.outcomes: dict[Key, Outcome] = {}
        self._ids: dict[Key, int] = {}
        self._last_id: int = runs[-1][0] if runs else 0
        for number, inputs, occurrence, *result in runs:
            key = _as_tuples(json.loads(inputs)), occurrence
            self.outcomes[key], self._ids[key] = _read_outcome(*result), number

    def clear(self, variables: Names) -> None:
        """Make a file that has no runs a new one for these variables."""
        if self.variables != variables or len(self.settings) > 1:
            self.remove_batches()
            self._commit(("DELETE FROM study", ()), _setting("variables", variables))
            self.variables, self.settings = variables, {"variables": variables}


def is_checkpoint(path: str) -> bool:
    """Return whether a path leads to an SQLite database, which may be a checkpoint."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as stream:
        return stream.read(len(_SQLITE_START)) == _SQLITE_START


def read_copy(path: str) -> CheckpointFile:
    """Return the contents of a checkpoint, which may be in use, and leave it as it is."""
    from lhsx._study.running.database import copy_database

    with tempfile.TemporaryDirectory() as folder:
        copy_database(path, copy := os.path.join(folder, "copy"))
        file = CheckpointFile(copy, path, ())
        file.database.close()
    return file


def _setting(key: str, value: Any) -> tuple[str, tuple[str, str]]:
    return "INSERT OR REPLACE INTO study VALUES (?, ?)", (key, json.dumps(value))


def _encode(key: Key, outcome: Outcome) -> tuple[Any, ...]:
    """Return the cells of a row of the table "runs", after its ID."""
    text = json.dumps(outcome.text) if outcome.text else None
    if isinstance(outcome, Failure):
        return json.dumps(key[0]), key[1], None, None, outcome.message, text, None
    # JSON has neither NaN nor infinity, but its readers take so large a number for the latter.
    values = json.dumps(outcome.values).replace("NaN", "null").replace("Infinity", "1e999")
    names, units = (json.dumps(one) if one else None for one in (outcome.names, outcome.units))
    return json.dumps(key[0]), key[1], values, names, None, text, units


def _read_outcome(
    values_json: Any, names_json: Any, error: Any, text_json: Any = None, units_json: Any = None
) -> Outcome:
    """Return the outcome in some cells of the table "runs". Version 1 lacks the last two."""
    pairs = _as_tuples(json.loads(text_json)) if text_json else ()
    text = tuple((name, str(cell)) for name, cell in dict(pairs).items())
    if error is not None:
        return Failure(str(error), text=text)
    stored = json.loads(values_json)
    cells = stored if isinstance(stored, list) else [stored]
    values = [math.nan if cell is None else float(cell) for cell in cells]
    names = None if names_json is None else _as_tuples(list(json.loads(names_json)))
    has_right_names = names is None or len(set(names)) == len(names) == len(stored)
    if not (has_right_names and any(map(math.isfinite, values))):
        raise ValueError(f"a run has the outputs {short_repr(values_json)}")
    units = tuple(
        one and Unit(str(one[0]), str(one[1]), float(one[2]), float(one[3]))
        for one in (json.loads(units_json) if units_json else ())
    )
    return Success(values if isinstance(stored, list) else values[0], names, text, units)


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value
