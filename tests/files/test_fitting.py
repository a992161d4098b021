"""Each option reaches the estimator, and the stored model predicts as that estimator does."""

import numpy as np
import pandas as pd
import pytest
from file_cases import csv
from scipy.sparse import issparse

import irl
from irl.files.options import InputError, Tuning

RNG = np.random.default_rng(2)
N = 150
X = pd.DataFrame(RNG.normal(size=(N, 4)), columns=["a", "b", "c", "d"])
LINK = (X["a"] - X["b"]).to_numpy()
SIZE = RNG.integers(1, 9, N)
COUNTS = RNG.negative_binomial(2, 2 / (2 + SIZE * np.exp(LINK / 2)))
AMOUNTS = RNG.gamma(2, SIZE * np.exp(LINK / 2))
SICK = (RNG.logistic(size=N) < 2 * LINK).astype(int)
TEXT = csv(X.assign(sick=SICK))


@pytest.mark.parametrize(
    "family, y",
    [
        ("gamma", AMOUNTS),
        ("tweedie(1.5)", AMOUNTS * SICK),
        ("negative_binomial(2)", COUNTS),
        ("negative_binomial", COUNTS),
    ],
)
def test_families_with_an_exposure(fit, predict, family, y):
    model = fit(csv(X.assign(size=SIZE, sick=y)), family=family, exposure="size").model
    oracle = irl.IRLRegressorCV(family=family).fit(X, y, offset=np.log(SIZE))
    assert model.family == oracle.path_.family
    predicted = predict(model, csv(X.assign(size=[0, *SIZE[1:]])))[0]["prediction"]
    expected = [0, *oracle.predict(X, offset=np.log(SIZE))[1:]]
    np.testing.assert_allclose(predicted, expected, rtol=1e-6)


def test_proportions_are_their_trials_row_by_row(fit, predict):
    share = RNG.binomial(SIZE, 1 / (1 + np.exp(-LINK))) / SIZE
    model = fit(csv(X.assign(n=SIZE, sick=share)), family="logistic", weights="n").model
    trials = np.repeat(X.to_numpy(), SIZE, axis=0)
    y = np.concatenate([np.arange(n) < round(n * p) for n, p in zip(SIZE, share, strict=True)])
    oracle = irl.IRLClassifier(model.chosen_lambda, tol=1e-6).fit(trials, y)
    expected = oracle.predict_proba(X.to_numpy())[:, 1]
    np.testing.assert_allclose(predict(model, csv(X))[0]["prediction"], expected, atol=1e-3)


def test_several_classes(fit, predict):
    y = np.array(["fig", "oak", "elm"])[
        (2 * X.iloc[:, :3] + RNG.gumbel(size=(N, 3))).to_numpy().argmax(1)
    ]
    predicted, _ = predict(fit(csv(X.assign(sick=y))).model, csv(X))
    oracle = irl.IRLClassifierCV().fit(X, y)
    chances = predicted[["probability_elm", "probability_fig", "probability_oak"]]
    np.testing.assert_allclose(chances, oracle.predict_proba(X), atol=1e-6)
    assert predicted["prediction"].tolist() == oracle.predict(X).tolist()


@pytest.mark.parametrize(
    "options, parameters",
    [
        ({"second_stage": "adaptive"}, None),
        ({"second_stage": "relaxed", "scaling": "static"}, None),
        ({"scoring": "roc_auc", "rule": "1se"}, None),
        ({"l1_ratio": "0.1"}, {"l1_ratio": 0.1}),
        ({"no_intercept": True}, {"fit_intercept": False}),
        ({"whole_grid": True}, {"early_stopping": False}),
        ({"keep": ("C,4",)}, {"penalty_factor": [1, 1, 0, 0]}),
        ({"lower_bounds": ("0",)}, {"lower_bounds": 0}),
        (
            {"lower_bounds": ("B=-0.5,0",), "upper_bounds": ("a=0.25",)},
            {"lower_bounds": [0, -0.5, 0, 0], "upper_bounds": [0.25, np.inf, np.inf, np.inf]},
        ),
        ({"rule": "calibrated", "level": 0.2}, {"alpha": "calibrated", "level": 0.2}),
    ],
    ids=str,
)
def test_options_reach_the_estimator(fit, predict, options, parameters):
    summary = fit(TEXT, tuning=Tuning(**options))
    kind = irl.IRLClassifier if "level" in options else irl.IRLClassifierCV
    oracle = kind(**parameters or options).fit(X, SICK)
    predicted = predict(summary.model, csv(X))[0]["probability"]
    np.testing.assert_allclose(predicted, oracle.predict_proba(X)[:, 1], atol=1e-6)
    assert len(summary.estimator.path_.lambdas) == len(oracle.path_.lambdas)


def test_an_offset_is_used_in_the_fit_and_in_predictions(fit, predict):
    text = csv(X.assign(prior=SIZE / 4, sick=SICK))
    oracle = irl.IRLClassifierCV().fit(X, SICK, offset=SIZE / 4)
    predicted = predict(fit(text, offset="prior").model, text)[0]["probability"]
    np.testing.assert_allclose(predicted, oracle.predict_proba(X, offset=SIZE / 4)[:, 1], atol=1e-6)


def test_a_category_is_selected_as_a_whole(fit, predict):
    wards = pd.DataFrame({"ward": np.resize([*"abcde"], N), "town": np.resize([*"uvw"], N)})
    y = LINK + 2 * (wards["ward"] == "b") + np.random.default_rng(0).normal(size=N)
    text = csv(X.join(wards).assign(sick=y))
    summary = fit(text, tuning=Tuning(whole_categories=True, rule="1se"))
    assert {summary.features[j] for j in summary.ranked()} >= {f"ward={w}" for w in "abcde"}
    encoded = X.join(pd.get_dummies(wards)).astype(float)
    groups = [name.partition("_")[0] for name in encoded]
    oracle = irl.IRLRegressorCV(family="gaussian", rule="1se", feature_groups=groups).fit(
        encoded, y
    )
    predicted = predict(summary.model, text)[0]["prediction"]
    np.testing.assert_allclose(predicted, oracle.predict(encoded), atol=1e-5)


def test_the_best_of_several_l1_ratios_is_kept(fit):
    scores = {r: irl.IRLClassifierCV(l1_ratio=r).fit(X, SICK).cv_mean_.min() for r in (0.1, 1, 0.5)}
    assert fit(TEXT, tuning=Tuning(l1_ratio="0.1,1,0.5")).model.l1_ratio == min(
        scores, key=scores.get
    )


def test_a_group_keeps_copies_of_a_row_from_vouching_for_each_other(fit):
    noise = pd.DataFrame(RNG.normal(size=(30, 60))).add_prefix("x").assign(sick=RNG.normal(size=30))
    text = csv(pd.concat([noise.assign(who=np.arange(30))] * 4))
    leaky, honest = fit(text, drop=("who",)).estimator, fit(text, group="who").estimator
    assert leaky.cv_mean_.min() < 0.1 * leaky.cv_mean_[0]
    assert honest.cv_mean_.min() > 0.5 * honest.cv_mean_[0]


def test_the_estimators_warning_names_the_files_line(fit):
    wild = X.assign(sick=RNG.poisson(np.exp(LINK / 2)))
    wild.loc[9, "a"], wild.loc[2, "sick"] = 300, np.nan
    assert "line 11 is far off" in " ".join(fit(csv(wild)).warnings)


def test_one_hot_data_reach_the_estimator_sparse(fit, monkeypatch):
    seen, original = [], irl.IRLClassifierCV.fit

    def watched(self, X, y, **rows):
        seen.append(X)
        return original(self, X, y, **rows)

    monkeypatch.setattr(irl.IRLClassifierCV, "fit", watched)
    fit(csv(pd.DataFrame({"town": np.resize([*"abcdefghij"], N), "sick": SICK})))
    assert [issparse(X) for X in seen] == [True]


@pytest.mark.parametrize(
    "options, roles, message",
    [
        ({"lower_bounds": ("1",)}, {}, "0 or less"),
        ({"upper_bounds": ("a=high",)}, {}, "'a=high' is not NUMBER"),
        ({"upper_bounds": ("aa=1",)}, {}, "no feature 'aa'. Did you mean 'a'"),
        ({"whole_categories": True, "lower_bounds": ("0",)}, {}, "takes no bounds"),
        ({"level": 0.1}, {}, "--level is for --rule calibrated"),
        ({"l1_ratio": "half"}, {}, "--l1-ratio takes numbers"),
        ({"rule": "calibrated", "second_stage": "relaxed"}, {}, "Leave out --second-stage"),
        ({"rule": "calibrated"}, {"group": "d"}, "would not hold with --group"),
        ({"scoring": "roc_auc"}, {"target": "a"}, "roc_auc"),
    ],
    ids=str,
)
def test_what_cannot_work_is_refused(fit, options, roles, message):
    with pytest.raises(InputError, match=message):
        fit(TEXT, tuning=Tuning(**options), **roles)
