"""The benchmarks' exit status says whether their bars were met, and ignores their goals."""

import subprocess
import sys
from pathlib import Path

import pytest

BENCH = Path(__file__).parents[1] / "bench"
SUITE = """
from harness import goal, heading, verdict

def main():
    heading("First")
    print(verdict(True), goal(2, False), goal(3, True))
    heading("Second")
    print(verdict({met}), verdict(True))
"""


@pytest.mark.skipif(not BENCH.exists(), reason="the benchmarks are not beside the tests")
@pytest.mark.parametrize("met", [True, False])
def test_the_exit_status_follows_the_bars(tmp_path, met):
    # This takes the place of a real suite.
    (tmp_path / "streaming.py").write_text(SUITE.format(met=met))
    code = (
        f"import runpy, sys; sys.path[:0] = {[str(tmp_path), str(BENCH)]!r}; "
        f"runpy.run_path({str(BENCH / '__main__.py')!r}, run_name='__main__')"
    )
    result = subprocess.run(
        [sys.executable, "-c", code, "streaming"], capture_output=True, text=True, check=False
    )
    assert result.returncode == (0 if met else 1), result.stderr
    assert f"{3 if met else 2} of 3 bars were met" in result.stdout
    assert ("1 not met under: Second" in result.stdout) != met
    assert "goal 2: not yet" in result.stdout
    assert "not yet reached: 1 under: First" in result.stdout
