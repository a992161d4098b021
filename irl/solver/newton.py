"""The middle loop: solve one λ on the working set by a sequence of quadratic models."""

import math
from typing import NamedTuple

import numpy as np

from irl.solver.arrays import Floats
from irl.solver.columns import Columns
from irl.solver.mixing import anderson, extrapolate
from irl.solver.point import COEF, POINT_LINES, SPREAD, certify, penalty_change
from irl.solver.subproblem import Subproblem

PATH_MEMORY = 3  # solutions that the next one is extrapolated from
_STEP_MEMORY = 5  # points that Anderson mixing combines
_BOLD_STEPS = 15  # before the careful iteration takes over
_PATIENCE = 100  # careful steps without a better certificate
_RECYCLE = False
_INNER = 0.3


class Outcome(NamedTuple):
    kkt: float
    steps: int


class Newton:
    def __init__(
        self, columns: Columns, penalty: Floats, fixed_scale: Floats | None, coefs: Floats
    ) -> None:
        """`fixed_scale` is None for IRL."""
        self.columns, self.penalty = columns, penalty
        self.subproblem = Subproblem(columns, penalty)
        self.evaluations = 0
        shape = POINT_LINES, len(coefs)
        self._recent = np.zeros((_STEP_MEMORY, *shape))
        self._solved, self._solved_at = np.zeros((PATH_MEMORY, *shape)), np.zeros(PATH_MEMORY)
        self._n_recent = self._n_solved = 0
        self._guess = np.zeros(shape)
        self._fixed_scale = fixed_scale
        self._recent_scales = np.tile(
            1.0 if fixed_scale is None else fixed_scale, (_STEP_MEMORY, 1)
        )
        self.move_to(coefs)

    def scale_at(self, point: Floats) -> Floats:
        """η. Taking it from the point itself, anew at every step, is all that makes this IRL."""
        return point[SPREAD] if self._fixed_scale is None else self._fixed_scale

    def solve(self, lam: float, tol: float, max_steps: int) -> Outcome:
        kkt, steps = self._certify(lam), 0
        if kkt <= tol:
            return Outcome(kkt, 0)
        while kkt > tol and steps < min(_BOLD_STEPS, max_steps):
            guess = self._mix(lam) if steps else self._predict(lam)
            if steps:
                self.subproblem.note_extra_step()
            kkt = self._bold_step(guess, lam, tol, kkt, steps)
            steps += 1
        if kkt > tol:
            kkt, steps = self._careful_steps(lam, tol, kkt, steps, max_steps)
        if kkt > tol:
            self._n_solved = 0
        self.remember(lam)
        return Outcome(kkt, steps)

    def move_to(self, coefs: Floats) -> None:
        self._slot = self._n_recent % _STEP_MEMORY
        self._n_recent += 1
        self.point: Floats = self._recent[self._slot]
        self.point[COEF] = coefs
        self.loss = self.columns.evaluate(self.point)
        self.evaluations += 1

    def remember(self, lam: float) -> None:
        """Note the current point as the solution at `lam`."""
        slot = self._n_solved % PATH_MEMORY
        self._solved[slot], self._solved_at[slot] = self.point, math.log(lam)
        self._n_solved += 1

    def _certify(self, lam: float) -> float:
        return certify(self.point, self.scale_at(self.point), self.penalty, lam)

    def _predict(self, lam: float) -> Floats:
        if self._n_solved < 2:
            return self.point
        newest, at = (self._n_solved - 1) % PATH_MEMORY, self._solved_at[: self._n_solved]
        extrapolate(self._solved, at, newest, math.log(lam), self._guess)
        return self._guess

    def _mix(self, lam: float) -> Floats:
        if self._n_recent < 2:
            return self.point
        scales = self._recent_scales
        if self._fixed_scale is None:
            scales = self._recent[:, SPREAD].copy()
        count = min(self._n_recent, _STEP_MEMORY)
        anderson(self._recent, count, self._slot, scales, self.penalty, lam, self._guess)
        return self._guess

    def _bold_step(self, guess: Floats, lam: float, tol: float, kkt: float, steps: int) -> float:
        scale = self.scale_at(guess).copy()
        start, start_loss = self.point[COEF].copy(), self.loss
        coefs = start.copy()
        self.subproblem.solve(self.point, guess, scale, lam, _INNER * tol, coefs)
        if steps == 0 and not _RECYCLE:
            self._n_recent = 0
        self.move_to(coefs)
        new_kkt = self._certify(lam)
        if new_kkt < kkt or self._fell(start, start_loss, scale, lam):
            return new_kkt
        self._n_recent = 0
        self.move_to(start)
        self._careful_step(self.scale_at(self.point).copy(), lam, tol)
        return self._certify(lam)

    def _fell(self, start: Floats, start_loss: float, scale: Floats, lam: float) -> bool:
        rise = self.loss - start_loss
        rise += penalty_change(self.point[COEF], start, scale, self.penalty, lam)
        return rise <= 1e-14 * abs(start_loss)

    def _careful_step(self, scale: Floats, lam: float, tol: float) -> None:
        start, start_loss = self.point[COEF].copy(), self.loss
        coefs = start.copy()
        self.subproblem.renew()
        self.subproblem.solve(self.point, self.point, scale, lam, _INNER * tol, coefs)
        for _ in range(40):
            self.move_to(coefs)
            if self._fell(start, start_loss, scale, lam):
                return
            coefs = start + (coefs - start) / 3
        self.move_to(start)

    def _careful_steps(
        self, lam: float, tol: float, kkt: float, steps: int, max_steps: int
    ) -> Outcome:
        log_scale = np.log(self.scale_at(self.point))
        rate, last = np.ones_like(log_scale), np.zeros_like(log_scale)
        best, best_step, best_coefs = kkt, steps, self.point[COEF].copy()
        while kkt > tol and steps < min(max_steps, best_step + _PATIENCE):
            update = np.log(self.scale_at(self.point)) - log_scale
            rate = np.where(update * last < 0, rate / 2, np.minimum(1.2 * rate, 1))
            log_scale += rate * update
            last = update
            self._careful_step(np.exp(log_scale), lam, tol)
            kkt, steps = self._certify(lam), steps + 1
            if kkt < best:
                best, best_step, best_coefs = kkt, steps, self.point[COEF].copy()
        if best < kkt:
            self.move_to(best_coefs)
        return Outcome(self._certify(lam), steps)
