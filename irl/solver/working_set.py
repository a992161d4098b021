"""Which features the solver looks at, and the proof that the others are zero."""

import math

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import kernel
from irl.solver.compiled.point import COEF, LASSO, RIDGE
from irl.solver.compiled.state import FOUND_COEFS, FOUND_KKT, FOUND_STEPS, PATH_MEMORY
from irl.solver.compiled.vectormath import select_largest
from irl.solver.designs.screening import NO_RECORDING, Panels, Recording, Screen, record
from irl.solver.standardised import Problem
from irl.solver.stepper import Stepper

_GROWTH = 1.5  # working features for each one that is needed now, beyond the spare ones
_SPARE = 1.5  # times √p
_SAFE = 0.95  # the pressure under which a feature is not expected to enter in the next batch
_LARGEST_SHARE = 0.65  # of the features; beyond it, screening the rest saves nothing
_FEWEST_SCREENED = 64, 250_000  # features, and entries of X
_ALWAYS_SCREENED = 300  # features
_JUMP = 15  # steps
_ABOVE_ALL = 1e250  # a λ at which no feature's pressure is near 1


class WorkingSet:
    """Holds every usable feature, unless X is dense and most of them can be left out."""

    def __init__(
        self, problem: Problem, null: Stepper, places: Indices, shared: Panels | None
    ) -> None:
        self._problem, self.stepper, self.places = problem, null, places
        self._screen: Screen | None = None
        self._entries_read = 0.0
        # The latest solutions, oldest first and by place, with their λ. The null model has none.
        self._solutions = np.zeros((PATH_MEMORY, problem.penalty.shape[1]))
        self._solutions[-1, places], self._lambdas = null.point[COEF], np.zeros(PATH_MEMORY)
        self._needed = -1  # features that the latest check calls for, if any are missing
        fewest, smallest = _FEWEST_SCREENED
        least = fewest if problem.entries >= smallest else _ALWAYS_SCREENED
        if not (problem.is_dense and len(problem.usable) >= least and problem.l1_ratio > 0):
            self._restart(problem.usable)
            return
        self._screen = screen = problem.screen(shared)
        self._priority = priority = np.zeros(problem.penalty.shape[1])  # by place
        for predictor, terms in enumerate(null.columns.row_terms()):
            record(screen.recording, predictor, 0, *terms, 1.0)
        screen.recording.sizes[:, 0] /= _ABOVE_ALL
        screen.check(1, priority[1:])
        self._entries_read += 2 * problem.entries
        # λ_max is found on the working set, so it must hold whichever feature sets it.
        priority /= priority.max()
        priority[priority >= 0.95] = priority[places] = np.inf
        self._needed = int(np.count_nonzero(priority[1:] > 2))
        self.prepare()

    @property
    def is_screened(self) -> bool:
        return self._screen is not None

    @property
    def panels(self) -> Panels | None:
        return self._screen.panels if self._screen else None

    @property
    def recording(self) -> Recording:
        return NO_RECORDING if self._screen is None else self._screen.recording

    @property
    def passes(self) -> float:
        return (self._entries_read + self.stepper.entries_read) / max(self._problem.entries, 1)

    def confirm(self, plan: Floats, found: Floats) -> int:
        """Count the leading solutions that hold for all features."""
        if self._screen is None:
            return len(found)
        priority, places = self._priority, self.places
        priority.fill(0)
        priority[places] = 1
        confirmed = self._screen.check(len(found), priority[1:])
        self._entries_read += self._problem.entries
        known = self._solutions, self._lambdas, self.stepper.state.penalty
        self._needed = _take_stock(plan, found, confirmed, places, *known, priority)
        return confirmed

    def prepare(self) -> None:
        """Move to the features that the latest check calls for, unless we have them."""
        if self._needed < 0:
            return
        features = self._problem.usable
        size, self._needed = int(_GROWTH * self._needed + _SPARE * math.sqrt(len(features))), -1
        if size > _LARGEST_SHARE * len(features):
            self._screen = None
        else:
            chosen = np.empty(len(self._priority), dtype=np.int64)
            features = chosen[: select_largest(self._priority[1:], size, chosen)]
        self._restart(features)

    def close(self) -> None:
        """Let go of the copy of X, before the path's coefficients need the room."""
        self._screen = None

    def _restart(self, features: Indices) -> None:
        """Move to a new working set, and retrace the latest solutions on it."""
        self._entries_read += self.stepper.entries_read
        del self.stepper  # free its copy of the columns before the next is made
        self.stepper, self.places = self._problem.stepper(features)
        self._entries_read += self.stepper.columns.entries
        first = max(self._lambdas.tolist().count(0) - 1, 0)
        self.stepper.retrace(self._solutions[first:].take(self.places, 1), self._lambdas[first:])


@kernel
def _take_stock(
    plan: Floats,
    found: Floats,
    confirmed: int,
    places: Indices,
    solutions: Floats,
    lambdas: Floats,
    penalty: Floats,
    priority: Floats,
) -> int:
    """Keep the latest confirmed solutions, and give the features that must stay a priority of inf.

    Return how many are needed now, or −1 if none that is outside is expected to enter soon.
    """
    # A jump is dear to repeat, so the next working set starts from where this one landed.
    is_jump = confirmed < len(found) and found[confirmed, FOUND_STEPS] > _JUMP
    is_jump = is_jump and found[confirmed, FOUND_KKT] <= plan[confirmed, 1]
    for k in range(confirmed + is_jump):
        for age in range(PATH_MEMORY if found[k, FOUND_STEPS] else 0):
            is_last = age == PATH_MEMORY - 1
            lambdas[age] = 0.0 if k == confirmed else plan[k, 0] if is_last else lambdas[age + 1]
            for j, at in enumerate(places):
                solutions[age, at] = (
                    found[k, FOUND_COEFS + j] if is_last else solutions[age + 1, at]
                )
    needed = outside = 0
    for j, at in enumerate(places):
        # If nothing was confirmed all stay, so that failure cannot repeat for ever.
        stays = confirmed == 0 or found[-1, FOUND_COEFS + j] != 0
        stays |= penalty[LASSO, j] + penalty[RIDGE, j] == 0
        for age in range(PATH_MEMORY):
            stays |= solutions[age, at] != 0
        priority[at] = np.inf if stays else priority[at]
        outside -= priority[at] > _SAFE
    for at in range(len(priority)):
        needed, outside = needed + (priority[at] > 2), outside + (priority[at] > _SAFE)
    return needed - 1 if outside else -1  # the intercept is no feature
