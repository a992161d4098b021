import io
from dataclasses import replace

import pandas as pd
import pytest

from irl.files.data import load_data
from irl.files.fitting import fit_data
from irl.files.model import Model
from irl.files.options import ReadOptions, Roles, Tuning
from irl.files.prediction import predict_file


@pytest.fixture
def load(tmp_path):
    def load(content, options=None, **roles):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_data(path, Roles(**{"target": "sick"} | roles), options or ReadOptions())

    return load


@pytest.fixture
def fit(load):
    """The summary of a fit, whose model has been through its stored form."""

    def fit(content, options=None, tuning=None, **roles):
        summary = fit_data(load(content, options, **roles), tuning or Tuning())
        return replace(summary, model=Model.model_validate_json(summary.model.model_dump_json()))

    return fit


@pytest.fixture
def predict(tmp_path):
    def predict(model, content, times=(), **options):
        path = tmp_path / "new"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        predictions = predict_file(model, path, ReadOptions(**options), times=times)
        return pd.read_csv(io.StringIO(predictions.csv())), " ".join(predictions.notes)

    return predict
