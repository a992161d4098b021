"""Integrated path stability selection by the package ipss, with its L1 selector."""

import warnings
from typing import Any

import numpy as np
from scipy.sparse import issparse

from irl.plugins import Fit, Problem, Unavailable, family_of

REQUIRES = {"ipss": "ipss", "sklearn": "scikit-learn"}
EXTRA = "selectors"
TOLERANCES = None
TRAITS = {"task": "selection", "model": "stability", "headline": True}


def prepare(problem: Problem) -> tuple[Problem, Any, Any]:
    """ipss knows two classes and continuous outcomes, so counts are taken as continuous."""
    from sklearn.linear_model import LogisticRegression

    family, train = family_of(problem.family), problem.train
    if family.is_multiclass or family.is_survival:
        raise Unavailable(f"ipss does not take the {family} family")
    if any(v is not None for v in (train.sample_weight, train.offset, problem.feature_groups)):
        raise Unavailable("ipss takes no weights, offsets or groups of features")
    if np.unique(train.y).size == 2 and "penalty" not in LogisticRegression().get_params():
        raise Unavailable("ipss fits two classes only with scikit-learn below 1.10")
    X = train.X.toarray() if issparse(train.X) else np.asarray(train.X)
    varying = np.flatnonzero(np.ptp(X, axis=0))  # ipss fails on a constant column
    return problem, X[:, varying], varying


def run(state: tuple[Problem, Any, Any]) -> Fit:
    from ipss import ipss

    problem, X, columns = state
    np.random.seed(problem.seed % 2**32)  # noqa: NPY002 (ipss draws from the global generator)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # scikit-learn's deprecations, once for each of its fits
        found = ipss(X, problem.train.y, "l1", target_fdr=problem.fdr, n_jobs=problem.n_threads)
    return Fit(discoveries=[[int(columns[feature])] for feature in found["selected_features"]])
