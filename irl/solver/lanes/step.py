"""One quick step in every lane: guess a point, sweep its quadratic model, and predict the rows."""

import math
from typing import Any

from irl.solver.compiled.jit import of_one_signature, ordered_helper, scalar_kernel
from irl.solver.inner.descent import LARGEST_CENTRE, NEAR
from irl.solver.lanes.points import NEWEST, Shared
from irl.solver.lanes.sweeps import Scratch, descend
from irl.solver.lanes.vectors import TAG_UNIT, in_lanes, tag_of, tagged, where, zeros
from irl.solver.matrices.sparse_sweeps import (
    LONGEST_FOLLOWED,
    MOST_SOFTENING,
)


@of_one_signature
@scalar_kernel
def take_step(shared: Shared, scratch: Scratch, lanes: int, solved: int) -> int:
    """Move these lanes, and count the entries read. The `solved` ones remember their point."""
    totals, rows, terms = in_lanes(shared.totals)[0], in_lanes(shared.rows), in_lanes(shared.terms)
    coef, gradient, _ = _guess(terms[0], in_lanes(scratch.weights), solved)
    for i, tilt in enumerate(in_lanes(shared.tilts)):
        rows[i].residual = zeros()
        rows[i].curvature = tagged(rows[i].curvature, min(max(tilt.value, -1), 1))
    size, counts = _list_members(shared, scratch, lanes, solved)
    moved, entries = descend(shared, scratch, size, counts, lanes)
    intercept, newest = coef - (gradient + moved) / totals.curvature, terms[0, NEWEST]
    newest.coef = where(lanes, _damped(intercept, newest.coef, totals.share), newest.coef)
    _predict(shared, scratch, size, lanes)
    return entries


@ordered_helper
def _damped(new: Any, old: Any, share: Any) -> Any:
    return where(share < 1, old + share * (new - old), new)


@ordered_helper
def _guess(terms: Any, weights: Any, solved: int) -> tuple[Any, Any, Any]:
    """A feature's coefficient, gradient and spread at the guessed point."""
    for age in range(len(terms) - 1 if solved else 0, NEWEST, -1):
        old, later = terms[age], terms[age - 1]
        old.coef = where(solved, later.coef, old.coef)
        old.gradient = where(solved, later.gradient, old.gradient)
        old.spread = where(solved, later.spread, old.spread)
    newest = terms[NEWEST]
    coef, gradient, spread = newest.coef, newest.gradient, newest.spread
    for age in range(NEWEST + 1, len(terms)):
        old, weight = terms[age], weights[age].value
        coef += weight * (old.coef - newest.coef)
        gradient += weight * (old.gradient - newest.gradient)
        spread += weight * (old.spread - newest.spread)
    return coef, gradient, max(spread, newest.spread / 2)


@ordered_helper
def _list_members(shared: Shared, scratch: Scratch, lanes: int, solved: int) -> tuple[int, Any]:
    """Count the members, and those of each lane."""
    totals, terms = in_lanes(shared.totals)[0], in_lanes(shared.terms)
    size, counts = 0, zeros()
    members, weights = in_lanes(scratch.members), in_lanes(scratch.weights)
    for j in range(1, len(terms)):
        if not shared.watched[j] & lanes:
            continue
        coef, gradient, spread = _guess(terms[j], weights, solved)
        scale = spread if shared.is_irl else in_lanes(shared.fixed_scales)[j].value
        threshold, newest = totals.lam * shared.lasso[j] * scale, terms[j, NEWEST]
        is_in = (coef != 0) | (newest.coef != 0) | (abs(gradient) > NEAR * threshold)
        is_in &= shared.watched[j] & lanes
        if not is_in:
            continue
        member, scratch.positions[size], size = members[size], j, size + 1
        counts += where(is_in, 1, 0)
        centre, diagonal = in_lanes(shared.centres)[j].value, where(is_in, spread * spread, 1)
        is_short = centre * centre * totals.curvature < LARGEST_CENTRE * diagonal
        member.coef = member.before = where(is_in, coef, 0)
        member.gradient, member.centre = gradient, centre
        member.threshold = where(is_in, threshold, math.inf)
        member.ridge = totals.lam * shared.ridge[j] * scale * scale
        member.following = where(is_short if shared.is_irl else 0, 0.5 / diagonal, 0)
        side = where(coef != 0, coef, -gradient) > 0
        stiffness = where(side, threshold, -threshold) * member.following * _slope(shared, j)
        member.diagonal = diagonal + max(stiffness, -MOST_SOFTENING * diagonal)
    return size, counts


@ordered_helper
def _slope(shared: Shared, j: int) -> Any:
    """∂η² / ∂b, if the column is followed."""
    (starts, entries, values), slope = shared.matrix, zeros()
    rows = in_lanes(shared.rows)
    if shared.is_irl and starts[j] - starts[j - 1] <= LONGEST_FOLLOWED:
        for e in range(starts[j - 1], starts[j]):
            x, curvature = values[e], rows[entries[e]].curvature
            slope += x * x * x * tag_of(curvature) * curvature
    return slope * TAG_UNIT


@ordered_helper
def _predict(shared: Shared, scratch: Scratch, size: int, lanes: int) -> None:
    (starts, entries, values), terms = shared.matrix, in_lanes(shared.terms)
    members, predictors = in_lanes(scratch.members), in_lanes(shared.predictors)
    intercept, share = terms[0, NEWEST].coef, in_lanes(shared.totals)[0].share
    for predictor in predictors:
        predictor.value = intercept
    for k in range(size):
        j, coef = scratch.positions[k], members[k].coef
        newest = terms[j, NEWEST]
        coef = min(max(coef, newest.coef - shared.trusted[j]), newest.coef + shared.trusted[j])
        coef = _damped(coef, newest.coef, share)
        newest.coef = where(lanes, coef, newest.coef)
        for e in range(starts[j - 1], starts[j]):
            predictors[entries[e]].value += coef * values[e]
