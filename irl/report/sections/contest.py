"""Where one method wins, ties and loses against another, by paired differences."""

import math
from collections import Counter

import pandas as pd

from irl.report.analysis.duels import DECIDED, Result, finished_by_both, result, results_by_setting
from irl.report.analysis.estimates import Estimate
from irl.report.analysis.selection import difference, has, mean, split
from irl.report.page import words
from irl.report.page.document import Cell, Figure, Table
from irl.report.page.intervals import interval_panel
from irl.report.page.words import METRICS

PAIRED_NOTE = (
    "Differences are paired over the replications in which both methods returned a whole path. "
    "A win or a loss is a 95% interval that excludes zero; a tie is one that does not, which is "
    "no proof of equality. The intervals are not adjusted for their number, so about 1 in 20 true "
    "ties shows as a win or a loss."
)


def headline(rows: pd.DataFrame, method: str, rival: str) -> str:
    seen = Counter(results_by_setting(rows, "test_loss", method, rival).values())
    if seen.total() == seen["unknown"]:
        return (
            "There is no verdict on prediction: that takes two methods, held-out rows, and two or "
            "more replications."
        )
    phrases: dict[Result, str] = {
        "win": "predicts better than",
        "loss": "predicts worse than",
        "tie": "does not clearly differ from",
        "unknown": "cannot be judged against",
    }
    first, *rest = (kind for kind in phrases if seen[kind])
    clauses = [
        f"{phrases[first]} {rival} in {seen[first]} of {words.count(seen.total(), 'setting')}"
    ]
    clauses += [f"{phrases[kind]} it in {seen[kind]}" for kind in rest]
    return f"{method} {words.listing(clauses)}."


def gap_figure(rows: pd.DataFrame, method: str, rival: str) -> Figure | None:
    """Paired differences in test loss. Where the truth is known they share a scale."""
    known, unknown = {}, {}
    for label, setting in split(rows, "setting"):
        gap = difference(setting, "test_loss", method, rival)
        excess = mean(finished_by_both(setting, method, rival), "excess_loss", rival).mean
        if math.isfinite(gap.mean) and 0 < excess < math.inf:
            known[label] = {method: gap.with_ends.times(100 / excess)}
        elif math.isfinite(gap.mean):
            unknown[label] = {method: gap.with_ends}
    views = [
        ("True model known", f"change in excess loss, % of {rival}'s", known),
        ("True model unknown", "change in test loss", unknown),
    ]
    caption = (
        f"{method} minus {rival}: mean paired differences with 95% intervals. Left of 0, {method} "
        "predicts better." + " Excess loss is test loss minus the true model's." * bool(known)
    )
    panels = [interval_panel(*view) for view in views if view[2]]
    return Figure(caption, panels) if panels else None


def record(rows: pd.DataFrame, metrics: list[str], method: str, rival: str) -> str:
    """One sentence on all the settings."""
    parts: list[str] = []
    for metric in metrics:
        seen = Counter(results_by_setting(rows, metric, method, rival).values())
        if counts := [words.count(seen[kind], kind) for kind in DECIDED if seen[kind]]:
            parts.append(f"{words.listing(counts)} on {METRICS[metric]}")
    if not parts:
        return (
            f"{method} cannot be judged against {rival}: too few scored replications "
            "were finished by both."
        )
    return f"Against {rival}, setting by setting, {method} has {'; '.join(parts)}."


def paired_table(
    rows: pd.DataFrame, metrics: list[str], method: str, rival: str, *, folded: bool | None = None
) -> Table:
    metrics = [metric for metric in metrics if has(rows, metric)]
    body: list[list[str | Cell]] = []
    for label, setting in split(rows, "setting"):
        if metrics and {method, rival} <= set(setting["method"]):
            gaps = {metric: difference(setting, metric, method, rival) for metric in metrics}
            pairs = max(gap.size for gap in gaps.values())
            body.append([label, str(pairs), *(_cell(m, gap) for m, gap in gaps.items())])
    caption = f"{method} minus {rival}: mean paired difference [95% interval]."
    return Table(caption, ["setting", "pairs", *map(METRICS.__getitem__, metrics)], body, 1, folded)


def _cell(metric: str, gap: Estimate) -> Cell:
    text = words.with_interval(gap)
    match result(metric, gap):
        case "win":
            return Cell(f"{text} win", "good")
        case "loss":
            return Cell(f"{text} loss", "bad")
        case "tie":
            return Cell(f"{text} tie")
        case _:
            return Cell(text)
