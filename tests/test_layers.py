"""Imports run in one direction."""

import ast
import graphlib
import re
from pathlib import Path

import lhsx

# From the bottom up.
ORDER = [
    *["_kernels", "_switch", "_legacy", "_utils", "_linalg", "_table", "_joint", "_design"],
    *["_results", "_study", "_api", "_cli", "distributions", "typing", "__init__", "__main__"],
]
PACKAGE = Path(lhsx.__file__).parent
SOURCES = [*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.pyi")]


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_no_import_goes_upward_or_through_the_top():
    for path in SOURCES:
        layer = path.relative_to(PACKAGE).with_suffix("").parts[0]
        for module in imported_by(path):
            package, below, *_ = [*module.split("."), "__init__"]
            if package == "lhsx":
                assert ORDER.index(below) <= ORDER.index(layer), f"{path} imports {module}"


def test_no_modules_import_each_other():
    imports = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): set(imported_by(path))
        for path in SOURCES
    }
    assert "lhsx._joint.joint" in graphlib.TopologicalSorter(imports).static_order()


def test_only_the_table_layer_asks_which_library_a_table_is_from():
    signs = re.compile(r"\biloc\b|column_names\"|__arrow_c_stream__\"|__dataframe__|\"coords\"")
    for path in SOURCES:
        # The overloads of nearest_correlation describe a DataFrame to type checkers.
        if "_table" not in path.parts and path != PACKAGE / "_api/nearest_correlation.py":
            assert not signs.search(path.read_text(encoding="utf-8")), path
