#!/usr/bin/env bash
# Check a release of the last commit as far as one x86-64 Linux machine can.
#
#   bash scripts/check_release.sh [step ...]
#
# It needs gcc, clang, aarch64-linux-gnu-gcc, and the Pythons in $PYTHONS, oldest first.
set -euo pipefail

all_steps=(identifiers wheel pythons oldest git_url compilers sanitizers)
read -ra pythons <<<"${PYTHONS:-python3.11 python3.12 python3.13 python3.14}"
checkout="$(cd "$(dirname "$0")/.." && pwd)"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH
export PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_QUIET=1

# The tests run in a folder without the source, so only what was installed can pass them.
git clone --quiet "$checkout" "$work/source"
mkdir "$work/suite"
cp -r "$work"/source/{tests,examples,docs,README.md,pyproject.toml} "$work/suite"
cd "$work/suite"

# Usage: environment NAME PYTHON REQUIREMENT...
environment() {
    "$2" -m venv "$work/$1"
    "$work/$1/bin/pip" install --upgrade pip
    "$work/$1/bin/pip" install "${@:3}"
}

# Usage: suite NAME [PYTEST ARGUMENT...]
suite() {
    "$work/$1/bin/python" -c "import sys, numpy, scipy
print('Python', sys.version.split()[0], 'NumPy', numpy.__version__, 'SciPy', scipy.__version__)"
    "$work/$1/bin/python" -m pytest -q -n auto "${@:2}"
}

# A build of its own, so that no object file from other flags is reused.
from_source() {
    git clone --quiet "$checkout" "$work/$1-source"
    environment "$1" "${pythons[0]}" --group test
    CC="$2" CFLAGS="$3" LDFLAGS="$3" "$work/$1/bin/pip" install "$work/$1-source[all]"
}

# Usage: from_wheel NAME PYTHON [REQUIREMENT...]
from_wheel() {
    [ -d "$work/wheelhouse" ] || wheel
    environment "$1" "$2" "$(echo "$work"/wheelhouse/*.whl)[all]" --group test "${@:3}"
}

identifiers() {
    for target in "linux x86_64,aarch64" "macos x86_64,arm64" "windows AMD64"; do
        cibuildwheel --print-build-identifiers --platform "${target% *}" --archs "${target#* }" \
            "$work/source" --config-file "$work/source/pyproject.toml" | xargs
    done
}

wheel() {
    pyproject-build --outdir "$work/dist" "$work/source" --quiet  # the wheel from the sdist
    twine check --strict "$work"/dist/*
    auditwheel repair --wheel-dir "$work/wheelhouse" "$work"/dist/*.whl
    abi3audit --strict --summary "$work"/wheelhouse/*.whl
    ls -sh "$work"/dist/*.tar.gz "$work"/wheelhouse
}

# Each gets the newest NumPy and SciPy that support it.
pythons() {
    for at in "${!pythons[@]}"; do
        from_wheel "python$at" "${pythons[at]}"
        suite "python$at"
    done
}

oldest() {
    local floors
    read -ra floors < <(sed -n '/^dependencies = /{s/.* = //; s/[][",]//g; s/>=/==/g; p}' pyproject.toml)
    from_wheel oldest "${pythons[0]}" "${floors[@]}"
    suite oldest
}

git_url() {
    environment git "${pythons[0]}" "git+file://$checkout"
    "$work/git/bin/python" examples/beam.py | tail -n 1
    "$work/git/bin/lhsx" sample examples/footing.toml -n 50 --seed 1 --quiet | sed -n 1,2p
}

compilers() {
    from_source clang clang ""
    suite clang
    from_source plain gcc -DLHSX_PLAIN_C
    suite plain tests/kernels tests/test_streams.py

    # Compiled only. The host's Python headers will do, since both targets are 64-bit.
    local include
    include="$("${pythons[0]}" -c "import sysconfig; print(sysconfig.get_path('include'))")"
    find "$work/plain-source/build" -name '*.c' -print0 | xargs -0 -n 1 -P "$(nproc)" \
        aarch64-linux-gnu-gcc -c -o /dev/null -O3 -fopenmp-simd -DPy_LIMITED_API=0x030B0000 \
        -Werror=implicit-function-declaration -I"$include" -I"$work/source/src/lhsx/_kernels/include"
    echo "$(find "$work/plain-source/build" -name '*.c' | wc -l) kernels compile for aarch64"
}

sanitizers() {
    # Python's own flags have -fwrapv, which would hide signed overflow.
    LHSX_BOUNDSCHECK=1 from_source sanitized gcc \
        "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all -fno-wrapv"
    # The address sanitizer reserves terabytes, so nothing starts under a cap on address space.
    LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" \
        ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 PYTHONMALLOC=malloc \
        suite sanitized --capture=sys -k 'not under_a_cap_on_memory'
}

environment tools "${pythons[0]}" build twine cibuildwheel auditwheel patchelf abi3audit
PATH="$work/tools/bin:$PATH"
[ $# -gt 0 ] || set -- "${all_steps[@]}"
for step in "$@"; do
    [[ " ${all_steps[*]} " == *" $step "* ]] || { echo "the steps are: ${all_steps[*]}" >&2; exit 2; }
    printf '\n== %s\n' "$step"
    "$step"
done
