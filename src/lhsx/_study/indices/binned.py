"""First-order Sobol' indices from given data, by a one-way analysis of variance.

The index of an input is Var(E[y | x]) / Var(y). To estimate it, the rows are put into bins of about
equal size by that input, and the variance between the bins' means is compared with the total.
That serves where there are too many inputs to fit a surrogate, and for a surrogate's residuals.
"""

import numpy as np
import scipy

from lhsx._study.diagnostics import TINY, normalise_columns
from lhsx._study.intervals.indices import Effects, score_interval
from lhsx._utils.types import Floats, Integers, Mask

# There are about this many times n**(1/3) bins. Fewer would smooth an effect away, and more would
# add noise. With 4000 rows, the indices of the Ishigami function are then within 0.04.
_BINS_PER_CUBE_ROOT = 2
# With few rows there are fewer bins, so that each holds about this many.
_MIN_ROWS_PER_BIN = 4
_MIN_BINS = 2
MIN_ROWS = _MIN_BINS * _MIN_ROWS_PER_BIN


def binned_first_order(x: Floats, y: Floats, unordered: Mask, confidence: float) -> Effects:
    """Return the first-order index of each column of `x`, (n, d), for each of `y`, (n, k).

    `unordered` marks the inputs that are categories without an order, which get a bin for each.
    The p-values are those of the F test, and `r_squared` is the sum of the indices.
    """
    n, d = x.shape
    y = normalise_columns(y)
    output_varies = y.any(axis=0)
    max_bins = max(
        min(round(_BINS_PER_CUBE_ROOT * n ** (1 / 3)), n // _MIN_ROWS_PER_BIN), _MIN_BINS
    )
    indices, null_variances, p_values = np.empty((3, d, y.shape[1]))
    for i, column in enumerate(x.T):
        bins, counts = _assign_bins(column, n if unordered[i] else max_bins)
        df_between = max(len(counts) - 1, 1)
        df_within = max(n - len(counts), 1)
        membership = scipy.sparse.csr_array((np.ones(n), (bins, np.arange(n))))
        bin_sums = np.asarray(membership @ y)
        # The sum of squares between the bins, as a fraction of the total, which is 1.
        explained = (bin_sums * bin_sums / counts[:, None]).sum(axis=0).clip(0, 1)
        # As in the adjusted R^2, take off what this many bins would explain by chance.
        indices[i] = np.where(output_varies, 1 - (1 - explained) * (n - 1) / df_within, 0.0)
        null_variances[i] = 2 * df_between / (n * df_within)
        f_statistic = explained / df_between / (np.maximum(1 - explained, TINY) / df_within)
        p_values[i] = scipy.special.fdtrc(df_between, df_within, f_statistic)
    estimates = indices.clip(0, 1)
    low, high = score_interval(estimates, null_variances, n, confidence)
    return Effects(estimates, low, high, p_values, indices.sum(axis=0).clip(0, 1))


def _assign_bins(column: Floats, max_bins: int) -> tuple[Integers, Integers]:
    """Return each row's bin, and the number of rows in each bin. Tied values share a bin."""
    _, bins, counts = np.unique(column, return_inverse=True, return_counts=True)
    if len(counts) > max_bins:
        midranks = counts.cumsum() - counts / 2
        bin_of_value = (midranks * (max_bins / len(column))).astype(np.int64)
        # Ties can leave a bin empty, so the bins are numbered again.
        _, bins, counts = np.unique(bin_of_value[bins], return_inverse=True, return_counts=True)
    return bins, counts
