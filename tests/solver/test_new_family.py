"""docs/architecture.md's recipe for a new family: one class and one kernel."""

import math

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import minimize
from solver_cases import SCALINGS, certified, example

import irl
from irl.problem.families import Family
from irl.solver.losses.families import row_kernel


class Hyperbolic(Family):
    """Real outcomes with the mean sinh(h), whose variance grows with their size."""

    def mean(self, h):
        return np.sinh(h)

    def link(self, mean):
        return np.arcsinh(mean)

    def curvature(self, h):
        return np.cosh(h)

    def loss(self, y, h):
        return np.cosh(h) - y * h


@row_kernel(Hyperbolic)
def hyperbolic(y, h, _):
    return math.cosh(h) - y * h, math.sinh(h) - y, math.cosh(h), math.tanh(h)


class WithoutKernel(Hyperbolic):
    pass


def data():
    X, noise = example("gaussian", signal=0, density=0.8)
    return X, np.sinh(X[:, 0] - X[:, 1]) + noise


@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("family", [Hyperbolic, WithoutKernel])
def test_its_path_is_certified_and_ends_at_the_unpenalised_fit(family, scaling, layout):
    X, y = data()
    path = certified(layout(X), y, family=family(), scaling=scaling)
    best = minimize(lambda b: family().loss(y, b[0] + X @ b[1:]).mean(), np.zeros(9), tol=1e-9)
    np.testing.assert_allclose(path.coefs[-1], best.x[1:], atol=2e-3)


def test_it_is_cross_validated():
    X, y = data()
    model = irl.IRLRegressorCV(family=Hyperbolic()).fit(X, y)
    np.testing.assert_allclose(model.coef_[:3], [1, -1, 0], atol=0.1)
    np.testing.assert_allclose(model.predict(X), np.sinh(model.intercept_ + X @ model.coef_))
