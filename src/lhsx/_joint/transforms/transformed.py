"""`Transformed`, the public face of a vector or a conditional variable, and its two builders."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lhsx._joint.marginals.base import MarginalError
from lhsx._joint.transforms.base import VariableMap
from lhsx._joint.transforms.conditional import ConditionalMap
from lhsx._joint.transforms.dirichlet import DirichletMap
from lhsx._joint.transforms.field import FieldMap
from lhsx._utils import checks
from lhsx._utils.serialization import State, VersionedPickle
from lhsx._utils.types import Floats, MarginalLike, Marginals, Rows, TableLike

_MAP_OF_KIND: dict[str, Any] = {cls.kind: cls for cls in (FieldMap, DirichletMap, ConditionalMap)}


@dataclass(frozen=True, repr=False, eq=False)
class Transformed(VersionedPickle):
    """The distribution of a vector or a conditional variable.

    Do not construct one yourself. `field` and `conditional` return one, and `lhsx.Joint.marginals`
    has one for each such variable. It is immutable, can be pickled, and can be given among the
    marginals. It has no methods: `lhsx.Joint.rvs` draws from it.

    Examples
    --------
    >>> from lhsx import distributions
    >>> distributions.field((0, 1), lambda h: 0.9**h, at=range(30))
    <field of 30 points>
    """

    # A fault is kept until the variable's name is known.
    _map: VariableMap | Exception

    def __repr__(self) -> str:
        own = self._map
        return f"<invalid field: {own}>" if isinstance(own, Exception) else f"<{own.description}>"

    def _state(self) -> State:
        own = read_map("the field", self)
        assert own
        return map_to_state(own)

    def _attributes(self, state: State) -> State:
        return {"_map": map_from_state(state)}


# Pickles name the public module. This comes last, since `dataclass` needs the module to be loaded.
Transformed.__module__ = "lhsx.distributions"


def field(
    marginal: MarginalLike | Marginals,
    corr: TableLike | Callable[[Floats], ArrayLike],
    *,
    at: TableLike | None = None,
) -> Transformed:
    """Return a series or a spatial field: one variable that has a value at each of p points.

    A design stratifies its principal components, and not its single values. So every row is an
    exact draw, and its steps, peaks and crossings are unbiased.

    Parameters
    ----------
    marginal : distribution, or list, tuple or array of p distributions
        The distribution of the value at every point, or at each. A frozen SciPy distribution may
        also have arrays of p parameters.
    corr : array_like of shape (p, p), or callable
        The correlation of the points' **normal scores**, as in geostatistics. A function is given
        an array of Euclidean distances, and returns the correlation at each. The method
        ``correlation`` of a GSTools model will do, with its anisotropy but without its nugget. A
        singular matrix is accepted.
    at : array_like, shape (p,) or (p, k), optional
        The times or the coordinates of up to 20,000 points. A function needs them. Dates count in
        days. For a different length along each axis, divide each coordinate by its length.

    Returns
    -------
    Transformed
        Given as the marginal of "soil", it has the columns "soil[0]", "soil[1]", ... Then
        ``sample["soil"]`` has shape (n, p), and a model's ``x["soil"]`` has shape (p,). A fault
        in the arguments is raised by the function that gets the marginals, and names the variable.

    See Also
    --------
    conditional : A variable whose distribution depends on others.

    Notes
    -----
    The matrix is factorised once, by this call. Reuse the result for further samples.

    Examples
    --------
    >>> import lhsx
    >>> import numpy as np
    >>> from scipy import stats
    >>> depths = np.linspace(0, 20, 41)
    >>> soil = lhsx.distributions.field(stats.lognorm(0.5), lambda h: np.exp(-h / 8), at=depths)
    >>> s = lhsx.sample(100, {"load": (1, 2), "soil": soil}, rng=1)
    >>> s["soil"].shape, s.names[:3]
    ((100, 41), ('load', 'soil[0]', 'soil[1]'))
    """
    try:
        return Transformed(FieldMap.read(marginal, corr, at))
    except (TypeError, ValueError) as error:
        return Transformed(error)


def conditional(function: Callable[[Rows], Any]) -> Transformed:
    """Return a variable whose distribution depends on the variables that are declared before it.

    A design stratifies its conditional probability, and not its values.

    Parameters
    ----------
    function : callable
        It is given many rows at once, and ``x[name]`` is an earlier variable's array. It must treat
        each row alone, and return one of these:

        - a SciPy distribution whose parameters may be such arrays, or `lognormal`, `loguniform`,
          `triangular`, `pert`, `integer` or `truncated` of them;
        - a tuple ``(low, high)``, for a uniform distribution;
        - the values themselves, for a variable that is derived from the others.

    Returns
    -------
    Transformed
        To be given among the marginals. If its parameters are invalid in a row that is drawn, the
        error names the variable and that row's values.

    See Also
    --------
    field : A series or a spatial field.

    Examples
    --------
    >>> import lhsx
    >>> from scipy import stats
    >>> period = lhsx.distributions.conditional(lambda x: stats.lognorm(0.2, scale=4 + x["height"]))
    >>> s = lhsx.sample(100, {"height": stats.weibull_min(1.5, scale=2), "period": period}, rng=1)
    >>> bool(s.corr[0, 1] > 0.5)
    True
    """
    checks.function("function", function)
    return Transformed(ConditionalMap(function))


def read_map(subject: str, source: Any) -> VariableMap | None:
    """Return the map of a vector or a conditional variable, and None for any other source.

    Errors begin with `subject`, such as "variable 'soil'".
    """
    try:
        if isinstance(source, Transformed):
            if isinstance(source._map, Exception):
                raise source._map
            return source._map
        if type(source).__module__.startswith("scipy.stats"):
            if type(source).__name__ == "dirichlet_frozen":
                return DirichletMap(np.array(source.alpha, dtype=np.float64))
            if type(source).__name__ == "multivariate_normal_frozen":
                return FieldMap.of_normal(source)
    except (TypeError, ValueError) as error:
        error_type = ValueError if isinstance(error, MarginalError) else type(error)
        separator = "" if isinstance(error, MarginalError) else ":"
        raise error_type(f"{subject}{separator} {error}") from error.__cause__
    return None


def map_to_state(own: VariableMap) -> State:
    """Return a map as plain data, or raise `PicklingError`."""
    return {"kind": own.kind, **own.to_state()}


def map_from_state(state: State) -> VariableMap:
    """Return the map that `map_to_state` stored, or raise `UnpicklingError`."""
    own: VariableMap = _MAP_OF_KIND[state["kind"]].from_state(state)
    return own
