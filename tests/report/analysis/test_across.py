import numpy as np
import pandas as pd
import pytest
from report.made_up import fits, results
from scipy import stats

from irl.report.analysis import across


def rows_of(sets):
    """From {set: {method: deviance explained in each split}}."""
    return results(
        [
            row
            for name, methods in sets.items()
            for method, values in methods.items()
            for row in fits(setting=name, method=method, deviance_explained=values)
        ]
    ).rows


@pytest.mark.parametrize("size", [6, 15, 40])
def test_the_interval_ends_where_scipys_exact_test_turns(size):
    values = np.random.default_rng(size).standard_t(3, size)
    _, low, high = across.typical(values)
    for end, outwards in ((low, -1e-9), (high, 1e-9)):
        inside, outside = (
            stats.wilcoxon(values - end + sign * outwards, method="exact").pvalue
            for sign in (1, -1)
        )
        assert outside <= 0.05 < inside


def test_five_sets_give_a_centre_and_no_verdict():
    found = across.typical([1, 2, 3, 4, 100])
    assert (found.centre, found.against(0)) == (3, "unknown")


@pytest.mark.parametrize("splits", [3, 4, 10])
@pytest.mark.parametrize("disaster", [-1e9, -np.inf])
def test_one_wild_split_decides_nothing(splits, disaster):
    rows = rows_of({"a": {"irl": [disaster] + [0.32] * (splits - 1), "static": [0.3] * splits}})
    assert across.gains(rows, "irl", "static")["a"] == pytest.approx(2)
    assert list(across.standings(across.scores(rows, ["static", "irl"]))) == ["irl", "static"]


def test_a_set_counts_once_however_many_splits_it_has():
    sets = {
        "long": {"a": [0.9] * 50, "b": [0.1] * 50, "c": [0.5] * 50},
        "one": {"a": [0.1], "b": [0.3], "c": [0.2]},
        "two": {"a": [0.1], "b": [0.2], "c": [0.2]},
    }
    found = across.standings(across.scores(rows_of(sets), ["a", "b", "c"]))
    assert {m: s.rank.centre for m, s in found.items()} == pytest.approx(
        {"a": 7 / 3, "b": 5.5 / 3, "c": 5.5 / 3}
    )
    assert [found[m].median_regret for m in "abc"] == pytest.approx([10, 0, 10])
    assert [found[m].best_on for m in "abc"] == [1, 2, 1]


def test_a_method_that_suits_few_sets_does_not_shrink_the_main_ranking():
    sets = {f"s{k}": {"irl": [0.1], "static": [0.2]} for k in range(10)}
    sets["s0"]["mcp"] = [0.3]
    assert across.fields(rows_of(sets)) == [["irl", "static"], ["irl", "static", "mcp"]]


def test_a_predictor_must_hold_on_the_sets_that_did_not_find_it():
    rng, names = np.random.default_rng(0), [f"set {k}" for k in range(60)]
    gain = pd.Series(rng.normal(size=60), names)
    finds = np.array([across.is_for_finding(name) for name in names])
    fluke = np.where(finds, gain, -gain)
    found = across.predict_gain(
        gain, pd.DataFrame({"fluke": fluke, "true": gain + rng.normal(size=60)})
    )
    assert (found.chosen, found.holds) == ("fluke", False)
    found = across.predict_gain(gain, pd.DataFrame({"flat": 1, "true": -gain}))
    assert (found.chosen, found.holds) == ("true", True)
    assert found.finding["true"].sets + found.checking["true"].sets == 60
    assert across.predict_gain(gain[:12], pd.DataFrame({"true": gain})) is None
