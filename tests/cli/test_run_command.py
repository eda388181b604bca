"""`lhsx run`, and the commands that read what it writes."""

import csv
import itertools
import os
import re
import shutil
import signal
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from programs import PYTHON, posix_only, python, start_lhsx, wait_until
from scipy import stats

import lhsx
from lhsx._study.running.checkpoint import open_checkpoint
from lhsx._study.running.checkpoint_file import read_copy

STUDY = """
[variables]
a = { distribution = "normal", mean = 5, sd = 1 }
b = { distribution = "uniform", low = 0, high = 1 }
soil = { distribution = "categorical", values = ["clay", "fine sand", "none"] }
"""
# It logs each run, fails above a limit, and waits for as long as the file "hold" is beside the log.
MODEL = """
import os, sys, time
home = sys.argv[1]
with open(home + "/log", "a") as log:
    log.write("{a}\\n")
while os.path.exists(home + "/hold") and len(open(home + "/log").readlines()) > 5:
    time.sleep(0.02)
if os.path.exists(home + "/limit") and {a} > float(open(home + "/limit").read()):
    sys.exit("diverged;\\nsorry")
print("sum =", {a} + {b}, "{soil}")
open("out.txt", "w").write("product = " + str({a} * {b}))
"""
RESULTS = ["--result", r"sum=sum = (\S+)", "--result", r"product@out.txt== (\S+)"]


@pytest.fixture(autouse=True)
def _files(temporary):
    Path("study.toml").write_text(STUDY)
    Path("model.py").write_text(MODEL)
    Path("log").touch()


def line(flags):
    command = [*PYTHON, "model.py", str(Path.cwd())]
    return ["run", *flags.split(), *RESULTS, "--file", "model.py", "--", *command]


def table(path="out.csv"):
    with open(path, encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def numbers(name, path="out.csv"):
    return np.array([float(row[name] or "nan") for row in table(path)])


def n_runs():
    return len(Path("log").read_text().splitlines())


@pytest.fixture
def design(shell):
    shell.run("sample study.toml -n 20 --seed 1 -o design.csv")


@pytest.mark.usefixtures("design")
def test_a_table_is_run_and_the_other_commands_read_it_without_flags(shell):
    shell.run(line("design.csv -j 2 -o out.csv"))
    assert list(table()[0]) == ["a", "b", "soil", "run", "sum", "product", "status", "message"]
    assert [list(row.values())[:3] for row in table()] == [
        list(row.values()) for row in table("design.csv")
    ]
    assert numbers("run").tolist() == list(range(1, 21))
    assert numbers("product").tolist() == (numbers("a") * numbers("b")).tolist()

    for path in ("out.csv", "out.csv.db"):
        means = {r[0]: float(r[2]) for r in shell.run(f"summarize {path}") if r[1] == "mean"}
        assert means == pytest.approx({name: numbers(name).mean() for name in ("sum", "product")})
        ranked = [row[:2] for row in shell.run(f"sensitivity {path}")[1:]]
        assert ranked == [[y, x] for y in ("sum", "product") for x in "ab"]
        assert len(shell.run(f"extend study.toml {path} -n 40")) == 41
    assert "would be lost" in shell.error("extend study.toml out.csv.db -n 40 -o out.csv.db")

    shell.run("extend study.toml out.csv -n 40 -o more.csv")
    for _ in range(2):
        shell.run(line("more.csv -o more.csv"))
    assert n_runs() == 40
    assert table("more.csv")[:20] == table()
    assert numbers("run", "more.csv").tolist() == list(range(1, 41))
    assert not list(Path().glob("*previous*"))


@pytest.mark.parametrize("name", ["out.xlsx", "out.parquet", "out.csv.gz"])
def test_other_formats(shell, name):
    pytest.importorskip("openpyxl" if "xlsx" in name else "pyarrow")
    Path("limit").write_text("6")
    for _ in range(2):
        shell.run(line(f"study.toml -n 12 --seed 1 -o {name}"))
    shell.run(f"summarize {name}")
    assert "inputs: a, b; results: sum, product;" in shell.log
    shell.run(line(f"{name} -o {name}"))
    assert n_runs() == 12
    assert not list(Path().glob("*previous*"))


def test_cells_reach_the_program_as_they_were_written(shell):
    shell.write(
        "design.csv",
        "id;n;x;code;seed;mesh;label;remark\n"
        "c1;3;0,5;007;12345678901234567891;1;a, b;\nc2;4 000;2;010;3;auto;none;slow\n",
    )
    command = python("import sys; print(*sys.argv[1:], 'y = 1', sep='|')")
    words = ["{n}", "{x}", "{code}", "{seed}", "{mesh}", "{label}"]
    flags = ["--result", "y=y = (.)", "--folder", "runs"]
    rows = shell.run(["run", "design.csv", *flags, "--", *command, *words])
    printed = [Path(f"runs/run-000{i}/stdout.txt").read_text() for i in (1, 2)]
    assert printed == [
        "3|0.5|007|12345678901234567891|1|a, b|y = 1\n",
        "4000|2.0|010|3|auto|none|y = 1\n",
    ]
    assert rows[0][-6:] == ["run", "y", "status", "message", "id", "remark"]
    assert "warning" not in shell.log


def test_rows_with_results_are_kept_and_their_numbers_name_the_folders(shell):
    shell.write(
        "design.csv",
        "run,a,b,soil,sum,product,status\n7,1,1,clay,9,8,mine\n8,2,1,clay,,5,mine\n"
        "10,3,1,clay,-999,-999,mine\n",
    )
    shell.run(line("design.csv --missing -999 --folder runs -o out.csv"))
    assert numbers("sum").tolist() == [9, 3, 4]
    assert sorted(os.listdir("runs")) == ["run-0008", "run-0010"]
    assert "1 rows were run again, and have another product" in shell.log
    assert (table()[0]["lhsx_status"], table()[0]["status"]) == ("ok", "mine")
    shell.run("summarize out.csv")
    assert "inputs: a, b; results: sum, product;" in shell.log


def test_a_result_that_the_table_no_longer_has_is_not_taken_from_the_checkpoint(shell):
    for first in ("9,9", ","):
        shell.write("design.csv", f"a,b,soil,sum,product\n1,1,clay,{first}\n2,1,clay,,\n")
        shell.run(line("design.csv -o out.csv"))
    assert (numbers("sum").tolist(), n_runs()) == ([2, 3], 2)


def test_only_the_programs_results_and_numeric_inputs_are_analysed(shell):
    rows = (f"{i * 0.37 % 1},{i * 0.73 % 1},{('01', 'x')[i % 2]},{i % 3 or ''}" for i in range(12))
    shell.write("design.csv", "\n".join(["a,b,soil,cost", *rows]))
    shell.run(line("design.csv -o out.csv"))
    shell.run("sensitivity out.csv")
    assert "inputs: a, b; results: sum, product;" in shell.log
    shell.write("design.csv", "a,b,soil,Sum\n1,1,clay,2\n")
    assert "the column 'Sum', but the result is 'sum'" in shell.error(line("design.csv"))


def test_the_same_braces_are_placeholders_after_a_run_in_place(shell):
    shell.write("out.csv", "run,x\n-,m\n4,1.5\n6,2.5\n")
    command = python("import sys; print(*sys.argv[1:], 'y = 1')", "{run}{x}{y}{status}{lhsx_run}")
    words = ["run", "out.csv", "-o", "out.csv", "--result", "y=y = (.)", "--folder", "runs"]
    shell.run([*words, "--", *command])
    assert "-,m" in Path("out.previous.csv").read_text()
    shell.write("out.csv", Path("out.csv").read_text() + "7,3.5,,,,\n")
    shell.run([*words, "--", *command])
    assert Path("runs/run-0003/stdout.txt").read_text() == "73.5{y}{status}{lhsx_run} y = 1\n"


def test_a_vector_fills_one_placeholder(shell):
    shell.write("study.toml", '[variables]\nv = { distribution = "dirichlet", alpha = [1, 2, 3] }')
    command = python("import sys; print('y =', sum(map(float, sys.argv[1].split())))", "{v}")
    for flags in (
        "study.toml -n 3 --result y==(.*) -o out.csv",
        "out.csv --result z==(.*) -o out2.csv",
    ):
        shell.run(["run", *flags.split(), "--", *command])
    assert numbers("z", "out2.csv").tolist() == pytest.approx([1, 1, 1])


def test_equal_rows_are_each_run_when_a_table_is_resumed_in_place(shell):
    shell.write("out.csv", "a,b,soil\n1,1,clay\n")
    shell.run(line("out.csv -o out.csv"))
    shell.write("out.csv", Path("out.csv").read_text() + "1,1,clay,,,,,\n")
    shell.run(line("out.csv -o out.csv"))
    assert n_runs() == 2


@pytest.mark.usefixtures("design")
def test_failed_runs_are_marked_and_retried_on_request(shell):
    Path("limit").write_text("6")
    for _ in range(2):
        shell.run(line("design.csv -o out.csv"))
    has_failed = numbers("a") > 6
    assert [row["status"] for row in table()] == np.where(has_failed, "failed", "ok").tolist()
    assert np.isnan(numbers("sum")).tolist() == has_failed.tolist()
    message = table()[has_failed.argmax()]["message"]
    folder = re.fullmatch(r'.* status 1\. .* "diverged; sorry"\. Its folder is (.*)', message)[1]
    assert Path(folder, "model.py").exists()
    assert (n_runs(), "3 failed" in shell.log, "retry_failed" in shell.log) == (20, True, False)

    Path("limit").unlink()
    shell.run(line("out.csv -o other.csv"))
    shell.run(line("design.csv --retry-failed -o out.csv"))
    assert n_runs() == 26
    assert table() == table("other.csv")
    assert not np.isnan(numbers("sum")).any()


def test_a_broken_set_up_stops_early_even_beside_old_results_and_can_be_mended(shell):
    rows = [f"{a},1,clay,{'1,1' if a < 5 else ','}" for a in range(60)]
    shell.write("design.csv", "\n".join(["a,b,soil,sum,product", *rows]))
    Path("model.py").write_text(MODEL.replace("sum =", "total ="))
    shell.run(line("design.csv -o out.csv"), status=1)
    assert re.search(
        "run 6 failed: sum was not found.*error: no run has succeeded", shell.log, re.S
    )
    assert n_runs() == 12
    assert {row["status"] for row in table()} == {"ok", "failed", "not run"}
    # The table says that those rows may fail.
    for _ in range(2):
        shell.run(line("out.csv -o other.csv"))
    assert n_runs() == 12 + 55
    Path("model.py").write_text(MODEL)
    shell.run(line("design.csv -o out.csv"))
    assert numbers("sum")[4:7].tolist() == [1, 6, 7]


@pytest.mark.usefixtures("design")
def test_a_changed_template_is_refused_and_starting_again_loses_nothing(shell):
    shell.run(line("design.csv -o out.csv"))
    before = table()
    Path("model.py").write_text(MODEL.replace("{a} + {b}", "{a} - {b}"))
    assert "the file model.py has changed" in shell.error(line("design.csv -o out.csv"))
    assert table() == before
    Path("out.csv.db").unlink()
    shell.run(line("design.csv -o out.csv"))
    assert table("out.previous.csv") == before != table()


@pytest.mark.parametrize("how", ["kill", pytest.param("ctrl-c", marks=posix_only)])
@pytest.mark.parametrize("goal", ["-n 12", "--rtol 0.1", "--above sum=9 --rtol 0.5"])
def test_the_same_command_resumes_without_a_seed(shell, how, goal):
    Path("hold").touch()
    command = line(f"study.toml {goal} -o out.csv")
    with start_lhsx(*command) as process:
        wait_until(lambda: n_runs() == 6)
        assert len(read_copy("out.csv.db").outcomes) == 5
        assert "is in use" in shell.error(command)
        process.kill() if how == "kill" else process.send_signal(signal.SIGINT)
        process.communicate(timeout=30)
    if how == "ctrl-c":
        assert [row["status"] for row in table()][4:6] == ["ok", "not run"]
        if "--above" not in goal:
            shell.run("summarize out.csv")
            assert "have not been run yet" in shell.log
    Path("hold").unlink()
    shell.run(command)
    assert n_runs() == len(table()) + 1
    assert {row["status"] for row in table()} == {"ok"}
    assert "(5 of them earlier)" in shell.log
    assert not list(Path().glob("*previous*"))


@pytest.mark.usefixtures("design")
def test_a_size_gives_the_design_of_sample_and_can_grow(shell):
    shell.run(line("study.toml -n 20 --seed 1 -o out.csv"))
    assert numbers("a").tolist() == numbers("a", "design.csv").tolist()
    before = table()
    shell.run(line("study.toml -n 40 -o out.csv"))
    assert (n_runs(), table()[:20]) == (40, before)
    assert sorted(np.floor(40 * numbers("b"))) == list(range(40))
    shell.run(line("study.toml -n 40 --pairing lattice -o out.csv"))
    assert "though --pairing has changed" in shell.log
    assert "cannot shrink" in shell.error(line("study.toml -n 20 -o out.csv"))
    shell.write("study.toml", STUDY.replace("mean = 5", "mean = 6"))
    assert "marginal of 'a'" in shell.error(line("study.toml -n 40 -o out.csv"))


def test_a_tolerance_gives_the_runs_of_python(shell):
    shell.run(line("study.toml --rtol sum=0.01 --quantiles 0.5 --max-runs 200 --seed 3 -o out.csv"))
    runs = lhsx.run_until(
        lambda x: {"sum": x["a"] + x["b"], "product": x["a"] * x["b"]},
        lhsx.Joint.from_file("study.toml"),
        rtol={"sum": 0.01},
        quantiles=[0.5],
        max_runs=200,
        rng=3,
    )
    assert numbers("sum").tolist() == runs.outputs[:, 0].tolist()
    assert str(runs.summary) in shell.log.replace("\r\n", "\n")


def test_an_event_gives_its_probability_and_runs_that_the_analyses_refuse(shell):
    shell.run(line("study.toml --below sum=1.5 --rtol 0.3 --seed 1 -j 2 -o out.csv"))
    low, high = map(float, re.search(r"probability +\S+ +(\S+) +(\S+)", shell.log).groups())
    assert low < stats.norm.cdf(-3.5 - np.linspace(0, 1, 9999)).mean() < high
    for command in ("summarize {}", "sensitivity {}", "extend study.toml {} -n 999"):
        for path in ("out.csv", "out.csv.db"):
            assert "aimed at sum below 1.5" in shell.error(command.format(path))


@pytest.mark.usefixtures("design")
def test_one_run_can_be_shown_or_tried(shell):
    first = table("design.csv")[0]
    shown = shell.run(line("design.csv --dry-run -o out.csv"))
    assert any(f'log.write("{first["a"]}' in ",".join(row) for row in shown)
    assert n_runs() == 0
    shown = shell.run(line("study.toml -n 100 --try-one -o out.csv"))
    assert (shown[-1][0].startswith("results: {'sum': "), n_runs()) == (True, 1)
    assert not list(Path().glob("out.csv*"))


@pytest.mark.usefixtures("design")
def test_the_bar_has_the_runs_the_failures_and_the_time_left(shell):
    shell.run(
        [
            *line("design.csv --progress")[:-5],
            *python("import time; time.sleep(0.02)\n" + MODEL, Path.cwd()),
        ]
    )
    assert re.search(r"\r\d+ of 20 runs done, 0 failed, 0:00:\d\d left \[#+ *\]", shell.log)


@pytest.mark.usefixtures("design")
def test_a_scheduler_does_the_runs(shell, dask_client):
    shell.run(line(f"design.csv --scheduler {dask_client.scheduler.address} -o out.csv"))
    assert numbers("sum").tolist() == (numbers("a") + numbers("b")).tolist()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("study.toml", "needs a size"),
        ("design.csv -n 5", "-n does not go with a table"),
        ("study.toml -n 5 --rtol 0.1", "--rtol does not go with -n"),
        ("study.toml --above sum=1 --pairing lattice", "--pairing does not go with --above"),
        ("study.toml --above -1e3", "must name one of the results, as in --above sum=-1000"),
        ("study.toml --rtol much", "takes one number"),
        ("study.toml --rtol cost=0.1", "cost"),
        ("study.toml --rtol 0.1 --event good cost>1", "cost"),
        ("study.toml -n 5 --result a=(.)", "'a' is a variable"),
        ("design.csv --study study.toml --result a=(.)", "'a' is a variable"),
        ("design.csv --result sum=(.)", "'sum' more than once"),
        ("design.csv --result (.)", "takes NAME=PATTERN"),
        ("design.csv -j 0", "--jobs must be positive"),
        ("design.csv -o model.py", "among the files"),
        ("design.csv -o out.csv --checkpoint out.csv", "cannot be both"),
        ("design.csv -o no/out.csv", "its folder does not exist"),
        ("study.toml -n 5 -o study.toml", "is also an input"),
    ],
)
@pytest.mark.usefixtures("design")
def test_bad_flags_cost_no_run(shell, flags, message):
    shell.run(line(flags), status=1)
    assert message in shell.log.splitlines()[-1]
    assert n_runs() == 0


@pytest.mark.usefixtures("design")
def test_a_missing_command_or_program(shell):
    assert "end with --" in shell.error("run design.csv --result y=(.) solver", status=2)
    message = shell.error("run design.csv --result y=(.) -o out.csv -- no-solver {a} {b} {soil}")
    assert message == "the program 'no-solver' is not on the PATH"
    assert not list(Path().glob("out.csv*"))


def test_a_checkpoint_of_python_is_read_while_in_use_and_is_left_as_it_was(shell):
    design = lhsx.sample(30, {"a": (0, 1), "b": (0, 1)}, rng=1)
    lhsx.run(lambda x: x["a"] + x["b"], design, checkpoint="study.db")
    before = Path("study.db").read_bytes()
    with open_checkpoint("study.db", design.names):
        assert float(shell.run("summarize study.db")[1][2]) == pytest.approx(1, abs=0.02)
    assert Path("study.db").read_bytes() == before
    Path("cut.db").write_bytes(before[:5000])
    assert "'cut.db' is damaged" in shell.error("summarize cut.db")


def test_a_commit_that_is_half_done_is_not_read():
    lhsx.run(lambda x: x["a"], {"a": range(300)}, checkpoint="study.db")
    connection = sqlite3.connect("study.db", isolation_level=None)
    # With so small a cache, changes reach the file before their commit.
    for statement in ("PRAGMA cache_size = 1", "BEGIN", "UPDATE runs SET text = zeroblob(999)"):
        connection.execute(statement)
    shutil.copy("study.db", "alone.db")
    assert len(read_copy("study.db").outcomes) == 300
    connection.close()
    with pytest.raises(ValueError, match="damaged"):
        read_copy("alone.db")


def test_the_first_batch_for_an_event_is_no_fair_sample_either(shell):
    count = itertools.count()

    def stopping(x):
        if next(count) == 30:
            raise KeyboardInterrupt
        return x[0]

    with pytest.raises(KeyboardInterrupt):
        lhsx.tail_probability(
            stopping, [stats.norm()] * 2, above=4, max_runs=300, checkpoint="a.db"
        )
    assert "aimed at a rare event" in shell.error("summarize a.db")


def test_a_result_cannot_have_the_name_of_a_placeholders_column(shell):
    shell.write("design.csv", "x,y\n1,2\n3,4\n")
    command = ["run", "design.csv", "--result", r"y=(\S+)", "--", *python("print({x} + {y})")]
    assert "'y' has a placeholder" in shell.error(command)


def test_advice_names_flags_and_not_python_arguments(shell):
    shell.run(line("study.toml --rtol 1e-9 --max-runs 20 --seed 1 -o out.csv"))
    assert "with --max-runs 20" in shell.log


def test_the_words_of_a_program_are_quoted_as_they_are(shell):
    shell.write("design.csv", "x\n1\n")
    failing = python("import sys; sys.exit('x = {x} needs max_runs=9')")
    for flags in ([], ["--try-one"]):
        shell.run(["run", "design.csv", *flags, "--result", r"y=(\S+)", "--", *failing], status=1)
        assert "x = 1 needs max_runs=9" in shell.log


def test_an_empty_threshold_is_an_error(shell):
    command = line("study.toml -o out.csv")
    assert "--above" in shell.error([command[0], "--above", "", *command[1:]])


def test_a_larger_design_inherits_the_flags_of_the_checkpoint(shell):
    shell.run(line("study.toml -n 5 --points median -o out.csv"))
    shell.run(line("study.toml -n 15 -o out.csv"))
    assert "warning" not in shell.log
    assert np.sort(numbers("b")) == pytest.approx((np.arange(15) + 0.5) / 15)
