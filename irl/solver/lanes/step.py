"""One quick step in every lane: guess a point, sweep its quadratic model, and predict the rows.

The sweeps are those of `sparse_sweeps`. A lane's own numbers decide what it does, and a visit for
another lane's sake leaves it exactly as it was. So no fold learns from another.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Indices
from irl.solver.compiled.jit import of_one_signature, ordered_helper, scalar_kernel
from irl.solver.inner.descent import LARGEST_CENTRE, MOMENTUM, NEAR
from irl.solver.lanes.points import NEWEST, Shared
from irl.solver.lanes.vectors import TAG_UNIT, Lanes, in_lanes, tag_of, tagged, where
from irl.solver.matrices.coordinates import MOST_REVISITS
from irl.solver.matrices.sparse_sweeps import (
    LONGEST_FOLLOWED,
    MOST_GROWTH,
    MOST_SOFTENING,
)
from irl.solver.penalties.lasso import MOVING_SCALE

# The lanes' members and slow sweeps differ, so these are under `descent`'s limits.
_MOST_SWEEPS, _REVISITED = 5, 0.2  # and revisits after each, over the lane's members
_SHARE = MOVING_SCALE.model_error  # of the first sweep's violation, at which the sweeps stop


class Member:
    """As `coordinates.Member`. A lane that leaves it out has the threshold inf."""

    coef: Lanes
    before: Lanes  # the sweep before, for momentum
    gradient: Lanes
    centre: Lanes
    diagonal: Lanes
    threshold: Lanes
    ridge: Lanes
    following: Lanes


class Scratch(NamedTuple):
    weights: Any  # `Single` for each age of `Shared.terms`: how they make the guess
    members: Any  # `Member`
    positions: Indices  # theirs
    visit: Indices  # the members that are to be visited, and in which lanes
    restless: Any
    longest_revisited: int


@of_one_signature
@scalar_kernel
def take_step(shared: Shared, scratch: Scratch, lanes: int, solved: int) -> int:
    """Move these lanes, and count the entries read. The `solved` ones remember their point."""
    totals, rows, terms = in_lanes(shared.totals)[0], in_lanes(shared.rows), in_lanes(shared.terms)
    coef, gradient, _ = _guess(terms[0], in_lanes(scratch.weights), solved)
    for i, tilt in enumerate(in_lanes(shared.tilts)):
        rows[i].residual = where(0, 0, 0)
        rows[i].curvature = tagged(rows[i].curvature, min(max(tilt.value, -1), 1))
    size, counts = _list_members(shared, scratch, lanes, solved)
    moved, entries = _descend(shared, scratch, size, counts, lanes)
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
    size, counts = 0, where(0, 0, 0)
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
    (starts, entries, values), slope = shared.matrix, where(0, 0, 0)
    rows = in_lanes(shared.rows)
    if shared.is_irl and starts[j] - starts[j - 1] <= LONGEST_FOLLOWED:
        for e in range(starts[j - 1], starts[j]):
            x, curvature = values[e], rows[entries[e]].curvature
            slope += x * x * x * tag_of(curvature) * curvature
    return slope * TAG_UNIT


@ordered_helper
def _descend(
    shared: Shared, scratch: Scratch, size: int, counts: Any, lanes: int
) -> tuple[Any, int]:
    """Return Σ a v X (b − b_model), which the intercept must make up for, and the entries read."""
    totals, rows = in_lanes(shared.totals)[0], in_lanes(shared.rows)
    members, before = in_lanes(scratch.members), in_lanes(shared.predictors)
    tol, entries = totals.tol, 0
    absorbed = absorbed_before = largest = where(0, 0, 0)
    for sweep in range(_MOST_SWEEPS):
        for k in range(size):
            scratch.visit[k], scratch.restless[k] = k, lanes
        count, total, again, restless, left = size, where(0, 0, 0), lanes, 0, _REVISITED * counts
        for revisit in range(MOST_REVISITS + 1):
            swept = _visit(shared, scratch, count, again, revisit > 0, tol / 2, total)
            count, moving, total, entries = swept[0], swept[1], swept[2], entries + swept[3]
            largest, left = largest if revisit else swept[4], left - moving
            tol = tol if sweep or revisit else max(tol, _SHARE * largest)
            restless = restless & ~again | (moving > 0)
            again &= (moving > 0) & (left > 0) & (largest > tol)
            if not again:
                break
        lanes &= largest > where(restless, tol, 4 * tol)
        absorbed += total
        if not lanes or sweep + 1 == _MOST_SWEEPS:
            break
        # Carry on in the sweep's direction, and put the intercept's move into the change.
        momentum, shift = where(lanes if sweep else 0, MOMENTUM, 0), total / totals.curvature
        absorbed, absorbed_before = absorbed + momentum * (absorbed - absorbed_before), absorbed
        for i in range(len(rows)):
            now = rows[i].residual - shift * rows[i].curvature
            rows[i].residual, before[i].value = now + momentum * (now - before[i].value), now
        for k in range(size):
            now = members[k].coef
            members[k].coef, members[k].before = now + momentum * (now - members[k].before), now
    return absorbed, entries


@ordered_helper
def _visit(
    shared: Shared,
    scratch: Scratch,
    count: int,
    wanted: int,
    is_again: bool,
    least: Any,
    total: Any,
) -> tuple[int, Any, Any, int, Any]:
    """Update the members that are listed, and list those that moved by more than `least`."""
    (starts, entries, values), rows = shared.matrix, in_lanes(shared.rows)
    members = in_lanes(scratch.members)
    curvature, largest = in_lanes(shared.totals)[0].curvature, where(0, 0, 0)
    kept, read, moving = 0, 0, where(0, 0, 0)
    for number in range(count):
        k, lanes = np.uint64(scratch.visit[number]), scratch.restless[number] & wanted
        member, j = members[k], scratch.positions[k]
        start, stop = starts[j - 1], starts[j]
        if not lanes or (is_again and stop - start > scratch.longest_revisited):
            continue
        product = shift = where(0, 0, 0)
        if shared.is_irl and stop - start <= LONGEST_FOLLOWED:
            for e in range(start, stop):
                x, row = values[e], rows[entries[e]]
                term = x * row.residual
                product, shift = product + term, shift + term * (x * tag_of(row.curvature))
        else:
            for e in range(start, stop):
                product += values[e] * rows[entries[e]].residual
        growth = 1 + min(max(member.following * (shift * TAG_UNIT), -MOST_GROWTH), MOST_GROWTH)
        threshold, bend = (
            member.threshold * growth,
            member.diagonal + member.ridge * growth * growth,
        )
        free = member.diagonal * member.coef - member.gradient - product + member.centre * total
        best = (free - min(max(free, -threshold), threshold)) * (1 / bend)
        best = min(max(best, member.coef - shared.trusted[j]), member.coef + shared.trusted[j])
        step, member.coef = where(lanes, best - member.coef, 0), where(lanes, best, member.coef)
        total += step * (member.centre * curvature)
        moved = abs(step) * (bend * shared.lasso[j] / member.threshold)
        largest, restless = max(largest, moved), moved > least
        scratch.visit[kept], scratch.restless[kept] = k, restless
        kept, moving = kept + (restless != 0), moving + where(restless, 1, 0)
        for e in range(start, stop):
            row = rows[entries[e]]
            row.residual += step * values[e] * row.curvature
        read += int(np.int64(stop - start))
    return kept, moving, total, read, largest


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
