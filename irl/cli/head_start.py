"""Compiles the inner loop on a second core, while a command imports and compiles the rest."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from irl.problem.inputs import check_threads
from irl.solver.compiled.jit import is_cache_empty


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


def _compile_inner_loop() -> None:
    from irl.problem.inputs import check_inputs
    from irl.solver.compiled.threads import Team
    from irl.solver.standardised import Standardised

    problem = Standardised(check_inputs([[0.0], [1.0]], [0, 1]), Team(1))
    problem.stepper(problem.usable)[0].engine.with_inner_loop()


if __name__ == "__main__":
    _compile_inner_loop()
