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
    TOLERANCES = (1e-7, 1e-8, ...)                     # methods: `Problem.tol`s, loosest first
    FILES = ("path",)                                  # data sets: parameters that name a file

A study identifies a parameter listed in FILES by the file's content, not by where it lies.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from os import PathLike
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


@dataclass(frozen=True)
class Plugin:
    """What methods and data sets have in common, once loaded."""

    name: str
    description: str
    requires: dict[str, str]
    extra: str | None

    def missing(self) -> str | None:
        """Say what must be installed first, and how; None if nothing."""
        from irl.harness.loading import installation_advice

        return installation_advice(self.requires, self.extra)


@dataclass(frozen=True)
class Method(Plugin):
    """A loaded method, with the optional steps filled in."""

    prepare: Callable[[Problem], Any]
    run: Callable[[Any], Any]
    read: Callable[[Any, Any], Fit]
    tolerances: tuple[float, ...]

    def fit(self, problem: Problem) -> Fit:
        """Prepare, run and read."""
        state = self.prepare(problem)
        return self.read(state, self.run(state))


@dataclass(frozen=True)
class Dataset(Plugin):
    """A loaded data set."""

    draw: Callable[..., Draw]
    files: tuple[str, ...]


def load_method(name_or_path: str | PathLike[str]) -> Method:
    """Load a built-in method by its name, or a user's from a file ending in .py."""
    from irl.harness import loading

    return loading.method_from(loading.locate("method", name_or_path))


def load_dataset(name_or_path: str | PathLike[str]) -> Dataset:
    """Load a built-in data set by its name, or a user's from a file ending in .py."""
    from irl.harness import loading

    return loading.dataset_from(loading.locate("data set", name_or_path))


def make_problem(
    draw: Draw,
    *,
    n_lambdas: int = 100,
    lambda_min_ratio: float | None = None,
    tol: float | None = None,
    n_threads: int = 1,
) -> Problem:
    """Pose the problem that every method gets. The ratio defaults to 1e-4, or 1e-2 if n < p."""
    from irl.harness.grid import static_grid

    lambdas = static_grid(draw.family, draw.train, n_lambdas, lambda_min_ratio)
    return Problem(draw.family, draw.train, lambdas, draw.validation, tol, n_threads)


def score(draw: Draw, fit: Fit) -> dict[str, Any]:
    """Certify a path, and judge it at the λ of least validation loss.

    The keys are columns of results.csv. Those that do not apply are NaN.
    """
    from irl.harness import metrics

    return metrics.score(draw, fit)
