"""What the command line shows of a run: progress while it lasts, and a short table at its end."""

import time
from collections.abc import Iterator
from types import TracebackType
from typing import Self

import pandas as pd
from rich import progress
from rich.console import Console

from irl.harness.results.tables import Results

_SECONDS_BETWEEN_LINES = 10
_SECONDS_BETWEEN_EQUAL_LINES = 30
_MOST_TABLE_ROWS = 40
_MOST_FAILURES = 8
_MEANS = {"bias": "bias", "tp": "TP", "fp": "FP", "test_loss": "loss"}


def printable(text: object) -> str:
    """Users' names stay text: no control character reaches the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


class Progress:
    """A bar on a terminal; elsewhere, as in a log, a line now and then."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, emoji=False, highlight=False)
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
        has_moved = state != self._last_state
        pause = _SECONDS_BETWEEN_LINES if has_moved else _SECONDS_BETWEEN_EQUAL_LINES
        if self._bar.disable and now - self._last_line >= pause:
            self._last_line, self._last_state = now, state
            self.note(f"{done}/{total} after {now - self._started:.0f} s; at {self._setting}")


def show_results(results: Results) -> None:
    rows = results.rows[results.rows["mode"] != "ladder"]
    is_equal = rows["mode"] == "equal"
    shown = rows[is_equal | ~rows["method"].isin(rows["method"][is_equal])]
    legend = "Of the fits that are ok: median seconds, worst certificate, mean accuracy."
    if is_equal.any():
        legend = "At equal accuracy: median seconds and worst certificate."
        if unsearched := ", ".join(shown["method"][shown["mode"] != "equal"].unique()):
            legend += f" At their defaults: {unsearched}."
    if shown["contended"].any():
        legend += " Times were taken beside other fits."
    for line in ["", *_table(shown), "", legend, *_failures(rows)]:
        print(printable(line))


def _failures(rows: pd.DataFrame) -> list[str]:
    failed = rows[~rows["status"].isin(["ok", "skipped"])].fillna({"detail": ""})
    lines = [
        f"{status} ({', '.join(methods.unique())}): {detail}"
        for (status, detail), methods in failed.groupby(["status", "detail"], sort=False)["method"]
    ]
    if len(lines) > _MOST_FAILURES:
        lines[_MOST_FAILURES:] = [f"results.csv has {len(lines) - _MOST_FAILURES} more causes."]
    return lines


def _table(rows: pd.DataFrame) -> Iterator[str]:
    """Each setting's name has a line to itself, so that the table fits a narrow terminal."""
    means = [name for name in _MEANS if rows[name].notna().any()]
    # A long table of accuracies is pooled by group; the report has every setting.
    is_long = rows.groupby(["setting", "method"]).ngroups > _MOST_TABLE_ROWS
    by = "group" if is_long and means and rows["peak_megabytes"].isna().all() else "setting"
    width = max(map(len, ["method", *rows["method"]]))

    def line(method: str, cells: list[str]) -> str:
        return f"  {method:<{width}}" + "".join(f" {cell:>8}" for cell in cells)

    yield line("method", ["ok", "seconds", "kkt", *(_MEANS[name] for name in means)])
    for name, block in rows.groupby(by, sort=False):
        yield str(name)
        for method, fits in block.groupby("method", sort=False):
            yield line(method, _cells(fits, means)).rstrip()


def _cells(fits: pd.DataFrame, means: list[str]) -> list[str]:
    ok = fits[fits["status"] == "ok"]
    if ok.empty:
        return [f"0/{len(fits)}", fits["status"].iloc[0]]
    figures = [(ok["fit_seconds"].median(), ".3g"), (ok["kkt"].max(), ".1e")]
    figures += [(ok[name].mean(), ".4g") for name in means]
    texts = ["" if pd.isna(value) else format(value, spec) for value, spec in figures]
    return [f"{len(ok)}/{len(fits)}", *texts]
