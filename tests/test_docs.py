"""Runs the examples of the README and the docs, each page top to bottom in a scratch folder.

Every `python` block is run, and the `irl ...` lines of every `sh` block, unless the line
`<!-- not run -->` stands before the block. `irl gate` needs a git checkout and minutes, so
only its options are checked.
"""

import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"(<!-- not run -->\s*)?^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


def program(markdown):
    """One Python program that runs the page's examples in order, or "" if there are none."""
    steps = []
    for skipped, language, body in BLOCK.findall(markdown):
        if language == "python" and not skipped:
            steps.append(textwrap.dedent(body))
        elif language == "sh" and not skipped:
            for line in body.replace("\\\n", " ").splitlines():
                if line.split()[:1] == ["irl"]:
                    command = [sys.executable, "-m", *shlex.split(line, comments=True)]
                    command += ["--help"] if "gate" in command[3:4] else []
                    steps.append(f"__import__('subprocess').run({command!r}, check=True)")
    return "\n".join(steps)


def run(markdown, folder):
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "page.py").write_text(program(markdown), encoding="utf-8")
    command = [sys.executable, "-X", "utf8", "page.py"]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", timeout=600)


PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if program(text)])
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    ended = run(PAGES[page], tmp_path)
    assert ended.returncode == 0, ended.stdout + ended.stderr


@pytest.mark.parametrize(
    "markdown, fails",
    [
        ("```python\nx = 0\n```\nText.\n```python\n1 / (x + 1)\n```", False),
        ("```python\nx = 0\n```\nText.\n```python\n1 / x\n```", True),
        ("<!-- not run -->\n```python\n1 / 0\n```", False),
        ("```sh\npip install nothing\nirl fit \\\n  --help  # a remark\n```", False),
        ("```sh\nirl gate --no-such-option\n```", True),
        ("```sh\nirl fit --no-such-option\n```", True),
    ],
)
def test_a_broken_example_is_noticed(markdown, fails, tmp_path):
    assert (run(markdown, tmp_path).returncode != 0) == fails
