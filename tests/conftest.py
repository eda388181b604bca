import contextlib
import csv
import gc
import io
import os
import signal
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from helpers import LOCAL_ONLY, process_pool
from hypothesis import settings

from lhsx._cli.main import main

# Figures must open no window, here or in a subprocess.
os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    # The tests that share the Dask cluster come last, so that its threads disturb no others.
    items.sort(key=lambda item: "dask_client" in item.fixturenames or "[dask" in item.name)


def pytest_collection_finish():
    # Or each full collection of garbage would go through all the libraries that the tests import.
    gc.freeze()


@pytest.fixture
def ctrl_c():
    """A process that was started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="session")
def reference_data():
    if not (folder := os.environ.get("LHSX_REFERENCE_DATA")):
        pytest.skip("LHSX_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder)


@pytest.fixture(scope="session")
def dask_cluster():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL_ONLY)
    with cluster:
        yield cluster


@pytest.fixture
def dask_client(dask_cluster):
    with pytest.importorskip("distributed").Client(dask_cluster, set_as_default=False) as client:
        client.wait_for_workers(2)  # An earlier test may have killed one.
        yield client


@pytest.fixture(params=["serial", "threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("dask_client")
        return
    makers = {"threads": lambda: ThreadPoolExecutor(3), "processes": process_pool}
    with makers.get(request.param, contextlib.nullcontext)() as pool:
        yield pool


class Shell:
    """Runs the command line in a folder of its own."""

    def __init__(self, capture):
        self._capture = capture
        self.log = ""

    def run(self, line, status=0):
        """The rows of standard output. Standard error is left in `log`."""
        try:
            returned = main(line.split() if isinstance(line, str) else line)
        except SystemExit as stop:
            returned = stop.code
        out, err = self._capture.readouterr()
        self.log = err.decode()
        assert returned == status, self.log
        return list(csv.reader(io.StringIO(out.decode())))

    def error(self, line, status=1):
        assert self.run(line, status) == []
        (message,) = [line for line in self.log.splitlines() if not line.startswith("note: ")]
        return message.removeprefix("error: ")

    @staticmethod
    def write(name, content):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.fixture
def shell(tmp_path, monkeypatch, capsysbinary):
    monkeypatch.chdir(tmp_path)
    return Shell(capsysbinary)


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """Work in a new folder, and return the empty one that takes all temporary files."""
    folder = tmp_path / "temporary"
    folder.mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


@pytest.fixture(autouse=True)
def _close_figures():
    """matplotlib warns once 20 are open, which would fail whichever test came next."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
