"""The inner loop, the lasso on a quadratic model: which solver to use, and for how long."""

import math

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import kernel
from irl.solver.compiled.point import GRADIENT, LASSO, LOWER, UPPER, Step, clip, violation
from irl.solver.compiled.vectormath import select_largest
from irl.solver.designs.columns import Columns
from irl.solver.inner.active_set import ActiveSet
from irl.solver.inner.descent import descend

# What the middle loop says of a step: the first at its λ; a later one; one after a failure, which
# needs the latest curvature; and that, in double precision from now on.
FIRST, EXTRA, RENEW, PRECISE = range(4)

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
    def __init__(self, columns: Columns, is_irl: bool) -> None:
        self.columns = columns
        self._rent = _IRL_RENT if is_irl else _RENT
        self._active_set: ActiveSet | None = None
        self._sweeps = columns.expected_sweeps
        self._steps_per_gram, self._served = _STEPS_PER_GRAM, 0
        self._credit = 0.0
        self._is_rough = True
        self._slopes: Floats | None = None
        self._share = _IRL_SHARE if is_irl else 0.0
        self.entries_read = 0.0

    def evaluate(self, point: Floats) -> float:
        return self.columns.evaluate(point)

    def minimise(self, current: Floats, step: Step, hint: int, follow: bool) -> None:
        """Take the step. `current` is the latest point evaluated.

        `follow` lets the solver move η with the coefficients, and write it to the step's `scale`.
        """
        model, scale, penalty, lam, tol, coefs = step
        if self.columns.longest_step is not None:
            limits = coefs + np.outer([-1, 1], self.columns.longest_step)
            penalty = np.vstack([penalty[:LOWER], np.clip(limits, *penalty[LOWER:])])
        step = Step(self.columns.model_at(model), scale, penalty, lam, tol, coefs)
        self._solve(current, step, hint, follow)
        self.columns.finish(model, coefs)

    def _solve(self, current: Floats, step: Step, hint: int, follow: bool) -> None:
        coefs = step.coefs
        # A Gram matrix only steers, so float32 will do until it is seen to steer badly.
        self._is_rough &= hint != PRECISE
        if self._active_set is not None and hint in (FIRST, EXTRA):
            # Renew it once the steps that it may have caused outweigh a new one.
            size = len(self._active_set.members)
            self._credit -= (hint == EXTRA) * (
                self.columns.evaluation_cost + size**2 + _STEP_OVERHEAD
            )
            if self._credit >= 0 and self._use_gram(self._active_set, step, follow):
                self._served += 1
                return
        self._active_set = None
        if self._served:
            self._steps_per_gram += (self._served - self._steps_per_gram) / 4
            self._served = 0
        size = min(int(_GROWTH * _count_nonzero(coefs)) + _SPARE, len(coefs) - 1)
        if self._gram_pays(size):
            nearness, members = np.empty(len(coefs)), np.empty(len(coefs), dtype=np.int64)
            size = choose_members(step, _SPARE, nearness, members)
        if self._gram_pays(size):
            self._active_set = self._build(members[:size], current)
            if self._share:
                self._slopes = self.columns.scale_slopes(members[:size], current)
            self._use_gram(self._active_set, step, follow)
            self._served = 1
            # One slow descent must not rule descent out for good.
            self._sweeps += (self.columns.expected_sweeps - self._sweeps) / 16
            return
        self._steps_per_gram += (_STEPS_PER_GRAM - self._steps_per_gram) / 16
        sweeps, entries = descend(self.columns, current, step, self._share, follow)
        self._sweeps += (sweeps - self._sweeps) / 2
        self.entries_read += entries

    def _use_gram(self, active_set: ActiveSet, step: Step, follow: bool) -> bool:
        if not follow or self._slopes is None:
            return active_set.solve(step)
        ahead = step._replace(scale=step.scale.copy())
        _anticipate(active_set.members, self._slopes, ahead)
        if is_solved := active_set.solve(ahead):
            step.scale[:] = ahead.scale
        return is_solved

    def _gram_cost(self, size: int) -> float:
        return self.columns.gram_cost(size) + 0.02 * size**3 + 3 * size**2

    def _gram_pays(self, size: int) -> bool:
        if size > _LARGEST_GRAM and size * size > self.columns.entries:
            return False
        per_step = self._gram_cost(size) / self._steps_per_gram + size * size
        return per_step < self._sweeps * (self.columns.sweep_cost(size) + _STEP_OVERHEAD / 2)

    def _build(self, members: Indices, current: Floats) -> ActiveSet:
        size, columns = len(members), self.columns
        self._credit = self._rent * (self._gram_cost(size) + _GRAM_OVERHEAD)
        self.entries_read += columns.entries * size / max(len(columns.features), 1)
        gram = columns.gram(members, current, self._is_rough) if size else np.empty((0, 0))
        return ActiveSet(gram, members)


@kernel
def _count_nonzero(coefs: Floats) -> int:
    count = 0
    for j in range(len(coefs)):
        count += coefs[j] != 0
    return count


@kernel
def _anticipate(members: Indices, slopes: Floats, step: Step) -> None:
    """Move each η to where the step will take it, as if it moved with its own gradient alone.

    So it does for a one-hot column: δη = slope δg / η, and the step ends at g = ∓λ f α η.
    """
    model, scale, penalty, lam, _, coefs = step
    for k, j in enumerate(members):
        eta, gradient = scale[j], model[GRADIENT, j]
        pull = math.copysign(lam * penalty[LASSO, j], coefs[j] if coefs[j] != 0 else -gradient)
        stiffness = clip(pull * slopes[k] / eta, -0.5, 2.0)
        if pull != 0:
            ahead = eta - stiffness / (1 + stiffness) * (gradient / pull + eta)
            scale[j] = clip(ahead, 0.8 * eta, 1.25 * eta)


@kernel
def choose_members(step: Step, spare: int, nearness: Floats, members: Indices) -> int:
    """List the features in play and those nearest to entering, and return how many."""
    model, scale, penalty, lam, _, coefs = step
    in_play, nearness[0] = 0, 0.0
    for j in range(1, len(coefs)):
        threshold = lam * scale[j] * penalty[LASSO, j]
        excess = violation(0.0, model[GRADIENT, j], threshold, penalty[LOWER, j], penalty[UPPER, j])
        is_in = (coefs[j] != 0) | (excess >= 0)
        nearness[j] = np.inf if is_in else 1 + excess / threshold
        in_play += is_in
    return select_largest(nearness, int(_GROWTH * in_play) + spare, members)
