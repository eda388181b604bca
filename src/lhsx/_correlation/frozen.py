"""Order new rows so that, with the rows that are frozen, the whole design meets a target."""

import dataclasses

import numpy as np

from lhsx._correlation.auto import auto_order
from lhsx._correlation.columns import Columns, measured
from lhsx._correlation.ordering import warn_of_shortfall
from lhsx._correlation.products import gram
from lhsx._correlation.request import Request
from lhsx._correlation.target import Target
from lhsx._ground.job import Job
from lhsx._ground.ranks import arranged
from lhsx._ground.types import Floats, Names

# Short of 1, which would leave the copula no freedom for the other pairs.
_STRONGEST = 0.999


def reorder_free_rows(
    design: Floats, frozen: int, names: Names, target: Target, request: Request, root: int, job: Job
) -> Floats:
    """Order the ascending `design[:, frozen:]` in place. Returns the whole's correlations."""
    rank_order = design.argsort(axis=1).astype(np.int32)
    whole = Columns.of(np.take_along_axis(design, rank_order, axis=1), request.measure, job)
    if frozen < design.shape[1]:
        z = np.empty(design.shape)
        whole.write_standardised(rank_order, z, job)
        free = Columns.of(np.ascontiguousarray(z[:, frozen:]), "pearson", job)
        own_target, leverage = _target_of_free_rows(z[:, :frozen], free, target, job)
        looser = dataclasses.replace(request, tol=0.999 * request.tol / leverage)
        order = auto_order(free, own_target, looser, root, job)
        design[:, frozen:] = arranged(np.ascontiguousarray(design[:, frozen:]), order, job)
    achieved = measured(design.T, request.measure, job)
    cause = (
        f"the {frozen} kept rows cannot move, and {design.shape[1] - frozen} new ones are too few"
    )
    if job.seconds_left < 0:
        cause = "time_limit ran out"
    warn_of_shortfall(achieved, whole, names, target, request, cause if frozen else "")
    return achieved


def _target_of_free_rows(
    frozen: Floats, free: Columns, target: Target, job: Job
) -> tuple[Target, float]:
    """And the most that a change in their correlations changes the whole's.

    A correlation of the whole is the frozen rows' part, plus a part from the free rows' means, plus
    the free rows' own correlation times their two lengths.
    """
    d, count = free.levels.shape
    length = np.divide(1.0, free.scale, out=np.zeros(d), where=free.scale > 0)
    leverage = np.outer(length, length) * ~np.eye(d, dtype=bool)
    lacking = target.matrix - gram(frozen, np.zeros(d), np.ones(d), job)
    lacking -= count * np.outer(free.centre, free.centre)
    wanted = np.divide(lacking, leverage, out=np.eye(d), where=leverage > 0)
    wanted = np.where(np.eye(d), 1.0, wanted.clip(-_STRONGEST, _STRONGEST))
    most = float(leverage.max()) or 1.0
    return dataclasses.replace(target, matrix=wanted, weights=(leverage / most) ** 2), most
