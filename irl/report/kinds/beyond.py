"""The report of the study `beyond`: in which simulations IRL pays, alone or as a first stage."""

import pandas as pd

from irl.harness.results.tables import Results
from irl.report.analysis import ratios
from irl.report.analysis.duels import TWINS, rivals_that_ran
from irl.report.analysis.selection import at_defaults, names, split
from irl.report.page import words
from irl.report.page.document import Block, Document, Figure, Heading
from irl.report.sections import contest, truth
from irl.report.sections.remarks import certificate_findings

SHOWS_TIMES = False
TITLE = "When is IRL worth using?"


def build(results: Results) -> Document:
    rows = at_defaults(results.rows)
    known = rows[rows["setting"].isin(rows["setting"][rows["excess_loss"].notna()])]
    tables = [*truth.by_setting(rows), *_without_truth(rows.drop(known.index))]
    if ratios.ratio(known, "irl", "static").against(1) == "unknown":
        return Document(TITLE, results.description, [], tables, truth.NO_VERDICT)
    kinds = ratios.by_features(known)
    changes = (
        f"{truth.change(ratios.ratio(part, 'irl', 'static'))} the plain lasso's with {kind}"
        for kind, part in kinds.items()
    )
    headline = (
        f"In simulations, IRL's excess loss is {', and '.join(changes)}. "
        f"It is {truth.record(known, 'irl', 'static')}."
    )
    lead = truth.ratio_panel("IRL against the plain lasso", "irl", "static", _lines(known, "irl"))

    is_sparse = (known["tp"] + known["fn"] < known["p"]).groupby(known["setting"]).transform("any")
    truths = {"few true features": known[is_sparse], "all features true": known[~is_sparse]}
    parts = {
        f"{name}, {kind}".capitalize(): part
        for name, same in truths.items()
        for kind, part in ratios.by_features(same).items()
    }
    findings = [_best(name, part) for name, part in parts.items()]
    findings += _unbeaten(known) + truth.twin_findings(known)
    findings += truth.selection_finding(known[is_sparse]) + certificate_findings(rows)

    blocks: list[Block] = []
    if twins := truth.twins(known):
        panels = [
            truth.ratio_panel(f"{ours} against {plain}", ours, plain, _lines(known, ours, plain))
            for ours, plain in twins.items()
        ]
        blocks += [Heading("IRL as a first stage"), Figure(truth.RATIO_NOTE, panels)]
    blocks += truth.every_method(parts)
    if is_sparse.any():
        blocks += truth.selection(known[is_sparse], "the settings with few true features")
    figure = Figure(truth.RATIO_NOTE, [lead])
    return Document(TITLE, results.description, findings, blocks + tables, headline, figure)


def _without_truth(rows: pd.DataFrame) -> list[Block]:
    rivals = rivals_that_ran(rows, "irl")
    return [contest.paired_table(rows, ["test_loss"], "irl", r, folded=True) for r in rivals]


def _lines(rows: pd.DataFrame, method: str, rival: str = "static") -> truth.Lines:
    return {
        group: {
            k: ratios.ratio(same, method, rival) for k, same in ratios.by_features(part).items()
        }
        for group, part in split(rows, "group")
    }


def _best(name: str, rows: pd.DataFrame) -> str:
    """Among the methods that finished on every setting of this part."""
    whole = [method for method, label in truth.method_lines(rows).items() if label == method]
    found = pd.Series({m: ratios.ratio(rows, m, "static").centre for m in whole}, dtype=float)
    order = ", ".join(f"{m} {ratio:.2f}" for m, ratio in found.dropna().sort_values().items())
    return f"{name}: excess loss over static's, from the least: {order or 'none'}."


def _unbeaten(rows: pd.DataFrame) -> list[str]:
    """The question of someone who would try every method without IRL: is irl the one to keep?"""
    rivals = [m for m in names(rows, "method") if m not in ("irl", "pilot", *TWINS)]
    by_rival = [ratios.ratio_by_setting(rows, "irl", rival) for rival in rivals]
    verdicts = {
        label: {column[label].against(1) for column in by_rival if label in column}
        for label in names(rows, "setting")
    }
    best = [label for label, seen in verdicts.items() if seen == {"lower"}]
    where = f" ({'; '.join(best)})" if best else ""
    beaten = sum("higher" in seen for seen in verdicts.values())
    sentence = (
        f"Against {words.listing(rivals)}, one-stage irl beats all at once in {len(best)} of "
        f"{words.count(len(verdicts), 'setting')}{where}, and "
        f"loses to at least one in {beaten}."
    )
    return [sentence] if len(rivals) > 1 else []
