"""The selector's answer comes back in the file's own names."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from file_cases import csv

import irl
from irl.files.options import InputError, Sifting
from irl.files.selecting import select_data
from irl.report import discoveries

RNG = np.random.default_rng(4)
N = 200
X = pd.DataFrame(RNG.normal(size=(N, 4)), columns=["=dose", "age", "left", "noise"])
X["right"] = X["left"] + 0.001 * RNG.normal(size=N)
WARD = RNG.choice(list("abcd"), N)
LINK = X["=dose"] + X["age"] - X["left"] + 1.5 * (WARD == "b")


def test_a_category_and_twins_are_one_discovery_each(load):
    data = load(csv(X.assign(ward=WARD, sick=LINK + RNG.normal(size=N) / 2)))
    selection = select_data(data, Sifting(keep=("AGE",)))
    found = {frozenset(one.names): one for one in selection.findings}
    assert found.keys() == {frozenset(n) for n in (["=dose"], ["left", "right"], ["ward"])}
    assert found[frozenset(["ward"])].effect == pytest.approx(1.5, abs=0.3)
    assert (selection.kept, list(selection.others)) == (["age"], ["noise"])
    written = pd.read_csv(io.StringIO(selection.csv()), index_col="feature")
    assert written.loc["'=dose", "effect"] == pytest.approx(1, abs=0.15)
    assert sorted(written["sign"]) == [-1, 0, 1]
    assert discoveries.build(selection).headline.startswith("3 discoveries among 5 candidates")


def test_the_rows_options_reach_the_selector(load):
    years, weights, who = RNG.uniform(1, 5, N), RNG.integers(1, 3, N), np.arange(N) // 2
    y = RNG.poisson(years * np.exp(X["age"] / 2))
    text = csv(X.assign(years=years, w=weights, who=who, sick=y))
    data = load(text, exposure="years", weights="w", group="who")
    selection = select_data(data, Sifting(fdr=0.05, seed=3))
    oracle = irl.IRLSelector(0.05, random_state=3).fit(X, y, weights, np.log(years), who)
    assert [one.names for one in selection.findings] == [["age"]]
    assert selection.findings[0].effect == pytest.approx(oracle.effects_[0])
    assert selection.global_pvalue == oracle.global_pvalue_


def test_survival_times_with_strata(load):
    days = np.random.default_rng(0).exponential(np.exp(-X["age"]) * np.where(WARD == "a", 9, 1))
    text = csv(X.assign(days=np.minimum(days, 3), status=1 + (days < 3), ward=WARD))
    data = load(text, target=None, time="days", event="status", positive="2", strata="ward")
    [found] = select_data(data, Sifting()).findings
    assert (found.names, found.effect) == (["age"], pytest.approx(1, abs=0.25))


def test_finding_nothing_is_an_answer(load):
    twice = pd.concat([X.assign(sick=0), X.assign(sick=1)])  # so no column can tell anything
    selection = select_data(load(csv(twice)), Sifting())
    assert selection.csv().count("\n") == 1
    page = discoveries.build(selection)
    assert page.headline.startswith("Nothing was discovered") and page.figure
    assert "seem to matter" not in " ".join(page.findings)
    assert "seem to matter" in discoveries.findings(replace(selection, global_pvalue=0.01))[-1]


@pytest.mark.parametrize(
    "options, roles, message",
    [
        ({"fdr": 10}, {}, "for 10%, give 0.1"),
        ({}, {"target": "ward"}, "multinomial.*--positive"),
        ({}, {"family": "gamma"}, "gamma"),
        ({"keep": ("agee",)}, {}, "Did you mean 'age'"),
        ({"keep": ("age",)}, {"drop": ("age",)}, "set aside"),
        ({"keep": ("1,2,3,4,5,6",)}, {}, "every feature"),
    ],
    ids=str,
)
def test_refusals(load, options, roles, message):
    with pytest.raises(InputError, match=message):
        select_data(load(csv(X.assign(ward=WARD, sick=np.exp(LINK))), **roles), Sifting(**options))
