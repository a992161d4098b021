"""How much of the grid must be fitted, if the best λ is not to be missed.

A held-out curve can rise and then fall much further, so its shape so far is no reason to stop. Once
it has turned, the folds *survey* the rest of the grid: roughly, and in long strides.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from irl.estimators.validation.curve import Curve
from irl.estimators.validation.fold import MOST_ENTRIES_HELD, MOST_KEPT, Fold
from irl.problem.families import Floats
from irl.solver.outer.path import WIDEST_GAP
from irl.solver.walk import Walk

_TOL = 0.1  # about as if λ were that far off, which is small beside a stride
_MOST_STEPS = 60  # at one λ; a survey that needs more is given up
_LEAST_STRIDE = 3  # values of the grid; a stride costs about as much as one and a half of them
_LEAST_SAVING = 0.25  # of the grid
# Values of λ, in a grid of 100, between two looks at the curve. A look is dear if the fits are
# tiny or dense, or so large that each fold must make its copy of X again.
_STRETCH, _LONG_STRETCH, _TINY = 8, 32, 100_000
_MARGIN = 2.0  # standard errors of the curve's rise, in case a few rows are all that raised it


class Survey:
    def __init__(self, whole: Walk, folds: list[Fold], run: Callable[..., Any]) -> None:
        """`run` maps a function over the folds."""
        self._whole, self._folds, self._run = whole, folds, run
        # The most values of the grid that one step of a path can span.
        self._stride = int(WIDEST_GAP / -np.diff(np.log(whole.lambdas)).min(initial=-1e-9))
        entries = whole.problem.entries
        stretch = _STRETCH if entries < MOST_ENTRIES_HELD else 2 * _STRETCH
        stretch = _LONG_STRETCH if whole.problem.is_dense or entries < _TINY else stretch
        self._stretch = stretch * max(len(whole.lambdas) // 100, 1)

    def looks(self) -> range:
        """The lengths at which to ask whether the curve has turned."""
        n, p = len(self._whole.inputs.kept), self._whole.problem.p
        # Fitting p columns to noise costs about p / n, and a standard error is about 1 / √n.
        may_turn = p >= math.sqrt(n) and 1 < len(self._folds) <= MOST_KEPT
        last = (1 - _LEAST_SAVING) * len(self._whole.lambdas)
        last *= may_turn and self._stride >= _LEAST_STRIDE
        return range(self._stretch, int(last), self._stretch)

    def needed(self, curve: Curve) -> int:
        """How many values of λ are not ruled out, given the curve so far."""
        lambdas, done, stride = self._whole.lambdas, len(curve.loss), self._stride
        points = np.append(np.arange(done - 1 + stride, len(lambdas) - 1, stride), len(lambdas) - 1)
        tol = max(_TOL, self._whole.settings.tol)
        step, limits = max(self._stretch // stride, 1), {"tol": tol, "max_iter": _MOST_STEPS}
        walks = [fold.walk(done).branch(**limits).along(lambdas[points]) for fold in self._folds]
        gain = self._gain_past(done, lambdas[points[:step]], limits)
        scores = curve.scores[:, [max(done - 1 - stride, 0), done - 1]]
        for start in range(0, len(points), step):
            stop = min(start + step, len(points))
            found = self._run(_scores, self._folds, walks, [(start, stop)] * len(walks))
            scores = np.hstack([scores, list(found)])
            left = float(np.mean([walk.deviances()[stop - 1] for walk in walks]))
            if self._rules_out_the_rest(curve, scores[:, -1], min(gain, left)):
                break
        hopeful = np.flatnonzero(~curve.beats(Curve(scores, curve.shares).floors()[1:]))
        return int(points[hopeful[-1]]) + 1 if len(hopeful) else done

    def _rules_out_the_rest(self, curve: Curve, scores: Floats, gain: float) -> bool:
        """No λ past these scores' predicts new rows better by more than the `gain` on old ones."""
        if self._whole.inputs.rows.family.is_survival:  # its deviance is no mean over rows
            return False
        rise = Curve((scores - curve.scores[:, curve.best])[:, None], curve.shares)
        return bool(curve.beats(curve.shares @ scores - gain - _MARGIN * rise.standard_error[0]))

    def _gain_past(self, done: int, lambdas: Floats, limits: dict[str, Any]) -> float:
        """How far the training deviance could fall past the last of these λ values."""
        whole = self._whole
        if len(whole.inputs.kept) <= whole.problem.p:  # to nearly 0
            return math.inf
        whole.advance(done)
        rest = whole.branch(**limits).along(lambdas)
        rest.advance()
        return 2 * rest.decrement()  # a level with no events gains twice what that says


def _scores(fold: Fold, walk: Walk, span: tuple[int, int]) -> Floats:
    """NaN, which rules nothing out, from a fit that has missed its tolerance."""
    walk.advance(span[1])
    walk.release(above=MOST_ENTRIES_HELD)
    scores = fold.score(walk, *span)
    return scores * np.nan if walk.misses(span[1]) else scores
