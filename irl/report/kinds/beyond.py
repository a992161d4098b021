"""The report of the study `beyond`: where IRL wins, ties and loses against stronger rivals."""

from collections import Counter

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure as Panel
from matplotlib.patches import Rectangle

from irl.harness.results.tables import Results
from irl.report.analysis import duels
from irl.report.analysis.duels import Result
from irl.report.analysis.selection import at_defaults, names, split
from irl.report.page import words
from irl.report.page.document import Block, Document, Figure, Heading, Paragraph
from irl.report.page.plots import add_legend, look, new_panel, shorten
from irl.report.page.words import METRICS
from irl.report.sections import contest
from irl.report.sections.remarks import certificate_findings, certificate_note, time_findings
from irl.report.sections.summary import ACCURACY_NOTE, means_table

MAPPED = ["test_loss", "bias", "fdr", "tp"]
# Not the colour of any method. Each cell also holds a sign.
MARKS: dict[Result, tuple[str, str]] = {
    "win": ("+", "#92c5de"),
    "tie": ("=", "#f0f0f0"),
    "loss": ("−", "#f4a582"),
    "unknown": ("?", "#ffffff"),
}
MAP_NOTE = (
    "irl against each rival: + is a win for irl, − a loss and = a tie. ? means too few "
    "pairs, and an empty cell a figure that the setting does not have. More is better for TP, and "
    "less for the others. Excess loss over irl's gives the size of the differences in test loss: "
    "right of 1, irl is the better."
)
METRICS_NOTE = (
    "FDR is the share of false features among those selected. Excess loss is test loss minus that "
    "of the true model, so its paired differences are those of test loss. The times of pilot, "
    "adaptive and relaxed include their first, plain fit."
)

Outcomes = dict[str, dict[str, Result]]  # by rival, then by setting


def build(results: Results) -> Document:
    rows = at_defaults(results.rows)
    rivals = duels.rivals_that_ran(rows, "irl")
    outcomes = {
        metric: {rival: duels.results_by_setting(rows, metric, "irl", rival) for rival in rivals}
        for metric in MAPPED
    }
    judged = any(r != "unknown" for by in outcomes["test_loss"].values() for r in by.values())
    findings = ["Nothing can be judged: that takes irl, a rival, and two or more replications."]
    blocks: list[Block] = []
    if judged:
        findings = [contest.record(rows, MAPPED, "irl", rival) for rival in rivals]
        findings += _unbeaten(outcomes["test_loss"])
        for group, part in split(rows, "group"):
            findings += _group_finding(group, part, outcomes["test_loss"])
        panels = [_map_panel(rows, metric, outcomes[metric]) for metric in MAPPED]
        blocks += [Heading("Wins, ties and losses"), Paragraph(contest.PAIRED_NOTE)]
        blocks.append(Figure(MAP_NOTE, panels + _size_panels(rows, rivals)))
        blocks += [contest.paired_table(rows, MAPPED, "irl", r, folded=True) for r in rivals]
    findings += time_findings(rows, "irl") + certificate_findings(rows)
    blocks += [Heading("Accuracy"), Paragraph(f"{ACCURACY_NOTE} {METRICS_NOTE}")]
    shown = ["test_loss", "excess_loss", "bias", "tp", "fp", "fdr", "n_selected"]
    blocks += [means_table(part, shown, group) for group, part in split(rows, "group")]
    blocks.append(Paragraph(certificate_note(rows)))
    return Document("When is IRL worth using?", results.description, findings, blocks)


def _unbeaten(outcomes: Outcomes) -> list[str]:
    """The question of someone who would try every method: is irl ever the one to keep?"""
    by_setting = pd.DataFrame(outcomes).dropna()
    by_setting = by_setting[(by_setting != "unknown").all(axis=1)]
    if by_setting.empty or len(outcomes) < 2:
        return []
    best = by_setting.index[(by_setting == "win").all(axis=1)]
    beaten = (by_setting == "loss").any(axis=1).sum()
    where = f" ({'; '.join(best)})" if len(best) else ""
    return [
        f"On test loss, irl beats every rival at once in {len(best)} of "
        f"{words.count(len(by_setting), 'setting')}{where}, and loses to at least one in {beaten}."
    ]


def _counts(outcomes: Outcomes, settings: list[str]) -> dict[str, Counter[Result]]:
    return {
        rival: Counter(results[label] for label in settings if label in results)
        for rival, results in outcomes.items()
    }


def _group_finding(group: str, rows: pd.DataFrame, outcomes: Outcomes) -> list[str]:
    settings = names(rows, "setting")
    seen = _counts(outcomes, settings)
    if all(counts.total() == counts["unknown"] for counts in seen.values()):
        return []
    verbs: dict[Result, str] = {"win": "beats", "loss": "loses to"}
    clauses = [
        f"{verb} {words.listing(f'{r} in {n[result]}' for r, n in seen.items() if n[result])}"
        for result, verb in verbs.items()
        if any(n[result] for n in seen.values())
    ]
    said = "; it ".join(clauses) or "differs clearly from no rival"
    opening = group[0].upper() + group[1:] if group[1:2].isalpha() else group
    sentence = f"{opening} ({words.count(len(settings), 'setting')}): on test loss irl {said}."
    typical = duels.excess_ratios(rows, list(outcomes)).median().dropna()
    if not typical.empty:
        ratios = ", ".join(f"{rival} {ratio:.2f}×" for rival, ratio in typical.items())
        sentence += f" Excess loss over irl's, in the median setting: {ratios}."
    return [sentence]


def _settings_panel(rows: pd.DataFrame, title: str) -> tuple[Panel, Axes, dict[str, int]]:
    """A plot with a line for each setting, under its group's name. Also gives those lines."""
    labels: list[str] = []
    lines = {}
    for group, part in split(rows, "group"):
        labels.append(group)
        for label in names(part, "setting"):
            lines[label] = len(labels)
            labels.append(label)
    panel, axes = new_panel(title, "", "", width=3.95, height=1.1 + 0.16 * len(labels))
    axes.set_yticks(range(len(labels)), [shorten(label, 32) for label in labels])
    axes.tick_params(length=0, labelsize=7.5, labeltop=True, labelbottom=False)
    for y, text in enumerate(axes.get_yticklabels()):
        text.set_fontweight("normal" if y in lines.values() else "bold")
    axes.set(ylim=(len(labels) - 0.5, -0.5), frame_on=False)
    return panel, axes, lines


def _map_panel(rows: pd.DataFrame, metric: str, outcomes: Outcomes) -> Panel:
    panel, axes, lines = _settings_panel(rows, METRICS[metric])
    for kind, (sign, colour) in MARKS.items():
        cells = [
            (x, lines[label])
            for x, results in enumerate(outcomes.values())
            for label, result in results.items()
            if result == kind
        ]
        boxes = [Rectangle((x - 0.47, y - 0.45), 0.94, 0.9) for x, y in cells]
        axes.add_collection(PatchCollection(boxes, facecolor=colour), autolim=False)
        for x, y in cells:
            axes.text(x, y, sign, ha="center", va="center_baseline", fontsize=9, in_layout=False)
    axes.set_xticks(range(len(outcomes)), [shorten(rival, 12) for rival in outcomes])
    axes.set_xlim(-0.5, len(outcomes) - 0.5)
    axes.tick_params(axis="x", labelrotation=0 if len(outcomes) <= 4 else 90)
    axes.grid(visible=False)
    return panel


def _size_panels(rows: pd.DataFrame, rivals: list[str]) -> list[Panel]:
    """How large the differences are, which wins and losses do not say."""
    ratios = duels.excess_ratios(rows, rivals).dropna(how="all")
    if ratios.empty:
        return []
    panel, axes, lines = _settings_panel(rows, "excess loss over irl's")
    axes.set_xscale("log")
    axes.tick_params(axis="x", which="minor", length=0)
    axes.axvline(1, color=look("irl")["color"], linewidth=1.2)
    for rival in rivals:
        style = {"linestyle": "", "markersize": 4, **look(rival)}
        axes.plot(ratios[rival], ratios.index.map(lines), label=rival, **style)
    add_legend(panel)
    return [panel]
