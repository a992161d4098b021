"""One method against another, setting by setting."""

from typing import Literal

import pandas as pd

from irl.report.analysis.estimates import Estimate
from irl.report.analysis.selection import difference, has, having, names, split

Result = Literal["win", "tie", "loss", "unknown"]
DECIDED: tuple[Result, ...] = ("win", "tie", "loss")

JUDGED = ["test_loss", "bias", "fp", "tp"]
MORE_IS_BETTER = ("tp", "f1", "deviance_explained", "auc")
TWINS = {"adaptive_irl": "adaptive", "relaxed_irl": "relaxed"}  # the same, with and without IRL


def result(metric: str, gap: Estimate) -> Result:
    if gap.verdict == "tie" or gap.verdict == "unknown":
        return gap.verdict
    return "win" if (gap.verdict == "higher") == (metric in MORE_IS_BETTER) else "loss"


def results_by_setting(
    rows: pd.DataFrame, metric: str, method: str, rival: str
) -> dict[str, Result]:
    """Settings that do not have the metric, or either method, are left out."""
    return {
        label: result(metric, difference(setting, metric, method, rival))
        for label, setting in split(rows, "setting")
        if has(setting, metric) and {method, rival} <= set(setting["method"].to_numpy())
    }


def rivals_that_ran(rows: pd.DataFrame, method: str) -> list[str]:
    return [name for name in names(having(rows, status="ok"), "method") if name != method]


def finished_by_both(setting: pd.DataFrame, method: str, rival: str) -> pd.DataFrame:
    done = having(setting, status="ok")
    ours, theirs = (set(having(done, method=name)["replication"]) for name in (method, rival))
    return done[done["replication"].isin(ours & theirs)]
