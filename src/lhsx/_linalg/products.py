"""Matrix products that round alike on every processor and with any number of threads.

BLAS's last digits depend on both, and one last digit can change a rank, and so a seeded design.
Narrow tables therefore go through our own kernel, which sums in a fixed order. Wide ones go through
BLAS in fixed point: as integers so small that no sum is rounded.

A table of n rows and d variables is held as a (d, n) array, and called `columns`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lhsx._kernels import _products
from lhsx._utils.blas_threads import blas_threads_for
from lhsx._utils.job import Job, split_range
from lhsx._utils.types import Floats

# From this many columns on, BLAS gains more than the conversion to fixed point costs
# (`bench/shapes.py`).
MIN_COLUMNS_FOR_BLAS = 40
# A column of length 1 is multiplied by this and rounded. Dot products are then below 2**53.
FIXED_POINT_SCALE = 2.0**26
# The allowance for the error that this rounding leaves in a correlation, which is typically 3e-8.
# Tied values round alike, so with them the error can reach sqrt(n) / 2**26.
FIXED_POINT_ERROR = 1e-7
# These two only bound the work between chances for Ctrl-C.
_MULTIPLICATIONS_PER_BLAS_CALL = 2**33
_MULTIPLICATIONS_PER_TASK = 2**23


def rounded(matrix: Floats, bits: int) -> Floats:
    """Round a result of BLAS or LAPACK to `bits` binary places.

    Processors differ in the last few of the 53 bits, so they then disagree only for an entry that
    lies on a rounding boundary. Callers keep as few bits as their purpose needs, to make that rare.
    """
    # Beside this number, doubles are 2**-bits apart.
    offset = 1.5 * 2.0 ** (52 - bits)
    result = np.add(matrix, offset, order="C")
    result -= offset
    return np.asarray(result)


def exact_product(
    left: NDArray[Any], right: NDArray[Any], out: NDArray[Any] | None = None
) -> NDArray[Any]:
    """Return `left @ right`, for floats that are integers so small that no sum is rounded."""
    multiplications = left.size * right.shape[1]
    with blas_threads_for(multiplications):
        if multiplications <= _MULTIPLICATIONS_PER_BLAS_CALL:
            return np.matmul(left, right, out=out)
        return _product_in_blocks(left, right, out)


def _product_in_blocks(
    left: NDArray[Any], right: NDArray[Any], out: NDArray[Any] | None
) -> NDArray[Any]:
    rows, inner = left.shape
    width = right.shape[1]
    out = np.empty((rows, width), left.dtype) if out is None else out
    if inner <= width:
        for block in split_range(rows, _MULTIPLICATIONS_PER_BLAS_CALL // (inner * width)):
            np.matmul(left[block], right, out=out[block])
        return out
    # Split so, a symmetric product stays one, which BLAS makes in half the time.
    out[:] = 0
    for block in split_range(inner, max(_MULTIPLICATIONS_PER_BLAS_CALL // (rows * width), 256)):
        out += left[:, block] @ right[block]
    return out


def fixed_point_gram(integers: Floats) -> Floats:
    """Return the Gram matrix of columns of length at most 1, given as `rint(columns * scale)`.

    The scale is `FIXED_POINT_SCALE`.
    """
    return np.asarray(exact_product(integers, integers.T) / FIXED_POINT_SCALE**2)


def gram(columns: Floats, centre: Floats, scale: Floats, job: Job) -> Floats:
    """Return the (d, d) dot products of `(columns - centre) * scale`."""
    d, n = columns.shape

    def partial_sum(rows: slice) -> Floats:
        part = np.zeros((d, d))
        _products.add_gram(columns, centre, scale, rows.start, rows.stop, _workspace(d), part)
        return part

    total = np.zeros((d, d))
    for part in job.stream(partial_sum, _row_blocks(d, n)):
        total += part
    return total


def transform(columns: Floats, matrix: Floats, job: Job) -> None:
    """Overwrite `columns` with `matrix @ columns`."""
    d, n = columns.shape
    job.map(
        lambda rows: _products.left_multiply(columns, matrix, rows.start, rows.stop, _workspace(d)),
        _row_blocks(d, n),
    )


def transform_roughly(columns: Floats, matrix: Floats, job: Job) -> None:
    """Do as `transform`, but let a wide table have errors of up to about 0.3% of its values."""
    d, n = columns.shape
    if d < MIN_COLUMNS_FOR_BLAS:
        transform(columns, matrix, job)
        return
    left, right = np.empty((d, d), np.float32), np.empty((d, n), np.float32)
    unit = _products.round_factors(matrix, columns, left, right, np.zeros(d), np.empty(n))
    np.multiply(exact_product(left, right), unit, out=columns)


def _workspace(d: int) -> Floats:
    # The kernel takes four columns at a time, and so reads up to three past the last.
    return np.zeros((d + 3, _products.TILE_WIDTH))


def _row_blocks(d: int, n: int) -> list[slice]:
    """Split the rows into tasks by the shape alone, so that sums do not depend on the threads."""
    tiles = max(1, _MULTIPLICATIONS_PER_TASK // (d * (d + 16) * _products.TILE_WIDTH))
    return split_range(n, tiles * _products.TILE_WIDTH)
