import math
from pathlib import Path

import pandas as pd
import pytest
from report.made_up import findings, paper_rows, results

from irl.harness.results.runs import cells_of
from irl.harness.study.plan import make_plan
from irl.report.analysis.cast import Cast
from irl.report.analysis.estimates import Estimate
from irl.report.analysis.published import TABLE_METRICS, checks, distance, printed_tables


@pytest.fixture(scope="module")
def exact():
    return paper_rows(("irl", "glmnet", "static"))


def shifted(rows, method, how_many_settings, by):
    rows = rows.copy()
    settings = rows["setting"].unique()[:how_many_settings]
    rows.loc[rows["setting"].isin(settings) & (rows["method"] == method), "bias"] += by
    return rows


@pytest.mark.parametrize(
    ("ours", "printed_se", "expected"),
    [
        (Estimate(11.005, 0.3, 100), 0.4, 2.0),  # 1 / √(0.3² + 0.4²)
        (Estimate(8.995, 0.5, 100), math.nan, -math.sqrt(2)),  # ours for both
        (Estimate(11.005, 1.0, 25), math.nan, 1 / math.sqrt(1.25)),  # the paper has 100
        (Estimate(10.004, 1e-6, 100), math.nan, 0.0),  # within the rounding
    ],
)
def test_distance(ours, printed_se, expected):
    assert distance(ours, 10.0, printed_se) == pytest.approx(expected)


def test_each_printed_figure_meets_its_own_setting(exact):
    found = checks(exact, Cast.of(results(exact)))
    assert len(found) == 192 + 96
    assert all(check.distance == 0 for check in found)


def test_glmnet_and_static_get_a_count_each(exact):
    # A shift of 0.6 is 4.2 combined standard errors.
    rows = shifted(shifted(exact, "glmnet", 10, 0.6), "static", 9, 0.6)
    real, stand_in = findings(rows, "paper").splitlines()[:2]
    assert real.startswith("With real glmnet at its default threshold, 182 of 192")
    assert "are not reproduced" in real
    assert stand_in.startswith("With static standing in for glmnet, 183 of 192")
    assert "are reproduced" in stand_in


def test_one_figure_beyond_five_fails_and_static_says_that_it_stands_in(exact):
    text = findings(shifted(exact[exact["method"] != "glmnet"], "irl", 1, 0.8), "paper")
    assert "standing in for glmnet (no results of real glmnet here), 191 of 192" in text
    assert "and 1 beyond 5. The tables are not reproduced." in text
    assert "at 5.6, is that for irl's coefficient error in Table 1 at ρ = 0.1, γ = 0.1" in text
    assert "6 of 6 average variances" in text


def test_tighter_fits_get_their_own_count_and_leave_the_first_alone(exact):
    in_table = (exact["group"] == "Table 4") & (exact["method"] == "glmnet")
    tight = exact[in_table].assign(group="Tight Table 4", tol=1e-10)
    loose = exact.assign(fp=exact["fp"] + 9 * in_table)
    first, second, *_ = findings(pd.concat([loose, tight]), "paper").splitlines()
    assert "188 of 192" in first
    assert "4 beyond 5. The tables are not reproduced." in first
    assert "at 1e-10 in Table 4, a change made after seeing the first count, 192 of 192" in second


def test_an_average_variance_that_differs_is_a_finding(exact):
    rows = exact[exact["method"] == "irl"].copy()
    rows.loc[rows["group"] == "Table 1", "average_variance"] += 0.01
    # (0.01 − 0.0005) / (√2 · 0.01 / √400)
    assert "not so Table 1 (0.0570 against 0.047, at 13.4)." in findings(rows, "paper")


@pytest.mark.parametrize("kept", ["replication < 4", "group == 'Table 3'", "method == 'irl'"])
def test_a_partial_run_has_no_verdict(exact, kept):
    text = findings(exact[exact["method"] != "static"].query(kept), "paper")
    assert "no verdict" in text
    assert "reproduced" not in text


def test_the_study_holds_exactly_the_papers_settings():
    plan = make_plan("paper", methods="irl")
    design = ["group", "family", "xi", "tau", "rho", "gamma"]
    tables = [s for s in plan.settings if s.group.startswith("Table")]
    ours = pd.DataFrame([cells_of(setting) for setting in tables])
    printed = printed_tables().assign(group=lambda t: "Table " + t["table"].astype(str))
    assert len(ours) == 24
    assert {*map(tuple, ours[design].to_numpy())} == {*map(tuple, printed[design].to_numpy())}
    assert {(s.shown["n"], s.shown["p"], s.options.replications) for s in tables} == {
        (1000, 100, 100)
    }
    assert plan.study.seed == 0


def test_the_docs_count_glmnets_stored_figures_rightly():
    root = Path(__file__).parents[3]
    stored = pd.read_csv(root / "reports/paper/glmnet.csv").set_index(["group", "rho", "gamma"])
    docs = (root / "docs/paper.md").read_text(encoding="utf-8")
    for table_4 in ("Table 4", "Tight Table 4"):
        distances = []
        for printed in printed_tables().query("method == 'glmnet'").to_dict("records"):
            group = f"Table {printed['table']}".replace("Table 4", table_4)
            ours = stored.loc[group, printed["rho"], printed["gamma"]]
            for metric in TABLE_METRICS:
                mean = Estimate(ours[metric], ours[f"{metric}_se"], ours["ok"])
                error = printed.get(f"{metric}_se", math.nan)
                distances.append(abs(distance(mean, printed[metric], error)))
        within, beyond = sum(z <= 3 for z in distances), sum(z > 5 for z in distances)
        assert f"| {within} | {beyond} | {max(distances):.1f} |" in docs
