"""A specification as the plain data in a pickled `Sample`. The keys are a stored format.

The state has a "target", with three matrices, and the other options under "asked". An option that
is missing there had its default. Its entry "not extended" lists the features that `extend` cannot
carry over, in the words of the warning. `moments` and `slices` are stored only there, as in
"slices=3", and are parsed back. After `given`, the entry "unconditioned" has the same state for the
specification as the user made it, with its "variables".
"""

import contextlib
import pickle
from typing import Any

import numpy as np

from lhsx._design.spec import Feature, SamplingSpec
from lhsx._joint.marginals.serialization import restored_variables, variables_state
from lhsx._joint.marginals.variables import Variables
from lhsx._joint.target import ComonotoneGroups, Target
from lhsx._utils.serialization import State
from lhsx._utils.types import Floats, Measure, Names

# The options that are stored as they are, under their own names.
_OPTIONS = (
    "points",
    "per_stratum",
    "pairing",
    "method",
    "tol",
    "effort",
    "optimize",
    "copula_df",
    "like",
)
_TARGET_MATRICES = ("matrix", "requested", "weights")


def spec_to_state(spec: SamplingSpec) -> State:
    """Return the entries "asked" and "target" of a sample's state."""
    asked = {name: getattr(spec, name) for name in _OPTIONS if getattr(spec, name) is not None}
    if spec.held is not None:
        asked["held"] = np.flatnonzero(spec.held).tolist()
    unrepeatable = [feature for feature in spec.features() if feature is not Feature.OPTIMIZE]
    if spec.where is not None:
        unrepeatable[unrepeatable.index(Feature.WHERE)] = Feature.PICKLED_WHERE
    if spec.given is not None:
        unrepeatable[unrepeatable.index(Feature.GIVEN)] = Feature.PICKLED_GIVEN
    if spec.unconditioned is not None and spec.unconditioned.variables is not None:
        # The conditional marginals are tables, so they survive even if the user's own do not.
        with contextlib.suppress(pickle.PicklingError):
            variables = variables_state(spec.unconditioned.variables)
            asked["unconditioned"] = {"variables": variables, **spec_to_state(spec.unconditioned)}
    asked["not extended"] = list(map(spec.describe, unrepeatable))

    target = None
    if spec.target is not None:
        target = {name: getattr(spec.target, name) for name in _TARGET_MATRICES}
        target["own weights"] = spec.target.has_own_weights
    return {"asked": asked, "target": target}


def spec_from_state(
    state: State, values: Floats, names: Names, measure: Measure, variables: Variables | None
) -> SamplingSpec:
    """Return the specification of a sample, from the entries that `spec_to_state` wrote."""
    asked = state["asked"]
    fields: dict[str, Any] = {name: asked[name] for name in _OPTIONS if name in asked}
    if "held" in asked:
        fields["held"] = np.isin(np.arange(len(names)), asked["held"])
    unrepeatable = []
    for description in asked.get("not extended", ()):
        option, _, number = description.partition("=")
        if option in ("moments", "slices"):
            fields[option] = int(number)
        else:
            unrepeatable.append(Feature(description))
    if state["target"] is not None:
        matrix, requested, weights = (state["target"][name] for name in _TARGET_MATRICES)
        # Before 0.4, only the weights themselves tell whether the user gave them.
        is_own = state["target"].get("own weights", bool((weights % 1).any()))
        fields["target"] = Target(matrix, requested, weights, ComonotoneGroups.of(matrix), is_own)
    if nested := asked.get("unconditioned"):
        with contextlib.suppress(pickle.UnpicklingError):
            unconditioned = restored_variables(nested["variables"])
            fields["unconditioned"] = spec_from_state(nested, values, names, measure, unconditioned)
    constant = variables.constant if variables else (values == values[:1]).all(axis=0)
    return SamplingSpec(
        len(values),
        names,
        constant,
        variables,
        measure=measure,
        unrepeatable=tuple(unrepeatable),
        **fields,
    )
