"""The built-in studies, from real fits to their reports."""

import math

import irl
from irl.harness.study.plan import make_plan


def test_part_of_the_paper_study_gives_its_tables_and_figures(tmp_path):
    settings = ["Table 3, ρ=0.1, γ=1", "Figure 2", "Figure 3"]
    rows = irl.run_study(
        "paper", out=tmp_path, methods="irl,static", replications=3, settings=settings
    )
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert "The other 184 could not be judged" in report
    assert (
        "irl has 1 win on test loss; 1 win on coefficient error; 1 win on false features" in report
    )
    losses = rows[rows["group"] == "Figure 3"].pivot_table("test_loss", "replication", "method")
    assert f"in {(losses['irl'] < losses['static']).sum()} of 3 splits" in report
    assert f"{losses['irl'].mean():.4f} against {losses['static'].mean():.4f}" in report
    assert "Figure 2: poisson, skewed features (ξ = 0.1), signal strength τ = 0.1" in report
    assert len(list((tmp_path / "figures").iterdir())) == 4 + 4 + 2
    assert "seconds" not in (tmp_path / "summary.csv").read_text(encoding="utf-8")


def test_a_tolerance_reaches_its_method_alone_on_the_same_draws(tmp_path):
    block = {"dataset": "simulation", "parameters": {"n": 200, "p": 20}, "label": "usual"}
    tight = block | {"label": "tight", "tolerances": {"static": 1e-7}}
    study = {"replications": 1, "n_lambdas": 20, "settings": [block, tight]}
    kkt = irl.run_study(study, out=tmp_path).set_index(["setting", "method"])["kkt"]
    assert kkt["tight", "static"] <= 1e-7 < kkt["usual", "static"]
    assert kkt["tight", "irl"] == kkt["usual", "irl"]
    usual, tight = make_plan(study).settings
    assert [usual.causes(m) == tight.causes(m) for m in usual.methods] == [True, False]


def test_beyond_has_skewed_and_symmetric_features_in_every_group():
    settings = make_plan("beyond").settings
    for group in {setting.group for setting in settings}:
        thresholds = [s.shown["xi"] for s in settings if s.group == group]
        assert thresholds.count(0.1) == thresholds.count(math.inf) == len(thresholds) / 2
    assert {setting.shown["truth"] for setting in settings} == {"paper", "decaying", "dense"}
