"""The sentences must be true of the results, whoever wins."""

import pytest
from report.made_up import findings, fit, fits, headline, path, results, table, verdict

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
    assert "; 1 win on coefficient error" in text
    assert "; 1 loss on true features" in text
    assert "cut in coefficient error from glmnet is in “a”: 1.00 against 2.05" in text


def test_a_loss_is_told_as_plainly_as_a_win():
    text = findings(duel(HIGH, LOW))
    assert "has 1 loss on test loss" in text
    assert "rise in coefficient error over glmnet" in text
    assert "cut in coefficient error" not in text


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
    assert "as long as IRL" not in verdict(rows)
    assert "as long as IRL" in verdict(duel(LOW, HIGH))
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
    assert "saga takes over 80.0×" in verdict(rows)
    assert f"glmnet is not installed. It {advice}" in text


@pytest.mark.parametrize(("kkt", "certified"), [(1e-3, True), (1.1e-3, False)])
def test_one_bad_path_loses_the_certificate(kkt, certified):
    assert ("of irl is certified" in findings(fits(kkt=[1e-5, kkt]))) == certified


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
        "IRL predicts better than glmnet in 2 of 3 settings, and worse in 1."
    )
    markers = [
        line for line in document.figure.panels[0].axes[0].lines if len(line.get_xdata()) == 1
    ]
    assert [line.get_xdata()[0] for line in markers] == pytest.approx([-51.2, 105, -51.2], abs=0.1)
    assert "no verdict" in headline(duel([1.0], [9.0]))


def test_the_verdict_gives_the_cost_in_true_features_beside_the_gain():
    assert verdict(duel(LOW, HIGH) + duel(LOW, HIGH, "static")[4:]).splitlines()[:3] == [
        "IRL predicts better than glmnet in 1 of 1 setting.",
        "IRL selects fewer false features than glmnet in 1 of 1 setting.",
        "IRL finds fewer true features than glmnet in 1 of 1 setting.",
    ]


def test_a_tie_is_no_claim():
    said = "IRL and glmnet do not clearly differ in test loss in 1 of 1 setting."
    assert headline(duel(LOW, LOW[::-1])) == said


def test_a_method_that_declares_nothing_is_judged_beside_ours():
    rows = duel(LOW, HIGH) + fits(method="ridge.R", test_loss=[0.5, 0.5, 0.4, 0.5])
    assert "worse than ridge.R in 1 of 1 setting" in verdict(rows)
    assert "ridge.R 1.00×" in verdict(rows)


def test_the_verdict_says_why_figures_are_missing_and_how_to_get_them():
    rows = duel(LOW, HIGH) + fits(method="glum", status=["ok", "timeout"])
    for method in ("liblinear", "saga"):
        rows += fits(method=method, status=["timeout", "skipped"], detail="no end in 8 s")
    assert verdict(rows).splitlines()[-1] == (
        "There are no figures for liblinear and saga in “a”: no end in 8 s. To get them, allow "
        "more time: irl run made up --time-limit 160"
    )
    assert "for glum" not in verdict(rows)


def test_discoveries_and_decoys_are_shown_only_where_results_have_them():
    lasso = fits(points=100, n_discoveries=[20, 30], false_share=[0.6, 0.8], discovery_size=1)
    assert "discover" not in verdict(lasso)
    mine = fits(method="mine", n_discoveries=[4, 5], false_share=[0, 0.2], discovery_size=1)
    assert verdict(lasso + mine).splitlines()[:2] == [
        "IRL makes 25.0 discoveries on average, of which 70% are false where the truth is known.",
        "mine makes 4.5 discoveries on average, of which 10% are false where the truth is known.",
    ]
    decoyed = fits(points=100, n_discoveries=10, decoys_selected=[4, 6], decoy_share=[0.4, 0.6])
    assert "of which 50% are decoys." in verdict(decoyed)
    assert table(decoyed, "comparison", "Discoveries")[0]["decoys selected"].startswith("5.0")


def test_survival_data_show_their_concordance():
    rows = fits(family="cox", concordance=[0.7, 0.72], n_test=1e-9)
    assert table(rows, "comparison", "median time")[0]["concordance"] == "0.710 (0.010)"
