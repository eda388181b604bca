"""Tests of tables of runs as other programs write them."""

import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lhsx

X = lhsx.sample(60, {"a": (0, 1), "b": (0, 1), "c": (0, 1)}, rng=1).to_pandas()
RUNS = X.assign(margin=X.a + X.b - 1.4 * X.c).round(5)
CSV = RUNS.to_csv(index=False).encode()


@pytest.fixture
def expected(shell):
    shell.write("clean.csv", CSV)
    return shell.run("sensitivity clean.csv")


@pytest.fixture
def parquet():
    return pytest.importorskip("pyarrow.parquet")


def zipped(data):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("runs.csv", data)
    return stream.getvalue()


@pytest.mark.parametrize("copies", [1, 60])
@pytest.mark.parametrize("form", ["({})", "{}-", "( {} )"])
def test_an_accountant_s_negative_numbers(shell, form, copies):
    runs = pd.concat([RUNS] * copies)
    written = runs.assign(margin=[form.format(-y) if y < 0 else y for y in runs.margin])
    written.to_csv("runs.csv", index=False)
    written.map(str).map(lambda cell: cell.replace(".", ",")).to_csv("de.csv", sep=";", index=False)
    for name in ("runs.csv", "de.csv"):
        assert float(shell.run(f"summarize {name}")[1][2]) == pytest.approx(RUNS.margin.mean())
        assert "were read as negative" in shell.log


def test_a_result_that_only_looks_like_a_number_is_pointed_out(shell):
    RUNS.assign(margin=["0.5 kN", *RUNS.margin[1:]]).to_csv("runs.csv", index=False)
    shell.run("summarize runs.csv")
    assert "row 2, column 4: '0.5 kN' is no plain number" in shell.log


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_tables(shell, expected, compress):
    shell.write("runs.x", compress(CSV))
    assert shell.run("sensitivity runs.x") == expected
    shell.write("cut.x", compress(CSV)[:-300])
    assert shell.error("sensitivity cut.x").startswith("cut.x: ")


def test_a_table_is_written_with_the_compression_of_its_name(shell, expected):
    shell.run("sensitivity clean.csv -o out.csv.gz")
    assert pd.read_csv("out.csv.gz")["input"].tolist() == ["a", "b", "c"]


def test_a_folder_of_parquet_parts(shell, expected, parquet):
    Path("parts").mkdir()
    assert "a folder without Parquet files" in shell.error("sensitivity parts")
    for part in range(12):
        RUNS[5 * part : 5 * part + 5].to_parquet(f"parts/part.{part}.parquet")
    Path("parts/_SUCCESS").touch()
    assert shell.run("sensitivity parts") == expected
    RUNS.assign(site=np.arange(60) % 2).to_parquet("hive", partition_cols=["site"], index=False)
    assert [row[1] for row in shell.run("sensitivity hive --outputs margin")[1:]] == [
        "site",
        *"abc",
    ]


def test_a_parquet_column_that_is_not_used_may_hold_anything(shell, expected, parquet):
    RUNS.assign(remark=["1,5", "2.5", "see log"] * 20).to_parquet("runs.parquet")
    assert shell.run("sensitivity runs.parquet --outputs margin --exclude remark") == expected


def test_a_parquet_result_with_two_decimal_marks_is_not_passed_over(shell, parquet):
    X.assign(margin=["1,5", "2.5"] * 30).to_parquet("runs.parquet")
    assert "the column margin has no plain numbers" in shell.error("sensitivity runs.parquet")


def test_a_stored_range_that_no_longer_fits_is_no_index(shell, parquet):
    RUNS.rename_axis("run").to_parquet("all.parquet")
    parquet.write_table(parquet.read_table("all.parquet")[20:], "some.parquet")
    for name, has_index in (("all", True), ("some", False)):
        shell.run(f"summarize {name}.parquet")
        assert ("identifiers: run" in shell.log) == has_index


@pytest.mark.parametrize("inputs", [["a"], ["a", "b"], ["a", "b", "c"]])
def test_a_narrow_netlogo_table(shell, inputs):
    preamble = (
        '"BehaviorSpace results (NetLogo 6.4.0)","Table version 2.0"\n"Fire.nlogo"\n"sweep"\n'
        '"01/02/2024 10:11:12:131 +0100"\n"min-pxcor","max-pxcor","min-pycor","max-pycor"\n'
        '"-125","125","-125","125"\n'
    )
    table = RUNS[[*inputs, "margin"]].rename_axis("[run number]")
    shell.write("runs.csv", preamble + table.to_csv(quoting=1))
    assert [row[:2] for row in shell.run("sensitivity runs.csv")[1:]] == [
        ["margin", x] for x in inputs
    ]


@pytest.mark.parametrize("flags", ["", "--outputs margin"])
@pytest.mark.parametrize("has_gap", [False, True])
def test_a_table_of_results_alone(shell, flags, has_gap):
    results = RUNS[["margin"]].assign(margin=RUNS.margin.where(RUNS.index >= has_gap))
    results.rename_axis("run").to_csv("runs.csv")
    assert float(shell.run(f"summarize runs.csv {flags}")[1][2]) == pytest.approx(
        results.margin.mean()
    )
    assert "no column of numbers to take as an input" in shell.error(
        f"sensitivity runs.csv {flags}"
    )


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize(
    "result", [X.a + X.b - 1.4 * X.c, X.a * X.b, (X.a - 0.5) ** 2 + X.c / 4, X.c**3, X.a + X.b]
)
def test_a_result_before_the_inputs_is_not_taken_for_one(shell, result, place):
    table = X.copy()
    table.insert(place, "cost", result)
    table.to_csv("runs.csv", index=False)
    assert "cannot tell the inputs from the results" in shell.error("sensitivity runs.csv")


def test_the_same_for_normal_inputs_which_may_be_correlated(shell):
    x = lhsx.multivariate_normal(100, np.zeros(3), np.eye(3), rng=1).values
    pd.DataFrame(np.c_[x @ [1, 1, 1.4], x], columns=[*"pqrs"]).to_csv("first.csv", index=False)
    assert "cannot tell the inputs from the results" in shell.error("sensitivity first.csv")
    x = x + 0.6 * x[:, :1] * [0, 1, 0]
    for result in (x[:, 0], x[:, 0] - x[:, 1], np.sin(3 * x[:, 0])):
        pd.DataFrame(np.c_[x, result], columns=[*"pqrs"]).to_csv("last.csv", index=False)
        assert shell.run("sensitivity last.csv")[1][:2] == ["s", "p"]


def test_results_keep_their_own_runs(shell):
    RUNS.assign(time=RUNS.b.where(RUNS.index % 3 > 0)).to_csv("runs.csv", index=False)
    table = shell.run("summarize runs.csv --outputs margin time")
    assert float(table[1][2]) == pytest.approx(RUNS.margin.mean())
    assert len(shell.run("sensitivity runs.csv --outputs margin time")) == 7
    assert "time, from the 40 runs that have it" in shell.log


def test_negative_values_of_flags(shell, expected):
    table = shell.run("summarize clean.csv --thresholds -1e3 5 -2.5E-1 --missing -1e30 -9")
    assert [row[1] for row in table[-3:]] == ["P(> -1000)", "P(> 5)", "P(> -0.25)"]


@pytest.mark.parametrize("command", ["summarize", "sensitivity"])
def test_a_figure_s_format_is_checked_first(shell, command):
    pytest.importorskip("matplotlib")
    assert "cannot be saved as .xyz" in shell.error(f"{command} absent.csv --plot out.xyz")


def test_a_misspelt_label_is_named(shell):
    shell.write(
        "s.toml", '[variables]\nsoil = { distribution = "categorical", values = ["a", "b"] }'
    )
    shell.write("runs.csv", "soil,y\n" + "a,1\nb,2\n" * 5 + "b.,3\n")
    assert "has the label 'b.'" in shell.error("sensitivity runs.csv --study s.toml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[variables]\na =\xa01", "no-break space"),
        ("[variables]\na = \u201cx\u201d", "left double quotation mark"),
        ("```toml\n[variables]\na = 1\n```", "Markdown code block"),
        ("[variables]\na = 1,5", "in 'a = 1,5'"),
    ],
)
def test_a_pasted_study_file_s_fault_is_named(shell, text, cause):
    shell.write("s.toml", text)
    assert cause in shell.error("sample s.toml -n 5")
