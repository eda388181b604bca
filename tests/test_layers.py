"""Imports run in one direction."""

import ast
from pathlib import Path

import lhsx

# From the bottom up. Kernels are compiled, and lie below all of these.
ORDER = [
    "_ground",
    *["_marginals", "_repair", "_correlation", "_filling", "_reuse", "_report"],
    *["_result", "distributions"],
    *["_lhs", "_sample", "_correlate", "_multivariate", "_nearest", "_extend", "_inspect"],
    *["_plot", "_engine", "_estimate", "_lazy", "__init__", "_cli", "__main__"],
]
# The interface gives Sample a report() and a plot().
UPWARD = {("_result", "_inspect"), ("_result", "_plot")}
PACKAGE = Path(lhsx.__file__).parent


def imports():
    for path in PACKAGE.rglob("*.py"):
        importer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "lhsx":
                for alias in node.names:
                    yield importer, f"{node.module}.{alias.name}".split(".")[1]


def test_no_module_imports_from_above():
    kernels = {stub.stem for stub in PACKAGE.glob("*.pyi")}
    upward = {
        (importer, imported)
        for importer, imported in imports()
        if imported not in kernels and ORDER.index(imported) > ORDER.index(importer)
    }
    assert upward == UPWARD
