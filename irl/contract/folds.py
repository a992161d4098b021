"""The folds that every method which cross-validates should use."""

from types import SimpleNamespace

import numpy as np
from numpy.typing import NDArray

from irl.contract.types import Problem, outcome_of, row_weights
from irl.problem.families import family_of


def fold_numbers(problem: Problem) -> NDArray[np.intp]:
    """Each training row's fold, as our cross-validated estimators make them at their defaults.

    Parameters
    ----------
    problem : Problem
        Rows that share a label in `problem.train.groups` stay in one fold.

    Returns
    -------
    ndarray of shape (n,)
        From 0 to 4, and -1 for a row of weight 0.

    Examples
    --------
    >>> import numpy as np
    >>> from irl.plugins import Draw, Sample, fold_numbers, make_problem
    >>> X = np.arange(20.0).reshape(10, 2)
    >>> np.bincount(fold_numbers(make_problem(Draw("gaussian", Sample(X, X[:, 0])))))
    array([2, 2, 2, 2, 2])
    """
    from irl.estimators.folds import make_splits  # scikit-learn is slow to import
    from irl.estimators.rows import Observations

    train, family = problem.train, family_of(problem.family)
    model = SimpleNamespace(cv=5, random_state=0)
    if family.has_classes:
        model.classes_ = np.arange(int(train.y.max()) + 1)
    rows = Observations(
        train.X, outcome_of(problem.family, train), row_weights(train), train.offset
    )
    numbers = np.full(len(train.y), -1)
    for number, (_, held_out) in enumerate(make_splits(model, rows, family, train.groups)):
        numbers[held_out] = number
    return numbers
