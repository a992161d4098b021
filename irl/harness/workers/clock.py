"""The worker's side of the time limit: it tells its parent how long to wait."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

# For untimed work: imports, compilation, drawing data and scoring.
PATIENCE = (1800.0, "untimed work did not finish", False)


def _listen_to_numba(kind: str, start: Callable[[], None], end: Callable[[], None]) -> None:
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            start()

        def on_end(self, _: Any) -> None:
            end()

    event.register(kind, Listener())


class Clock:
    """Stands still while numba compiles, or loads what it compiled earlier."""

    def __init__(self) -> None:
        self.send: Callable[[str, Any], None] = lambda kind, content: None
        self._depth = 0
        self._paused_at = 0.0
        self._announced = False
        # When it must end, what to say if it does not, and whether it is the timed fit.
        self._stage: tuple[float, str, bool] | None = None
        self.paused_seconds = 0.0
        self._listening = False

    def now(self) -> float:
        return perf_counter() - self.paused_seconds

    @contextmanager
    def limit(self, seconds: float, activity: str, *, is_timed: bool = False) -> Iterator[None]:
        if "numba" in sys.modules and not self._listening:
            self._listening = True
            _listen_to_numba("numba:compiler_lock", self._pause, self._resume)
            _listen_to_numba("numba:compile", self._announce, lambda: None)
        excuse = f"{activity} did not finish in {seconds:g} s"
        self._stage = self.now() + seconds, excuse, is_timed
        self._announced = False
        self._send_deadline()
        try:
            yield
        finally:
            self._stage = None
            self._send_deadline()

    def _send_deadline(self) -> None:
        if self._stage is None or self._depth:
            self.send("deadline", PATIENCE)
        else:
            self.send("deadline", (self._stage[0] - self.now(), *self._stage[1:]))

    def _pause(self) -> None:
        self._depth += 1
        if self._depth == 1:
            self._paused_at = perf_counter()
            self._send_deadline()

    def _resume(self) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.paused_seconds += perf_counter() - self._paused_at
            self._send_deadline()

    def _announce(self) -> None:
        if self._stage is not None and not self._announced:
            self._announced = True
            self.send("compiling", None)


CLOCK = Clock()
