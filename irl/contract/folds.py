"""The folds that every method which cross-validates should use."""

import numpy as np
from numpy.typing import NDArray

from irl.contract.types import Problem, outcome_of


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
    from irl.estimators.folds import default_folds  # scikit-learn is slow to import

    train, family = problem.train, problem.family
    return default_folds(family, outcome_of(family, train), train.sample_weight, train.groups)
