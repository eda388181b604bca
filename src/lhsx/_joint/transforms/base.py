"""The interface of a transformed variable: a function of independent standard normal scores."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from lhsx._joint.marginals.atoms import to_probabilities, to_scores
from lhsx._joint.marginals.base import Marginal
from lhsx._utils.serialization import State
from lhsx._utils.types import Floats, Mask, Rows

# A value that follows from others may be out by this fraction of its spread. Saving a variable of
# mean 350 and sd 20 with three digits moves it by half as much.
ROUNDING_TOLERANCE = 0.05


class Scores(NamedTuple):
    """What m rows of a variable show of its first k scores."""

    # (k, m): the scores or, where a range of scores gives the same values, typical ones.
    typical: Floats
    # (k, m): the normal CDF at the ends of that range.
    lower: Floats
    upper: Floats
    # (m,): whether the variable can have the row's values.
    in_support: Mask

    @classmethod
    def between(cls, lower: Floats, upper: Floats, in_support: Mask) -> Self:
        """Return the scores whose probabilities lie in these intervals."""
        return cls(to_scores((lower + upper) / 2), lower, upper, in_support)

    @classmethod
    def near(cls, typical: Floats, is_exact: bool, in_support: Mask) -> Self:
        """Return these scores, with ranges of no width if `is_exact`, and else unbounded ones."""
        if not is_exact:
            return cls(typical, np.zeros_like(typical), np.ones_like(typical), in_support)
        probabilities = to_probabilities(typical)
        return cls(typical, probabilities, probabilities, in_support)

    @classmethod
    def unknown(cls, k: int, m: int) -> Self:
        """Return k scores of which nothing is known."""
        return cls.between(np.zeros((k, m)), np.ones((k, m)), np.ones(m, dtype=bool))

    def widened(self, moved: Floats) -> Self:
        """Return the scores with ranges that allow for the rounding of the values.

        `moved` has the scores after each value is shifted by its largest rounding error.
        """
        changes = np.abs(moved - self.typical)
        # A row's change can be small by chance, so each also gets one that is typical of all.
        errors = 2 * np.maximum(changes, np.quantile(changes, 0.9, axis=1, keepdims=True))
        lower = np.minimum(self.lower, to_probabilities(self.typical - errors))
        upper = np.maximum(self.upper, to_probabilities(self.typical + errors))
        return self._replace(lower=lower, upper=upper)


class VariableMap(ABC):
    """The map from a variable's scores, and from any earlier variables, to its p values.

    The first `n_paired` scores are base variables, which a design pairs with all the others. The
    rest are padding (Owen 1998): each is stratified, and they are paired at random.

    Attributes
    ----------
    marginals
        The marginal of each value.
    """

    # The word for it in messages, and its tag in pickles, which must not change.
    kind: str
    is_vector = True
    marginals: tuple[Marginal, ...]
    n_scores: int
    n_paired: int

    @property
    def is_invertible(self) -> bool:
        """Whether the values tell the scores, which they do not if they have atoms."""
        return True

    @property
    def cumulative_variance(self) -> Floats:
        """For each score that `to_scores` can give, the share of the variance up to that one."""
        return np.arange(1, self.n_scores + 1) / self.n_scores

    @property
    @abstractmethod
    def description(self) -> str:
        """What it is, in a few words."""

    def score_label(self, number: int) -> str:
        """Return what messages call a score."""
        return f"coordinate {number + 1}"

    @abstractmethod
    def to_values(self, scores: Floats, earlier: Rows) -> Floats:
        """Return the (p, m) values of (n_scores, m) scores, with NaN where they are undefined."""

    @abstractmethod
    def to_scores(self, values: Floats, earlier: Rows, count: int) -> Scores:
        """Return the first `count` scores of (p, m) values."""

    def typical_scores(self, scores: Floats, earlier: Rows, count: int) -> Floats:
        """Return the `typical` scores of the values that these (n_scores, m) scores give."""
        return self.to_scores(self.to_values(scores, earlier), earlier, count).typical

    @abstractmethod
    def describe(self) -> dict[str, Floats]:
        """Return numbers that tell it from other distributions. Checkpoints store them."""

    @abstractmethod
    def to_state(self) -> State:
        """Return it as plain data, or raise `PicklingError`. The keys are a stored format."""


def fixed_uniforms(*shape: int, seed: int = 0) -> Floats:
    """Return uniform random numbers that are the same in every call, and in every release."""
    # NumPy promises that the stream of `RandomState` will never change.
    return np.random.RandomState(seed % 2**32).random_sample(shape)
