"""Compiles the kernels that a fit needs last on a second core, while a command does the rest."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from irl.problem.inputs import check_threads
from irl.solver.compiled.jit import compile_for, is_cache_empty


@contextmanager
def head_start() -> Iterator[None]:
    """The two processes meet only on disk: whatever the second has not kept, the first compiles."""
    with ExitStack() as stack:
        if is_cache_empty() and check_threads(2) == 2:
            command, nowhere = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
            with suppress(OSError):
                child = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
                stack.callback(stack.enter_context(child).kill)
        yield


def _compile_ahead() -> None:
    import numpy as np

    from irl.problem.inputs import check_inputs
    from irl.solver.compiled.threads import Team
    from irl.solver.middle.state import PATH_MEMORY, Batch
    from irl.solver.middle.stepper import SOLVE, perform_at
    from irl.solver.outer.stock import Stock, take_stock
    from irl.solver.screening.bounds import NO_RECORDING
    from irl.solver.standardised import Standardised

    problem = Standardised(check_inputs([[0.0], [1.0]], [0, 1]), Team(1))
    stepper, places = problem.stepper(problem.usable)
    stepper.engine.with_inner_loop()
    batch = Batch.of(np.ones(1), np.zeros((1, 2)))
    compile_for(perform_at, 0, SOLVE, stepper.engine, stepper.state, batch, NO_RECORDING, 0)
    stock = Stock(np.zeros((PATH_MEMORY, 2)), np.zeros(PATH_MEMORY), np.zeros(2), problem.factor)
    take_stock(stock, batch, 1, 1, places)
    problem.in_own_units(problem.usable, batch.coefs)


if __name__ == "__main__":
    _compile_ahead()
