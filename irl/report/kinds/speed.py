"""The report of the study `speed`: against glmnet as users run it, then at equal accuracy."""

import math

from irl.harness.results.tables import Results
from irl.report.analysis.selection import OURS
from irl.report.page import words
from irl.report.page.document import Block, Bullets, Document, Heading, Paragraph
from irl.report.sections.speed import details, headline, resources, targets
from irl.report.sections.speed.workloads import Workload, thread_pairs, workloads
from irl.report.sections.timings import CONTENDED_NOTE

PROTOCOL_NOTE = (
    "Equal accuracy is each library's loosest tolerance at which the whole path has a certificate "
    "of 0.001 or less, as the harness computes it. Times are medians of repeated fits to one draw. "
    "Imports, compilation and the preparing of a peer's input are outside the timer; our own "
    "preprocessing is inside. > marks a lower bound from a time limit. A peer that failed or is "
    "absent has no time, and is named."
)


def build(results: Results) -> Document:
    every = workloads(results.rows)
    single = [w for w in every if not w.rows["n_threads"].max() > 1]
    usual, families = ([w for w in single if w.group == g] for g in ("defaults", "families"))
    others = [w for w in single if w.group not in ("defaults", "families")]
    usual = usual or others or families
    contended = results.rows["contended"].eq(True).any()
    findings = [
        *["Times taken while other fits ran are marked †. No finding uses them."] * int(contended),
        *headline.findings(usual),
        *targets.findings(families, "In the further families, static's lead"),
        *targets.findings(others, "static's lead"),
        *_where_a_peer_wins(single),
    ]
    blocks: list[Block] = [
        Paragraph(f"{PROTOCOL_NOTE} {CONTENDED_NOTE if contended else ''}"),
        *headline.blocks(usual),
    ]
    if families:
        blocks += [Heading("Further families"), targets.lead_table(families)]
    if others:
        blocks += [Heading("At equal accuracy"), targets.lead_table(others)]
        blocks += [Bullets(said)] if (said := targets.of_irl(others)) else []
    blocks += [
        Heading("At default tolerances"),
        targets.default_table(single),
        *resources.blocks(single, thread_pairs(every), results.study["n_lambdas"]),
        *details.blocks(every),
    ]
    opening = headline.sentence(usual) or _without_glmnet(single)
    return Document("Speed", results.description, findings, blocks, opening, headline.figure(usual))


def _without_glmnet(single: list[Workload]) -> str:
    for method in OURS:
        if leads := headline.span([w.lead(method) for w in single]):
            return f"At equal accuracy, {method} is {leads} as fast as the fastest peer."
    return "No peer was timed beside our solver on an idle run, so this report claims no lead."


def _where_a_peer_wins(single: list[Workload]) -> list[str]:
    findings = []
    for mode, opening in (
        ("equal", "At equal accuracy"),
        ("default", "At its own default tolerance"),
    ):
        judged = []
        for method in OURS:
            judged += [w.leads_by(1, method, mode) for w in single]
            behind = [
                f"{w.name} ({peer.method} {peer.text()}{_if_loose(peer.kkt, mode)}, "
                f"{method} {w.time(method, mode).text()})"
                for w in single
                if (peer := w.fastest_peer(mode)) and w.leads_by(1, method, mode) is False
            ]
            if behind:
                findings.append(
                    f"{opening} a peer beats {method} on {words.listing(behind, '; ')}."
                )
        if any(judged) and False not in judged:
            findings.append(f"{opening} no peer was seen to beat our solver.")
    return findings


def _if_loose(kkt: float, mode: str) -> str:
    is_told = mode == "default" and not math.isnan(kkt)
    return f" with a certificate of {words.certificate(kkt)}" if is_told else ""
