"""What the outer loop knows between two batches, and how that sizes the next working set."""

import math
from typing import NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import either_way, helper, kernel, of_one_signature
from irl.solver.middle.state import PATH_MEMORY, Batch

SAFE = 0.95  # the pressure under which a feature is not expected to enter in the next batch
NEEDED = 2.0  # the priority above which it has entered, or is about to
NONE_MISSING = -1  # in place of a count of needed features: the working set has them all
_GROWTH = 1.5  # working features for each one that is needed now, beyond the spare ones
_JUMP = 15  # steps; a λ that took more is dear to repeat


class Size(NamedTuple):
    """A larger working set makes every step dearer, and a failed batch rarer."""

    spare: float  # features, over √p
    largest_share: float  # of the features; beyond it, screening the rest saves nothing


class Stock(NamedTuple):
    """Each vector has an entry for every place."""

    trail: Floats  # the latest solutions, oldest first, which a new working set starts from
    solved_at: Floats  # their λ; 0 for a point that solves none, such as the null model
    priority: Floats  # for the next working set
    factor: Floats


@either_way
def size_for(needed: int, usable: int, rule: Size) -> int:
    """That of a working set for these needed features; 0 if it may as well hold all usable ones."""
    size = int(_GROWTH * needed + rule.spare * math.sqrt(usable))
    return 0 if size > rule.largest_share * usable else size


@either_way
def trail_start(stock: Stock) -> int:
    """Of the trail's points that solve no λ, only the latest is of use."""
    start = 0
    for age in range(1, PATH_MEMORY):
        start = age if stock.solved_at[age] == 0 else start
    return start


@of_one_signature
@kernel
def mark_working(stock: Stock, places: Indices) -> None:
    """Screening judges the features whose priority is 0."""
    for at in range(len(stock.priority)):
        stock.priority[at] = 0.0
    for at in places:
        stock.priority[at] = 1.0


@of_one_signature
@kernel
def take_stock(stock: Stock, batch: Batch, confirmed: int, found: int, places: Indices) -> int:
    """Note a batch that was screened, and count the features that are needed now."""
    _extend_trail(stock, batch, confirmed, found, places)
    priority, last = stock.priority, batch.coefs[found - 1]
    needed = missing = 0
    for j, at in enumerate(places):
        # If nothing was confirmed all stay, so that failure cannot repeat for ever.
        stays = confirmed == 0 or last[j] != 0 or stock.factor[at] == 0
        for age in range(PATH_MEMORY):
            stays |= stock.trail[age, at] != 0
        priority[at] = np.inf if stays else priority[at]
        missing -= priority[at] > SAFE
    for at in range(len(priority)):
        needed, missing = needed + (priority[at] > NEEDED), missing + (priority[at] > SAFE)
    return needed - 1 if missing else NONE_MISSING  # the intercept is no feature


@helper
def _extend_trail(stock: Stock, batch: Batch, confirmed: int, found: int, places: Indices) -> None:
    """Add the confirmed solutions; and a jump that screening failed, to start where it landed."""
    is_jump = confirmed < found and batch.steps[confirmed] > _JUMP
    end = confirmed + (is_jump and batch.kkt[confirmed] <= batch.tols[confirmed])
    for k in range(max(end - PATH_MEMORY, 0), end):
        if not batch.steps[k]:
            continue
        for age in range(PATH_MEMORY - 1):
            stock.solved_at[age] = stock.solved_at[age + 1] if k < confirmed else 0.0
            for at in places:
                stock.trail[age, at] = stock.trail[age + 1, at]
        stock.solved_at[-1] = batch.lambdas[k] if k < confirmed else 0.0
        for j, at in enumerate(places):
            stock.trail[-1, at] = batch.coefs[k, j]
