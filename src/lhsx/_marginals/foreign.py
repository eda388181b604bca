"""Other libraries' distributions, through their own quantile functions. None is imported here."""

import sys
from typing import Any, ClassVar

import numpy as np

from lhsx._marginals.law import Law, MarginalError
from lhsx._marginals.wrapped import Wrapped

_OPENTURNS_NAMES = {
    "ppf": "computeQuantile",
    "cdf": "computeCDF",
    "sf": "computeComplementaryCDF",
    "pdf": "computePDF",
    "pmf": "computePDF",
}


class _Adapted(Wrapped):
    """Has only the methods that are named, under the library's own names."""

    _NAMES: ClassVar[dict[str, str]]

    def __init__(self, source: Any, size: int) -> None:
        if size != 1:
            raise MarginalError(
                f"must be one distribution, got {size}; give each as a variable of its own"
            )
        self._source, self._shapes = source, ()

    def _name(self, method: str) -> str:
        return self._NAMES.get(method, "")


class OpenTurns(_Adapted):
    _NAMES = _OPENTURNS_NAMES

    def __init__(self, source: Any) -> None:
        super().__init__(source, source.getDimension())
        self.discrete, ends = bool(source.isDiscrete()), source.getRange()
        if ends.getFiniteLowerBound()[0]:
            self.low = ends.getLowerBound()[0]
        if ends.getFiniteUpperBound()[0]:
            self.high = ends.getUpperBound()[0]

    def _ask(self, name: str, at: Any) -> Any:
        points = np.ravel(at) if name == "computeQuantile" else np.reshape(at, (-1, 1))
        return np.ravel(getattr(self._source, name)(points)) if len(points) else at


class Chaospy(_Adapted):
    _NAMES: ClassVar = {"ppf": "inv"}

    def __init__(self, source: Any) -> None:
        super().__init__(source, len(source))
        self._rounded = bool(source.interpret_as_integer)

    def _ask(self, name: str, at: Any) -> Any:
        x = self._source.inv(at)
        return np.round(x) if self._rounded else x


class Torch(_Adapted):
    _NAMES: ClassVar = {"ppf": "icdf"}

    def __init__(self, source: Any) -> None:
        super().__init__(source, source.batch_shape.numel() * source.event_shape.numel())

    def _ask(self, name: str, at: Any) -> Any:
        torch = sys.modules["torch"]
        return self._source.icdf(torch.tensor(at, dtype=torch.float64)).detach().numpy()


def foreign_law(source: Any) -> Law | None:
    libraries = {base.__module__.partition(".")[0] for base in type(source).__mro__}
    if "openturns" in libraries and hasattr(source, "computeQuantile"):
        return OpenTurns(source)
    if "chaospy" in libraries and hasattr(source, "inv"):
        return Chaospy(source)
    return Torch(source) if "torch" in libraries and hasattr(source, "icdf") else None
