"""Types for your own signatures.

>>> import lhsx
>>> from lhsx.typing import Marginals, Seed
>>> def pilot(marginals: Marginals, rng: Seed = None) -> lhsx.Sample:
...     return lhsx.sample(20, marginals, rng=rng)
"""

from lhsx._api.sample import SampleOptions
from lhsx._ground.types import (
    Count,
    Criterion,
    Distribution,
    Floats,
    Keep,
    MarginalLike,
    Marginals,
    Measure,
    Method,
    Model,
    Pairing,
    Pairwise,
    Points,
    Progress,
    RepairMethod,
    Seed,
    Table,
)

__all__ = [
    "Count",
    "Criterion",
    "Distribution",
    "Floats",
    "Keep",
    "MarginalLike",
    "Marginals",
    "Measure",
    "Method",
    "Model",
    "Pairing",
    "Pairwise",
    "Points",
    "Progress",
    "RepairMethod",
    "SampleOptions",
    "Seed",
    "Table",
]
