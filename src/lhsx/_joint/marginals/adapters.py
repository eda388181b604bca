"""Adapters that give other people's distributions the methods of a `StandardForm`.

They serve SciPy's classic and new-style distributions, users' look-alikes, and those of OpenTURNS,
Chaospy and PyTorch. None of those libraries is imported here.
"""

import functools
import math
import sys
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import scipy

from lhsx._joint.marginals.base import MarginalError, StandardForm
from lhsx._joint.marginals.fast_quantiles import FAST_QUANTILES, known_support
from lhsx._joint.marginals.inversion import invert_cdf
from lhsx._joint.marginals.scipy_families import builtin_name, implements, inherits_from, is_family
from lhsx._utils.blas_threads import user_blas_threads
from lhsx._utils.caching import cached
from lhsx._utils.checks import short_repr
from lhsx._utils.types import Floats

# The methods that SciPy's new-style distributions, such as `scipy.stats.Normal`, have renamed.
_NEW_STYLE_NAMES = {
    "ppf": "icdf",
    "isf": "iccdf",
    "sf": "ccdf",
    "logsf": "logccdf",
    "var": "variance",
}
# A discrete distribution is taken to be integer-valued if these quantiles are all integers.
_TEST_PROBABILITIES = np.linspace(0.001, 0.999, 41)
# The bits in a double's significand.
_PRECISION = 53
# The rounding error that is forgiven in a quantile that lies halfway between two integers.
_HALF_INTEGER_ERROR = 1e-12


class Adapter(StandardForm):
    """Any object with a quantile function. Its other methods are used where it has them.

    `shapes` are passed after the first argument of every method, as a SciPy family needs.
    """

    def __init__(self, source: Any, shapes: Sequence[Any] = ()) -> None:
        self.source = source
        self._shapes = tuple(shapes)
        self._new_style = not hasattr(source, "ppf")
        if all(isinstance(shape, float | int) for shape in shapes):
            support = known_support(builtin_name(source), shapes)
            if support:
                self.low, self.high = map(float, support)
                return
        has_only_pmf = hasattr(source, "pmf") and not hasattr(source, "pdf")
        self.discrete = inherits_from(source, "DiscreteDistribution") or has_only_pmf
        if hasattr(source, "support") and callable(source.support):
            with np.errstate(all="ignore"):
                low, high = source.support(*shapes)
            require_scalars(low, high)
            if not low <= high:
                raise MarginalError(f"has invalid parameters, got {_describe(source, shapes)}")
            self.low, self.high = float(low), float(high)

    @property
    def may_have_atoms(self) -> bool:  # type: ignore[override]
        """Whether it is a user's own distribution, which could be censored at a bound."""
        return not type(self.source).__module__.startswith("scipy.")

    @property
    def canonical(self) -> StandardForm | None:
        name = builtin_name(self.source)
        has_plain_shapes = all(isinstance(shape, float | int) for shape in self._shapes)
        is_plain = name and has_plain_shapes and type(self) is Adapter
        return _builtin_adapter(name, self._shapes) if is_plain else None

    @cached
    def integer_valued(self) -> bool:
        return self.discrete and not (self.ppf(_TEST_PROBABILITIES.copy()) % 1).any()

    def ppf(self, p: Floats) -> Floats:
        return self._evaluate("ppf", p)

    def try_ascending_ppf(self, p: Floats) -> bool:
        fast_ppf = FAST_QUANTILES.get(builtin_name(self.source))
        return fast_ppf is not None and fast_ppf(p, *map(float, self._shapes))

    def isf(self, q: Floats) -> Floats:
        return self._evaluate("isf", q) if self._has("isf") else super().isf(q)

    def cdf(self, x: Floats) -> Floats:
        return self._evaluate("cdf", x) if self._has("cdf") else self._cdf_by_bisection(x)

    def sf(self, x: Floats) -> Floats:
        return self._evaluate("sf", x) if self._has("sf") else super().sf(x)

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        method = "logsf" if upper else "logcdf"
        return self._evaluate(method, x) if self._has(method) else super().log_tail(x, upper)

    def density(self, x: Floats) -> Floats | None:
        method = "pmf" if self.discrete else "pdf"
        return self._evaluate(method, x) if self._has(method) else None

    @user_blas_threads()
    def moments(self) -> tuple[float, float] | None:
        mean = getattr(self.source, self._source_name("mean"), None)
        variance = getattr(self.source, self._source_name("var"), None)
        if not (callable(mean) and callable(variance)):
            return None
        return float(mean(*self._shapes)), float(variance(*self._shapes))

    def _source_name(self, method: str) -> str:
        """Return the source's name for a method of SciPy's classic distributions."""
        return _NEW_STYLE_NAMES.get(method, method) if self._new_style else method

    def _has(self, method: str) -> bool:
        return hasattr(self.source, self._source_name(method))

    def _call_source(self, name: str, x: Any) -> Any:
        """Call the source's method of this name with a vector, or with one number."""
        return getattr(self.source, name)(x, *self._shapes)

    @user_blas_threads()
    def _evaluate(self, method: str, x: Floats) -> Floats:
        """Return a method's values on an array of any shape, even if it takes only scalars."""
        name = self._source_name(method)
        with np.errstate(all="ignore"):
            try:
                result = np.asarray(self._call_source(name, x.ravel()), np.float64)
            # Older NumPy only warns when an array of one is taken for a number.
            except (TypeError, ValueError, NotImplementedError, DeprecationWarning) as error:
                result = self._evaluate_pointwise(method, x.ravel(), error)
        if result.size != x.size:
            raise MarginalError(
                f"must have a {name} that returns one number for each of an array's, "
                f"got shape {result.shape} for {x.size} numbers"
            )
        return result.reshape(x.shape)

    def _evaluate_pointwise(self, method: str, x: Floats, error: Exception) -> Floats:
        """Return a method's values one at a time, after it raised `error` on the vector `x`."""
        if method == "sf":
            return StandardForm.sf(self, x)
        if method == "isf":
            return StandardForm.isf(self, x)
        name = self._source_name(method)
        # A family's public methods hand arrays to its hooks, even when they are given a scalar.
        use_hook = name in ("pdf", "pmf", "cdf", "ppf") and is_family(self.source)
        call = self._call_hook if use_hook else self._call_source
        try:
            return np.array([float(call(name, point)) for point in x.tolist()])
        except (TypeError, ValueError, NotImplementedError):
            raise MarginalError(f"has a {name} that raised {error!r}") from error

    def _call_hook(self, name: str, x: float) -> float:
        """Call a family's hook, such as `_pdf`, which is defined only on the support."""
        if name != "ppf" and not self.low <= x <= self.high:
            return 1.0 if name == "cdf" and x > self.high else 0.0
        try:
            return float(self._call_source(f"_{name}", x))
        except ArithmeticError:
            return math.nan

    def _cdf_by_bisection(self, x: Floats) -> Floats:
        """Return the largest p with ``ppf(p) <= x``, found one binary digit at a time."""
        p = np.zeros(x.shape)
        for bit in 0.5 ** np.arange(1, _PRECISION + 1):
            p += np.where(self.ppf(p + bit) <= x, bit, 0.0)
        return p


class CdfAdapter(Adapter):
    """A SciPy family with a CDF but no quantile function, which SciPy solves point by point."""

    def __init__(self, source: Any, shapes: Sequence[Any] = ()) -> None:
        super().__init__(source, shapes)
        # A circular distribution's density repeats for ever, and its CDF runs on past 0 and 1.
        if builtin_name(source) == "vonmises" and math.isinf(self.low):
            self.low, self.high = -math.pi, math.pi

    def cdf(self, x: Floats) -> Floats:
        return super().cdf(x).clip(0.0, 1.0)

    def ppf(self, p: Floats) -> Floats:
        return invert_cdf(self, p, 1.0 - p)

    def isf(self, q: Floats) -> Floats:
        return invert_cdf(self, 1.0 - q, q)

    def density(self, x: Floats) -> Floats | None:
        # SciPy's generic density, a difference quotient, is too noisy to integrate.
        return super().density(x) if implements(self.source, "pdf") else None


class _LibraryAdapter(Adapter):
    """Another library's distribution, of which only the methods in `_NAMES` are used."""

    # The library's names for methods of SciPy's classic distributions.
    _NAMES: ClassVar[dict[str, str]]

    def __init__(self, source: Any, dimension: int) -> None:
        if dimension != 1:
            raise MarginalError(
                f"must be one distribution, got {dimension}; give each as a variable of its own"
            )
        self.source = source
        self._shapes = ()

    def _source_name(self, method: str) -> str:
        return self._NAMES.get(method, "")


class OpenTurnsAdapter(_LibraryAdapter):
    """A distribution from OpenTURNS."""

    _NAMES: ClassVar = {
        "ppf": "computeQuantile",
        "cdf": "computeCDF",
        "sf": "computeComplementaryCDF",
        "pdf": "computePDF",
        "pmf": "computePDF",
    }

    def __init__(self, source: Any) -> None:
        super().__init__(source, source.getDimension())
        self.discrete = bool(source.isDiscrete())
        support = source.getRange()
        if support.getFiniteLowerBound()[0]:
            self.low = support.getLowerBound()[0]
        if support.getFiniteUpperBound()[0]:
            self.high = support.getUpperBound()[0]

    def density(self, x: Floats) -> Floats | None:
        # One that has atoms and a continuous part too has neither a pdf nor a pmf.
        return super().density(x) if self.discrete or self.source.isContinuous() else None

    def _call_source(self, name: str, x: Any) -> Any:
        # It takes probabilities as a vector, but values as a column of one-dimensional points.
        points = np.ravel(x) if name == "computeQuantile" else np.reshape(x, (-1, 1))
        return np.ravel(getattr(self.source, name)(points)) if len(points) else x


class ChaospyAdapter(_LibraryAdapter):
    """A distribution from Chaospy, whose discrete ones are continuous ones that are rounded."""

    _NAMES: ClassVar = {"ppf": "inv"}

    def __init__(self, source: Any) -> None:
        super().__init__(source, len(source))
        self._rounded = bool(source.interpret_as_integer)
        if self._rounded:
            self.low = math.floor(source.lower[0] + 0.5) + 0.0
            self.high = math.ceil(source.upper[0] - 0.5) + 0.0

    @property
    def discrete(self) -> bool:  # type: ignore[override]
        """Whether it is rounded."""
        return self._rounded

    def density(self, x: Floats) -> Floats | None:
        return np.where(x % 1, 0.0, self.cdf(x) - self.cdf(x - 1)) if self._rounded else None

    def _source_name(self, method: str) -> str:
        return "fwd" if self._rounded and method == "cdf" else super()._source_name(method)

    def _call_source(self, name: str, x: Any) -> Any:
        if name == "fwd":
            return self.source.fwd(np.floor(x) + 0.5)
        quantiles = self.source.inv(x)
        if not self._rounded:
            return quantiles
        # A probability on a jump of the CDF belongs to the integer below. Adding 0.0 clears a -0.0.
        return np.ceil(quantiles - 0.5 - _HALF_INTEGER_ERROR).clip(self.low, self.high) + 0.0


class TorchAdapter(_LibraryAdapter):
    """A distribution from PyTorch."""

    _NAMES: ClassVar = {"ppf": "icdf"}

    def __init__(self, source: Any) -> None:
        super().__init__(source, source.batch_shape.numel() * source.event_shape.numel())

    def _call_source(self, name: str, x: Any) -> Any:
        torch = sys.modules["torch"]
        return self.source.icdf(torch.tensor(x, dtype=torch.float64)).detach().numpy()


def library_adapter(source: Any) -> Adapter | None:
    """Return an adapter for a distribution from OpenTURNS, Chaospy or PyTorch, and else None."""
    libraries = {cls.__module__.partition(".")[0] for cls in type(source).__mro__}
    if "openturns" in libraries and hasattr(source, "computeQuantile"):
        return OpenTurnsAdapter(source)
    if "chaospy" in libraries and hasattr(source, "inv"):
        return ChaospyAdapter(source)
    if "torch" in libraries and hasattr(source, "icdf"):
        return TorchAdapter(source)
    return None


def require_scalars(*parameters: Any) -> None:
    """Refuse array parameters, with which SciPy's objects stand for many distributions."""
    for value in parameters:
        if not isinstance(value, float | int) and np.ndim(value):
            raise MarginalError(
                f"must be one distribution, got array parameters of shape {np.shape(value)}; "
                "give each as a variable of its own"
            )


def _describe(source: Any, shapes: Sequence[Any]) -> str:
    if is_family(source):
        return f"{source.name}({', '.join(map(short_repr, shapes))})"
    return str(source)


@functools.lru_cache(maxsize=1024)
def _builtin_adapter(name: str, shapes: tuple[float, ...]) -> Adapter | None:
    """Return an adapter of SciPy's own instance of a family, if it has one of this name."""
    family = vars(scipy.stats).get(name)
    return Adapter(family, shapes) if builtin_name(family) == name else None
