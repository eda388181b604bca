"""Orthonormal polynomials of ranks, from which Neyman's smooth tests are built."""

import numpy as np
import scipy

from lhsx._utils.types import Floats, Integers

# A power with less of its own than this follows from the lower ones, as with few distinct values.
_MIN_NORM = 1e-8


def rank_polynomials(x: Floats, degree: int) -> Floats:
    """Return the (n, d, degree) polynomials of each column's midranks, with mean 0 and variance 1.

    A column with k distinct values has only k - 1, and then zeros.
    """
    n = len(x)
    ranks = (2 * scipy.stats.rankdata(x, axis=0) - (n + 1)) / n
    scores = [np.ones(x.shape)]
    for _ in range(degree):
        following = ranks * scores[-1]
        for earlier in scores:
            following -= earlier * (following * earlier).mean(axis=0)
        norm = np.sqrt(np.square(following).mean(axis=0))
        scores.append(following / np.where(norm > _MIN_NORM, norm, np.inf))
    return np.stack(scores[1:], axis=2)


def normal_limit(level: float, count: float) -> float:
    """Return the |z| that any of `count` normal statistics passes with a chance under `level`."""
    return float(-scipy.special.ndtri(level / 2 / max(count, 1)))


def some_rows(n: int, count: int) -> Integers:
    """Return up to `count` of n rows, at random but always the same."""
    return np.sort(np.random.default_rng(0).permutation(n)[:count])
