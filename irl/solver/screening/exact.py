"""Checks the features outside the working set in double precision, for any matrix and penalty.

It serves sparse X and groups. As in `bounds`, one product gives the gradients of a whole batch.
"""

from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats
from irl.solver.matrices.columns import Columns
from irl.solver.screening.bounds import BATCH, LOOK_AHEAD, SPAN, TREND_SPAN


class ExactScreen:
    def __init__(self, columns: Columns, penalty: Any, lasso: Floats) -> None:
        """`columns` are all the usable ones, with a row table of their own. `lasso` is f α."""
        self._columns, self._penalty = columns, penalty
        self._reach = np.where(lasso > 0, 1 / lasso, 0)
        self._point = penalty.point_in(np.zeros(penalty.point_length))
        self._residuals, self._curvatures = np.empty((2, BATCH, columns.loss.n))
        self._lambdas = np.empty((BATCH, 1))

    def note(self, k: int, row_terms: list[tuple[Floats, Floats]], lam: float) -> None:
        ((residual, curvature),) = row_terms
        shift = residual.sum() / curvature.sum() * self._columns.has_intercept
        self._residuals[k], self._curvatures[k] = residual - shift * curvature, curvature
        self._lambdas[k] = lam

    def check(self, count: int, priority: Floats) -> int:
        """As `BoundingScreen.check`."""
        features = self._columns.features
        is_outside = np.append(False, priority[features] == 0)
        gradients = self._columns.products(self._residuals[:count])
        pressure, clear = np.empty(gradients.shape), count
        for start in range(0, count, SPAN):
            span = slice(start, min(start + SPAN, count))
            # A weighted variance grows with every weight, so a span's least weights bound them all.
            pressure[span] = self._pressure(gradients, span, self._curvatures[span].min(axis=0))
            for k in (
                start + np.flatnonzero((pressure[span] > 1).any(1, where=is_outside))
            ).tolist():
                if clear == count:
                    pressure[k] = self._pressure(gradients, k, self._curvatures[k])
                    clear = k if (pressure[k] > 1).any(where=is_outside) else clear
        rise = (pressure[-1] - pressure[max(count - 1 - TREND_SPAN, 0)]).clip(0)
        heading = pressure[-1] + rise * (LOOK_AHEAD / TREND_SPAN)
        priority[features] = np.where(pressure.max(axis=0) > 1, np.inf, heading)[1:]
        return clear

    def _pressure(self, gradients: Floats, k: int | slice, curvature: Floats) -> Floats:
        if self._penalty.tuning.can_repel:  # the scale moves with the curvature
            self._columns.measure(curvature, self._point)
            self._penalty.rescale(self._columns, self._point)
        pulls = self._penalty.pulls(gradients[k], self._point.scale)
        return np.asarray(pulls * self._reach / self._lambdas[k])
