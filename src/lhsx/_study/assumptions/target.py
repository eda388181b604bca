"""A test of whether rows have the correlations of a distribution that they came beside."""

import numpy as np
import scipy

from lhsx._joint.distribution import JointDistribution
from lhsx._joint.monte_carlo import draw_rows
from lhsx._linalg.correlations import correlation_matrix
from lhsx._study.diagnostics import normalise_columns
from lhsx._utils.exceptions import held_warnings
from lhsx._utils.job import Job
from lhsx._utils.types import Floats

# Rows miss a target if a pair is this many standard errors from it, which for a normal statistic
# has a chance of 7e-6. `bench/statistical/test_rvs.py` counts the false alarms.
_MISSED_TARGET_Z = 4.5
# The plain Monte Carlo rows that they are compared with, whose own error is allowed for.
_REFERENCE_ROWS = 2**12


def describe_missed_target(x: Floats, joint: JointDistribution) -> str | None:
    """Return a remark if the (n, d) rows lack the correlations of a distribution's target.

    Pearson's correlation of skewed variables varies too widely for a test. So the rows' ranks are
    compared with those of a large sample.
    """
    if joint.target is None:
        return None
    n, target = len(x), joint.target
    misses = np.abs(correlation_matrix(x, joint.measure, Job()) - target.matrix)
    is_suspect = (target.weights != 0) & (misses * n**0.5 > _MISSED_TARGET_Z)
    if not is_suspect.any():
        return None
    with held_warnings():
        reference = draw_rows(joint, _REFERENCE_ROWS, 0)
    own, ranks = (normalise_columns(scipy.stats.rankdata(one, axis=0)) for one in (x, reference))
    found, expected = own.T @ own, ranks.T @ ranks
    # The mean square of the products bounds their variance, which is large for rare events.
    variances = ((ranks**2).T @ ranks**2 * len(ranks)).clip(1) * (1 / n + 1 / len(ranks))
    z = is_suspect * np.abs(found - expected) / np.sqrt(variances)
    if z.max() <= _MISSED_TARGET_Z:
        return None
    i, j = sorted(np.unravel_index(z.argmax(), z.shape))
    return (
        f"the rows do not have the correlations given: the rank correlation of {joint.names[i]!r} "
        f"and {joint.names[j]!r} is {found[i, j]:.2f}, and should be {expected[i, j]:.2f}. What a "
        "surrogate gives is for the correlations given, so check that they belong to these runs"
    )
