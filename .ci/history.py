"""Measure HEAD, add it to the history on a remote's branch, rebuild the site, and look for drift.

Usage: python .ci/history.py [REMOTE], where the extra [bench] is installed. The site needs npm.
Exits with 0, with 1 for drift, or with 2 if HEAD could not be added.
"""

import argparse
import logging
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path

import offline_site
from asv.commands.publish import Publish

from irl.gate import checkout, drift, history, summary
from irl.gate.findings import CannotJudge, Verdict
from irl.gate.project import Project

ATTEMPTS = 10
SITE = "docs"  # of the branch; the workflow's job `pages` deploys it
IDENTITY = ("-c", "user.name=Benchmarks", "-c", "user.email=benchmarks@example.invalid")


def git(*arguments: str | Path, **variables: str) -> str:
    command = ["git", *IDENTITY, *arguments]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    if done.returncode:
        raise CannotJudge(f"git failed.\n{done.stderr}")
    return done.stdout.strip()


def fetch(remote: str, branch: str) -> str | None:
    """The name under which the remote's branch is kept here, or None if it has no such branch."""
    if not git("ls-remote", "--", remote, f"refs/heads/{branch}"):
        return None
    whole = ["--unshallow"] * checkout.is_shallow(Path.cwd())
    git("fetch", "--no-tags", *whole, "--", remote, f"+refs/heads/{branch}:refs/history/{branch}")
    return f"history/{branch}"


def build_site(folder: Path, main: str | None) -> None:
    conf = Project().conf
    conf.results_dir, conf.html_dir = str(folder / "results"), str(folder / SITE)
    # The remote's main branch may be ahead of HEAD, and so may the history.
    conf.branches = [main if main and not git("rev-list", f"{main}..HEAD") else "HEAD"]
    Publish.run(conf, pull=False)
    offline_site.make_local(folder / SITE)


def commit(folder: Path, parent: str | None, message: str) -> str:
    """Commit the folder, and leave the checkout's files, index and branches as they are."""
    with tempfile.TemporaryDirectory() as scratch:
        index = {"GIT_INDEX_FILE": str(Path(scratch, "index"))}
        repository = git("rev-parse", "--absolute-git-dir")
        git("-C", folder, "--git-dir", repository, "--work-tree=.", "add", "--force", ".", **index)
        tree = git("write-tree", **index)
    return git("commit-tree", tree, "-m", message, *(["-p", parent] if parent else []))


def record(root: Path, remote: str, branch: str, main: str, folder: Path) -> list[str]:
    """A push that loses a race is made again on top of the winner's, and is never forced."""
    measurement = None
    for _ in range(ATTEMPTS):
        trunk, tip = fetch(remote, main), fetch(remote, branch)
        shutil.rmtree(folder, ignore_errors=True)
        if tip:
            checkout.export(root, tip, folder)
            if not (folder / "results" / history.MACHINE).is_dir():
                raise CannotJudge(f"the branch {branch} holds something other than a history.")
        anchor = history.choose_anchor(root, folder / "results")
        if measurement is None or measurement.verdict.base != anchor:
            measurement = history.measure(root, anchor, print)
        history.add(measurement, folder / "results")
        build_site(folder, trunk)
        new = commit(folder, tip, f"Add the figures of {measurement.verdict.head[:8]}")
        try:
            git("push", "--", remote, f"{new}:refs/heads/{branch}")
        except CannotJudge as failure:
            print(failure)
            time.sleep(random.uniform(0, 3))
        else:
            git("update-ref", f"refs/history/{branch}", new)
            return measurement.verdict.notes
    raise CannotJudge(f"the history could not be pushed in {ATTEMPTS} attempts.")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("remote", nargs="?", default="origin", help="a remote's name, URL or path")
    parser.add_argument("--branch", default="benchmarks", help="the branch that holds the history")
    parser.add_argument("--main", default="main", help="the branch whose commits the site shows")
    options = parser.parse_args()
    remote = os.path.abspath(options.remote) if Path(options.remote).is_dir() else options.remote
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    logging.getLogger().addHandler(logging.NullHandler())
    verdict = Verdict("the first stored commit", "HEAD", subject="drift")
    try:
        os.chdir(root := checkout.find_root())
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch, "history")
            verdict.notes = record(root, remote, options.branch, options.main, folder)
            print(f"Added HEAD to the branch {options.branch}.")
            anchor = history.choose_anchor(root, folder / "results")
            if anchor == checkout.resolve(root, "HEAD"):
                print("It is the first commit there, so there is nothing to compare it with.")
                return 0
            drift.check(root, verdict, str(folder / "results"), None)
    except CannotJudge as reason:
        verdict.error = str(reason)
    except (Exception, KeyboardInterrupt) as error:  # Python would exit with 1, which means drift
        verdict.error = f"the script failed: {error!r}\n{traceback.format_exc()}"
    print(summary.as_text(verdict))
    with open(os.environ.get("GITHUB_STEP_SUMMARY", os.devnull), "a", encoding="utf-8") as page:
        page.write(summary.as_markdown(verdict))
    return verdict.exit_code


if __name__ == "__main__":
    sys.exit(main())
