"""`Program`, with real processes: what they are given, and what is read from them."""

import json
import math
import os
import pickle
import re
import shutil
import stat
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from programs import PYTHON, Y, posix_only, python
from scipy import stats

import lhsx
from lhsx._study.program import patterns, templates
from lhsx._study.program.batch_files import batch_command_line, check_batch_value

pytestmark = pytest.mark.usefixtures("temporary")
DOUBLE = python("print('y =', 2 * {x})")
SUCCEED = python("print('y = 1')")
AWKWARD = ["a b", "; touch x", "$(touch x)", '"q" \\', "--help", "../up", "{x}", "", "ü\n*"]


def filled(contents, values):
    """The bytes that a run's folder gets for a template."""
    Path("case.inp").write_bytes(contents)
    lhsx.Program(SUCCEED, outputs=Y, files=["case.inp"], folder="runs")(values)
    result = Path("runs/run/case.inp").read_bytes()
    shutil.rmtree("runs")
    return result


def read(output, pattern=r"y = (\S+)"):
    """The result of a program that prints these bytes."""
    Path("output").write_bytes(output)
    code = "import shutil, sys; shutil.copyfileobj(open(sys.argv[1], 'rb'), sys.stdout.buffer)"
    return lhsx.Program(python(code, Path("output").absolute()), outputs={"y": pattern})({})["y"]


def test_every_digit_arrives_on_any_executor(executor):
    Path("case.inp").write_text("{b}")
    code = "print('y =', {a}); print('z =', open('case.inp').read())"
    program = lhsx.Program(python(code), files=["case.inp"], outputs=Y | {"z": r"z = (\S+)"})
    design = lhsx.sample(6, {"a": stats.norm(), "b": (1e-200, 1e-199)}, rng=1)
    runs = lhsx.run(program, design, executor=executor)
    assert runs.output_names == ("y", "z")
    np.testing.assert_array_equal(runs.outputs, design.values)


def test_run_until_and_tail_probability_take_a_program():
    program, inputs = lhsx.Program(DOUBLE, outputs=Y), {"x": stats.norm(5)}
    with ThreadPoolExecutor(2) as pool:
        runs = lhsx.run_until(program, inputs, rtol=0.02, max_runs=100, executor=pool, rng=1)
        tail = lhsx.tail_probability(program, inputs, above=18, max_runs=60, rtol=0.5, rng=1)
    assert runs.summary.mean == pytest.approx([10], rel=0.02)
    assert tail.interval[0] < stats.norm.sf(4) < tail.interval[1]


def test_a_pickle_works_in_another_folder_and_names_no_private_class(monkeypatch, temporary):
    Path("model.py").write_text("print('y =', {x} + 1)")
    stored = pickle.dumps(lhsx.Program([*PYTHON, "model.py"], files=["model.py"], outputs=Y))
    monkeypatch.chdir(temporary)
    assert pickle.loads(stored)({"x": 2}) == {"y": 3}
    assert b"lhsx._" not in stored


def test_formats_vectors_and_other_braces():
    template = (
        b'{"x": {x}, "k": {n:03d}} {x:10.2e}|{w:d}|{v}|{v:.1f}|{v[1]}|{soil:>5}|{{x}}|{}|{other}\n'
        b"wall { type patch; } {x: 1, n: 2} {\n}"
    )
    values = {"x": 0.1 + 0.2, "n": 7, "w": 3.0, "v": np.array([1.0, 0.25]), "soil": "clay"}
    assert filled(template, values) == (
        b'{"x": 0.30000000000000004, "k": 007}   3.00e-01|3|1.0 0.25|1.0 0.2|0.25| clay|'
        b"{0.30000000000000004}|{}|{other}\nwall { type patch; } {x: 1, n: 2} {\n}"
    )


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_a_template_keeps_its_encoding_and_line_ends(encoding):
    text = "a plain title\r\n20 °C\r{größe}\n{soil}"
    expected = text.replace("{größe}", "1.5").replace("{soil}", "Löss")
    assert filled(text.encode(encoding), {"größe": 1.5, "soil": "Löss"}) == expected.encode(
        encoding
    )


def test_any_other_encoding_keeps_its_bytes_and_refuses_a_label_that_it_lacks():
    others = bytes(range(128, 256)) + "応力".encode("shift-jis")
    assert filled(others + b"{x}", {"x": 1}) == others + b"1"
    with pytest.raises(lhsx.ModelError, match=r"'応', which the encoding of case\.inp lacks"):
        filled(others + b"{x}", {"x": "応"})


def test_a_binary_file_is_only_copied():
    binary = b"mesh {x}\n" + bytes(range(256))
    with pytest.warns(UserWarning, match="'x' appears nowhere"):
        assert filled(binary, {"x": 1}) == binary


def test_a_long_template_is_filled_in_blocks_and_may_not_change(monkeypatch):
    monkeypatch.setattr(templates, "_BLOCK_SIZE", 7)
    monkeypatch.setattr(templates, "_MAX_BYTES_HELD", 10)
    assert filled(b"ab {x} c\r\n" * 50, {"x": 12}) == b"ab 12 c\r\n" * 50
    code = "import sys; open(sys.argv[1], 'a').write('!'); print('y = 1')"
    program = lhsx.Program(python(code, Path.cwd() / "case.inp"), files=["case.inp"], outputs=Y)
    # That word means the run's own copy.
    assert not lhsx.run(program, {"x": [1, 2]}).failed
    code = code.replace("sys.argv[1]", "sys.argv[1] + 'p'")
    program = lhsx.Program(python(code, Path.cwd() / "case.in"), files=["case.inp"], outputs=Y)
    with pytest.raises(OSError, match="has changed while") as caught:
        lhsx.run(program, {"x": [1, 2]})
    assert list(caught.value.runs.failed) == [1]


def test_a_template_is_read_anew_for_each_call():
    path = Path("model.py")
    path.write_text("print('y =', {x})")
    program = lhsx.Program([*PYTHON, "model.py"], files=[path], outputs=Y)
    path.write_text("print('y =', -{x})")
    assert lhsx.run(program, {"x": [1]}).outputs == -1


def test_folders_are_copied_whole_and_files_by_their_last_name():
    for name in ("case/system/empty", "scripts"):
        Path(name).mkdir(parents=True)
    Path("case/system/control").write_text("{x}")
    Path("scripts/go.py").write_text("print('y =', open('case/system/control').read())")
    files = ["case", "scripts/go.py"]
    program = lhsx.Program([*PYTHON, "scripts/go.py"], files=files, outputs=Y, folder="a/b")
    assert lhsx.run(program, {"x": [4, 5]}).outputs.ravel().tolist() == [4, 5]
    assert sorted(os.listdir("a/b/run-0002")) == ["case", "go.py", "stderr.txt", "stdout.txt"]
    assert Path("a/b/run-0002/case/system/empty").is_dir()


@posix_only
def test_a_script_among_the_files_keeps_its_permissions_and_is_run_filled():
    Path("go.sh").write_text('#!/bin/sh\n[ "$PWD" = "$(pwd)" ] && echo y = {x}\n')
    Path("go.sh").chmod(0o550)
    program = lhsx.Program(["./go.sh"], files=["go.sh"], outputs=Y, folder="runs")
    # Threads that start programs while others write them meet ETXTBSY.
    with ThreadPoolExecutor(8) as pool:
        runs = lhsx.run(program, {"x": range(300)}, executor=pool)
    assert runs.outputs.ravel().tolist() == list(range(300))
    assert stat.S_IMODE(Path("runs/run-0001/go.sh").stat().st_mode) == 0o550


def test_a_label_stays_one_argument(tmp_path):
    code = "import json, sys; json.dump(sys.argv[1:], open('seen', 'w'))"

    def outputs(folder):
        return {"y": 1, "seen": (folder / "seen").read_text()}

    program = lhsx.Program(python(code, "{label}", "--name={label}", "{x}"), outputs=outputs)
    runs = lhsx.run(program, {"label": AWKWARD, "x": [7] * len(AWKWARD)})
    seen = list(map(json.loads, runs.text["seen"]))
    assert seen == [[label, f"--name={label}", "7"] for label in AWKWARD]
    assert [path.name for path in tmp_path.rglob("*")] == ["temporary"]


@pytest.mark.parametrize("word", ["{label}.out", "./{label}", "--to=./{label}"])
def test_a_label_cannot_lead_a_path_out_of_its_folder(word, tmp_path):
    code = "import sys; open(sys.argv[1].removeprefix('--to='), 'w'); print('y = 1')"
    program = lhsx.Program(python(code, word), outputs=Y, folder="runs")
    labels = ["fine", "../up", "a/../../up", "..\\up", str(tmp_path / "up")]
    with pytest.warns(UserWarning, match="would lead out of its folder"):
        assert list(lhsx.run(program, {"label": labels}).failed) == [1, 2, 3, 4]
    assert not list(tmp_path.rglob("up*"))


def test_a_label_can_name_a_file_of_results_but_not_the_program():
    Path("secret.out").write_text("y = 2")
    command = python("open('a.out', 'w').write('y = 1')", "{label}")
    program = lhsx.Program(command, outputs={"y": ("{label}.out", Y["y"])}, folder=".")
    assert program({"label": "a"}) == {"y": 1}
    with pytest.raises(lhsx.ModelError, match="out of its folder"):
        program({"label": "../secret"})
    with pytest.raises(ValueError, match="cannot choose the program"):
        lhsx.Program(["{label}"], outputs=Y)({"label": "ls"})


def test_the_command_line_of_a_batch_file():
    line = batch_command_line(["C:\\a b\\go.bat", "-1.5e+3", "a,b", "k=1", "", "a b\\"], "cmd")
    assert line == '"cmd" /d /v:off /s /c ""C:\\a b\\go.bat" -1.5e+3 "a,b" "k=1" "" "a b\\\\""'
    for label in ("a&b", "%PATH%", 'a"b', "a|b", "a\nb", "!a!"):
        with pytest.raises(lhsx.ModelError, match="would not take as text"):
            check_batch_value(label)


@pytest.mark.skipif(sys.platform != "win32", reason="it needs Windows")
def test_a_batch_file_gets_a_label_as_one_argument():
    Path("my go.bat").write_text('@echo off\nif "%~2"=="" echo %1> seen\necho y = 1\n')

    def outputs(folder):
        return {"y": 1, "seen": (folder / "seen").read_text().strip()}

    program = lhsx.Program(["./my go.bat", "{label}"], outputs=outputs)
    with pytest.warns(UserWarning, match="would not take as text"):
        runs = lhsx.run(program, {"label": ["a b", "a,b;c=d", "a&echo b"]})
    assert runs.text["seen"] == ['"a b"', '"a,b;c=d"', None]


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "1.5D+03": 1500,
        "-1.5d-3": -0.0015,
        "1.5-103": 1.5e-103,
        "-.25+101": -0.25e101,
        "1.Q2": 100,
        "+7": 7,
        "0.1E+01": 1,
    }.items(),
)
def test_numbers_as_fortran_writes_them(text, value):
    assert read(f"y = 9\r\ny = {text}\r\n".encode(), r"^y = (.*)$") == value


@pytest.mark.parametrize(
    ("output", "pattern", "message"),
    [
        (b"y = 1\ny = *****", r"y = (\S+)", "too wide for its Fortran field"),
        (b"y = 1,5", r"y = (\S+)", "'1,5', which is no number"),
        (b"y = 1_0", r"y = (\S+)", "no number"),
        (b"y = 10-20", r"y = (\S+)", "no number"),
        (b"y = NaN", r"y = (\S+)", "returned NaN"),
        (b"y = 1.5D+03", r"y = ([\d.]+)", "is 1.5D\\+03, but its pattern takes only 1.5"),
        (b"y = 1.5-103", r"y = ([\d.]+)", "takes only 1.5"),
        (b"y = 12.75", r"y = (\d+)", "is 12.75, but its pattern takes only 12;"),
        (b"y = -12.75", r"y.*?([\d.]+)", "is -12.75, but"),
        (b"y = 12.75", r"y.*(\d+\.\d+)", "is 12.75, but its pattern takes only 2.75"),
        (b"y =", r"y =(\d)?", "no number"),
        (b"z = 1", r"y = (\S+)", 'y was not found in the standard output.* ended: "z = 1"'),
        (b"", r"y = (\S+)", "not found"),
    ],
)
def test_what_is_no_result_fails_the_run(output, pattern, message):
    with pytest.raises(lhsx.ModelError, match=f"{message}.* Its folder is "):
        read(output, pattern)


def test_output_in_any_encoding():
    for encoding in ("utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-le"):
        assert read("peak temperature °C 3.5\r\n".encode(encoding), r"^peak .* °C (\S+)$") == 3.5
    assert read(bytes(range(256)) * 9 + b"y = 2\0\xff") == 2
    assert read(b"Y\n  4", re.compile(r"y\s+(\d)", re.IGNORECASE)) == 4


def test_a_match_is_whole_wherever_the_blocks_end(monkeypatch, tmp_path):
    monkeypatch.setattr(patterns, "_BLOCK_BYTES", 32)
    monkeypatch.setattr(patterns, "_MARGIN_BYTES", 20)
    pattern = {"y": patterns.compile_pattern("y", r"(\S+) MPa")}
    for before in range(70):
        text = "7 MPa " + "é" * before + "\r\n" * (before % 3) + " 1234.5678 MPa" + " ü" * 40
        (tmp_path / "out").write_bytes(text.encode())
        with (tmp_path / "out").open("rb") as stream:
            assert patterns.find_numbers(stream, pattern, "out") == {"y": 1234.5678}


def test_large_output_takes_bounded_memory():
    code = (
        "import sys; print('y = 5', flush=True)\n"
        "for _ in range(100): sys.stdout.buffer.write(b'\\xff\\0' * 2**19)"
    )
    tracemalloc.start()
    try:
        assert lhsx.Program(python(code), outputs=Y)({}) == {"y": 5}
        assert tracemalloc.get_traced_memory()[1] < 40 * 2**20
    finally:
        tracemalloc.stop()


def test_results_from_files_and_a_nan_beside_them():
    command = python("open('out.txt', 'w').write('a 1 b NaN'); print('y = 3')")
    outputs = {"a": ("out.txt", r"a (\S+)"), **Y, "b": (Path("out.txt"), r"b (\S+)")}
    result = lhsx.Program(command, outputs=outputs)({})
    assert list(result.items())[:2] == [("a", 1), ("y", 3)]
    assert math.isnan(result["b"])
    with pytest.raises(lhsx.ModelError, match=r"wrote no file out\.txt"):
        lhsx.Program(SUCCEED, outputs=outputs)({})


@pytest.mark.parametrize(
    ("outputs", "message"),
    [(lambda folder: (folder / "no").read_text(), "FileNotFoundError"), (lambda _: None, "None")],
)
def test_a_function_that_finds_no_results_fails_only_its_run(outputs, message):
    def first_only(folder):
        return 1.0 if "y = 0" in (folder / "stdout.txt").read_text() else outputs(folder)

    with pytest.warns(UserWarning, match=f"1 of 2 runs failed.*{message}.*Its folder is"):
        lhsx.run(lhsx.Program(DOUBLE, outputs=first_only), {"x": [0, 1]})


def test_a_failed_run_has_its_cause_and_alone_keeps_its_folder(temporary):
    code = (
        "import sys; print('y = 1'); "
        "sys.stderr.write('x' * 9999 + '\\x1b[31m no\\nlicence\\n'); sys.exit({x})"
    )
    with pytest.warns(UserWarning, match="1 of 3 runs failed"):
        runs = lhsx.run(lhsx.Program(python(code), outputs=Y), {"x": [0, 3, 0]})
    (folder,) = temporary.iterdir()
    assert runs.failed[1].endswith(f'xxx no licence". Its folder is {folder}')
    assert "ended with exit status 3" in runs.failed[1]
    assert len(runs.failed[1]) < 1000
    assert "run-0002" in folder.name


@posix_only
def test_a_crash_names_its_signal():
    with pytest.raises(lhsx.ModelError, match="killed by signal 9"):
        lhsx.Program(python("import os; os.kill(os.getpid(), 9)"), outputs=Y)({})


def test_a_script_that_was_not_copied_is_pointed_out():
    Path("model.py").write_text("print('y = 1')")
    with pytest.raises(lhsx.ModelError, match=r"If it reads model\.py, add that to the files"):
        lhsx.Program([*PYTHON, "model.py"], outputs=Y)({})


def test_nothing_of_the_users_is_overwritten_or_removed():
    Path("runs/run-0001").mkdir(parents=True)
    Path("runs/run-0001/stdout.txt").write_text("mine")
    for _ in range(2):
        lhsx.run(lhsx.Program(DOUBLE, outputs=Y, folder="runs"), {"x": [1]})
    assert len(os.listdir("runs")) == 3
    assert Path("runs/run-0001/stdout.txt").read_text() == "mine"


@posix_only
def test_removing_a_folder_follows_no_link(temporary):
    Path("data").mkdir()
    Path("data/mine").touch()
    code = (
        "import os, sys; os.makedirs('a/b'); os.symlink(sys.argv[1], 'a/link'); "
        "os.chmod('a', 0o500); print('y = 1')"
    )
    lhsx.Program(python(code, Path("data").absolute()), outputs=Y)({})
    assert not list(temporary.iterdir())
    assert Path("data/mine").exists()


def test_a_missing_program_is_one_error(executor, temporary):
    program = lhsx.Program(["no-such-solver", "{x}"], outputs=Y, folder="runs")
    with pytest.raises(FileNotFoundError, match="'no-such-solver' is not on the PATH") as caught:
        lhsx.run(program, {"x": range(50)}, executor=executor, checkpoint="study.db")
    assert not hasattr(caught.value, "runs")
    runs = lhsx.run(
        lhsx.Program(python("print('y = {z}')"), outputs=Y), {"z": [1]}, checkpoint="study.db"
    )
    assert runs.outputs == 1


@posix_only
@pytest.mark.parametrize(
    ("script", "mode", "word", "message"),
    [
        (b"#!/bin/sh\n", 0o644, "./go", "is not executable"),
        (b"echo 1\n", 0o755, "./go", "needs a first line such as"),
        (b"#!/bin/sh\r\n", 0o755, "./go", "that line ends as on Windows"),
        (b"#!/bin/sh\n", 0o755, "go", r"write \./go"),
        (b"#!/bin/sh\n", 0o755, "./og", "does not exist"),
    ],
)
def test_a_program_that_cannot_be_run_is_one_error(script, mode, word, message, temporary):
    Path("go").write_bytes(script)
    Path("go").chmod(mode)
    program, calls = lhsx.Program([word, "{x}"], outputs=Y), []
    with pytest.raises(OSError, match=message):
        lhsx.run(lambda x: calls.append(x) or program(x), {"x": range(50)})
    assert len(calls) == 1
    assert not list(temporary.iterdir())


@pytest.mark.parametrize(
    "typo", ["{laod}", "{olda}", "{Load}", "{ load }", "{load:.3q}", "{loads:.3f}"]
)
def test_a_typo_is_reported_before_any_run(typo):
    program = lhsx.Program([*SUCCEED, typo], outputs=Y, folder="runs")
    with pytest.raises(ValueError, match=r"'load' appears nowhere.*did you mean \{load\}"):
        lhsx.run(program, {"load": [1]})
    assert not Path("runs").exists()
    with pytest.warns(UserWarning, match="like a placeholder for 'load'"):
        lhsx.run(lhsx.Program([*SUCCEED, typo, "{load}"], outputs=Y), {"load": [1]})


def test_other_likely_mistakes_are_reported():
    Path("out.txt").write_text("y = 1")
    command = [*SUCCEED, "${a}", ">", "log", "{w[0]}"]
    program = lhsx.Program(command, files=["out.txt"], outputs={"y": ("out.txt", Y["y"])})
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        program({"a": 1, "v": [1, 2], "w": [1, 2]})
    dollar, unused, operator, stale = (str(one.message) for one in caught)
    assert "dollar sign" in dollar
    assert "['v', 'w[1]'] appear nowhere" in unused
    assert "gets '>' as an argument" in operator
    assert "would give the old results" in stale
    with pytest.raises(ValueError, match=r"\{x:d\} does not fit 0.5"):
        lhsx.run(lhsx.Program([*SUCCEED, "{x:d}"], outputs=Y), {"x": [0.5, 1.5]})


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"command": "solver case.inp"}, TypeError, "list of words"),
        ({"command": []}, ValueError, "begin with a program"),
        ({"command": ["a", None]}, TypeError, "each word"),
        ({"outputs": {}}, ValueError, "map names to patterns"),
        ({"outputs": "y = (.*)"}, TypeError, "map names to patterns"),
        ({"outputs": {"y": "y = .*"}}, ValueError, "one group"),
        ({"outputs": {"y": "(y) = (.*)"}}, ValueError, "got 2"),
        ({"outputs": {"y": "(y"}}, ValueError, "no regular expression"),
        ({"outputs": {"y": 3}}, TypeError, "needs a pattern"),
        ({"outputs": {"y": ("../out", "(.)")}}, ValueError, "inside a run's folder"),
        ({"files": ["missing"]}, FileNotFoundError, "'missing' does not exist"),
        ({"files": ["."]}, ValueError, "holds the working directory"),
        ({"files": ["a"], "folder": "a/runs"}, ValueError, "runs' own folders"),
        ({"files": ["a/x", "x"]}, ValueError, "two of the files"),
        ({"folder": "x"}, ValueError, "is a file"),
        ({"timeout": 0}, ValueError, "timeout must be positive"),
    ],
)
def test_bad_arguments(arguments, error, message):
    Path("a").mkdir()
    for name in ("a/x", "x"):
        Path(name).touch()
    with pytest.raises(error, match=message):
        lhsx.Program(**{"command": ["solver"], "outputs": Y} | arguments)


def test_a_preview_shows_one_run():
    Path("model.py").write_text("# title\nprint('y =', {x:.2f})\n")
    program = lhsx.Program([*PYTHON, "model.py"], files=["model.py"], outputs=Y, folder="runs")
    text = program.preview({"x": [0.126, 5]})
    assert text.endswith("model.py:\n      2  print('y =', 0.13)")
    assert os.listdir("runs/run") == ["model.py"]
    assert program.preview({"x": 2}, run=True).endswith("results: {'y': 2.0}")
    assert "print('y =', 0." in program.preview(lhsx.sample(5, {"x": (0, 0.9)}))


def test_a_checkpoint_notices_a_changed_program():
    def run(template="{x}", pattern=Y["y"], extra=(), timeout=None):
        Path("model.py").write_text(f"print('y =', {template})")
        command = [*PYTHON, "model.py", *extra]
        program = lhsx.Program(
            command, files=["model.py"], outputs={"y": pattern}, timeout=timeout, folder="runs"
        )
        return lhsx.run(program, {"x": [1, 2]}, checkpoint="study.db")

    # Until it has worked, the set-up may change.
    with pytest.raises(lhsx.ModelError, match="not found"):
        run(pattern="z = (.*)")
    run()
    for change, subject in [
        ({"template": "2 * {x}"}, "the file model.py"),
        ({"pattern": "= (.*)"}, "the pattern for y"),
        ({"extra": ["-v"]}, "the command"),
    ]:
        with pytest.raises(ValueError, match=f"{subject} has changed"):
            run(**change)
    assert run(timeout=100).outputs.ravel().tolist() == [1, 2]
    assert len(os.listdir("runs")) == 4


@posix_only
def test_a_checkpoint_warns_of_a_changed_script():
    program = lhsx.Program(["./go", "{x}"], outputs=Y)
    Path("go").touch(0o755)
    Path("go").write_text("#!/bin/sh\necho y = $1\n")
    lhsx.run(program, {"x": [1]}, checkpoint="study.db")
    Path("go").write_text("#!/bin/sh\necho y = ${1}0\n")
    with pytest.warns(UserWarning, match="program's own file has changed"):
        lhsx.run(program, {"x": [1, 2]}, checkpoint="study.db")


@pytest.mark.parametrize(
    ("output", "pattern", "value"),
    [
        (b"It took 12.", r"took (\d+)", 12),
        (b"from 10-12.5", r"-(\S+)", 12.5),
        (b"node7 3.5", r"node7(.*)", 3.5),
        (b"  123456.5", r"^.{5}(.{5})", 456.5),
    ],
)
def test_a_number_may_touch_other_text(output, pattern, value):
    assert read(output, pattern) == value


def test_a_bare_precision_fits_an_integer():
    assert lhsx.Program(python("print('y =', '{x:.2}')"), outputs=Y)({"x": 123}) == {"y": 120}
