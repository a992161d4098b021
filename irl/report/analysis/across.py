"""Methods compared across real data sets, where the set is the unit.

A gain is in points: hundredths of the empty model's test deviance. Within a set, splits are
averaged without their extremes; across sets, only ranks and medians are used.
"""

import math
import zlib
from importlib.resources import files
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from irl.report.analysis.estimates import Interval, estimate
from irl.report.analysis.pairs import first_minus_second, matched
from irl.report.analysis.rows import finished, names
from irl.signed_ranks import signed_ranks

NEGLIGIBLE = 0.5  # points
WILD = -100.0  # a test deviance of twice the empty model's
_FLOOR = -1e6  # keeps an overflowed loss in sums and ranks


def catalogue() -> pd.DataFrame:
    """The built-in real sets, by name."""
    with files("irl.datasets").joinpath("catalogue.csv").open("rb") as file:
        return pd.read_csv(file, index_col="name")


def trimmed_mean(values: ArrayLike) -> float:
    """Without the highest and the lowest fifth, and at least one of each if three are given."""
    ordered = np.sort(np.asarray(values, dtype=float))
    ordered = ordered[~np.isnan(ordered)]
    cut = min(max(1, ordered.size // 5), (ordered.size - 1) // 2)
    return float(ordered[cut : ordered.size - cut].mean()) if ordered.size else math.nan


def typical(values: ArrayLike) -> Interval:
    """Hodges and Lehmann's centre, with the exact interval of the signed-rank test."""
    array = np.asarray(values, dtype=float)
    return Interval(*signed_ranks(array[~np.isnan(array)])[:3])


def explained(rows: pd.DataFrame, *methods: str) -> pd.DataFrame:
    """Points of test deviance explained, on the splits that all these methods finished."""
    return (100 * matched(rows, "deviance_explained", *methods)).clip(lower=_FLOOR)


def wild_splits(rows: pd.DataFrame, method: str, sets: pd.Index) -> int:
    return int((explained(rows[rows["setting"].isin(sets)], method)[method] < WILD).sum())


def gains(rows: pd.DataFrame, method: str, rival: str) -> pd.Series:
    """For each set, `method` minus `rival` on the splits that both finished."""
    gaps = first_minus_second(explained(rows, method, rival))
    return gaps.groupby("setting", sort=False).agg(trimmed_mean)


def size_ratio(rows: pd.DataFrame, method: str, rival: str) -> Interval:
    """The typical ratio of mean model sizes. Less than one feature counts as one."""
    sizes = matched(rows, "n_selected", method, rival).groupby("setting").mean()
    return typical(first_minus_second(np.log(sizes.clip(lower=1)))).exp()


def scores(rows: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    """Each set's score for each method, on the splits that all of them finished."""
    table = explained(rows, *methods)
    # Splits differ more than methods do, so each is measured from its middle method.
    centred = table.sub(table.median(axis=1), axis=0)
    return centred.groupby("setting", sort=False).agg(trimmed_mean)


def fields(rows: pd.DataFrame) -> list[list[str]]:
    """Who is ranked together: those that finished on nine sets in ten, and then everyone."""
    predicting = finished(rows).dropna(subset="deviance_explained")
    sets = predicting.groupby("method", sort=False)["setting"].nunique()
    everyone = [method for method in names(rows, "method") if method in sets]
    most = [method for method in everyone if sets[method] >= 0.9 * sets.max()]
    return [most] if most == everyone else [most, everyone]


class Standing(NamedTuple):
    rank: Interval  # the mean over sets; 1 is best
    best_on: int  # sets
    median_regret: float  # points behind the set's best method
    high_regret: float  # the 90th percentile


def standings(table: pd.DataFrame) -> dict[str, Standing]:
    """From `scores`, best first."""
    ranks, regrets = table.rank(axis=1, ascending=False), table.rsub(table.max(axis=1), axis=0)
    return {
        method: Standing(
            estimate(ranks[method]).interval,
            int((regrets[method] == 0).sum()),
            *regrets[method].quantile([0.5, 0.9]),
        )
        for method in ranks.mean().sort_values(kind="stable").index
    }


def is_for_finding(name: str) -> bool:
    """A set's half is fixed by its name alone. The other half checks what this one suggests."""
    return zlib.crc32(name.encode(errors="replace")) % 2 == 0


class Association(NamedTuple):
    correlation: float  # Spearman's
    p_value: float  # two-sided
    sets: int


class Prediction(NamedTuple):
    finding: dict[str, Association]  # by property
    checking: dict[str, Association]
    chosen: str  # the strongest in the finding half

    @property
    def holds(self) -> bool:
        """One-sided, at 5%: the finding half has fixed the direction."""
        found, checked = self.finding[self.chosen], self.checking[self.chosen]
        return found.correlation * checked.correlation > 0 and checked.p_value / 2 < 0.05


def predict_gain(gain: pd.Series, properties: pd.DataFrame) -> Prediction | None:
    """Both are indexed by the sets' names. None with fewer than ten sets in a half."""
    halves = np.array([is_for_finding(name) for name in gain.index], dtype=bool)
    finding, checking = (
        {key: _association(gain[half], properties[key]) for key in properties}
        for half in (halves, ~halves)
    )
    usable = [k for k in finding if not math.isnan(finding[k].p_value + checking[k].p_value)]
    if not usable:
        return None
    return Prediction(finding, checking, max(usable, key=lambda k: abs(finding[k].correlation)))


def _association(gain: pd.Series, values: pd.Series) -> Association:
    both = pd.DataFrame({"gain": gain, "value": values.reindex(gain.index)}).dropna()
    if len(both) < 10 or both.nunique().min() < 2:
        return Association(math.nan, math.nan, len(both))
    correlation, p_value = stats.spearmanr(both["gain"], both["value"])
    return Association(float(correlation), float(p_value), len(both))
