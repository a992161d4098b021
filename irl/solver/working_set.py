"""Which features the solver looks at, and the proof that the others are zero."""

from typing import NamedTuple

import numpy as np

from irl.solver.arrays import Floats, Indices
from irl.solver.families import CURVATURE, RESIDUAL
from irl.solver.newton import PATH_MEMORY, Newton
from irl.solver.point import COEF
from irl.solver.problem import Problem
from irl.solver.screening import BATCH, Screen

_SPARE = 150  # features beyond the active ones, at least
_GROWTH = 2.5
_AHEAD = 8


class Solution(NamedTuple):
    lam: float
    features: Indices
    coefs: Floats  # standardised: the intercept, then one for each of `features`
    loss: float
    kkt: float
    steps: int


class WorkingSet:
    """Holds every usable feature, unless X is dense and most of them can be left out."""

    def __init__(self, problem: Problem, null: Newton) -> None:
        self._problem = problem
        self._screen: Screen | None = None
        self._retired_entries = 0.0
        self._rows: list[tuple[Floats, Floats]] = []
        self.newton = null
        start = self.solution(np.inf, 0.0, 0)
        self._accepted = [start]
        features = problem.usable
        if problem.is_dense and len(features) > 2 * _SPARE and problem.l1_ratio > 0:
            self._screen = Screen(problem.X, problem.standard, problem.rows.weight, problem.team)
            self._retired_entries += problem.entries
            # A feature may stay at zero while its gradient bound, times this, is at most λ.
            scale = 1.0 if problem.fixed_scale is None else problem.fixed_scale[features]
            self._reach = np.zeros(problem.X.shape[1])
            with np.errstate(divide="ignore"):
                self._reach[features] = 1 / (problem.factor[features] * problem.l1_ratio * scale)
            self._reach[problem.factor == 0] = 0
            self.solution(np.inf, 0.0, 0)
            priority = self._bounds()[0] * self._reach
            features = self._choose(priority, priority >= 0.9 * priority.max())
        self._restart(features)

    @property
    def batch_size(self) -> int:
        return 1 if self._screen is None else BATCH

    @property
    def passes(self) -> float:
        return (self._retired_entries + self._live_entries()) / max(self._problem.entries, 1)

    def solution(self, lam: float, kkt: float, steps: int) -> Solution:
        """Record the solver's current point, to be confirmed later."""
        newton, columns = self.newton, self.newton.columns
        if self._screen is not None:
            self._rows.append(
                (columns.row_line(RESIDUAL).copy(), columns.row_line(CURVATURE).copy())
            )
        return Solution(lam, columns.features, newton.point[COEF].copy(), newton.loss, kkt, steps)

    def confirm(self, batch: list[Solution], is_last: bool) -> list[Solution]:
        """Return the leading solutions that hold for all features, and prepare for what follows."""
        if self._screen is None:
            return batch
        lambdas = np.array([solution.lam for solution in batch])
        bounds = self._bounds()
        reach = self._reach.copy()
        reach[self.newton.columns.features] = 0
        violated = bounds * reach > lambdas[:, None]
        failed = violated.any(axis=1)
        confirmed = batch[: failed.argmax()] if failed.any() else batch
        if not is_last or failed.any():
            self._accepted = (self._accepted + confirmed)[-PATH_MEMORY:]
            back = max(len(batch) - 5, 0)
            now, then = bounds[-1] / lambdas[-1], bounds[back] / lambdas[back]
            ahead = max(_AHEAD - (len(batch) - len(confirmed)), 0) / 4
            priority = (now + np.maximum(now - then, 0) * ahead) * self._reach
            needed = violated.any(axis=0)
            for solution in batch:
                needed[solution.features[solution.coefs[1:] != 0]] = True
            if not confirmed:  # so that failure cannot repeat for ever
                needed[self.newton.columns.features] = True
            self._restart(self._choose(priority, needed))
        return confirmed

    def _bounds(self) -> Floats:
        assert self._screen is not None
        residuals, curvatures = (np.array(line) for line in zip(*self._rows, strict=True))
        self._rows.clear()
        self._retired_entries += self._problem.entries
        return self._screen.gradient_bounds(
            residuals, curvatures, self._problem.fixed_scale is None
        )

    def _choose(self, priority: Floats, needed: np.ndarray) -> Indices:
        problem = self._problem
        for solution in self._accepted:
            needed[solution.features[solution.coefs[1:] != 0]] = True
        needed |= problem.factor == 0
        usable = problem.usable
        size = int(_GROWTH * np.count_nonzero(needed[usable])) + _SPARE
        if 2 * size > len(usable):
            self._screen = None
            return usable
        priority = np.where(needed, np.inf, priority)[usable]
        return usable[np.sort(np.argpartition(priority, -size)[-size:])]

    def _live_entries(self) -> float:
        newton = self.newton
        return newton.evaluations * newton.columns.entries + newton.subproblem.entries_read

    def _restart(self, features: Indices) -> None:
        """Move to a new working set, and retrace the latest solutions on it."""
        self._retired_entries += self._live_entries()
        del self.newton  # free its copy of the columns before the next is made
        for count, solution in enumerate(self._accepted):
            coefs = np.zeros(self._problem.X.shape[1])
            coefs[solution.features] = solution.coefs[1:]
            if count == 0:
                self.newton = self._problem.newton(features, solution.coefs[0], coefs)
                self._retired_entries += self.newton.columns.entries
            else:
                self.newton.move_to(np.append(solution.coefs[0], coefs[features]))
            if solution.steps:
                self.newton.remember(solution.lam)
