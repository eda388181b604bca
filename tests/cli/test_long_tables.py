"""Test that a table means the same at any size, whichever reader takes it."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import lhsx
from lhsx._table.files import runs_reader
from lhsx._table.files.input_file import FileError, InputFile

ROWS = 100
HEADER = ["run", "level", "x", "count", "y", "remark"]
VARIABLES = {"level": ("1", "2", "3"), "x": None}
ODD_CELLS = [
    *[
        "inf",
        "-nan",
        "nan(1)",
        "1_0",
        "0x10",
        "\u0663",
        "+4",
        " 5 ",
        ".",
        ",",
        "1e",
        '""',
        "1D3",
        "5.",
    ],
    *["", "NA", "n/a", "failed", "1", "007", "1,234", "1.234", "3,5", "2.5", "1.234.567", "1e999"],
    *["0.12345678901234567890123", '"2"', '"a,b"', '"a', "a\tb", "größe", "'=1", "# 1", "Total"],
]
ODD_LINES = ["", ",,,,,", ";;;;;", "#", "-----", "1,2", "1,2,3,4,5,6,7", "a\rb"]


def random_table(rng):
    """Return a file that is regular at first, and has a few oddities anywhere."""
    delimiter, mark = rng.choice([",.", ";,", ";.", "\t.", "\t,", " ."])
    x = [f"{value:.{rng.choice([3, 9])}f}".replace(".", mark) for value in rng.random(ROWS)]
    counts = rng.integers(9, size=ROWS)
    columns = [range(ROWS), rng.choice([*"123"], ROWS), x, counts, x[::-1], ["ok"] * ROWS]
    cells = np.array([list(map(str, column)) for column in columns], dtype=object).T
    for _ in range(rng.integers(3)):
        first = rng.choice([0, rng.integers(ROWS), ROWS - 1])
        cells[first : first + rng.choice([1, 1, 15, 75]), rng.integers(6)] = rng.choice(ODD_CELLS)
    lines = [delimiter.join(row) for row in [HEADER, *cells]]
    if rng.random() < 0.3:
        lines.insert(rng.integers(25, ROWS + 2), rng.choice(ODD_LINES))
    return (rng.choice(["\n", "\r\n"]).join(lines) + "\n").encode(
        rng.choice(["utf-8", "cp1252"]), "replace"
    )


def read(variables):
    """Return what was read, or None for an error; and whether the fast path was taken."""
    try:
        runs = runs_reader.read_runs(InputFile("t.csv"), variables)
    except FileError:
        return None, False
    columns = [column for column in runs.columns if column.name]
    rows = [(row.number, row.cells[:6]) for row in runs.rows]
    kinds = [(column.name, column.n_texts) for column in columns]
    return (rows, kinds, [column.values for column in columns]), len(runs.grid.rows) < ROWS


@pytest.mark.filterwarnings("ignore:t.csv")
@pytest.mark.parametrize("variables", [{}, VARIABLES], ids=["alone", "with a study"])
def test_both_readers_agree(shell, monkeypatch, variables):
    monkeypatch.setattr(runs_reader, "_BLOCK_BYTES", 1500)
    n_fast = 0
    for seed in range(250):
        shell.write("t.csv", random_table(np.random.default_rng(seed)))
        monkeypatch.setattr(runs_reader, "_HEAD_BYTES", 10**9)
        general, _ = read(variables)
        with monkeypatch.context() as patch:
            patch.setattr(runs_reader, "_HEAD_BYTES", 750)
            if seed % 2:
                patch.setitem(sys.modules, "pyarrow.csv", None)
            fast, was_fast = read(variables)
        n_fast += was_fast
        assert (fast is None) == (general is None), seed
        if fast:
            assert fast[:2] == general[:2], seed
            for new, old in zip(fast[2], general[2], strict=True):
                assert_array_equal(new, old, strict=True)
    assert n_fast > 100


def test_labels_that_are_numerals_beside_many_results(shell):
    shell.write("s.toml", "variables.level = {distribution='categorical', values=['1', '2', '3']}")
    levels = np.random.default_rng(0).integers(1, 4, 300)
    header = ",".join(["level", *(f"y{k}" for k in range(100))])
    table = np.c_[levels, np.outer(levels, np.linspace(1, 2, 100))]
    np.savetxt("t.csv", table, ["%d"] + ["%.9f"] * 100, ",", header=header, comments="")
    rows = shell.run("sensitivity t.csv --study s.toml")[1:]
    assert [float(row[2]) for row in rows] == pytest.approx([1] * 100)


def test_results_that_begin_after_the_head_are_found(shell):
    x = lhsx.lhs(20_000, 1, rng=0).ravel().tolist()
    lines = [f"{a},{-a if i >= 19_000 else ''}\n" for i, a in enumerate(x)]
    shell.write("t.csv", "a,y\n" + "".join(lines))
    assert float(shell.run("sensitivity t.csv")[1][2]) == pytest.approx(-1)
