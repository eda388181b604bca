"""Tests with other libraries' executors on local workers, and of pools that cannot start."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import LOCAL_ONLY
from row_models import draws_globally, has_a_bug, sleeps

import lhsx

pytestmark = pytest.mark.slow
TESTS = str(Path(__file__).parents[1])
IMPORTS = """
import multiprocessing, lhsx
from concurrent.futures import ProcessPoolExecutor
"""
MODEL = "def model(x): return x[0]"
CALL = (
    "lhsx.run(model, [[1], [2]], "
    "executor=ProcessPoolExecutor(1, multiprocessing.get_context('spawn')))"
)
GUARD = "if __name__ == '__main__':"


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", TESTS, prepend=os.pathsep)


@pytest.mark.parametrize(
    ("code", "is_script", "cause"),
    [
        (f"{MODEL}\n{CALL}", True, "put the call and the pool under `if __name__"),
        (f"{GUARD}\n {MODEL}\n {CALL}", True, "cannot import `model`"),
        (f"{MODEL}\n{CALL}", False, "defined in a notebook"),
    ],
)
def test_a_pool_that_spawns_names_the_cause(code, is_script, cause):
    Path("study.py").write_text(IMPORTS + code)
    arguments = ["study.py"] if is_script else ["-c", IMPORTS + code]
    log = subprocess.run([sys.executable, *arguments], capture_output=True, text=True).stderr
    assert cause in log.partition("direct cause of the following exception")[2]


def test_dask_s_own_executor_does_not_merge_equal_rows(dask_client):
    runs = lhsx.run(draws_globally, np.zeros((20, 1)), executor=dask_client.get_executor())
    assert len(set(runs.outputs[:, 0])) == 20


def test_an_adaptive_dask_cluster_grows(dask_client):
    # The fixture only puts this test among the last.
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(n_workers=0, threads_per_worker=1, **LOCAL_ONLY)
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        cluster.adapt(minimum=0, maximum=2, interval="100 ms", wait_count=100)
        runs = lhsx.run(sleeps, {"seconds": [0.25] * 40}, executor=client)
    assert len(set(runs.outputs)) == 2


def test_parsl():
    # In a process of its own, because Parsl leaves files and threads open.
    pytest.importorskip("parsl")
    code = """
import lhsx, parsl, pytest, row_models
from parsl.concurrent import ParslPoolExecutor

def stop(fraction):
    if fraction > 0.2:
        raise KeyboardInterrupt

workers = parsl.HighThroughputExecutor(address="127.0.0.1", max_workers_per_node=2)
with ParslPoolExecutor(parsl.Config([workers], usage_tracking=0)) as pool:
    model, rows = row_models.draws_its_own, [[0]] * 20
    expected = lhsx.run(model, rows, rng=1).outputs.tolist()
    assert lhsx.run(model, rows, executor=pool, rng=1).outputs.tolist() == expected
    with pytest.raises(KeyboardInterrupt) as caught:
        lhsx.run(row_models.sleeps, {"seconds": [0.05] * 20}, executor=pool, progress=stop)
    assert caught.value.runs.n_failed <= 15
    with pytest.raises(TypeError, match="use parsl.concurrent.ParslPoolExecutor"):
        lhsx.run(model, rows, executor=workers)
"""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(
        [sys.executable, "-c", code], check=True, env=os.environ | {"PATH": path}, timeout=300
    )


@pytest.mark.filterwarnings("ignore")
def test_submitit_s_jobs_are_recorded_as_they_finish():
    submitit = pytest.importorskip("submitit")
    executor = submitit.AutoExecutor("jobs", cluster="local")
    runs = lhsx.run(sleeps, {"seconds": [0, 0, 0]}, executor=executor, checkpoint="c.db")
    assert len(set(runs.outputs)) == 3
    assert not lhsx.run(has_a_bug, runs, checkpoint="c.db").failed
