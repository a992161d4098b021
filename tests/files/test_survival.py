"""A stored Cox model predicts as its estimator does."""

import numpy as np
import pandas as pd
import pytest
from file_cases import csv

import irl
from irl.files.options import InputError

RNG = np.random.default_rng(3)
N = 120
X = pd.DataFrame(RNG.normal(size=(N, 3)) + np.array([0, 2000, 0]), columns=["a", "b", "c"])
DAYS = np.ceil(RNG.exponential(20 * np.exp(X["b"] - 2000 - X["a"]))).clip(max=60)
DIED = (DAYS < 60) & (RNG.random(N) < 0.8)
EXTRAS = {
    "start": np.floor(DAYS * RNG.random(N) / 2),
    "strata": RNG.choice(["NW", "SE"], N),
    "weights": RNG.integers(1, 4, N),
    "offset": RNG.normal(size=N) / 3,
}
ROLES = {"target": None, "time": "days", "event": "died"}


@pytest.mark.parametrize("extras, ties", [({}, "efron"), (EXTRAS, "breslow")], ids=["plain", "all"])
def test_risks_and_curves_are_the_estimators(fit, predict, extras, ties):
    text = csv(X.assign(days=DAYS, died=DIED, **extras))
    model = fit(text, **ROLES, family=f"cox({ties})", **{name: name for name in extras}).model
    rows = {"offset": extras.get("offset"), "strata": extras.get("strata")}
    y = (extras["start"], DAYS, DIED) if extras else (DAYS, DIED)
    oracle = irl.IRLCoxCV(ties=ties).fit(X, y, sample_weight=extras.get("weights"), **rows)
    assert model.coefficients["a"] > 0.5 > -0.5 > model.coefficients["b"]
    days = np.arange(61.0)
    predicted, _ = predict(model, text, times=days.tolist())
    curves = oracle.predict_survival(X, days, **rows)
    np.testing.assert_allclose(predicted.filter(like="survival_"), curves, atol=1e-5)
    link = oracle.predict(X, offset=rows["offset"])
    link -= np.average(link, weights=extras.get("weights"))
    np.testing.assert_allclose(predicted["risk"], np.exp(link), rtol=1e-5)
    medians = np.where(curves[:, -1] <= 0.5, (curves <= 0.5).argmax(axis=1), np.nan)
    np.testing.assert_array_equal(predicted["median_time"], medians)


def test_what_training_cannot_tell_is_said(fit, predict):
    model = fit(
        csv(X.assign(days=DAYS, died=DIED, ward=EXTRAS["strata"])), **ROLES, strata="ward"
    ).model
    assert "was followed to 90." in predict(model, csv(X.assign(ward="nw")), times=[5, 90])[1]
    with pytest.raises(InputError, match=r"Line 2 has 'E'.*no baseline hazard"):
        predict(model, csv(X.assign(ward="E")))


def test_with_no_header_the_outcome_may_be_left_out(fit, predict):
    whole = csv(X.assign(days=DAYS, died=DIED * 1), header=False)
    model = fit(whole, target=None, time="4", event="5").model
    pd.testing.assert_frame_equal(predict(model, csv(X, header=False))[0], predict(model, whole)[0])


def test_times_are_for_survival_models(fit, predict):
    with pytest.raises(InputError, match="--times is for a survival model"):
        predict(fit(csv(X.assign(sick=DIED))).model, csv(X), times=[1])
