"""Wilcoxon's exact signed-rank test, with the estimate and the interval that go with it."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class SignedRanks(NamedTuple):
    centre: float  # Hodges and Lehmann's: the median of the means of all pairs
    low: float  # both ends are NaN where too few values reach the level
    high: float
    p_value: float  # one-sided, against a centre of zero or less


def signed_ranks(values: ArrayLike, tail: float = 0.025) -> SignedRanks:
    """`tail` is the chance that lies beyond each end of the interval."""
    array = np.asarray(values, dtype=float)
    means = np.sort(np.add.outer(array, array)[np.triu_indices(array.size)]) / 2
    chances = _distribution(array.size)
    cut = int(np.searchsorted(chances, tail, side="right"))
    low, high = (float(means[cut - 1]), float(means[-cut])) if cut else (math.nan, math.nan)
    centre = float(np.median(means)) if means.size else math.nan
    return SignedRanks(centre, low, high, float(chances[np.count_nonzero(means <= 0)]))


@cache
def _distribution(n: int) -> NDArray[np.float64]:
    """Entry w is the chance that the ranks 1..n, each taken with chance 1/2, sum to at most w."""
    chances = np.zeros(n * (n + 1) // 2 + 1)
    chances[0] = 1.0
    for rank in range(1, n + 1):
        chances = (chances + np.roll(chances, rank)) / 2
    return np.cumsum(chances)
