"""Names beat positions, and labels or text of the wrong kind do not pass in silence."""

import numpy as np
import pandas as pd
import pytest
from estimators.cases import example

import irl
from irl.problem.inputs import check_inputs

X, Y, _, _ = example("logistic")
FACTORS = np.linspace(0.5, 2, 10)
PER_COLUMN = {
    "penalty_factor": FACTORS,
    "scaling": FACTORS**2,
    "lower_bounds": -0.1 * FACTORS,
    "upper_bounds": 0.3 * FACTORS,
}


@pytest.mark.parametrize("form", [lambda series: series, dict, pd.Series.to_frame])
@pytest.mark.parametrize("name", PER_COLUMN)
def test_labelled_values_follow_their_columns(name, form):
    named = {name: form(pd.Series(PER_COLUMN[name], X.columns).iloc[::-1])}
    plain = {name: PER_COLUMN[name]}
    path = irl.fit_path(X, Y, n_lambdas=5, **named)
    np.testing.assert_array_equal(path.coefs, irl.fit_path(X, Y, n_lambdas=5, **plain).coefs)
    turned = pd.DataFrame(path.coefs, columns=X.columns).iloc[:, ::-1]
    assert irl.certificate(X, Y, path.lambdas, path.intercepts, turned, **named).max() <= 1e-3


@pytest.mark.parametrize("stage", ["adaptive", "relaxed"])
def test_estimators_and_second_stages_follow_labels(stage):
    named = {name: pd.Series(values, X.columns).iloc[::-1] for name, values in PER_COLUMN.items()}
    fits = [
        irl.IRLClassifierCV(second_stage=stage, n_lambdas=8, cv=2, **options).fit(X, Y).coef_
        for options in (named, PER_COLUMN)
    ]
    np.testing.assert_array_equal(*fits)


def lower_bounds(given, columns="abc"):
    frame = X.iloc[:, :3].set_axis(list(columns), axis=1) if columns else X.to_numpy()[:, :3]
    return check_inputs(frame, Y, lower_bounds=given).bounds[0].tolist()


@pytest.mark.parametrize(
    ("given", "columns", "expected"),
    [
        ({"b": 0}, "abc", [-np.inf, 0, -np.inf]),
        ({1: 0}, None, [-np.inf, 0, -np.inf]),
        (pd.Series([-4, -3, -2, -1], list("dcba")), "abc", [-1, -2, -3]),
        (pd.Series([-3, -2, -1], [30, 20, 10]), [10.0, 20.0, 30.0], [-1, -2, -3]),
        ({"a": -1, "b": -2}, "aab", [-1, -1, -2]),
        # These have nothing to match, or say nothing against the order.
        (pd.Series([-1, -2, -3]), [1, 2, 3], [-1, -2, -3]),
        (pd.Series([-1, -2, -3], [1, 2, 3]), [0, 1, 2], [-1, -2, -3]),
        (pd.Series([-1, -2, -3], list("cba")), None, [-1, -2, -3]),
        (pd.Series([-1, -2, -3], list("xyz")), "abc", [-1, -2, -3]),
        (pd.Series([-1, -2, -3], list("aBc")), "abc", [-1, -2, -3]),
        (pd.Series([-1, -2, -3], list("aab")), "aab", [-1, -2, -3]),
    ],
)
def test_what_labels_mean(given, columns, expected):
    assert lower_bounds(given, columns) == expected


def test_labels_that_leave_a_doubt():
    for given in ({"B": 0}, pd.Series([-1, -2, -3], list("cBa"))):
        with pytest.raises(ValueError, match="'B' matches nothing"):
            lower_bounds(given)
    with pytest.raises(ValueError, match="'a' twice"):
        lower_bounds(pd.Series([-1, -2, -3], list("baa")))
    with pytest.raises(ValueError, match="no value for 'b'"):
        check_inputs(X, Y, scaling={"a": 1})
    with pytest.warns(UserWarning, match="read by position"):
        assert lower_bounds(pd.Series([-1, -2, -3]), [2, 0, 1]) == [-1, -2, -3]


def test_a_multinomial_offset_follows_its_classes():
    X, y, _, offset = example("multinomial")
    labels = np.array(["ant", "bee", "cat"])
    named = pd.DataFrame(offset, columns=labels)[["cat", "ant", "bee"]]
    model = irl.IRLClassifier(0.05).fit(X, labels[y], offset=named)
    expected = irl.IRLClassifier(0.05).fit(X, y + 1, offset=pd.DataFrame(offset))
    np.testing.assert_array_equal(model.predict_proba(X, named), expected.predict_proba(X, offset))
    path = irl.fit_path(X, labels[y], "multinomial", lambdas=[0.05], offset=named)
    np.testing.assert_allclose(
        path.predict(X, named)[..., 0], model.predict_proba(X, offset), atol=1e-3
    )


@pytest.mark.parametrize("kind", ["string", object])
def test_text_of_digits_is_read_with_a_warning_at_the_callers_line(kind):
    codes = pd.Series(np.where(Y, "02139", "94110"), dtype=kind)
    for fit in (irl.fit_path, irl.IRLClassifier().fit):
        with pytest.warns(UserWarning, match="read as numbers.*column 'zip'") as heard:
            fit(X.assign(zip=codes), Y)
        assert [warning.filename for warning in heard] == [__file__]
    with pytest.warns(UserWarning, match="y has text"):
        irl.IRLRegressor(1e4).fit(X, codes)


def test_a_score_against_other_labels():
    numbers, words = (irl.IRLClassifier().fit(X, y) for y in (Y, Y.astype(str)))
    for model, y in [
        (numbers, Y.astype(str)),
        (words, Y),
        (words, Y.astype("S1")),
        (numbers, Y / 2),
    ]:
        with pytest.raises(ValueError, match="another kind"):
            model.score(X, y)
    with pytest.warns(UserWarning, match="did not see, such as 2"):
        numbers.score(X, Y + 1)
    assert numbers.score(X, Y > 0) == numbers.score(X, Y * 1.0) == words.score(X, Y.astype(str))


def test_repeated_column_names_predict():
    twice = X.rename(columns={"b": "a"})
    model = irl.IRLClassifier().fit(twice, Y)
    assert model.score(twice, Y) == irl.IRLClassifier().fit(X, Y).score(X, Y)
    with pytest.raises(ValueError, match="same order"):
        model.predict(twice.iloc[:, ::-1])
    with pytest.raises(ValueError, match="9 columns"):
        model.predict(twice.iloc[:, :-1])
