"""Which options cannot be combined. The table in `docs/reference.md` is tested against this one."""

from collections.abc import Collection

import numpy as np

from lhsx._design.options import Arguments
from lhsx._joint.target import read_corr
from lhsx._utils.checks import conflict, short_repr
from lhsx._utils.types import Names

# An option is in use if it differs from its default.
_DEFAULTS = {
    "pairing": "random",
    "slices": 1,
    "strength": 1,
    "method": "auto",
    "optimize": None,
    "moments": 2,
}
_NONE_BY_DEFAULT = ("corr", "like", "copula_df", "where", "given", "hold", "weights")

_NO_TARGET = "there is no target to order to; corr=0 removes chance correlation"

# The reason for each pair. Two of the keys stand for particular values of `corr`.
CONFLICTS = {
    ("pairing", "strength"): "each decides which strata meet",
    ("moments", "method"): "only 'auto' matches higher moments",
    ("moments", "optimize"): "each decides the order of the rows",
    ("optimize", "method"): "only 'auto' holds to a target while it spreads the rows",
    ("optimize", "like"): "spreading the rows would undo the reference's copula",
    ("optimize", "copula_df"): "spreading the rows would undo the t copula",
    ("slices", "pairing"): "each decides which strata meet",
    ("slices", "strength"): "each decides which strata meet",
    ("slices", "method"): "only 'auto' keeps the slices Latin",
    ("slices", "moments"): "its swaps would not keep the slices Latin",
    ("slices", "where"): "its swaps would not keep the slices Latin",
    ("moments", "weights"): "every pair is made independent alike",
    ("moments", "a non-zero corr"): "it matches independent variables",
    ("like", "corr"): "the reference already fixes the correlations",
    ("like", "copula_df"): "each decides the copula",
    ("like", "pairing"): "each decides which strata meet",
    ("like", "method"): "only 'auto' keeps a copula that it is given",
    ("like", "moments"): "the reference already fixes the moments",
    ("copula_df", "corr=None"): "a t copula needs a target, if only corr=0",
    ("copula_df", "method"): "only 'auto' keeps a copula that it is given",
    ("copula_df", "moments"): "under a t copula the variables are not independent",
    ("hold", "method"): "only 'auto' can leave columns alone",
    ("where", "moments"): "constrained variables are not independent",
    ("where", "optimize"): "the search for space cannot ask a function about each swap",
    ("given", "where"): "one changes the marginals and the other keeps them; put all in one",
    ("given", "moments"): "constrained variables are not independent",
    ("given", "optimize"): "the search for space cannot ask a function about each swap",
    ("given", "slices"): "its swaps would not keep the slices Latin",
    ("given", "method"): "only 'auto' keeps a copula that it is given",
    ("method", "corr=None"): _NO_TARGET,
    ("weights", "corr=None"): _NO_TARGET,
    ("weights", "method"): "only 'auto' weighs its pairs",
}


def refuse_conflicts(arguments: Arguments, names: Names, inherited: Collection[str] = ()) -> None:
    """Raise if two of these options, each valid alone, cannot be combined.

    The message says so if one of them is `inherited` from an earlier result.
    """
    in_use = _options_in_use(arguments, names)
    if len(in_use) < 2:
        return
    for (first, second), reason in CONFLICTS.items():
        if first not in in_use or second not in in_use:
            continue
        for old, new in ((first, second), (second, first)):
            if old in inherited and new in arguments:
                advice = f"{reason}; pass its values and marginals to start afresh"
                raise conflict(in_use[new], f"the earlier result's {in_use[old]}", advice)
        raise conflict(in_use[first], in_use[second], reason)


def _options_in_use(arguments: Arguments, names: Names) -> dict[str, str]:
    """Return the keys of `CONFLICTS` that apply, each with the words for it in a message."""
    in_use = {}
    for name, value in arguments.items():
        if name in _NONE_BY_DEFAULT and value is not None:
            in_use[name] = name
        elif name in _DEFAULTS and value != _DEFAULTS[name]:
            in_use[name] = f"{name}={short_repr(value)}"
    if "corr" not in in_use and "like" not in in_use:
        in_use["corr=None"] = "corr=None"
    if "moments" in in_use and "corr" in in_use:
        matrix = read_corr(arguments["corr"], names)
        if np.count_nonzero(matrix) > len(names):
            in_use["a non-zero corr"] = "a non-zero corr"
    return in_use
