"""Types of the rescaling kernel, which `_rescaling.pyx` documents."""

from lhsx._kernels.arrays import Floats

def rescale_to_correlation(x: Floats, min_eigenvalue: float) -> None: ...
