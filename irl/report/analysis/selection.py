"""The views of a study's rows that the reports share."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from irl.report.analysis.estimates import Estimate, estimate, paired

OURS = ("irl", "static")
CERTIFIED = 1e-3


def split(rows: pd.DataFrame, column: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows of each setting, group or method, in the study's order."""
    for name, part in rows.groupby(column, sort=False):
        yield str(name), part


def having(rows: pd.DataFrame, **values: object) -> pd.DataFrame:
    matches = [rows[column].to_numpy() == value for column, value in values.items()]
    return rows.iloc[np.flatnonzero(np.logical_and.reduce(matches))]


def names(rows: pd.DataFrame, column: str) -> list[str]:
    return [str(name) for name in rows[column].dropna().unique()]


def at_defaults(rows: pd.DataFrame) -> pd.DataFrame:
    return having(rows, mode="default")


def _is_scored(rows: pd.DataFrame) -> NDArray[np.bool_]:
    """A path that was cut short is scored on the part that came back."""
    status = rows["status"].to_numpy()
    return np.asarray((status == "ok") | (status == "short_path"))


def scored(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[_is_scored(rows)]


def has(rows: pd.DataFrame, metric: str) -> bool:
    return not np.isnan(rows[metric].to_numpy(dtype=float)).all()


def by_method(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Of the finished fits: a row for each setting and replication, a column for each method."""
    done = having(rows, status="ok").set_index(["setting", "replication", "method"])
    return done[metric].astype(float).unstack("method", sort=True)


def overlap(setting: pd.DataFrame) -> float:
    """Test rows over training rows where replications are splits of one data set, and else 0."""
    if has(setting, "bias") or has(setting, "excess_loss"):
        return 0.0
    if has(setting, "n_test"):
        return float(setting["n_test"].mean() / setting["n"][setting["n_test"].notna()].mean())
    # Results of format 1 do not hold the test rows' number. These are the built-in splits.
    is_paper_split = "split" in setting and (setting["split"] == "paper").any()
    return 170 / 399 if is_paper_split else 1 / 3


def mean(setting: pd.DataFrame, metric: str, method: str) -> Estimate:
    chosen = _is_scored(setting) & (setting["method"].to_numpy() == method)
    return estimate(setting[metric].to_numpy(dtype=float)[chosen], overlap=overlap(setting))


def difference(setting: pd.DataFrame, metric: str, method: str, rival: str) -> Estimate:
    return paired(setting, metric, method, rival, overlap=overlap(setting))


def largest(rows: pd.DataFrame, method: str, column: str) -> float:
    return float(having(rows, method=method, status="ok")[column].astype(float).max())
