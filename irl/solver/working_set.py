"""Which features the solver looks at, and the proof that the others are zero."""

import math

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.point import COEF
from irl.solver.compiled.state import PATH_MEMORY
from irl.solver.compiled.vectormath import select_largest
from irl.solver.designs.screening import BATCH, TREND_SPAN, Recording, Screen, new_recording, record
from irl.solver.standardised import Problem
from irl.solver.stepper import FOUND_COEFS, FOUND_STEPS, Stepper

_GROWTH = 1.5  # working features for each one that is needed now, beyond the spare ones
_SPARE = 1.5  # times √p
_LOOK_AHEAD = 8  # points of the path over which a rising gradient is projected
_LARGEST_SHARE = 0.65  # of the features; beyond it, screening the rest saves nothing
_FEWEST_SCREENED = 64, 250_000  # features, and entries of X
_ALWAYS_SCREENED = 300  # features
NO_RECORDING = new_recording(np.empty(0), 1, False, False)


class WorkingSet:
    """Holds every usable feature, unless X is dense and most of them can be left out."""

    def __init__(self, problem: Problem, null: Stepper, places: Indices) -> None:
        self._problem, self.stepper, self.places = problem, null, places
        self._screen: Screen | None = None
        self._entries_read = 0.0
        self._next: tuple[Floats, Indices] | None = None
        # The latest solutions: λ, places and coefficients. Only the null model has no λ.
        self._accepted: list[tuple[float, Indices, Floats]] = [(0.0, places, null.point[COEF])]
        features, (fewest, smallest) = problem.usable, _FEWEST_SCREENED
        is_large = len(features) >= (fewest if problem.entries >= smallest else _ALWAYS_SCREENED)
        if problem.is_dense and is_large and problem.l1_ratio > 0:
            self._screen = problem.screen()
            for predictor, terms in enumerate(null.columns.row_terms()):
                record(self._screen.recording, predictor, 0, *terms, 1.0)
            pressure = self._screen.check(1).latest
            self._entries_read += 2 * problem.entries
            # λ_max is found on the working set, so it must hold whichever feature sets it.
            priority = pressure / pressure.max()
            features = self._choose(priority, np.flatnonzero(priority >= 0.95))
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
        """Count the leading solutions that hold for all features, and choose the next features."""
        if self._screen is None:
            return len(found)
        first_excess, latest, earlier = self._screen.check(len(found))
        self._entries_read += self._problem.entries
        features = self.places[1:] - 1
        first_excess[features[features < len(latest)]] = BATCH
        confirmed = min(int(first_excess.min()), len(found))

        moved = np.flatnonzero(found[:confirmed, FOUND_STEPS])[-PATH_MEMORY:].tolist()
        self._accepted += [(lambdas[k], self.places, found[k, FOUND_COEFS:]) for k in moved]
        del self._accepted[:-PATH_MEMORY]
        # Those that a bound holds at 0 are needed too, or they would fail every check.
        needed = np.flatnonzero((first_excess < BATCH) | (latest > 1))
        # If nothing was confirmed all stay, so that failure cannot repeat for ever.
        staying = features[found[-1, FOUND_COEFS + 1 :] != 0] if confirmed else features
        ahead = max(_LOOK_AHEAD - (len(found) - confirmed), 0) / TREND_SPAN
        self._next = latest + np.maximum(latest - earlier, 0) * ahead, np.append(needed, staying)
        return confirmed

    def prepare(self) -> None:
        """Move to the features that `confirm` chose."""
        if self._next is not None:
            (priority, needed), self._next = self._next, None
            self._restart(self._choose(priority, needed))

    def _choose(self, pressure: Floats, needed: Indices) -> Indices:
        usable, by_place = self._problem.usable, np.zeros(len(self._problem.factor))
        priority = by_place[1:]
        np.fmin(pressure, 3.9, out=priority[: len(pressure)], where=pressure > 0)
        priority[needed] = priority[self._problem.unpenalised] = np.inf
        for _, places, coefs in self._accepted:
            by_place[places[coefs != 0]] = np.inf
        size = int(_GROWTH * np.count_nonzero(priority > 4) + _SPARE * math.sqrt(len(usable)))
        if size > _LARGEST_SHARE * len(usable):
            self._screen = None
            return usable
        chosen = np.empty(len(priority), dtype=np.int64)
        return chosen[: select_largest(priority, size, chosen)].copy()

    def _restart(self, features: Indices) -> None:
        """Move to a new working set, and retrace the latest solutions on it."""
        self._entries_read += self.stepper.entries_read
        del self.stepper  # free its copy of the columns before the next is made
        self.stepper, self.places = self._problem.stepper(features)
        self._entries_read += self.stepper.columns.entries
        coefs = np.zeros(len(self._problem.factor))
        for lam, places, values in self._accepted:
            coefs[places] = values
            self.stepper.move_to(coefs[self.places])
            coefs[places] = 0
            if lam:
                self.stepper.remember(lam)
