"""Conversion of whatever a user gives as one variable's distribution to a `Marginal`."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lhsx._joint.marginals.adapters import (
    Adapter,
    CdfAdapter,
    OpenTurnsAdapter,
    library_adapter,
    require_scalars,
)
from lhsx._joint.marginals.base import Marginal, MarginalError, StandardForm
from lhsx._joint.marginals.closed_forms import CLOSED_FORMS, NORMAL, UNIFORM
from lhsx._joint.marginals.empirical import FiniteDiscrete
from lhsx._joint.marginals.fast_quantiles import FAST_QUANTILES
from lhsx._joint.marginals.inversion import IntegratedDensity
from lhsx._joint.marginals.mixture import Mixture
from lhsx._joint.marginals.scipy_families import (
    builtin_name,
    frozen_parameters,
    implements,
    inherits_from,
    is_family,
    is_frozen,
    shape_names,
    user_overrides,
)
from lhsx._utils.checks import is_number, short_repr
from lhsx._utils.limits import MAX_EXACT_INTEGER


def parse_marginal(subject: str, source: Any) -> Marginal:
    """Return `source` as a marginal. Errors begin with `subject`, such as "variable 'load'"."""
    try:
        return _as_marginal(source)
    except MarginalError as error:
        raise ValueError(f"{subject} {error}") from None
    except TypeError as error:
        raise TypeError(f"{subject} {error}") from None


def _as_marginal(source: Any) -> Marginal:
    # The public `Distribution` holds one.
    marginal = getattr(source, "_marginal", source)
    if isinstance(marginal, Marginal):
        return marginal
    if hasattr(source, "_map"):
        raise TypeError(f"must be the distribution of one number on its own, got {source!r}")
    if type(source).__name__ == "Truncation":
        raise MarginalError("has array parameters, which only a conditional variable can have")
    if is_frozen(source):
        if user_overrides(source.dist, "ppf"):
            return Marginal(Adapter(source))
        return _from_family(source.dist, source.args, source.kwds)
    if is_number(source):
        is_integer = isinstance(source, int | np.integer) and abs(int(source)) <= MAX_EXACT_INTEGER
        constant = _from_range(source, source, source)
        return dataclasses.replace(constant, is_integer_constant=bool(is_integer))
    is_array = isinstance(source, np.ndarray) and source.ndim > 0
    if (isinstance(source, tuple | list) or is_array) and not hasattr(source, "ppf"):
        if len(source) == 2 and all(map(is_number, source)):
            return _from_range(source[0], source[1], source)
        raise TypeError(
            f"must be a distribution or a range (low, high) of two numbers, "
            f"got {short_repr(source)}; "
            "for a choice among values, use lhsx.distributions.categorical, "
            "and for a three-point estimate, pert or triangular"
        )
    if isinstance(source, type):
        raise TypeError(f"must be a distribution, got the class {source.__name__}; call it first")
    if inherits_from(source, "NormalDist") and hasattr(source, "inv_cdf"):
        if not (math.isfinite(source.mean) and math.isfinite(source.stdev)):
            raise MarginalError(f"has invalid parameters, got {source!r}")
        return Marginal(NORMAL, source.mean, source.stdev)
    if adapter := library_adapter(source):
        if isinstance(adapter, OpenTurnsAdapter):
            return _from_openturns(adapter)
        return Marginal(adapter)
    if is_family(source):
        return _from_unfrozen_family(source)
    if _has_quantile_function(source):
        return _from_quantile_function(source)
    raise TypeError(
        "must be a distribution with ppf or icdf, a tuple (low, high) or a number, "
        f"got {short_repr(source)}"
    )


def _from_openturns(adapter: OpenTurnsAdapter) -> Marginal:
    """Return the marginal of an OpenTURNS distribution.

    A mixture with atoms is taken apart, since its own quantiles miss them by about 1e-12.
    """
    source = adapter.source
    source = source.getImplementation() if hasattr(source, "getImplementation") else source
    if source.getClassName() != "Mixture" or source.isContinuous():
        return Marginal(adapter)
    components, weights = [], np.array(source.getWeights())
    for part in itertools.compress(source.getDistributionCollection(), weights):
        if part.isDiscrete() and not part.isIntegral():
            table = np.ravel(part.getSupport()), np.array(part.getProbabilities())
            components.append(Marginal(FiniteDiscrete(*table)))
        else:
            components.append(_as_marginal(part))
    return Marginal(Mixture(tuple(components), weights[weights > 0] / weights.sum()))


def _has_quantile_function(source: object) -> bool:
    return hasattr(source, "ppf") or hasattr(source, "icdf")


def _from_range(low: float, high: float, source: object) -> Marginal:
    """Return a uniform marginal, which is a constant if the ends agree. Errors show `source`."""
    width = float(high) - float(low)
    if not math.isfinite(width):
        raise MarginalError(f"must be finite, got {short_repr(source)}")
    if width < 0:
        raise MarginalError(f"must have low <= high, got {short_repr(source)}")
    return Marginal(UNIFORM, float(low), width)


def _from_quantile_function(source: Any) -> Marginal:
    """Return the marginal of a new-style SciPy distribution, or of a user's look-alike."""
    adapter = Adapter(source)  # This also checks the parameters.
    if type(source).__module__ == "scipy.stats._new_distributions":
        if type(source).__name__ in ("Normal", "StandardNormal"):
            return Marginal(NORMAL, float(source.mu), float(source.sigma))
        if type(source).__name__ == "Uniform":
            return Marginal(UNIFORM, adapter.low, adapter.high - adapter.low)
    return Marginal(adapter)


def _from_unfrozen_family(family: Any) -> Marginal:
    """Return the marginal of a family that is one distribution: a table, or a user's own."""
    if family.numargs or (builtin_name(family) and not inherits_from(family, "rv_histogram")):
        raise TypeError(
            f"must be a frozen distribution, got the family {family.name} itself; "
            f"call it with its parameters, as in {family.name}({family.shapes or ''})"
        )
    if user_overrides(family, "ppf"):
        return Marginal(Adapter(family))
    return _from_family(family, (), {})


def _from_family(family: Any, args: Sequence[Any], kwds: dict[str, Any]) -> Marginal:
    """Return the marginal of ``family(*args, **kwds)``."""
    parameters = frozen_parameters(family, args, kwds)
    # SciPy computes with a shape in its own type, in which a narrow NumPy integer overflows.
    shapes = [parameters[name] for name in shape_names(family)]
    shapes = [int(shape) if isinstance(shape, np.integer) else shape for shape in shapes]
    loc, scale = parameters.get("loc", 0.0), parameters.get("scale", 1.0)
    for name, value in parameters.items():
        _require_number(name, value)
    closed_form = CLOSED_FORMS.get(builtin_name(family))
    # An adapter has SciPy check the shapes, but a closed form does not.
    must_be_positive = [scale, *shapes] if closed_form else [scale]
    require_scalars(loc, *must_be_positive)
    if not (math.isfinite(loc) and all(0 < value < math.inf for value in must_be_positive)):
        listed = ", ".join(f"{name}={short_repr(value)}" for name, value in parameters.items())
        raise MarginalError(f"has invalid parameters, got {family.name}({listed})")
    dist = closed_form(*map(float, shapes)) if closed_form else _adapt_family(family, shapes)
    return Marginal(dist, float(loc), float(scale))


def _adapt_family(family: Any, shapes: list[Any]) -> StandardForm:
    """Return a family's standard form, built on the best of the methods that it implements."""
    # The common families come first, to spare them the slower tests below.
    if builtin_name(family) in FAST_QUANTILES:
        return Adapter(family, shapes)
    if inherits_from(family, "rv_sample") and not user_overrides(family, "_ppf"):
        return FiniteDiscrete(np.asarray(family.xk, np.float64), np.asarray(family.pk, np.float64))
    if implements(family, "ppf") or inherits_from(family, "rv_discrete"):
        return Adapter(family, shapes)
    if implements(family, "cdf"):
        return CdfAdapter(family, shapes)
    return IntegratedDensity.if_complete(Adapter(family, shapes))


def _require_number(name: str, value: Any) -> None:
    if isinstance(value, float | int) or np.asarray(value).dtype.kind in "fiub":
        return
    if _has_quantile_function(value):
        raise MarginalError(
            f"has a distribution as its parameter {name}; sample that as a variable of its own, "
            "and combine the two in the model"
        )
    raise MarginalError(f"must have a number as its parameter {name}, got {short_repr(value)}")
