"""`irl gate`."""

import logging
import signal
import traceback
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from irl.gate import checkout, summary
from irl.gate.findings import CannotJudge, Verdict


def gate(
    base: Annotated[
        str | None, typer.Option(metavar="REV", help="Compare HEAD with this commit.")
    ] = None,
    reference: Annotated[
        bool,
        typer.Option(
            "--reference",
            help="Compare work and accuracy with benchmarks/reference.json. Nothing is timed.",
        ),
    ] = False,
    renew: Annotated[
        bool, typer.Option("--renew", help="Write benchmarks/reference.json again.")
    ] = False,
    drift: Annotated[
        bool, typer.Option("--drift", help="Look for steps and creep in the stored history.")
    ] = False,
    since: Annotated[
        str | None,
        typer.Option(
            metavar="REV", help="With --drift: the commit to start from.", show_default="the anchor"
        ),
    ] = None,
    history: Annotated[
        str | None,
        typer.Option(
            metavar="DIR|REV",
            help="With --drift: a folder of asv results, or the branch that CI keeps them on.",
            show_default=".asv/results",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where gate.md and gate.json go.", show_default=".asv/gate"
        ),
    ] = None,
    working_tree: Annotated[
        bool,
        typer.Option(
            "--working-tree",
            help="Measure the files as they are now, uncommitted and untracked ones too, in place "
            "of HEAD. The base is then HEAD, unless --base names another.",
        ),
    ] = False,
) -> None:
    """Check that a change made the solver no slower, hungrier or less accurate.

    Exits with 0 for no regression, 1 for a regression, and 2 when it could not judge.
    """
    if working_tree and (reference or renew or drift):
        raise typer.BadParameter("--working-tree goes alone, or with --base.")
    if working_tree and base is None:
        base = "HEAD"
    if (base is not None) + reference + renew + drift != 1:
        raise typer.BadParameter(
            "give exactly one of --base REV (or --working-tree), --reference, --renew and --drift."
        )
    if not drift and (since, history) != (None, None):
        raise typer.BadParameter("--since and --history go with --drift.")
    head = checkout.WORKING_TREE if working_tree or base is None else "HEAD"
    verdict = Verdict("reference values" if base is None else base, head)
    if drift:
        verdict = Verdict(since or "the first stored commit", "HEAD", subject="drift")
    history = str(Path(history).resolve()) if history and Path(history).is_dir() else history
    try:
        root = checkout.find_root()
        out = out or root / ".asv" / "gate"
        with _interrupted_by_sigterm(), chdir(root):  # asv reads its paths from the current folder
            _require_asv()
            if drift:
                from irl.gate.drift import check

                check(root, verdict, history, since)
            else:
                _measure(root, verdict, reference=reference, renew=renew)
    except CannotJudge as reason:
        verdict.error = str(reason)
    except KeyboardInterrupt:
        verdict.error = "the gate was interrupted."
    except Exception as error:  # Python would exit with 1, which here means a regression
        verdict.error = f"the gate itself failed: {error!r}\n{traceback.format_exc()}"
    if renew and not verdict.error:
        return
    typer.echo(summary.as_text(verdict))
    if out is not None:
        _write(verdict, out)
    raise typer.Exit(verdict.exit_code)


def _require_asv() -> None:
    if not all(map(find_spec, ("asv", "filelock", "virtualenv"))):
        raise CannotJudge('the gate needs asv. Install it with `pip install -e ".[bench]"`.')
    # asv logs each failure as it raises it, and the summary already tells of it.
    logging.getLogger().addHandler(logging.NullHandler())


def _measure(root: Path, verdict: Verdict, *, reference: bool, renew: bool) -> None:
    from irl.gate import commits
    from irl.gate import reference as references

    if reference or renew:
        _progress("Compiling if need be, then counting work and scoring accuracy")
    if renew:
        count = references.renew(root, verdict)
        typer.echo(f"Wrote {count} reference values. Review them with `git diff`, then commit.")
    elif reference:
        references.check(root, verdict)
    else:
        commits.compare_commits(root, verdict, _progress)


@contextmanager
def _interrupted_by_sigterm() -> Iterator[None]:
    """asv's processes are in groups of their own, and would outlive a cancelled job."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _write(verdict: Verdict, out: Path) -> None:
    try:
        summary.write(verdict, out)
    except OSError as error:
        typer.echo(f"Could not write the summary: {error}", err=True)
        raise typer.Exit(2) from None
    _progress(f"Wrote gate.md and gate.json in {out}")


def _progress(message: str) -> None:
    typer.echo(message, err=True)
