"""What the user may say about a file and its fit, and the error for a file that cannot be used.

Each field of these classes is a command-line option of the same name.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any, Literal

_SEPARATOR_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class InputError(ValueError):
    """The message names the place, the cause and the remedy, and is all that the user sees."""


def _option(default: Any, text: str, metavar: str | None = None, **checks: Any) -> Any:
    return field(default=default, metadata={"help": text, "metavar": metavar, **checks})


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. None asks for detection."""

    missing: tuple[str, ...] = _option((), "Also means missing. May be repeated.", "TEXT")
    header: bool | None = _option(None, "Whether the table starts with names.")
    separator: str | None = _option(None, "One character, 'tab' or 'space'.")
    decimal: Literal["point", "comma"] | None = _option(None, "The decimal mark.")
    encoding: str | None = _option(None, "The text's encoding, such as cp1250.")
    sheet: str | None = _option(None, "The workbook's sheet: a name, or a position from 1.")
    max_megabytes: float = _option(200, "The largest file, once unpacked.", min=0)

    def __post_init__(self) -> None:
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError("--separator: give one character, 'tab' or 'space'.")

    @property
    def delimiter(self) -> str | None:
        return self.separator and _SEPARATOR_WORDS.get(self.separator, self.separator)

    @property
    def mark(self) -> str | None:
        return self.decimal and {"point": ".", "comma": ","}[self.decimal]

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

    target: str | None = _option(
        None, "The outcome: a name, a position from 1, or 'last'.", "COLUMN"
    )
    family: Literal["logistic", "poisson", "gaussian"] | None = _option(
        None, "Inferred from the target unless given.", case_sensitive=False
    )
    positive: str | None = _option(None, "The class whose probability is modelled.", "LABEL")
    weights: str | None = _option(None, "The rows' weights.", "COLUMN")
    exposure: str | None = _option(None, "The time or size behind each count.", "COLUMN")
    drop: tuple[str, ...] = _option((), "Columns to leave out.", "A,B")
    numeric: tuple[str, ...] = _option((), "Columns to use as numbers in any case.", "A,B")
    categorical: tuple[str, ...] = _option((), "Columns to use as categories.", "A,B")
    keep_case: bool = _option(False, "Tell categories 'AA' and 'Aa' apart.")
    max_levels: int = _option(1_000, "The most levels of one category.", min=2)
    max_features: int = _option(1_000_000, "The most features; the largest LIBSVM index.", min=1)


@dataclass(frozen=True)
class _Search:
    seed: int = _option(0, "Decides which rows are held out.", min=0, max=2**32 - 1)
    lambda_min_ratio: float | None = _option(
        None, "The smallest λ over the largest. 1e-4, or 1e-2 for wide data."
    )
    jobs: int = _option(1, "Fits to run at once.", min=1)

    def __post_init__(self) -> None:
        if self.lambda_min_ratio is not None and not 0 < self.lambda_min_ratio < 1:
            raise InputError("--lambda-min-ratio must lie between 0 and 1.")


@dataclass(frozen=True)
class Tuning(_Search):
    """How `irl fit` fits."""

    scaling: Literal["irl", "static"] = _option("irl", "static is the plain lasso.")
    rule: Literal["min", "1se"] = _option(
        "min", "The λ of least deviance, or the largest within a standard error of it."
    )
    folds: int = _option(5, "Folds of the cross-validation.", min=2)


@dataclass(frozen=True)
class Contest(_Search):
    """What `irl compare` runs."""

    methods: str = _option("irl,static", "Names from `irl list`, or .py files.", "A,B")
    replications: int = _option(20, "Random splits of the rows.", min=1)
    time_limit: float = _option(120, "Seconds that one fit may take.")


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
