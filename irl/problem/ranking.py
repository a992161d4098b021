"""How well scores put rows in the order of their outcomes."""

import numpy as np
from numpy.typing import NDArray

from irl.problem.cox import RiskSets
from irl.problem.families import Floats


def auc(scores: Floats, positive: Floats, negative: Floats) -> float:
    """The chance that a positive row scores above a negative one; a tie counts half.

    `positive` and `negative` are each row's weight in that class. NaN if a class has none.
    """
    ranks = np.unique(scores, return_inverse=True)[1]
    above, below = np.bincount(ranks, positive), np.bincount(ranks, negative)
    pairs = above.sum() * below.sum()
    return float(above @ (np.cumsum(below) - below / 2) / pairs) if pairs else np.nan


def concordance(y: Floats, risks: Floats, weight: Floats | None = None) -> Floats:
    """Harrell's C, for `check_survival`'s table and each column of `risks`, as in R's survival.

    An event is paired with each row of its stratum that is then at risk and has no event then. C is
    the share of pairs in which the event has the higher risk; a tie counts half. NaN with no pairs.
    """
    weight = np.ones(len(y)) if weight is None else weight
    sets = RiskSets(y, weight, is_efron=False)
    events, time = sets.events, sets.end[sets.events] - 1
    # A row joins the comparisons at its first time, and leaves at its end, or at its own event.
    leaves = sets.end.copy()
    leaves[events] = time
    rows = np.flatnonzero(sets.first < leaves)
    moments = np.concatenate([sets.first[rows], leaves[rows], time])
    order = np.argsort(moments, kind="stable")
    who = np.concatenate([rows, rows, events])[order]
    change = np.concatenate([weight[rows], -weight[rows], 0 * time])[order]
    asking = np.concatenate([np.zeros(2 * len(rows)), weight[events]])[order]
    has_rivals = np.cumsum(np.sign(change)) > 0
    pairs = (asking * has_rivals) @ np.cumsum(change)
    shares = [
        _weight_below(np.unique(column, return_inverse=True)[1][who], change, asking) / pairs
        if pairs > 0
        else np.nan
        for column in risks.reshape(len(y), -1).T
    ]
    return np.clip(shares, 0, 1).reshape(risks.shape[1:])


def _weight_below(ranks: NDArray[np.intp], change: Floats, asking: Floats) -> float:
    """Σ asking_i change_j over j < i with a lower rank, and half of it for an equal one.

    Two ranks first differ in one binary digit, so each digit takes one pass over sorted runs.
    """
    total = 0.0
    for digit in range(int(ranks.max()).bit_length() - 1, -2, -1):
        prefix = ranks >> (digit + 1)
        is_first = np.diff(prefix, prepend=-1) != 0
        is_high = (ranks >> digit) & 1 if digit >= 0 else 0.5
        lower = change * (1 - is_high)
        before = np.cumsum(lower) - lower
        before -= before[is_first][np.cumsum(is_first) - 1]
        total += float((asking * np.ceil(is_high)) @ before)
        order = np.argsort(ranks >> max(digit, 0), kind="stable")
        ranks, change, asking = ranks[order], change[order], asking[order]
    return total
