"""What the gate asks of git."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from irl.gate.findings import CannotJudge

SHALLOW = "This clone is shallow: `git fetch origin BRANCH` or `git fetch --unshallow` gets more."
WORKING_TREE = "working tree"  # in place of a revision: no name in git has a space
_MOST_UNTRACKED_BYTES = 10_000_000  # a larger file is data, and would be copied on every run


def find_root() -> Path:
    """The top of the checkout that holds the current folder."""
    root = _git(Path.cwd(), "rev-parse", "--show-toplevel")
    if not root or not Path(root, "asv.conf.json").is_file():
        raise CannotJudge("run the gate inside a git checkout that has an asv.conf.json.")
    return Path(root)


def resolve(root: Path, revision: str) -> str:
    commit = _git(root, "rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}")
    if not commit:
        advice = SHALLOW if is_shallow(root) else "Check the name, or fetch it first."
        raise CannotJudge(f"git knows no commit {revision!r}. {advice}")
    return commit


def is_shallow(root: Path) -> bool:
    return _git(root, "rev-parse", "--is-shallow-repository") == "true"


def lineage(root: Path) -> list[str]:
    """HEAD and its first parents, oldest first."""
    return _git(root, "rev-list", "--first-parent", "--reverse", "HEAD", "--").split()


def export(root: Path, tree: str, folder: Path) -> None:
    """Make `folder` hold the files of a commit or tree.

    asv would clone, and a clone of a shallow clone lacks the commits that are on no local branch.
    """
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        variables = os.environ | {"GIT_INDEX_FILE": str(Path(scratch, "index"))}
        write = ["checkout-index", "--all", f"--prefix={folder.resolve().as_posix()}/"]
        for command in (["read-tree", "--end-of-options", tree], write):
            _must(f"check out {tree}", root, command, variables)


def snapshot(root: Path, folder: Path) -> str:
    """Make `folder` hold the working tree's files, new ones too, and return a hash of them.

    Nothing is written to the repository, not even an object.
    """
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    digest = hashlib.sha256()
    for name in sorted({*_listed(root, "--cached"), *_new_sources(root)}):
        source, copy = root / name, folder / name
        if not (source.is_file() or source.is_symlink()):  # deleted, or a repository of its own
            continue
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, copy, follow_symlinks=False)
        content = os.fsencode(copy.readlink()) if copy.is_symlink() else copy.read_bytes()
        digest.update(b"%b\0%d\0%b" % (os.fsencode(name), len(content), content))
    return digest.hexdigest()


def count_uncommitted(root: Path) -> int:
    return len(_git(root, "status", "--porcelain", "--untracked-files=all").splitlines())


def _new_sources(root: Path) -> list[str]:
    """The untracked files that git does not ignore, less large ones and virtual environments."""
    names = _listed(root, "--others", "--exclude-standard", "--exclude=/.asv/")
    environments = tuple(n.removesuffix("pyvenv.cfg") for n in names if n.endswith("/pyvenv.cfg"))
    names = [name for name in names if not name.startswith(environments)]
    return [name for name in names if (root / name).lstat().st_size <= _MOST_UNTRACKED_BYTES]


def _listed(root: Path, *options: str) -> list[str]:
    return _must("list the files", root, ["ls-files", "-z", *options]).split("\0")[:-1]


def _must(task: str, root: Path, command: list[str], env: dict[str, str] | None = None) -> str:
    """The output of a git command that may not fail."""
    done = subprocess.run(["git", *command], cwd=root, env=env, capture_output=True)
    if done.returncode:
        raise CannotJudge(f"git could not {task}.\n{done.stderr.decode(errors='replace')}")
    return os.fsdecode(done.stdout)


def _git(folder: Path, *arguments: str) -> str:
    """The command's output, or nothing if it failed."""
    command = ["git", "--no-optional-locks", *arguments]  # or `status` rewrites the index
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    except FileNotFoundError:
        raise CannotJudge("the gate needs git, which is not on the PATH.") from None
    return done.stdout.strip() if done.returncode == 0 else ""
