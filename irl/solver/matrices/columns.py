"""What the solver asks of a set of standardised columns, dense or sparse."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.point import Point
from irl.solver.compiled.threads import Team
from irl.solver.matrices.coordinates import Descent, Swept


class WholeMatrix(NamedTuple):
    """What columns are cut from. Each is used as (x − shift) / deviation."""

    X: Any
    kept: Indices  # the rows of X that are in use
    weight: Floats  # of those rows
    shift: Floats
    deviation: Floats  # 0 for a constant column
    has_intercept: bool
    team: Team
    lengths: Indices = np.empty(0, np.int64)  # of a sparse X's columns, on those rows


class Sweeper(NamedTuple):
    """Coordinate descent's hold on the rows, for one step."""

    sweep: Callable[[float, float], Swept]  # `sweep_and_revisit` on these columns
    change: Floats  # what the sweeps have done to each row, which is linear in the step
    is_following: bool = False  # whether they move η too


class Columns(ABC):
    """Positions count as a point's do: 0 is the intercept, j is `features[j − 1]`.

    Costs are rough nanoseconds. They only rank one strategy against another, and depend on
    nothing but shapes, so that a fit takes the same steps on every machine.
    """

    features: Indices
    loss: Any  # it keeps the rows' terms from the latest evaluation
    has_intercept: bool
    entries: int  # stored values
    expected_sweeps: float  # of coordinate descent for one step, until one has been measured
    evaluation_cost: float
    are_local = False  # whether a column's curvature comes from a few rows of its own
    longest_step: Floats | None = None  # of each coefficient, if there is a limit
    trusted_step: Floats = np.empty(0)  # a limit for coordinate descent alone, unless it is empty

    @abstractmethod
    def evaluate(self, point: Point) -> float:
        """Fill in the point for its coefficients, and return the loss."""

    @abstractmethod
    def gram(self, members: Indices, point: Point, rough: bool) -> Floats:
        """Σ a v (x_j − c_j) (x_k − c_k) over `members`, at the latest point evaluated.

        `rough` allows single precision.
        """

    @abstractmethod
    def gram_cost(self, size: int) -> float: ...

    @abstractmethod
    def sweeper(self, descent: Descent, point: Point, may_follow: bool) -> Sweeper: ...

    @abstractmethod
    def sweep_cost(self, size: int) -> float: ...

    def row_terms(self) -> list[tuple[Floats, Floats]]:
        """Each row's r and a v, for each linear predictor."""
        return [(self.loss.table.residual, self.loss.table.curvature)]

    def quadratic(self, change: Floats) -> float:
        """δᵀ H δ for the step that made this change, which is a v X δ."""
        curvature, change = self.loss.table.curvature, change[: self.loss.n]
        absorbed = change.sum() ** 2 / curvature.sum() if self.has_intercept else 0.0
        return float(change @ (change / curvature.clip(1e-300)) - absorbed)

    def excess(self, members: Indices, point: Point) -> Floats | None:
        """`Loss.excess` of these members."""
        excess: Floats | None = self.loss.excess(
            lambda part: self.lines(members[part]), point.centre[members]
        )
        return excess

    def to_model(self, point: Point) -> Point:
        """The point, in the coordinates of `gram` and `sweeper`."""
        return point

    def from_model(self, point: Point, coefs: Floats) -> None:  # noqa: B027
        """Take a minimum of `to_model(point)` back to the point's coordinates."""

    def scale_slopes(self, members: Indices, point: Point) -> Floats | None:
        """Each member's ∂ log η_j / ∂ b_j; None if its own step is not what moves its η."""
        return None

    # The rest serve Cox's loss, groups and exact screening, and so one linear predictor only.

    def lines(self, members: Indices) -> Floats:
        """These columns, as the lines of a dense array."""
        raise NotImplementedError

    def times(self, coefs: Floats) -> Floats:
        """X b, with no intercept."""
        raise NotImplementedError

    def products(self, lines: Floats) -> Floats:
        """Each line's product with every column, by position."""
        raise NotImplementedError

    def measure(self, curvature: Floats, point: Point) -> None:
        """Give the point its centres and spreads under this curvature, which the table keeps."""
        raise NotImplementedError

    def covariances(self, groups: Any, positions: Indices, point: Point) -> None:
        """Write each group's `gram` below the diagonal of its block of the point's scale, unless
        its columns are disjoint."""
        raise NotImplementedError
