"""The lasso on a quadratic model: which inner solver to use, and when to renew its Gram matrix."""

import numpy as np

from irl.solver.active_set import ActiveSet
from irl.solver.arrays import Floats, Indices
from irl.solver.columns import Columns
from irl.solver.descent import descend
from irl.solver.point import CENTRE, GRADIENT, LASSO, RIDGE

_STEP_OVERHEAD = 15_000  # in the rough nanoseconds of `Columns`
_GRAM_OVERHEAD = 30_000
_STEPS_PER_GRAM = 8
_LARGEST_GRAM = 2_500  # members, unless X itself is larger than their Gram matrix
_GROWTH = 1.4  # members for each active feature, so that it need not be rebuilt at once
_RENT = 1.0


class Subproblem:
    def __init__(self, columns: Columns, penalty: Floats) -> None:
        self._columns, self._penalty = columns, penalty
        self._active_set: ActiveSet | None = None
        self._sweeps = columns.expected_sweeps
        self._credit = 0.0
        self.entries_read = 0.0

    def renew(self) -> None:
        """Use the latest curvature for the next step."""
        self._active_set = None

    def note_extra_step(self) -> None:
        """Renew once the steps that a stale Gram matrix may have caused cost as much as one."""
        if self._active_set is not None:
            size = len(self._active_set.members)
            self._credit -= self._columns.evaluation_cost + size * size + _STEP_OVERHEAD
            if self._credit < 0:
                self.renew()

    def solve(
        self, current: Floats, model: Floats, scale: Floats, lam: float, tol: float, coefs: Floats
    ) -> None:
        """Move `coefs` to the minimum of `model`. `current` is the latest point evaluated."""
        problem = model, scale, self._penalty, lam, tol, coefs
        if self._active_set is not None and self._active_set.solve(*problem):
            return
        self.renew()
        nearness = np.abs(model[GRADIENT, 1:]) / (lam * scale[1:]) - self._penalty[LASSO, 1:]
        nearness[coefs[1:] != 0] = np.inf
        size = min(int(_GROWTH * np.count_nonzero(nearness > 0)) + 24, len(nearness))
        if size and self._gram_pays(size):
            members = np.sort(np.argpartition(nearness, -size)[-size:]) + 1
            self._active_set = self._build(members, current, scale, lam, coefs)
            if self._active_set.solve(*problem):
                return
        sweeps, entries = descend(self._columns, *problem)
        self._sweeps += (sweeps - self._sweeps) / 2
        self.entries_read += entries

    def _gram_cost(self, size: int) -> float:
        return self._columns.gram_cost(size) + 0.02 * size**3 + 3 * size**2

    def _gram_pays(self, size: int) -> bool:
        if size > _LARGEST_GRAM and size * size > self._columns.entries:
            return False
        per_step = self._gram_cost(size) / _STEPS_PER_GRAM + size * size
        return per_step < self._sweeps * (self._columns.sweep_cost(size) + _STEP_OVERHEAD / 2)

    def _build(
        self, members: Indices, current: Floats, scale: Floats, lam: float, coefs: Floats
    ) -> ActiveSet:
        size, columns = len(members), self._columns
        gram = columns.gram(members, current[CENTRE])
        ridge = lam * self._penalty[RIDGE, members] * scale[members] ** 2
        gram.reshape(-1)[:: size + 1] = np.maximum(gram.diagonal(), 1e-290) + ridge
        self._credit = _RENT * (self._gram_cost(size) + _GRAM_OVERHEAD)
        self.entries_read += columns.entries * size / len(columns.features)
        return ActiveSet(gram, members, coefs)
