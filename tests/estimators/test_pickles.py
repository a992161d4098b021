"""What each version pickled still works, whichever NumPy wrote it."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.base import clone, is_classifier

import irl

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
ESTIMATORS = ["IRLClassifier", "IRLClassifierCV", "IRLRegressor", "IRLRegressorCV"]


@pytest.fixture(params=["v1-numpy1", "v1-numpy2", "v2-numpy2", "v3-numpy2"])
def stored(request):
    file = Path(__file__).parent / "pickles" / f"{request.param}.pickle"
    stored = pickle.loads(file.read_bytes())
    return stored | {"X": pd.DataFrame(stored["X"], columns=list("abcd"))}


def predictions(model, X, **offset):
    return getattr(model, "predict_proba", model.predict)(X, **offset)


def offset_of(name, stored):
    return {"offset": stored["offset"]} if name in ("IRLRegressorCV", "LassoPath") else {}


@pytest.mark.parametrize("name", [*ESTIMATORS, "LassoPath"])
def test_it_predicts_prints_and_plots_as_it_did(name, stored):
    model, printed, expected = stored[name]
    assert type(model) is getattr(irl, name) and repr(model) == printed
    for copy in (model, pickle.loads(pickle.dumps(model))):
        predicted = predictions(copy, stored["X"], **offset_of(name, stored))
        np.testing.assert_allclose(predicted, expected, rtol=1e-12)
    assert irl.plot_path(model, Figure().subplots()).get_legend().get_texts()
    if name.endswith("CV"):
        curve = irl.plot_cv(model, Figure().subplots()).lines[0]
        np.testing.assert_array_equal(curve.get_ydata(), model.cv_mean_)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_it_clones_and_refits_to_the_same_model(name, stored):
    model, _, expected = stored[name]
    assert model.get_params().keys() == type(model)().get_params().keys()
    X, y = stored["X"], stored["labels" if is_classifier(model) else "counts"]
    offset = offset_of(name, stored)
    for copy in (clone(model), model):
        refitted = predictions(copy.fit(X, y, **offset), X, **offset)
        np.testing.assert_allclose(refitted, expected, atol=2e-3)


def test_it_still_refuses_other_columns_and_a_missing_offset(stored):
    model = stored["IRLRegressorCV"][0]
    with pytest.raises(ValueError, match="offset"):
        model.predict(stored["X"])
    with pytest.raises(ValueError, match="order"):
        model.predict(stored["X"].iloc[:, ::-1], stored["offset"])


@pytest.mark.parametrize("stored", ["v3-numpy2"], indirect=True)
@pytest.mark.parametrize("name", ["IRLCox", "IRLCoxCV"])
def test_a_cox_model_keeps_its_levels_and_baselines(name, stored):
    (model, expected), X = stored[name], stored["X"]
    table = X.assign(d=np.where(X.d + X.a > 0, "high", "low"))
    curves = model.predict_survival(table, [0.5, 2], strata=stored["counts"] % 2)
    np.testing.assert_allclose(curves, expected, rtol=1e-12)


def test_a_later_version_is_refused():
    model = irl.IRLClassifier()
    with pytest.raises(ValueError, match="upgrade"):
        model.__setstate__(model.__getstate__() | {"version": 99})
