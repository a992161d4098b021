"""The contract between the harness and its methods and data sets.

A **data set** is one Python file whose docstring's first line describes it, with

    def draw(rng: numpy.random.Generator, *, <parameters with defaults>) -> Draw

A **method** is one Python file whose docstring's first line describes it, with

    def prepare(problem: Problem) -> state      # optional, untimed; default: the problem itself
    def run(state) -> raw                       # timed
    def read(state, raw) -> Fit                 # optional, untimed; default: raw is the Fit

`run` may be called several times on one state. Either kind of file raises `Unavailable` for what
it cannot do, imports its libraries inside its functions, and may set

    REQUIRES = {"import name": "distribution name"}    # checked before use; versions are recorded
    EXTRA = "glmnet"                                   # the extra of irl-lasso that installs them
    TOLERANCES = (1e-7, 1e-8, ...)                     # methods: `Problem.tol` to try, loosest first
"""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Family = Literal["logistic", "poisson", "gaussian"]
Floats = NDArray[np.float64]


class Unavailable(Exception):
    """This method does not support this problem, or this data set's file is absent."""


@dataclass(frozen=True)
class Sample:
    """Some rows of a data set."""

    X: Any  # a NumPy array or a SciPy sparse matrix
    y: Floats
    mean: Floats | None = None  # E[y | X], where the true model is known
    sample_weight: Floats | None = None
    offset: Floats | None = None


@dataclass(frozen=True)
class Draw:
    """One replication of a data set. Without held-out rows it can be timed but not scored."""

    family: Family
    train: Sample
    validation: Sample | None = None
    test: Sample | None = None
    true_coefs: Floats | None = None  # β
    tau: float = 1.0  # the fitted b estimates τβ, so bias is ‖β − b/τ‖₂
    feature_names: list[str] | None = None


@dataclass(frozen=True)
class Problem:
    """What a method is given. It never sees the test rows or the true coefficients."""

    family: Family
    train: Sample
    # The static problem's grid, falling. A method with another penalty makes its own grid of the
    # same length and the same ratio of last to first.
    lambdas: Floats
    validation: Sample | None = None  # for methods that tune a pilot
    tol: float | None = None  # in the library's own meaning; None asks for its default
    n_threads: int = 1
    penalty_factor: Floats | None = None
    l1_ratio: float = 1.0


@dataclass(frozen=True)
class Fit:
    """What a method returns: one candidate model a row, in X's own units."""

    lambdas: Floats
    intercepts: Floats
    coefs: Floats  # (len(lambdas), p)
    # The problem that the harness certifies: "static", "irl" or fixed η (inf leaves a feature
    # out). None if the rows solve no lasso problem.
    scaling: str | Floats | None = "static"
    work: dict[str, float] = field(default_factory=dict)  # "steps" and "passes", if counted
