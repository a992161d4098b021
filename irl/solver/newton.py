"""The middle loop: solve one λ on the working set, by a sequence of quadratic models.

Each step minimises a model plus the penalty (the inner loop, in `subproblem`) and evaluates the
result. The first model is extrapolated along the path and later ones are Anderson mixtures, so one
to three steps usually do. If they stall, `rescue` takes over.
"""

import math
from collections.abc import Callable

import numpy as np

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.mixing import anderson, extrapolate
from irl.solver.compiled.point import COEF, POINT_LINES, SPREAD, certify, penalty_change
from irl.solver.designs.columns import Columns
from irl.solver.inner.subproblem import Subproblem

PATH_MEMORY = 3  # solutions that the next one is extrapolated from
_STEP_MEMORY = 4  # points that Anderson mixing combines
_CARRIED = 2  # of them from the previous λ
_STALL = 3  # steps in a row that fail to halve the certificate
_BACKTRACKS = 40
_INNER_TOL = 0.5  # of tol; the rest is left for the error of the model


class Newton:
    def __init__(
        self, columns: Columns, penalty: Floats, fixed_scale: Floats | None, coefs: Floats
    ) -> None:
        """`fixed_scale` is None for IRL."""
        self.columns, self.penalty, self._fixed_scale = columns, penalty, fixed_scale
        self.is_irl = fixed_scale is None
        self.subproblem = Subproblem(columns, penalty, self.is_irl)
        self.lam = self.tol = self.kkt = math.inf
        self.evaluations = self.steps = 0
        shape = POINT_LINES, len(coefs)
        self._recent = np.zeros((_STEP_MEMORY, *shape))
        self._solved, self._solved_at = np.zeros((PATH_MEMORY, *shape)), np.zeros(PATH_MEMORY)
        self._slot = self._n_recent = self._n_solved = 0
        self._guess = np.zeros(shape)
        self.move_to(coefs)

    def scale_at(self, point: Floats) -> Floats:
        """η. Taking it from the point itself, anew at every step, is all that makes this IRL."""
        return point[SPREAD] if self._fixed_scale is None else self._fixed_scale

    def solve(
        self, lam: float, tol: float, max_steps: int, rescue: Callable[["Newton"], None]
    ) -> None:
        """Leave the solution in `point`, with its `kkt`, its `loss` and the `steps` taken."""
        self.lam, self.tol, self._max_steps, self.steps = lam, tol, max_steps, 0
        self.kkt = certify(self.point, self.scale_at(self.point), self.penalty, lam)
        if self.kkt <= tol:
            return
        self.iterate(self._predict())
        if self.unfinished():
            rescue(self)
            self._n_solved = 0  # the path may have jumped, so earlier solutions predict nothing
        self.remember(lam)

    def iterate(self, model: Floats) -> None:
        """Step until the certificate holds or stops falling."""
        # IRL's slowest error lies along the path, which the last λ's points help to cancel.
        self._n_recent = min(self._n_recent, _CARRIED if self.is_irl else 0)
        target, stalled = self.kkt / 2, 0
        while True:
            self.step(model, self.scale_at(model), trusted=self.kkt, follow=self.is_irl)
            target, stalled = (self.kkt / 2, 0) if self.kkt < target else (target, stalled + 1)
            if not self.unfinished() or stalled == _STALL:
                return
            self.subproblem.note_extra_step()
            model = self._mix()

    def step(
        self, model: Floats, scale: Floats, trusted: float = 0.0, follow: bool = False
    ) -> None:
        """Minimise `model` with η = `scale`, and backtrack until the objective falls.

        A step that brings the certificate under `trusted` stands without that test. With
        `follow`, η only starts at `scale`.
        """
        self.steps += 1
        # Later evaluations may overwrite the point that these belong to.
        start, start_loss, scale = self.point[COEF].copy(), self.loss, scale.copy()
        coefs = start.copy()
        tol = _INNER_TOL * self.tol
        self.subproblem.solve(self.point, model, scale, self.lam, tol, coefs, follow)
        for _ in range(_BACKTRACKS):
            self.move_to(coefs)
            if self.kkt < trusted:
                return
            rise = penalty_change(coefs, start, scale, self.penalty, self.lam)
            if self.loss + rise <= start_loss + 1e-14 * abs(start_loss):
                return
            self._n_recent = 0
            self.subproblem.renew()
            if model is self._guess:
                break  # a step from a guess need not point downhill
            coefs = start + (coefs - start) / 3
        self.move_to(start)

    def move_to(self, coefs: Floats) -> None:
        self._slot = (self._slot + 1) % _STEP_MEMORY
        self._n_recent = min(self._n_recent + 1, _STEP_MEMORY)
        self.evaluations += 1
        self.point: Floats = self._recent[self._slot]
        self.point[COEF] = coefs
        self.loss = self.columns.evaluate(self.point)
        self.kkt = certify(self.point, self.scale_at(self.point), self.penalty, self.lam)

    def remember(self, lam: float) -> None:
        """Note the current point as the solution at `lam`."""
        slot = self._n_solved % PATH_MEMORY
        self._solved[slot], self._solved_at[slot] = self.point, math.log(lam)
        self._n_solved += 1

    def unfinished(self) -> bool:
        return self.kkt > self.tol and self.steps < self._max_steps

    def _predict(self) -> Floats:
        if self._n_solved < 2:
            return self.point
        newest, at = (self._n_solved - 1) % PATH_MEMORY, self._solved_at[: self._n_solved]
        extrapolate(self._solved, at, newest, math.log(self.lam), self._guess)
        return self._guess

    def _mix(self) -> Floats:
        if self._n_recent < 2:
            return self.point
        ring, scale = (self._recent, self._slot, self._n_recent), self.scale_at(self.point)
        anderson(*ring, scale, self.is_irl, self.penalty, self.lam, self._guess)
        return self._guess
