"""The middle loop on one working set, whichever way it runs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from irl.solver import compact, newton
from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.point import COEF, FIXED_SCALE, SPREAD, certify
from irl.solver.compiled.state import EVALUATIONS, FOUND_COEFS, KKT, SLOT, STEPS, new_state
from irl.solver.designs.columns import Columns
from irl.solver.designs.dense import DenseColumns
from irl.solver.designs.screening import NO_RECORDING, Recording, record
from irl.solver.inner.subproblem import Subproblem

_NO_LAMBDA = np.zeros(1)


def _record(engine: Subproblem, recording: Recording, k: int, lam: float) -> None:
    for predictor, terms in enumerate(engine.columns.row_terms() if len(recording.weight) else ()):
        record(recording, predictor, k, *terms, lam)


_Way = tuple[Callable[..., float], Callable[..., None], Callable[..., tuple[int, bool]]]
_COMPILED: _Way = compact.evaluate, compact.retrace, compact.solve_batch
_INTERPRETED: _Way = (
    Subproblem.evaluate,
    partial(newton.retrace, Subproblem.evaluate),
    partial(newton.solve_batch, newton.solve, Subproblem.evaluate, Subproblem.minimise, _record),
)


class Stepper:
    lam, tol, max_steps = 1.0, 0.0, 0  # of the λ that is being rescued
    is_repelled = False  # whether the latest one rescued was a fixed point that repels

    def __init__(self, columns: Columns, penalty: Floats, fixed_scale: Floats | None) -> None:
        """`fixed_scale` is None for IRL."""
        self.columns, self.state = columns, new_state(penalty, fixed_scale)
        self.status = self.state.status
        self._engine: Any
        if isinstance(columns, DenseColumns) and compact.suits(columns):
            self._engine, way = compact.compact(columns), _COMPILED
        else:
            self._engine, way = Subproblem(columns, self.state.is_irl), _INTERPRETED
        self._evaluate, self._retrace, self._solve_batch = way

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
        inner = self._engine.entries_read if isinstance(self._engine, Subproblem) else 0.0
        return float(self.status[EVALUATIONS]) * self.columns.entries + inner

    def solve_batch(
        self,
        plan: Floats,
        recording: Recording,
        max_steps: int,
        enough: float,
        rescue: Callable[["Stepper", Floats], None],
    ) -> Floats:
        """`newton.solve_batch`, with a rescue for each λ that it leaves open. Return `found`."""
        start = self.point[COEF].copy()
        found = np.empty((len(plan), FOUND_COEFS + len(start)))
        batch = self._engine, self.state, recording, plan, found
        k, is_open = self._solve_batch(*batch, 0, max_steps, enough, 0)
        while is_open:
            (self.lam, self.tol), self.max_steps = plan[k].tolist(), max_steps
            if self.unfinished():
                rescue(self, found[k - 1, FOUND_COEFS:] if k else start)
            k, is_open = self._solve_batch(*batch, k, max_steps, enough, newton.SETTLED)
        return found[:k]

    def run(self, round_: int) -> None:
        """One further round at the λ that is being rescued."""
        plan = np.array([[self.lam, self.tol]])
        batch = self._engine, self.state, NO_RECORDING, plan, plan
        self._solve_batch(*batch, 0, self.max_steps, 0.0, round_)

    def evaluate(self, point: Floats) -> float:
        self.status[EVALUATIONS] += 1
        return self._evaluate(self._engine, point)

    def retrace(self, solutions: Floats, lambdas: Floats) -> None:
        self._retrace(self._engine, self.state, solutions, lambdas)

    def move_to(self, coefs: Floats) -> None:
        self.retrace(coefs[None], _NO_LAMBDA)
        if self.tol:
            self.status[KKT] = certify(self.point, self.scale, self.state.penalty, self.lam)

    def unfinished(self) -> bool:
        return bool(self.status[KKT] > self.tol and self.status[STEPS] < self.max_steps)
