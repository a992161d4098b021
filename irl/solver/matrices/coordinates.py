"""What every matrix's coordinate descent shares: its state, one update, and the order of visits."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.intrinsics import float_from_bits, float_to_bits
from irl.solver.compiled.jit import helper, inlined
from irl.solver.compiled.vectormath import clip

# A few dependent columns pass their effect along slowly, but visiting them costs next to nothing.
MOST_REVISITS = 500

# The largest violation met; how many members are still restless; visits made; and entries read.
Swept = tuple[float, int, int, float]


class Member:
    """What descent knows of one feature: a record, so that it lies together in the cache."""

    position: np.uint64
    coef: float
    gradient: float  # at the model's own coefficients
    centre: float
    diagonal: float
    threshold: float
    ridge: float
    inverse: float  # 1 / (diagonal + ridge)
    per_step: float  # the violation, over λ η, that a step of 1 removes
    following: float  # 1 / (2 η²) if the column is short, else 0
    growth: float  # η over the model's η
    lower: float
    upper: float


class Totals:
    """Numbers that all members share."""

    change: float  # a v X (b − b_model), summed over the rows as the curvature is
    curvature: float
    negligible: float  # a violation that sparse sweeps may leave
    is_first: bool  # whether the members have yet to be visited


class Descent(NamedTuple):
    """The state of coordinate descent on a quadratic model."""

    members: Any  # of type `Member`
    visit: Indices  # the members that are next to be visited
    moved: Floats  # the violation that each of those visits removed
    totals: Any  # of type `Totals`


@helper
def minimise_over(member: Member, product: float, growth: float) -> float:
    """Update a member, and return its step. `product` is its centred column's with the change,
    and its η is `growth` times the model's."""
    coef, threshold = member.coef, member.threshold * growth
    held = member.diagonal - member.ridge * (growth * growth - 1)
    free = held * coef - member.gradient - product
    best = (free - clip(free, -threshold, threshold)) * member.inverse
    member.coef = best = clip(best, member.lower, member.upper)
    step: float = best - coef
    return step


@helper
def update_coordinate(descent: Descent, number: int, product: float) -> float:
    """The `number`-th visit, with η held, given its column's product with the change."""
    member, totals = descent.members[np.uint64(descent.visit[number])], descent.totals
    step = minimise_over(member, product - member.centre * totals.change, 1.0)
    totals.change += step * (member.centre * totals.curvature)
    descent.moved[number] = abs(step) * member.per_step
    return step


@inlined
def sweep_and_revisit(
    sweep: Callable[..., float], matrix: Any, descent: Descent, tol: float, share: float
) -> Swept:
    """Most members settle at once. Revisit the few that have not, for about a sweep's cost."""
    visit, moved = descent.visit, descent.moved
    size, visits, entries, whole, worst = len(visit), 0, 0.0, 0.0, 0
    for k in range(size):
        visit[k] = k
    for revisit in range(MOST_REVISITS + 1):
        entries, visits = entries + sweep(matrix, descent, size), visits + size
        for k in range(0 if revisit else size):  # floats order as their bits do, with NaN on top
            worst = max(worst, float_to_bits(abs(moved[k])))
        largest = float_from_bits(worst)
        least, before, size = max(tol, share * largest), size, 0
        for k in range(before):
            visit[np.uint64(size)] = visit[k]
            size += moved[k] > least / 2
        whole = whole if revisit else entries
        if (
            not largest > least
            or size == 0
            or visits + size > 2 * len(visit)
            or entries > 3 * whole
        ):
            break
    return largest, size, visits, entries
