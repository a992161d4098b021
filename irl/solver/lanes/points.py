"""Each lane's latest points, and the pass over the columns that makes a new one."""

import math
from typing import Any, NamedTuple

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import of_one_signature, ordered_helper, scalar_kernel
from irl.solver.lanes.vectors import Lanes, in_lanes, root, where, zeros
from irl.solver.losses.rows import RowTable
from irl.solver.matrices.compressed import Matrix

_LEAST_VARIANCE, _LEAST_SHARE = 1e-30, 1e-3  # of Σ a v x²; with less, float32 has lost η
NEWEST = 0  # a feature's terms at the newest point; those at the latest solutions follow


class Terms:
    """A feature's part of a `Point`."""

    coef: Lanes
    gradient: Lanes
    spread: Lanes


class Row:
    """One cache line. A lane that holds the row out has zeros."""

    residual: Lanes  # in a step, the change in it: a v X (b − b_model)
    curvature: Lanes  # in a step, `tagged` with the tilt


class Single:
    value: Lanes


class Totals:
    """What Python and the kernels tell each other of each lane."""

    lam: Lanes
    tol: Lanes  # of a step
    share: Lanes  # of the step that is taken
    near: Lanes  # a λ somewhat under the next one
    residual: Lanes  # summed over the rows, as is the curvature
    curvature: Lanes
    kkt: Lanes


class Shared(NamedTuple):
    """Vectors over features are by position, with the intercept at 0."""

    matrix: Matrix  # the whole data's standardised columns, in float32
    lasso: Floats  # f α
    ridge: Floats  # f (1 − α)
    trusted: Floats  # the longest step
    is_irl: bool
    fixed_scales: Any  # `Single`; 0 in a lane that cannot use the feature
    rows: Any  # `Row`
    predictors: Any  # `Single` for each row: h, without the offset
    tilts: Any  # likewise v′/v
    totals: Any  # one `Totals`
    watched: Any  # a bit for each lane in which the feature has come near to entering
    terms: Any  # `Terms`, by position and age; only a watched feature's are kept
    centres: Any  # `Single`, at the newest point


@of_one_signature
@scalar_kernel
def evaluate(shared: Shared, lanes: int) -> int:
    """Sum the columns, and certify the newest points. Return the lanes that have lost digits."""
    (starts, entries, values), rows = shared.matrix, in_lanes(shared.rows)
    totals, terms = in_lanes(shared.totals)[0], in_lanes(shared.terms)
    fixed_scales, centres = in_lanes(shared.fixed_scales), in_lanes(shared.centres)
    lam, near, residual, share = totals.lam, totals.near, totals.residual, 1 / totals.curvature
    terms[0, NEWEST].gradient, lost = residual, lanes & ~(abs(terms[0, NEWEST].coef) < math.inf)
    worst = abs(residual) / lam * (root(share) if shared.is_irl else zeros() + 1)
    for j in range(1, len(starts)):
        slope = first = second = zeros()
        for e in range(starts[j - 1], starts[j]):
            x, row = values[e], rows[entries[e]]
            weighted = x * row.curvature
            slope, first, second = slope + x * row.residual, first + weighted, second + x * weighted
        centre, can_enter = first * share, fixed_scales[j].value > 0
        usable = lanes & can_enter
        gradient, variance = slope - centre * residual, second - centre * first
        lost |= usable & ~(variance > _LEAST_SHARE * second + _LEAST_VARIANCE)
        spread = root(where(can_enter, max(variance, _LEAST_VARIANCE), 1))
        scale = spread if shared.is_irl else fixed_scales[j].value
        new = usable & ~shared.watched[j] & (abs(gradient) > near * shared.lasso[j] * scale)
        if not (new or shared.watched[j]):
            continue
        shared.watched[j] |= new
        centres[j].value, newest = where(lanes, centre, centres[j].value), terms[j, NEWEST]
        newest.gradient = where(lanes, gradient, newest.gradient)
        newest.spread = where(lanes, spread, newest.spread)
        for age in range(NEWEST + 1, terms.shape[1] if new else 0):  # as if it had stood still
            old = terms[j, age]
            old.gradient = where(new, gradient, old.gradient)
            old.spread = where(new, spread, old.spread)
        pull = gradient / (lam * scale) + shared.ridge[j] * scale * newest.coef
        worst = max(
            worst,
            where(usable & shared.watched[j], _violation(newest.coef, pull, shared.lasso[j]), 0),
        )
        lost |= usable & ~(abs(pull) < math.inf)
    totals.kkt = worst
    return int(lost)


@ordered_helper
def _violation(coef: Any, pull: Any, lasso: float) -> Any:
    return where(coef != 0, abs(pull + where(coef > 0, lasso, -lasso)), abs(pull) - lasso)


@of_one_signature
@scalar_kernel
def read_predictor(shared: Shared, lane: int, own: Indices, table: RowTable) -> None:
    """Give a fold's loss the predictor of its `own` rows."""
    for i, row in enumerate(own):
        table.predictor[i] = shared.predictors[row].value[lane] + table.offset[i]


@of_one_signature
@scalar_kernel
def write_rows(shared: Shared, lane: int, own: Indices, table: RowTable, tilt: Floats) -> None:
    """Take the terms that a fold's loss has found. `tilt` is empty unless η moves."""
    residual = curvature = 0.0
    for i, at in enumerate(own):
        row = shared.rows[at]
        row.residual[lane], row.curvature[lane] = table.residual[i], table.curvature[i]
        residual, curvature = residual + table.residual[i], curvature + table.curvature[i]
    for i in range(len(tilt)):
        shared.tilts[own[i]].value[lane] = tilt[i]
    shared.totals[0].residual[lane], shared.totals[0].curvature[lane] = residual, curvature


@of_one_signature
@scalar_kernel
def read_coefs(shared: Shared, lane: int, positions: Indices, coefs: Floats) -> int:
    """List the intercept and the lane's non-zero coefficients, and count them."""
    count = 0
    for j in range(len(shared.watched)):
        if shared.watched[j] >> lane & 1:
            positions[count], coefs[count] = j, shared.terms[j, NEWEST].coef[lane]
            count += j == 0 or coefs[count] != 0
    return count
