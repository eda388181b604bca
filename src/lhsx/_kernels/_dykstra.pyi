import numpy as np
from numpy.typing import NDArray

from lhsx._kernels.arrays import Floats, Integers

def workspace_size(n: int, unknowns: int) -> int: ...
def normalise(x: Floats, floor: float) -> None: ...

class Projections:
    iterations: int
    residual: float
    def __init__(
        self,
        goal: Floats,
        face: Floats,
        cells: Integers,
        share: Floats,
        unit: Floats,
        x: Floats,
        workspace: Floats,
        integers: NDArray[np.intc],
    ) -> None: ...
    def advance(self, tol: float, count: int) -> None: ...
