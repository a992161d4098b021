"""From the null model down the grid of λ."""

import math
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats
from irl.solver.middle.rescue import rescue
from irl.solver.middle.state import Batch
from irl.solver.outer.lane import Lane
from irl.solver.outer.null import null_model
from irl.solver.outer.working_set import WorkingSet
from irl.solver.standardised import Models, Standardised

_NO_SIGNAL = 1e-11  # a gradient this small, against the size of its terms, is rounding
LEAST_L1_RATIO = 1e-3  # ridge has no λ_max; its grid starts where this ratio's would
# A wider gap in log λ is bridged by stones: more of them cost steps, and fewer may leave the path.
WIDEST_GAP, _MOST_STONES, _STONE_TOL = math.log(1.4), 40, 1e-2
# On small wide data a step costs far less than the rescues that long or rough ones lead to.
_WIDEST_CHEAP_GAP = math.log(1.12)
_FINEST_UNIT = 1e-4  # of the strongest pull: where a grid would end if all factors were equal


class PathSolver:
    def __init__(self, problem: Standardised, working_set: WorkingSet | Lane) -> None:
        self._problem, self.working_set, size = problem, working_set, problem.gradient_size()
        null = null_model(problem, size)
        self.null_loss, least_pull = float(null.loss), size / float(null.scale)
        gradient, pull, factor = working_set.start(null)
        pull *= factor > 0
        pull /= max(problem.inputs.l1_ratio, LEAST_L1_RATIO)
        self.lambda_max = float((pull / np.where(factor > 0, factor, 1)).max(initial=0))
        self.strongest = float(pull.max(initial=0))  # λ_max, were every penalty factor 1
        if np.abs(gradient * (factor > 0)).max(initial=0) <= _NO_SIGNAL * size:
            self.lambda_max = self.strongest = least_pull  # any grid gives the null model
        self._latest = self.lambda_max  # the λ that the working set has come to
        self._steps_are_cheap = working_set.is_compiled and len(problem.inputs.kept) < problem.p

    def plan(self, lambdas: Floats, tol: float, max_steps: int) -> None:
        """Set the λ values to solve."""
        widest = WIDEST_GAP
        if self._steps_are_cheap:
            widest, tol = _WIDEST_CHEAP_GAP, min(tol, _STONE_TOL)
        lambdas, self._is_wanted = _with_stepping_stones(lambdas, self._latest, widest)
        self._plan = Batch.of(np.ascontiguousarray(lambdas), np.empty((0, 0)))
        self._plan.tols[:] = self._tolerances(lambdas, tol)
        self._plan.tols[~self._is_wanted] *= max(_STONE_TOL / tol, 1)
        self._ends = self._is_wanted.nonzero()[0] + 1
        self._done, self.is_finished, self._limits = 0, False, (max_steps, partial(rescue, tol=tol))
        self.working_set.follow(self._plan, *self._limits)

    def end_at(self, loss: float) -> None:
        """Let the path end early, at the first point with no more than this loss."""
        self._plan = self._plan._replace(enough=loss)
        self.working_set.follow(self._plan, *self._limits)

    def branch(self) -> "PathSolver":
        """Another that goes on from here, once it has a plan of its own."""
        other = copy(self)
        other.working_set = self.working_set.branch()
        return other

    def next_points(self, stop: int) -> Models:
        """Solve some more λ values, toward the wanted one before index `stop`."""
        plan, start = self._plan, self._done
        stop = int(self._ends[min(stop, len(self._ends)) - 1])
        features, coefs = self.working_set.solve(start, stop)
        self._done = done = start + len(coefs)
        if done > start:
            is_enough = self._is_wanted[done - 1] and plan.loss[done - 1] <= plan.enough
            self.is_finished = bool(is_enough) or done == len(plan.lambdas)
            self._latest = min(self.lambda_max, float(plan.lambdas[done - 1]))
        return self._problem.in_own_units(features, coefs[self._is_wanted[start:done]])

    def certificates(self) -> Floats:
        """Those of the wanted λ values so far."""
        return np.asarray(self._plan.kkt[: self._done][self._is_wanted[: self._done]])

    def figures(self) -> tuple[Floats, Floats, Floats]:
        """The loss, certificate and steps so far. A stone's steps count toward the next λ."""
        points = self._is_wanted[: self._done].nonzero()[0]
        steps = self._plan.steps[: self._done].cumsum()[points]
        steps[1:] -= steps[:-1].copy()
        return self._plan.loss[points], self.certificates(), steps

    def _tolerances(self, lambdas: Floats, tol: float) -> Floats:
        """Tighter than `tol` where the features that can enter all have small penalty factors.

        The certificate is in units of λ, and says little of a threshold λ f that is far smaller.
        """
        factors = self._problem.factor[1:]
        if factors.min() >= 1:
            return np.full(len(lambdas), tol)
        factors, within = np.append(0, np.sort(factors)), self.strongest / lambdas
        largest = factors[factors.searchsorted(within * (1 + 1e-9), side="right") - 1]
        return np.asarray(tol * np.clip(largest, np.minimum(_FINEST_UNIT * within, 1), 1))


def _with_stepping_stones(lambdas: Floats, start: float, widest: float) -> tuple[Floats, Any]:
    """Bridge wide gaps with unreported λ values: IRL's fixed point is the one the path leads to."""
    previous = np.minimum(np.concatenate(([start], lambdas[:-1])), start)
    gaps = np.log(previous) - np.log(lambdas)
    if not (gaps > widest).any():
        return lambdas, np.ones(len(lambdas), dtype=bool)
    strides = 1 + (gaps / widest).clip(0, _MOST_STONES).astype(int)
    to_come = strides.cumsum().repeat(strides) - 1 - np.arange(strides.sum())
    rise = to_come * (gaps / strides).repeat(strides)
    return lambdas.repeat(strides) * np.exp(rise), to_come == 0
