"""What the user may say about a file, and the error for a file that cannot be used."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


class InputError(ValueError):
    """The message names the place, the cause and the remedy, and is all that the user sees."""


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. None asks for detection."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()
    max_megabytes: float = 200

    def check_size(self, n_bytes: float, what: str) -> None:
        if n_bytes > self.max_megabytes * 1e6:
            raise InputError(
                f"{what} more than the limit of {self.max_megabytes:g} MB. If you have the memory "
                "(up to 30 times the size), raise the limit with --max-megabytes."
            )

    def check_cells(self, n_cells: int) -> None:
        self.check_size(8 * n_cells, f"At 8 bytes each, the file's {n_cells:,} cells take")


@dataclass(frozen=True)
class Roles:
    """What the columns are for. Each is given by name or by position."""

    target: str | None = None
    family: str | None = None
    positive: str | None = None
    weights: str | None = None
    exposure: str | None = None
    drop: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    keep_case: bool = False
    max_levels: int = 1_000
    max_features: int = 1_000_000


def quoted(text: str) -> str:
    """A value from the file, short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[object], most: int = 8) -> str:
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def suggestion(wanted: str, names: Iterable[str]) -> str:
    folded = {name.casefold(): name for name in names}
    close = get_close_matches(wanted.casefold(), folded, n=1)
    return f" Did you mean {quoted(folded[close[0]])}?" if close else ""
