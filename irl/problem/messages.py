"""Errors and warnings that keep their parts, so that the command can put them in its own terms."""

import sys
import warnings
from typing import Any, NamedTuple, Self


class Parameter(NamedTuple):
    """An argument of a function or an estimator, perhaps with a value."""

    name: str
    value: Any = None

    def __str__(self) -> str:
        shown = f"{self.value:g}" if isinstance(self.value, float) else repr(self.value)
        return self.name if self.value is None else f"{self.name}={shown}"


class RowNumber(NamedTuple):
    """A row of X, from 0."""

    number: int

    def __str__(self) -> str:
        return f"row {self.number}"


class ForPython(str):
    """Advice that only a caller in Python can follow."""


class Message(str):
    """The text of its `parts`: plain text, `Parameter`, `RowNumber` and `ForPython`."""

    parts: tuple[str | Parameter | RowNumber, ...]

    def __new__(cls, *parts: str | Parameter | RowNumber) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(piece for part in parts for piece in getattr(part, "parts", [part]))
        return message


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called into this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("irl."):
        frame, level = frame.f_back, level + 1
    warnings.warn(category(message), stacklevel=level)
