"""The inner solver for up to a few thousand features: exact, so correlation does not slow it.

It minimises  gᵀδ + δᵀ H δ / 2 + Σ t_j |b_j|  for δ = b − b_model. H is a Gram matrix from an
earlier point, rescaled. It only steers: the gradient g is current, so the solution is unmoved.
"""

import math

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import helper, kernel
from irl.solver.compiled.point import (
    COEF,
    GRADIENT,
    LASSO,
    LOWER,
    RIDGE,
    SPREAD,
    UPPER,
    Step,
    clip,
    finish_step,
    violation,
)
from irl.solver.compiled.vectormath import add_multiple
from irl.solver.inner import cholesky

# The lines of the work table, one entry a member.
_COEF, _GRADIENT, _THRESHOLD, _SLACK, _SIGN, _STEP, _LOWER, _UPPER, WORK_LINES = range(9)
_COLLINEAR = 1e-5
_UNEVEN = 3.0
_WORK_PER_CALL = 1e9  # multiplications, after which Python gets to hear Ctrl-C
_LAPACK_FROM = 150  # members, above which LAPACK factors faster than repeated appends

OUTDATED, SOLVED, UNFINISHED = range(3)


class ActiveSet:
    def __init__(self, gram: Floats, members: Indices) -> None:
        size = len(members)
        self.members, self._gram = members, gram
        self._factor = np.empty((size, size))
        self._order = np.zeros(size + 1, dtype=np.int64)  # the last entry counts those in use
        self._work = np.empty((WORK_LINES, size))
        self._is_fresh = True

    def solve(self, step: Step) -> bool:
        """Take the step. False, with nothing done, if the Gram matrix is outdated."""
        if self._is_fresh and len(self.members) > _LAPACK_FROM:
            self._factor_at_once(step)
        for _ in range(20):
            arrays = self._gram, self._factor, self._order, self.members, self._work
            status = solve(*arrays, self._is_fresh, step)
            self._is_fresh = False
            if status != UNFINISHED:
                break
        return status != OUTDATED

    def _factor_at_once(self, step: Step) -> None:
        _, scale, penalty, lam, _, coefs = step
        active = np.flatnonzero(coefs[self.members])
        block, chosen = self._gram.take(active, axis=0).take(active, axis=1), self.members[active]
        diagonal = (
            np.maximum(block.diagonal(), 1e-290) + lam * penalty[RIDGE, chosen] * scale[chosen] ** 2
        )
        block.flat[:: len(active) + 1] = diagonal * (1 + cholesky.DAMPING)
        try:
            self._factor[: len(active), : len(active)] = np.linalg.cholesky(block.T).T
        except np.linalg.LinAlgError:
            return  # appending one column at a time copes with it
        self._order[: len(active)], self._order[-1] = active, len(active)


@kernel
def solve(
    gram: Floats,
    factor: Floats,
    order: Indices,
    members: Indices,
    work: Floats,
    is_fresh: bool,
    step: Step,
) -> int:
    """A fresh `gram` gets the ridge on its diagonal. The arrays may have room to spare."""
    model, scale, penalty, lam, _, coefs = step
    count = len(members)
    for k in range(count if is_fresh else 0):
        ridge = lam * penalty[RIDGE, members[k]] * scale[members[k]] * scale[members[k]]
        gram[k, k] = (gram[k, k] if gram[k, k] > 1e-290 else 1e-290) + ridge
    growth = _curvature_growth(gram, members, step)
    if growth <= 0 and not is_fresh:
        return OUTDATED
    _load(gram, members, work, step, abs(growth) if growth else 1.0)
    size = _match_support(gram, factor, order, work, count)
    status, cost = UNFINISHED, count * (size + 1.0)
    at_minimum = False
    for _ in range(min(4 * count + 20, 2 + int(_WORK_PER_CALL / (cost + 1)))):
        if at_minimum or size == 0:
            before, size = size, _admit(gram, factor, order, size, work, count)
            if size == before:
                status = SOLVED
                break
        blocked = _descend(gram, factor, order, size, work, count)
        at_minimum = blocked < 0
        if not at_minimum:
            cholesky.remove(factor, order, size, blocked)
            size -= 1
    order[-1] = size
    for k in range(len(members)):
        coefs[members[k]] = work[_COEF, k]
    finish_step(model, coefs)
    return status


@helper
def _curvature_growth(gram: Floats, members: Indices, step: Step) -> float:
    """How much the Hessian's diagonal has grown since `gram`, over the features in play.

    Negative if they have grown too unevenly for one factor, and 0 if one is not a member.
    """
    model, scale, penalty, lam, tol, coefs = step
    now = then = 1e-300
    least, most, k = np.inf, 0.0, 0
    for j in range(1, len(coefs)):
        is_member = k < len(members) and members[k] == j
        unit = lam * scale[j]
        if coefs[j] != 0 or unit * tol < violation(
            0.0, model[GRADIENT, j], unit * penalty[LASSO, j], penalty[LOWER, j], penalty[UPPER, j]
        ):
            if not is_member:
                return 0.0
            diagonal = model[SPREAD, j] * model[SPREAD, j]
            diagonal += lam * penalty[RIDGE, j] * scale[j] * scale[j]
            now, then, growth = now + diagonal, then + gram[k, k], diagonal / gram[k, k]
            least, most = growth if growth < least else least, growth if growth > most else most
        k += is_member
    return now / then if most < _UNEVEN * least else -now / then


@helper
def _load(gram: Floats, members: Indices, work: Floats, step: Step, growth: float) -> None:
    """State the problem at `coefs`, divided by `growth` so that `gram` is its Hessian."""
    model, scale, penalty, lam, tol, coefs = step
    for k in range(len(members)):
        j = members[k]
        unit = lam * scale[j]
        gradient = model[GRADIENT, j] + unit * penalty[RIDGE, j] * scale[j] * model[COEF, j]
        work[_COEF, k] = coefs[j]
        work[_GRADIENT, k] = gradient / growth
        work[_THRESHOLD, k] = unit * penalty[LASSO, j] / growth
        work[_SLACK, k] = unit * tol / growth
        work[_LOWER, k], work[_UPPER, k] = penalty[LOWER, j], penalty[UPPER, j]
    for k in range(len(members)):
        if coefs[members[k]] != model[COEF, members[k]]:
            moved = coefs[members[k]] - model[COEF, members[k]]
            add_multiple(work[_GRADIENT], moved, gram[k][: len(members)])


@helper
def _match_support(gram: Floats, factor: Floats, order: Indices, work: Floats, count: int) -> int:
    """Make the factor that of the free coefficients, note their signs and count them."""
    size: int = order[-1]
    signs, is_free = work[_SIGN], work[_STEP]
    for k in range(count):
        coef, signs[k] = work[_COEF, k], 0.0
        is_free[k] = (coef != 0) & (coef > work[_LOWER, k]) & (coef < work[_UPPER, k])
    for position in range(size - 1, -1, -1):
        if is_free[order[position]]:
            is_free[order[position]] = 0.0
            signs[order[position]] = math.copysign(1.0, work[_COEF, order[position]])
        else:
            cholesky.remove(factor, order, size, position)
            size -= 1
    known = size
    for k in range(count):
        if is_free[k]:
            order[size], signs[k] = k, math.copysign(1.0, work[_COEF, k])
            size += 1
    for position in range(known, size):
        cholesky.append(gram, factor, order, position, order[position], work[_STEP])
    return size


@helper
def _admit(
    gram: Floats, factor: Floats, order: Indices, size: int, work: Floats, count: int
) -> int:
    """Free the coefficients that most want to move, and return the new size."""
    coefs, gradient, signs = work[_COEF], work[_GRADIENT], work[_SIGN]
    for admitted in range(4 + size // 4):
        best, most = -1, 1.0
        for k in range(count):
            if signs[k] == 0:
                threshold = work[_THRESHOLD, k]
                excess = violation(
                    coefs[k], gradient[k], threshold, work[_LOWER, k], work[_UPPER, k]
                )
                if excess > most * work[_SLACK, k]:
                    best, most = k, excess / work[_SLACK, k]
        if best < 0:
            break
        novelty = cholesky.append(gram, factor, order, size, best, work[_STEP])
        if novelty < _COLLINEAR and admitted > 0:
            break  # perhaps a copy of one just admitted, and then it will not be needed
        signs[best] = math.copysign(1.0, coefs[best] if coefs[best] else -gradient[best])
        size += 1
    return size


@helper
def _descend(
    gram: Floats, factor: Floats, order: Indices, size: int, work: Floats, count: int
) -> int:
    """Head for the minimum with these signs. Return the first position that hit a wall, or −1."""
    coefs, signs, step = work[_COEF], work[_SIGN], work[_STEP][:size]
    for position in range(size):
        k = order[position]
        step[position] = -work[_GRADIENT, k] - work[_THRESHOLD, k] * signs[k]
    cholesky.solve_lower(factor, step)
    cholesky.solve_upper(factor, step)
    length, blocked, wall = 1.0, -1, 0.0
    for position in range(size):
        k = order[position]
        side = signs[k] if work[_THRESHOLD, k] > 0 else 0.0
        goal = coefs[k] + length * step[position]
        end = clip(0.0 if side * goal < 0 else goal, work[_LOWER, k], work[_UPPER, k])
        if abs(end - goal) > 0:
            length, blocked, wall = (end - coefs[k]) / step[position], position, end
    if length > 0:
        for position in range(size):
            k = order[position]
            coefs[k] = clip(coefs[k] + length * step[position], work[_LOWER, k], work[_UPPER, k])
            add_multiple(work[_GRADIENT], length * step[position], gram[k][:count])
    if blocked >= 0:
        coefs[order[blocked]], signs[order[blocked]] = wall, 0.0
    return blocked
