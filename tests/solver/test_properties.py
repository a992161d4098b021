"""Changes to a problem that must not change its solution."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from solver_cases import FAMILIES, SCALINGS, certified, example

import irl

TIGHT = {"tol": 1e-8, "n_lambdas": 12, "lambda_min_ratio": 1e-2}
seeded = settings(max_examples=25, deadline=None, derandomize=True, database=None)


@st.composite
def problems(draw, families=FAMILIES):
    seed, family = draw(st.integers(0, 10**6)), draw(st.sampled_from(families))
    X, y = example(family, seed=seed, signal=0.5, density=draw(st.sampled_from([0.5, 1])))
    rng = np.random.default_rng(seed + 1)
    options = {"family": family, "scaling": draw(st.sampled_from(SCALINGS)), **TIGHT}
    options["l1_ratio"] = draw(st.sampled_from([1.0, 0.4]))
    options["offset"] = rng.normal(size=len(y)) * draw(st.sampled_from([0, 0.3]))
    options["sample_weight"] = 1 + rng.random(len(y)) * draw(st.sampled_from([0, 3]))
    options["penalty_factor"] = np.append(draw(st.sampled_from([0, 1])), 0.5 + rng.random(7))
    return X, y, options, rng


def assert_same(path, other, coefs=None):
    np.testing.assert_allclose(other.lambdas, path.lambdas, rtol=1e-7)
    np.testing.assert_allclose(other.coefs if coefs is None else coefs, path.coefs, atol=1e-6)


@seeded
@given(problems())
def test_shifting_and_rescaling_columns_changes_nothing(problem):
    X, y, options, rng = problem
    unit = rng.choice([-1, 1], 8) * 10.0 ** rng.uniform(-8, 8, 8)
    moved = (X + rng.uniform(-100, 100, 8)) * unit
    path, other = certified(X, y, **options), irl.fit_path(moved, y, **options)
    assert_same(path, other, other.coefs * unit)
    means = other.predict(moved, options["offset"]), path.predict(X, options["offset"])
    np.testing.assert_allclose(*means, rtol=1e-5, atol=1e-6)


@seeded
@given(problems())
def test_permuting_columns_changes_nothing(problem):
    X, y, options, rng = problem
    order = rng.permutation(8)
    permuted = options | {"penalty_factor": options["penalty_factor"][order]}
    other = certified(X[:, order], y, **permuted)
    assert_same(certified(X, y, **options), other, other.coefs[:, np.argsort(order)])


@seeded
@given(problems())
def test_sparse_equals_dense(problem):
    X, y, options, _ = problem
    assert_same(certified(X, y, **options), certified(sparse.csr_array(X), y, **options))


@seeded
@given(problems())
def test_integer_weights_equal_repeated_rows(problem):
    X, y, options, rng = problem
    counts = rng.integers(0, 4, len(y))
    rows = np.repeat(np.arange(len(y)), counts)
    repeated = options | {"sample_weight": None, "offset": options["offset"][rows]}
    weighted = options | {"sample_weight": counts}
    assert_same(certified(X, y, **weighted), certified(X[rows], y[rows], **repeated))


@seeded
@given(problems(["gaussian"]))
def test_irl_is_static_for_the_gaussian_family(problem):
    X, y, options, _ = problem
    assert_same(*(certified(X, y, **options | {"scaling": name}) for name in SCALINGS))


@seeded
@given(problems())
def test_lambda_max_is_where_everything_penalised_becomes_zero(problem):
    X, y, options, _ = problem
    penalised = options["penalty_factor"] > 0
    path = certified(X, y, **options)
    assert not path.coefs[0, penalised].any()
    below = certified(X, y, **options, lambdas=[0.999 * path.lambdas[0]])
    assert below.coefs[0, penalised].any()


@pytest.mark.parametrize("family", FAMILIES)
def test_fixed_scaling_by_the_deviations_is_static(family):
    X, y = example(family)
    X *= np.arange(1, 9)
    static = certified(X, y, family=family, scaling="static", **TIGHT)
    assert_same(static, certified(X, y, family=family, scaling=X.std(axis=0), **TIGHT))


def test_poisson_offset_equals_rates_weighted_by_exposure():
    X, y = example("poisson")
    exposure = np.random.default_rng(0).uniform(0.2, 2, len(y))
    exposure /= exposure.mean()
    counts = certified(X, y, family="poisson", offset=np.log(exposure), **TIGHT)
    rates = certified(X, y / exposure, family="poisson", sample_weight=exposure, **TIGHT)
    assert_same(counts, rates)


@pytest.mark.parametrize("argument", ["scaling", "penalty_factor"])
def test_inf_leaves_a_feature_out(argument):
    X, y = example()
    values = np.append(np.inf, np.ones(7))
    path = certified(X, y, **{argument: values}, **TIGHT)
    assert not path.coefs[:, 0].any()
    assert_same(certified(X[:, 1:], y, **{argument: values[1:]}, **TIGHT), path, path.coefs[:, 1:])


def test_one_small_lambda_gives_the_paths_point():
    X, y = example(signal=3)
    path = certified(X, y, tol=1e-8)
    alone = certified(X, y, lambdas=path.lambdas[70], tol=1e-8)
    np.testing.assert_allclose(alone.coefs[0], path.coefs[70], atol=1e-6)
