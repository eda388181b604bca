from lhsx._kernels.arrays import Floats

class TailShifts:
    def __init__(
        self,
        scores: Floats,
        slopes: Floats,
        goals: Floats,
        moved: Floats,
        slices: int,
        df: float,
        least_slope: float,
    ) -> None: ...
    def sweep(self, start: int, stop: int) -> None: ...
    def finish(self, start: int, stop: int) -> None: ...
