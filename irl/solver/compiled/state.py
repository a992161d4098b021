"""What the middle loop remembers, in a few arrays that Python and kernels both read."""

import math
from typing import NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.jit import kernel
from irl.solver.compiled.point import FIXED_SCALE, POINT_LINES
from irl.solver.compiled.vectormath import copy

STEP_MEMORY = 4  # latest points, in a ring, that Anderson mixing combines; `mix` is unrolled for 4
PATH_MEMORY = 3  # latest solutions, in a ring, that the next one is extrapolated from
SOLVED, GUESS = STEP_MEMORY, STEP_MEMORY + PATH_MEMORY  # where those start, and one more point

# `vectors`: a step's first and trial coefficients and its η; the relaxation's log η, rates, latest
# update and latest coefficients.
START, TRIAL, SCALE, LOG_SCALE, RATE, UPDATE, RESUME, VECTOR_LINES = range(8)
# `status`: the current point's place in the ring, and so on; then the solutions' log λ.
SLOT, N_RECENT, N_SOLVED, LOSS, KKT, STEPS, EVALUATIONS, SOLVED_AT = range(8)
SCRATCH = SOLVED_AT + PATH_MEMORY
# What is found at each λ; its coefficients follow these.
FOUND_LOSS, FOUND_KKT, FOUND_STEPS, FOUND_COEFS = range(4)


class State(NamedTuple):
    points: Floats
    vectors: Floats
    status: Floats
    penalty: Floats
    is_irl: bool


def new_state(penalty: Floats, fixed_scale: Floats | None) -> State:
    width = penalty.shape[1]
    points = np.zeros((GUESS + 1, POINT_LINES + 1, width))
    if fixed_scale is not None:
        points[:, FIXED_SCALE] = fixed_scale
    vectors = np.zeros((VECTOR_LINES, width))
    status = np.zeros(SCRATCH + STEP_MEMORY * (STEP_MEMORY + 2))
    return State(points, vectors, status, penalty, fixed_scale is None)


@kernel
def remember(points: Floats, status: Floats, lam: float) -> None:
    """Note the current point as the solution at `lam`."""
    place = int(status[N_SOLVED]) % PATH_MEMORY
    for line in range(POINT_LINES):
        copy(points[SOLVED + place, line], points[int(status[SLOT]), line])
    status[SOLVED_AT + place] = math.log(lam)
    status[N_SOLVED] += 1
