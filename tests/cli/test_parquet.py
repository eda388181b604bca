"""Parquet files mean what the same tables do in CSV, and pyarrow writes CSV as Python does."""

import decimal
import io
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from lhsx._table.files import csv_writer
from lhsx._table.files.cells import NumberCell, NumericText

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")
pd = pytest.importorskip("pandas")

STUDY = """
[variables]
load = { distribution = "lognormal", mean = 850, sd = 170 }
count = { distribution = "integer", low = 1, high = 6 }
soil = { distribution = "categorical", values = ["=clay", "none", "sand, wet"] }
level = { distribution = "categorical", values = ["1", "2"] }
"""


@pytest.fixture
def runs(shell):
    """A sample with results, of which two failed."""
    shell.write("s.toml", STUDY)
    shell.run("sample s.toml -n 60 --seed 1 -o runs.parquet")
    table = pd.read_parquet("runs.parquet")
    table["y"] = table["load"] * table["count"]
    table.loc[[3, 40], "y"] = np.nan
    table.insert(0, "run", range(101, 161))
    return table


def test_a_sample_keeps_its_values_and_types(shell, runs):
    written = pq.read_table("runs.parquet")
    assert written.schema.types == [pa.float64(), pa.int64(), pa.string(), pa.string()]
    header, *rows = shell.run("sample s.toml -n 60 --seed 1")
    assert header == written.column_names
    assert [float(row[0]) for row in rows] == written["load"].to_pylist()
    assert set(written["soil"].to_pylist()) == {"=clay", "none", "sand, wet"}


CHANGES = {
    "as it is": lambda table: table,
    "categories": lambda table: table.astype({"soil": "category", "count": "category"}),
    "narrow types": lambda table: table.astype({"y": "float32", "count": "int8"}),
    "labels as integers": lambda table: table.astype({"level": int}),
    "an index": lambda table: table.set_index("run"),
    "a shuffled index": lambda table: table.drop(columns="run").sample(frac=1, random_state=0),
    "infinity": lambda table: table.fillna({"y": np.inf}),
    "results as text": lambda table: table.assign(y=table["y"].map(repr).replace("nan", "failed")),
    "decimals": lambda table: table.assign(y=[decimal.Decimal(2 * i + 1) / 8 for i in range(60)]),
    "other columns": lambda table: table.assign(ok=True, when=pd.Timestamp("2020-01-02 03:04")),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    "command",
    [
        "inspect {} --study s.toml",
        "sensitivity {} --study s.toml --outputs y",
        "extend s.toml {} -n 120 --seed 1",
    ],
)
def test_every_command_reads_it_as_it_would_csv(shell, runs, change, command):
    table = CHANGES[change](runs)
    has_index = "index" in change
    table.to_parquet("t.parquet", index=has_index)
    table.to_csv("t.csv", index=has_index)
    assert shell.run(command.format("t.parquet")) == shell.run(command.format("t.csv"))


def test_extend_carries_the_results_as_numbers(shell, runs):
    runs.to_parquet("t.parquet")
    shell.run("extend s.toml t.parquet -n 120 --seed 1 -o more.parquet")
    more = pq.read_table("more.parquet")
    assert (more["run"].type, more["y"].type) == (pa.int64(), pa.float64())
    assert more["run"].to_pylist() == list(range(101, 221))
    assert_array_equal(more["y"].to_numpy(), np.r_[runs["y"], [np.nan] * 60])


def test_dropped_runs_are_saved_whole(shell, runs):
    runs.to_parquet("t.parquet")
    shell.run("extend s.toml t.parquet -n 61 --seed 1 -o more.pq")
    dropped = pd.read_parquet("more.dropped.pq")
    expected = runs.set_index("run").loc[dropped["run"]].reset_index()
    pd.testing.assert_frame_equal(dropped[expected.columns], expected, check_dtype=False)


@pytest.mark.parametrize("labels", [None, ["a", "b", "c"]])
def test_a_matrix_is_read_and_written(shell, labels):
    matrix = pd.DataFrame([[1, 0.9, 0.7], [0.9, 1, -0.4], [0.7, -0.4, 1]], labels, labels)
    matrix.to_csv("m.csv", header=bool(labels), index=bool(labels))
    matrix.rename(columns=str).to_parquet("m.parquet")
    expected = shell.run("repair m.csv")
    assert shell.run("repair m.parquet") == expected
    shell.run("repair m.csv -o valid.parquet")
    assert shell.run("repair valid.parquet") == expected


def test_a_file_with_results_is_copied_before_it_is_replaced(shell, runs):
    shell.run("sample s.toml -n 9 -o runs.parquet")
    assert not Path("runs.previous.parquet").exists()
    runs.to_parquet("runs.parquet")
    shell.run("sample s.toml -n 9 -o runs.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("runs.previous.parquet"), runs)


def test_errors_name_the_place(shell, runs):
    runs.drop(columns="count").to_parquet("t.parquet")
    assert "the header has no column 'count'" in shell.error("inspect t.parquet --study s.toml")
    runs.loc[4, "load"] = np.nan
    runs.to_parquet("t.parquet")
    message = shell.error("inspect t.parquet --study s.toml")
    assert message == "t.parquet, row 5, column 2 (load): expected a number, got an empty cell"
    runs[:0].to_parquet("t.parquet")
    assert "no runs" in shell.error("inspect t.parquet")
    shell.write("t.parquet", Path("runs.parquet").read_bytes()[:-20])
    assert "cannot be read as a Parquet file" in shell.error("inspect t.parquet")


def test_a_csv_header_may_begin_as_parquet_does(shell):
    shell.write("t.csv", "PAR1,PAR2\n1.5,2\n2.5,1\n0.5,7\n")
    assert [row[0] for row in shell.run("inspect t.csv")[1:]] == ["PAR1", "PAR2"]


def test_without_pyarrow_the_error_names_the_extra(shell, runs, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "lhsx[parquet]" in shell.error("sample s.toml -n 9 -o new.parquet")
    assert "lhsx[parquet]" in shell.error("inspect runs.parquet")


def test_pyarrow_writes_the_same_csv_as_python(monkeypatch):
    rng, n = np.random.default_rng(0), 60_000
    edges = np.r_[10.0 ** np.arange(-30, 30), 2.0 ** np.arange(-60, 60), 0, np.inf, np.nan, 5e-324]
    edges = np.r_[edges, np.nextafter(edges, 0), np.nextafter(edges, np.inf)]
    texts = ["a", "", 'say "a, b"', "=1", "größe\n", NumberCell("-1e3"), NumericText("-007"), 2.5]
    block = [
        rng.integers(2**64, size=n, dtype=np.uint64).view(np.float64),
        rng.normal(size=n) * 10.0 ** rng.integers(-7, 18, n),
        (rng.normal(size=n) * 1000).round(1),
        rng.normal(size=(n, 2))[:, 0],
        np.resize(np.r_[edges, -edges], n),
        rng.integers(-(2**62), 2**62, n),
        rng.random(n) < 0.5,
        (texts * n)[:n],
    ]

    def written(min_values_for_arrow):
        monkeypatch.setattr(csv_writer, "_MIN_VALUES_FOR_ARROW", min_values_for_arrow)
        stream = io.BytesIO()
        csv_writer.write_csv([block, [column[:1] for column in block]], stream)
        return stream.getvalue().split(b"\n")

    by_python = written(10**9)
    assert written(0) == by_python
    monkeypatch.setitem(sys.modules, "pyarrow.compute", None)
    assert written(0) == by_python


def test_extend_changes_no_value_of_any_type(shell, runs):
    others = {
        "code": [2**60 + i * i for i in range(60)],
        "version": ["1.10", "1.1"] * 30,
        "cents": [decimal.Decimal(1000 + i % 7) for i in range(60)],
        "ratio": [np.inf, *np.linspace(0.1, 1, 59)],
        "note": ["none"] * 60,
        "blank": [np.nan] * 60,
    }
    as_text = {
        "long": [decimal.Decimal(10**20 + i % 9) for i in range(60)],
        "raw": [b"\0\xff ", b"ok"] * 30,
    }
    table = runs.assign(**others, **as_text)
    table.drop(columns="run").set_index(pd.RangeIndex(101, 161, name="run")).to_parquet("t.parquet")
    shell.run("extend s.toml t.parquet -n 120 --seed 1 -o more.parquet")
    kept = pq.read_table("more.parquet")[:60].to_pydict()
    assert kept["run"] == list(range(101, 161))
    assert {name: kept[name] for name in others} == others | {"blank": [None] * 60}
    assert kept["long"] == list(map(str, as_text["long"]))
    assert kept["raw"][:2] == ["0x00ff20", "ok"]

    shell.run("extend s.toml t.parquet -n 120 --seed 1 -o more.xlsx")
    sheet = pd.read_excel("more.xlsx", dtype=object)
    assert sheet["code"][:60].tolist() == list(map(str, others["code"]))


def test_a_named_range_index_is_worth_a_copy(shell, runs):
    table = pd.read_parquet("runs.parquet")
    table.set_index(pd.RangeIndex(1, 61, name="run")).to_parquet("runs.parquet")
    shell.run("sample s.toml -n 9 -o runs.parquet")
    assert Path("runs.previous.parquet").exists()


def test_repeated_names_are_numbered(shell, runs):
    runs.set_index([np.arange(60) // 7, np.arange(60) % 7]).to_parquet("t.parquet")
    shell.run("extend s.toml t.parquet -n 120 --seed 1 -o more.parquet")
    assert "was written as '.1'" in shell.log
    assert pq.read_table("more.parquet")[".1"].to_pylist()[:60] == [i % 7 for i in range(60)]


@pytest.mark.parametrize("unknown", [[(0, 2), (2, 0)], [(0, 1), (0, 2), (1, 2)]])
def test_null_in_a_matrix_is_nan(shell, unknown):
    values = np.array([[1, 0.9, 0.7], [0.9, 1, -0.4], [0.7, -0.4, 1]])
    values[*np.transpose(unknown)] = np.nan
    matrix = pd.DataFrame(values, [*"abc"], [*"abc"])
    matrix.to_csv("m.csv", na_rep="NaN")
    matrix.to_parquet("m.parquet")
    assert shell.run("repair m.parquet") == shell.run("repair m.csv")


def test_a_damaged_value_is_noticed(shell, runs):
    data = bytearray(Path("runs.parquet").read_bytes())
    data[data.index(runs["load"][:1].to_numpy().tobytes()[:6]) + 2] ^= 1
    shell.write("t.parquet", bytes(data))
    assert "cannot be read as a Parquet file" in shell.error("inspect t.parquet")
