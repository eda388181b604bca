"""Type stubs for `_nataf.pyx`, which documents the algorithms and the arguments."""

from lhsx._kernels.arrays import Floats

def correlation_bounds(
    ascending: Floats, centre: Floats, scale: Floats, i: int, j: int
) -> tuple[float, float]: ...
def solve_latent(
    coefficients: Floats, target: Floats, bound: Floats, latent: Floats
) -> list[tuple[int, int]]: ...
