"""Which features the solver looks at. Screening says which of the others are about to enter."""

import math
from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import kernel, of_one_signature
from irl.solver.compiled.vectormath import select_largest
from irl.solver.middle.state import PATH_MEMORY, Batch
from irl.solver.middle.stepper import Stepper
from irl.solver.screening.panels import Panels
from irl.solver.standardised import Standardised

_GROWTH = 1.5  # working features for each one that is needed now, beyond the spare ones
_SAFE = 0.95  # the pressure under which a feature is not expected to enter in the next batch
_NEEDED = 2.0  # the priority above which it has entered, or is about to
_FEWEST_SCREENED = 64, 250_000  # features, and entries of X, from which screening repays its set-up
_ALWAYS_SCREENED = 300  # features
_FEWEST_SPARSE = 4_000, 3  # features, and features a row; with fewer, too many of them enter
_JUMP = 15  # steps; a λ that took more is dear to repeat
_ABOVE_ALL = 1e250  # a λ at which no feature's pressure is near 1


class _Size(NamedTuple):
    """A larger working set makes every step dearer, and a failed batch rarer."""

    spare: float  # features, over √p
    largest_share: float  # of the features; beyond it, screening the rest saves nothing


_DENSE, _SPARSE = _Size(1.5, 0.65), _Size(16.0, 0.35)  # short columns enter with little warning


class _Trail(NamedTuple):
    """The latest solutions, oldest first and by place, which a new working set starts from."""

    coefs: Floats
    lambdas: Floats  # 0 for a point that solves no λ of the path, such as the null model


class WorkingSet:
    """Holds every usable feature, unless most of them can be left out."""

    def __init__(
        self, problem: Standardised, null: Stepper, places: Indices, shared: Panels | None
    ) -> None:
        self._problem, self.stepper, self.places = problem, null, places
        self.screen: Any = None
        self._entries_read = 0.0
        self._trail = _Trail(np.zeros((PATH_MEMORY, len(problem.factor))), np.zeros(PATH_MEMORY))
        self._trail.coefs[-1, places] = null.point.coefs
        self._needed: int | None = None  # features, if the working set lacks some of them
        if not _screening_pays(problem):
            self._restart(problem.usable)
            return
        self.screen, self._priority = problem.screen(shared), np.zeros(len(problem.factor))
        self.screen.note(0, null.columns.row_terms(), _ABOVE_ALL)
        self.screen.check(1, (priority := self._priority)[1:])
        self._entries_read += 2 * problem.entries
        # λ_max is found on the working set, so it must hold whichever feature sets it.
        priority /= priority.max()
        priority[priority >= _SAFE] = priority[places] = np.inf
        self._needed = int(np.count_nonzero(priority[1:] > _NEEDED))
        self.prepare()

    @property
    def panels(self) -> Panels | None:
        return getattr(self.screen, "panels", None)

    @property
    def passes(self) -> float:
        running = self.stepper.entries_read if hasattr(self, "stepper") else 0
        return (self._entries_read + running) / max(self._problem.entries, 1)

    def confirm(self, batch: Batch, found: int) -> int:
        """Count the batch's leading solutions that hold for all features."""
        if self.screen is None:
            return found
        priority, places = self._priority, self.places
        priority.fill(0)
        priority[places] = 1
        confirmed: int = self.screen.check(found, priority[1:])
        self._entries_read += self._problem.entries
        _extend_trail(self._trail, batch, confirmed, found, places)
        # If nothing was confirmed all stay, so that failure cannot repeat for ever.
        last, factor = batch.coefs[found - 1], self._problem.factor
        needed, missing = _count_needed(self._trail, last, places, factor, not confirmed, priority)
        self._needed = needed if missing else None
        return confirmed

    def prepare(self) -> None:
        """Move to the features that the latest check calls for, unless we have them."""
        if self._needed is None:
            return
        features, rule = self._problem.usable, _DENSE if self._problem.is_dense else _SPARSE
        size, self._needed = (
            int(_GROWTH * self._needed + rule.spare * math.sqrt(len(features))),
            None,
        )
        if size > rule.largest_share * len(features):
            self.screen = None
        else:
            chosen = np.empty(len(self._priority), dtype=np.int64)
            features = chosen[: select_largest(self._priority[1:], size, chosen)]
        self._restart(features)

    def close(self) -> None:
        """Let go of the copies of X, before the path's coefficients need the room."""
        self._entries_read += self.stepper.entries_read
        self.screen = None
        del self.stepper

    def _restart(self, features: Indices) -> None:
        """Move to a new working set, and retrace the trail on it."""
        self._entries_read += self.stepper.entries_read
        del self.stepper  # free its copy of the columns before the next is made
        self.stepper, self.places = self._problem.stepper(features)
        self._entries_read += self.stepper.columns.entries
        coefs, lambdas = self._trail
        first = max(lambdas.tolist().count(0) - 1, 0)
        self.stepper.retrace(lambdas[first:], coefs[first:].take(self.places, 1))


def _screening_pays(problem: Standardised) -> bool:
    count, (fewest, smallest) = len(problem.usable), _FEWEST_SCREENED
    if problem.inputs.l1_ratio == 0:  # every feature is in
        return False
    if not problem.is_dense:
        least = max(_FEWEST_SPARSE[0], _FEWEST_SPARSE[1] * len(problem.inputs.kept))
        return problem.predictors == 1 and count >= least
    return count >= (fewest if problem.entries >= smallest else _ALWAYS_SCREENED)


@of_one_signature
@kernel
def _extend_trail(trail: _Trail, batch: Batch, confirmed: int, found: int, places: Indices) -> None:
    """Add the confirmed solutions; and a jump that screening failed, to start where it landed."""
    is_jump = confirmed < found and batch.steps[confirmed] > _JUMP
    is_jump = is_jump and batch.kkt[confirmed] <= batch.tols[confirmed]
    for k in range(confirmed + is_jump):
        if not batch.steps[k]:
            continue
        for age in range(PATH_MEMORY - 1):
            trail.lambdas[age] = trail.lambdas[age + 1] if k < confirmed else 0.0
            for at in places:
                trail.coefs[age, at] = trail.coefs[age + 1, at]
        trail.lambdas[-1] = batch.lambdas[k] if k < confirmed else 0.0
        for j, at in enumerate(places):
            trail.coefs[-1, at] = batch.coefs[k, j]


@of_one_signature
@kernel
def _count_needed(
    trail: _Trail, last: Floats, places: Indices, factor: Floats, all_stay: bool, priority: Floats
) -> tuple[int, int]:
    """Give the features that must stay a priority of inf. Count those that are needed now, and
    those outside the working set that may enter soon."""
    needed = missing = 0
    for j, at in enumerate(places):
        stays = all_stay or last[j] != 0 or factor[at] == 0
        for age in range(PATH_MEMORY):
            stays |= trail.coefs[age, at] != 0
        priority[at] = np.inf if stays else priority[at]
        missing -= priority[at] > _SAFE
    for at in range(len(priority)):
        needed, missing = needed + (priority[at] > _NEEDED), missing + (priority[at] > _SAFE)
    return needed - 1, missing  # the intercept is no feature
