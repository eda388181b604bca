"""A joint distribution as plain data, for pickles. The keys are a stored format."""

import contextlib
import pickle
import sys
from typing import Any

from lhsx._joint.constraints import LinearConstraints
from lhsx._joint.distribution import JointDistribution
from lhsx._joint.marginals.serialization import (
    dumps_with_fallbacks,
    restored_variables,
    variables_state,
)
from lhsx._joint.target import Target
from lhsx._utils.serialization import State
from lhsx._utils.types import Constraint

_PLAIN_FIELDS = ("names", "measure", "copula_df", "like")


def joint_to_state(joint: JointDistribution) -> State:
    """Return the state of a distribution that has marginals, or raise `PicklingError`."""
    assert joint.variables
    return {
        **{name: getattr(joint, name) for name in _PLAIN_FIELDS},
        "variables": variables_state(joint.variables),
        "target": joint.target and joint.target.to_state(),
        "where": _constraint_to_state("where", joint.where),
        "given": _constraint_to_state("given", joint.given),
    }


def joint_from_state(state: State) -> JointDistribution:
    """Return the distribution that `joint_to_state` stored, or raise `UnpicklingError`."""
    variables = restored_variables(state["variables"])
    return JointDistribution(
        constant=variables.constant,
        variables=variables,
        target=Target.from_state(state["target"]) if state["target"] else None,
        where=_constraint_from_state("where", state["where"]),
        given=_constraint_from_state("given", state["given"]),
        **{name: state[name] for name in _PLAIN_FIELDS},
    )


def _constraint_to_state(argument: str, function: Constraint | None) -> State | None:
    if function is None:
        return None
    if isinstance(function, LinearConstraints):
        return {"linear": function.terms}
    with contextlib.suppress(Exception):  # Other people's pickling can raise anything.
        pickle.dumps(function)
        return {"function": function}
    try:
        return {"code": dumps_with_fallbacks(function), "python": sys.version_info[:2]}
    except Exception as error:
        raise pickle.PicklingError(
            f"the function {argument} does not survive pickling; define it at the top of a module, "
            "or install cloudpickle"
        ) from error


def _constraint_from_state(argument: str, state: State | None) -> Any:
    if state is None:
        return None
    if "linear" in state:
        return LinearConstraints(state["linear"])
    if "function" in state:
        return state["function"]
    # cloudpickle stores bytecode, and running that of another version can crash Python.
    if state["python"] != sys.version_info[:2]:
        version = ".".join(map(str, state["python"]))
        raise pickle.UnpicklingError(f"the function {argument} holds code for Python {version}")
    return pickle.loads(state["code"])
