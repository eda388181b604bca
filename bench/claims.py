"""Check the claims in statistical/, which are tests that take many seeds or long integrals."""

import subprocess
import sys
from pathlib import Path

from harness import heading, verdict


def main():
    heading("Statistical claims")
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-n",
        "auto",
        str(Path(__file__).parent / "statistical"),
    ]
    print(f"  every claim holds: {verdict(subprocess.run(command, check=False).returncode == 0)}")
