"""Tests that finished runs survive an exception, and whatever happens to their checkpoint."""

import contextlib
import errno
import io
import json
import os
import pickle
import re
import shutil
import sqlite3
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import process_pool, run_python
from numpy.testing import assert_array_equal
from row_models import Counted, draws_its_own, has_a_bug

import lhsx
from lhsx._study import batches
from lhsx._study.running import checkpoint_file, file_lock, rescue

ROWS = {"row": list(range(40))}
PATH = "sync/c.db"
SQUARE = {"a": (0, 1), "b": (0, 1)}
posix = pytest.mark.skipif(os.name != "posix", reason="Windows cannot replace an open file")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    os.mkdir("sync")


def with_events(events, model=lambda x: x[0]):
    """A model that calls `events[k]` in its k-th run."""
    counted = Counted(lambda x: (events.get(len(counted.rows), int)(), model(x))[1])
    return counted


def interrupt():
    raise KeyboardInterrupt


def test_an_interrupted_call_hands_over_its_runs(monkeypatch):
    def stochastic(x):
        return {"y": x.rng.random(), "status": "ok"}

    monkeypatch.setattr(rescue, "_SECONDS_WORTH_A_FILE", 0)
    model, whole = with_events({11: interrupt}, stochastic), lhsx.run(stochastic, ROWS, rng=1)
    with pytest.raises(KeyboardInterrupt) as caught:
        lhsx.run(model, ROWS, rng=1)
    (note,) = caught.value.__notes__
    assert "The 10 finished runs are in this exception's attribute `runs`" in note
    assert list(caught.value.runs.failed) == list(range(10, 40))
    saved = pickle.loads(Path(re.search(r"lhsx-runs-\w+.pickle", note)[0]).read_bytes())
    assert lhsx.run(model, saved, checkpoint=PATH).to_pandas().equals(whole.to_pandas())
    assert len(model.rows) == 41
    assert_array_equal(lhsx.run(has_a_bug, ROWS, checkpoint=PATH).outputs, whole.outputs)


@pytest.mark.filterwarnings("ignore:1 of 40")
@pytest.mark.parametrize(
    "result",
    [
        lambda x: x[0] or {"status": "diverged"},
        lambda x: {"y0": x[0], "y1": 1},
        lambda x: (x[0], "ok"),
    ],
)
def test_a_continued_call_gives_what_a_whole_one_does(result):
    with pytest.raises(KeyboardInterrupt) as caught:
        lhsx.run(with_events({11: interrupt}, result), ROWS)
    lhsx.run(result, caught.value.runs, checkpoint=PATH)
    stored = lhsx.run(result, ROWS, checkpoint=PATH)
    assert stored.to_pandas().equals(lhsx.run(result, ROWS).to_pandas())


def test_any_error_hands_over_the_runs():
    with ThreadPoolExecutor(2) as pool, pytest.raises(ZeroDivisionError) as caught:
        lhsx.run(lambda x: 1, ROWS, executor=pool, progress=lambda done: 1 / (done < 0.5))
    assert 20 <= np.nansum(caught.value.runs.outputs) <= 22
    # Warnings are errors here.
    with pytest.raises(UserWarning, match="1 of 40") as caught:
        lhsx.run(lambda x: 1 / x[0], ROWS)
    mended = Counted()
    assert not lhsx.run(mended, caught.value.runs, retry_failed=True).failed
    assert len(mended.rows) == 1
    with pytest.raises(KeyboardInterrupt) as caught:
        lhsx.run_until(with_events({71: interrupt}), SQUARE, atol=1e-9, max_runs=200)
    assert_array_equal(caught.value.runs.outputs[:70], caught.value.runs.inputs["a"][:70])


def test_a_failure_of_the_analysis_keeps_the_runs(monkeypatch):
    monkeypatch.setattr(batches, "summarize_runs", lambda *_: [][0])
    with pytest.warns(lhsx.ConvergenceWarning, match="its analysis raised IndexError"):
        runs = lhsx.run_until(lambda x: x["a"], SQUARE, atol=1, max_runs=200)
    assert (runs.converged, runs.outputs.tolist()) == (False, runs.inputs["a"].tolist())


@posix
@pytest.mark.parametrize("moment", [20, 40])
@pytest.mark.parametrize(
    "mishap",
    [
        lambda: os.remove(PATH),
        lambda: shutil.rmtree("sync"),
        lambda: os.rename("sync", "moved"),
        lambda: os.replace("old.db", PATH),
        lambda: shutil.copy("old.db", PATH),
        lambda: os.truncate(PATH, 0),
    ],
)
def test_a_checkpoint_that_is_replaced_or_deleted_is_written_again(mishap, moment):
    model = with_events({10: lambda: shutil.copy(PATH, "old.db"), moment: mishap})
    with pytest.warns(UserWarning, match="was replaced or deleted.*were written again"):
        lhsx.run(model, ROWS, checkpoint=PATH)
    assert lhsx.run(has_a_bug, ROWS, checkpoint=PATH).outputs.tolist() == ROWS["row"]
    assert os.listdir("sync") == ["c.db"]


@posix
def test_the_runs_of_the_file_that_replaced_it_are_kept_too():
    lhsx.run(lambda x: x[0], {"row": range(40, 50)}, checkpoint="other.db")
    with pytest.warns(UserWarning, match="was replaced"):
        lhsx.run(with_events({9: lambda: os.replace("other.db", PATH)}), ROWS, checkpoint=PATH)
    assert not lhsx.run(has_a_bug, {"row": range(50)}, checkpoint=PATH).failed


@posix
def test_another_kind_of_file_at_the_path_is_left_alone():
    with pytest.warns(UserWarning, match="so the runs are now in") as caught:
        lhsx.run(with_events({9: lambda: Path(PATH).write_text("mine")}), ROWS, checkpoint=PATH)
    assert Path(PATH).read_text() == "mine"
    (spare,) = Path("sync").glob("c.recovered-*.db")
    assert spare.name in str(caught[0].message)
    assert not lhsx.run(has_a_bug, ROWS, checkpoint=spare).failed


@posix
def test_a_study_is_written_again_with_its_design():
    def both():
        os.remove(PATH)
        interrupt()

    model, options = with_events({70: both}), {"atol": 0.002, "max_runs": 400, "checkpoint": PATH}
    with pytest.raises(KeyboardInterrupt):
        lhsx.run_until(model, SQUARE, **options)
    assert len(lhsx.run_until(model, SQUARE, **options)) == len(model.rows) - 1


def test_a_model_may_change_the_working_directory():
    lhsx.run(with_events({3: lambda: os.chdir("sync")}), ROWS, checkpoint=PATH)
    assert not lhsx.run(has_a_bug, ROWS, checkpoint="c.db").failed


@posix
def test_the_lock_holds_when_the_model_copies_the_folder():
    def model(x):
        shutil.copytree("sync", "copy")
        return run_python(
            f"""
import lhsx, sqlite3
try: lhsx.run(len, {{'row': [1]}}, checkpoint={PATH!r})
except OSError as error: print(error)
try: sqlite3.connect({PATH!r}, timeout=0).execute('DELETE FROM runs')
except sqlite3.Error as error: print(error)
"""
        ), 0

    (log,) = lhsx.run(model, {"row": [0]}, checkpoint=PATH).text["y0"]
    assert "is in use" in log
    assert "database is locked" in log


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_workers_do_not_keep_the_lock():
    with process_pool("fork") as pool:
        for rows in (range(5), range(10)):
            runs = lhsx.run(draws_its_own, {"row": rows}, executor=pool, checkpoint=PATH)
    assert not runs.failed


def test_a_file_system_without_locks(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(file_lock, "_lock", refuse)
    for model in (len, has_a_bug):
        with pytest.warns(UserWarning, match="does not support locks"):
            assert not lhsx.run(model, ROWS, checkpoint=PATH).failed


@posix
def test_commits_ask_macos_for_a_full_flush():
    from lhsx._study.running.database import Database

    with contextlib.closing(Database(os.path.abspath(PATH), PATH, 2)) as database:
        assert database.read("PRAGMA fullfsync") == [(1,)]


class TestRoundedDesigns:
    @pytest.fixture
    def runs(self):
        soil = lhsx.distributions.categorical(["clay", "sand"])
        marginals = {
            "a": (0, 1e-3),
            "b": (1e4, 1e6),
            "n": lhsx.distributions.integer(1, 3),
            "s": soil,
        }
        return lhsx.run(draws_its_own, lhsx.sample(60, marginals, rng=1), checkpoint=PATH)

    @pytest.mark.parametrize("suffix", ["xlsx", "csv"])
    def test_a_saved_design_is_matched(self, runs, suffix):
        kind = "excel" if suffix == "xlsx" else "csv"
        getattr(runs.inputs.to_pandas(), f"to_{kind}")(f"d.{suffix}", index=False)
        table = getattr(pd, f"read_{kind}")(f"d.{suffix}")
        assert suffix == "csv" or not np.array_equal(table["a"], runs.inputs["a"])
        assert_array_equal(lhsx.run(has_a_bug, table, checkpoint=PATH).outputs, runs.outputs)

    @pytest.mark.parametrize(
        "rounded",
        [
            lambda x: x.map(lambda value: float(f"{value:.4g}")),
            lambda x: x.round(6),
            lambda x: pd.read_json(io.StringIO(x.to_json())),
            lambda x: x.astype(np.float32),
        ],
    )
    def test_fewer_digits_are_refused_before_any_run(self, runs, rounded):
        table = runs.inputs.to_pandas()
        table[["a", "b"]] = rounded(table[["a", "b"]])
        with pytest.raises(ValueError, match=r"60 rows differ.*only by rounding"):
            lhsx.run(pytest.fail, table, checkpoint=PATH)

    def test_steps_from_round_numbers_are_run(self):
        base, model = lhsx.lhs(10, 3, rng=1).round(2), Counted()
        for step in (0, 1e-4, -1e-4):
            lhsx.run(model, base + np.array([step, 0, 0]), checkpoint=PATH)
        assert len(model.rows) == 30

    def test_other_rows_are_run(self, runs):
        table = runs.inputs.to_pandas()
        grid = table.assign(a=np.arange(60) % 6 * 2e-4, b=np.arange(60) // 6 * 1e5)
        for other in (table.assign(a=table.a * (1 + 1e-8)), table.assign(n=table.n + 3), grid):
            model = Counted()
            lhsx.run(model, other, checkpoint=PATH)
            assert len(model.rows) == 60


class TestMigration:
    @pytest.fixture
    def rows(self):
        shutil.copy(Path(__file__).parents[1] / "releases/v0_3/run.sqlite", PATH)
        ((names,),) = self.query("SELECT value FROM study WHERE key = 'variables'")
        stored = self.query("SELECT inputs FROM runs WHERE error IS NULL")
        return pd.DataFrame([json.loads(one) for (one,) in stored], columns=json.loads(names))

    @staticmethod
    def query(statement):
        with contextlib.closing(sqlite3.connect(PATH)) as connection:
            return connection.execute(statement).fetchall()

    def test_reading_leaves_the_file_as_it_is(self, rows):
        before = Path(PATH).read_bytes()
        assert not lhsx.run(has_a_bug, rows, checkpoint=PATH).failed
        assert Path(PATH).read_bytes() == before

    def test_a_new_run_brings_format_2_and_keeps_the_old_ones(self, rows):
        old, more = self.query("SELECT * FROM runs"), pd.concat([rows, rows[:1]])
        result = {"moment": 1, "shear": np.nan, "status": "ok"}
        for model in (lambda x: result, has_a_bug):
            assert lhsx.run(model, more, checkpoint=PATH).text["status"][-1] == "ok"
        assert [row[:6] for row in self.query("SELECT * FROM runs")[:-1]] == old
        assert self.query("PRAGMA user_version") == [(2,)]

    def test_a_migration_that_fails_halfway_changes_nothing(self, rows, monkeypatch):
        first, second = checkpoint_file._MIGRATIONS
        monkeypatch.setattr(checkpoint_file, "_MIGRATIONS", (first, [second[0], "nonsense"]))
        before = Path(PATH).read_bytes()
        with pytest.raises(ValueError, match="nonsense"):
            lhsx.run(pytest.fail, pd.concat([rows, rows[:1]]), checkpoint=PATH)
        assert Path(PATH).read_bytes() == before
