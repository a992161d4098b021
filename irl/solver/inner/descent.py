"""The inner solver for sparse or very many features: coordinate descent, with no Gram matrix."""

from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices, new_record, record_type
from irl.solver.compiled.jit import kernel, of_one_signature
from irl.solver.compiled.point import Point, Step, fit_intercept
from irl.solver.compiled.vectormath import shortest_mix
from irl.solver.matrices.columns import Columns
from irl.solver.matrices.coordinates import Descent, Member, Totals

NEAR = 0.98  # the pressure from which a feature is swept
_MOST_SWEEPS = 200  # after these a new model is worth more than further sweeps
_PLAIN_SWEEPS = 3  # most solves end within these, and need no extrapolation
_ANDERSON_DEPTH = 5  # sweeps between extrapolations; more see further, and wait longer
# With η following, an exact solve mostly amplifies the error of η's linearisation.
_MOST_SWEEPS_IF_FOLLOWED = 8
_FINE = 1e-4  # a step that is solved to this is too short for that error to matter
MOMENTUM = 0.6  # of a sweep's move is made again; such sweeps have no objective to extrapolate by
LARGEST_CENTRE = 0.05  # c² Σ a v over η², for a column to count as short


def descend(columns: Columns, current: Point, step: Step, share: float) -> tuple[float, float]:
    """Take the step. Return the sweeps made and the entries read.

    It stops at `tol`, or at `share` of the violation that the first sweep found.
    """
    positions, tol = np.empty(len(step.scale), dtype=np.int64), step.tol
    size = _list_members(step, positions)
    members, totals = np.empty(size, record_type(Member)), new_record(Totals)
    centres = columns.to_model(current).centre
    short = _describe_members(step, centres, columns.trusted_step, positions, members)
    totals["curvature"], totals["is_first"] = current.spread[0] ** 2, True
    descent = Descent(members, positions[:size], np.empty(size), totals)
    is_moving = step.may_follow and share > 0 and 2 * short > size
    sweep, change, is_following = columns.sweeper(descent, current, is_moving)
    visits = entries = 0.0
    trail: list[tuple[Floats, Floats]] = []
    before = np.empty(size), np.empty(len(change))
    for sweeps in range(_MOST_SWEEPS):
        largest, restless, visited, read = sweep(tol, share)
        visits, entries = visits + visited, entries + read
        tol, share = max(tol, share * largest), 0.0
        # After small moves, revisits that settled are unlikely to have disturbed the rest.
        if not largest > (tol if restless else 4 * tol):
            break
        if is_following:
            if sweeps + 1 == (_MOST_SWEEPS_IF_FOLLOWED if tol > _FINE else _MOST_SWEEPS):
                break
            _push(descent, change, columns.loss.table.curvature, *before, MOMENTUM * (sweeps > 0))
        elif sweeps >= _PLAIN_SWEEPS:
            trail.append((members["coef"].copy(), change.copy()))
        if len(trail) > _ANDERSON_DEPTH:
            _accelerate(columns, descent, change, trail, step.model)
            trail.clear()
    _finish(members, step)
    return visits / max(size, 1), entries


@of_one_signature
@kernel
def _push(
    descent: Descent,
    change: Floats,
    curvature: Floats,
    old_coefs: Floats,
    old_change: Floats,
    momentum: float,
) -> None:
    """Carry on in the latest sweep's direction, and put the intercept's move into `change`."""
    shift, descent.totals.change = descent.totals.change / descent.totals.curvature, 0.0
    for i in range(len(change)):
        now = change[i] - shift * curvature[i]
        change[i], old_change[i] = now + momentum * (now - old_change[i]) if momentum else now, now
    for k, member in enumerate(descent.members):
        now = member.coef
        member.coef, old_coefs[k] = now + momentum * (now - old_coefs[k]) if momentum else now, now


def _accelerate(
    columns: Columns,
    descent: Descent,
    change: Floats,
    trail: list[tuple[Floats, Floats]],
    model: Point,
) -> None:
    """Jump to the Anderson extrapolation of the latest sweeps, if that lowers the model."""
    members = descent.members

    def objective(coefs: Floats, change: Floats) -> float:
        linear = members["gradient"] @ (coefs - model.coefs[members["position"]])
        penalty = members["threshold"] @ np.abs(coefs) + members["ridge"] @ coefs**2 / 2
        return float(linear + columns.quadratic(change) / 2 + penalty)

    coefs, changes = (np.array(part) for part in zip(*trail, strict=True))
    moves, weights = np.diff(coefs, axis=0) * np.sqrt(members["diagonal"]), np.empty(len(trail) - 1)
    shortest_mix(np.column_stack([moves @ moves.T, weights]), weights)
    mixed = weights @ coefs[1:], weights @ changes[1:]
    is_allowed = ((members["lower"] <= mixed[0]) & (mixed[0] <= members["upper"])).all()
    if is_allowed and objective(*mixed) < objective(*trail[-1]):
        members["coef"], change[:] = mixed
        descent.totals["change"] = mixed[1].sum()


@of_one_signature
@kernel
def _list_members(step: Step, positions: Indices) -> int:
    model, penalty, scale, lam = step.model, step.penalty, step.scale, step.lam
    size = 0
    for j in range(1, len(scale)):
        near = abs(model.gradient[j]) > NEAR * lam * scale[j] * penalty.lasso[j]
        positions[size] = j
        size += near | (model.coefs[j] != 0)
    return size


@of_one_signature
@kernel
def _describe_members(
    step: Step, centres: Floats, trusted: Floats, positions: Indices, members: Any
) -> int:
    """Fill in `members`, and count the short columns."""
    model, penalty, scale, lam = step.model, step.penalty, step.scale, step.lam
    short = 0
    for k in range(len(members)):
        member, j = members[k], np.uint64(positions[k])
        unit, diagonal = lam * scale[j], model.spread[j] * model.spread[j]
        is_short = (centres[j] * model.spread[0]) ** 2 < LARGEST_CENTRE * diagonal
        member.position, member.coef, member.gradient = j, model.coefs[j], model.gradient[j]
        member.centre, member.diagonal = centres[j], diagonal
        member.threshold = unit * penalty.lasso[j]
        member.ridge = unit * penalty.ridge[j] * scale[j]
        curvature = diagonal + member.ridge
        member.inverse, member.per_step = 1 / curvature, curvature / unit
        member.following, member.growth = 0.5 * is_short / diagonal, 1.0
        member.lower, member.upper = penalty.lower[j], penalty.upper[j]
        if len(trusted):
            member.lower = max(member.lower, step.coefs[j] - trusted[j])
            member.upper = min(member.upper, step.coefs[j] + trusted[j])
        short += is_short
    return short


@of_one_signature
@kernel
def _finish(members: Any, step: Step) -> None:
    scale, coefs = step.scale, step.coefs
    for j in range(len(coefs)):
        coefs[j] = 0.0
    for member in members:
        coefs[member.position] = member.coef
        scale[member.position] *= member.growth
    fit_intercept(step.model, coefs)
