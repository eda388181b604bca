"""Type aliases and protocols. `lhsx.typing` publishes, and explains, those that users need."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lhsx._kernels.arrays import Floats as Floats
from lhsx._kernels.arrays import Integers as Integers
from lhsx._kernels.arrays import Mask as Mask
from lhsx._kernels.arrays import Order as Order

# The names of the variables, in the order of the columns.
Names: TypeAlias = tuple[Hashable, ...]
Count: TypeAlias = int | np.integer[Any]
Real: TypeAlias = float | np.floating[Any] | np.integer[Any]

# The strings that options take. `checks.choice` and the command line read them from these types.
Points: TypeAlias = Literal["random", "median", "mean", "tail-mean"]
Pairing: TypeAlias = Literal["random", "lattice"]
Keep: TypeAlias = Literal["latin", "all"]
Measure: TypeAlias = Literal["pearson", "spearman"]
Method: TypeAlias = Literal["auto", "single-switch", "iman-conover", "florian"]
RepairMethod: TypeAlias = Literal["auto", "spectral", "hypersphere", "projections", "newton"]
Criterion: TypeAlias = Literal["maximin", "discrepancy", "maxpro"]
SensitivityMethod: TypeAlias = Literal["prcc", "pcc", "src", "srrc", "variance", "total", "shapley"]
SummaryMethod: TypeAlias = Literal["auto", "surrogate", "plain"]

Progress: TypeAlias = bool | Callable[[float], object]
Seed: TypeAlias = (
    Count
    | Sequence[int]
    | NDArray[np.integer[Any]]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | np.random.RandomState
    | None
)


class _Collection(Protocol):
    """Any collection but `str`, which fails to match because its `__contains__` takes only text."""

    def __iter__(self) -> Iterator[Any]: ...
    def __contains__(self, item: object, /) -> bool: ...


class _HasArray(Protocol):
    def __array__(self) -> NDArray[Any]: ...


class _HasArrowStream(Protocol):
    def __arrow_c_stream__(self) -> object: ...


class _HasPpf(Protocol):
    """A distribution with a quantile function of the name that frozen SciPy ones use."""

    @property
    def ppf(self) -> Callable[..., Any]: ...


class _HasIcdf(Protocol):
    """A new-style SciPy distribution, or one from torch."""

    @property
    def icdf(self) -> Callable[..., Any]: ...


class _HasComputeQuantile(Protocol):
    """An OpenTURNS distribution."""

    @property
    def computeQuantile(self) -> Callable[..., Any]: ...


class _HasInvCdf(Protocol):
    """A `statistics.NormalDist`."""

    @property
    def inv_cdf(self) -> Callable[..., Any]: ...


class Distribution(Protocol):
    """The methods that every distribution from `lhsx.distributions` has."""

    def ppf(self, p: Any, /) -> Any:
        """Return the quantiles at the probabilities `p`."""

    def cdf(self, x: Any, /) -> Any:
        """Return the probability of a value of at most `x`."""

    def support(self) -> tuple[float, float]:
        """Return the lower and upper bounds of the values."""

    def mean(self) -> float:
        """Return the mean."""

    def std(self) -> float:
        """Return the standard deviation."""

    def var(self) -> float:
        """Return the variance."""


class _Joint(Protocol):
    """A `lhsx.Joint`, which this layer cannot import."""

    @property
    def marginals(self) -> object: ...
    def rvs(self, n: Count, rng: Seed = None) -> Floats: ...


MarginalLike: TypeAlias = (
    _HasPpf | _HasIcdf | _HasComputeQuantile | _HasInvCdf | Sequence[Real] | Real
)
# The items are not checked, because type checkers take a mix of marginals for plain objects.
Marginals: TypeAlias = _Collection | Iterator[MarginalLike] | _Joint
TableLike: TypeAlias = _Collection | _HasArray | _HasArrowStream
Pairwise: TypeAlias = Real | TableLike
Model: TypeAlias = Callable[[Floats], object]


class RunInputs(Mapping[Any, Any]):
    """One row, as the model of `run` is given it."""

    __slots__ = ()

    @property
    @abstractmethod
    def rng(self) -> np.random.Generator:
        """This run's own random generator."""


RowModel: TypeAlias = Callable[[RunInputs], object]


class Rows(Protocol):
    """Some rows, as `where` or an event is given them. Indexing gives a column's values."""

    def __getitem__(self, key: Any, /) -> NDArray[Any]: ...


Constraint: TypeAlias = Callable[[Rows], object]
Event: TypeAlias = Callable[[Rows], object]
Thresholds: TypeAlias = Sequence[float] | Floats | Mapping[Any, float | Sequence[float] | Floats]
