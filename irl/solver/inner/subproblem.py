"""The inner loop, the lasso on a quadratic model: which solver to use, and for how long."""

import math
from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import kernel, of_one_signature
from irl.solver.compiled.point import FIRST, PRECISE, Point, Step
from irl.solver.compiled.vectormath import clip
from irl.solver.inner import active_set
from irl.solver.inner.active_set import ActiveSet
from irl.solver.inner.descent import descend
from irl.solver.matrices.columns import Columns

_STEP_OVERHEAD = 15_000  # Python's, in the rough nanoseconds of `Columns`
_GRAM_OVERHEAD = 30_000
_STEPS_PER_GRAM = 8.0  # that one is expected to serve, until measured
LARGEST_GRAM = 2_500  # members (50 MB), unless X itself is larger than their Gram matrix
_SPARE = 24  # members beyond those in play; more make a Gram matrix dearer, and last longer
_NEARLY_FREE = 1.5  # times the cost of a Gram matrix without further spare members
_LAPACK_FROM = 150  # members, above which LAPACK factors faster than repeated appends
_DAMPING = 1e-8  # of a loss's excess is left in, so that rounding cannot make a Hessian negative
_MOST_CALLS = 20  # of the active-set kernel for one step, before a new model is worth more


class Subproblem:
    """The middle loop's engine for any working set, run from Python."""

    def __init__(self, columns: Columns, penalty: Any) -> None:
        self.columns, self._tuning = columns, penalty.tuning
        self._active: ActiveSet | None = None
        self._sweeps = columns.expected_sweeps
        self._steps_per_gram, self._served = _STEPS_PER_GRAM, 0
        self._is_rough = True
        self._slopes: Floats | None = None
        self._room = np.empty((2, 0))  # for a factor, and for LAPACK's making of it
        self.entries_read = 0.0

    @property
    def entries_held(self) -> int:
        return self._room.size

    def evaluate(self, point: Point) -> float:
        return self.columns.evaluate(point)

    def record(self, screen: Any, k: int, lam: float) -> None:
        if screen is not None:
            screen.note(k, self.columns.row_terms(), lam)

    def minimise(self, current: Point, step: Step) -> None:
        """Take the step. `current` is the latest point evaluated."""
        columns, model = self.columns, step.model
        if columns.longest_step is not None:
            limits = step.coefs + np.outer([-1, 1], columns.longest_step)
            lower, upper = np.clip(limits, step.penalty.lower, step.penalty.upper)
            penalty = step.penalty._replace(lower=lower, upper=upper)
            step = step._replace(model=columns.to_model(model), penalty=penalty)
        # A Gram matrix only sets the direction, so float32 will do until steps are seen to stall.
        self._is_rough &= step.hint != PRECISE
        if not (self._use_gram(step) or (self._renew_gram(current, step) and self._use_gram(step))):
            sweeps, entries = descend(columns, current, step, self._tuning.model_error)
            self._sweeps += (sweeps - self._sweeps) / 2
            self.entries_read += entries
        columns.from_model(model, step.coefs)

    def _use_gram(self, step: Step) -> bool:
        """False, with nothing done, if there is no Gram matrix or it is outdated."""
        if self._active is None:
            return False
        ahead = step
        if step.may_follow and self._slopes is not None:
            ahead = Step(step.model, step.penalty, step.scale.copy(), *step[3:])
            _anticipate(self._active.positions, self._slopes, ahead)
        if self._served and self.columns.are_local:
            active_set.fade(self._active, ahead)
        if not self._served and len(self._active.positions) > _LAPACK_FROM:
            active_set.factor_at_once(self._active, ahead, self._room[1])
        for _ in range(_MOST_CALLS):
            if (status := active_set.solve(self._active, ahead)) != active_set.UNFINISHED:
                break
            ahead = ahead._replace(hint=FIRST)
        if status == active_set.OUTDATED:
            return False
        if ahead is not step:
            step.scale[:] = ahead.scale
        self._served += 1
        return True

    def _renew_gram(self, current: Point, step: Step) -> bool:
        """Make a new one, or return False if coordinate descent is expected to be cheaper."""
        self._active, columns, width = None, self.columns, len(step.coefs)
        if self._served:
            self._steps_per_gram += (self._served - self._steps_per_gram) / 4
            self._served = 0
        size = min(int(active_set.GROWTH * np.count_nonzero(step.coefs != 0)) + _SPARE, width - 1)
        if self._gram_pays(size):
            positions, spare = np.empty(width, dtype=np.int64), self._spare(size)
            size = active_set.choose_members(step, spare, np.empty(width), positions)
        if not self._gram_pays(size):
            self._steps_per_gram += (_STEPS_PER_GRAM - self._steps_per_gram) / 16
            return False
        members = positions[:size]
        gram, excess = self._hessian(members, current) if size else (np.empty((0, 0)), 0.0)
        if gram.size > self._room.shape[1]:  # with some to spare, since fresh pages are slow
            self._room = np.empty((2, min(3 * size // 2, width) ** 2))
        factor = self._room[0, : gram.size].reshape(gram.shape)
        self._active = active_set.around(gram, members, factor)
        self._active.members["excess"] = excess
        active_set.begin(self._active.counts, size, self._rent(size))
        if self._tuning.model_error:
            self._slopes = columns.scale_slopes(members, current)
        # One slow descent must not rule descent out for good.
        self._sweeps += (columns.expected_sweeps - self._sweeps) / 16
        return True

    def _spare(self, size: int) -> int:
        """More than usual where they come nearly free, as on tall sparse X."""
        spare, allowed = _SPARE, _NEARLY_FREE * self._gram_cost(size)
        while self._gram_cost(size + 2 * spare) < allowed and spare < len(self.columns.features):
            spare *= 2
        return spare

    def _hessian(self, members: Indices, current: Point) -> tuple[Floats, Any]:
        """That of these members, and how far its diagonal is below their squared spreads."""
        columns = self.columns
        self.entries_read += columns.entries * len(members) / len(columns.features)
        excess = columns.excess(members, current)
        gram = columns.gram(members, current, self._is_rough and excess is None)
        if excess is None:
            return gram, 0.0
        excess = (1 - _DAMPING) * (excess @ excess.T)
        return gram - excess, excess.diagonal()

    def _rent(self, size: int) -> float:
        """The extra steps that a Gram matrix may cause before a new one would have been cheaper."""
        step_cost = self.columns.evaluation_cost + size**2 + _STEP_OVERHEAD
        return float(self._tuning.rent * (self._gram_cost(size) + _GRAM_OVERHEAD) / step_cost)

    def _gram_cost(self, size: int) -> float:
        return self.columns.gram_cost(size) + 0.02 * size**3 + 3 * size**2

    def _gram_pays(self, size: int) -> bool:
        if not fits_a_gram(size, self.columns):
            return False
        per_step = self._gram_cost(size) / self._steps_per_gram + size * size
        return per_step < self._sweeps * (self.columns.sweep_cost(size) + _STEP_OVERHEAD / 2)


def fits_a_gram(size: int, columns: Columns) -> bool:
    return size <= LARGEST_GRAM or size * size <= columns.entries


@of_one_signature
@kernel
def _anticipate(members: Indices, slopes: Floats, step: Step) -> None:
    """Move each η to where the step will take it, as if it moved with its own gradient alone.

    So it does for a one-hot column: δη = slope δg / η, and the step ends at g = ∓λ f α η.
    The `stiffness` is how far the threshold moves for a unit change in the gradient.
    """
    for k, j in enumerate(members):
        eta, gradient, coef = step.scale[j], step.model.gradient[j], step.coefs[j]
        pull = math.copysign(step.lam * step.penalty.lasso[j], coef if coef != 0 else -gradient)
        stiffness = clip(pull * slopes[k] / eta, -0.5, 2.0)
        if pull != 0:
            ahead = eta - stiffness / (1 + stiffness) * (gradient / pull + eta)
            step.scale[j] = clip(ahead, 0.8 * eta, 1.25 * eta)
