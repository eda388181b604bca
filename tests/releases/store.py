"""Store what a release wrote and declared: `python tests/releases/store.py tests/releases/v0_1`.

Run it with that release installed. The folder must already hold study.toml and its inputs.
"""

import argparse
import inspect
import json
import os
import pickle
import subprocess
import sys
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
}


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
    }


def raised(call):
    try:
        with warnings.catch_warnings(action="error"):
            call()
    except Exception as error:
        return error
    raise AssertionError("it was meant to fail")


def objects():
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
    own = type("Own", (), {"ppf": lambda self, p: 2 * p})()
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
        **{f"distribution {name}": value for name, value in own_distributions().items()},
        "error model": raised(lambda: lhsx.estimate(lambda x: next(failures), 5, [(0, 1)])),
        "error memory": raised(lambda: lhsx.lhs(2**31 - 1, 10**5)),
        "error infeasible": raised(lambda: lhsx.nearest_correlation(invalid, fixed=1)),
        "error repair": raised(lambda: lhsx.sample(50, [(0, 1)] * 3, corr=invalid)),
        "error convergence": raised(lambda: lhsx.sample(3, [(0, 1)] * 6, corr=0, rng=1)),
        "error bias": raised(lambda: lhsx.estimate(lambda x: x, 5, [(0, 1)], points="median")),
    }


def meaning(value):
    """What an object must still say when it is opened again."""
    if isinstance(value, lhsx.LazySample):
        return value[10**6 : 10**6 + 3].tolist()
    if isinstance(value, lhsx.LatinHypercube):
        return value.random(3).tolist()
    if isinstance(value, lhsx.Sample | lhsx.Extension):
        return value.values.tolist()
    if hasattr(value, "ppf"):
        return value.ppf([0.1, 0.5, 0.9]).tolist()
    return value.__name__ if inspect.isfunction(value) else str(value)


def signatures():
    """Each public callable's parameters as (name, kind, default), and each class's members."""
    found = {}
    for module in (lhsx, distributions):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isfunction(value) or name in ("LazySample", "LatinHypercube"):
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
    meanings = {}
    for name, value in objects().items():
        Path(f"pickles/{name.replace(' ', '_')}.pickle").write_bytes(pickle.dumps(value, 4))
        meanings[name.replace(" ", "_")] = meaning(value)
    stored = {"meanings": meanings, "signatures": signatures(), "flags": flags()}
    for name, entries in stored.items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(one)}" for key, one in entries.items())
        Path(f"{name}.json").write_text(f"{{\n{lines}\n}}\n")
    for table, line in COMMANDS.items():
        subprocess.run([sys.executable, "-m", "lhsx", *line.split(), "-o", table], check=True)
        if table == "plain.csv":
            runs = pd.read_csv(table, dtype=str)
            runs.assign(result=np.arange(len(runs)) / 8).to_csv("results.csv", index=False)


if __name__ == "__main__":
    main(sys.argv[1])
