import json

import pytest
from report.made_up import fit, results

from irl.report.analysis.discoveries import Draws
from irl.report.page.document import Table
from irl.report.write import build_document

KEPT_OUT = ["leaf", "bank", "digits", "adult", "flare", "resume"]


def draws(name, found, method="irl_select", block="strong", case="strong", **cells):
    """`found` holds each replication's discoveries. Features 0 to 7 are true."""
    rows = []
    for replication, discoveries in enumerate(found):
        n_true = cells.get("n_true", 8)
        true = sum(min(discovery) < n_true for discovery in discoveries)
        measured = {
            "discoveries": json.dumps(discoveries),
            "n_discoveries": len(discoveries),
            "n_selected": sum(map(len, discoveries)),
            "true_discoveries": true,
            "false_share": 1 - true / len(discoveries) if discoveries else 0.0,
            "tp": true,
            "fn": n_true - true,
        }
        known = {"dataset": "planted", "name": name, "n_true": 8, "decoys": 0, "method_seed": 0}
        labels = {"setting": f"{name}, {block}", "group": block, "draw_id": f"{name} {case}"}
        cell = known | labels | measured | {"target_fdr": 0.1, "kkt": None} | cells
        rows.append(fit(method=method, replication=replication, **cell))
    return rows


def results_of(rows):
    made = results(rows, "selection")
    for parameter in ("name", "n_true"):
        made.rows[parameter] = [row[parameter] for row in rows]
    return made


def text_of(rows):
    document = build_document(results_of(rows))
    return " ".join([document.headline, *document.verdict, *document.findings])


def singles(*features):
    return [[feature] for feature in features]


def test_the_tuning_half_and_draws_without_signal_stay_out_of_the_headline():
    rows = [row for name in KEPT_OUT for row in draws(name, [[[0], [1, 20, 21]]] * 2)]
    rows += draws("cells", [singles(0, 9)] * 2)
    rows += draws("leaf", [[[3]], [], [], []], block="none", case="none", n_true=0)
    text = text_of(rows)
    assert "holds a false discovery rate of 0.1 on real feature matrices that were kept out" in text
    assert "its mean false share is 0.00 [0.00, 0.00]" in text
    assert "open to tuning its false share is 0.50" in text
    assert "anything in 25.0% [0.6%, 80.6%] of 4 draws" in text
    assert "2.00 [2.00, 2.00] of 8 on matrices of at least 300 rows and n > p, at 2.00" in text


def test_a_miss_and_the_worst_matrix_are_named():
    rows = [row for name in KEPT_OUT[1:] for row in draws(name, [singles(0, 9)] * 6)]
    text = text_of(rows + draws("leaf", [singles(0, 9, 10, 11)] * 6))
    assert "selector misses a false discovery rate" in text
    assert "worst of those 6 matrices is leaf, with a false share of 0.75" in text
    assert "clearly above the rate on 6 of them" in text


@pytest.mark.parametrize(
    ("found", "winner"), [(singles(0, 1, 2), "ipss"), (singles(0, 1, 2, 9), "no rival")]
)
def test_a_rival_in_another_block_meets_only_the_draws_that_it_finished(found, winner):
    rows = [row for name in KEPT_OUT for row in draws(name, [singles(0), singles(*range(8))])]
    rows += [row for name in KEPT_OUT for row in draws(name, [found], "ipss", "slow")]
    rows += draws("alon", [singles(0)]) + draws("alon", [[]], "ipss", "slow", status="timeout")
    assert f"share, {winner} finds clearly more" in text_of(rows)
    tables = [b for b in build_document(results_of(rows)).blocks if isinstance(b, Table)]
    (line,) = next(table for table in tables if table.caption.startswith("All sim")).cells()
    assert (line[1].text, line[-1].text) == ("6 ok, 1 timed out", "+2.00 [+2.00, +2.00]")


def test_two_seeds_agree_on_a_discovery_if_they_share_a_feature():
    rows = draws("leaf", [[[0, 9], [1]], [[2]], []])
    rows += draws("leaf", [[[0], [1]], [[3]], []], block="again", method_seed=1)
    assert len(Draws.of(results_of(rows).rows).kept_out) == 3
    text = text_of(rows)
    assert "makes 66% of the discoveries again" in text  # 4 of 6
    assert "in 66% of 3 draws, and gives the very same sets of features in 33%" in text


def test_a_run_in_which_nothing_finished_has_no_verdict():
    assert "There is no verdict" in text_of(draws("leaf", [[]], status="crashed"))


def test_thresholds_are_split_by_how_much_both_paths_explain():
    rows = []
    for method, decoys in (("irl", 2), ("static", 5)):
        for name in KEPT_OUT:
            for replication, explained in enumerate([0.9, 0.1]):
                cells = {"dataset": "threshold", "decoys": 2, "deviance_explained": explained}
                cells |= {"decoys_selected": decoys if explained > 0.5 else 1, "n_selected": 9}
                (row,) = draws(name, [[]], method, **cells)
                rows.append(row | {"replication": replication})
    text = text_of(rows)
    assert "on sharp tasks it keeps 2.0 decoys against 5.0, a typical difference of -3.00" in text
    assert "on other tasks it keeps 1.0 decoys against 1.0" in text
