"""What the reports on simulated outcomes share: ratios of excess loss, and false features."""

from collections import Counter
from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure as Panel

from irl.report.analysis import ratios
from irl.report.analysis.duels import TWINS
from irl.report.analysis.estimates import Interval
from irl.report.analysis.selection import having, names
from irl.report.page import words
from irl.report.page.document import Block, Cell, Figure, Heading, Paragraph, Table
from irl.report.page.intervals import interval_panel, share_scale
from irl.report.sections.summary import ACCURACY_NOTE, means_table

RATIO_NOTE = (
    "Excess loss is test loss minus the true model's. A marker is the geometric mean of its ratio "
    "over paired replications, and a bar its 95% interval."
)
NO_VERDICT = (
    "There is no verdict: that takes two or more replications of irl and static, on data whose "
    "true model is known."
)
Lines = Mapping[str, Mapping[str, Interval]]


def ratio_panel(title: str, method: str, rival: str, lines: Lines) -> Panel:
    label = f"{method}'s excess loss over {rival}'s (left of 1 is better)"
    return interval_panel(title, label, lines, reference=1, log=True)


def change(ratio: Interval) -> str:
    """'40% lower than', or that the interval includes 1."""
    if ratio.against(1) in ("tie", "unknown"):
        return "not clearly different from"
    return f"{abs(ratio.centre - 1):.0%} {ratio.against(1)} than"


def record(rows: pd.DataFrame, method: str, rival: str, unit: str = "setting") -> str:
    by_setting = ratios.ratio_by_setting(rows, method, rival)
    seen = Counter(ratio.against(1) for ratio in by_setting.values())
    return (
        f"clearly lower in {seen['lower']} of {words.count(len(by_setting), unit)} and "
        f"clearly higher in {seen['higher'] or 'none'}"
    )


def twins(rows: pd.DataFrame) -> dict[str, str]:
    """The two-stage methods with IRL that ran, each with its plain twin."""
    ran = names(having(rows, status="ok"), "method")
    return {ours: plain for ours, plain in TWINS.items() if ours in ran and plain in ran}


def twin_findings(rows: pd.DataFrame, *, sampled: bool = False) -> list[str]:
    return [
        f"{ours}'s excess loss is "
        f"{words.with_ends(ratios.ratio(rows, ours, plain, sampled=sampled))} times {plain}'s: "
        f"{record(rows, ours, plain, 'design' if sampled else 'setting')}."
        for ours, plain in twins(rows).items()
    ]


def method_lines(rows: pd.DataFrame) -> dict[str, str]:
    """A label for each method, which says so if it did not finish on every setting."""
    done = having(rows, status="ok").groupby("method", sort=False)["setting"].nunique()
    return {
        str(method): f"{method}" + f" ({n} of {done.max()} settings)" * bool(n < done.max())
        for method, n in done.items()
    }


def every_method(parts: Mapping[str, pd.DataFrame], *, sampled: bool = False) -> list[Block]:
    """A panel for each part of the study, and the same figures as a table."""
    panels, body = [], []
    for title, rows in parts.items():
        lines = {
            label: {method: ratios.ratio(rows, method, "static", sampled=sampled)}
            for method, label in method_lines(rows).items()
            if method != "static"
        }
        panels.append(ratio_panel(title[0].upper() + title[1:], "each method", "static", lines))
        body += [[title, label, _cell(*line.values())] for label, line in lines.items()]
    share_scale(panels)
    caption = "Excess loss over static's [95% interval]."
    return [
        Heading("Every method's loss"),
        Figure(RATIO_NOTE, panels),
        Table(caption, ["settings", "method", "ratio"], body, 2, folded=True),
    ]


def selection(rows: pd.DataFrame, scope: str, *, sampled: bool = False) -> list[Block]:
    """False and true features, and the F1 score that weighs the two."""
    titles = {"fp": "False features", "tp": "True features", "f1": "F1 of the selected set"}
    labels = method_lines(rows)
    levels = {
        metric: {
            label: {m: ratios.level(rows, metric, m, sampled=sampled)}
            for m, label in labels.items()
        }
        for metric in titles
        if rows[metric].notna().any()
    }
    panels = [
        interval_panel(titles[metric], "mean", lines, reference=None, width=3.8)
        for metric, lines in levels.items()
    ]
    body = [
        [label, *(words.with_ends(lines[label][method]) for lines in levels.values())]
        for method, label in labels.items()
    ]
    header = ["method", *(words.METRICS[metric] for metric in levels)]
    return [
        Heading("What is selected"),
        Figure(f"Means over {scope}, with 95% intervals.", panels),
        Table("The same as numbers.", header, body, folded=True),
    ]


def selection_finding(rows: pd.DataFrame) -> list[str]:
    means = [
        f"{label} " + " and ".join(f"{ratios.level(rows, k, m).centre:.1f}" for k in ("fp", "tp"))
        for m, label in method_lines(rows).items()
    ]
    return [f"False and true features selected, on average: {'; '.join(means)}."] if means else []


def by_setting(rows: pd.DataFrame) -> list[Block]:
    """The long tables."""
    ran = names(having(rows, status="ok"), "method")
    pairs = [("irl", rival) for rival in ran if rival != "irl" and rival not in TWINS]
    columns = {
        f"{method} over {rival}": ratios.ratio_by_setting(rows, method, rival)
        for method, rival in [*pairs, *twins(rows).items()]
    }
    body = [
        [label, *(_cell(column.get(label)) for column in columns.values())]
        for label in names(rows, "setting")
        if any(label in column for column in columns.values())
    ]
    caption = (
        "Ratios of excess loss [95% interval]. The intervals are not adjusted for their number."
    )
    shown = ["test_loss", "excess_loss", "bias", "tp", "fp", "f1", "n_selected"]
    return [
        Heading("Setting by setting"),
        Paragraph(ACCURACY_NOTE),
        Table(caption, ["setting", *columns], body, folded=True),
        means_table(rows, shown, "Every method", with_times=False),
    ]


def _cell(ratio: Interval | None) -> str | Cell:
    if ratio is None:
        return words.ABSENT
    match ratio.against(1):
        case "lower":
            return Cell(f"{words.with_ends(ratio)} win", "good")
        case "higher":
            return Cell(f"{words.with_ends(ratio)} loss", "bad")
    return words.with_ends(ratio)
