"""What a design that `extend` makes inherits from the earlier one, and a warning of the rest."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from lhsx._design.options import DesignOptions
from lhsx._design.pipeline import check_size
from lhsx._design.space_filling.optimize import MAX_OPTIMIZED_ROWS
from lhsx._design.spec import DesignSpec
from lhsx._joint.dependence import Dependence
from lhsx._joint.distribution import JointDistribution, Unrecorded
from lhsx._joint.marginals.variables import Variables
from lhsx._utils.conflicts import refuse_conflicts
from lhsx._utils.exceptions import warn

# For each dependence that new rows cannot have: the words for it, and any argument that gives it.
_UNRECORDED = {
    Unrecorded.WHERE: ("where", "where"),
    Unrecorded.REORDERED_GIVEN: ("constraint from given", "where"),
    Unrecorded.PICKLED_WHERE: ("where, lost in pickling,", "where"),
    Unrecorded.PICKLED_GIVEN: ("given, lost in pickling,", "given"),
    Unrecorded.LINEAR_RELATIONS: ("linear relations", ""),
    Unrecorded.PEARSON_TARGET: ("Pearson target", ""),
    Unrecorded.SPEARMAN_TARGET: ("Spearman target", ""),
}
# Space filling would undo these, so each replaces an inherited `optimize`.
_UNDONE_BY_OPTIMIZE = {"like", "copula_df", "where", "given"}


def inherit_spec(
    earlier: DesignSpec,
    n: int,
    joint: JointDistribution,
    dependence: Dependence | None,
    options: Mapping[str, Any],
) -> DesignSpec:
    """Return the specification of a design that continues an `earlier` one.

    `joint` has its marginals. `dependence` and `options` have the arguments that the user gave,
    and the earlier design supplies the others. If `dependence` is None, `joint` is complete. A
    conflict between a new option and an inherited one is an error.
    """
    earlier.joint.require_fair_sample("existing")
    if Unrecorded.SUM_OF_ONE in earlier.joint.unrecorded:
        raise ValueError(
            "existing holds shares from lhsx.dirichlet, and new rows would not sum to 1; shares "
            "can be extended if they are drawn by sample, with scipy.stats.dirichlet as a variable"
        )
    new = joint.options_in_use if dependence is None else list(dependence)
    inheritable = ["points", "pairing", "tol"]
    if n <= MAX_OPTIMIZED_ROWS and _UNDONE_BY_OPTIMIZE.isdisjoint(new):
        inheritable.append("optimize")
    inherited: dict[str, Any] = {
        name: getattr(earlier.options, name) for name in inheritable if name not in options
    }
    design_options = DesignOptions.from_arguments(**inherited, **options)
    old = {} if dependence is None else _inherited_dependence(earlier, joint, new)
    in_use = design_options.in_use | {name: name for name in [*new, *old]}
    refuse_conflicts(in_use, inherited=[*inherited, *old])

    if dependence is not None:
        joint = joint.with_dependence(
            Dependence(measure=earlier.joint.measure) | dependence | old, n=n
        )
    if "weights" in old and earlier.joint.target and joint.target:
        # Inherited weights may do no more than mark the free pairs.
        target = replace(joint.target, has_own_weights=earlier.joint.target.has_own_weights)
        joint = replace(joint, target=target)
    spec = DesignSpec.checked(n, joint, design_options)
    check_size(spec)
    _warn_of_losses(earlier, spec)
    return spec


def inherited_target(earlier: DesignSpec, variables: Variables) -> Dependence:
    """Return an earlier target as arguments for `variables`, which may be fewer or reordered.

    The result is empty if no pair of those variables has a target.
    """
    source, variables = earlier.joint.ordinary, variables.ordinary
    target, held = source.target, earlier.options.held
    if target is None or not (source.names and variables):
        return {}
    weights = target.weights.copy()
    if held is not None:
        # Held columns had no target among themselves, but further rows must resemble them.
        weights[np.ix_(held, held)] = 1.0 - np.eye(held.sum())
    columns = source.columns_of(variables)
    block = np.ix_(columns, columns)
    if not weights[block].any():
        return {}
    return {
        "corr": target.matrix[block],
        "weights": weights[block],
        "measure": earlier.joint.measure,
    }


def _inherited_dependence(
    earlier: DesignSpec, joint: JointDistribution, new: Collection[str]
) -> Dependence:
    """Return the earlier dependence that the `new` arguments do not replace.

    A new `corr` or `like` replaces the earlier target, with its weights and its reference.
    Otherwise the earlier target holds in its own measure.
    """
    assert joint.variables
    source = earlier.joint
    old: dict[str, Any] = {
        "copula_df": source.copula_df,
        "where": source.where,
        "given": source.given,
    }
    if source.has_constraint and _has_other_columns(source, joint.variables):
        old |= {name: source.by_name(name) for name in ("where", "given")}
    if "corr" not in new and "like" not in new:
        old |= inherited_target(earlier, joint.variables)
        if source.like is not None:
            # The reference gives the target again.
            columns = source.ordinary.columns_of(joint.variables.ordinary)
            old |= {"like": source.like[:, columns], "corr": None}
    kept = {name: one for name, one in old.items() if one is not None}
    return cast(
        Dependence, {name: kept[name] for name in kept if name == "measure" or name not in new}
    )


def _has_other_columns(joint: JointDistribution, variables: Variables) -> bool:
    if joint.transform or variables.transform:
        return joint.column_names != variables.columns.names
    return joint.columns_of(variables) != list(range(len(joint.names)))


def _warn_of_losses(earlier: DesignSpec, spec: DesignSpec) -> None:
    lost, advice = [], ""
    for unrecorded in earlier.joint.unrecorded:
        words, argument = _UNRECORDED[unrecorded]
        if argument not in spec.joint.options_in_use:
            lost.append(words)
            if unrecorded is Unrecorded.REORDERED_GIVEN:
                advice = "; pass it as where, since the marginals are already the conditional ones"
            elif argument:
                advice = f"; pass {argument} again"
    old, new = earlier.options.in_use, spec.options.in_use
    lost += [old[name] for name in ("moments", "slices", "optimize") if name in old.keys() - new]
    if lost:
        warn(
            f"the earlier result's {' and '.join(lost)} cannot be carried over to the new "
            f"rows{advice}",
            UserWarning,
        )
