"""The outer loop: from the null model down the grid of λ, a batch at a time."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.point import CENTRE, COEF, GRADIENT, LASSO, LOWER, RIDGE, SPREAD
from irl.solver.compiled.state import FOUND_COEFS, FOUND_LOSS, FOUND_STEPS, LOSS
from irl.solver.designs.screening import BATCH, NO_RECORDING, Panels
from irl.solver.rescue import rescue
from irl.solver.standardised import Models, Problem
from irl.solver.stepper import Stepper
from irl.solver.working_set import WorkingSet

_NULL_TOL, _NULL_STEPS = 1e-13, 60
_NO_SIGNAL = 1e-11  # a gradient this small, against the size of its terms, is rounding
_FARTHER = 1.5  # than the null model's tolerance took a runaway coefficient
LEAST_L1_RATIO = 1e-3  # ridge has no λ_max; its grid starts where this ratio's would
_WIDEST_GAP = math.log(1.4)
_MOST_STONES = 40
_STONE_TOL = 1e-2
_FINEST_UNIT = 1e-4  # of the strongest pull: where a grid would end if all factors were equal


class Batch(NamedTuple):
    models: Models
    figures: Floats  # the leading columns of `found`, a line for each point


class PathSolver:
    def __init__(self, problem: Problem, shared: Panels | None) -> None:
        self._problem, size = problem, problem.gradient_size()
        null, places = _null_model(problem, problem.null_coefs(), size)
        # An unpenalised feature whose rows all have one extreme outcome has no finite coefficient.
        # Left free it would follow rounding errors, so it is held where its rows no longer count.
        if len(places) > 1 and (is_lost := _runs_away(null.point)).any():
            coefs, limits = problem.null_coefs(), null.state.penalty[LOWER:]
            coefs[places[is_lost]] = np.clip(_FARTHER * null.point[COEF], *limits)[is_lost]
            problem.hold(places[is_lost], coefs[places[is_lost]])
            coefs[0] -= null.point[CENTRE] @ coefs[places] * (problem.predictors == 1)
            null, places = _null_model(problem, coefs, size)
        self.null_loss = float(null.status[LOSS])
        self.working_set = WorkingSet(problem, null, places, shared)

        stepper, l1_ratio = self.working_set.stepper, max(problem.l1_ratio, LEAST_L1_RATIO)
        factor = stepper.state.penalty[LASSO] + stepper.state.penalty[RIDGE]
        gradient = np.abs(stepper.point[GRADIENT]) * (factor > 0)
        pull = gradient / stepper.scale / l1_ratio
        self.lambda_max = float(np.max(pull / factor, where=factor > 0, initial=0))
        self.strongest = float(pull.max())  # λ_max, were every penalty factor 1
        if gradient.max() <= _NO_SIGNAL * size:  # every λ gives the null model, so any grid will do
            self.lambda_max = self.strongest = size / float(null.scale[0])

    def plan(self, lambdas: Floats, tol: float, max_steps: int, enough: float) -> None:
        """Set the λ values to solve. They end early once the loss is down to `enough`."""
        stones, self._is_wanted = _with_stepping_stones(lambdas, self.lambda_max)
        self._plan = np.empty((len(stones), 2))
        self._plan[:, 0], self._plan[:, 1] = stones, self._tolerances(stones, tol)
        self._has_stones = len(stones) > len(lambdas)
        if self._has_stones:
            self._plan[~self._is_wanted, 1] *= max(_STONE_TOL / tol, 1)
        self._max_steps, self._enough, self._done, self._owed_steps = max_steps, enough, 0, 0.0
        self._rescue, self.is_finished = partial(rescue, tol=tol), False

    def next_batch(self, wanted: int) -> Batch:
        """Solve some more λ values: `wanted`, or a whole batch if one pass will check it anyway."""
        working_set, start = self.working_set, self._done
        working_set.prepare()
        count = BATCH if working_set.is_screened else min(wanted, BATCH)
        plan, stepper = self._plan[start : start + count], working_set.stepper
        found = stepper.solve_batch(
            plan, working_set.recording, self._max_steps, self._enough, self._rescue
        )
        found = found[: working_set.confirm(plan, found)]
        self._done += len(found)
        is_enough = len(found) and found[-1, FOUND_LOSS] <= self._enough
        is_wanted = self._is_wanted[start : self._done]
        self.is_finished = self._done == len(self._plan) or bool(is_enough and is_wanted[-1])
        if self._has_stones:  # a stone's steps count toward the next λ
            total = np.append(0, self._owed_steps + found[:, FOUND_STEPS].cumsum())
            self._owed_steps = total[-1] if len(found) else self._owed_steps
            found = found[is_wanted]
            found[:, FOUND_STEPS] = np.diff(total[np.append(True, is_wanted)])
            self._owed_steps -= found[:, FOUND_STEPS].sum()
        if self.is_finished:
            working_set.close()
        models = self._problem.in_own_units(stepper.columns.features, found)
        return Batch(models, found[:, :FOUND_COEFS].copy())

    def _tolerances(self, lambdas: Floats, tol: float) -> Floats | float:
        """Tighter than `tol` where the features that can enter all have small penalty factors.

        The certificate is in units of λ, and says little of a threshold λ f that is far smaller.
        """
        factors = self._problem.factor[1:]
        if factors.min() >= 1:
            return tol
        factors, within = np.append(0, np.sort(factors)), self.strongest / lambdas
        largest = factors[factors.searchsorted(within * (1 + 1e-9), side="right") - 1]
        return np.asarray(tol * np.clip(largest, np.minimum(_FINEST_UNIT * within, 1), 1))


def _null_model(problem: Problem, start: Floats, size: float) -> tuple[Stepper, Indices]:
    null, places = problem.stepper(problem.unpenalised)
    null.move_to(start[places])
    # The size of a gradient's terms stands in for λ until there is one.
    plan = np.array([[size / null.scale[0], _NULL_TOL]])
    null.solve_batch(plan, NO_RECORDING, _NULL_STEPS, -math.inf, partial(rescue, tol=_NULL_TOL))
    return null, places


def _runs_away(point: Floats) -> Any:
    """The coefficients whose rows have lost their curvature, and whose steps do not shrink."""
    step = np.abs(point[GRADIENT]) / point[SPREAD] ** 2
    return (point[SPREAD] < 1e-4 * point[SPREAD, 0]) & (step > 1e-3 * np.abs(point[COEF]))


def _with_stepping_stones(lambdas: Floats, lambda_max: float) -> tuple[Floats, Any]:
    """Bridge wide gaps with unreported λ values: IRL's fixed point is the one the path leads to."""
    previous = np.minimum(np.concatenate(([lambda_max], lambdas[:-1])), lambda_max)
    gaps = np.log(previous) - np.log(lambdas)
    plan, is_wanted = lambdas, np.ones(len(lambdas), dtype=bool)
    for k in (gaps > _WIDEST_GAP).nonzero()[0][::-1].tolist():
        count = min(int(gaps[k] / _WIDEST_GAP), _MOST_STONES)
        plan = np.insert(plan, k, np.geomspace(previous[k], lambdas[k], count + 2)[1:-1])
        is_wanted = np.insert(is_wanted, k, [False] * count)
    return plan, is_wanted
