"""A data frame's categorical columns: each becomes a group, with an indicator for every level."""

from typing import Any

import numpy as np
from scipy import sparse

from irl.problem.families import Floats
from irl.problem.labels import Indices, column_labels
from irl.problem.matrix import categorical_columns, check_finite_matrix, check_matrix, is_sparse
from irl.problem.messages import warn

Levels = dict[int, list[Any]]  # by the column's place in X

_MOST_ENTRIES_DENSE = 1_000_000
_LEAST_SHARE_DENSE = 0.2  # of entries that are not 0


def levels_of(X: Any, is_counted: Any) -> Levels:
    """The levels that occur in the counted rows, in each categorical column's own order."""
    found = {}
    for j in categorical_columns(X):
        column = _categorical(X, j)[is_counted].remove_unused_categories()
        found[j] = column.categories.tolist()
    return found


def sources(levels: Levels, p: int) -> Indices:
    """The column of X from which each encoded column comes."""
    widths = np.ones(p, dtype=np.intp)
    widths[list(levels)] = [len(own) for own in levels.values()]
    return np.repeat(np.arange(p), widths)


def encoded_names(levels: Levels, labels: Any) -> list[str]:
    return [
        name
        for j, label in enumerate(labels)
        for name in ([f"{label}={level}" for level in levels[j]] if j in levels else [label])
    ]


def encoded(X: Any, levels: Levels, is_counted: Any = True) -> Any:
    """The matrix. A level that is not among `levels` has no indicator."""
    import pandas as pd

    frame, labels = _as_frame(X), column_labels(X)
    n, p = frame.shape
    numeric = np.setdiff1d(np.arange(p), list(levels))
    values, places = np.ones((n, p)), np.tile(sources(levels, p).searchsorted(np.arange(p)), (n, 1))
    if numeric.size:
        numbers = check_matrix(frame.iloc[:, numeric])
        values[:, numeric] = numbers.toarray() if is_sparse(numbers) else numbers
    for j, own in levels.items():
        column = _categorical(frame, j)
        codes = pd.Index(own, dtype=object).get_indexer(column.categories.astype(object))
        codes = np.append(codes, -1)[column.codes]
        values[:, j] = np.where(column.isna(), np.nan, codes >= 0)
        places[:, j] += np.maximum(codes, 0)
        if (is_new := (values[:, j] == 0) & is_counted).any():
            warn(
                f"column {labels[j] if labels else j!r} has levels that the fit did not see, such "
                f"as {column[is_new].tolist()[0]!r}: {is_new.sum()} rows get its average effect"
            )
    check_finite_matrix(values)
    shape = n, len(sources(levels, p))
    matrix = sparse.csr_array((values.ravel(), places.ravel(), np.arange(n + 1) * p), shape)
    matrix.eliminate_zeros()
    is_dense = n * shape[1] <= max(_MOST_ENTRIES_DENSE, matrix.nnz / _LEAST_SHARE_DENSE)
    return check_matrix(matrix.toarray() if is_dense else matrix)


def with_effects_centred(
    levels: Levels, origins: Indices, shares: Floats, intercepts: Floats, coefs: Floats
) -> tuple[Floats, Floats]:
    """The same models, in which a category's effects average 0 over the rows, by their `shares`."""
    intercepts, coefs = np.array(intercepts), np.array(coefs)
    for j in levels:
        own = origins == j
        average = coefs[..., own] @ shares[own]
        coefs[..., own] -= average[..., None]
        intercepts += average
    return intercepts, coefs


def _categorical(X: Any, j: int) -> Any:
    import pandas as pd

    return pd.Categorical(_as_frame(X).iloc[:, j])


def _as_frame(X: Any) -> Any:
    import pandas as pd

    labels = column_labels(X)
    if labels is None or hasattr(X, "iloc"):
        return pd.DataFrame(X)
    return pd.DataFrame({label: np.asarray(X[label]) for label in labels})
