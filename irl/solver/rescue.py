"""Slower, surer ways to IRL's fixed point, for a λ at which the usual steps stall.

Replacing η outright can cycle, and the fixed point can vanish as λ falls, so that the path has to
jump to another. Relaxing η gets through both. A few fixed points repel even that, and are reached
by Newton's method on the whole system.
"""

import itertools

import numpy as np

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.point import COEF
from irl.solver.jacobian import solve_system
from irl.solver.newton import Newton

_FIRST_ROUND = 10  # relaxed steps; each later round is one longer
_FASTEST_RATE = 4.0  # in the first rounds, to hurry past a fixed point that has just vanished
_HURRIED_ROUNDS = 2
_FIRST_SYSTEM_ROUND = 3  # relaxing is cheaper, and has usually got through by then
_SYSTEM_SIZE = 30  # non-zero coefficients for each round spent, as the system is dearer with size
_PATIENCE = 300  # steps without a better certificate
_ROUNDING = 1e-9  # a certificate this small that stops falling has met rounding error


def rescue(newton: Newton) -> None:
    """Leave `newton` at a certified point, or else at the best one that was found."""
    newton.subproblem.use_double_precision()
    relaxation = _Relaxation(newton.scale_at(newton.point))
    best, best_step, best_coefs = newton.kkt, newton.steps, newton.point[COEF].copy()
    for round_ in itertools.count():
        for _ in range(_FIRST_ROUND + round_):
            if newton.unfinished():
                relaxation.step(newton, _FASTEST_RATE if round_ < _HURRIED_ROUNDS else 1.0)
        resume = newton.point[COEF].copy()
        is_due = newton.is_irl and round_ >= _FIRST_SYSTEM_ROUND and round_ % 2
        if newton.unfinished() and not (is_due and solve_system(newton, _SYSTEM_SIZE * round_)):
            newton.iterate(newton.point)
        if newton.kkt < best:
            best_step = newton.steps if newton.kkt < 0.9 * best else best_step
            best, best_coefs = newton.kkt, newton.point[COEF].copy()
        patience = _PATIENCE if best > _ROUNDING else 0
        if not newton.unfinished() or newton.steps - best_step > patience:
            break
        if newton.is_irl:
            newton.move_to(resume)  # quick steps are drawn back to where a fixed point vanished
    if not newton.kkt <= best:
        newton.move_to(best_coefs)


class _Relaxation:
    """Moves each log η toward its value at the point, only as fast as it keeps its direction."""

    def __init__(self, scale: Floats) -> None:
        self._log_scale = np.log(scale)
        self._rate, self._last = np.ones_like(scale), np.zeros_like(scale)

    def step(self, newton: Newton, fastest: float) -> None:
        update = np.log(newton.scale_at(newton.point)) - self._log_scale
        turned = update * self._last < 0
        self._rate = np.where(turned, self._rate / 2, np.minimum(1.3 * self._rate, fastest))
        self._log_scale += np.clip(self._rate * update, -1, 1)
        self._last = update
        newton.step(newton.point, np.exp(self._log_scale))
        newton.subproblem.note_extra_step()
