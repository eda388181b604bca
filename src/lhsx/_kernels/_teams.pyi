import numpy as np
from numpy.typing import NDArray

from lhsx._kernels.arrays import Floats, Order

MOST_MEMBERS: int
REPORTED: int

class TeamSearch:
    least_spacing: float
    def __init__(
        self,
        criterion: str,
        ascending: Floats,
        order: Order,
        places: NDArray[np.int32],
        x: Floats,
        table: Floats,
        blur: Floats,
        slice_at: NDArray[np.int32],
        reports: Floats,
        block: int,
        seed: int,
    ) -> None: ...
    def keep_slices(self, slices: int, emphasis: float) -> None: ...
    def keep_target(self, z: Floats, residual: Floats, band: Floats) -> None: ...
    def open(self, rounds: Floats, softness: float) -> None: ...
    def work(self, rows: Floats, tables: Floats) -> None: ...
    def score(self, start: int, stop: int, room: Floats) -> float: ...
