"""Write a method or a data set for a study. Each is one file, and takes its name from the file's.

A **data set** is a Python file whose docstring's first line describes it, with::

    def draw(rng: numpy.random.Generator, *, <parameters with defaults>) -> Draw

A **method** is a Python file whose docstring's first line describes it, with::

    def prepare(problem: Problem) -> state      # optional, untimed; default: the problem itself
    def run(state) -> raw                       # timed
    def read(state, raw) -> Fit                 # optional, untimed; default: raw is the Fit

`run` may be called several times on one state. Either kind of file raises `Unavailable` for what
it cannot do, imports its libraries inside its functions, and may set::

    REQUIRES = {"sklearn": "scikit-learn>=1.8"}  # checked before use; versions are recorded
    EXTRA = "glmnet"                             # the extra of irl-lasso that installs them
    FILES = ("path", "table.csv")                # parameters that name files, or files
    TOLERANCES = (1e-7, 1e-8, ...)               # methods: values of Problem.tol, loosest first
    VARIANTS = ("plain", "tuned")                # methods: values of Problem.variant to try
    TRAITS = {"task": "cv", "label": "my CV"}    # methods: see Traits

A study knows what FILES lists by its content, not by where it lies. When speeds are compared, each
variant has its own search for a tolerance, and the fastest counts. With `TOLERANCES = None` there
is no search, and the method is timed at its defaults alone.

A **method in R** is a file ending in .R, whose first comment describes it. It has the same three
functions and the same settings, with `REQUIRES <- c("glmnet")`. Its `problem` is one list with the
fields of `Problem` and of the training `Sample`, and `foldid`. It returns a list with the fields of
`Fit`. Positions and labels count from 1, but a multinomial `y` from 0.

Examples
--------
Outside a study, the steps that it takes are:

>>> import numpy as np
>>> from irl import plugins
>>> draw = plugins.load_dataset("breast_cancer").draw(np.random.default_rng(0))
>>> fit = plugins.load_method("irl").fit(plugins.make_problem(draw, lambda_min_ratio=0.01))
>>> plugins.score(draw, fit)["auc"] > 0.9
True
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
