"""The design of `dirichlet`: a Dirichlet vector whose shares are each a variable with a name."""

from dataclasses import replace
from typing import Any

import scipy

from lhsx._design.draw import draw_design
from lhsx._design.pipeline import Design
from lhsx._design.spec import DesignSpec
from lhsx._joint.constraints import on_other_variables
from lhsx._joint.distribution import JointDistribution, Unrecorded
from lhsx._table.names import default_names, require_distinct
from lhsx._table.reading import as_vector, materialize
from lhsx._utils import checks
from lhsx._utils.exceptions import BiasWarning, warn
from lhsx._utils.job import Job
from lhsx._utils.types import Names


def read_alpha(alpha: Any) -> tuple[dict[str, Any], Names | None]:
    """Return the marginals of one Dirichlet vector, and any names of its shares."""
    alpha = materialize(alpha)
    names = tuple(alpha.keys()) if hasattr(alpha, "keys") else None
    shapes = as_vector("alpha", alpha if names is None else [one for _, one in alpha.items()])
    if len(shapes) < 2 or shapes.min() <= 0:
        got = checks.short_repr(shapes.tolist())
        raise ValueError(f"alpha must be two or more positive numbers, got {got}")
    require_distinct("alpha", names or ())
    return {"shares": scipy.stats.dirichlet(shapes)}, names


def draw_shares(spec: DesignSpec, own_names: Names | None, seed: int, job: Job) -> Design:
    """Return the design of a Dirichlet vector, as one of beta variables that sum to 1."""
    joint = spec.joint
    assert joint.variables
    names = own_names or default_names(len(joint.column_names))
    constraints = {
        argument: on_other_variables(argument, function, names, lambda rows, i: rows[i])
        for argument in ("where", "given")
        if (function := getattr(joint, argument))
    }
    columns = draw_design(spec.with_joint(**constraints), seed, job).columns
    notes = ["each share is stratified given those before it, and the shares sum to 1"]
    if joint.where is not None:
        notes.append(
            "with where, the shares have neither their beta marginals nor the Dirichlet "
            "distribution conditioned on the constraint; for the latter, pass it as given"
        )
        warn(notes[-1], BiasWarning)
    betas = replace(joint.variables.columns, names=names, named=own_names is not None)
    shares = JointDistribution(
        names,
        betas.constant,
        betas if joint.given is None else None,
        measure=joint.measure,
        unrecorded=(Unrecorded.SUM_OF_ONE,),
    )
    return Design(columns, DesignSpec(spec.n, shares), None, notes)
