"""Everything that the project shows to users runs."""

import doctest
import importlib
import inspect
import itertools
import pkgutil
import re
import runpy
from pathlib import Path

import pages
import pytest
from helpers import run_python

import lhsx
from lhsx._utils.conflicts import CONFLICTS

ROOT = Path(__file__).parent.parent
# doctest finds the public classes in the package itself, which they name as their module.
MODULES = ["lhsx"] + [
    module.name
    for module in pkgutil.walk_packages(lhsx.__path__, "lhsx.")
    if module.name != "lhsx.__main__"
]
PUBLIC_FUNCTIONS = [
    getattr(module, name)
    for module in (lhsx, lhsx.distributions)
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("function", PUBLIC_FUNCTIONS, ids=lambda function: function.__name__)
def test_help_describes_every_parameter_in_public_terms(function):
    sections = re.split(r"^(\w[\w ]+)\n-+\n", inspect.getdoc(function), flags=re.M)
    sections = dict(zip(sections[1::2], sections[2::2], strict=True))
    assert {"Parameters", "Returns", "Examples"} <= set(sections)
    headings = re.findall(r"^\**(\w[\w, ]*)", sections["Parameters"], re.M)
    documented = set(re.findall(r"\w+", " ".join(headings)))
    assert documented == set(inspect.signature(function).parameters)
    assert not re.search(r"\b_[A-Za-z]|lhsx\._", str(inspect.signature(function)))


def test_docstring_examples():
    for module in ("matplotlib", "dask.array"):
        pytest.importorskip(module)
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.attempted for result in results) > 10
    assert not any(result.failed for result in results)


@pytest.mark.parametrize("page", list(filter(pages.blocks, PAGES)), ids=lambda page: page.name)
def test_code_blocks(page, tmp_path, monkeypatch):
    if any(".plot(" in block["code"] for block in pages.blocks(page)):
        pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    names, _ = pages.run_page(page)
    assert "lhsx" in names


def test_every_citation_leads_to_the_bibliography_and_every_entry_is_cited():
    text = (ROOT / "docs/bibliography.md").read_text(encoding="utf-8")
    entries = set(re.findall(r"^### (.*)", text, re.M))
    manual = [page for page in [*PAGES, *pages.STUDIES] if page.name != "bibliography.md"]
    text = " ".join(page.read_text(encoding="utf-8") for page in manual)
    link = r"\[([^]]+)\]\((?:\.\./)?bibliography\.md#[^)]+\)"
    assert set(re.findall(link, text)) == entries
    assert not re.findall(r"(?:[A-Z]\w+|others) \(?(?:19|20)\d\d\)", re.sub(link, "", text))


def test_the_wheel_in_the_manual_is_of_this_version():
    text = " ".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert set(re.findall(r"lhsx-([\w.]+)-cp", text)) == {lhsx.__version__}


def test_every_benchmark_can_be_imported():
    """They use private names, so a renaming can break them."""
    suites = [path.stem for path in ROOT.glob("bench/[a-z]*.py")]
    code = f"import {', '.join(suites)}; print(sampling.main.__name__)"
    # A line about a missing peer may come first.
    assert run_python(code, PYTHONPATH=str(ROOT / "bench")).splitlines()[-1] == "main"


def test_beam_example(capsys):
    runpy.run_path(str(ROOT / "examples/beam.py"), run_name="__main__")
    assert re.search(
        r"Utilisation: mean 0\.6.*\nFailure probability: 0\.0", capsys.readouterr().out
    )


def test_surrogate_example(capsys):
    runpy.run_path(str(ROOT / "examples/surrogate.py"), run_name="__main__")
    grown, fresh = map(float, re.findall(r"R\^2 = (\S+)", capsys.readouterr().out))
    assert grown > 0.8
    assert grown == pytest.approx(fresh, abs=0.03)


def test_the_manual_lists_the_options_that_exclude_each_other():
    page = (ROOT / "docs/reference.md").read_text(encoding="utf-8")

    def rows(header):
        table = page.partition(header)[2].partition("\n\n")[0].replace("`", "")
        cells = [line.strip("| ").split(" | ") for line in table.splitlines()[2:]]
        return [(first, rest.split(", ")) for first, rest in cells]

    listed = {pair for _, names in rows("| choice |") for pair in itertools.combinations(names, 2)}
    listed |= {(name, step) for step, names in rows("| step | cannot") for name in names}
    assert listed == {pair for pair in CONFLICTS if "corr=None" not in pair}
    assert len(CONFLICTS) == 32
