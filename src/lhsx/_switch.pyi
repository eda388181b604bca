"""Type stubs for `_switch.pyx`, which documents the algorithms and the arguments."""

import numpy as np
from numpy.typing import NDArray

from lhsx._kernels.arrays import Floats, Integers, Mask, Order

class SwapSearch:
    slices: int
    def __init__(
        self,
        z: Floats,
        ascending: Floats,
        scale: Floats,
        tied: Mask,
        order: Order,
        residual: Floats,
        weight: Floats,
        strictness: Floats,
        members: Integers,
        group_start: Integers,
        step: Floats,
        recent_gain: Floats,
        frozen: Mask,
        seed: int,
    ) -> None: ...
    def sweep(
        self,
        start: int,
        stop: int,
        tries: int,
        window: float,
        min_gain_ratio: float,
        noise: float,
        tol: float,
    ) -> None: ...
    def summarise_residuals(self, pair_weights: Floats) -> tuple[float, float, float]: ...
    def reweight(self, pair_weights: Floats, mean_square: float) -> None: ...

class SingleSwitchSearch:
    def __init__(
        self,
        z: Floats,
        order: Order,
        sq_distance: Floats,
        residual: Floats,
        vectors: Floats,
        previous_rank: NDArray[np.int32],
    ) -> None: ...
    def begin(self, column: int, target: Floats) -> None: ...
    def advance(self, tol: float, max_swaps: int) -> bool: ...
