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

from os import PathLike

import numpy as np

from irl.contract import loading
from irl.contract.posing import make_problem
from irl.contract.scoring import score
from irl.contract.types import (
    Dataset,
    Draw,
    Family,
    Fit,
    Floats,
    Method,
    Plugin,
    Problem,
    Sample,
    Unavailable,
    row_weights,
)
from irl.problem.certificate import column_scales
from irl.problem.families import family_of

__all__ = [
    "Dataset",
    "Draw",
    "Family",
    "Fit",
    "Floats",
    "Method",
    "Plugin",
    "Problem",
    "Sample",
    "Unavailable",
    "column_scales",
    "family_of",
    "load_dataset",
    "load_method",
    "make_problem",
    "row_weights",
    "scaled_grid",
    "score",
]


def load_method(name_or_path: str | PathLike[str]) -> Method:
    """Load a built-in method by its name, or a user's from a file ending in .py."""
    return loading.method_from(loading.locate("method", name_or_path))


def load_dataset(name_or_path: str | PathLike[str]) -> Dataset:
    """Load a built-in data set by its name, or a user's from a file ending in .py."""
    return loading.dataset_from(loading.locate("data set", name_or_path))


def scaled_grid(problem: Problem, scaling: str | Floats) -> Floats:
    """The problem's grid, moved to start at the λ_max of this scaling."""
    from irl.solver.api import lambda_grid  # numba is slow to import

    train = problem.train
    largest = lambda_grid(
        *(train.X, train.y, problem.family, scaling),
        n_lambdas=1,
        sample_weight=train.sample_weight,
        offset=train.offset,
        penalty_factor=problem.penalty_factor,
        l1_ratio=problem.l1_ratio,
    )[0]
    return np.asarray(problem.lambdas * (largest / problem.lambdas[0]))
