"""Run the code blocks of the manual's pages.

`python tests/pages.py` renews the printed output and the figures of the worked studies. In those, a
`text` block after a `python` or `sh` block holds what that prints, with any warnings.
"""

import contextlib
import io
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
STUDIES = sorted(ROOT.glob("docs/studies/*.md"))
BLOCK = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```\n)?",
    re.S | re.M,
)


def blocks(page):
    """The blocks to run. A command is run only if the page shows what it prints."""
    found = BLOCK.finditer(page.read_text(encoding="utf-8"))
    return [one for one in found if one["language"] == "python" or one["shown"] is not None]


def run_command(text):
    """Print what a command of lhsx prints, with one name for any temporary folder."""
    words = shlex.split(text.replace("\\\n", " "))
    done = subprocess.run(
        [sys.executable, "-m", *words], capture_output=True, text=True, check=True, timeout=300
    )
    for line in (done.stderr + done.stdout).splitlines():
        print(textwrap.fill(re.sub(r"^folder: .*", "folder: /tmp/lhsx-run-example", line), 100))


def print_warning(message, category, *_):
    print(textwrap.fill(f"{category.__name__}: {message}", 90))


def run_page(page):
    """Run the blocks in order. Return the names that they define, and what each one prints."""
    names, printed = {}, []
    for block in blocks(page):
        with contextlib.redirect_stdout(io.StringIO()) as output, warnings.catch_warnings():
            if block["shown"] is not None:
                warnings.simplefilter("always", UserWarning)
                warnings.showwarning = print_warning
            if block["language"] == "sh":
                run_command(block["code"])
            else:
                exec(compile(block["code"], page.name, "exec"), names)
        printed.append("".join(f"{line.rstrip()}\n" for line in output.getvalue().splitlines()))
    return names, printed


def copy_example(page, folder):
    """Give a folder the files of a study that has any."""
    for path in ROOT.glob(f"examples/{page.stem}/*"):
        shutil.copy(path, folder)


def renew(page):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        copy_example(page, folder)
        _, printed = run_page(page)
        for figure in Path().glob("*.png"):
            shutil.copy(figure, page.parent)
    text = page.read_text(encoding="utf-8")
    for block, output in reversed(list(zip(blocks(page), printed, strict=True))):
        if block["shown"] is not None:
            text = text[: block.start("shown")] + output + text[block.end("shown") :]
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for study in STUDIES:
        renew(study)
