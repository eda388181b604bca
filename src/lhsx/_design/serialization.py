"""A specification as the plain data in a pickled `Sample`. The keys and texts are a stored format.

The state has a "target", with three matrices, and the other options under "asked". An option that
is missing there had its default. Its entry "not extended" lists what `extend` cannot carry over.
`moments` and `slices` are stored only there, as in "slices=3". After `given`, the entry
"unconditioned" has the same state for the distribution as the user gave it, with its "variables".
"""

import contextlib
import pickle

import numpy as np

from lhsx._design.options import DesignOptions
from lhsx._design.spec import DesignSpec
from lhsx._joint.distribution import JointDistribution, Unrecorded
from lhsx._joint.marginals.variables import Variables
from lhsx._joint.serialization import restored_variables, variables_state
from lhsx._joint.target import Target
from lhsx._utils.serialization import State
from lhsx._utils.types import Floats, Measure, Names

# The options that are stored as they are, under their own names.
_OPTIONS = ("points", "per_stratum", "pairing", "method", "tol", "effort", "optimize")
_DEPENDENCE = ("copula_df", "like")
_UNRECORDED_OF_TEXT = {
    "where": Unrecorded.WHERE,
    "constraint from given": Unrecorded.REORDERED_GIVEN,
    "where, lost in pickling,": Unrecorded.PICKLED_WHERE,
    "given, lost in pickling,": Unrecorded.PICKLED_GIVEN,
    "aim at an event": Unrecorded.AIMED,
    "sum of 1": Unrecorded.SUM_OF_ONE,
    "linear relations": Unrecorded.LINEAR_RELATIONS,
    "Pearson target": Unrecorded.PEARSON_TARGET,
    "Spearman target": Unrecorded.SPEARMAN_TARGET,
}
_TEXT_OF_UNRECORDED = {one: text for text, one in _UNRECORDED_OF_TEXT.items()}


def spec_to_state(spec: DesignSpec) -> State:
    """Return the entries "asked" and "target" of a sample's state."""
    joint, options = spec.joint, spec.options
    asked = {name: getattr(options, name) for name in _OPTIONS}
    asked |= {name: getattr(joint, name) for name in _DEPENDENCE}
    asked = {name: value for name, value in asked.items() if value is not None}
    if joint.transform:
        asked["transformed"] = True
    if options.held is not None:
        asked["held"] = np.flatnonzero(options.held).tolist()
    if spec.is_conditioned and spec.declared.variables is not None:
        # The conditional marginals are tables, so they survive even if the user's own do not.
        with contextlib.suppress(pickle.PicklingError):
            nested = spec_to_state(DesignSpec(spec.n, spec.declared, options))
            asked["unconditioned"] = {
                "variables": variables_state(spec.declared.variables),
                **nested,
            }

    unrecorded = list(joint.unrecorded)
    if joint.has_constraint:
        unrecorded.append(
            Unrecorded.PICKLED_WHERE if joint.given is None else Unrecorded.PICKLED_GIVEN
        )
    asked["not extended"] = [
        *(_TEXT_OF_UNRECORDED[one] for one in unrecorded),
        *(
            f"{name}={getattr(options, name)}"
            for name in ("moments", "slices")
            if name in options.in_use
        ),
    ]
    return {"asked": asked, "target": joint.target and joint.target.to_state()}


def spec_from_state(
    state: State, values: Floats, names: Names, measure: Measure, variables: Variables | None
) -> DesignSpec:
    """Return the specification of a sample, from the entries that `spec_to_state` wrote."""
    asked = state["asked"]
    if asked.get("transformed") and variables is None:
        # The dependence was that of base variables, which have been lost.
        state, asked = {"target": None}, {name: asked[name] for name in _OPTIONS if name in asked}
    names = variables.names if variables else names
    options = {name: asked[name] for name in _OPTIONS if name in asked}
    if "held" in asked:
        options["held"] = np.isin(np.arange(len(names)), asked["held"])
    unrecorded = []
    for text in asked.get("not extended", ()):
        option, _, number = text.partition("=")
        if number:
            options[option] = int(number)
        else:
            unrecorded.append(_UNRECORDED_OF_TEXT[text])
    joint = JointDistribution(
        names,
        variables.constant if variables else (values == values[:1]).all(axis=0),
        variables,
        Target.from_state(state["target"]) if state["target"] else None,
        measure,
        unrecorded=tuple(unrecorded),
        **{name: asked[name] for name in _DEPENDENCE if name in asked},
    )
    original = None
    if nested := asked.get("unconditioned"):
        with contextlib.suppress(pickle.UnpicklingError):
            declared = restored_variables(nested["variables"])
            original = spec_from_state(nested, values, names, measure, declared).joint
    return DesignSpec(len(values), joint, DesignOptions(**options), original)
