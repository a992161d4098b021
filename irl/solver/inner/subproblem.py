"""The lasso on a quadratic model: which inner solver to use, and when to renew its Gram matrix."""

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import kernel
from irl.solver.compiled.point import GRADIENT, LASSO, RIDGE
from irl.solver.designs.columns import Columns
from irl.solver.inner.active_set import ActiveSet
from irl.solver.inner.descent import descend

_STEP_OVERHEAD = 15_000  # in the rough nanoseconds of `Columns`
_GRAM_OVERHEAD = 30_000
_STEPS_PER_GRAM = 8.0  # until measured
_LARGEST_GRAM = 2_500  # members, unless X itself is larger than their Gram matrix
_GROWTH, _SPARE = 1.4, 24  # members for each feature in play, and more, to allow for newcomers
# A Gram matrix is renewed when extra steps have cost this many times what it did. IRL takes extra
# steps however fresh it is.
_RENT, _IRL_RENT = 1.5, 3.0
_IRL_SHARE = 0.05  # IRL's model is itself off by about this share of a step


class Subproblem:
    def __init__(self, columns: Columns, penalty: Floats, is_irl: bool) -> None:
        self._columns, self._penalty = columns, penalty
        self._rent = _IRL_RENT if is_irl else _RENT
        self._active_set: ActiveSet | None = None
        self._sweeps = columns.expected_sweeps
        self._steps_per_gram, self._served = _STEPS_PER_GRAM, 0
        self._credit = 0.0
        self._is_rough = True
        self._share = _IRL_SHARE if is_irl else 0.0
        self.entries_read = 0.0

    def renew(self) -> None:
        """Use the latest curvature for the next step."""
        self._active_set = None

    def use_double_precision(self) -> None:
        """A Gram matrix only steers, so float32 will do until it is seen to steer badly."""
        self._is_rough = False
        self.renew()

    def note_extra_step(self) -> None:
        """Renew once the steps that a stale Gram matrix may have caused outweigh a new one."""
        if self._active_set is not None:
            size = len(self._active_set.members)
            self._credit -= self._columns.evaluation_cost + size * size + _STEP_OVERHEAD
            if self._credit < 0:
                self.renew()

    def solve(
        self,
        current: Floats,
        model: Floats,
        scale: Floats,
        lam: float,
        tol: float,
        coefs: Floats,
        follow: bool,
    ) -> None:
        """Move `coefs` to the minimum of `model`. `current` is the latest point evaluated.

        `follow` lets coordinate descent move η with the coefficients, and write it to `scale`.
        """
        problem = model, scale, self._penalty, lam, tol, coefs
        if self._active_set is not None and self._active_set.solve(*problem):
            self._served += 1
            return
        self.renew()
        if self._served:
            self._steps_per_gram += (self._served - self._steps_per_gram) / 4
            self._served = 0
        nearness = np.empty(len(coefs) - 1)
        in_play = _nearness(model, scale, self._penalty, lam, coefs, nearness)
        size = min(int(_GROWTH * in_play) + _SPARE, len(nearness))
        if size and self._gram_pays(size):
            members = np.sort(np.argpartition(nearness, -size)[-size:]) + 1
            self._active_set = self._build(members, current, scale, lam, coefs)
            self._active_set.solve(*problem)
            self._served = 1
            # One slow descent must not rule descent out for good.
            self._sweeps += (self._columns.expected_sweeps - self._sweeps) / 16
            return
        self._steps_per_gram += (_STEPS_PER_GRAM - self._steps_per_gram) / 16
        sweeps, entries = descend(self._columns, *problem, self._share, follow)
        self._sweeps += (sweeps - self._sweeps) / 2
        self.entries_read += entries

    def _gram_cost(self, size: int) -> float:
        return self._columns.gram_cost(size) + 0.02 * size**3 + 3 * size**2

    def _gram_pays(self, size: int) -> bool:
        if size > _LARGEST_GRAM and size * size > self._columns.entries:
            return False
        per_step = self._gram_cost(size) / self._steps_per_gram + size * size
        return per_step < self._sweeps * (self._columns.sweep_cost(size) + _STEP_OVERHEAD / 2)

    def _build(
        self, members: Indices, current: Floats, scale: Floats, lam: float, coefs: Floats
    ) -> ActiveSet:
        size, columns = len(members), self._columns
        gram = columns.gram(members, current, self._is_rough)
        ridge = lam * self._penalty[RIDGE, members] * scale[members] ** 2
        gram.reshape(-1)[:: size + 1] = np.maximum(gram.diagonal(), 1e-290) + ridge
        self._credit = self._rent * (self._gram_cost(size) + _GRAM_OVERHEAD)
        self.entries_read += columns.entries * size / len(columns.features)
        return ActiveSet(gram, members, coefs)


@kernel
def _nearness(
    model: Floats, scale: Floats, penalty: Floats, lam: float, coefs: Floats, nearness: Floats
) -> int:
    """How near each feature is to entering: positive if it is in play. Return how many are."""
    in_play = 0
    for j in range(1, len(coefs)):
        excess = abs(model[GRADIENT, j]) / (lam * scale[j]) - penalty[LASSO, j]
        nearness[j - 1] = np.inf if coefs[j] != 0 else excess
        in_play += nearness[j - 1] > 0
    return in_play
