"""What counts as a matrix of features or a vector of numbers, in a fit or a prediction alike."""

import datetime
import re
import sys
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from irl.problem.families import Floats
from irl.problem.labels import column_labels
from irl.problem.messages import Message, Parameter, warn

_BLOCK_ENTRIES = 2_000_000
_KEPT_NARROW_FROM = 1_000_000  # entries; a smaller X is widened, which spares a compilation
# A narrow type has few digits to spare, so fewer of its steps are put down to rounding.
_ROUNDING = {
    kind: steps * float(np.finfo(kind).eps)
    for kind, steps in ((np.float64, 16), (np.float32, 4), (np.float16, 1))
}
_TIMES = "dates or times", "convert them to numbers in a unit of your choice, such as days"
_CATEGORIES = "categories", "encode them, as pandas.get_dummies does and our estimators' fit can"
_CATEGORICAL = "categor|enum|dictionary"
_TEXT_ADVICE = (
    ". Convert the text{} to numbers or, if it holds labels or codes, to categories: "
    "the estimators take a column made by astype('category')"
)
_TIME_TYPES = datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64


class NotNumbers(ValueError, TypeError):
    """scikit-learn's callers expect a TypeError for this, and ours a ValueError."""


class Signature(NamedTuple):
    """What a fit saw, and so what rows to be predicted must have too."""

    labels: tuple[str, ...] | None = None
    has_offset: bool = False

    @classmethod
    def of(cls, X: Any, offset: Any) -> "Signature":
        return cls(_labels(X), offset is not None and bool(as_floats("offset", offset).any()))

    def check(self, X: Any, offset: Any) -> None:
        labels = _labels(X)
        if labels is not None and self.labels is not None and labels != self.labels:
            pairs = zip((*labels, None), (*self.labels, None), strict=False)
            j, (found, fitted) = next(p for p in enumerate(pairs) if p[1][0] != p[1][1])
            raise ValueError(
                "X must have the column labels seen in fit, in the same order: "
                f"column {j} is {found!r}, and was {fitted!r}"
            )
        if self.has_offset and offset is None:
            raise ValueError(
                "this model was fitted with an offset: pass offset= for these rows "
                "(zeros, to predict without it)"
            )


def check_matrix(X: Any) -> Any:
    """A contiguous read-only array, or canonical CSC in float64. A large array keeps its type.

    Finiteness is left to `check_finite_matrix`: the solver's first pass reveals it for free.
    """
    labels = _labels(X)
    if labels is not None:
        X = _from_frame(X)
    if not is_sparse(X) and not _is_used_as_it_is(X):
        X = as_floats("X", X, labels)
    if X.ndim != 2:
        raise ValueError(
            f"X must be two-dimensional (rows by features); it has shape {X.shape}. "
            "Reshape your data: for a single feature use X.reshape(-1, 1)"
        )
    if is_sparse(X):
        return _as_canonical_csc(X)
    if type(X) is not np.ndarray or not (X.flags.aligned and X.flags.forc):
        X = np.require(X, requirements=["A", "E", "F" if X.flags.f_contiguous else "C"])
    X = X.view(np.uint8 if X.dtype == bool else X.dtype)
    X.flags.writeable = False
    return X


def check_finite_matrix(X: Any) -> None:
    if is_sparse(X):
        entries = np.flatnonzero(~np.isfinite(X.data))
        rows, columns = X.indices[entries], X.indptr.searchsorted(entries, side="right") - 1
    elif X.dtype.kind == "f" and not all(np.isfinite(X[top]).all() for top in blocks(*X.shape)):
        rows, columns = np.nonzero(~np.isfinite(X))
    else:
        return
    if len(rows):
        first = np.lexsort((columns, rows))[0]
        row, column = rows[first], columns[first]
        others = f", and {len(rows) - 1} more such values" if len(rows) > 1 else ""
        raise ValueError(f"X has {spell(X[row, column])} at row {row}, column {column}{others}")


def times_columns(X: Any, columns: Any, coefs: Floats) -> Floats:
    """X[:, columns] @ coefs, widening a block of rows at a time."""
    if is_sparse(X):
        return np.asarray(X[:, columns] @ coefs)
    parts = [X[rows][:, columns] @ coefs for rows in blocks(len(X), len(columns))]
    return np.asarray(parts[0]) if len(parts) == 1 else np.concatenate(parts)


def blocks(count: int, entries_each: int) -> Iterator[slice]:
    size = max(1, _BLOCK_ENTRIES // max(entries_each, 1))
    return (slice(start, start + size) for start in range(0, max(count, 1), size))


def is_sparse(X: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")  # slow to import, and loaded if X is from it
    return sparse is not None and bool(sparse.issparse(X))


def as_floats(name: str, values: Any, labels: tuple[str, ...] | None = None) -> Floats:
    """Every form of missing value becomes NaN, for the caller to locate."""
    if isinstance(values, np.ma.MaskedArray) and np.any(values.mask):
        place = ", column ".join(map(str, np.argwhere(values.mask)[0]))
        raise ValueError(f"{name} has masked (missing) values, the first at row {place}")
    where, advice = None, ""
    try:
        array = np.asarray(values)
        kinds = set(map(type, array.flat)) if array.dtype.kind == "O" else set()
        if kinds:
            array = _without_missing_objects(array, kinds)
        if any(issubclass(kind, str | bytes) for kind in kinds):
            where = _text_columns(array, labels)
            advice = _TEXT_ADVICE.format(where) if name == "X" else ""
        if array.dtype.kind == "c":
            raise TypeError("Complex data not supported")
        if array.dtype.kind in "mM":
            raise TypeError("it has {}; {}".format(*_TIMES))
        if array.dtype.kind in "USVT":
            raise TypeError(f"its type is {array.dtype}")
        numbers = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise NotNumbers(f"{name} must hold real numbers: {error}{advice}") from None
    if where is not None:
        warn(f"{name} has text, which was read as numbers{advice or where}")
    return numbers


def spell(value: float) -> str:
    return "NaN" if np.isnan(value) else f"{value:g}"


def refuse(name: str, values: Floats, wrong: Any, rule: str) -> None:
    """Raise for the first value that is wrong, if any is."""
    if wrong.any():
        place = np.argwhere(wrong)[0]
        found = f"[{', '.join(map(str, place))}] is {spell(values[tuple(place)])}"
        raise ValueError(Message(Parameter(name), f" {rule}; ", Parameter(name), found))


def rounding_of(X: Any) -> Floats:
    """A column is constant if its deviation is at most this share of its mean.

    It follows from the types that X came in, so ask before `check_matrix` widens them.
    """
    types = _column_types(X) or [getattr(X, "dtype", None)]
    shares = {kind: _rounding(kind) for kind in set(types)}
    return np.array([shares[kind] for kind in types])


def categorical_columns(X: Any) -> list[int]:
    """The places of a table's columns whose type says that they hold categories."""
    types = _column_types(X)
    found = {kind for kind in set(types) if re.match(_CATEGORICAL, str(kind), re.IGNORECASE)}
    return [j for j, kind in enumerate(types) if kind in found] if found else []


def _column_types(X: Any) -> list[Any]:
    if column_labels(X) is None:
        return []
    return list(X.dtypes if hasattr(X, "dtypes") else X.schema.types)


@lru_cache(64)
def _rounding(kind: Any) -> float:
    # As NumPy, pandas and Polars spell it, or Arrow, whose "float" has 32 bits.
    spelled = str(getattr(kind, "name", kind)).lower()
    if re.search("float16|halffloat", spelled):
        return _ROUNDING[np.float16]
    return _ROUNDING[np.float32 if re.search(r"float(32|\[|$)", spelled) else np.float64]


def _labels(X: Any) -> tuple[str, ...] | None:
    labels = column_labels(X)
    return None if labels is None else tuple(map(str, labels))


def _from_frame(frame: Any) -> Any:
    """Refuse the columns that would turn into numbers which mean something else."""
    types = _column_types(frame)
    distinct = dict.fromkeys(types)
    for kind in distinct:
        is_time = re.match("date|time|duration|period", str(kind), re.IGNORECASE)
        if is_time or re.match(f"{_CATEGORICAL}|interval", str(kind), re.IGNORECASE):
            what, remedy = _TIMES if is_time else _CATEGORIES
            label = (_labels(frame) or ())[list(map(str, types)).index(str(kind))]
            raise NotNumbers(f"X must hold real numbers: column {label!r} has {what}; {remedy}")
    if distinct and all(
        str(getattr(k, "fill_value", "")) in ("0", "0.0", "False") for k in distinct
    ):
        return frame.sparse.to_coo()
    if len(distinct) > 1 and all(getattr(kind, "kind", "O") in "biuf" for kind in distinct):
        return frame.to_numpy(dtype=float, na_value=np.nan)  # not by way of Python objects
    return np.asarray(frame)


def _without_missing_objects(array: Any, kinds: set[type]) -> Any:
    if any(issubclass(kind, _TIME_TYPES) and kind.__name__ != "NaTType" for kind in kinds):
        raise TypeError("it has {}; {}".format(*_TIMES))
    missing = {k for k in kinds if k.__name__ in ("NAType", "NaTType", "MaskedConstant")}
    if not missing:
        return array
    is_missing = np.array([type(value) in missing for value in array.flat]).reshape(array.shape)
    return np.where(is_missing, np.nan, array)


def _text_columns(array: Any, labels: tuple[str, ...] | None) -> str:
    if array.ndim != 2:
        return ""
    texts = [j for j, cells in enumerate(array.T) if any(isinstance(c, str | bytes) for c in cells)]
    shown = ", ".join(repr(labels[j] if labels else j) for j in texts[:5])
    more = f" and {len(texts) - 5} more" if len(texts) > 5 else ""
    return f" in column{'s' * (len(texts) > 1)} {shown}{more}"


def _is_used_as_it_is(X: Any) -> bool:
    if not isinstance(X, np.ndarray) or isinstance(X, np.ma.MaskedArray):
        return False
    is_narrow = X.dtype.kind in "biu" or X.dtype == np.float32
    return bool(is_narrow and X.dtype.isnative and X.size >= _KEPT_NARROW_FROM)


def _as_canonical_csc(X: Any) -> Any:
    from scipy import sparse

    if X.dtype.kind == "c":
        raise NotNumbers("X must hold real numbers: Complex data not supported")
    if X.shape[0] >= 2**32:
        raise ValueError(f"X may have at most 2³² − 1 rows when sparse; it has {X.shape[0]}")
    if X.dtype != np.float64:
        X = X.copy().astype(np.float64)  # SciPy's astype may sort its input
    X = sparse.csc_array(X)
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    return X
