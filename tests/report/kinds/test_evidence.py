"""The reports beyond, planted, real and families must say what the results say, whoever wins."""

from dataclasses import replace
from itertools import chain

import numpy as np
import pytest
from report.made_up import TRAITS, findings, fits, headline, results, table

from irl.report.write import build_document

NOISE = np.array([0.98, 1.0, 1.02, 1.0])


def simulated(losses, **cells):
    selected = {"tp": 5, "fn": 0, "fp": 9} | cells
    return [
        row
        for method, loss in losses.items()
        for row in fits(
            method=method,
            excess_loss=loss * (NOISE if method == "static" else NOISE[::-1]),
            **selected,
        )
    ]


def real(gains, **cells):
    return [
        row
        for k, gain in enumerate(gains)
        for method, explained in {"static": 0.3, "irl": 0.3 + gain / 100}.items()
        for row in fits(
            setting=f"set {k}",
            method=method,
            deviance_explained=[explained] * 3,
            n_selected=5,
            **cells,
        )
    ]


def test_beyond_parts_skewed_from_symmetric_features():
    rows = simulated({"static": 1, "irl": 0.5, "adaptive": 0.8}, setting="one", xi=0.1)
    rows += simulated({"static": 1, "irl": 1.25, "adaptive": 0.1}, setting="two", xi=np.inf)
    assert headline(rows, "beyond").endswith(
        "50% lower than the plain lasso's with skewed features, and 25% higher than the plain "
        "lasso's with symmetric features. It is clearly lower in 1 of 2 settings and clearly "
        "higher in 1."
    )
    text = findings(rows, "beyond")
    assert "of the plain lasso's, least first: adaptive 0.10," in text.splitlines()[1]
    assert "beats every one in 1 of 2 settings (one), and loses to at least one in 1." in text


def test_planted_takes_the_design_for_the_unit():
    agreeing = [simulated({"static": 1, "irl": r}, setting=f"d{r}") for r in (0.79, 0.8, 0.81)]
    assert "20% lower than the plain lasso's. It selects no" in headline(
        [*chain(*agreeing)], "planted"
    )
    differing = [simulated({"static": 1, "irl": r}, setting=f"d{r}") for r in (0.4, 0.8, 1.3)]
    assert "is not clearly different from" in headline([*chain(*differing)], "planted")


@pytest.mark.parametrize(
    ("gains", "answer"),
    [
        (np.linspace(1, 3, 12), "IRL predicts better than the plain lasso. "),
        (np.linspace(-3, -1, 12), "IRL predicts worse than the plain lasso. "),
        (np.linspace(0.1, 0.3, 12), "better than the plain lasso, by a negligible margin. "),
        (np.linspace(-0.3, 0.3, 12), "predict equally well. "),
        (np.linspace(-5, 5, 12), "do not clearly differ. "),
        ([9, 9, 9], "too few sets for a verdict. "),
    ],
)
def test_real_follows_the_rule_for_a_verdict(gains, answer):
    assert answer in headline(real(gains), "real")


def test_real_credits_a_set_of_the_catalogue_and_counts_wild_splits():
    rows = real([1] * 8)
    rows += fits(setting="cancer", dataset="breast_cancer", deviance_explained=[-7.0, 0.5, 0.5])
    rows += fits(
        setting="cancer", dataset="breast_cancer", method="static", deviance_explained=[0.4] * 3
    )
    assert "Wolberg" in table(rows, "real", "with its credit")[-1]["credit"]
    ranks = table(rows, "real", "sets that all finished")
    assert [(row["method"], row["wild splits"]) for row in ranks] == [("irl", "1"), ("static", "0")]


def test_families_gives_each_family_its_own_verdicts():
    rows = simulated({"static": 1, "irl": 0.5}, setting="one", group="Tweedie")
    rows += simulated({"static": 1, "irl": 2}, setting="two", group="multinomial")
    rows += real(np.linspace(-1, 1, 9), group="Tweedie")
    assert headline(rows, "families") == (
        "In simulations, IRL helps in the Tweedie case; it harms in the multinomial case. "
        "On real data, IRL makes no clear difference in the Tweedie case."
    )


def test_a_simulation_without_the_true_loss_is_not_taken_for_real_data():
    cells = {"group": "Cox", "family": "cox", "bias": 1.0}
    rows = fits(deviance_explained=0.32 * NOISE, **cells)
    rows += fits(method="static", deviance_explained=0.3 * NOISE, **cells)
    assert headline(rows, "families") == "In simulations, IRL helps in the Cox case."
    assert "Cox: simulated, IRL gains +2.00" in findings(rows, "families")


@pytest.mark.parametrize("kind", ["comparison", "beyond", "planted", "real", "families"])
def test_a_report_knows_its_methods_by_their_traits_alone(kind):
    losses = {"static": 1, "irl": 0.5, "adaptive": 0.8, "adaptive_irl": 0.7}
    rows = real(np.linspace(1, 3, 6))
    for name, loss in {"a": 0.5, "b": 0.51}.items():
        losses["irl"] = loss
        rows += simulated(losses, setting=name, test_loss=NOISE, deviance_explained=NOISE / 2)
    usual = results(rows, kind)
    renamed = replace(
        usual,
        rows=usual.rows.assign(method="my " + usual.rows["method"]),
        traits={f"my {method}": traits for method, traits in TRAITS.items()},
    )
    before, after = (
        f"{document.headline} {document.findings}"
        for document in map(build_document, (usual, renamed))
    )
    assert "no verdict" not in before and after.replace("my ", "") == before
