"""Of several methods on one data set's splits: the best predictor, and the smallest as good."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from irl.report.analysis.estimates import estimate
from irl.report.analysis.pairs import by_method
from irl.report.analysis.rows import finished, names, overlap

_LEAST_FINISHED = 0.8  # of the splits; a method that fails more often is no candidate


class Slate(NamedTuple):
    """Only the splits that every candidate finished count, so that means can be compared."""

    losses: pd.DataFrame  # a row for each split, and a column for each candidate
    sizes: pd.Series  # the mean number of features
    overlap: float

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Slate":
        losses = by_method(rows, "test_loss")[names(finished(rows), "method")]
        losses = losses.loc[:, losses.count() >= _LEAST_FINISHED * losses.count().max()]
        while losses.dropna().empty:
            losses = losses.drop(columns=losses.count().idxmin())
        losses = losses.dropna()
        sizes = by_method(rows, "n_selected").loc[losses.index, losses.columns].mean()
        return cls(losses, sizes, overlap(rows))

    def by_loss(self) -> list[str]:
        """The candidates, best first. Of methods that solve one problem, the first named leads."""
        means = self.losses.mean().map(lambda mean: float(f"{mean:.9g}"))
        return list(means.sort_values(kind="stable").index)

    def by_size(self) -> list[str]:
        """Those not clearly worse than the best, smallest first."""
        close = [method for method in self.by_loss() if not self.is_clearly_worse(method)]
        return sorted(close, key=self.sizes.__getitem__)

    def gaps(self, method: str) -> pd.Series:
        """Its test loss minus the best method's, in each split."""
        return self.losses[method] - self.losses[self.by_loss()[0]]

    def is_clearly_worse(self, method: str) -> bool:
        gaps = self.gaps(method).to_numpy()
        if not np.isfinite(gaps).all():
            return method != self.by_loss()[0]
        # One disastrous split widens the interval, and must not thereby excuse a method.
        middle = np.median(gaps)
        tamed = np.minimum(gaps, middle + 10 * np.median(np.abs(gaps - middle)))
        return "higher" in {estimate(g, overlap=self.overlap).verdict for g in (gaps, tamed)}
