"""Tests of `run`: what a model is given, what it may return, and the executors."""

import collections
import dataclasses
import pathlib
import pickle
import signal
import subprocess
import sys
import threading
import time
import types
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers import process_pool
from numpy.testing import assert_array_equal
from row_models import Counted, dies_at_20, fails_in_every_way, has_a_bug
from scipy import optimize, stats

import lhsx

ROWS = {"row": list(range(40))}
S = lhsx.sample(60, {"width": (1, 2), "height": (0, 4)}, corr=0.5, rng=1)


@dataclasses.dataclass
class Beam:
    peak: float
    level: list
    status: str


def test_what_a_model_is_given():
    marginals = {
        "x": (0, 1),
        "count": stats.poisson(3),
        "soil": lhsx.distributions.categorical(["clay", "sand"]),
        "wet": lhsx.distributions.categorical([True, False]),
        "steps": 100,
        "g": 10.0,
    }
    s, rows = pickle.loads(pickle.dumps(lhsx.sample(6, marginals, rng=1))), []
    lhsx.run(lambda x: rows.append(x) or 0, s)
    assert [dict(row) for row in rows] == s.to_pandas().to_dict("records")
    x = rows[0]
    assert list(map(type, x.values())) == [float, int, str, bool, int, float]
    assert (x[1], x[-1], dict(**x), len(x), 0 in x) == (x["count"], 10.0, dict(x), 6, False)
    with pytest.raises(TypeError):
        x["x"] = 0
    with pytest.raises(TypeError, match="the model is given one row"):
        x[:, 0]
    assert np.asarray(x).tolist() == list(x.values())
    assert_array_equal(lhsx.run(np.asarray, S).outputs, S.values)


def test_a_table_keeps_its_types_and_its_index():
    columns = {"y": [0.5, 1.0], "n": [1, 2], "file": ["b", "a"], "on": [True, False]}
    table = pd.DataFrame(columns | {"seed": [2**63 - 1, 2**63 - 2]}, index=["p", "q"])
    model = Counted()
    frame = lhsx.run(model, table).to_pandas()
    assert repr(model.rows) == repr(table.to_dict("records"))
    assert frame.to_dict() == table.assign(y_output=table.y).to_dict()
    model = Counted()
    lhsx.run(model, np.array([[1, 2]]))
    assert repr(model.rows) == "[{'x0': 1, 'x1': 2}]"


@pytest.mark.parametrize(
    ("returned", "names", "row"),
    [
        (True, ("y",), 1),
        (np.float32(2), ("y",), 2),
        ([3], ("y0",), [3]),
        (np.arange(2), ("y0", "y1"), [0, 1]),
        ({"b": np.ones(1), ("a", 1): 2}, ("b", ("a", 1)), [1, 2]),
        (pd.Series([1, 2], [0.5, 1.5]), (0.5, 1.5), [1, 2]),
        (collections.namedtuple("Point", "u v")(1, 2), ("u", "v"), [1, 2]),
        (np.array([[4.0]]), ("y",), 4),
        (np.array([[4, 5]]), ("y0", "y1"), [4, 5]),
        (np.array([[4], [5]]), ("y0", "y1"), [4, 5]),
        (Beam(1, [2, 3], "ok"), ("peak", "level[0]", "level[1]"), [1, 2, 3]),
        (types.SimpleNamespace(a=1, note=pathlib.Path("log")), ("a",), [1]),
        ({"stress": {"max": 1, "at": {"x": 2}}}, ("stress.max", "stress.at.x"), [1, 2]),
        ({"layers": [{"k": 1}, {"k": 2}]}, ("layers[0].k", "layers[1].k"), [1, 2]),
        ({"g": np.eye(2)}, ("g[0,0]", "g[0,1]", "g[1,0]", "g[1,1]"), [1, 0, 0, 1]),
        ((1, np.array([2, 3]), "ok"), ("y0", "y1[0]", "y1[1]"), [1, 2, 3]),
        (pd.DataFrame({"h": [1, 2], "s": ["a", "b"]}, [0.5, 1]), ("h[0.5]", "h[1.0]"), [1, 2]),
        (pd.DataFrame([{"a": 1, "b": 2}]), ("a", "b"), [1, 2]),
        (np.array([(1, 2)], [("a", int), ("b", float)])[0], ("a", "b"), [1, 2]),
        (optimize.OptimizeResult(fun=1.0, success=True, message="ok"), ("fun", "success"), [1, 1]),
    ],
)
def test_what_a_model_may_return(returned, names, row, tmp_path):
    for model in (lambda x: returned, has_a_bug):
        runs = lhsx.run(model, ROWS, checkpoint=tmp_path / "c.db")
        assert (runs.output_names, runs.outputs.tolist()) == (names, [row] * 40)


def test_forms_that_vary_from_run_to_run():
    mixed = lhsx.run(lambda x: np.array([x[0]]) if x[0] else 0.0, ROWS)
    assert mixed.outputs[:, 0].tolist() == ROWS["row"]
    keyed = lhsx.run(lambda x: {0: x[0], 1: -1} if x[0] % 2 else {1: -1, 0: x[0]}, ROWS)
    assert keyed.outputs.tolist() == [[row, -1] for row in ROWS["row"]]


def test_a_field_whose_form_varies():
    remarked = lhsx.run(lambda x: (x[0], None if x[0] % 5 else "slow"), ROWS)
    assert (remarked.outputs[:, 0].tolist(), remarked.output_names) == (ROWS["row"], ("y0",))
    with pytest.warns(UserWarning, match="in 20 of the runs"):
        ragged = lhsx.run(lambda x: {"peaks": [x[0]] * (1 + x[0] % 2)}, ROWS)
    assert ragged.outputs[:, 0].tolist() == ROWS["row"]
    with pytest.warns(UserWarning, match="'event.t' was not returned"):
        nested = lhsx.run(lambda x: {"a": 1, "event": {"t": 2} if x[0] else None}, ROWS)
    assert nested.output_names == ("a", "event.t")


def test_an_xarray_is_aligned_by_its_coordinates():
    xr = pytest.importorskip("xarray")
    stress = xr.DataArray([[1, 2], [3, 4]], {"part": ["beam", "bolt"], "t": [0.1, 0.1 + 0.2]})
    runs = lhsx.run(lambda x: xr.Dataset({"s": stress[::-1].T if x[0] else stress}), ROWS)
    assert runs.output_names == ("s[beam,0.1]", "s[beam,0.3]", "s[bolt,0.1]", "s[bolt,0.3]")
    assert runs.outputs.tolist() == [[1, 2, 3, 4]] * 40


def test_each_output_keeps_its_own_runs_and_text_is_carried(tmp_path):
    def model(x):
        if x[0] == 4:
            return {"a": np.nan, "status": "diverged"}
        event = [{"t": np.nan}, {"t": None}, {"t": np.inf}, {}, None, {"t": 7}][x[0]]
        return {"a": x[0], "status": "ok", "remark": "late" if x[0] == 5 else None} | event

    for one in (model, has_a_bug):
        with pytest.warns(UserWarning, match="1 of 6 runs failed|'t' was not returned.*infinite"):
            runs = lhsx.run(one, {"row": range(6)}, checkpoint=tmp_path / "c.db")
        assert runs.failed == {4: "the model returned NaN for output 'a'; status is 'diverged'"}
        assert runs.output_names == ("a", "t")
        assert_array_equal(runs.outputs.T, [[0, 1, 2, 3, np.nan, 5], [*[np.nan] * 5, 7]])
        assert runs.text["remark"] == [*[None] * 5, "late"]
        frame = pickle.loads(pickle.dumps(runs)).to_pandas()
        assert frame["status"].tolist() == [*["ok"] * 4, "diverged", "ok"]


def test_a_series_at_times_of_its_own_does_not_fill_the_memory():
    def model(x):
        return {"peak": x[0], "h": pd.Series(1.0, np.arange(5) * (x[0] + 2**0.5))}

    with pytest.warns(UserWarning, match="interpolate a series to the same times"):
        assert lhsx.run(model, ROWS).output_names == ("peak", "h[0.0]")


def test_units_are_converted(tmp_path):
    quantity = pytest.importorskip("pint").UnitRegistry().Quantity

    def model(x):
        heat = quantity(20.0, "degC")
        return {
            "l": quantity(x[0], "m").to("mm" if x[0] % 2 else "m"),
            "T": heat.to("K") if x[0] else heat,
        }

    for one in (model, has_a_bug):
        with pytest.warns(UserWarning, match="'l' is in the unit meter, to which 20"):
            runs = lhsx.run(one, ROWS, checkpoint=tmp_path / "c.db")
        assert runs.outputs == pytest.approx(np.c_[ROWS["row"], [20] * 40])
    assert lhsx.run(lambda x: quantity([1, 2], "kN"), ROWS).outputs[0].tolist() == [1, 2]
    with pytest.warns(UserWarning, match="2 of 40 runs failed|cannot be converted to meter"):
        runs = lhsx.run(lambda x: quantity(1, "m" if x[0] else "s") if x[0] != 1 else 1, ROWS)
    assert list(runs.failed) == [0, 1]


def test_a_model_may_reuse_its_array():
    buffer = np.empty(1)
    runs = lhsx.run(lambda x: buffer.fill(x[0]) or buffer, ROWS)
    assert runs.outputs[:, 0].tolist() == ROWS["row"]


def test_failed_runs_on_each_executor(executor):
    with pytest.warns(UserWarning, match="5 of 40 runs failed") as caught:
        runs = lhsx.run(fails_in_every_way, ROWS, executor=executor)
    assert len(caught) == 1
    assert "must hold real numbers" in runs.failed.pop(8)
    assert runs.failed == {
        0: "the model returned a sequence of 1, where most runs return the outputs ['a', 'b']",
        3: "NeedsTwoArguments: 7: diverged",
        6: "the model returned None",
        11: "ZeroDivisionError: division by zero",
    }
    expected = np.array([[row, 1 / (row - 11 or 1)] for row in range(40)])
    expected[9], expected[[8, *runs.failed]] = (2, 1), np.nan
    expected[5] = 1, np.nan
    assert_array_equal(runs.outputs, expected)

    with pytest.raises(KeyError, match="did you mean 'width'") as error:
        lhsx.run(has_a_bug, S, executor=executor)
    assert "the first 8 runs all failed" in error.value.__notes__[-1]


def test_only_the_first_runs_show_a_bug():
    model = Counted(lambda x: np.inf)
    with pytest.raises(lhsx.ModelError, match="returned inf"):
        lhsx.run(model, ROWS)
    assert [row["row"] for row in model.rows] == [*range(8), 15, 23, 31, 39]
    with pytest.raises(lhsx.ModelError, match=r"got shape \(2, 2\)"):
        lhsx.run(lambda x: np.eye(2), [[1.0]])
    with pytest.warns(UserWarning, match="39 of 40"):
        lhsx.run(lambda x: 1 if x[0] == 7 else np.nan, ROWS)


@pytest.mark.parametrize("threads", [0, 3])
def test_a_table_whose_first_rows_rightly_fail(threads):
    with ThreadPoolExecutor(3) as pool, pytest.warns(UserWarning, match="35 of 40"):
        runs = lhsx.run(lambda x: 1 / (x[0] >= 35), ROWS, executor=pool if threads else None)
    assert runs.outputs[35:].tolist() == [1] * 5


def test_a_call_that_looked_like_a_bug_can_be_continued():
    model = Counted(lambda x: 1 / (x[0] == 20))
    with pytest.raises(ZeroDivisionError) as caught:
        lhsx.run(model, ROWS)
    assert "lhsx.run(model, error.runs)" in caught.value.__notes__[-1]
    with pytest.warns(UserWarning, match="39 of 40"):
        assert lhsx.run(model, caught.value.runs).outputs[20] == 1
    assert len(model.rows) == 40


def test_a_message_keeps_the_name_of_the_output():
    with pytest.raises(lhsx.ModelError, match="returned inf for output 'finance'"):
        lhsx.run(lambda x: {"finance": np.inf}, ROWS)


def test_an_exit_fails_the_run_unless_a_signal_asked_for_it():
    with pytest.warns(UserWarning, match=r"row 1: the model called sys.exit\(3\)"):
        lhsx.run(lambda x: x[0] and sys.exit(3), [[0], [1]])
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        with pytest.raises(SystemExit):
            lhsx.run(lambda x: signal.raise_signal(signal.SIGTERM), ROWS)
    finally:
        signal.signal(signal.SIGTERM, before)


def test_a_program_s_last_words_are_kept():
    def model(x):
        code = f"import sys; sys.exit({'no mesh' if x[0] else 0!r})"
        return subprocess.run(
            [sys.executable, "-c", code], capture_output=True, check=True
        ).returncode

    with pytest.warns(UserWarning, match="exit status 1. Its standard error ended: no mesh"):
        lhsx.run(model, [[0], [1]])


@pytest.mark.parametrize(("tells_its_size", "bound"), [(True, 3), (False, 256)])
def test_the_pending_tasks_are_bounded(tells_its_size, bound):
    futures, pending = [], []

    class Watched(Executor):
        _max_workers = 3 if tells_its_size else None

        def submit(self, *arguments):
            futures.append(pool.submit(*arguments))
            pending.append(sum(not future.done() for future in futures))
            if len(futures) == bound:
                threading.Timer(0.05, gate.set).start()
            return futures[-1]

    gate = threading.Event()
    with ThreadPoolExecutor(3) as pool:
        lhsx.run(lambda x: gate.wait(20), np.zeros((600, 1)), executor=Watched())
    assert max(pending) == bound


def test_a_dead_worker_of_a_process_pool(tmp_path):
    path = tmp_path / "c.db"
    with process_pool() as pool, pytest.raises(BrokenExecutor) as error:
        lhsx.run(dies_at_20, ROWS, executor=pool, checkpoint=path)
    assert "The same call resumes" in error.value.__notes__[-1]
    model = Counted()
    assert lhsx.run(model, ROWS, checkpoint=path).outputs.tolist() == ROWS["row"]
    # Rows 20 to 39 need not have started, and one other task was pending.
    assert len(model.rows) <= 20 + 1


@pytest.mark.slow
def test_a_dead_worker_of_dask_costs_one_row(dask_client, tmp_path):
    with pytest.warns(UserWarning, match="KilledWorker"):
        runs = lhsx.run(dies_at_20, ROWS, executor=dask_client, checkpoint=tmp_path / "c.db")
    model = Counted()
    assert not lhsx.run(model, ROWS, checkpoint=tmp_path / "c.db").failed
    assert 20 in runs.failed
    assert [row["row"] for row in model.rows] == list(runs.failed)


def test_progress(capsys, tmp_path):
    def model(x):
        time.sleep(0.01)
        return 1 / (x[0] - 11)

    with pytest.warns(UserWarning, match="1 of 40"):
        lhsx.run(model, ROWS, progress=True, checkpoint=tmp_path / "c.db")
    assert "40 of 40 runs done, 1 failed" in (log := capsys.readouterr().err)
    assert "00:00 left" in log
    seen = []
    with pytest.warns(UserWarning, match="1 of 42"):
        lhsx.run(model, {"row": range(42)}, progress=seen.append, checkpoint=tmp_path / "c.db")
    assert seen == pytest.approx([40 / 42, 41 / 42, 0.999, 1])


def test_the_analyses_take_the_runs():
    runs = lhsx.run(lambda x: {"area": x["width"] * x["height"]}, S)
    runs = pickle.loads(pickle.dumps(runs))
    outputs = {"area": S["width"] * S["height"]}
    assert str(lhsx.summarize(runs)) == str(lhsx.summarize(S, outputs))
    assert str(lhsx.sensitivity(runs)) == str(lhsx.sensitivity(S, outputs))
    assert lhsx.summarize(runs, S["height"]).mean == pytest.approx(2, abs=0.01)
    assert_array_equal(lhsx.extend(runs, 120, rng=1), lhsx.extend(S, 120, rng=1))
    assert (runs.summary, runs.converged) == (None, None)
    with pytest.raises(ValueError, match="needs the summary of run_until"):
        runs.plot()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": 3}, "model must be callable"),
        ({"inputs": [1.0, 2.0]}, "inputs must be a table"),
        ({"inputs": {"a": [1.0, np.nan]}}, "inputs must be finite"),
        ({"executor": ThreadPoolExecutor}, "executor must be an Executor"),
        ({"checkpoint": True}, "checkpoint must be a path"),
        ({"retry_failed": "no"}, "retry_failed must be True or False"),
        ({"rng": "seed"}, "rng must be"),
        ({"progress": "yes"}, "progress must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lhsx.run(**{"model": len, "inputs": S} | arguments)
