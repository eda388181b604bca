"""Fields and conditional variables in a study file, and groups on the command line."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import lhsx
from lhsx import distributions
from lhsx._joint.study_file.transformed import matern
from lhsx.distributions import conditional, field

STUDY = """
[variables]
height = { distribution = "uniform", low = 1, high = 3 }
period = { distribution = "lognormal", mean = "height", sd = 0.3 }
load = { distribution = "normal", mean = 0, sd = 1 }
mix = { distribution = "dirichlet", alpha = [2, 3, 5] }

[variables.soil]
distribution = "lognormal"
mean = 1
sd = 0.5
field = { kernel = "exponential", length = [8, 2], grid = [[0, 10, 6], [0, 3, 4]] }

[correlation]
all = 0.5
"""
POINTS = np.array([(x, y) for x in range(0, 11, 2) for y in range(4)])


def study_of(entry):
    Path("s.toml").write_text(
        f"[variables]\na = {{ distribution = 'uniform', low = 1, high = 2 }}\n"
        f"b = {{ {entry} }}\nc = 1"
    )
    return lhsx.Joint.from_file("s.toml")


def test_a_study_is_the_same_as_in_python(shell):
    shell.write("study.toml", STUDY)
    inputs = {
        "height": (1, 3),
        "period": conditional(lambda x: distributions.lognormal(x["height"], 0.3)),
        "load": stats.norm(),
        "mix": stats.dirichlet([2, 3, 5]),
        "soil": field(distributions.lognormal(1, 0.5), lambda h: np.exp(-h), at=POINTS / [8, 2]),
    }
    expected = lhsx.sample(40, inputs, corr=0.5, rng=1)
    header, *rows = shell.run("sample study.toml -n 40 --seed 1")
    assert tuple(header) == expected.names
    assert_allclose(np.array(rows, float), expected.values, rtol=1e-9)
    assert "soil (field of 24 points)" in shell.log
    joint = pickle.loads(pickle.dumps(lhsx.Joint.from_file("study.toml")))
    assert_allclose(lhsx.sample(40, joint, rng=1).values, expected.values, rtol=1e-9)


def test_every_command_reads_its_table(shell):
    shell.write("study.toml", STUDY)
    shell.run("sample study.toml -n 80 --seed 1 -o runs.csv")
    frame = pd.read_csv("runs.csv")
    frame["y"] = frame["period"] + 2 * frame.filter(like="soil").mean(axis=1)
    frame.to_csv("runs.csv", index=False, float_format="%.8g")
    assert [row[-1] for row in shell.run("inspect runs.csv --study study.toml")[1:]] == ["yes"] * 5
    mean = shell.run("summarize runs.csv --study study.toml")[1]
    assert "corrected by a surrogate" in shell.log
    assert float(mean[3]) < 4 < float(mean[4])
    rows = shell.run(
        "sensitivity runs.csv --study study.toml --method shapley --group sea height period"
    )
    assert [row[1] for row in rows[1:]] == ["sea", "load", "mix", "soil"]
    assert sum(float(row[2]) for row in rows[1:]) == pytest.approx(1)
    assert len(shell.run("sensitivity runs.csv --study study.toml --exclude soil mix")) == 4
    assert len(shell.run("sensitivity runs.csv --outputs y --exclude mix")) == 1 + 3 + 24
    shell.run("extend study.toml runs.csv -n 160 --seed 1 -o more.csv")
    assert "Kept 80 of 80" in shell.log
    assert "takes a name and then inputs" in shell.error(
        "sensitivity runs.csv --study study.toml --group height"
    )


@pytest.mark.parametrize(
    ("entry", "function"),
    [
        ("distribution = 'uniform', low = 0, high = 'a'", lambda a: (0, a)),
        ("distribution = 'normal', mean = 'a', sd = 'a'", lambda a: stats.norm(a, a)),
        (
            "distribution = 'lognormal', log_mean = 'a', log_sd = 1",
            lambda a: stats.lognorm(1, scale=np.exp(a)),
        ),
        ("distribution = 'gamma', a = 'a', scale = 2", lambda a: stats.gamma(a, scale=2)),
        ("distribution = 'poisson', mu = 'a'", stats.poisson),
        (
            "distribution = 'pert', low = 0, mode = 'a', high = 4",
            lambda a: stats.beta(1 + a, 5 - a, 0, 4),
        ),
        ("distribution = 'constant', value = 'a'", lambda a: a),
        (
            "distribution = 'normal', mean = 0, sd = 1, truncate = ['a', inf]",
            lambda a: stats.truncnorm(a, np.inf),
        ),
    ],
)
def test_a_parameter_can_be_an_earlier_variable(shell, entry, function):
    inputs = {"a": (1, 2), "b": conditional(lambda x: function(x["a"])), "c": 1}
    assert_allclose(*(lhsx.sample(30, one, rng=1).values for one in (study_of(entry), inputs)))


def test_a_conditional_variable_is_rounded_inside_its_range(shell):
    s = lhsx.sample(
        200, study_of("distribution = 'uniform', low = 0, high = 'a', decimals = 1"), rng=1
    )
    assert_array_equal(s["b"], s["b"].round(1))
    assert (s["b"] <= s["a"]).all()
    assert s.report().is_latin


@pytest.mark.filterwarnings("ignore:.*'id' was not taken")
def test_a_field_takes_files_and_a_parameter_for_each_point(shell):
    shell.write("points.csv", "id,x,y\n1,0,0\n2,3,4\n3,6,8\n")
    shell.write("corr.csv", "1,0.5,0.25\n0.5,1,0.5\n0.25,0.5,1\n")
    normal, length = "distribution = 'normal', mean = [1, 2, 3], sd = 1", 5 / np.log(2)
    tables = [
        "matrix = 'corr.csv'",
        f"kernel = 'exponential', length = {length}, points = 'points.csv'",
        f"kernel = 'Matern', smoothness = 0.5, length = {length}, points = [0, 5, 10]",
    ]
    expected = field(stats.norm([1, 2, 3]), lambda h: 0.5**h, at=range(3))
    for table in tables:
        found = lhsx.sample(10, study_of(f"{normal}, field = {{ {table} }}"), rng=1)["b"]
        assert_allclose(found, lhsx.sample(10, {"b": expected}, rng=1)["b"], atol=1e-9)


@pytest.mark.parametrize("smoothness", [0.5, 1, 1.5, 2.5, 20])
def test_the_matern_kernel_has_its_definition(smoothness):
    h = np.array([0.01, 0.5, 3])
    x = np.sqrt(2 * smoothness) * h
    expected = (
        2 ** (1 - smoothness)
        / special.gamma(smoothness)
        * x**smoothness
        * special.kv(smoothness, x)
    )
    with np.errstate(all="ignore"):
        assert_allclose(
            matern(smoothness, np.r_[0, 1e-30, h, 1e9]), [1, 1, *expected, 0], atol=1e-12
        )


NORMAL = "distribution = 'normal', mean = 0, sd = 1"


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("distribution = 'normal', mean = 'c', sd = 1", "reads 'c'.*declared before it"),
        ("distribution = 'normal', mean = '2 * a', sd = 1", "the name of an earlier variable"),
        ("distribution = 'normal', mean = 'a', sigma = 1", "no key 'sigma'"),
        ("distribution = 'uniform', low = 'a', high = 0", "invalid parameters"),
        ("distribution = 'dirichlet', alpha = [1, -1]", "greater than 0"),
        (f"{NORMAL}, field = 3", "must be a table"),
        (
            f"{NORMAL}, field = {{ kernel = 'cubic', length = 1, points = [0, 1] }}",
            "one of exponential",
        ),
        (f"{NORMAL}, field = {{ kernel = 'gaussian', points = [0, 1] }}", "'length' is missing"),
        (f"{NORMAL}, field = {{ kernel = 'gaussian', length = 1 }}", "needs points"),
        (
            f"{NORMAL}, field = {{ kernel = 'gaussian', length = [1, 2], points = [0, 1] }}",
            "each of the 1 axes",
        ),
        (f"{NORMAL}, field = {{ kernel = 'gaussian', length = 0, points = [0, 1] }}", "positive"),
        (
            f"{NORMAL}, field = {{ kernel = 'gaussian', length = 1, grid = [0, 1] }}",
            "first, last, count",
        ),
        (
            f"{NORMAL}, field = {{ kernel = 'matern', length = 1, grid = [0, 1, 9999999999] }}",
            "the limit is",
        ),
        (f"{NORMAL}, field = {{ matrix = 'm.csv', length = 1 }}", "cannot be combined with matrix"),
        (
            "distribution = 'normal', mean = 'a', sd = 1, field = { matrix = 'm.csv' }",
            "must be numbers",
        ),
    ],
)
def test_a_bad_entry_is_refused_by_its_name(shell, entry, message):
    with pytest.raises(ValueError, match=f"s.toml.*variable 'b'.*{message}"):
        study_of(entry)


def test_a_correlation_cannot_name_a_field(shell):
    shell.write("study.toml", STUDY.replace("all = 0.5", 'pairs = [["load", "soil", 0.5]]'))
    assert "cannot apply to 'soil'" in shell.error("sample study.toml -n 10")


@pytest.mark.parametrize("points", ["t\n2020-01-01\n2020-01-02\n", "x,y\n"])
def test_a_file_of_points_needs_numbers(shell, points):
    shell.write("points.csv", points)
    field = 'field = { kernel = "exponential", length = 4, points = "points.csv" }'
    shell.write("s.toml", f'[variables.k]\ndistribution = "normal"\nmean = 0\nsd = 1\n{field}')
    assert "points.csv: has no numbers" in shell.error("sample s.toml -n 3")
