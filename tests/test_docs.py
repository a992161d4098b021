"""Runs the examples of the README and the docs, each page top to bottom in a scratch folder.

Every `python` block is run, and the `irl ...` lines of every `sh` block, unless the line
`<!-- not run -->` stands before the block. `irl gate` needs a git checkout and minutes, so
only its options are checked. A `text` block right after a block that is run shows its output.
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

OUTPUT = re.compile(r"```\n```text\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# In the page's own process, so that the libraries are imported once.
COMMAND = """\
try:
    __import__("irl.cli").cli.main({!r})
except SystemExit as end:
    assert not end.code"""


def program(markdown):
    """One Python program that runs the page's examples in order, or "" if there are none."""
    steps = []
    for skipped, language, body in BLOCK.findall(markdown):
        if language == "python" and not skipped:
            steps.append(textwrap.dedent(body))
        elif language == "sh" and not skipped:
            for line in body.replace("\\\n", " ").splitlines():
                if line.split()[:1] == ["irl"]:
                    words = shlex.split(line, comments=True)[1:]
                    steps.append(COMMAND.format(words + ["--help"] * (words[:1] == ["gate"])))
    return "\n".join(steps)


def not_printed(markdown, printed):
    """The sentences that a page shows as output and that were not printed, figures apart."""

    def wording(text):
        return re.sub(r"[-+]?\d[\d,.]*(e-?\d+)?", "#", " ".join(text.split()))

    shown = [
        line.removesuffix("...")
        for block in BLOCK.finditer(markdown)
        if not block[1] and "irl gate" not in block[3]
        if (output := OUTPUT.match(markdown, block.end() - len("```")))
        for line in output[1].splitlines()
        if not line.startswith(" ")
    ]
    return [line for line in shown if wording(line) not in wording(printed)]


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
    assert not not_printed(PAGES[page], ended.stdout + ended.stderr)


def test_output_that_was_not_printed_is_noticed():
    page = "```sh\nirl fit\n```\n```text\nKept 3 of 1,200, ...\n  a table\nNo more.\n```"
    assert not_printed(page, "Kept 4 of\n12, at last.") == ["No more."]


def test_the_readme_links_to_every_page():
    unlinked = [name for name in PAGES if f"(docs/{name})" not in PAGES["README.md"]]
    assert unlinked == ["README.md"]


def test_the_manual_stays_short():
    assert sum(len(text.split()) for text in PAGES.values()) < 25_000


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
