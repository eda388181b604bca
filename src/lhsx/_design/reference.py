"""The option `like`: the ranks of a reference sample (Packham and Schmidt 2010).

In hydrology this is known as the Schaake shuffle.
"""

import numpy as np

from lhsx._design.problem import OrderingProblem
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Order


def order_like_reference(problem: OrderingProblem, reference: Floats) -> Order:
    """Return the order of n rows that are drawn from the (m, d) reference's empirical copula."""
    n, m, groups = problem.n, len(reference), problem.spec.joint.groups
    rng = np.random.default_rng(derive_seed(problem.seed, Stream.REFERENCE, 0))
    ranks = np.empty((len(groups.representatives), m))
    for i, column in enumerate(groups.representatives):
        # Ties are broken at random.
        ranks[i, np.lexsort((rng.random(m), reference[:, column]))] = np.arange(1, m + 1)

    # A systematic sample of the rows by the sum of their ranks, so that both joint tails get their
    # due number.
    rows_by_sum = np.lexsort((rng.random(m), ranks.sum(axis=0)))
    places = ((rng.permutation(n) + rng.random()) * (m / n)).astype(np.int64) % m
    ranks = ranks[:, rows_by_sum[places]]
    # Rows that are used twice must differ: the empirical beta copula (Segers and others 2017).
    scores = rng.beta(ranks, m + 1 - ranks) if n > m else ranks
    return groups.expand(scores.argsort(kind="stable").astype(np.int32))
