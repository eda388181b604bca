"""Test that no finished run is lost, and test long tables, workbooks and limits."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import correlation, is_latin
from numpy.testing import assert_array_equal
from scipy import stats

import lhsx
from lhsx._table.files.input_file import InputFile
from lhsx._table.files.runs_reader import read_runs

UNIFORM = "{ distribution = 'uniform', low = 0, high = 1 }"
CUBE = "[variables]\n" + "".join(f"{name} = {UNIFORM}\n" for name in "abcd")


def write_csv(name, header, values, number_format="%r"):
    lines = (",".join(number_format % x for x in row) for row in np.asarray(values).tolist())
    Path(name).write_text("\n".join([header, *lines]) + "\n")


def count_kept(rows, status_column):
    return [row[status_column] for row in rows].count("kept")


def test_keep_all_fills_the_emptiest_strata():
    old = np.random.default_rng(0).random((20, 6))
    extended = lhsx.extend(old, 120, keep="all", corr=0, rng=0)
    assert_array_equal(extended.values[:20], old)
    assert (extended.is_latin, extended.sample.converged) == (False, True)
    for before, after in zip(old.T, extended.new.T, strict=True):
        old_strata = set((before * 120).astype(int))
        all_strata = set((np.r_[before, after] * 120).astype(int))
        assert len(all_strata) == len(old_strata) + 100
        assert stats.kstest(np.r_[before, after], "uniform").statistic <= 2 / 120
    doubled = lhsx.extend(lhsx.lhs(20, 3), 40, keep="all")
    assert (doubled.is_latin, is_latin(doubled.values)) == (True, True)
    with pytest.raises(ValueError, match="at least the 20 usable rows"):
        lhsx.extend(old, 19, keep="all")


def test_dropped_results_are_saved_beside_the_table(shell):
    shell.write("s.toml", CUBE)
    write_csv("old.csv", "a,b,c,d,y", np.c_[np.random.default_rng(0).random((20, 4)), range(20)])
    for name in ("new.dropped.csv", "new.dropped-2.csv"):
        shell.run("extend s.toml old.csv -n 30 -o new.csv --seed 1")
        rows = [
            row
            for table in ("new.csv", name)
            for row in csv.DictReader(Path(table).read_text().splitlines())
        ]
        assert sorted(float(row["y"]) for row in rows if row["y"]) == list(range(20))
    assert count_kept(shell.run("extend s.toml old.csv -n 30 --keep all"), 4) == 20
    assert "not Latin" in shell.log


def test_a_failed_run_is_still_to_be_run(shell):
    shell.write("s.toml", f"[variables]\na = {UNIFORM}")
    shell.write("t.csv", "a,y\n,mm\n0.1,5\n0.5,NaN\n0.9,\n")
    assert [row[1] for row in shell.run("extend s.toml t.csv -n 3")[1:]] == ["kept", "new", "new"]
    shell.run("inspect t.csv --study s.toml")
    assert "2 of the 3 runs lack a result" in shell.log


@pytest.mark.parametrize("number_format", ["%.4g", "%.4f"])
def test_rounding_costs_no_run(shell, number_format):
    shell.write(
        "s.toml", CUBE.replace(UNIFORM, "{distribution='lognormal',log_mean=1,log_sd=0.8}", 1)
    )
    write_csv(
        "t.csv",
        "a,b,c,d",
        np.array(shell.run("sample s.toml -n 500 --seed 1")[1:], float),
        number_format,
    )
    shell.run("extend s.toml t.csv -n 1000 -o u.csv")
    rows = shell.run("extend s.toml u.csv -n 2000")[1:]
    assert count_kept(rows, 4) == 1000
    assert_array_equal(
        np.array(rows)[:500, :4].astype(float), np.loadtxt("t.csv", delimiter=",", skiprows=1)
    )


def test_ties_from_rounding_are_named(shell):
    shell.write("s.toml", CUBE.replace("low = 0, high = 1", "low = 2500, high = 2550", 1))
    write_csv("t.csv", "a,b,c,d", np.array(shell.run("sample s.toml -n 500")[1:], float), "%.4g")
    shell.run("extend s.toml t.csv -n 1000")
    assert "rounding has left a only 51 distinct values" in shell.log
    assert count_kept(shell.run("extend s.toml t.csv -n 1000 --keep all"), 4) == 500


def test_decimals(shell):
    normal = "{ distribution = 'normal', mean = 50, sd = 3, decimals = 0 }"
    fine = "{ distribution = 'uniform', low = 0.0004, high = 1, decimals = 3 }"
    shell.write("s.toml", f"[variables]\na = {normal}\nb = {fine}\n[correlation]\nall = 0.5")
    shell.run("sample s.toml -n 100 -o t.csv --seed 1")
    rows = shell.run("extend s.toml t.csv -n 300 --seed 1")[1:]
    assert count_kept(rows, 2) == 100
    assert all(row[0].isdigit() and len(row[1]) <= 5 and float(row[1]) > 0 for row in rows)
    assert correlation(np.array(rows)[:, :2].astype(float))[0, 1] == pytest.approx(0.5, abs=1e-3)
    assert "Latin." in shell.log
    assert count_kept(shell.run("extend s.toml t.csv -n 250"), 2) > 85


def test_several_blocks(shell):
    shell.write("one.csv", ",b,a\nb,1\na,.5,1")
    shell.write("two.csv", "-.4")
    blocks = "[[correlation]]\nmatrix = 'one.csv'\n"
    blocks += "[[correlation]]\nmatrix = 'two.csv'\nvariables = ['c', 'd']\n"
    shell.write("s.toml", CUBE + blocks)
    achieved = correlation(np.array(shell.run("sample s.toml -n 200")[1:], float))
    assert achieved[[0, 2, 1], [1, 3, 2]] == pytest.approx([0.5, -0.4, 0], abs=1e-3)
    shell.write("s.toml", CUBE + blocks + "[[correlation]]\npairs = [['a', 'b', 0.1]]")
    assert "given twice" in shell.error("sample s.toml -n 9")


def test_a_workbook_keeps_text_and_digits(shell):
    labels = "{ distribution = 'categorical', values = ['=1+1', '007', '#N/A'] }"
    shell.write("s.toml", f"[variables]\n'=a' = {UNIFORM}\nb = {labels}")
    expected = shell.run("sample s.toml -n 30 --seed 1")
    shell.run("sample s.toml -n 30 --seed 1 -o t.xlsx")
    header, *rows = openpyxl.load_workbook("t.xlsx").active.rows
    assert {(cell.value, cell.data_type) for cell in (header[0], *(row[1] for row in rows))} == {
        (text, "s") for text in ("=a", "=1+1", "007", "#N/A")
    }
    assert [row[:2] for row in shell.run("extend s.toml t.xlsx -n 30")] == expected


def test_a_formula_without_a_value_is_named(shell):
    book = openpyxl.Workbook()
    for row in (["a"], [1], ["=A2+1"]):
        book.active.append(row)
    book.save("t.xlsx")
    assert shell.error("inspect t.xlsx").startswith("t.xlsx, cell A3: its formula")


@pytest.mark.parametrize(("delimiter", "mark"), [",.", ";,", " ."])
def test_a_long_table_is_read_exactly(shell, delimiter, mark):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(30_000, 3)) * 10.0 ** rng.integers(-300, 300, (30_000, 3))
    values[:, 1] = rng.random(30_000).round(4)
    # These lie about 2**53, where doubles stop holding every integer.
    values[-9:, 0] = 2.0 ** np.arange(50, 59) + 1
    soil = rng.choice(["clay", "sand"], 30_000)
    lines = [
        f"{a!r} {b:.18e} {c!r} {d}" for (a, b, c), d in zip(values.tolist(), soil, strict=True)
    ]
    lines[20_000] = f"{lines[20_000].rsplit(' ', 2)[0]} NA {soil[20_000]}"
    values[20_000, 2] = np.nan
    lines.insert(25_000, "")
    shell.write(
        "t.csv",
        "\r\n".join(["a b y soil", *lines, "", ""]).replace(".", mark).replace(" ", delimiter),
    )
    for variables in ({}, {"a": None, "b": None, "soil": ("sand", "clay")}):
        runs = read_runs(InputFile("t.csv"), variables)
        assert len(runs.grid.rows) < 5000
        assert_array_equal(np.transpose([column.values for column in runs.columns[:3]]), values)
        assert_array_equal(runs.columns[3].values, soil)


def test_an_error_deep_in_a_long_table_is_located(shell):
    shell.write("t.csv", "a,b\n" + "0.125,0.25\n" * 50_000 + "0.5,x\n")
    assert shell.error("inspect t.csv").startswith("t.csv, row 50002, column 2 (b)")


# A command, a function that returns its file (None for 2 GiB of zeros), and part of the error.
OVERSIZED = {
    "nesting": ("sample", lambda: "a = " + "[" * 5000 + "]" * 5000, "limit of 32"),
    "dotted keys": ("sample", lambda: "a." * 100_000 + "a = 1", "limit of 32"),
    "variables": (
        "sample",
        lambda: "[variables]\n" + "".join(f"v{k} = {UNIFORM}\n" for k in range(20_000)),
        "limit is 5,000",
    ),
    "columns": ("inspect", lambda: ("1," * 10**6 + "\n") * 2, "limit of 20,000 columns"),
    "line": ("inspect", None, "longer than the limit"),
    "memory": ("sample", lambda: CUBE, "GiB of memory"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
@pytest.mark.parametrize(("command", "content", "message"), OVERSIZED.values(), ids=OVERSIZED)
def test_limits_under_a_cap_on_memory_and_time(shell, command, content, message):
    shell.write("f", content() if content else "")
    if not content:
        os.truncate("f", 2**31)
    size = " -n 100000000" if command == "sample" else ""
    line = f"ulimit -v 1500000 -t 20; exec '{sys.executable}' -m lhsx {command} f{size}"
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    process = subprocess.run(
        ["bash", "-c", line], capture_output=True, text=True, env=environment, check=False
    )
    assert (process.returncode, process.stderr.count("\n")) == (1, 1)
    assert message in process.stderr


@pytest.mark.parametrize("command", ["sample s.toml", "extend s.toml other.csv"])
def test_results_are_copied_before_their_file_is_replaced(shell, command):
    shell.write("s.toml", CUBE)
    shell.run("sample s.toml -n 5 -o other.csv")
    # Replacing a table that has no results needs no copy.
    shell.run("sample s.toml -n 5 -o other.csv")
    assert not list(Path().glob("*previous*"))
    write_csv("runs.csv", "a,b,c,d,y", lhsx.lhs(5000, 5, rng=0))
    before = Path("runs.csv").read_bytes()
    shell.run(f"{command} -n 10 -o runs.csv")
    assert Path("runs.previous.csv").read_bytes() == before
    assert "runs.previous.csv" in shell.log


def test_other_sheets_are_copied_before_their_workbook_is_replaced(shell):
    shell.write("s.toml", CUBE)
    shell.run("sample s.toml -n 5 -o t.xlsx")
    book = openpyxl.load_workbook("t.xlsx")
    book.create_sheet("notes")["A1"] = "keep me"
    book.save("t.xlsx")
    shell.run("extend s.toml t.xlsx --sheet lhsx -n 10 -o t.xlsx")
    assert openpyxl.load_workbook("t.previous.xlsx")["notes"]["A1"].value == "keep me"


def test_an_input_can_be_excluded_from_the_ranking(shell):
    shell.write("s.toml", CUBE)
    write_csv("t.csv", "a,b,c,d,y", lhsx.lhs(30, 5, rng=0))
    rows = shell.run("sensitivity t.csv --study s.toml --exclude b d")
    assert [row[1] for row in rows[1:]] == ["a", "c"]


def test_decimals_that_make_a_variable_constant_are_noted(shell):
    shell.write("s.toml", "[variables]\nk = {distribution='normal',mean=1e-7,sd=1e-8,decimals=3}")
    shell.run("sample s.toml -n 5")
    assert "rounds nearly all of k to 0" in shell.log
