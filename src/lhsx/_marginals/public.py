"""A marginal with the methods that users know from SciPy."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lhsx._marginals.law import Marginal
from lhsx._marginals.moments import mean_and_sd


@dataclass(frozen=True, repr=False)
class Distribution:
    _marginal: Marginal
    _text: str

    def ppf(self, p: ArrayLike) -> Any:
        """Quantiles; NaN outside [0, 1]. Text categories give their codes."""
        at = np.array(p, dtype=np.float64, ndmin=1)
        valid = (at >= 0) & (at <= 1)
        with np.errstate(all="ignore"):
            x = self._marginal.ppf(np.where(valid, at, 0.5))
        return np.where(valid, x, np.nan).reshape(np.shape(p))[()]

    def cdf(self, x: ArrayLike) -> Any:
        standard = self._marginal.standardised(np.array(x, dtype=np.float64, ndmin=1))
        with np.errstate(all="ignore"):
            return self._marginal.law.cdf(standard).reshape(np.shape(x))[()]

    def support(self) -> tuple[float, float]:
        law = self._marginal.law
        low, high = self._marginal.rescale(np.array([law.low, law.high])).tolist()
        return low, high

    def mean(self) -> float:
        return mean_and_sd(self._marginal)[0]

    def std(self) -> float:
        return mean_and_sd(self._marginal)[1]

    def var(self) -> float:
        return self.std() ** 2

    def __repr__(self) -> str:
        return self._text
