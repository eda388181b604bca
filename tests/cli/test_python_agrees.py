"""Python and the command line give the same answers for the same study and table."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import lhsx

VARIABLES = """
[variables]
a = {distribution = "normal", mean = 1, sd = 2}
"wet  load" = {distribution = "uniform", low = 0, high = 2}
on = {distribution = "categorical", values = ["true", "false"], weights = [1, 2]}
soil = {distribution = "categorical", values = ["sand", "clay"]}
"""
DEPENDENCES = {
    "independent": "",
    "corr": '[correlation]\npairs = [["a", "wet  load", 0.5]]',
    "given": '[[given]]\ncoefficients = {a = 1, "wet  load" = 1}\nhigh = 3',
}


@pytest.mark.parametrize("dependence", DEPENDENCES.values(), ids=DEPENDENCES)
def test_a_study_from_sampling_to_indices(shell, dependence):
    shell.write("s.toml", VARIABLES + dependence)
    joint = pickle.loads(pickle.dumps(lhsx.Joint.from_file(Path("s.toml"))))
    sample = lhsx.sample(60, joint, rng=5)
    written = shell.run("sample s.toml -n 60 --seed 5")[1:]
    assert_array_equal([float(row[0]) for row in written], sample["a"])

    # As a spreadsheet would save it and pandas read it, with other spaces, capitals and booleans.
    table = sample.to_pandas().rename(columns={"wet  load": "wet load"})
    table["on"], table["soil"] = table["on"] == "true", table["soil"].str.upper()
    table["y"] = np.sin(sample["a"]) * sample["wet  load"] + table["on"]
    table.loc[7, "y"] = np.nan
    table.insert(0, "run", range(60))
    table.to_csv("t.csv", index=False)
    results = {
        "summarize t.csv --quantiles 0.9": lhsx.summarize(
            table, table[["y"]], joint, quantiles=[0.9]
        ),
        "summarize t.csv --quantiles 0.9 --exclude soil": lhsx.summarize(
            table, table[["y"]], joint, quantiles=[0.9], exclude="soil"
        ),
        "sensitivity t.csv": lhsx.sensitivity(table, table[["y"]], marginals=joint),
        "sensitivity t.csv --method total": lhsx.sensitivity(
            table, table[["y"]], marginals=joint, method="total"
        ),
    }
    for command, result in results.items():
        rows = shell.run(f"{command} --study s.toml")[1:]
        assert_array_equal([list(map(float, row[2:])) for row in rows], result.to_pandas())
    means = [row[2] for row in shell.run("inspect t.csv --study s.toml")[1:3]]
    assert_array_equal(list(map(float, means)), lhsx.inspect(table, joint).requested_mean[:2])
    extended = shell.run("extend s.toml t.csv -n 120 --seed 1")[1:]
    assert_array_equal(
        [float(row[0]) for row in extended], lhsx.extend(table, 120, joint, rng=1)["a"]
    )


def test_a_guess_is_a_warning_and_nothing_is_printed(tmp_path, capsys):
    (tmp_path / "s.toml").write_bytes("variables.'größe' = 3".encode("cp1252"))
    with pytest.warns(UserWarning, match="read as Windows-1252"):
        assert lhsx.Joint.from_file(tmp_path / "s.toml").names == ("größe",)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "s.toml: cannot be read"),
        ("variables.a = {distribution = 'normal'}", "s.toml, variable 'a': the key 'mean'"),
        (VARIABLES + "[correlation]\ncopula_df = 3", "s.toml: copula_df cannot be combined"),
    ],
)
def test_errors_name_the_file(tmp_path, text, message):
    if text:
        (tmp_path / "s.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        lhsx.Joint.from_file(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("last_row", "flags", "lacked"),
    [("0.9,clai,5,3", "", "a label of 'soil'"), ("0.9,clay,5,3", "--inputs a z", "the input 'z'")],
)
def test_a_study_that_cannot_be_used_is_said_to_be(shell, last_row, flags, lacked):
    shell.write("s.toml", "\n".join(VARIABLES.splitlines()[i] for i in (1, 2, 5)))
    shell.write("t.csv", f"a,soil,z,y\n0.1,sand,7,1\n0.5,clay,4,2\n{last_row}\n")
    shell.run(f"summarize t.csv --study s.toml --outputs y {flags}")
    assert f"were not used, because it lacks {lacked}" in shell.log


@pytest.fixture
def results(shell):
    outputs = dict(zip(["gain", "noise"], lhsx.lhs(100, 2, rng=1).T - 0.5, strict=True))
    np.savetxt("t.csv", np.c_[*outputs.values()], delimiter=",", header="gain,noise", comments="")
    return outputs


def test_shortfalls_events_and_thresholds_by_output(shell, results):
    flags = "--quantiles 0.5 --shortfalls 0.9 --thresholds -1e-1 gain=-0.2 -0.3"
    flags += " --event good gain>0 noise<=gain --event loud 0.4<noise"
    rows = shell.run(f"summarize t.csv --outputs gain noise {flags}")[1:]
    expected = lhsx.summarize(
        None,
        results,
        quantiles=[0.5],
        shortfalls=[0.9],
        thresholds={"gain": [-0.1, -0.2, -0.3], "noise": [-0.1, -0.3]},
        events={
            "good": lambda y: (y["gain"] > 0) & (y["noise"] <= y["gain"]),
            "loud": lambda y: y["noise"] > 0.4,
        },
    ).to_pandas()
    assert [tuple(row[:2]) for row in rows] == list(expected.index)
    assert_array_equal(np.array([row[2:] for row in rows], dtype=float), expected)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--thresholds gain=high", "takes numbers, or NAME=NUMBER"),
        ("--thresholds gian=1", "unknown output, 'gian'"),
        ("--event good", "a name and then conditions"),
        ("--event good gain=1", "one comparison"),
        ("--event good 0<gain<1", "one comparison"),
        ("--event good gian>1", "unknown output, 'gian'"),
        ("--event good 2>1", "reads no output"),
        ("--event good gain>0 --event good gain>1", "more than once"),
    ],
)
def test_bad_thresholds_and_events(shell, results, flags, message):
    assert message in shell.error(f"summarize t.csv --outputs gain noise {flags}")
