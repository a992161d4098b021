"""The comparison's sentences follow from its numbers."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from irl.harness.results.tables import COLUMNS, CURVE_COLUMNS, Results
from irl.plugins import Traits
from irl.report.kinds.own_data import About, build, findings, stability

TRAITS = {name: Traits(ours=True, scaling=name) for name in ("irl", "static")}
NOISE = np.resize([0.01, -0.01], 20)


def results(gaps, *, null=9.0, family="logistic", status="ok", chosen=0.5):
    common = {"family": family, "n_selected": 1, "fit_seconds": 0.1, "selected_names": '["a"]'}
    common |= {"lambda": chosen, "setting": "d", "n": 60, "n_test": 20}
    rows = [
        common | {"method": method, "replication": k, "test_loss": loss, "status": state}
        for k, gap in enumerate(gaps)
        for method, loss, state in (("irl", 0.5 + gap, status), ("static", 0.5, "ok"))
    ]
    starts = [row | {"point": 0, "n_selected": 0, "test_loss": null, "lambda": 0.1} for row in rows]
    tables = (
        pd.DataFrame(rows).reindex(columns=list(COLUMNS)),
        pd.DataFrame(starts, columns=CURVE_COLUMNS),
    )
    return Results("d.csv", "Read d.csv.", "compare", "irl compare", {}, *tables, [], traits=TRAITS)


@pytest.mark.parametrize(
    "given, opening",
    [
        (results(NOISE - 0.05), "IRL helps here"),
        (results(NOISE + 0.05), "IRL does not help here"),
        # Independent draws would make this gap clear (t = 3.5), but splits share their rows.
        (results(NOISE - 0.008), "No clear difference"),
        (results(NOISE - 0.05, chosen=0.1), "No verdict on IRL"),  # the grid ends too soon
        (results([-0.05]), "The splits cannot tell"),
        (results(NOISE - 0.05, status="timeout"), "There is no verdict"),
        (results(0 * NOISE, family="gaussian"), "For the gaussian family"),
    ],
)
def test_the_verdict_leads_the_report(given, opening):
    assert build(given).headline.startswith(opening)


@pytest.mark.parametrize("null, warned", [(0.5, True), (0.7, False)])
def test_a_file_with_no_signal_is_called_so(null, warned):
    assert ("no features" in " ".join(findings(results(NOISE, null=null)))) == warned


def test_the_difference_is_set_against_the_whole_gain():
    assert "0.20 below the empty" in findings(results(NOISE, null=0.7))[1]


def test_stability_is_the_mean_jaccard_index():
    chosen = [["a", "b"], ["a"], ["b", "c"]]
    rows = pd.DataFrame({"selected_names": map(json.dumps, chosen)})
    assert stability(rows) == pytest.approx((1 / 2 + 1 / 3 + 0) / 3)


def test_decoys_are_counted_and_compared():
    given = results(NOISE)
    is_irl = given.rows["method"] == "irl"
    counts = np.where(is_irl, 1, 3 + given.rows["replication"] % 2)
    rows = given.rows.assign(decoys_selected=counts, n_selected=counts + 4)
    said = findings(replace(given, rows=rows))
    assert "IRL selects 1.0 decoys on average and static 3.5: clearly fewer." in said


def test_results_stored_with_their_notes_in_the_description_are_still_read():
    old = replace(results(NOISE), description="Groups: who.\nWarning: odd.\nirl fit d.csv --seed 2")
    notes = ["Groups: who.", "Warning: odd."]
    assert About.of(old) == (notes, notes[1:], "irl fit d.csv --seed 2", True)
