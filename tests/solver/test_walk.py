"""A path on demand, on some rows, and on X as it is stored."""

import tracemalloc
import warnings

import numpy as np
import pytest
from scipy import sparse
from solver_cases import SCALINGS, certified, example

import irl
from irl.solver.api import start_path
from irl.solver.matrices import dense
from irl.solver.outer import working_set
from irl.solver.screening import panels

LAYOUTS = pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, sparse.csr_array])


@pytest.mark.parametrize("p", [8, 500])
def test_stopping_and_going_on_changes_nothing(p):
    X, y = example(n=80, p=p)
    walk = start_path(X, y)
    whole = irl.fit_path(X, y, lambdas=walk.lambdas)
    for stop in range(3, 110, 7):
        walk.advance(stop)
    np.testing.assert_allclose(walk.path().coefs, whole.coefs, atol=1e-12)
    np.testing.assert_allclose(
        walk.link(X, None, 5, 40), whole.predict(X, link=True)[:, 5:40], atol=1e-9
    )


@pytest.mark.parametrize("p", [40, 500])
def test_a_branch_is_certified_and_leaves_its_walk_as_it_was(p):
    X, y = example(n=80, p=p)
    walk, undisturbed = (
        start_path(X, y, lambda_min_ratio=0.02),
        start_path(X, y, lambda_min_ratio=0.02),
    )
    walk.advance(32)
    branch = walk.branch(tol=1e-5).along(walk.lambdas[50::7])
    for each in branch, walk, undisturbed:
        each.advance()
    np.testing.assert_array_equal(walk.path().coefs, undisturbed.path().coefs)
    path = branch.path()
    assert irl.certificate(X, y, path.lambdas, path.intercepts, path.coefs).max() <= 1e-5


@LAYOUTS
def test_the_decrement_is_the_gain_of_least_squares(layout):
    X, y = example("gaussian", n=200, p=30, density=0.5)
    X[:, 3] = X[:, 0] - X[:, 1]
    walk = start_path(layout(X + np.eye(30)[7] * 50), y, family="gaussian")
    walk.advance(20)
    design = np.c_[np.ones(200), X]
    least = np.mean((y - design @ np.linalg.lstsq(design, y, rcond=None)[0]) ** 2)
    assert walk.decrement() == pytest.approx(walk.deviances()[-1] - least, rel=1e-6)


@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("room", [2, 64])
def test_the_compiled_outer_loop_finds_what_pythons_does(room, order, scaling, monkeypatch):
    X, y = example(n=90, p=900)
    X, rng = np.asarray(X, order=order), np.random.default_rng(0)
    options = {"penalty_factor": np.r_[0, rng.uniform(0.5, 2, 899)], "upper_bounds": 0.3}
    options |= {"scaling": scaling, "tol": 1e-7, "l1_ratio": 0.8, "lambda_min_ratio": 0.05}
    monkeypatch.setattr(working_set, "_EXPECTED", room)  # with 2 it outgrows its arrays
    assert start_path(X, y, **options).solver.working_set._loop
    compiled = certified(X, y, **options)
    monkeypatch.setattr(working_set, "widest", lambda _: 0)
    assert not start_path(X, y, **options).solver.working_set._loop
    expected = certified(X, y, **options)
    np.testing.assert_allclose(compiled.coefs, expected.coefs, atol=1e-6)
    assert compiled.n_passes == pytest.approx(expected.n_passes, rel=0.1)


@LAYOUTS
@pytest.mark.parametrize("p", [8, 500])
def test_a_fold_sees_only_its_own_rows(p, layout):
    X, y = example(n=90, p=p, density=0.7)
    train, options = np.r_[:60, :5], {"tol": 1e-8, "scaling": "static", "lambdas": [0.2, 0.1, 0.05]}
    X[60:], y[60:] = 1e6 * X[60:], 1
    fold = start_path(layout(X), y, **options).on_rows(train).along(np.array([0.2, 0.1, 0.05]))
    fold.advance()
    np.testing.assert_allclose(
        fold.path().coefs, certified(X[train], y[train], **options).coefs, atol=1e-6
    )


@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("family", ["logistic", "multinomial"])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_a_fold_that_reads_the_whole_datas_panels_misses_no_feature(family, scaling, fit_intercept):
    X, y = example(family, n=90, p=700)
    rng = np.random.default_rng(0)
    X[60:] = X[60:] * rng.uniform(0, 20, 700) + rng.uniform(-5, 5, 700)
    weights, options = rng.uniform(0.2, 3, 90) * (np.arange(90) > 2), {"family": family}
    options |= {"scaling": scaling, "fit_intercept": fit_intercept}
    whole = start_path(X, y, sample_weight=weights, lambda_min_ratio=0.1, **options)
    fold = whole.on_rows(np.arange(60)).along(whole.lambdas)
    assert fold.solver.working_set.panels is whole.solver.working_set.panels is not None
    fold.advance()
    path = fold.path()
    fitted = path.lambdas, path.intercepts, path.coefs
    assert (
        irl.certificate(X[:60], y[:60], *fitted, sample_weight=weights[:60], **options).max() < 1e-3
    )


@pytest.mark.parametrize(
    ("dtype", "n", "p"), [(np.int8, 300, 3500), (np.float32, 9000, 120), (bool, 300, 3500)]
)
def test_a_narrow_x_gives_the_path_of_its_float64_copy(dtype, n, p, monkeypatch):
    monkeypatch.setattr(panels, "_LARGEST_COPY", 0)  # as for a far larger X
    monkeypatch.setattr(panels, "_STREAMED", 2**18)
    X, y = example(n=n, p=p)
    X = (X > 0) if dtype is bool else np.round(3 * X + 50).astype(dtype)
    options = {"tol": 1e-7, "n_lambdas": 12, "lambda_min_ratio": 0.3 if p > n else 1e-3}
    expected = certified(X.astype(float), y, **options)
    np.testing.assert_allclose(certified(X, y, **options).coefs, expected.coefs, atol=1e-6)


def test_a_mapped_x_is_never_copied_into_memory(tmp_path, monkeypatch):
    X, y = example(n=20_000, p=150)
    np.save(tmp_path / "X.npy", X)
    mapped, options = np.load(tmp_path / "X.npy", mmap_mode="r"), {"n_lambdas": 6, "tol": 1e-6}
    expected = irl.fit_path(X, y, **options)
    monkeypatch.setattr(panels, "_LARGEST_COPY", 0)
    monkeypatch.setattr(dense, "_LARGEST_WIDENED", 10_000)
    tracemalloc.start()
    path = irl.fit_path(mapped, y, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 2
    np.testing.assert_allclose(path.coefs, expected.coefs, atol=1e-5)


def test_dense_one_hot_columns_are_solved_as_sparse():
    rng = np.random.default_rng(0)
    X = np.hstack([np.eye(levels)[rng.integers(0, levels, 4000)] for levels in (30, 100)])
    y = rng.poisson(np.exp(X @ rng.normal(0, 0.3, 130)))
    assert sparse.issparse(start_path(X, y, family="poisson").inputs.X)
    certified(X, y, family="poisson")


@LAYOUTS
@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("mean", [1e7, 1e10, 1e13])
def test_converged_is_the_certificates_word_when_a_mean_dwarfs_the_spread(mean, scaling, layout):
    X, y = example()
    X[:, 0] += mean
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        path = irl.fit_path(layout(X), y, scaling=scaling)
    kkt = irl.certificate(X, y, path.lambdas, path.intercepts, path.coefs, scaling=scaling)
    np.testing.assert_array_equal(path.converged, kkt <= 1e-3)
    assert path.converged.all() == (not heard) and path.converged.all() >= (mean < 1e8)
    assert all("mean of column 0" in str(warning.message) for warning in heard)
    centred = certified(X - [mean, *[0] * 7], y, scaling=scaling)
    np.testing.assert_allclose(path.coefs, centred.coefs, atol=3e-3)


@LAYOUTS
@pytest.mark.parametrize("unit", [1, 1e-9, -1e12])
def test_a_column_that_is_constant_up_to_rounding_gets_zero(unit, layout):
    X, y = example()
    shares = np.random.default_rng(0).random((len(y), 7))
    total = unit * (shares / shares.sum(axis=1, keepdims=True)).sum(axis=1)
    assert np.ptp(total) > 0
    assert not certified(layout(np.c_[total, X]), y).coefs[:, 0].any()
