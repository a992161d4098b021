"""`python make.py VERSION` wrote the pickles beside it; version 1 with the release at f7d3a55.

NumPy 1.26 and NumPy 2 name different modules in their pickles.
"""

import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import irl

rng = np.random.default_rng(0)
X, offset = rng.normal(size=(80, 4)), rng.normal(0, 0.3, 80)
frame = pd.DataFrame(X, columns=list("abcd"))
labels = np.where(X[:, 0] + rng.logistic(size=80) > 0, "yes", "no")
counts = rng.poisson(np.exp(0.5 * X[:, 1] + offset))
grid = {"n_lambdas": 12, "lambda_min_ratio": 0.01}
models = {
    "IRLClassifier": irl.IRLClassifier(0.05).fit(frame, labels),
    "IRLClassifierCV": irl.IRLClassifierCV(rule="1se", **grid).fit(frame, labels),
    "IRLRegressor": irl.IRLRegressor(0.1, family="gaussian").fit(frame, counts),
    "IRLRegressorCV": irl.IRLRegressorCV(cv=3, **grid).fit(frame, counts, offset=offset),
    "LassoPath": irl.fit_path(frame, counts, "poisson", offset=offset, **grid),
}
stored = {"X": X, "offset": offset, "labels": labels, "counts": counts}
for name, model in models.items():
    extra = {"offset": offset} if name in ("IRLRegressorCV", "LassoPath") else {}
    predict = getattr(model, "predict_proba", model.predict)
    stored[name] = model, repr(model), predict(frame, **extra)
if int(sys.argv[1]) >= 3:
    table = frame.assign(d=pd.Categorical(np.where(X[:, 3] + X[:, 0] > 0, "high", "low")))
    times, rows = (np.exp(-X[:, 0] - X[:, 3]).round(1), counts > 0), {"strata": counts % 2}
    for model in (irl.IRLCox(0.05), irl.IRLCoxCV(ties="breslow", **grid)):
        curves = model.fit(table, times, **rows).predict_survival(table, [0.5, 2], **rows)
        stored[type(model).__name__] = model, curves
Path(__file__).with_name(f"v{sys.argv[1]}-numpy{np.__version__[0]}.pickle").write_bytes(
    pickle.dumps(stored)
)
