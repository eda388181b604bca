"""A timeout, Ctrl-C and the death of Python end a program and its children, and nothing else."""

import _thread
import contextlib
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from programs import PYTHON, Y, heartbeat, is_beating, posix_only, python, start_lhsx, wait_until

import lhsx

pytestmark = pytest.mark.usefixtures("temporary")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it needs /proc")


def wait_for_beats(folder, count):
    wait_until(lambda: len(list(folder.glob("beat-*"))) == count)


@contextlib.contextmanager
def interrupted_after_beats(folder, count):
    thread = threading.Thread(
        target=lambda: (wait_for_beats(folder, count), _thread.interrupt_main())
    )
    thread.start()
    with pytest.raises(KeyboardInterrupt):
        yield
    thread.join()


@pytest.mark.parametrize("option", ["plain", "deaf", pytest.param("apart", marks=linux_only)])
def test_a_timeout_ends_the_program_and_its_child(option, tmp_path):
    program = lhsx.Program(heartbeat(tmp_path, option), outputs=Y, timeout=3)
    with subprocess.Popen(python("input()"), stdin=subprocess.PIPE) as bystander:
        with pytest.raises(lhsx.ModelError, match=r"at its timeout of 3 s\. Its folder"):
            program({"x": 1})
        assert bystander.poll() is None
        bystander.communicate(b"\n")
    assert (tmp_path / "beat-1-child").exists()
    assert not is_beating(tmp_path)


def test_a_child_that_outlives_its_program_does_not_hold_up_the_run(tmp_path):
    child = [*heartbeat(tmp_path)[:-2], str(tmp_path / "beat-{x}"), "child"]
    code = "import subprocess, sys; print('y =', subprocess.Popen(sys.argv[1:]).pid)"
    pid = lhsx.Program(python(code, *child), outputs=Y, folder="runs")({"x": 1})["y"]
    wait_for_beats(tmp_path, 1)
    assert is_beating(tmp_path)
    os.kill(int(pid), signal.SIGTERM)


@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize("threads", [0, 2])
def test_ctrl_c_ends_the_programs_of_its_call_alone(threads, tmp_path, temporary):
    program = lhsx.Program(heartbeat(tmp_path), outputs=Y)
    code = "import os, sys\nwhile not os.path.exists(sys.argv[1]): pass\nprint('y = {x}')"
    other = lhsx.Program(python(code, tmp_path / "go"), outputs=Y)
    with ThreadPoolExecutor(1) as apart, ThreadPoolExecutor(2) as pool:
        future = apart.submit(lhsx.run, other, {"x": [5]})
        with interrupted_after_beats(tmp_path, 2 * max(threads, 1)):
            # It need not be the model itself.
            lhsx.run(lambda x: program(x), {"x": range(9)}, executor=pool if threads else None)
        (tmp_path / "go").touch()
    assert future.result().outputs == 5
    assert not is_beating(tmp_path)
    assert not list(temporary.iterdir())


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_ends_the_programs_on_a_cluster(dask_client, tmp_path):
    program = lhsx.Program(heartbeat(tmp_path), outputs=Y)
    with interrupted_after_beats(tmp_path, 4):
        lhsx.run(program, {"x": range(9)}, executor=dask_client)
    wait_until(lambda: not is_beating(tmp_path), 20)


@pytest.mark.parametrize("how", ["kill", "terminate", pytest.param("ctrl-c", marks=posix_only)])
def test_no_program_outlives_the_command(how, tmp_path):
    (tmp_path / "design.csv").write_text("x\n1\n2\n3\n")
    flags = ["--result", "y=(.)", "-j", "2", "-o", "out.csv"]
    with start_lhsx("run", "design.csv", *flags, "--", *heartbeat(tmp_path, "deaf")) as process:
        wait_for_beats(tmp_path, 4)
        process.send_signal(signal.SIGINT) if how == "ctrl-c" else getattr(process, how)()
        log = process.communicate(timeout=20)[1]
    wait_until(lambda: not is_beating(tmp_path), 20)
    assert how != "ctrl-c" or (process.returncode, log.split()[0]) == (130, "Interrupted.")


def test_a_program_that_asks_for_input_gets_none():
    program = lhsx.Program([*PYTHON, "-c", "input()"], outputs=Y)
    with pytest.raises(lhsx.ModelError, match="EOFError"):
        program({})


@posix_only
def test_a_solver_behind_a_script_has_time_to_clean_up(tmp_path):
    solver = (
        "import signal, sys, time; signal.signal(signal.SIGTERM, lambda *_: "
        "(time.sleep(0.3), open(sys.argv[1], 'w').close(), sys.exit())); time.sleep(60)"
    )
    command = ["sh", "-c", '"$@"; true', "sh", *python(solver, tmp_path / "returned-{x}")]
    with pytest.raises(lhsx.ModelError, match="timeout"):
        lhsx.Program(command, outputs=Y, timeout=3)({"x": 1})
    assert (tmp_path / "returned-1").exists()
