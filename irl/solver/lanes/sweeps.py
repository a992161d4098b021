"""The sweeps of `sparse_sweeps`, in every lane at once.

A lane's own numbers decide what it does, and a visit for another lane's sake leaves it exactly as
it was. So no fold learns from another, which has seen its held-out outcomes.
"""

from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Indices
from irl.solver.compiled.jit import ordered_helper
from irl.solver.inner.descent import MOMENTUM
from irl.solver.lanes.points import Shared
from irl.solver.lanes.vectors import TAG_UNIT, Lanes, in_lanes, tag_of, where, zeros
from irl.solver.matrices.coordinates import MOST_REVISITS
from irl.solver.matrices.sparse_sweeps import (
    LONGEST_FOLLOWED,
    MOST_GROWTH,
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


@ordered_helper
def descend(
    shared: Shared, scratch: Scratch, size: int, counts: Any, lanes: int
) -> tuple[Any, int]:
    """Sweep the first `size` members, of which each lane has `counts`.

    Return Σ a v X (b − b_model), which the intercept must make up for, and the entries read.
    """
    totals, rows = in_lanes(shared.totals)[0], in_lanes(shared.rows)
    members, before = in_lanes(scratch.members), in_lanes(shared.predictors)  # idle until the end
    tol, entries = totals.tol, 0
    absorbed = absorbed_before = largest = zeros()
    for sweep in range(_MOST_SWEEPS):
        for k in range(size):
            scratch.visit[k], scratch.restless[k] = k, lanes
        count, total, again, restless, visits_left = size, zeros(), lanes, 0, _REVISITED * counts
        for revisit in range(MOST_REVISITS + 1):
            count, moving, total, read, worst = _visit(
                shared, scratch, count, again, revisit > 0, tol / 2, total
            )
            entries, visits_left = entries + read, visits_left - moving
            largest = largest if revisit else worst
            tol = tol if sweep or revisit else max(tol, _SHARE * largest)
            restless = restless & ~again | (moving > 0)
            again &= (moving > 0) & (visits_left > 0) & (largest > tol)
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
    """Update the `count` members that are listed, and list those that moved by more than `least`.

    Return how many those are, and in each lane; the new `total`; the entries read; and the largest
    violation.
    """
    (starts, entries, values), rows = shared.matrix, in_lanes(shared.rows)
    members = in_lanes(scratch.members)
    curvature, largest = in_lanes(shared.totals)[0].curvature, zeros()
    kept, read, moving = 0, 0, zeros()
    for number in range(count):
        k, lanes = np.uint64(scratch.visit[number]), scratch.restless[number] & wanted
        member, j = members[k], scratch.positions[k]
        start, stop = starts[j - 1], starts[j]
        if not lanes or (is_again and stop - start > scratch.longest_revisited):
            continue
        product = shift = zeros()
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
