"""These functions read a study: a TOML file of variables, correlations and constraints.

The file is data, and nothing in it is evaluated. docs/command-line.md describes its format.
"""

import contextlib
import math
import re
import tomllib
import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lhsx._joint.constraints import LinearConstraints
from lhsx._joint.dependence import Dependence, check_dependence
from lhsx._joint.distribution import JointDistribution
from lhsx._joint.marginals.variables import Variables, parse_variables
from lhsx._joint.study_file.correlation import read_dependence
from lhsx._joint.study_file.transformed import build_variable
from lhsx._joint.study_file.variables import as_list, check_keys
from lhsx._table.files.input_file import FileError, InputFile
from lhsx._table.files.runs_file import MAX_VARIABLES
from lhsx._table.names import NameIndex
from lhsx._utils import checks
from lhsx._utils.exceptions import warn

_NEWEST_FORMAT = 1
# These only bound work, and are far above what users bring.
_MAX_BYTES = 2**22
_MAX_NESTING = 32
# A dotted key with too many parts, which is refused before the parser spends time on it.
_DEEP_KEY = re.compile(rf"""^[ \t\[]*(?:[\w"' -]+\.){{{_MAX_NESTING}}}""", re.MULTILINE)
# If these two quantiles agree, nearly all of a variable has one value.
_NEARLY_ALL = (0.02, 0.98)


@dataclass(frozen=True)
class Study:
    """The contents of a study file."""

    file: InputFile
    variables: Variables
    # What its other blocks ask for, as the arguments of `Joint`.
    dependence: Dependence
    # The study file and the files that it refers to.
    paths: list[str]

    def distribution(self) -> JointDistribution:
        """Return the joint distribution, after any repair of its target."""
        with _errors_located_in(self.file):
            dependence = check_dependence(self.dependence, self.variables)
            return JointDistribution.of(self.variables).with_dependence(dependence)


def read_study(file: InputFile) -> Study:
    """Read a study, and the files of correlations or reference rows that it names."""
    with _errors_located_in(file):
        document = _parse_toml(file.decode(file.read_bytes(_MAX_BYTES)))
        if checks.integer("format", document.get("format", _NEWEST_FORMAT)) > _NEWEST_FORMAT:
            raise ValueError(f"format {document['format']} needs a newer version of lhsx")
        known = ["format", "variables", "correlation", "constraints", "given"]
        check_keys(document, known, ["variables"])
        variables, field_paths = _read_variables(
            file, _require_table("variables", document["variables"])
        )
        blocks = [
            _require_table("correlation", block)
            for block in as_list(document.get("correlation", []))
        ]
    with _errors_located_in(file, "[correlation]"):
        dependence, paths = read_dependence(file, blocks, variables)
    where, given = (
        _read_constraints(file, document, key, variables) for key in ("constraints", "given")
    )
    return Study(
        file,
        variables,
        dependence | {"where": where, "given": given},
        [file.path, *field_paths, *paths],
    )


@contextlib.contextmanager
def _errors_located_in(file: InputFile, location: str = "") -> Iterator[None]:
    """Prefix the file's name and `location` to any error of input that does not name a file."""
    try:
        yield
    except FileError:
        raise
    except (ValueError, TypeError, OverflowError) as error:
        raise file.error(error, location) from None


def _parse_toml(text: str) -> dict[str, Any]:
    if not _DEEP_KEY.search(text):
        with contextlib.suppress(RecursionError):
            try:
                document = tomllib.loads(text)
            except tomllib.TOMLDecodeError as error:
                raise ValueError(f"{error}{_explain_syntax_error(text, str(error))}") from None
            if _nesting_depth(document) <= _MAX_NESTING:
                return document
    raise ValueError(f"is nested deeper than the limit of {_MAX_NESTING}")


def _explain_syntax_error(text: str, message: str) -> str:
    """Return what to add to tomllib's message: the line, and what a word processor put there."""
    if not (place := re.search(r"at line (\d+), column (\d+)", message)):
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    character = line[int(place[2]) - 1 :][:1]
    if line.startswith("```"):
        return "; remove the ``` of the Markdown code block"
    if not character.isascii():
        name = unicodedata.name(character, "character").lower()
        return f"; replace the {name} (U+{ord(character):04X}) there with a plain character"
    return f", in {checks.short_repr(line.strip())}"


def _nesting_depth(document: dict[str, Any]) -> int:
    """Return the number of levels of tables and arrays, with the document itself as the first."""
    depth = 0
    level: list[Any] = [document]
    while level:
        depth += 1
        contents = (parent.values() if isinstance(parent, dict) else parent for parent in level)
        level = [item for items in contents for item in items if isinstance(item, dict | list)]
    return depth


def _require_table(key: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise TypeError(f"{key} must be a table, written [{key}], got {checks.short_repr(value)}")
    return value


# Variables


def _read_variables(file: InputFile, entries: dict[str, Any]) -> tuple[Variables, list[str]]:
    """Return the variables, and the paths of the files that were read for them."""
    if len(entries) > MAX_VARIABLES:
        raise ValueError(f"has {len(entries):,} variables, and the limit is {MAX_VARIABLES:,}")
    marginals, paths = {}, []
    for name, entry in entries.items():
        with _errors_located_in(file, f"variable {name!r}"):
            if not name.strip():
                raise ValueError("a name must not be empty")
            with warnings.catch_warnings(record=True, action="always") as caught:
                marginals[name], own_paths = build_variable(file, entry, entries)
        paths += own_paths
        for warning in caught:
            warn(f"{file.name}, variable {name!r}: {warning.message}", warning.category)
    variables = parse_variables(marginals)
    _note_too_few_decimals(file, variables.ordinary)
    return variables, paths


def _note_too_few_decimals(file: InputFile, variables: Variables) -> None:
    for name, marginal in zip(variables.names, variables, strict=True):
        if marginal.decimals is not None and not marginal.constant:
            low, high = marginal.ppf(np.array(_NEARLY_ALL))
            if low == high:
                file.note(f"decimals = {marginal.decimals} rounds nearly all of {name} to {low:g}")


# Constraints


def _read_constraints(
    file: InputFile, document: dict[str, Any], key: str, variables: Variables
) -> LinearConstraints | None:
    if not document.get(key):
        return None
    with _errors_located_in(file, f"[[{key}]]"):
        return LinearConstraints(
            [_read_constraint(one, variables.columns) for one in as_list(document[key])]
        )


def _read_constraint(entry: Any, variables: Variables) -> tuple[dict[str, float], float, float]:
    """Return the coefficients by name, and the low and the high bound of their sum."""
    terms = entry.get("coefficients") if isinstance(entry, dict) else None
    if not isinstance(terms, dict) or not terms:
        raise TypeError(
            "each needs coefficients = { a = 1, b = -1 } and low or high, "
            f"got {checks.short_repr(entry)}"
        )
    if "given" in entry:
        raise ValueError("there is no key 'given'; to condition on it, head the block [[given]]")
    check_keys(entry, ["coefficients", "low", "high"])
    if "low" not in entry and "high" not in entry:
        raise ValueError("each needs low or high, or both")
    index = NameIndex(variables.names)
    for name in terms:
        if variables.marginals[index.find("coefficients", name)].labels:
            raise ValueError(f"{name!r} has labels, which cannot be summed")
    low = checks.finite("low", entry["low"]) if "low" in entry else -math.inf
    high = checks.finite("high", entry["high"]) if "high" in entry else math.inf
    coefficients = {name: checks.finite(name, value) for name, value in terms.items()}
    return coefficients, low, high
