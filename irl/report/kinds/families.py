"""The report of the study `families`: does IRL help where the paper did not go?"""

from irl.harness.results.tables import Results
from irl.report.analysis import across
from irl.report.analysis.cast import Cast
from irl.report.analysis.pairs import gap
from irl.report.analysis.rows import at_defaults, by_truth, finished, has, split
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
    """Each group of the study is one kind of model, and may hold simulated and real settings."""
    rows = at_defaults(results.rows)
    truth, (known, real) = KnownTruth(Cast.of(results).among(finished(rows))), by_truth(rows)
    both = irl, plain = truth.cast.irl, truth.cast.plain
    simulated = dict(split(known, "group"))
    losses = {family: part for family, part in simulated.items() if has(part, "excess_loss")}
    findings, lines, on_simulated, on_real = [], {}, {}, {}
    for family, part in split(rows, "group"):
        clauses = []
        if family in losses:
            ratio, record = truth.ratio(losses[family]), truth.record(losses[family], *both)
            on_simulated[family] = outcome("excess_loss", ratio.against(1))
            times = f"{words.with_ends(ratio)} times the plain lasso's"
            clauses.append(f"simulated, IRL's excess loss is {times}, {record}")
        elif family in simulated:  # the true model's loss is unknown, as for survival times
            points = gap(simulated[family], "deviance_explained", *both).times(100)
            on_simulated[family] = outcome("deviance_explained", points.against(0))
            lines[f"{family} (simulated)"] = {irl: points}
            clauses.append(f"simulated, IRL gains {words.with_ends(points, signed=True)} points")
        if len(gain := across.gains(by_truth(part)[1], *both)):
            on_real[family] = outcome("deviance_explained", across.typical(gain).against(0))
            lines[f"{family} ({words.count(len(gain), 'real set')})"] = {irl: across.typical(gain)}
            clauses.append(f"on real data it gains {sets.gain_text(gain)}")
        findings += [f"{words.capital(family)}: {'; '.join(clauses)}."] if clauses else []
    panels = [truth.panel("Simulations", losses, *both)] if losses else []
    blocks = truth.by_setting(known) if simulated else []
    if lines:
        panels.append(interval_panel("Deviance explained", sets.GAIN_LABEL, lines))
    if on_real:
        blocks += [Heading("Set by set"), sets.set_table(real, plain)]
    headline = _sentence("In simulations", on_simulated) + _sentence("On real data", on_real)
    return Document(
        "Does IRL help with other kinds of model?",
        results.description,
        findings + certificate_findings(rows),
        blocks,
        headline.strip()
        or "There is no verdict: too few fits of IRL and the plain lasso finished.",
        Figure(f"{truth.note} {sets.GAIN_NOTE}", panels),
    )


def _sentence(where: str, verdicts: dict[str, str]) -> str:
    clauses = [
        f"{verb} in the {words.listing(families)} case{'s' * (len(families) > 1)}"
        for verdict, verb in _VERBS.items()
        if (families := [family for family in verdicts if verdicts[family] == verdict])
    ]
    return f"{where}, IRL {'; it '.join(clauses)}. " if clauses else ""
