"""Which options cannot be combined: three choices, and one rule.

The choices are the dependence, the pairing and the refinement, and each is made once. The rule is
that a step which moves values between rows must be able to keep all else that was asked for.
The table in `docs/reference.md` is tested against this module.
"""

import itertools
from collections.abc import Collection, Mapping

from lhsx._utils.checks import conflict

# Sets of options of which at most one may be used, with the reason.
_CHOICES = {
    # The dependence.
    ("like", "corr"): "the reference already fixes the correlations",
    ("optimize", "like", "copula_df"): "each decides the copula",
    ("moments", "a non-zero corr"): "it matches independent variables",
    ("moments", "weights"): "it makes every pair independent alike",
    ("given", "where"): "one changes the marginals and the other keeps them; put all in one",
    # The pairing.
    ("slices", "pairing", "strength"): "each decides which strata meet",
    # The refinement.
    ("moments", "optimize", "method"): "each decides how the rows are ordered",
}
# For each step, the options that it cannot keep, and the reason.
_CANNOT_KEEP = {
    "pairing": (("like",), "each decides which strata meet"),
    "method": (
        ("slices", "like", "copula_df", "given", "hold", "weights"),
        "only 'auto' can allow for that",
    ),
    "moments": (
        ("slices", "like", "copula_df", "given", "where"),
        "its swaps may move any value, and make the variables independent",
    ),
    "optimize": (("given", "where"), "the search for space cannot ask a function about each swap"),
    "where": (("slices",), "its swaps would not keep the slices Latin"),
    "given": (("slices",), "its swaps would not keep the slices Latin"),
}
_NEED_A_TARGET = ("copula_df", "method", "weights")

# The reason for each pair of options that cannot be combined.
CONFLICTS = {
    **{pair: why for names, why in _CHOICES.items() for pair in itertools.combinations(names, 2)},
    **{(name, step): why for step, (names, why) in _CANNOT_KEEP.items() for name in names},
    **{
        (name, "corr=None"): "it needs a target, if only corr=0, which removes chance correlation"
        for name in _NEED_A_TARGET
    },
}


def refuse_conflicts(in_use: Mapping[str, str], inherited: Collection[str] = ()) -> None:
    """Raise if two options cannot be combined.

    `in_use` has the words for each option that differs from its default, by its name. The message
    says so if one of the two is `inherited` from an earlier result.
    """
    if "corr" not in in_use and "like" not in in_use:
        in_use = {**in_use, "corr=None": "corr=None"}
    for (first, second), reason in CONFLICTS.items():
        if first in in_use and second in in_use:
            if (first in inherited) == (second in inherited):
                raise conflict(in_use[first], in_use[second], reason)
            old, new = (first, second) if first in inherited else (second, first)
            advice = f"{reason}; pass its values and marginals to start afresh"
            raise conflict(in_use[new], f"the earlier result's {in_use[old]}", advice)
