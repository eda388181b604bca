"""A user's function of the columns: what it is given, and how it is pickled."""

import contextlib
import pickle
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lhsx._joint.marginals.serialization import dumps_with_fallbacks
from lhsx._table.names import NameIndex
from lhsx._utils.serialization import State


class NamedColumns:
    """The `Rows` that a function is given. A column is read only when it is asked for."""

    def __init__(
        self, argument: str, index: NameIndex, read_column: Callable[[int], NDArray[Any]]
    ) -> None:
        self._argument, self._index, self._read_column = argument, index, read_column

    def __getitem__(self, key: Any) -> NDArray[Any]:
        if vector := self._index.find_vector(key):
            return np.array([self._read_column(column) for column in vector]).T
        return self._read_column(self._index.find(self._argument, key))


def function_to_state(subject: str, function: Callable[..., Any]) -> State:
    """Return pickles of the function of `subject`, or raise `PicklingError`.

    One refers to it by name. If that fails, or another process would lack the name, one has its
    code.
    """
    state: State = {"python": sys.version_info[:2]}
    with contextlib.suppress(Exception):  # Other people's pickling can raise anything.
        state["reference"] = pickle.dumps(function)
    if b"__main__" in state.get("reference", b"__main__"):
        with contextlib.suppress(Exception):
            state["code"] = dumps_with_fallbacks(function)
    if len(state) == 1:
        raise pickle.PicklingError(
            f"the function of {subject} does not survive pickling; define it at the top of a "
            "module, or install cloudpickle"
        )
    return state


def function_from_state(subject: str, state: State) -> Any:
    """Return the function that `function_to_state` stored, or raise `UnpicklingError`."""
    # cloudpickle stores bytecode, and running that of another version can crash Python.
    is_same_python = state["python"] == sys.version_info[:2]
    fault = f"holds code for Python {'.'.join(map(str, state['python']))}"
    for stored in filter(None, [is_same_python and state.get("code"), state.get("reference")]):
        try:
            if is_same_python or b"cloudpickle" not in stored:
                return pickle.loads(stored)
        except Exception as error:  # Other people's unpickling can raise anything.
            fault = f"cannot be opened: {error!r}"
    raise pickle.UnpicklingError(f"the function of {subject} {fault}")
