"""The types of lhsx's arguments, for annotating your own code.

Data
----
Floats
    A NumPy array of float64.
Count
    A Python or NumPy integer, such as `n`, `d` or `workers`.
Table
    Data with a row for each point and a column for each variable: an array, nested lists, a
    mapping from names to columns, a result of lhsx, or a table from pandas, polars, pyarrow, Dask
    or xarray.
Pairwise
    A value for each pair of variables, as `corr` and `weights` take: one number for all pairs, a
    matrix (full or one triangle), a labelled table, or a mapping from pairs of names or positions.

Distributions
-------------
MarginalLike
    The distribution of one variable: one from SciPy, `lhsx.distributions`, OpenTURNS, chaospy or
    torch, any object with a `ppf`, bounds ``(low, high)`` for a uniform variable, or a constant.
Marginals
    The distributions of all variables: a sequence of `MarginalLike`, or a mapping from names to
    them. Vector and conditional variables may be among them. A `lhsx.Joint`, a (d, 2) array of
    bounds or a SALib problem will also do.
Distribution
    What the functions of `lhsx.distributions` return, apart from `field` and `conditional`.

Functions that you supply
-------------------------
Model
    The model of `estimate`, which maps an (n, d) array to (n,) or (n, k) numbers.
RowModel
    The model of `run` and `run_until`. It maps `RunInputs` to a number, a sequence or a record.
RunInputs
    What a `RowModel` is given: a mapping from the variables' names or positions to one row's
    values, with that run's own generator as its attribute `rng`.
Constraint
    The argument `where` or `given`. It maps `Rows` to a boolean for each: true if it is allowed.
Event
    An entry of the argument `events`. It maps `Rows` of outputs to a boolean for each.
Rows
    What those two are given. ``rows[name]`` or ``rows[position]`` is one column's values.
Thresholds
    The argument `thresholds`: some for every output, or a mapping from outputs to their own.
Progress
    The argument `progress`: True for a bar, False for none, or a function of the fraction done.

Options
-------
Seed
    The argument `rng`: whatever `numpy.random.default_rng` takes, including None.
Points
    Where a value lies in its stratum: "random", "median", "mean" or "tail-mean".
Pairing
    How the columns' values are combined into rows: "random" or "lattice".
Measure
    The kind of correlation: "pearson" or "spearman".
Method
    How rows are ordered to a correlation: "auto", "single-switch", "iman-conover" or "florian".
Criterion
    The space-filling criterion of `optimize`: "maximin", "discrepancy" or "maxpro".
Keep
    Which earlier rows `extend` keeps: "latin" (as many as a Latin hypercube can hold) or "all".
RepairMethod
    The method of `nearest_correlation`: "auto", "spectral", "hypersphere", "projections" or
    "newton".
SensitivityMethod
    The method of `sensitivity`: "prcc", "pcc", "src", "srrc", "variance" or "total".
SummaryMethod
    The method of `summarize`: "auto", "surrogate" or "plain".
SampleOptions
    The keyword arguments of `sample`, for ``**options: Unpack[SampleOptions]``.

Examples
--------
>>> import lhsx
>>> from lhsx.typing import Marginals, Seed
>>> def pilot(marginals: Marginals, rng: Seed = None) -> lhsx.Sample:
...     return lhsx.sample(20, marginals, rng=rng)
"""

from typing import TypeAlias

from lhsx._api.sample import SampleOptions
from lhsx._utils.types import (
    Constraint,
    Count,
    Criterion,
    Distribution,
    Event,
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
    RowModel,
    Rows,
    RunInputs,
    Seed,
    SensitivityMethod,
    SummaryMethod,
    TableLike,
    Thresholds,
)

Table: TypeAlias = TableLike

__all__ = [
    "Constraint",
    "Count",
    "Criterion",
    "Distribution",
    "Event",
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
    "RowModel",
    "Rows",
    "RunInputs",
    "SampleOptions",
    "Seed",
    "SensitivityMethod",
    "SummaryMethod",
    "Table",
    "Thresholds",
]
