"""These functions read a study's `[correlation]` blocks, and merge them into one target."""

import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lhsx._joint.dependence import Dependence
from lhsx._joint.marginals.variables import Variables
from lhsx._joint.study_file.variables import as_list, check_keys
from lhsx._joint.target import read_corr
from lhsx._joint.transforms.pairs import refuse_transformed
from lhsx._joint.transforms.transform import Transform
from lhsx._table.files.input_file import InputFile
from lhsx._table.files.matrix_file import read_matrix
from lhsx._table.files.runs_reader import read_runs
from lhsx._table.matrices import pair_matrix
from lhsx._table.names import NameIndex, require_distinct
from lhsx._utils import checks
from lhsx._utils.types import Floats, Mask, Measure

Block = dict[str, Any]

# A block states its target with at most one of these.
_TARGET_KEYS = ["pairs", "matrix", "all"]
_BLOCK_KEYS = [*_TARGET_KEYS, "measure", "sheet", "variables", "copula_df", "like"]
# Correlations that differ by less are the same, but for floating-point error.
_EPS = 1e-12


def read_dependence(
    study_file: InputFile, blocks: list[Block], variables: Variables
) -> tuple[Dependence, list[str]]:
    """Return what the blocks ask for, and the paths of the files that were read for it."""
    for block in blocks:
        check_keys(block, _BLOCK_KEYS)
    measure = _common_value(blocks, "measure", "pearson")
    checks.choice("measure", measure, Measure)
    if variables.transform:
        _refuse_transformed(blocks, variables.transform)
        variables = variables.ordinary
    corr, paths = _merge_targets(study_file, blocks, variables)
    copula_df = _common_value(blocks, "copula_df", None)
    like_name = _common_value(blocks, "like", None)
    if not like_name:
        return Dependence(corr=corr, measure=measure, copula_df=copula_df), paths

    if any("variables" in block and "like" in block for block in blocks):
        raise checks.conflict("like", "variables", "its file must hold every variable")
    sheets = _common_value(blocks, "sheet", study_file.sheet)
    if not isinstance(like_name, str) or len(as_list(sheets)) != 1:
        raise ValueError("like must be the name of one file, with at most one sheet")
    (like_file,) = _files_beside_study(study_file, [like_name], as_list(sheets))
    like = read_runs(like_file, variables.labels_by_name).variable_table()
    return Dependence(corr=corr, measure="spearman", copula_df=copula_df, like=like), [
        *paths,
        like_file.path,
    ]


def _refuse_transformed(blocks: list[Block], transform: Transform) -> None:
    """Raise if a block names a vector or a conditional variable, or has no two others to name."""
    for block in blocks:
        pairs = [pair[:2] for pair in as_list(block.get("pairs", [])) if isinstance(pair, list)]
        names = itertools.chain(as_list(block.get("variables", [])), *pairs)
        if len(transform.ordinary_columns) < 2:
            names = itertools.chain(names, [transform.transformed[0].name])
        refuse_transformed(
            "a correlation", (one for one in names if isinstance(one, str)), transform
        )


def _common_value(blocks: list[Block], key: str, default: Any) -> Any:
    """Return the value of a key that holds for all the blocks, whichever of them has it."""
    first, *others = [block[key] for block in blocks if key in block] or [default]
    if any(other != first for other in others):
        raise ValueError(f"{key} must be the same in every block")
    return first


def _merge_targets(
    study_file: InputFile, blocks: list[Block], variables: Variables
) -> tuple[Floats | None, list[str]]:
    """Return the target matrix, or None if no block has a target, and the paths that were read.

    Pairs that are in no block get 0. A pair may be in several, with the same value.
    """
    names = list(map(str, variables.names))
    merged = np.eye(len(names))
    is_set = np.zeros(merged.shape, dtype=bool)
    paths = []
    for block in blocks:
        target_keys = [key for key in _TARGET_KEYS if key in block]
        if len(target_keys) > 1:
            advice = "give each in a [[correlation]] of its own"
            raise checks.conflict(target_keys[0], target_keys[1], advice)
        block_names = _block_variables(block, names)
        files = _matrix_files(study_file, block)
        paths += [file.path for file in files]
        indices = [names.index(name) for name in block_names]
        submatrix = np.ix_(indices, indices)
        for corr in _block_targets(block, files, block_names):
            matrix = read_corr(corr, tuple(block_names), variables.constant[indices])
            is_stated = _stated_pairs(corr, block_names)
            _check_agreement(merged[submatrix], matrix, is_stated & is_set[submatrix], block_names)
            merged[submatrix] = np.where(is_stated, matrix, merged[submatrix])
            is_set[submatrix] |= is_stated
    has_target = any(key in block for block in blocks for key in _TARGET_KEYS)
    return (merged if has_target else None), paths


def _block_variables(block: Block, names: list[str]) -> list[str]:
    """Return the names of a block's variables, which by default are all of them."""
    members = block.get("variables", names)
    if not isinstance(members, list) or not members:
        raise TypeError(f"variables must be a list of names, got {checks.short_repr(members)}")
    index = NameIndex(tuple(names))
    block_names = [names[index.find("variables", member)] for member in members]
    require_distinct("variables", block_names)
    return block_names


def _matrix_files(study_file: InputFile, block: Block) -> list[InputFile]:
    """Return the files, each with its sheet, that a block's `matrix` names."""
    if "matrix" not in block:
        if "sheet" in block and "like" not in block:
            raise ValueError("sheet needs a matrix file to be in")
        return []
    file_names = as_list(block["matrix"])
    if not file_names or not all(isinstance(name, str) for name in file_names):
        actual = checks.short_repr(block["matrix"])
        raise TypeError(f"matrix must be the name of a file, got {actual}")
    sheets = as_list(block.get("sheet", study_file.sheet))
    return list(_files_beside_study(study_file, file_names, sheets))


def _files_beside_study(
    study_file: InputFile, file_names: list[str], sheets: list[Any]
) -> Iterator[InputFile]:
    """Yield one sheet of several files, several sheets of one file, or a sheet for each file."""
    if len(file_names) == len(sheets):
        pairs = list(zip(file_names, sheets, strict=True))
    elif sheets and 1 in (len(file_names), len(sheets)):
        pairs = list(itertools.product(file_names, sheets))
    else:
        raise ValueError(
            f"sheet must name one sheet, or one for each of the {len(file_names)} files"
        )
    folder = Path(study_file.path).parent
    for name, sheet in pairs:
        yield dataclasses.replace(study_file, path=str(folder / name), sheet=sheet)


def _block_targets(block: Block, files: list[InputFile], names: list[str]) -> list[Any]:
    """Return a block's targets, one for each of any `files`, in forms that `corr` may take."""
    if "all" in block:
        return [checks.finite("all", block["all"])]
    if "pairs" in block:
        return [_read_pairs(as_list(block["pairs"]))]
    return [_read_correlation_matrix(file, names) for file in files]


def _read_pairs(entries: list[Any]) -> dict[tuple[str, str], Any]:
    pairs: dict[tuple[str, str], Any] = {}
    for entry in entries:
        match entry:
            case [str(first), str(second), value]:
                if (first, second) not in pairs:
                    pairs[first, second] = value
                elif pairs[first, second] != value:
                    raise ValueError(f"the pair {first!r}, {second!r} is given twice")
            case _:
                example = '[["a", "b", 0.5]]'
                raise TypeError(
                    f"pairs must be a list like {example}, got {checks.short_repr(entry)}"
                )
    return pairs


def _read_correlation_matrix(file: InputFile, names: list[str]) -> Any:
    matrix = read_matrix(file, order=len(names))
    values = matrix.values
    matrix.reject_entries(np.abs(values) > 1 + _EPS, "a correlation must lie between -1 and 1")
    matrix.reject_entries(np.diag(values.diagonal() < 1 - _EPS), "the diagonal must be 1")
    return matrix.for_variables(names)


def _stated_pairs(corr: Any, names: list[str]) -> Mask:
    """Return a mask of the pairs that `corr` states: all of them, unless it is a dictionary."""
    if not isinstance(corr, dict):
        return np.ones((len(names), len(names)), dtype=bool)
    return pair_matrix("corr", dict.fromkeys(corr, 1.0), tuple(names), 0.0, 0.0) > 0


def _check_agreement(earlier: Floats, later: Floats, in_both: Mask, names: list[str]) -> None:
    """Raise if two targets differ for a pair that is in both."""
    differs = in_both & ~np.isclose(later, earlier, rtol=0, atol=_EPS, equal_nan=True)
    if differs.any():
        i, j = np.argwhere(differs)[0]
        raise ValueError(
            f"the pair {names[i]!r}, {names[j]!r} is given twice, "
            f"as {earlier[i, j]} and {later[i, j]}"
        )
