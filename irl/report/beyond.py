"""The report of the study `beyond`: where IRL wins, ties and loses against stronger rivals."""

from collections import Counter

import pandas as pd
from matplotlib.figure import Figure as Panel
from matplotlib.patches import Rectangle

from irl.harness.results import Results
from irl.report import contest, words
from irl.report.comparison import certificate_findings, certificate_note, time_findings
from irl.report.contest import Result
from irl.report.document import Block, Document, Figure, Heading, Paragraph
from irl.report.plots import new_panel, shorten
from irl.report.selection import METRICS, at_defaults, names, split
from irl.report.summary import ACCURACY_NOTE, means_table

MAPPED = ["test_loss", "bias", "fdr", "tp"]
# Not the colour of any method. Each cell also holds a sign.
MARKS: dict[Result, tuple[str, str]] = {
    "win": ("+", "#92c5de"),
    "tie": ("=", "#f0f0f0"),
    "loss": ("−", "#f4a582"),
    "unknown": ("?", "#ffffff"),
}
MAP_NOTE = (
    "irl against each rival: + is a win for irl, − a loss and = a tie. ? means fewer than two "
    "pairs, and an empty cell a figure that the setting does not have. More is better for TP, and "
    "less for the others."
)
METRICS_NOTE = (
    "FDR is the share of false features among those selected. Excess loss is test loss minus that "
    "of the true model, so its paired differences are those of test loss. The times of pilot, "
    "adaptive and relaxed include their first, plain fit."
)

Outcomes = dict[str, dict[str, Result]]  # by rival, then by setting


def build(results: Results) -> Document:
    rows = at_defaults(results.rows)
    rivals = contest.rivals_that_ran(rows, "irl")
    outcomes = {
        metric: {rival: contest.results_by_setting(rows, metric, "irl", rival) for rival in rivals}
        for metric in MAPPED
    }
    judged = any(r != "unknown" for by in outcomes["test_loss"].values() for r in by.values())
    findings = ["Nothing can be judged: that takes irl, a rival, and two or more replications."]
    blocks: list[Block] = []
    if judged:
        findings = [contest.record(rows, MAPPED, "irl", rival) for rival in rivals]
        findings += _unbeaten(outcomes["test_loss"])
        for group, part in split(rows, "group"):
            findings += _group_finding(group, names(part, "setting"), outcomes)
        panels = [_map_panel(rows, metric, outcomes[metric]) for metric in MAPPED]
        blocks += [Heading("Wins, ties and losses"), Paragraph(contest.PAIRED_NOTE)]
        blocks.append(Figure(MAP_NOTE, panels))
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


def _group_finding(group: str, settings: list[str], outcomes: dict[str, Outcomes]) -> list[str]:
    sentences = []
    for metric in ("test_loss", "tp"):
        seen = {
            rival: Counter(results[label] for label in settings if label in results)
            for rival, results in outcomes[metric].items()
        }
        if all(counts.total() == counts["unknown"] for counts in seen.values()):
            continue
        wins, losses = (
            words.listing(f"{rival} ({n[result]})" for rival, n in seen.items() if n[result])
            for result in ("win", "loss")
        )
        clauses = [f"beats {wins}" if wins else "", f"loses to {losses}" if losses else ""]
        said = "; it ".join(filter(None, clauses)) or "differs clearly from no rival"
        sentences.append(f"On {METRICS[metric]} irl {said}.")
    opening = f"{group[:1].upper() if group[1:2].isalpha() else group[:1]}{group[1:]}"
    size = words.count(len(settings), "setting")
    return [f"{opening}, {size}. {' '.join(sentences)}"] if sentences else []


def _map_panel(rows: pd.DataFrame, metric: str, outcomes: Outcomes) -> Panel:
    lines = [
        line
        for group, part in split(rows, "group")
        for line in [(group, True), *((label, False) for label in names(part, "setting"))]
    ]
    panel, axes = new_panel(METRICS[metric], "", "", width=4.3, height=1.1 + 0.165 * len(lines))
    for y, (label, is_group) in enumerate(lines):
        for x, results in enumerate(outcomes.values()):
            if not is_group and label in results:
                sign, colour = MARKS[results[label]]
                axes.add_patch(Rectangle((x - 0.47, y - 0.45), 0.94, 0.9, facecolor=colour))
                axes.text(x, y, sign, ha="center", va="center_baseline", fontsize=9)
    axes.set_xticks(range(len(outcomes)), [shorten(rival, 12) for rival in outcomes])
    axes.set_yticks(range(len(lines)), [shorten(label) for label, _ in lines])
    for text, (_, is_group) in zip(axes.get_yticklabels(), lines, strict=True):
        text.set_fontweight("bold" if is_group else "normal")
    axes.set(xlim=(-0.5, len(outcomes) - 0.5), ylim=(len(lines) - 0.5, -0.5), frame_on=False)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.tick_params(axis="x", labelrotation=0 if len(outcomes) <= 4 else 90)
    axes.grid(visible=False)
    return panel
