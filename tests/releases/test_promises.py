"""What users of 0.1 stored still opens, and what they wrote still runs. See store.py."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy
from helpers import is_latin
from numpy.testing import assert_allclose, assert_array_equal
from releases import store

import lhsx

RELEASE = Path(__file__).with_name("v0_1")
MEANINGS, SIGNATURES, FLAGS = (
    json.loads((RELEASE / f"{name}.json").read_text())
    for name in ("meanings", "signatures", "flags")
)


def opened(name):
    stored = (RELEASE / "pickles" / f"{name}.pickle").read_bytes()
    if b"scipy" in stored and np.lib.NumpyVersion(scipy.__version__) < "1.17.0":
        pytest.skip("it holds objects of SciPy 1.17, which older versions need not open")
    return pickle.loads(stored)


@pytest.fixture
def folder(shell):
    shutil.copytree(RELEASE, ".", dirs_exist_ok=True)
    return shell


@pytest.mark.parametrize("name", MEANINGS)
def test_pickles_mean_the_same_and_can_be_stored_again(name):
    for value in (opened(name), pickle.loads(pickle.dumps(opened(name)))):
        if isinstance(MEANINGS[name], str):
            assert store.meaning(value) == MEANINGS[name]
        else:
            assert_allclose(store.meaning(value), MEANINGS[name], rtol=1e-12)


def test_an_old_sample_can_be_used():
    old = opened("sample")
    assert (old.converged, old.target[0, 1], set(old["soil"])) == (True, 0.6, {"clay", "sand"})
    assert old.report().is_latin
    grown = lhsx.extend(old, 80, rng=1)
    assert len(grown.kept) == 40
    assert grown.sample.report().is_latin


def test_every_kind_of_old_marginal_can_be_extended():
    grown = lhsx.extend(opened("plain_sample"), 24, rng=1)
    assert len(grown.kept) == 12
    assert grown.sample.report().is_latin


def test_other_old_results_can_be_used():
    assert set(opened("lost_marginals")["soil"]) == {"clay", "sand"}
    assert opened("correlate").measure == "spearman"
    extension = opened("extension")
    assert len(extension.kept) + len(extension.new) == 20
    assert is_latin(lhsx.extend(extension, 40).values)
    assert np.linalg.eigvalsh(opened("nearest").matrix)[0] > -1e-12
    assert opened("estimate").replicates.shape == (10, 2)
    assert opened("report").min_distance > 0


def test_old_errors_keep_their_kind():
    model = opened("error_model")
    assert (type(model), model.replicate, model.finished) == (lhsx.ModelError, 1, {0: 1.0})
    assert isinstance(opened("error_memory"), MemoryError)
    assert isinstance(opened("error_infeasible"), ValueError)
    assert isinstance(opened("error_repair"), lhsx.RepairWarning)


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures_only_grow(name):
    old, new = SIGNATURES[name], store.signatures()[name]
    positional = [one for one in old if one[1] == "POSITIONAL_OR_KEYWORD"]
    assert new[: len(positional)] == positional
    assert all(one in new for one in old)
    assert all("_empty" not in one[2] or one[1][:3] == "VAR" for one in new if one not in old)


@pytest.mark.parametrize("command", FLAGS)
def test_flags_only_grow(command):
    now = store.flags()[command]
    assert all(set(words) <= set(now[flag]) for flag, words in FLAGS[command].items())


@pytest.mark.parametrize("study", ["all", "matrix", "sheet"])
def test_old_forms_of_correlation(folder, study):
    rows = np.array(folder.run(f"sample {study}.toml -n 200 --seed 1")[1:], dtype=float)
    assert np.corrcoef(rows.T)[0, 1] == pytest.approx(0.3, abs=1e-3)


@pytest.mark.parametrize("table", ["plain.csv", "extend.csv", "repair.csv", "inspect.csv"])
def test_commands_write_the_same_tables(folder, table):
    new = np.array(folder.run(store.COMMANDS[table]))
    old = np.array([line.split(",") for line in Path(table).read_text().splitlines()])
    assert new.shape == old.shape
    assert_allclose(new[new != old].astype(float), old[new != old].astype(float), rtol=1e-9)


@pytest.mark.parametrize(("table", "rows"), [("sample.csv", 20), ("extend.csv", 40)])
def test_old_tables_are_kept_whole(folder, table, rows):
    header, *body = folder.run(f"extend plain.toml {table} -n {2 * rows} --seed 3")
    kept = np.array(body)[:rows, : header.index("status")]
    old = np.array([line.split(",") for line in Path(table).read_text().splitlines()[1:]])
    assert_array_equal(kept, old[:, : kept.shape[1]])
