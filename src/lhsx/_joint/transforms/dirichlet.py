"""A Dirichlet vector, as a chain of conditional beta variables (stick breaking).

Each share but the last is a beta fraction of what the earlier ones leave. A fraction and its
complement are each computed from the side on which they are small, so tiny shares stay accurate.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from lhsx._joint.marginals.atoms import to_scores
from lhsx._joint.marginals.base import MarginalError
from lhsx._joint.marginals.conversion import parse_marginal
from lhsx._joint.transforms.base import ROUNDING_TOLERANCE, Scores, VariableMap
from lhsx._utils.checks import short_repr
from lhsx._utils.serialization import State
from lhsx._utils.types import Floats, Rows

# A share of concentration a underflows to 0 with a chance of about 10**(-308 a): here 1e-15.
_LEAST_INVERTIBLE = 0.05
_TINY = np.finfo(np.float64).tiny


@dataclass(frozen=True, eq=False)
class DirichletMap(VariableMap):
    """Shares that sum to 1, with the concentrations `alpha`."""

    kind = "Dirichlet vector"

    alpha: Floats

    def __post_init__(self) -> None:
        alpha = self.alpha
        if len(alpha) < 2 or not (alpha.min() > 0 and np.isfinite(alpha.sum())):
            got = short_repr(alpha.tolist())
            raise MarginalError(f"must have two or more positive concentrations, got {got}")
        others = np.r_[0, alpha[:-1].cumsum()] + np.r_[self._shapes[1].ravel(), 0]
        marginals = tuple(
            parse_marginal("a share", one) for one in map(scipy.stats.beta, alpha, others)
        )
        vars(self).update(marginals=marginals, n_scores=len(alpha) - 1, n_paired=len(alpha) - 1)

    @property
    def is_invertible(self) -> bool:
        return bool(self.alpha.min() >= _LEAST_INVERTIBLE)

    @property
    def description(self) -> str:
        return f"{len(self.alpha):,} Dirichlet shares"

    def score_label(self, number: int) -> str:
        return f"share {number}, given those before it"

    def to_values(self, scores: Floats, earlier: Rows) -> Floats:
        a, b = self._shapes
        special = scipy.special
        is_small = special.ndtr(scores) < special.betainc(a, b, 0.5)
        tail = special.ndtr(np.where(is_small, scores, -scores))
        lesser = special.betaincinv(np.where(is_small, a, b), np.where(is_small, b, a), tail)
        shares = np.ones((len(self.alpha), scores.shape[1]))
        shares[1:] = np.where(is_small, 1 - lesser, lesser).cumprod(axis=0)
        shares[:-1] *= np.where(is_small, lesser, 1 - lesser)
        return shares

    def to_scores(self, values: Floats, earlier: Rows, count: int) -> Scores:
        in_support = (values >= 0).all(axis=0) & (abs(values.sum(axis=0) - 1) <= ROUNDING_TOLERANCE)
        own = values.clip(0)[:count]
        later = values.clip(0)[::-1].cumsum(axis=0)[::-1][1 : count + 1]
        a, b = (one[:count] for one in self._shapes)
        lesser, betainc = np.minimum(own, later) / (own + later).clip(_TINY), scipy.special.betainc
        p = np.where(own <= later, betainc(a, b, lesser), 1 - betainc(b, a, lesser))
        return Scores.near(to_scores(p), self.is_invertible, in_support)

    def describe(self) -> dict[str, Floats]:
        return {"concentrations": self.alpha}

    def to_state(self) -> State:
        return {"alpha": self.alpha}

    @classmethod
    def from_state(cls, state: State) -> Self:
        """Return the vector that `to_state` stored."""
        return cls(state["alpha"])

    @property
    def _shapes(self) -> tuple[Floats, Floats]:
        """The two shapes of each beta fraction, as columns."""
        return self.alpha[:-1, None], self.alpha[::-1].cumsum()[::-1][1:, None]
