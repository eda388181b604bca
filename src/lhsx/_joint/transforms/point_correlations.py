"""The arguments `corr` and `at` of `field`, as a checked correlation matrix of its points."""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from lhsx._joint.marginals.base import MarginalError
from lhsx._joint.transforms.modes import BLOCK_VALUES
from lhsx._table.matrices import read_symmetric
from lhsx._table.reading import as_floats, materialize
from lhsx._utils.checks import short_repr
from lhsx._utils.job import split_range
from lhsx._utils.limits import require_memory
from lhsx._utils.types import Floats

# The matrix of this many points takes 3 GiB, and about a minute to factorise on two cores.
MAX_POINTS = 20_000
# So few points with many more coordinates are taken for an array of each coordinate.
_MAX_AXES = 3
# Single precision explains this much in a correlation.
_TOLERANCE = 1e-6


def read_point_correlations(corr: Any, at: Any) -> Floats:
    """Return a new symmetric matrix in C's order, with a unit diagonal."""
    points = None if at is None else _read_points(at)
    if callable(corr):
        if points is None:
            raise MarginalError("needs its points, at, since its corr is a function of distance")
        # A GSTools model measures distances in coordinates of its own, such as anisotropic ones.
        model: Any = getattr(corr, "__self__", None)
        if hasattr(model, "isometrize") and (model.latlon or not model.is_isotropic):
            if points.shape[1] != model.field_dim:
                raise MarginalError(f"must have {model.field_dim} coordinates, as its model has")
            points = np.transpose(model.isometrize(points.T))
        return _evaluate(corr, points)
    if callable(getattr(corr, "correlation", None)):
        raise MarginalError("has a model as its corr; give its method, as in model.correlation")
    if not (shape := getattr(corr, "shape", (0,))) or isinstance(corr, int | float):
        raise MarginalError(
            f"must have a matrix or a function of distance as its corr, got {short_repr(corr)}; "
            "for a correlation r between neighbours, give lambda h: r**h"
        )
    require_size(shape[0])
    matrix = read_symmetric("corr", corr)[0]
    if points is not None and len(points) != len(matrix):
        raise MarginalError(f"has {len(points):,} points, but a corr of shape {matrix.shape}")
    if (worst := _furthest_from_one(matrix.diagonal())) is not None:
        raise MarginalError(
            f"must have 1 on the diagonal of its corr, got {worst}; divide a covariance by the "
            "standard deviations, and put those in the marginals"
        )
    if (largest := max(matrix.max(), matrix.min(), key=abs)) ** 2 > (1 + _TOLERANCE) ** 2:
        raise MarginalError(f"must have a corr that lies between -1 and 1, got {largest}")
    np.fill_diagonal(matrix, 1.0)
    return matrix


def require_size(p: float) -> None:
    """Raise unless a field can have p points."""
    if p > MAX_POINTS:
        raise MarginalError(
            f"has {p:,.0f} points, and the limit is {MAX_POINTS:,}; draw it on a coarser grid, and "
            "interpolate in the model"
        )
    require_memory(1.25 * p * p, f"a field of {p:,.0f} points")


def _read_points(at: Any) -> Floats:
    """Return the points as a (p, k) array. Times count in days."""
    at = materialize(at)
    has_zone = getattr(getattr(at, "dtype", None), "tz", None) is not None
    times = np.asarray(at, "datetime64[us]" if has_zone else None)
    if times.dtype == object and times.size:
        if isinstance(times.flat[0], datetime.date):
            times = np.reshape([_without_zone(one) for one in times.flat], times.shape)
        elif isinstance(times.flat[0], datetime.timedelta):
            times = times.astype("timedelta64[us]")
    if times.dtype.kind == "M":
        # Months and years are no fixed number of days.
        times = times.astype(np.promote_types(times.dtype, "datetime64[D]"))
    if times.dtype.kind in "mM" and times.size:
        at = (times - times.flat[0]) / np.timedelta64(1, "D")
    points = as_floats("at", at)
    if points.ndim not in (1, 2) or not points.size:
        raise MarginalError(
            f"must have points of shape (p,) or (p, k) as at, got shape {points.shape}; a grid "
            "needs a row for each point"
        )
    if points.ndim == 2 and len(points) <= _MAX_AXES < points.shape[1] - 1:
        raise MarginalError(
            f"must have a row for each point in at, got shape {points.shape}; transpose it, as "
            "numpy.column_stack((x, y)) does"
        )
    require_size(len(points))
    if not np.isfinite(points).all():
        raise MarginalError(f"must have finite points, got {points[~np.isfinite(points)][0]} in at")
    return points.reshape(len(points), -1)


def _without_zone(time: Any) -> np.datetime64:
    """Return a date or a time as NumPy holds it, which is in UTC if it has a time zone."""
    if getattr(time, "tzinfo", None):
        time = time.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(time, "us")


def read_places(at: Any, p: int) -> Floats:
    """Return a copy of the points, or else their numbers, as a (p, k) array."""
    return np.arange(float(p))[:, None] if at is None else _read_points(at).copy()


def _evaluate(kernel: Callable[[Floats], Any], points: Floats) -> Floats:
    """Return the kernel's matrix. Only one triangle is computed, some rows at a time."""
    p = len(points)
    matrix = np.empty((p, p))
    for rows in split_range(p, BLOCK_VALUES // p):
        distances = scipy.spatial.distance.cdist(points[rows], points[: rows.stop])
        matrix[rows, : rows.stop] = block = _call(kernel, distances)
        matrix[: rows.start, rows] = block[:, : rows.start].T
    if (worst := _furthest_from_one(matrix.diagonal())) is not None:
        raise MarginalError(
            f"has a corr that is no valid correlation: it must be 1 at distance 0, got {worst}. "
            "The variance belongs in the marginal"
        )
    np.fill_diagonal(matrix, 1.0)
    return matrix


def _call(kernel: Callable[[Floats], Any], distances: Floats) -> Floats:
    """Return the kernel's checked values at some distances, which it is given as one vector."""
    flat = distances.ravel()
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(kernel(flat), dtype=np.float64)
    except Exception as error:
        raise MarginalError(
            f"has a corr that raised {error!r}; it is given an array of distances"
        ) from error
    if values.shape != flat.shape:
        raise MarginalError(
            f"has a corr that must return one number for each of the {flat.size:,} distances that "
            f"it is given, got shape {values.shape}"
        )
    if not max(values.max(), -values.min()) <= 1 + _TOLERANCE:
        i = int(np.argmin(np.abs(values) <= 1 + _TOLERANCE))
        raise MarginalError(
            "has a corr that is no valid correlation: it must lie between -1 and 1, got "
            f"{values[i]} at distance {flat[i]:g}"
        )
    return values.reshape(distances.shape)


def _furthest_from_one(diagonal: Floats) -> float | None:
    """Return the entry that is furthest from 1, or None if all are 1."""
    worst = float(diagonal[np.abs(diagonal - 1).argmax()])
    return worst if abs(worst - 1) > _TOLERANCE else None
