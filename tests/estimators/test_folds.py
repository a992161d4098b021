import numpy as np
import pandas as pd
import pytest
from estimators.cases import N, cross_validated, example
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    LeaveOneOut,
    PredefinedSplit,
    StratifiedKFold,
    TimeSeriesSplit,
)

from irl import IRLClassifierCV, IRLRegressorCV
from irl.estimators.folds import default_folds


def test_groups_reach_the_splitter():
    X, y, _, _ = example("poisson")
    groups = np.arange(N) % 3
    model = IRLRegressorCV(cv=GroupKFold(3), n_lambdas=10).fit(X, y, groups=groups)
    expected = IRLRegressorCV(cv=PredefinedSplit(groups), n_lambdas=10).fit(X, y)
    np.testing.assert_allclose(model.cv_mean_, expected.cv_mean_)
    np.testing.assert_allclose(
        model.set_params(cv=3).fit(X, y, groups=groups).cv_mean_, expected.cv_mean_
    )
    with pytest.warns(UserWarning, match="one group on both sides"):
        model.set_params(cv=np.arange(N) % 2).fit(X, y, groups=groups)


def test_a_class_too_rare_for_the_folds_is_named():
    X = example("logistic")[0]
    labels = np.where(np.arange(N) < 3, "ill", "well")
    with pytest.warns(UserWarning, match="'ill' has 3 rows: too rare for 5 folds.*cv=3"):
        IRLClassifierCV(n_lambdas=5, lambda_min_ratio=0.1).fit(X, labels)
    with pytest.raises(ValueError, match="'ill' has 3 rows: too rare for these folds"):
        IRLClassifierCV(cv=KFold(3)).fit(X, labels)
    with pytest.raises(ValueError, match="'ill' has 1 row: too rare"):
        IRLClassifierCV().fit(X[2:], labels[2:])
    with pytest.raises(ValueError, match="non-zero counts are too rare"):
        IRLRegressorCV(cv=KFold(3)).fit(X, labels == "ill")


def curve(cv, family="gaussian", **options):
    return cross_validated(family, cv=cv, n_lambdas=6, **options).fit(*example(family)[:2]).cv_mean_


@pytest.mark.parametrize(("n_folds", "seed"), [(5, 0), (7, 1), (2, 12)])
@pytest.mark.parametrize("family", ["logistic", "poisson", "gaussian", "multinomial"])
def test_a_number_gives_scikit_learns_shuffled_folds(family, n_folds, seed):
    X, y, _, _ = example(family)
    kind = KFold if family == "gaussian" else StratifiedKFold
    splits = kind(n_folds, shuffle=True, random_state=seed).split(
        X, y > 0 if family == "poisson" else y
    )
    np.testing.assert_allclose(
        curve(n_folds, family, random_state=seed), curve(list(splits), family)
    )


NUMBERS, ROWS = np.arange(N) % 3, np.arange(N)


@pytest.mark.parametrize(
    "cv",
    [
        NUMBERS + 1,
        list(NUMBERS),
        NUMBERS * 1.0,
        pd.Series(NUMBERS, index=ROWS[::-1]),
        pd.DataFrame({"fold": NUMBERS}),
        np.array(["a", "b", "c"])[NUMBERS],
        [(k != NUMBERS, k == NUMBERS) for k in range(3)],
    ],
    ids=lambda cv: type(cv).__name__,
)
def test_fold_numbers_in_any_form(cv):
    np.testing.assert_allclose(curve(cv), curve(PredefinedSplit(NUMBERS)))


@pytest.mark.parametrize(
    ("cv", "message"),
    [
        (True, "got True"),
        (5.0, "got 5.0"),
        ("5", "got '5'"),
        (KFold, "called first"),
        (N + 1, "between 2 and the 240 rows"),
        ([], "empty"),
        (iter([]), "generator is used up"),
        (NUMBERS[1:], "239 fold numbers"),
        (PredefinedSplit(NUMBERS[1:]), "239 fold numbers"),
        (NUMBERS / 2, "whole; row 1"),
        (np.where(ROWS == 7, np.nan, NUMBERS), "missing at row 7"),
        (np.ones(N), "one fold"),
        ((ROWS[:100], ROWS[100:]), "not a pair"),
        ([(ROWS[:100], ROWS[100:] + 1)], "names row 240"),
        ([(ROWS[:100], ROWS[99:])], "trains on and holds out row 99"),
        ([(ROWS[:100] * 1.0, ROWS[100:])], "whole numbers"),
        ([(ROWS, [])], "holds out no row$"),
        ([([], ROWS)], "no training rows"),
        (GroupKFold(3), "groups"),
        (KFold(N + 1), "cannot split"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_in_cv_is_named(cv, message):
    with pytest.raises(ValueError, match=message) as caught:
        curve(cv)
    assert "cv" in str(caught.value)


def test_a_time_window_without_events_is_left_out_and_said():
    X, y, _, _ = example("logistic")
    y[:45] = 0
    with pytest.warns(UserWarning, match="1 of the 5 folds.*fold 0 would train without class 1"):
        model = IRLClassifierCV(cv=TimeSeriesSplit(5)).fit(X, y)
    expected = IRLClassifierCV(cv=list(TimeSeriesSplit(5).split(X))[1:]).fit(X, y)
    np.testing.assert_allclose(model.cv_mean_, expected.cv_mean_)


def test_groups_keep_repeated_measurements_from_flattering_noise():
    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(40), 4)
    X, y = rng.normal(size=(40, 100))[subject], subject % 2
    assert IRLClassifierCV().fit(X, y).cv_mean_.min() < 0.5
    assert IRLClassifierCV().fit(X, y, groups=subject.astype(str)).cv_mean_.min() > 1.2


@pytest.mark.filterwarnings("ignore:.*largest λ given")
@pytest.mark.parametrize("family", ["logistic", "multinomial", "poisson"])
def test_as_many_folds_as_rows_leave_one_out(family):
    X, y = (part[:24] for part in example(family)[:2])
    model = cross_validated(family, lambdas=[0.4, 0.2, 0.1])
    expected = model.set_params(cv=LeaveOneOut()).fit(X, y).cv_mean_
    np.testing.assert_allclose(model.set_params(cv=24).fit(X, y).cv_mean_, expected)
    if family != "poisson":
        with pytest.warns(UserWarning, match="too rare for 20 folds"):
            model.set_params(cv=20).fit(X, y)


@pytest.mark.parametrize("family", ["logistic", "multinomial", "poisson", "gaussian", "gamma"])
def test_default_folds_are_the_estimators(family):
    numbers = default_folds(family, example(family)[1])
    np.testing.assert_allclose(curve(numbers, family), curve(5, family))
