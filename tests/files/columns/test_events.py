"""An event column gets its right reading or a clear error, and never the reverse."""

import numpy as np
import pandas as pd
import pytest
from file_cases import csv, features, said

from irl.files.options import InputError

N = 12
TIMES = np.arange(N) * 1.5
HAPPENED = np.resize([1, 0, 1], N)


@pytest.fixture
def follow(load):
    def follow(event="1", censored="0", name="status", change=None, **roles):
        frame = pd.DataFrame({"x": np.arange(N) / 7, "days": TIMES}, dtype=object)
        frame[name] = np.where(HAPPENED, event, censored).astype(object)
        frame = frame.assign(entry=(TIMES / 2).astype(object), ward=list("aab") * 4)
        for column, value in (change or {}).items():
            frame.loc[2, column] = value
        return load(csv(frame), **{"target": None, "time": "days", "event": name} | roles)

    return follow


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"event": "1.0", "censored": "0.0"},
        {"event": "TRUE", "censored": "FALSE"},
        {"event": "Yes", "censored": "no"},
        {"event": "Dead", "censored": "Alive"},
        {"event": "1:DECEASED", "censored": "0:LIVING", "name": "survival_status"},
        {"event": "transplant", "censored": "censored"},
        {"event": "2", "censored": "1", "positive": "2"},
        {"event": "1", "censored": "2", "positive": "1"},
        {"event": "0", "censored": "1", "name": "censored", "positive": "0"},
        {"event": "2", "censored": "0", "change": {"status": "1"}, "positive": "1,2"},
    ],
    ids=str,
)
def test_readings(follow, given):
    data = follow(**given)
    np.testing.assert_array_equal(data.target.y, np.column_stack([TIMES, HAPPENED]))
    assert data.target.family == "cox"
    assert list(features(data)) == ["x", "entry", "ward=b"]


@pytest.mark.parametrize(
    "given, message",
    [
        ({"event": "2", "censored": "1"}, "--positive.*R's survival package takes 2"),
        ({"name": "Censored"}, "--positive.*name suggests"),
        ({"name": "is_alive", "event": "yes", "censored": "no"}, "name suggests"),
        ({"event": "D", "censored": "A"}, "--positive"),
        ({"event": "discharged", "censored": "dead"}, "--positive"),
        ({"change": {"status": "2"}}, "--positive"),
        ({"event": "0"}, "No row has an event"),
        ({"event": "alive", "censored": "alive"}, "No row has an event"),
        ({"time": "status", "event": "1"}, "Both --time and --event"),
        ({"change": {"days": -1}}, "Line 4 has '-1'.*negative"),
        ({"change": {"days": "30+"}}, r"Line 4 has '30\+'"),
        ({"start": "entry"}, "Line 2 has '0.0' in column 'days', which is not after its start"),
        ({"strata": "ward", "change": {"ward": ""}}, "Line 4 .* needs a stratum"),
        ({"family": "poisson"}, "for the family cox"),
        ({"time": None}, "takes --time COLUMN and --event COLUMN"),
        ({"exposure": "entry"}, "--exposure is for counts"),
    ],
    ids=str,
)
def test_refusals(follow, given, message):
    with pytest.raises(InputError, match=message):
        follow(**given)


def test_dates_are_no_times(load):
    with pytest.raises(InputError, match=r"Line 2 .* a date"):
        load("x,on,e\n1,2020-01-01,1\n2,2020-02-01,0\n", target=None, time="on", event="e")


def test_the_family_cox_needs_an_event(load):
    with pytest.raises(InputError, match="--time and --event"):
        load("x,sick\n1,1\n2,5\n", family="cox")


@pytest.mark.parametrize("column, role", [("days", "time"), ("status", "event")])
def test_a_row_with_no_outcome_is_left_out_and_listed(follow, column, role):
    data = follow(change={column: "NA"})
    assert data.target.y[:, 0].tolist() == np.delete(TIMES, 2).tolist()
    assert f"Left out 1 row with no {role}: line 4." in said(data)
