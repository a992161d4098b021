"""What the solver asks of a set of standardised columns, dense or sparse."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from irl.problem.inputs import Rows
from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import helper
from irl.solver.compiled.point import clip
from irl.solver.compiled.rows import CURVATURE, RESIDUAL, Family
from irl.solver.compiled.threads import Team


class Source(NamedTuple):
    """What columns are cut from. Each is used as (x − shift) / deviation."""

    X: Any
    kept: Indices  # the rows of a dense X that are in use
    rows: Rows
    shift: Floats
    deviation: Floats  # 0 for a constant column
    has_intercept: bool
    team: Team


class Descent(NamedTuple):
    """The state of coordinate descent on a quadratic model, one entry a member unless noted."""

    members: Indices  # positions in the model
    coefs: Floats
    gradient: Floats  # at the model's own coefficients
    centre: Floats
    diagonal: Floats
    threshold: Floats
    ridge: Floats
    unit: Floats  # λ η
    following: Floats  # 1 / (2 η²) if sweeps may follow this η, else 0
    growth: Floats  # η over the model's η
    moved: Floats  # the violation that the latest update removed, over λ η
    lower: Floats
    upper: Floats
    pairs: Floats  # for each row, side by side in the cache: a v X (b − b_model), and a v
    total: Floats  # the sum of the first of those
    tilt: Floats  # for each row, v′/v; empty while η is held


@helper
def update_coordinate(
    descent: Descent, k: int, product: float, weighted_sum: float, growth: float, stiffness: float
) -> float:
    """Minimise over member k, given its column's products with `pairs`, and return its step.

    Its η is `growth` times the model's, and `stiffness` is how fast its own step moves its penalty.
    """
    coef, diagonal = descent.coefs[k], descent.diagonal[k] + stiffness
    gradient = descent.gradient[k] + product - descent.centre[k] * descent.total[0]
    free = diagonal * coef - gradient
    excess = abs(free) - descent.threshold[k] * growth
    curvature = diagonal + descent.ridge[k] * growth * growth
    best = math.copysign(excess if excess > 0 else 0.0, free) * (1 / curvature)
    descent.coefs[k] = clip(best, descent.lower[k], descent.upper[k])
    step: float = descent.coefs[k] - coef
    descent.total[0] += step * weighted_sum
    descent.moved[k] = abs(step) * curvature / descent.unit[k]
    return step


class Columns(ABC):
    """Positions count as a point's do: 0 is the intercept, j is `features[j − 1]`.

    Costs are rough nanoseconds. They only rank one strategy against another, and depend on
    nothing but shapes, so that a fit takes the same steps on every machine.
    """

    features: Indices
    entries: int  # stored values
    padded_rows: int
    expected_sweeps: float  # of coordinate descent for one step, until one has been measured
    evaluation_cost: float

    table: Floats  # the row table, as of the latest evaluation
    family: Family
    longest_step: Floats | None = None  # of each coefficient, if there is a limit

    @abstractmethod
    def evaluate(self, point: Floats) -> float:
        """Fill in the point for its coefficients, and return the loss."""

    @abstractmethod
    def gram(self, members: Indices, point: Floats, rough: bool) -> Floats:
        """Σ a v (x_j − c_j) (x_k − c_k) over `members`, at the latest point evaluated.

        `rough` allows float32.
        """

    @abstractmethod
    def gram_cost(self, size: int) -> float: ...

    @abstractmethod
    def sweep(self, descent: Descent, visit: Indices) -> float:
        """Update each member in `visit` once, and return the number of entries read."""

    @abstractmethod
    def sweep_cost(self, size: int) -> float: ...

    def row_terms(self) -> list[tuple[Floats, Floats]]:
        """Each row's r and a v, for each linear predictor."""
        return [(self.table[RESIDUAL], self.table[CURVATURE])]

    def model_at(self, point: Floats) -> Floats:
        """The point, in the coordinates of `gram` and `sweep`."""
        return point

    def finish(self, point: Floats, coefs: Floats) -> None:  # noqa: B027
        """Take a minimum of `model_at(point)` back to the point's coordinates."""

    def start_descent(self) -> tuple[Floats, Floats]:
        """`Descent.pairs`, and the part of it that sweeps change."""
        pairs = np.zeros(2 * self.padded_rows)
        pairs[1::2] = self.table[CURVATURE]
        return pairs, pairs[::2]

    def quadratic(self, change: Floats) -> float:
        """δᵀ H δ for the step that made this change."""
        curvature = self.table[CURVATURE]
        absorbed = change.sum() ** 2 / curvature.sum() if self.family.has_intercept else 0.0
        return float(change @ (change / np.maximum(curvature, 1e-300)) - absorbed)

    def scale_slopes(self, members: Indices, point: Floats) -> Floats | None:
        """Each member's ∂ log η_j / ∂ b_j; None if its own step is not what moves its η."""
        return None

    def tilt(self) -> Floats:
        """Each row's v′/v at the latest evaluation; empty if sweeps cannot follow η."""
        return np.empty(0)
