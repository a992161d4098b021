"""What the solver asks of a set of standardised columns, dense or sparse."""

import math
from typing import NamedTuple, Protocol

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import helper


class Standardisation(NamedTuple):
    """A column is used as (x − shift) / deviation. A constant column has deviation 0."""

    shift: Floats
    deviation: Floats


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
    descent.coefs[k] = math.copysign(excess if excess > 0 else 0.0, free) * (1 / curvature)
    step: float = descent.coefs[k] - coef
    descent.total[0] += step * weighted_sum
    descent.moved[k] = abs(step) * curvature / descent.unit[k]
    return step


class Columns(Protocol):
    """Positions count as a point's do: 0 is the intercept, j is `features[j − 1]`.

    Costs are rough nanoseconds. They only rank one strategy against another, and depend on
    nothing but shapes, so that a fit takes the same steps on every machine.
    """

    features: Indices
    entries: int  # stored values
    padded_rows: int
    expected_sweeps: float  # of coordinate descent for one step, until one has been measured
    evaluation_cost: float

    def evaluate(self, point: Floats) -> float:
        """Fill in the point for its coefficients, and return the loss."""

    def row_line(self, line: int) -> Floats:
        """A line of the row table, as of the latest evaluation."""

    def gram(self, members: Indices, point: Floats, rough: bool) -> Floats:
        """Σ a v (x_j − c_j) (x_k − c_k) over `members`, at the latest point evaluated.

        `rough` allows float32.
        """

    def gram_cost(self, size: int) -> float: ...

    def sweep(self, descent: Descent, visit: Indices) -> float:
        """Update each member in `visit` once, and return the number of entries read."""

    def tilt(self) -> Floats:
        """Each row's v′/v at the latest evaluation; empty if sweeps cannot follow η."""

    def sweep_cost(self, size: int) -> float: ...
