"""The private names that old pickles hold, and where those things are now.

A pickle names a class or a function by the module that defined it. Version 0.1 pickled its results
with all the private classes inside them. Later results are plain data, but a pickled function,
method, exception or type alias still names its private module.

To keep such a name working when it moves, give it a line in `OLD_PATHS`. If a class that 0.1
pickled has an attribute renamed, it also needs a `__setstate__`, as in `_joint/marginals/base.py`.
"""

import functools
import importlib
import importlib.util
import sys
import types
from typing import Any

_BUILDERS_OF_0_3 = (
    *("categorical", "cumulative", "empirical", "from_quantiles", "integer", "lognormal"),
    *("loguniform", "mixture", "pert", "triangular", "truncated"),
)

# From a name in an old pickle to the present one, both relative to the package.
# The tests in tests/releases/ fail if a name that is still in its old place moves without a line.
OLD_PATHS = {
    # Classes inside the results and distributions of 0.1. A `Sample` rebuilds the first two.
    "_correlation.locks.Locks": "_joint.target.ComonotoneGroups",
    "_correlation.target.Target": "_joint.target.Target",
    "_filling.scores.Scores": "_design.space_filling.criteria.SpaceFillingCriteria",
    "_ground.tables.NameIndex": "_table.names.NameIndex",
    "_marginals.families.Lognormal": "_joint.marginals.closed_forms.Lognormal",
    "_marginals.families.Normal": "_joint.marginals.closed_forms.Normal",
    "_marginals.families.Uniform": "_joint.marginals.closed_forms.Uniform",
    "_marginals.families.Weibull": "_joint.marginals.closed_forms.Weibull",
    "_marginals.finite.Finite": "_joint.marginals.empirical.FiniteDiscrete",
    "_marginals.law.Marginal": "_joint.marginals.base.Marginal",
    "_marginals.public.Distribution": "distributions.Distribution",
    "_marginals.tabulated.Tabulated": "_joint.marginals.inversion.IntegratedDensity",
    "_marginals.truncation._Truncated": "_joint.marginals.truncation.Truncated",
    "_marginals.wrapped.Wrapped": "_joint.marginals.adapters.Adapter",
    "_marginals.wrapped._Inverted": "_joint.marginals.adapters.CdfAdapter",
    # Exceptions of 0.1 and 0.2.
    "_ground.limits.TooLargeError": "_utils.limits.TooLargeError",
    "_marginals.law.MarginalError": "_joint.marginals.base.MarginalError",
    # Public functions of 0.1, and public classes as their methods name them.
    "_correlate.correlate": "correlate",
    "_engine.LatinHypercube": "LatinHypercube",
    "_estimate.Estimate": "Estimate",
    "_estimate.estimate": "estimate",
    "_extend.Extension": "Extension",
    "_extend.extend": "extend",
    "_extend.extension_sizes": "extension_sizes",
    "_inspect.Report": "Report",
    "_inspect.inspect": "inspect",
    "_lazy.LazySample": "LazySample",
    "_lhs.lhs": "lhs",
    "_multivariate.multivariate_normal": "multivariate_normal",
    "_nearest.NearestCorrelation": "NearestCorrelation",
    "_nearest.nearest_correlation": "nearest_correlation",
    "_result.Sample": "Sample",
    "_sample.sample": "sample",
    # The same for 0.2.
    "_results.estimate_result.Estimate": "Estimate",
    "_results.extend_result.Extension": "Extension",
    "_results.repair_result.NearestCorrelation": "NearestCorrelation",
    "_results.reports.report.Report": "Report",
    "_results.sample_result.Sample": "Sample",
    "_results.sensitivity_result.Sensitivity": "Sensitivity",
    # The protocols in `lhsx.typing` of 0.2, which cloudpickle stores with a function's annotations.
    "_ground.types.Distribution": "typing.Distribution",
    "_ground.types.Rows": "typing.Rows",
    "_ground.types._Collection": "_utils.types._Collection",
    "_ground.types._HasArray": "_utils.types._HasArray",
    "_ground.types._HasArrowStream": "_utils.types._HasArrowStream",
    "_ground.types._HasComputeQuantile": "_utils.types._HasComputeQuantile",
    "_ground.types._HasIcdf": "_utils.types._HasIcdf",
    "_ground.types._HasPpf": "_utils.types._HasPpf",
    # Classes inside the results of 0.1 that stayed in their places until 0.3.
    "_marginals.variables.Variables": "_joint.marginals.variables.Variables",
    # Functions, classes and exceptions of 0.2 and 0.3.
    **{f"_api.builders.{name}": f"distributions.{name}" for name in _BUILDERS_OF_0_3},
    "_api.builders.NegativeValuesWarning": "_joint.marginals.builders.NegativeValuesWarning",
    "_api.lazy.LazySample": "LazySample",
    "_marginals.base.MarginalError": "_joint.marginals.base.MarginalError",
    "_marginals.distribution.Distribution": "distributions.Distribution",
    "_repair.problem.InfeasibleError": "_joint.repair.problem.InfeasibleError",
    "_running.executors.DaskClient": "_study.running.executors.DaskClient",
    # The row that a model is given, which the model may have stored.
    "_running.model_call.Row": "_study.running.model_call.Row",
    "_utils.tables.NameIndex": "_table.names.NameIndex",
}


def register_old_paths() -> None:
    """Make the names in `OLD_PATHS` importable, without importing what they lead to.

    Each old module gets a `__getattr__` (PEP 562), which Python calls only for a name that the
    module lacks. Call this after the package's own imports: a module that still exists, but is not
    loaded by then, is left as it is.
    """
    for name in {f"lhsx.{path}".rpartition(".")[0] for path in OLD_PATHS}:
        module = _loaded_module_or_stub(name)
        if module is not None:
            vars(module)["__getattr__"] = functools.partial(_resolve, name)


def _loaded_module_or_stub(name: str) -> types.ModuleType | None:
    """Return a loaded module, or register an empty one for one that is gone; else return None."""
    if name not in sys.modules:
        package = _loaded_module_or_stub(name.rpartition(".")[0])
        if package is None or importlib.util.find_spec(name) is not None:
            return None
        stub = types.ModuleType(name)
        stub.__path__ = []  # It may be the package of other stubs.
        sys.modules[name] = stub
    return sys.modules[name]


def _resolve(module_name: str, attribute: str) -> Any:
    """Return what is now in the place of an old module's attribute."""
    old_path = f"{module_name}.{attribute}".removeprefix("lhsx.")
    if old_path not in OLD_PATHS:
        raise AttributeError(f"module {module_name!r} has no attribute {attribute!r}")
    new_module, _, new_attribute = f"lhsx.{OLD_PATHS[old_path]}".rpartition(".")
    return getattr(importlib.import_module(new_module), new_attribute)
