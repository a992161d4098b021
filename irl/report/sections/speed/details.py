"""Each workload's own evidence: every method's times, and time against certificate."""

import math

from matplotlib.figure import Figure as Panel

from irl.report.analysis.selection import CERTIFIED, having, names, split
from irl.report.page import words
from irl.report.page.document import Block, Cell, Figure, Heading, Paragraph, Table
from irl.report.page.plots import add_legend, look, new_panel
from irl.report.sections.speed.workloads import Workload

CURVE_NOTE = (
    "A line joins the tolerances tried, each timed once; the large hollow marker is the library's "
    "default. Accuracy grows to the right, and the dotted line is equal accuracy. A dashed level "
    "is a time limit that ran out before the method got there. The tables give other failures."
)


def blocks(every: list[Workload]) -> list[Block]:
    drawn = [w for w in every if w.peers() and (having(w.rows, status="ok")["kkt"] > 0).any()]
    found: list[Block] = []
    if drawn:
        found += [Heading("Time against certificate"), Figure(CURVE_NOTE, [*map(_curves, drawn)])]
    found.append(Heading("Every method on every workload"))
    for workload in every:
        if (workload.rows["status"] == "no_data").all():
            found.append(Paragraph(f"{workload.name}: {'; '.join(names(workload.rows, 'detail'))}"))
        else:
            found.append(_table(workload))
    return found


def _table(workload: Workload) -> Table:
    body = []
    for method, rows in split(workload.rows, "method"):
        row: list[str | Cell] = [method]
        for mode in ("default", "equal"):
            time = workload.time(method, mode)
            repeats = len(having(rows, mode=mode, status="ok"))
            partly = time.measured and repeats < len(having(rows, mode=mode))
            row += [
                time.cell() if time.outcome else words.ABSENT,
                time.spread(),
                Cell(time.outcome, "bad") if partly else str(repeats),
            ]
            row.append(words.certificate(time.kkt))
        equal = having(rows, mode="equal", status="ok")
        tolerance = equal["tol"].astype(float).max()
        setting = ", ".join([f"{tolerance:g}", *names(equal, "variant")])
        row.append(words.ABSENT if math.isnan(tolerance) else setting)
        body.append([*row, words.times(workload.memory_over_x(method))])
    each = ["least to most", "fits", "certificate"]
    header = ["method", "default", *each, "equal accuracy", *each, "tolerance", "memory / X"]
    caption = f"{workload.name}, {workload.shape}: median time and its spread."
    return Table(caption, header, body, folded=True)


def _curves(workload: Workload) -> Panel:
    contended = workload.rows["contended"].eq(True).any()
    label = "seconds, with other fits running" if contended else "seconds"
    panel, axes = new_panel(workload.name, "certificate", label, height=3.4)
    axes.set(xscale="log", yscale="log")
    for method, rows in split(workload.rows, "method"):
        if having(rows, mode="equal").empty:  # a cross-validation, which is no path
            continue
        style = look(method)
        tried = having(rows, mode="ladder", status="ok").sort_values("tol", ascending=False)
        for _, line in tried.groupby("variant", dropna=False):
            axes.plot(line["kkt"], line["fit_seconds"], markersize=4, linewidth=1.2, **style)
        default, equal = workload.time(method, "default"), workload.time(method)
        if default.measured:
            axes.plot(default.kkt, default.median, markersize=9, markerfacecolor="none", **style)
        late = equal if equal.is_bound else default
        if late.is_bound:
            dashes = (3 * len(axes.lines) % 8, (3, 5))  # shifted, so that equal limits all show
            axes.axhline(late.median, color=style["color"], linestyle=dashes, linewidth=1.2)
        if default.measured or late.is_bound or not tried.empty:
            axes.plot([], [], markersize=4, label=method, **style)
    axes.axvline(CERTIFIED, color="#555555", linestyle=":", linewidth=1)
    axes.invert_xaxis()
    add_legend(panel)
    return panel
