"""Checks of single arguments.

Each check takes the argument's `name` as the user knows it. It raises `TypeError` or `ValueError`
with a message that gives that name, the rule and the value.
"""

import decimal
import difflib
import importlib
import math
import numbers
import operator
import reprlib
from collections.abc import Iterable
from types import ModuleType
from typing import Any

import numpy as np


def short_repr(value: object) -> str:
    """Return `value` as a message should quote it: short, and without NumPy's type names."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and math.isnan(value):
        return "NaN"
    return repr(value) if isinstance(value, str) else reprlib.repr(value)


def suggestion(word: object, known: Iterable[object]) -> str:
    """Return "; did you mean ...?" with the known word nearest to `word`, or "" if none is near."""
    by_lowercase = {str(name).lower(): name for name in known}
    matches = difflib.get_close_matches(str(word).lower(), by_lowercase, n=1)
    return f"; did you mean {by_lowercase[matches[0]]!r}?" if matches else ""


def is_number(value: object) -> bool:
    """Return whether `value` is a real number of Python's or NumPy's. A boolean is not."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_changed_by_float(value: object) -> bool:
    """Return whether `value` is an integer that has more digits than a float can give back."""
    if not isinstance(value, numbers.Integral):
        return False
    # A round number such as 10**23 is a magnitude, and its float still prints as that.
    rounded = float(decimal.Decimal(int(value)))
    return int(value) not in (rounded, decimal.Decimal(repr(rounded)))


def integer(name: str, value: Any, low: int = 1, high: int | None = None) -> int:
    """Return `value` as an `int`, after checking that it is an integer in [low, high]."""
    # The test of the exact type avoids that of an abstract class, a tenth of a small `lhs`.
    if type(value) is not int and not (is_number(value) and hasattr(value, "__index__")):
        raise TypeError(f"{name} must be an integer, got {short_repr(value)}")
    number = operator.index(value)
    if number < low:
        raise ValueError(f"{name} must be at least {low}, got {number}")
    if high is not None and number > high:
        raise ValueError(f"{name} must be at most {high:,}, got {number:,}")
    return number


def multiple(n: int, name: str, factor: int) -> None:
    """Check that the number of rows `n` is a multiple of `factor`, the argument called `name`."""
    if remainder := n % factor:
        below = n - remainder
        above = below + factor
        nearest = f"{below} or {above}" if below else f"{above}"
        raise ValueError(f"n must be a multiple of {name}={factor}, got {n}; try {nearest}")


def finite(name: str, value: Any) -> float:
    """Return `value` as a `float`, after checking that it is a finite number."""
    if type(value) is not float and not is_number(value):
        raise TypeError(f"{name} must be a number, got {short_repr(value)}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {short_repr(value)}")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    """Return `value` as a `float`, after checking that it is finite and at least 0."""
    number = finite(name, value)
    if number < 0:
        raise ValueError(f"{name} must not be negative, got {short_repr(value)}")
    return number


def positive(name: str, value: Any) -> float:
    """Return `value` as a `float`, after checking that it is finite and above 0."""
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {short_repr(value)}")
    return number


def probability(name: str, value: Any) -> float:
    """Return `value` as a `float`, after checking that it lies strictly between 0 and 1."""
    number = finite(name, value)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, got {short_repr(value)}")
    return number


def boolean(name: str, value: object) -> None:
    """Check that `value` is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {short_repr(value)}")


def function(name: str, value: object) -> None:
    """Check that `value` can be called."""
    if not callable(value):
        raise TypeError(f"{name} must be callable, got {short_repr(value)}")


def choice(name: str, value: object, literal: Any) -> None:
    """Check that `value` is one of the strings of the `Literal` type `literal`."""
    options = literal.__args__
    if not (isinstance(value, str) and value in options):
        listed = ", ".join(map(repr, options))
        raise ValueError(
            f"{name} must be one of {listed}, got {short_repr(value)}{suggestion(value, options)}"
        )


def conflict(first: str, second: str, reason: str) -> ValueError:
    """Return the error, for the caller to raise, about two options that exclude each other."""
    return ValueError(f"{first} cannot be combined with {second}: {reason}")


def optional_module(module: str, extra: str | None, purpose: str) -> ModuleType:
    """Import an optional dependency, or raise an `ImportError` that says how to install it.

    `extra` is the extra of lhsx that installs it, if there is one. `purpose` names the feature
    that needs it, such as "plot()".
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        or_extra = f", or the extra 'lhsx[{extra}]'" if extra else ""
        raise ImportError(f"{purpose} needs {package}: pip install {package}{or_extra}") from error
