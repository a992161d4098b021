"""The inner solver for sparse or very many features: coordinate descent, with no Gram matrix."""

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import kernel
from irl.solver.compiled.mixing import shortest_mix
from irl.solver.compiled.point import (
    CENTRE,
    COEF,
    GRADIENT,
    LASSO,
    LOWER,
    RIDGE,
    SPREAD,
    UPPER,
    finish_step,
)
from irl.solver.designs.columns import Columns, Descent

_MOST_SWEEPS = 200
_MOST_REVISITS = 30
_PLAIN_SWEEPS = 3  # most solves end within these, and need no extrapolation
_ANDERSON_DEPTH = 5
# With η following, an exact solve mostly amplifies the error of η's linearisation.
_MOST_SWEEPS_IF_FOLLOWED = 4
_LARGEST_CENTRE = 0.05  # c² Σ a v over η², for a column to count as short


def descend(
    columns: Columns,
    model: Floats,
    scale: Floats,
    penalty: Floats,
    lam: float,
    tol: float,
    coefs: Floats,
    share: float,
    follow: bool,
) -> tuple[float, float]:
    """Put the quadratic model's minimum in `coefs`. Return the sweeps made and the entries read.

    It stops at `tol`, or at `share` of the violation that the first sweep found. With `follow`,
    η may move with the coefficients, and `scale` is left at the η that they solve for.
    """
    members, table = np.empty(len(scale), dtype=np.int64), np.empty((12, len(scale)))
    size = _choose_members(model, scale, penalty, lam, members, table)
    members, (pairs, change) = members[:size], columns.start_descent()
    is_followed = follow and 2 * np.count_nonzero(table[7, :size]) > size
    tilt = columns.tilt() if is_followed else np.empty(0)
    descent = Descent._make([members, *table[:, :size], pairs, np.zeros(1), tilt])
    everyone = np.arange(len(members))
    visits = entries = 0.0
    trail: list[tuple[Floats, Floats]] = []
    for sweeps in range(_MOST_SWEEPS_IF_FOLLOWED if tilt.size else _MOST_SWEEPS):
        entries += columns.sweep(descent, everyone)
        visits += len(everyone)
        largest = descent.moved.max(initial=0)
        if sweeps == 0:
            tol = max(tol, share * largest)
        if not largest > tol:
            break
        # Most features settle at once. Revisit the few that have not, for about a sweep's cost.
        restless, budget = everyone.copy(), len(everyone)
        for _ in range(_MOST_REVISITS):
            restless = restless[: _keep_restless(restless, descent.moved, tol / 2)]
            budget -= len(restless)
            if budget < 0 or not len(restless):
                break
            entries += columns.sweep(descent, restless)
            visits += len(restless)
        if not len(restless) and largest <= 4 * tol:
            break  # the revisits are unlikely to have disturbed the rest
        if sweeps >= _PLAIN_SWEEPS:
            trail.append((descent.coefs.copy(), change.copy()))
        if len(trail) > _ANDERSON_DEPTH:
            _accelerate(columns, descent, change, trail, model)
            trail.clear()
    if tilt.size:
        scale[members] *= descent.growth
    _finish(descent, model, coefs)
    return visits / max(len(members), 1), entries


@kernel
def _keep_restless(visit: Indices, moved: Floats, least: float) -> int:
    size = 0
    for k in visit:
        visit[size] = k
        size += moved[k] > least
    return size


def _accelerate(
    columns: Columns,
    descent: Descent,
    change: Floats,
    trail: list[tuple[Floats, Floats]],
    model: Floats,
) -> None:
    """Jump to the Anderson extrapolation of the latest sweeps, if that lowers the model."""

    def objective(coefs: Floats, change: Floats) -> float:
        linear = descent.gradient @ (coefs - model[COEF, descent.members])
        penalty = descent.threshold @ np.abs(coefs) + descent.ridge @ coefs**2 / 2
        return float(linear + columns.quadratic(change) / 2 + penalty)

    coefs, changes = (np.array(part) for part in zip(*trail, strict=True))
    weights = np.empty(len(trail) ** 2)
    shortest_mix(np.diff(coefs, axis=0) * np.sqrt(descent.diagonal), weights)
    weights = weights[: len(trail) - 1]
    mixed = weights @ coefs[1:], weights @ changes[1:]
    is_allowed = ((descent.lower <= mixed[0]) & (mixed[0] <= descent.upper)).all()
    if is_allowed and objective(*mixed) < objective(*trail[-1]):
        descent.coefs[:], change[:] = mixed
        descent.total[0] = mixed[1].sum()


@kernel
def _choose_members(
    model: Floats, scale: Floats, penalty: Floats, lam: float, members: Indices, table: Floats
) -> int:
    size = 0
    for j in range(1, len(scale)):
        near = abs(model[GRADIENT, j]) > 0.98 * lam * scale[j] * penalty[LASSO, j]
        members[size] = j
        size += near | (model[COEF, j] != 0)
    for k in range(size):
        j = members[k]
        unit = lam * scale[j]
        table[0, k] = model[COEF, j]
        table[1, k] = model[GRADIENT, j]
        table[2, k] = model[CENTRE, j]
        table[3, k] = model[SPREAD, j] * model[SPREAD, j]
        table[4, k] = unit * penalty[LASSO, j]
        table[5, k] = unit * penalty[RIDGE, j] * scale[j]
        table[6, k] = unit
        is_short = (model[CENTRE, j] * model[SPREAD, 0]) ** 2 < _LARGEST_CENTRE * table[3, k]
        table[7, k] = 0.5 / table[3, k] if is_short else 0.0
        table[8, k] = 1.0
        table[10, k], table[11, k] = penalty[LOWER, j], penalty[UPPER, j]
    return size


@kernel
def _finish(descent: Descent, model: Floats, coefs: Floats) -> None:
    for j in range(len(coefs)):
        coefs[j] = 0.0
    for k in range(len(descent.members)):
        coefs[descent.members[k]] = descent.coefs[k]
    finish_step(model, coefs)
