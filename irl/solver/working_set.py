"""Which features the solver looks at, and the proof that the others are zero."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.point import COEF
from irl.solver.newton import PATH_MEMORY, Newton
from irl.solver.screening import BATCH, TREND_SPAN, Screen
from irl.solver.standardised import Problem

_GROWTH = 1.5  # working features for each one that is needed now, beyond the spare ones
_SPARE = 1.5  # times √p
_LOOK_AHEAD = 8  # points of the path over which a rising gradient is projected
_LARGEST_SHARE = 0.65  # of the features; beyond it, screening the rest saves nothing
_FEWEST_SCREENED = 64, 250_000  # features, and entries of X


class Solution(NamedTuple):
    lam: float
    features: Indices
    coefs: Floats  # standardised: the intercept, then one for each of `features`
    loss: float
    kkt: float
    steps: int

    def support(self) -> Indices:
        return np.compress(self.coefs[1:] != 0, self.features)


class WorkingSet:
    """Holds every usable feature, unless X is dense and most of them can be left out."""

    def __init__(self, problem: Problem, null: Newton) -> None:
        self._problem, self.newton = problem, null
        self._screen: Screen | None = None
        self._entries_read = 0.0
        self._accepted = [self.solution(math.inf)._replace(steps=0)]
        features, (fewest, smallest) = problem.usable, _FEWEST_SCREENED
        is_large = len(features) >= fewest and problem.entries >= smallest
        if problem.is_dense and is_large and problem.l1_ratio > 0:
            self._screen = Screen(problem)
            self._screen.record(null.columns, 1.0)
            pressure = self._screen.check().latest
            self._entries_read += 2 * problem.entries
            # λ_max is found on the working set, so it must hold whichever feature sets it.
            features = self._choose(pressure, pressure >= 0.95 * pressure.max())
        self._restart(features)

    @property
    def batch_size(self) -> int:
        return 1 if self._screen is None else BATCH

    @property
    def passes(self) -> float:
        return (self._entries_read + self._read_by_newton()) / max(self._problem.entries, 1)

    def solution(self, lam: float) -> Solution:
        """Record the solver's current point, to be confirmed later."""
        newton, columns = self.newton, self.newton.columns
        if self._screen is not None:
            self._screen.record(columns, lam)
        coefs = newton.point[COEF].copy()
        return Solution(lam, columns.features, coefs, newton.loss, newton.kkt, newton.steps)

    def confirm(self, batch: list[Solution], is_last: bool) -> list[Solution]:
        """Return the leading solutions that hold for all features, and prepare for what follows."""
        if self._screen is None:
            return batch
        first_excess, latest, earlier = self._screen.check()
        self._entries_read += self._problem.entries
        features = self.newton.columns.features
        first_excess[features] = BATCH
        confirmed = batch[: int(first_excess.min())]
        redone = len(batch) - len(confirmed)
        if is_last and not redone:
            return confirmed

        self._accepted = (self._accepted + confirmed)[-PATH_MEMORY:]
        needed = first_excess < BATCH
        needed[batch[-1].support()] = True
        if not confirmed:  # so that failure cannot repeat for ever
            needed[features] = True
        ahead = max(_LOOK_AHEAD - redone, 0) / TREND_SPAN
        self._restart(self._choose(latest + np.maximum(latest - earlier, 0) * ahead, needed))
        return confirmed

    def _choose(self, priority: Floats, needed: NDArray[np.bool_]) -> Indices:
        usable = self._problem.usable
        for solution in self._accepted:
            needed[solution.support()] = True
        needed |= self._problem.factor == 0
        size = int(_GROWTH * np.count_nonzero(needed) + _SPARE * math.sqrt(len(usable)))
        if size > _LARGEST_SHARE * len(usable):
            self._screen = None
            return usable
        priority = np.where(needed, np.inf, priority)[usable]
        return np.compress(priority >= np.partition(priority, -size)[-size], usable)

    def _read_by_newton(self) -> float:
        newton = self.newton
        return newton.evaluations * newton.columns.entries + newton.subproblem.entries_read

    def _restart(self, features: Indices) -> None:
        """Move to a new working set, and retrace the latest solutions on it."""
        self._entries_read += self._read_by_newton()
        del self.newton  # free its copy of the columns before the next is made
        coefs = np.zeros(self._problem.X.shape[1])
        for count, solution in enumerate(self._accepted):
            coefs[solution.features] = solution.coefs[1:]
            if count == 0:
                self.newton = self._problem.newton(features, solution.coefs[0], coefs)
                self._entries_read += self.newton.columns.entries
            elif solution.steps:
                self.newton.move_to(np.append(solution.coefs[0], coefs[features]))
            if solution.steps:
                self.newton.remember(solution.lam)
            coefs[solution.features] = 0
