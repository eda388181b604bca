"""Recognising SciPy's distribution families, and users' subclasses of them.

A family is an instance of `rv_continuous` or `rv_discrete`, such as `scipy.stats.gamma`. Calling
it with its parameters gives a frozen distribution. Classes are told apart by their names and
modules, so that `scipy.stats` need not be imported.
"""

import functools
from collections.abc import Sequence
from typing import Any

import scipy

from lhsx._utils.checks import suggestion

_BUILTIN_MODULES = ("scipy.stats._continuous_distns", "scipy.stats._discrete_distns")
# SciPy's names for the families that it does not call by their common ones.
_SCIPY_NAMES = {
    "normal": "norm",
    "lognormal": "lognorm",
    "log-uniform": "loguniform",
    "exponential": "expon",
    "weibull": "weibull_min",
    "gumbel": "gumbel_r",
    "triangular": "triang",
    "binomial": "binom",
}


def scipy_family(name: str, also_known: Sequence[str] = ()) -> Any:
    """Return the family with this name, which is SciPy's or a common one.

    The error for an unknown name suggests a close one, which may be from `also_known`.
    """
    key = name.strip().lower()
    family = vars(scipy.stats).get(_SCIPY_NAMES.get(key, key))
    if is_family(family):
        return family
    families = [key for key, value in vars(scipy.stats).items() if is_family(value)]
    hint = suggestion(name, [*families, *_SCIPY_NAMES, *also_known])
    raise ValueError(f"there is no family {name!r}{hint}")


def is_family(source: object) -> bool:
    """Return whether `source` is a family, whether SciPy's or a user's."""
    return inherits_from(source, "rv_continuous", "rv_discrete")


def is_frozen(source: object) -> bool:
    """Return whether `source` is exactly a frozen distribution, with its `ppf` not replaced."""
    cls = type(source)
    in_scipy = cls.__module__ == "scipy.stats._distn_infrastructure"
    return in_scipy and cls.__name__.endswith("_frozen") and "ppf" not in vars(source)


def builtin_name(source: object) -> str:
    """Return the name of the class of one of SciPy's own families, without "_gen"; else ""."""
    cls: Any = type(source)
    return _class_names(cls)[0]


def inherits_from(source: object, *class_names: str) -> bool:
    """Return whether `source` is an instance of a class with one of these names."""
    cls: Any = type(source)
    return not _class_names(cls)[1].isdisjoint(class_names)


@functools.lru_cache(maxsize=256)
def _class_names(cls: Any) -> tuple[str, frozenset[str]]:
    """Return the `builtin_name` of a class's instances, and the names of it and all its bases."""
    name = cls.__name__.removesuffix("_gen") if cls.__module__ in _BUILTIN_MODULES else ""
    return name, frozenset(base.__name__ for base in cls.__mro__)


def implements(family: object, method: str) -> bool:
    """Return whether a family has its own `method`, such as "ppf", in place of the generic one.

    Either the public method counts, or the hook with a leading underscore.
    """
    bases = [cls for cls in type(family).__mro__ if not cls.__module__.endswith("_infrastructure")]
    return any(name in vars(cls) for cls in bases for name in (f"_{method}", method))


def user_overrides(family: object, method: str) -> bool:
    """Return whether a family has this method from someone other than SciPy."""
    return not getattr(getattr(family, method), "__module__", "").startswith("scipy.stats.")


def shape_names(family: Any) -> list[str]:
    """Return the names of a family's shape parameters, in order."""
    return family.shapes.replace(",", " ").split() if family.shapes else []


def frozen_parameters(family: Any, args: Sequence[Any], kwds: dict[str, Any]) -> dict[str, Any]:
    """Return by name the shapes, and any location and scale, with which a family was frozen."""
    return dict(zip([*shape_names(family), "loc", "scale"], args, strict=False)) | kwds
