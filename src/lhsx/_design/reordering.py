"""The steps of `correlate`: a design whose values are given, with any columns held."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lhsx._design.options import DesignOptions
from lhsx._design.pipeline import Design, check_size, make_design
from lhsx._design.sources import ExistingValues
from lhsx._design.spec import UNSPECIFIED, DesignSpec
from lhsx._joint.dependence import Dependence, check_dependence
from lhsx._joint.distribution import JointDistribution, Unrecorded
from lhsx._joint.target import HeldColumns
from lhsx._linalg.correlations import correlation_matrix
from lhsx._table.columns import Categories
from lhsx._table.names import NameIndex, describe_order
from lhsx._utils.job import Job
from lhsx._utils.ranks import sorted_columns
from lhsx._utils.types import Floats, Measure, Names

# What is left of each constraint of an earlier design, once its columns have been reordered.
_AFTER_REORDERING = {
    Unrecorded.AIMED: Unrecorded.AIMED,
    Unrecorded.WHERE: Unrecorded.WHERE,
    Unrecorded.PICKLED_WHERE: Unrecorded.PICKLED_WHERE,
    Unrecorded.PICKLED_GIVEN: Unrecorded.REORDERED_GIVEN,
    Unrecorded.REORDERED_GIVEN: Unrecorded.REORDERED_GIVEN,
}


def reorder(
    values: Floats,
    names: Names,
    categories: Mapping[int, Categories],
    earlier: DesignSpec,
    hold: Any,
    dependence: Dependence,
    options: DesignOptions,
    seed: int,
    job: Job,
) -> Design:
    """Return the design that has the columns of the (n, d) `values`, ordered to a target.

    If they were drawn as `earlier` says, they keep its marginals and their places in their strata.
    Their old order, and all that it had, goes.
    """
    if transform := earlier.joint.transform:
        first = transform.transformed[0]
        raise ValueError(
            f"data has {first.name!r}, whose dependence reordering would destroy; give corr to "
            "sample, or pass only the other columns"
        )
    n = len(values)
    dependence = check_dependence(dependence, None)
    job.stage(0.2, steps=2)
    ascending = sorted_columns(values, job)
    # One row is too few to tell a constant by.
    constant = (ascending[:, 0] == ascending[:, -1]) & (n > 1)
    held = _read_hold(hold, values, names, dependence["measure"], job)

    if earlier is UNSPECIFIED:
        _require_text_is_held(categories, held, names)

    variables = earlier.joint.variables and replace(earlier.joint.variables, groups=None)
    joint = JointDistribution(names, constant, variables).with_dependence(dependence, held, n)
    joint = replace(joint, unrecorded=_lost_constraints(earlier.joint))
    points, per_stratum = earlier.options.points, earlier.options.per_stratum
    options = replace(options, points=points, per_stratum=per_stratum, held=held and held.mask)
    spec = DesignSpec.checked(n, joint, options)
    check_size(spec)
    design = make_design(
        spec, ExistingValues(spec, seed, ascending, original_columns=values.T), seed, job
    )
    if held is not None:
        # A sort cannot tell 0.0 from -0.0, and these columns must stay exactly as they were.
        design.columns[held.mask] = values.T[held.mask]
    return design._replace(notes=[*design.notes, *_note_assumed_orders(categories, spec)])


def _lost_constraints(joint: JointDistribution) -> tuple[Unrecorded, ...]:
    lost = [_AFTER_REORDERING[one] for one in joint.unrecorded if one in _AFTER_REORDERING]
    if joint.has_constraint:
        lost.append(Unrecorded.WHERE if joint.given is None else Unrecorded.REORDERED_GIVEN)
    return tuple(lost)


def _read_hold(
    hold: Any, values: Floats, names: Names, measure: Measure, job: Job
) -> HeldColumns | None:
    mask = np.zeros(len(names), dtype=bool)
    mask[NameIndex(names).find_each("hold", hold)] = True
    if mask.all():
        raise ValueError("hold must leave a column to reorder, got all of them")
    if not mask.any():
        return None
    return HeldColumns(mask, correlation_matrix(values[:, mask], measure, job))


def _require_text_is_held(
    categories: Mapping[int, Categories], held: HeldColumns | None, names: Names
) -> None:
    for column, (labels, ordered) in categories.items():
        if not ordered and (held is None or not held.mask[column]):
            raise TypeError(
                f"data[{names[column]!r}] must hold real numbers, or be named in hold, "
                f"got {labels[0]!r}; an ordered Categorical will also do"
            )


def _note_assumed_orders(categories: Mapping[int, Categories], spec: DesignSpec) -> list[str]:
    """Say in which order labels were taken, where that was not declared and a target needs it."""
    assert spec.joint.target
    has_target = ((spec.joint.target.matrix != 0) & (spec.joint.target.weights > 0)).any(axis=0)
    return [
        describe_order(spec.joint.names[column], labels)
        for column, (labels, ordered) in categories.items()
        if has_target[column] and not ordered
    ]
