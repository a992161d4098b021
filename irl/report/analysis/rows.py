"""The views of a study's rows that the reports share."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from irl.report.analysis.estimates import Estimate, estimate

CERTIFIED = 1e-3
_OF_TRUTH = ["bias", "excess_loss", "false_share"]  # these need the true model
_SCORED = ["ok", "short_path"]  # a path that was cut short is scored on the part that came back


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


def finished(rows: pd.DataFrame) -> pd.DataFrame:
    return having(rows, status="ok")


def finished_by(rows: pd.DataFrame, method: str) -> pd.DataFrame:
    return having(rows, method=method, status="ok")


def scored(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[np.isin(rows["status"], _SCORED)]


def has(rows: pd.DataFrame, metric: str) -> bool:
    return not np.isnan(rows[metric].to_numpy(dtype=float)).all()


def overlap(setting: pd.DataFrame) -> float:
    """Test rows over training rows where replications are splits of one data set, and else 0."""
    if any(has(setting, metric) for metric in _OF_TRUTH):
        return 0.0
    if has(setting, "n_test"):
        return float(setting["n_test"].mean() / setting["n"][setting["n_test"].notna()].mean())
    # Results of format 1 do not hold the test rows' number. These are the built-in splits.
    is_paper_split = "split" in setting and (setting["split"] == "paper").any()
    return 170 / 399 if is_paper_split else 1 / 3


def mean(setting: pd.DataFrame, metric: str, method: str) -> Estimate:
    chosen = (setting["method"].to_numpy() == method) & np.isin(setting["status"], _SCORED)
    return estimate(setting[metric].to_numpy(dtype=float)[chosen], overlap=overlap(setting))


def largest(rows: pd.DataFrame, method: str, column: str) -> float:
    return float(finished_by(rows, method)[column].astype(float).max())


def by_truth(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The settings whose true model is known, and the others."""
    is_known = rows["setting"].isin(rows.dropna(subset=_OF_TRUTH, how="all")["setting"])
    return rows[is_known], rows[~is_known]


def by_features(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The simulation's threshold ξ skews the features, unless it is infinite."""
    xi = rows["xi"].to_numpy(dtype=float)
    kinds = {"skewed": np.isfinite(xi), "symmetric": np.isinf(xi), "other": np.isnan(xi)}
    return {f"{kind} features": rows[chosen] for kind, chosen in kinds.items() if chosen.any()}
