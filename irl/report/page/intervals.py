"""The plot that most reports open with: estimates and their intervals, a line for each case."""

import math
import textwrap
from collections.abc import Collection, Mapping, Sequence

from matplotlib.figure import Figure as Panel

from irl.report.analysis.estimates import Interval
from irl.report.page.plots import add_legend, look, new_panel, shorten_all

Lines = Mapping[str, Mapping[str, Interval]]


def interval_panel(
    title: str,
    xlabel: str,
    lines: Lines,
    *,
    reference: float | None = 0.0,
    log: bool = False,
    width: float = 5.6,
    hollow: Collection[tuple[str, str]] = (),
) -> Panel:
    """`lines` holds, for each label on the left, an interval for each method.

    A vertical line marks `reference`. An interval without ends is drawn as its centre alone.
    `hollow` names the markers, by label and method, that are only lower bounds.
    """
    methods = list(dict.fromkeys(method for line in lines.values() for method in line))
    most = max(map(len, lines.values()), default=1)
    labels = [textwrap.fill(label, int(6 * width)) for label in shorten_all(lines, 90)]
    tallest = max((label.count("\n") + 1 for label in labels), default=1)
    height = 1.3 + len(lines) * max(0.13 + 0.08 * most, 0.06 + 0.14 * tallest)
    panel, axes = new_panel(title, xlabel, "", width=width, height=height)
    if log:
        axes.set_xscale("log")
    if reference is not None:
        axes.axvline(reference, color="#333333", linewidth=1)
    for level, (label, line) in enumerate(lines.items()):
        for method, (centre, low, high) in line.items():
            shift = (methods.index(method) + 0.5) / len(methods) - 0.5 if most > 1 else 0
            y, style = level + 0.75 * shift, look(method)
            if math.isfinite(low) and math.isfinite(high):
                axes.plot([low, high], [y, y], color=style["color"], linewidth=1.4)
            fill = "white" if (label, method) in hollow else style["color"]
            axes.plot(centre, y, linestyle="", markersize=4.5, markerfacecolor=fill, **style)
    for method in methods:
        axes.plot([], [], linestyle="", markersize=4.5, label=method, **look(method))
    axes.set_yticks(range(len(lines)), labels)
    axes.set_yticks([level + 0.5 for level in range(len(lines))], minor=True)
    axes.tick_params(axis="y", which="both", length=0)
    axes.grid(axis="y", visible=False)
    axes.grid(axis="y", which="minor", color="#e6e6e6")
    axes.set_ylim(max(len(lines), 1) - 0.5, -0.5)
    if len(methods) > 1 and any(m not in label for label, line in lines.items() for m in line):
        add_legend(panel)
    return panel


def share_scale(panels: Sequence[Panel]) -> None:
    """One horizontal range for all, so that lengths can be compared."""
    ends = [end for panel in panels for end in panel.axes[0].get_xlim()]
    for panel in panels:
        panel.axes[0].set_xlim(min(ends), max(ends))
