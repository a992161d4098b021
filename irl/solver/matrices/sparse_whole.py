"""A whole sparse X on some of its rows, which are never copied out as a whole."""

from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import of_one_signature, scalar_kernel
from irl.solver.matrices.columns import WholeMatrix
from irl.solver.matrices.compressed import Matrix, as_matrix, densify
from irl.solver.matrices.moments import column_moments


def moments(X: Any, kept: Indices, weight: Floats) -> tuple[Floats, Floats, Indices]:
    """Each column's mean and variance, and its stored values among the rows `kept`."""
    by_row, (mean, variance) = on_all_rows(X, kept, weight), np.empty((2, X.shape[1]))
    lengths, heaviest = np.empty(X.shape[1], np.int64), int(by_row.argmax())
    _moments(_read_only(X), by_row, heaviest, mean, variance, lengths, np.empty_like(by_row))
    return mean, variance, lengths


def on_all_rows(X: Any, kept: Indices, values: Floats) -> Floats:
    by_row = np.zeros((X.shape[0], *values.shape[1:]))
    by_row[kept] = values
    return by_row


def distinct_columns(whole: WholeMatrix, features: Indices, keys: list[Floats]) -> Indices:
    """The first of each set of these columns that are equal, and equal in every key."""
    marks = np.random.default_rng(0).random((len(whole.kept), 2))  # two, so that none collide
    prints = whole.X.T @ on_all_rows(whole.X, whole.kept, marks)
    order = features[np.argsort(prints[features, 0])]
    table = np.array([*prints.T, *keys])[:, order]
    starts = np.flatnonzero(np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=0)))
    return np.sort(np.minimum.reduceat(order, starts)) if len(order) else order


def by_length(whole: WholeMatrix, features: Indices) -> Indices:
    """Shortest first, so that the processor can predict where each column's loop ends."""
    lengths = whole.lengths[features]
    small = lengths.astype(np.min_scalar_type(lengths.max(initial=0)))  # which sort faster
    return features[np.argsort(small, kind="stable")]


def standardised_columns(whole: WholeMatrix, features: Indices) -> Any:
    from scipy.sparse import csc_array

    starts = np.append(0, whole.lengths[features].cumsum())
    numbers = np.full(whole.X.shape[0], -1)
    numbers[whole.kept] = np.arange(len(whole.kept))
    rows, values = np.empty(starts[-1] + 1, np.uint32), np.empty(starts[-1] + 1)
    _cut(_read_only(whole.X), numbers, features, whole.shift, whole.deviation, rows, values)
    is_small = max(starts[-1], len(numbers)) < 2**31
    indices = (rows.view(np.int32), starts.astype(np.int32)) if is_small else (rows, starts)
    return csc_array((values[:-1], indices[0][:-1], indices[1]), (len(whole.kept), len(features)))


def _read_only(X: Any) -> Matrix:
    """One compiled version serves, whatever the caller's flags."""
    starts, rows, values = as_matrix(X)
    values = values.view()
    values.flags.writeable = False
    return starts, rows, values


@scalar_kernel
def _cut(
    matrix: Matrix,
    numbers: Indices,
    features: Indices,
    shift: Floats,
    deviation: Floats,
    new_rows: Any,
    new_values: Floats,
) -> None:
    """`numbers` has each row's new one, or −1. The new arrays have a place to spare."""
    (starts, rows, values), count = matrix, 0
    for j in features:
        for e in range(starts[j], starts[j + 1]):
            at, number = np.uint64(count), numbers[rows[e]]
            new_rows[at], new_values[at] = number, (values[e] - shift[j]) / deviation[j]
            count += number >= 0


@of_one_signature
@scalar_kernel
def _moments(
    matrix: Matrix,
    weight: Floats,
    heaviest: int,
    mean: Floats,
    variance: Floats,
    lengths: Indices,
    x: Floats,
) -> None:
    starts, rows, values = matrix
    for j in range(len(mean)):
        pivot, first, second, length = 0.0, 0.0, 0.0, 0
        for e in range(starts[j], starts[j + 1]):
            weighted, length = weight[rows[e]] * values[e], length + (weight[rows[e]] > 0)
            first, second = first + weighted, second + weighted * values[e]
        if first * first > 0.5 * second:  # nearly full: take sums about one of its own values
            densify(matrix, j, x)
            pivot = x[heaviest]
            for i in range(len(x)):
                x[i] = x[i] if weight[i] else pivot
            _, first, second = column_moments(x, pivot, weight, weight)
        mean[j], variance[j], lengths[j] = pivot + first, second - first * first, length
