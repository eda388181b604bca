"""A joint distribution as plain data, for pickles. The keys are a stored format."""

import contextlib
import pickle
from collections.abc import Hashable, Iterator
from typing import Any

from lhsx._joint.constraints import LinearConstraints
from lhsx._joint.distribution import JointDistribution
from lhsx._joint.functions import function_from_state, function_to_state
from lhsx._joint.marginals.base import Marginal
from lhsx._joint.marginals.serialization import from_state, from_states, to_state, to_states
from lhsx._joint.marginals.variables import Variables
from lhsx._joint.target import Target
from lhsx._joint.transforms.base import VariableMap
from lhsx._joint.transforms.transform import Transform
from lhsx._joint.transforms.transformed import map_from_state, map_to_state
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


def variables_state(variables: Variables) -> State:
    """Return the variables as plain data; raise `PicklingError` if one would be lost."""
    state = {
        "names": variables.names,
        "named": variables.named,
        "marginals": to_states(variables.marginals),
        "groups": variables.groups,
    }
    if variables.transform:
        declared = variables.transform.variables
        state["declared"] = [
            {"name": one.name, "ancestors": one.ancestors}
            | (map_to_state(one.map) if one.map else {"marginal": to_state(one.source)})
            for one in declared
        ]
    return state


def restored_variables(state: State) -> Variables:
    """Return the variables that `variables_state` stored, or raise `UnpicklingError`."""
    restored, marginals = from_states(state["marginals"]), []
    for name in state["names"]:
        with _errors_of(name):
            marginals.append(next(restored))
    transform = None
    if declared := state.get("declared"):
        sources: list[Marginal | VariableMap] = []
        for one in declared:
            with _errors_of(one["name"]):
                sources.append(
                    map_from_state(one) if "kind" in one else from_state(one["marginal"])
                )
        names, ancestors = (tuple(one[key] for one in declared) for key in ("name", "ancestors"))
        transform = Transform.of(names, sources, ancestors)
    return Variables(
        state["names"], tuple(marginals), state["named"], state.get("groups"), transform
    )


@contextlib.contextmanager
def _errors_of(name: Hashable) -> Iterator[None]:
    try:
        yield
    except pickle.UnpicklingError as error:
        raise pickle.UnpicklingError(f"variable {name!r}: {error}") from error.__cause__


def _constraint_to_state(argument: str, function: Constraint | None) -> State | None:
    if isinstance(function, LinearConstraints):
        return {"linear": function.terms}
    return None if function is None else function_to_state(argument, function)


def _constraint_from_state(argument: str, state: State | None) -> Any:
    if state is None:
        return None
    if "linear" in state:
        return LinearConstraints(state["linear"])
    return function_from_state(argument, state)
