import numpy as np
from numpy.typing import NDArray

from lhsx._kernels.arrays import Floats, Integers

POWERS: int

def read_lines(
    text: bytearray,
    at: int,
    delimiter: int,
    mark: int,
    slot: NDArray[np.int32],
    power: NDArray[np.uint64],
    shift: NDArray[np.int32],
    words: bytes,
    word_table: NDArray[np.int32],
    out: Floats,
    odd: Integers,
) -> int: ...
