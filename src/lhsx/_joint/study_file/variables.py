"""These functions build a marginal from a study file's entry for one variable."""

import inspect
import math
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy

from lhsx._joint.marginals import builders
from lhsx._joint.marginals.conversion import parse_marginal
from lhsx._joint.marginals.row_distributions import Rounding, has_arrays
from lhsx._joint.marginals.scipy_families import scipy_family
from lhsx._utils import checks

# These may be added to an entry of any family.
_MODIFIER_KEYS = ["truncate", "decimals"]
# A double holds this many decimal digits.
_MAX_DECIMALS = 15
# For these, the nearest of SciPy's keywords would be "scale" or "loc", which mislead.
_KEYS_WITHOUT_HINT = ("shape", "low")


class _Family(NamedTuple):
    """A function that builds a marginal, the keywords that it takes, and those that it needs."""

    build: Callable[..., Any]
    keys: list[str]
    required_keys: list[str]


def build_marginal(entry: Any) -> Any:
    """Return the marginal that an entry describes, in a form that `sample` takes.

    With arrays as parameters, the result is one that a conditional variable's function may return.
    """
    if checks.is_number(entry):
        return entry
    if not isinstance(entry, dict):
        example = '{ distribution = "uniform", low = 0, high = 1 }'
        raise TypeError(
            f"expected a number or a table like {example}, got {checks.short_repr(entry)}"
        )
    family_name = _family_name(entry)
    bounds = _two_numbers("truncate", entry["truncate"]) if "truncate" in entry else None
    with warnings.catch_warnings():
        if bounds and np.all(np.greater_equal(bounds[0], 0)):
            warnings.simplefilter("ignore", builders.NegativeValuesWarning)
        if "quantiles" in entry and family_name.strip().lower() != "cumulative":
            marginal = _build_from_quantiles(family_name, entry)
        else:
            marginal = _build_from_parameters(family_name, entry)
    if bounds:
        marginal = builders.truncated(marginal, *bounds)
    if "decimals" in entry:
        decimals = checks.integer("decimals", entry["decimals"], -_MAX_DECIMALS, _MAX_DECIMALS)
        if has_arrays(*entry.values(), *(bounds or ())):
            return Rounding(marginal, decimals)
        marginal = _round_marginal(marginal, decimals)
    return marginal


def _family_name(entry: dict[str, Any]) -> str:
    name = entry.get("distribution")
    if isinstance(name, str):
        return name
    for key in entry:
        is_similar = "distribution".startswith(key) or checks.suggestion(key, ["distribution"])
        if is_similar and key != "distribution":
            raise ValueError(f"there is no key {key!r}; did you mean 'distribution'?")
    raise ValueError('the key distribution must name a family, as in distribution = "normal"')


def _build_from_quantiles(family_name: str, entry: dict[str, Any]) -> Any:
    check_keys(entry, ["distribution", "quantiles", *_MODIFIER_KEYS])
    if family_name.strip().lower() == "pert":
        raise ValueError(
            "pert takes low, mode and high; add percentiles, or use beta for quantiles"
        )
    return builders.from_quantiles(family_name, _read_quantiles(entry["quantiles"]))


def _build_from_parameters(family_name: str, entry: dict[str, Any]) -> Any:
    family = _find_family(family_name, entry)
    # A message about a wrong key lists `quantiles` too, as the alternative, but only once.
    family_keys = dict.fromkeys([*family.keys, "quantiles"])
    check_keys(entry, ["distribution", *family_keys, *_MODIFIER_KEYS], family.required_keys)
    return family.build(**{key: value for key, value in entry.items() if key in family_keys})


def _find_family(name: str, entry: Mapping[str, Any]) -> _Family:
    """Return the study format's family of that name, or else SciPy's."""
    build = _STUDY_FAMILIES.get(name.strip().lower())
    # SciPy's keywords for a log-uniform variable's bounds are a and b.
    if build is None or (build is builders.loguniform and entry.keys() & {"a", "b"}):
        return _find_scipy_family(name)
    if build is builders.lognormal and entry.keys() & {"log_mean", "log_sd"}:
        build = _lognormal_by_logs
    parameters = inspect.signature(build).parameters
    required = [key for key in parameters if parameters[key].default is inspect.Parameter.empty]
    return _Family(build, list(parameters), required)


def _find_scipy_family(name: str) -> _Family:
    family = scipy_family(name, also_known=list(_STUDY_FAMILIES))

    def build(**keywords: Any) -> Any:
        return family(**{key: _finite(key, value) for key, value in keywords.items()})

    shapes = (family.shapes or "").replace(",", " ").split()
    keys = [*shapes, "loc"]
    if isinstance(family, scipy.stats.rv_continuous):
        keys.append("scale")
    return _Family(build, keys, shapes)


def _round_marginal(marginal: Any, decimals: int) -> Any:
    parsed = parse_marginal("it", marginal)
    if parsed.standard_form.discrete:
        raise ValueError("decimals is for continuous variables, and this one has levels")
    return parsed.rounded(decimals)


# The study format's families. The names of their parameters are the keys in the file.


def _finite(key: str, value: Any) -> Any:
    """Return a checked number, or an earlier variable's column as it is."""
    return value if has_arrays(value) else checks.finite(key, value)


def _spread(key: str, value: Any) -> Any:
    return value if has_arrays(value) else checks.non_negative(key, value)


def _uniform(low: float, high: float) -> Any:
    return _finite("low", low), _finite("high", high)


def _normal(mean: float, sd: float) -> Any:
    mean, sd = _finite("mean", mean), _spread("sd", sd)
    return scipy.stats.norm(mean, sd) if has_arrays(sd) or sd else mean


def _lognormal_by_logs(log_mean: float, log_sd: float) -> Any:
    median = np.exp(log_mean) if has_arrays(log_mean) else math.exp(_finite("log_mean", log_mean))
    log_sd = _spread("log_sd", log_sd)
    return scipy.stats.lognorm(log_sd, scale=median) if has_arrays(log_sd) or log_sd else median


def _constant(value: float) -> Any:
    return _finite("value", value)


def _categorical(values: list[Any], weights: list[float] | None = None) -> Any:
    # The test of identity leaves [1, 0] alone, which compares equal.
    if values == [True, False] and values[0] is True:
        # True is put last, so that it is the higher value in a correlation.
        values = [False, True]
        if isinstance(weights, list):
            weights = weights[::-1]
    if isinstance(values, list) and (
        not all(map(checks.is_number, values)) or any(map(checks.is_changed_by_float, values))
    ):
        values = [str(value).lower() if isinstance(value, bool) else str(value) for value in values]
        if not all(map(str.strip, values)):
            raise ValueError("values must not have an empty label")
    return builders.categorical(values, weights)


def _cumulative(quantiles: Any) -> Any:
    return builders.cumulative(_read_quantiles(quantiles))


def _mixture(marginals: Any, weights: Any = None) -> Any:
    if not isinstance(marginals, list):
        raise TypeError(
            f"marginals must be a list of variables, got {checks.short_repr(marginals)}"
        )
    return builders.mixture(list(map(build_marginal, marginals)), weights)


_STUDY_FAMILIES: dict[str, Callable[..., Any]] = {
    "uniform": _uniform,
    "normal": _normal,
    "lognormal": builders.lognormal,
    "loguniform": builders.loguniform,
    "log-uniform": builders.loguniform,
    "triangular": builders.triangular,
    "pert": builders.pert,
    "cumulative": _cumulative,
    "mixture": _mixture,
    "integer": builders.integer,
    "constant": _constant,
    "categorical": _categorical,
    "empirical": builders.empirical,
}


# Checks of TOML values


def check_keys(
    table: Mapping[str, Any], known: Collection[str], required: Collection[str] = ()
) -> None:
    """Raise if a TOML table has a key that is not `known`, or lacks one that is `required`."""
    for key in table:
        if key not in known:
            hint = "" if key in _KEYS_WITHOUT_HINT else checks.suggestion(key, known)
            if key in ("low", "high", "min", "max") and "loc" in known:
                hint = "; to bound it, add truncate = [low, high]"
            raise ValueError(f"there is no key {key!r} (the keys are {', '.join(known)}){hint}")
    for key in required:
        if key not in table:
            raise ValueError(f"the key {key!r} is missing")


def as_list(value: Any) -> list[Any]:
    """Return a TOML array as it is, and any other value as a list of one."""
    return value if isinstance(value, list) else [value]


def _read_quantiles(pairs: Any) -> dict[float, float]:
    """Return a list of [probability, value] pairs as a dictionary."""
    if not isinstance(pairs, list):
        raise TypeError(
            f"quantiles must be like [[0.1, 2], [0.9, 50]], got {checks.short_repr(pairs)}"
        )
    quantiles = dict(_two_numbers("each quantile", pair) for pair in pairs)
    if len(quantiles) < len(pairs):
        raise ValueError(f"quantiles must have distinct probabilities, got {pairs}")
    return quantiles


def _two_numbers(name: str, pair: Any) -> tuple[float, float]:
    if not (
        isinstance(pair, list)
        and len(pair) == 2
        and all(checks.is_number(one) or has_arrays(one) for one in pair)
    ):
        raise TypeError(f"{name} must be two numbers in brackets, got {checks.short_repr(pair)}")
    return pair[0], pair[1]
