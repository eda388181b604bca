"""Pythons in which to check a release: native ones, Windows's under Wine, and aarch64's under QEMU.

An `Interpreter` is a new installation in its own folder, with the tests' dependencies and no lhsx.
"""

import shlex
import shutil
from dataclasses import dataclass, field
from pathlib import Path

from release_tools import OLDEST_PYTHON, ROOT, Argument, conda_prefix, run

# Wine grants any allocation, so a test of the memory guard could otherwise take all there is.
WINE_ADDRESS_SPACE_KB = 8_000_000
# The oldest glibc for which NumPy, SciPy and pyarrow all have wheels.
QEMU_GLIBC = "2.28"
# Plain ARMv8. On the default processor OpenBLAS uses SVE, which doubles an emulated fit's time.
QEMU_CPU = "cortex-a57"


@dataclass(frozen=True)
class Interpreter:
    """An installation of Python.

    `launcher` goes before the path of any of its programs, to run that on this machine.
    """

    python: Path
    lhsx: Path
    launcher: tuple[Argument, ...] = ()
    env: dict[str, str] = field(default_factory=dict)

    def run(self, program: Path, *arguments: Argument, cwd: Path, show: bool = False) -> str:
        return run(*self.launcher, program, *arguments, cwd=cwd, env=self.env, show=show)

    def pip_install(self, *arguments: Argument) -> None:
        self.run(self.python, "-m", "pip", "install", *arguments, cwd=self.python.parent)


def install_dependencies(*arguments: Argument, group: str = "wheel-test") -> None:
    """Install lhsx's dependencies and a group, with uv, which can do so for another platform."""
    project = ROOT / "pyproject.toml"
    requirements = ["--requirements", project, "--group", f"{project}:{group}", "pip"]
    run("uv", "pip", "install", "--compile-bytecode", *requirements, *arguments)


def install_foreign_dependencies(site_packages: Path, uv_platform: str) -> None:
    install_dependencies(
        *["--target", site_packages, "--python-platform", uv_platform],
        *["--python-version", OLDEST_PYTHON, "--only-binary", ":all:"],
    )


def bare(prefix: Path, version: str) -> Path:
    """Return the executable of a native Python such as "3.13" or "3.14t", installed if need be."""
    if not prefix.exists():
        package = "python-freethreading" if version.endswith("t") else "python"
        conda_prefix(prefix, "linux-64", f"{package}={version.removesuffix('t')}")
    return prefix / "bin/python"


def native(
    folder: Path, version: str, *uv_arguments: str, group: str = "wheel-test"
) -> Interpreter:
    """Return a native Python of this version."""
    python = bare(folder, version)
    install_dependencies("--python", python, *uv_arguments, group=group)
    return Interpreter(python, python.with_name("lhsx"))


def under_wine(folder: Path) -> Interpreter:
    """Return a Python for Windows on x86-64."""
    prefix = conda_prefix(folder / "python", "win-64", f"python={OLDEST_PYTHON}")
    # micromamba puts pure-Python packages where Linux has them. Wine would confuse that with Lib.
    shutil.rmtree(prefix / "lib")
    install_foreign_dependencies(prefix / "Lib/site-packages", "x86_64-pc-windows-msvc")
    env = {
        "WINEPREFIX": str(folder / "wine"),
        "WINEDEBUG": "-all",
        # No prompts to install Mono or Gecko, and Microsoft's C runtime: NumPy crashes in Wine's.
        "WINEDLLOVERRIDES": "mscoree,mshtml=;ucrtbase=n,b",
        "MPLBACKEND": "agg",
    }
    launcher = ("sh", "-c", f'ulimit -v {WINE_ADDRESS_SPACE_KB}; exec wine "$@"', "sh")
    run(*launcher, "winecfg", "-v", "win10", env=env)
    return Interpreter(prefix / "python.exe", prefix / "Scripts/lhsx.exe", launcher, env)


def under_qemu(folder: Path) -> Interpreter:
    """Return a Python for Linux on aarch64."""
    packages = [f"python={OLDEST_PYTHON}", f"sysroot_linux-aarch64={QEMU_GLIBC}", "libstdcxx"]
    prefix = conda_prefix(folder, "linux-aarch64", *packages)
    site_packages = prefix / f"lib/python{OLDEST_PYTHON}/site-packages"
    install_foreign_dependencies(site_packages, f"aarch64-manylinux_{QEMU_GLIBC.replace('.', '_')}")
    # Python takes this script for its own executable. So its subprocesses are emulated too, and
    # nothing need be registered with the kernel.
    wrapper = prefix / "bin/emulated-python"
    sysroot = prefix / "aarch64-conda-linux-gnu/sysroot"
    emulator = ["qemu-aarch64", "-cpu", QEMU_CPU, "-L", sysroot, "-0", wrapper]
    emulator.append(prefix / f"bin/python{OLDEST_PYTHON}")
    wrapper.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, emulator))} "$@"\n')
    wrapper.chmod(0o755)
    return Interpreter(wrapper, prefix / "bin/lhsx")
