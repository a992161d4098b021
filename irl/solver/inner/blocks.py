"""The inner solvers for groups. Each minimises a quadratic model plus the group penalty.

Block descent finds the groups that are in. Where correlation slows it, Newton's method finishes,
since the penalty is smooth on those groups. A model too large for a Gram matrix is left to
accelerated proximal gradient steps, which need only products with the Hessian.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.jit import kernel, of_one_signature, scalar_kernel
from irl.solver.compiled.vectormath import add_multiple, copy, dot, shortest_mix
from irl.solver.penalties import roots
from irl.solver.penalties.groups import value

_DEPTH = 5  # sweeps between extrapolations; more see further, and wait longer
_MOST_CYCLES = 100  # of those sweeps; after them a new model is worth more
_MEMBERS_A_CYCLE = 25  # a Newton step costs about one cycle for each this many members
_MOST_PRODUCTS = 300  # for one model
_SHARES = 1.0, 0.5, 0.2, 0.05, 0.01, 0.001  # of a Newton step, to try


class Blocks(NamedTuple):
    """Minimise gradientᵀ δ + δᵀ gram δ / 2 + weight × penalty. Vectors go group after group."""

    groups: Any
    scale: Floats
    gram: Floats
    steepness: Floats  # for each group, L with gram's block ≈ L Rᵀ R or less; 0 until it is met
    weight: float
    tol: float  # on a whitened violation over √k
    dead_zone: float  # a whitened violation in one direction that is left alone
    coefs: Floats
    gradient: Floats  # which follows `coefs`


def solve_on_gram(blocks: Blocks) -> None:
    size = len(blocks.coefs)
    trail, room = np.empty((2, _DEPTH + 1, size)), np.empty((4, size))
    patience = 2 + size // _MEMBERS_A_CYCLE
    for cycle in range(1, _MOST_CYCLES + 1):
        if _sweeps(blocks, trail[0], trail[1], *room):
            return
        # Anderson's extrapolation. The gradient is linear in the coefficients, so it mixes too.
        moves, weights = np.diff(trail[0], axis=0), np.empty(_DEPTH)
        shortest_mix(np.column_stack([moves @ moves.T, weights]), weights)
        _accept(blocks, *(weights @ trail[:, 1:]))
        if cycle % patience == 0 or (cycle > patience and size < 4 * _MEMBERS_A_CYCLE):
            _newton_step(blocks)


def solve_by_products(blocks: Blocks, times_hessian: Callable[[Floats], Floats]) -> None:
    """FISTA with restarts, in whitened coordinates. `gram` is not read, and `gradient` is spent."""
    groups, starts, sizes = blocks.groups, blocks.groups["start"], blocks.groups["size"]
    z = ahead = _applied(blocks, _WHITEN_COEFS, blocks.coefs)
    gradient = ahead_gradient = _applied(blocks, _WHITEN_GRADIENT, blocks.gradient)
    steepness, momentum = float(blocks.steepness.max()), 0
    for _ in range(_MOST_PRODUCTS):
        target = ahead - ahead_gradient / steepness
        lengths = np.sqrt(np.add.reduceat(target**2, starts)).clip(1e-300)
        kept = (steepness - blocks.weight * groups["lasso"] / lengths).clip(0)
        new = target * (kept / (steepness + blocks.weight * groups["ridge"])).repeat(sizes)
        move = new - ahead
        change = times_hessian(_applied(blocks, _COLOUR_COEFS, move))
        change = _applied(blocks, _WHITEN_GRADIENT, change)
        if move @ change > 1.1 * steepness * (move @ move):
            steepness = 1.2 * (move @ change) / (move @ move)
            continue
        momentum = 0 if move @ (new - z) < 0 else momentum + 1
        share, new_gradient = max(momentum - 1, 0) / (momentum + 2), ahead_gradient + change
        ahead, z = new + share * (new - z), new
        ahead_gradient, gradient = new_gradient + share * (new_gradient - gradient), new_gradient
        # By the optimality of the step, what is left of each group's violation is this or less.
        left = np.add.reduceat((change - steepness * move) ** 2, starts) / sizes
        if not left.max() > blocks.tol**2:
            break
    blocks.coefs[:] = _applied(blocks, _COLOUR_COEFS, z)


def _accept(blocks: Blocks, coefs: Floats, gradient: Floats) -> bool:
    """Move there if that lowers the objective."""
    given = blocks.groups, np.arange(len(coefs)), blocks.scale
    rise = value(*given, coefs, room := np.empty(len(coefs))) - value(*given, blocks.coefs, room)
    if not (coefs - blocks.coefs) @ (gradient + blocks.gradient) / 2 + blocks.weight * rise < 0:
        return False
    blocks.coefs[:], blocks.gradient[:] = coefs, gradient
    return True


def _newton_step(blocks: Blocks) -> None:
    """On the groups that are in. One that the step would turn round is set to 0 instead."""
    groups, starts, sizes = blocks.groups, blocks.groups["start"], blocks.groups["size"]
    z, label = _applied(blocks, _WHITEN_COEFS, blocks.coefs), np.arange(len(groups)).repeat(sizes)
    squares = np.add.reduceat(z**2, starts)
    free = np.flatnonzero((squares > 0)[label])
    own, length = label[free], np.sqrt(squares)[label[free]]
    pull, unit = blocks.weight * groups["lasso"][own] / length, z[free] / length
    stiffness = pull + blocks.weight * groups["ridge"][own]
    half = _applied(blocks, _WHITEN_GRADIENT, blocks.gram)
    hessian = _applied(blocks, _WHITEN_GRADIENT, half.T[free])[:, free]
    hessian.flat[:: len(free) + 1] = hessian.diagonal() * (1 + 1e-11) + stiffness
    hessian -= (own[:, None] == own) * np.outer(pull * unit, unit)
    slope = _applied(blocks, _WHITEN_GRADIENT, blocks.gradient)[free] + stiffness * z[free]
    slope[np.abs(slope) < blocks.dead_zone], direction = 0, np.zeros(len(z))
    try:
        direction[free] = -np.linalg.solve(hessian, slope)
    except np.linalg.LinAlgError:
        return
    inward = -np.add.reduceat(z * direction, starts) * (groups["lasso"] > 0)
    turns = np.where(inward > 0, squares / inward, np.inf)  # the share at which each group does
    for share in sorted({*_SHARES, min(turns.min(), 1.0)}, reverse=True):
        coefs = _applied(blocks, _COLOUR_COEFS, (z + share * direction) * (share < turns)[label])
        if _accept(blocks, coefs, blocks.gradient + blocks.gram @ (coefs - blocks.coefs)):
            return


_WHITEN_COEFS, _WHITEN_GRADIENT, _COLOUR_COEFS = range(3)


def _applied(blocks: Blocks, operation: int, vectors: Floats) -> Floats:
    result = np.array(vectors, order="C")
    _apply(blocks.groups, blocks.scale, operation, np.atleast_2d(result))
    return result


@scalar_kernel
def _apply(groups: Any, scale: Floats, operation: int, lines: Floats) -> None:
    for k in range(len(lines)):
        for group in groups:
            if operation == _WHITEN_COEFS:
                roots.whiten_coefs(group, scale, lines[k][group.start :])
            elif operation == _WHITEN_GRADIENT:
                roots.whiten_gradient(group, scale, lines[k][group.start :])
            else:
                roots.colour_coefs(group, scale, lines[k][group.start :])


@of_one_signature
@kernel
def _sweeps(
    blocks: Blocks,
    coefs: Floats,
    gradients: Floats,
    z: Floats,
    pull: Floats,
    new: Floats,
    step: Floats,
) -> bool:
    """Visit every group, once for each line of the trail. True as soon as none was violated."""
    for sweep in range(len(coefs)):
        is_settled = True
        for g, group in enumerate(blocks.groups):
            own = slice(group.start, group.start + group.size)
            copy(z, blocks.coefs[own])
            copy(pull, blocks.gradient[own])
            roots.whiten_coefs(group, blocks.scale, z)
            roots.whiten_gradient(group, blocks.scale, pull)
            copy(new, pull[: group.size])
            excess = roots.write_violation(group, z, new, blocks.weight) / math.sqrt(group.size)
            is_settled &= not excess > blocks.tol
            if excess > blocks.tol / 4:
                _update_block(blocks, g, z, pull, new, step)
        if is_settled:
            return True
        copy(coefs[sweep], blocks.coefs)
        copy(gradients[sweep], blocks.gradient)
    return False


@kernel
def _update_block(
    blocks: Blocks, g: int, z: Floats, pull: Floats, new: Floats, step: Floats
) -> None:
    """Minimise with L Rᵀ R as the group's Hessian, as for IRL it is. Raise an L that is too low."""
    group = blocks.groups[g]
    k, start = group.size, group.start
    for _ in range(20):
        steepness = blocks.steepness[g]
        for i in range(k):
            new[i] = z[i] - pull[i] / steepness
        kept = steepness - blocks.weight * group.lasso / (roots.length(new, k) + 1e-300)
        kept = kept / (steepness + blocks.weight * group.ridge) if kept > 0 else 0.0
        squares = curvature = 0.0
        for i in range(k):
            step[i] = kept * new[i] - z[i]
            # The penalty bends sharply round a short z, so there a small step is a large violation.
            step[i] *= abs(step[i]) * steepness >= kept * blocks.dead_zone
            squares += step[i] * step[i]
        roots.colour_coefs(group, blocks.scale, step)
        for i in range(k):
            curvature += step[i] * dot(step[:k], blocks.gram[start + i][start:])
        if not curvature > 1.5 * steepness * squares:
            break
        blocks.steepness[g] = curvature / squares
    for i in range(k):
        move = step[i] if kept else -blocks.coefs[start + i]
        blocks.coefs[start + i] += move
        add_multiple(blocks.gradient, move, blocks.gram[start + i])
