"""The views of a study's rows that the reports share."""

from collections.abc import Iterator

import pandas as pd

from irl.report.estimates import Estimate, estimate, paired

OURS = ("irl", "static")
CERTIFIED = 1e-3

METRICS = {
    "bias": "bias",
    "tp": "TP",
    "fp": "FP",
    "fdr": "FDR",
    "n_selected": "features",
    "test_loss": "test loss",
    "excess_loss": "excess loss",
}

STATUS_WORDS = {
    "timeout": "timed out",
    "skipped": "skipped after a time-out",
    "crashed": "crashed",
    "short_path": "cut short",
    "not_installed": "not installed",
    "unsupported": "unsupported",
    "no_data": "skipped: no data",
    "inaccurate": "never certified",
    "not_run": "not run",
}


def split(rows: pd.DataFrame, column: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows of each setting, group or method, in the study's order."""
    for name, part in rows.groupby(column, sort=False):
        yield str(name), part


def having(rows: pd.DataFrame, **values: object) -> pd.DataFrame:
    for column, value in values.items():
        rows = rows[rows[column] == value]
    return rows


def names(rows: pd.DataFrame, column: str) -> list[str]:
    return [str(name) for name in rows[column].dropna().unique()]


def at_defaults(rows: pd.DataFrame) -> pd.DataFrame:
    return having(rows, mode="default")


def scored(rows: pd.DataFrame) -> pd.DataFrame:
    """A path that was cut short is scored on the part that came back."""
    return rows[rows["status"].isin(["ok", "short_path"])]


def overlap(setting: pd.DataFrame) -> float:
    """Test rows over training rows where replications are splits of one data set, and else 0."""
    if setting["bias"].notna().any() or setting["excess_loss"].notna().any():
        return 0.0
    is_paper_split = "split" in setting and (setting["split"] == "paper").any()
    return 170 / 399 if is_paper_split else 1 / 3


def mean(setting: pd.DataFrame, metric: str, method: str) -> Estimate:
    return estimate(scored(having(setting, method=method))[metric], overlap=overlap(setting))


def difference(setting: pd.DataFrame, metric: str, method: str, rival: str) -> Estimate:
    return paired(setting, metric, method, rival, overlap=overlap(setting))


def largest(rows: pd.DataFrame, method: str, column: str) -> float:
    return float(having(rows, method=method, status="ok")[column].astype(float).max())


def outcomes(rows: pd.DataFrame) -> str:
    """'8 ok, 2 timed out', or one status alone where no fit finished."""
    counts = rows["status"].value_counts(sort=False)
    if len(counts) == 1 and "ok" not in counts:
        return STATUS_WORDS.get(counts.index[0], str(counts.index[0]))
    return ", ".join(f"{n:,} {STATUS_WORDS.get(status, status)}" for status, n in counts.items())
