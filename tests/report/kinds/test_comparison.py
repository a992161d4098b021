"""The sentences must be true of the results, whoever wins."""

import pytest
from report.made_up import findings, fit, fits, headline, path, results, table

from irl.report.write import build_document

LOW, HIGH = [1.0, 1.1, 0.9, 1.0], [2.0, 2.2, 1.9, 2.1]


def duel(ours, theirs, rival="glmnet", **cells):
    return [
        *fits(bias=ours, tp=ours, fp=ours, test_loss=ours, excess_loss=ours, **cells),
        *fits(
            bias=theirs,
            tp=theirs,
            fp=theirs,
            test_loss=theirs,
            excess_loss=theirs,
            method=rival,
            **cells,
        ),
    ]


def test_less_is_better_except_for_true_positives():
    text = findings(duel(LOW, HIGH))
    assert "; 1 win on bias" in text
    assert "; 1 loss on TP" in text
    assert "cut in bias from glmnet is at a: 1.00 against 2.05" in text


def test_a_loss_is_told_as_plainly_as_a_win():
    text = findings(duel(HIGH, LOW))
    assert "has 1 loss on test loss" in text
    assert "rise in bias over glmnet" in text
    assert "cut in bias" not in text


def test_one_replication_gives_no_verdict():
    text = findings(duel([1.0], [9.0]))
    assert "cannot be judged" in text
    assert "win" not in text


def test_splits_of_real_data_need_more_evidence_than_independent_draws():
    gaps = [-1.0, 0.4] * 15
    real = fits(test_loss=gaps) + fits(method="static", test_loss=[0.0] * 30)
    simulated = [row | {"bias": 1.0} for row in real]
    assert "has 1 win on test loss" in findings(simulated)
    assert "has 1 tie on test loss" in findings(real)
    assert "assume the built-in splits" in findings(real)
    few_test_rows = findings([row | {"n_test": 5} for row in real])
    assert "has 1 win on test loss" in few_test_rows and "assume" not in few_test_rows


def test_contended_times_are_marked_and_make_no_finding():
    rows = duel(LOW, HIGH, contended=True)
    assert "multiple of irl's" not in findings(rows)
    assert "multiple of irl's" in findings(duel(LOW, HIGH))
    assert table(rows, "comparison", "median time")[0]["time"] == "100 ms †"


def test_failures_and_the_way_to_install_are_findings():
    advice = 'needs glmstar: pip install "irl-lasso[glmnet]"'
    rows = [
        fit(),
        fit(replication=1, status="not_run"),
        fit(method="glmnet", status="not_installed", detail=advice),
        *fits(method="saga", status=["timeout", "skipped", "skipped"]),
    ]
    text = findings(rows)
    assert headline(rows).startswith("This run is incomplete: 1 of its 6 fits")
    assert "saga: 1 timed out, 2 skipped after a time-out" in text
    assert "saga over 80.0×" in text
    assert f"glmnet is not installed. It {advice}" in text


@pytest.mark.parametrize(("kkt", "certified"), [(1e-3, True), (1.1e-3, False)])
def test_one_bad_path_loses_the_certificate(kkt, certified):
    assert ("irl is certified" in findings(fits(kkt=[1e-5, kkt]))) == certified


def test_a_grid_that_ends_too_soon_is_a_finding():
    curves = path("a", "irl") + path("a", "static")[:3]  # the least loss is at the third point
    document = build_document(results(duel(LOW, HIGH, "static"), curves=curves))
    assert "replications at a (static). A smaller lambda_min_ratio" in " ".join(document.findings)


def test_the_opening_counts_the_settings_that_its_figure_shows():
    rows = (
        duel(LOW, HIGH, setting="a") + duel(HIGH, LOW, setting="b") + duel(LOW, HIGH, setting="c")
    )
    document = build_document(results(rows))
    assert document.headline == (
        "irl predicts better than glmnet in 2 of 3 settings and predicts worse than it in 1."
    )
    markers = [
        line for line in document.figure.panels[0].axes[0].lines if len(line.get_xdata()) == 1
    ]
    assert [line.get_xdata()[0] for line in markers] == pytest.approx([-51.2, 105, -51.2], abs=0.1)
    assert "no verdict" in headline(duel([1.0], [9.0]))
