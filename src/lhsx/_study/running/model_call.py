"""One call of a user's model: the row that it is given, and what comes of it.

`call_model` may run in another process. So its outcome is plain data, which always pickles,
whatever the model returned or raised.
"""

import math
import pickle
import signal
import subprocess
import traceback
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lhsx._table.names import NameIndex, explicit_labels, require_distinct
from lhsx._table.reading import as_floats
from lhsx._utils.checks import short_repr
from lhsx._utils.types import Names, RowModel

# A message is stored for each failed run, and some hold a program's whole log.
_MAX_MESSAGE_LENGTH = 2000


class Row(Mapping[Any, Any]):
    """The inputs of one run: a read-only mapping from names, which also takes positions."""

    __slots__ = ("_cells", "_index")

    def __init__(self, index: NameIndex, cells: tuple[Any, ...]) -> None:
        self._index, self._cells = index, cells

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice | list) or (type(key) is tuple and slice in map(type, key)):
            raise TypeError(
                f"the model is given one row, so the key must be one name or position, got {key}; "
                "numpy.asarray(x) has all the values"
            )
        try:
            return self._cells[self._index.find("the key", key)]
        except ValueError as error:
            raise KeyError(str(error)) from None

    def __contains__(self, name: object) -> bool:
        return name in self._index.names

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._index.names)

    def __len__(self) -> int:
        return len(self._cells)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        # NumPy would otherwise iterate, and so make an array of the names.
        if dtype is None and not all(isinstance(cell, int | float) for cell in self._cells):
            return np.fromiter(self._cells, dtype=object)
        return np.array(self._cells, dtype=dtype)

    def __repr__(self) -> str:
        return repr(dict(self))


class Success(NamedTuple):
    """The finite outputs of a run."""

    values: float | list[float]
    # The keys, if the model returned a mapping.
    names: Names | None = None

    @property
    def shape(self) -> Hashable:
        """A value that is equal for all results that fit in one table."""
        if self.names is not None:
            return frozenset(self.names)
        return len(self.values) if isinstance(self.values, list) else None

    def in_order_of(self, names: Names | None) -> float | list[float]:
        """Return the values in the order of another result that has the same shape."""
        if names == self.names:
            return self.values
        assert names
        assert self.names
        assert isinstance(self.values, list)
        by_name = dict(zip(self.names, self.values, strict=True))
        return [by_name[name] for name in names]

    def describe_shape(self) -> str:
        """Return the words for the shape, such as "a sequence of 3"."""
        if self.names is not None:
            return f"the outputs {short_repr(list(self.names))}"
        return f"a sequence of {len(self.values)}" if isinstance(self.values, list) else "a number"


class Failure(NamedTuple):
    """Why a run has no outputs."""

    message: str
    # What was raised, if anything, and if it survived the way from another process.
    error: Exception | None = None
    # Whether the executor raised it, as for a dead worker. The row may then not be the cause.
    is_from_executor: bool = False

    @classmethod
    def of(cls, error: Exception, is_from_executor: bool = False) -> "Failure":
        """Return the failure of a run that raised `error`."""
        return cls(_describe(error), error, is_from_executor)

    def __reduce__(self) -> tuple[Any, ...]:
        # An exception that cannot be unpickled would break a whole process pool.
        try:
            error = pickle.loads(pickle.dumps(self.error))
            if self.error and self.error.__traceback__:
                error.add_note("In the worker:\n" + "".join(traceback.format_exception(self.error)))
        except Exception:
            error = None
        return Failure, (self.message, error, self.is_from_executor)


Outcome = Success | Failure


def call_model(model: RowModel, row: Row) -> Outcome:
    """Run the model on one row, and return its checked outputs or its failure."""
    try:
        returned = model(row)
    except Exception as error:
        return Failure.of(error)
    except SystemExit as stop:
        if _is_from_signal_handler(stop):
            raise
        return Failure(_shortened(f"the model called sys.exit({stop.code!r})"))
    if isinstance(returned, float) and math.isfinite(returned):
        return Success(float(returned))
    try:
        return _read_outputs(returned)
    except Exception as error:
        # The conversion runs the object's own code, which may raise anything.
        return Failure(_shortened(str(error)))


def as_plain_label(label: Any) -> Any:
    """Return a name or a label as what JSON can store: text, a number or a tuple of those."""
    if isinstance(label, np.number | np.bool_):
        label = label.item()
    if isinstance(label, tuple):
        return tuple(map(as_plain_label, label))
    is_plain = type(label) in (str, int, bool) or (type(label) is float and math.isfinite(label))
    return label if is_plain or label is None else str(label)


def _is_from_signal_handler(stop: SystemExit) -> bool:
    """Return whether the process was told to end, as a batch system does, while the model ran."""
    handlers = {getattr(signal.getsignal(one), "__code__", None) for one in signal.valid_signals()}
    return any(frame.f_code in handlers for frame, _ in traceback.walk_tb(stop.__traceback__))


def _read_outputs(returned: Any) -> Success:
    """Return what a model returned as its outputs, or raise an error that says what is wrong."""
    if returned is None:
        raise TypeError("the model returned None")
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    names = None
    if hasattr(returned, "keys"):
        keys = list(returned.keys())
        names = explicit_labels(map(as_plain_label, keys))
        require_distinct("the model's output", names or ())
        returned = [_one_number(key, returned[key]) for key in keys]
    values = as_floats("the model's output", returned)
    if values.ndim > 1 or not values.size:
        raise ValueError(
            f"the model must return a number, a sequence or a mapping, got shape {values.shape}"
        )
    if not np.isfinite(values).all():
        i = int(np.isfinite(values).argmin())
        which = f" for output {names[i] if names else i!r}" if values.ndim else ""
        value = "NaN" if np.isnan(values.flat[i]) else values.flat[i]
        raise ValueError(f"the model returned {value}{which}")
    return Success(values.tolist(), names)


def _one_number(name: Hashable, value: Any) -> Any:
    if isinstance(value, float):
        return value
    number = as_floats(f"the model's output {name!r}", value)
    if number.size != 1:
        raise ValueError(
            f"the model's output {name!r} must be one number, got shape {number.shape}"
        )
    return number.item()


def _describe(error: Exception) -> str:
    """Return an exception's class and message, and the last line that a failed program wrote."""
    # Unlike `str`, this cannot itself raise.
    text = str(traceback.TracebackException(type(error), error, None))
    if isinstance(error, subprocess.CalledProcessError) and error.stderr:
        log = (
            error.stderr if isinstance(error.stderr, str) else error.stderr.decode(errors="replace")
        )
        last_line = log.strip().rpartition("\n")[2]
        text += f" Its standard error ended: {last_line}"
    return _shortened(f"{type(error).__name__}: {text}" if text else type(error).__name__)


def _shortened(message: str) -> str:
    # SQLite refuses the lone surrogates that an undecodable file name brings.
    message = message.encode(errors="backslashreplace").decode()
    half = _MAX_MESSAGE_LENGTH // 2
    return message if len(message) <= 2 * half else f"{message[:half]} ... {message[-half:]}"
