"""Checks the caller's arguments and puts them in one form, without writing to any of them."""

import numbers
import os
import sys
from typing import Any, NamedTuple

import numpy as np

from irl.problem.families import Family, Floats, family_of

_LARGEST_RESPONSE = 1e100
_LARGEST_OFFSET = 200.0  # on the log scale; the kernels' exp saturates soon after
_SMALLEST_DEVIATION = 1e-140


class Rows(NamedTuple):
    family: Family
    response: Floats
    weight: Floats  # a: positive, summing to 1
    offset: Floats


class Inputs(NamedTuple):
    X: Any  # float64: a contiguous read-only array, or canonical CSC; no rows of weight 0
    rows: Rows
    scaling: str | Floats
    penalty_factor: Floats  # rescaled to sum to p
    l1_ratio: float


def check_inputs(
    X: Any,
    y: Any,
    family: Any,
    scaling: Any,
    sample_weight: Any,
    offset: Any,
    penalty_factor: Any,
    l1_ratio: Any,
) -> Inputs:
    family = family_of(family)
    X = check_matrix(X)
    n, p = X.shape
    if n == 0 or p == 0:
        raise ValueError(f"X needs at least one row and one column; it has shape {X.shape}")
    y = check_vector("y", y, n, "rows")
    offset = np.zeros(n) if offset is None else check_vector("offset", offset, n, "rows")
    weight = _check_weights(sample_weight, n)
    rows = Rows(family, y, weight, offset)
    _check_response(rows)
    if not weight.all():
        check_finite_matrix(X)  # while the rows still have the caller's numbers
        kept = np.flatnonzero(weight)
        X, rows = check_matrix(X[kept]), Rows(rows.family, y[kept], weight[kept], offset[kept])
    if not _is_number(l1_ratio) or not 0 <= l1_ratio <= 1:
        raise ValueError(f"l1_ratio must be a number from 0 to 1; got {l1_ratio!r}")
    factor = _check_penalty_factor(penalty_factor, p)
    return Inputs(X, rows, _check_scaling(scaling, p), factor, float(l1_ratio))


def check_matrix(X: Any) -> Any:
    """Everything but finiteness, which the solver's first pass over X reveals for free."""
    sparse = sys.modules.get("scipy.sparse")
    is_sparse = sparse is not None and sparse.issparse(X)
    if not is_sparse:
        X = _as_floats("X", X)
    if X.ndim != 2:
        raise ValueError(
            f"X must be two-dimensional (rows by features); it has shape {X.shape}. "
            "For a single feature use X.reshape(-1, 1)"
        )
    if sparse is not None and is_sparse:
        return _as_canonical_csc(sparse, X)
    X = np.require(X, requirements=["A", "F" if X.flags.f_contiguous else "C"]).view()
    X.flags.writeable = False
    return X


def _as_canonical_csc(sparse: Any, X: Any) -> Any:
    if X.dtype.kind == "c":
        raise ValueError("X must hold real numbers; it is complex")
    if X.shape[0] >= 2**32:
        raise ValueError(f"X may have at most 2³² − 1 rows when sparse; it has {X.shape[0]}")
    if X.dtype != np.float64:
        X = X.copy().astype(np.float64)  # SciPy's astype may sort its input
    X = sparse.csc_array(X)
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    return X


def check_finite_matrix(X: Any) -> None:
    if isinstance(X, np.ndarray):
        rows, columns = np.nonzero(~np.isfinite(X))
    else:
        entries = np.flatnonzero(~np.isfinite(X.data))
        rows, columns = X.indices[entries], X.indptr.searchsorted(entries, side="right") - 1
    if len(rows):
        first = np.lexsort((columns, rows))[0]
        row, column = rows[first], columns[first]
        others = f", and {len(rows) - 1} more such values" if len(rows) > 1 else ""
        raise ValueError(f"X has {_name(X[row, column])} at row {row}, column {column}{others}")


def check_deviations(inputs: Inputs, deviation: Floats) -> None:
    if not np.isfinite(deviation).all():
        check_finite_matrix(inputs.X)
        column = np.flatnonzero(~np.isfinite(deviation))[0]
        raise ValueError(f"X has values too large to square in column {column}; rescale it")
    tiny = np.flatnonzero(deviation < _SMALLEST_DEVIATION)
    for start in range(0, len(tiny), 1024):
        block = inputs.X[:, tiny[start : start + 1024]]
        span = block.max(axis=0) - block.min(axis=0)
        varying = np.flatnonzero(span if isinstance(span, np.ndarray) else span.toarray())
        if len(varying):
            column = tiny[start + varying[0]]
            raise ValueError(f"X varies too little to square in column {column}; rescale it")
    if not isinstance(inputs.scaling, str):
        _refuse(
            "scaling",
            inputs.scaling,
            (inputs.scaling == 0) & (deviation > 0),
            "must be positive (a penalty_factor of 0 leaves a feature unpenalised)",
        )


def check_vector(
    name: str, values: Any, length: int, of: str, *, allow_inf: bool = False
) -> Floats:
    vector = _as_floats(name, values)
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if vector.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional; it has shape {vector.shape}")
    if len(vector) != length:
        raise ValueError(f"{name} has length {len(vector)}, but X has {length} {of}")
    _refuse(name, vector, np.isnan(vector), "must not hold NaN")
    if not allow_inf:
        _refuse(name, vector, np.isinf(vector), "must be finite")
    return np.array(vector)


def check_lambdas(lambdas: Any) -> Floats:
    values = np.atleast_1d(_as_floats("lambdas", lambdas))
    if values.ndim != 1 or not len(values):
        raise ValueError(f"lambdas must be a non-empty list; it has shape {values.shape}")
    _refuse("lambdas", values, ~np.isfinite(values), "must be finite")
    _refuse("lambdas", values, values <= 0, "must be positive")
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
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    if isinstance(n_threads, numbers.Integral) and n_threads == -1:
        return cores
    return min(check_count("n_threads (or −1 for every core)", n_threads), cores)


def _check_weights(sample_weight: Any, n: int) -> Floats:
    if sample_weight is None:
        return np.full(n, 1 / n)
    weight = check_vector("sample_weight", sample_weight, n, "rows")
    _refuse("sample_weight", weight, weight < 0, "must not be negative")
    if not weight.any():
        raise ValueError("sample_weight is zero for every row")
    weight /= weight.max()
    weight /= weight.sum()
    return weight


def _check_response(rows: Rows) -> None:
    y, counted = rows.response, rows.response[rows.weight > 0]
    among = "" if len(counted) == len(y) else " among the rows with positive weight"
    _refuse("y", y, np.abs(y) > _LARGEST_RESPONSE, "is too large to work with")
    family = rows.family
    _refuse("y", y, family.outside(y), f"must {family.allowed} for the {family} family")
    if family.name == "logistic" and (not counted.any() or (counted == 1).all()):
        raise ValueError(f"y has only one class ({counted[0]:g}){among}; it needs both 0 and 1")
    if family.name != "gaussian":
        if not counted.any():
            raise ValueError(f"y is all zero{among}; the {family} family needs a positive count")
        too_large = np.abs(rows.offset) > _LARGEST_OFFSET
        rule = f"is on the log scale and must be within ±{_LARGEST_OFFSET:g} (pass log(exposure))"
        _refuse("offset", rows.offset, too_large, rule)


def _check_scaling(scaling: Any, p: int) -> str | Floats:
    if isinstance(scaling, str) or scaling is None:
        if scaling not in ("irl", "static"):
            raise ValueError(f"scaling must be 'irl', 'static' or an array; got {scaling!r}")
        return str(scaling)
    scale = check_vector("scaling", scaling, p, "columns", allow_inf=True)
    _refuse("scaling", scale, scale < 0, "must be positive")
    return scale


def _check_penalty_factor(penalty_factor: Any, p: int) -> Floats:
    if penalty_factor is None:
        return np.ones(p)
    factor = check_vector("penalty_factor", penalty_factor, p, "columns", allow_inf=True)
    _refuse("penalty_factor", factor, factor < 0, "must not be negative")
    if not factor.any():
        raise ValueError("penalty_factor is zero for every feature, so λ would have no effect")
    factor *= p / np.where(np.isinf(factor), 1, factor).sum()  # one left out counts as 1
    return factor


def _as_floats(name: str, values: Any) -> Floats:
    if isinstance(values, np.ma.MaskedArray) and np.any(values.mask):
        raise ValueError(f"{name} has masked (missing) values")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cUSV":
            raise TypeError(f"its type is {array.dtype}")
        if array.dtype.kind in "mM":
            return np.where(np.isnat(array), np.nan, array.astype(np.float64))
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from None


def _refuse(name: str, values: Floats, wrong: Any, rule: str) -> None:
    if wrong.any():
        index = wrong.argmax()
        raise ValueError(f"{name} {rule}; {name}[{index}] is {_name(values[index])}")


def _name(value: float) -> str:
    return "NaN" if np.isnan(value) else f"{value:g}"


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
