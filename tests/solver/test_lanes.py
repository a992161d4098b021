"""Folds that are solved together, as weights on one sparse matrix."""

import numba
import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit
from sklearn.base import clone
from solver_cases import SCALINGS

import irl
from irl.estimators.validation import cross_validation
from irl.solver.api import start_path
from irl.solver.compiled.arrays import record_type
from irl.solver.lanes import together, vectors
from irl.solver.lanes.vectors import Lanes, in_lanes, root, tag_of, tagged, where
from irl.solver.outer import lane

N, P = 1200, 1500
FOLDS = np.arange(N) % 5
TRAINS = [np.flatnonzero(k != FOLDS) for k in range(5)]


def words(family="logistic"):
    """Counts in columns of very different lengths, of which many are copies within a fold."""
    rng = np.random.default_rng(0)
    X = sparse.csc_array(rng.poisson(2 / (3 + np.arange(P)) ** 0.9, (N, P)).astype(float))
    h = X[:, :60] @ rng.normal(0, 0.5, 60)
    outcomes = {"logistic": rng.random(N) < expit(2 * h), "poisson": rng.poisson(np.exp(h / 2))}
    return X, outcomes.get(family, np.exp(h / 2) * rng.gamma(4, size=N)).astype(float)


def in_lanes_to(stop, X, y, lambdas=None, trains=TRAINS, **options):
    whole = start_path(X, y, lambdas=lambdas, **options)
    walks = [walk.along(whole.lambdas) for walk in whole.on_each(trains)]
    for walk in walks:
        walk.advance(stop)
    assert len(walks) == len(trains)
    return walks


def have_left(walks):
    return [walk.solver.working_set._alone is not None for walk in walks]


def certificate(X, y, rows, path, sample_weight=None, offset=None, **options):
    by_row = {"sample_weight": sample_weight, "offset": offset}
    options |= {name: given[rows] for name, given in by_row.items() if given is not None}
    return irl.certificate(X[rows], y[rows], path.lambdas, path.intercepts, path.coefs, **options)


@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("family", ["logistic", "poisson", "gaussian"])
@pytest.mark.parametrize("is_plain", [True, False])
def test_every_fold_is_certified_on_its_own_rows(is_plain, family, scaling):
    (X, y), rng = words(family), np.random.default_rng(1)
    options = {"family": family, "scaling": scaling}
    if not is_plain:
        options |= {"sample_weight": rng.uniform(0.5, 2, N) * (np.arange(N) > 9), "l1_ratio": 0.7}
        options |= {"offset": rng.normal(0, 0.3, N), "penalty_factor": rng.uniform(0.5, 2, P)}
    walks = in_lanes_to(25, X, y, **options)
    assert not all(have_left(walks))
    for walk, rows in zip(walks, TRAINS, strict=True):
        path = walk.path(25)
        assert certificate(X, y, rows, path, **options).max() <= 1e-3 and path.coefs[-1].any()


@pytest.mark.parametrize("scaling", SCALINGS)
def test_no_held_out_outcome_reaches_its_folds_solution(scaling):
    X, y = words()
    options = {"lambdas": irl.fit_path(X, y, scaling=scaling).lambdas[10:40], "scaling": scaling}
    first, second = in_lanes_to(30, X, y, **options)[1:3]
    changed = in_lanes_to(30, X, np.where(FOLDS == 2, 1 - y, y), **options)
    np.testing.assert_array_equal(changed[2].path().coefs, second.path().coefs)
    assert np.abs(changed[1].path().coefs - first.path().coefs).max() > 0.1


def test_a_fold_finds_the_same_whatever_its_neighbours_and_its_pauses():
    X, y = words()
    expected = in_lanes_to(30, X, y)[3].path(30)
    walks = in_lanes_to(1, X, y, trains=[TRAINS[3], np.arange(N // 2), np.arange(N)] * 4)
    for stop in range(4, 34, 3):
        walks[stop % 12].advance(stop)
    walks[9].advance(30)
    np.testing.assert_array_equal(walks[9].path(30).coefs, expected.coefs)


@pytest.mark.parametrize(
    ("change", "options"),
    [(("_MOST_STEPS", 1), {}), (("_CROWDED", (0.02, 1)), {}), (None, {"tol": 1e-8})],
    ids=["stalled", "crowded", "finer than float32"],
)
def test_a_fold_that_leaves_the_lanes_goes_on_alone(change, options, monkeypatch):
    if change:
        monkeypatch.setattr(together, *change)
    X, y = words()
    walks = in_lanes_to(30, X, y, **options)
    assert all(have_left(walks))
    for walk, rows in zip(walks, TRAINS, strict=True):
        assert certificate(X, y, rows, walk.path(30)).max() <= options.get("tol", 1e-3)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_outcomes_beyond_float32_are_solved_alone(unit):
    X, y = words("gaussian")
    walk = in_lanes_to(20, X, unit * y, family="gaussian")[0]
    assert certificate(X, unit * y, TRAINS[0], walk.path(20), family="gaussian").max() <= 1e-3


@pytest.mark.parametrize("options", [{}, {"n_jobs": 2, "cv": 10}, {"second_stage": "relaxed"}])
def test_cross_validation_has_the_curve_of_separate_folds(options, monkeypatch):
    X, y = words()
    monkeypatch.setattr(cross_validation, "_LEAST_ENTRIES_FOR_THREADS", 0)
    model = irl.IRLClassifierCV(scaling="static", lambda_min_ratio=0.2, n_lambdas=30, **options)
    shared = clone(model).fit(X, y)
    monkeypatch.setattr(lane, "suits", lambda *_: False)
    apart = model.fit(X, y)
    assert not np.array_equal(shared.cv_mean_, apart.cv_mean_)
    np.testing.assert_allclose(shared.cv_mean_, apart.cv_mean_, rtol=2e-3)
    assert shared.lambda_ == apart.lambda_


def test_lanes_compute_as_numpy_does():
    class Numbers:
        x: Lanes
        y: Lanes
        result: Lanes
        tag: Lanes

    @numba.njit
    def compute(array):
        own = in_lanes(array)[0]
        x, y = own.x, own.y
        own.result = where(x > y, root(abs(x)) / y, max(-x, 0.5) * 2 - min(y, x))
        own.tag = tag_of(tagged(x, y)) * vectors.TAG_UNIT
        return x < 0

    numbers, rng = np.zeros(1, record_type(Numbers)), np.random.default_rng(0)
    x, y = numbers["x"][0], numbers["y"][0] = rng.uniform(-1, 1, (2, 8)).astype(np.float32)
    assert compute(numbers) == np.packbits(x < 0, bitorder="little")[0]
    other = np.maximum(-x, 0.5) * 2 - np.minimum(y, x)
    np.testing.assert_allclose(
        numbers["result"][0], np.where(x > y, abs(x) ** 0.5 / y, other), 1e-6
    )
    np.testing.assert_allclose(numbers["tag"][0], y, atol=1 / 127)
