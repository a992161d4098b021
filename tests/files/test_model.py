"""Models that each format's release stored still predict what they predicted then."""

from pathlib import Path

import pandas as pd
import pytest

from irl.files.model import FORMAT_VERSION, load_model

MODELS = Path(__file__).parent / "models"
NEW = Path(__file__).parents[2] / "examples" / "new_customers.csv"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_model_of_each_version(predict, version):
    model = load_model(MODELS / f"v{version}")
    assert model.reading.missing == ("none",)
    expected = pd.read_csv(MODELS / f"v{version}" / "predictions.csv")
    pd.testing.assert_frame_equal(predict(model, NEW.read_bytes())[0], expected, rtol=1e-12)
