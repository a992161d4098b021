"""What the command line shows of a run: progress while it lasts, and a short table at its end."""

import sys
import time
from types import TracebackType
from typing import Self

import pandas as pd
from rich import box, progress
from rich.console import Console
from rich.table import Table

from irl.harness.results import Results

_SECONDS_BETWEEN_LINES = 10
_MOST_TABLE_ROWS = 60
_MOST_FAILURES = 8
_MEANS = {"bias": "bias", "tp": "TP", "fp": "FP", "test_loss": "test loss"}


def printable(text: object) -> str:
    """Users' names stay text: no control character reaches the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def plain_console(*, stderr: bool = False) -> Console:
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if is_terminal else 160
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


class Progress:
    """A bar on a terminal; elsewhere, as in a log, a line now and then."""

    def __init__(self) -> None:
        self._console = plain_console(stderr=True)
        self._bar = progress.Progress(
            progress.BarColumn(bar_width=24),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=self._console,
            transient=True,
            refresh_per_second=2,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("", total=None)
        self._started = self._last_line = time.monotonic()
        self._setting = ""
        self._last_state = (0, "")

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def note(self, message: str) -> None:
        self._console.print(printable(message), soft_wrap=True)

    warn = note

    def progress(self, done: int, total: int, setting: str) -> None:
        self._setting = printable(setting) or self._setting
        self._bar.update(self._task, completed=done, total=total, description=self._setting)
        now, state = time.monotonic(), (done, self._setting)
        is_due = now - self._last_line >= _SECONDS_BETWEEN_LINES and state != self._last_state
        if self._bar.disable and is_due:
            self._last_line, self._last_state = now, state
            self.note(f"{done}/{total} after {now - self._started:.0f} s; at {self._setting}")


def show_results(results: Results) -> None:
    console = plain_console()
    rows = results.rows
    is_speed = results.study["protocol"] == "speed"
    shown = rows[rows["mode"] == "equal"] if is_speed and (rows["mode"] == "equal").any() else rows
    console.print(_table(shown, "At equal accuracy. " if is_speed else ""))
    failed = shown[~shown["status"].isin(["ok", "skipped"])].fillna({"detail": ""})
    causes = list(failed.groupby(["status", "detail"], sort=False)["method"])
    for (status, detail), methods in causes[:_MOST_FAILURES]:
        line = f"{status} ({', '.join(methods.unique())}): {detail}"
        console.print(printable(line), soft_wrap=True)
    if len(causes) > _MOST_FAILURES:
        console.print(f"The report lists {len(causes) - _MOST_FAILURES} more causes of failure.")


def _table(rows: pd.DataFrame, lead: str) -> Table:
    by = "setting" if rows.groupby(["setting", "method"]).ngroups <= _MOST_TABLE_ROWS else "group"
    means = [name for name in _MEANS if rows[name].notna().any()]
    caption = (
        f"{lead}Median time, worst certificate{' and means' if means else ''} of finished fits."
    )
    if rows["contended"].any():
        caption += " Times were taken beside other fits."
    table = Table(
        box=box.SIMPLE_HEAD, caption=caption, caption_justify="left", padding=(0, 1, 0, 0)
    )
    table.add_column(by, overflow="fold")
    table.add_column("method", overflow="fold")
    for heading in ["ok", "seconds", "kkt", *(_MEANS[name] for name in means)]:
        table.add_column(heading, justify="right", no_wrap=True)
    for name, block in rows.groupby(by, sort=False):
        for position, (method, fits) in enumerate(block.groupby("method", sort=False)):
            table.add_row(
                printable("" if position else name), printable(method), *_cells(fits, means)
            )
    return table


def _cells(fits: pd.DataFrame, means: list[str]) -> list[str]:
    ok = fits[fits["status"] == "ok"]
    if ok.empty:
        return [f"0/{len(fits)}", fits["status"].iloc[0]]
    figures = [(ok["fit_seconds"].median(), ".3g"), (ok["kkt"].max(), ".1e")]
    figures += [(ok[name].mean(), ".4g") for name in means]
    texts = ["" if pd.isna(value) else format(value, spec) for value, spec in figures]
    return [f"{len(ok)}/{len(fits)}", *texts]
