"""What the real data sets share: finding their files, and splitting their rows."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import issparse

from irl.plugins import Draw, Family, Floats, Sample, Unavailable


def data_file(name: str) -> Path:
    folder = os.environ.get("IRL_DATA_DIR")
    if not folder:
        raise Unavailable(f"set IRL_DATA_DIR to a folder that holds {name}")
    path = Path(folder).expanduser() / name
    if not path.is_file():
        raise Unavailable(f"{name} is not in the folder that IRL_DATA_DIR names")
    return path


def read_libsvm(name: str) -> tuple[Any, Floats]:
    """Return a two-class file's features, kept sparse, and its labels as 0 and 1."""
    from sklearn.datasets import load_svmlight_file

    X, labels = load_svmlight_file(data_file(name))
    return X.tocsc(), labels > 0


def split_rows(
    rng: np.random.Generator,
    X: Any,
    y: Any,
    *,
    holdout: bool,
    family: Family = "logistic",
    feature_names: list[str] | None = None,
) -> Draw:
    """60% of the rows train, 20% validate and 20% test; classes keep their shares."""
    y = np.asarray(y, dtype=float)
    X = X if issparse(X) else np.ascontiguousarray(X, dtype=float)
    if not holdout:
        return Draw(family, Sample(X, y), feature_names=feature_names)
    order = rng.permutation(y.size)
    if family == "logistic":
        order = order[np.argsort(y[order], kind="stable")]
    # Deal the shuffled rows like cards: three to training, one to validation, one to test.
    part = np.empty(y.size, dtype=int)
    part[order] = np.resize([0, 1, 0, 2, 0], y.size)
    train, validation, test = (Sample(X[part == k], y[part == k]) for k in range(3))
    return Draw(family, train, validation, test, feature_names=feature_names)
