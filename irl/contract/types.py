"""What passes between the harness and its plug-ins. `irl.plugins` is the public face."""

import re
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from importlib.util import find_spec
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from irl.problem.families import family_of
from irl.problem.survival import check_survival

# A family's spelling. The last two are examples: their parameter is free.
Family = Annotated[
    str,
    "logistic",
    "poisson",
    "gaussian",
    "gamma",
    "multinomial",
    "negative_binomial(2)",
    "tweedie(1.5)",
]
Floats = NDArray[np.float64]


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

    family: Family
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


@dataclass(frozen=True)
class Plugin:
    """What methods and data sets have in common, once loaded."""

    name: str
    description: str
    requires: dict[str, str]
    extra: str | None

    def missing(self) -> str | None:
        """Say what must be installed first, and how; None if nothing."""
        absent = [
            wanted
            for name, wanted in self.requires.items()
            if find_spec(name.partition(".")[0]) is None
            or is_older(installed_version(wanted), wanted)
        ]
        if not absent:
            return None
        target = (
            f'"irl-lasso[{self.extra}]"' if self.extra else shlex.join(absent).replace("'", '"')
        )
        return f"needs {', '.join(absent)}: pip install {target}"


@dataclass(frozen=True)
class Method(Plugin):
    """A loaded method, with the optional steps filled in."""

    prepare: Callable[[Problem], Any]
    run: Callable[[Any], Any]
    read: Callable[[Any, Any], Fit]
    tolerances: tuple[float, ...]
    variants: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    defaults_only: bool = False  # TOLERANCES is None
    traits: Traits = field(default_factory=Traits)

    def fit(self, problem: Problem) -> Fit:
        """Prepare, run and read."""
        state = self.prepare(problem)
        return self.read(state, self.run(state))


@dataclass(frozen=True)
class Dataset(Plugin):
    """A loaded data set."""

    draw: Callable[..., Draw]
    files: tuple[str, ...]


def distribution_of(requirement: str) -> str:
    """The name in "scikit-learn>=1.10"."""
    return requirement.partition(">=")[0].strip()


def installed_version(requirement: str) -> str | None:
    try:
        return metadata.version(distribution_of(requirement))
    except metadata.PackageNotFoundError:
        return None


def is_older(present: str | None, requirement: str) -> bool:
    """By release numbers alone: a release candidate counts as its release."""
    least = requirement.partition(">=")[2]
    if not least or present is None:
        return False
    have, need = (
        [*map(int, re.findall(r"\d+", re.split(r"[^-\d. ]", text)[0])), 0, 0, 0][:4]
        for text in (present, least)
    )
    return have < need


def class_axis(family: Family, train: Sample) -> tuple[int, ...]:
    """The shape of one model's intercepts: (classes,) for the multinomial family, otherwise ()."""
    return (int(train.y.max()) + 1,) if family_of(family).is_multiclass else ()


def outcome_of(family: Family, sample: Sample) -> Floats:
    """y as a family's methods take it: for the Cox model, one table with the strata in it."""
    if family_of(family).is_survival:
        return check_survival(sample.y, len(sample.y), sample.strata)
    return sample.y


def row_weights(sample: Sample) -> Floats:
    """The rows' weights, rescaled to sum to 1."""
    given = np.ones(len(sample.y)) if sample.sample_weight is None else sample.sample_weight
    weights = np.asarray(given, dtype=float)
    return np.asarray(weights / weights.sum())
