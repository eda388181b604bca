"""The study file: variables, and the correlations between them."""

import contextlib
import dataclasses
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from lhsx._cli.files.matrix_file import Matrix
from lhsx._cli.files.source import FileError, Source
from lhsx._cli.files.study_variables import check_keys, marginal_from
from lhsx._ground import checks
from lhsx._ground.types import Floats, Measure
from lhsx._marginals.variables import Variables, parse_variables
from lhsx._ordering.correlation.target import read_corr

FORMAT = 1
_FORMS = ["pairs", "matrix", "all"]


@dataclass(frozen=True)
class Study:
    variables: Variables
    corr: Floats | None
    measure: Measure
    # Those that it was read from.
    paths: list[str]

    @classmethod
    def read(cls, source: Source) -> Self:
        with _blamed(source):
            document = tomllib.loads(source.decode(source.read()))
            if checks.integer("format", document.get("format", FORMAT)) > FORMAT:
                raise ValueError(f"format {document['format']} needs a newer version of lhsx")
            check_keys(document, ["format", "variables", "correlation"], ["variables"])
            entries, correlation = (_table(document, key) for key in ("variables", "correlation"))
            variables = parse_variables(
                {name: _marginal(source, name, entries) for name in entries}
            )
        with _blamed(source, "[correlation]"):
            check_keys(correlation, [*_FORMS, "measure", "sheet"])
            checks.choice("measure", measure := correlation.get("measure", "pearson"), Measure)
            matrix = _matrix_source(source, correlation)
            corr = _corr(correlation, matrix, list(entries))
            target = None if corr is None else read_corr(corr, variables.names)
        return cls(variables, target, measure, [source.path, *([matrix.path] if matrix else [])])


@contextlib.contextmanager
def _blamed(source: Source, place: str = "") -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except (ValueError, TypeError, OverflowError) as error:
        raise source.fault(error, place) from None


def _table(document: dict[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(table := document.get(key, {}), dict):
        raise TypeError(f"{key} must be a table, written [{key}], got {checks.shown(table)}")
    return table


def _marginal(source: Source, name: str, entries: dict[str, Any]) -> Any:
    with _blamed(source, f"variable {name!r}"):
        if not name.strip():
            raise ValueError("a name must not be empty")
        return marginal_from(entries[name])


def _matrix_source(study: Source, correlation: dict[str, Any]) -> Source | None:
    if "matrix" not in correlation:
        if "sheet" in correlation:
            raise ValueError("sheet needs a matrix file to be in")
        return None
    if not isinstance(name := correlation["matrix"], str):
        raise TypeError(f"matrix must be the name of a file, got {checks.shown(name)}")
    path, sheet = Path(study.path).parent / name, correlation.get("sheet", study.sheet)
    return dataclasses.replace(study, path=str(path), sheet=sheet)


def _corr(correlation: dict[str, Any], source: Source | None, names: list[str]) -> Any:
    if len(forms := [form for form in _FORMS if form in correlation]) > 1:
        raise checks.conflict(forms[0], forms[1], "each gives the whole target")
    if source:
        matrix = Matrix.read(source)
        matrix.refuse(np.abs(matrix.values) > 1 + 1e-12, "a correlation must lie between -1 and 1")
        matrix.refuse(np.diag(matrix.values.diagonal() < 1 - 1e-12), "the diagonal must be 1")
        return matrix.for_variables(names)
    if "all" in correlation:
        return checks.finite("all", correlation["all"])
    return _pairs(correlation["pairs"]) if forms else None


def _pairs(entries: Any) -> dict[tuple[str, str], Any]:
    pairs: dict[tuple[str, str], Any] = {}
    for entry in entries if isinstance(entries, list) else [entries]:
        match entry:
            case [str(first), str(second), value]:
                if pairs.setdefault((first, second), value) != value:
                    raise ValueError(f"the pair {first!r}, {second!r} is given twice")
            case _:
                example = '[["a", "b", 0.5]]'
                raise TypeError(f"pairs must be a list like {example}, got {checks.shown(entry)}")
    return pairs
