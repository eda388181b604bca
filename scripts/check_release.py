"""Check the files that `run.py wheels` left in dist/, as far as one x86-64 Linux machine can.

The tests are those of the sdist, and run outside the source, so only what was installed can pass.
"""

import argparse
import dataclasses
import itertools
import json
import shutil
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from pathlib import Path

import interpreters
from interpreters import Interpreter
from release_tools import (
    OLDEST_PYTHON,
    ROOT,
    CommandError,
    find_in_dist,
    require_system_tools,
    run,
    unpack_sdist,
)

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
NEWER_PYTHONS = ["3.12", "3.13", "3.14", "3.15"]
FREE_THREADED_PYTHON = "3.14t"
QUICK = ("-m", "not slow")
KERNEL_TESTS = ("tests/kernels", "tests/test_streams.py")
# For each platform of cibuildwheel's builds: its --platform and --archs, and uv's name for it.
# The macOS version is that of the workflow's runners.
BUILD_PLATFORMS = {
    "manylinux_x86_64": ("linux", "x86_64", "x86_64-manylinux_2_28"),
    "manylinux_aarch64": ("linux", "aarch64", "aarch64-manylinux_2_28"),
    "musllinux_x86_64": ("linux", "x86_64", "x86_64-unknown-linux-musl"),
    "musllinux_aarch64": ("linux", "aarch64", "aarch64-unknown-linux-musl"),
    "macosx_x86_64": ("macos", "x86_64", "x86_64-apple-darwin"),
    "macosx_arm64": ("macos", "arm64", "aarch64-apple-darwin"),
    "win_amd64": ("windows", "AMD64", "x86_64-pc-windows-msvc"),
}
MACOS_VERSION = "15.0"
README_EXAMPLE = (
    "import sys; sys.path.insert(0, 'tests'); import pages; "
    "print(*pages.run_page(pages.ROOT / 'README.md')[1])"
)
# A template for `lhsx run`. The first time that it is given a footing on sand, it hangs.
SOLVER = """
import pathlib, sys, time  # {cohesion} {friction angle} {storeys} {gravity}
marker = pathlib.Path(sys.argv[1])
if "{soil}" == "sand" and not marker.exists():
    marker.touch()
    time.sleep(600)
print("pressure", {load} / {width} ** 2)
"""


# What is run in an installation


def copy_suite(work: Path) -> Path:
    """Return a new folder with the files that cibuildwheel tests with, from the sdist."""
    suite = Path(tempfile.mkdtemp(dir=work))
    source = unpack_sdist(suite / "sdist")
    for name in PROJECT["tool"]["cibuildwheel"]["test-sources"]:
        shutil.move(source / name, suite)
    shutil.rmtree(source.parent)
    return suite


def use_as_a_new_user(python: Interpreter, suite: Path) -> None:
    """Run the examples, and the installed command from a study file to a program's results."""
    describe = (
        "import sys, sysconfig, numpy, scipy, lhsx; "
        "print('lhsx', lhsx.__version__, 'on', sysconfig.get_platform(), "
        "'with Python', sys.version.split()[0], 'NumPy', numpy.__version__, "
        "'SciPy', scipy.__version__, 'AVX2', lhsx._kernels._strata.uses_avx2())"
    )
    print(python.run(python.python, "-c", describe, cwd=suite).splitlines()[-1])
    example = python.run(python.python, "examples/beam.py", cwd=suite)
    print("the example:", example.splitlines()[-1])
    printed = python.run(python.python, "-c", README_EXAMPLE, cwd=suite)
    print(f"the README's example: {len(printed.splitlines())} lines")
    study = "examples/footing.toml"
    python.run(python.lhsx, "sample", study, "-n", "50", "--seed", "1", "-o", "a.csv", cwd=suite)
    python.run(python.lhsx, "extend", study, "a.csv", "-n", "100", "-o", "b.csv", cwd=suite)
    if (suite / "b.csv").read_text(encoding="utf-8").count(",kept") != 50:
        raise CommandError("lhsx extend did not keep the 50 rows of lhsx sample")
    print("the command line: 50 rows were drawn, and kept in a design of 100")
    run_a_program(python, suite, study)


def run_a_program(python: Interpreter, suite: Path, study: str) -> None:
    """Have `lhsx run` end a run that hangs, and then repeat that run alone from its checkpoint."""
    # The emulated Python names its paths in its own way.
    paths = "import os, sys; print(sys.executable); print(os.path.abspath('hung'))"
    executable, marker = python.run(python.python, "-c", paths, cwd=suite).splitlines()[-2:]
    (suite / "solver.txt").write_text(SOLVER, encoding="utf-8")
    command = ["run", study, "-n", "20", "--seed", "1", "--jobs", "2", "--timeout", "20"]
    command += ["--file", "solver.txt", "--result", r"pressure=pressure (\S+)", "-o", "c.csv"]
    for flags in ([], ["--retry-failed"]):
        python.run(python.lhsx, *command, *flags, "--", executable, "solver.txt", marker, cwd=suite)
        n_failed = (suite / "c.csv").read_text(encoding="utf-8").count(",failed,")
        if bool(n_failed) == bool(flags):
            raise CommandError(f"lhsx run {' '.join(flags)} left {n_failed} failed runs")
    python.run(python.lhsx, "summarize", "c.csv", "--study", study, cwd=suite)
    print("lhsx run: a run that hung was ended, and done again")


def compare_digests(python: Interpreter, suite: Path) -> None:
    """Report which seeded results equal Linux's. The tests judge those that must."""
    printed = python.run(python.python, "tests/test_streams.py", cwd=suite)
    found = json.loads(printed[printed.index("{") :])
    stored = json.loads((suite / "tests/digests.json").read_text(encoding="utf-8"))
    different = [name for name in stored if found[name] != stored[name]]
    print(f"the digests: {len(stored) - len(different)} of {len(stored)} equal", *different)


def run_tests(python: Interpreter, suite: Path, *arguments: str) -> None:
    python.run(python.python, "-m", "pytest", "-q", "-n", "auto", *arguments, cwd=suite, show=True)


def check_installation(python: Interpreter, work: Path, *pytest_arguments: str) -> None:
    suite = copy_suite(work)
    use_as_a_new_user(python, suite)
    compare_digests(python, suite)
    run_tests(python, suite, *pytest_arguments)


def install_wheel(python: Interpreter, tag: str) -> Interpreter:
    """Install a wheel with the interpreter's own pip, which refuses one for another platform."""
    python.pip_install("--no-index", find_in_dist(f"lhsx-*-{tag}.whl"))
    return python


def install_sdist(python: Interpreter, **build_environment: str) -> Interpreter:
    builder = dataclasses.replace(python, env=python.env | build_environment)
    builder.pip_install("--no-cache-dir", find_in_dist("lhsx-*.tar.gz"))
    return python


# The steps


def resolve(work: Path) -> None:
    """Resolve the build's and the tests' requirements for each build of cibuildwheel, as wheels."""
    settings = PROJECT["tool"]["cibuildwheel"]
    requirements = work / "build-requirements.txt"
    requirements.write_text("\n".join(PROJECT["build-system"]["requires"]))
    groups = [f"--group={ROOT / 'pyproject.toml'}:{name}" for name in settings["test-groups"]]
    for platform, (system, architecture, uv_platform) in BUILD_PLATFORMS.items():
        listing = ["--print-build-identifiers", "--platform", system, "--archs", architecture]
        builds = [
            x for x in run("cibuildwheel", *listing, cwd=ROOT).split() if x.endswith(platform)
        ]
        for build in builds:
            # uv takes the ABI from an interpreter, so that of a free-threaded build needs one.
            version = "3." + build.partition("-")[0].removeprefix("cp3")
            run(
                *["uv", "pip", "install", "--dry-run", "--target", work / "nothing"],
                *["--python", interpreters.bare(work / version, version)],
                *["--python-platform", uv_platform, "--only-binary", ":all:", *groups],
                *["--requirements", ROOT / "pyproject.toml", "--requirements", requirements],
                env={"MACOSX_DEPLOYMENT_TARGET": MACOS_VERSION},
            )
        print(*builds)


def linux(work: Path) -> None:
    """Run all tests on the x86-64 wheel, with the newest Python and every optional library."""
    extras = ["--extra", "all"]
    python = interpreters.native(work / "python", NEWER_PYTHONS[-1], *extras, group="test")
    check_installation(install_wheel(python, "manylinux_2_17_x86_64"), work)


def pythons(work: Path) -> None:
    """Run the quick tests on that wheel with the other Pythons, and the oldest NumPy and SciPy."""
    floors = [x.replace(">=", "==") for x in PROJECT["project"]["dependencies"]]
    for version in [OLDEST_PYTHON, *NEWER_PYTHONS[:-1]]:
        pins = floors if version == OLDEST_PYTHON else []
        python = interpreters.native(work / version, version, *pins)
        check_installation(install_wheel(python, "manylinux_2_17_x86_64"), work, *QUICK)


def wine(work: Path) -> None:
    """Run the example, the command line, the digests and the quick tests on the Windows wheel."""
    python = install_wheel(interpreters.under_wine(work / "python"), "win_amd64")
    check_installation(python, work, *QUICK)


def qemu(work: Path) -> None:
    """Run the same on the aarch64 wheel."""
    python = install_wheel(interpreters.under_qemu(work / "python"), "manylinux_2_17_aarch64")
    check_installation(python, work, *QUICK)


def free_threaded(work: Path) -> None:
    """Compile the sdist for free-threaded Python, and run the quick tests."""
    python = install_sdist(interpreters.native(work / "python", FREE_THREADED_PYTHON))
    python.run(python.python, "-c", "import sys, lhsx; assert not sys._is_gil_enabled()", cwd=work)
    check_installation(python, work, *QUICK)


def installs(work: Path) -> None:
    """Install the wheel, the sdist and the last commit's git URL, without extras and with all."""
    sources = {
        "wheel": find_in_dist("lhsx-*-manylinux_2_17_x86_64.whl").as_uri(),
        "sdist": find_in_dist("lhsx-*.tar.gz").as_uri(),
        # Older versions of pip refuse a URL without a host after a name.
        "git URL": f"git+{ROOT.as_uri()}".replace(":///", "://localhost/", 1),
    }
    for (kind, url), name in itertools.product(sources.items(), ["lhsx", "lhsx[all]"]):
        print(f"{name} from the {kind}")
        folder = Path(tempfile.mkdtemp(dir=work))
        run(sys.executable, "-m", "venv", folder)
        python = Interpreter(folder / "bin/python", folder / "bin/lhsx")
        python.pip_install(f"{name} @ {url}")
        use_as_a_new_user(python, copy_suite(work))


def plain_c(work: Path) -> None:
    """Compile the sdist with the fallbacks that MSVC would get, and test its kernels."""
    python = interpreters.native(work / "python", OLDEST_PYTHON)
    install_sdist(python, CFLAGS="-DLHSX_PLAIN_C")
    python = dataclasses.replace(python, env={"LHSX_EXPECT_AVX2": "0"})
    check_installation(python, work, *KERNEL_TESTS)


def sanitizers(work: Path) -> None:
    """Compile the sdist with AddressSanitizer and UBSan, and run the quick tests."""
    # Python's own flags have -fwrapv, which would hide signed overflow.
    flags = "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all -fno-wrapv"
    python = interpreters.native(work / "python", OLDEST_PYTHON)
    install_sdist(python, CC="gcc", CFLAGS=flags, LDFLAGS=flags, LHSX_BOUNDSCHECK="1")
    libraries = [run("gcc", f"-print-file-name={x}.so").strip() for x in ("libasan", "libstdc++")]
    env = {
        "LD_PRELOAD": " ".join(libraries),
        "ASAN_OPTIONS": "detect_leaks=0:allocator_may_return_null=1",
        "PYTHONMALLOC": "malloc",
    }
    # The address sanitizer reserves terabytes, so nothing starts under a cap on address space.
    selection = [*QUICK, "--capture=sys", "-k", "not under_a_cap_on_memory"]
    run_tests(dataclasses.replace(python, env=env), copy_suite(work), *selection)


# Each step, with the system tools that it needs.
STEPS: dict[str, tuple[Callable[[Path], None], list[str]]] = {
    "resolve": (resolve, ["micromamba"]),
    "linux": (linux, ["micromamba"]),
    "pythons": (pythons, ["micromamba"]),
    "wine": (wine, ["micromamba", "wine"]),
    "qemu": (qemu, ["micromamba", "qemu-aarch64"]),
    "free-threaded": (free_threaded, ["micromamba", "gcc"]),
    "installs": (installs, ["git", "gcc"]),
    "plain-c": (plain_c, ["micromamba", "gcc"]),
    "sanitizers": (sanitizers, ["micromamba", "gcc"]),
}


def parse_steps() -> list[str]:
    listing = [
        f"  {name}: needs {' and '.join(tools)}\n      {step.__doc__}"
        for name, (step, tools) in STEPS.items()
    ]
    parser = argparse.ArgumentParser(
        prog="run.py check-release",
        description=__doc__,
        epilog="\n".join(["steps:", *listing]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("steps", nargs="*", metavar="STEP", help="run only these")
    names = parser.parse_args().steps or list(STEPS)
    if not set(names) <= set(STEPS):
        parser.error(f"the steps are {', '.join(STEPS)}")
    return names


def main() -> None:
    names = parse_steps()
    require_system_tools(*(tool for name in names for tool in STEPS[name][1]))
    failed = []
    for name in names:
        print(f"\n== {name}", flush=True)
        start = time.monotonic()
        # Wine's server may still be writing as its folder is removed.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as work:
            try:
                STEPS[name][0](Path(work))
            except CommandError as error:
                print(f"error: {error}")
                failed.append(name)
        verdict = "FAILED" if name in failed else "passed"
        print(f"{name} {verdict} in {(time.monotonic() - start) / 60:.1f} minutes", flush=True)
    if failed:
        raise SystemExit(f"\nThese steps failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
