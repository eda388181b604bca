"""The design of `dirichlet`: a Dirichlet vector whose shares are each a variable with a name."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from lhsx._design.draw import draw_design
from lhsx._design.pipeline import Design
from lhsx._design.spec import DesignSpec
from lhsx._joint.constraints import on_other_variables
from lhsx._joint.distribution import JointDistribution, Unrecorded
from lhsx._joint.joint import read_joint
from lhsx._table.names import default_names, require_distinct
from lhsx._table.reading import as_vector, materialize
from lhsx._utils import checks
from lhsx._utils.exceptions import BiasWarning, warn
from lhsx._utils.job import Job
from lhsx._utils.types import Floats, Names

# A gamma variable of shape a is under 1e-308 with a chance of about 10**(-308 a). For a smaller
# shape than this, its logarithm is drawn instead, so that nothing underflows.
_MIN_SHAPE_WITHOUT_LOGS = 0.1


def read_alpha(alpha: Any) -> tuple[Floats, Names | None]:
    """Return the concentrations, and any names of the shares."""
    alpha = materialize(alpha)
    names = tuple(alpha.keys()) if hasattr(alpha, "keys") else None
    shapes = as_vector("alpha", alpha if names is None else [one for _, one in alpha.items()])
    if len(shapes) < 2 or shapes.min() <= 0:
        got = checks.short_repr(shapes.tolist())
        raise ValueError(f"alpha must be two or more positive numbers, got {got}")
    require_distinct("alpha", names or ())
    return shapes, names


def draw_shares(
    spec: DesignSpec, shapes: Floats, own_names: Names | None, seed: int, job: Job
) -> Design:
    """Return the design of a Dirichlet vector, as one of beta variables that sum to 1."""
    joint = spec.joint
    assert joint.variables
    names = own_names or default_names(len(joint.column_names))
    constraints = {
        argument: on_other_variables(argument, function, names, lambda rows, i: rows[i])
        for argument in ("where", "given")
        if (function := getattr(joint, argument))
    }
    options = spec.options
    if options.pairing == "random" and not (constraints or options.optimize or options.moments > 2):
        columns = _shares_of_gammas(spec, shapes, own_names, seed, job)
        notes = ["the gamma variables behind these shares are stratified, and the shares sum to 1"]
    else:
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


def _shares_of_gammas(
    spec: DesignSpec, shapes: Floats, names: Names | None, seed: int, job: Job
) -> Floats:
    """Return a Latin hypercube of gamma variables, each row divided by its sum, as (d, n).

    A design that involves no search must keep the values that its seed gave in earlier releases.
    """
    uses_logs = shapes.min() < _MIN_SHAPE_WITHOUT_LOGS
    gammas = list(map(scipy.stats.loggamma if uses_logs else scipy.stats.gamma, shapes))
    joint = read_joint(gammas if names is None else dict(zip(names, gammas, strict=True)), {})
    columns = draw_design(DesignSpec.checked(spec.n, joint, spec.options), seed, job).columns
    if uses_logs:
        columns = np.exp(columns - columns.max(axis=0))
    return np.asarray(columns / columns.sum(axis=0))
