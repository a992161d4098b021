"""What every matrix's coordinate descent shares: its state, one update, and the order of visits."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Indices
from irl.solver.compiled.jit import helper, inlined
from irl.solver.compiled.vectormath import clip

# A few dependent columns pass their effect along slowly, but visiting them costs next to nothing.
_MOST_REVISITS = 500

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
    per_unit: float  # 1 / (λ η)
    following: float  # 1 / (2 η²) if sweeps may follow this η, else 0
    growth: float  # η over the model's η
    moved: float  # the violation that the latest update removed, over λ η
    lower: float
    upper: float


class Totals:
    """Sums over the rows."""

    change: float  # of a v X (b − b_model)
    curvature: float
    per_curvature: float


class Descent(NamedTuple):
    """The state of coordinate descent on a quadratic model."""

    members: Any  # of type `Member`
    visit: Indices  # the members that are next to be visited
    totals: Any  # of type `Totals`


@helper
def update_coordinate(
    member: Member, totals: Totals, product: float, growth: float, stiffness: float
) -> float:
    """Minimise over a member, given its column's product with the change, and return its step.

    Its η is `growth` times the model's, and `stiffness` is how fast its own step moves its penalty.
    """
    coef, diagonal = member.coef, member.diagonal + stiffness
    free = diagonal * coef - member.gradient - product + member.centre * totals.change
    excess = abs(free) - member.threshold * growth
    curvature = diagonal + member.ridge * growth * growth
    best = math.copysign(excess if excess > 0 else 0.0, free) * (1 / curvature)
    member.coef = clip(best, member.lower, member.upper)
    step: float = member.coef - coef
    totals.change += step * (member.centre * totals.curvature)
    member.moved = abs(step) * curvature * member.per_unit
    return step


@inlined
def sweep_and_revisit(
    sweep: Callable[..., float], matrix: Any, descent: Descent, tol: float, share: float
) -> Swept:
    """Most members settle at once. Revisit the few that have not, for about a sweep's cost."""
    visit, members = descent.visit, descent.members
    size, visits, entries, whole, largest = len(visit), 0, 0.0, 0.0, 0.0
    for k in range(size):
        visit[k] = k
    for revisit in range(_MOST_REVISITS + 1):
        entries, visits = entries + sweep(matrix, descent, visit[:size]), visits + size
        for k in range(0 if revisit else size):
            moved = members[k].moved
            largest = moved if moved > largest or math.isnan(moved) else largest
        least, before, size = max(tol, share * largest), size, 0
        for k in visit[:before]:
            visit[size] = k
            size += members[k].moved > least / 2
        whole = whole if revisit else entries
        if (
            not largest > least
            or size == 0
            or visits + size > 2 * len(visit)
            or entries > 3 * whole
        ):
            break
    return largest, size, visits, entries
