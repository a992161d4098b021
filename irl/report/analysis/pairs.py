"""One method against another on the same draws: in one setting, or pooled over several."""

import math

import numpy as np
import pandas as pd

from irl.report.analysis.estimates import Estimate, Interval, estimate
from irl.report.analysis.rows import finished, has, overlap, split

_RANGE = 1e-12, 1e12  # keeps the logarithm of a perfect or an overflowed loss finite


def by_method(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Of the finished fits: a row for each setting and replication, a column for each method."""
    done = finished(rows).set_index(["setting", "replication", "method"])
    return done[metric].astype(float).unstack("method", sort=True)


def matched(rows: pd.DataFrame, metric: str, *methods: str) -> pd.DataFrame:
    """These methods' columns, on the draws that all of them finished."""
    return by_method(rows, metric).reindex(columns=list(methods)).dropna()


def first_minus_second(both: pd.DataFrame) -> pd.Series:
    return both.iloc[:, 0] - both.iloc[:, 1]


def gaps(rows: pd.DataFrame, metric: str, method: str, rival: str) -> pd.Series:
    return first_minus_second(matched(rows, metric, method, rival))


def difference(setting: pd.DataFrame, metric: str, method: str, rival: str) -> Estimate:
    """The mean of one setting's gaps, allowing for the rows that its splits share."""
    return estimate(gaps(setting, metric, method, rival), overlap=overlap(setting))


def differences(rows: pd.DataFrame, metric: str, method: str, rival: str) -> dict[str, Estimate]:
    """By setting. Those that do not have the metric, or either method, are left out."""
    by_setting = dict(iter(gaps(rows, metric, method, rival).groupby("setting")))
    return {
        label: estimate(by_setting.get(label, []), overlap=overlap(setting))
        for label, setting in split(rows, "setting")
        if has(setting, metric) and {method, rival} <= set(setting["method"].to_numpy())
    }


def pooled(values: pd.Series, *, sampled: bool = False) -> Interval:
    """The mean of the settings' means.

    Settings that were chosen are fixed, so only their replications vary. `sampled` settings stand
    for others of their kind, as real feature matrices do, and are then the unit.
    """
    parts = [estimate(part) for _, part in values.dropna().groupby("setting")]
    means = estimate([part.mean for part in parts])
    return (means if sampled or not parts else mean_of_fixed(parts)).interval


def mean_of_fixed(parts: list[Estimate]) -> Estimate:
    """The fewest replications give the degrees of freedom, which errs on the wide side."""
    means, errors, sizes = zip(*parts, strict=True)
    return Estimate(estimate(means).mean, math.hypot(*errors) / len(parts), min(sizes))


def level(rows: pd.DataFrame, metric: str, method: str, *, sampled: bool = False) -> Interval:
    return pooled(matched(rows, metric, method)[method], sampled=sampled)


def gap(
    rows: pd.DataFrame, metric: str, method: str, rival: str, *, sampled: bool = False
) -> Interval:
    return pooled(gaps(rows, metric, method, rival), sampled=sampled)


def _log_ratios(rows: pd.DataFrame, method: str, rival: str) -> pd.Series:
    return first_minus_second(np.log(matched(rows, "excess_loss", method, rival).clip(*_RANGE)))


def ratio(rows: pd.DataFrame, method: str, rival: str, *, sampled: bool = False) -> Interval:
    """The geometric mean of `method`'s excess loss over `rival`'s. Below 1 favours `method`."""
    return pooled(_log_ratios(rows, method, rival), sampled=sampled).exp()


def ratio_by_setting(rows: pd.DataFrame, method: str, rival: str) -> dict[str, Interval]:
    settings = _log_ratios(rows, method, rival).groupby("setting", sort=False)
    return {str(label): estimate(part).interval.exp() for label, part in settings}
