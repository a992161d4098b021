"""The report of the study `families`: does IRL help where the paper did not go?"""

import pandas as pd

from irl.harness.results.tables import Results
from irl.report.analysis import across, ratios
from irl.report.analysis.selection import at_defaults, names, split
from irl.report.page import words
from irl.report.page.document import Block, Document, Figure, Heading
from irl.report.page.intervals import interval_panel
from irl.report.sections import sets, truth
from irl.report.sections.remarks import certificate_findings

SHOWS_TIMES = False
_VERBS = {"better": "helps", "worse": "harms", "same": "makes no clear difference"}


def build(results: Results) -> Document:
    """Each group of the study is one family, and may hold simulated and real settings."""
    rows = at_defaults(results.rows)
    is_simulated = rows["setting"].isin(rows["setting"][rows["excess_loss"].notna()])
    simulated, real = (dict(split(rows[kept], "group")) for kept in (is_simulated, ~is_simulated))
    losses = {
        family: {k: ratios.ratio(s, "irl", "static") for k, s in ratios.by_features(part).items()}
        for family, part in simulated.items()
    }
    gains = {family: across.gains(part, "irl", "static") for family, part in real.items()}
    gains = {family: gain for family, gain in gains.items() if len(gain)}
    panels = [truth.ratio_panel("Simulated", "irl", "static", losses)] if losses else []
    if gains:
        lines = {
            f"{f} ({words.count(len(g), 'set')})": {"irl": across.typical(g)}
            for f, g in gains.items()
        }
        panels.append(interval_panel("Real data", sets.GAIN_LABEL, lines))

    verdicts = {
        "In simulations": {
            family: {"lower": "better", "higher": "worse", "tie": "same"}.get(
                ratios.ratio(part, "irl", "static").against(1)
            )
            for family, part in simulated.items()
        },
        "On real data": {
            family: {"higher": "better", "lower": "worse", "tie": "same"}.get(
                across.typical(gain).against(0)
            )
            for family, gain in gains.items()
        },
    }
    headline = " ".join(filter(None, (_sentence(*item) for item in verdicts.items())))
    findings = [
        _finding(family, simulated.get(family), gains.get(family))
        for family in names(rows, "group")
        if family in simulated or family in gains
    ]
    blocks: list[Block] = truth.by_setting(rows[is_simulated]) if simulated else []
    if gains:
        blocks += [Heading("Set by set"), sets.set_table(rows[~is_simulated])]
    return Document(
        "Does IRL help with other families?",
        results.description,
        findings + certificate_findings(rows),
        blocks,
        headline or "There is no verdict: too few fits of irl and static finished.",
        Figure(f"Simulated: {truth.RATIO_NOTE} Real data: {sets.GAIN_NOTE}", panels),
    )


def _sentence(where: str, verdicts: dict[str, str | None]) -> str:
    clauses = [
        f"{verb} with {words.listing(families)} outcomes"
        for verdict, verb in _VERBS.items()
        if (families := [family for family in verdicts if verdicts[family] == verdict])
    ]
    return f"{where}, IRL {'; it '.join(clauses)}." if clauses else ""


def _finding(family: str, simulated: pd.DataFrame | None, gain: pd.Series | None) -> str:
    sentences = []
    if simulated is not None:
        ratio = words.with_ends(ratios.ratio(simulated, "irl", "static"))
        record = truth.record(simulated, "irl", "static")
        sentences.append(f"simulated, irl's excess loss is {ratio} times static's, {record}")
    if gain is not None:
        sentences.append(f"on real data it gains {sets.gain_text(gain)}")
    return f"{family[0].upper()}{family[1:]}: {'; '.join(sentences)}."
