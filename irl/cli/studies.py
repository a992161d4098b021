"""`irl run`, `irl report` and `irl list`."""

import re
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
    from irl.run import plan_study

    plan = plan_study(study, methods=methods, replications=replications, settings=settings or None)
    folder = out or Path("irl-" + re.sub(r"[^\w-]+", "-", plan.study.name)[:100])
    run_plan(plan, folder, jobs=jobs, scheduler=scheduler)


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
    from irl.report import write_report

    try:
        with open_store(out, create=True) as store:
            with Progress() as progress:
                progress.note(f"Running {plan.study.name} into {out}")
                results = execute(plan, store, progress, jobs=jobs, scheduler=scheduler)
            _show(results, out)
            typer.echo(f"Report: {(write or write_report)(results, out)}")
    except KeyboardInterrupt:
        advice = "Run the same command again to resume."
        typer.echo(f"\nInterrupted. The finished fits are kept in {out}. {advice}", err=True)
        raise typer.Exit(_INTERRUPTED_EXIT) from None
    if not (results.rows["status"] == "ok").any():
        raise ValueError("no fit succeeded; the causes are listed above.")
    return results


def _show(results: "Results", out: Path) -> None:
    from irl.cli.terminal import show_results
    from irl.run import save_output

    show_results(results)
    if file := save_output(results, out):
        typer.echo(f"Tracebacks, warnings and prints: {file}")


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `irl run` wrote.")],
    publish: Annotated[
        Path | None,
        typer.Option(metavar="DEST", help="Also copy the Markdown, figures and summary here."),
    ] = None,
) -> None:
    """Write the report again from stored results, fitting nothing."""
    import irl.report
    from irl.harness.results.from_records import read_results
    from irl.harness.results.store import open_store

    with open_store(folder, create=False) as store:
        results = read_results(store)
        _show(results, folder)
        typer.echo(f"Report: {irl.report.write_report(results, folder)}")
        if publish is not None:
            irl.report.publish(folder, publish)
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
