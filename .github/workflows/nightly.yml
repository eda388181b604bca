# lhsx relies on a few of SciPy's private names. This shows a change to them before it is released.
name: Nightly NumPy and SciPy

on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  tests:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.15"
      - run: python -m pip install --upgrade pip
      - run: python -m pip install . --group wheel-test
      # Only this index is used, so the step fails rather than fall back on a release.
      - run: >
          python -m pip install --pre --force-reinstall --no-deps --only-binary :all:
          --index-url https://pypi.anaconda.org/scientific-python-nightly-wheels/simple
          numpy scipy
      - run: python -m pytest -q -n auto
