"""Further rounds of the middle loop, for a λ that the first two did not solve.

Relaxing η reaches most fixed points in the end. A few repel even that, and are left to
`continuation`.
"""

import itertools

import numpy as np

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.point import COEF
from irl.solver.compiled.state import KKT, RESUME, STEPS
from irl.solver.continuation import follow_curve
from irl.solver.stepper import Stepper

_FIRST_CURVE_ROUND = 5  # relaxing is cheaper, and has usually got through by then
_LARGEST_CURVE = 400  # non-zero coefficients
_PATIENCE = 300  # steps without a better certificate
_ROUNDING = 1e-9  # a certificate this small that stops falling has met rounding error


def rescue(stepper: Stepper, previous: Floats, tol: float) -> None:
    """Leave `stepper` at a certified point, or else at the best one that was found.

    `previous` is the solution at the λ before. `tol` is the caller's, which this λ's may be under.
    """
    status, is_irl, curves = stepper.status, stepper.state.is_irl, 0
    best, best_step, best_coefs = status[KKT], status[STEPS], stepper.point[COEF].copy()
    for round_ in itertools.count(2):
        # Quick steps are drawn back to where a fixed point vanished, so go on from before them.
        resume = stepper.state.vectors[RESUME]
        if is_irl:
            stepper.move_to(resume)
        # A step along a curve costs an evaluation for each coefficient, so large models wait.
        size = np.count_nonzero(resume)
        is_due = round_ >= _FIRST_CURVE_ROUND and status[STEPS] >= min(2 * size, 100 + size / 2)
        if is_irl and size <= _LARGEST_CURVE and ((is_due and round_ % 2) or stepper.is_repelled):
            if not curves:  # first along the path itself, which may only have folded
                stepper.move_to(previous)
            follow_curve(stepper, is_newton=not curves)
            # The next λ's fixed point is then likely to repel too, so its curve comes first.
            stepper.is_repelled, curves = not (curves or stepper.unfinished()), curves + 1
            if stepper.unfinished():
                stepper.move_to(resume)
        stepper.run(round_)
        if status[KKT] < best:
            best_step = status[STEPS] if status[KKT] < 0.9 * best else best_step
            best, best_coefs = status[KKT], stepper.point[COEF].copy()
        patience = _PATIENCE if best > _ROUNDING * min(stepper.tol / tol, 1) else 0
        if not stepper.unfinished() or status[STEPS] - best_step > patience:
            break
    if not status[KKT] <= best:
        stepper.move_to(best_coefs)
