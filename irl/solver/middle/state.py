"""What the middle loop remembers, and what it is asked to find."""

from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats, record_type
from irl.solver.compiled.jit import either_way
from irl.solver.penalties.lasso import Relaxation

STEP_MEMORY = 4  # latest points that mixing combines; `error_products` is written for four
PATH_MEMORY = 3  # latest solutions that are extrapolated; more would amplify their errors


class Progress:
    """The loop's numbers, as a `shared_record`."""

    lam: float  # the λ that is being solved, to this `tol`, in at most `max_steps`
    tol: float
    max_steps: int
    steps: int  # taken at this λ
    hint: int  # for the next step
    loss: float  # of the newest point, and its certificate
    kkt: float
    newest: int  # its row in `State.recent`
    n_recent: int  # how many of the recent points mixing may use
    carried: int  # and how many it may keep from one λ, or round, to the next
    power: float  # of λ, in the curve that is extrapolated
    n_solved: int  # solutions since the path last jumped
    done: int  # points of the batch that have been found, of those that are `wanted`
    wanted: int
    evaluations: int


class State(NamedTuple):
    """Points are stored as vectors: `penalty.point_in` names their pieces."""

    progress: Progress
    penalty: Any
    recent: Floats  # the latest points evaluated, in a ring
    solved: Floats  # the latest solutions, in a ring
    solved_at: Floats  # their log λ
    guess: Floats  # a point that was predicted, not evaluated
    weights: Floats  # of the points that made the guess
    system: Floats  # the equations for those weights
    start: Floats  # the coefficients that a step leaves
    trial: Floats  # and those that it tries; between steps, the newest point's
    scale: Floats  # the η that it solves for
    relaxation: Any  # a `Relaxation` for each entry of that η
    relaxed: Floats  # the coefficients that the latest relaxed steps ended at


class Batch(NamedTuple):
    """Some λ values, with room for what is found at each."""

    lambdas: Floats
    tols: Floats
    enough: float  # a loss at which the path ends
    loss: Floats
    kkt: Floats
    steps: Floats
    coefs: Floats  # (λ, positions)

    @classmethod
    def of(cls, lambdas: Floats, coefs: Floats, tol: float = 0.0) -> "Batch":
        figures = np.zeros((4, len(lambdas)))
        figures[0] = tol
        return cls(lambdas, figures[0], -np.inf, figures[1], figures[2], figures[3], coefs)


@either_way
def part_of(plan: Batch, start: int, coefs: Floats) -> Batch:
    """As many of the plan's λ values from `start` on as `coefs` has lines."""
    own = slice(start, start + len(coefs))
    figures = plan.loss[own], plan.kkt[own], plan.steps[own]
    return Batch(plan.lambdas[own], plan.tols[own], plan.enough, *figures, coefs)


def new_state(progress: Progress, penalty: Any) -> State:
    (width, scales), length = penalty.sizes, penalty.point_length
    return State(
        progress,
        penalty,
        recent=np.zeros((STEP_MEMORY, length)),
        solved=np.empty((PATH_MEMORY, length)),
        solved_at=np.empty(PATH_MEMORY),
        guess=np.empty(length),
        weights=np.empty(STEP_MEMORY),
        system=np.empty((STEP_MEMORY, STEP_MEMORY + 1)),
        start=np.empty(width),
        trial=np.empty(width),
        scale=np.empty(scales),
        relaxation=np.empty(scales, record_type(Relaxation)),
        relaxed=np.zeros(width),
    )
