"""What the gate asks of git."""

import subprocess
from pathlib import Path

from irl.gate.findings import CannotJudge


def find_root() -> Path:
    """The top of the checkout that holds the current folder."""
    root = _git(Path.cwd(), "rev-parse", "--show-toplevel")
    if not root or not Path(root, "asv.conf.json").is_file():
        raise CannotJudge("run the gate inside a git checkout that has an asv.conf.json.")
    return Path(root)


def resolve(root: Path, revision: str) -> str:
    commit = _git(root, "rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}")
    if not commit:
        raise CannotJudge(
            f"git knows no commit {revision!r}. Check the name; in a shallow clone, fetch it first."
        )
    return commit


def count_uncommitted(root: Path) -> int:
    return len(_git(root, "status", "--porcelain", "--untracked-files=all").splitlines())


def _git(folder: Path, *arguments: str) -> str:
    """The command's output, or nothing if it failed."""
    try:
        done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True, text=True)
    except FileNotFoundError:
        raise CannotJudge("the gate needs git, which is not on the PATH.") from None
    return done.stdout.strip() if done.returncode == 0 else ""
