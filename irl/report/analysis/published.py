"""The paper's printed figures, and how far ours lie from them."""

import math
from importlib.resources import files
from typing import NamedTuple

import pandas as pd

from irl.report.analysis.cast import LASSO_PATH, Cast
from irl.report.analysis.estimates import Estimate, estimate
from irl.report.analysis.pairs import mean_of_fixed
from irl.report.analysis.rows import having, mean, scored, split

REPLICATIONS = 100
FIGURES, NEEDED_WITHIN_3 = 192, 183
TABLE_METRICS = ["bias", "tp", "fp", "test_loss"]
# From the paper's text on its one split of the breast cancer data, by the scaling of the lasso.
BREAST_CANCER = {
    "irl": {"l1_norm": 223.58, "n_selected": 13},
    "static": {"l1_norm": 346.44, "n_selected": 14},
}


class Check(NamedTuple):
    """One printed figure beside one of ours."""

    table: int
    rho: float
    gamma: float
    method: str  # ours
    metric: str
    printed: float
    printed_se: float  # NaN where the paper gives none
    ours: Estimate
    distance: float  # NaN where we have no standard error


def printed_tables() -> pd.DataFrame:
    with files("irl.report").joinpath("paper_tables.csv").open("rb") as file:
        return pd.read_csv(file)


def stand_ins(cast: Cast) -> dict[str, list[str]]:
    """By scaling, the methods that are set beside the paper's: its own library before ours."""
    return {
        scaling: [
            method
            for ours in (False, True)
            for method in cast.where(headline=True, ours=ours, scaling=scaling, **LASSO_PATH)
        ]
        for scaling in BREAST_CANCER
    }


def distance(
    ours: Estimate, printed: float, printed_se: float, *, last_digit: float = 0.01
) -> float:
    """Ours minus the paper's, less its rounding, in combined standard errors."""
    if math.isnan(ours.se):
        return math.nan
    if math.isnan(printed_se):  # our spread, at the paper's number of replications
        printed_se = ours.se * math.sqrt(ours.size / REPLICATIONS)
    gap = max(abs(ours.mean - printed) - last_digit / 2, 0.0)
    combined = math.hypot(ours.se, printed_se)
    if gap == 0:
        return 0.0
    return math.copysign(gap / combined if combined else math.inf, ours.mean - printed)


def table_rows(rows: pd.DataFrame, table: int) -> pd.DataFrame:
    """Our rows for one of the paper's tables: a copy of the study with other sizes has none."""
    first = having(printed_tables(), table=table).iloc[0]
    design = {key: first[key] for key in ("family", "xi", "tau")}
    return having(rows, group=f"Table {table}", n=1000, p=100, **design)


def checks(rows: pd.DataFrame, cast: Cast) -> list[Check]:
    """Every printed figure, for each of our methods that the study holds."""
    methods = stand_ins(cast.among(rows))
    found = []
    for table, printed_rows in printed_tables().groupby("table"):
        ours_in_table = table_rows(rows, table)
        for _, printed in printed_rows.iterrows():
            place = (int(table), printed["rho"], printed["gamma"])
            setting = having(ours_in_table, rho=printed["rho"], gamma=printed["gamma"])
            for method in methods[printed["scaling"]]:
                for metric in TABLE_METRICS:
                    ours = mean(setting, metric, method)
                    theirs = printed[metric], printed.get(f"{metric}_se", math.nan)
                    found.append(
                        Check(*place, method, metric, *theirs, ours, distance(ours, *theirs))
                    )
    return found


class Agreement(NamedTuple):
    judged: int
    within_3: int
    beyond_5: int
    fewest: int  # replications behind a mean
    worst: Check

    @property
    def is_reproduced(self) -> bool | None:
        """None for a part of the study."""
        if self.judged < FIGURES or self.fewest < REPLICATIONS:
            return None
        return self.within_3 >= NEEDED_WITHIN_3 and not self.beyond_5


def agreement(found: list[Check], *methods: str) -> Agreement | None:
    """Of the figures of one stand-in for each of the paper's two methods."""
    judged = [c for c in found if c.method in methods and not math.isnan(c.distance)]
    if not judged:
        return None
    return Agreement(
        len(judged),
        sum(abs(check.distance) <= 3 for check in judged),
        sum(abs(check.distance) > 5 for check in judged),
        min(check.ours.size for check in judged),
        max(judged, key=lambda check: abs(check.distance)),
    )


def _average_variance(table: pd.DataFrame) -> Estimate:
    """The mean over a table's four settings. Each draw counts once, whatever ran on it."""
    parts = [
        estimate(setting.groupby("replication")["average_variance"].first())
        for _, setting in split(scored(table), "setting")
    ]
    return mean_of_fixed(parts) if len(parts) == 4 else estimate([])


class Variance(NamedTuple):
    table: int
    printed: float
    ours: Estimate
    distance: float
    distance_if_one_draw: float


def variances(tables: pd.DataFrame) -> list[Variance]:
    printed = printed_tables().groupby("table")["table_average_variance"].first()
    found = []
    for number, theirs in printed.items():
        ours = _average_variance(table_rows(tables, number))
        errors = math.nan, ours.se * math.sqrt(ours.size)
        distances = (distance(ours, theirs, se, last_digit=0.001) for se in errors)
        found.append(Variance(number, theirs, ours, *distances))
    return found
