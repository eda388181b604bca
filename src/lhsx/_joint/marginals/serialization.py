"""Marginals as plain data, so that pickles name no private class.

The state of a marginal or a standard form is ``{"kind": tag, "fields": {...}, "parts": {...}}``.
The parts are the states of those attributes that are standard forms, and the fields are all other
attributes, including any that are cached. The tags below and the keys in `stored_keys.py` are a
stored format: they must stay as they are when a class or an attribute is renamed. Old states lack
any attribute that a class gains, so that needs a default on the class.

Another library's object is stored as a pickle of its own, so that a result still opens if that
object does not. Unless it is one of SciPy's families, "quantiles" has some that it must still give,
"fallbacks" has any other pickles to try, and "python" has the version that stored them.
"""

import contextlib
import copy
import copyreg
import importlib
import io
import pickle
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lhsx._joint.marginals import adapters, closed_forms
from lhsx._joint.marginals.base import Marginal, StandardForm
from lhsx._joint.marginals.empirical import FiniteDiscrete, PiecewiseLinear
from lhsx._joint.marginals.inversion import IntegratedDensity
from lhsx._joint.marginals.mixture import Mixture
from lhsx._joint.marginals.scipy_families import builtin_name
from lhsx._joint.marginals.stored_keys import KEY_OF_ATTRIBUTE, restore_attributes
from lhsx._joint.marginals.truncation import Truncated
from lhsx._utils.serialization import State
from lhsx._utils.types import Floats

_CLASS_OF_TAG: dict[str, type] = {
    "marginal": Marginal,
    "uniform": closed_forms.Uniform,
    "normal": closed_forms.Normal,
    "lognormal": closed_forms.Lognormal,
    "weibull": closed_forms.Weibull,
    "finite": FiniteDiscrete,
    "piecewise": PiecewiseLinear,
    "mixed": Mixture,
    "tabulated": IntegratedDensity,
    "truncated": Truncated,
    "wrapped": adapters.Adapter,
    "inverted": adapters.CdfAdapter,
    "openturns": adapters.OpenTurnsAdapter,
    "chaospy": adapters.ChaospyAdapter,
    "torch": adapters.TorchAdapter,
}
_TAG_OF_CLASS = {cls: tag for tag, cls in _CLASS_OF_TAG.items()}


# A user's distribution has survived pickling if it has the same quantiles at these probabilities.
_TEST_PROBABILITIES = (0.03, 0.4, 0.9)
# They may differ by this share of their range, since a library's numerical inversion can change.
_SAME_QUANTILES = 1e-6
# They may also differ by this share of their size, for rounding far from 0.
_QUANTILE_RTOL = 1e-12


def to_states(marginals: Sequence[Marginal]) -> list[State]:
    """Return the marginals as plain data. A shared one gets one state, and so stays shared."""
    distinct = {id(marginal): marginal for marginal in marginals}
    states = {identity: to_state(marginal) for identity, marginal in distinct.items()}
    return [states[id(marginal)] for marginal in marginals]


def from_states(states: list[State]) -> Iterator[Marginal]:
    """Yield the marginals that `to_states` stored."""
    restored = {}
    for state in states:
        if id(state) not in restored:
            restored[id(state)] = from_state(state)
        yield restored[id(state)]


def to_state(instance: object) -> State:
    """Return a marginal or a standard form as plain data.

    A `KeyError` means that a class lacks its line in `_CLASS_OF_TAG`, or an attribute its line in
    `KEY_OF_ATTRIBUTE`.
    """
    fields: State = {}
    parts: State = {}
    for attribute, value in vars(instance).items():
        key = KEY_OF_ATTRIBUTE[attribute]
        if isinstance(value, StandardForm | Marginal):
            parts[key] = to_state(value)
        else:
            fields[key] = value
    if isinstance(instance, Mixture):
        fields["_parts"] = [to_state(component) for component in instance.components]
    state: State = {"kind": _TAG_OF_CLASS[type(instance)], "fields": fields, "parts": parts}
    if isinstance(instance, adapters.Adapter) and builtin_name(instance.source):
        fields["_source"] = pickle.dumps(instance.source)
    elif isinstance(instance, adapters.Adapter):
        state["quantiles"] = _test_quantiles(instance, instance.source)
        state["python"] = sys.version_info[:2]
        fields["_source"], *state["fallbacks"] = _pickled_source(instance, state["quantiles"])
    return state


def from_state(state: State) -> Any:
    """Return the marginal or the standard form that `to_state` stored.

    It raises `UnpicklingError` if another library's object cannot be opened, or has changed.
    """
    instance: Any = object.__new__(_CLASS_OF_TAG[state["kind"]])
    parts = {key: from_state(part) for key, part in state["parts"].items()}
    restore_attributes(instance, state["fields"] | parts)
    if isinstance(instance, Mixture):
        instance.components = tuple(map(from_state, state["fields"]["_parts"]))
    if isinstance(instance, adapters.Adapter) and isinstance(instance.source, bytes):
        instance.source = _first_that_opens(instance, state)
    return instance


def _first_that_opens(adapter: adapters.Adapter, state: State) -> Any:
    """Return the source from the first of its stored pickles that opens, or raise."""
    python = state.get("python", sys.version_info[:2])
    errors: list[Exception] = []
    for stored in (adapter.source, *state.get("fallbacks", ())):
        try:
            # cloudpickle stores bytecode, and running that of another version can crash Python.
            if python != sys.version_info[:2] and b"cloudpickle" in stored:
                raise ValueError(f"it holds code for Python {python[0]}.{python[1]}")
            return _opened_source(adapter, stored, state.get("quantiles"))
        except Exception as error:  # Other people's unpickling can raise anything.
            errors.append(error)
    raise pickle.UnpicklingError(
        f"a stored distribution cannot be opened with the libraries here: {errors[0]!r}"
    ) from errors[0]


def _opened_source(adapter: adapters.Adapter, stored: bytes, expected: Floats | None) -> Any:
    """Return the pickled source of an adapter, if it has the test quantiles that it had."""
    source = pickle.loads(stored)
    if expected is not None:
        found = _test_quantiles(adapter, source)
        finite = expected[np.isfinite(expected)]
        tolerance = _SAME_QUANTILES * np.ptp(finite) if len(finite) else 0.0
        if not np.allclose(found, expected, rtol=_QUANTILE_RTOL, atol=tolerance, equal_nan=True):
            raise ValueError(
                f"its quantiles were {expected.tolist()}, and are now {found.tolist()}"
            )
    return source


def _pickled_source(adapter: adapters.Adapter, expected: Floats) -> list[bytes]:
    """Return one or two pickles of the adapter's source, in the order in which to try them.

    SciPy's new-style distributions pickle without an error, but can come back without their
    parameters. So each way of pickling is tested on the `expected` quantiles.
    """
    pickles = []
    for dumps in (pickle.dumps, dumps_with_fallbacks):
        with contextlib.suppress(Exception):  # Other people's pickling can raise anything.
            stored = dumps(adapter.source)
            _opened_source(adapter, stored, expected)
            pickles.append(stored)
            # Another process, such as a worker of Dask's, lacks the classes of this one's script.
            if b"__main__" not in stored:
                break
    if not pickles:
        raise pickle.PicklingError(
            f"a marginal of type {type(adapter.source).__name__} does not survive pickling; define "
            "it at the top of a module, or install cloudpickle"
        )
    return pickles


def _test_quantiles(adapter: adapters.Adapter, source: Any) -> Floats:
    """Return some quantiles that `adapter` would have with this source."""
    trial = copy.copy(adapter)
    trial.source = source
    return trial.ppf(np.array(_TEST_PROBABILITIES))


def dumps_with_fallbacks(source: Any) -> bytes:
    """Pickle with cloudpickle if it is installed, and keep new-style SciPy objects' attributes."""
    base: Any = pickle.Pickler
    with contextlib.suppress(ImportError):
        base = importlib.import_module("cloudpickle").Pickler

    class Pickler(base):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            if any(cls.__name__ == "_ProbabilityDistribution" for cls in type(value).__mro__):
                # Its own __new__ picks a class by the parameters, which pickle does not pass.
                reconstruct = copyreg._reconstructor  # type: ignore[attr-defined]
                return reconstruct, (type(value), object, None), vars(value)
            inherited = getattr(super(), "reducer_override", None)
            return inherited(value) if inherited else NotImplemented

    stream = io.BytesIO()
    Pickler(stream).dump(source)
    return stream.getvalue()
