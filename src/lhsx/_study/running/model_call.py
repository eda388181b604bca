"""One call of a user's model: the row that it is given, and what comes of it."""

import math
import signal
import traceback
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lhsx._study.running.keys import Key, stream_label
from lhsx._study.running.outcomes import Failure, Outcome, Success, shortened
from lhsx._study.running.outputs import read_outputs
from lhsx._table.names import NameIndex
from lhsx._utils.types import RunInputs


class Row(RunInputs):
    """The inputs of one run: a read-only mapping from names, which also takes positions."""

    __slots__ = ("_cells", "_generator", "_index", "_key", "_number", "_seed")

    def __init__(
        self, index: NameIndex, cells: tuple[Any, ...], key: Key, seed: int, number: int
    ) -> None:
        self._index, self._cells, self._key, self._seed = index, cells, key, seed
        # What a user calls the run, counted from 1.
        self._number = number
        self._generator: np.random.Generator | None = None

    @property
    def rng(self) -> np.random.Generator:
        """This run's own generator, which depends on its key and not on its place in the table."""
        if self._generator is None:
            label = stream_label(self._index.names, self._key)
            self._generator = np.random.default_rng([self._seed, label])
        return self._generator

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice | list) or (type(key) is tuple and slice in map(type, key)):
            raise TypeError(
                f"the model is given one row, so the key must be one name or position, got {key}; "
                "numpy.asarray(x) has all the values"
            )
        if vector := self._index.find_vector(key):
            return _as_array([self._cells[column] for column in vector], None)
        try:
            return self._cells[self._index.find("the key", key)]
        except ValueError as error:
            raise KeyError(str(error)) from None

    def __contains__(self, name: object) -> bool:
        return name in self._index.names or (
            isinstance(name, str) and bool(self._index.find_vector(name))
        )

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._index.names)

    def __len__(self) -> int:
        return len(self._cells)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        # NumPy would otherwise iterate, and so make an array of the names.
        return _as_array(self._cells, dtype)

    def __repr__(self) -> str:
        return repr(dict(self))


def _as_array(cells: Sequence[Any], dtype: DTypeLike | None) -> NDArray[Any]:
    if dtype is None and not all(isinstance(cell, int | float) for cell in cells):
        return np.fromiter(cells, dtype=object)
    return np.array(cells, dtype=dtype)


def call_model(model: Callable[[Row], object], row: Row) -> Outcome:
    """Run the model on one row, and return its checked outputs or its failure."""
    try:
        returned = model(row)
    except Exception as error:
        return Failure.of(error)
    except SystemExit as stop:
        if _is_from_signal_handler(stop):
            raise
        return Failure(shortened(f"the model called sys.exit({stop.code!r})"))
    if isinstance(returned, float) and math.isfinite(returned):
        return Success(float(returned))
    try:
        return read_outputs(returned)
    except Exception as error:
        # The conversion runs the object's own code, which may raise anything.
        return Failure(shortened(str(error)))


def _is_from_signal_handler(stop: SystemExit) -> bool:
    """Return whether the process was told to end, as a batch system does, while the model ran."""
    handlers = {getattr(signal.getsignal(one), "__code__", None) for one in signal.valid_signals()}
    return any(frame.f_code in handlers for frame, _ in traceback.walk_tb(stop.__traceback__))
