"""These functions build a field, a Dirichlet vector or a conditional variable from its entry."""

import dataclasses
import functools
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from lhsx._joint.marginals.base import MarginalError
from lhsx._joint.study_file.variables import build_marginal, check_keys
from lhsx._joint.transforms.field import FieldMap
from lhsx._joint.transforms.point_correlations import read_places, require_size
from lhsx._joint.transforms.transformed import Transformed, conditional
from lhsx._table.files.input_file import InputFile
from lhsx._table.files.matrix_file import read_matrix
from lhsx._table.files.runs_reader import read_runs
from lhsx._table.identifiers import has_identifier_name
from lhsx._table.names import without_place
from lhsx._table.reading import as_vector
from lhsx._utils import checks
from lhsx._utils.types import Floats, Rows

Entry = dict[str, Any]

# Any other key of an entry holds one number, and so can hold a name or a list in its place.
_OTHER_KEYS = {"distribution", "decimals", "field", "quantiles", "percentiles", "truncate"}
_OTHER_KEYS |= {"values", "weights", "data", "marginals"}
_FIELD_KEYS = ["kernel", "length", "smoothness", "matrix", "points", "grid"]
# The Matern smoothness of each kernel. That of "matern" is only its default.
_SMOOTHNESS = {"exponential": 0.5, "matern": 1.5, "gaussian": math.inf}
# Beyond this, the Bessel function overflows near 0, and the kernel is all but the Gaussian one.
_MAX_SMOOTHNESS = 20


def build_variable(file: InputFile, entry: Any, names: Collection[str]) -> tuple[Any, list[str]]:
    """Return the variable that an entry describes, and the paths of any files that were read.

    `names` are those of all the study's variables.
    """
    if not isinstance(entry, dict):
        return build_marginal(entry), []
    references = _find_references(entry, names)
    if str(entry.get("distribution")).strip().lower() == "dirichlet":
        check_keys(entry, ["distribution", "alpha"], ["alpha"])
        return scipy.stats.dirichlet(as_vector("alpha", entry["alpha"])), []
    if "field" in entry:
        if references:
            raise ValueError(f"a field's parameters must be numbers, got {references[0]!r}")
        try:
            return _build_field(file, entry)
        except MarginalError as error:
            raise ValueError(f"the field {error}") from None
    if references:
        # This refuses a wrong family or key now, with a plainer message than a draw would give.
        EntryFunction(entry)({name: np.ones(2) for name in references})
        return conditional(EntryFunction(entry)), []
    return build_marginal(entry), []


# Pickles name this class: see _legacy.py before moving or renaming it.
@dataclasses.dataclass(frozen=True)
class EntryFunction:
    """The function of a conditional variable: its entry, with columns in place of their names."""

    entry: Entry

    def __call__(self, rows: Rows) -> Any:
        def resolved(value: Any) -> Any:
            if not isinstance(value, str):
                return value
            column = rows[value]
            if column.ndim > 1 or column.dtype == object:
                kind = "labels" if column.ndim == 1 else f"several values, such as {value}[0]"
                raise MarginalError(f"has {value!r} as a parameter, but that has {kind}")
            return column.astype(np.float64)

        entry = {
            key: one if key in _OTHER_KEYS else resolved(one) for key, one in self.entry.items()
        }
        if isinstance(entry.get("truncate"), list):
            entry["truncate"] = list(map(resolved, entry["truncate"]))
        return build_marginal(entry)


def _find_references(entry: Entry, names: Collection[str]) -> list[str]:
    """Return the names of the variables that stand in for an entry's parameters."""
    values = [(key, one) for key, one in entry.items() if key not in _OTHER_KEYS]
    if isinstance(entry.get("truncate"), list):
        values += [("truncate", one) for one in entry["truncate"]]
    references = []
    for key, value in values if isinstance(entry.get("distribution"), str) else ():
        if isinstance(value, str):
            if value not in names and without_place(value) not in names:
                raise TypeError(
                    f"{key} must be a number or the name of an earlier variable, got "
                    f"{checks.short_repr(value)}{checks.suggestion(value, names)}"
                )
            references.append(value)
    return references


def _build_field(file: InputFile, entry: Entry) -> tuple[Transformed, list[str]]:
    table = entry["field"]
    if not isinstance(table, dict):
        example = '{ kernel = "exponential", length = 8, grid = [0, 20, 41] }'
        raise TypeError(f"field must be a table like {example}, got {checks.short_repr(table)}")
    check_keys(table, _FIELD_KEYS)
    files = {
        key: dataclasses.replace(file, path=str(Path(file.path).parent / table[key]))
        for key in ("matrix", "points")
        if isinstance(table.get(key), str)
    }
    at = _read_points(table, files.get("points"))
    if "matrix" in table:
        for key in table.keys() & {"kernel", "length", "smoothness"}:
            raise checks.conflict(key, "matrix", "the matrix has all the correlations")
        if "matrix" not in files:
            raise TypeError(
                f"matrix must be the name of a file, got {checks.short_repr(table['matrix'])}"
            )
        matrix = read_matrix(files["matrix"], order=None if at is None else len(at))
        matrix.reject_entries(np.isnan(matrix.values), "a field needs every correlation")
        found = FieldMap.read(_point_marginals(entry, len(matrix.values)), matrix.values, at)
    else:
        check_keys(table, _FIELD_KEYS, ["kernel", "length"])
        if at is None:
            raise ValueError("a field with a kernel needs points, or a grid")
        lengths = as_vector("length", np.atleast_1d(table["length"]).tolist())
        if len(lengths) not in (1, at.shape[1]) or lengths.min() <= 0:
            raise ValueError(
                f"length must be a positive number, or one for each of the {at.shape[1]} axes, got "
                f"{checks.short_repr(table['length'])}"
            )
        kernel = functools.partial(matern, _read_smoothness(table))
        found = FieldMap.read(_point_marginals(entry, len(at)), kernel, at / lengths)
        found = dataclasses.replace(found, places=at)
    return Transformed(found), [one.path for one in files.values()]


def _read_points(table: Entry, file: InputFile | None) -> Floats | None:
    """Return the (p, k) points from a list, a file or a grid, or None if there is none of them."""
    if "grid" in table:
        if "points" in table:
            raise checks.conflict("points", "grid", "each gives all the points")
        return _read_grid(table["grid"])
    if file is None:
        return read_places(table["points"], 0) if "points" in table else None
    axes = []
    for column in read_runs(file, {}).columns:
        if has_identifier_name(column.name) or not (column.name and column.is_numeric):
            file.note(f"the column {column.name!r} was not taken for a coordinate")
        elif np.isnan(column.values).any():
            raise file.error(f"{column.name} lacks a number for some points")
        else:
            axes.append(column.values)
    if not np.size(axes):
        raise file.error("has no numbers to take as coordinates; give any dates as counts of days")
    return read_places(np.transpose(axes), 0)


def _read_grid(grid: Any) -> Floats:
    """Return a grid's points, with the last axis changing fastest."""
    is_nested = isinstance(grid, list) and bool(grid) and isinstance(grid[0], list)
    axes = []
    for axis in grid if is_nested else [grid]:
        if not (isinstance(axis, list) and len(axis) == 3):
            raise TypeError(
                "grid must be [first, last, count], or a list with that for each axis, got "
                f"{checks.short_repr(grid)}"
            )
        first, last = (checks.finite("each end of a grid", one) for one in axis[:2])
        axes.append(
            (first, last, checks.integer("the count of a grid", axis[2], low=1 + (first != last)))
        )
    require_size(math.prod(axis[-1] for axis in axes))
    points = np.zeros((1, 0))
    for first, last, count in axes:
        points = np.c_[
            points.repeat(count, axis=0), np.tile(np.linspace(first, last, count), len(points))
        ]
    return points


def _read_smoothness(table: Entry) -> float:
    name = str(table["kernel"]).strip().lower().replace("é", "e")
    if name not in _SMOOTHNESS:
        raise ValueError(
            f"kernel must be one of {', '.join(_SMOOTHNESS)}, got "
            f"{checks.short_repr(table['kernel'])}"
        )
    if "smoothness" not in table:
        return _SMOOTHNESS[name]
    if name != "matern":
        raise checks.conflict("smoothness", f"kernel = {name!r}", "only 'matern' has one")
    if (smoothness := checks.positive("smoothness", table["smoothness"])) > _MAX_SMOOTHNESS:
        raise ValueError(f"smoothness must be at most {_MAX_SMOOTHNESS}; beyond, use 'gaussian'")
    return smoothness


def matern(smoothness: float, distances: Floats) -> Floats:
    """Return the Matern correlation at distances in units of its length.

    It is exp(-h) at the smoothness 1/2, and tends to exp(-h**2 / 2).
    """
    if smoothness == math.inf:
        return np.asarray(np.exp(-0.5 * distances**2))
    # It is 0 to all digits beyond this, where the factors below could overflow.
    x = np.minimum(math.sqrt(2 * smoothness) * distances, 1e3)
    if smoothness in (0.5, 1.5, 2.5):
        return np.asarray(np.polyval([1 / 3, 1, 1][2 - int(smoothness) :], x) * np.exp(-x))
    # The Bessel function is slow, and a grid has few distinct distances.
    x, places = np.unique(x, return_inverse=True)
    values = 2 * (x / 2) ** smoothness * scipy.special.kv(smoothness, x) / math.gamma(smoothness)
    return np.asarray(np.where(np.isfinite(values) & (x > 0), values, 1.0)[places])


def _point_marginals(entry: Entry, p: int) -> list[Any]:
    """Return one marginal or, if a parameter is a list, one for each of the p points."""
    common = {key: one for key, one in entry.items() if key != "field"}
    lists = {
        key: one for key, one in common.items() if key not in _OTHER_KEYS and isinstance(one, list)
    }
    for key, values in lists.items():
        if len(values) != p:
            raise ValueError(
                f"{key} must be one number, or one for each of the {p:,} points, got "
                f"{len(values):,}"
            )
    if not lists:
        return [build_marginal(common)]
    marginals = (
        build_marginal(common | {key: one[i] for key, one in lists.items()}) for i in range(p)
    )
    # Two constants alone would be read as a range.
    return [(one, one) if checks.is_number(one) else one for one in marginals]
