"""Numbers and lists as a reader wants them."""

import math
from collections import Counter
from collections.abc import Iterable
from decimal import ROUND_CEILING, Context

import pandas as pd

from irl.report.analysis.estimates import Estimate, Interval

ABSENT = "–"
METRICS = {
    "bias": "coefficient error",
    "tp": "true features",
    "fp": "false features",
    "fdr": "false share of features",
    "f1": "F1 score",
    "n_selected": "features",
    "test_loss": "test loss",
    "excess_loss": "excess loss",
    "deviance_explained": "deviance explained",
    "auc": "AUC",
    "concordance": "concordance",
    "n_discoveries": "discoveries",
    "discovery_size": "features in each",
    "true_discoveries": "true discoveries",
    "false_share": "false share",
    "decoys_selected": "decoys selected",
    "decoy_share": "decoy share",
}

STATUS_WORDS = {
    "timeout": "timed out",
    "skipped": "skipped after a time-out",
    "crashed": "crashed",
    "short_path": "cut short",
    "not_installed": "not installed",
    "unsupported": "unsupported",
    "no_data": "without data",
    "inaccurate": "never certified",
    "not_run": "not run",
}


def number(value: float, digits: int = 3) -> str:
    """`digits` significant digits, without cutting the whole part."""
    if math.isnan(value):
        return ABSENT
    if value == 0 or math.isinf(value):
        return f"{abs(value) if value == 0 else value:g}"
    if not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits - 1}e}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
    return f"{value:,.{max(0, digits - 1 - _magnitude(value, digits))}f}"


def with_error(value: Estimate) -> str:
    """'mean (standard error)', to the error's second digit."""
    if not 1e-6 < value.se < 1e6 or abs(value.mean) > 1e7:
        error = "" if math.isnan(value.se) else f" ({number(value.se, 2)})"
        return number(value.mean) + error
    places = max(0, 1 - _magnitude(value.se, 2))
    return f"{value.mean:,.{places}f} ({value.se:,.{places}f})"


def with_interval(value: Estimate) -> str:
    """'mean [95% interval]' of a difference."""
    _, low, high = value.interval
    ends = "" if math.isnan(low) else f" [{number(low, 2)}, {number(high, 2)}]"
    return f"{'+' if value.mean > 0 else ''}{number(value.mean, 2)}{ends}"


def with_ends(value: Interval, *, signed: bool = False) -> str:
    """'centre [low, high]', to two decimal places."""
    centre, low, high = (
        number(v) if math.isnan(v) or abs(v) >= 1e4 else f"{v:{'+' * signed}.2f}" for v in value
    )
    return centre if math.isnan(value.low) else f"{centre} [{low}, {high}]"


def certificate(kkt: float) -> str:
    """Rounded up, so that a near miss never reads as certified."""
    rounding = Context(prec=2, rounding=ROUND_CEILING)
    return number(float(rounding.create_decimal(str(kkt))), 2)


def seconds(value: float) -> str:
    if math.isnan(value):
        return ABSENT
    return f"{number(1000 * value)} ms" if value < 0.9995 else f"{number(value)} s"


def times(ratio: float) -> str:
    return ABSENT if math.isnan(ratio) else f"{number(ratio)}×"


def shape(n: float, p: float) -> str:
    return ABSENT if math.isnan(n + p) else f"{n:,.0f} × {p:,.0f}"


def count(how_many: int, noun: str) -> str:
    plural = f"{noun[:-1]}ces" if noun.endswith("ix") else f"{noun}{'e' * noun.endswith('s')}s"
    return f"{how_many:,} {noun if how_many == 1 else plural}"


def simulation(setting: pd.Series) -> str:
    """One of the paper's simulations, in words and in its symbols."""
    features = "symmetric features (ξ = ∞)"
    if math.isfinite(setting["xi"]):
        features = f"skewed features (ξ = {setting['xi']:g})"
    return f"{setting['family']}, {features}, signal strength τ = {setting['tau']:g}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def listing(items: Iterable[str], separator: str = ", ") -> str:
    """'a, b and c'."""
    names = list(items)
    return " and ".join(filter(None, [separator.join(names[:-1]), *names[-1:]]))


def outcomes(rows: pd.DataFrame) -> str:
    """'8 ok, 2 timed out', or one status alone where no fit finished."""
    counts = Counter(rows["status"].to_numpy())
    if len(counts) == 1 and "ok" not in counts:
        return "".join(STATUS_WORDS.get(status, status) for status in counts)
    brief = STATUS_WORDS | {"skipped": "skipped"}  # the time-out stands beside it
    return ", ".join(f"{n:,} {brief.get(status, status)}" for status, n in counts.items())


def _magnitude(value: float, digits: int) -> int:
    """The power of ten of the value once rounded to `digits`."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])
