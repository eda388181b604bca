"""Type stubs for `_tail_matching.pyx`, which documents the algorithms and the arguments."""

from lhsx._kernels.arrays import Floats

class TailMatcher:
    def __init__(
        self,
        scores: Floats,
        slopes: Floats,
        targets: Floats,
        moves: Floats,
        slices: int,
        df: float,
        min_slope: float,
    ) -> None: ...
    def match(self, start: int, stop: int) -> None: ...
    def apply_later_moves(self, start: int, stop: int) -> None: ...
