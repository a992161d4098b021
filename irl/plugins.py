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
    VARIANTS = ("plain", "tuned")                      # methods: `Problem.variant`s to try
    FILES = ("path", "table.csv")                      # parameters that name files, or files

A study knows what FILES lists by its content, not by where it lies. Under the speed protocol each
variant has its own search for a tolerance, and the fastest counts. With
`TOLERANCES = None` there is no search, and the method is timed at its defaults alone.
"""

# Nothing is defined here: a result's fingerprint follows each name to the module that has it.
from irl.contract.decoys import add_decoys
from irl.contract.folds import fold_numbers
from irl.contract.grids import scaled_grid
from irl.contract.loaded import Dataset, Method, Plugin
from irl.contract.loading import load_dataset, load_method
from irl.contract.posing import make_problem
from irl.contract.scoring import score
from irl.contract.types import (
    Draw,
    Fit,
    Floats,
    Problem,
    Sample,
    Traits,
    Unavailable,
    outcome_of,
    row_weights,
)
from irl.contract.types import FamilyName as Family
from irl.problem.certificate import column_scales
from irl.problem.families import family_of
from irl.stages import second_stage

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
    "Traits",
    "Unavailable",
    "add_decoys",
    "column_scales",
    "family_of",
    "fold_numbers",
    "load_dataset",
    "load_method",
    "make_problem",
    "outcome_of",
    "row_weights",
    "scaled_grid",
    "score",
    "second_stage",
]
