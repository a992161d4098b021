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
    "cox",
    "negative_binomial(2)",
    "tweedie(1.5)",
]


class Unavailable(Exception):
    """Raise it when a method cannot fit a problem, or a data set's file is absent.

    The fit's row then has the status `unsupported` or `no_data`, with the message as its `detail`.
    In R, call `unavailable("why")`.

    Examples
    --------
    >>> from irl.plugins import Unavailable
    >>> def run(problem):
    ...     if problem.family != "gaussian":
    ...         raise Unavailable("it fits least squares only")
    """


@dataclass(frozen=True)
class Sample:
    """Some rows of a data set: its training, validation or test rows.

    Parameters
    ----------
    X : array, sparse matrix or data frame of shape (n, p)
        The features, as numbers. A frame's held-out columns are matched to the training columns by
        name. A method gets an array or a sparse matrix.
    y : array of shape (n,)
        The outcome. For the multinomial family, class numbers from 0. For the Cox model, any form
        that `irl.Cox` takes; a method gets the columns (time, event) or (start, stop, event).
    mean : array of shape (n,) or (n, classes), optional
        E[y | X], where the true model is known. Losses are then expected ones, free of the noise in
        y. For the Cox model, the true relative hazard, which serves only `excess_loss`.
    sample_weight : array of shape (n,), optional
        Each row's weight. Only their ratios count.
    offset : array of shape (n,) or (n, classes), optional
        A known part of the linear predictor.
    groups : array of shape (n,), optional
        A label for each row. Rows that share one are repeated measurements, which decoys and
        `fold_numbers` keep together. A method gets the labels as whole numbers from 0.
    strata : array of shape (n,), optional
        For the Cox model, a label for each row: each has its own baseline hazard. A method gets
        whole numbers from 0.

    Examples
    --------
    >>> import numpy as np
    >>> from irl.plugins import Sample
    >>> Sample(np.eye(3), np.array([0, 1, 1]), groups=["ann", "ann", "bo"]).X.shape
    (3, 3)
    """

    X: Any
    y: Floats
    mean: Floats | None = None
    sample_weight: Floats | None = None
    offset: Floats | None = None
    groups: Any = None
    strata: Any = None


@dataclass(frozen=True)
class Draw:
    """What a data set returns: the data for one replication of a setting.

    Parameters
    ----------
    family : str
        "logistic", "poisson", "gaussian", "gamma", "multinomial" or "cox", or a family with its
        parameter, such as "negative_binomial(2)", "tweedie(1.5)" or "cox(breslow)".
    train : Sample
        The rows that methods fit.
    validation : Sample, optional
        The rows on which λ is chosen. Without them a path is timed and certified, but not scored.
    test : Sample, optional
        The rows on which the chosen model is judged.
    true_coefs : array of shape (p,) or (classes, p), optional
        The true coefficients β, if they are known. A feature is true if its β is not 0.
    tau : float, default=1.0
        The fitted b estimates τβ, so the coefficients' error is ‖β − b/τ‖₂.
    feature_names : list of str, optional
        For the column `selected_names` of the results.
    feature_groups : array of shape (p,) or dict, optional
        A label for each column. Columns that share one, such as a category's, are penalised and
        selected together.
    n_decoys : int, default=0
        How many of the last columns are known to be false. `add_decoys` sets it.

    Examples
    --------
    >>> import numpy as np
    >>> from irl.plugins import Draw, Sample
    >>> def draw(rng, *, n=100):
    ...     X = rng.normal(size=(3, n, 2))
    ...     samples = [Sample(part, rng.normal(part[:, 0])) for part in X]
    ...     return Draw("gaussian", *samples, true_coefs=np.array([1.0, 0.0]))
    >>> draw(np.random.default_rng(0)).test.y.shape
    (100,)
    """

    family: FamilyName
    train: Sample
    validation: Sample | None = None
    test: Sample | None = None
    true_coefs: Floats | None = None
    tau: float = 1.0
    feature_names: list[str] | None = None
    feature_groups: Any = None
    n_decoys: int = 0


@dataclass(frozen=True)
class Problem:
    """What a method is given. It never sees the test rows or the true coefficients.

    Attributes
    ----------
    family : str
        As in `Draw`.
    train : Sample
        The rows to fit.
    lambdas : ndarray
        The plain lasso's grid of λ, falling; with `feature_groups`, the group lasso's. A method
        with another penalty makes a grid of the same length and range, as `scaled_grid` does.
    validation : Sample or None
        For methods that tune more than λ.
    tol : float or None
        A tolerance, in the library's own meaning. None asks for its default.
    n_threads : int
        How many threads the fit may use.
    penalty_factor : ndarray of shape (p,) or None
        Multiplies each feature's penalty.
    l1_ratio : float
        The lasso's share of an elastic net's penalty.
    variant : str or None
        One of the method's `VARIANTS`.
    feature_groups : ndarray of shape (p,) or None
        Each column's group, as a whole number from 0.
    fdr : float
        The false discovery rate that is asked of a method that selects features.
    seed : int
        For the method's own random numbers. The global generators are already seeded.

    Examples
    --------
    >>> import numpy as np
    >>> from irl.plugins import Draw, Sample, make_problem
    >>> problem = make_problem(Draw("gaussian", Sample(np.eye(3), np.arange(3.0))))
    >>> problem.family, len(problem.lambdas), problem.fdr
    ('gaussian', 100, 0.1)
    """

    family: FamilyName
    train: Sample
    lambdas: Floats
    validation: Sample | None = None
    tol: float | None = None
    n_threads: int = 1
    penalty_factor: Floats | None = None
    l1_ratio: float = 1.0
    variant: str | None = None
    feature_groups: Any = None
    fdr: float = 0.1
    seed: int = 0


@dataclass(frozen=True)
class Fit:
    """What a method returns: a path of candidate models, or discoveries, or both.

    Parameters
    ----------
    lambdas : array of shape (k,)
        The λ of each model.
    intercepts : array of shape (k,) or (k, classes)
        Zeros for the Cox model.
    coefs : array of shape (k, p) or (k, classes, p)
        One model a row, in X's own units.
    scaling : {"static", "irl"}, array of shape (p,) or None, default="static"
        The problem whose optimality conditions the harness checks: the plain lasso on standardised
        features, IRL, or a lasso with these fixed scales (inf leaves a feature out). None if the
        models solve no lasso problem.
    work : dict, optional
        "steps" and "passes", if the method counts its Newton steps and its passes over X.
    penalty_factor : array of shape (p,), optional
        Of the problem that was solved.
    l1_ratio : float, default=1.0
        Of the problem that was solved.
    chosen : int, optional
        The row to judge, if the method chose one, as by cross-validation. Otherwise it is the row
        of least loss on the validation rows.
    discoveries : list of lists of int, optional
        What the method declares real: each is one column number, or a few that it cannot tell
        apart. An empty list says that it found nothing. If None, each feature of the chosen model
        counts as one.
    feature_groups : array of shape (p,), optional
        `problem.feature_groups`, if the models solve the group lasso.
    own_end : bool, default=False
        Whether the path may end before the grid does, by the library's own rule.

    Examples
    --------
    >>> import numpy as np
    >>> from irl.plugins import Fit
    >>> path = Fit(np.array([1.0, 0.1]), np.zeros(2), np.array([[0.0, 0.0], [0.9, 0.0]]))
    >>> selection = Fit(discoveries=[[3], [5, 6]])
    """

    lambdas: Floats = field(default_factory=lambda: np.zeros(0))
    intercepts: Floats = field(default_factory=lambda: np.zeros(0))
    coefs: Floats = field(default_factory=lambda: np.zeros(0))
    scaling: str | Floats | None = "static"
    work: dict[str, float] = field(default_factory=dict)
    penalty_factor: Floats | None = None
    l1_ratio: float = 1.0
    chosen: int | None = None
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
    """y as a family's methods take it: for the Cox model, one table with the strata in it.

    Parameters
    ----------
    family : str
        As in `Draw`.
    sample : Sample
        Some rows.

    Returns
    -------
    ndarray
        `sample.y`, or for the Cox model the columns start, stop, event and stratum.

    Examples
    --------
    >>> import numpy as np
    >>> from irl.plugins import Sample, family_of, outcome_of
    >>> sample = Sample(np.eye(2), np.array([[5.0, 1], [8, 0]]))
    >>> float(family_of("cox").mean_loss(outcome_of("cox", sample), np.zeros(2)).round(3))
    0.347
    """
    if family_of(family).is_survival:
        return check_survival(sample.y, len(sample.y), sample.strata)
    return sample.y


def row_weights(sample: Sample) -> Floats:
    """The rows' weights, rescaled to sum to 1.

    Parameters
    ----------
    sample : Sample
        Some rows. Without `sample_weight` they count alike.

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> import numpy as np
    >>> from irl.plugins import Sample, row_weights
    >>> row_weights(Sample(np.eye(2), np.ones(2), sample_weight=np.array([1, 3])))
    array([0.25, 0.75])
    """
    given = np.ones(len(sample.y)) if sample.sample_weight is None else sample.sample_weight
    weights = np.asarray(given, dtype=float)
    return np.asarray(weights / weights.sum())
