"""The middle loop on one working set, whichever way it runs."""

from collections.abc import Callable
from functools import partial

import numpy as np

from irl.solver import compact, newton
from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.point import COEF, FIXED_SCALE, SPREAD, certify
from irl.solver.compiled.state import (
    EVALUATIONS,
    KKT,
    LOSS,
    N_RECENT,
    SLOT,
    STEP_MEMORY,
    STEPS,
    new_state,
    remember,
)
from irl.solver.designs.columns import Columns
from irl.solver.designs.dense import DenseColumns
from irl.solver.designs.screening import NO_RECORDING, Recording, record
from irl.solver.inner.subproblem import Subproblem

# What is found at each λ; its coefficients follow these.
FOUND_LOSS, FOUND_KKT, FOUND_STEPS, FOUND_COEFS = range(4)


class Stepper:
    def __init__(self, columns: Columns, penalty: Floats, fixed_scale: Floats | None) -> None:
        """`fixed_scale` is None for IRL."""
        self.columns, self.state = columns, new_state(penalty, fixed_scale)
        self.status, self.lam, self.tol, self.max_steps = self.state.status, 1.0, 0.0, 0
        self._subproblem = Subproblem(columns, self.state.is_irl)
        self._compact = None
        self._evaluate: Callable[[Floats], float] = columns.evaluate
        entries, width = compact.LARGEST
        is_small = (
            columns.padded_rows * max(len(columns.features), 25) <= entries
            and len(columns.features) <= width
        )
        if is_small and isinstance(columns, DenseColumns):
            self._compact = compact.compact(columns)
            self._evaluate = partial(compact.evaluate, self._compact)

    @property
    def point(self) -> Floats:
        point: Floats = self.state.points[int(self.status[SLOT])]
        return point

    @property
    def scale(self) -> Floats:
        scale: Floats = self.point[SPREAD if self.state.is_irl else FIXED_SCALE]
        return scale

    @property
    def entries_read(self) -> float:
        evaluated = self.status[EVALUATIONS] * self.columns.entries
        return float(evaluated + self._subproblem.entries_read)

    def solve_batch(
        self,
        plan: Floats,
        found: Floats,
        recording: Recording,
        max_steps: int,
        enough: float,
        rescue: Callable[["Stepper", Floats], None],
    ) -> int:
        """Solve each (λ, tol) of `plan` until the loss is down to `enough`; return how many.

        Each gets a line of `found`, and its residuals go to `recording`.
        """
        k, status, self.max_steps = 0, self.status, max_steps
        start = self.point[COEF].copy()
        while k < len(plan) and (k == 0 or found[k - 1, FOUND_LOSS] > enough):
            if self._compact is not None:
                arguments = self._compact, self.state, recording, plan, found
                k = compact.solve_batch(*arguments, k, max_steps, enough, 0, 1)
                if k == len(plan) or (k and found[k - 1, FOUND_LOSS] <= enough):
                    break
            self.lam, self.tol = plan[k].tolist()
            if self._compact is None:
                self.run(0, 1)
            if self.unfinished():
                rescue(self, found[k - 1, FOUND_COEFS:] if k else start)
            if status[STEPS]:
                self.remember(self.lam)
            found[k, :FOUND_COEFS] = status[LOSS], status[KKT], status[STEPS]
            found[k, FOUND_COEFS:] = self.point[COEF]
            if len(recording.weight):
                for group, (residual, curvature) in enumerate(self.columns.row_terms()):
                    record(recording, group, k, residual, curvature, self.lam)
            k += 1
        return k

    def run(self, first_round: int, last_round: int) -> None:
        """These rounds of the middle loop. A compact one starts its own, in `solve_batch`."""
        if self._compact is not None:
            plan = np.array([[self.lam, self.tol]])
            arguments = self._compact, self.state, NO_RECORDING, plan, plan
            compact.solve_batch(*arguments, 0, self.max_steps, 0.0, first_round, last_round)
            return
        engine = Subproblem.evaluate, Subproblem.minimise, self._subproblem, self.state
        newton.solve(*engine, self.lam, self.tol, self.max_steps, first_round, last_round)

    def move_to(self, coefs: Floats) -> None:
        status = self.status
        status[SLOT] = (status[SLOT] + 1) % STEP_MEMORY
        status[N_RECENT] = min(status[N_RECENT] + 1, STEP_MEMORY)
        status[EVALUATIONS] += 1
        point = self.point
        point[COEF] = coefs
        status[LOSS] = self._evaluate(point)
        if self.tol:
            status[KKT] = certify(point, self.scale, self.state.penalty, self.lam)

    def remember(self, lam: float) -> None:
        remember(self.state.points, self.status, lam)

    def unfinished(self) -> bool:
        return bool(self.status[KKT] > self.tol and self.status[STEPS] < self.max_steps)
