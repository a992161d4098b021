"""The outer loop: from the null model down the grid of λ."""

import math
from collections.abc import Iterator

import numpy as np

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.point import GRADIENT, LASSO, RIDGE
from irl.solver.rescue import rescue
from irl.solver.standardised import Problem
from irl.solver.working_set import Solution, WorkingSet

_NULL_TOL, _NULL_STEPS = 1e-13, 60
_NO_SIGNAL = 1e-11  # a gradient this small, against the size of its terms, is rounding
_LEAST_L1_RATIO = 1e-3  # ridge has no λ_max; its grid starts where this ratio's would
_WIDEST_GAP = math.log(1.4)
_MOST_STONES = 40
_STONE_TOL = 1e-2


class PathSolver:
    def __init__(self, problem: Problem) -> None:
        rows = problem.rows
        unpenalised = problem.usable[problem.factor[problem.usable] == 0]
        intercept = rows.family.null_intercept(*rows[1:])
        null = problem.newton(unpenalised, intercept, np.zeros(problem.X.shape[1]))
        # The size of a gradient's terms stands in for λ until there is one.
        size = math.sqrt(rows.weight @ rows.response**2) or 1.0
        natural_lambda = size / null.scale_at(null.point)[0]
        null.solve(natural_lambda, _NULL_TOL, _NULL_STEPS, rescue)
        self.null_loss = null.loss
        self.working_set = WorkingSet(problem, null)

        newton = self.working_set.newton
        factor = newton.penalty[LASSO] + newton.penalty[RIDGE]
        penalised = factor > 0
        gradient = np.abs(newton.point[GRADIENT, penalised])
        pull = gradient / (newton.scale_at(newton.point) * factor)[penalised]
        self.lambda_max = float(pull.max(initial=0)) / max(problem.l1_ratio, _LEAST_L1_RATIO)
        if gradient.max(initial=0) <= _NO_SIGNAL * size:
            self.lambda_max = natural_lambda  # every λ gives the null model, so any grid will do

    def solve(self, lambdas: Floats, tol: float, max_steps: int) -> Iterator[Solution]:
        """Yield the solution at each of `lambdas` in turn."""
        plan = _with_stepping_stones(lambdas, self.lambda_max)
        working_set, done, steps = self.working_set, 0, 0
        while done < len(plan):
            batch = []
            for lam, wanted in plan[done : done + working_set.batch_size]:
                working_set.newton.solve(
                    lam, tol if wanted else max(tol, _STONE_TOL), max_steps, rescue
                )
                batch.append(working_set.solution(lam))
            for solution in working_set.confirm(batch, done + len(batch) == len(plan)):
                steps += solution.steps
                if plan[done][1]:
                    yield solution if steps == solution.steps else solution._replace(steps=steps)
                    steps = 0
                done += 1


def _with_stepping_stones(lambdas: Floats, lambda_max: float) -> list[tuple[float, bool]]:
    """Bridge wide gaps with unreported λ values: IRL's fixed point is the one the path leads to."""
    plan, previous = [], lambda_max
    for lam in lambdas.tolist():
        gap = math.log(previous) - math.log(lam)
        if gap > _WIDEST_GAP:
            count = min(int(gap / _WIDEST_GAP), _MOST_STONES)
            plan += [
                (stone, False) for stone in np.geomspace(previous, lam, count + 2)[1:-1].tolist()
            ]
        plan.append((lam, True))
        previous = min(lam, lambda_max)
    return plan
