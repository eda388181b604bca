"""Types of the alternating projections kernel, which `_dykstra.pyx` documents."""

import numpy as np
from numpy.typing import NDArray

from lhsx._kernels.arrays import Floats, Integers

def workspace_size(n: int, n_entries: int) -> int: ...
def int_workspace_size(n: int) -> int: ...

class AlternatingProjections:
    iterations: int
    residual_norm: float
    def __init__(
        self,
        target: Floats,
        face_projector: Floats,
        entries: Integers,
        prox_weights: Floats,
        entry_scales: Floats,
        x: Floats,
        workspace: Floats,
        int_workspace: NDArray[np.intc],
    ) -> None: ...
    def advance(self, tol: float, max_iter: int) -> None: ...
