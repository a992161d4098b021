"""Python's handle on the middle loop for one working set, whichever way that loop runs."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, shared_record
from irl.solver.compiled.intrinsics import call
from irl.solver.compiled.jit import address_of, kernel, of_one_signature
from irl.solver.compiled.point import Point
from irl.solver.inner.group_subproblem import GroupSubproblem
from irl.solver.inner.subproblem import Subproblem
from irl.solver.matrices.columns import Columns
from irl.solver.middle import compact, newton
from irl.solver.middle.state import Batch, Progress, State, new_state
from irl.solver.penalties.lasso import Lasso
from irl.solver.screening.bounds import NO_RECORDING

SOLVE, _KEEP, _ROUND, RETRACE = range(4)
_NO_BATCH, _NO_LAMBDA = Batch.of(np.empty(0), np.empty((0, 0))), np.zeros(1)


def _perform(task: int, engine: Any, state: State, batch: Batch, recording: Any, k: int) -> float:
    """Everything that is asked of the loop has this one way in, so that it is compiled once."""
    if task == SOLVE:
        newton.solve_batch(engine, state, batch, recording)
    elif task == _KEEP:
        newton.keep_solution(engine, state, batch, recording)
    elif task == _ROUND:
        newton.relaxed_round(engine, state, k)
    else:
        newton.retrace(engine, state, batch.lambdas, batch.coefs)
    return 0.0


@of_one_signature
@kernel
def perform_at(
    address: int, task: int, engine: Any, state: State, batch: Batch, recording: Any, k: int
) -> None:
    """The compiled `_perform`, whose address is `Stepper.middle_loop`."""
    call(address, (task, engine, state, batch, recording, k))


class Stepper:
    is_repelled = False  # whether the latest λ that was rescued yielded to its first curve

    def __init__(self, columns: Columns, penalty: Any) -> None:
        self.columns, self.penalty = columns, penalty
        self.progress, record = shared_record(Progress)
        self.progress.lam, self.progress.power = 1.0, penalty.tuning.power
        # A short column's terms bend too much between two λ for the earlier points to help.
        self.progress.carried = 0 if columns.are_local else penalty.tuning.carried
        self.engine: Any = compact.engine_for(columns, penalty)
        self.is_compiled = self.engine is not None
        if not self.is_compiled:
            kind = Subproblem if isinstance(penalty, Lasso) else GroupSubproblem
            self.engine, record = kind(columns, penalty), self.progress
        self.state = new_state(record, penalty)

    @cached_property
    def middle_loop(self) -> int:
        """The address of the compiled `_perform`."""
        return address_of(
            _perform, lambda: (SOLVE, self.engine, self.state, _NO_BATCH, NO_RECORDING, 0)
        )

    @cached_property
    def _perform(self) -> Callable[..., Any]:
        return partial(perform_at, self.middle_loop) if self.is_compiled else _perform

    @property
    def point(self) -> Point:
        point: Point = self.penalty.point_in(self.state.recent[self.progress.newest])
        return point

    @property
    def is_unfinished(self) -> bool:
        return newton.is_unfinished(self.progress)

    @property
    def entries_read(self) -> float:
        inner = getattr(self.engine, "entries_read", 0.0)
        return float(self.progress.evaluations * self.columns.entries + inner)

    @property
    def entries_held(self) -> int:
        return int(self.columns.entries + getattr(self.engine, "entries_held", 0))

    def hold(self, engine: Any, state: State) -> None:
        """Take these in place of its own, which they were `narrowed` from."""
        self.engine, self.state, self.penalty = engine, state, state.penalty

    def solve_batch(self, batch: Batch, screen: Any, rescue: Callable[..., None]) -> int:
        """Fill in the batch, with a rescue for each λ that needs one. Count the points found."""
        progress, start, recording = self.progress, self.state.trial.copy(), screen
        if self.is_compiled:
            self.engine = self.engine.with_inner_loop()
            recording = screen.recordings[0] if screen else NO_RECORDING
        progress.done, progress.wanted = 0, len(batch.lambdas)
        while True:
            self._perform(SOLVE, self.engine, self.state, batch, recording, 0)
            if progress.done == progress.wanted:
                return progress.done
            self.keep_rescued(batch, recording, start, rescue)

    def keep_rescued(
        self, batch: Batch, recording: Any, start: Floats, rescue: Callable[..., None]
    ) -> None:
        """Finish the λ at which the batch has stalled. `start` is the solution before the batch."""
        rescue(self, batch.coefs[self.progress.done - 1] if self.progress.done else start)
        self._perform(_KEEP, self.engine, self.state, batch, recording, 0)

    def relaxed_round(self, number: int) -> None:
        self._perform(_ROUND, self.engine, self.state, _NO_BATCH, NO_RECORDING, number)

    def retrace(self, lambdas: Floats, coefs: Floats) -> None:
        batch = Batch(lambdas, *_NO_BATCH[1:-1], np.ascontiguousarray(coefs))
        self._perform(RETRACE, self.engine, self.state, batch, NO_RECORDING, 0)

    def move_to(self, coefs: Floats) -> None:
        self.retrace(_NO_LAMBDA, coefs[None])
