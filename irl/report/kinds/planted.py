"""The report of the study `planted`: real features, with an outcome whose truth is known."""

import pandas as pd

from irl.harness.results.tables import Results
from irl.report.analysis import ratios
from irl.report.analysis.estimates import Interval
from irl.report.analysis.selection import at_defaults, split
from irl.report.page import words
from irl.report.page.document import Block, Document, Figure, Heading
from irl.report.page.intervals import interval_panel
from irl.report.sections import truth
from irl.report.sections.remarks import certificate_findings

SHOWS_TIMES = False
TITLE = "Does IRL find the true features of real designs?"
NOTE = f"{truth.RATIO_NOTE} The design is the unit: a bar allows for how designs differ."


def build(results: Results) -> Document:
    rows = at_defaults(results.rows)
    # A design comes once in each group, and so is one unit of a figure over all the groups.
    designs = _by_design(rows)
    overall = ratios.ratio(designs, "irl", "static", sampled=True)
    if overall.against(1) == "unknown":
        headline = f"{truth.NO_VERDICT} It also takes two or more designs."
        return Document(TITLE, results.description, [], truth.by_setting(rows), headline)
    groups = dict(split(rows, "group"))
    false, true = (ratios.gap(designs, m, "irl", "static", sampled=True) for m in ("fp", "tp"))
    headline = (
        f"On {words.count(designs['setting'].nunique(), 'real design')} with a planted outcome, "
        f"IRL's excess loss is {truth.change(overall)} the plain lasso's. It selects "
        f"{_more(false, 'false')} and {_more(true, 'true')}."
    )
    false_lines = {
        group: {"irl": ratios.gap(part, "fp", "irl", "static", sampled=True)}
        for group, part in groups.items()
    }
    panels = [
        truth.ratio_panel("Prediction", "irl", "static", _lines(groups, "irl", "static")),
        interval_panel("False features", "irl's minus static's (left of 0 is better)", false_lines),
    ]
    findings = [_finding(group, part) for group, part in groups.items()]
    findings += truth.twin_findings(designs, sampled=True) + truth.selection_finding(designs)
    blocks: list[Block] = []
    if twins := truth.twins(rows):
        twin_panels = [
            truth.ratio_panel(f"{ours} against {plain}", ours, plain, _lines(groups, ours, plain))
            for ours, plain in twins.items()
        ]
        blocks += [Heading("IRL as a first stage"), Figure(NOTE, twin_panels)]
    blocks += truth.every_method(groups, sampled=True)
    blocks += truth.selection(designs, "the designs and groups", sampled=True)
    blocks += truth.by_setting(rows)
    findings += certificate_findings(rows)
    return Document(TITLE, results.description, findings, blocks, headline, Figure(NOTE, panels))


def _by_design(rows: pd.DataFrame) -> pd.DataFrame:
    """The settings of one design as replications of one setting."""
    if "name" not in rows:
        return rows
    draws = rows.groupby(["setting", "replication"], sort=False).ngroup()
    return rows.assign(setting=rows["name"].fillna(rows["setting"]), replication=draws)


def _lines(groups: dict[str, pd.DataFrame], method: str, rival: str) -> truth.Lines:
    return {g: {method: ratios.ratio(p, method, rival, sampled=True)} for g, p in groups.items()}


def _more(gap: Interval, kind: str) -> str:
    direction = {"lower": "fewer", "higher": "more"}.get(gap.against(0))
    if direction is None:
        return f"no clearly different number of {kind} features"
    return f"{words.number(abs(gap.centre), 2)} {direction} {kind} features"


def _finding(group: str, rows: pd.DataFrame) -> str:
    ratio = ratios.ratio(rows, "irl", "static", sampled=True)
    false, true = (
        " against ".join(f"{ratios.level(rows, metric, m).centre:.1f}" for m in ("irl", "static"))
        for metric in ("fp", "tp")
    )
    return (
        f"{group[0].upper()}{group[1:]}: irl's excess loss is {words.with_ends(ratio)} times "
        f"static's, with {false} false features and {true} true ones."
    )
