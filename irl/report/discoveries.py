"""The report of `irl select`: what was discovered, how surely, and what that does not mean."""

import math

import numpy as np
from matplotlib.figure import Figure as Panel

from irl.files.options import Doubt
from irl.files.selecting import Finding, SelectionSummary
from irl.report.model import outcome_in_words
from irl.report.page import words
from irl.report.page.document import Block, Bullets, Document, Figure, Heading, Paragraph, Table
from irl.report.page.plots import add_legend, new_panel, shorten_all

_MOST_BARS = 25
_MOST_OTHERS = 5
_SEPARATING = 5  # log odds for one standard deviation
_FOUND, _NOT_FOUND = "#0072B2", "#aaaaaa"

LIMITS = [
    "Proved: if no feature matters, the chance of any discovery is at most the stated rate. That "
    "is exact for independent rows, and approximate with weights, offsets, groups, kept columns, "
    "strata or late entry.",
    "Measured only: the share of false discoveries beside true ones. It rests on a model in which "
    "a few features act additively, and was checked by simulation.",
    "A discovery is no cause. It tells of the outcome beyond the file's other columns, and may "
    "stand in for something that was not recorded.",
]


def build(selection: SelectionSummary) -> Document:
    blocks: list[Block] = []
    if selection.findings:
        header, rows = table_rows(selection)
        caption = "The discoveries, surest first. discoveries.csv has them too."
        table = Table(caption, header, rows, folded=len(rows) > _MOST_BARS)
        blocks += [Heading("Discoveries"), table, Paragraph(key(selection))]
    blocks += [Heading("How far to trust this"), Bullets(LIMITS)]
    return Document(
        f"Which features matter for {selection.target.name}?",
        "",
        [*findings(selection), *(note for note in selection.notes if isinstance(note, Doubt))],
        [*blocks, Heading("What was read"), Bullets(selection.notes)],
        headline=headline(selection),
        figure=Figure(
            "The probability that each holds a real feature, given the data. Grey bars are the "
            "likeliest of the rest.",
            [_evidence_panel(selection)],
        ),
    )


def headline(selection: SelectionSummary) -> str:
    n, rate = len(selection.findings), f"at a false discovery rate of {100 * selection.fdr:g}%"
    among = words.count(selection.n_candidates, "candidate")
    if not n:
        return f"Nothing was discovered among {among}, {rate}."
    names = words.listing(found.names[0] + _others(found) for found in selection.findings[:3])
    which = f"; the surest are {names}" if n > 3 else f": {names}"
    return f"{n:,} {'discovery' if n == 1 else 'discoveries'} among {among}, {rate}{which}."


def findings(selection: SelectionSummary) -> list[str]:
    any_signal = (
        f"that no feature matters has the p-value {words.number(selection.global_pvalue, 2)}"
    )
    if selection.findings:
        false = sum(1 - found.probability for found in selection.findings)
        sentences = [f"The model expects {false:.2f} of the discoveries to be false."]
    else:
        sentences = [
            "That is a proper answer: these rows do not single out any feature. It does not show "
            "that none matters.",
            f"A permutation test {any_signal}.",
        ]
    if not selection.findings and selection.global_pvalue <= selection.fdr:
        sentences.append(
            "So some features seem to matter, but the data cannot say which. `irl fit` may still "
            "predict well."
        )
    sizes = [abs(found.effect * found.spread) for found in selection.findings]
    if selection.target.traits.is_binary and any(size > _SEPARATING for size in sizes):
        sentences.append(
            "Effects this large arise where the features almost separate the classes. Read their "
            "signs, and not their sizes."
        )
    if selection.kept:
        sentences.append(f"Adjusted for, and not tested: {words.listing(selection.kept)}.")
    if selection.has_weights:
        sentences.append("Only the ratios of the weights count: a weight of 10 is not ten rows.")
    return sentences


def key(selection: SelectionSummary) -> str:
    """What the table's columns mean."""
    target, found = selection.target, selection.findings
    outcome = outcome_in_words(target.traits, target.name, target.classes)
    sentences = {
        "The probability is that of holding a real feature.": True,
        f"An effect is the change in {outcome} for one unit, refitted without a penalty; SD is the "
        "feature's standard deviation. Selection inflates weak effects.": True,
        "A category's effect is the largest gap between two of its levels.": any(
            not one.sign for one in found
        ),
        "The data cannot tell apart features that are joined by 'or'; the effect is that of the "
        "first.": any(len(one.names) > 1 for one in found),
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def table_rows(selection: SelectionSummary) -> tuple[list[str], list[list[str]]]:
    ratio = selection.target.traits.ratio_in_words
    rows = []
    for found in selection.findings:
        with np.errstate(over="ignore"):
            figures = [found.effect, found.effect * found.spread, np.exp(found.effect)]
        # Rounded down, since no feature is certain.
        probability = f"{min(math.floor(1000 * found.probability), 999) / 1000:.3f}"
        sign = {1: "+", -1: "-", 0: "category"}[found.sign]
        shown = [words.number(float(figure), 4) for figure in figures[: 3 if ratio else 2]]
        rows.append([_label(found, 4), probability, sign, *shown])
    return ["discovery", "probability", "sign", "effect", "per SD", *filter(None, [ratio])], rows


def _label(found: Finding, most: int) -> str:
    if len(found.names) <= most:
        return " or ".join(found.names)
    return " or ".join([*found.names[: most - 1], f"{len(found.names) - most + 1:,} others"])


def _others(found: Finding) -> str:
    n = len(found.names) - 1
    return f" (or {found.names[1] if n == 1 else f'{n:,} others'})" if n else ""


def _evidence_panel(selection: SelectionSummary) -> Panel:
    found = [(_label(one, 2), one.probability) for one in selection.findings[:_MOST_BARS]]
    others = sorted(selection.others.items(), key=lambda other: -other[1])[:_MOST_OTHERS]
    n_bars, hidden = len(found) + len(others), len(selection.findings) - len(found)
    title = f"The surest {len(found)} discoveries" if hidden else "The evidence"
    panel, axes = new_panel(
        title, "probability of being real", "", width=5.6, height=1.4 + 0.22 * n_bars
    )
    kinds = (found, 0, _FOUND, "discovered"), (others, len(found), _NOT_FOUND, "not discovered")
    for bars, first, colour, label in kinds:
        if bars:
            places = range(first, first + len(bars))
            axes.barh(places, [chance for _, chance in bars], color=colour, label=label)
    axes.set_yticks(range(n_bars), shorten_all([name for name, _ in (*found, *others)]))
    axes.set(xlim=(0, 1), ylim=(n_bars - 0.4, -0.6))
    axes.grid(axis="y", visible=False)
    add_legend(panel)
    return panel
