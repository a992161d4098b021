"""What passes between the harness and its plug-ins. `irl.plugins` is the public face."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from irl.problem.families import Floats as Floats
from irl.problem.families import family_of
from irl.problem.survival import check_survival

# A family's spelling. The last two are examples: their parameter is free.
FamilyName = Annotated[
    str,
    "logistic",
    "poisson",
    "gaussian",
    "gamma",
    "multinomial",
    "negative_binomial(2)",
    "tweedie(1.5)",
]


class Unavailable(Exception):
    """This method does not support this problem, or this data set's file is absent."""


@dataclass(frozen=True)
class Sample:
    """Some rows of a data set.

    For the multinomial family y holds class numbers from 0, and `mean` and `offset` have a column
    for each class.
    """

    X: Any  # a NumPy array, a SciPy sparse matrix or a data frame of numbers
    y: Floats
    mean: Floats | None = None  # E[y | X], where the true model is known
    sample_weight: Floats | None = None
    offset: Floats | None = None
    groups: Any = None  # a label for each row; rows that share one are repeated measurements
    strata: Any = None  # a label for each row; in a Cox model each has its own baseline hazard


@dataclass(frozen=True)
class Draw:
    """One replication of a data set. Without held-out rows it can be timed but not scored."""

    family: FamilyName
    train: Sample
    validation: Sample | None = None
    test: Sample | None = None
    true_coefs: Floats | None = None  # β; (classes, p) for the multinomial family
    tau: float = 1.0  # the fitted b estimates τβ, so bias is ‖β − b/τ‖₂
    feature_names: list[str] | None = None
    feature_groups: Any = None  # a label for each column
    n_decoys: int = 0  # the last columns, which are known to be false


@dataclass(frozen=True)
class Problem:
    """What a method is given. It never sees the test rows or the true coefficients."""

    family: FamilyName
    train: Sample
    # The static problem's grid, falling. A method with another penalty makes its own grid of the
    # same length and the same ratio of last to first.
    lambdas: Floats
    validation: Sample | None = None  # for methods that tune a pilot
    tol: float | None = None  # in the library's own meaning; None asks for its default
    n_threads: int = 1
    penalty_factor: Floats | None = None
    l1_ratio: float = 1.0
    variant: str | None = None  # one of the method's VARIANTS
    feature_groups: Any = None
    fdr: float = 0.1  # the false discovery rate that is asked of a method that selects
    seed: int = 0  # for the method's own random numbers


@dataclass(frozen=True)
class Fit:
    """What a method returns: one candidate model a row, in X's own units."""

    lambdas: Floats = field(default_factory=lambda: np.zeros(0))
    intercepts: Floats = field(default_factory=lambda: np.zeros(0))
    coefs: Floats = field(default_factory=lambda: np.zeros(0))
    # The problem that the harness certifies: "static", "irl" or fixed η (inf leaves a feature
    # out). None if the rows solve no lasso problem.
    scaling: str | Floats | None = "static"
    work: dict[str, float] = field(default_factory=dict)  # "steps" and "passes", if counted
    penalty_factor: Floats | None = None  # of the problem that is certified, as is l1_ratio
    l1_ratio: float = 1.0
    chosen: int | None = None  # the row to judge, if the method chose one, as by cross-validation
    discoveries: Sequence[Any] | None = None
    feature_groups: Any = None
    own_end: bool = False


class Traits(NamedTuple):
    """What a method tells the reports about itself, in `TRAITS`. Every key is optional.

    Attributes
    ----------
    ours : bool
        Whether it runs on this project's solver.
    task : {"path", "cv", "selection"}
        What one timed call does. Only the times of methods with the same task are compared.
    model : str
        What it fits, such as "lasso", "adaptive" or "knockoffs".
    scaling : {"irl", "static"} or None
        The scale of its (first) penalty, if it is one of these.
    headline : bool
        Whether a report's opening sentences are about it.
    label : str
        What sentences call it. If empty, its name.

    Examples
    --------
    >>> from irl.plugins import load_method
    >>> load_method("static").traits.task
    'path'
    """

    ours: bool = False
    task: Literal["path", "cv", "selection"] = "path"
    model: str = "lasso"
    scaling: Literal["irl", "static", None] = None
    headline: bool = False
    label: str = ""


def class_axis(family: FamilyName, train: Sample) -> tuple[int, ...]:
    """The shape of one model's intercepts: (classes,) for the multinomial family, otherwise ()."""
    return (int(train.y.max()) + 1,) if family_of(family).is_multiclass else ()


def outcome_of(family: FamilyName, sample: Sample) -> Floats:
    """y as a family's methods take it: for the Cox model, one table with the strata in it."""
    if family_of(family).is_survival:
        return check_survival(sample.y, len(sample.y), sample.strata)
    return sample.y


def row_weights(sample: Sample) -> Floats:
    """The rows' weights, rescaled to sum to 1."""
    given = np.ones(len(sample.y)) if sample.sample_weight is None else sample.sample_weight
    weights = np.asarray(given, dtype=float)
    return np.asarray(weights / weights.sum())
