"""Which features the solver looks at, and the proof that the others are zero."""

import math

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.point import COEF
from irl.solver.compiled.state import PATH_MEMORY
from irl.solver.compiled.vectormath import select_largest
from irl.solver.designs.screening import NO_RECORDING, Recording, Screen, record
from irl.solver.standardised import Problem
from irl.solver.stepper import FOUND_COEFS, FOUND_STEPS, Stepper

_GROWTH = 1.5  # working features for each one that is needed now, beyond the spare ones
_SPARE = 1.5  # times √p
_SAFE = 0.95  # the pressure under which a feature is not expected to enter in the next batch
_LARGEST_SHARE = 0.65  # of the features; beyond it, screening the rest saves nothing
_FEWEST_SCREENED = 64, 250_000  # features, and entries of X
_ALWAYS_SCREENED = 300  # features
_ABOVE_ALL = 1e250  # a λ at which no feature's pressure is near 1


class WorkingSet:
    """Holds every usable feature, unless X is dense and most of them can be left out."""

    def __init__(self, problem: Problem, null: Stepper, places: Indices) -> None:
        self._problem, self.stepper, self.places = problem, null, places
        self._screen: Screen | None = None
        self._entries_read = 0.0
        self._priority: Floats | None = None  # by place, as the latest check left it
        # The latest solutions on this working set, with their λ. Only the null model has none.
        self._accepted = [(0.0, null.point[COEF])]
        features, (fewest, smallest) = problem.usable, _FEWEST_SCREENED
        is_large = len(features) >= (fewest if problem.entries >= smallest else _ALWAYS_SCREENED)
        if problem.is_dense and is_large and problem.l1_ratio > 0:
            self._screen, priority = problem.screen(), np.zeros(len(problem.factor))
            for predictor, terms in enumerate(null.columns.row_terms()):
                record(self._screen.recording, predictor, 0, *terms, 1.0)
            self._screen.recording.sizes[:, 0] /= _ABOVE_ALL
            self._screen.check(1, priority[1:])
            self._entries_read += 2 * problem.entries
            # λ_max is found on the working set, so it must hold whichever feature sets it.
            priority /= priority.max()
            priority[priority >= 0.95] = np.inf
            features = self._choose(priority)
        self._restart(features)

    @property
    def is_screened(self) -> bool:
        return self._screen is not None

    @property
    def recording(self) -> Recording:
        return NO_RECORDING if self._screen is None else self._screen.recording

    @property
    def passes(self) -> float:
        return (self._entries_read + self.stepper.entries_read) / max(self._problem.entries, 1)

    def confirm(self, lambdas: Floats, found: Floats) -> int:
        """Count the leading solutions that hold for all features."""
        if self._screen is None:
            return len(found)
        self._priority = priority = np.zeros(len(self._problem.factor))
        priority[self.places] = 1
        confirmed = self._screen.check(len(found), priority[1:])
        self._entries_read += self._problem.entries
        moved = found[:confirmed, FOUND_STEPS].nonzero()[0][-PATH_MEMORY:].tolist()
        self._accepted += [(lambdas[k], found[k, FOUND_COEFS:]) for k in moved]
        del self._accepted[:-PATH_MEMORY]
        # If nothing was confirmed all stay, so that failure cannot repeat for ever.
        priority[self.places[found[-1, FOUND_COEFS:] != 0] if confirmed else self.places] = np.inf
        return confirmed

    def prepare(self) -> None:
        """Move to the features that the latest check calls for, unless we have them."""
        priority, self._priority = self._priority, None
        if priority is not None and np.count_nonzero(priority > _SAFE) > np.count_nonzero(
            priority[self.places] > _SAFE
        ):
            self._restart(self._choose(priority))

    def _choose(self, by_place: Floats) -> Indices:
        usable, priority = self._problem.usable, by_place[1:]
        priority[self._problem.unpenalised] = np.inf
        for _, coefs in self._accepted:
            by_place[self.places[coefs != 0]] = np.inf
        size = int(_GROWTH * np.count_nonzero(priority > 2) + _SPARE * math.sqrt(len(usable)))
        if size > _LARGEST_SHARE * len(usable):
            self._screen = None
            return usable
        chosen = np.empty(len(priority), dtype=np.int64)
        return chosen[: select_largest(priority, size, chosen)].copy()

    def _restart(self, features: Indices) -> None:
        """Move to a new working set, and retrace the latest solutions on it."""
        self._entries_read += self.stepper.entries_read
        del self.stepper  # free its copy of the columns before the next is made
        before, coefs = self.places, np.zeros(len(self._problem.factor))
        self.stepper, self.places = self._problem.stepper(features)
        self._entries_read += self.stepper.columns.entries
        for k, (lam, values) in enumerate(self._accepted):
            coefs[before] = values
            self._accepted[k] = lam, coefs[self.places]
            self.stepper.move_to(self._accepted[k][1])
            if lam:
                self.stepper.remember(lam)
