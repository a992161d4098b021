"""Further rounds of the middle loop, for a λ that its first relaxed round did not solve.

Relaxing η reaches most fixed points in the end. A few repel even that, and are left to
`continuation`.
"""

import itertools

import numpy as np

from irl.solver.compiled.arrays import Floats
from irl.solver.middle.continuation import can_follow, follow_curve
from irl.solver.middle.stepper import Stepper

_FIRST_CURVE_ROUND = 5  # relaxing is cheaper, and has usually got through by then
_PATIENCE = 300  # steps without a better certificate; more rescue a few λ, and delay every miss
_ROUNDING = 1e-9  # a certificate this small that stops falling has met rounding error


def rescue(stepper: Stepper, previous: Floats, tol: float) -> None:
    """Leave `stepper` at a certified point, or else at the best one that was found.

    `previous` is the solution at the λ before. `tol` is the caller's, which this λ's may be under.
    """
    progress, relaxed, curves = stepper.progress, stepper.state.relaxed, 0
    best, best_step, best_coefs = progress.kkt, progress.steps, stepper.point.coefs.copy()
    for number in itertools.count(2):
        if stepper.penalty.tuning.can_repel:
            # Quick steps are drawn back to where a fixed point vanished, so go on from before them.
            stepper.move_to(relaxed)
            if can_follow(stepper) and _is_curve_due(stepper, number):
                if not curves:  # first along the path itself, which may only have folded
                    stepper.move_to(previous)
                follow_curve(stepper, is_newton=not curves)
                # The next λ's fixed point is then likely to repel too, so its curve comes first.
                stepper.is_repelled = curves == 0 and not stepper.is_unfinished
                curves += 1
                if stepper.is_unfinished:
                    stepper.move_to(relaxed)
        if stepper.is_unfinished:
            stepper.relaxed_round(number)
        if progress.kkt < best:
            best_step = progress.steps if progress.kkt < 0.9 * best else best_step
            best, best_coefs = progress.kkt, stepper.point.coefs.copy()
        patience = _PATIENCE if best > _ROUNDING * min(progress.tol / tol, 1) else 0
        if not stepper.is_unfinished or progress.steps - best_step > patience:
            break
    if not progress.kkt <= best:
        stepper.move_to(best_coefs)


def _is_curve_due(stepper: Stepper, number: int) -> bool:
    """A step along a curve costs an evaluation for each coefficient, so large models wait."""
    size = int(np.count_nonzero(stepper.point.coefs))
    has_waited = stepper.progress.steps >= min(2 * size, 100 + size / 2)
    return stepper.is_repelled or (number >= _FIRST_CURVE_ROUND and number % 2 == 1 and has_waited)
