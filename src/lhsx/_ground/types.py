"""Names for the types that recur."""

from collections.abc import Callable, Hashable
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
# (d, n): for each column, its rows from the smallest value to the largest.
Order: TypeAlias = NDArray[np.int32]
Names: TypeAlias = tuple[Hashable, ...]

Points: TypeAlias = Literal["random", "median", "mean", "tail-mean"]
Measure: TypeAlias = Literal["pearson", "spearman"]
Method: TypeAlias = Literal["auto", "single-switch", "iman-conover", "florian"]
RepairMethod: TypeAlias = Literal["auto", "spectral", "hypersphere", "projections", "newton"]
Criterion: TypeAlias = Literal["maximin", "discrepancy", "maxpro"]
Progress: TypeAlias = bool | Callable[[float], object]
# Whatever numpy.random.default_rng takes.
Seed: TypeAlias = Any
