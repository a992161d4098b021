"""IRLSelector as its users meet it."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.utils.estimator_checks import check_estimator

import irl
from irl import IRLSelector

N = 200


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def X(rng):
    return rng.normal(size=(N, 10))


@pytest.fixture
def y(X, rng):
    return 2 * X[:, 0] - X[:, 1] + rng.normal(size=N)


def sets(selector):
    return sorted(sorted(found.tolist()) for found in selector.discoveries_)


def strict(**parameters):
    """At this rate a chance discovery is too rare to disturb a test of something else."""
    return IRLSelector(0.02, **parameters)


def survival(h, rng):
    time = rng.exponential(np.exp(-h))
    return np.minimum(time, 3), time < 3


@pytest.mark.parametrize(
    "respond, family",
    [
        (lambda h, rng: np.where(rng.logistic(size=N) < 2 * h, "yes", "no"), "logistic"),
        (lambda h, rng: rng.poisson(np.exp(h)), "poisson"),
        (lambda h, rng: rng.poisson(rng.gamma(1, np.exp(h + 3))), "poisson"),
        (lambda h, rng: rng.normal(h), "gaussian"),
        (survival, "cox"),
    ],
)
def test_it_finds_the_true_features_in_each_family(X, rng, respond, family):
    selector = strict().fit(X, respond(1.2 * X[:, 3] - 0.7 * X[:, 7], rng))
    assert selector.family_ == family
    assert [found.tolist() for found in selector.discoveries_] == [[3], [7]]
    assert selector.signs_.tolist() == [1, -1] and selector.leads_.tolist() == [3, 7]
    np.testing.assert_array_equal(selector.transform(X), X[:, [3, 7]])


def test_effects_are_unpenalised_refits_in_the_columns_own_units(X, y, rng):
    X, weight = X * np.arange(1, 11) * 100 + 1e6, rng.uniform(1, 2, N)
    design = np.column_stack([X[:, [0, 1, 5]] - 1e6, np.ones(N)])
    root = np.sqrt(weight)
    offset = X[:, 9]
    selector = strict(keep=[5]).fit(X, y + offset, weight, offset)
    expected = np.linalg.lstsq(design * root[:, None], y * root, rcond=None)[0]
    np.testing.assert_allclose(selector.effects_, expected[:2], rtol=1e-4)
    peer = LogisticRegression(C=np.inf, tol=1e-8).fit(design[:, :2] / 100, y > 0)
    np.testing.assert_allclose(strict().fit(X, y > 0).effects_, peer.coef_[0] / 100, rtol=5e-3)


def test_copies_are_reported_together_and_constants_never(X, y, rng):
    near = X[:, [0]] + 1e-3 * rng.normal(size=(N, 20))
    selector = strict().fit(np.column_stack([X, 5 - 3 * X[:, 1], np.full(N, 0.1), near]), y)
    assert sets(selector) == [[0, *range(12, 32)], [1, 10]]
    assert selector.feature_probabilities_[11] == 0


def test_separation_an_exact_fit_and_a_difference_of_twins(X, rng):
    assert sets(strict().fit(X, X[:, 2] + X[:, 4] > 0)) == [[2], [4]]
    assert sets(strict().fit(X, X[:, 2] + X[:, 4])) == [[2], [4]]
    X[:, 1] = X[:, 0] + 0.03 * rng.normal(size=N)
    classes = 100 * (X[:, 0] - X[:, 1]) > rng.logistic(size=N)
    assert sets(IRLSelector().fit(X, classes)) == [[0], [1]]


def test_a_wide_sparse_matrix_gives_what_its_dense_form_does(rng):
    X = sparse.random(N, 1500, density=0.1, format="csr", random_state=0)
    y = X[:, [5, 1400]] @ [8.0, -8.0] + rng.normal(size=N)
    thin, dense = strict().fit(X, y), strict().fit(X.toarray(), y)
    assert sets(thin) == sets(dense) == [[5], [1400]]
    np.testing.assert_allclose(thin.effects_, dense.effects_, rtol=1e-6)


def test_tall_data_use_one_quadratic_model(rng, monkeypatch):
    monkeypatch.setattr("irl.selection.likelihood._LARGEST_REFIT", 0)
    X = np.column_stack([rng.normal(size=(2000, 4)), rng.random((2000, 30)) < 0.002])
    assert sets(strict().fit(X, X[:, 0] - X[:, 1] > 3 + rng.logistic(size=2000))) == [[0], [1]]


def test_a_kept_covariate_explains_its_proxies_away(X, rng):
    frame = pd.DataFrame(X).add_prefix("x").assign(age=X[:, 4] + X[:, 5], twin=lambda f: -f.age)
    y = frame.age + X[:, 0] + rng.normal(size=N)
    for keep in ("age", [10], frame.columns == "age"):
        selector = strict(keep=keep).fit(frame, y)
        assert sets(selector) == [[0]] and np.isnan(selector.feature_probabilities_[10])
        assert selector.get_feature_names_out().tolist() == ["x0", "age"]


def test_a_category_is_one_discovery(X, y, rng):
    level = rng.integers(5, size=N)
    frame = pd.DataFrame(X).add_prefix("x").assign(month=pd.Categorical(level))
    selector = strict().fit(frame, y + level)
    assert sets(selector) == [[0], [1], [10]]
    place = selector.leads_.tolist().index(10)
    assert selector.signs_[place] == 0 and selector.effects_[place] == pytest.approx(4, abs=0.6)
    dummies = np.column_stack([X, level[:, None] == np.arange(1, 5)])
    selector = strict(feature_groups=[*range(10), *"mmmm"]).fit(dummies, y + level)
    assert sets(selector) == [[0], [1], [10, 11, 12, 13]]


def test_an_exposure_and_strata_are_not_mistaken_for_effects(X, rng):
    counts = rng.poisson(np.exp(X[:, 0] + 0.5 * X[:, 1]))
    assert sets(strict().fit(X, counts)) == [[0], [1]]
    assert sets(strict().fit(X, counts, offset=X[:, 0])) == [[1]]
    X[:, 0] = X[:, 0] > 0
    times = survival(2 * X[:, 0] + X[:, 1], rng)
    assert sets(strict().fit(X, times)) == [[0], [1]]
    assert sets(strict().fit(X, times, strata=X[:, 0])) == [[1]]


def test_only_the_ratios_of_weights_count_and_zero_drops_a_row(X, y):
    plain = IRLSelector().fit(X[20:], y[20:])
    y[:20] = 100 * X[:20, 6]
    weighted = IRLSelector().fit(X, y, 1000.0 * (np.arange(N) >= 20))
    np.testing.assert_allclose(weighted.feature_probabilities_, plain.feature_probabilities_)


def outliers(X, h, rng):
    X[:, 5:] = rng.random((N, 25)) < 0.02
    return h + rng.standard_t(1.5, N) / 2, {}


def zero_inflated(X, h, rng):
    return rng.poisson(np.exp(h + 3)) * (rng.random(N) < 0.6), {}


def survey(X, h, rng):
    return rng.random(N) < expit(2 * h), {"sample_weight": rng.lognormal(0, 0.8, N)}


def subjects(X, h, rng):
    groups = np.arange(N) // 5
    X[:, 15:] = X[groups, 15:]
    return h + rng.normal(size=N)[groups] + rng.normal(0, 0.3, N), {"groups": groups}


@pytest.mark.parametrize("fault", [outliers, zero_inflated, survey, subjects])
def test_the_rate_holds_where_the_model_is_wrong(fault, rng):
    shares, n_true = [], 0
    for _ in range(8):
        X = rng.normal(size=(N, 30))
        y, rows = fault(X, X[:, 0] - X[:, 1], rng)
        is_true = [found.min() < 2 for found in IRLSelector().fit(X, y, **rows).discoveries_]
        shares.append(is_true.count(False) / max(len(is_true), 1))
        n_true += sum(is_true)
    assert np.mean(shares) <= 0.1 and n_true >= 8  # and not by finding nothing


def test_copied_rows_are_no_new_evidence(X, y, rng):
    with pytest.warns(UserWarning, match="232 rows repeat"):
        noise = np.repeat(rng.normal(size=8), 30)
        assert sets(IRLSelector().fit(np.repeat(X[:8], 30, axis=0), noise)) == []
    with pytest.warns(UserWarning, match="1000 rows repeat"):
        assert sets(IRLSelector().fit(np.repeat(X, 6, axis=0), np.repeat(y, 6))) == [[0], [1]]


@pytest.mark.filterwarnings("error")
def test_a_rule_on_coarse_columns_is_not_taken_for_copies(X):
    flags = X[:, :3] > 0
    assert sets(strict().fit(flags, flags[:, 0] & flags[:, 1])) == [[0], [1]]


def test_finding_nothing_is_an_answer(X, rng):
    for rows, columns in [(N, X), (3, X), (N, np.ones((N, 2)))]:
        selector = strict().fit(columns[:rows], rng.normal(size=rows))
        assert selector.discoveries_ == [] and selector.expected_false_share_ == 0
        assert not selector.get_support().any() and selector.global_pvalue_ > 0.02


def test_a_seed_repeats_and_another_nearly_does(X, y):
    shares = []
    first = IRLSelector().fit(X, y > 0, progress=shares.append)
    again, other = (IRLSelector(random_state=seed).fit(X, y > 0) for seed in (0, 1))
    np.testing.assert_array_equal(first.feature_probabilities_, again.feature_probabilities_)
    gaps = np.abs(first.feature_probabilities_ - other.feature_probabilities_)
    assert 0 < gaps.max() < 0.1
    assert shares == sorted(shares) and len(shares) > 5 and shares[-1] == 1


@pytest.mark.parametrize(
    "parameters, arguments, message",
    [
        ({"fdr": 10}, {}, "fdr must be"),
        ({"family": "gamma"}, {}, "does not support the gamma family"),
        ({"family": irl.Tweedie(1.5)}, {}, "does not support the tweedie family"),
        ({"family": "poisson"}, {}, "must not be negative"),
        ({"scaling": "pilot"}, {}, "scaling must be"),
        ({"keep": ["age"]}, {}, "keep names 'age'"),
        ({"keep": 1.5}, {}, "numbers from 0 to 9"),
        ({"keep": [10]}, {}, "numbers from 0 to 9"),
        ({"feature_groups": [1, 2]}, {}, "feature_groups has length 2"),
        ({"random_state": "x"}, {}, "random_state must be"),
        ({}, {"y": np.resize(list("abc"), N)}, "3 classes"),
        ({}, {"y": np.ones(N)}, "one class"),
        ({}, {"y": (np.ones(N), np.zeros(N))}, "no event"),
        ({}, {"X": np.full((N, 2), np.nan)}, "NaN at row 0"),
        ({}, {"X": 1e-200 * np.eye(N, 2)}, "too little"),
        ({}, {"X": 1e200 * np.eye(N, 2)}, "too large"),
        ({}, {"groups": [1, 2]}, "groups has length 2"),
        ({}, {"strata": np.ones(N)}, "Cox model alone"),
        ({}, {"y": np.arange(N), "offset": np.full(N, 365)}, "log scale"),
    ],
)
def test_it_refuses_by_name_and_keeps_nothing_of_the_last_fit(X, y, parameters, arguments, message):
    selector = IRLSelector().fit(np.ones((N, 1)), y).set_params(**parameters)
    with pytest.raises(ValueError, match=message):
        selector.fit(**{"X": X, "y": y} | arguments)
    assert not hasattr(selector, "discoveries_")


@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_checks():
    check_estimator(IRLSelector())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_stored_selector_opens_and_a_later_one_is_refused():
    selector = pickle.loads((Path(__file__).parent / "selector-v1.pickle").read_bytes())
    assert sets(selector) == [[0], [1]]
    assert selector.transform([[1, 2, 3, 4]]).tolist() == [[1, 2]]
    with pytest.raises(ValueError, match="later irl-lasso"):
        IRLSelector().__setstate__(selector.__getstate__() | {"version": 2})
