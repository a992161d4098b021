"""Checks what the caller gave the selector, and refuses by name what it cannot support."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from irl.estimators.categories import encoded, levels_of, sources
from irl.estimators.rows import checked_features, checked_outcome
from irl.problem import families
from irl.problem.cox import Cox
from irl.problem.families import Family, Floats, NegativeBinomial, estimates_theta, family_of
from irl.problem.inputs import check_offset, check_weights
from irl.problem.labels import coded, column_labels
from irl.problem.matrix import as_floats, check_finite_matrix, refuse, rounding_of
from irl.problem.messages import Message, Parameter, warn
from irl.problem.survival import EVENT, check_survival
from irl.selection.kernels import Indices
from irl.selection.outcome import Outcome

_SUPPORTED = families.Logistic, families.Poisson, families.Gaussian, Cox
_LARGEST_OFFSET = 200.0
_FEW_GROUPS = 20


class Unsupported(ValueError, NotImplementedError):
    """The input is sound, but selection has no model for it."""


def numeric_matrix(X: Any) -> tuple[Any, Indices, Floats]:
    """X with a column for each level of a table's categories.

    Also returns each column's place in X, and the rounding of its type.
    """
    levels = levels_of(X, slice(None))
    matrix = checked_features(encoded(X, levels) if levels else X, least_rows=2)
    check_finite_matrix(matrix)
    p = len(column_labels(X) or ()) or matrix.shape[1]
    place = sources(levels, p)
    return matrix, place, np.broadcast_to(rounding_of(X), p)[place]


def kept_columns(keep: Any, labels: tuple[str, ...] | None, p: int) -> Indices:
    if keep is None:
        return np.empty(0, np.int64)
    given: list[Any] = list(keep) if np.iterable(keep) and not isinstance(keep, str) else [keep]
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


def checked_rows(
    family: Any, n: int, y: Any, sample_weight: Any, offset: Any, groups: Any, strata: Any
) -> tuple[Outcome, NDArray[np.bool_], NDArray[Any] | None]:
    """The outcome on the rows of positive weight, which rows those are, and any two classes."""
    weight = check_weights(sample_weight, n)
    counted = weight > 0
    if isinstance(family, str) and family == "auto":
        family = _likely_family(y, counted)
    chosen, theta = _supported(family)
    if chosen.is_survival:
        response, classes = check_survival(y, n, strata)[counted], None
        if not response[:, EVENT].any():
            raise ValueError("y has no event among the rows of positive weight: all are censored")
    elif strata is not None:
        raise Unsupported(Message(Parameter("strata"), " are for the Cox model alone"))
    else:
        response, classes = _response(chosen, y, counted)
    offset = check_offset(offset, n, None)
    if not chosen.is_least_squares:
        rule = f"is on the log scale and must be within ±{_LARGEST_OFFSET:g} (pass log(exposure))"
        refuse("offset", offset, np.abs(offset) > _LARGEST_OFFSET, rule)
    if groups is not None:
        groups = np.unique(coded("groups", groups, n, "rows")[1][counted], return_inverse=True)[1]
        if (count := groups.max() + 1) < _FEW_GROUPS:
            warn(f"with only {count} groups the evidence is rough, and little can be found")
    weight = weight[counted] / weight[counted].mean()
    return Outcome(chosen, response, weight, offset[counted], groups, theta), counted, classes


def _distinct(y: Any, counted: NDArray[np.bool_]) -> tuple[NDArray[Any], Indices]:
    try:
        distinct, codes = np.unique(checked_outcome(y, len(counted))[counted], return_inverse=True)
    except TypeError:
        raise ValueError("y mixes kinds of label, such as text and numbers") from None
    if len(distinct) < 2:
        raise ValueError("y has one class or value among the rows of positive weight")
    is_categorical = isinstance(getattr(y, "dtype", None), pd.CategoricalDtype)
    if len(distinct) > 2 and (is_categorical or isinstance(distinct[0], str | bytes)):
        raise Unsupported(
            f"y has {len(distinct)} classes, and selection does not support the multinomial "
            "family. Select for one class against the rest"
        )
    return distinct, codes


def _response(
    family: Family, y: Any, counted: NDArray[np.bool_]
) -> tuple[Floats, NDArray[Any] | None]:
    distinct, codes = _distinct(y, counted)
    if family.is_binary and len(distinct) == 2:
        return codes.astype(float), distinct
    numbers = np.zeros(len(counted))
    numbers[counted] = as_floats("y", distinct)[codes]
    refuse("y", numbers, np.abs(numbers) > 1e100, "is too large to work with")
    refuse("y", numbers, family.outside(numbers), f"must {family.allowed} for {family.name}")
    return numbers[counted], None


def _likely_family(y: Any, counted: NDArray[np.bool_]) -> str:
    is_pair = isinstance(y, tuple) and len(y) in (2, 3) and np.ndim(y[0]) == 1
    if is_pair or getattr(getattr(y, "dtype", None), "names", None):
        return "cox"
    distinct = _distinct(y, counted)[0]
    if len(distinct) == 2:
        return "logistic"
    numbers = as_floats("y", distinct)
    return "poisson" if numbers.min() >= 0 and not (numbers % 1).any() else "gaussian"


def _supported(spelling: Any) -> tuple[Family, float | None]:
    family = family_of("poisson" if estimates_theta(spelling) else spelling)
    if isinstance(family, NegativeBinomial):
        return family, float(family.theta)
    if type(family) not in _SUPPORTED:
        raise Unsupported(
            f"selection does not support the {family.name} family. It takes two classes "
            "('logistic'), counts ('poisson' or 'negative_binomial'), 'gaussian' and 'cox'"
        )
    return family, None
