"""Selectors compared: which draws answer which question, and the figures made from them."""

import json
import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from irl.report.analysis.across import catalogue
from irl.report.analysis.estimates import Interval, estimate
from irl.report.analysis.rows import finished, finished_by, having


class Draws(NamedTuple):
    """A study's rows, sorted by what they can tell.

    Blocks that share their draws carry the first one's labels. The column `case` is what a table
    gives a line: a group of real matrices, or one simulation.
    """

    kept_out: pd.DataFrame  # truths planted on matrices that took no part in tuning
    tuning: pd.DataFrame  # truths planted on any other matrix
    simulated: pd.DataFrame
    no_signal: pd.DataFrame
    real: pd.DataFrame  # real outcomes, where only decoys are known to be false
    thresholds: pd.DataFrame  # lasso paths with decoys, for a column cut at its median
    reseeded: pd.DataFrame  # fits that were repeated with another `method_seed`

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Draws":
        rows = rows.reindex(columns=rows.columns.union(["name", "n_true"], sort=False))
        draws = rows.groupby(rows["draw_id"].fillna(rows["setting"]), sort=False)
        rows = rows.assign(**{key: draws[key].transform("first") for key in ("setting", "group")})
        rows = rows.drop_duplicates(["setting", "replication", "method", "method_seed"])
        about = catalogue()
        is_planted = rows["dataset"] == "planted"
        has_truth = rows["setting"].isin(rows["setting"][rows["false_share"].notna()])
        is_real = (rows["decoys"] > 0) & ~has_truth
        rows = rows.assign(
            case=rows["group"].where(is_planted | is_real, rows["setting"]),
            matrix=rows["name"].where(rows["name"].notna(), rows["setting"]),
            kind=rows["name"].map(about["kind"]),
        )
        questions = {  # the first that applies
            "reseeded": rows["method_seed"] > rows["method_seed"].min(),
            "thresholds": rows["dataset"] == "threshold",
            "no_signal": rows["n_true"] == 0,
            "kept_out": is_planted & (rows["name"].map(about["half"]) == "kept out"),
            "tuning": is_planted,
            "real": is_real,
            "simulated": has_truth,
        }
        asked = pd.DataFrame(questions)
        first = asked.idxmax(axis=1).where(asked.any(axis=1))
        return cls(**{question: rows[first == question] for question in questions})


def average(values: pd.Series, matrix: pd.Series) -> Interval:
    """The mean over draws. Several matrices stand for others like them, and are then the unit."""
    means = values.astype(float).groupby(matrix).mean().dropna()
    return estimate(means if len(means) > 1 else values).interval


def level(rows: pd.DataFrame, method: str, metric: str) -> Interval:
    """Of a count, whose interval ends at 0, or of a share, whose interval also ends at 1."""
    done = finished_by(rows, method)
    centre, low, high = average(done[metric], done["matrix"])
    most = 1 if metric.endswith("_share") else math.inf
    return Interval(centre, *np.clip([low, high], 0, most).tolist())


def size(rows: pd.DataFrame, method: str) -> float:
    """Features for each discovery, over all the discoveries."""
    done = finished_by(rows, method)
    found = done["n_discoveries"].sum()
    return float(done["n_selected"].sum() / found) if found else math.nan


def finds_anything(rows: pd.DataFrame, method: str) -> Interval:
    """The share of draws with a discovery, with Clopper and Pearson's interval."""
    found = finished_by(rows, method)["n_discoveries"] > 0
    if found.empty:
        return Interval(math.nan)
    return Interval(found.mean(), *binomtest(int(found.sum()), len(found)).proportion_ci())


def same_draws(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """The draws that both finished. The second's columns end in _other."""
    keys = ["setting", "replication"]
    return finished(first).merge(finished(second), on=keys, suffixes=("", "_other"))


class Duel(NamedTuple):
    """A rival against the selector, on the draws that both finished."""

    draws: int
    false_share: Interval  # the rival's
    own_false_share: float
    found: float  # the rival's true discoveries
    lead: Interval  # those, less the selector's

    @classmethod
    def of(cls, rows: pd.DataFrame, rival: str, selector: str) -> "Duel":
        both = same_draws(having(rows, method=rival), having(rows, method=selector))
        lead = both["true_discoveries"] - both["true_discoveries_other"]
        return cls(
            len(both),
            level(both, rival, "false_share"),
            average(both["false_share_other"], both["matrix"]).centre,
            level(both, rival, "true_discoveries").centre,
            average(lead, both["matrix"]),
        )

    def beats(self, rate: float) -> bool:
        """It finds clearly more, and is given the benefit of the doubt on holding the rate."""
        return self.lead.against(0) == "higher" and self.false_share.against(rate) != "higher"


class Agreement(NamedTuple):
    draws: int
    discoveries: int  # of both seeds together
    shared: float  # the share of those that overlap one of the other seed's
    all_shared: float  # the share of draws in which all do
    identical: float  # the share of draws with the very same sets of features

    @classmethod
    def of(cls, both: pd.DataFrame) -> "Agreement":
        """From `same_draws`."""
        overlaps, identical = [], []
        for texts in zip(both["discoveries"], both["discoveries_other"], strict=True):
            first, second = ({frozenset(d) for d in json.loads(text)} for text in texts)
            pairs = (first, second), (second, first)
            overlaps.append([any(d & e for e in other) for own, other in pairs for d in own])
            identical.append(first == second)
        each = [overlap for draw in overlaps for overlap in draw]
        shares = (estimate(v).mean for v in (each, [all(draw) for draw in overlaps], identical))
        return cls(len(both), len(each), *shares)
