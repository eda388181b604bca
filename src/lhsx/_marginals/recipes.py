"""Marginals as plain data, for pickles. The tags and the fields' names are a stored format."""

import pickle
from typing import Any

from lhsx._marginals import families, finite, tabulated, truncation, wrapped
from lhsx._marginals.law import Marginal
from lhsx._marginals.variables import Variables

Recipe = dict[str, Any]

_KINDS: dict[str, type] = {
    "marginal": Marginal,
    "uniform": families.Uniform,
    "normal": families.Normal,
    "lognormal": families.Lognormal,
    "weibull": families.Weibull,
    "finite": finite.Finite,
    "tabulated": tabulated.Tabulated,
    "truncated": truncation._Truncated,
    "wrapped": wrapped.Wrapped,
    "inverted": wrapped._Inverted,
}
_TAGS = {kind: tag for tag, kind in _KINDS.items()}


def recipe_of(thing: object) -> Recipe:
    parts = {name: recipe_of(value) for name, value in vars(thing).items() if type(value) in _TAGS}
    fields = {name: value for name, value in vars(thing).items() if name not in parts}
    return {"kind": _TAGS[type(thing)], "fields": fields, "parts": parts}


def from_recipe(recipe: Recipe) -> Any:
    thing: Any = object.__new__(_KINDS[recipe["kind"]])
    parts = {name: from_recipe(part) for name, part in recipe["parts"].items()}
    vars(thing).update(recipe["fields"], **parts)
    return thing


def variables_state(variables: Variables) -> Recipe:
    # One recipe for a marginal that is shared, so that it still is afterwards.
    distinct = {id(marginal): marginal for marginal in variables.marginals}
    recipes = {key: recipe_of(marginal) for key, marginal in distinct.items()}
    marginals = [recipes[id(marginal)] for marginal in variables.marginals]
    return {"names": variables.names, "named": variables.named, "marginals": marginals}


def restored_variables(state: Recipe) -> Variables:
    distinct = {id(recipe): recipe for recipe in state["marginals"]}
    built = {key: from_recipe(recipe) for key, recipe in distinct.items()}
    marginals = tuple(built[id(recipe)] for recipe in state["marginals"])
    return Variables(state["names"], marginals, state["named"])


def can_be_pickled(state: Recipe) -> bool:
    try:
        pickle.dumps(state)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True
