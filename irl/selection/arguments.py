"""Checks what the caller gave the selector, and refuses by name what it cannot support."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from irl.estimators.rows import checked_features, checked_outcome
from irl.problem.families import (
    Family,
    Floats,
    Gaussian,
    Logistic,
    NegativeBinomial,
    Poisson,
    estimates_theta,
    family_of,
)
from irl.problem.inputs import check_offset, check_weights
from irl.problem.matrix import as_floats, check_finite_matrix
from irl.selection.kernels import Indices
from irl.selection.outcome import Outcome

_FEW_GROUPS = 20


class Unsupported(ValueError, NotImplementedError):
    """The input is sound, but selection has no model for it."""


def numeric_matrix(X: Any) -> tuple[Any, Indices, NDArray[np.bool_]]:
    """X with a column for each level of a frame's categories.

    Also returns each column's place in X, and which of X's columns are categories.
    """
    kinds = X.dtypes if isinstance(X, pd.DataFrame) else []
    is_category = np.array([isinstance(kind, pd.CategoricalDtype) for kind in kinds])
    if not is_category.any():
        X = checked_features(X, least_rows=2)
        check_finite_matrix(X)
        return X, np.arange(X.shape[1]), np.zeros(X.shape[1], bool)
    coded = X.copy(deep=False)
    for j in np.flatnonzero(is_category):
        coded.isetitem(j, np.where(X.iloc[:, j].isna(), np.nan, X.iloc[:, j].cat.codes))
    codes = numeric_matrix(coded)[0]
    parts = []
    for column, is_coded in zip(codes.T, is_category, strict=True):
        levels = np.unique(column) if is_coded else None
        parts.append(column[:, None] if levels is None else column[:, None] == levels)
    place = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    return np.hstack(parts, dtype=float), place, is_category


def kept_columns(keep: Any, labels: tuple[str, ...] | None, p: int) -> Indices:
    if keep is None:
        return np.empty(0, np.int64)
    given = [keep] if isinstance(keep, str | Integral) else list(keep)
    if given and all(isinstance(entry, bool | np.bool_) for entry in given):
        if len(given) != p:
            raise ValueError(f"keep is a mask of length {len(given)}, but X has {p} columns")
        return np.flatnonzero(given)
    numbers = []
    for entry in given:
        if isinstance(entry, str):
            if labels is None or entry not in labels:
                raise ValueError(f"keep names {entry!r}, but X has no column of that name")
            numbers += [j for j, label in enumerate(labels) if label == entry]
        elif isinstance(entry, Integral) and not isinstance(entry, bool) and 0 <= int(entry) < p:
            numbers.append(int(entry))
        else:
            raise ValueError(f"keep must hold names, or numbers from 0 to {p - 1}; got {entry!r}")
    return np.unique(np.array(numbers, np.int64))


def label_numbers(name: str, labels: Any, length: int, of: str) -> Indices:
    """The labels, numbered from 0 as they first appear."""
    values = np.asarray(labels, dtype=object)
    if values.shape != (length,):
        raise ValueError(f"{name} needs a label for each of {length} {of}; got {values.shape}")
    numbers: Indices = pd.factorize(values)[0]
    if (numbers < 0).any():
        raise ValueError(f"{name} has a missing label at place {numbers.argmin()}")
    return numbers


def checked_rows(
    family: Any, n: int, y: Any, sample_weight: Any, offset: Any, groups: Any
) -> tuple[Outcome, NDArray[np.bool_], NDArray[Any] | None]:
    """The outcome on the rows of positive weight, which rows those are, and any two classes."""
    weight = check_weights(sample_weight, n)
    counted = weight > 0
    values, weight = checked_outcome(y, n)[counted], weight[counted]
    try:
        distinct, codes = np.unique(values, return_inverse=True)
    except TypeError:
        raise ValueError("y mixes kinds of label, such as text and numbers") from None
    if len(distinct) < 2:
        raise ValueError("y has one class or value among the rows of positive weight")
    is_text = any(isinstance(value, str | bytes) for value in distinct[:1].tolist())
    if is_text and len(distinct) > 2:
        raise Unsupported(
            f"y has {len(distinct)} classes, and selection does not support the multinomial "
            "family. Select for one class against the rest"
        )
    is_categorical = isinstance(getattr(y, "dtype", None), pd.CategoricalDtype)
    is_auto = isinstance(family, str) and family == "auto"
    if is_auto and len(distinct) > 2 and is_categorical:
        raise Unsupported("y is categorical, and selection does not support the multinomial family")
    if is_auto:
        family = _likely_family(distinct)
    chosen, theta = _supported(family)
    classes = distinct if chosen.is_binary and len(distinct) == 2 else None
    response: Floats = codes.astype(float) if classes is not None else as_floats("y", values)
    outside = np.flatnonzero(chosen.outside(response) | (np.abs(response) > 1e100))
    if len(outside):
        raise ValueError(
            f"y must {chosen.allowed} (and below 1e100) for the {chosen.name} family; "
            f"y[{np.flatnonzero(counted)[outside[0]]}] is {response[outside[0]]:g}"
        )
    offset = check_offset(offset, n, None)[counted]
    if groups is not None:
        groups = pd.factorize(label_numbers("groups", groups, n, "rows")[counted])[0]
        if (count := groups.max() + 1) < _FEW_GROUPS:
            message = f"with only {count} groups the evidence is rough, and little can be found"
            warnings.warn(message, stacklevel=3)
    return (
        Outcome(chosen, response, weight / weight.mean(), offset, groups, theta),
        counted,
        classes,
    )


def _likely_family(distinct: NDArray[Any]) -> str:
    if len(distinct) == 2:
        return "logistic"
    numbers = as_floats("y", distinct)
    return "poisson" if numbers.min() >= 0 and not (numbers % 1).any() else "gaussian"


def _supported(spelling: Any) -> tuple[Family, float | None]:
    family = family_of("poisson" if estimates_theta(spelling) else spelling)
    if isinstance(family, NegativeBinomial):
        return family, float(family.theta)
    if type(family) not in (Logistic, Poisson, Gaussian):
        raise Unsupported(
            f"selection does not support the {family.name} family. It takes two classes "
            "('logistic'), counts ('poisson' or 'negative_binomial') and 'gaussian' outcomes"
        )
    return family, None
