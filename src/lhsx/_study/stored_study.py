"""The description by which a checkpoint recognises the distribution of its study."""

from typing import Any

import numpy as np

from lhsx._design.spec import DesignSpec
from lhsx._joint.boundary import Boundary
from lhsx._joint.distribution import JointDistribution
from lhsx._study.assumptions.marginals import find_departure
from lhsx._study.running.checkpoint import Checkpoint
from lhsx._study.running.keys import as_plain_label, storable_labels
from lhsx._utils.exceptions import warn
from lhsx._utils.streams import draw_seed
from lhsx._utils.types import Floats, Seed

# A marginal is described by its quantiles at these probabilities and by its CDF there, which shows
# the mass of each atom. Checkpoints store descriptions, so the probabilities cannot change.
_CENTRAL = (np.arange(128) + 0.5) / 128
_TAILS = np.exp(-np.arange(6.0, 14.0))
_PROBABILITIES = np.concatenate([_TAILS[::-1], _CENTRAL, 1 - _TAILS])
# Two descriptions agree to within this fraction of their spread. Versions of SciPy differ by less.
_SAME_DESCRIPTION = 1e-6
# A number without any spread, such as a constant, agrees to within this fraction of its size.
_ROUNDING_ERROR = 1e-12

# Some numbers, under the words for what they are.
Description = dict[str, Floats]


def seed_of_study(rng: Seed, checkpoint: Checkpoint | None) -> int:
    """Return the seed with which the checkpoint's study began, or else one from `rng`."""
    own = draw_seed(rng)
    if not (checkpoint and checkpoint.batches):
        return own
    if (stored := checkpoint.seed("seed")) is None:
        raise checkpoint.damaged("its study has no seed")
    if rng is not None and stored != own:
        warn("rng was ignored, because the checkpoint's study began with another", UserWarning)
    return stored


def store_study(
    spec: DesignSpec, seed: int, checkpoint: Checkpoint, more: Description | None = None
) -> None:
    """Commit what a study's rows are drawn from, and any `more` that must stay the same."""
    columns = _stored_order(spec.declared, checkpoint)
    description, boundary = _describe(spec.declared, columns) | (more or {}), None
    if spec.boundary:
        rows, passes = spec.boundary
        boundary = [rows[:, columns].tolist(), passes.tolist()]
    checkpoint.add_settings(
        seed=str(seed),
        distribution={subject: numbers.tolist() for subject, numbers in description.items()},
        boundary=boundary,
    )


def require_same_study(
    spec: DesignSpec, first_rows: Floats, checkpoint: Checkpoint, more: Description | None = None
) -> None:
    """Raise unless the checkpoint's study, which began with these rows, has this distribution."""
    joint = spec.declared
    own = _describe(joint, _stored_order(joint, checkpoint)) | (more or {})
    stored = checkpoint.setting(
        "distribution", lambda entry: {key: np.array(entry[key], np.float64) for key in entry}
    )
    stored = stored or {}
    differing = [key for key in own | stored if _differ(own.get(key), stored.get(key))]
    if not differing and joint.has_constraint and _has_other_region(spec, first_rows, checkpoint):
        differing.append(f"the constraint `{joint.constraint().argument}`")
    if differing:
        raise ValueError(
            f"the study in the checkpoint {checkpoint.path!r} differs from this one in "
            f"{differing[0]}; choose another path"
        )


def _stored_order(joint: JointDistribution, checkpoint: Checkpoint) -> list[int]:
    """Return the base variables in an order that is the same however they were declared."""
    if joint.transform is None:
        return checkpoint.columns
    return sorted(range(len(joint.names)), key=lambda i: str(joint.names[i]))


def _has_other_region(spec: DesignSpec, first_rows: Floats, checkpoint: Checkpoint) -> bool:
    def read_boundary(entry: Any) -> Boundary | None:
        if entry is None:
            return None
        rows = np.array(entry[0], np.float64)[
            :, np.argsort(_stored_order(spec.declared, checkpoint))
        ]
        return Boundary(rows, np.array(entry[1], dtype=bool))

    if boundary := checkpoint.setting("boundary", read_boundary):
        return bool(boundary.has_moved(spec.declared))
    # Format 1 has only its rows, which show a smaller region, and a much larger one.
    if not spec.declared.constraint(on_columns=True).is_feasible(first_rows.T).all():
        return True
    return find_departure(first_rows, spec.joint) is not None


def _describe(joint: JointDistribution, columns: list[int]) -> Description:
    """Return numbers that tell this distribution from others."""
    assert joint.variables
    quantiles = np.array([marginal.ppf(_PROBABILITIES) for marginal in joint.variables])
    description = {}
    for variable in joint.transform.transformed if joint.transform else ():
        assert variable.map
        for subject, numbers in variable.map.describe().items():
            description[f"the {subject} of {as_plain_label(variable.name)!r}"] = numbers
    for i, marginal in enumerate(joint.variables):
        labels = storable_labels(f"the labels of {joint.names[i]!r}", marginal.labels or ())
        (name,) = storable_labels("the variables' names", [joint.names[i]])
        with_labels = f" with the labels {labels}" if labels else ""
        description[f"the marginal of {name!r}{with_labels}"] = quantiles[i]
        description[f"the CDF of {name!r}"] = joint.variables.probabilities(i, quantiles[i]).upper
    if joint.target is not None:
        matrix = np.where(joint.target.weights > 0, joint.target.requested, 1.0)
        description[f"the {joint.measure.title()} target"] = matrix[
            np.ix_(columns, columns)
        ].ravel()
    if joint.copula_df is not None:
        description["copula_df"] = np.array([joint.copula_df], dtype=np.float64)
    if joint.has_constraint:
        # NumPy promises that the stream of `RandomState` will never change.
        orders = np.random.RandomState(0).random_sample((len(columns), len(_CENTRAL))).argsort()
        rows = np.take_along_axis(quantiles[:, len(_TAILS) :], orders[np.argsort(columns)], axis=1)
        constraint = joint.constraint()
        passes = constraint.is_feasible(rows)
        description[f"the constraint `{constraint.argument}`"] = passes.astype(np.float64)
    return description


def _differ(a: Floats | None, b: Floats | None) -> bool:
    if a is None or b is None or a.shape != b.shape:
        return True
    quartiles = np.quantile(a, [0.25, 0.75])
    allowed = _SAME_DESCRIPTION * (np.ptp(quartiles) + np.abs(a - np.median(a)))
    return not (np.abs(a - b) <= allowed + _ROUNDING_ERROR * np.abs(a)).all()
