"""What becomes of each kind of column."""

import re

import numpy as np
import pandas as pd
import pytest
from file_cases import CLEAN, FEATURES, FRAME, RNG, N, Y, csv, encoded
from scipy.sparse import issparse

from irl.files.options import ReadOptions


def test_missing_values_follow_the_stated_rule(load):
    text = "x,c,sick\n1,a,no\n,b,yes\n2,?,no\nNA,a,yes\n9,a,no\n100,b,\n-99,b,yes\n"
    data = load(text, ReadOptions(missing=("-99",)))
    names, matrix = encoded(data)
    assert names == ["x", "x (missing)", "c=a", "c=b", "c (missing)"]
    assert matrix.T.tolist() == [
        [1, 2, 2, 2, 9, 2],
        [0, 1, 0, 1, 0, 1],
        [1, 0, 0, 1, 1, 0],
        [0, 1, 0, 0, 0, 1],
        [0, 0, 1, 0, 0, 0],
    ]
    assert "Left out 1 row with no target: line 7." in data.notes


DAYS = pd.Series(pd.Timestamp("2023-01-01") + pd.to_timedelta(RNG.integers(0, 30, N), "D"))


@pytest.mark.parametrize(
    "name, values, reason",
    [
        ("patientId", np.arange(N) // 2, "identifier"),
        ("n", np.arange(N) + 7, "identifier"),
        ("account", RNG.integers(10**9, 2 * 10**9, N), "identifier"),
        ("who", [f"P-{i}" for i in range(N)], "identifier"),
        ("seen", DAYS, "date or time"),
        ("seen", DAYS.dt.strftime("%d/%m/%Y %H:%M"), "date or time"),
        ("seen", DAYS.dt.strftime("%d %b %Y"), "date or time"),
        ("seen", DAYS.dt.strftime("%Y%m%d"), "date or time"),
        ("visit_date", 45000 + np.arange(N) % 9, "date or time"),
        ("last_contact", 45300 + np.arange(N) % 9, "date or time"),
        ("created_at", 1.7e9 + np.arange(N) % 9, "date or time"),
        ("site", "A", "constant"),
        ("remark", np.nan, "empty"),
    ],
)
def test_columns_that_are_no_features_are_set_aside_and_named(load, name, values, reason):
    data = load(csv(FRAME.assign(**{name: values})))
    assert encoded(data)[0] == FEATURES
    assert f"Set aside ({reason}): {name}." in data.notes


@pytest.mark.parametrize(
    "name, values",
    [
        ("income", RNG.permutation(90000)[:N] + 10000),
        ("sorted income", np.sort(RNG.permutation(90000)[:N] + 10000)),
        ("revenue", RNG.integers(10**7, 10**8, N)),
        ("year", 1980 + np.arange(N)),
        ("dose", np.arange(N)),
        ("ID1", RNG.integers(1000, 9000, N)),
        ("ID", RNG.normal(size=N)),
        ("salary", RNG.integers(42000, 44500, N)),
        ("start_salary", RNG.integers(42000, 44500, N)),
        ("sales_to_date", RNG.integers(42000, 44500, N)),
        ("lipid", RNG.integers(0, 9, N)),
        ("body mass index", RNG.integers(18, 35, N)),
        ("time", RNG.integers(1, 300, N)),
    ],
)
def test_measurements_are_not_taken_for_identifiers_or_dates(load, name, values):
    first = pd.DataFrame({name: values}).join(FRAME)
    assert name in encoded(load(csv(first)))[0]
    assert name in encoded(load(csv(FRAME.assign(**{name: values}))))[0]


def test_the_user_has_the_last_word_on_columns(load):
    text = csv(FRAME.assign(id=np.arange(N), kids=np.resize(["0", "1", "2+"], N)))
    data = load(text, numeric=("id",), categorical=("KIDS",), drop=("1, price", "town"))
    assert encoded(data)[0] == ["id", "kids=0", "kids=1", "kids=2+"]


def test_joined_letter_cases_are_stated_and_can_be_kept_apart(load):
    text = csv(pd.DataFrame({"gene": np.resize(["AA", "Aa", "aa", "b"], N), "sick": Y}))
    assert "'AA' = 'Aa' = 'aa'" in " ".join(load(text).notes)
    assert encoded(load(text, keep_case=True))[0] == ["gene=AA", "gene=Aa", "gene=aa", "gene=b"]


def column(load, cells, options=None, **roles):
    """The features made of these cells, repeated down a file, and the notes."""
    data = load(csv(pd.DataFrame({"v": np.resize(cells, N), "sick": Y}), sep=";"), options, **roles)
    names, matrix = encoded(data)
    return pd.DataFrame(matrix, columns=names), " ".join(data.notes)


@pytest.mark.parametrize(
    "cells, values",
    [
        (["$10.00", "$1,200.50", "-$3.00", "($4.00)", "$ -", "7"], [10, 1200.5, -3, -4, 0, 7]),
        (["£5", "£7"], [5, 7]),
        (["1.200,5 €", "-3 €"], [1200.5, -3]),
        (["USD 5", "USD 7.5"], [5, 7.5]),
        (["22.5%", "-50 %", "0"], [0.225, -0.5, 0]),
        ([f"{k} year{'s' * (k > 1)}" for k in range(1, 21)], [1, 2, 3]),
    ],
)
def test_amounts_are_numbers(load, cells, values):
    features, notes = column(load, cells)
    assert features["v"].tolist()[: len(values)] == values
    assert "Read as" in notes


@pytest.mark.parametrize(
    "cells",
    [
        ["< 1 year", "1 year", *(f"{k} years" for k in range(2, 14)), "14+ years"],
        ["36 months", "60 months", "72 months"],
        ["0", "1", "2", "3+"],
        ["038", "38", "250", "250.0", "250.00", "V45"],
        [*map(str, range(401, 414)), "V45", "E11", "V58", "V57"],
    ],
)
def test_codes_and_bands_are_levels_named_as_typed(load, cells):
    assert set(column(load, cells)[0]) == {f"v={cell}" for cell in cells}


def test_numbers_named_as_categories_stay_as_typed(load):
    features, notes = column(load, ["038", "38", "250.0", "250.00"], categorical=("v",))
    assert features.sum().to_dict() == {"v=038": 10, "v=38": 10, "v=250.0": 10, "v=250.00": 10}
    assert "kept apart" in notes


def test_tickets_do_not_stop_the_fit(load):
    tickets = [f"PC {k}" if k % 4 == 0 else str(347000 + 7 * k) for k in range(N)]
    assert "Set aside (identifier): ticket." in load(csv(FRAME.assign(ticket=tickets))).notes


def test_the_rarest_levels_are_pooled(load):
    features, notes = column(load, [*"aaaabbbcde"], max_levels=3)
    assert features.sum().to_dict() == {"v=(other)": 12, "v=a": 16, "v=b": 12}
    assert "rarest 3 (12 rows)" in notes


def test_words_among_measurements_are_used_and_stated(load):
    numbers = [k + 0.5 for k in range(35)]
    features, notes = column(load, ["<0.5", "90+", "#DIV/0!", "refused", "refused", *numbers])
    assert features["v"].tolist() == [0.5, 90, 17.5, 17.5, 17.5, *numbers]
    assert features["v (missing)"].tolist() == [0, 0, 1, 1, 1] + [0] * 35
    assert "Line 4 has '#DIV/0!'" in notes and "Line 2 has '<0.5'" in notes


@pytest.mark.parametrize(
    "cells, code, missing",
    [
        (["-999.0", "-999", "-9.99e2", "21.5"], "-999", [1, 1, 1, 0]),
        (["-999,0", "21,5"], "-999.00", [1, 0]),
        (["9.999", "9999", "21.5"], "9999", [0, 1, 0]),
        (["9.999", "9999", "21,5"], "9999", [1, 1, 0]),
        (["-9.0", "a", "b"], "-9", [1, 0, 0]),
    ],
)
def test_a_missing_code_matches_by_value(load, cells, code, missing):
    features, _ = column(load, cells, ReadOptions(missing=(code,)))
    assert features["v (missing)"].tolist()[: len(cells)] == missing


@pytest.mark.parametrize(
    "cells, code",
    [
        ([-999, -999, *range(20, 58)], "-999"),
        ([-999, -999, -998, 999, *range(20, 56)], "-999"),
        ([99, 99, *range(20, 58)], "99"),
        ([1, 2, 3, 4, 5, 9], "9"),
        ([5000, *range(20, 59)], None),  # an outlier
        ([0, 0, 0, *range(100, 117)], None),
        ([*range(80, 100)], None),
        ([0, 1, 2, 3, 4, 5, 6, 9], None),
    ],
)
def test_a_repeated_far_out_code_is_warned_of(load, cells, code):
    assert re.findall(r"add --missing (\S+)\.", column(load, cells)[1]) == ([code] if code else [])


@pytest.mark.parametrize("one_hot", [False, True])
def test_one_hot_data_are_sparse_whoever_encoded_them(load, one_hot):
    frame = pd.DataFrame({"a": np.resize([*"abcdefgh"], N), "b": np.resize([*"vwxyz"], N)})
    dummies = pd.get_dummies(frame, dtype=int)
    data = load(csv((dummies if one_hot else frame).assign(sick=Y)))
    assert data.inputs.is_sparse and not load(CLEAN).inputs.is_sparse
    X = encoded(data, sparse=True)[1]
    assert issparse(X) and X.nnz == 2 * N
    np.testing.assert_array_equal(X.toarray(), dummies)
