"""The keys under which pickles hold the attributes of marginals. They are a stored format."""

from lhsx._utils.serialization import State

# The key under which each attribute is stored, which was its name in versions 0.1 and 0.2.
KEY_OF_ATTRIBUTE = {
    # Marginal
    "standard_form": "law",
    "loc": "loc",
    "scale": "scale",
    "labels": "labels",
    "bounds": "bounds",
    "decimals": "decimals",
    # Every standard form
    "low": "low",
    "high": "high",
    "discrete": "discrete",
    "integer_valued": "on_integers",
    "is_integer_constant": "integer_constant",
    # Lognormal and Weibull
    "sigma": "sigma",
    "shape": "shape",
    # FiniteDiscrete, which also has `_mass_below`
    "atoms": "levels",
    "masses": "masses",
    # PiecewiseLinear
    "_p": "_p",
    "_x": "_x",
    # Mixture
    "components": "_parts",
    "_weights": "_weights",
    # IntegratedDensity and Truncated
    "_parent": "_law",
    "_mass_below": "_below",
    "_mass_above": "_above",
    "_knots": "_knots",
    "_mass": "_mass",
    "_in_upper_half": "_upper",
    "_log_unit": "_shift",
    "_uses_parent_ppf": "_invertible",
    # Adapters
    "source": "_source",
    "_shapes": "_shapes",
    "_new_style": "_new_style",
    "_rounded": "_rounded",
}
_ATTRIBUTE_OF_KEY = {key: attribute for attribute, key in KEY_OF_ATTRIBUTE.items()}


def restore_attributes(instance: object, values: State) -> None:
    """Set attributes from a mapping that has either their stored keys or their present names."""
    for key, value in values.items():
        vars(instance)[_ATTRIBUTE_OF_KEY.get(key, key)] = value
