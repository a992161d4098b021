"""Methods compared where the true model is known, over one setting or several."""

import math

import numpy as np
import pandas as pd

from irl.report.analysis.estimates import Estimate, Interval, estimate
from irl.report.analysis.selection import by_method

_RANGE = 1e-12, 1e12  # keeps the logarithm of a perfect or an overflowed loss finite


def log_ratios(rows: pd.DataFrame, method: str, rival: str) -> pd.Series:
    """Of excess losses, for each setting and replication that both finished."""
    both = by_method(rows, "excess_loss").reindex(columns=[method, rival]).dropna()
    logs = np.log(both.clip(*_RANGE))
    return logs.iloc[:, 0] - logs.iloc[:, 1]


def pooled(values: pd.Series, *, sampled: bool = False) -> Estimate:
    """The mean of the settings' means.

    Settings that were chosen are fixed, so only their replications vary. `sampled` settings stand
    for others of their kind, as real designs do, and are then the unit.
    """
    parts = [estimate(part) for _, part in values.dropna().groupby("setting")]
    means = estimate([part.mean for part in parts])
    if sampled or not parts:
        return means
    se = math.hypot(*(part.se for part in parts)) / len(parts)
    # The fewest replications give the degrees of freedom, which errs on the wide side.
    return Estimate(means.mean, se, min(part.size for part in parts))


def ratio(rows: pd.DataFrame, method: str, rival: str, *, sampled: bool = False) -> Interval:
    """The geometric mean of `method`'s excess loss over `rival`'s. Below 1 favours `method`."""
    return pooled(log_ratios(rows, method, rival), sampled=sampled).with_ends.exp()


def ratio_by_setting(rows: pd.DataFrame, method: str, rival: str) -> dict[str, Interval]:
    settings = log_ratios(rows, method, rival).groupby("setting", sort=False)
    return {str(label): estimate(part).with_ends.exp() for label, part in settings}


def level(rows: pd.DataFrame, metric: str, method: str, *, sampled: bool = False) -> Interval:
    values = by_method(rows, metric).reindex(columns=[method])[method]
    return pooled(values, sampled=sampled).with_ends


def gap(
    rows: pd.DataFrame, metric: str, method: str, rival: str, *, sampled: bool = False
) -> Interval:
    both = by_method(rows, metric).reindex(columns=[method, rival])
    return pooled(both.iloc[:, 0] - both.iloc[:, 1], sampled=sampled).with_ends


def by_features(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The simulation's threshold ξ skews the features, unless it is infinite."""
    xi = rows["xi"].to_numpy(dtype=float)
    kinds = {"skewed": np.isfinite(xi), "symmetric": np.isinf(xi), "other": np.isnan(xi)}
    return {f"{kind} features": rows[chosen] for kind, chosen in kinds.items() if chosen.any()}
