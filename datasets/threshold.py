"""A real table in which the outcome is whether one of its columns lies above its median."""

import numpy as np

from irl.plugins import Draw, Floats, Sample, Unavailable

from . import real
from ._catalogue import dense, filled, load, random_rows, split

REQUIRES, EXTRA, FILES = real.REQUIRES, real.EXTRA, real.FILES
LEAST_VALUES = 20  # a column with fewer is taken for a code


def draw(
    rng: np.random.Generator,
    *,
    name: str = "breast_cancer",
    most_rows: int = 1000,
    holdout: bool = True,
) -> Draw:
    """Each replication draws its own column, rows and split. The other columns are the features."""
    data = load(name)
    rows = random_rows(rng, data.subject.size, most_rows)
    table = dense(data.X[rows])
    candidates = [j for j, column in enumerate(table.T) if _can_be_halved(column)]
    if not candidates or table.shape[1] < 2:
        raise Unavailable(f"{name} has no complete column with {LEAST_VALUES} values to cut")
    cut = rng.choice(candidates)
    y, X = (table[:, cut] > np.median(table[:, cut])).astype(float), np.delete(table, cut, axis=1)
    parts = split(rng, data.subject[rows], y) if holdout else [np.arange(y.size)]
    X = filled(X, parts[0])
    train, *held_out = (Sample(X[part], y[part]) for part in parts)
    validation, test = held_out or (None, None)
    names = data.feature_names and [n for j, n in enumerate(data.feature_names) if j != cut]
    return Draw("logistic", train, validation, test, feature_names=names)


def _can_be_halved(column: Floats) -> bool:
    """A gap makes the median NaN, and then nothing lies above it."""
    return bool(
        np.unique(column).size >= LEAST_VALUES and np.mean(column > np.median(column)) > 0.25
    )
