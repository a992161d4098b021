"""What the user may say about a file and its fit, and the error for a file that cannot be used.

Each field of these classes is a command-line option of the same name.
"""

import math
from collections.abc import Callable, Iterable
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

    missing: tuple[str, ...] = _option(
        (), "A word or number that also means a missing value. May be repeated.", "TEXT"
    )
    header: bool | None = _option(None, "Whether the table starts with names. Else detected.")
    separator: str | None = _option(
        None, "What separates values: one character, 'tab' or 'space'. Else detected.", "CHARACTER"
    )
    decimal: Literal["point", "comma"] | None = _option(None, "The decimal mark. Else detected.")
    encoding: str | None = _option(
        None, "The text's encoding, such as cp1250. Else detected.", "NAME"
    )
    sheet: str | None = _option(
        None, "A workbook's sheet: its name, or its position from 1. Else detected.", "NAME"
    )
    transpose: bool | None = _option(
        None, "Whether the file has a sample in each column and a feature in each row."
    )
    max_megabytes: float = _option(200, "Refuse a file that is larger, once unpacked.", min=0)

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
        None, "The outcome. A LIBSVM file needs none, and nor do --time and --event.", "COLUMN"
    )
    family: str | None = _option(
        None,
        "The outcome's model: logistic, multinomial, gaussian, poisson, gamma, 'tweedie(POWER)', "
        "'negative_binomial(THETA)', negative_binomial to estimate θ, cox, or 'cox(breslow)' for "
        "Breslow's rule for ties in place of Efron's. Else inferred from the outcome.",
        "NAME",
    )
    positive: str | None = _option(
        None,
        "The class whose probability is modelled, against all the others. With --event, the value "
        "or values (A,B) that mean that the event happened.",
        "LABEL",
    )
    weights: str | None = _option(
        None, "The rows' weights; for proportions, their numbers of trials.", "COLUMN"
    )
    exposure: str | None = _option(
        None, "The time or size behind each count or amount. Its logarithm is the offset.", "COLUMN"
    )
    offset: str | None = _option(None, "Added to the linear predictor as it stands.", "COLUMN")
    time: str | None = _option(
        None, "For survival data: the time of the event, or of the end of follow-up.", "COLUMN"
    )
    event: str | None = _option(
        None,
        "For survival data: whether the event happened (1) or the row is censored (0).",
        "COLUMN",
    )
    start: str | None = _option(
        None,
        "For survival data: when the row came to be at risk, if not from the outset.",
        "COLUMN",
    )
    strata: str | None = _option(
        None, "For survival data: each of its values has its own baseline hazard.", "COLUMN"
    )
    group: str | None = _option(
        None, "For repeated measurements: rows that share a value stay together.", "COLUMN"
    )
    drop: tuple[str, ...] = _option(
        (), "Columns to leave out, such as any that give the outcome away.", "A,B"
    )
    numeric: tuple[str, ...] = _option((), "Columns to use as numbers, however they look.", "A,B")
    categorical: tuple[str, ...] = _option(
        (), "Columns to use as categories, such as numeric codes.", "A,B"
    )
    keep_case: bool = _option(False, "Keep levels such as 'AA' and 'Aa' apart.")
    max_levels: int = _option(1_000, "The most levels of a category; the rarest are pooled.", min=2)
    max_features: int = _option(
        1_000_000, "Refuse more features than this, or a larger LIBSVM index.", min=1
    )

    def __post_init__(self) -> None:
        if self.exposure and self.offset:
            raise InputError("--exposure is an offset too. Give one of --exposure and --offset.")
        if not (self.time or self.event or self.start or self.strata):
            return
        if self.target or not (self.time and self.event):
            raise InputError(
                "A survival model takes --time COLUMN and --event COLUMN, and no --target. --start "
                "and --strata are for such a model only."
            )
        if self.exposure:
            raise InputError("--exposure is for counts and amounts. Leave it out, or use --offset.")

    def single_columns(self) -> dict[str, str]:
        """The options that each name one column, with the names that were given."""
        options = ("target", "time", "event", "start", "strata", "weights", "exposure", "offset")
        return {flag(o): name for o in (*options, "group") if (name := getattr(self, o))}


@dataclass(frozen=True)
class _Search:
    seed: int = _option(0, "Decides at random which rows are held out.", min=0, max=2**32 - 1)
    lambda_min_ratio: float | None = _option(
        None,
        "The smallest penalty λ that is tried, over the largest. By default 1e-4, or 1e-2 with "
        "more features than rows.",
        "NUMBER",
    )
    jobs: int = _option(1, "Fits to run at once.", min=1)

    def __post_init__(self) -> None:
        if self.lambda_min_ratio is not None and not 0 < self.lambda_min_ratio < 1:
            raise InputError("--lambda-min-ratio must lie between 0 and 1.")


@dataclass(frozen=True)
class Tuning(_Search):
    """How `irl fit` fits."""

    scaling: Literal["irl", "static"] = _option(
        "irl", "irl rescales each feature's penalty as the fit goes; static is the plain lasso."
    )
    l1_ratio: str = _option(
        "1",
        "1 is the lasso, and less is the elastic net. Of several, cross-validation picks one.",
        "A,B",
    )
    second_stage: Literal["adaptive", "relaxed"] | None = _option(
        None, "Refit what the first stage selects, with less shrinkage."
    )
    rule: Literal["min", "1se", "calibrated"] = _option(
        "min",
        "How the penalty λ is chosen. min: the best cross-validated score. 1se: the largest λ "
        "within a standard error of that, and so fewer features. calibrated: the λ at which pure "
        "noise selects any feature with the chance --level.",
    )
    level: float = _option(
        0.05, "For --rule calibrated: the chance of selecting anything in noise."
    )
    scoring: Literal[
        "deviance", "roc_auc", "accuracy", "squared_error", "absolute_error", "concordance"
    ] = _option("deviance", "What cross-validation measures. concordance is for survival data.")
    folds: int = _option(5, "Folds of the cross-validation.", min=2)
    whole_grid: bool = _option(
        False,
        "Fit every λ in full. Without it, the smallest λ are left out if a rough look at them "
        "rules them out. Either way the fit goes on past 99.9% of the deviance.",
    )
    lower_bounds: tuple[str, ...] = _option(
        (),
        "The least that all coefficients, or a feature's, may be: 0 or less, as in dose=0.",
        "[FEATURE=]NUMBER",
    )
    upper_bounds: tuple[str, ...] = _option(
        (), "The most that all coefficients, or a feature's, may be: 0 or more.", "[FEATURE=]NUMBER"
    )
    no_intercept: bool = _option(False, "Hold the intercept at 0.")
    keep: tuple[str, ...] = _option((), "Columns that stay in the model, with no penalty.", "A,B")
    whole_categories: bool = _option(
        False, "Select or leave out all of a category's levels together (the group lasso)."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not all(0 < ratio <= 1 for ratio in self.l1_ratios):
            raise InputError("--l1-ratio takes numbers above 0 and up to 1, such as 0.5,1.")
        if not 0 < self.level < 1:
            raise InputError("--level must lie between 0 and 1.")
        if self.whole_categories and (self.lower_bounds or self.upper_bounds or self.no_intercept):
            raise InputError(
                "--whole-categories needs an intercept and takes no bounds. Leave out one of them."
            )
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
        return [number_or_nan(ratio) for ratio in self.l1_ratio.split(",")]


@dataclass(frozen=True)
class Sifting:
    """How `irl select` selects."""

    fdr: float = _option(
        0.1, "The false discovery rate: the share of discoveries that may be false, on average."
    )
    keep: tuple[str, ...] = _option(
        (), "Columns to adjust for. They are in every model, and are never discoveries.", "A,B"
    )
    seed: int = _option(0, "Seeds the search, and seldom changes its result.", min=0, max=2**32 - 1)

    def __post_init__(self) -> None:
        if not 0 < self.fdr < 1:
            raise InputError("--fdr must lie between 0 and 1: for 10%, give 0.1.")


@dataclass(frozen=True)
class Contest(_Search):
    """What `irl compare` runs."""

    methods: str = _option(
        "irl,static", "The methods: names from `irl list`, or .py or .R files.", "A,B"
    )
    all: bool = _option(
        False,
        "Also run the adaptive and relaxed lasso, the elastic net and MCP, and name the best.",
    )
    replications: int = _option(20, "Random splits of the rows.", min=1)
    time_limit: float = _option(120, "Seconds that one fit may take.")
    decoys: int = _option(
        0,
        "Add this many copies of the features, with their rows shuffled. Such a decoy is known to "
        "be false, so the report can count the false features that each method selects.",
        "COPIES",
        min=0,
    )


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def split_at_commas(texts: Iterable[str], is_whole: Callable[[str], object]) -> list[str]:
    """The items of a repeatable option. Commas separate them, unless they are part of a name."""
    return [item for text in texts for item in ([text] if is_whole(text) else text.split(","))]


def number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def quoted(text: str) -> str:
    """A value from the file, short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[object], most: int = 8) -> str:
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def suggestion(wanted: str, names: Iterable[str], asking: str = "Did you mean") -> str:
    folded = {name.casefold(): name for name in names}
    close = get_close_matches(wanted.casefold(), folded, n=1)
    return f" {asking} {quoted(folded[close[0]])}?" if close else ""
