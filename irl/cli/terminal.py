"""Progress, for work that takes a while."""

import time
from types import TracebackType
from typing import Self

from rich import progress
from rich.console import Console

_SECONDS_BETWEEN_LINES = 10
_SECONDS_BETWEEN_EQUAL_LINES = 30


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
        if self._is_line_due(done, total):
            self.note(f"{done}/{total} after {self._seconds():.0f} s; at {self._setting}")

    def share(self, work: str, done: float) -> None:
        """For work that is not counted in fits: `done` runs from 0 to 1."""
        self._setting = work
        if self._is_line_due(int(100 * done), 100):
            self.note(f"{work}: {done:.0%} done after {self._seconds():.0f} s...")

    def _seconds(self) -> float:
        return time.monotonic() - self._started

    def _is_line_due(self, done: int, total: int) -> bool:
        """Move the bar, and say whether it is time for a line in its place."""
        self._bar.update(self._task, completed=done, total=total, description=self._setting)
        now, state = time.monotonic(), (done, self._setting)
        has_moved = state != self._last_state
        pause = _SECONDS_BETWEEN_LINES if has_moved else _SECONDS_BETWEEN_EQUAL_LINES
        if not self._bar.disable or now - self._last_line < pause:
            return False
        self._last_line, self._last_state = now, state
        return True
