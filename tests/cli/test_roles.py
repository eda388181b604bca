"""Test that each column of a table of runs gets its role, and each cell its meaning."""

import csv
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lhsx

UNIFORM = "{ distribution = 'uniform', low = 0, high = 1 }"
STUDY = f"[variables]\na = {UNIFORM}\nb = {UNIFORM}\n"
X = lhsx.sample(50, {"a": (0, 1), "b": (0, 1)}, rng=1).to_pandas()
RUNS = X.assign(y=X.a - 2 * X.b + X.a * X.b)
EXPECTED = dict(zip("ab", lhsx.sensitivity(X, RUNS.y).coefficients, strict=True))
with_and_without_study = pytest.mark.parametrize("study", ["--study s.toml", ""])


@pytest.fixture(autouse=True)
def study_file(shell):
    shell.write("s.toml", STUDY)


def coefficients(shell, table, flags=""):
    """Return by output and input what `lhsx sensitivity` finds in a frame or a text."""
    shell.write("t.csv", table if isinstance(table, str) else table.to_csv(index=False))
    found = {}
    for output, name, coefficient, *_ in shell.run(f"sensitivity t.csv {flags}")[1:]:
        found.setdefault(output, {})[name] = float(coefficient)
    return found


def extended(shell, table, flags=""):
    shell.write("t.csv", table.to_csv(index=False))
    shell.run(f"extend s.toml t.csv -n {2 * len(table)} --seed 1 -o more.csv {flags}")
    return pd.read_csv("more.csv", dtype=str)


IDENTIFIERS = {
    "%eval_id": range(1, 51),
    "REAL": np.random.default_rng(0).permutation(50),
    "Lauf": range(1000, 1500, 10),
    "k": np.delete(np.arange(60.0), np.s_[::6]),
    "member": [*range(49), "base"],
    "name": [*range(49), "base"],
    "tag": [f"run_{k:03}" for k in range(50)],
    "": range(50),
}


@with_and_without_study
@pytest.mark.parametrize(
    ("name", "position"), [(name, i) for name in IDENTIFIERS for i in (0, 2, 3) if name or i < 3]
)
def test_an_identifier_is_neither_an_input_nor_a_result(shell, name, position, study):
    table = RUNS.copy()
    table.insert(position, name, list(IDENTIFIERS[name]))
    assert coefficients(shell, table, study) == {"y": pytest.approx(EXPECTED)}
    assert f"inputs: a, b; results: y; identifiers: {name or 'column'}" in shell.log
    if name:
        assert coefficients(shell, table, f"{study} --exclude {name}").keys() == {"y"}
        assert f"ignored: {name}" in shell.log


@pytest.mark.parametrize(
    ("name", "first_new"),
    [("%eval_id", "51"), ("REAL", "50"), ("Lauf", "1500"), ("member", "49"), ("tag", "run_050")],
)
def test_extend_continues_an_identifier(shell, name, first_new):
    table = extended(shell, RUNS.assign(**{name: list(IDENTIFIERS[name])}))
    assert (table[name][50], table[name].nunique()) == (first_new, 100)
    assert table.status.tolist() == ["kept"] * 50 + ["new"] * 50


def test_runs_whose_number_was_left_blank_are_finished(shell):
    table = RUNS.assign(status="kept", counter=[*range(20), *[None] * 30])
    assert coefficients(shell, table, "--study s.toml") == {"y": pytest.approx(EXPECTED)}
    table = extended(shell, table)
    assert table.status.tolist().count("kept") == 50
    assert table.counter.astype(float).tolist() == list(range(100))


def test_dates_are_not_continued(shell):
    dates = pd.date_range("2026-01-01", periods=50).astype(str)
    assert extended(shell, RUNS.assign(day=dates)).day[50:].isna().all()


def test_a_sweep_and_a_latin_column_of_integers_are_inputs(shell):
    assert coefficients(shell, pd.DataFrame({"x": range(50), "f": X.a}))["f"].keys() == {"x"}
    table = RUNS.assign(a=RUNS.a.rank().astype(int))
    assert coefficients(shell, table) == {"y": pytest.approx(EXPECTED)}
    flagged = coefficients(shell, RUNS.assign(run=range(50)), "--inputs run a --outputs y")
    assert list(flagged["y"]) == ["run", "a"]


def dakota(*responses):
    results = [RUNS.y, X.a**2 + X.b, X.a - X.b**2]
    table = X.assign(**dict(zip(responses, results, strict=True)))
    table.insert(0, "interface", "NO_ID")
    table.insert(0, "%eval_id", range(1, 51))
    return table.to_string(index=False, float_format="%.12f")


@pytest.mark.parametrize("stem", ["response_fn_", "f"])
def test_numbered_responses_are_all_results(shell, stem):
    found = coefficients(shell, dakota(*(f"{stem}{k}" for k in "123")))
    assert (len(found), found[f"{stem}1"]) == (3, pytest.approx(EXPECTED))
    assert shell.log.index("--outputs") < shell.log.index("Partial rank")


def test_where_the_results_begin_is_asked(shell):
    table = dakota("cost", "mass", "stress")
    shell.write("t.csv", table)
    assert re.search("cost, mass follow .* --outputs", shell.error("sensitivity t.csv"))
    for flags in ("--outputs cost", "--outputs cost mass stress", "--inputs a b"):
        assert coefficients(shell, table, flags)["cost"] == pytest.approx(EXPECTED)
    assert coefficients(shell, table, "--outputs stress")["stress"].keys() == {"a", "b"}


def test_a_status_is_no_result_and_text_marks_a_failed_run(shell):
    table = RUNS.assign(exit_code=0, status="failed").astype({"y": object})
    table.loc[:29, "y"] = "diverged"
    expected = lhsx.sensitivity(X[30:], RUNS.y[30:]).coefficients
    assert_allclose(list(coefficients(shell, table, "--study s.toml")["y"].values()), expected)
    assert "status is 'failed' or the like in 20" in shell.log


@with_and_without_study
@pytest.mark.parametrize(
    "last_rows",
    [
        [["Total", *RUNS.sum()]],
        [["Summe:", "", "", RUNS.y.sum().round(2)]],
        [["", *RUNS.sum()], ["", *RUNS.mean()]],
        [["", *RUNS.mean()]],
        [["", "", "", RUNS.y.mean()]],
        [["Total", *RUNS.sum()], ["P90", *RUNS.quantile(0.9)], ["Std. error", *RUNS.sem()]],
        RUNS.describe().reset_index().to_numpy().tolist(),
        [["", "TOTAL", *RUNS.sum()[1:]]],
        [["Mean", *RUNS.mean().round(3)], ["SD", *RUNS.std().round(3)]],
    ],
)
def test_rows_that_sum_up_the_runs_are_left_out(shell, last_rows, study):
    text = RUNS.to_csv(index_label="run") + "".join(f"{','.join(map(str, r))}\n" for r in last_rows)
    assert coefficients(shell, text, study) == {"y": pytest.approx(EXPECTED)}
    assert "left out row 52" in shell.log
    shell.run("extend s.toml t.csv -n 100 -o t.csv")
    assert Path("t.previous.csv").read_bytes() == text.encode()


@pytest.mark.parametrize("names", [[*range(49), "max"], [f"P{k}" for k in range(50)]])
def test_runs_that_only_resemble_a_summary_stay(shell, names):
    table = RUNS.assign(case=names)
    table.iloc[-1, :3] = 0.5, 0.5, -0.25
    coefficients(shell, table)
    assert "from 50 rows" in shell.log


@pytest.mark.parametrize("unit", [1e-4, 0.1, 1000])
def test_a_run_at_the_centre_is_no_row_of_means_in_any_units(shell, unit):
    table = lhsx.sample(10, {"a": (1, 5), "b": (2, 12)}, points="median", rng=1).to_pandas()
    table.loc[10] = 3, 7
    shell.write("t.csv", (table * unit).to_csv(index=False))
    shell.run("inspect t.csv")
    assert "left out" not in shell.log


def test_a_total_among_the_runs_is_not_passed_over(shell):
    total = RUNS[:45].sum().to_frame().T
    shell.write("t.csv", pd.concat([RUNS[:45], total, RUNS[45:]]).to_csv(index=False))
    assert "row 47: sums up the rows above it" in shell.error("sensitivity t.csv")
    coefficients(shell, pd.concat([total, RUNS]), "--study s.toml")
    assert "row 2, column 1: a lies far outside the study's range" in shell.log


@pytest.mark.parametrize(
    "table",
    [
        X.assign(c=X.a[::-1].to_numpy(), ok=RUNS.y > 0),
        X.assign(y=[f"{y:.1%}" for y in RUNS.y]),
        X.assign(y=None),
        X.assign(b=X.b.mask(X.index == 3), f=np.sin(40 * X.a)),
        pd.DataFrame({"L": X.a, "P1": X.b, "P2": RUNS.y}),
    ],
)
def test_a_doubtful_result_is_asked_about(shell, table):
    shell.write("t.csv", table.to_csv(index=False))
    assert "cannot tell the inputs from the results" in shell.error("sensitivity t.csv")


def test_named_results_may_be_answers_or_numbered_like_an_input(shell):
    found = coefficients(shell, X.assign(ok=RUNS.y > 0), "--outputs ok")
    assert_allclose(list(found["ok"].values()), lhsx.sensitivity(X, RUNS.y > 0).coefficients)
    table = pd.DataFrame({"L": X.a, "P1": X.b, "P2": RUNS.y})
    assert coefficients(shell, table, "--outputs P2")["P2"].keys() == {"L", "P1"}


def test_run_numbers_may_repeat(shell):
    table = RUNS.assign(REAL=[*range(25)] * 2, ITER=np.repeat([0, 1], 25))
    assert coefficients(shell, table, "--study s.toml") == {"y": pytest.approx(EXPECTED)}
    assert extended(shell, table).ITER[50:].isna().all()
    assert coefficients(shell, RUNS.assign(run=[*range(49), 7])) == {"y": pytest.approx(EXPECTED)}


@with_and_without_study
@pytest.mark.parametrize("code", ["-9", "-999", "-1e30", "5.5"])
def test_a_failure_code(shell, code, study):
    table = RUNS.assign(y1=RUNS.y, y2=X.a**2).drop(columns="y")
    table.loc[:4, ["y1", "y2"]] = float(code)
    coefficients(shell, table, study)
    assert (
        "in 5 of the runs; if that marks a failed run, give NaN in its place, or --m" in shell.log
    )
    found = coefficients(shell, table, f"{study} --missing 7 {code}")
    assert_allclose(list(found["y1"].values()), lhsx.sensitivity(X[5:], RUNS.y[5:]).coefficients)
    assert f"P10 {np.quantile(RUNS.y[5:], 0.1, method='hazen'):.6g}" in shell.log
    assert extended(shell, table, f"--missing {code}").status[:7].tolist().count("new") == 5
    shell.run(f"inspect t.csv {study} --missing {code}")
    assert "5 of the 50 runs lack a result" in shell.log


def test_a_loss_of_zero_is_no_failure_code(shell):
    coefficients(shell, RUNS.assign(y=RUNS.y.clip(0)))
    assert "--missing" not in shell.log


def test_the_decimal_mark_is_judged_from_all_columns(shell):
    integer = "{ distribution = 'integer', low = 1, high = 4 }"
    shell.write("s.toml", f"[variables]\na = {integer}\nb = {integer}")
    for results, expected in (
        (["3,5", "1,234", "2"], ["3.5", "1.234", "2"]),
        (["1.234,5", "1.234", "2"], ["1234.5", "1234", "2"]),
    ):
        shell.write(
            "t.csv", "a;b;y\n" + "".join(f"{k};{k};{y}\n" for k, y in enumerate(results, 1))
        )
        rows = shell.run("extend s.toml t.csv -n 4")[1:4]
        assert [row[2:] for row in rows] == [["kept", y] for y in expected]


def test_results_may_have_another_mark_than_the_inputs(shell):
    shell.write("t.csv", "a;b;y;z\n0,1;0,1;2.5;1.250\n0,9;0,9;1.234;2.500\n")
    assert "'1.250' could be decimal or group" in shell.error("extend s.toml t.csv -n 2")
    for flag, z in (("either", ["1.250", "2.500"]), ("comma", ["1250", "2500"])):
        rows = shell.run(f"extend s.toml t.csv -n 2 --decimal {flag}")[1:]
        assert [row[3:] for row in rows] == [["2.5", z[0]], ["1.234", z[1]]]
    shell.run("extend s.toml t.csv -n 2 --decimal comma -o t.csv")
    assert Path("t.previous.csv").exists()
    table = RUNS.astype({"y": str}).to_csv(sep=";", decimal=",", index=False)
    assert coefficients(shell, table) == {"y": pytest.approx(EXPECTED)}


@pytest.mark.parametrize("labels", [["low", "high"], ["low", "medium", "high"], ["3", "2", "10"]])
def test_a_study_declares_the_order_of_its_labels(shell, labels):
    shell.write("s.toml", f"{STUDY}level = {{ distribution = 'categorical', values = {labels} }}")
    shell.run("sample s.toml -n 60 --seed 1 -o t.csv")
    table = pd.read_csv("t.csv", dtype={"level": str})
    table["y"] = table.level.map(labels.index) + 0.1 * table.a
    assert coefficients(shell, table, "--study s.toml")["y"]["level"] > 0.95


@pytest.mark.parametrize(
    "old",
    [
        "a,b,y\n0.1,0.2,3\n",
        "a;y\n0,1;3\n",
        "p,q\n1,2\n",
        "a,b\n0.1,0.2\n0.3,0.4,5\n",
        "0.1,0.2\n",
        "Notes on this study\na,b\n0.1,0.2\n",
    ],
)
@pytest.mark.parametrize(
    "command",
    [
        "sample s.toml -n 5",
        "extend s.toml t.csv -n 100",
        "inspect t.csv",
        "sensitivity t.csv",
        "repair m.csv",
    ],
)
def test_no_command_replaces_what_it_cannot_make_again(shell, command, old):
    shell.write("t.csv", RUNS.to_csv(index=False))
    shell.write("m.csv", "1,0.5\n0.5,1\n")
    shell.write("out.csv", old)
    shell.run(f"{command} -o out.csv")
    assert Path("out.previous.csv").read_text() == old
    if not command.startswith("extend"):
        shell.run(f"{command} -o out.csv")
        assert not Path("out.previous-2.csv").exists()


def test_results_survive_a_study_that_gains_a_variable(shell):
    RUNS.to_excel("t.xlsx", index=False)
    shell.write("s.toml", f"{STUDY}c = {UNIFORM}")
    shell.run("sample s.toml -n 5 -o t.xlsx")
    assert_allclose(pd.read_excel("t.previous.xlsx"), RUNS)
    assert openpyxl.load_workbook("t.xlsx").active["C1"].value == "c"


def test_a_matrix_that_is_repaired_in_place_is_copied(shell):
    shell.write("m.csv", old := "1,0.9,0\n0.9,1,0.9\n0,0.9,1\n")
    shell.run("repair m.csv -o m.csv")
    assert Path("m.previous.csv").read_text() == old


def test_excels_limits_are_named(shell):
    shell.write("s.toml", f"variables.a = {{distribution='categorical', values=['{'x' * 32768}']}}")
    shell.run("sample s.toml -n 2 -q -o t.xlsx", status=1)
    assert "Excel's limit is 32,767 characters" in shell.log
    assert "Excel's limit is 1,048,576 rows" in shell.error("sample s.toml -n 1048576 -o t.xlsx")
    assert not list(Path().glob("*xlsx*"))


def test_a_study_can_be_conditioned(shell):
    shell.write("s.toml", f"{STUDY}[[given]]\ncoefficients = {{ a = 1, b = 1 }}\nhigh = 1")
    shell.run("sample s.toml -n 200 --seed 1 -o t.csv")
    shell.run("extend s.toml t.csv -n 400 --seed 2 -o t.csv")
    assert "Kept 200 of 200" in shell.log
    rows = np.array([row[:2] for row in csv.reader(Path("t.csv").read_text().split()[1:])], float)
    assert rows.sum(axis=1).max() <= 1
    assert_allclose(rows.mean(axis=0), 1 / 3, atol=0.003)
    assert [row[-1] for row in shell.run("inspect t.csv --study s.toml")[1:]] == ["yes"] * 2


@pytest.mark.parametrize(
    "keys", ["low = 1, high = 100", "a = 1, b = 100", "quantiles = [[0.5, 10], [1e-9, 1]]"]
)
def test_a_log_uniform_variable(shell, keys):
    shell.write("s.toml", f"variables.k = {{ distribution = 'loguniform', {keys} }}")
    values = np.array(shell.run("sample s.toml -n 2 --points median")[1:], float)
    assert_allclose(np.sort(values.ravel()), [10**0.5, 10**1.5], rtol=1e-6)


def test_a_fit_that_reaches_below_zero_is_warned_of(shell):
    entry = "distribution = 'lognormal', quantiles = [[0.1, 10], [0.5, 50], [0.9, 110]]"
    shell.write("s.toml", f"variables.cost = {{ {entry} }}")
    shell.run("sample s.toml -n 9")
    assert re.match("warning: s.toml, variable 'cost': .* below 0, to -70, so 4.4%", shell.log)
    shell.write("s.toml", f"variables.cost = {{ {entry}, truncate = [0, inf] }}")
    shell.run("sample s.toml -n 9")
    assert "warning" not in shell.log
