"""What users of each release stored still opens, and what they wrote still runs. See store.py."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy
from helpers import correlation, is_latin, shortfall_allowed
from numpy.testing import assert_allclose, assert_array_equal
from releases import store

import lhsx

HERE = Path(__file__).parent
RELEASES = ["v0_1", "v0_2", "v0_3", "v0_4"]
each_release = pytest.mark.parametrize("release", RELEASES)
since_0_3 = pytest.mark.parametrize("release", RELEASES[2:])
since_0_4 = pytest.mark.parametrize("release", RELEASES[3:])


def each_entry(kind):
    """Parametrise a test by the entries of each release's JSON file of this kind."""
    files = {release: HERE / release / f"{kind}.json" for release in RELEASES}
    entries = [
        pytest.param(release, name, old, id=f"{release}-{name}")
        for release, file in files.items()
        if file.exists()
        for name, old in json.loads(file.read_text()).items()
    ]
    return pytest.mark.parametrize(("release", "name", "old"), entries)


def each_table(*names):
    """Parametrise a test by those of these tables that each release wrote."""
    found = [(one, name) for one in RELEASES for name in names if (HERE / one / name).exists()]
    return pytest.mark.parametrize(("release", "table"), found)


def opened(release, name):
    stored = (HERE / release / "pickles" / f"{name}.pickle").read_bytes()
    if b"scipy" in stored and np.lib.NumpyVersion(scipy.__version__) < "1.17.0":
        pytest.skip("it holds objects of SciPy 1.17, which older versions need not open")
    return pickle.loads(stored)


def opened_twice(release, name):
    """The stored object, and what becomes of it when today's version stores it again."""
    return opened(release, name), pickle.loads(pickle.dumps(opened(release, name)))


def assert_holds(new, old):
    """Assert that `new` has all of `old`, to within rounding. A dictionary may have grown."""
    if isinstance(old, dict):
        for key in old:
            assert_holds(new[key], old[key])
    elif isinstance(old, list):
        for new_item, old_item in zip(new, old, strict=True):
            assert_holds(new_item, old_item)
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=1e-9, nan_ok=True)
    else:
        assert new == old


def cells(table):
    if table.endswith(".csv"):
        return np.array([line.split(",") for line in Path(table).read_text().splitlines()])
    if table.endswith(".parquet"):
        stored = pytest.importorskip("pyarrow.parquet").read_table(table)
        rows = [stored.column_names, *(row.values() for row in stored.to_pylist())]
        return np.array([["" if cell is None else str(cell) for cell in row] for row in rows])
    rows = openpyxl.load_workbook(table).active.iter_rows(values_only=True)
    return np.array([["" if cell is None else str(cell) for cell in row] for row in rows])


def assert_same_cells(new, old):
    assert new.shape == old.shape
    assert_allclose(new[new != old].astype(float), old[new != old].astype(float), rtol=1e-9)


@pytest.fixture
def folder(shell, release):
    shutil.copytree(HERE / release, ".", dirs_exist_ok=True)
    return shell


@each_entry("meanings")
def test_pickles_mean_the_same_and_can_be_stored_again(release, name, old):
    for value in opened_twice(release, name):
        if isinstance(old, str):
            assert store.meaning(value) == old
        else:
            assert_allclose(store.meaning(value), old, rtol=1e-12)


@each_entry("members")
def test_results_keep_every_public_attribute(release, name, old):
    for value in opened_twice(release, name):
        assert_holds(store.members(value), old)
        assert str(value)
        assert repr(value)


@each_release
def test_an_old_sample_can_be_used(release):
    old = opened(release, "sample")
    assert (old.converged, old.target[0, 1], set(old["soil"])) == (True, 0.6, {"clay", "sand"})
    assert old.report().is_latin
    grown = lhsx.extend(old, 80, rng=1)
    assert len(grown.kept) == 40
    assert grown.sample.report().is_latin


@each_release
def test_every_kind_of_old_marginal_can_be_extended(release):
    grown = lhsx.extend(opened(release, "plain_sample"), 24, rng=1)
    assert len(grown.kept) == 12
    assert grown.sample.report().is_latin


@each_release
def test_other_old_results_can_be_used(release):
    lost = opened(release, "lost_marginals")
    assert set(lost["soil"]) == {"clay", "sand"}
    with pytest.raises(ValueError, match="marginals"):
        lhsx.extend(lost, 16)
    assert opened(release, "correlate").measure == "spearman"
    extension = opened(release, "extension")
    assert len(extension.kept) + len(extension.new) == 20
    assert is_latin(lhsx.extend(extension, 40).values)
    assert np.linalg.eigvalsh(opened(release, "nearest").matrix)[0] > -1e-12
    assert opened(release, "estimate").replicates.shape == (10, 2)
    assert opened(release, "report").min_distance > 0


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("lattice", {"pairing": "lattice"}),
        ("means", {"points": "mean"}),
        ("optimize", {"optimize": "maxpro", "points": "median"}),
        ("t_copula", {"corr": 0.4, "copula_df": 4}),
        ("free_pair", {"corr": {(0, 1): 0.5, (0, 2): np.nan}, "measure": "spearman"}),
    ],
)
def test_an_old_sample_brings_its_options_to_extend(name, options):
    old = opened("v0_2", f"sample_{name}")
    with shortfall_allowed():
        grown = lhsx.extend(old, 90, rng=1)
        spelled_out = lhsx.extend(old.values, 90, store.THREE, rng=1, **options)
    assert_array_equal(grown.values, spelled_out.values)


def test_an_old_sample_brings_its_reference_to_extend():
    old = opened("v0_2", "sample_like")
    grown = lhsx.extend(old, 90, rng=1)
    assert_allclose(correlation(grown.values, "spearman"), old.target, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "lost"),
    [
        ("slices", "slices=3"),
        ("moments", "moments=3"),
        ("where", "where"),
        ("correlated_again", "where"),
        ("singular_normal", "linear"),
    ],
)
def test_extend_names_what_an_old_sample_cannot_bring(name, lost):
    with pytest.warns(UserWarning, match=lost), shortfall_allowed():
        lhsx.extend(opened("v0_2", f"sample_{name}"), 60, rng=1)


def test_old_shares_are_not_extended():
    with pytest.raises(ValueError, match="dirichlet"):
        lhsx.extend(opened("v0_2", "sample_dirichlet"), 60)


@each_release
def test_old_errors_keep_their_kind_and_their_stored_text(release):
    model = opened(release, "error_model")
    assert (type(model), model.replicate, model.finished) == (lhsx.ModelError, 1, {0: 1.0})
    kinds = {
        "model": lhsx.ModelError,
        "memory": MemoryError,
        "infeasible": ValueError,
        "repair": lhsx.RepairWarning,
        "convergence": lhsx.ConvergenceWarning,
        "bias": lhsx.BiasWarning,
    }
    for name, kind in kinds.items():
        stored = (HERE / release / "pickles" / f"error_{name}.pickle").read_bytes()
        for error in opened_twice(release, f"error_{name}"):
            assert isinstance(error, kind)
            assert str(error)
            assert str(error).encode() in stored


@each_entry("signatures")
def test_signatures_only_grow(release, name, old):
    # A parameter that was required may have gained a default.
    required = {one[0]: one[2] for one in old if "_empty" in one[2]}
    new = [[key, kind, required.get(key, value)] for key, kind, value in store.signatures()[name]]
    positional = [one for one in old if one[1] == "POSITIONAL_OR_KEYWORD"]
    assert new[: len(positional)] == positional
    assert all(one in new for one in old)
    assert all("_empty" not in one[2] or one[1][:3] == "VAR" for one in new if one not in old)


@each_entry("flags")
def test_flags_only_grow(release, name, old):
    now = store.flags()[name]
    assert all(set(words) <= set(now[flag]) for flag, words in old.items())


@pytest.mark.parametrize(
    ("release", "study", "measure", "pairs"),
    [
        ("v0_1", "all", "pearson", {(0, 1): 0.3}),
        ("v0_1", "matrix", "pearson", {(0, 1): 0.3}),
        ("v0_1", "sheet", "pearson", {(0, 1): 0.3}),
        ("v0_2", "files", "pearson", {(0, 1): 0.3, (1, 2): 0.0, (2, 3): -0.5}),
        ("v0_2", "like", "spearman", {(0, 1): 31 / 42}),
    ],
)
def test_old_forms_of_correlation(folder, study, measure, pairs):
    rows = np.array(folder.run(f"sample {study}.toml -n 200 --seed 1")[1:], dtype=float)
    for pair, target in pairs.items():
        assert correlation(rows, measure)[pair] == pytest.approx(target, abs=1e-3)


@since_0_3
def test_an_old_conditioned_study_keeps_its_runs(folder):
    old = cells("given.csv")
    new = np.array(folder.run("extend given.toml given.csv -n 40 --seed 1"))
    assert_array_equal(new[:21, :5], old)
    assert (new[1:, 1].astype(float) >= new[1:, 2].astype(float)).all()


def must_not_run(x):
    raise AssertionError("a stored run was repeated")


@since_0_3
def test_an_old_checkpoint_of_run_gives_every_result(folder, release):
    old = opened(release, "runs")
    resumed = store.run_design(must_not_run, old.inputs)
    assert_array_equal(resumed.outputs, old.outputs)
    assert (resumed.output_names, resumed.failed) == (("moment", "shear"), old.failed)
    assert len(old.failed) == 2


@since_0_3
def test_an_old_checkpoint_of_run_until_is_resumed_and_continued(folder, release):
    old = opened(release, "runs_until")
    resumed = store.run_study(must_not_run)
    assert_array_equal(resumed.inputs.values, old.inputs.values)
    assert_array_equal(resumed.outputs, old.outputs)
    new_rows = []
    longer = store.run_study(lambda x: new_rows.append(x) or store.pier(x), max_runs=200)
    assert_array_equal(longer.outputs[:100], old.outputs)
    assert (len(new_rows), longer.inputs.report().is_latin) == (100, True)


@since_0_4
def test_an_old_checkpoint_of_records_keeps_its_series_gaps_and_text(folder, release):
    old = opened(release, "runs_of_records")
    resumed = store.run_design(must_not_run, old.inputs, "records.sqlite")
    assert_array_equal(resumed.outputs, old.outputs)
    assert resumed.output_names == old.output_names
    assert set(resumed.text["state"]) == {"ok"}


@since_0_4
def test_an_old_checkpoint_of_tail_probability_is_resumed_and_continued(folder, release):
    old = opened(release, "tail")
    resumed = store.run_tail(must_not_run)
    assert_array_equal(resumed.runs.outputs, old.runs.outputs)
    new_rows = []
    longer = store.run_tail(lambda x: new_rows.append(x) or store.pier(x), max_runs=96)
    assert_array_equal(longer.runs.outputs[:64], old.runs.outputs)
    assert len(new_rows) == len(longer.runs) - 64 > 0


@since_0_4
def test_an_old_joint_is_the_same_distribution(folder, release):
    for name, new in store.joints().items():
        old = opened(release, name.replace(" ", "_"))
        with shortfall_allowed():
            drawn = [lhsx.sample(60, getattr(one, "joint", one), rng=1) for one in (old, new)]
        assert_allclose(drawn[0].values, drawn[1].values, rtol=1e-9)


@since_0_4
def test_an_old_table_of_vectors_keeps_its_runs(folder):
    old = cells("vectors.csv")
    new = np.array(folder.run("extend vectors.toml vectors.csv -n 40 --seed 1"))
    assert_array_equal(new[:21, : old.shape[1]], old)


needs_python = pytest.mark.skipif(not shutil.which("python"), reason="the stored command is python")


@since_0_4
@needs_python
def test_an_old_program_runs(release):
    runs = lhsx.run(opened(release, "program"), lhsx.sample(3, {"a": (0, 1)}, rng=1))
    assert_array_equal(runs.outputs.ravel(), runs.inputs["a"])


@since_0_4
def test_the_table_and_the_checkpoint_of_an_old_lhsx_run_are_read_alike(folder):
    from_table, from_checkpoint = (
        folder.run(f"summarize {file} --method plain") for file in ("run.csv", "run.csv.db")
    )
    assert from_table == from_checkpoint
    stress = pd.read_csv("run.csv")["stress"]
    assert float(from_table[1][2]) == pytest.approx(stress.mean())


@since_0_4
@needs_python
def test_an_old_lhsx_run_is_resumed_and_continued(folder, temporary):
    old = pd.read_csv("run.csv")
    folder.run(f"run plain.toml -n 40 {store.PROGRAM}")
    new = pd.read_csv("run.csv")
    # A failed run's message names its folder, so it would change if the run were repeated.
    pd.testing.assert_frame_equal(new[:20], old)
    assert new["status"].value_counts().to_dict() == {"ok": 30, "failed": 10}


@pytest.mark.parametrize("release", ["v0_2"])
def test_old_blocks_and_constraints(folder):
    header, *body = folder.run("sample study.toml -n 200 --seed 1")
    load, depth, days, cost, _, width, angle = np.array(body)[:, :7].astype(float).T
    assert header == cells("sample.csv")[0].tolist()
    assert ((days + cost >= 6) & (days + cost <= 50)).all()
    achieved = correlation(np.c_[load, depth, angle, width], "spearman")
    assert_allclose(achieved[[0, 0, 1, 2], [1, 2, 2, 3]], [0.3, 0.3, 0.3, -0.4], atol=1e-3)


@each_table(
    *["plain.csv", "extend.csv", "repair.csv", "inspect.csv", "slices.csv", "sensitivity.csv"],
    *["plain.xlsx", "extend.xlsx", "repair.xlsx"],
    *["plain.parquet", "extend.parquet", "summarize.csv"],
)
def test_commands_write_the_same_tables(folder, release, table):
    old = cells(table)
    folder.run(f"{store.COMMANDS[table]} -o new_{table}")
    if (release, table) == ("v0_2", "sensitivity.csv"):
        # 0.2 coded soil by the alphabet, against the order of the study, and had its sign wrong.
        soil = old[:, 1] == "soil"
        old = old.astype("U32")
        old[soil, 2:5] = -old[soil][:, [2, 4, 3]].astype(float)
    assert_same_cells(cells(f"new_{table}"), old)


@each_table(
    *["sample.csv", "extend.csv", "lattice.csv", "keep_all.csv"],
    *["plain.xlsx", "extend.xlsx", "plain.parquet", "extend.parquet"],
)
def test_old_tables_are_kept_whole(folder, table):
    old = cells(table)[1:]
    keep = "all" if table == "keep_all.csv" else "latin"
    options = f"-n {2 * len(old)} --keep {keep} --seed 3"
    folder.run(f"extend plain.toml {table} {options} -o new_{table}")
    new = cells(f"new_{table}")
    variables = new[0].tolist().index("status")
    assert_array_equal(new[1 : len(old) + 1, :variables], old[:, :variables])


@pytest.mark.parametrize(
    ("alpha", "options", "first_shares"),
    [
        ([6, 3, 1], {}, [0.6860248851, 0.6980530148, 0.4403154097]),
        ([6, 3, 1], {"slices": 2}, [0.674676034, 0.4333537154, 0.7574605248]),
        ({"a": 0.02, "b": 2}, {"points": "median"}, [1.648e-07, 0.0, 0.0027462833]),
    ],
)
def test_plain_shares_are_those_that_0_3_drew(alpha, options, first_shares):
    shares = lhsx.dirichlet(6, alpha, pairing="random", rng=1, **options)
    assert shares.values[:3, 0] == pytest.approx(first_shares, abs=1e-9)
