"""The detection of a random generator that an executor has copied, so that runs draw alike.

A process pool pickles the model for each task, and a forked worker inherits a module's globals.
Either way, several runs start from one state of a generator. So a worker finds the generators that
the model can reach, and reports the state of each that a run has drawn from. Two equal reports
show a copy.
"""

import contextlib
import functools
import gc
import hashlib
import itertools
import pickle
import random
import threading
import types
from collections import Counter, deque
from collections.abc import Iterator
from typing import Any

import numpy as np

_GENERATORS = (
    np.random.Generator,
    np.random.RandomState,
    np.random.BitGenerator,
    np.random.SeedSequence,
    random.Random,
)
# These bound the search to a few milliseconds: the objects in all, and the items of one container.
_MAX_OBJECTS = 2000
_MAX_ITEMS = 200

# By their IDs, the generators that runs in this process are using now.
_in_use = Counter[int]()
_in_use_lock = threading.Lock()

# For each generator that a run has drawn from: a digest of its state, and its name.
Draws = dict[bytes, str]


def reseed_global_generators() -> None:
    """Give `numpy.random` and `random` fresh states, which no other worker has."""
    np.random.seed()  # noqa: NPY002 (it is the one that a model may use)
    random.seed()


@contextlib.contextmanager
def watch_generators(model: object) -> Iterator[Draws]:
    """Yield a dictionary, which on leaving has the generators that were drawn from meanwhile."""
    found = _find_generators(model)
    with _in_use_lock:
        # Two threads that share a generator can see one state, and yet draw different numbers.
        own = {name: one for name, one in found.items() if not _in_use[id(one)]}
        _in_use.update(map(id, found.values()))
    draws: Draws = {}
    try:
        before = {name: _state(one) for name, one in own.items()}
        yield draws
        for name, generator in own.items():
            if _state(generator) != before[name]:
                draws[hashlib.blake2b(before[name] + _seeding(generator)).digest()] = name
    finally:
        with _in_use_lock:
            _in_use.subtract(map(id, found.values()))
            for key in [key for key, count in _in_use.items() if not count]:
                del _in_use[key]


def _state(generator: Any) -> bytes:
    try:
        return pickle.dumps(generator)
    except Exception:  # `random.SystemRandom` has no state, and a subclass may not pickle.
        return b""


def _seeding(generator: Any) -> bytes:
    """Return bytes that differ if two runs have each given the generator a seed of their own.

    Only a Mersenne twister is seeded in place. Its 624 words change once in as many draws.
    """
    if isinstance(generator, random.Random):
        return pickle.dumps(generator.getstate()[1][:-1])
    if isinstance(generator, np.random.RandomState):
        state: Any = generator.get_state(legacy=False)
        return np.asarray(state["state"].get("key", 0)).tobytes()
    return b""


def _find_generators(model: object) -> dict[str, object]:
    """Return the generators that the model refers to, by their names in its code."""
    # The global ones are seeded anew in each worker.
    seen = {id(getattr(one, "__self__", None)) for one in (np.random.random, random.random)}
    queue, found = deque([("model", model)]), {}
    # An object's ID can be used again once it is gone.
    visited: list[object] = []
    while queue and len(visited) < _MAX_OBJECTS:
        name, value = queue.popleft()
        if id(value) in seen or type(value) in (float, int, str, bool):
            continue
        seen.add(id(value))
        visited.append(value)
        if issubclass(type(value), _GENERATORS):
            found[name] = value
        else:
            # Looking into an object can run its own code.
            with contextlib.suppress(Exception):
                queue.extend(itertools.islice(_references(name, value), _MAX_ITEMS))
    return found


def _references(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the objects that one refers to, with their names."""
    if isinstance(value, types.FunctionType):
        yield from _variables_of(value)
    elif isinstance(value, functools.partial):
        yield name, value.func
        yield from value.keywords.items()
        yield from ((f"{name}.args[{i}]", one) for i, one in enumerate(value.args))
    elif hasattr(type(value), "cache_info"):  # What `functools.cache` holds has no attribute.
        for one in gc.get_referents(value):
            results = one.values() if isinstance(one, dict) else [one]
            yield from ((f"{name}()", result) for result in results)
    elif isinstance(value, dict):
        yield from ((f"{name}[{key!r}]", one) for key, one in value.items())
    elif isinstance(value, list | tuple):
        yield from ((f"{name}[{i}]", one) for i, one in enumerate(value))
    elif hasattr(type(value), "__self__"):  # a bound method
        yield name, value.__self__
        yield name, getattr(value, "__func__", None)
    elif not isinstance(value, types.ModuleType):
        yield from ((f"{name}.{key}", one) for key, one in getattr(value, "__dict__", {}).items())
        for key in getattr(type(value), "__slots__", ()):
            yield f"{name}.{key}", getattr(value, key, None)
        for cls in value.__bases__ if isinstance(value, type) else [type(value)]:
            if cls.__module__ != "builtins":
                yield cls.__name__, cls


def _variables_of(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    """Yield a function's defaults, and the outer variables and modules' members that it names."""
    code, defaults = function.__code__, function.__defaults__ or ()
    yield from zip(code.co_varnames[: code.co_argcount][::-1], defaults[::-1], strict=False)
    yield from (function.__kwdefaults__ or {}).items()
    names = list(dict.fromkeys(_names_in(code)))
    for name in names:
        value = function.__globals__.get(name)
        yield name, value
        if isinstance(value, types.ModuleType):
            yield from ((f"{name}.{key}", vars(value)[key]) for key in names if key in vars(value))
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        yield name, cell.cell_contents


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)
