"""A warning that a Pearson target has probably thinned the tail of a sum.

With few rows for the variables, any order that meets the target lacks the rows in which several
large values meet. The rule is fitted to the table in docs/benchmarks.md.
"""

import numpy as np

from lhsx._ground.alerts import BiasWarning
from lhsx._ordering.draft import Draft

# The bias, for each unit of kurtosis times further variables over rows.
_SLOPE, _NOTICEABLE, _MOST = 0.115, 0.15, 0.8
# Tails no heavier than a normal's showed little bias, and beyond this kurtosis it grew no more.
_LIGHT, _HEAVY = 3.0, 18.0


def warn_of_thin_tails(draft: Draft) -> None:
    columns = draft.aim.whole
    varying, n = np.flatnonzero(columns.scale), columns.levels.shape[1]
    crowding = (len(varying) - 1) / n
    if _SLOPE * _HEAVY * crowding <= _NOTICEABLE:
        return
    squares = np.square((columns.levels - columns.centre[:, None]) * columns.scale[:, None])[
        varying
    ]
    kurtosis = np.minimum(n * np.square(squares).sum(axis=1), _HEAVY).mean()
    if kurtosis > _LIGHT and (bias := min(_SLOPE * kurtosis * crowding, _MOST)) > _NOTICEABLE:
        draft.warn(
            f"n={n} rows are too few to give {len(varying)} heavy-tailed variables exact Pearson "
            "correlations and true tails as well: the chance that their sum passes its 99% "
            f"quantile may come out about {round(bias, 1):.0%} too low. Use measure='spearman', "
            "pairing='lattice' without corr, or more rows",
            BiasWarning,
        )
