"""The `irl` command. Its modules import their libraries inside the commands, to start quickly."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

import irl
from irl.cli import files, gate, studies

_ERROR_EXIT = 2  # 1 is the gate's verdict that something regressed
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # at Python's default, a fifth of a small fit's time


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"irl-lasso {irl.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Select features and fit models with the Iteratively Rescaled Lasso, and compare methods."""


def _build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    app.command()(studies.run)
    app.command()(studies.report)
    app.command("list")(studies.list_all)
    app.command()(files.compare)
    app.command()(files.fit)
    app.command()(files.select)
    app.command()(files.predict)
    app.command()(gate.gate)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A ValueError or OSError that it raises is shown as one message."""
    if arguments is None:  # the process is ours
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)  # or it collects all that was imported, just before it ends
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # not every console can show λ
    try:
        _build_app()(args=arguments, prog_name="irl")
    except Exception as error:
        if os.environ.get("IRL_TRACEBACK"):
            raise
        message = str(error)
        if not isinstance(error, ValueError | OSError):
            message = f"{type(error).__name__}: {error} (set IRL_TRACEBACK=1 to see where)"
        typer.echo(f"Error: {message}", err=True)
        sys.exit(_ERROR_EXIT)
