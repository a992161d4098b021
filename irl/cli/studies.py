"""`irl run`, `irl report` and `irl list`."""

import re
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from irl.harness.results.tables import Results
    from irl.harness.study.plan import Plan

_INTERRUPTED_EXIT = 130


def run(
    study: Annotated[
        str, typer.Argument(help="A built-in study (see `irl list`) or a TOML file.")
    ] = "quick",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. Default: irl-STUDY/.")
    ] = None,
    methods: Annotated[
        str | None, typer.Option(metavar="A,B", help="Names or .py files, in place of the study's.")
    ] = None,
    replications: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="For every setting.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Only these labels or groups. May be repeated."),
    ] = None,
    jobs: Annotated[int, typer.Option(metavar="N", min=1, help="Fits to run at once.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Run a study and write its report. The same command resumes a run that was stopped."""
    from irl.run import check_apart, plan_study, stored_run

    plan = plan_study(study, methods=methods, replications=replications, settings=settings or None)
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
    """Run with progress shown, write the report, and end with a table and the report's place."""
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
    from irl.cli.terminal import show_results
    from irl.report import write_report
    from irl.run import save_output

    show_results(results)
    if file := save_output(results, out):
        typer.echo(f"Tracebacks, warnings and prints: {file}")
    typer.echo(f"Report: {(write or write_report)(results, out)}")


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
    """List the studies, data sets and methods, and say what is not installed."""
    from irl.contract.source import Source, built_in
    from irl.harness.study import parameters
    from irl.harness.study.schema import built_in_studies, find_study, read_study
    from irl.harness.workers.describe import describe_plugin
    from irl.plugins import Plugin, load_dataset, load_method

    def entry(name: str, *lines: str | None) -> None:
        typer.echo(f"  {name:<15}" + f"\n{'':<17}".join(line for line in lines if line))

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
