"""Tests of the pickles that this version writes. tests/releases/ has those of earlier ones."""

import importlib
import pickle
import pickletools
import sys
import types

import numpy as np
import pytest
from helpers import run_python
from releases import store

import lhsx
from lhsx._joint.marginals import serialization

RESULTS = {
    name: value
    for name, value in store.objects(checkpoint=None).items()
    if not name.startswith(("error", "function"))
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_pickle_names_nothing_private_and_loses_nothing(name):
    stored = pickle.dumps(RESULTS[name])
    strings = [operand for _, operand, _ in pickletools.genops(stored) if isinstance(operand, str)]
    assert not [string for string in strings if string.startswith("lhsx._")]
    assert store.meaning(pickle.loads(stored)) == store.meaning(RESULTS[name])


def test_a_later_format_is_refused():
    state = RESULTS["sample"].__getstate__() | {"format": 99}
    with pytest.raises(ValueError, match="needs a newer version of lhsx"):
        object.__new__(lhsx.Sample).__setstate__(state)


SOURCE = """
class Own:
    def __init__(self):
        self.width = 2.0

    def ppf(self, p):
        return self.width * p
"""


@pytest.mark.parametrize(
    "later_source",
    [
        "",
        "raise RuntimeError('this library is broken')",
        SOURCE.replace("self.width *", "self.renamed *"),
        SOURCE.replace("self.width *", "3 *"),
    ],
    ids=["class gone", "import fails", "attribute renamed", "other quantiles"],
)
def test_runs_open_even_if_a_marginal_does_not(tmp_path, monkeypatch, later_source):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "a_library.py").write_text(SOURCE)
    own = importlib.import_module("a_library").Own()
    marginals = {"a": lhsx.distributions.truncated(own, 0.5), "b": (0, 1)}
    runs = lhsx.run(lambda x: x["a"] + x["b"], lhsx.sample(30, marginals, corr=0.3, rng=1))
    stored, lazy = pickle.dumps(runs), pickle.dumps(lhsx.LazySample(9, marginals))
    assert pickle.loads(stored).inputs.report().is_latin

    del sys.modules["a_library"]
    (tmp_path / "a_library.py").write_text(later_source)
    opened = pickle.loads(stored)
    assert opened.to_pandas().equals(runs.to_pandas())
    report = str(opened.inputs.report())
    assert "lost" in report
    assert "variable 'a'" in report
    assert "lost" in " ".join(lhsx.summarize(opened).notes)
    with pytest.raises(ValueError, match="lost"):
        lhsx.extend(opened, 60)
    assert len(lhsx.extend(opened, 60, marginals, rng=1).kept) == 30
    with pytest.raises(pickle.UnpicklingError, match="variable 'a'"):
        pickle.loads(lazy)
    sys.modules.pop("a_library", None)


def test_a_class_of_the_script_opens_in_another_process(tmp_path):
    pytest.importorskip("cloudpickle")
    path = tmp_path / "lazy.pickle"
    store = f"""
import pathlib, pickle, lhsx
pathlib.Path({str(path)!r}).write_bytes(pickle.dumps(lhsx.LazySample(1000, [Own()], rng=1)))
"""
    run_python(SOURCE + store)
    assert np.asarray(pickle.loads(path.read_bytes())[:]).mean() == pytest.approx(1, abs=1e-3)


def test_code_that_another_python_stored_is_not_run(monkeypatch):
    pytest.importorskip("cloudpickle")
    own = types.SimpleNamespace(ppf=lambda p: 2 * p)
    s = lhsx.sample(10, [own], rng=1)
    with monkeypatch.context() as patch:
        patch.setattr(serialization, "sys", types.SimpleNamespace(version_info=(3, 1)))
        stored = pickle.dumps(s)
    opened = pickle.loads(stored)
    assert np.array_equal(opened, s)
    assert "Python 3.1" in str(opened.report())


class Narrow:
    scale = 1.0

    def ppf(self, p):
        return 1e9 + self.scale * p


def test_a_change_is_judged_by_the_marginals_spread(monkeypatch):
    stored = pickle.dumps(lhsx.sample(10, [Narrow()], rng=1))
    assert "lost" not in str(pickle.loads(stored).report())
    monkeypatch.setattr(Narrow, "scale", 1.1)
    assert "lost" in str(pickle.loads(stored).report())


def test_a_pickle_names_no_class_of_scipys():
    stored = pickle.dumps(RESULTS["plain sample"])
    strings = [operand for _, operand, _ in pickletools.genops(stored) if isinstance(operand, str)]
    assert not [string for string in strings if string.startswith("scipy")]
