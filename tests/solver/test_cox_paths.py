"""Cox paths by every route through the solver. `test_glmnet.py` has R's answers."""

import numpy as np
import pytest
from scipy import sparse
from solver_cases import SCALINGS, certified

import irl
from irl.solver.inner import subproblem
from irl.solver.losses.cox import PartialLikelihood

LAYOUTS = pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array], ids=["dense", "sparse"])
BOTH = pytest.mark.parametrize("scaling", SCALINGS)


def survival(n=200, p=8, signal=1.0, seed=0):
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))) * (rng.random((n, p)) < 0.7)
    time = rng.exponential(np.exp(-signal * (X[:, 0] - X[:, 1])))
    return X, time, rng.random(n) < 0.7, rng


@LAYOUTS
@BOTH
@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_every_option_at_once_is_certified(ties, scaling, layout):
    X, time, event, rng = survival()
    stop = np.ceil(4 * time)
    start = np.floor(stop * rng.random(200)) * (rng.random(200) < 0.5)
    options = {"strata": rng.integers(4, size=200), "offset": rng.normal(0, 0.3, 200)}
    options |= {"sample_weight": rng.integers(4, size=200), "l1_ratio": 0.8, "upper_bounds": 0.6}
    options |= {"penalty_factor": [1, 1, 0, 2, 1, 1, np.inf, 1], "tol": 1e-6, "n_lambdas": 25}
    y = start, stop, event
    path = certified(layout(X), y, family=irl.Cox(ties), scaling=scaling, **options)
    assert not path.intercepts.any() and not path.coefs[0, [0, 1, 3]].any()
    assert path.coefs[-1, 0] == 0.6 and path.coefs[-1, 1] < -0.3


@LAYOUTS
@BOTH
def test_wide_data_is_certified_up_to_saturation(scaling, layout):
    X, time, event, _ = survival(n=60, p=500)
    assert (
        certified(layout(X), (time, event), family="cox", scaling=scaling).deviance_ratio[-1] > 0.5
    )


@BOTH
@pytest.mark.parametrize("is_late", [False, True])
def test_times_that_a_feature_orders_perfectly(is_late, scaling):
    X, _, event, _ = survival(n=80)
    stop = np.exp(-X[:, 0] - X[:, 1] - 0.1 * X[:, 2:].sum(axis=1))
    y = (stop / 2 * is_late, stop, event)
    certified(X, y, family="cox", scaling=scaling, lambda_min_ratio=3e-3)


@BOTH
@pytest.mark.parametrize("p", [8, 400])
def test_columns_that_no_risk_set_can_see_stay_out(p, scaling):
    X, time, event, rng = survival(n=100, p=p)
    strata, time[:3], event[:3] = rng.integers(3, size=100), 1e-9, False
    X[:, 2], X[:, 3] = np.arange(100) < 3, strata
    path = certified(X, (time, event), family="cox", scaling=scaling, strata=strata)
    assert not path.coefs[:, 2:4].any() and path.coefs[1].any()


def test_the_risk_sets_means_save_steps_and_move_nothing(monkeypatch):
    X, time, event, _ = survival(signal=3)
    options = {"family": "cox", "scaling": "static", "tol": 1e-7, "n_lambdas": 20}
    exact = certified(X, (time, event), **options)
    monkeypatch.setattr(PartialLikelihood, "excess", lambda *_: None)
    bounded = certified(X, (time, event), **options)
    monkeypatch.setattr(subproblem.Subproblem, "_gram_pays", lambda *_: False)
    swept = certified(X, (time, event), **options)
    np.testing.assert_allclose([bounded.coefs, swept.coefs], [exact.coefs] * 2, atol=1e-5)
    assert exact.n_iter.sum() < 0.8 * bounded.n_iter.sum()
