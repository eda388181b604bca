"""Install lhsx from this checkout, then run the example, the tests or the linters.

It uses the active virtual environment, or else makes one in .venv. Further arguments go to pytest.
"""

import argparse
import os
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def environment_python() -> str:
    if sys.prefix != sys.base_prefix:
        return sys.executable
    python = ROOT / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(ROOT / ".venv", with_pip=True)
    return str(python)


def dependency_group(name: str) -> list[str]:
    """Read here, because `pip install --group` needs a newer pip than many Pythons come with."""
    with (ROOT / "pyproject.toml").open("rb") as file:
        return tomllib.load(file)["dependency-groups"][name]


def commands(job: str, pytest_arguments: list[str]) -> list[list[str]]:
    install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if job == "example":
        return [[*install, "."], ["examples/beam.py"]]
    if job == "test":
        return [
            [*install, ".[all]", *dependency_group("test")],
            ["-m", "pytest", "-n", "auto", *pytest_arguments],
        ]
    kernels = [str(path) for path in sorted(ROOT.glob("src/lhsx/**/*.p[yx][xd]"))]
    return [
        [*install, *dependency_group("lint")],
        ["-m", "ruff", "check"],
        ["-m", "ruff", "format", "--check"],
        ["-c", "from cython_lint.cython_lint import main; raise SystemExit(main())", *kernels],
        ["-m", "mypy", "--strict", "src"],
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["example", "test", "lint"])
    parser.add_argument("pytest_arguments", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    python = environment_python()
    for command in commands(options.job, options.pytest_arguments):
        if status := subprocess.run([python, *command], cwd=ROOT, check=False).returncode:
            return status
    return 0


if __name__ == "__main__":
    sys.exit(main())
