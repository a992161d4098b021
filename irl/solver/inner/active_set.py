"""The inner solver for up to a few thousand features: exact, so correlation does not slow it.

It minimises  gᵀδ + δᵀ H δ / 2 + Σ t_j |b_j|  for δ = b − b_model. H is a Gram matrix from an
earlier point, rescaled. It only sets the step's direction: the gradient g is current, so an old H
cannot move the solution.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices, new_record, record_type
from irl.solver.compiled.jit import helper, kernel, of_one_signature
from irl.solver.compiled.point import EXTRA, FIRST, Step, fit_intercept
from irl.solver.compiled.vectormath import add_multiple, clip, dot, select_largest
from irl.solver.inner import cholesky
from irl.solver.penalties.lasso import violation

GROWTH = 1.4  # members for each feature in play; more cost their square, and admit more newcomers
_COLLINEAR = 1e-5  # of a column's variance: with less that is new, it waits for the next admission
_UNEVEN = 3.0  # how far the diagonal's growth may differ among features before H is outdated
_FAINT = 0.5  # of the intercept's spread; shrinking a heavier member's line misleads the others
_FADED = 0.95  # of the spread that its line implies; nearer 1 saves steps, and rescales more often
_WORK_PER_CALL = 1e9  # multiplications, after which Python gets to hear Ctrl-C

OUTDATED, SOLVED, UNFINISHED = range(3)


class Counts:
    members: int
    free: int  # members in the Cholesky factor
    credit: float  # extra steps that the Gram matrix may still cause before it is renewed
    is_fresh: bool  # whether it has yet to serve a step


class Member:
    coef: float
    threshold: float
    slack: float  # the violation that is tolerated
    lower: float
    upper: float
    sign: float  # 0 unless it is in the factor
    is_waiting: bool  # free to move, but not yet in the factor
    excess: float  # by which the model's diagonal overstates the Gram matrix's


class ActiveSet(NamedTuple):
    """The features that have a line in the Gram matrix. The arrays may have room to spare."""

    counts: Any  # of type `Counts`
    positions: Indices  # ascending
    members: Any  # of type `Member`
    gram: Floats
    factor: Floats
    order: Indices  # the members in the factor
    gradient: Floats  # at the members' coefficients
    direction: Floats  # for the members in the factor
    scratch: Floats


def around(gram: Floats, positions: Indices, factor: Floats) -> ActiveSet:
    """An active set with this Gram matrix and room for its factor. It is empty until `begin`."""
    size = len(positions)
    members, order = np.zeros(size, record_type(Member)), np.zeros(size, np.int64)
    room = factor, order, np.empty(size), np.empty(size), np.empty(size)
    return ActiveSet(new_record(Counts), positions, members, gram, *room)


@kernel
def begin(counts: Counts, members: int, credit: float) -> None:
    counts.members, counts.free, counts.credit, counts.is_fresh = members, 0, credit, True


def factor_at_once(active: ActiveSet, step: Step, room: Floats) -> None:
    """Have LAPACK factor a fresh Gram matrix, where appending each column would be slow."""
    from scipy.linalg.lapack import dpotrf  # numba has loaded it already

    free = np.flatnonzero(step.coefs[active.positions])
    block, chosen = room[: len(free) ** 2].reshape(len(free), len(free)), active.positions[free]
    ridge = step.lam * step.penalty.ridge[chosen] * step.scale[chosen] ** 2
    _take_upper(active.gram, free, block)
    block.flat[:: len(free) + 1] = (block.diagonal().clip(1e-290) + ridge) * (1 + cholesky.DAMPING)
    # If it fails, appending one column at a time copes.
    if len(free) and not dpotrf(block.T, lower=True, clean=False, overwrite_a=True)[1]:
        active.factor[: len(free), : len(free)] = block
        active.order[: len(free)], active.counts["free"] = free, len(free)


@kernel
def _take_upper(gram: Floats, chosen: Indices, block: Floats) -> None:
    for k in range(len(chosen)):
        line, target, rest = gram[chosen[k]], block[k][k:], chosen[k:]
        for other in range(len(rest)):
            target[other] = line[np.uint64(rest[other])]


@of_one_signature
@kernel
def choose_members(step: Step, spare: int, nearness: Floats, positions: Indices) -> int:
    """List the features in play and those nearest to entering, and return how many."""
    in_play, nearness[0] = 0, 0.0
    for j in range(1, len(step.coefs)):
        excess, threshold = _excess_at_zero(step, j)
        is_in = (step.coefs[j] != 0) | (excess >= 0)
        nearness[j] = np.inf if is_in else 1 + excess / threshold
        in_play += is_in
    return select_largest(nearness, int(GROWTH * in_play) + spare, positions)


@of_one_signature
@kernel
def solve(active: ActiveSet, step: Step) -> int:
    """Take the step; or, with nothing done, say that the Gram matrix is outdated."""
    counts, is_fresh = active.counts, active.counts.is_fresh
    if is_fresh:
        _add_ridge(active, step)
    else:
        counts.credit -= step.hint == EXTRA
        if counts.members == 0 or counts.credit < 0 or (step.hint != FIRST and step.hint != EXTRA):
            return OUTDATED
    growth, counts.is_fresh = _curvature_growth(active, step), False
    if growth <= 0 and not is_fresh:
        return OUTDATED
    _load(active, step, abs(growth) if growth else 1.0)
    _match_support(active)
    status, at_minimum, cost = UNFINISHED, False, counts.members * (counts.free + 1.0)
    for _ in range(min(4 * counts.members + 20, 2 + int(_WORK_PER_CALL / (cost + 1)))):
        if (at_minimum or counts.free == 0) and not _admit(active):
            status = SOLVED
            break
        at_minimum = _descend(active)
    for k in range(counts.members):
        step.coefs[active.positions[k]] = active.members[k].coef
    fit_intercept(step.model, step.coefs)
    return status


@of_one_signature
@kernel
def fade(active: ActiveSet, step: Step) -> None:
    """Rescale the lines of members whose own rows have lost most of their curvature, as those of a
    level with no events do. They weigh too little to outdate the rest."""
    spread, growth = step.model.spread, abs(_curvature_growth(active, step))
    for position in range(active.counts.free if growth else 0):
        k = active.order[position]
        j, member = active.positions[k], active.members[k]
        share = spread[j] / math.sqrt(growth * (active.gram[k, k] + member.excess))
        is_off = not _FADED < share < 1 / _FADED
        if spread[j] < _FAINT * spread[0] and is_off and step.penalty.ridge[j] == 0:
            member.excess *= share * share
            for other in range(active.counts.members):
                active.gram[k, other] *= share
                active.gram[other, k] *= share
            for other in range(position + 1):
                active.factor[other, position] *= share


@helper
def _excess_at_zero(step: Step, j: int) -> tuple[float, float]:
    """How far the model's gradient passes this feature's threshold, and that threshold."""
    penalty = step.penalty
    threshold, gradient = step.lam * step.scale[j] * penalty.lasso[j], step.model.gradient[j]
    return violation(0.0, gradient, threshold, penalty.lower[j], penalty.upper[j]), threshold


@helper
def _add_ridge(active: ActiveSet, step: Step) -> None:
    for k in range(active.counts.members):
        j, diagonal = active.positions[k], active.gram[k, k]
        ridge = step.lam * step.penalty.ridge[j] * step.scale[j] * step.scale[j]
        active.gram[k, k] = (diagonal if diagonal > 1e-290 else 1e-290) + ridge


@helper
def _curvature_growth(active: ActiveSet, step: Step) -> float:
    """How much the Hessian's diagonal has grown since the Gram matrix, over the features in play.

    Negative if they have grown too unevenly for one factor, and 0 if one is not a member.
    """
    now = then = 1e-300
    least, most, k = np.inf, 0.0, 0
    for j in range(1, len(step.coefs)):
        is_member = k < active.counts.members and active.positions[k] == j
        scale, spread = step.scale[j], step.model.spread[j]
        if step.coefs[j] != 0 or step.lam * scale * step.tol < _excess_at_zero(step, j)[0]:
            if not is_member:
                return 0.0
            diagonal = spread * spread + step.lam * step.penalty.ridge[j] * scale * scale
            old = active.gram[k, k] + active.members[k].excess
            now, then, growth = now + diagonal, then + old, diagonal / old
            least, most = growth if growth < least else least, growth if growth > most else most
        k += is_member
    return now / then if most < _UNEVEN * least else -now / then


@helper
def _load(active: ActiveSet, step: Step, growth: float) -> None:
    """State the problem at `coefs`, divided by `growth` so that the Gram matrix is its Hessian."""
    model, penalty, count = step.model, step.penalty, active.counts.members
    for k in range(count):
        j, member = active.positions[k], active.members[k]
        unit = step.lam * step.scale[j]
        gradient = model.gradient[j] + unit * penalty.ridge[j] * step.scale[j] * model.coefs[j]
        coef, ahead = step.coefs[j], model.coefs[j]
        member.threshold, member.slack = unit * penalty.lasso[j] / growth, unit * step.tol / growth
        lower, upper = member.lower, member.upper = penalty.lower[j], penalty.upper[j]
        # The gradient is known at the model's coefficients, so free ones start there.
        is_free = (coef * ahead > 0) & (min(coef, ahead) > lower) & (max(coef, ahead) < upper)
        active.gradient[k], member.coef = gradient / growth, ahead if is_free else coef
    for k in range(count):
        moved = active.members[k].coef - model.coefs[active.positions[k]]
        if moved != 0:
            add_multiple(active.gradient, moved, active.gram[k][:count])


@helper
def _match_support(active: ActiveSet) -> None:
    """Make the factor that of the free coefficients, and note their signs."""
    counts = active.counts
    for k in range(counts.members):
        member = active.members[k]
        coef = member.coef
        member.is_waiting = (coef != 0) & (coef > member.lower) & (coef < member.upper)
        member.sign = math.copysign(1.0, coef) if member.is_waiting else 0.0
    for position in range(counts.free - 1, -1, -1):
        member = active.members[active.order[position]]
        if not member.is_waiting:
            cholesky.remove(active.factor, active.order, counts.free, position)
            counts.free -= 1
        member.is_waiting = False
    for k in range(counts.members):
        if active.members[k].is_waiting:
            cholesky.append(
                active.gram, active.factor, active.order, counts.free, k, active.scratch
            )
            counts.free += 1


@helper
def _admit(active: ActiveSet) -> bool:
    """Free the coefficients that most want to move. False if none does."""
    counts, gradient, before = active.counts, active.gradient, active.counts.free
    for admitted in range(4 + before // 4):
        best, most = -1, 1.0
        for k in range(counts.members):
            member = active.members[k]
            if member.sign == 0:
                excess = violation(
                    member.coef, gradient[k], member.threshold, member.lower, member.upper
                )
                if excess > most * member.slack:
                    best, most = k, excess / member.slack
        if best < 0:
            break
        novelty = cholesky.append(
            active.gram, active.factor, active.order, counts.free, best, active.scratch
        )
        if novelty < _COLLINEAR and admitted > 0:
            break  # perhaps a copy of one just admitted, and then it will not be needed
        member = active.members[best]
        member.sign = math.copysign(1.0, member.coef if member.coef else -gradient[best])
        counts.free += 1
    return bool(counts.free > before)


@helper
def _descend(active: ActiveSet) -> bool:
    """Head for the minimum with these signs. False if a member met 0 or a bound, and so left."""
    counts, order, direction = active.counts, active.order, active.direction[: active.counts.free]
    for position in range(len(direction)):
        member = active.members[order[position]]
        direction[position] = -active.gradient[order[position]] - member.threshold * member.sign
    cholesky.solve_lower(active.factor, direction)
    cholesky.solve_upper(active.factor, direction)
    length, blocked, wall = 1.0, -1, 0.0
    for position in range(len(direction)):
        member = active.members[order[position]]
        side, goal = (
            member.sign * (member.threshold > 0),
            member.coef + length * direction[position],
        )
        end = clip(0.0 if side * goal < 0 else goal, member.lower, member.upper)
        if abs(end - goal) > 0:
            length, blocked, wall = (end - member.coef) / direction[position], position, end
    moves = active.scratch[: counts.members]
    for k in range(counts.members):
        moves[k] = 0.0
    for position in range(len(direction) if length > 0 else 0):
        k = order[position]
        member, moves[k] = active.members[k], length * direction[position]
        member.coef = clip(member.coef + moves[k], member.lower, member.upper)
    for k in range(counts.members if length > 0 else 0):
        member = active.members[k]
        if member.sign == 0:
            active.gradient[k] += dot(moves, active.gram[k])
        else:  # the direction was solved to cancel this
            active.gradient[k] -= length * (active.gradient[k] + member.threshold * member.sign)
    if blocked >= 0:
        member = active.members[order[blocked]]
        member.coef, member.sign = wall, 0.0
        cholesky.remove(active.factor, order, counts.free, blocked)
        counts.free -= 1
    return blocked < 0
