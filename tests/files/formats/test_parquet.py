"""The schema, and pandas' metadata, decide each column's type."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from file_cases import FEATURES, FRAME, N, X, encoded, features, said, saved

from irl.files.options import ReadOptions

arrow = pytest.importorskip("pyarrow", exc_type=ImportError)
parquet = pytest.importorskip("pyarrow.parquet", exc_type=ImportError)
BASE = FRAME[["price", "sick"]]


def cycled(*values):
    return [values[k % len(values)] for k in range(N)]


def stored(column):
    return BASE.assign(v=column).to_parquet()


@pytest.mark.parametrize(
    "column, levels",
    [
        (pd.Categorical(cycled(10, 30, 20)), ["10", "20", "30"]),
        (pd.Categorical(cycled(0.5, 1.5, None)), ["0.5", "1.5", ""]),
        (pd.Categorical(cycled("b", "NA", "B"), ["b", "unused", "NA", "B"]), ["b", "NA", "B"]),
        (pd.Categorical(cycled("drug", "placebo"), ["placebo", "drug"]), ["placebo", "drug"]),
        (pd.Categorical(cycled("2020-01", "2020-02")), ["2020-01", "2020-02"]),
        (cycled("NA", "EU", None), ["EU", "NA", ""]),
        (cycled("48104", "94110", "10001"), ["10001", "48104", "94110"]),
        (cycled(True, False, None), ["False", "True", ""]),
        (cycled("né".encode(), b"b"), ["b", "né"]),
    ],
)
def test_categories(load, column, levels):
    assert load(stored(column)).inputs.encoding.columns[1].levels == levels


@pytest.mark.parametrize(
    "column, numbers",
    [
        (cycled(Decimal("1.234"), Decimal("0E-3")), [1.234, 0]),
        (pd.to_timedelta(cycled(36, -6), unit="h"), [1.5, -0.25]),
        (pd.to_timedelta(cycled(3, 6), unit="h").as_unit("s"), [0.125, 0.25]),
        (cycled("1.5", "2.25", "NA"), [1.5, 2.25]),
        ([*(str(90 + k) for k in range(N - 1)), "?"], [90, 91]),
        (np.array(cycled(0.5, 2), dtype=np.float32), [0.5, 2]),
    ],
)
@pytest.mark.parametrize("mark", [None, "point"])
def test_numbers(load, column, numbers, mark):
    assert features(load(stored(column), ReadOptions(decimal=mark)))["v"][:2] == numbers


def test_the_decimal_option_is_for_text_alone(load):
    found = features(load(stored(cycled("1,234", "2,5")), ReadOptions(decimal="comma")))
    assert (found["v"][:2], found["price"]) == ([1.234, 2.5], FRAME["price"].tolist())


@pytest.mark.parametrize(
    "column, reason",
    [
        (pd.period_range("2020-01", periods=N, freq="M"), "date or time"),
        (pd.date_range("2020-01-01", periods=N, freq="ns", tz="Asia/Tokyo"), "date or time"),
        (cycled(datetime.time(1), datetime.time(2, 0, 0, 5)), "date or time"),
        (cycled([1, 2], [3]), "lists or records"),
        ([str(1000 + 7 * k) for k in range(N)], "identifier"),
        (pd.Categorical([f"p{k}" for k in range(N)]), "identifier"),
    ],
)
def test_what_is_no_feature(load, column, reason):
    assert f"Set aside ({reason}): v." in said(load(stored(column)))


def test_an_index_is_no_feature_and_is_not_the_last_column(load):
    index = pd.MultiIndex.from_arrays([cycled(1.5, 2.5), cycled(7, 9, 8)], names=["wave", "ward"])
    content = BASE.set_axis(index).to_parquet()
    data = load(content, target="last")
    assert (list(features(data)), data.identifiers) == (["price"], ["wave", "ward"])
    assert list(features(load(content, numeric=("wave",)))) == ["price", "wave"]


def test_the_user_overrules_the_file(load):
    assert features(load(stored(cycled("7", "12", "NA")), numeric=("v",)))["v"][:2] == [7, 12]
    data = load(stored(cycled("a", "b", "NA")), ReadOptions(missing=("NA",)))
    assert data.inputs.encoding.columns[1].levels == ["a", "b", ""]


def test_where_all_is_text_only_leading_zeros_make_codes(load):
    frame = BASE.assign(age=cycled(31, 45, 60), zip=cycled("02139", "94110")).astype(str)
    assert list(features(load(frame.to_parquet()))) == ["price", "age", "zip=94110"]


def test_a_category_of_numbers_as_the_target_is_classes(load):
    data = load(stored(pd.Categorical(cycled(1, 2, 3))), target="v")
    assert (data.target.family, data.target.classes) == ("multinomial", ("1", "2", "3"))


def test_a_file_without_pandas_metadata(load):
    columns = {"v": arrow.array(cycled("z", "a", "m")).dictionary_encode(), "sick": cycled(0, 1)}
    columns["n"] = arrow.array(cycled(5, 7)).dictionary_encode()
    columns["far"] = arrow.array(cycled(2**62, 0), arrow.timestamp("ms"))
    content = saved(lambda file: parquet.write_table(arrow.table(columns), file))
    assert list(features(load(content))) == ["v=z", "v=a", "v=m", "n=7"]


def test_on_its_side_the_index_names_the_features(load):
    content = FRAME.astype(str).T.add_prefix("S").to_parquet()
    names, matrix = encoded(load(content, ReadOptions(transpose=True)))
    assert names == FEATURES
    np.testing.assert_array_equal(matrix, X)


def test_a_duration_predicts_the_same_from_csv(fit, predict):
    frame = BASE.assign(v=pd.to_timedelta(np.arange(N) * 7, unit="h"), sick=np.arange(N) / 3)
    model = fit(frame.to_parquet()).model
    assert model.coefficients["v"] == pytest.approx(24 / 7 / 3, rel=0.05)
    by_csv = predict(model, frame.to_csv(index=False))[0]
    pd.testing.assert_frame_equal(by_csv, predict(model, frame.to_parquet())[0])
