"""Groups against R's grpreg, and a data frame's categorical columns as groups."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.feature_selection import SelectFromModel

import irl
from irl.estimators import categories

R = json.loads((Path(__file__).parents[1] / "solver/reference/groups.json").read_text())
X = np.reshape(R["X"], (-1, 9))
FRAME = pd.DataFrame(
    {
        "size": X[:, 3],
        "region": pd.Categorical(np.array(list("wxyz"))[(X[:, :3] @ [1, 2, 3]).astype(int)]),
        "noise": pd.Categorical(np.arange(len(X)) % 3),
        "age": X[:, 5],
    }
)
OUTCOMES = {name: np.array(R[name]) for name in ("gaussian", "logistic", "poisson")}
OUTCOMES["cox"] = np.exp(-OUTCOMES["gaussian"]).round(1), np.arange(len(X)) % 4 > 0


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("case", R["paths"])
def test_coefficients_are_grpregs(case, layout):
    (family, option), expected = case.split(), np.reshape(R["paths"][case], (-1, 10))
    factors = [0.5, 1.5, 0.25, 1.75] if option == "factors" else None
    options = {"feature_groups": R["groups"], "penalty_factor": factors, "tol": 1e-7}
    path = irl.fit_path(layout(X), R[family], family, "static", R["lambdas"], **options)
    np.testing.assert_allclose(np.c_[path.intercepts, path.coefs], expected, rtol=0, atol=1e-5)


def recoded(dropped):
    """The frame by hand, without this level of each category; None keeps them all."""
    blocks = {name: pd.get_dummies(FRAME[name]).to_numpy(float) for name in ("region", "noise")}
    if dropped is not None:
        blocks = {name: np.delete(block, dropped, axis=1) for name, block in blocks.items()}
    groups = ["size", "age", *(name for name, block in blocks.items() for _ in block.T)]
    return np.column_stack([FRAME[["size", "age"]], *blocks.values()]), groups


def assert_no_coding_matters(model, y, **tolerance):
    expected = clone(model).fit(FRAME, y)
    assert expected.support_[1]
    for dropped in (0, 2, None):
        matrix, groups = recoded(dropped)
        found = clone(model).set_params(feature_groups=groups).fit(matrix, y)
        method = "predict_survival" if isinstance(y, tuple) else "predict"
        means = getattr(found, method)(matrix), getattr(expected, method)(FRAME)
        np.testing.assert_allclose(*means, **tolerance)


@pytest.mark.parametrize("scaling", ["irl", "static"])
@pytest.mark.parametrize("family", OUTCOMES)
def test_fitted_means_do_not_depend_on_the_reference_level(family, scaling):
    model = irl.IRLCox() if family == "cox" else irl.IRLRegressor(family=family)
    options = {"penalty_factor": {"region": 0.5}, "l1_ratio": 0.8, "scaling": scaling}
    model.set_params(alpha=0.04, tol=1e-7, **options)
    assert_no_coding_matters(model, OUTCOMES[family], atol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        irl.IRLRegressor("calibrated", level=0.5),
        irl.IRLRegressorCV(second_stage="adaptive", n_lambdas=10, cv=3),
        irl.IRLRegressorCV(second_stage="relaxed", n_lambdas=10, cv=3),
    ],
    ids=str,
)
def test_nor_do_they_after_a_second_stage_or_calibration(model):
    assert_no_coding_matters(model.set_params(tol=1e-7), OUTCOMES["poisson"], rtol=1e-4)


def test_the_calibrated_lambda_of_groups_is_the_quantile_of_lambda_max():
    rng, y = np.random.default_rng(0), OUTCOMES["logistic"]
    matrix, groups = recoded(None)
    model = irl.IRLClassifier("calibrated", level=0.3, feature_groups=groups).fit(matrix, y)
    tops = [
        irl.fit_path(matrix, rng.permutation(y), n_lambdas=1, feature_groups=groups).lambdas[0]
        for _ in range(200)
    ]
    assert np.mean(np.array(tops) > model.lambda_) == pytest.approx(0.3, abs=0.1)


def test_a_category_is_named_selected_whole_and_matched_by_its_levels(monkeypatch):
    y = OUTCOMES["gaussian"]
    model = irl.IRLRegressor(0.12, family="gaussian", tol=1e-7).fit(FRAME, y)
    assert model.coef_names_[:3].tolist() == ["size", "region=w", "region=x"]
    assert model.support_[:3].tolist() == [True, True, False] and model.coef_[1:5].all()
    selector = SelectFromModel(model, importance_getter="support_", threshold=0.5).fit(FRAME, y)
    assert selector.transform(FRAME).shape[1] == model.support_.sum()
    expected = model.predict(FRAME)
    turned = FRAME.region.cat.reorder_categories(list("zyxw"))
    for other in (FRAME.assign(region=turned), FRAME.astype({"region": str}), pa.table(FRAME)):
        np.testing.assert_allclose(model.predict(other), expected)
    np.testing.assert_allclose(model.predict(FRAME[:1]), expected[:1])
    monkeypatch.setattr(categories, "_MOST_ENTRIES_DENSE", 0)
    monkeypatch.setattr(categories, "_LEAST_SHARE_DENSE", 1)
    np.testing.assert_allclose(clone(model).fit(pa.table(FRAME), y).coef_, model.coef_, atol=1e-6)

    with pytest.warns(UserWarning, match="'region' has levels.*'new'.*average effect"):
        assert model.predict(FRAME.assign(region="new")).mean() == pytest.approx(expected.mean())
    with pytest.raises(ValueError, match="NaN at row 3, column 1"):
        model.predict(FRAME.assign(region=FRAME.region.where(FRAME.index != 3)))
    with pytest.raises(ValueError, match=r"categorical columns.*multinomial"):
        irl.IRLClassifier().fit(FRAME, np.arange(len(y)) % 3)


@pytest.mark.parametrize("family", ["logistic", "poisson", "cox"])
def test_a_level_with_no_events_is_certified_along_the_whole_path(family):
    matrix, groups = recoded(None)
    y, has_events = OUTCOMES[family], (FRAME.region != "z").to_numpy()
    y = (y[0], y[1] & has_events) if family == "cox" else y * has_events
    given = {"family": family, "feature_groups": groups}
    path = irl.fit_path(matrix, y, max_iter=100, **given)
    kkt = irl.certificate(matrix, y, path.lambdas, path.intercepts, path.coefs, **given)
    assert len(kkt) == 100 and kkt.max() <= 1e-3
