"""Small programs for the tests of `Program` and `lhsx run`, and ways to watch their processes."""

import subprocess
import sys
import time
from pathlib import Path

import pytest

# Without the site's packages, it starts several times as fast.
PYTHON = [getattr(sys, "_base_executable", sys.executable), "-I", "-S"]
Y = {"y": r"^y = (\S+)"}
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX")

# It shows that it lives by growing a file, which works alike on every system. So does its child.
HEARTBEAT = """
import os, subprocess, sys, time
path, role = sys.argv[1:3]
if role == "parent":
    command = [sys.executable, "-I", "-S", __file__, path + "-child", "child"]
    subprocess.Popen(command, start_new_session="apart" in sys.argv)
if "deaf" in sys.argv:
    import signal
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
for _ in range(3000):
    with open(path, "a") as file:
        file.write(".")
    time.sleep(0.02)
"""


def python(code, *arguments):
    """The command that runs this code."""
    return [*PYTHON, "-c", code, *map(str, arguments)]


def heartbeat(folder, *options):
    """The command of a program that leaves `beat-X` and `beat-X-child` in the folder."""
    (folder / "heartbeat.py").write_text(HEARTBEAT)
    return [*PYTHON, str(folder / "heartbeat.py"), str(folder / "beat-{x}"), "parent", *options]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_beating(folder):
    def sizes():
        return {path: path.stat().st_size for path in Path(folder).glob("beat-*")}

    before = sizes()
    assert before
    time.sleep(0.4)
    return sizes() != before


def start_lhsx(*arguments):
    """A new process of the command line, which takes Ctrl-C even if the tests do not."""
    code = (
        "import signal, sys; from lhsx._cli.main import main; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main())"
    )
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
