"""Checks the caller's arguments and puts them in one form, without writing to any of them."""

import numbers
import os
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from irl.problem.cox import RiskSets
from irl.problem.families import Family, Floats, family_of
from irl.problem.labels import PER_COLUMN, Indices, by_column, column_labels, with_columns_in_order
from irl.problem.matrix import (
    as_floats,
    blocks,
    check_finite_matrix,
    check_matrix,
    is_sparse,
    refuse,
    rounding_of,
)
from irl.problem.messages import Message, Parameter
from irl.problem.survival import EVENT, check_survival

_LARGEST_RESPONSE = 1e100
_LARGEST_OFFSET = 200.0  # on the log scale; the kernels' exp saturates soon after
_SMALLEST_DEVIATION = 1e-140


class Rows(NamedTuple):
    family: Family
    response: Floats  # multinomial: class numbers from 0; Cox: the table of `check_survival`
    weight: Floats  # a: positive, summing to 1
    offset: Floats  # for the multinomial family, a column for each class


class Inputs(NamedTuple):
    X: Any  # as `check_matrix` leaves it, with all of the caller's rows
    kept: NDArray[np.int64]  # the rows of X that `rows` describes
    rows: Rows
    classes: NDArray[Any] | None  # the multinomial family's labels
    scaling: str | Floats
    penalty_factor: Floats  # for each column; its mean is 1, over the groups if there are any
    l1_ratio: float
    bounds: Floats | None  # the lower and the upper bound of each feature
    fit_intercept: bool  # True for Cox too: its loss ignores a constant, so columns are centred
    groups: Indices | None = None  # each column's, numbered from 0; None if each stands alone
    rounding: Floats = rounding_of(None)

    @property
    def is_irl(self) -> bool:
        """Whether the scale η follows the curvature at the solution."""
        return isinstance(self.scaling, str) and self.scaling == "irl"

    def fixed_scale(self, deviation: Floats) -> Floats:
        """η unless `is_irl`: the scale that was given, or the columns' standard deviations."""
        return deviation if isinstance(self.scaling, str) else self.scaling

    def scale(self, spread: Floats, deviation: Floats) -> Floats:
        """η, given the columns' deviations under a v and under a."""
        return spread if self.is_irl else self.fixed_scale(deviation)

    def is_constant(self, mean: Floats, deviation: Floats) -> NDArray[np.bool_]:
        """The columns that vary by no more than the rounding of their values."""
        return deviation <= self.rounding * np.abs(mean)

    def centre_free_columns(self, coefs: Floats) -> None:
        """A shift common to the classes changes no probability: only a penalty rules it out."""
        if self.classes is not None:
            is_free = self.penalty_factor == 0
            is_free &= True if self.bounds is None else np.isinf(self.bounds).all(axis=0)
            coefs[..., is_free] -= coefs[..., is_free].mean(axis=-2, keepdims=True)

    def rank_weights(self) -> Floats:
        """The weights under which a group's H has its rank: a, but 0 where IRL's v is always 0."""
        family, y, weight, _ = self.rows
        if family.is_survival and self.is_irl:
            return np.asarray(weight * RiskSets(y, weight, is_efron=False).is_at_risk)
        return weight

    def on_rows(self, chosen: Any) -> "Inputs":
        """The same problem on these rows of X alone. A row that is listed twice counts twice."""
        counts = np.bincount(np.arange(self.X.shape[0])[chosen], minlength=self.X.shape[0])
        weight = self.rows.weight * counts[self.kept]
        if not weight.any():
            raise ValueError("none of these rows has a positive weight")
        return _without_idle_rows(self._replace(rows=self.rows._replace(weight=weight)))


def check_inputs(
    X: Any,
    y: Any,
    family: Any = "logistic",
    scaling: Any = "irl",
    sample_weight: Any = None,
    offset: Any = None,
    penalty_factor: Any = None,
    l1_ratio: Any = 1.0,
    lower_bounds: Any = None,
    upper_bounds: Any = None,
    fit_intercept: Any = True,
    *,
    strata: Any = None,
    feature_groups: Any = None,
    rounding: Floats | None = None,
) -> Inputs:
    """`rounding` is `rounding_of(X)`, from a caller that has widened X already."""
    labels, rounding = column_labels(X), rounding_of(X) if rounding is None else rounding
    family, X = family_of(family), check_matrix(X)
    n, p = X.shape
    if n == 0 or p == 0:
        raise ValueError(f"X needs at least one row and one column; it has shape {X.shape}")
    if strata is not None and not family.is_survival:
        raise ValueError(f"strata are for the Cox model, not the {family.name} family")
    y, classes = (
        (check_survival(y, n, strata), None)
        if family.is_survival
        else _check_response(y, family, n)
    )
    offset = check_offset(offset, n, classes)
    if family.has_log_link or family.has_classes or family.is_survival:
        rule = f"is on the log scale and must be within ±{_LARGEST_OFFSET:g} (pass log(exposure))"
        refuse("offset", offset, np.abs(offset) > _LARGEST_OFFSET, rule)
    rows = Rows(family, y, check_weights(sample_weight, n), offset)
    if not rows.weight.all():
        check_finite_matrix(X)  # the solver will not read these rows
    if not _is_number(l1_ratio) or not 0 <= l1_ratio <= 1:
        raise ValueError(f"l1_ratio must be a number from 0 to 1; got {l1_ratio!r}")
    if not isinstance(fit_intercept, bool | np.bool_):
        raise ValueError(f"fit_intercept must be True or False; got {fit_intercept!r}")
    given = scaling, lower_bounds, upper_bounds, penalty_factor, feature_groups
    aligned = by_column(labels, p, dict(zip(PER_COLUMN, given, strict=True)))
    scaling, groups = _check_scaling(aligned["scaling"], p), aligned["feature_groups"]
    if isinstance(scaling, str) and family.has_constant_curvature:
        scaling = "static"
    inputs = Inputs(
        X,
        np.arange(n),
        rows,
        classes,
        scaling,
        penalty_factor=_check_penalty_factor(aligned["penalty_factor"], p, groups),
        l1_ratio=float(l1_ratio),
        bounds=_check_bounds(aligned["lower_bounds"], aligned["upper_bounds"], p),
        fit_intercept=bool(fit_intercept) or not family.has_intercept,
        groups=groups,
        rounding=rounding,
    )
    return _without_idle_rows(inputs if groups is None else _checked_groups(inputs))


def check_deviations(inputs: Inputs, deviation: Floats) -> None:
    if not np.isfinite(deviation).all():
        check_finite_matrix(inputs.X)
        column = np.flatnonzero(~np.isfinite(deviation))[0]
        raise ValueError(f"X has values too large to square in column {column}; rescale it")
    tiny = (deviation < _SMALLEST_DEVIATION).nonzero()[0]
    if not len(tiny) or inputs.X.dtype != np.float64:
        return
    for part in blocks(len(tiny), 1 if is_sparse(inputs.X) else len(inputs.X)):
        block = inputs.X[:, tiny[part]][inputs.kept]
        span = block.max(axis=0) - block.min(axis=0)
        varying = np.flatnonzero(span.toarray() if is_sparse(span) else span)
        if len(varying):
            column = tiny[part][varying[0]]
            raise ValueError(f"X varies too little to square in column {column}; rescale it")


def check_columns(inputs: Inputs, mean: Floats, deviation: Floats) -> None:
    """Refuse what only the columns' statistics show to be a mistake."""
    if not isinstance(inputs.scaling, str):
        rule = "must be positive (a penalty_factor of 0 leaves a feature unpenalised)"
        refuse("scaling", inputs.scaling, (inputs.scaling == 0) & (deviation > 0), rule)
    if not inputs.fit_intercept:
        level = (deviation == 0) & (mean != 0) & np.isfinite(inputs.penalty_factor)
        if level.any():
            raise ValueError(
                Message(
                    f"column {level.argmax()} of X is constant, so it would stand in for the "
                    "intercept that ",
                    Parameter("fit_intercept", False),
                    " leaves out. Drop it, or fit an intercept",
                )
            )


def check_vector(
    name: str, values: Any, length: int, of: str, *, allow_inf: bool = False
) -> Floats:
    vector = _one_dimensional(name, as_floats(name, values), length, of)
    if not np.isfinite(vector).all():
        refuse(name, vector, np.isnan(vector), "must not hold NaN")
        refuse(name, vector, np.isinf(vector) & (not allow_inf), "must be finite")
    return np.array(vector)


def check_offset(offset: Any, n: int, classes: Any) -> Floats:
    """`classes` holds the labels of a multinomial model's, and is otherwise None."""
    n_classes = None if classes is None else len(classes)
    if offset is None:
        return np.zeros(n if n_classes is None else (n, n_classes))
    if n_classes is None:
        return check_vector("offset", offset, n, "rows")
    offset = with_columns_in_order("offset", offset, list(classes))
    table = np.array(as_floats("offset", offset), order="C")
    if table.shape != (n, n_classes):
        raise ValueError(
            f"a multinomial offset needs a row for each of {n} rows and a column for each of "
            f"{n_classes} classes; it has shape {table.shape}"
        )
    refuse("offset", table, ~np.isfinite(table), "must be finite")
    return table


def check_weights(sample_weight: Any, n: int) -> Floats:
    """Return the weights, scaled so that the largest is 1."""
    if sample_weight is None:
        return np.ones(n)
    weight = check_vector("sample_weight", sample_weight, n, "rows")
    refuse("sample_weight", weight, weight < 0, "must not be negative")
    if not weight.any():
        raise ValueError("sample_weight is zero for every row")
    return np.asarray(weight / weight.max())


def check_lambdas(lambdas: Any) -> Floats:
    values = np.atleast_1d(as_floats("lambdas", lambdas))
    if values.ndim != 1 or not len(values):
        raise ValueError(f"lambdas must be a non-empty list; it has shape {values.shape}")
    refuse("lambdas", values, ~np.isfinite(values), "must be finite")
    refuse("lambdas", values, values <= 0, "must be positive")
    return np.sort(values)[::-1].copy()


def check_count(name: str, value: Any) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < 1:
        raise ValueError(f"{name} must be a whole number of at least 1; got {value!r}")
    return int(value)


def check_fraction(name: str, value: Any) -> float:
    if not _is_number(value) or not 0 < value < 1:
        raise ValueError(f"{name} must be a number between 0 and 1, exclusive; got {value!r}")
    return float(value)


def check_threads(n_threads: Any) -> int:
    if type(n_threads) is int and n_threads == 1:
        return 1
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    if isinstance(n_threads, numbers.Integral) and n_threads == -1:
        return cores
    return min(check_count("n_threads (or −1 for every core)", n_threads), cores)


def _one_dimensional(name: str, vector: NDArray[Any], length: int, of: str) -> NDArray[Any]:
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if vector.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional; it has shape {vector.shape}")
    if len(vector) != length:
        raise ValueError(f"{name} has length {len(vector)}, but X has {length} {of}")
    return vector


def _check_response(y: Any, family: Family, n: int) -> tuple[Floats, NDArray[Any] | None]:
    labels = np.asarray(y) if family.is_multiclass else None
    if labels is not None and any(isinstance(label, str) for label in labels.flat):
        labels = _one_dimensional("y", labels, n, "rows")
        for row, label in enumerate(labels):
            if not isinstance(label, str):
                raise ValueError(f"y must hold only text or only numbers; y[{row}] is {label!r}")
    else:
        y = check_vector("y", y, n, "rows")
        refuse("y", y, np.abs(y) > _LARGEST_RESPONSE, "is too large to work with")
        refuse("y", y, family.outside(y), f"must {family.allowed} for the {family.name} family")
        if labels is None:
            return y, None
        labels = y.astype(np.int64)
    classes, codes = np.unique(labels, return_inverse=True)
    return codes.astype(float), classes


def _without_idle_rows(inputs: Inputs) -> Inputs:
    """Leave out the rows of weight 0, and check that the others have something to fit."""
    family, y, weight, offset = inputs.rows
    kept = weight.nonzero()[0]
    among = "" if len(kept) == inputs.X.shape[0] else " among the rows with positive weight"
    rows = Rows(family, y[kept], weight[kept] / weight.sum(), offset[kept])
    y = rows.response
    if inputs.classes is not None:
        sizes = np.bincount(y.astype(int), minlength=len(inputs.classes))
        if len(sizes) == 1:
            raise ValueError(f"y has only one class ({inputs.classes[0]}); it needs two or more")
        if not sizes.all():
            raise ValueError(f"y has no row of class {inputs.classes[sizes.argmin()]}{among}")
    elif family.is_survival:
        if not y[:, EVENT].any():
            raise ValueError(f"y has no event{among}: every row is censored")
    elif family.is_binary and (not y.any() or y.min() == 1):
        raise ValueError(f"y has only one class ({y[0]:g}){among}; it needs both 0 and 1")
    elif family.is_nonnegative and not y.any():
        raise ValueError(f"y is all zero{among}; the {family.name} family needs a positive value")
    return inputs._replace(kept=inputs.kept[kept], rows=rows)


def _checked_groups(inputs: Inputs) -> Inputs:
    """Refuse what a penalty on whole groups gives no meaning to."""
    assert inputs.groups is not None
    obstacles = {
        "the multinomial family": inputs.rows.family.is_multiclass,
        "lower_bounds or upper_bounds": inputs.bounds is not None,
        "an array as scaling": not isinstance(inputs.scaling, str),
        "fit_intercept=False": not inputs.fit_intercept,
    }
    for obstacle in filter(obstacles.get, obstacles):
        raise ValueError(
            Message(
                Parameter("feature_groups"),
                f" (or categorical columns) cannot be used with {obstacle}",
            )
        )
    is_lasso = inputs.groups.max() + 1 == len(inputs.groups)
    return inputs._replace(groups=None) if is_lasso else inputs


def _check_scaling(scaling: Any, p: int) -> str | Floats:
    if isinstance(scaling, str) or scaling is None:
        if scaling not in ("irl", "static"):
            raise ValueError(f"scaling must be 'irl', 'static' or an array; got {scaling!r}")
        return str(scaling)
    scale = check_vector("scaling", scaling, p, "columns", allow_inf=True)
    refuse("scaling", scale, scale < 0, "must be positive")
    return scale


def _check_penalty_factor(penalty_factor: Any, p: int, groups: Indices | None) -> Floats:
    if penalty_factor is None:
        return np.ones(p)
    factor = check_vector("penalty_factor", penalty_factor, p, "columns", allow_inf=True)
    refuse("penalty_factor", factor, factor < 0, "must not be negative")
    if not factor.any():
        raise ValueError("penalty_factor is zero for every feature, so λ would have no effect")
    counted = np.where(np.isinf(factor), 1, factor)  # one left out counts as 1
    if groups is not None:
        firsts = np.unique(groups, return_index=True)[1]
        rule = "must be the same for all the columns of a group"
        refuse("penalty_factor", factor, factor != factor[firsts][groups], rule)
        counted = counted[firsts]  # so that dropping a reference level changes nothing
    rescaled = factor / counted.max() / (counted / counted.max()).mean()
    too_small = (factor > 0) & (rescaled < 1e-200)
    refuse("penalty_factor", factor, too_small, "spans over 200 orders of magnitude; use 0 or inf")
    return np.asarray(rescaled)


def _check_bounds(lower: Any, upper: Any, p: int) -> Floats | None:
    if lower is None and upper is None:
        return None
    bounds = np.repeat([[-np.inf], [np.inf]], p, axis=1)
    for side, (name, given) in enumerate({"lower_bounds": lower, "upper_bounds": upper}.items()):
        if given is not None:
            given = np.full(p, as_floats(name, given)) if np.ndim(given) == 0 else given
            bounds[side] = check_vector(name, given, p, "columns", allow_inf=True)
    why = "since the path starts with every coefficient at 0"
    refuse("lower_bounds", bounds[0], bounds[0] > 0, f"must not be above 0, {why}")
    refuse("upper_bounds", bounds[1], bounds[1] < 0, f"must not be below 0, {why}")
    return bounds if np.isfinite(bounds).any() else None


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
