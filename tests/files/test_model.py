"""Models that each format's release stored still predict what they predicted then."""

import json
from pathlib import Path

import pandas as pd
import pytest
from file_cases import saved

from irl.files.model import FORMAT_VERSION, load_model

MODELS = Path(__file__).parent / "models"
NEW = Path(__file__).parents[2] / "examples" / "new_customers.csv"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_model_of_each_version(predict, version):
    model = load_model(MODELS / f"v{version}")
    assert model.reading.missing == ("none",)
    expected = pd.read_csv(MODELS / f"v{version}" / "predictions.csv")
    pd.testing.assert_frame_equal(predict(model, NEW.read_bytes())[0], expected, rtol=1e-12)


@pytest.mark.parametrize(
    "level, content",
    [
        ("'b'", "'v',n\n'b',1\n'a',2\n"),
        ("", "@relation r\n@attribute v {NA,a}\n@attribute n real\n@data\nNA,1\na,2\n"),
        ("b_x000D_", saved(pd.DataFrame({"v": ["b_x000D_", "a"], "n": [1, 2]}).to_excel)),
    ],
    ids=["single quotes", "a level taken as missing", "an escape"],
)
def test_version_2_finds_the_levels_that_its_readers_made(predict, tmp_path, level, content):
    name, first = ("'v'", "'a'") if "'" in level else ("v", "a")
    column = {"kind": "category", "name": name, "levels": [first, level], "commonest": first}
    stored = json.loads((MODELS / "v2" / "model.json").read_bytes())
    stored["encoding"]["columns"] = [column | {"keep_case": False}]
    stored |= {"intercept": 0, "coefficients": {f"{name}={level}" if level else "v (missing)": 50}}
    (tmp_path / "model.json").write_text(json.dumps(stored))
    assert predict(load_model(tmp_path), content)[0]["probability"].tolist() == [1, 0.5]


def test_a_stored_survival_model(predict):
    folder = MODELS / "v3-survival"
    expected = pd.read_csv(folder / "predictions.csv")
    new = pd.read_csv(NEW.with_name("patients.csv"), nrows=5).to_csv(index=False)
    found = predict(load_model(folder), new, times=[12, 36])[0]
    pd.testing.assert_frame_equal(found, expected, rtol=1e-12)
