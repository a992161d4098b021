"""The report of the study `families`: does IRL help where the paper did not go?"""

from irl.harness.results.tables import Results
from irl.report.analysis import across
from irl.report.analysis.cast import Cast
from irl.report.analysis.rows import at_defaults, by_truth, finished, split
from irl.report.page import words
from irl.report.page.document import Document, Figure, Heading
from irl.report.page.intervals import interval_panel
from irl.report.sections import sets
from irl.report.sections.contest import outcome
from irl.report.sections.remarks import certificate_findings
from irl.report.sections.truth import KnownTruth

SHOWS_TIMES = False
_VERBS = {"win": "helps", "loss": "harms", "tie": "makes no clear difference"}


def build(results: Results) -> Document:
    """Each group of the study is one family, and may hold simulated and real settings."""
    rows = at_defaults(results.rows)
    truth, (known, real) = KnownTruth(Cast.of(results).among(finished(rows))), by_truth(rows)
    both = irl, plain = truth.cast.irl, truth.cast.plain
    simulated = dict(split(known, "group"))
    findings, lines, on_simulated, on_real = [], {}, {}, {}
    for family, part in split(rows, "group"):
        clauses = []
        if family in simulated:
            ratio, record = truth.ratio(simulated[family]), truth.record(simulated[family], *both)
            on_simulated[family] = outcome("excess_loss", ratio.against(1))
            times = f"{words.with_ends(ratio)} times {plain}'s"
            clauses.append(f"simulated, {irl}'s excess loss is {times}, {record}")
        if len(gain := across.gains(by_truth(part)[1], *both)):
            on_real[family] = outcome("deviance_explained", across.typical(gain).against(0))
            lines[f"{family} ({words.count(len(gain), 'set')})"] = {irl: across.typical(gain)}
            clauses.append(f"on real data it gains {sets.gain_text(gain)}")
        findings += [f"{words.capital(family)}: {'; '.join(clauses)}."] if clauses else []
    panels = [truth.panel("Simulated", simulated, *both)] if simulated else []
    blocks = truth.by_setting(known) if simulated else []
    if lines:
        panels.append(interval_panel("Real data", sets.GAIN_LABEL, lines))
        blocks += [Heading("Set by set"), sets.set_table(real, plain)]
    headline = _sentence("In simulations", on_simulated) + _sentence("On real data", on_real)
    return Document(
        "Does IRL help with other families?",
        results.description,
        findings + certificate_findings(rows),
        blocks,
        headline.strip() or "There is no verdict: too few fits of irl and static finished.",
        Figure(f"Simulated: {truth.note} Real data: {sets.GAIN_NOTE}", panels),
    )


def _sentence(where: str, verdicts: dict[str, str]) -> str:
    clauses = [
        f"{verb} with {words.listing(families)} outcomes"
        for verdict, verb in _VERBS.items()
        if (families := [family for family in verdicts if verdicts[family] == verdict])
    ]
    return f"{where}, IRL {'; it '.join(clauses)}. " if clauses else ""
