"""A conditional variable: its quantile given the earlier variables, as in Rosenblatt's map."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lhsx._joint.functions import function_from_state, function_to_state
from lhsx._joint.marginals.atoms import to_probabilities
from lhsx._joint.marginals.base import Marginal, MarginalError
from lhsx._joint.marginals.closed_forms import CLOSED_FORMS, NORMAL
from lhsx._joint.marginals.row_distributions import RowDistribution, read_row_distribution
from lhsx._joint.marginals.serialization import from_state, to_state
from lhsx._joint.transforms.base import ROUNDING_TOLERANCE, Scores, VariableMap
from lhsx._utils.blas_threads import user_blas_threads
from lhsx._utils.serialization import State
from lhsx._utils.types import Floats, Rows

_STANDARD_NORMAL = (Marginal(NORMAL),)


@dataclass(frozen=True, eq=False)
class ConditionalMap(VariableMap):
    """A user's function of the earlier variables. `after_trial` fills in the other fields.

    Its marginal is not known. In its place stands a normal or a lognormal one with about its
    location and spread, which serves only to scale things.
    """

    kind = "conditional variable"
    is_vector = False
    n_scores = n_paired = 1

    function: Callable[[Rows], Any]
    marginals: tuple[Marginal, ...] = _STANDARD_NORMAL
    # Whether the function gives the values themselves, so that the score is not used.
    is_derived: bool = False
    # Its values in the trial rows, with 0 where they are undefined.
    trial_values: Floats | None = None

    @property
    def description(self) -> str:
        return "derived" if self.is_derived else "conditional"

    def after_trial(self, scores: Floats, earlier: Rows) -> tuple[Self, Floats]:
        """Return a copy that knows from some rows what the function returns, and its values."""
        distribution = self._distribution(earlier, scores.shape[1])
        values = distribution.ppf(to_probabilities(scores[0]))
        marginal = _stand_in(values[np.isfinite(values)], distribution.is_discrete)
        known = replace(
            self,
            marginals=(marginal,),
            is_derived=distribution.is_derived,
            trial_values=np.where(np.isfinite(values), values, 0.0),
        )
        return known, values[None]

    def to_values(self, scores: Floats, earlier: Rows) -> Floats:
        distribution = self._distribution(earlier, scores.shape[1])
        if distribution.is_derived != self.is_derived:
            raise MarginalError("has a function that returns now a distribution and now values")
        return distribution.ppf(to_probabilities(scores[0]))[None]

    def to_scores(self, values: Floats, earlier: Rows, count: int) -> Scores:
        assert self.trial_values is not None
        distribution = self._distribution(earlier, values.shape[1])
        slack = ROUNDING_TOLERANCE * (self.trial_values.std() or np.abs(self.trial_values).max())
        lower, upper, in_support = distribution.locate(values[0], slack)
        return Scores.between(lower[None], upper[None], in_support)

    def describe(self) -> dict[str, Floats]:
        assert self.trial_values is not None
        return {"function": self.trial_values}

    def to_state(self) -> State:
        state: State = {"function": function_to_state("a conditional variable", self.function)}
        state["marginal"], state["derived"] = to_state(self.marginals[0]), self.is_derived
        return state | {"trial": self.trial_values}

    @classmethod
    def from_state(cls, state: State) -> Self:
        """Return the variable that `to_state` stored."""
        function = function_from_state("a conditional variable", state["function"])
        return cls(function, (from_state(state["marginal"]),), state["derived"], state["trial"])

    def _distribution(self, earlier: Rows, m: int) -> RowDistribution:
        try:
            with user_blas_threads(), np.errstate(all="ignore"):
                returned = self.function(earlier)
        except MarginalError:
            raise
        except Exception as error:
            # NumPy and lhsx both speak of arrays or scalars where one number was expected.
            is_about_arrays = "array" in str(error) or "scalar" in str(error)
            hint = "; it is given whole columns, as arrays" * is_about_arrays
            raise MarginalError(f"has a function that raised {error!r}{hint}") from error
        return read_row_distribution(returned, m)


def _stand_in(values: Floats, is_discrete: bool) -> Marginal:
    """Return a normal or a lognormal marginal, whichever is less skewed at these values."""
    if not len(values):
        return _STANDARD_NORMAL[0]
    decimals = 0 if is_discrete and not (values % 1).any() else None
    if values.min() > 0 and np.ptp(logs := np.log(values)) and _skew(logs) < _skew(values):
        lognormal = CLOSED_FORMS["lognorm"](float(logs.std()))
        return Marginal(lognormal, 0.0, float(np.exp(logs.mean())), decimals=decimals)
    # Scaled first, so that the squares cannot overflow. It may vary in rows that are rare.
    size = float(np.abs(values).max()) or 1.0
    mean, sd = size * (values / size).mean(), size * ((values / size).std() or 1.0)
    return Marginal(NORMAL, float(mean), float(sd), decimals=decimals)


def _skew(values: Floats) -> float:
    """Return the size of Pearson's median skewness, up to a factor."""
    scaled = values / np.abs(values).max()
    return float(abs(scaled.mean() - np.median(scaled)) / scaled.std())
