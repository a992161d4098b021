"""Means with standard errors, and estimates with confidence intervals."""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

Verdict = Literal["lower", "higher", "tie", "unknown"]


class Interval(NamedTuple):
    """An estimate and its 95% confidence interval. The ends are NaN where there is none."""

    centre: float
    low: float = math.nan
    high: float = math.nan

    def against(self, reference: float) -> Verdict:
        if math.isnan(self.low) or math.isnan(self.high):
            return "unknown"
        return "lower" if self.high < reference else "higher" if self.low > reference else "tie"

    def exp(self) -> "Interval":
        return Interval(*map(math.exp, self))

    def times(self, factor: float) -> "Interval":
        """In other units: `factor` is positive."""
        return Interval(*(factor * value for value in self))


class Estimate(NamedTuple):
    mean: float  # NaN without values
    se: float  # NaN with fewer than two
    size: int

    @property
    def interval(self) -> Interval:
        """Student's, at 95%."""
        # A few counts are often all equal by chance. Six of one sign pass a sign test.
        if self.size < 2 or (self.se == 0 and self.mean != 0 and self.size < 6):
            return Interval(self.mean)
        half = float(stdtrit(self.size - 1, 0.975)) * self.se
        return Interval(self.mean, self.mean - half, self.mean + half)

    @property
    def verdict(self) -> Verdict:
        """Where the interval lies against zero."""
        return self.interval.against(0)


def estimate(values: ArrayLike, *, overlap: float = 0.0) -> Estimate:
    """The mean of the values that are not NaN.

    Repeated splits of one data set share rows, so their mean varies more than independent draws
    would. For them `overlap` is test rows over training rows, and the variance is Nadeau and
    Bengio's (1/k + overlap) s².
    """
    array = np.asarray(values, dtype=float)
    array = array[~np.isnan(array)]
    if array.size == 0:
        return Estimate(math.nan, math.nan, 0)
    with np.errstate(invalid="ignore", over="ignore"):
        variance = array.var(ddof=1) if array.size > 1 else math.nan
        se = math.sqrt(variance * (1 / array.size + overlap))
        return Estimate(float(array.mean()), se, array.size)
