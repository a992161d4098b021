"""What the solver asks of a set of standardised columns, dense or sparse."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from irl.problem.inputs import Rows
from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.point import CENTRE
from irl.solver.compiled.rows import CURVATURE, RESIDUAL, Family, family_for_kernels, row_table
from irl.solver.compiled.threads import Team
from irl.solver.designs.coordinates import Descent, Swept


class Source(NamedTuple):
    """What columns are cut from. Each is used as (x − shift) / deviation."""

    X: Any
    kept: Indices  # the rows of a dense X that are in use
    rows: Rows
    shift: Floats
    deviation: Floats  # 0 for a constant column
    has_intercept: bool
    team: Team
    latest: dict[int, tuple[Floats, Family]]  # by its length, the row table that was made last

    def row_table(self, length: int) -> tuple[Floats, Family]:
        """Working sets follow one another, so each can take over the table of the last."""
        if length not in self.latest:
            self.latest.clear()
            family = family_for_kernels(self.rows, self.has_intercept)
            self.latest[length] = row_table(self.rows, length), family
        return self.latest[length]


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
    def sweep(self, descent: Descent, tol: float, share: float) -> Swept:
        """`sweep_and_revisit` on these columns."""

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

    def start_descent(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """`Descent.pairs`, the part of it that sweeps change, and the centres that go with it."""
        pairs = np.zeros(2 * self.padded_rows)
        pairs[1::2] = self.table[CURVATURE]
        return pairs, pairs[::2], point[CENTRE]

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
