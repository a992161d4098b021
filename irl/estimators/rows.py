"""The rows of a fit, checked by the solver's own rules and reported in scikit-learn's words."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import DataConversionWarning

from irl.problem.families import Floats
from irl.problem.matrix import check_matrix
from irl.problem.messages import warn


class Observations(NamedTuple):
    """Checked data, under `fit_path`'s names."""

    X: Any
    y: Floats
    sample_weight: Floats
    offset: Floats | None


def checked_features(X: Any, least_rows: int) -> Any:
    X = check_matrix(X)
    for count, least, what in zip(X.shape, (least_rows, 1), ("sample", "feature"), strict=True):
        if count < least:
            raise ValueError(
                f"X has {count} {what}(s) (shape={X.shape}) while a minimum of {least} is required."
            )
    return X


def checked_outcome(y: Any, n: int) -> NDArray[Any]:
    """Labels or numbers, one a row, none of them missing."""
    if y is None:
        raise ValueError("this estimator requires y to be passed, but the target y is None")
    if np.ma.is_masked(y):
        raise ValueError(f"y is masked (missing) at row {np.argmax(y.mask)}")
    values = np.asarray(y)
    if values.dtype.kind == "U" and isinstance(y, list | tuple):
        _refuse_missing(np.array(y, dtype=object))  # among text, NaN has become "nan"
    if values.shape[1:] == (1,):
        message = "A column-vector y was passed when a 1d array was expected: use y.ravel()"
        warn(message, DataConversionWarning)
        values = values[:, 0]
    if values.ndim != 1:
        raise ValueError(f"y should be a 1d array; it has shape {values.shape}")
    if len(values) != n:
        raise ValueError(f"y has length {len(values)}, but X has {n} rows")
    if values.dtype.kind == "O":
        _refuse_missing(values)
    elif values.dtype.kind in "fmM":
        _refuse("y is NaN or infinite", ~np.isfinite(values))
    return values


def _refuse_missing(labels: NDArray[np.object_]) -> None:
    from pandas import isna

    _refuse("y is missing (NaN)", isna(labels))


def _refuse(fault: str, wrong: NDArray[np.bool_]) -> None:
    if wrong.any():
        raise ValueError(f"{fault} at row {np.argwhere(wrong)[0, 0]}")
