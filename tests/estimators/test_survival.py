"""Cox paths and estimators against R's glmnet and survival, which reference/cox.R ran."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import irl
from irl.estimators.folds import default_folds
from irl.problem.survival import check_survival
from irl.stages import second_stage

R = json.loads((Path(__file__).parents[1] / "solver/reference/cox.json").read_text())
X, Y = np.reshape(R["X"], (-1, 5)), (R["stop"], R["event"])
ROWS = {
    "start": {"y": (R["start"], *Y)},
    "strata": {"strata": np.array(list("-abc"))[R["strata"]]},
    "weights": {"sample_weight": np.array(R["weights"])},
    "offset": {"offset": np.array(R["offset"])},
}
ROWS["together"] = {name: value for option in ROWS.values() for name, value in option.items()}
PENALTIES = {
    "factors": {"penalty_factor": [1, 2, 0.5, 0, 3]},
    "elastic": {"l1_ratio": 0.4},
    "bounded": {"lower_bounds": [-1, -0.1, 0, 0, -np.inf], "upper_bounds": 0.4},
}
EXACT = {"scaling": "static", "tol": 1e-7}


def rows(option):
    return {"y": Y} | ROWS.get(option, {})


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("case", R["paths"])
def test_coefficients_are_glmnets(case, layout):
    (ties, option), expected = case.split(), np.reshape(R["paths"][case], (-1, 5))
    given = {"family": irl.Cox(ties), "lambdas": R["lambdas"], "scaling": "static"}
    given |= rows(option) | PENALTIES.get(option, {})
    path = irl.fit_path(layout(X), tol=1e-7, **given)
    np.testing.assert_allclose(path.coefs, expected, rtol=0, atol=1e-5)
    assert not path.intercepts.any()
    assert irl.certificate(layout(X), intercepts=[0] * 4, coefs=expected, **given).max() < 1e-5


@pytest.mark.filterwarnings("ignore:the cross-validated")
@pytest.mark.parametrize("case", R["cv"])
def test_the_curve_is_cv_glmnets(case):
    option, scoring = case.split()
    grid = {"lambdas": R["lambdas"], "cv": R["folds"], "scoring": scoring}
    model = irl.IRLCoxCV(ties="breslow", **grid, **EXACT).fit(X, **rows(option))
    np.testing.assert_allclose(model.cv_mean_, R["cv"][case]["mean"], rtol=1e-5)
    np.testing.assert_allclose(model.cv_se_, R["cv"][case]["se"], rtol=1e-4)


@pytest.mark.parametrize("ties", R["survival"])
def test_curves_and_concordance_are_the_survival_packages(ties):
    given, expected = rows("together"), R["survival"][ties]
    model = irl.IRLCox(R["lambdas"][-1], ties=ties, **EXACT).fit(X, **given)
    model = pickle.loads(pickle.dumps(model))
    curves = model.predict_survival(X[:5], R["times"], given["offset"][:5], given["strata"][:5])
    np.testing.assert_allclose(curves.ravel(), expected["curves"], atol=1e-5)
    assert model.score(X, **given) == pytest.approx(expected["concordance"])
    risks = model.path_.predict(X, given["offset"])[:, -1]
    np.testing.assert_allclose(model.predict_risk(X, given["offset"]), risks)
    for strata, cause in [(None, "fitted with strata"), (["a", "z"], "no stratum 'z'")]:
        with pytest.raises(ValueError, match=cause):
            model.predict_survival(X[:2], offset=[0, 0], strata=strata)


def test_curves_do_not_depend_on_where_the_features_are_centred():
    near, far = (irl.IRLCox(tol=1e-6).fit(X + s, Y).predict_survival(X + s) for s in (0, 1e4))
    np.testing.assert_allclose(far, near, atol=1e-5)
    assert near.shape == (len(X), len(np.unique(np.compress(R["event"], R["stop"]))))


def test_scikit_learns_tools_take_a_structured_y():
    y = np.array(list(zip(R["event"], R["stop"], strict=True)), [("dead", bool), ("days", float)])
    pipeline = make_pipeline(StandardScaler(), irl.IRLCox())
    search = GridSearchCV(pipeline, {"irlcox__alpha": [10, 0.05]}, cv=3, error_score="raise")
    scores = search.fit(X, y).cv_results_["mean_test_score"]
    assert scores[0] == 0.5 and scores[1] > 0.65


def test_default_folds_share_out_the_events():
    model = irl.IRLCoxCV(n_lambdas=8)
    expected = clone(model).fit(X, Y).cv_mean_
    for cv in (
        StratifiedKFold(5, shuffle=True, random_state=0),
        default_folds("cox", check_survival(Y, len(X))),
    ):
        np.testing.assert_allclose(model.set_params(cv=cv).fit(X, Y).cv_mean_, expected)


@pytest.mark.parametrize("stage", ["adaptive", "relaxed"])
def test_second_stages_keep_the_true_features(stage):
    frame = pd.DataFrame(np.c_[X, np.random.default_rng(0).normal(size=(len(X), 15))])
    model = irl.IRLCoxCV(n_lambdas=15, lambda_min_ratio=0.05, cv=3, second_stage=stage)
    model.fit(frame, **rows("strata"))
    assert model.coef_[0] > 0.3 and model.coef_[1] < -0.1 and model.support_.sum() <= 10


def test_the_relaxed_refit_is_nearly_the_unpenalised_fit():
    given = {"X": X, "family": "cox", **rows("together")}
    path = irl.fit_path(**given, lambdas=[0.01])
    assert path.coefs.all()
    refit, free = (
        second_stage("relaxed", path, 0, **given)[-1],
        irl.fit_path(**given, lambdas=[1e-6]),
    )
    assert np.abs(refit.coefs - free.coefs).max() < 0.05 * np.abs(path.coefs - free.coefs).max()
    assert not refit.intercepts.any()


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (irl.IRLCox("calibrated"), "for the Cox model"),
        (irl.IRLCox(ties="exact"), "ties must be"),
        (irl.IRLCoxCV(scoring="mse"), "needs a predicted mean"),
        (irl.IRLCoxCV(scoring="concordance", cv=len(X)), "no such pair"),
        (irl.IRLRegressor(family="cox"), "use IRLCox"),
    ],
)
def test_what_cannot_be_done_is_named(model, cause):
    with pytest.raises(ValueError, match=cause):
        model.fit(X, Y)
