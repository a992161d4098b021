"""The outer loop: from the null model down the grid of λ, a batch at a time."""

import math
from functools import partial
from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.point import Point
from irl.solver.middle.rescue import rescue
from irl.solver.middle.state import Batch
from irl.solver.middle.stepper import Stepper
from irl.solver.screening.bounds import BATCH
from irl.solver.screening.panels import Panels
from irl.solver.standardised import Models, Standardised
from irl.solver.working_set import WorkingSet

_NULL_TOL, _NULL_STEPS = 1e-13, 60  # λ_max rests on the null model, so it is solved to rounding
_NO_SIGNAL = 1e-11  # a gradient this small, against the size of its terms, is rounding
_FARTHER = 1.5  # than the null model's tolerance took a runaway coefficient, to put it past doubt
LEAST_L1_RATIO = 1e-3  # ridge has no λ_max; its grid starts where this ratio's would
# A wider gap in log λ is bridged by stones: more of them cost steps, and fewer may leave the path.
WIDEST_GAP, _MOST_STONES, _STONE_TOL = math.log(1.4), 40, 1e-2
# On small wide data a step costs far less than the rescues that long or rough ones lead to.
_WIDEST_CHEAP_GAP = math.log(1.12)
# Without screening a longer batch saves Python's time, but takes room and delays Ctrl-C.
_LONGEST_BATCH, _BATCH_ENTRIES = 128, 20_000
_FINEST_UNIT = 1e-4  # of the strongest pull: where a grid would end if all factors were equal


class PathSolver:
    enough = -math.inf  # a loss at which the path ends early

    def __init__(self, problem: Standardised, shared: Panels | None) -> None:
        self._problem, size = problem, problem.gradient_size()
        null, places = _null_model(problem, size)
        self.null_loss, least_pull = float(null.progress.loss), size / float(null.point.scale[0])
        self.working_set = WorkingSet(problem, null, places, shared)

        point, factor = self.working_set.stepper.point, problem.factor[self.working_set.places]
        pull = self.working_set.stepper.penalty.pulls(point.gradient, point.scale) * (factor > 0)
        pull /= max(problem.inputs.l1_ratio, LEAST_L1_RATIO)
        self.lambda_max = float(np.max(pull / factor, where=factor > 0, initial=0))
        self.strongest = float(pull.max())  # λ_max, were every penalty factor 1
        if np.abs(point.gradient * (factor > 0)).max() <= _NO_SIGNAL * size:
            self.lambda_max = self.strongest = least_pull  # any grid gives the null model

    def plan(self, lambdas: Floats, tol: float, max_steps: int) -> None:
        """Set the λ values to solve."""
        widest, problem = WIDEST_GAP, self._problem
        if self.working_set.stepper.is_compiled and len(problem.inputs.kept) < problem.p:
            widest, tol = _WIDEST_CHEAP_GAP, min(tol, _STONE_TOL)
        self._lambdas, self._is_wanted = _with_stepping_stones(lambdas, self.lambda_max, widest)
        self._tols = self._tolerances(self._lambdas, tol)
        self._tols[~self._is_wanted] *= max(_STONE_TOL / tol, 1)
        self._loss, self._kkt, self._steps = np.empty((3, len(self._lambdas)))
        self._max_steps, self._done = max_steps, 0
        self._rescue, self.is_finished = partial(rescue, tol=tol), False

    def next_batch(self, wanted: int) -> Models:
        """Solve some more λ values on the working set, and keep those that hold outside it too."""
        working_set, start = self.working_set, self._done
        working_set.prepare()
        stepper, screen = working_set.stepper, working_set.screen
        # One pass of screening checks a whole batch, however little of it was wanted.
        longest = min(max(_BATCH_ENTRIES // len(working_set.places), BATCH), _LONGEST_BATCH)
        span = slice(start, start + (BATCH if screen else min(wanted, longest)))
        lambdas, figures = (
            self._lambdas[span],
            (self._loss[span], self._kkt[span], self._steps[span]),
        )
        coefs = np.empty((len(lambdas), len(working_set.places)))
        batch = Batch(lambdas, self._tols[span], self.enough, *figures, coefs)
        found = stepper.solve_batch(batch, screen, self._max_steps, self._rescue)
        confirmed = working_set.confirm(batch, found)

        self._done, is_wanted = start + confirmed, self._is_wanted[start : start + confirmed]
        is_enough = confirmed > 0 and is_wanted[-1] and batch.loss[confirmed - 1] <= self.enough
        self.is_finished = bool(is_enough) or self._done == len(self._lambdas)
        coefs = coefs[:confirmed][is_wanted]
        return self._problem.in_own_units(stepper.columns.features, coefs)

    def certificates(self) -> Floats:
        """Those of the wanted λ values so far."""
        return np.asarray(self._kkt[: self._done][self._is_wanted[: self._done]])

    def figures(self) -> tuple[Floats, Floats, Floats]:
        """The loss, certificate and steps so far. A stone's steps count toward the next λ."""
        points = np.flatnonzero(self._is_wanted[: self._done])
        steps = self._steps[: self._done].cumsum()[points]
        steps[1:] -= steps[:-1].copy()
        return self._loss[points], self.certificates(), steps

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


def _null_model(problem: Standardised, size: float) -> tuple[Stepper, Indices]:
    """The intercept and the unpenalised features."""
    null, places = _solve_unpenalised(problem, problem.null_coefs(), size)
    # An unpenalised feature whose rows all have one extreme outcome has no finite coefficient.
    # Left free it would follow rounding errors, so it is held where its rows no longer count.
    if len(places) > 1 and (is_lost := _runs_away(null.point)).any():
        coefs, limits = problem.null_coefs(), (null.penalty.lower, null.penalty.upper)
        coefs[places[is_lost]] = np.clip(_FARTHER * null.point.coefs, *limits)[is_lost]
        problem.hold(places[is_lost], coefs[places[is_lost]])
        coefs[0] -= null.point.centre @ coefs[places] * (problem.predictors == 1)
        return _solve_unpenalised(problem, coefs, size)
    return null, places


def _solve_unpenalised(
    problem: Standardised, start: Floats, size: float
) -> tuple[Stepper, Indices]:
    null, places = problem.stepper(problem.unpenalised, is_null=True)
    null.move_to(start[places])
    if len(places) == 1 and abs(null.point.gradient[0]) <= _NULL_TOL * size:
        return null, places
    # The size of a gradient's terms stands in for λ until there is one.
    batch = Batch.of(size / null.point.scale[:1], np.empty((1, len(places))), _NULL_TOL)
    null.solve_batch(batch, None, _NULL_STEPS, partial(rescue, tol=_NULL_TOL))
    return null, places


def _runs_away(point: Point) -> Any:
    """The coefficients whose rows have lost their curvature, and whose steps do not shrink."""
    step = np.abs(point.gradient) / point.spread**2
    return (point.spread < 1e-4 * point.spread[0]) & (step > 1e-3 * np.abs(point.coefs))


def _with_stepping_stones(lambdas: Floats, lambda_max: float, widest: float) -> tuple[Floats, Any]:
    """Bridge wide gaps with unreported λ values: IRL's fixed point is the one the path leads to."""
    previous = np.minimum(np.concatenate(([lambda_max], lambdas[:-1])), lambda_max)
    gaps = np.log(previous) - np.log(lambdas)
    if not (gaps > widest).any():
        return lambdas, np.ones(len(lambdas), dtype=bool)
    strides = 1 + (gaps / widest).clip(0, _MOST_STONES).astype(int)
    to_come = strides.cumsum().repeat(strides) - 1 - np.arange(strides.sum())
    rise = to_come * (gaps / strides).repeat(strides)
    return lambdas.repeat(strides) * np.exp(rise), to_come == 0
