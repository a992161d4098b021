"""Errors that are the user's to mend, and hints for mending them."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class StudyError(ValueError):
    """A study, a plug-in or a results folder cannot be used; the message says why."""


def unknown(kind: str, name: str, valid: Iterable[str]) -> str:
    """Say that `name` is no valid `kind`, and give the nearest that is."""
    choices = {choice.lower(): choice for choice in valid}
    nearest = get_close_matches(name.strip().lower(), choices, n=1, cutoff=0.5)
    if nearest:
        return f"unknown {kind} {name!r}. Did you mean {choices[nearest[0]]!r}?"
    return f"unknown {kind} {name!r}. Choose from: {', '.join(choices.values()) or 'none'}."


def describe(error: BaseException) -> str:
    """One line for an exception raised by other people's code."""
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")[:500]


class NotInstalled(Exception):
    """R or one of its packages is missing; the message says how to install it."""


class RError(RuntimeError):
    """An error in R, with R's own message."""

    def __init__(self, message: str, places: Sequence[str] = ()) -> None:
        """`places` are the lines of the method's files that were running, outermost first."""
        self.places = places
        words = " ".join(message.split())[:500]
        super().__init__(words + (f" ({places[-1]})" if places else ""))
