"""The report of the study `planted`: real features, with an outcome whose truth is known."""

import pandas as pd

from irl.harness.results.tables import Results
from irl.report.analysis import pairs
from irl.report.analysis.cast import Cast
from irl.report.analysis.estimates import Interval
from irl.report.analysis.rows import at_defaults, finished, split
from irl.report.page import words
from irl.report.page.document import Document, Figure
from irl.report.page.intervals import interval_panel
from irl.report.sections.remarks import certificate_findings
from irl.report.sections.truth import NO_VERDICT, KnownTruth, change

SHOWS_TIMES = False
TITLE = "Does IRL find a known truth in real features?"


def build(results: Results) -> Document:
    rows = at_defaults(results.rows)
    truth = KnownTruth(Cast.of(results).among(finished(rows)), sampled=True)
    both = irl, plain = truth.cast.irl, truth.cast.plain
    # A matrix comes once in each group, and so is one unit of a figure over all the groups.
    matrices, groups = _by_matrix(rows), dict(split(rows, "group"))
    if truth.ratio(matrices).against(1) == "unknown":
        headline = f"{NO_VERDICT} It also takes two or more feature matrices."
        return Document(TITLE, results.description, [], truth.by_setting(rows), headline)
    false, true = (pairs.gap(matrices, metric, *both, sampled=True) for metric in ("fp", "tp"))
    headline = (
        f"On {words.count(matrices['setting'].nunique(), 'real feature matrix')} with a "
        f"simulated outcome, IRL's excess loss is {change(truth.ratio(matrices))} the plain "
        f"lasso's. It selects {_more(false, 'false')} and {_more(true, 'true')}."
    )
    lines = {g: {irl: pairs.gap(part, "fp", *both, sampled=True)} for g, part in groups.items()}
    panels = [
        truth.panel("Prediction", groups, *both),
        interval_panel("False features", f"{irl}'s minus {plain}'s (left of 0 is better)", lines),
    ]
    staged, stages = truth.first_stage(matrices, groups)
    counted, counts = truth.selected(matrices, "the feature matrices and groups")
    findings = [_finding(group, part, *both) for group, part in groups.items()]
    findings += staged + counted + certificate_findings(rows)
    blocks = stages + truth.every_method(groups) + counts + truth.by_setting(rows)
    return Document(
        TITLE, results.description, findings, blocks, headline, Figure(truth.note, panels)
    )


def _by_matrix(rows: pd.DataFrame) -> pd.DataFrame:
    """The settings of one feature matrix as replications of one setting."""
    if "name" not in rows:
        return rows
    draws = rows.groupby(["setting", "replication"], sort=False).ngroup()
    return rows.assign(setting=rows["name"].fillna(rows["setting"]), replication=draws)


def _more(gap: Interval, kind: str) -> str:
    direction = {"lower": "fewer", "higher": "more"}.get(gap.against(0))
    if direction is None:
        return f"no clearly different number of {kind} features"
    return f"{words.number(abs(gap.centre), 2)} {direction} {kind} features"


def _finding(group: str, rows: pd.DataFrame, irl: str, plain: str) -> str:
    ratio = pairs.ratio(rows, irl, plain, sampled=True)
    false, true = (
        " against ".join(f"{pairs.level(rows, metric, m).centre:.1f}" for m in (irl, plain))
        for metric in ("fp", "tp")
    )
    return (
        f"{words.capital(group)}: IRL's excess loss is {words.with_ends(ratio)} times "
        f"the plain lasso's, with {false} false features and {true} true ones."
    )
