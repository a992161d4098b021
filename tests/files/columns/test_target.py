"""The outcome and its family."""

import numpy as np
import pytest
from file_cases import FRAME, N, csv

from irl.files.options import InputError, ReadOptions


@pytest.mark.parametrize(
    "values, roles, family, y",
    [
        (["yes", "no"], {}, "logistic", [1, 0]),
        (["case", "control"], {}, "logistic", [1, 0]),
        (["not fraud", "fraud"], {}, "logistic", [0, 1]),
        (["10", "9"], {}, "logistic", [1, 0]),
        (["-1", "+1", "1.0"], {}, "logistic", [0, 1, 1]),
        (["B", "M"], {"positive": "b"}, "logistic", [1, 0]),
        (["a", "b", "c"], {"positive": "b"}, "logistic", [0, 1, 0]),
        (["+", "-"], {}, "logistic", [1, 0]),
        (["ER-", "ER+"], {}, "logistic", [0, 1]),
        (["b", "c", "A", "a"], {}, "multinomial", [1, 2, 0, 0]),
        (["10", "9", "2"], {"family": "multinomial"}, "multinomial", [2, 1, 0]),
        (["a", "b"], {"family": "multinomial"}, "logistic", [0, 1]),
        (["0", "0.25", "1"], {"family": "binomial"}, "logistic", [0, 0.25, 1]),
        (["0%", "25%"], {"family": "logistic", "weights": "price"}, "logistic", [0, 0.25]),
        (["$1,200.00", "$3", "$4"], {}, "gaussian", [1200, 3, 4]),
        (["1", "2.5"], {"family": "Gamma"}, "gamma", [1, 2.5]),
        (["0", "2.5"], {"family": "tweedie(1.50)"}, "tweedie(1.5)", [0, 2.5]),
        (["0", "2"], {"family": "negative-binomial"}, "negative_binomial", [0, 2]),
        (["0", "1", "5"], {}, "poisson", [0, 1, 5]),
        (["0", "1"], {"exposure": "price"}, "poisson", [0, 1]),
        (["0", "1", "5"], {"family": "gaussian"}, "gaussian", [0, 1, 5]),
        (["0", "1", "-5"], {}, "gaussian", [0, 1, -5]),
        (["0", "1", "2.5"], {}, "gaussian", [0, 1, 2.5]),
    ],
)
def test_family_and_positive_class(load, values, roles, family, y):
    data = load(csv(FRAME.assign(sick=np.resize(values, N))), **roles)
    assert data.target.family == family
    assert data.target.y[: len(y)].tolist() == y
    assert f"Family: {family}" in " ".join(data.notes)


@pytest.mark.parametrize(
    "family, value, message",
    [
        ("gamma", "0", "Line 5 has '0'.*be positive.*tweedie"),
        ("tweedie(1.5)", "-1", "Line 5 has '-1'.*not be negative"),
        ("negative_binomial", "-1", "Line 5 has '-1'"),
        ("negative_binomial(2)", "-1", "Line 5 has '-1'"),
        ("logistic", "1.5", "Line 5 has '1.5'.*from 0 to 1"),
        (None, "unknown", "Line 5 has 'unknown'.*--missing"),
        ("tweedie", "1", r"--family must be .*tweedie\(1.5\)"),
        ("tweedie(3)", "1", "between 1 and 2"),
    ],
)
def test_an_outcome_outside_the_family_is_refused_with_its_line(load, family, value, message):
    values = np.resize(["0.25", "0.5", "0.75"], N).astype(object)
    values[3] = value
    with pytest.raises(InputError, match=message):
        load(csv(FRAME.assign(sick=values)), family=family)


def test_a_missing_code_in_the_target_leaves_the_row_out(load):
    data = load("x,sick\n1,0\n2,-999.0\n3,1\n", ReadOptions(missing=("-999",)))
    assert data.target.y.tolist() == [0, 1]
    assert "Left out 1 row with no target: line 3." in data.notes


def test_rows_with_no_exposure_and_no_count_are_left_out_and_listed(load):
    data = load("x,t,sick\n1,2,0\n2,0,0\n3,4,3\n4,,0\n5,0.0,\n", exposure="t")
    np.testing.assert_array_equal(data.offset, np.log([2, 4]))
    assert "Left out 2 rows with no exposure and no count: line 3, 5." in data.notes
