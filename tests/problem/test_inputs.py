"""What fit_path takes, refuses and reports."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from solver_cases import certified, example

import irl
from irl.problem.inputs import check_inputs

X, Y = example(density=0.6)


def changed(array, index, value):
    array = np.array(array, dtype=float)
    array[index] = value
    return array


def wide_indices(X):
    X = sparse.csc_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


def unsorted_with_duplicates(X):
    X = sparse.csc_array(X[::-1])
    parts = np.repeat(X.data / 2, 2), np.repeat(X.shape[0] - 1 - X.indices, 2), 2 * X.indptr
    return sparse.csc_matrix(parts, shape=X.shape)


FORMS = {
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "float32": lambda X: X.astype(np.float32),
    "int8": lambda X: X.astype(np.int8),
    "big-endian": lambda X: X.astype(">f8"),
    "lists": lambda X: X.tolist(),
    "data frame": pd.DataFrame,
    "csr": sparse.csr_matrix,
    "csc": sparse.csc_array,
    "coo of integers": lambda X: sparse.coo_array(X.astype(int)),
    "lil": sparse.lil_array,
    "64-bit indices": wide_indices,
    "unsorted with duplicates": unsorted_with_duplicates,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_x_gives_the_same_path_and_is_left_alone(form):
    whole = np.round(3 * X)
    vectors = {"sample_weight": 1 + Y, "offset": 0.1 * X[:, 0], "penalty_factor": 1 + X[0] ** 2}
    options = {"lambdas": np.array([0.01, 0.1]), "tol": 1e-8, **vectors}
    given = FORMS[form](whole)
    contents = [given.data, getattr(given, "indices", 0)] if sparse.issparse(given) else given
    before = pickle.dumps([contents, options, Y])
    path = irl.fit_path(given, Y, **options)
    assert pickle.dumps([contents, options, Y]) == before
    np.testing.assert_allclose(path.coefs, certified(whole, Y, **options).coefs, atol=1e-7)


def test_sparse_input_is_never_made_dense():
    rng = np.random.default_rng(0)
    n = p = 60_000  # 29 GB if dense
    huge = sparse.coo_array((rng.normal(size=n), (np.arange(n), rng.integers(0, p, n))), (n, p))
    y = rng.random(n) < 0.5
    irl.fit_path(huge, y, n_lambdas=3, lambda_min_ratio=0.8)  # compile
    tracemalloc.start()
    irl.fit_path(huge, y, n_lambdas=3, lambda_min_ratio=0.8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n * p / 10


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X": changed(X, (4, 2), np.nan)}, "X has NaN at row 4, column 2"),
        ({"X": changed(X, (0, 7), -np.inf)}, "X has -inf at row 0, column 7"),
        ({"X": sparse.csr_array(changed(X, (4, 2), np.inf))}, "X has inf at row 4, column 2"),
        (
            {"X": changed(X, (9, 2), np.nan), "sample_weight": changed(1 + Y, [0, 9], 0)},
            "X has NaN at row 9, column 2",
        ),
        ({"X": X * 1e200}, "X has values too large .* column 0"),
        ({"X": X * 1e-200}, "X varies too little .* column 0"),
        ({"X": sparse.csr_array(X * 1e-200)}, "X varies too little .* column 0"),
        ({"X": X[:, 0]}, "X must be two-dimensional"),
        ({"X": X[:, :0]}, "X needs at least one row and one column"),
        ({"X": X + 1j}, "X must hold real numbers"),
        ({"X": np.ma.masked_greater(X, 2)}, "X has masked"),
        ({"X": pd.DataFrame({"town": ["Ayr"] * 150})}, "X must hold real numbers.*Ayr"),
        ({"y": changed(Y, 3, np.nan)}, r"y\[3\] is NaN"),
        ({"y": Y[1:]}, "y has length 149, but X has 150 rows"),
        ({"y": 2 * Y - 1}, "y must be from 0 to 1 for the logistic family"),
        ({"y": 0 * Y + 1}, r"y has only one class \(1\)"),
        ({"sample_weight": 1 - Y}, r"y has only one class \(0\) among the rows with positive"),
        ({"y": changed(Y, 5, -2), "family": "poisson"}, r"y must not be negative.*y\[5\] is -2"),
        ({"y": 0 * Y, "family": "poisson"}, "y is all zero"),
        ({"family": "binomial"}, "family must be .* got 'binomial'"),
        ({"scaling": "IRL"}, "scaling must be .* got 'IRL'"),
        ({"scaling": np.zeros(8)}, "scaling must be positive"),
        ({"scaling": np.ones(3)}, "scaling has length 3, but X has 8 columns"),
        ({"sample_weight": changed(Y, 1, -1)}, r"negative; sample_weight\[1\] is -1"),
        ({"sample_weight": 0 * Y}, "sample_weight is zero for every row"),
        ({"offset": changed(Y, 2, -np.inf)}, r"offset\[2\] is -inf"),
        ({"offset": 5000 + Y}, "offset is on the log scale"),
        ({"penalty_factor": -np.ones(8)}, "penalty_factor must not be negative"),
        ({"penalty_factor": np.zeros(8)}, "penalty_factor is zero for every feature"),
        ({"lambdas": [0.1, 0]}, r"lambdas must be positive; lambdas\[1\] is 0"),
        ({"lambdas": [np.nan]}, "lambdas must be finite"),
        ({"lambdas": []}, "lambdas must be a non-empty"),
        ({"n_lambdas": 0}, "n_lambdas must be a whole number"),
        ({"lambda_min_ratio": 2}, "lambda_min_ratio must be a number between 0 and 1"),
        ({"tol": 0}, "tol must be"),
        ({"l1_ratio": np.nan}, "l1_ratio must be a number from 0 to 1"),
        ({"max_iter": 1.5}, "max_iter must be a whole number"),
        ({"n_threads": 0}, "n_threads"),
        ({"family": "gamma", "y": changed(1 + Y, 4, 0)}, r"positive for the gamma.*y\[4\] is 0"),
        ({"family": irl.Tweedie(1.5), "y": changed(Y, 4, -1)}, r"negative.*y\[4\] is -1"),
        ({"family": "negative_binomial"}, r"with its parameter, such as 'negative_binomial\(2\)'"),
        ({"family": "tweedie(2)"}, "power.* must lie strictly between 1 and 2"),
        ({"family": "multinomial", "y": changed(Y, 4, 0.5)}, r"whole numbers.*y\[4\] is 0.5"),
        ({"family": "multinomial", "offset": Y}, "a column for each of 2 classes"),
        ({"family": "multinomial", "sample_weight": Y}, "no row of class 0 among"),
        ({"lower_bounds": 0.1}, "lower_bounds must not be above 0"),
        ({"upper_bounds": [1, 2]}, "upper_bounds has length 2"),
        ({"fit_intercept": "no"}, "fit_intercept must be True or False"),
        ({"fit_intercept": False, "X": np.c_[X, 1 + 0 * Y]}, "column 8 of X is constant"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        irl.fit_path(**{"X": X, "y": Y} | change)


def test_predict_names_bad_input():
    path = irl.fit_path(X, Y, n_lambdas=2)
    with pytest.raises(ValueError, match="X has 7 columns, but the path was fitted on 8"):
        path.predict(X[:, 1:])
    with pytest.raises(ValueError, match="X has NaN at row 1, column 1"):
        path.predict(changed(X, (1, 1), np.nan))


def frame(column):
    return pd.DataFrame({"a": X[:, 0], "b": column})


def with_gap(values, gap, dtype):
    return pd.Series([*values[:7], gap, *values[8:]], dtype=dtype)


DAYS, WHOLE = pd.to_timedelta(np.arange(150), unit="D"), np.arange(150) % 3
NOT_NUMBERS = {
    "dates": (frame(pd.Timestamp("2024-01-01") + DAYS), "column 'b' has dates"),
    "dates with a zone": (frame(pd.Timestamp("2024-01-01", tz="UTC") + DAYS), "'b' has dates"),
    "durations": (frame(DAYS), "'b' has dates or times"),
    "dates as objects": (
        frame([np.datetime64(k, "ns") for k in range(150)]).astype(object),
        "dates",
    ),
    "an array of dates": (np.zeros((150, 2), "datetime64[s]"), "dates"),
    "categories": (frame(pd.Categorical(WHOLE)), "column 'b' has categories"),
    "NA": (frame(with_gap(WHOLE, pd.NA, "Int64")), "NaN at row 7, column 1"),
    "NA in flags": (frame(with_gap(WHOLE > 0, pd.NA, "boolean")), "NaN at row 7, column 1"),
    "NA as an object": (frame(with_gap(WHOLE, pd.NA, object)), "NaN at row 7, column 1"),
    "None": (frame(with_gap(WHOLE, None, object)), "NaN at row 7, column 1"),
    "masked": (np.ma.masked_invalid(changed(X[:, :2], (7, 1), np.nan)), "row 7, column 1"),
}


@pytest.mark.parametrize("case", NOT_NUMBERS)
def test_a_fit_and_a_prediction_refuse_the_same(case):
    given, message = NOT_NUMBERS[case]
    with pytest.raises(ValueError, match=message):
        irl.fit_path(given, Y)
    with pytest.raises(ValueError, match=message):
        irl.fit_path(X[:, :2], Y, n_lambdas=2).predict(given)


def test_a_path_remembers_its_columns_and_its_offset_through_a_pickle():
    given = frame(X[:, 1])
    path = pickle.loads(pickle.dumps(irl.fit_path(given, Y, offset=X[:, 2], n_lambdas=3)))
    np.testing.assert_array_equal(path.predict(given, X[:, 2]), path.predict(X[:, :2], X[:, 2]))
    with pytest.raises(ValueError, match="column 0 is 'b', and was 'a'"):
        path.predict(given[["b", "a"]], X[:, 2])
    with pytest.raises(ValueError, match="fitted with an offset"):
        path.predict(given)


@pytest.mark.parametrize(("rows", "ratio"), [(150, 1e-4), (7, 1e-2)])
def test_default_grid(rows, ratio):
    path = irl.fit_path(X[:rows], Y[:rows], scaling="static")
    standard = (X[:rows] - X[:rows].mean(axis=0)) / X[:rows].std(axis=0)
    largest = np.abs(Y[:rows] @ standard).max() / rows
    np.testing.assert_allclose(path.lambdas, largest * np.geomspace(1, ratio, 100))
    assert path.stop_reason == "completed"


def test_default_grid_ends_at_a_perfect_fit_but_a_given_one_does_not():
    y = X[:, 0] > 0.3
    path = certified(X, y)
    assert path.stop_reason == "99.9% of the deviance is explained"
    assert path.deviance_ratio[-2] < 0.999 <= path.deviance_ratio[-1]
    grid = [1e-5, 50, 0.01, 0.01, 1e-3]
    path = certified(X, y, lambdas=grid)
    assert (path.lambdas.tolist(), path.stop_reason) == (sorted(grid, reverse=True), "completed")


@pytest.mark.parametrize("limit", [{"max_iter": 1, "tol": 1e-9}, {"tol": 1e-300}])
def test_a_missed_tolerance_is_flagged_and_warned_of_once(limit):
    with pytest.warns(irl.ConvergenceWarning, match="missed tol") as caught:
        path = irl.fit_path(X, Y, n_lambdas=10, **limit)
    assert len(caught) == 1
    assert not path.converged.all()
    np.testing.assert_array_equal(path.converged, path.kkt <= limit["tol"])
    kkt = irl.certificate(X, Y, path.lambdas, path.intercepts, path.coefs)
    np.testing.assert_allclose(path.kkt, kkt, atol=1e-9)


def test_an_absurdly_small_lambda_stays_finite():
    with pytest.warns(irl.ConvergenceWarning):
        path = irl.fit_path(X, Y, lambdas=[1e-300], max_iter=30)
    assert np.isfinite(path.coefs).all() and not np.isnan(path.kkt).any()


def test_only_free_columns_are_centred_over_the_classes():
    given = {"penalty_factor": [0, 0, 1], "lower_bounds": [-np.inf, 0, -np.inf]}
    coefs = np.tile([[1.0], [2], [6]], (2, 1, 3))
    check_inputs(np.eye(3), [0, 1, 2], "multinomial", **given).centre_free_columns(coefs)
    np.testing.assert_array_equal(coefs[1], [[-2, 1, 1], [-1, 2, 2], [3, 6, 6]])
