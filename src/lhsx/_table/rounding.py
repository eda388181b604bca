"""How much the numbers in a table may have lost when they were saved."""

from decimal import Decimal

import numpy as np

from lhsx._utils.types import Floats

# The digits of so many of the largest values are counted.
_VALUES_INSPECTED = 200


def rounding_error(column: Floats) -> float:
    """Return the most by which these values could have been changed by rounding."""
    size = np.abs(column).max()
    some = column[np.argsort(-np.abs(column))[:_VALUES_INSPECTED]]
    some = some[np.abs(some) >= 10 ** np.floor(np.log10(size or 1.0))]
    # A parser can add noise in the last digits of a rounded number.
    exponents = [int(Decimal(f"{x:.14g}").normalize().as_tuple().exponent) for x in some.tolist()]
    error = 10.0 ** min(exponents, default=-300) / 2
    with np.errstate(over="ignore"):
        is_single = (column.astype(np.float32) == column).all()
    return max(error, float(size * np.finfo(np.float32).eps * is_single))
