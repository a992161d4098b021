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


class Doubt(str):
    """A note that warns. Reports show these first."""

    def __new__(cls, text: str) -> "Doubt":
        return super().__new__(cls, f"Warning: {text}")

    def __getnewargs__(self) -> tuple[str]:
        return (self.removeprefix("Warning: "),)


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
    transpose: bool | None = _option(None, "Whether each column of the file is one sample.")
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
    family: str | None = _option(
        None,
        "logistic, multinomial, gaussian, poisson, gamma, 'tweedie(POWER)', "
        "'negative_binomial(THETA)', or negative_binomial to estimate θ. Inferred unless given.",
        "NAME",
    )
    positive: str | None = _option(None, "The class whose probability is modelled.", "LABEL")
    weights: str | None = _option(
        None, "The rows' weights; for proportions, their trials.", "COLUMN"
    )
    exposure: str | None = _option(None, "The time or size behind each count.", "COLUMN")
    group: str | None = _option(None, "Rows that share it are held out together.", "COLUMN")
    drop: tuple[str, ...] = _option((), "Columns to leave out.", "A,B")
    numeric: tuple[str, ...] = _option((), "Columns to use as numbers in any case.", "A,B")
    categorical: tuple[str, ...] = _option((), "Columns to use as categories.", "A,B")
    keep_case: bool = _option(False, "Tell categories 'AA' and 'Aa' apart.")
    max_levels: int = _option(1_000, "The most levels of a category; the rarest are pooled.", min=2)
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
    l1_ratio: str = _option(
        "1", "Below 1, the elastic net. Of several, cross-validation picks one.", "A,B"
    )
    second_stage: Literal["adaptive", "relaxed"] | None = _option(
        None, "Refit what the first stage selects, with less shrinkage."
    )
    rule: Literal["min", "1se", "calibrated"] = _option(
        "min",
        "The λ with the best score, the largest within a standard error of it, or the one at "
        "which noise selects any feature with the chance --level.",
    )
    level: float = _option(0.05, "That chance, for --rule calibrated.")
    scoring: Literal["deviance", "roc_auc", "accuracy", "squared_error", "absolute_error"] = (
        _option("deviance", "What cross-validation measures.")
    )
    folds: int = _option(5, "Folds of the cross-validation.", min=2)
    whole_grid: bool = _option(
        False, "Fit every λ of the grid, also past a model that explains 99.9% of the deviance."
    )
    lower_bounds: tuple[str, ...] = _option(
        (), "The least coefficients: 0 or less.", "[FEATURE=]NUMBER"
    )
    upper_bounds: tuple[str, ...] = _option(
        (), "The greatest coefficients: 0 or more.", "[FEATURE=]NUMBER"
    )
    no_intercept: bool = _option(False, "Hold the intercept at 0.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not all(0 < ratio <= 1 for ratio in self.l1_ratios):
            raise InputError("--l1-ratio takes numbers above 0 and up to 1, such as 0.5,1.")
        if not 0 < self.level < 1:
            raise InputError("--level must lie between 0 and 1.")
        if self.rule != "calibrated":
            if self.level != Tuning.level:
                raise InputError("--level is for --rule calibrated. Add that, or leave it out.")
            return
        unused = ("second_stage", "scoring", "folds", "whole_grid", "lambda_min_ratio")
        given = [flag(name) for name in unused if getattr(self, name) != getattr(Tuning, name)]
        if given := given + ["all but one --l1-ratio"] * (len(self.l1_ratios) > 1):
            raise InputError(f"--rule calibrated does not cross-validate. Leave out {given[0]}.")

    @property
    def l1_ratios(self) -> list[float]:
        try:
            return [float(ratio) for ratio in self.l1_ratio.split(",")]
        except ValueError:
            return [0.0]


@dataclass(frozen=True)
class Contest(_Search):
    """What `irl compare` runs."""

    methods: str = _option("irl,static", "Names from `irl list`, or .py files.", "A,B")
    all: bool = _option(False, "Run the whole slate of methods, and name the best.")
    replications: int = _option(20, "Random splits of the rows.", min=1)
    time_limit: float = _option(120, "Seconds that one fit may take.")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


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
