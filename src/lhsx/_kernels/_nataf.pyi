"""Type stubs for `_nataf.pyx`, which documents the algorithms and the arguments."""

from lhsx._kernels.arrays import Floats, Integers

def jump_heights(ascending: Floats, ranks: Integers, scale: Floats, out: Floats) -> None: ...
def correlation_bounds(
    ascending: Floats, centre: Floats, scale: Floats, i: int, j: int
) -> tuple[float, float]: ...
def solve_latent(
    coefficients: Floats, target: Floats, bound: Floats, latent: Floats
) -> list[tuple[int, int]]: ...
