"""Tests of checkpoints: resuming, real crashes, and files that must be left alone."""

import contextlib
import os
import re
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import run_python
from numpy.testing import assert_array_equal
from row_models import Counted, has_a_bug

import lhsx

ROWS = {"row": list(range(40))}
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")
# It logs each run that it finishes. The outputs are long, so that commits take much of the time.
STUDY = """
import os, signal, sys, time
from concurrent.futures import ThreadPoolExecutor
import lhsx

signal.signal(signal.SIGINT, signal.default_int_handler)
log = os.open("log", os.O_WRONLY | os.O_CREAT | os.O_APPEND)

def model(x):
    os.write(log, b"%d\\n" % x["row"])
    return [x["row"] / 7] * 300

{setup}
executor = ThreadPoolExecutor(2) if {threads} else None
lhsx.run(model, {{"row": range(10**5)}}, executor=executor, checkpoint="c.db")
"""


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def execute(script):
    with contextlib.closing(sqlite3.connect("c.db")) as connection:
        connection.executescript(script)


def logged_rows():
    return list(map(int, Path("log").read_text().split())) if Path("log").exists() else []


def start_study(threads=False, setup=""):
    code = STUDY.format(threads=threads, setup=setup)
    return subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE, text=True)


def wait_for_runs(study, count):
    deadline = time.monotonic() + 120
    while len(logged_rows()) < count:
        assert study.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.002)


def count_lost_runs():
    """Resume the study as far as it got, and count the finished runs that had to be repeated."""
    logged = logged_rows()
    # One new row makes sure that something is stored, which removes the journal.
    rows, model = [*sorted(set(logged)), -1], Counted(lambda x: [x["row"] / 7] * 300)
    runs = lhsx.run(model, {"row": rows}, checkpoint="c.db")
    assert_array_equal(runs.outputs[:, -1], np.array(rows) / 7)
    assert not Path("c.db-journal").exists()
    return len(logged) - len(rows) + len(model.rows)


def test_rows_are_recognised_by_their_values():
    soil = lhsx.distributions.categorical(["clay", "sand", None])
    s, model = lhsx.sample(20, {"a": (0, 1), "soil": soil}, rng=1), Counted(lambda x: x["a"])
    runs = lhsx.run(model, s, checkpoint="c.db")
    grown = lhsx.extend(runs, 60, rng=2)
    assert_array_equal(lhsx.run(model, grown, checkpoint=Path("c.db")).outputs, grown.sample["a"])
    assert len(model.rows) == 60
    table = grown.sample.to_pandas().dropna().iloc[::-1, ::-1]
    assert_array_equal(lhsx.run(has_a_bug, table, checkpoint="c.db").outputs, table["a"])
    assert os.listdir() == ["c.db"]


def test_equal_rows_of_a_random_model_keep_their_own_results():
    rng = np.random.default_rng(0)
    first = lhsx.run(lambda x: rng.random(), [[1], [1]], checkpoint="c.db").outputs
    second = lhsx.run(lambda x: rng.random(), [[1.0]] * 3, checkpoint="c.db").outputs
    assert_array_equal(second[:2], first)
    assert len(set(second)) == 3


def test_failed_runs_are_repeated_only_on_request():
    def model(x):
        return [1, 2] if x[0] == 1 else 1 / (x[0] < 20)

    for advice in ("has each message. The first", "held 21 of them"):
        with pytest.warns(UserWarning, match=f"21 of 40 runs failed.*{advice}"):
            lhsx.run(model, ROWS, checkpoint="c.db")
    with pytest.warns(UserWarning, match="21 of 40 runs failed"):
        lhsx.run(model, ROWS, checkpoint="c.db", retry_failed=True)
    mended = Counted()
    assert not lhsx.run(mended, ROWS, checkpoint="c.db", retry_failed=True).failed
    assert [row["row"] for row in mended.rows] == [1, *range(20, 40)]
    assert not lhsx.run(has_a_bug, ROWS, checkpoint="c.db").failed


def test_the_failures_of_a_bug_are_not_kept():
    with pytest.raises(KeyError):
        lhsx.run(has_a_bug, ROWS, checkpoint="c.db")
    assert not lhsx.run(Counted(), ROWS, checkpoint="c.db").failed


def test_a_study_resumes_among_rows_that_fail():
    lhsx.run(Counted(), {"row": range(20)}, checkpoint="c.db")
    with pytest.warns(UserWarning, match="20 of 40 runs failed"):
        lhsx.run(has_a_bug, ROWS, checkpoint="c.db")


def test_a_model_with_other_outputs_is_stopped():
    lhsx.run(lambda x: {"a": 1}, {"row": range(20)}, checkpoint="c.db")
    changed = Counted(lambda x: {"b": 2})
    with pytest.raises(ValueError, match="a changed model needs a new file"):
        lhsx.run(changed, ROWS, checkpoint="c.db")
    assert len(changed.rows) == 8
    assert not lhsx.run(lambda x: {"a": 1}, ROWS, checkpoint="c.db").failed


def test_an_output_that_only_the_later_rows_have():
    lhsx.run(lambda x: {"a": 1}, {"row": range(20)}, checkpoint="c.db")
    with pytest.warns(UserWarning, match="if the model has changed|'b' was not returned"):
        runs = lhsx.run(lambda x: {"a": 1, "b": 2}, ROWS, checkpoint="c.db")
    assert np.nansum(runs.outputs, axis=0).tolist() == [40, 40]


def test_a_file_in_the_documented_format():
    page = (Path(__file__).parents[2] / "docs/architecture.md").read_text(encoding="utf-8")
    execute(
        re.search(r"```sql\n(.*?)```", page, re.S)[1]
        + """INSERT INTO study VALUES ('variables', '["soil", "a"]');
        INSERT INTO runs (id, inputs, occurrence, outputs, output_names, error)
        VALUES (1, '["clay", 0.1]', 0, NULL, NULL, 'diverged'),
            (2, '["clay", 0.1]', 0, '[1.5, 2]', '["u", "v"]', NULL),
            (3, '["sand", 3]', 0, NULL, NULL, 'no mesh');"""
    )
    with pytest.warns(UserWarning, match="row 1: no mesh"):
        runs = lhsx.run(has_a_bug, {"a": [0.1, 3], "soil": ["clay", "sand"]}, checkpoint="c.db")
    assert (runs.output_names, runs.outputs[0].tolist()) == (("u", "v"), [1.5, 2])


@posix
@pytest.mark.parametrize("threads", [False, True])
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_signal_loses_only_the_runs_in_flight(name, threads):
    kills = 3
    for _ in range(kills):
        with start_study(threads) as study:
            wait_for_runs(study, len(logged_rows()) + 100)
            study.send_signal(getattr(signal, name))
            log = study.stderr.read()
    assert name == "SIGKILL" or "The same call resumes" in log
    assert count_lost_runs() <= kills * (2 if threads else 1)


@posix
def test_a_full_disk_loses_only_the_run_in_flight():
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))"
    with start_study(setup=limit) as study:
        assert "OSError: the checkpoint 'c.db' cannot be written" in study.stderr.read()
    assert len(logged_rows()) > 20
    assert count_lost_runs() == 1


def test_a_commit_that_a_crash_left_half_done_is_rolled_back():
    lhsx.run(lambda x: [x[0]] * 300, ROWS, checkpoint="c.db")
    before = Path("c.db").read_bytes()
    run_python(
        "import os, sqlite3; c = sqlite3.connect('c.db'); c.execute('PRAGMA cache_size = 1')\n"
        "c.execute(\"UPDATE runs SET outputs = outputs || 'x'\"); os._exit(0)"
    )
    assert Path("c.db").read_bytes() != before
    assert lhsx.run(has_a_bug, ROWS, checkpoint="c.db").outputs[:, -1].tolist() == ROWS["row"]


def test_a_file_that_another_program_gave_a_write_ahead_log():
    lhsx.run(len, ROWS, checkpoint="c.db")
    execute("PRAGMA journal_mode = WAL")
    for model in (len, has_a_bug):
        assert not lhsx.run(model, {"row": range(50)}, checkpoint="c.db").failed
    assert os.listdir() == ["c.db"]


def test_a_file_in_use():
    def model(x):
        with pytest.raises(OSError, match="is in use"):
            lhsx.run(len, ROWS, checkpoint="c.db")
        # That attempt must not have released the lock.
        code = "import lhsx\ntry: lhsx.run(len, {'row': [1]}, checkpoint='c.db')\n"
        return "is in use" in run_python(code + "except OSError as error: print(error)")

    assert lhsx.run(model, {"row": [0]}, checkpoint="c.db").outputs == [1]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda: Path("c.db").write_text("a,b\n1,2\n"), "is not a checkpoint of lhsx"),
        (lambda: execute("PRAGMA application_id = 0"), "is not a checkpoint of lhsx"),
        (lambda: execute("PRAGMA user_version = 3"), "format 3, which needs a newer version"),
        (lambda: execute("""UPDATE study SET value = '["a"]'"""), r"for the variables \['a'\]"),
        (lambda: execute("DROP TABLE runs"), "is damaged: no such table"),
        (lambda: execute("DELETE FROM study"), "is damaged"),
        (lambda: execute("UPDATE runs SET outputs = 'NaN'"), "is damaged"),
        (lambda: execute("UPDATE runs SET inputs = '[1'"), "is damaged"),
        (lambda: os.truncate("c.db", 5000), "is damaged"),
    ],
)
def test_a_file_that_cannot_be_used_is_left_untouched(spoil, message):
    lhsx.run(len, ROWS, checkpoint="c.db")
    spoil()
    before = Path("c.db").read_bytes(), os.stat("c.db").st_mtime_ns
    for _ in range(2):  # The first attempt must not leave it locked.
        with pytest.raises(ValueError, match=message):
            lhsx.run(len, ROWS, checkpoint="c.db")
    assert (Path("c.db").read_bytes(), os.stat("c.db").st_mtime_ns) == before
    assert os.listdir() == ["c.db"]


def test_paths():
    with pytest.raises(FileNotFoundError, match="absent"):
        lhsx.run(len, ROWS, checkpoint="absent/c.db")
    with pytest.raises(ValueError, match="must be the path of a file"):
        lhsx.run(len, ROWS, checkpoint=".")
    Path("é #%.db").touch()
    for model in (len, has_a_bug):
        assert not lhsx.run(model, ROWS, checkpoint="é #%.db").failed


def test_labels_that_another_process_would_not_recognise():
    s = lhsx.sample(4, {"law": lhsx.distributions.categorical([lambda: 1, lambda: 2])}, rng=1)
    assert sorted(lhsx.run(lambda x: x["law"](), s).outputs) == [1, 1, 2, 2]
    with pytest.raises(ValueError, match="the labels of 'law' must be text or numbers"):
        lhsx.run(len, s, checkpoint="c.db")
