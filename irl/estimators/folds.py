"""Cross-validation's folds, and the messages for data that cannot fill them."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import KFold, StratifiedKFold, check_cv

from irl.estimators.base import Rows

Fold = tuple[NDArray[np.intp], NDArray[np.intp]]  # training rows, held-out rows


def make_folds(model: Any, rows: Rows, groups: Any) -> list[Fold]:
    """Split by `model.cv`. Rows of weight 0 are in no fold."""
    used = rows.sample_weight > 0
    if isinstance(model.cv, Integral) or model.cv is None:
        if groups is not None:
            raise ValueError("groups needs a splitter that uses them, such as cv=GroupKFold(5)")
        folds = _shuffled_folds(model, rows, 5 if model.cv is None else int(model.cv))
    else:
        labels = model.classes_[rows.y.astype(int)] if model.family == "logistic" else rows.y
        splits = check_cv(model.cv).split(rows.X, labels, groups)
        positions = np.arange(len(used))
        folds = [(positions[train], positions[test]) for train, test in splits]
    folds = [(train[used[train]], test[used[test]]) for train, test in folds]
    folds = [(train, test) for train, test in folds if test.size]
    if not folds:
        raise ValueError("cv gave no fold with held-out rows of positive weight")
    for number, (train, _) in enumerate(folds):
        _check_training_rows(model, rows, train, number)
    return folds


def _shuffled_folds(model: Any, rows: Rows, n_folds: int) -> list[Fold]:
    """Stratify by class, or by whether a count is zero."""
    used = np.flatnonzero(rows.sample_weight > 0)
    if not 2 <= n_folds <= used.size:
        raise ValueError(f"cv must be between 2 and the {used.size} rows in use, not {n_folds}")
    strata = rows.y[used] > 0
    sizes = np.bincount(strata, minlength=2)
    if model.family == "logistic" and sizes.min() < n_folds:
        remedy = f"Use cv={sizes.min()}" if sizes.min() > 1 else "At least 2 rows are needed"
        message = (
            f"{_rare_class(model, sizes)}: too rare for {n_folds} folds, so some would hold out "
            f"none of it. {remedy}."
        )
        if sizes.min() < 2 or sizes.max() < n_folds:
            raise ValueError(message)
        warnings.warn(message, stacklevel=4)
    stratified = model.family != "gaussian" and sizes.max() >= n_folds
    kind = StratifiedKFold if stratified else KFold
    splitter = kind(n_folds, shuffle=True, random_state=model.random_state)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")  # said better above
        return [(used[train], used[test]) for train, test in splitter.split(used, strata)]


def _check_training_rows(model: Any, rows: Rows, train: NDArray[np.intp], number: int) -> None:
    y = rows.y[train]
    if y.size == 0:
        raise ValueError(f"fold {number} of cv has no training rows of positive weight")
    if model.family == "logistic" and y.min() == y.max():
        sizes = np.bincount(rows.y[rows.sample_weight > 0].astype(int))
        raise ValueError(
            f"{_rare_class(model, sizes, int(1 - y[0]))}: too rare for these folds, since fold "
            f"{number} would train without it. Use stratified folds, such as cv=5."
        )
    if model.family == "poisson" and not y.any() and rows.y.any():
        raise ValueError(
            f"non-zero counts are too rare for these folds: fold {number} would train on zeros only"
        )


def _rare_class(model: Any, sizes: NDArray[np.intp], code: int | None = None) -> str:
    code = int(sizes.argmin()) if code is None else code
    label = model.classes_.tolist()[code]
    return f"class {label!r} has {sizes[code]} row{'s' * int(sizes[code] != 1)}"
