import numpy as np
from numpy.typing import NDArray

from lhsx._kernels.arrays import Floats, Order

class SpreadSearch:
    score: float
    best_score: float
    def __init__(
        self,
        criterion: str,
        x: Floats,
        blur: Floats,
        pairs: Floats,
        own: Floats,
        order: Order,
        best_order: Order,
        rank: Order,
        crowded: NDArray[np.int32],
        block: int,
        seed: int,
    ) -> None: ...
    softness: float
    def keep_slices(self, slices: int, emphasis: float) -> None: ...
    def keep_target(self, z: Floats, residual: Floats, band: Floats) -> None: ...
    def fill(self, start: int, stop: int) -> None: ...
    def advance(
        self, tries: int, window: float, acceptance: float, margin: float, focus: float
    ) -> None: ...
    def survey(self) -> None: ...
