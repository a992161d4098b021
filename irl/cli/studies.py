"""`irl run`, `irl report` and `irl list`."""

import re
import shlex
import shutil
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from irl.harness.results.tables import Results
    from irl.harness.study.plan import Plan

_INTERRUPTED_EXIT = 130
_MOST_ROWS_SHOWN = 12  # a longer table is left to the report


def run(
    study: Annotated[
        str,
        typer.Argument(
            help="A built-in study (see `irl list`), a study file in TOML, or the folder of a "
            "finished or published run, to fit other --methods to the same data."
        ),
    ] = "quick",
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for the results. Default: irl-STUDY."),
    ] = None,
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Fit these in place of the study's methods: built-in names, or your own .py or .R "
            "files. Settings that list their own methods keep only those that are in both lists.",
        ),
    ] = None,
    replications: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="How many times to draw each setting's data."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B",
            help="Run only the settings with these labels, or in these groups. Repeat the option "
            "for a label that holds a comma.",
        ),
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Stop a fit after this long. Default: the study's."),
    ] = None,
    jobs: Annotated[int, typer.Option(metavar="N", min=1, help="Run this many fits at once.")] = 1,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run the fits on this Dask scheduler's workers."),
    ] = None,
) -> None:
    """Compare methods on the same data, and write a report.

    Results are stored as they finish. The same command resumes a run that was stopped, and one
    that adds methods or replications computes only those. The exit code is 0 if any fit succeeded,
    2 after an error and 130 after Ctrl-C.
    """
    from irl.run import check_apart, plan_study, stored_run

    plan = plan_study(
        study,
        methods=methods,
        replications=replications,
        settings=settings or None,
        time_limit=time_limit,
    )
    earlier = stored_run(study)
    name = re.sub(r"[^\w-]+", "-", plan.study.name)[:100] + "-added" * bool(earlier)
    folder = out or Path(f"irl-{name}")
    check_apart(study, folder)
    run_plan(plan, folder, jobs=jobs, scheduler=scheduler)
    if earlier:
        joining = shlex.join(["irl", "report", str(earlier), str(folder), "--out", "joined"])
        typer.echo(f"To put both runs in one report: {joining}")


def run_plan(
    plan: "Plan",
    out: Path,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    write: "Callable[[Results, Path], Path] | None" = None,
) -> "Results":
    """Run with progress shown, write the report, and end with its verdict and its place."""
    from irl.cli.terminal import Progress
    from irl.harness.results.store import open_store
    from irl.harness.running.runner import execute

    try:
        with open_store(out, create=True) as store:
            with Progress() as progress:
                progress.note(f"Running {plan.study.name} into {out}")
                results = execute(plan, store, progress, jobs=jobs, scheduler=scheduler)
            _conclude(results, out, write)
    except KeyboardInterrupt:
        advice = "Run the same command again to resume."
        typer.echo(f"\nInterrupted. The finished fits are kept in {out}. {advice}", err=True)
        raise typer.Exit(_INTERRUPTED_EXIT) from None
    if not (results.rows["status"] == "ok").any():
        raise ValueError("no fit succeeded; the causes are listed above.")
    return results


def _conclude(
    results: "Results", out: Path, write: "Callable[[Results, Path], Path] | None" = None
) -> None:
    """`write` takes the place of the usual report and its verdict."""
    from irl.cli.terminal import printable
    from irl.harness.results.overview import failure_lines, table_lines, table_size
    from irl.report.write import write_study
    from irl.run import save_output

    def say(lines: Iterable[str]) -> None:
        if text := "\n".join(map(printable, lines)):
            typer.echo(f"\n{text}")

    if write or table_size(results.rows) <= _MOST_ROWS_SHOWN:
        say(table_lines(results.rows))
    file = save_output(results, out)
    say(failure_lines(results.rows) + [f"Tracebacks, warnings and prints: {file}"] * bool(file))
    page, verdict = (write(results, out), []) if write else write_study(results, out)
    width = min(shutil.get_terminal_size().columns, 100)
    for sentence in filter(None, verdict):
        say(textwrap.wrap(sentence, width, break_long_words=False, break_on_hyphens=False))
    typer.echo("\n" * bool(verdict) + f"Report: {page}")


def report(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR...", help="Folders that `irl run` wrote, or published ones."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write here, and leave the given folders as they are."),
    ] = None,
    publish: Annotated[
        Path | None,
        typer.Option(
            metavar="DEST",
            help="Also copy here what a git host can show, and the results in one small file.",
        ),
    ] = None,
) -> None:
    """Write a report from stored results, fitting nothing. Several runs are joined into one.

    Runs can be joined if they used the same simulated or resampled data. Times that were taken on
    different machines are never compared.
    """
    import irl.report
    from irl.harness.results.from_records import read_results
    from irl.harness.results.joining import join
    from irl.harness.results.published import holds_results, write_archive
    from irl.harness.results.store import holds_store, open_store

    folder = out or folders[0]
    is_in_place = len(folders) == 1 and folder.resolve() == folders[0].resolve()
    if out is None and (not is_in_place or (holds_results(folder) and not holds_store(folder))):
        raise ValueError("say with --out where the report should go: these folders are only read.")
    joined = None if is_in_place and (out is None or holds_store(out)) else join(folders, folder)
    with open_store(folder, create=joined is not None) as store:
        if joined is not None:
            joined.write(store)
            for doubt in joined.doubts:
                typer.echo(doubt, err=True)
        _conclude(read_results(store), folder)
        if publish is not None:
            irl.report.publish(folder, publish)
            write_archive(store, publish)
            typer.echo(f"Published: {publish}")


def list_all() -> None:
    """List the built-in studies, data sets and methods, and say what is not installed."""
    from irl.contract.source import Source, built_in
    from irl.harness.study import parameters
    from irl.harness.study.schema import built_in_studies, find_study, read_study
    from irl.harness.workers.describe import describe_plugin
    from irl.plugins import Plugin, load_dataset, load_method

    def entry(name: str, *lines: str | None) -> None:
        typer.echo(f"  {name:<14} " + f"\n{'':<17}".join(line for line in lines if line))

    def absence(plugin: Plugin) -> str | None:
        return f"NOT INSTALLED, {plugin.missing()}" if plugin.missing() else None

    typer.echo("Studies")
    for name in built_in_studies():
        entry(name, read_study(find_study(name)).description)
    typer.echo("\nData sets")
    for dataset in map(load_dataset, built_in("data set")):
        defaults = parameters.defaults_of(describe_plugin(Source("data set", dataset.name)))
        listed = ", ".join(f"{name}={value}" for name, value in defaults.items())
        entry(dataset.name, dataset.description, listed, absence(dataset))
    typer.echo("\nMethods")
    for method in map(load_method, built_in("method")):
        entry(method.name, method.description, absence(method))
