"""Compile the kernels. Everything else is declared in pyproject.toml."""

import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PACKAGE = Path("src/lhsx")
HEADERS = PACKAGE / "_kernels/include"
# Cython writes its memoryviews into this one module, and not into every kernel. That halves the
# kernels' size, and takes a tenth off the time of a small correlated sample.
SHARED_MODULE = "lhsx._kernels._cython"
# Free-threaded Python has no stable ABI.
ABI3 = not sysconfig.get_config_var("Py_GIL_DISABLED")
CHECKED = os.environ.get("LHSX_BOUNDSCHECK") == "1"
# Windows builds use zig, which pyproject.toml asks for, because MSVC cannot compile a single
# function for AVX2. scripts/wheels.py names other targets, to cross-compile.
HAS_ZIG_ON_WINDOWS = sysconfig.get_platform() == "win-amd64" and importlib.util.find_spec("ziglang")
ZIG_TARGET = os.environ.get("LHSX_ZIG_TARGET", "x86_64-windows-gnu" if HAS_ZIG_ON_WINDOWS else "")

# None of these lets the compiler change a rounding, so every instruction set gives the same bits.
GNU_FLAGS = ["-O3", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fopenmp-simd"]
MSVC_FLAGS = ["/O2", "/fp:precise"]


class BuildKernels(build_ext):
    """Compile with the compiler that setuptools finds."""

    def build_extensions(self):
        flags = MSVC_FLAGS if self.compiler.compiler_type == "msvc" else [*GNU_FLAGS, "-g0"]
        for module in self.extensions:
            module.extra_compile_args = flags
        super().build_extensions()


class BuildKernelsWithZig(build_ext):
    """Compile and link with zig's Clang, for `ZIG_TARGET`."""

    def get_ext_filename(self, fullname):
        if "windows" in ZIG_TARGET and ABI3:
            return os.path.join(*fullname.split(".")) + ".pyd"
        return super().get_ext_filename(fullname)

    def build_extension(self, module):
        destination = Path(self.get_ext_fullpath(module.name))
        # The linker leaves other files beside its output, which must stay out of the wheel.
        output = Path(self.build_temp, destination.name)
        output.parent.mkdir(parents=True, exist_ok=True)
        # On Windows, setuptools gives its compiler the macro that marks a free-threaded build.
        macros = [*module.define_macros, *self.compiler.macros]
        if "windows" in ZIG_TARGET:
            # Python's headers define this only for MSVC. It makes sizes and pointers 64 bits wide.
            macros.append(("MS_WIN64", ""))
        command = [
            *[sys.executable, "-m", "ziglang", "cc", "-target", ZIG_TARGET],
            *[*GNU_FLAGS, "-shared", "-fPIC", "-s", "-fwrapv", "-DNDEBUG"],
            *[f"-D{name}={value}" for name, value in macros],
            *[f"-I{folder}" for folder in [*module.include_dirs, *self.include_dirs]],
            *[*module.sources, *self.link_arguments(), "-o", output],
        ]
        subprocess.run(command, check=True)
        destination.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(output, destination)

    def link_arguments(self):
        """Return what the target's linker needs to find the functions of Python's C API."""
        if "macos" in ZIG_TARGET:
            return ["-Wl,-undefined,dynamic_lookup"]
        if "windows" not in ZIG_TARGET:
            return []
        name = "python3.lib" if ABI3 else f"python3{sys.version_info.minor}t.lib"
        for folder in self.library_dirs:
            if Path(folder, name).exists():
                return [Path(folder, name)]
        raise FileNotFoundError(f"{name} is in none of {self.library_dirs}")


def extension(name, sources):
    return Extension(
        name,
        sources,
        include_dirs=[HEADERS.as_posix()],
        depends=[header.as_posix() for header in sorted(HEADERS.glob("*.h"))],
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if ABI3 else [],
        py_limited_api=ABI3,
    )


def kernel(source):
    return extension(".".join(source.relative_to("src").with_suffix("").parts), [source.as_posix()])


# Checked and unchecked builds keep apart, so that neither reuses the other's objects.
build_base = "build/checked" if CHECKED else "build/fast"
setup(
    ext_modules=cythonize(
        [*map(kernel, sorted(PACKAGE.rglob("*.pyx"))), extension(SHARED_MODULE, [])],
        shared_utility_qualified_name=SHARED_MODULE,
        build_dir=f"{build_base}/cython",
        include_path=["src"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            # Plain built-in functions are quicker to call through the stable ABI.
            "binding": False,
            "freethreading_compatible": True,
        },
    ),
    cmdclass={"build_ext": BuildKernelsWithZig if ZIG_TARGET else BuildKernels},
    options={
        "build": {"build_base": f"{build_base}/{ZIG_TARGET or 'native'}"},
        "build_ext": {"parallel": os.cpu_count()},
        "bdist_wheel": {"py_limited_api": "cp311"} if ABI3 else {},
    },
)
