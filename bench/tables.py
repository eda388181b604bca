"""The command line on a long table, against pandas."""

import contextlib
import io
import tempfile
import warnings
from pathlib import Path

from harness import heading, once, peak_bytes, peer, race, verdict

from lhsx._cli.main import main as command


def quietly(*arguments):
    with contextlib.redirect_stderr(io.StringIO()):
        assert command(list(map(str, arguments))) == 0


def main(n=10**6, d=10):
    heading(f"The command line at {n:,} x {d}")
    if not (pandas := peer("pandas")):
        return
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        study, table, other = (Path(name) / file for file in ("s.toml", "t.csv", "o.csv"))
        entry = "{ distribution = 'normal', mean = 5, sd = 2 }"
        study.write_text("[variables]\n" + "".join(f"x{k} = {entry}\n" for k in range(d)))
        write = once(lambda: quietly("sample", study, "-n", n, "-o", table))
        inspect = ["inspect", table, "--study", study, "-o", other]
        read, their_read = race(
            lambda: quietly(*inspect),
            lambda: pandas.read_csv(table, float_precision="round_trip"),
            rounds=3,
        )
        their_write = once(lambda: their_read.result.to_csv(other, index=False))
        for job, ours, theirs, bar in (
            ("inspect", read, their_read, 3),
            ("sample -o", write, their_write, 0.6),
        ):
            ratio = ours.seconds / theirs.seconds
            print(
                f"  {job}: {ours}, pandas {theirs}, {ratio:.2f} times "
                f"(bar {bar}: {verdict(ratio <= bar)})"
            )
        memory = peak_bytes(lambda: quietly(*inspect)) / (8 * n * d)
        print(f"  inspect's memory: {memory:.1f} times the array (bar 5: {verdict(memory <= 5)})")
