"""The public face of a marginal, with the methods that users know from SciPy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lhsx._joint.marginals.base import Marginal
from lhsx._joint.marginals.moments import mean_and_sd
from lhsx._joint.marginals.serialization import from_state, to_state
from lhsx._utils.serialization import State, VersionedPickle
from lhsx._utils.types import Floats


@dataclass(frozen=True, repr=False)
class Distribution(VersionedPickle):
    """A univariate distribution that SciPy has no class for.

    Do not construct one yourself. The functions in `lhsx.distributions` return either this or a
    frozen SciPy distribution, and both have the methods `ppf`, `cdf`, `support`, `mean`, `std` and
    `var`. It is immutable, can be pickled, and can be given wherever a marginal can.

    See Also
    --------
    lhsx.typing.Distribution : A type for annotations, which covers SciPy's distributions too.

    Examples
    --------
    >>> from lhsx import distributions
    >>> die = distributions.categorical([1, 2, 3, 4, 5, 6])
    >>> die
    categorical([1, 2, 3, 4, 5, 6])
    >>> round(die.mean(), 9)
    3.5
    """

    _marginal: Marginal
    # What `repr` shows.
    _text: str

    def ppf(self, p: ArrayLike) -> np.float64 | Floats:
        """Return the quantiles: for each probability, the least x with ``cdf(x) >= p``.

        Parameters
        ----------
        p : array_like
            Probabilities.

        Returns
        -------
        float or ndarray
            The quantiles, in the shape of `p`, with NaN where that is outside [0, 1]. The labels
            of a categorical variable are given as their codes 0, 1, ...

        Examples
        --------
        >>> from lhsx import distributions
        >>> print(distributions.empirical([3, 1, 4, 1]).ppf([0.5, 0.6, 2]))
        [ 1.  3. nan]
        """
        probabilities = np.array(p, dtype=np.float64, ndmin=1)
        valid = (probabilities >= 0) & (probabilities <= 1)
        with np.errstate(all="ignore"):
            x = self._marginal.ppf(np.where(valid, probabilities, 0.5))
        return np.where(valid, x, np.nan).reshape(np.shape(p))[()]

    def cdf(self, x: ArrayLike) -> np.float64 | Floats:
        """Return the probability that the variable is at most `x`.

        Parameters
        ----------
        x : array_like
            Values of the variable, or codes for the labels of a categorical one.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of `x`.

        Examples
        --------
        >>> from lhsx import distributions
        >>> print(distributions.empirical([3, 1, 4, 1]).cdf([1, 3.5]))
        [0.5  0.75]
        """
        values = np.array(x, dtype=np.float64, ndmin=1)
        if self._marginal.constant:
            return np.heaviside(values - self.ppf(0.5), 1.0).reshape(np.shape(x))[()]
        standard = self._marginal.to_standard_form(values)
        with np.errstate(all="ignore"):
            return self._marginal.standard_form.cdf(standard).reshape(np.shape(x))[()]

    def support(self) -> tuple[float, float]:
        """Return the ends of the range of values.

        Returns
        -------
        low, high : float
            Either is infinite if that side is unbounded.

        Examples
        --------
        >>> from lhsx import distributions
        >>> distributions.empirical([3, 1, 4, 1]).support()
        (1.0, 4.0)
        """
        low, high = self._marginal.support().tolist()
        return low, high

    def mean(self) -> float:
        """Return the mean.

        Returns
        -------
        float
            The mean, which is infinite or NaN if a tail is too heavy to have one.

        Examples
        --------
        >>> from lhsx import distributions
        >>> distributions.empirical([1, 5]).mean()
        3.0
        """
        return mean_and_sd(self._marginal)[0]

    def std(self) -> float:
        """Return the standard deviation.

        Returns
        -------
        float
            The square root of `var`.

        Examples
        --------
        >>> from lhsx import distributions
        >>> distributions.empirical([1, 5]).std()
        2.0
        """
        return mean_and_sd(self._marginal)[1]

    def var(self) -> float:
        """Return the variance.

        Returns
        -------
        float
            The variance, which is infinite or NaN if a tail is too heavy to have one.

        Examples
        --------
        >>> from lhsx import distributions
        >>> distributions.empirical([1, 5]).var()
        4.0
        """
        return self.std() ** 2

    def __repr__(self) -> str:
        return self._text

    def _state(self) -> State:
        return {"marginal": to_state(self._marginal), "text": self._text}

    def _attributes(self, state: State) -> State:
        return {"_marginal": from_state(state["marginal"]), "_text": state["text"]}


# Pickles name the public module. This comes last, since `dataclass` needs the module to be loaded.
Distribution.__module__ = "lhsx.distributions"
