"""The inner solver for sparse or very many features: coordinate descent, with no Gram matrix."""

from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import kernel
from irl.solver.compiled.mixing import shortest_mix
from irl.solver.compiled.point import (
    COEF,
    GRADIENT,
    LASSO,
    LOWER,
    RIDGE,
    SPREAD,
    UPPER,
    Step,
    finish_step,
)
from irl.solver.designs.columns import Columns
from irl.solver.designs.coordinates import MEMBER, Descent

_MOST_SWEEPS = 200
_PLAIN_SWEEPS = 3  # most solves end within these, and need no extrapolation
_ANDERSON_DEPTH = 5
# With η following, an exact solve mostly amplifies the error of η's linearisation.
_MOST_SWEEPS_IF_FOLLOWED = 4
_LARGEST_CENTRE = 0.05  # c² Σ a v over η², for a column to count as short


def descend(
    columns: Columns, current: Floats, step: Step, share: float, follow: bool
) -> tuple[float, float]:
    """Take the step. Return the sweeps made and the entries read.

    It stops at `tol`, or at `share` of the violation that the first sweep found. With `follow`,
    η may move with the coefficients, and `scale` is left at the η that they solve for.
    """
    positions, tol = np.empty(len(step.scale), dtype=np.int64), step.tol
    size = _list_members(step, positions)
    members, (pairs, change, centres) = np.empty(size, MEMBER), columns.start_descent(current)
    short = _describe_members(step, centres, positions, members)
    tilt = columns.tilt() if follow and 2 * short > size else np.empty(0)
    totals = np.array([0.0, current[SPREAD, 0] ** 2])
    descent = Descent(members, positions[:size], pairs, totals, tilt)
    visits = entries = 0.0
    trail: list[tuple[Floats, Floats]] = []
    for sweeps in range(_MOST_SWEEPS_IF_FOLLOWED if tilt.size else _MOST_SWEEPS):
        largest, restless, visited, read = columns.sweep(descent, tol, share)
        visits, entries = visits + visited, entries + read
        tol, share = max(tol, share * largest), 0.0
        # After small moves, revisits that settled are unlikely to have disturbed the rest.
        if not largest > (tol if restless else 4 * tol):
            break
        if sweeps >= _PLAIN_SWEEPS:
            trail.append((members["coef"].copy(), change.copy()))
        if len(trail) > _ANDERSON_DEPTH:
            _accelerate(columns, descent, change, trail, step.model)
            trail.clear()
    _finish(members, step)
    return visits / max(size, 1), entries


def _accelerate(
    columns: Columns,
    descent: Descent,
    change: Floats,
    trail: list[tuple[Floats, Floats]],
    model: Floats,
) -> None:
    """Jump to the Anderson extrapolation of the latest sweeps, if that lowers the model."""
    members = descent.members

    def objective(coefs: Floats, change: Floats) -> float:
        linear = members["gradient"] @ (coefs - model[COEF, members["position"]])
        penalty = members["threshold"] @ np.abs(coefs) + members["ridge"] @ coefs**2 / 2
        return float(linear + columns.quadratic(change) / 2 + penalty)

    coefs, changes = (np.array(part) for part in zip(*trail, strict=True))
    moves, weights = np.diff(coefs, axis=0) * np.sqrt(members["diagonal"]), np.empty(len(trail) - 1)
    shortest_mix((moves @ moves.T).ravel(), weights)
    mixed = weights @ coefs[1:], weights @ changes[1:]
    is_allowed = ((members["lower"] <= mixed[0]) & (mixed[0] <= members["upper"])).all()
    if is_allowed and objective(*mixed) < objective(*trail[-1]):
        members["coef"], change[:] = mixed
        descent.totals[0] = mixed[1].sum()


@kernel
def _list_members(step: Step, positions: Indices) -> int:
    model, scale, penalty, lam, _, _ = step
    size = 0
    for j in range(1, len(scale)):
        near = abs(model[GRADIENT, j]) > 0.98 * lam * scale[j] * penalty[LASSO, j]
        positions[size] = j
        size += near | (model[COEF, j] != 0)
    return size


@kernel
def _describe_members(step: Step, centres: Floats, positions: Indices, members: Any) -> int:
    """Fill in `members`, and count the short columns."""
    model, scale, penalty, lam, _, _ = step
    short = 0
    for k in range(len(members)):
        member, j = members[k], np.uint64(positions[k])
        unit, diagonal = lam * scale[j], model[SPREAD, j] * model[SPREAD, j]
        is_short = (centres[j] * model[SPREAD, 0]) ** 2 < _LARGEST_CENTRE * diagonal
        member.position, member.coef, member.gradient = j, model[COEF, j], model[GRADIENT, j]
        member.centre, member.diagonal, member.per_unit = centres[j], diagonal, 1 / unit
        member.threshold = unit * penalty[LASSO, j]
        member.ridge = unit * penalty[RIDGE, j] * scale[j]
        member.following, member.growth = 0.5 * is_short / diagonal, 1.0
        member.lower, member.upper = penalty[LOWER, j], penalty[UPPER, j]
        short += is_short
    return short


@kernel
def _finish(members: Any, step: Step) -> None:
    model, scale, _, _, _, coefs = step
    for j in range(len(coefs)):
        coefs[j] = 0.0
    for member in members:
        coefs[member.position] = member.coef
        scale[member.position] *= member.growth
    finish_step(model, coefs)
