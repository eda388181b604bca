from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from lhsx._kernels.arrays import Integers

_Small: TypeAlias = NDArray[np.int32]
_Bytes: TypeAlias = NDArray[np.int8]

def list_members(cells: Integers, next_free: Integers, members: _Small) -> None: ...
def settle(
    cells: Integers,
    first_member: Integers,
    members: _Small,
    room: _Small,
    demand: _Small,
    contests: _Small,
    queue: _Small,
    state: _Bytes,
) -> None: ...

class Annealer:
    best_size: int
    def __init__(
        self,
        first_cell: _Small,
        cells: _Small,
        first_seat: _Small,
        seats: _Small,
        free: _Small,
        seat_of: _Small,
        sitter: _Small,
        kept: _Bytes,
        best: _Bytes,
        seed: int,
    ) -> None: ...
    def advance(self, sweeps: int, chance: float) -> None: ...
