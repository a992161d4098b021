"""Where one method wins, ties and loses against another, by paired differences."""

import math
from collections import Counter

import pandas as pd

from irl.report.analysis.cast import Cast
from irl.report.analysis.estimates import Verdict
from irl.report.analysis.pairs import differences, matched
from irl.report.analysis.rows import having, names
from irl.report.page import words
from irl.report.page.document import Block, Cell, Figure, Heading, Paragraph, Row, Table
from irl.report.page.intervals import interval_panel
from irl.report.page.words import METRICS

JUDGED = ["test_loss", "bias", "fp", "tp"]
MORE_IS_BETTER = ("tp", "f1", "deviance_explained", "auc", "concordance")
_PHRASES = {
    "test_loss": ("predicts", "better", "worse"),
    "fp": ("selects", "fewer false features", "more false features"),
    "tp": ("finds", "more true features", "fewer true features"),
}
PAIRED_NOTE = (
    "Differences are paired over the replications in which both methods returned a whole path. "
    "A win or a loss is a 95% interval that excludes zero; a tie is one that does not, which is "
    "no proof of equality. The intervals are not adjusted for their number, so about 1 in 20 true "
    "ties shows as a win or a loss."
)


def outcome(metric: str, gap: Verdict) -> str:
    """A win, a loss, a tie, or unknown."""
    if gap in ("tie", "unknown"):
        return gap
    return "win" if (gap == "higher") == (metric in MORE_IS_BETTER) else "loss"


def judged_cell(text: str, metric: str, gap: Verdict) -> Cell:
    result = outcome(metric, gap)
    said = text if result == "unknown" else f"{text} {result}"
    return Cell(said, "good" if result == "win" else "bad" if result == "loss" else "plain")


def tally(rows: pd.DataFrame, metric: str, method: str, rival: str) -> Counter[str]:
    """How many settings have each outcome."""
    gaps = differences(rows, metric, method, rival).values()
    return Counter(outcome(metric, gap.verdict) for gap in gaps)


def summary(rows: pd.DataFrame, cast: Cast, metric: str, method: str, rival: str) -> list[str]:
    """In how many settings one method is clearly better, and worse. Nothing if none can tell."""
    seen = tally(rows, metric, method, rival)
    if seen.total() == seen["unknown"]:
        return []
    verb, better, worse = _PHRASES[metric]
    subject, other = cast.subject(method), cast.label(rival)
    of = words.count(seen.total(), "setting")
    if seen["win"]:
        said = f"{subject} {verb} {better} than {other} in {seen['win']} of {of}"
        said += f", and {worse} in {seen['loss']}" * bool(seen["loss"])
    elif seen["loss"]:
        said = f"{subject} {verb} {worse} than {other} in {seen['loss']} of {of}"
    else:
        said = f"{subject} and {other} do not clearly differ in {METRICS[metric]}"
        return [f"{said} in {seen['tie']} of {of}."]
    rest = {"tie": "no clear difference", "unknown": "too few fits to tell"}
    others = words.listing(f"{text} in {seen[kind]}" for kind, text in rest.items() if seen[kind])
    return [f"{said}, with {others}." if others else f"{said}."]


def gap_figure(rows: pd.DataFrame, method: str, rival: str) -> Figure | None:
    """Paired differences in test loss. Where the truth is known they share a scale."""
    known, unknown = {}, {}
    for label, gap in differences(rows, "test_loss", method, rival).items():
        excess = matched(having(rows, setting=label), "excess_loss", method, rival)[rival].mean()
        if math.isfinite(gap.mean) and 0 < excess < math.inf:
            known[label] = {method: gap.interval.times(100 / excess)}
        elif math.isfinite(gap.mean):
            unknown[label] = {method: gap.interval}
    views = [
        ("Simulations", f"change in excess loss, % of {rival}'s", known),
        ("Real data", "change in test loss", unknown),
    ]
    caption = (
        f"{method} minus {rival}: mean paired differences with 95% intervals. Left of 0, {method} "
        "predicts better." + " Excess loss is test loss minus the true model's." * bool(known)
    )
    panels = [interval_panel(*view) for view in views if view[2]]
    return Figure(caption, panels) if panels else None


def record(rows: pd.DataFrame, method: str, rival: str) -> str:
    """One sentence on all the settings."""
    parts: list[str] = []
    for metric in JUDGED:
        seen = tally(rows, metric, method, rival)
        if counts := [
            words.count(seen[kind], kind) for kind in ("win", "tie", "loss") if seen[kind]
        ]:
            parts.append(f"{words.listing(counts)} on {METRICS[metric]}")
    if not parts:
        return (
            f"{method} cannot be judged against {rival}: too few scored replications "
            "were finished by both."
        )
    return f"Against {rival}, setting by setting, {method} has {'; '.join(parts)}."


def paired_table(rows: pd.DataFrame, metrics: list[str], method: str, rival: str) -> Table:
    columns = {metric: differences(rows, metric, method, rival) for metric in metrics}
    body: list[Row] = []
    for label in names(rows, "setting"):
        if gaps := {metric: found[label] for metric, found in columns.items() if label in found}:
            row: Row = {"setting": label, "pairs": str(max(gap.size for gap in gaps.values()))}
            for metric, gap in gaps.items():
                row[METRICS[metric]] = judged_cell(words.with_interval(gap), metric, gap.verdict)
            body.append(row)
    caption = f"{method} minus {rival}: mean paired difference [95% interval]."
    return Table.of(caption, body, folded=True)


def paired_section(rows: pd.DataFrame, method: str, rivals: list[str]) -> list[Block]:
    tables = [paired_table(rows, JUDGED, method, rival) for rival in rivals]
    return [Heading("Paired differences"), Paragraph(PAIRED_NOTE), *tables] if tables else []
