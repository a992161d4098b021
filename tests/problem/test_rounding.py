"""A column is constant if it varies by no more than the rounding of the type that it came in."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

import irl


def columns(kind):
    """A sum of shares, a feature that matters, and one that matters and lies far from 0."""
    rng = np.random.default_rng(1)
    shares, real = rng.uniform(size=(200, 3)).astype(kind), rng.normal(size=(200, 2))
    total, y = (shares / shares.sum(axis=1, keepdims=True)).sum(axis=1), real.sum(axis=1)
    real[:, 1] += 0.1 / np.finfo(kind).eps
    assert np.ptp(total) > 0
    return np.c_[total, real.astype(kind)], y + rng.normal(size=200)


def mixed(X):
    return pd.DataFrame(X, columns=list("abc")).astype({"b": float})


@pytest.mark.parametrize(
    ("kind", "form"),
    [
        (np.float32, np.asarray),
        (np.float16, np.asarray),
        (np.float32, sparse.csr_array),
        (np.float32, mixed),
        (np.float16, mixed),
        (np.float32, lambda X: mixed(X).astype({"a": "Float32"})),
        (np.float32, lambda X: pa.table(mixed(X))),
    ],
)
def test_rounding_gets_no_coefficient_and_a_real_feature_does(kind, form):
    X, y = columns(kind)
    path = irl.fit_path(form(X), y, "gaussian", lambdas=[0.1, 1e-3])
    assert not path.coefs[:, 0].any() and path.coefs[:, 1:].all()
    kkt = irl.certificate(form(X), y, path.lambdas, path.intercepts, path.coefs, family="gaussian")
    assert kkt.max() <= 1e-3
    model = irl.IRLRegressorCV(family="gaussian", n_lambdas=5).fit(form(X), y)
    assert not model.path_.coefs[:, 0].any()


def test_the_same_small_spread_counts_in_double_precision():
    X, y = columns(np.float32)
    assert irl.fit_path(X.astype(float), y, "gaussian", lambdas=[1e-3]).coefs.all()
