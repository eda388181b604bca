"""Store what a release wrote and declared: `python tests/releases/store.py tests/releases/v0_4`.

Run it with that release installed. The folder must already hold the study files and their inputs.
It pins behaviour and data. The wording of messages and reports is free to change.
"""

import argparse
import dataclasses
import inspect
import json
import os
import pickle
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import lhsx
from lhsx import distributions
from lhsx._cli.parser import build_parser

COMMANDS = {
    "sample.csv": "sample study.toml -n 20 --seed 1",
    "plain.csv": "sample plain.toml -n 20 --seed 1",
    "extend.csv": "extend plain.toml results.csv -n 40 --seed 2",
    "repair.csv": "repair invalid.csv",
    "inspect.csv": "inspect sample.csv --study study.toml",
    "plain.xlsx": "sample plain.toml -n 20 --seed 1",
    "extend.xlsx": "extend plain.toml results.csv -n 40 --seed 2",
    "repair.xlsx": "repair invalid.csv",
    "keep_all.csv": "extend plain.toml results.csv -n 30 --seed 2 --keep all",
    "lattice.csv": "sample plain.toml -n 20 --seed 1 --pairing lattice",
    "slices.csv": "sample plain.toml -n 20 --seed 1 --slices 2",
    "sensitivity.csv": "sensitivity results.csv --study plain.toml --method src",
    "plain.parquet": "sample plain.toml -n 20 --seed 1",
    "extend.parquet": "extend plain.toml results.csv -n 40 --seed 2",
    "summarize.csv": "summarize results.csv --study plain.toml --method plain --thresholds 1",
    "given.csv": "sample given.toml -n 20 --seed 1",
    "vectors.csv": "sample vectors.toml -n 20 --seed 1",
}
# What follows `lhsx run plain.toml` and its size.
PROGRAM = r"--file solver.txt --result stress==\s(\S+) -o run.csv -- python solver.txt"
CONSTRUCTED_BY_USERS = ("LazySample", "LatinHypercube", "Joint", "Program")
THREE = {"load": stats.gamma(9), "span": (4, 6), "wind": stats.norm()}


def own_distributions():
    return {
        "triangular": distributions.triangular(1, 2, 4),
        "pert": distributions.pert(0, 3, 12),
        "constant": distributions.pert(2, 2, 2),
        "lognormal": distributions.lognormal(100, 20),
        "truncated": distributions.truncated(stats.norm(5, 2), 4, 9),
        "truncated gamma": distributions.truncated(stats.gamma(2), 1),
        "truncated poisson": distributions.truncated(stats.poisson(3), 1, 6),
        "empirical": distributions.empirical([3, 1, 4, 1, 5]),
        "categorical": distributions.categorical(["clay", "sand"], [3, 1]),
        "boolean": distributions.categorical([True, False]),
        "from_quantiles": distributions.from_quantiles("lognorm", {0.1: 2, 0.9: 50}),
        "triangular by percentiles": distributions.triangular(1, 2, 4, percentiles=(0.1, 0.9)),
        "pert by percentiles": distributions.pert(5, 8, 20, shape=3, percentiles=(0.1, 0.9)),
        "cumulative": distributions.cumulative({0.0: 2, 0.5: 7, 1.0: 30}),
        "mixture": distributions.mixture([0.0, stats.lognorm(1)], [0.3, 0.7]),
        "discrete mixture": distributions.mixture([1.0, stats.poisson(3)]),
        "truncated mixture": distributions.truncated(distributions.mixture([1.0, (0, 9)]), 0, 8),
        "categorical by mapping": distributions.categorical({"low": 1, "mid": 2, "high": 1}),
        "loguniform": distributions.loguniform(1e-3, 10),
        "integer": distributions.integer(1, 6),
    }


def raised(call):
    try:
        with warnings.catch_warnings(action="error"):
            call()
    except Exception as error:
        return error
    raise AssertionError("it was meant to fail")


def samples_with_options():
    """A result for each option that a `Sample` remembers, or that `extend` must warn of."""
    history = lhsx.sample(30, THREE, corr=0.6, rng=2)
    table = history.to_pandas().assign(site=["north", "south", "east"] * 10)
    options = {
        "lattice": {"pairing": "lattice"},
        "means": {"points": "mean"},
        "per stratum": {"per_stratum": 2},
        "slices": {"slices": 3},
        "optimize": {"optimize": "maxpro", "points": "median"},
        "moments": {"moments": 3},
        "free pair": {"corr": {(0, 1): 0.5, (0, 2): np.nan}, "measure": "spearman"},
        "t copula": {"corr": 0.4, "copula_df": 4},
        "like": {"like": history},
        "where": {"where": lambda x: x["load"] > x["span"] - 1},
        "given": {"given": lambda x: x["load"] > x["span"] + 2},
    }
    found = {name: lhsx.sample(30, THREE, rng=1, **given) for name, given in options.items()}
    singular = [[1, 0, 1], [0, 1, 1], [1, 1, 2]]
    if hasattr(stats, "Normal"):  # from SciPy 1.15 on
        new_style = [stats.Normal(mu=1, sigma=2), stats.Uniform(a=1, b=3)]
        found["new style"] = lhsx.sample(8, new_style, rng=1)
    return found | {
        "held": lhsx.correlate(table, {(1, 2): 0.2}, hold=["load", "span", "site"], rng=1),
        "correlated again": lhsx.correlate(found["where"], 0.2, pairing="lattice", rng=1),
        "normal": lhsx.multivariate_normal(30, [2, 3], [[4, 1], [1, 1]], rng=1),
        "singular normal": lhsx.multivariate_normal(30, [0, 0, 0], singular, rng=1),
        "dirichlet": lhsx.dirichlet(30, {"oil": 6, "gas": 3, "water": 1}, rng=1),
    }


def lazy_lattices():
    """One for each way in which a lattice is built. The generators are searched for on opening."""
    shapes = {
        "odd": (1001, 6),
        "even with few columns": (1000, 3),
        "even with a lone point": (100, 6),
        "even with ample rows": (1000, 6),
        "in blocks": (64, 40),
        "of sobol points": (100, 40),
        "huge and even": (10**9, 6),
    }
    return {
        f"lazy lattice {name}": lhsx.LazySample(n, [(0, 1)] * d, pairing="lattice", rng=1)
        for name, (n, d) in shapes.items()
    }


def analyses():
    x = lhsx.sample(40, {"a": (0, 1), "b": stats.norm(), "idle": (0, 1)}, rng=1)
    y = np.exp(x["a"]) + x["b"]
    with_failure = {"sum": np.r_[np.nan, y[1:]], "product": x["a"] * x["b"]}
    return {
        "sensitivity": lhsx.sensitivity(x, y),
        "sensitivity of two": lhsx.sensitivity(x, with_failure, method="src", confidence=0.9),
        "variance shares": lhsx.sensitivity(x, y, method="variance", rng=1),
        "total indices": lhsx.sensitivity(x, y, method="total", rng=1),
        "summary": lhsx.summarize(x, y, quantiles=[0.9], thresholds=[2]),
        "shapley effects": lhsx.sensitivity(x, y, method="shapley", rng=1),
        "indices of groups": lhsx.sensitivity(x, y, method="total", groups={"ab": ["a", "b"]}),
        "summary of events": lhsx.summarize(
            x, {"y": y}, shortfalls=[0.9], events={"high": lambda y: y["y"] > 2}
        ),
        "summary of two": lhsx.summarize(x, with_failure, method="plain"),
        "estimate quantiles": lhsx.estimate(
            lambda x: x.sum(axis=1), 20, [stats.expon(), (0, 4)], quantiles=[0.1, 0.9], rng=1
        ),
    }


def pier(x):
    """The model of the stored checkpoints, which fails for the longest spans."""
    if x["span"] > 5.9:
        raise RuntimeError("no convergence")
    return {"moment": x["load"] * x["span"] ** 2 / 8, "shear": x["load"] + x["wind"]}


def run_design(model, inputs, checkpoint="run.sqlite"):
    with warnings.catch_warnings(action="ignore"):
        return lhsx.run(model, inputs, checkpoint=checkpoint)


def run_study(model, max_runs=100, checkpoint="run_until.sqlite"):
    with warnings.catch_warnings(action="ignore"):
        options = {"corr": 0.3, "quantiles": [0.9], "checkpoint": checkpoint}
        return lhsx.run_until(model, THREE, rtol=1e-9, max_runs=max_runs, **options)


def run_tail(model, max_runs=64, checkpoint="tail.sqlite"):
    with warnings.catch_warnings(action="ignore"):
        options = {"above": 100, "output": "moment", "rtol": 1e-3, "checkpoint": checkpoint}
        return lhsx.tail_probability(model, THREE, max_runs=max_runs, rng=1, **options)


def record(x):
    return {"level": x["load"] * np.arange(2) + x.rng.normal(), "state": "ok", "peak": None}


def finished_runs(**options):
    """These also write the checkpoints, unless `checkpoint` is None."""
    soil = distributions.categorical(["clay", "sand"])
    inputs = lhsx.sample(40, THREE | {"soil": soil, "piles": distributions.integer(2, 5)}, rng=1)
    return {
        "runs": run_design(pier, inputs, **options),
        "runs until": run_study(pier, **options),
        "runs of records": run_design(record, inputs, **{"checkpoint": "records.sqlite"} | options),
        "tail": run_tail(pier, **options),
    }


def joints():
    """A `Joint` for each kind of dependence, and a sample of the one with vector variables."""
    vectors = {
        "height": stats.weibull_min(1.5),
        "clay": distributions.field(stats.lognorm(0.5), [[1, 0.6], [0.6, 1]]),
        "shares": stats.dirichlet([6, 3, 1]),
        "pair": stats.multivariate_normal([2, 3], [[4, 1], [1, 1]]),
    }
    return {
        "joint": lhsx.Joint(THREE, corr=0.4, measure="spearman", copula_df=4),
        "joint of a study": lhsx.Joint.from_file("study.toml"),
        "joint given": lhsx.Joint.from_file("given.toml"),
        "joint of vectors": lhsx.Joint(vectors),
        "joint of a study of vectors": lhsx.Joint.from_file("vectors.toml"),
        "sample of vectors": lhsx.sample(12, lhsx.Joint.from_file("vectors.toml"), rng=1),
    }


def objects(**run_options):
    every = own_distributions() | {
        "range": (4, 6),
        "weibull": stats.weibull_min(2),
        "no ppf": stats.exponnorm(1.5),
        "only pdf": stats.norminvgauss(1, 0.5),
    }
    three = {"load": stats.lognorm(0.4), "span": (4, 6), "soil": every["categorical"]}
    correlated = lhsx.sample(
        40, three, corr={("load", "span"): 0.6}, weights={(0, 2): 0, (1, 2): 0}, tol=0.01, rng=1
    )
    report, invalid = correlated.report(), [[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]]
    # These fill the caches, which were pickled too.
    _ = correlated["load"], correlated.target, correlated.corr, report.min_distance
    # The lock keeps even cloudpickle from storing it.
    own = type("Own", (), {"ppf": lambda self, p: 2 * p, "lock": threading.Lock()})()
    failures = iter([np.ones(5), np.full(5, np.nan)])
    return {
        "sample": correlated,
        "plain sample": lhsx.sample(12, every, rng=1),
        "lost marginals": lhsx.sample(8, {"own": own, "soil": every["categorical"]}, rng=1),
        "correlate": lhsx.correlate(lhsx.lhs(30, 2, rng=1), 0.5, measure="spearman", rng=1),
        "extension": lhsx.extend(np.random.default_rng(1).random((10, 3)), 20, rng=1),
        "nearest": lhsx.nearest_correlation(invalid),
        "estimate": lhsx.estimate(lambda x: x, 10, [(0, 1), (0, 4)], rng=1),
        "report": report,
        "lazy": lhsx.LazySample(10**9, three | {"tail": every["truncated gamma"]}, rng=1),
        "engine": lhsx.LatinHypercube(2, rng=1),
        "function": lhsx.sample,
        "lattice engine": lhsx.LatinHypercube(2, pairing="lattice", rng=1),
        "extension of all": lhsx.extend(
            np.random.default_rng(1).random((10, 3)), 15, keep="all", rng=1
        ),
        "extension of a target": lhsx.extend(correlated, 80, rng=1),
        **{f"sample {name}": value for name, value in samples_with_options().items()},
        **lazy_lattices(),
        **analyses(),
        **finished_runs(**run_options),
        **{f"distribution {name}": value for name, value in own_distributions().items()},
        "error model": raised(lambda: lhsx.estimate(lambda x: next(failures), 5, [(0, 1)])),
        "error memory": raised(lambda: lhsx.lhs(2**31 - 1, 10**5)),
        "error infeasible": raised(lambda: lhsx.nearest_correlation(invalid, fixed=1)),
        "error repair": raised(lambda: lhsx.sample(50, [(0, 1)] * 3, corr=invalid)),
        "error convergence": raised(lambda: lhsx.sample(3, [(0, 1)] * 6, corr=0, rng=1)),
        "error bias": raised(lambda: lhsx.estimate(lambda x: x, 5, [(0, 1)], points="median")),
    }


def meaning(value):
    """The numbers that an object must still give, or None if `members` has all of them."""
    if isinstance(value, lhsx.LazySample):
        return (value[10**6 : 10**6 + 3] if len(value) > 10**7 else value[::17]).tolist()
    if isinstance(value, lhsx.LatinHypercube):
        return value.random(3).tolist()
    if isinstance(value, lhsx.Sample | lhsx.Extension):
        return value.values.tolist()
    if hasattr(value, "ppf"):
        return value.ppf([0.1, 0.5, 0.9]).tolist()
    return value.__name__ if inspect.isfunction(value) else None


def members(value):
    """The public attributes of a result, and its table if it has one, as JSON can hold them."""
    if isinstance(value, lhsx.Sample):
        frame = value.to_pandas()
        table = {"table": frame.to_numpy().tolist(), "kinds": [one.kind for one in frame.dtypes]}
        return public_attributes(value) | table | {"is_latin": value.report().is_latin}
    if isinstance(value, lhsx.Joint):
        return members({name: getattr(value, name) for name in ("names", "measure", "target")})
    if dataclasses.is_dataclass(value):
        return public_attributes(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | list):
        return list(map(members, value))
    if isinstance(value, dict):
        return {str(key): members(one) for key, one in value.items()}
    return value


def public_attributes(value):
    found = {name: getattr(value, name) for name in dir(value) if name[0] != "_"}
    return {name: members(one) for name, one in found.items() if not callable(one)}


def signatures():
    """Each public callable's parameters as (name, kind, default), and each class's members."""
    found = {}
    for module in (lhsx, distributions):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isfunction(value) or name in CONSTRUCTED_BY_USERS:
                found[name] = parameters(value)
            for member in dir(value) if inspect.isclass(value) else ():
                if member[0] != "_" and not issubclass(value, Exception):
                    found[f"{name}.{member}"] = parameters(getattr(value, member))
            for field in getattr(value, "__dataclass_fields__", ()):
                if field[0] != "_":
                    found[f"{name}.{field}"] = []
    return found


def parameters(value):
    if not (inspect.isfunction(value) or inspect.isclass(value)):
        return []
    every = inspect.signature(value).parameters.values()
    return [[one.name, one.kind.name, repr(one.default)] for one in every]


def flags():
    """Each command's flags and files, with the words that each takes."""
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: {
            flag: list(action.choices or ())
            for action in command._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, command in commands.choices.items()
    }


def main(folder):
    os.chdir(folder)
    Path("pickles").mkdir(exist_ok=True)
    made = {name.replace(" ", "_"): value for name, value in (objects() | joints()).items()}
    made["program"] = lhsx.Program(["python", "-c", "print({a})"], outputs={"y": r"(\S+)"})
    for name, value in made.items():
        Path(f"pickles/{name}.pickle").write_bytes(pickle.dumps(value, 4))
    opened = {name: pickle.loads(pickle.dumps(value)) for name, value in made.items()}
    meanings = {name: meaning(value) for name, value in made.items()}
    stored = {
        "meanings": {name: one for name, one in meanings.items() if one is not None},
        "members": {name: members(one) for name, one in opened.items() if is_result(one)},
        "signatures": signatures(),
        "flags": flags(),
    }
    for name, entries in stored.items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(one)}" for key, one in entries.items())
        Path(f"{name}.json").write_text(f"{{\n{lines}\n}}\n")
    for table, line in COMMANDS.items():
        subprocess.run([sys.executable, "-m", "lhsx", *line.split(), "-o", table], check=True)
        if table == "plain.csv":
            runs = pd.read_csv(table, dtype=str)
            runs.assign(result=np.arange(len(runs)) / 8).to_csv("results.csv", index=False)
    command = ["run", "plain.toml", "-n", "20", *PROGRAM.split()]
    subprocess.run([sys.executable, "-m", "lhsx", *command], check=True)


def is_result(value):
    return dataclasses.is_dataclass(value) and not hasattr(value, "ppf")


if __name__ == "__main__":
    main(sys.argv[1])
