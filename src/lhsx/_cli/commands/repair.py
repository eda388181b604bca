"""`lhsx repair`."""

from argparse import Namespace
from typing import Any

import numpy as np

from lhsx._api.nearest_correlation import nearest_correlation
from lhsx._cli.commands.common import input_file
from lhsx._cli.console import print_message
from lhsx._cli.output import (
    check_destination,
    write_table,
)
from lhsx._table.files.input_file import InputFile
from lhsx._table.files.matrix_file import read_matrix
from lhsx._utils.types import Floats

# `repair` mends a diagonal that is not 1, but beyond this it warns that the file may be misread.
_DIAGONAL_TOLERANCE = 0.05


def run_repair(args: Namespace, options: dict[str, Any]) -> None:
    """Find the valid correlation matrix that is nearest to the one in a file."""
    matrix = read_matrix(input_file(args, args.matrix))
    option_paths = {key: options[key] for key in ("fixed", "weights") if key in options}
    check_destination(args.output, option_paths.values())
    names = matrix.labels or [str(i + 1) for i in range(len(matrix.values))]
    option_matrices = {
        key: _read_matrix_option(input_file(args, path), names)
        for key, path in option_paths.items()
    }
    _warn_of_wrong_diagonal(matrix.values, names, args.matrix)
    result = nearest_correlation(matrix.values, **(options | option_matrices))

    n_unknown = np.isnan(matrix.values).sum() // 2
    if n_unknown:
        print_message(f"Filled in {n_unknown} unknown entries.")
    changes = np.nan_to_num(np.abs(result.matrix - matrix.values))
    if changes.any():
        i, j = np.unravel_index(changes.argmax(), changes.shape)
        print_message(
            f"Moved by {result.distance:.6g} (Frobenius), with method {result.method}; "
            f"({names[i]}, {names[j]}) moved most, from {matrix.values[i, j]:.6g} "
            f"to {result.matrix[i, j]:.6g}."
        )
    else:
        print_message("The matrix is valid, and is unchanged.")

    if matrix.labels:
        write_table(args.output, ["", *names], [names, *result.matrix.T])
    else:
        write_table(args.output, None, list(result.matrix.T))


def _read_matrix_option(file: InputFile, names: list[str]) -> Any:
    """Return the matrix of --fixed or --weights, as an array or by pairs of indices in `names`."""
    entries = read_matrix(file, is_correlation=False).for_variables(names)
    if isinstance(entries, dict):
        return {tuple(map(names.index, pair)): value for pair, value in entries.items()}
    return entries


def _warn_of_wrong_diagonal(matrix: Floats, names: list[str], path: str) -> None:
    deviations = np.abs(matrix.diagonal() - 1)
    i = deviations.argmax()
    if deviations[i] > _DIAGONAL_TOLERANCE:
        print_message(
            f"warning: {path}: the diagonal should be 1, but has {matrix[i, i]:g} for {names[i]}; "
            "was it misread?"
        )
